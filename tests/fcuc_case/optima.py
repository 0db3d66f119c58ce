"""A day's optimum by a method, and by the bare model."""

import math

import fcuc_case as fc
from fcuc_case.model.definition import define
from fcuc_case.model.problem import Rule
from fcuc_case.scheduling.day import Task
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.outcome import Effort


def optimum(island, case, estimator, **options):
    try:
        found = fc.schedule(island, None, case, estimator, options=fc.Options(gap=1e-7, **options))
    except fc.InfeasibleError:
        return math.inf
    assert found.status == "optimal"
    return found.objective_eur


def bare_optimum(island, case, estimator, **options):
    """Solve the general model with no start and no cut, so that patterns play no part."""
    problem = Task(island, case, estimator, fc.Options(**options)).problem
    cost_eur = Program(define(problem)).solve(Effort(gap=1e-7)).objective_eur
    if math.isinf(cost_eur) and Rule.CHARGE_ROOM in problem.rules:  # then a schedule does without
        return (
            Program(define(problem.without(Rule.CHARGE_ROOM))).solve(Effort(gap=1e-7)).objective_eur
        )
    return cost_eur
