"""The compiled periods and the Lagrangian relaxation, against the model that users read."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import cl_toolkit as cl
import fcuc_case as fc
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.definition import define, define_switching
from fcuc_case.scheduling.day import Task
from fcuc_case.solving.lagrangian.branching import bound_period
from fcuc_case.solving.lagrangian.costing import BROKEN_EUR, new_work, pattern_costs
from fcuc_case.solving.lagrangian.method import first_schedule, solve_by_relaxation
from fcuc_case.solving.lagrangian.nodes import new_branching
from fcuc_case.solving.lagrangian.periods import FREE, holds_estimator, periods_of
from fcuc_case.solving.lagrangian.units import cheapest_runs
from fcuc_case.solving.milp.program import Compiled, Program
from fcuc_case.solving.milp.repair import repaired
from fcuc_case.solving.milp.solvers import Run, run_solver
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.rules import BY_PATTERNS, keeps_relaxed_rules
from fcuc_case.solving.switching import transitions_of
from tests.fcuc_case.islands import day, random_island, tobit, unit


def state_tobit():
    names = ["lost_mw", "inertia_mws", "speed_mw_hz_s", "headroom_mw"]
    line = cl.TobitConstraint([0.9, -0.01, -0.05, -0.3], 0.2, feature_names=names)
    return fc.Estimator.from_model(line, name="state")


def problem_of(island, seed):
    case = ("III", "II", "III", "I", "III", "plain")[seed % 6]
    estimator = state_tobit() if seed % 4 > 1 else tobit()
    problem = Task(island, case, estimator, fc.Options(curtail=seed % 5 < 2)).problem
    assert problem.rules <= BY_PATTERNS
    assert holds_estimator(problem)
    return problem


def varied(island, seed):
    """Add duties, reserves, a plant or a battery that stands by."""
    changes = [
        {},
        {"reserve_up_load_share": 0.3, "reserve_down_load_share": 0.25},
        {"min_units_online": 3, "min_inertia_mws": 100.0},
        {"running_start": True},
        {"largest_plant_share": 0.0 if seed % 5 < 2 else 0.8},
        {},
        {},
    ][seed % 7]
    battery = fc.Battery(name="B", power_mw=1.5, energy_mwh=3, inertia_mws=5, reserve_only=True)
    batteries = [battery] * (seed % 7 == 5)
    return replace(island, settings=replace(island.settings, **changes), batteries=batteries)


def ten_units(seed):
    rng = np.random.default_rng(seed)
    units = []
    for k in range(10):
        p_max = rng.uniform(3, 7) * (3 if k < 2 else 1)
        new = unit(
            f"U{k}",
            p_max,
            inertia_s=rng.uniform(1.5, 3),
            cost_eur_h=rng.uniform(10, 25) * p_max,
            cost_eur_mwh=rng.uniform(60, 95),
            cost_eur_mw2h=rng.uniform(0, 2),
        )
        units.append(replace(units[-1], name=new.name) if k in (5, 6) else new)
    demand = sum(u.p_max_mw for u in units) * rng.uniform(0.3, 0.7, 2)
    return fc.Island(units, [day(demand, 0.2 * demand)])


@pytest.mark.parametrize("seed", range(28))
def test_a_periods_bound_is_the_least_of_all_patterns(seed):
    problem = problem_of(varied(ten_units(seed), seed), seed)
    periods = periods_of(outage_bounds(problem))
    every = np.ones((2**10, problem.shape[1]), dtype=np.int64)
    every[:, :10] = list(itertools.product((0, 1), repeat=10))
    for t, status in enumerate(periods.status):
        multipliers = np.random.default_rng(t).normal(40, 60, len(status)).round(-1) * (
            status == FREE
        )
        costs = np.empty(len(every))
        pattern_costs(periods, np.full(len(every), t), every, costs, new_work(periods))
        least = np.where(costs < BROKEN_EUR, costs - every @ multipliers, np.inf).min()
        for nodes in (1, 5, 30, 20_000):
            search = new_branching(periods, nodes)
            bound, _ = bound_period(periods, t, status, multipliers, 1e-3, every[0].copy(), search)
            assert bound <= least + 1e-6
        assert bound == pytest.approx(least, abs=2e-3)


@pytest.mark.parametrize("seed", range(14))
def test_a_periods_bound_is_that_of_the_model_of_its_period(seed):
    problem = problem_of(varied(random_island(seed), seed), seed)
    bounds = outage_bounds(problem)
    periods = periods_of(bounds)
    status = periods.status[2]
    multipliers = np.random.default_rng(seed).normal(80, 150, len(status)) * (status == FREE)
    alone = problem.each_period()[2]
    program = Program(define(alone, OutageBounds(alone, bounds.ufls_mw[[2]])))
    cost = program.matrix.cost.copy()
    cost[program.online[0]] -= multipliers[: problem.unit_count]
    expected = run_solver("highs", replace(program.matrix, cost=cost), Run(0.0, 60.0)).bound
    search = new_branching(periods, 1000)
    bound, _ = bound_period(periods, 2, status, multipliers, 1e-6, np.ones_like(status), search)
    assert bound <= expected + 1e-3
    # Curtailing more than is needed takes headroom away, which the bound leaves out.
    if not (problem.may_curtail and "headroom_mw" in problem.estimator_reads):
        assert bound == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(14))
def test_the_units_runs_are_those_of_the_switching_rows(seed):
    problem = problem_of(varied(random_island(seed, times=True), seed), seed)
    status = periods_of(outage_bounds(problem)).status
    multipliers = np.random.default_rng(seed).normal(-30, 300, problem.shape) * (status == FREE)
    model = define_switching(problem)
    compiled = Compiled(model)
    online = compiled.columns_of([[model.online[t, u] for u in model.units] for t in model.periods])
    cost = compiled.matrix.cost.copy()
    cost[online] += multipliers[:, : problem.unit_count]
    expected = run_solver("highs", replace(compiled.matrix, cost=cost), Run(0.0, 60.0)).bound
    assert cheapest_runs(transitions_of(problem), status, multipliers).cost_eur == pytest.approx(
        expected
    )


def test_the_bound_and_the_schedule_enclose_the_optimum_closely():
    gaps = []
    for seed in range(14):
        island = random_island(seed, ramps=seed % 3 == 0, times=seed % 2)
        problem = problem_of(varied(island, seed), seed)
        bounds = outage_bounds(problem)
        first = first_schedule(bounds)
        if first.plan is None:
            continue
        optimum = Program(define(problem)).solve(Effort(gap=1e-7)).objective_eur
        best, dual = solve_by_relaxation(bounds, first.plan.online, Effort(gap=1e-3))
        assert dual.bound_eur <= optimum * (1 + 1e-7)
        if keeps_relaxed_rules(problem, best):
            assert best.objective_eur == pytest.approx(optimum, rel=1e-3)
            gaps.append(1 - dual.bound_eur / optimum)
    assert len(gaps) >= 5
    assert np.median(gaps) < 0.005


@pytest.mark.parametrize("seed", range(4))
def test_any_other_estimator_is_bounded_by_its_deficit(seed):
    falling = cl.TobitConstraint([-0.3], 3.0, feature_names=["lost_mw"])
    capped = cl.TobitConstraint([2.5], -3.0, upper=1.0, feature_names=["rocof_hz_s"])
    estimator = fc.Estimator.from_model(falling if seed % 2 else capped)
    island = random_island(seed)
    problem = Task(island, "III", estimator, fc.Options()).problem
    assert not holds_estimator(problem)
    optimum = Program(define(problem)).solve(Effort(gap=1e-7))
    _, dual = solve_by_relaxation(outage_bounds(problem), optimum.plan.online, Effort(gap=0.01))
    assert 0.8 * optimum.objective_eur < dual.bound_eur <= optimum.objective_eur * (1 + 1e-7)


def test_a_start_that_comes_too_late_for_its_ramp_is_repaired():
    slow = {"ramp_up_mw_h": 2.0, "p_min_mw": 2.0, "cost_eur_h": 100.0}
    settings = fc.Settings(initial_state={"A": fc.UnitState(True, 9, 8.0)})
    units = [unit("A", 10), unit("B", 10, **slow)]
    island = fc.Island(units, [day([8, 8, 8, 8, 8, 16])], settings=settings)
    program = Program(define(Task(island, "plain", None, fc.Options()).problem))
    late = np.array([[True, t == 5] for t in range(6)])
    assert program.complete(late, Effort()) is None
    found = program.read(repaired(program, late, Effort()), 0.0, Effort())
    assert found.plan.online[:, 1].tolist() == [False, False, False, True, True, True]
