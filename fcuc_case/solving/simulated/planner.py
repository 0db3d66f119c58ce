"""From a start to the best whole day that the tables hold at a price of shedding."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.grid import MOST_CELLS, neighbourhood, whole_grid
from fcuc_case.solving.simulated.periods import Dispatches, SimulatedDay
from fcuc_case.solving.simulated.polish import Polisher, Steps
from fcuc_case.solving.simulated.ramps import nearest_within_ramps, polish_within_ramps
from fcuc_case.solving.simulated.table import Depth, DispatchTable, screening_problem
from fcuc_case.solving.switching import starts_eur

# Beyond this, one pass over the table takes longer than a round of simulations.
_MOST_CELLS = MOST_CELLS // 8
# Draws of a few units, for a fleet with more patterns than that. Each takes some seconds.
_DRAWS = 8
# Units in a draw. They have 512 patterns, as La Palma has.
_FREE_UNITS = 9
# Paths that are tried against ramps that bind. Later ones seldom gain.
_RAMP_ROUNDS = 12
# A pattern that broke the ramps gets this share dearer, which makes the next path try another.
_SURCHARGE = 0.02


def tries_every_commitment(problem: Problem) -> bool:
    """Tell whether the periods are tied by nothing but starts, and one table holds them all."""
    coupled = problem.rules & {Rule.RAMPS, Rule.CYCLING, Rule.START_STEPS}
    return not coupled and _fits_one_table(problem)


def _fits_one_table(problem: Problem) -> bool:
    return whole_grid(problem).cells <= _MOST_CELLS


class Planner:
    """The search for one schedule of the batteries. Every day that it returns keeps every rule."""

    def __init__(self, day: SimulatedDay, start: Dispatches) -> None:
        self.day = day
        self.has_ramps = Rule.RAMPS in day.problem.rules
        self.screen = screening_problem(day)
        self.is_whole = _fits_one_table(self.screen)
        self.rng = np.random.default_rng(0)
        self.known = [start]
        if self.is_whole:
            self.table = DispatchTable(day, self.screen, whole_grid(self.screen), start)
        else:
            self.table = self._drawn(start)

    def add(self, rows: Dispatches) -> None:
        """Take in a day that keeps every rule."""
        self.known.append(rows)
        if self.is_whole or self._holds(rows):
            self.table.add(rows)

    def explore(self, shed_eur_mw: Floats, depth: Depth, effort: Effort) -> Iterator[Dispatches]:
        """Simulate more dispatches, and yield the best day after each table."""
        for _ in range(1 if self.is_whole else _DRAWS):
            if effort.left_s() <= 0:
                return
            if not self.is_whole:
                self.table = self._drawn(self.best_known(shed_eur_mw))
                depth = Depth(rounds=1, patterns=1)
            self.table.explore(shed_eur_mw, depth, effort)
            yield self.best(shed_eur_mw, effort)

    def best(self, shed_eur_mw: Floats, effort: Effort) -> Dispatches:
        """Return the best day that is known, or that the table's dispatches make up."""
        if self.has_ramps:
            self._search_within_ramps(shed_eur_mw, effort)
        elif (patterns := self.table.path(self.table.costs_eur(shed_eur_mw)).best) is not None:
            self.known.append(self.table.along(patterns, shed_eur_mw))
        return self.best_known(shed_eur_mw)

    def polished(
        self, rows: Dispatches, shed_eur_mw: Floats, steps: Steps, effort: Effort
    ) -> Dispatches:
        """Improve the outputs of the day ``rows`` by some ``steps``, and keep its commitment."""
        polisher = Polisher(self.day, self.table.grid.groups, shed_eur_mw, effort)
        if self.has_ramps:
            rows = polish_within_ramps(polisher, rows, steps)
        else:
            rows = polisher.polish(rows, steps)
        self.add(rows)
        return rows

    def cost_eur(self, rows: Dispatches, shed_eur_mw: Floats) -> float:
        """Return the cost of a whole day."""
        starting_eur = starts_eur(self.day.problem, rows.online)
        return starting_eur + float(rows.cost_eur(shed_eur_mw).sum())

    def best_known(self, shed_eur_mw: Floats) -> Dispatches:
        """Return the cheapest of the days that have been put together."""
        return min(self.known, key=lambda rows: self.cost_eur(rows, shed_eur_mw))

    def _drawn(self, around: Dispatches) -> DispatchTable:
        free = _draw_units(around.online[:, self.day.units], self.rng)
        return DispatchTable(self.day, self.screen, neighbourhood(around.online, free), around)

    def _search_within_ramps(self, shed_eur_mw: Floats, effort: Effort) -> None:
        """Splice the table's best path into the best known day, one differing stretch at a time."""
        best = self.best_known(shed_eur_mw)
        if not self.is_whole and not self._holds(best):
            return
        table = self.table
        costs_eur = table.costs_eur(shed_eur_mw)
        patterns = table.grid.patterns_of(best.online)
        best_eur = min(self.cost_eur(best, shed_eur_mw), self._try(patterns, shed_eur_mw))
        for _ in range(_RAMP_ROUNDS):
            wanted = table.path(costs_eur).best
            if wanted is None or (wanted == patterns).all():
                return
            for stretch in _stretches(wanted != patterns):
                if effort.left_s() <= 0:
                    return
                spliced = patterns.copy()
                spliced[stretch] = wanted[stretch]
                if (cost_eur := self._try(spliced, shed_eur_mw)) < best_eur:
                    patterns = spliced
                    best_eur = cost_eur
            refused = np.flatnonzero(wanted != patterns)
            costs_eur[refused, wanted[refused]] *= 1 + _SURCHARGE

    def _holds(self, rows: Dispatches) -> bool:
        """Tell whether a day agrees with the drawn table on the units that it holds."""
        held = self.table.grid.free == 0
        return bool((rows.online[:, held] == self.table.grid.settled[:, held]).all())

    def _try(self, patterns: Ints, shed_eur_mw: Floats) -> float:
        """Dispatch a path within the ramps, and return its cost: infinite if it breaks a rule."""
        if not self.table.allows(patterns):
            return np.inf
        rows = nearest_within_ramps(self.day, self.table.along(patterns, shed_eur_mw))
        if rows is None:
            return np.inf
        self.known.append(rows)
        return self.cost_eur(rows, shed_eur_mw)


def _draw_units(online: Bools, rng: np.random.Generator) -> Ints:
    """Draw the units to set free. Those that already switch are the likeliest to be marginal."""
    switches = online.any(axis=0) & ~online.all(axis=0)
    weights = np.where(switches, 2.0, 1.0)
    count = min(len(weights), _FREE_UNITS)
    return rng.choice(len(weights), count, replace=False, p=weights / weights.sum())


def _stretches(differs: Bools) -> list[Ints]:
    """List all the periods that differ, and then each unbroken run of them."""
    periods = np.flatnonzero(differs)
    runs: list[Ints] = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    return [periods, *runs] if len(runs) > 1 else runs
