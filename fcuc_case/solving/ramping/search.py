"""The paths through patterns that are cheapest once units run low around their starts and stops.

The other ramps are left out, so a path's cost is a bound on that of its schedule.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.grid import Candidates, Grid, online_of
from fcuc_case.solving.patterns.partials import Partials
from fcuc_case.solving.patterns.ramps import follows_the_load
from fcuc_case.solving.patterns.search import Search, cheapest, room_for
from fcuc_case.solving.ramping import kernels
from fcuc_case.solving.ramping.merit import least_counts, merit_orders

# Partial schedules a period: enough to find La Palma's best path, and to list those near it.
NARROW = 200
WIDE = 8_000
# Patterns a period. The work grows with their square, and La Palma has under 200 that are feasible.
_MOST_PATTERNS = 300
# Room for those that are kept, and for two batches of new ones before they are thinned again.
_ROOM_A_WIDTH = 3


class Paths(NamedTuple):
    """Paths by rising cost, as rows of their periods' lists; and a bound on those not listed."""

    rows: Ints  # (paths, periods)
    cost_eur: Floats
    beyond_eur: float

    @property
    def best_eur(self) -> float:
        """The cost of the first."""
        return float(self.cost_eur.min(initial=np.inf))

    @property
    def bound_eur(self) -> float:
        """A bound on any path."""
        return min(self.best_eur, self.beyond_eur)


class RampSearch:
    """Label-setting search among the likeliest patterns of a whole grid."""

    def __init__(self, problem: Problem, grid: Grid, through_eur: Floats) -> None:
        self.grid = grid
        # A start must stay visible for a period, however short the minimum time.
        self.search = Search(problem, grid, remembered_steps=2)
        rules = self.search.rules
        chosen, self.beyond_eur = _likeliest(problem, grid, through_eur)
        self.merits = merit_orders(problem, grid, chosen, rules.remembered_h)
        leaders = [group[0] for group in self.search.groups]
        self.limits = kernels.Limits(
            start_mw=problem.ramps.start_mw[leaders],
            up_mw=problem.ramps.up_mw[leaders],
            stop_mw=problem.ramps.stop_mw[leaders],
            held_group=np.empty(problem.unit_count, dtype=np.int64),
            held_mw=np.empty(problem.unit_count),
        )
        self.plain_eur = [self._plain_eur(merit) for merit in self.merits]
        self.steps = self._steps()

    def _plain_eur(self, merit: kernels.Merit) -> Floats:
        none_online = np.zeros((1, merit.counts.shape[1]), dtype=np.int64)
        return self._held_eur(merit, none_online, np.full(len(self.limits.up_mw), np.inf))[:, 0]

    def _held_eur(self, merit: kernels.Merit, other_counts: Ints, at_switch_mw: Floats) -> Floats:
        costs_eur = np.empty((len(merit.counts), len(other_counts)))
        kernels.fill_switching(merit, other_counts, at_switch_mw, self.limits, costs_eur)
        return costs_eur

    def _steps(self) -> list[kernels.Step]:
        """Bound the cost ahead of each pattern, with hot starts and with no unit held on or off.

        Holding two units down costs at least the sum of holding each down, since they stand in
        for each other. That fails for one unit that may start and stop at once.
        """
        rules = self.search.rules
        stop_mw = np.where(rules.min_up_h > rules.step_h * (1 + 1e-6), self.limits.stop_mw, np.inf)
        free = slice(len(stop_mw))
        ahead_eur = np.zeros(len(self.merits[-1].counts))
        steps = []
        for t, (old, new) in reversed(list(enumerate(pairwise(self.merits)))):
            checkpoint()
            stopping_eur = _extra_eur(self._held_eur(old, new.counts, stop_mw), self.plain_eur[t])
            starting_eur = self._held_eur(new, old.counts, self.limits.start_mw)
            extra_eur = stopping_eur + _extra_eur(starting_eur, self.plain_eur[t + 1]).T
            extra_eur = np.ascontiguousarray(extra_eur)
            extra_eur[~self._can_follow(t + 1, old, new)] = np.inf
            steps.append(kernels.Step(old, new, extra_eur, self.plain_eur[t + 1], ahead_eur))
            starts = (new.counts[None, :, free] - old.counts[:, None, free]).clip(min=0)
            onward_eur = starts @ rules.hot_eur + extra_eur + self.plain_eur[t + 1] + ahead_eur
            ahead_eur = onward_eur.min(axis=1, initial=np.inf)
        self.first_ahead_eur = ahead_eur
        return steps[::-1]

    def _can_follow(self, period: int, old: kernels.Merit, new: kernels.Merit) -> Bools:
        before = online_of(self.grid.groups, old.counts)
        after = online_of(self.grid.groups, new.counts)
        return follows_the_load(self.search.problem, self.grid, period, before, after)

    def paths(self, width: int, cutoff_eur: float, margin_eur: float, effort: Effort) -> Paths:
        """List the paths under a cutoff that are within a margin of the cheapest.

        Each period keeps ``width`` partial schedules.
        """
        kept = self._first()
        parents = self._parents(self.merits[0], kept)
        history = [kept]
        dropped_eur = min(cutoff_eur, self.beyond_eur)
        for step in self.steps:
            if effort.left_s() <= 0:
                return Paths(np.empty((0, len(self.merits)), dtype=np.int64), np.empty(0), 0.0)
            kept, lost_eur = self._extended(step, parents, width, cutoff_eur, margin_eur)
            dropped_eur = min(dropped_eur, lost_eur)
            parents = self._parents(step.new, kept)
            history.append(kept)

        costs_eur = kept.spent_eur + parents.own_eur
        near_eur = costs_eur.min(initial=np.inf) + margin_eur
        beyond_eur = min(dropped_eur, near_eur)
        listed = np.argsort(costs_eur, kind="stable")
        listed = listed[: max(np.searchsorted(costs_eur[listed], near_eur), 1)]
        listed = listed[costs_eur[listed] < cutoff_eur]
        rows = np.empty((len(listed), len(history)), dtype=np.int64)
        partials: Ints = listed
        for t, kept in reversed(list(enumerate(history))):
            rows[:, t] = kept.target[partials]
            partials = kept.parent[partials]
        return Paths(rows, costs_eur[listed], beyond_eur)

    def online(self, rows: Ints) -> Bools:
        """Name the units of one path."""
        counts = [merit.counts[row] for merit, row in zip(self.merits, rows, strict=True)]
        return self.search.name_units(np.array(counts))

    def candidates(self, paths: Paths) -> Candidates:
        """List the patterns that some paths take in each period."""
        taken = [np.unique(rows) for rows in paths.rows.T]
        return Candidates(
            groups=self.grid.groups,
            counts=[merit.counts[rows] for merit, rows in zip(self.merits, taken, strict=True)],
            cost_eur=[costs[rows] for costs, rows in zip(self.plain_eur, taken, strict=True)],
            beyond_eur=paths.beyond_eur,
        )

    def _first(self) -> Partials:
        """Switch from the initial states into each pattern of the first period."""
        moves = self.search.first_moves
        sizes = np.diff(self.search.rules.edges)
        counts = self.merits[0].counts[:, : len(sizes)]
        spent_eur = moves.cost_eur[0, np.arange(len(sizes)), counts].sum(axis=1)
        rows = np.flatnonzero(np.isfinite(spent_eur + self.first_ahead_eur))
        states = moves.states[0, np.repeat(counts[rows], sizes, axis=1), np.arange(sizes.sum())]
        return Partials(np.ascontiguousarray(states), spent_eur[rows], np.zeros_like(rows), rows)

    def _own_eur(self, merit: kernels.Merit, kept: Partials) -> Floats:
        own_eur = np.empty(len(kept.target))
        kernels.fill_own(self.search.rules, merit, kept, self.limits, own_eur)
        return own_eur

    def _parents(self, merit: kernels.Merit, kept: Partials) -> kernels.Parents:
        moves = self.search.moves(kept.states, kept.spent_eur)
        return kernels.Parents(kept.states, kept.target, self._own_eur(merit, kept), moves)

    def _extended(
        self,
        step: kernels.Step,
        parents: kernels.Parents,
        width: int,
        limit_eur: float,
        margin_eur: float,
    ) -> tuple[Partials, float]:
        """Extend the partial schedules by one period; also return the least bound dropped."""
        rules = self.search.rules
        room = room_for(_ROOM_A_WIDTH * max(width, len(parents.pattern)), parents.moves)
        kept = room.first(0)
        # The likeliest go first, so that the limit soon keeps the others out.
        promise_eur = step.plain_eur + step.ahead_eur
        targets = np.argsort(promise_eur, kind="stable")[: np.isfinite(promise_eur).sum()]
        dropped_eur = np.inf
        while len(targets):
            limit_eur = min(limit_eur, dropped_eur)
            given = rules, step, parents, self.limits, targets, limit_eur, margin_eur
            count, done = kernels.extend(*given, room, len(kept.target))
            targets = targets[done:]
            kept = room.first(count)
            bounds_eur = kept.spent_eur + self._own_eur(step.new, kept)
            best, beyond_eur = cheapest(bounds_eur + step.ahead_eur[kept.target], width)
            dropped_eur = min(dropped_eur, beyond_eur)
            for column in room:
                column[: len(best)] = column[best]
            kept = room.first(len(best))
        return Partials._make(column.copy() for column in kept), dropped_eur


def _extra_eur(held_eur: Floats, plain_eur: Floats) -> Floats:
    return held_eur - np.where(np.isfinite(plain_eur), plain_eur, 0.0)[:, None]


def _likeliest(problem: Problem, grid: Grid, through_eur: Floats) -> tuple[Bools, float]:
    """Choose each period's patterns; also bound any schedule that has another."""
    least = least_counts(problem, grid)
    chosen = np.zeros(through_eur.shape, dtype=bool)
    beyond_eur = np.inf
    for t, period_eur in enumerate(through_eur):
        patterns = np.flatnonzero(np.isfinite(period_eur))
        if least[t].any():
            patterns = patterns[(grid.counts(patterns) >= least[t]).all(axis=1)]
        best, left_out_eur = cheapest(period_eur[patterns], _MOST_PATTERNS)
        chosen[t, patterns[best]] = True
        beyond_eur = min(beyond_eur, left_out_eur)
    return chosen, beyond_eur
