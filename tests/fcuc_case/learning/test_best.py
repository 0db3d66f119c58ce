"""The estimator that we recommend, and the crowding that it reads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import fcuc_case as fc
from fcuc_case.dynamics.reach import SWING_S, reach
from fcuc_case.learning.planes import fit_planes
from fcuc_case.studies.refinement import budget, lessons
from fcuc_case.system.assets import Battery
from tests.fcuc_case.islands import day, hours, unit


@pytest.fixture(scope="module")
def best(small_dataset):
    return fc.fit_estimator(small_dataset, "best", refine=False)


def test_the_knee_leaves_room_for_the_step_response(island):
    first_order = [replace(u, governor_a2_s2=0.0) for u in island.units]
    for units in (island.units, first_order):
        for u, knee_mw in zip(units, reach(fc.Island(units, ())).knee_mw, strict=True):
            lag = np.trim_zeros([u.governor_a2_s2, u.governor_a1_s, 1.0])
            share = signal.step(([u.governor_b1_s, 1], lag), T=[0, SWING_S])[1][-1]
            assert u.p_max_mw - knee_mw == pytest.approx(share * u.gain_pu * u.base_mva * 2 / 50)


def test_planes_and_a_charge_are_found_from_totals():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "lost_mw": rng.uniform(2, 9, 1200),
            "headroom_mw": rng.uniform(4, 12, 1200),
            "crowding_mw": rng.uniform(-1, 1, 1200),
            "point": np.arange(1200) // 2,
        }
    )
    own_mw = (rows.lost_mw - np.minimum(rows.headroom_mw, 5.0)).clip(lower=0)
    charge_mw = 0.2 * rows.crowding_mw.clip(lower=0)
    # Each outage sheds what the other unit of its point has caused.
    caused_mw = charge_mw.to_numpy().reshape(-1, 2)[:, ::-1].ravel()
    rows = rows.assign(ufls_mw=own_mw + caused_mw, weight=1.0, pinned=False)
    model = fit_planes(rows, ("lost_mw", "headroom_mw"), seed=0)
    found_mw = model.constraint().predict(rows[["lost_mw", "headroom_mw", "crowding_mw"]])
    assert model.rate == pytest.approx(0.2, abs=0.02)
    assert found_mw == pytest.approx((own_mw + charge_mw).to_numpy(), abs=0.06)


def test_no_estimate_is_under_the_deficit(best, small_dataset):
    rows = small_dataset.outages.assign(headroom_mw=lambda t: t.headroom_mw / 3)
    assert (best.predict(rows) >= rows.lost_mw - rows.headroom_mw - 1e-9).all()


@pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")
def test_the_milp_and_the_patterns_agree(best, island):
    store = Battery(name="store", power_mw=1, energy_mwh=1, reserve_only=True)
    short = replace(hours(island, 19, 20), batteries=[store])
    patterns, milp = (
        fc.schedule(short, estimator=best, options=fc.Options(method=method))
        for method in ("patterns", "milp")
    )
    assert patterns.estimated_ufls_mw > 0
    assert milp.objective_eur == pytest.approx(patterns.objective_eur, rel=2e-4)


def test_it_beats_the_state_tobit_on_unseen_days(whole_dataset, one_core):
    island = whole_dataset.island
    totals = {}
    for name in ("best", "tobit-state"):
        estimator = fc.fit_estimator(whole_dataset, name, runner=one_core)
        found = [fc.schedule(island, day, estimator=estimator) for day in island.days[1:17:2]]
        totals[name] = pd.DataFrame([s.summary() for s in found]).sum(numeric_only=True)
    assert totals["best"].realised_cost_eur < 0.995 * totals["tobit-state"].realised_cost_eur
    assert totals["best"].estimated_ufls_mw == pytest.approx(
        totals["best"].simulated_ufls_mw, rel=0.03
    )


def test_a_large_fleet_is_refined_on_thinned_days(island, one_core):
    days = [day(np.arange(24.0) + 60 + k, name=f"day-{k}") for k in range(40)]
    large = fc.Island([unit(f"U{k}", 8 + k / 10) for k in range(14)], days)
    taught = lessons(large, fc.Options(), one_core, keep_ramps=True)
    assert budget(large, fc.Options())[0] < len(taught.days)
    second = taught.islands[1].days[0]
    assert (second.step_h, second.demand_mw) == (4, taught.days[1].demand_mw[1::4])
    usual = lessons(island, fc.Options(), one_core, keep_ramps=False)
    assert [one.days[0] for one in usual.islands] == usual.days
