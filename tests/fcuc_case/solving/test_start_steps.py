"""Start costs in steps, in each search, against the bare model."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.model.definition import define
from fcuc_case.model.problem import Problem
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.outcome import Effort
from tests.fcuc_case.islands import random_island, real_world, tobit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


def in_steps(island, seed):
    """Give most units from one to three steps, which lie within the day."""
    rng = np.random.default_rng([seed, 2])
    units = []
    for unit in island.units:
        count = rng.integers(4)
        hours = np.sort(rng.choice([0.5, 1, 2, 2.5, 3, 4], count, replace=False))
        costs = np.cumsum(rng.uniform(0, 150, count))
        units.append(replace(unit, start_steps=tuple(zip(hours, costs, strict=True))))
    return replace(island, units=units)


def check(island, method):
    """Return whether the island has a schedule, once both ways agree on it."""
    best = Program(define(Problem(island, island.days[0], tobit(), 1e5))).solve(Effort(gap=1e-7))
    options = fc.Options(method=method, gap=1e-6)
    if best.plan is None:
        with pytest.raises(fc.InfeasibleError):
            fc.schedule(island, estimator=tobit(), options=options)
        return False
    found = fc.schedule(island, estimator=tobit(), options=options)
    assert found.objective_eur == pytest.approx(best.objective_eur, rel=2e-6)
    assert found.bound_eur <= best.objective_eur + 1e-3
    return True


def test_the_pattern_search_is_exact():
    islands = [in_steps(random_island(seed, times=seed % 2), seed) for seed in range(10)]
    assert sum(check(island, "patterns") for island in islands) >= 6


def test_the_prices_are_valid():
    assert sum(check(in_steps(random_island(seed), seed), "milp") for seed in range(3)) >= 2


def test_ramps_and_a_battery_take_steps_too():
    islands = [random_island(2, ramps=True), real_world(1, cycling=True)]
    assert all(check(in_steps(island, 0), "patterns") for island in islands)


def test_a_whole_day_needs_no_solver(island):
    units = [replace(unit, start_steps=((1, 50), (4, 400))) for unit in island.units]
    found = fc.schedule(replace(island, units=units), estimator="paper")
    assert (found.status, found.method) == ("optimal", "patterns")
