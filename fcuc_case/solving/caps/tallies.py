"""The rows and costs of an extension that the pattern search can take.

A *cap* is a row ``sum of weight * output + sum of weight * online <= limit`` over the whole day,
with the same weights in each period and none negative, as on emissions or fuel.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from fcuc_case.arrays import Floats
from fcuc_case.solving.outcome import Plan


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
        return Tally(
            per_mw=self.per_mw + factor * other.per_mw,
            per_online=self.per_online + factor * other.per_online,
            constant=self.constant + factor * other.constant,
        )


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


def caps_in(model: Any, rows: list[Any]) -> list[Tally]:
    """Return the rows that are caps, each as ``use / limit - 1``, whatever its unit."""
    excesses = [row.body - row.ub for row in rows if row.has_ub()]
    tallies = (_tally(model, excess) for excess in excesses)
    caps = [tally for tally in tallies if tally and tally.constant < 0]
    return [Tally(cap.per_mw / -cap.constant, cap.per_online / -cap.constant, -1.0) for cap in caps]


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
