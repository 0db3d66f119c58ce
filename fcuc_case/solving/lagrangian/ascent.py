"""Find the prices, and with them a bound and good commitments.

At any prices, the periods' floors and the units' cheapest runs add up to a bound. A price rises
where the unit would run and its period would not have it, and falls the other way round: a
subgradient ascent. Its steps see only the pool's patterns, so they are cheap. After each round of
steps, searches at the mean prices refill the pool and prove the floors.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.solving.lagrangian.beam import Commitment, beam_search
from fcuc_case.solving.lagrangian.floors import prove_floor
from fcuc_case.solving.lagrangian.nodes import Search, new_search
from fcuc_case.solving.lagrangian.periods import periods_of
from fcuc_case.solving.lagrangian.pool import Pool
from fcuc_case.solving.lagrangian.units import cheapest_runs, moves_of
from fcuc_case.solving.outcome import Effort, relative_gap
from fcuc_case.solving.watch import Watch

# These were chosen on generated fleets of 14 and 36 units. Halving or doubling one changes little.
_ROUNDS_A_PASS = 36
_STEPS_A_ROUND = 60
# As a share of what a unit costs at full output. Within a pass, the step shrinks to a twentieth.
_FIRST_STEP = 0.015
_STEP_SHRINKS_TO = 0.05
# The weight of the newest subgradient in the direction.
_NEWEST = 0.2
# Each further pass takes steps half as long, and searches twice as deep.
_FIRST_NODES = 100
_MOST_NODES = 20_000
# The last round of a pass has the best prices, so its floors are worth more work.
_LAST_ROUND_DEPTH = 24
_LAST_ROUND_SHARE = 0.3
# The floors are proven to within this share of the gap that is open, or of 0.5% if that is less.
_SPARE_SHARE = 0.05
_WIDEST_GAP = 0.005
# A local search seldom trades a large unit for several small ones, unless its start is shaken.
_SHAKES = 2
_SHAKEN_SHARE = 0.2
_BEAM_WIDTH = 64
_BEAM_SEARCHES = 4
# A gain under this is rounding.
_SLACK_EUR = 1e-6


@dataclass(frozen=True, eq=False)
class Floors:
    """Prices by period and asset, each period's floor at them, and the bound on the whole day."""

    prices_eur: Floats
    floors_eur: Floats
    bound_eur: float


class Ascent:
    """The prices, the best commitment and the best floors so far. Ramps are left out."""

    def __init__(self, bounds: OutageBounds) -> None:
        self.periods = periods_of(bounds)
        self.moves = moves_of(bounds.problem)
        self.pool = Pool(self.periods)
        self.prices_eur = np.zeros(bounds.problem.shape)
        self.best: Commitment | None = None
        self.floors: Floors | None = None
        self._passes = 0
        self._rng = np.random.default_rng(0)
        self._direction = np.zeros(bounds.problem.shape)

    @property
    def cost_eur(self) -> float:
        """The cost of the best commitment."""
        return self.best.cost_eur if self.best else math.inf

    @property
    def bound_eur(self) -> float:
        """The best bound."""
        return self.floors.bound_eur if self.floors else -math.inf

    def first_commitment(self) -> Commitment | None:
        """Commit period by period, with no prices. This may run into a dead end.

        It heeds no limit: nothing gives a schedule sooner.
        """
        return self._commit(self.prices_eur, Effort(watch=Watch()), width=1, searches=1)

    def offer(self, online: Bools, cost_eur: float) -> None:
        """Learn of a commitment that was found elsewhere."""
        pool = self.pool
        decided = online.astype(np.int64, order="C")
        pool.add(decided, pool.costs_eur(pool.times, decided), self.prices_eur)
        if cost_eur < self.cost_eur:
            self.best = Commitment(online, cost_eur)

    def is_settled(self, effort: Effort) -> bool:
        """Tell whether the gap is closed, or the time is up."""
        return relative_gap(self.cost_eur, self.bound_eur) <= effort.gap or effort.left_s() <= 0

    def climb(self, effort: Effort, on_better: Callable[[Bools], None]) -> None:
        """Make one pass of rounds with shrinking steps. It is hurried to fit the time."""
        first_step = _FIRST_STEP / 2**self._passes
        nodes = min(_FIRST_NODES * 2**self._passes, _MOST_NODES)
        search = new_search(self.periods, nodes)
        self._passes += 1
        rounds = effort.part(1 - _LAST_ROUND_SHARE)
        for number in range(1, _ROUNDS_A_PASS + 1):
            if self.is_settled(effort) or np.isinf(self.pool.cost_eur.min(axis=1)).any():
                return
            done = max(number / _ROUNDS_A_PASS, rounds.share_used())
            mean_eur = self._step(first_step * _STEP_SHRINKS_TO**done, effort)
            self._refill(mean_eur, (-1) ** number, effort)
            if done >= 1:
                search = new_search(self.periods, min(_LAST_ROUND_DEPTH * nodes, _MOST_NODES))
            self._prove(mean_eur, search, effort)
            if better := self._commit(mean_eur, effort, _BEAM_WIDTH, _BEAM_SEARCHES):
                on_better(better.online)
            effort.note(math.inf, self.bound_eur)
            if done >= 1:
                return

    def _step(self, step: float, effort: Effort) -> Floats:
        """Move the prices for one round; return their mean, which is steadier than the last."""
        step_eur = step * self.periods.values_eur[:, -1]
        visited_eur = []
        for _ in range(_STEPS_A_ROUND):
            wanted, _ = self.pool.cheapest(self.prices_eur)
            offered = cheapest_runs(self.moves, self.periods.status, self.prices_eur).online
            self._direction += _NEWEST * (offered - wanted - self._direction)
            self.prices_eur = self.prices_eur + step_eur * self._direction
            visited_eur.append(self.prices_eur)
            if effort.left_s() <= 0:
                break
        return np.mean(visited_eur, axis=0)

    def _refill(self, prices_eur: Floats, shift: int, effort: Effort) -> None:
        """Search from each period's best pattern, from a neighbour's, and from shaken ones."""
        online, _ = self.pool.cheapest(prices_eur)
        flips = self._rng.random((_SHAKES, *online.shape)) < _SHAKEN_SHARE
        for starts in (online, np.roll(online, shift, axis=0), *np.abs(online - flips)):
            self.pool.search_from(starts, prices_eur, effort)

    def _prove(self, prices_eur: Floats, search: Search, effort: Effort) -> None:
        """Bound every period, and keep the patterns that turn up."""
        periods = self.periods
        online = self.pool.cheapest(prices_eur)[0].astype(np.int64)
        costs_eur = np.empty(len(online))
        floors_eur = np.empty(len(online))
        open_eur = min(self.cost_eur - self.bound_eur, _WIDEST_GAP * self.cost_eur)
        spare_eur = _SPARE_SHARE * open_eur / len(online)
        for t, status in enumerate(periods.status):
            if effort.left_s() <= 0:
                return
            floors_eur[t], costs_eur[t] = prove_floor(
                periods, t, status, prices_eur[t], spare_eur, online[t], search
            )
        self.pool.add(online, costs_eur, prices_eur)
        runs = cheapest_runs(self.moves, periods.status, prices_eur)
        bound_eur = float(floors_eur.sum()) + runs.cost_eur
        if self.bound_eur < bound_eur < math.inf:
            self.floors = Floors(prices_eur, floors_eur, bound_eur)

    def _commit(
        self, prices_eur: Floats, effort: Effort, width: int, searches: int
    ) -> Commitment | None:
        """Search for a commitment; return it if it is the best so far."""
        runs = cheapest_runs(self.moves, self.periods.status, prices_eur)
        found = beam_search(self.pool, self.moves, runs, width, searches, effort)
        if found is None or found.cost_eur >= self.cost_eur - _SLACK_EUR:
            return None
        self.offer(*found)
        return found
