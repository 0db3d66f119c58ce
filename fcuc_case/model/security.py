"""What the system as a whole must hold: inertia and reserve for each outage, and its duties."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.outage import deficit_mw, rocof_margin_mw
from fcuc_case.model.duties import duties
from fcuc_case.model.estimates import add_estimates
from fcuc_case.model.parts import add_rows, by_period
from fcuc_case.model.problem import Rule
from fcuc_case.model.terms import Terms


def add_security(model: Any, terms: Terms) -> None:
    """Add the estimates, and the rules for each outage that are in force."""
    add_estimates(model, terms)
    if Rule.ROCOF in terms.problem.rules:
        _add_rocof_limit(model, terms)
    if Rule.OUTAGE_RESERVE in terms.problem.rules:
        _add_outage_reserve(model, terms)


def _add_rocof_limit(model: Any, terms: Terms) -> None:
    """Equation (7k): ``lost <= RoCoF limit * surviving mass``."""
    problem = terms.problem
    rows = {}
    for t, k in np.argwhere(problem.timetable.available).tolist():
        largest_mw = problem.output_mw.most[t, k]
        rows[t + 1, problem.names[k]] = rocof_margin_mw(terms.outage(t, k), largest_mw) >= 0
    add_rows(model, "rocof_limit", rows)


def _add_outage_reserve(model: Any, terms: Terms) -> None:
    """Equation (10): ``lost - surviving headroom <= ufls``. With no shedding, equation (7l)."""
    problem = terms.problem
    rows = {}
    for t, k in np.argwhere(problem.timetable.available).tolist():
        cell = t + 1, problem.names[k]
        rows[cell] = deficit_mw(terms.outage(t, k)) <= model.ufls_mw[cell]
    add_rows(model, "outage_reserve", rows)


def add_duties(model: Any, terms: Terms) -> None:
    """Add the rules on the commitment alone, and the spinning reserves."""

    def weighted_online(weights: Floats, t: int) -> Any:
        pairs = zip(weights.tolist(), terms.assets[t - 1], strict=True)
        return pyo.quicksum(weight * asset.online for weight, asset in pairs)

    for duty in duties(terms.problem):
        rows = {
            t: weighted_online(duty.weights, t) >= least
            for t, least in by_period(duty.least).items()
            if least > 0
        }
        add_rows(model, duty.name, rows)
    _add_spinning_reserve(model, terms)


def _add_spinning_reserve(model: Any, terms: Terms) -> None:
    """``what all assets can add, or give up, >= the reserve that is asked for``."""
    rules = terms.problem.rules
    up_mw = by_period(terms.problem.timetable.reserve_up_mw)
    down_mw = by_period(terms.problem.timetable.reserve_down_mw)
    if Rule.SPINNING_UP in rules:

        @model.Constraint(model.periods)
        def spinning_up(model: Any, t: int) -> Any:
            return pyo.quicksum(a.spinning_up_mw for a in terms.assets[t - 1]) >= up_mw[t]

    if Rule.SPINNING_DOWN in rules:

        @model.Constraint(model.periods)
        def spinning_down(model: Any, t: int) -> Any:
            return pyo.quicksum(a.spinning_down_mw for a in terms.assets[t - 1]) >= down_mw[t]
