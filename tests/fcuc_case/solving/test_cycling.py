"""The storage search, against the bare model."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cl_toolkit as cl
import fcuc_case as fc
from cl_toolkit.operations import maximum
from fcuc_case.model.definition import define
from fcuc_case.model.problem import Problem
from fcuc_case.scheduling.audit import audit
from fcuc_case.solving.cycling.method import solve_cycling
from fcuc_case.solving.methods import solve
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.slopes import slopes
from tests.fcuc_case.islands import random_island, real_world, state_tobit, tobit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")

STATE = ["lost_mw", "headroom_mw", "storage_headroom_mw"]


def planes():
    """Monotone, and in places steeper than the deficit."""
    lines = [([1.0, -1.0, 0.0], 0.0), ([1.2, -1.5, -0.2], 0.5), ([0.6, -0.05, -0.4], -1.0)]
    parts = [cl.LinearConstraint(*line, feature_names=STATE) for line in lines]
    return fc.Estimator.from_model(maximum(*parts), name="planes")


def bumpy():
    """It rises with the headroom in places."""
    hidden = [[1.0, 0.5], [-0.6, 0.3], [-0.2, 0.1]]
    network = cl.NetworkConstraint([hidden, [[1.0], [0.3]]], [[0.0, -3.0], [0.0]], STATE)
    return fc.Estimator.from_model(network, name="bumpy")


def preventive():
    score = cl.LinearConstraint([-1.0, 0.3, 0.5], 2.5, feature_names=STATE)
    return fc.Estimator(name="score", constraint=score, features=tuple(STATE), preventive=True)


def random_problem(seed):
    estimator = [lambda: None, tobit, state_tobit, planes, bumpy, preventive, tobit][seed % 7]()
    island = real_world(seed, cycling=seed % 5 > 0)
    # A unit with no governor would send the day to the MILP.
    island = replace(island, units=[replace(u, gain_pu=u.gain_pu or 20) for u in island.units])
    if seed % 3 == 0 or seed % 5 == 0:
        old = island.days[0]
        windy = replace(old, renewables_mw=[4 * mw for mw in old.renewables_mw])
        settings = replace(island.settings, largest_plant_share=0.7)
        island = replace(island, days=(windy,), settings=settings)
    price = [0.0, 1e5, 1e6][seed // 7 % 3]
    curtail = seed % 3 < 2 or seed % 5 == 0
    return Problem(island, island.days[0], estimator, price, curtail)


def check(problem):
    """Return the gap of a solution that is true to the bare model and to the audit."""
    optimum = Program(define(problem)).solve(Effort(gap=1e-7)).objective_eur
    found = solve_cycling(problem, Effort())
    assert found.bound_eur <= optimum * (1 + 1e-6)
    if math.isinf(optimum):
        assert found.plan is None
        return 0.0
    checked = audit(
        problem.island,
        problem.day,
        found.plan.online.tolist(),
        found.plan.dispatch_mw.tolist(),
        problem.estimator,
        problem.ufls_cost_eur_mw,
        problem.curtail,
    )
    assert not checked.violations
    assert checked.operation_cost_eur + checked.ufls_cost_eur == pytest.approx(found.objective_eur)
    assert found.objective_eur == pytest.approx(optimum, rel=5e-3)
    return found.gap


@pytest.mark.parametrize("seed", range(21))
def test_the_bound_and_the_schedule_enclose_the_optimum(seed):
    problem = random_problem(seed)
    is_rough = problem.estimator is not None and problem.estimator.name == "bumpy"
    gap = check(problem)
    assert is_rough or gap < 0.005


def test_a_plant_that_is_offline_has_no_outage_to_price():
    """The estimator sheds even when nothing is lost, and the plant gives nothing in period 1."""
    always = cl.TobitConstraint([1.0, -1.0], 30.0, feature_names=STATE[:2])
    island = random_island(0)
    old = island.days[0]
    day = replace(old, largest_plant_mw=[0.0, *old.renewables_mw[1:]])
    problem = Problem(replace(island, days=(day,)), day, fc.Estimator.from_model(always), 1e5, True)
    assert check(problem) < 1e-4


@pytest.mark.parametrize("case", ["I", "III"])
def test_a_whole_day_with_a_battery_needs_no_solver(island, case):
    battery = fc.Battery(name="B", power_mw=4, energy_mwh=8)
    cycles = fc.schedule(replace(island, batteries=(battery,)), case=case, estimator="paper")
    assert cycles.method == "patterns"
    assert cycles.gap < 0.005
    # Standing by with the same energy is one of its choices.
    idle = replace(island, batteries=(replace(battery, reserve_only=True),))
    assert cycles.objective_eur <= fc.schedule(idle, case=case, estimator="paper").objective_eur + 7


def test_two_batteries_are_left_to_the_milp():
    island = real_world(2, cycling=True)
    island = replace(island, batteries=(*island.batteries, replace(island.batteries[0], name="C")))
    found = fc.schedule(island, None, "III", tobit())
    optimum = Program(define(Problem(island, island.days[0], tobit(), 1e5))).solve(Effort(gap=1e-7))
    assert found.method == "milp"
    assert found.objective_eur == pytest.approx(optimum.objective_eur, rel=1e-4)
    with pytest.raises(fc.InputError, match="only one store"):
        fc.schedule(island, case="plain", options=fc.Options(method="patterns"))


@pytest.mark.parametrize("make", [planes, bumpy, preventive])
def test_slopes_hold_between_any_two_points(make):
    rule = make().rule
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 8, (500, 3))
    directions = rng.normal(size=(500, 3))
    rise = rule.predict(points + directions) - rule.predict(points)
    least, most = slopes(rule, directions)
    assert np.isfinite(most - least).all()
    assert np.all((least - 1e-9 <= rise) & (rise <= most + 1e-9))


@pytest.mark.parametrize("seed", [3, 6, 9])
def test_ramps_with_a_battery_reach_the_optimum(seed):
    island = real_world(seed, cycling=True, ramps=True)
    optimum = Program(define(Problem(island, island.days[0], tobit(), 1e5))).solve(Effort(gap=1e-7))
    found = fc.schedule(island, None, "III", tobit())
    assert found.status == "optimal"
    assert found.objective_eur == pytest.approx(optimum.objective_eur, rel=1e-4)


@pytest.mark.parametrize("seed", [*range(8), 113])
def test_days_at_the_edge_of_what_is_feasible(seed):
    """One or two periods, with a load that may be nothing or too much."""
    rng = np.random.default_rng(seed)
    island = real_world(seed, cycling=seed % 2, ramps=seed % 4 < 3)
    capacity_mw = island.column("p_max_mw").sum()
    demand_mw = capacity_mw * rng.choice([0, 0.05, 0.15, 0.3, 0.5, 0.7, 1.5], rng.integers(1, 3))
    day = fc.Day("day", demand_mw, 0.2 * demand_mw, island.days[0].step_h)
    problem = Problem(replace(island, days=(day,)), day, tobit(), 1e5, curtail=seed % 3 == 0)
    optimum = Program(define(problem)).solve(Effort(gap=1e-7))
    found, _ = solve(problem, "patterns", Effort(gap=1e-7))
    assert found.status is optimum.status
    assert found.objective_eur == pytest.approx(optimum.objective_eur, rel=1e-6)
