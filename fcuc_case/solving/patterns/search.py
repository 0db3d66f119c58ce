"""The cheapest path through priced patterns, with start costs and minimum up and down times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.compiling import kernel
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.patterns.grid import Grid
from fcuc_case.solving.patterns.partials import (
    Moves,
    Partials,
    Switching,
    Targets,
    extend,
    fill_moves,
    switch,
)
from fcuc_case.solving.patterns.ramps import possible_moves
from fcuc_case.system.costs import rested_h, warming_eur_h
from fcuc_case.system.island import Unit

# Room for those that are kept, and for two batches of new ones before they are thinned again.
_ROOM_A_WIDTH = 3
# Partial schedules times patterns between two looks at the clock: up to a tenth of a second.
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Path:
    """A pattern for each period, or none; its cost; and a bound on the cost of any path."""

    patterns: Ints | None
    cost_eur: float
    bound_eur: float


class Relaxed(NamedTuple):
    """By period and pattern, bounds on the cost after it and of any whole path through it."""

    ahead_eur: Floats
    through_eur: Floats


class Search:
    """Label-setting search over the free groups of a grid."""

    def __init__(self, problem: Problem, grid: Grid, remembered_steps: int = 0) -> None:
        self.problem = problem
        self.grid = grid
        self.axes = np.flatnonzero(grid.free)
        self.groups = [grid.groups[g] for g in self.axes]
        units = [problem.island.units[group[0]] for group in self.groups]
        min_up_h = np.array([unit.min_up_h for unit in units])
        is_brief = min_up_h <= problem.day.step_h * (1 + 1e-6)
        least_remembered_h = remembered_steps * problem.day.step_h * is_brief
        stages = _start_stages(units)
        self.rules = Switching(
            edges=np.r_[0, np.cumsum(grid.free[self.axes])],
            min_up_h=min_up_h,
            remembered_h=np.maximum(min_up_h, least_remembered_h),
            min_down_h=np.array([unit.min_down_h for unit in units]),
            hot_eur=np.array([_hot_eur(unit) for unit in units], dtype=float),
            warming_eur_h=np.array([0.0 if u.start_steps else warming_eur_h(u) for u in units]),
            stage_h=stages[:, :, 0].copy(),
            stage_eur=stages[:, :, 1].copy(),
            step_h=float(problem.day.step_h),
        )
        self.first_moves = self._first_moves()

    def relax(self, costs_eur: Floats) -> Relaxed:
        """Bound each path. After the first period every start counts as hot, and none is held."""
        ahead_eur = np.zeros(costs_eur.shape)
        for t in range(len(costs_eur) - 1, 0, -1):
            checkpoint()
            ahead_eur[t - 1] = self._spread(ahead_eur[t] + costs_eur[t], backward=True)
        behind_eur = np.zeros(1)
        for g, group in enumerate(self.groups):
            first_eur = self.first_moves.cost_eur[0, g, : len(group) + 1]
            behind_eur = np.add.outer(behind_eur, first_eur).ravel()
        through_eur = np.empty(costs_eur.shape)
        for t in range(len(costs_eur)):
            checkpoint()
            behind_eur += costs_eur[t]
            through_eur[t] = behind_eur + ahead_eur[t]
            behind_eur = self._spread(behind_eur, backward=False)
        return Relaxed(ahead_eur, through_eur)

    def best(
        self,
        costs_eur: Floats,
        relaxed: Relaxed,
        width: int,
        cutoff_eur: float = np.inf,
    ) -> Path:
        """Find the cheapest path under a cutoff, keeping ``width`` patterns and partial schedules.

        The path is optimal unless something under its cost was dropped; the bound tells.
        """
        moves = self.first_moves
        dropped_eur = cutoff_eur
        parents: list[Ints] = []
        reached: list[Ints] = []
        for t in range(len(costs_eur)):
            checkpoint()
            patterns = np.flatnonzero(relaxed.through_eur[t] < cutoff_eur)
            likeliest, beyond_eur = cheapest(relaxed.through_eur[t, patterns], width)
            patterns = patterns[likeliest]
            targets = self._targets(t, patterns, reached[-1] if reached else np.zeros(1, dtype=int))
            future_eur = costs_eur[t, patterns] + relaxed.ahead_eur[t, patterns]
            kept, lost_eur = self._step(moves, targets, future_eur, width, cutoff_eur)
            dropped_eur = min(dropped_eur, beyond_eur, lost_eur)
            if not len(kept.parent):
                return Path(None, np.inf, dropped_eur)
            parents.append(kept.parent)
            reached.append(patterns[kept.target])
            moves = self.moves(kept.states, kept.spent_eur + costs_eur[t, reached[-1]])

        partial = int(np.argmin(moves.spent_eur))
        cost_eur = float(moves.spent_eur[partial])
        path = np.empty(len(reached), dtype=np.int64)
        for t in reversed(range(len(reached))):
            path[t] = reached[t][partial]
            partial = parents[t][partial]
        return Path(path, cost_eur, min(dropped_eur, cost_eur))

    def name_units(self, counts: Ints) -> Bools:
        """Decide which units of each group run, as the search assumed."""
        return self._follow(counts)[0]

    def starts_eur(self, counts: Ints) -> float:
        """Return what the free units' starts cost, or infinity if a minimum time is broken."""
        return self._follow(counts)[1]

    def _follow(self, counts: Ints) -> tuple[Bools, float]:
        cost_eur = 0.0
        online = np.zeros((len(counts), self.problem.shape[1]), dtype=bool)
        for g in np.flatnonzero(self.grid.free == 0).tolist():
            online[:, self.grid.groups[g][0]] = counts[:, g]
        for g, (group, wanted) in enumerate(zip(self.groups, counts.T[self.axes], strict=True)):
            states = self._states_before(g, int(wanted[0]))
            for t, count in enumerate(wanted):
                order = np.argsort(-states, kind="stable")
                new = np.empty(len(group))
                cost_eur += switch(self.rules, g, states[order], int(count), new)
                states[order] = new
                online[t, group] = states > 0
        return online, cost_eur

    def _states_before(self, g: int, first_count: int) -> Floats:
        """Return a group's initial states. Those of a free start suit the first period."""
        group = self.groups[g]
        if self.problem.free_start[group[0]]:
            on = np.arange(len(group)) < first_count
            hours = np.full(len(group), rested_h(self.problem.island.units[group[0]]))
        else:
            on = np.array([self.problem.initial[k].on for k in group])
            hours = np.array([self.problem.initial[k].hours for k in group])
        return np.where(on, 1.0 + hours, -1.0 - hours)

    def _first_moves(self) -> Moves:
        """Return the moves into the first period, each count from the states that suit it."""
        counts = np.arange(self.grid.free.max() + 1)
        states = [
            np.concatenate([-np.sort(-self._states_before(g, n)) for g in range(len(self.groups))])
            for n in counts
        ]
        every = self.moves(np.array(states), np.zeros(len(counts)))
        return Moves(
            spent_eur=np.zeros(1),
            cost_eur=every.cost_eur[counts, :, counts].T[None].copy(),
            states=every.states[counts, counts][None].copy(),
        )

    def moves(self, states: Floats, spent_eur: Floats) -> Moves:
        """Return where some partial schedules can go."""
        counts = self.grid.free.max() + 1
        moves = Moves(
            spent_eur=spent_eur,
            cost_eur=np.zeros((len(states), len(self.groups), counts)),
            states=np.empty((len(states), counts, states.shape[1])),
        )
        fill_moves(self.rules, states, moves)
        return moves

    def _targets(self, period: int, patterns: Ints, came_from: Ints) -> Targets:
        counts = np.ascontiguousarray(self.grid.counts(patterns)[:, self.axes])
        if period and Rule.RAMPS in self.problem.rules:
            old, origins = np.unique(came_from, return_inverse=True)
            return Targets(
                counts, possible_moves(self.problem, self.grid, period, old, patterns), origins
            )
        anywhere = np.ones((1, len(patterns)), dtype=bool)
        return Targets(counts, anywhere, np.zeros(len(came_from), dtype=np.int64))

    def _step(
        self, moves: Moves, targets: Targets, future_eur: Floats, width: int, cutoff_eur: float
    ) -> tuple[Partials, float]:
        """Extend the partial schedules by one period; also return the least bound dropped."""
        kept = room_for(_ROOM_A_WIDTH * width, moves)
        count = target = 0
        dropped_eur = np.inf
        at_once = max(_PAIRS_AT_ONCE // len(moves.spent_eur), 1)
        while target < len(future_eur):
            checkpoint()
            limits_eur = min(cutoff_eur, dropped_eur) - future_eur[: target + at_once]
            count, target = extend(self.rules, moves, targets, limits_eur, target, kept, count)
            bounds_eur = kept.spent_eur[:count] + future_eur[kept.target[:count]]
            best, beyond_eur = cheapest(bounds_eur, width)
            count = len(best)
            dropped_eur = min(dropped_eur, beyond_eur)
            for column in kept:
                column[:count] = column[best]
        return kept.first(count), dropped_eur

    def _spread(self, values_eur: Floats, *, backward: bool) -> Floats:
        """Take the cheapest move between patterns, in place, one group at a time."""
        outer = 1
        for group, hot_eur in zip(self.groups, self.rules.hot_eur, strict=True):
            view = values_eur.reshape(outer, len(group) + 1, -1)
            rise_eur = 0.0 if backward else hot_eur
            fall_eur = hot_eur if backward else 0.0
            _spread_along(view, rise_eur, fall_eur)
            outer *= len(group) + 1
        return values_eur


def _hot_eur(unit: Unit) -> float:
    return unit.start_steps[0][1] if unit.start_steps else unit.start_hot_eur


def _start_stages(units: list[Unit]) -> Floats:
    """Return (hours off, EUR) by unit and stage. A unit with fewer stages repeats its last."""
    rows = [unit.start_steps or ((unit.cold_after_h, unit.start_cold_eur),) for unit in units]
    count = max(map(len, rows))
    return np.array([row + row[-1:] * (count - len(row)) for row in rows], dtype=float)


@kernel
def _spread_along(values_eur: Floats, rise_eur: float, fall_eur: float) -> None:
    """Take the cheapest move along the middle axis, which counts one group's units."""
    outer, counts, inner = values_eur.shape
    for i in range(outer):
        for n in range(1, counts):
            for j in range(inner):
                risen_eur = values_eur[i, n - 1, j] + rise_eur
                if risen_eur < values_eur[i, n, j]:
                    values_eur[i, n, j] = risen_eur
        for n in range(counts - 2, -1, -1):
            for j in range(inner):
                fallen_eur = values_eur[i, n + 1, j] + fall_eur
                if fallen_eur < values_eur[i, n, j]:
                    values_eur[i, n, j] = fallen_eur


def room_for(count: int, moves: Moves) -> Partials:
    """Make room for so many partial schedules, of the units that some moves switch."""
    return Partials(
        states=np.empty((count, moves.states.shape[2])),
        spent_eur=np.empty(count),
        parent=np.empty(count, dtype=np.int64),
        target=np.empty(count, dtype=np.int64),
    )


def cheapest(values: Floats, count: int) -> tuple[Ints, float]:
    """Return the positions of the least values in rising order, and the least value left out."""
    if len(values) <= count:
        return np.argsort(values, kind="stable"), np.inf
    order = np.argpartition(values, count)
    keep = order[:count]
    return keep[np.argsort(values[keep], kind="stable")], float(values[order[count]])
