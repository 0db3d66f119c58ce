"""Every method reaches the optimum of the bare model, which the audit then checks."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from tests.fcuc_case.islands import day, real_world, state_tobit, tobit, unit
from tests.fcuc_case.optima import bare_optimum, optimum

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


@pytest.fixture(autouse=True)
def no_diagnosis(monkeypatch):
    monkeypatch.setattr("fcuc_case.scheduling.day.explain", lambda *given: "infeasible")


def job(seed, **kind):
    case = ("I", "II", "III", "III", "plain")[seed % 5]
    estimator = state_tobit() if seed % 3 == 0 else tobit()
    return (real_world(seed, **kind), case, estimator), {"curtail": seed % 7 < 3}


@pytest.mark.parametrize("seed", range(40))
def test_methods_agree_on_real_islands(seed):
    given, options = job(seed, cycling=seed % 4 == 1, ramps=seed % 4 == 2)
    expected = pytest.approx(bare_optimum(*given, **options), rel=1e-6)
    assert optimum(*given, **options) == expected
    other = "printed" if seed % 2 and given[2].name == "line" else "milp"
    assert optimum(*given, method=other, **options) == expected


def test_most_of_those_islands_are_feasible():
    costs = [optimum(*job(seed)[0]) for seed in range(0, 40, 3)]
    assert np.isfinite(costs).mean() > 0.5


def twins(seed):
    """Identical units with unlike pasts, at steps and minimum times around the hot hour."""
    rng = np.random.default_rng(seed)
    hot = rng.uniform(50, 400)
    alike = {
        "p_min_mw": 1,
        "inertia_s": 12,
        "cost_eur_h": rng.uniform(100, 900),
        "start_hot_eur": hot,
        "start_cold_eur": hot * rng.uniform(1, 4),
        "cold_after_h": rng.choice([1.5, 3, 8]),
        "min_up_h": rng.choice([0, 0.5, 1, 2]),
        "min_down_h": rng.choice([0, 0.25, 0.5, 1, 1.5]),
    }
    units = [unit(name, 10, **alike) for name in "ABC"] + [unit("D", 10, inertia_s=12)]
    states = {}
    for name in "ABC":
        on = bool(rng.random() < 0.3)
        states[name] = fc.UnitState(on, rng.choice([0, 0.25, 0.5, 1, 3, 9]), 4.0 * on)
    series = day(rng.choice([8, 15, 25], 5), step_h=rng.choice([0.25, 0.5, 1, 1, 2]))
    return fc.Island(units, [series], settings=fc.Settings(initial_state=states))


@pytest.mark.parametrize("first", range(0, 80, 20))
def test_patterns_prove_the_true_optimum_from_any_past(first):
    for seed in range(first, first + 20):
        given = twins(seed), "I", None
        found = optimum(*given, method="patterns")
        assert found == pytest.approx(bare_optimum(*given), rel=1e-7), seed


def test_a_twin_that_has_just_stopped_is_not_the_first_to_start():
    alike = {"cost_eur_h": 500, "start_hot_eur": 300, "start_cold_eur": 900, "min_down_h": 0.5}
    units = [unit(name, 10, p_min_mw=1, inertia_s=10, **alike) for name in "AB"]
    units.append(replace(units[0], name="C", cost_eur_h=0))
    past = {
        "A": fc.UnitState(False, 0.5),
        "B": fc.UnitState(False, 3),
        "C": fc.UnitState(True, 9, 5),
    }
    island = fc.Island(units, [day([8, 15])], settings=fc.Settings(initial_state=past))
    starts = 2 * 300 + 600 / 7 * (2 + 0.5)
    assert optimum(island, "I", None) == pytest.approx(80 * 23 + 3 * 500 + starts)
