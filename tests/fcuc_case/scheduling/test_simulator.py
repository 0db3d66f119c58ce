"""The search against the simulator, judged by brute force, SciPy's integrator and the audit."""

import itertools
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.dynamics.labels import simulated_shedding, with_shedding
from fcuc_case.scheduling.audit import audit
from fcuc_case.solving.methods import solve
from fcuc_case.solving.simulated import planner, table
from fcuc_case.studies.days import build_model
from fcuc_case.studies.prices import shedding_curve
from fcuc_case.system.days import part_of_day
from tests.fcuc_case.dynamics import ode
from tests.fcuc_case.islands import day, hours, random_island, tobit, unit
from tests.fcuc_case.scheduling.relays import relay_outcome

CHANCE = 2 / 8760
START_EUR = [40.0, 90.0, 15.0, 60.0]
STAGES = [
    fc.RelayStage(name=str(k), frequency_hz=49 - 0.3 * k, delay_s=0.2, load_percent=10)
    for k in range(5)
]


def search(island, case="III", start=None, **options):
    start = start or tobit()
    return fc.schedule(island, None, case, "simulator", start=start, options=fc.Options(**options))


@pytest.fixture(scope="module")
def small():
    units = [
        unit(name, size, cost_eur_mwh=eur, cost_eur_h=90, start_hot_eur=hot, start_cold_eur=hot)
        for name, size, eur, hot in zip(
            "ABCD", [9, 8, 6, 5], [60, 75, 90, 110], START_EUR, strict=True
        )
    ]
    return fc.Island(units, [day([10.0, 14.0])], relays=STAGES)


def every_dispatch(island, demand_mw, step_mw=0.25):
    """Online, running cost and total shedding of each dispatch on a grid that may be offered."""
    levels = [[0, *np.arange(u.p_max_mw, u.p_min_mw, -step_mw)] for u in island.units]
    mw = np.array([row for row in itertools.product(*levels) if abs(sum(row) - demand_mw) < 1e-9])
    mass = (mw > 0) * [2 * u.inertia_s * u.base_mva / 50 for u in island.units]
    mw = mw[(mw <= 2.5 * (mass.sum(axis=1, keepdims=True) - mass)).all(axis=1)]
    shed = simulated_shedding(island, fc.OperatingPoints(mw > 0, mw, np.full(len(mw), demand_mw)))
    running_eur = 90 * (mw > 0).sum(axis=1) + mw @ [u.cost_eur_mwh for u in island.units]
    holds = shed.holds.all(axis=1)
    return (mw > 0)[holds], running_eur[holds], shed.shed_mw.sum(axis=1)[holds]


@pytest.fixture(scope="module")
def every_day(small):
    """The operation cost and the shedding of each pair of dispatches."""
    (on, eur, mw), (next_on, next_eur, next_mw) = (every_dispatch(small, d) for d in (10.0, 14.0))
    starts_eur = (on @ START_EUR)[:, None] + (~on * START_EUR) @ next_on.T
    return starts_eur + eur[:, None] + next_eur, mw[:, None] + next_mw


@pytest.mark.parametrize("price", [3e4, 1e5, 1e6])
def test_it_does_as_well_as_brute_force_and_its_bound_holds(small, every_day, price):
    operation_eur, shed_mw = every_day
    least_eur = (operation_eur + price * CHANCE * shed_mw).min()
    found = search(small, ufls_cost_eur_mw=price)
    assert found.bound_eur < found.objective_eur <= least_eur * (1 + 2e-4)
    assert found.objective_eur == pytest.approx(found.realised_cost_eur)
    assert found.estimated_ufls_mw == found.simulated_ufls_mw
    assert found.estimator == "simulator"
    assert found.status == ("optimal" if found.gap <= 1e-4 else "search ended")


@pytest.mark.parametrize("share", [0.1, 0.35, 0.7])
def test_a_cap_does_as_well_as_brute_force(small, every_day, share):
    operation_eur, shed_mw = every_day
    cap_mw = shed_mw.min() + share * (shed_mw.flat[operation_eur.argmin()] - shed_mw.min())
    least_eur = operation_eur[shed_mw <= cap_mw].min()
    found = search(small, max_ufls=cap_mw)
    assert found.simulated_ufls_mw <= cap_mw == found.max_ufls_mw
    assert found.bound_eur < found.objective_eur == found.operation_cost_eur <= least_eur * 1.001


def test_case_ii_is_proven_and_case_i_only_reports(small, every_day):
    unpriced = search(small, "II")
    assert unpriced.status == "optimal"
    assert unpriced.objective_eur <= every_day[0].min() + 1e-6
    baseline = search(small, "I")
    assert baseline.objective_eur == pytest.approx(fc.schedule(small, None, "I").objective_eur)
    assert baseline.estimated_ufls_mw == baseline.simulated_ufls_mw


def test_an_independent_integrator_finds_the_same_shedding(small):
    points = (found := search(small)).points
    labels = [
        ode.least_shedding(small, points.online[1], points.dispatch_mw[1], 14.0, lost)
        for lost in np.flatnonzero(points.online[1])
    ]
    assert sum(labels) > 0
    assert found.outages.query("period == 2")["estimated_ufls_mw"].tolist() == pytest.approx(
        labels, abs=0.02
    )


def test_the_cap_of_case_i_sheds_no_more_and_costs_less(island):
    short = hours(island, 0, 8)
    baseline = fc.schedule(short, case="I")
    capped = fc.schedule(short, options=fc.Options(max_ufls="case-I"))
    assert capped.simulated_ufls_mw <= baseline.simulated_ufls_mw
    assert capped.max_ufls_mw == pytest.approx(baseline.simulated_ufls_mw)
    assert capped.operation_cost_eur < baseline.operation_cost_eur


def test_a_cap_that_cannot_be_kept_names_one_that_can(small):
    peak = replace(small, days=[day([22.0])])
    with pytest.raises(fc.SolverError, match="Raise --max-ufls") as error:
        search(peak, max_ufls=0)
    least_mw = float(str(error.value).split("found is ")[1].split()[0])
    assert search(peak, max_ufls=least_mw).simulated_ufls_mw <= least_mw


def busy_island(seed):
    """A random island with some of all that an island may have."""
    rng = np.random.default_rng(seed)
    island = random_island(seed, ramps=seed % 2, times=seed % 3 == 0)
    units = list(island.units)
    units[1] = replace(units[1], governor_limit="valve")
    if seed % 5 == 0:
        units[2] = replace(units[2], start_steps=((0, 30), (3, 200)))
    battery = fc.Battery(name="store", power_mw=1.5, energy_mwh=2, reserve_only=seed % 4 == 1)
    plan = [fc.Availability("U3", "derated", 1, 3, units[3].p_min_mw + 1)]
    plan += [fc.Availability("U0", rng.choice(["out", "must_run"]), 2, 2.5)]
    settings = replace(
        island.settings,
        running_start=True,
        damping_pu=rng.choice([0, 2]),
        largest_plant_share=rng.choice([0, 0.7]),
        reserve_up_load_share=rng.choice([0, 0.25]),
        reserve_down_load_share=rng.choice([0, 0.1]),
        shedding="relays" if seed % 7 == 3 else "optimal",
    )
    return replace(
        island,
        units=units,
        batteries=[battery] * (seed % 4 in (1, 2)),
        days=[replace(part_of_day(island.days[0], 0, 3), availability=plan)],
        relays=STAGES,
        settings=settings,
    )


@pytest.mark.parametrize("seed", range(8))
def test_with_every_feature_it_passes_the_audit_and_beats_its_start(seed):
    island = busy_island(seed)
    options = {"curtail": seed % 3 == 1, "gap": 0.002}
    start = tobit(0.3, 4.0)
    learned = fc.schedule(island, None, "III", start, options=fc.Options(**options))
    found = search(island, start=start, **options)
    assert found.realised_cost_eur < learned.realised_cost_eur + 1e-4
    # A bound that was too high would be cut to the cost, and leave no gap.
    assert found.gap > 0 or found.simulated_ufls_mw == 0


def test_a_fleet_too_large_for_one_table_is_searched_in_parts(island, monkeypatch):
    short = hours(island, 8, 11)
    whole = search(short)
    monkeypatch.setattr(planner, "_MOST_CELLS", 10)
    assert search(short).objective_eur <= whole.objective_eur * 1.001


def test_the_audit_sees_simulated_shedding_that_leaves_a_deficit(small):
    def faults(shed_mw):
        online = [[True, True, False, False]]
        lenient = replace(small, settings=fc.Settings(rocof_limit_hz_s=4))
        arguments = lenient, day([10.0]), online, [[5.0, 5.0, 0, 0]], None, 0, False
        return audit(*arguments, simulated_mw=shed_mw).violations

    assert faults([2.0, 1.0]) == []
    assert faults([1.9, 1.0]) == ["period 1, loss of A: the reserve is 0.099000 MW short"]


@pytest.fixture(scope="module")
def weak_relays(small):
    return replace(with_shedding(small, "relays"), relays=STAGES[:2])


def test_a_learned_schedule_that_the_relays_cannot_save_is_replaced(weak_relays):
    with pytest.warns(fc.FcucWarning, match="relays fail .* loss of A .* has replaced it"):
        found = fc.schedule(weak_relays, None, "II", tobit(0.3, 4.0))
    assert found.estimator == "simulator"
    assert simulated_shedding(weak_relays, found.points).holds.all()
    with pytest.raises(fc.SolverError, match="withheld"):
        fc.schedule(weak_relays, None, "II", tobit(0.3, 4.0), extend=lambda model: None)


def test_an_independent_integrator_finds_that_the_relays_hold(weak_relays):
    found = search(weak_relays)
    points = found.points
    outcomes = [
        relay_outcome(weak_relays, points.online[0], points.dispatch_mw[0], 10.0, lost)
        for lost in np.flatnonzero(points.online[0])
    ]
    shed_mw = found.outages.query("period == 1")["simulated_ufls_mw"]
    assert shed_mw.sum() > 0
    assert outcomes == [(pytest.approx(mw), True) for mw in shed_mw]


def test_relays_that_always_fail_give_no_schedule_but_the_baseline(weak_relays):
    late = replace(weak_relays, relays=[replace(STAGES[0], delay_s=9)], days=[day([18.0])])
    with pytest.raises(fc.SolverError, match=r"relays keep .* more load"):
        search(late)
    with pytest.warns(fc.FcucWarning, match="Case I schedule .* relays fail"):
        assert fc.schedule(late, case="I").status == "optimal"


def test_an_infeasible_day_is_explained(small):
    with pytest.raises(fc.InfeasibleError, match="hour 2"):
        search(replace(small, days=[day([10.0, 0.5])]))


def test_chained_days_start_where_the_last_ended(small, one_core):
    slow = replace(small, units=[replace(u, min_up_h=3, ramp_up_mw_h=4) for u in small.units])
    two = replace(slow, days=[day([10, 16], name="a"), day([11, 10], name="b")])
    more = {"cases": ["III"], "chained": True, "start": tobit(), "runner": one_core}
    found = fc.seasons(two, "simulator", **more).schedules.values()
    online, mw = (np.vstack([getattr(s, n) for s in found]) for n in ("online", "dispatch_mw"))
    shed_mw = np.concatenate([s.outages["simulated_ufls_mw"] for s in found])
    checked = audit(slow, day([10, 16, 11, 10]), online, mw, None, 1e5, False, simulated_mw=shed_mw)
    assert checked.violations == []
    total_eur = checked.operation_cost_eur + checked.ufls_cost_eur
    assert total_eur == pytest.approx(sum(s.objective_eur for s in found))


def test_the_curve_and_the_sweep_follow_brute_force(small, every_day, one_core):
    operation_eur, shed_mw = every_day
    curve = shedding_curve(small)
    assert len(curve) >= 3
    for one in curve:
        assert one.operation_cost_eur <= 1.01 * operation_eur[
            shed_mw <= one.simulated_ufls_mw + 1e-3
        ].min(initial=np.inf)
    swept = fc.sweep(small, None, "simulator", runner=one_core).table
    for price, row in swept.iloc[::20].iterrows():
        least_eur = (operation_eur + price * CHANCE * shed_mw).min()
        assert row["objective_eur"] * (1 - row["gap"]) <= least_eur + 1e-6
        assert row["objective_eur"] <= 1.005 * least_eur


@pytest.mark.usefixtures("long_at_once")
def test_ctrl_c_keeps_the_best_so_far_but_ends_a_batch(small, one_core, monkeypatch, tmp_path):
    def press(*_):
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(table.DispatchTable, "explore", press)
    found = search(small)
    assert found.status == "interrupted"
    fc.save_schedule(found, tmp_path / "s.json")
    assert fc.load_schedule(tmp_path / "s.json").status == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        fc.seasons(small, "simulator", cases=["III"], runner=one_core)


@pytest.mark.usefixtures("long_at_once")
def test_ctrl_c_marks_a_learned_schedule_too(small, monkeypatch):
    def pressed(problem, method, effort):
        found, method = solve(problem, method, effort)
        signal.raise_signal(signal.SIGINT)
        return replace(found, bound_eur=0.0), method

    monkeypatch.setattr("fcuc_case.scheduling.day.solve", pressed)
    assert fc.schedule(small, None, "III", tobit()).status == "interrupted"


def test_a_search_with_no_time_says_so(small):
    assert search(small, time_limit_s=1e-9).status == "time limit"


@pytest.mark.parametrize("cap", [-1, float("nan"), float("inf"), "case-II", True])
def test_a_bad_cap_is_refused(cap):
    with pytest.raises(fc.InputError, match="max_ufls"):
        fc.Options(max_ufls=cap)


def test_what_the_search_cannot_do_is_refused(small, tmp_path):
    capped = fc.Options(max_ufls=3)
    for message, call in [
        ("no model", lambda: build_model(small, estimator="simulator")),
        ("no model", lambda: fc.schedule(small, options=capped, extend=print)),
        ("no use for", lambda: fc.schedule(small, case="I", options=capped)),
        ("no cap", lambda: fc.sweep(small, options=capped)),
        ("Give both", lambda: fc.schedule(small, estimator=tobit(), start=tobit())),
    ]:
        with pytest.raises(fc.InputError, match=message):
            call()


def test_a_version_2_schedule_keeps_its_battery_and_its_cap():
    stored = fc.load_schedule(Path(__file__).parents[1] / "data" / "schedule_v2.json")
    assert (stored.estimator, stored.status) == ("simulator", "search ended")
    assert 0 < stored.simulated_ufls_mw <= stored.max_ufls_mw
    assert stored.storage_mw["store"].min() < 0 < stored.storage_mw["store"].max()
    assert stored.stored_mwh["store"].iloc[-1] >= stored.island.batteries[0].initial_mwh - 1e-6
    labels = fc.simulated_ufls(stored.island, stored.points)[stored.points.online]
    assert labels == pytest.approx(stored.outages["simulated_ufls_mw"].to_numpy(), abs=0.01)


def test_it_reaches_the_trials_costs_on_two_real_days(real_island):
    for name, reached_eur in {"summer-4": 69_995, "winter-1": 67_934}.items():
        assert fc.schedule(real_island, name, "III", "simulator").realised_cost_eur <= reached_eur
