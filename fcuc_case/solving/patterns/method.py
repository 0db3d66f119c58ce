"""The exact pattern search: a shortest path whose costs are worked out lazily.

Every pattern begins with a lower bound on its cost, from the merit order alone. The cheapest path
through those bounds is a lower bound on the day. Its patterns, and others that may win, are then
priced exactly, and the path is sought again. Once it holds only exact costs, it is optimal.
"""

from __future__ import annotations

from enum import IntEnum
from functools import partial

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem
from fcuc_case.solving.deadline import checkpoint, in_time
from fcuc_case.solving.outcome import Effort, Plan, Solution, relative_gap
from fcuc_case.solving.patterns.grid import Candidates, Grid
from fcuc_case.solving.patterns.labels import Paths, cheapest
from fcuc_case.solving.patterns.pricing import price_by_milp, price_on_lines
from fcuc_case.solving.patterns.ramps import reach_mw
from fcuc_case.solving.patterns.screen import lower_bounds
from fcuc_case.solving.patterns.search import PathBounds, PathSearch

# The first finds La Palma's best path, the second proves it, and the third takes seconds.
WIDTHS = (64, 1024, 8192)

# A round of pricing has a fixed cost of about this many patterns, so the first takes as many.
_FIRST_ROUND = 2000
_LEAST_A_PERIOD = 16
# Pricing raises the cheapest path's cost round by round. So a round also prices the patterns whose
# bound is above that cost by up to this multiple of the rise so far. With no such look ahead, a
# Cyprus day takes some 50 rounds of few patterns each.
_LOOK_AHEAD = 1.0
# Patterns that are priced at once, which bounds the memory of their pieces.
_BATCH = 10_000
# Costs that differ by less are equal.
_SLACK_EUR = 1e-6


class _Level(IntEnum):
    """How well a pattern's cost is known."""

    BOUNDED = 0  # by the merit order alone
    LINED = 1  # exactly at its least total, but curtailing more might pay
    EXACT = 2


def deadline_of(grid: Grid, effort: Effort) -> Effort | None:
    """Return when to give up a pass over a grid. A quick one is finished, whatever the limit."""
    return None if grid.is_quick else effort


class PatternTable:
    """What is known of each pattern's cost in each period. The caller checks the relaxed rules."""

    def __init__(self, problem: Problem, grid: Grid, allowance_mw: Floats) -> None:
        self.problem = problem
        self.grid = grid
        self.search = PathSearch(problem, grid)
        self.lower_eur = lower_bounds(problem, grid, allowance_mw)
        self.level = np.full(self.lower_eur.shape, _Level.BOUNDED, dtype=np.int8)
        if problem.estimator is None:
            within_reach = (reach_mw(problem, grid) >= problem.output_mw.most).all(axis=1)
            self.level[within_reach] = _Level.EXACT
        # Patterns whose best known dispatch costs more than their bound, or came from a MILP.
        self.upper_eur: dict[tuple[int, int], float] = {}
        self.outputs_mw: dict[tuple[int, int], Floats] = {}
        # The last round's bounds, for when the time is up.
        self.last_bounds: PathBounds | None = None
        self.bound_eur = 0.0

    def solve(self, effort: Effort, widths: tuple[int, ...] = WIDTHS) -> Solution:
        """Find the cheapest schedule. On a quick grid, the time limit applies once there is one."""
        found = in_time(deadline_of(self.grid, effort), lambda: self._rounds(effort, widths))
        return found or self._best_priced(widths[:1])

    def _rounds(self, effort: Effort, widths: tuple[int, ...]) -> Solution:
        share = max(_FIRST_ROUND // len(self.level), _LEAST_A_PERIOD)
        first_eur = None
        while True:
            bounds = self.last_bounds = self.search.relax(self.lower_eur)
            path = self.search.any_path(self.lower_eur, bounds, widths)
            self.bound_eur = max(self.bound_eur, path.bound_eur)
            effort.note(path.cost_eur if self._is_exact(path) else np.inf, self.bound_eur)
            if self._is_exact(path):
                path = self._widen(path, bounds, widths, effort)
            if path.best is None:
                return Solution.bounded(path.bound_eur)
            if self._is_exact(path):
                return self._solution(path, path.bound_eur)
            lined = self._levels(path.best) == _Level.LINED
            # Pricing has raised the cheapest path, and is likely to raise it further.
            first_eur = path.cost_eur if first_eur is None else first_eur
            reach_eur = path.cost_eur + _LOOK_AHEAD * (path.cost_eur - first_eur)
            self._price_promising(bounds.through_eur, path, share, reach_eur)
            share = min(2 * share, self.grid.size)
            for t in np.flatnonzero(lined):
                checkpoint()
                self._price_exactly(int(t), int(path.best[t]))
            if effort.left_s() <= 0 and (best := self._best_priced(widths)).plan:
                return best

    def through_eur(self) -> Floats:
        """Bound any path through each pattern of each period, by all that is known."""
        return self.search.relax(self.lower_eur).through_eur

    def candidates(self, most: int, known: Solution, cutoff_eur: float) -> Candidates:
        """List each period's likeliest patterns that can beat a cutoff, and those of a plan."""
        while True:
            through_eur = self.through_eur()
            through_eur[through_eur > cutoff_eur * (1 + 1e-7) + _SLACK_EUR] = np.inf
            picks = [cheapest(row, most) for row in through_eur]
            chosen = np.zeros(through_eur.shape, dtype=bool)
            for t, (patterns, _) in enumerate(picks):
                chosen[t, patterns] = np.isfinite(through_eur[t, patterns])
            if known.plan:
                chosen[np.arange(len(chosen)), self.grid.patterns_of(known.plan.online)] = True
            unpriced = chosen & (self.level == _Level.BOUNDED)
            if not unpriced.any():
                break
            self._price(unpriced)
        return Candidates(
            groups=self.grid.groups,
            counts=[self.grid.counts(np.flatnonzero(row)) for row in chosen],
            cost_eur=[costs[row] for costs, row in zip(self.lower_eur, chosen, strict=True)],
            beyond_eur=min(beyond_eur for _, beyond_eur in picks),
        )

    def _levels(self, patterns: Ints) -> Ints:
        return self.level[np.arange(len(patterns)), patterns]

    def _is_exact(self, path: Paths) -> bool:
        return path.best is not None and bool((self._levels(path.best) == _Level.EXACT).all())

    def _widen(
        self, path: Paths, bounds: PathBounds, widths: tuple[int, ...], effort: Effort
    ) -> Paths:
        """Improve a ``path`` or prove it, with a search at each of the further ``widths``."""
        for width in widths[1:]:
            # On a quick grid the first widening is cheap, and mostly closes the gap altogether.
            is_cheap = width == widths[1] and self.grid.is_quick
            enough = 0.0 if is_cheap else effort.gap
            if relative_gap(path.cost_eur, path.bound_eur) <= enough or effort.left_s() <= 0:
                break
            cutoff_eur = path.cost_eur - _SLACK_EUR / 10
            # A search that runs out of time gives nothing, so it leaves half to what follows.
            search = partial(self.search.best, self.lower_eur, bounds, width, cutoff_eur)
            wider = in_time(effort.part(1 / 2), search)
            if wider is None:
                break
            path = path.joined(wider)
        return path

    def _best_priced(self, widths: tuple[int, ...]) -> Solution:
        """Find a schedule among the patterns whose dispatch is known.

        The time is up, so the last round's bounds guide the search.
        """
        if self.last_bounds is None:
            return Solution.unknown()
        known_eur = np.where(self.level == _Level.BOUNDED, np.inf, self.lower_eur)
        for cell, cost_eur in self.upper_eur.items():
            known_eur[cell] = cost_eur
        through_eur = np.where(np.isfinite(known_eur), self.last_bounds.through_eur, np.inf)
        path = self.search.any_path(
            known_eur, PathBounds(self.last_bounds.ahead_eur, through_eur), widths
        )
        if path.best is None:
            return Solution.unknown(self.bound_eur)
        return self._solution(path, self.bound_eur)

    def _price_promising(
        self, through_eur: Floats, path: Paths, share: int, reach_eur: float
    ) -> None:
        """Price the path's patterns, and the likeliest of those with a bound within reach.

        ``through_eur`` bounds any path through each pattern. Each period prices up to ``share`` of
        those whose bound is at most ``reach_eur``.
        """
        assert path.best is not None
        unpriced = self.level == _Level.BOUNDED
        chosen = np.zeros(through_eur.shape, dtype=bool)
        for t, pattern in enumerate(path.best):
            promising = np.flatnonzero(unpriced[t] & (through_eur[t] <= reach_eur))
            likeliest, _ = cheapest(through_eur[t, promising], share)
            chosen[t, promising[likeliest]] = True
            chosen[t, pattern] = unpriced[t, pattern]
        self._price(chosen)

    def _price(self, chosen: Bools) -> None:
        all_periods, all_patterns = np.nonzero(chosen)
        for start in range(0, len(all_periods), _BATCH):
            checkpoint()
            periods = all_periods[start : start + _BATCH]
            patterns = all_patterns[start : start + _BATCH]
            counts = self.grid.all_counts(periods, patterns)
            priced = price_on_lines(self.problem, self.grid, periods, counts)
            lower_eur = np.maximum(priced.lower_eur, self.lower_eur[periods, patterns])
            exact = lower_eur >= priced.upper_eur - _SLACK_EUR
            self.lower_eur[periods, patterns] = np.where(exact, priced.upper_eur, lower_eur)
            self.level[periods, patterns] = np.where(exact, _Level.EXACT, _Level.LINED)
            for j in np.flatnonzero(~exact):
                self.upper_eur[int(periods[j]), int(patterns[j])] = priced.upper_eur[j]

    def _price_exactly(self, period: int, pattern: int) -> None:
        cell = period, pattern
        counts = self.grid.all_counts(np.array([period]), np.array([pattern]))[0]
        cost_eur, outputs_mw = price_by_milp(self.problem, self.grid, period, counts)
        known_eur = self.upper_eur.pop(cell)
        if cost_eur < known_eur - _SLACK_EUR:
            known_eur = cost_eur
            self.outputs_mw[cell] = outputs_mw
        self.lower_eur[cell] = known_eur
        self.level[cell] = _Level.EXACT

    def _solution(self, path: Paths, bound_eur: float) -> Solution:
        assert path.best is not None
        periods = np.arange(len(path.best))
        counts = self.grid.all_counts(periods, path.best)
        by_group_mw = price_on_lines(self.problem, self.grid, periods, counts).outputs_mw
        online = self.search.name_units(counts)
        dispatch_mw = np.zeros(online.shape)
        order = np.concatenate(self.grid.groups)
        for t, pattern in enumerate(path.best):
            assets = order[online[t, order]]
            outputs_mw = self.outputs_mw.get((t, int(pattern)), by_group_mw[t])
            dispatch_mw[t, assets] = outputs_mw[: len(assets)]
        return Solution.found(Plan(online, dispatch_mw), path.cost_eur, bound_eur)
