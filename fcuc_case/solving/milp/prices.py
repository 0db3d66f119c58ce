"""Find prices for each unit being online, by column generation with a local search.

A linear program mixes known patterns in each period and pays for the switching between them. Its
duals are the prices. Left free they swing wildly, so they are held in a box that moves on each
time the search finds no more patterns (Marsten's box-step method).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import highspy
import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.definition import define_switching
from fcuc_case.model.problem import Problem
from fcuc_case.solving.milp.program import Compiled
from fcuc_case.solving.milp.solvers import load_highs
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.grid import identical_groups, neighbourhood
from fcuc_case.solving.patterns.improve import draw_units
from fcuc_case.solving.patterns.pricing import price_on_lines
from fcuc_case.solving.patterns.screen import lower_bounds
from fcuc_case.system.costs import start_cost_eur

# Changes under this share of the day's cost count as none: a fifth of the default gap.
CLOSE = 2e-5

# A price moves by this share of the cost of a switch at most. Wider boxes need more patterns.
_BOX = 0.05
# In each period. Pricing is dearer than screening, and the program slows with every column.
_PRICED_A_DRAW = 64
_ADDED_A_DRAW = 4
# A draw frees only some units, so one that finds nothing proves little.
_QUIET_DRAWS = 6
# A gain under this is rounding.
_SLACK_EUR = 1e-6


@dataclass(frozen=True, eq=False)
class Prices:
    """The program's optimum, the prices by period and unit, and each period's net cost."""

    value_eur: float
    online_eur: Floats
    floors_eur: Floats


class Master:
    """The linear program, and the patterns that it knows.

    After the rows of the switching, each period has a row for each group (the mixed patterns'
    count equals the units online) and a last one (the mix adds up to 1).
    """

    def __init__(self, bounds: OutageBounds, online: Bools, most_eur: float) -> None:
        problem = self.problem = bounds.problem
        self.bounds = bounds
        self.start = online
        self.rng = np.random.default_rng(0)
        units = problem.unit_count
        self.groups = [group for group in identical_groups(problem) if group[0] < units]
        self.member = np.array([np.isin(range(units), group) for group in self.groups], dtype=float)
        self.known_eur: dict[tuple[int, bytes], float] = {}
        self.patterns: list[tuple[int, Bools]] = []
        self._build_program()

        self.switch_eur = np.array([_switch_eur(problem, group[0]) for group in self.groups])
        self.duals = np.zeros((len(online), len(self.groups) + 1))
        for g, (k, *_) in enumerate(self.groups):
            must_start = not problem.initial[k].on and not problem.free_start[k]
            self.duals[0, g] = -start_cost_eur(problem.island.units[k], math.inf) * must_start
        held = neighbourhood(online, np.array([], dtype=int))
        costs_eur = price_on_lines(problem, held, np.arange(len(online)), held.settled).upper_eur
        for t, cost_eur in enumerate(np.minimum(costs_eur, most_eur)):
            self.add(t, online[t, :units], float(cost_eur))
        self._move_box()

    def _build_program(self) -> None:
        model = define_switching(self.problem)
        compiled = Compiled(model)
        online = compiled.columns_of(
            [[model.online[t, u] for u in model.units] for t in model.periods]
        )
        matrix = compiled.matrix
        lp = self.lp = load_highs(replace(matrix, integer=np.zeros_like(matrix.integer)))
        self.first_row = lp.getNumRow()
        self.first_slack = lp.getNumCol()
        for columns in online:
            for group in self.groups:
                lp.addRow(0, 0, len(group), columns[group], -np.ones(len(group)))
                # The costs of these two slacks are the walls of the box.
                for sign in (1.0, -1.0):
                    lp.addCol(0, 0, math.inf, 1, [lp.getNumRow() - 1], [sign])
            lp.addRow(1, 1, 0, [], [])
        self.first_pattern = lp.getNumCol()

    def add(self, period: int, online: Bools, cost_eur: float) -> bool:
        """Add a pattern of the units, unless it is known at that cost."""
        counts = self.member @ online
        key = period, counts.tobytes()
        if cost_eur >= self.known_eur.get(key, math.inf) - _SLACK_EUR:
            return False
        self.known_eur[key] = cost_eur
        self.patterns.append((period, online))
        width = len(counts) + 1
        rows = self.first_row + period * width + np.arange(width)
        self.lp.addCol(cost_eur, 0, math.inf, width, rows, np.append(counts, 1.0))
        return True

    def settle(self, effort: Effort) -> Prices | None:
        """Move the box until the optimum stops rising, or the time is up.

        There are no prices if the time ran out within a linear program.
        """
        prices = self._search_box(effort)
        rise_eur = math.inf
        while prices and effort.left_s() > 0 and rise_eur > CLOSE * abs(prices.value_eur):
            self._move_box()
            before_eur = prices.value_eur
            prices = self._search_box(effort)
            rise_eur = prices.value_eur - before_eur if prices else 0.0
        return prices

    def _move_box(self) -> None:
        centre_eur = self.duals[:, :-1]
        reach_eur = _BOX * self.switch_eur
        costs = np.stack([centre_eur + reach_eur, reach_eur - centre_eur], axis=-1).ravel()
        self.lp.changeColsCost(len(costs), self.first_slack + np.arange(len(costs)), costs)

    def _search_box(self, effort: Effort) -> Prices | None:
        prices = self._solve(effort)
        quiet = 0
        while prices and quiet < _QUIET_DRAWS and effort.left_s() > 0:
            before_eur = prices.value_eur
            if self._draw(prices):
                prices = self._solve(effort)
            gained = prices and before_eur - prices.value_eur > CLOSE * abs(before_eur)
            quiet = 0 if gained else quiet + 1
        return prices

    def _solve(self, effort: Effort) -> Prices | None:
        # Prices are of no use unless this ends, so it may outlast its stage.
        seconds = effort.lasting(math.inf).left_s()
        self.lp.setOptionValue("time_limit", self.lp.getRunTime() + max(seconds, 0.0))
        self.lp.run()
        if self.lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self.lp.getSolution()
        self.duals = np.reshape(solution.row_dual[self.first_row :], self.duals.shape)
        self.in_use = np.flatnonzero(np.array(solution.col_value[self.first_pattern :]) > 1e-9)
        return Prices(
            value_eur=self.lp.getObjectiveValue(),
            online_eur=self.duals[:, :-1] @ self.member,
            floors_eur=self.duals[:, -1],
        )

    def _draw(self, prices: Prices) -> bool:
        """Free a few units around patterns in use, and add the patterns that beat the floors."""
        units = slice(self.problem.unit_count)
        centre = self.start.copy()
        for column in self.rng.permutation(self.in_use):
            period, online = self.patterns[column]
            centre[period, units] = online
        grid = neighbourhood(centre, draw_units(centre[:, units], self.rng))
        choices = grid.counts(np.arange(grid.size))
        settled_eur = (prices.online_eur * grid.settled[:, units]).sum(axis=1) + prices.floors_eur
        credit_eur = prices.online_eur @ choices[:, units].T + settled_eur[:, None]
        reduced_eur = lower_bounds(self.problem, grid, self.bounds.ufls_mw) - credit_eur
        likely = np.argsort(reduced_eur, axis=1)[:, :_PRICED_A_DRAW]
        periods, places = np.nonzero(np.take_along_axis(reduced_eur, likely, axis=1) < -_SLACK_EUR)
        if not len(periods):
            return False
        patterns = likely[periods, places]
        counts = grid.all_counts(periods, patterns)
        costs_eur = price_on_lines(self.problem, grid, periods, counts).upper_eur
        gains_eur = credit_eur[periods, patterns] - costs_eur
        added = np.zeros(len(centre), dtype=int)
        for j in np.argsort(-gains_eur)[: np.count_nonzero(gains_eur > _SLACK_EUR)]:
            t = int(periods[j])
            if added[t] < _ADDED_A_DRAW:
                added[t] += self.add(t, counts[j, units] > 0, float(costs_eur[j]))
        return bool(added.any())


def _switch_eur(problem: Problem, k: int) -> float:
    """Estimate what it costs to flip a unit for one period. This only scales the box."""
    unit = problem.island.units[k]
    held = max(problem.periods(unit.min_up_h) + problem.periods(unit.min_down_h) - 2, 0)
    return start_cost_eur(unit, math.inf) + held * float(problem.curves.values_eur[k, 1])
