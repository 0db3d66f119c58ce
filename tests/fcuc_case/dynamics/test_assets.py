"""Batteries, the plant, derating and valves in the simulator."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.dynamics.labels import simulated_shedding, stressed_island, with_shedding
from fcuc_case.dynamics.response import simulate_outages
from fcuc_case.dynamics.runs import optimal_shedding, relay_shedding
from fcuc_case.dynamics.sfr import discretise
from fcuc_case.system.assets import Battery
from tests.fcuc_case.dynamics import ode
from tests.fcuc_case.islands import unit

UNITS = [unit("A", 10), unit("B", 10, governor_b1_s=1.0, governor_a2_s2=3.0), unit("C", 12)]


def store(**given):
    return Battery(**{"name": "store", "power_mw": 3.0, "energy_mwh": 6.0} | given)


def tgov1(name, p_max, p_min, mva, inertia, gain, t1, t2, t3):
    lags = {"governor_b1_s": t2, "governor_a1_s": t1 + t3, "governor_a2_s2": t1 * t3}
    return unit(name, p_max, p_min_mw=p_min, base_mva=mva, inertia_s=inertia, gain_pu=gain, **lags)


def nadir_hz(dispatch_mw, limit):
    units = [
        tgov1("A", 12, 3, 15, 2.5, 20, 0.3, 0, 0.7),
        tgov1("B", 12, 3, 15, 2.0, 25, 0.2, 0, 1.0),
        tgov1("C", 8, 2, 10, 3.0, 20, 0.5, 1.0, 3.0),
        tgov1("D", 20, 4, 25, 5.0, 20, 0.4, 0.5, 2.0),
        tgov1("E", 8, 1, 10, 2.0, 20, 0.3, 0, 0.7),
    ]
    island = fc.Island([replace(u, governor_limit=limit) for u in units], ())
    points = fc.OperatingPoints([[True] * 5], [dispatch_mw], [sum(dispatch_mw)])
    return simulate_outages(island, points, relays=False)[0]["nadir_hz"].iloc[-1]


ROOMY, ONE_FULL, ALL_FULL = [6, 6, 4, 8, 3], [11.5, 6, 4, 8, 6], [10.5, 10.5, 7, 17.5, 6]
COARSE = pytest.mark.xfail(
    reason="We give 49.138. At a coarse step, ANDES lets outputs pass their limits.", strict=True
)


@pytest.mark.parametrize(
    ("dispatch_mw", "andes_hz"),
    [
        (ROOMY, 49.730),
        (ONE_FULL, 49.405),
        pytest.param(ALL_FULL, 49.162, marks=COARSE),
        (ALL_FULL, 49.142),  # with no losses, and a step of 0.003 s
    ],
)
def test_the_valve_gives_the_nadirs_of_andes(dispatch_mw, andes_hz):
    """ANDES 2.0.0 ran GENCLS and TGOV1 on an AC network, with a load of constant power."""
    assert nadir_hz(dispatch_mw, "valve") == pytest.approx(andes_hz, abs=0.02)


def test_the_limit_matters_only_once_it_is_reached():
    assert nadir_hz(ROOMY, "output") == pytest.approx(nadir_hz(ROOMY, "valve"), abs=1e-4)
    assert nadir_hz(ALL_FULL, "output") == pytest.approx(49.456, abs=1e-3)


@pytest.mark.parametrize(
    ("given", "output_mw", "ceiling_mw"),
    [
        ({}, 0.0, 3.0),
        ({}, -2.0, 1.0),
        ({}, 2.5, 3.0),
        ({"deadband_hz": 0.6, "gain_mw_hz": 1.5, "inertia_mws": 20, "peak_mw": 9}, 0.0, 3.0),
        ({"response_s": 6.0}, -1.0, 3.0),
        ({"response_s": 0.001, "gain_mw_hz": 5000, "deadband_hz": 0.2}, 0.0, 3.0),
    ],
)
def test_a_battery_agrees_with_solve_ivp(given, output_mw, ceiling_mw):
    island = fc.Island(UNITS, (), batteries=[store(**given)])
    state = [True] * 4, [6.0, 5.0, 10.0, output_mw], 21.0 + output_mw
    ceilings = [7.5, 10.0, 12.0, ceiling_mw]
    points = fc.OperatingPoints(*([part] for part in state), [ceilings])
    expected = ode.least_shedding(island, *state, 2, ceiling_mw=ceilings)
    assert expected > 0.5
    assert fc.simulated_ufls(island, points)[0, 2] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("lost", [2, 3, 4])
def test_each_kind_of_trip_agrees_with_solve_ivp_behind_valves(lost):
    units = [replace(u, governor_limit="valve") for u in UNITS]
    settings = fc.Settings(largest_plant_share=0.5)
    island = fc.Island(units, (), settings=settings, batteries=[store(power_mw=6, energy_mwh=12)])
    state = [True] * 5, [8.0, 7.0, 8.0, 5.5, 7.0], 42.5
    points = fc.OperatingPoints(*([part] for part in state))
    expected = ode.least_shedding(island, *state, lost)
    assert expected > 0.5
    assert fc.simulated_ufls(island, points)[0, lost] == pytest.approx(expected, abs=0.01)


def test_a_stiff_battery_holds_the_frequency_at_a_long_step():
    island = fc.Island(UNITS, (), batteries=[store(response_s=0.001, gain_mw_hz=1e4, power_mw=8)])
    points = fc.OperatingPoints([[True] * 4], [[6, 6, 5, 0]], [17])
    table, _ = simulate_outages(island, points, relays=False)
    assert discretise(island).step_s >= 0.01
    assert table["nadir_hz"].min() > 49.98
    assert not table["shed_mw"].any()


@pytest.mark.parametrize("shedding", ["optimal", "relays"])
@pytest.mark.parametrize(("inertia_mws", "shed_mw"), [(0.0, 7.0), (10.0, 0.0)])
def test_an_idle_unit_may_be_all_that_forms_the_grid(island, shedding, inertia_mws, shed_mw):
    batteries = [store(inertia_mws=inertia_mws)]
    small = fc.Island([unit("A", 10, p_min_mw=0)], (), island.relays, batteries=batteries)
    points = fc.OperatingPoints([[True, True]], [[0.0, -1.0]], [7.0])
    found = simulated_shedding(with_shedding(small, shedding), points)
    assert found.shed_mw.tolist() == [[shed_mw, 0.0]]
    # The idle unit has no room to make for the charge, should that trip.
    assert found.holds.tolist() == [[shed_mw == 0, False]]


def test_shedding_that_comes_too_late_does_not_hold():
    island = fc.Island(UNITS, ())
    points = fc.OperatingPoints([[True] * 3], [[6, 5, 10]], [21])
    assert simulated_shedding(island, points).holds.all()
    late = simulated_shedding(stressed_island(island, late_s=3.0), points)
    assert (late.shed_mw[0, 2], late.holds[0, 2]) == (21, False)


def test_labels_under_relays_are_what_a_traced_run_sheds(island, small_dataset):
    points = small_dataset.points[::25]
    island = replace(island, relays=island.relays[:2])  # too few stages for some outages
    table, _ = simulate_outages(island, points, relays=True)
    found = simulated_shedding(with_shedding(island, "relays"), points)
    assert found.shed_mw[points.online].tolist() == table["shed_mw"].tolist()
    assert found.holds[points.online].tolist() == (table["violation"] == "").tolist()
    assert np.array_equal(fc.simulated_ufls(with_shedding(island, "relays"), points), found.shed_mw)
    assert 0 < found.holds[points.online].mean() < 1


def test_a_weaker_or_later_island_sheds_more(island, small_dataset):
    points = small_dataset.points[::25]
    for kind in (island, with_shedding(island, "relays")):
        usual_mw = fc.simulated_ufls(kind, points).sum()
        assert fc.simulated_ufls(stressed_island(kind, strength=0.95), points).sum() > usual_mw
        assert fc.simulated_ufls(stressed_island(kind, late_s=0.2), points).sum() > usual_mw


@pytest.mark.parametrize("seed", range(12))
def test_ending_a_run_early_changes_nothing(island, seed):
    rng = np.random.default_rng(seed)
    units = []
    for k in range(5):
        lag_s = rng.uniform(0.5, 20)
        lead_s = lag_s * rng.choice([0, rng.uniform(0, 0.6)])
        units.append(
            unit(
                f"U{k}",
                rng.uniform(5, 12),
                inertia_s=rng.uniform(1, 7),
                gain_pu=rng.uniform(5, 30),
                governor_a1_s=lag_s,
                governor_b1_s=lead_s,
                governor_a2_s2=rng.random() * min(lag_s * lead_s, lag_s**2 / 4),
                governor_limit=rng.choice(["output", "valve"]).item(),
            )
        )
    batteries = [store(deadband_hz=rng.uniform(0, 0.5), response_s=rng.uniform(0, 2))] * (seed % 2)
    settings = fc.Settings(shed_delay_s=rng.choice([0, 0.4]), damping_pu=rng.choice([0, 1.0]))
    small = fc.Island(units, (), island.relays, settings, batteries=batteries)
    dispatch_mw = small.column("p_max_mw") * rng.uniform(0.3, 1, (60, 5))
    dispatch_mw = np.pad(dispatch_mw, ((0, 0), (0, len(batteries))))
    points = fc.OperatingPoints(np.ones(dispatch_mw.shape), dispatch_mw, dispatch_mw.sum(axis=1))
    sfr = discretise(small, 0.02)
    assert sfr.swings_decay
    for label in (optimal_shedding, relay_shedding):
        early = label(small, sfr, points)
        whole = label(small, sfr._replace(swings_decay=False), points)
        assert np.array_equal(early, whole)
