"""What is called secure is so in a stricter simulation, and what is not secure says so."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.reporting.security import verdict
from fcuc_case.studies.advice import advise
from fcuc_case.system.days import part_of_day
from tests.fcuc_case.dynamics import strict
from tests.fcuc_case.islands import day, tobit, unit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")

RUNNING = fc.Settings(running_start=True)
STAGES = [
    fc.RelayStage(
        name=str(k),
        frequency_hz=48.9 - 0.2 * k,
        delay_s=0.1,
        breaker_s=0.1,
        load_percent=11,
        timer="definite",
    )
    for k in range(5)
]
CURTAIL = fc.Options(curtail=True, gap=0.005)


def windy_island(seed, periods=3):
    """Four diesels, much wind and one store, which is any mix of a battery and a pumped plant."""
    rng = np.random.default_rng([seed, 23])
    units = [
        unit(
            f"D{k}",
            rng.uniform(2, 4),
            inertia_s=rng.uniform(2, 5),
            governor_a1_s=rng.uniform(1, 5),
            governor_limit=rng.choice(["output", "valve"]).item(),
            cost_eur_h=rng.uniform(40, 120),
            cost_eur_mwh=rng.uniform(160, 220),
        )
        for k in range(4)
    ]
    power_mw = rng.uniform(1.5, 4)
    store = fc.Battery(
        name="Store",
        power_mw=power_mw,
        energy_mwh=power_mw * rng.choice([1, 3]),
        peak_mw=power_mw * rng.choice([1, 1.3]),
        inertia_mws=power_mw * rng.choice([0, 4, 12]),
        synchronous=rng.random() < 0.25,
        response_s=rng.choice([0.1, 0.5]),
        machines=rng.choice([1, 1, 3]).item(),
        shed_hz=49.3 if rng.random() < 0.3 else None,
    )
    gain_mw_hz = rng.choice([0, 0, 1.0])
    settings = replace(RUNNING, renewables_gain_mw_hz=gain_mw_hz, largest_plant_share=0.4)
    series = day(rng.uniform(3.5, 6, periods), rng.uniform(0, 7, periods))
    return fc.Island(units, [series], STAGES, settings, batteries=[store])


def recommended(island):
    return advise(island, None, tobit(), CURTAIL, fc.Runner(jobs=1))


def assert_passes_the_stricter_simulation(advice):
    assert verdict(advice.simulation) == "Secure"
    assert strict.schedule_faults(advice.schedule, "relays") == []
    if advice.schedule.island.settings.shedding == "optimal":
        assert strict.schedule_faults(advice.schedule, "optimal") == []


@pytest.fixture(autouse=True)
def no_curve(monkeypatch):
    monkeypatch.setattr("fcuc_case.studies.advice._curve", lambda *given: [])


@pytest.mark.parametrize("seed", range(6))
def test_random_islands_recommendations_pass_the_stricter_simulation(seed):
    assert_passes_the_stricter_simulation(recommended(windy_island(seed)))


def test_the_worked_examples_recommendation_passes_it(tmp_path):
    island = fc.load_island(config=fc.write_templates(tmp_path, example=True)[-1])
    afternoon = part_of_day(island.day("2025-06-05"), 12, 20)
    assert_passes_the_stricter_simulation(recommended(replace(island, days=[afternoon])))


def test_the_stricter_simulation_fails_a_schedule_that_overrates_its_converter():
    island = windy_island(0)
    store = fc.Battery(name="Store", power_mw=1, energy_mwh=4, inertia_mws=60, peak_mw=9)
    found = fc.schedule(replace(island, batteries=[store]), estimator="simulator", options=CURTAIL)
    as_built = replace(found.island, batteries=[replace(store, peak_mw=1)])
    assert strict.schedule_faults(replace(found, island=as_built), "optimal")


@pytest.mark.parametrize("method", ["patterns", "milp", "printed"])
@pytest.mark.parametrize(("peak_mw", "running"), [(2.0, 2), (3.0, 1)])
def test_one_unit_runs_alone_only_if_the_converter_can_carry_the_load(method, peak_mw, running):
    units = [unit(name, 5, p_min_mw=1, inertia_s=6, cost_eur_h=150) for name in "AB"]
    store = fc.Battery(name="S", power_mw=2, energy_mwh=8, inertia_mws=40, peak_mw=peak_mw)
    island = fc.Island(units, [day([2.6])], settings=RUNNING, batteries=[store])
    found = fc.schedule(island, None, "II", tobit(0.2), options=fc.Options(method=method))
    assert found.online.sum(axis=None) == running


@pytest.mark.parametrize(("gain_mw_hz", "stored_mw"), [(0.0, 0.0), (0.4, 0.8)])
def test_surplus_wind_is_stored_only_as_far_as_it_backs_off(gain_mw_hz, stored_mw):
    units = [unit(name, 6, p_min_mw=1, inertia_s=9, governor_a1_s=1) for name in "AB"]
    store = fc.Battery(name="S", power_mw=3, energy_mwh=12)
    settings = replace(RUNNING, renewables_gain_mw_hz=gain_mw_hz)
    island = fc.Island(units, [day([4, 4], [9, 0])], settings=settings, batteries=[store])
    found = fc.schedule(island, case="I", options=fc.Options(curtail=True))
    assert -found.storage_mw.loc[1, "S"] == pytest.approx(stored_mw, abs=1e-3)


def test_a_day_with_no_room_for_a_charge_is_served_and_not_called_secure():
    units = [unit(name, 6, p_min_mw=1, inertia_s=9) for name in "AB"]
    store = fc.Battery(name="S", power_mw=3, energy_mwh=12)
    island = fc.Island(units, [day([4], [3])], STAGES, RUNNING, batteries=[store])
    found = fc.schedule(island, case="I")
    assert any("downward room" in warning for warning in found.warnings)
    assert verdict(fc.simulate(found)) == "Not secure"


@pytest.mark.parametrize("method", ["auto", "patterns", "printed"])
def test_a_unit_with_no_gain_holds_no_reserve(method):
    quick = {"p_min_mw": 1, "inertia_s": 6, "governor_a1_s": 0.5, "cost_eur_h": 50}
    units = [
        unit("A", 8, **quick),
        unit("Fixed", 8, gain_pu=0, cost_eur_mwh=90, **quick),
        unit("C", 8, cost_eur_mwh=100, **quick),
    ]
    island = fc.Island(units, [day([5.0])], settings=RUNNING)
    found = fc.schedule(island, case="I", options=fc.Options(method=method))
    assert found.online.loc[1].tolist() == [True, False, True]
    assert found.simulated_ufls_mw == 0


def late_island():
    units = [unit(name, 6, p_min_mw=1, base_mva=7, cost_eur_h=300) for name in "ABC"]
    settings = replace(RUNNING, shed_delay_s=0.5, floor_hz=49.0, threshold_hz=49.2)
    return fc.Island(units, [day([5.4])], settings=settings)


def test_an_outage_that_no_shedding_saves_is_warned_of_or_avoided():
    with pytest.warns(fc.FcucWarning, match="is not secure.* loss of [ABC] in period 1"):
        fc.schedule(late_island(), case="I")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        searched = fc.schedule(late_island(), estimator="simulator", runner=fc.Runner(jobs=1))
    assert searched.online.sum(axis=None) == 3
