"""The cheapest path through patterns of known cost, with start costs and minimum times."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.compiling import kernel
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.patterns.grid import Grid
from fcuc_case.solving.patterns.labels import (
    Labels,
    Moves,
    Paths,
    Step,
    admit,
    cheapest,
    cheapest_paths,
    fill_moves,
    move,
)
from fcuc_case.solving.patterns.ramps import possible_moves
from fcuc_case.solving.switching import Switching, states_before, switch, switching_of


class PathBounds(NamedTuple):
    """By period and pattern, lower bounds on the cost after it and of any whole path through it."""

    ahead_eur: Floats
    through_eur: Floats


class _Targets(NamedTuple):
    """The patterns that the labels of one period may go on to."""

    pattern: Ints
    counts: Ints  # (targets, groups)
    future_eur: Floats  # a lower bound on the cost from that period on
    possible: Bools  # (origins, targets): what the ramps allow
    origins: Ints  # (labels,): each one's row of `possible`


class PathSearch:
    """The switching of a grid's free groups, and label setting over their patterns.

    ``remembered_steps`` is as in `switching_of`.
    """

    def __init__(self, problem: Problem, grid: Grid, remembered_steps: int = 0) -> None:
        self.problem = problem
        self.grid = grid
        self.axes = np.flatnonzero(grid.free)
        self.groups = [grid.groups[g] for g in self.axes]
        self.rules = switching_of(problem, self.groups, remembered_steps)
        self.shape = problem.shape[0], int(self.rules.edges[-1])
        self.first_moves = self._first_moves()

    def relax(self, costs_eur: Floats) -> PathBounds:
        """Bound each path by dynamic programming, backward and forward, with no unit's history.

        So after the first period every start counts as hot, and no minimum time holds.
        """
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
        return PathBounds(ahead_eur, through_eur)

    def best(
        self, costs_eur: Floats, bounds: PathBounds, width: int, cutoff_eur: float = np.inf
    ) -> Paths:
        """Find the cheapest path. It is optimal if its lower bound equals its cost.

        Parameters
        ----------
        costs_eur, bounds
            The cost by period and pattern, and what `relax` makes of it.
        width
            The most patterns, and the most labels, that a period keeps.
        cutoff_eur
            Only a cheaper path is sought.
        """

        def step_into(t: int, labels: Labels) -> Step:
            patterns = np.flatnonzero(bounds.through_eur[t] < cutoff_eur)
            likeliest, beyond_eur = cheapest(bounds.through_eur[t, patterns], width)
            patterns = patterns[likeliest]
            future_eur = costs_eur[t, patterns] + bounds.ahead_eur[t, patterns]
            targets = self._targets(t, patterns, future_eur, labels.target)
            return Step(
                targets=np.arange(len(patterns)),
                extend=partial(_extend, self.rules, self.moves(t, labels), targets, costs_eur[t]),
                bounds_eur=lambda new: new.spent_eur + bounds.ahead_eur[t, new.target],
                beyond_eur=beyond_eur,
            )

        return cheapest_paths(step_into, self.shape, width, cutoff_eur)

    def any_path(self, costs_eur: Floats, bounds: PathBounds, widths: tuple[int, ...]) -> Paths:
        """Find some path, with the first of the ``widths`` that gives one or rules one out."""
        for width in widths:
            path = self.best(costs_eur, bounds, width)
            if path.best is not None or np.isinf(path.bound_eur):
                break
        return path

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
            states = states_before(self.problem, group, int(wanted[0]))
            for t, count in enumerate(wanted):
                order = np.argsort(-states, kind="stable")
                new = np.empty(len(group))
                cost_eur += switch(self.rules, g, states[order], int(count), new)
                states[order] = new
                online[t, group] = states > 0
        return online, cost_eur

    def moves(self, period: int, labels: Labels) -> Moves:
        """Return where the labels of the period before can go."""
        return self._moves(labels.states, labels.spent_eur) if period else self.first_moves

    def _moves(self, states: Floats, spent_eur: Floats) -> Moves:
        counts = self.grid.free.max() + 1
        moves = Moves(
            spent_eur=spent_eur,
            cost_eur=np.zeros((len(states), len(self.groups), counts)),
            states=np.empty((len(states), counts, states.shape[1])),
        )
        fill_moves(self.rules, states, moves)
        return moves

    def _first_moves(self) -> Moves:
        """Return the moves into the first period, each count from the states that suit it."""
        counts = np.arange(self.grid.free.max() + 1)
        states = []
        for count in counts:
            by_group = [states_before(self.problem, group, count) for group in self.groups]
            states.append(np.concatenate([np.sort(one)[::-1] for one in by_group]))
        every = self._moves(np.array(states), np.zeros(len(counts)))
        return Moves(
            spent_eur=np.zeros(1),
            cost_eur=every.cost_eur[counts, :, counts].T[None].copy(),
            states=every.states[counts, counts][None].copy(),
        )

    def _targets(self, period: int, patterns: Ints, future_eur: Floats, old: Ints) -> _Targets:
        """Describe a period's ``patterns``, for labels that end in the patterns ``old``."""
        counts = np.ascontiguousarray(self.grid.counts(patterns)[:, self.axes])
        possible = np.ones((1, len(patterns)), dtype=bool)
        origins = np.zeros(len(old), dtype=np.int64)
        if period and Rule.RAMPS in self.problem.rules:
            distinct, origins = np.unique(old, return_inverse=True)
            possible = possible_moves(self.problem, self.grid, period, distinct, patterns)
        return _Targets(patterns, counts, future_eur, possible, origins)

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


@kernel
def _extend(
    rules: Switching,
    moves: Moves,
    targets: _Targets,
    costs_eur: Floats,
    chosen: Ints,
    limit_eur: float,
    kept: Labels,
    count: int,
) -> tuple[int, int]:
    """Extend every label into each chosen target. The last four arguments are a `Step`'s.

    ``costs_eur`` has the period's cost under each pattern.
    """
    for done in range(len(chosen)):
        if count + len(moves.spent_eur) > len(kept.spent_eur):
            return count, done
        target = chosen[done]
        counts = targets.counts[target]
        most_eur = limit_eur - targets.future_eur[target]
        first_rival = count
        for parent in range(len(moves.spent_eur)):
            is_possible = targets.possible[targets.origins[parent], target]
            if is_possible and move(rules, moves, parent, counts, most_eur, kept, count):
                kept.target[count] = targets.pattern[target]
                kept.spent_eur[count] += costs_eur[targets.pattern[target]]
                count = admit(rules, kept, first_rival, count, 0.0)
    return count, len(chosen)
