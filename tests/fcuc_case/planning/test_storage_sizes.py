"""Battery sizes, against single schedules."""

from dataclasses import replace

import pytest

import fcuc_case as fc
from fcuc_case.reporting.planning import storage
from tests.fcuc_case.islands import day, unit

UNITS = [
    unit(name, 5, cost_eur_mwh=cost, cost_eur_h=100, co2_t_mwh=co2, inertia_s=8)
    for name, cost, co2 in (("A", 80, 0.9), ("B", 90, 0.9), ("C", 200, 0.5), ("D", 210, 0.5))
]
DAYS = [day([5, 6, 11, 9], name="one"), day([6, 12], name="two", step_h=0.5)]
SMALL = fc.Island(UNITS, DAYS)
A_YEAR = 8760 / 5
GRID = {"powers_mw": [1, 3], "energies_mwh": [3], "runner": fc.Runner(jobs=1)}


def yearly_eur(island, **battery):
    batteries = [fc.Battery(name="B1", **battery)] if battery else []
    days = [fc.schedule(replace(island, batteries=batteries), one, "I") for one in island.days]
    return A_YEAR * sum(one.realised_cost_eur for one in days)


@pytest.fixture(scope="module")
def sizing():
    return fc.size_storage(SMALL, 40, 20, **GRID)


def test_each_figure_is_that_of_single_schedules(sizing):
    without, _, large = sizing.table.itertuples()
    standing_eur = yearly_eur(SMALL, power_mw=3, energy_mwh=3, reserve_only=True)
    cycling_eur = yearly_eur(SMALL, power_mw=3, energy_mwh=3)
    assert without.total_eur == pytest.approx(yearly_eur(SMALL))
    assert large.total_eur == pytest.approx(cycling_eur + 3000 * 40 + 3000 * 20)
    assert large.reserve_saving_eur == pytest.approx(without.total_eur - standing_eur)
    assert large.shifting_saving_eur == pytest.approx(standing_eur - cycling_eur)
    assert min(large.reserve_saving_eur, large.shifting_saving_eur) > 1000
    assert sizing.best["power_mw"] == 3


def test_no_battery_is_best_just_past_the_break_even_price(sizing):
    row = sizing.table.loc[sizing.table["break_even_eur_kw_year"].idxmax()]
    prices = row[["break_even_eur_kw_year", "break_even_eur_kwh_year"]].to_numpy()
    assert fc.size_storage(SMALL, *0.99 * prices, **GRID).best["power_mw"] == row["power_mw"]
    dear = fc.size_storage(SMALL, *1.01 * prices, **GRID)
    assert dear.best["power_mw"] == 0
    assert "No battery pays at" in storage.findings(dear)[0][1]


def test_sizes_within_the_gaps_are_equal(sizing):
    assert sizing.table["equal_to_best"].sum() == 1
    grid = GRID | {"powers_mw": [3], "energies_mwh": [3, 3.001], "options": fc.Options(gap=0.02)}
    close = fc.size_storage(SMALL, 40, 20, **grid)
    assert close.table["equal_to_best"].tolist() == [False, True, True]
    assert "Equal to the best" in storage.findings(close)[0][1]


def test_a_price_of_co2_changes_the_schedules_and_is_counted_once(sizing):
    without = fc.size_storage(SMALL, 40, 20, co2_eur_t=500, **GRID).table.iloc[0]
    dearer = [replace(u, cost_eur_mwh=u.cost_eur_mwh + 500 * u.co2_t_mwh) for u in UNITS]
    assert without["total_eur"] == pytest.approx(yearly_eur(replace(SMALL, units=dearer)))
    assert without["co2_eur"] == pytest.approx(500 * without["co2_t"])
    assert without["co2_t"] < sizing.table["co2_t"][0]
    parts = without[["operation_eur", "shedding_eur", "co2_eur"]]
    assert parts.sum() == pytest.approx(without["total_eur"])


def test_a_day_that_some_size_cannot_serve_is_left_out_of_all(sizing):
    peak = day([15.5], name="peak")
    result = fc.size_storage(replace(SMALL, days=[*DAYS, peak]), 40, 20, **GRID)
    assert result.table["total_eur"].tolist() == pytest.approx(sizing.table["total_eur"].tolist())
    assert "Left out: peak, for want of a schedule with no battery" in str(storage.findings(result))
    with pytest.raises(fc.InfeasibleError, match="On no day"):
        fc.size_storage(SMALL, 40, 20, days=[peak], **GRID)


def test_bad_input_is_named(island):
    with pytest.raises(fc.InputError, match="eur_kw_year is -1"):
        fc.size_storage(island, -1, 20)
    with pytest.raises(fc.InputError, match="G1 has no co2_t_mwh"):
        fc.size_storage(island, 1, 20, co2_eur_t=80)
    with pytest.raises(fc.InputError, match="power_mw"):
        fc.size_storage(island, 1, 20, powers_mw=[-2])
