"""What the system as a whole must hold: inertia and reserve for each outage, and its duties."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.outage import deficit_mw
from fcuc_case.model.duties import duties
from fcuc_case.model.estimates import add_estimates
from fcuc_case.model.parts import Expression, add_rows, by_period
from fcuc_case.model.problem import Rule
from fcuc_case.model.terms import OutageTerms, Terms
from fcuc_case.system import fleet


def add_security(model: Any, terms: Terms) -> None:
    """Add the estimates, and the rules for each outage that are in force."""
    add_estimates(model, terms)
    if Rule.ROCOF in terms.problem.rules:
        add_rocof_limit(model, terms, "rocof_limit")
    if Rule.OUTAGE_RESERVE in terms.problem.rules:
        _add_outage_reserve(model, terms)
    add_charge_trips(model, terms)


def add_rocof_limit(model: Any, terms: Terms, name: str) -> None:
    """Equation (7k): ``lost <= RoCoF limit * machines' mass + what the converters' inertia gives``.

    With no machine left, this says that the converters carry the whole loss at once.
    """
    problem = terms.problem
    rows = {}
    for t, k in np.argwhere(problem.timetable.available).tolist():
        outage = terms.outage(t, k)
        machines_mw = _machines_mw(outage, largest_mw=problem.output_mw.most[t, k])
        converters_mw = outage.total("virtual_rise_mw")
        rows[t + 1, problem.names[k]] = machines_mw + converters_mw - outage.lost_mw >= 0
    add_rows(model, name, rows)


def add_charge_trips(model: Any, terms: Terms) -> None:
    """Add the rules for the trip of a store that is charging, where they are in force."""
    cells = [(t, k) for t, k in np.argwhere(terms.problem.output_mw.least < 0).tolist()]
    if Rule.CHARGE_ROCOF in terms.problem.rules:
        _add_charge_rocof_limit(model, terms, cells)
    if Rule.CHARGE_ROOM in terms.problem.rules:
        _add_charge_room(model, terms, cells)


def _add_charge_rocof_limit(model: Any, terms: Terms, cells: list[tuple[int, int]]) -> None:
    """``charge lost <= RoCoF limit * machines' mass + what the converters' inertia takes``."""
    problem = terms.problem
    rows = {}
    for t, k in cells:
        outage = terms.outage(t, k)
        machines_mw = _machines_mw(outage, largest_mw=-problem.output_mw.least[t, k])
        converters_mw = outage.total("virtual_fall_mw")
        rows[t + 1, problem.names[k]] = outage.tripped.lost_charge_mw <= machines_mw + converters_mw
    add_rows(model, "charge_rocof_limit", rows)


def _add_charge_room(model: Any, terms: Terms, cells: list[tuple[int, int]]) -> None:
    """``charge lost <= the survivors' downward room + backoff``.

    Wind and sun give ``backoff = min(gain * (ceiling - nominal), what is used of them)``.
    """
    problem = terms.problem
    backoff_mw = dict.fromkeys(model.periods, 0.0)
    if most_mw := fleet.renewables_backoff_mw(problem.island):
        model.backoff_mw = backoff_mw = pyo.Var(model.periods, bounds=(0, most_mw))
        limits = {t: model.backoff_mw[t] <= model.renewables_mw[t] for t in model.periods}
        add_rows(model, "backoff_limit", limits)
    rows = {}
    for t, k in cells:
        outage = terms.outage(t, k)
        room_mw = outage.total("spinning_down_mw") + backoff_mw[t + 1]
        rows[t + 1, problem.names[k]] = outage.tripped.lost_charge_mw <= room_mw
    add_rows(model, "charge_room", rows)


def _machines_mw(outage: OutageTerms, largest_mw: float) -> Expression:
    """Return the loss that the surviving machines' inertia withstands within the RoCoF limit.

    Inertia beyond what covers the ``largest_mw`` that can be lost changes no sign. Leaving it out
    makes the row tighter.
    """
    return outage.surviving(np.minimum(outage.terms.machines_withstand_mw, largest_mw))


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
