"""Find the multipliers by subgradient ascent (Held, Wolfe and Crowder, 1974).

A multiplier rises where the unit would run and its period would not have it, and falls the other
way round. The steps see only a pool of known patterns, so they are cheap. After each round of
steps, local searches at the mean multipliers refill the pool, branch and bound proves each period's
lower bound, and a beam search looks for a better commitment.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.solving.lagrangian.beam import Commitment, beam_search
from fcuc_case.solving.lagrangian.branching import bound_period
from fcuc_case.solving.lagrangian.nodes import Branching, new_branching
from fcuc_case.solving.lagrangian.periods import periods_of
from fcuc_case.solving.lagrangian.pool import Pool
from fcuc_case.solving.lagrangian.units import cheapest_runs
from fcuc_case.solving.outcome import Effort, relative_gap
from fcuc_case.solving.switching import transitions_of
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
# The last round of a pass has the best multipliers, so its bounds are worth more work.
_LAST_ROUND_DEPTH = 24
_LAST_ROUND_SHARE = 0.3
# The periods are solved to within this share of the gap that is open, or of 0.5% if that is less.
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
class DualBound:
    """Multipliers by period and asset, and lower bounds on each period's net cost and the day."""

    multipliers_eur: Floats
    periods_eur: Floats
    bound_eur: float


class Ascent:
    """The multipliers, the best commitment and the best lower bound so far. Ramps are left out."""

    def __init__(self, bounds: OutageBounds) -> None:
        self.periods = periods_of(bounds)
        self.transitions = transitions_of(bounds.problem)
        self.pool = Pool(self.periods)
        self.multipliers_eur = np.zeros(bounds.problem.shape)
        self.best: Commitment | None = None
        self.dual: DualBound | None = None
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
        return self.dual.bound_eur if self.dual else -math.inf

    def first_commitment(self) -> Commitment | None:
        """Commit period by period, with no multipliers. This may run into a dead end.

        It heeds no limit: nothing gives a schedule sooner.
        """
        return self._commit(self.multipliers_eur, Effort(watch=Watch()), width=1, searches=1)

    def offer(self, online: Bools, cost_eur: float) -> None:
        """Learn of a commitment that was found elsewhere."""
        pool = self.pool
        decided = online.astype(np.int64, order="C")
        pool.add(decided, pool.costs_eur(pool.times, decided), self.multipliers_eur)
        if cost_eur < self.cost_eur:
            self.best = Commitment(online, cost_eur)

    def is_settled(self, effort: Effort) -> bool:
        """Tell whether the gap is closed, or the time is up."""
        return relative_gap(self.cost_eur, self.bound_eur) <= effort.gap or effort.left_s() <= 0

    def climb(self, effort: Effort, on_better: Callable[[Bools], None]) -> None:
        """Make one pass of rounds with shrinking steps. It is hurried to fit the time."""
        first_step = _FIRST_STEP / 2**self._passes
        nodes = min(_FIRST_NODES * 2**self._passes, _MOST_NODES)
        search = new_branching(self.periods, nodes)
        self._passes += 1
        rounds = effort.part(1 - _LAST_ROUND_SHARE)
        for number in range(1, _ROUNDS_A_PASS + 1):
            if self.is_settled(effort) or np.isinf(self.pool.cost_eur.min(axis=1)).any():
                return
            done = max(number / _ROUNDS_A_PASS, rounds.share_used())
            mean_eur = self._step(first_step * _STEP_SHRINKS_TO**done, effort)
            self._refill(mean_eur, (-1) ** number, effort)
            if done >= 1:
                search = new_branching(self.periods, min(_LAST_ROUND_DEPTH * nodes, _MOST_NODES))
            self._prove(mean_eur, search, effort)
            if better := self._commit(mean_eur, effort, _BEAM_WIDTH, _BEAM_SEARCHES):
                on_better(better.online)
            effort.note(math.inf, self.bound_eur)
            if done >= 1:
                return

    def _step(self, step: float, effort: Effort) -> Floats:
        """Move the multipliers for one round; return their mean, which is steadier."""
        step_eur = step * self.periods.values_eur[:, -1]
        visited_eur = []
        for _ in range(_STEPS_A_ROUND):
            wanted, _ = self.pool.cheapest(self.multipliers_eur)
            runs = cheapest_runs(self.transitions, self.periods.status, self.multipliers_eur)
            self._direction += _NEWEST * (runs.online - wanted - self._direction)
            self.multipliers_eur = self.multipliers_eur + step_eur * self._direction
            visited_eur.append(self.multipliers_eur)
            if effort.left_s() <= 0:
                break
        return np.mean(visited_eur, axis=0)

    def _refill(self, multipliers_eur: Floats, shift: int, effort: Effort) -> None:
        """Search from each period's best pattern, from a neighbour's, and from shaken ones."""
        online, _ = self.pool.cheapest(multipliers_eur)
        flips = self._rng.random((_SHAKES, *online.shape)) < _SHAKEN_SHARE
        for starts in (online, np.roll(online, shift, axis=0), *np.abs(online - flips)):
            self.pool.search_from(starts, multipliers_eur, effort)

    def _prove(self, multipliers_eur: Floats, search: Branching, effort: Effort) -> None:
        """Bound every period, and keep the patterns that turn up."""
        periods = self.periods
        online = self.pool.cheapest(multipliers_eur)[0].astype(np.int64)
        costs_eur = np.empty(len(online))
        periods_eur = np.empty(len(online))
        open_eur = min(self.cost_eur - self.bound_eur, _WIDEST_GAP * self.cost_eur)
        spare_eur = _SPARE_SHARE * open_eur / len(online)
        for t, status in enumerate(periods.status):
            if effort.left_s() <= 0:
                return
            periods_eur[t], costs_eur[t] = bound_period(
                periods, t, status, multipliers_eur[t], spare_eur, online[t], search
            )
        self.pool.add(online, costs_eur, multipliers_eur)
        runs = cheapest_runs(self.transitions, periods.status, multipliers_eur)
        bound_eur = float(periods_eur.sum()) + runs.cost_eur
        if self.bound_eur < bound_eur < math.inf:
            self.dual = DualBound(multipliers_eur, periods_eur, bound_eur)

    def _commit(
        self, multipliers_eur: Floats, effort: Effort, width: int, searches: int
    ) -> Commitment | None:
        """Search for a commitment; return it if it is the best so far.

        ``width`` and ``searches`` are those of `beam_search`.
        """
        runs = cheapest_runs(self.transitions, self.periods.status, multipliers_eur)
        found = beam_search(self.pool, self.transitions, runs, width, searches, effort)
        if found is None or found.cost_eur >= self.cost_eur - _SLACK_EUR:
            return None
        self.offer(*found)
        return found
