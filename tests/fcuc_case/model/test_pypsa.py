"""The energy side reaches PyPSA's optimum on the same small systems."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.system.days import part_of_day
from tests.fcuc_case.islands import unit

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def system(seed):
    rng = np.random.default_rng(seed)
    units = [
        unit(
            f"U{k}",
            rng.uniform(4, 9),
            cost_eur_mwh=rng.uniform(50, 150),
            cost_eur_h=rng.uniform(10, 90),
            start_hot_eur=rng.uniform(0, 200),
            min_up_h=rng.integers(1, 3),
            min_down_h=rng.integers(1, 3),
            must_run=k == 0,
        )
        for k in range(4)
    ]
    batteries = [
        fc.Battery(
            name=name, power_mw=rng.uniform(1, 3), energy_mwh=rng.uniform(2, 6), efficiency=e
        )
        for name, e in (("battery", 0.9), ("pumped", 0.7))
    ]
    plan = [
        fc.Availability("U1", "out", 1, 2),
        fc.Availability("U2", "derated", 0, 3, p_max_mw=0.6 * units[2].p_max_mw),
    ]
    step_h = (1.0, 0.5)[seed % 2]
    series = fc.Day("day", rng.uniform(6, 13, 8), rng.uniform(0, 9, 8), step_h, availability=plan)
    return fc.Island(units, [series], batteries=batteries)


def in_pypsa(island):
    day = island.days[0]
    hours = np.arange(len(day.demand_mw)) * day.step_h
    network = pypsa.Network()
    network.set_snapshots(range(len(hours)))
    network.snapshot_weightings = network.snapshot_weightings * day.step_h
    network.add("Bus", "island")
    network.add("Load", "load", bus="island", p_set=list(day.demand_mw))
    network.add("Generator", "wind", bus="island", p_nom=1, p_max_pu=list(day.renewables_mw))
    for u in island.units:
        limit = np.ones(len(hours))
        for span in day.availability:
            if span.unit == u.name:
                within = (hours >= span.from_hour) & (hours < span.to_hour)
                limit[within] = (span.p_max_mw or 0) / u.p_max_mw
        network.add(
            "Generator",
            u.name,
            bus="island",
            committable=True,
            p_nom=u.p_max_mw,
            p_min_pu=u.p_min_mw / u.p_max_mw,
            p_max_pu=limit,
            marginal_cost=u.cost_eur_mwh,
            stand_by_cost=u.cost_eur_h,
            start_up_cost=u.start_hot_eur,
            min_up_time=round(u.min_up_h / day.step_h),
            min_down_time=round(u.min_down_h / day.step_h),
            up_time_before=0,
            down_time_before=48,
        )
    for b in island.batteries:
        network.add(
            "StorageUnit",
            b.name,
            bus="island",
            p_nom=b.power_mw,
            p_min_pu=-b.charge_mw / b.power_mw,
            marginal_cost=b.wear_eur_mwh,
            max_hours=(b.energy_mwh - b.min_mwh) / b.power_mw,
            efficiency_store=b.efficiency**0.5,
            efficiency_dispatch=b.efficiency**0.5,
            state_of_charge_initial=b.initial_mwh - b.min_mwh,
        )

    def own_rows(network, snapshots):
        model = network.model
        model.add_constraints(model["Generator-status"].loc[:, "U0"] == 1)
        for b in island.batteries:
            final = model["StorageUnit-state_of_charge"].loc[[snapshots[-1]], b.name]
            model.add_constraints(final >= b.least_final_mwh - b.min_mwh)

    network.optimize(extra_functionality=own_rows, mip_rel_gap=0, output_flag=False)
    return network.objective


@pytest.mark.parametrize("seed", range(3))
def test_storage_and_maintenance_cost_what_pypsa_says(seed):
    island = system(seed)
    found = fc.schedule(island, case="plain", options=fc.Options(curtail=True, gap=1e-7))
    assert found.storage_mw.abs().to_numpy().sum() > 1
    assert found.objective_eur == pytest.approx(in_pypsa(island), rel=1e-6)


def week():
    """A pumped plant, in steps of 4 h: windy at first, then calm, then windy again."""
    rng = np.random.default_rng(0)
    island = system(0)
    wind_mw = np.repeat([15, 14, 3, 1, 2, 13, 8], 6) * rng.uniform(0.7, 1.1, 42)
    lake = fc.Battery(
        name="lake",
        power_mw=5,
        charge_mw=3,
        energy_mwh=200,
        min_mwh=30,
        initial_mwh=80,
        efficiency=0.65,
        wear_eur_mwh=7,
    )
    units = [replace(u, min_up_h=4, min_down_h=4) for u in island.units]
    return fc.Island(units, [fc.Day("week", rng.uniform(7, 11, 42), wind_mw, 4)], batteries=[lake])


@pytest.mark.parametrize("final_mwh", [None, 45, 120])
def test_a_week_with_a_pumped_plant_costs_what_pypsa_says(final_mwh):
    island = week()
    island = replace(island, batteries=[replace(island.batteries[0], final_mwh=final_mwh)])
    found = fc.schedule(island, case="plain", options=fc.Options(curtail=True, gap=1e-7))
    assert found.storage_mw["lake"].min() == pytest.approx(-3)
    assert found.objective_eur == pytest.approx(in_pypsa(island), rel=1e-6)


def test_a_look_ahead_comes_near_the_week_solved_whole():
    whole = week()
    days = [replace(part_of_day(whole.days[0], 6 * k, 6 * k + 6), name=str(k)) for k in range(7)]
    optimum_eur = in_pypsa(whole)
    excess = {}
    for hours in (0, 24, 144):
        found = fc.seasons(
            replace(whole, days=days),
            cases=["plain"],
            chained=True,
            look_ahead_h=hours,
            options=fc.Options(curtail=True),
        )
        excess[hours] = found.table["operation_cost_eur"].sum() / optimum_eur - 1
    assert excess[144] == pytest.approx(0, abs=1e-3)
    assert -1e-6 < excess[24] < 0.02 < excess[0]
