import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingRegressor

import fcuc_case as fc
from fcuc_case.learning.catalogue import NAMES
from fcuc_case.solving.patterns import method as pattern_method
from tests.fcuc_case.islands import day, hours, random_island, tobit, unit
from tests.fcuc_case.optima import bare_optimum, optimum

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


@pytest.mark.parametrize("seed", range(36))
def test_methods_agree_on_random_fleets(seed):
    island = random_island(seed, ramps=seed % 2, times=seed % 4 > 1)
    given = island, ("I", "II", "III")[seed % 3], tobit()
    curtail = seed % 5 < 2
    expected = optimum(*given, method="printed", curtail=curtail)
    assert optimum(*given, method="patterns", curtail=curtail) == pytest.approx(expected, rel=1e-6)
    assert optimum(*given, method="milp", curtail=curtail) == pytest.approx(expected, rel=1e-6)
    assert bare_optimum(*given, curtail=curtail) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("limit", ["ramps", "times"])
def test_the_random_fleets_do_bind(limit):
    loose = {"ramp_up_mw_h": np.inf, "ramp_down_mw_h": np.inf, "min_up_h": 0, "min_down_h": 0}
    dearer = 0
    for seed in range(1 if limit == "ramps" else 2, 36, 4):
        island = random_island(seed, **{limit: True})
        free = replace(island, units=[replace(u, **loose) for u in island.units])
        dearer += optimum(free, "II", tobit()) + 1 < optimum(island, "II", tobit()) < math.inf
    assert dearer >= 3


@pytest.mark.parametrize("case", ["I", "II", "III"])
@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_methods_and_solvers_agree_on_la_palma(island, case, solver):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    short = hours(island, 5, 7)
    expected = optimum(short, case, "paper", method="patterns")
    for method in ("milp", "printed"):
        found = optimum(short, case, "paper", method=method, solver=solver)
        assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", [*NAMES, "own"])
def test_every_estimator_has_one_optimum(small_dataset, name):
    if name == "own":
        rows = small_dataset.outages
        model = GradientBoostingRegressor(
            n_estimators=4, max_depth=2, learning_rate=0.6, random_state=0
        )
        estimator = fc.Estimator.from_model(
            model.fit(rows[["headroom_mw", "rocof_hz_s"]], rows.ufls_mw)
        )
    else:
        estimator = fc.fit_estimator(small_dataset, name, refine=False)
    # Branching over two hours multiplies their trees, so the larger embeddings get one.
    start = 6 if name in ("tree", "linear-tree", "mlp", "own") else 5
    given = hours(small_dataset.island, start, 7), "III", estimator
    expected = optimum(*given, method="patterns")
    assert expected < math.inf
    assert optimum(*given, method="milp") == pytest.approx(expected, rel=1e-6)
    assert bare_optimum(*given) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["tree", "tobit-state", "preventive"])
def test_curtailment_is_exact_for_any_estimator(small_dataset, name):
    estimator = fc.fit_estimator(small_dataset, name, refine=False)
    given = hours(small_dataset.island, 11, 12), "III", estimator
    expected = bare_optimum(*given, curtail=True)
    assert optimum(*given, method="patterns", curtail=True) == pytest.approx(expected, rel=1e-6)


def test_a_search_too_narrow_to_prove_its_path_hands_over(monkeypatch):
    island = random_island(6, times=True)
    expected = optimum(island, "III", tobit())
    monkeypatch.setattr(pattern_method.PatternTable.solve, "__defaults__", ((1,),))
    found = fc.schedule(island, None, "III", tobit(), options=fc.Options(gap=1e-7))
    assert found.method == "patterns+milp"
    assert found.objective_eur == pytest.approx(expected, rel=1e-6)


def test_a_whole_day_with_binding_ramps(island):
    ramps = [
        {"ramp_up_mw_h": 0.5 * u.p_max_mw, "ramp_down_mw_h": 0.5 * u.p_max_mw} for u in island.units
    ]
    slow = replace(
        island, units=[replace(u, **r) for u, r in zip(island.units, ramps, strict=True)]
    )
    found = fc.schedule(slow, options=fc.Options(gap=0.005))
    assert (found.status, found.estimator) == ("optimal", "paper")
    assert found.bound_eur > fc.schedule(island).objective_eur + 100


def test_a_start_costs_by_the_time_off():
    starts = {"start_hot_eur": 100, "start_cold_eur": 170, "cost_eur_h": 1000}
    base = [unit(name, 10, p_min_mw=1, inertia_s=50) for name in "AB"]
    island = fc.Island([*base, unit("peak", 10, **starts)], [day([15, 8, 8, 8, 15])])
    found = fc.schedule(island, case="I")
    assert found.online["peak"].tolist() == [True, False, False, False, True]
    assert found.objective_eur == pytest.approx(54 * 80 + 2 * 1000 + 170 + 120)


def test_a_time_limit_returns_the_best_schedule_with_its_gap(island):
    best = fc.schedule(island).objective_eur
    for method in ("patterns", "milp"):
        found = fc.schedule(island, options=fc.Options(method=method, time_limit_s=1e-6))
        assert found.status == "time limit"
        assert found.gap > 1e-4
        assert found.bound_eur <= best <= found.objective_eur + 1e-6


def test_auto_leaves_a_large_fleet_to_milp():
    units = [unit(f"U{k}", 5 + k / 10, cost_eur_h=50 + k) for k in range(26)]
    island = fc.Island(units, [day([60, 80])])
    assert fc.schedule(island, None, "III", tobit(), options=fc.Options(gap=0.01)).method == "milp"
    with pytest.raises(fc.InputError, match="67,108,864 on/off patterns"):
        fc.schedule(island, case="I", options=fc.Options(method="patterns"))
    with pytest.raises(fc.InputError, match="critical_mw"):
        fc.schedule(island, estimator="analytical")


def test_the_limited_gurobi_licence_is_explained(island):
    options = fc.Options(method="printed", solver="gurobi", gap=0.9, time_limit_s=math.inf)
    try:
        fc.schedule(hours(island, 0, 8), case="I", options=options)
    except fc.SolverError as error:
        message = str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")
    assert "size-limited licence" in message
    assert "--solver highs" in message


def test_a_missing_solver_names_its_install_command(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(fc.SolverError, match=r'pip install "\.\[scip\]"'):
        fc.Options(solver="scip")


def test_printed_refuses_another_estimator(island):
    with pytest.raises(fc.InputError, match="only a rising Tobit on RoCoF"):
        fc.schedule(island, estimator="analytical", options=fc.Options(method="printed"))


@pytest.mark.parametrize("method", ["patterns", "milp", "printed"])
def test_a_period_with_no_load_needs_no_unit(method):
    units = [unit(name, 10, inertia_s=20) for name in "AB"]
    island = fc.Island(units, [day([0, 8])])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = fc.schedule(island, None, "III", tobit(), options=fc.Options(method=method))
    assert found.online.sum(axis=1).tolist() == [0, 2]
