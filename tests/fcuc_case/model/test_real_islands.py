"""Small islands whose answer can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.scheduling.audit import audit
from tests.fcuc_case.islands import day, tobit, unit

METHODS = ["auto", "milp"]
CURTAIL = {"curtail": True}


def fleet(**changes):
    prices = {"A": 50, "B": 60, "C": 70, "D": 80}
    usual = {"p_min_mw": 2, "inertia_s": 20, "cost_eur_h": 10}
    return [unit(name, 10, cost_eur_mwh=eur, **usual | changes) for name, eur in prices.items()]


def island_of(demand, renewables=0.0, *, units=None, batteries=(), series=None, **settings):
    plain = day(demand, renewables)
    days = [replace(plain, **series or {})]
    return fc.Island(units or fleet(), days, settings=fc.Settings(**settings), batteries=batteries)


def solve(island, case="I", method="auto", **options):
    return fc.schedule(island, None, case, tobit(), options=fc.Options(method=method, **options))


def running(found):
    return ["".join(row.index[row]) for _, row in found.online.iterrows()]


@pytest.mark.parametrize("method", ["patterns", "milp", "printed"])
@pytest.mark.parametrize("case", ["I", "III"])
def test_a_surplus_never_leaves_the_grid_dark(case, method):
    assert running(solve(island_of([8, 8], [20, 0]), case, method, **CURTAIL)) == ["AB", "AB"]


def test_a_battery_forms_the_grid_only_with_virtual_inertia():
    follows = fc.Battery(name="S", power_mw=5, energy_mwh=9, reserve_only=True)
    for battery, expected in ((follows, "AB"), (replace(follows, inertia_mws=90), "A")):
        assert running(solve(island_of([8], [20], batteries=[battery]), **CURTAIL)) == [expected]


def test_a_dark_grid_fails_the_audit_and_is_diagnosed():
    island = island_of([8], [8])
    for online, fault in (
        ([0, 0, 0, 0], "the grid"),
        ([1, 0, 0, 0], "the grid after the loss of A"),
    ):
        found = audit(island, island.days[0], [online], [np.multiply(online, 2)], None, 0.0, True)
        assert f"period 1: nothing forms {fault}" in found.violations
    with pytest.raises(fc.InfeasibleError, match=r"grid forming.*--curtail"):
        solve(island)


@pytest.mark.parametrize("method", METHODS)
def test_the_plan_is_kept(method):
    plan = [
        fc.Availability("A", "out", 1, 1.5),
        fc.Availability("D", "must_run", 2),
        fc.Availability("A", "derated", 2, 3, p_max_mw=3),
    ]
    found = solve(island_of([9, 9, 9], series={"availability": plan}), "plain", method)
    assert found.dispatch_mw.to_numpy().tolist() == [[9, 0, 0, 0], [0, 9, 0, 0], [3, 4, 0, 2]]


@pytest.mark.parametrize("method", METHODS)
def test_an_outage_wins_over_yesterday(method):
    units = fleet(min_up_h=8, ramp_down_mw_h=1)
    plan = {"availability": [fc.Availability("A", "out")]}
    state = {"A": fc.UnitState(True, 1, 10)}
    island = island_of([9], units=units, series=plan, initial_state=state)
    assert running(solve(island, "plain", method)) == ["B"]


@pytest.mark.parametrize("method", METHODS)
def test_a_running_start_pays_for_no_start_and_needs_no_ramp(method):
    units = fleet(start_hot_eur=1000, ramp_up_mw_h=2, ramp_down_mw_h=2)
    found = solve(island_of([9, 9], units=units, running_start=True), "I", method)
    assert found.operation_cost_eur == pytest.approx(2 * (20 + 7 * 50 + 2 * 60))
    assert (found.final_state["A"].on, found.final_state["A"].hours) == (True, 26)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("settings", "series", "expected"),
    [
        ({}, {}, "A"),
        ({"min_units_online": 3}, {}, "ABC"),
        ({"min_inertia_mws": 500}, {}, "AB"),
        ({"reserve_up_load_share": 0.2}, {}, "AB"),
        ({"reserve_up_wind_share": 0.5}, {"wind_mw": [4], "reserve_up_mw": [10]}, "ABC"),
        ({"reserve_up_solar_share": 0.2}, {"solar_mw": [4]}, "A"),
    ],
)
def test_reserves_and_duties(settings, series, expected, method):
    island = island_of([13], [4], series=series, **settings)
    assert running(solve(island, "plain", method)) == [expected]


@pytest.mark.parametrize("method", METHODS)
def test_downward_reserve_curtails(method):
    island = island_of([10], [10], series={"reserve_down_mw": [3]})
    assert solve(island, "plain", method, **CURTAIL).dispatch_mw["A"].tolist() == [5]


@pytest.mark.parametrize("method", METHODS)
def test_the_largest_plant_is_covered(method):
    assert running(solve(island_of([28], [20]), "I", method)) == ["AB"]
    found = solve(island_of([28], [20], largest_plant_share=0.75), "I", method)
    assert running(found) == ["ABC"]
    assert found.outages.set_index("unit").loc["largest plant", "lost_mw"] == pytest.approx(15)


def test_a_battery_moves_energy_at_its_losses():
    battery = fc.Battery(name="S", power_mw=4, energy_mwh=3.6, efficiency=0.81, initial_mwh=0)
    found = solve(island_of([6, 8], [20, 0], batteries=[battery]), "plain", **CURTAIL)
    assert found.storage_mw["S"].tolist() == pytest.approx([-4, 3.24])
    assert found.stored_mwh["S"].tolist() == pytest.approx([3.6, 0])


def test_a_battery_cannot_burn_a_surplus():
    full = fc.Battery(name="S", power_mw=9, energy_mwh=1, efficiency=0.5, initial_mwh=1)
    with pytest.raises(fc.InfeasibleError, match="stored energy"):
        solve(island_of([6], [4.5], batteries=[full]), "plain")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("energy_mwh", "expected"), [(1.0, "AB"), (0.9, "ABC")])
def test_reserve_is_what_the_energy_sustains(energy_mwh, expected, method):
    battery = fc.Battery(
        name="S", power_mw=9, energy_mwh=energy_mwh, efficiency=1, reserve_only=True
    )
    assert running(solve(island_of([14], batteries=[battery]), "I", method)) == [expected]


def test_chained_days_carry_the_energy():
    battery = fc.Battery(name="S", power_mw=4, energy_mwh=8, efficiency=1, initial_mwh=1)
    days = [day([6], [6], name="first"), day([6], name="second")]
    island = fc.Island(fleet(), days, batteries=[battery])
    found = fc.seasons(island, cases=["plain"], chained=True).schedules
    assert found["first", "plain"].stored_mwh["S"].tolist() == pytest.approx([3])
    assert found["second", "plain"].island.batteries[0].initial_mwh == pytest.approx(3)


@pytest.mark.parametrize(
    ("demand", "settings", "series", "expected"),
    [
        ([9000], {}, {}, "capacity.*in kW"),
        ([35], {}, {"availability": [fc.Availability("A", "out")]}, "capacity.*A out or derated"),
        (
            [3],
            {},
            {"availability": [fc.Availability(n, "must_run") for n in "AB"]},
            "A, B that must",
        ),
        ([5], {"min_units_online": 3}, {}, "min_units_online"),
        ([5], {"min_inertia_mws": 600}, {}, "min_inertia_mws"),
        ([25], {}, {"reserve_up_mw": [16]}, "upward spinning"),
        ([9], {}, {"reserve_down_mw": [8]}, "downward spinning"),
    ],
)
def test_an_infeasible_day_names_its_cause(demand, settings, series, expected):
    with pytest.raises(fc.InfeasibleError, match=expected):
        solve(island_of(demand, series=series, **settings))


BATTERY = fc.Battery(name="S", power_mw=2, energy_mwh=2, efficiency=1, initial_mwh=1)


@pytest.mark.parametrize(
    ("outputs", "settings", "series", "fault"),
    [
        ([4, 4, 4, 0, 0], {}, {"availability": [fc.Availability("A", "out")]}, "while it is out"),
        ([4, 4, 4, 0, 0], {}, {"availability": [fc.Availability("D", "must_run")]}, "must run"),
        (
            [4, 4, 4, 0, 0],
            {},
            {"availability": [fc.Availability("A", "derated", p_max_mw=3)]},
            "limits",
        ),
        ([4, 4, 4, 0, 0], {}, {"reserve_up_mw": [20.5]}, "upward spinning reserve is 0.5"),
        ([4, 4, 4, 0, 0], {}, {"reserve_down_mw": [8.5]}, "downward spinning reserve is 0.5"),
        ([4, 4, 4, 0, 0], {"min_units_online": 4}, {}, "min_units_online"),
        ([4, 4, 4, 0, 0], {"min_inertia_mws": 800}, {}, "min_inertia_mws"),
        ([4, 4, 3.5, 0, 0.5], {}, {}, "less than it began with"),
        ([4, 4, 5.5, 0, -1.5], {}, {}, "would hold 2.5"),
        ([4, 4, 7, 0, -3], {}, {}, "S: -3.000000 MW is outside"),
    ],
)
def test_the_audit_checks_each_part(outputs, settings, series, fault):
    island = island_of([12], batteries=[BATTERY], series=series, **settings)
    online = [[mw > 0 for mw in outputs[:4]] + [True]]
    found = audit(island, island.days[0], online, [outputs], None, 0.0, False)
    assert any(fault in violation for violation in found.violations), found.violations
