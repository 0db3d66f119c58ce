"""Rows that are added to a compiled model must keep its optimum."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.model.definition import define
from fcuc_case.model.problem import Problem
from fcuc_case.solving.milp.aids import cover_largest_unit
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.milp.solvers import Run, run_solver
from fcuc_case.solving.milp.twins import TwinOrder
from fcuc_case.solving.outcome import Effort
from tests.fcuc_case.islands import hours, random_island, tobit

EXACT = Effort(gap=1e-7)


def with_triplets(seed, **settings):
    island = random_island(seed, ramps=True, times=True)
    model = replace(island.units[0], start_cold_eur=island.units[0].start_hot_eur)
    twins = [replace(model, name=f"T{k}") for k in range(3)]
    settings = fc.Settings(running_start=True, **settings)
    island = fc.Island([*twins, *island.units[2:]], island.days, settings=settings)
    return Problem(island, island.days[0], tobit(), 1e5)


def relaxed_eur(matrix):
    linear = replace(matrix, integer=np.zeros_like(matrix.integer))
    return run_solver("highs", linear, Run(0.0, 60.0)).bound


def test_an_aid_is_the_same_compiled_apart(island):
    morning = hours(island, 6, 8)
    definition = define(Problem(morning, morning.days[0], None, 0.0))
    bare = Program(definition)
    apart = bare.aided(definition, cover_largest_unit).matrix
    together = Program(definition, cover_largest_unit).matrix
    assert apart.rows.shape == together.rows.shape > bare.matrix.rows.shape
    assert apart.rows.shape[1] > bare.matrix.rows.shape[1]
    assert relaxed_eur(apart) == pytest.approx(relaxed_eur(together))
    assert relaxed_eur(apart) > relaxed_eur(bare.matrix) + 1
    assert bare.aided(definition).matrix.rows.shape == bare.matrix.rows.shape


@pytest.mark.parametrize("seed", [1, 4, 8])
def test_any_order_of_twins_keeps_the_optimum(seed):
    problem = with_triplets(seed)
    definition = define(problem)
    program = Program(definition)
    best = program.solve(EXACT)
    unrelated = np.random.default_rng(seed).random(problem.shape) < 0.5
    order = TwinOrder.like(problem, unrelated)
    assert order.groups
    ordered = program.aided(definition, order.add_to)
    point = ordered.complete(order.renamed(best.plan.online), EXACT)
    assert ordered.cost_eur(point) == pytest.approx(best.objective_eur)


def test_twins_that_begin_unlike_keep_their_names():
    problem = with_triplets(1, initial_state={"T1": fc.UnitState(False, 0.5)})
    online = np.arange(problem.shape[1]) == np.zeros((problem.shape[0], 1))
    (group,) = TwinOrder.like(problem, online).groups
    assert group.units == [0, 2]
