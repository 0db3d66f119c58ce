"""Improve dispatches by direct search (Kolda, Lewis and Torczon, 2003).

A move takes output from one unit to another, and the step is halved whenever no move gains. That
needs no derivative of the simulator, and ends at a local optimum.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Span
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.grid import Groups
from fcuc_case.solving.simulated.periods import SLACK_MW, Dispatches, SimulatedDay

# A dispatch that still gains after this many moves gains next to nothing.
_MOST_MOVES = 40
# A gain under this is rounding.
_SLACK_EUR = 1e-6


class Steps(NamedTuple):
    """The first and the last size of a move, as shares of the largest unit's range."""

    first: float
    last: float


# On La Palma, from 1 MW to 0.13 MW: enough to rank commitments.
COARSE = Steps(first=1 / 16, last=1 / 128)
# Under relays, where more seeds take the place of most steps.
BRIEF = Steps(first=1 / 32, last=1 / 64)
# Down to 4 kW, where the labels' own tolerance begins to show.
FINE = Steps(first=1 / 64, last=1 / 4096)


class Polisher(NamedTuple):
    """A day, the price of a MW shed after each asset's outage, and the time that there is."""

    day: SimulatedDay
    groups: Groups
    shed_eur_mw: Floats
    effort: Effort

    def polish(self, best: Dispatches, steps: Steps, limits: Span | None = None) -> Dispatches:
        """Take the best move of each dispatch, and halve its step whenever none gains."""
        island = self.day.problem.island
        limits = limits or self.day.limits(best.periods, best.online)
        scale_mw = (island.column("p_max_mw") - island.column("p_min_mw")).max()
        step = np.full(len(best), steps.first)
        for _ in range(_MOST_MOVES):
            active = step >= steps.last
            if not active.any() or self.effort.left_s() <= 0:
                break
            rows, outputs_mw = self._moves(best, limits, step * active * scale_mw)
            best, gained = self._take_best(best, rows, outputs_mw)
            step[~gained] /= 2
        return best

    def _moves(self, now: Dispatches, limits: Span, step_mw: Floats) -> tuple[Ints, Floats]:
        """List the dispatches that are one move away, each with the row that it comes from."""
        rise_mw = np.minimum(limits.most - now.outputs_mw, step_mw[:, None])
        fall_mw = np.minimum(now.outputs_mw - limits.least, step_mw[:, None])
        # Of identical units in the same place, only the first rises and only the last falls.
        place = np.stack([now.outputs_mw, *limits])
        for group in self.groups:
            for first, second in pairwise(group):
                alike = (place[:, :, first] == place[:, :, second]).all(axis=0)
                rise_mw[alike, second] = 0.0
                fall_mw[alike, first] = 0.0
        moved_mw = np.minimum(rise_mw[:, :, None], fall_mw[:, None, :])
        moved_mw *= 1 - np.eye(moved_mw.shape[1])
        rows, rising, falling = np.nonzero(moved_mw > SLACK_MW)
        outputs_mw = now.outputs_mw[rows]
        moves = np.arange(len(rows))
        outputs_mw[moves, rising] += moved_mw[rows, rising, falling]
        outputs_mw[moves, falling] -= moved_mw[rows, rising, falling]
        # A move that costs more than all the shedding needs no simulation.
        running_eur = self.day.running_eur(now.online[rows], outputs_mw)
        may_gain = running_eur < now.cost_eur(self.shed_eur_mw)[rows] - _SLACK_EUR
        return rows[may_gain], outputs_mw[may_gain]

    def _take_best(
        self, best: Dispatches, all_rows: Ints, outputs_mw: Floats
    ) -> tuple[Dispatches, Bools]:
        """Simulate moves, and keep the best of each row; also tell which rows gained."""
        gained = np.zeros(len(best), dtype=bool)
        for batch in self.day.batches(len(all_rows), self.effort):
            rows = all_rows[batch]
            tried = self.day.simulate(best.periods[rows], best.online[rows], outputs_mw[batch])
            cost_eur = tried.cost_eur(self.shed_eur_mw)
            moves = cheapest_of_each(rows, cost_eur)
            to_beat_eur = best.cost_eur(self.shed_eur_mw)[rows[moves]] - _SLACK_EUR
            moves = moves[cost_eur[moves] < to_beat_eur]
            best = best.with_rows(rows[moves], tried[moves])
            gained[rows[moves]] = True
        return best, gained


def cheapest_of_each(keys: Ints, cost_eur: Floats) -> Ints:
    """Return the position of the least cost for each key, in the order of the keys."""
    order = np.lexsort((cost_eur, keys))
    return order[np.unique(keys[order], return_index=True)[1]]
