"""The on/off patterns of a fleet, with identical units counted and not named."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem
from fcuc_case.system.assets import kind_of
from fcuc_case.system.costs import warming_eur_h

# The method keeps three floats for each pattern and period, so this is about 0.5 GB.
MOST_CELLS = 2**19 * 25

# Up to here a round of the search takes about 0.2 s, which any time limit's margin allows.
_QUICK_CELLS = 500_000

Groups = list[list[int]]


@dataclass(frozen=True, eq=False)
class Grid:
    """Every count of online assets in each group, on top of assets whose state is settled."""

    groups: Groups
    free: Ints  # how many assets of each group the search decides
    settled: Ints  # (periods, groups): assets that are online whatever it decides

    @property
    def size(self) -> int:
        """The number of patterns."""
        return math.prod(int(n) + 1 for n in self.free)

    @property
    def cells(self) -> int:
        """The number of patterns times that of periods."""
        return self.size * len(self.settled)

    @property
    def is_quick(self) -> bool:
        """Whether a pass over all cells is too short to be worth giving up."""
        return self.cells <= _QUICK_CELLS

    @property
    def leaders(self) -> list[int]:
        """One asset of each group."""
        return [group[0] for group in self.groups]

    @property
    def strides(self) -> Ints:
        """What one more unit of each group adds to a pattern's number."""
        return np.cumprod(self.free[::-1] + 1)[::-1] // (self.free + 1)

    def counts(self, patterns: Ints) -> Ints:
        """Return how many free units of each group are online."""
        return patterns[:, None] // self.strides % (self.free + 1)

    def all_counts(self, periods: Ints, patterns: Ints) -> Ints:
        """Return how many assets of each group are online, the settled ones included."""
        return self.counts(patterns) + self.settled[periods]

    def patterns_of(self, online: Bools) -> Ints:
        """Return the number of each period's pattern in a commitment."""
        counts = np.column_stack([online[:, group].sum(axis=1) for group in self.groups])
        return (counts - self.settled) @ self.strides


@dataclass(frozen=True, eq=False)
class Candidates:
    """For each period, the patterns that can still win and a lower bound on their cost."""

    groups: Groups
    counts: list[Ints]
    cost_eur: list[Floats]
    beyond_eur: float = math.inf  # no schedule with a pattern that was left out costs less


def identical_groups(problem: Problem) -> Groups:
    """Group the units that differ in name alone, where counting them loses nothing.

    Any other asset is a group of its own.
    """
    timetable = problem.timetable
    groups: dict[object, list[int]] = {}
    for k in range(problem.shape[1]):
        key: object = k
        if k < problem.unit_count and _can_be_counted(problem, k):
            plan = timetable.available[:, k], timetable.must_run[:, k], timetable.p_max_mw[:, k]
            key = (
                kind_of(problem.island.units[k]),
                problem.shed_eur_mw[k],
                problem.free_start[k],
                np.concatenate(plan).tobytes(),
            )
        groups.setdefault(key, []).append(k)
    return list(groups.values())


def _can_be_counted(problem: Problem, k: int) -> bool:
    """Tell whether it is always best to restart the unit that stopped last, and never to swap.

    The first needs a start cost that is concave in the time off, which it is from 1 h on. The
    second needs one that is also subadditive.
    """
    unit = problem.island.units[k]
    slope_eur_h = warming_eur_h(unit)
    if unit.start_steps:
        return len(unit.start_steps) == 1
    if slope_eur_h == 0:
        return True
    step_h = problem.day.step_h
    shortest_off_h = max(problem.periods(unit.min_down_h), 1) * step_h
    before = problem.initial[k]
    if not before.on:
        shortest_off_h = min(shortest_off_h, before.hours + problem.held_periods(k) * step_h)
    return shortest_off_h >= 1 and slope_eur_h <= unit.start_hot_eur


def whole_grid(problem: Problem) -> Grid:
    """Leave every unit free. Any other asset is online whenever it is available."""
    groups = identical_groups(problem)
    leaders = np.array([group[0] for group in groups])
    is_unit = leaders < problem.unit_count
    sizes = np.array([len(group) for group in groups])
    settled = problem.timetable.available[:, leaders] & ~is_unit
    return Grid(groups, sizes * is_unit, np.ascontiguousarray(settled, dtype=np.int64))


def neighbourhood(online: Bools, units: Ints) -> Grid:
    """Leave some units free, and hold the rest to a commitment."""
    free = np.zeros(online.shape[1], dtype=np.int64)
    free[units] = 1
    return Grid([[k] for k in range(len(free))], free, online * (1 - free))


def online_of(groups: Groups, counts: Ints) -> Bools:
    """Put the first assets of each group online."""
    online = np.zeros((len(counts), sum(map(len, groups))), dtype=bool)
    for g, group in enumerate(groups):
        online[:, group] = np.arange(len(group)) < counts[:, [g]]
    return online
