"""Solve one day, audit the answer and simulate its outages."""

from __future__ import annotations

import sys
from dataclasses import replace

from fcuc_case.errors import InfeasibleError, SolverError
from fcuc_case.model.problem import Rule
from fcuc_case.scheduling.diagnosis import check_capacity, explain
from fcuc_case.scheduling.finishing import Solved, finish
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.searching import search_day
from fcuc_case.scheduling.task import CASES, PLAIN, Options, Task, check_case, effort_of
from fcuc_case.solving.methods import solve
from fcuc_case.solving.outcome import Effort, Solution, Status

__all__ = ["CASES", "PLAIN", "Options", "Task", "check_case", "solve_day"]


def solve_day(task: Task) -> Schedule:
    """Return the task's schedule, or raise why there is none."""
    effort = effort_of(task.options)
    check_capacity(task.problem)
    try:
        return _schedule(task, effort)
    except InfeasibleError:
        if Rule.CHARGE_ROOM not in task.problem.rules:
            raise
    # The load can perhaps still be served, and an operator needs a schedule even on such a day.
    return _warned(
        _schedule(replace(task, charge_room=False), effort),
        f"No Case {task.case} schedule of {task.problem.day.name} leaves the downward room for the "
        "trip of a charge, so this one does not hold that rule. Give renewables_gain_mw_hz if wind "
        "and sun back off, lower a minimum output, or allow --curtail.",
    )


def _schedule(task: Task, effort: Effort) -> Schedule:
    if task.simulate and task.counts_shedding:
        return search_day(task, effort)
    solved = _solve(task, effort)
    schedule, failures = finish(task, solved)
    if not failures:
        return schedule

    whose = f"{task.estimator_name}'s" if task.counts_shedding else "the"
    fault = (
        f"In {whose} Case {task.case} schedule of {schedule.day.name}, the relays fail the "
        f"frequency criterion after {failures}."
    )
    if not (task.counts_shedding and task.repair):
        cure = "For a schedule that holds, use --estimator simulator in Case III."
        return _warned(schedule, f"{fault} {cure}")
    if task.extend:
        raise SolverError(
            f"{fault} It is withheld. Add rows that hold those outputs down or more units online, "
            "or use --estimator simulator without extend."
        )
    searching = replace(task, simulate=True, options=replace(task.options, max_ufls=None))
    repaired = search_day(searching, effort, solved.found.plan)
    return _warned(repaired, f"{fault} The simulator's search has replaced it.")


def _solve(task: Task, effort: Effort) -> Solved:
    options = task.options
    problem = task.problem
    found, method = solve(problem, options.method, effort)
    seconds = effort.spent_s()
    if options.solver_log and method == "patterns":
        print("The pattern search needed no solver. For a log, use --method milp.", file=sys.stderr)
    if found.status is Status.INFEASIBLE:
        raise InfeasibleError(explain(problem, options.solver))
    if found.plan is None:
        raise SolverError(
            f"The method {method} found no schedule for {problem.day.name}, Case {task.case}, in "
            f"{seconds:.0f} s. Raise --time-limit, or use --method auto."
        )
    return Solved(found, method, seconds, _why_unproven(found, effort))


def _why_unproven(found: Solution, effort: Effort) -> str:
    """Name the status of a solve, should its gap be left open."""
    if effort.interrupted:
        return "interrupted"
    return "search ended" if found.ended_early else "time limit"


def _warned(schedule: Schedule, warning: str) -> Schedule:
    return replace(schedule, warnings=(*schedule.warnings, warning))
