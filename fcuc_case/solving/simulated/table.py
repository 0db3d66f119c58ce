"""Simulated dispatches of each pattern in each period, and the cheapest path through them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.grid import Grid, online_of
from fcuc_case.solving.patterns.labels import Paths, cheapest
from fcuc_case.solving.patterns.screen import lower_bounds
from fcuc_case.solving.patterns.search import PathSearch
from fcuc_case.solving.simulated.periods import Dispatches, SimulatedDay, join
from fcuc_case.solving.simulated.polish import BRIEF, COARSE, Polisher, cheapest_of_each
from fcuc_case.solving.simulated.relaxation import relaxed
from fcuc_case.solving.simulated.seeds import borrowed_seeds, seeds, uneven_seeds
from fcuc_case.system.assets import standing_by
from fcuc_case.system.island import Unit

# The first nearly always finds the best path. The second is for when it finds none.
_WIDTHS = (128, 2048)
# Patterns a period that are seeded in a round, and the rounds. La Palma needs fewer than these.
_SEEDED_A_ROUND = 24
_SEEDING_ROUNDS = 10
# About so many dispatches seed a pattern; under relays, as many again for each running unit.
_SEEDS_A_PATTERN = 5


class Depth(NamedTuple):
    """How many rounds of polishing to make, and how many patterns of each period in a round."""

    rounds: int
    patterns: int


def screening_problem(day: SimulatedDay) -> Problem:
    """State the day for the pattern search, which only has to rank commitments.

    The batteries' schedule becomes part of the load, and start costs in steps become a line.
    """
    problem = day.problem
    units = tuple(map(_with_warming_line, problem.island.units))
    batteries = tuple(map(standing_by, problem.island.batteries))
    island = replace(problem.island, units=units, batteries=batteries)
    # Any price will do: it keeps units apart that differ in their chance of an outage alone.
    screen = relaxed(replace(problem, island=island, water_value=None), 1.0)
    if Rule.CYCLING not in problem.rules:
        return screen
    net_day = replace(problem.day, demand_mw=tuple(np.maximum(day.total_mw, 0.0)))
    return replace(screen, day=net_day).without(Rule.SPINNING_UP, Rule.SPINNING_DOWN)


def _with_warming_line(unit: Unit) -> Unit:
    if not unit.start_steps:
        return unit
    cold_after_h, cold_eur = unit.start_steps[-1]
    return replace(
        unit,
        start_steps=(),
        start_hot_eur=unit.start_steps[0][1],
        start_cold_eur=cold_eur,
        cold_after_h=max(cold_after_h, 2.0),
    )


class DispatchTable:
    """Every dispatch that was kept, for any price. Identical units stand in their group's order.

    ``screen`` is the `screening_problem` of the ``day``, ``grid`` has its patterns, and ``start``
    is a first dispatch for each period.
    """

    def __init__(self, day: SimulatedDay, screen: Problem, grid: Grid, start: Dispatches) -> None:
        self.day = day
        self.screen = screen
        self.grid = grid
        self.search = PathSearch(screen, grid)
        # The merit order's cost stands in for a pattern until it is seeded.
        self.unseeded_eur = lower_bounds(screen, grid, np.full(screen.shape, np.inf))
        self.seeded = np.zeros(self.unseeded_eur.shape, dtype=bool)
        self.periods = np.arange(screen.shape[0])
        self.kept = start[:0]
        self.cells = np.zeros(0, dtype=np.int64)
        self.add(start)

    def add(self, new: Dispatches) -> None:
        """Keep dispatches, with the running units of each group first."""
        order = np.tile(np.arange(new.online.shape[1]), (len(new), 1))
        for group in self.grid.groups:
            offline_last = np.argsort(~new.online[:, group], axis=1, kind="stable")
            order[:, group] = np.array(group)[offline_last]
        counts = np.column_stack([new.online[:, group].sum(axis=1) for group in self.grid.groups])
        patterns = (counts - self.grid.settled[new.periods]) @ self.grid.strides
        self.kept = join(self.kept, self._reordered(new, order))
        self.cells = np.concatenate([self.cells, new.periods * self.grid.size + patterns])

    def explore(self, shed_eur_mw: Floats, depth: Depth, effort: Effort) -> None:
        """Seed the patterns that might win at a price, and then polish the likeliest."""
        for _ in range(_SEEDING_ROUNDS):
            costs_eur = self.costs_eur(shed_eur_mw)
            hopeful_eur = np.where(self.seeded, costs_eur, self.unseeded_eur)
            chosen = self._likeliest(hopeful_eur, ~self.seeded, _SEEDED_A_ROUND, costs_eur)
            if not chosen.any() or effort.left_s() <= 0:
                break
            self._seed(chosen, effort)

        polisher = Polisher(self.day, self.grid.groups, shed_eur_mw, effort)
        polished = np.zeros(self.seeded.shape, dtype=bool)
        for _ in range(depth.rounds):
            if effort.left_s() <= 0:
                break
            chosen = self._likeliest(self.costs_eur(shed_eur_mw), ~polished, depth.patterns)
            polished |= chosen
            self._polish(np.flatnonzero(chosen), polisher)
        if self.day.by_relays and depth.rounds > 1 and effort.left_s() > 0:
            # The best patterns go again, to borrow what was found in other periods since.
            self._polish(np.flatnonzero(self.likeliest(shed_eur_mw, 1)), polisher)

    def costs_eur(self, shed_eur_mw: Floats) -> Floats:
        """Return the least known cost by period and pattern: infinite where none is known."""
        costs_eur = np.full(self.seeded.size, np.inf)
        np.minimum.at(costs_eur, self.cells, self.kept.cost_eur(shed_eur_mw))
        return costs_eur.reshape(self.seeded.shape)

    def path(self, costs_eur: Floats) -> Paths:
        """Find the cheapest pattern for each period, with starts and minimum times."""
        return self.search.any_path(costs_eur, self.search.relax(costs_eur), _WIDTHS)

    def allows(self, patterns: Ints) -> bool:
        """Tell whether a path keeps the minimum times."""
        return self.search.starts_eur(self.grid.all_counts(self.periods, patterns)) < np.inf

    def along(self, patterns: Ints, shed_eur_mw: Floats) -> Dispatches:
        """Return the best dispatches of a path as a day."""
        cells = self.periods * self.grid.size + patterns
        return self.named(self._best_in(cells, shed_eur_mw), patterns)

    def named(self, rows: Dispatches, patterns: Ints) -> Dispatches:
        """Give the dispatches of a path to the identical units that are cheapest to switch."""
        online = self.search.name_units(self.grid.all_counts(self.periods, patterns))
        order = np.empty(online.shape, dtype=np.int64)
        for group in self.grid.groups:
            offline_last = np.argsort(~online[:, group], axis=1, kind="stable")
            order[:, group] = np.array(group)[np.argsort(offline_last, axis=1)]
        return self._reordered(rows, order)

    def likeliest(self, shed_eur_mw: Floats, count: int) -> Bools:
        """Choose some simulated patterns in each period: those on the cheapest paths."""
        return self._likeliest(self.costs_eur(shed_eur_mw), np.ones_like(self.seeded), count)

    def _best_in(self, cells: Ints, shed_eur_mw: Floats) -> Dispatches:
        best = cheapest_of_each(self.cells, self.kept.cost_eur(shed_eur_mw))
        return self.kept[best[np.searchsorted(self.cells[best], cells)]]

    def _likeliest(
        self, costs_eur: Floats, among: Bools, count: int, to_beat_eur: Floats | None = None
    ) -> Bools:
        """Choose in each period the patterns on the cheapest paths, under any known path's cost.

        Up to ``count`` are chosen from those marked in ``among``. The known paths are those through
        ``to_beat_eur``.
        """
        cutoff_eur = np.inf if to_beat_eur is None else self.path(to_beat_eur).cost_eur
        through_eur = self.search.relax(costs_eur).through_eur
        through_eur[~among] = np.inf
        chosen = np.zeros(among.shape, dtype=bool)
        for t in self.periods:
            patterns, _ = cheapest(through_eur[t], count)
            chosen[t, patterns] = through_eur[t, patterns] < cutoff_eur
        # The ranking counts every start as hot, so it may miss the best path itself.
        if (best := self.path(costs_eur).best) is not None:
            chosen[self.periods, best] = among[self.periods, best]
        return chosen

    def _polish(self, cells: Ints, polisher: Polisher) -> None:
        shed_eur_mw = polisher.shed_eur_mw
        if self.day.by_relays:
            # The cost is flat between the stages' trips, so polishing alone stops far too soon.
            best = self._best_in(cells, shed_eur_mw)
            same_pattern = np.isin(self.cells % self.grid.size, cells % self.grid.size)
            lenders = self._best_in(np.unique(self.cells[same_pattern]), shed_eur_mw)
            each = _SEEDS_A_PATTERN * self.screen.unit_count // 2
            for batch in self.day.batches(len(best), polisher.effort, each):
                self.add(uneven_seeds(self.day, best[batch]))
                self.add(borrowed_seeds(self.day, best[batch], lenders))
        steps = BRIEF if self.day.by_relays else COARSE
        self.add(polisher.polish(self._best_in(cells, shed_eur_mw), steps))

    def _seed(self, chosen: Bools, effort: Effort) -> None:
        cells = np.flatnonzero(chosen)
        for batch in self.day.batches(len(cells), effort, _SEEDS_A_PATTERN):
            some = cells[batch]
            self.seeded.flat[some] = True
            periods, patterns = np.divmod(some, self.grid.size)
            online = online_of(self.grid.groups, self.grid.all_counts(periods, patterns))
            able = self.day.can_serve(periods, online)
            if able.any():
                self.add(seeds(self.day, self.grid.groups, periods[able], online[able]))

    def _reordered(self, rows: Dispatches, order: Ints) -> Dispatches:
        """Give each asset the place of the identical one that ``order`` names."""
        units_mw = np.take_along_axis(rows.outputs_mw, order[:, self.day.units], axis=1)
        return replace(
            rows,
            online=np.take_along_axis(rows.online, order, axis=1),
            outputs_mw=np.column_stack([units_mw, rows.outputs_mw[:, -1]]),
            shed_mw=np.take_along_axis(rows.shed_mw, order, axis=1),
        )
