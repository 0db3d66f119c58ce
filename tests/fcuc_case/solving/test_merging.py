"""Several stores, merged into one, give a true lower bound."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.scheduling.task import Task
from fcuc_case.solving.cycling import merging
from fcuc_case.solving.cycling.method import solve_cycling
from fcuc_case.solving.outcome import Effort
from tests.fcuc_case.islands import real_world, state_tobit, tobit
from tests.fcuc_case.optima import bare_optimum, optimum

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


def with_stores(seed):
    island = real_world(seed, cycling=True)
    more = [
        replace(real_world(seed + 100 * k, cycling=True).batteries[0], name=f"B{k}")
        for k in range(1, 2 + seed % 2)
    ]
    units = [replace(unit, gain_pu=20) for unit in island.units]
    return replace(island, units=units, batteries=[*island.batteries, *more])


@pytest.mark.parametrize("seed", range(12))
def test_the_generous_merger_bounds_the_optimum(seed):
    given = with_stores(seed), ("I", "II", "III", "plain")[seed % 4], tobit()
    curtail = seed % 3 == 0
    true_eur = bare_optimum(*given, curtail=curtail)
    problem = Task(*given, fc.Options(curtail=curtail)).problem
    if merging.is_relaxation(problem) and np.isfinite(true_eur):
        bound_eur = solve_cycling(merging.generous(problem), Effort()).bound_eur
        assert 0.8 * true_eur < bound_eur <= true_eur * (1 + 1e-9)
    assert optimum(*given, curtail=curtail) == pytest.approx(true_eur, rel=1e-6)


def test_an_estimator_that_reads_the_headroom_gets_no_bound():
    assert not merging.is_relaxation(
        Task(with_stores(0), "III", state_tobit(), fc.Options()).problem
    )
