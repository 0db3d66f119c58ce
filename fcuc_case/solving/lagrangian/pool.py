"""The good patterns that are known for each period, with their costs."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.solving.lagrangian.costing import BROKEN_EUR, descend_all, new_work, pattern_costs
from fcuc_case.solving.lagrangian.periods import FREE, Periods
from fcuc_case.solving.outcome import Effort

# The best mix has at most one pattern more than there are units. The rest steady the ascent.
_ROOM = 128
# Periods times assets squared: a call then takes about 10 ms, between two looks at the clock.
_CELLS_A_CALL = 20_000


class Pool:
    """A fixed number of patterns a period. A new one replaces the dearest at the multipliers."""

    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        count, assets = periods.status.shape
        self.times = np.arange(count)
        self.online = np.zeros((count, _ROOM, assets), dtype=np.float32)
        self.cost_eur = np.full((count, _ROOM), np.inf)
        self._work = new_work(periods)

    def net_eur(self, multipliers_eur: Floats) -> Floats:
        """Return each pattern's net cost. Single precision will do for choosing."""
        credit_eur = self.online @ multipliers_eur.astype(np.float32)[:, :, None]
        return self.cost_eur - credit_eur[:, :, 0]

    def cheapest(self, multipliers_eur: Floats) -> tuple[Floats, Floats]:
        """Return each period's best pattern at the multipliers, and its net cost."""
        best = self.net_eur(multipliers_eur).argmin(axis=1)
        online = self.online[self.times, best].astype(float)
        return online, self.cost_eur[self.times, best] - (online * multipliers_eur).sum(axis=1)

    def costs_eur(self, times: Ints, online: Ints) -> Floats:
        """Cost a pattern for each row. One that breaks a rule costs infinity."""
        costs_eur = np.empty(len(times))
        pattern_costs(self.periods, times, online, costs_eur, self._work)
        return np.where(costs_eur < BROKEN_EUR, costs_eur, np.inf)

    def descend(
        self, times: Ints, status: Ints, multipliers_eur: Floats, starts: Floats | Ints
    ) -> tuple[Ints, Floats]:
        """Search from a pattern for each row. One that still breaks a rule costs infinity.

        A row has a period of ``times``, what is decided in it, its multipliers, and a pattern of
        ``starts``.
        """
        online = np.array(starts, dtype=np.int64, order="C")
        costs_eur = np.empty(len(times))
        descend_all(self.periods, times, status, multipliers_eur, online, costs_eur, self._work)
        return online, np.where(costs_eur < BROKEN_EUR, costs_eur, np.inf)

    def add(self, online: Ints, costs_eur: Floats, multipliers_eur: Floats) -> None:
        """Add a pattern to each period, unless it is known or breaks a rule."""
        status = self.periods.status
        allowed = (costs_eur < BROKEN_EUR) & ((status == FREE) | (status == online)).all(axis=1)
        new = np.flatnonzero(allowed & ~self._holds(online, costs_eur))
        dearest = self.net_eur(multipliers_eur).argmax(axis=1)[new]
        self.online[new, dearest] = online[new]
        self.cost_eur[new, dearest] = costs_eur[new]

    def search_from(self, starts: Floats, multipliers_eur: Floats, effort: Effort) -> None:
        """Add what a local search finds in each period, while there is time."""
        online = starts.astype(np.int64)
        costs_eur = np.full(len(starts), np.inf)
        batch = max(_CELLS_A_CALL // starts.shape[1] ** 2, 1)
        for t in self.times[::batch]:
            if effort.left_s() <= 0:
                break
            now = slice(t, t + batch)
            online[now], costs_eur[now] = self.descend(
                self.times[now], self.periods.status[now], multipliers_eur[now], online[now]
            )
        self.add(online, costs_eur, multipliers_eur)

    def _holds(self, online: Ints, costs_eur: Floats) -> Bools:
        times, places = np.nonzero(self.cost_eur == costs_eur[:, None])
        same = (self.online[times, places] == online[times]).all(axis=1)
        return np.isin(self.times, times[same])
