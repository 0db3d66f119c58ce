"""When the units run: starts, stops, minimum times, availability and the cost of starts."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from fcuc_case.model.parts import add_rows, by_cell
from fcuc_case.model.problem import Problem
from fcuc_case.system.costs import coldest_after_h, rested_h, start_cost_eur

# The period of a stop that happened before the day.
_BEFORE = 0


def add_commitment(model: Any, problem: Problem) -> None:
    """Add ``online``, ``start`` and ``stop``, their rows, and ``start_cost_eur``."""
    model.online = pyo.Var(model.periods, model.units, domain=pyo.Binary)
    # The minimum times make these whole wherever `online` is.
    model.start = pyo.Var(model.periods, model.units, bounds=(0, 1))
    model.stop = pyo.Var(model.periods, model.units, bounds=(0, 1))
    _add_switching(model, problem)
    _add_minimum_times(model, problem)
    _add_availability(model, problem)
    _add_start_costs(model, problem)


def _add_switching(model: Any, problem: Problem) -> None:
    """Equation (7b): ``online[t] - online[t-1] = start[t] - stop[t]``."""
    place = {name: k for k, name in enumerate(model.units)}

    @model.Constraint(model.periods, model.units)
    def switching(model: Any, t: int, unit: str) -> Any:
        if t == 1 and problem.free_start[place[unit]]:
            return model.start[t, unit] + model.stop[t, unit] == 0
        before = model.online[t - 1, unit] if t > 1 else int(problem.initial[place[unit]].on)
        return model.online[t, unit] - before == model.start[t, unit] - model.stop[t, unit]


def _add_minimum_times(model: Any, problem: Problem) -> None:
    """Equations (7c)-(7e): ``recent starts <= online`` and ``recent stops <= 1 - online``."""
    units = {unit.name: unit for unit in problem.island.units}

    def recent(switches: Any, t: int, unit: str, hours: float) -> Any:
        first = max(t - max(problem.periods(hours), 1) + 1, 1)
        return pyo.quicksum(switches[s, unit] for s in range(first, t + 1))

    @model.Constraint(model.periods, model.units)
    def minimum_up(model: Any, t: int, unit: str) -> Any:
        return recent(model.start, t, unit, units[unit].min_up_h) <= model.online[t, unit]

    @model.Constraint(model.periods, model.units)
    def minimum_down(model: Any, t: int, unit: str) -> Any:
        return recent(model.stop, t, unit, units[unit].min_down_h) <= 1 - model.online[t, unit]

    held = {
        (t, unit): model.online[t, unit] == int(problem.initial[k].on)
        for k, unit in enumerate(units)
        for t in range(1, min(problem.held_periods(k), len(model.periods)) + 1)
    }
    add_rows(model, "initial_hold", held)


def _add_availability(model: Any, problem: Problem) -> None:
    """``online = 0`` while a unit is out, and ``online = 1`` while it must run."""
    available = by_cell(problem.timetable.available, problem.names)
    must_run = by_cell(problem.timetable.must_run, problem.names)
    cells = list(model.online.items())
    add_rows(model, "out", {cell: online == 0 for cell, online in cells if not available[cell]})
    add_rows(model, "must_run", {cell: online == 1 for cell, online in cells if must_run[cell]})


def _add_start_costs(model: Any, problem: Problem) -> None:
    """``cost = cold cost * start - saving * restart``, where a restart pairs a start with a stop.

    Each start and each stop is in one pair at most.
    """
    savings_eur = {
        (t, unit.name, stopped): saving_eur
        for k, unit in enumerate(problem.island.units)
        for t in model.periods
        for stopped, saving_eur in _savings_eur(problem, k, t).items()
    }
    model.restart = pyo.Var(list(savings_eur), bounds=(0, 1))
    of_start = defaultdict(list)
    of_stop = defaultdict(list)
    for (t, unit, stopped), restart in model.restart.items():
        of_start[t, unit].append(restart)
        of_stop[stopped, unit].append(restart)

    def stop(t: int, unit: str) -> Any:
        if t != _BEFORE:
            return model.stop[t, unit]
        is_free = problem.free_start[problem.names.index(unit)]
        return 1 - model.online[1, unit] if is_free else 1

    one_start = {cell: sum(pairs) <= model.start[cell] for cell, pairs in of_start.items()}
    add_rows(model, "restart_of_start", one_start)
    one_stop = {cell: sum(pairs) <= stop(*cell) for cell, pairs in of_stop.items()}
    add_rows(model, "restart_of_stop", one_stop)

    cold_eur = {unit.name: start_cost_eur(unit, math.inf) for unit in problem.island.units}
    all_cold = pyo.quicksum(cold_eur[unit] * start for (_, unit), start in model.start.items())
    saved = pyo.quicksum(eur * model.restart[pair] for pair, eur in savings_eur.items())
    model.start_cost_eur = pyo.Expression(expr=all_cold - saved)


def _savings_eur(problem: Problem, k: int, t: int) -> dict[int, float]:
    """Return what a start saves against a cold one, by the period of the stop before it."""
    unit = problem.island.units[k]
    step_h = problem.day.step_h
    earliest = max(t - problem.periods(coldest_after_h(unit)), 1)
    latest = t - max(problem.periods(unit.min_down_h), 1)
    off_h = {stopped: (t - stopped) * step_h for stopped in range(earliest, latest + 1)}
    if problem.free_start[k]:
        off_h[_BEFORE] = rested_h(unit) + (t - 1) * step_h
    elif not problem.initial[k].on:
        off_h[_BEFORE] = problem.initial[k].hours + (t - 1) * step_h
    cold_eur = start_cost_eur(unit, math.inf)
    savings_eur = {stopped: cold_eur - start_cost_eur(unit, h) for stopped, h in off_h.items()}
    return {stopped: eur for stopped, eur in savings_eur.items() if eur > 0}
