"""Counting units, and the rows near starts and stops, against a textbook model."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.solving.milp import counts
from tests.fcuc_case.islands import day, unit


def slow_fleet(seed, periods=6):
    """Two sizes of three units each, two of them twins, with linear costs."""
    rng = np.random.default_rng(seed)
    units, states = [], {}
    for p_max in (10, 4):
        size = {
            "p_min_mw": 0.3 * p_max,
            "ramp_up_mw_h": rng.uniform(0.15, 0.5) * p_max,
            "ramp_down_mw_h": rng.uniform(0.15, 0.5) * p_max,
            "start_limit_mw": rng.uniform(0.3, 0.6) * p_max,
            "stop_limit_mw": rng.uniform(0.3, 0.6) * p_max,
            "min_up_h": rng.integers(1, 6),
            "min_down_h": rng.integers(1, 3),
        }
        for k in range(3):
            start = rng.uniform(10, 100)
            costs = {"cost_eur_h": rng.uniform(100, 400), "cost_eur_mwh": rng.uniform(50, 110)}
            new = unit(f"U{p_max}-{k}", p_max, start_hot_eur=start, **costs, **size)
            units.append(replace(units[-1], name=new.name) if k == 1 else new)
            on = k < 2 if seed % 2 else k != 1
            states[new.name] = fc.UnitState(on, 9, on * 0.5 * p_max)
    demand = 14 + 6 * np.sin(np.arange(periods) * rng.uniform(0.5, 1.2)) * (-1) ** (seed // 2)
    settings = fc.Settings(initial_state=states, reserve_up_load_share=0.08 * (seed % 3 > 0))
    return fc.Island(units, [day(demand)], settings=settings)


def textbook_optimum(island):
    """State ramps and minimum times one pair of periods at a time, with big-Ms."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    demand = island.days[0].demand_mw
    outputs = [[] for _ in demand]
    reserves = [[] for _ in demand]
    for u in island.units:
        state = island.settings.initial_state[u.name]
        on = [model.addVariable(state.on, state.on)]
        on += [model.addBinary(obj=u.cost_eur_h) for _ in demand]
        was = model.addVariable(state.output_mw, state.output_mw)
        reach = was
        big = u.p_max_mw
        for t in range(1, len(on)):
            started = on[t] - on[t - 1]
            model.addConstr(model.addVariable(obj=u.start_hot_eur) >= started)
            for later in on[t + 1 : t + int(u.min_up_h)]:
                model.addConstr(later >= started)
            for later in on[t + 1 : t + int(u.min_down_h)]:
                model.addConstr(later <= 1 + started)
            model.addConstr(reach <= u.stop_limit_mw + big * on[t])
            output = model.addVariable(obj=u.cost_eur_mwh)
            reserve = model.addVariable()
            reach = output + reserve
            model.addConstr(output >= u.p_min_mw * on[t])
            model.addConstr(reach <= u.p_max_mw * on[t])
            model.addConstr(reach <= u.start_limit_mw + big * on[t - 1])
            model.addConstr(reach - was <= u.ramp_up_mw_h + big * (1 - on[t - 1]))
            model.addConstr(was - output <= u.ramp_down_mw_h + big * (1 - on[t]))
            outputs[t - 1].append(output)
            reserves[t - 1].append(reserve)
            was = output
    for t, load in enumerate(demand):
        model.addConstr(sum(outputs[t]) == load)
        model.addConstr(sum(reserves[t]) >= island.settings.reserve_up_load_share * load)
    model.run()
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if solved else math.inf


@pytest.mark.parametrize("seed", range(6))
def test_counting_reaches_the_textbook_optimum(seed):
    island = slow_fleet(seed)
    expected = textbook_optimum(island)
    assert expected < math.inf
    found = fc.schedule(island, case="plain", options=fc.Options(method="milp", gap=1e-7))
    assert found.status == "optimal"
    assert found.objective_eur == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_any_solver_can_count(solver):
    pytest.importorskip({"gurobi": "gurobipy", "scip": "pyscipopt"}[solver])
    island = slow_fleet(1, periods=3)
    found = fc.schedule(island, case="plain", options=fc.Options(method="milp", solver=solver))
    assert found.objective_eur == pytest.approx(textbook_optimum(island), rel=1e-4)


def test_an_incumbent_comes_before_the_proof_of_the_counts(monkeypatch):
    """No rounding succeeds, and the time runs out while the counts are proven."""
    solve = counts.run_solver

    def slow_proof(name, matrix, run):
        run.watch.interrupted |= run.gap < 1e-4
        return solve(name, matrix, run)

    monkeypatch.setattr(counts, "_rounded", lambda *_: (None, -math.inf))
    monkeypatch.setattr(counts, "run_solver", slow_proof)
    island = slow_fleet(1)
    found = fc.schedule(island, case="plain", options=fc.Options(method="milp"))
    assert textbook_optimum(island) - 1e-6 <= found.objective_eur < 1.2 * textbook_optimum(island)


def test_a_load_that_rises_too_fast_is_infeasible():
    island = replace(slow_fleet(0), days=[day([14, 40])])
    assert textbook_optimum(island) == math.inf
    with pytest.raises(fc.InfeasibleError):
        fc.schedule(island, case="plain", options=fc.Options(method="milp"))


def test_a_pglib_day_lies_within_the_bounds_of_egret(reference_data):
    path = reference_data.parent / "pglib_uc" / "2020-07-06.json"
    if not path.exists():
        pytest.skip("there is no folder pglib_uc beside FCUC_REFERENCE_DATA")
    found = fc.schedule(fc.load_island(pglib=path), case="plain", options=fc.Options(gap=0.01))
    # Egret 0.6.2's tight model gave this schedule and this bound.
    assert 0.995 * 3_729_194.92 < found.bound_eur <= 3_729_194.92
    assert 3_728_004.40 <= found.objective_eur < 1.01 * 3_729_194.92
