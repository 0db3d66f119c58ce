"""The unit commitment as a named Pyomo model, put together from its components."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from fcuc_case.errors import InputError
from fcuc_case.model.batteries import add_batteries
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.commitment import add_commitment
from fcuc_case.model.parts import Contribution, add_rows, by_name, by_period
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.model.renewables import add_renewables
from fcuc_case.model.security import add_duties, add_security
from fcuc_case.model.terms import Terms
from fcuc_case.model.thermal import add_thermal

COMPONENTS: tuple[Callable[[Any, Problem], Contribution], ...] = (
    add_thermal,
    add_batteries,
    add_renewables,
)

# Each outage has a term for each other asset. Past this, building alone takes many gigabytes.
MOST_TERMS = 5_000_000


@dataclass(frozen=True, eq=False)
class Definition:
    """A problem's model, its assets' terms, and whether the objective is the island's cost."""

    model: Any
    terms: Terms
    own_objective: bool = True

    @property
    def problem(self) -> Problem:
        """What the model states."""
        return self.terms.problem


def define(
    problem: Problem,
    bounds: OutageBounds | None = None,
    security: Callable[[Any, Terms], None] = add_security,
) -> Definition:
    """State a problem. ``security`` adds ``ufls_mw`` and the rules for each outage."""
    _check_size(problem)
    model = _empty_model(problem)
    parts = [add(model, problem) for add in COMPONENTS]
    by_cell = {cell: asset for part in parts for cell, asset in part.assets.items()}
    assets = [[by_cell[t, name] for name in problem.names] for t in model.periods]
    terms = Terms(model, bounds or outage_bounds(problem), assets)
    _add_balance(model, terms)
    add_duties(model, terms)
    security(model, terms)
    _add_objective(model, problem, parts)
    if problem.water_value:
        final_mwh = [model.stored_mwh[problem.shape[0], name] for name in model.batteries]
        model.cost.expr += problem.water_value.cost_eur(final_mwh)
    if problem.extend is None:
        return Definition(model, terms, own_objective=not problem.water_value)
    return Definition(model, terms, own_objective=_extend(model, problem.extend))


def define_switching(problem: Problem) -> Any:
    """State only when the units run, at the cost of their starts."""
    model = _empty_model(problem)
    add_commitment(model, problem)
    model.cost = pyo.Objective(expr=model.start_cost_eur)
    return model


def is_too_large(problem: Problem) -> bool:
    """Tell whether `define` refuses a problem for its size."""
    periods, assets = problem.shape
    has_outages = bool(problem.rules & {Rule.ROCOF, Rule.OUTAGE_RESERVE})
    return has_outages and periods * assets**2 > MOST_TERMS


def _check_size(problem: Problem) -> None:
    periods, assets = problem.shape
    if is_too_large(problem):
        raise InputError(
            f"A MILP of {assets} units over {periods} periods is past the limit of {MOST_TERMS:,} "
            "for periods times units squared. Split the horizon into days, and chain them."
        )


def _empty_model(problem: Problem) -> Any:
    model = pyo.ConcreteModel(name="fcuc")
    model.periods = pyo.RangeSet(problem.shape[0])
    model.units = pyo.Set(initialize=problem.island.names)
    model.assets = pyo.Set(initialize=problem.names)
    model.step_h = pyo.Param(initialize=problem.day.step_h)
    model.demand_mw = pyo.Param(model.periods, initialize=by_period(problem.demand_mw))
    return model


def _add_balance(model: Any, terms: Terms) -> None:
    """Equation (7j): ``units + storage + renewables = demand``."""

    @model.Constraint(model.periods)
    def balance(model: Any, t: int) -> Any:
        supply_mw = pyo.quicksum(asset.supply_mw for asset in terms.assets[t - 1])
        return supply_mw + model.renewables_mw[t] == model.demand_mw[t]


def _add_objective(model: Any, problem: Problem, parts: list[Contribution]) -> None:
    """Equations (7a) and (12): ``starts + running costs + price * chance * ufls``."""
    eur_mw = by_name(problem.shed_eur_mw, problem.names)

    @model.Expression(model.periods)
    def running_cost_eur(model: Any, t: int) -> Any:
        return pyo.quicksum(part.running_eur.get(t, 0.0) for part in parts)

    @model.Expression(model.periods)
    def ufls_cost_eur(model: Any, t: int) -> Any:
        return pyo.quicksum(eur * model.ufls_mw[t, name] for name, eur in eur_mw.items() if eur)

    periods_eur = (model.running_cost_eur[t] + model.ufls_cost_eur[t] for t in model.periods)
    model.island_cost_eur = pyo.Expression(expr=model.start_cost_eur + pyo.quicksum(periods_eur))
    model.cost = pyo.Objective(expr=model.island_cost_eur)


def _extend(model: Any, extend: Callable[[Any], object]) -> bool:
    """Let the user add to the model; tell whether the objective is still its own."""
    if not callable(extend):
        raise InputError("extend must be a function that takes the model, and adds to it.")
    own = list(model.component_data_objects(pyo.Var))
    extend(model)
    # A fixed variable would vanish from the matrix, which the schedule is read from.
    fixed = [variable for variable in own if variable.fixed]
    add_rows(model, "fixed_by_extension", {k: v == v.value for k, v in enumerate(fixed)})
    for variable in fixed:
        variable.unfix()
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or not objectives[0].is_minimizing():
        raise InputError(
            "An extended model must have one active objective, which it minimises. "
            "To add a cost, write model.cost.expr += your_cost."
        )
    return objectives[0].expr is model.island_cost_eur
