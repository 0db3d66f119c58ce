"""Converters' ratings, the trip of a charge, pumps' relays and definite timers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fcuc_case as fc
from fcuc_case.dynamics.labels import simulated_shedding, with_shedding
from fcuc_case.dynamics.response import simulate_outages
from tests.fcuc_case.dynamics import strict
from tests.fcuc_case.islands import unit

# Each has a mass of 1.6 MW s/Hz and a gain of 4 MW/Hz.
A, B = (unit(name, 8, p_min_mw=1, base_mva=10, governor_a1_s=2) for name in "AB")
STAGES = [
    fc.RelayStage(
        name=str(k), frequency_hz=48.9 - 0.3 * k, delay_s=0.2, load_percent=12, timer="definite"
    )
    for k in range(4)
]


def outage(units, given, output_mw, demand_mw, lost, *, relays=False, **settings):
    store = fc.Battery(**{"name": "S", "power_mw": 2, "energy_mwh": 20} | given)
    island = fc.Island(units, (), STAGES, fc.Settings(**settings), batteries=[store])
    points = fc.OperatingPoints([[True] * len(output_mw)], [output_mw], [demand_mw])
    return simulate_outages(island, points, relays=relays)[0].iloc[lost]


@pytest.mark.parametrize(
    ("given", "output_mw", "rocof_hz_s"),
    [
        ({}, 0.0, (5 - 2) / 1.6),
        ({}, 1.0, (5 - 1) / 1.6),
        ({}, -2.0, 5 / (1.6 + 4)),
        ({"peak_mw": 3}, 0.0, (5 - 3) / 1.6),
        ({"synchronous": True}, 2.0, 5 / (1.6 + 4)),
    ],
)
def test_virtual_inertia_stops_at_the_rating(given, output_mw, rocof_hz_s):
    found = outage([A, B], {"inertia_mws": 100} | given, [5, 2, output_mw], 9, lost=0)
    assert found["rocof_hz_s"] == pytest.approx(rocof_hz_s, abs=1e-4)


@pytest.mark.parametrize("relays", [False, True])
def test_with_no_machine_left_the_converter_carries_all_or_the_island_is_lost(relays):
    carried = outage([A], {"inertia_mws": 30}, [1.5, 0.5], 6, lost=0, relays=relays)
    assert (carried["shed_mw"], carried["violation"]) == (0, "")
    lost = outage([A], {"inertia_mws": 30}, [1.51, 0.5], 6, lost=0, relays=relays)
    assert (lost["shed_mw"], lost["rocof_hz_s"]) == (6, np.inf)
    assert "floor" in lost["violation"]


def test_the_trip_of_a_charge_is_judged_against_the_ceiling():
    # The two units can give up 1 MW in all.
    state = [A, B], {}, [1.5, 1.5, -2.0], 5
    runaway = outage(*state, lost=2)
    assert (runaway["lost_charge_mw"], runaway["violation"]) == (2, "ceiling")
    assert runaway["rocof_hz_s"] == pytest.approx(2 / 3.2)
    backed_off = outage(*state, lost=2, renewables_gain_mw_hz=1)
    assert (backed_off["peak_hz"], backed_off["violation"]) == (pytest.approx(51, abs=0.01), "")
    assert (
        outage(*state, lost=2, renewables_gain_mw_hz=1, ceiling_hz=50.9)["violation"] == "ceiling"
    )


def test_a_peak_after_relays_shed_too_much_is_reported_and_not_judged():
    found = outage([A, B], {"gain_mw_hz": 0}, [6, 1, 0], 40, lost=0, relays=True)
    assert found["shed_mw"] > 6
    assert found["peak_hz"] > 52
    assert found["violation"] == ""


def test_the_pumps_relay_agrees_with_solve_ivp():
    def slopes(_, state, deficit_mw):
        fall_hz, answer_mw = state
        return (deficit_mw - answer_mw) / 1.6, (4 * fall_hz - answer_mw) / 2

    def reaches_the_level(_, state, deficit_mw):
        return state[0] - 0.5

    reaches_the_level.terminal = True
    before = solve_ivp(slopes, (0, 9), [0, 0], args=(3.5,), events=reaches_the_level, rtol=1e-9)
    after = solve_ivp(slopes, (0, 9), before.y[:, -1], args=(1.5,), max_step=0.005, rtol=1e-9)
    pumps = {"gain_mw_hz": 0, "shed_hz": 49.5}
    for relays in (False, True):
        found = outage([A, B], pumps, [3.5, 2, -2], 9, lost=0, relays=relays)
        assert found["nadir_hz"] == pytest.approx(50 - after.y[0].max(), abs=0.005)
        assert found["shed_mw"] == 0
    assert outage([A, B], {"gain_mw_hz": 0}, [3.5, 2, -2], 9, lost=0, relays=True)["shed_mw"] > 0


def test_one_of_several_machines_trips_as_one_of_so_many_stores():
    whole = fc.Battery(name="S", power_mw=9, energy_mwh=30, inertia_mws=30, machines=3)
    part = fc.Battery(name="S", power_mw=3, energy_mwh=10, inertia_mws=10)
    nadirs = []
    for stores in ([whole], [replace(part, name=name) for name in "XYZ"]):
        output_mw = [2, *[7.5 / len(stores)] * len(stores)]
        points = fc.OperatingPoints([[True] * len(output_mw)], [output_mw], [9.5])
        table, _ = simulate_outages(fc.Island([A], (), batteries=stores), points, relays=False)
        nadirs.append(table.loc[1, ["lost_mw", "rocof_hz_s", "nadir_hz"]].tolist())
    assert nadirs[0] == pytest.approx(nadirs[1])
    assert nadirs[0][0] == 2.5


@pytest.mark.parametrize(("timer", "shed_mw"), [("falling", 0), ("definite", 1)])
def test_a_definite_timer_counts_on_past_the_nadir(timer, shed_mw):
    """The frequency is under the level for 2.2 s, and falls for about half of that."""
    slow = [replace(one, governor_a1_s=8) for one in (A, B)]
    stage = fc.RelayStage(name="1", frequency_hz=48.8, delay_s=2, load_percent=10, timer=timer)
    island = fc.Island(slow, (), [stage], fc.Settings(shedding="relays"))
    points = fc.OperatingPoints([[True, True]], [[1.28, 3.0]], [10.0])
    assert fc.simulated_ufls(island, points)[0, 0] == shed_mw


def random_point(seed):
    rng = np.random.default_rng(seed)
    units = [
        unit(
            f"U{k}",
            rng.uniform(3, 6),
            inertia_s=rng.uniform(1.5, 5),
            governor_a1_s=rng.uniform(1, 6),
            governor_limit=rng.choice(["output", "valve"]).item(),
        )
        for k in range(rng.integers(1, 4))
    ]
    stores = []
    for k in range(rng.integers(1, 3)):
        power_mw = rng.uniform(1.5, 4)
        store = fc.Battery(
            name=f"S{k}",
            power_mw=power_mw,
            energy_mwh=4 * power_mw,
            peak_mw=power_mw * rng.choice([1, 1.3]),
            charge_mw=power_mw * rng.choice([0.6, 1, 1.5]),
            gain_mw_hz=rng.choice([0, 1, 2]) * power_mw,
            response_s=rng.choice([0.1, 0.3, 2]),
            deadband_hz=rng.choice([0, 0.1]),
            inertia_mws=rng.uniform(2, 15) * power_mw,
            synchronous=rng.random() < 0.25,
            machines=rng.choice([1, 1, 3]).item(),
            shed_hz=49.4 if rng.random() < 0.4 else None,
        )
        stores.append(store)
    settings = fc.Settings(
        renewables_gain_mw_hz=rng.choice([0, 1.5]), damping_pu=rng.choice([0, 1])
    )
    output_mw = [rng.uniform(one.p_min_mw, 0.8 * one.p_max_mw) for one in units]
    output_mw += [rng.uniform(-one.charge_mw, 0.7 * one.power_mw) for one in stores]
    island = fc.Island(units, (), STAGES, settings, batteries=stores)
    return island, output_mw, max(sum(output_mw), 0) + rng.uniform(1, 3)


@pytest.mark.parametrize("seed", range(25))
def test_random_outages_agree_with_the_stricter_simulation(seed):
    island, output_mw, demand_mw = random_point(seed)
    online = [True] * len(output_mw)
    points = fc.OperatingPoints([online], [output_mw], [demand_mw])
    for shedding in ("optimal", "relays"):
        table, _ = simulate_outages(island, points, relays=shedding == "relays")
        holds = simulated_shedding(with_shedding(island, shedding), points).holds[0]
        assert holds.tolist() == (table["violation"] == "").tolist()
        for lost, ours in table.iterrows():
            planned_mw = ours["shed_mw"] if shedding == "optimal" else None
            theirs = strict.run(island, online, output_mw, demand_mw, lost, shed_mw=planned_mw)
            assert np.isinf(ours["rocof_hz_s"]) == np.isinf(theirs.rocof_hz_s)
            if ours["violation"] and ours["violation"] != "ceiling":
                assert strict.faults(island, theirs, output_mw[lost])
                continue
            assert ours["shed_mw"] == pytest.approx(theirs.shed_mw)
            assert ours["rocof_hz_s"] == pytest.approx(theirs.rocof_hz_s, rel=0.01, abs=0.005)
            assert ours["nadir_hz"] == pytest.approx(theirs.nadir_hz, abs=0.02)
            if theirs.peak_hz > theirs.final_hz:  # else it still rises, and the horizons differ
                assert ours["peak_hz"] == pytest.approx(theirs.peak_hz, abs=0.04)
