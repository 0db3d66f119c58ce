"""Prices on a user's caps, so that the pattern search bounds an extended model closely.

A *cap* is a row ``sum of weight * output + sum of weight * online <= limit`` over the whole day,
with the same weights in each period and none negative, as on emissions or fuel. At any prices,

    least of (cost + price * (use - limit))

is a bound on the optimum, and it is the island's own problem with dearer units. Kelley's cutting
planes find the prices that make it greatest. A cost of that form in the objective counts too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.optimize import linprog

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.problem import Problem
from fcuc_case.solving.outcome import Effort, Plan
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.method import WIDTHS, PatternTable

# One cap takes about ten searches, and each further one a few more.
_MOST_SEARCHES = 30
# No price is tried at which a cap's use would cost more than this many times the day.
_DEAREST = 20.0
# The prices are good enough once no others can add more than this share of the gap asked for.
_GAP_SHARE = 0.2


class Tally(NamedTuple):
    """A sum over the day: by unit, for each MW and for being online in a period; and a constant."""

    per_mw: Floats
    per_online: Floats
    constant: float

    def of(self, plan: Plan) -> float:
        """Return its value in a plan."""
        units = slice(len(self.per_mw))
        by_period = (
            plan.dispatch_mw[:, units] @ self.per_mw + plan.online[:, units] @ self.per_online
        )
        return float(by_period.sum()) + self.constant

    def plus(self, other: Tally, factor: float) -> Tally:
        """Add a multiple of another."""
        return Tally._make(own + factor * more for own, more in zip(self, other, strict=True))


@dataclass(frozen=True, eq=False)
class Recorder:
    """A user's extension that notes the rows which it adds."""

    extend: Any
    rows: list[Any]

    def __call__(self, model: Any) -> None:
        """Extend a model."""
        own = set(map(id, model.component_data_objects(pyo.Constraint)))
        self.extend(model)
        every = model.component_data_objects(pyo.Constraint, active=True)
        self.rows[:] = [row for row in every if id(row) not in own]


class Priced(NamedTuple):
    """The search at the best prices, what they add to the cost, their bound, and good starts."""

    table: PatternTable
    added: Tally
    bound_eur: float
    starts: list[Bools]


def caps_in(model: Any, rows: list[Any]) -> list[Tally]:
    """Return the rows that are caps, each as its use less its limit."""
    excesses = [row.body - row.ub for row in rows if row.has_ub()]
    tallies = (_tally(model, excess) for excess in excesses)
    return [tally for tally in tallies if tally and tally.constant < 0]


def added_cost(model: Any) -> Tally | None:
    """Return what the objective has beyond the island's own cost, if that has a cap's form."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    return _tally(model, objective.expr - model.island_cost_eur)


def _tally(model: Any, expression: Any) -> Tally | None:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        return None
    weights = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))

    def by_cell(variables: Any) -> Floats:
        cells = [[variables[t, unit] for unit in model.units] for t in model.periods]
        return np.array([[weights.pop(id(cell), 0.0) for cell in row] for row in cells], float)

    both = by_cell(model.output_mw), by_cell(model.online)
    if any(weights.values()) or any((part < 0).any() or (part != part[0]).any() for part in both):
        return None
    return Tally(both[0][0], both[1][0], float(terms.constant))


def price_caps(bounds: OutageBounds, cost: Tally, caps: list[Tally], effort: Effort) -> Priced:
    """Find the prices that give the greatest bound."""
    prices = np.zeros(len(caps))
    limits = np.array([-cap.constant for cap in caps])
    best: Priced | None = None
    costs_eur: list[float] = []
    excesses: list[Floats] = []
    commitments: list[Bools] = []
    for _ in range(_MOST_SEARCHES):
        added = cost
        for cap, price in zip(caps, prices, strict=True):
            added = added.plus(cap, price)
        dearer = _dearer(bounds.problem, added)
        table = PatternTable(dearer, whole_grid(dearer), bounds.ufls_mw)
        found = table.solve(effort, WIDTHS[:2])
        bound_eur = found.bound_eur + added.constant
        if best is None or bound_eur > best.bound_eur:
            best = Priced(table, added, bound_eur, [])
        if found.plan is None:
            break
        excesses.append(np.array([cap.of(found.plan) for cap in caps]))
        costs_eur.append(found.objective_eur + added.constant - float(prices @ excesses[-1]))
        commitments.append(found.plan.online)
        most_prices = _DEAREST * abs(costs_eur[0]) / limits
        prices, promised_eur = _next_prices(costs_eur, excesses, most_prices)
        enough_eur = max(_GAP_SHARE * effort.gap, 1e-7) * abs(promised_eur)
        if promised_eur - best.bound_eur <= enough_eur or effort.left_s() <= 0:
            break
    assert best is not None
    # The latest are the nearest to the optimum. The cheapest that keeps the caps is a sure one.
    keeping = [k for k, excess in enumerate(excesses) if (excess <= 0).all()]
    order = [*range(len(commitments))[:-3:-1], *sorted(keeping, key=costs_eur.__getitem__)[:1]]
    return best._replace(starts=[commitments[k] for k in dict.fromkeys(order)])


def _next_prices(
    costs_eur: list[float], excesses: list[Floats], most_prices: Floats
) -> tuple[Floats, float]:
    """Maximise the least of ``cost + prices @ excess`` over the plans that are known."""
    rows = np.column_stack([np.ones(len(excesses)), -np.array(excesses)])
    limits = [(None, None), *((0.0, most) for most in most_prices)]
    found = linprog(np.r_[-1.0, np.zeros(len(most_prices))], rows, costs_eur, bounds=limits)
    return found.x[1:].clip(min=0.0), float(found.x[0])


def _dearer(problem: Problem, added: Tally) -> Problem:
    """Add a tally, but for its constant, to the units' running costs."""
    units = []
    hourly = added.per_mw / problem.day.step_h, added.per_online / problem.day.step_h
    for unit, eur_mwh, eur_h in zip(problem.island.units, *hourly, strict=True):
        curve = tuple((mw, eur + eur_mwh * mw + eur_h) for mw, eur in unit.cost_curve)
        units.append(
            replace(
                unit,
                cost_eur_mwh=unit.cost_eur_mwh + eur_mwh,
                cost_eur_h=unit.cost_eur_h + eur_h,
                cost_curve=curve,
            )
        )
    return replace(problem, island=replace(problem.island, units=tuple(units)), extend=None)
