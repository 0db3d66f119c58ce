"""Heat rates, fuel prices and CO2, from the table to the results."""

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.reporting import findings, tables

HEAD = "unit,p_max_mw,p_min_mw,base_mva,inertia_s,gain_pu,governor_a1_s,heat_rate_curve"
LOAD = "day,hour,demand_mw\nd,12,6\nd,24,8"


def load(tmp_path, titles, *tails):
    rows = [f"{name},10,2,12,9,20,4,{tail}" for name, tail in zip("ABC", tails, strict=False)]
    (tmp_path / "u.csv").write_text("\n".join([f"{HEAD},{titles}", *rows]))
    (tmp_path / "p.csv").write_text(LOAD)
    return fc.load_island(tmp_path / "u.csv", tmp_path / "p.csv")


@pytest.mark.parametrize(("title", "price"), [("fuel_eur_gj", 10), ("Fuel (EUR/MWh)", 36)])
def test_a_heat_rate_is_priced_as_a_cost_curve(tmp_path, title, price):
    island = load(tmp_path, title, *[f"2:12 6:9 10:9,{price}"] * 2)
    assert np.array(island.units[0].cost_curve) == pytest.approx(
        np.array([[2, 240], [6, 540], [10, 900]])
    )
    # One unit serves 6 MW and then 8 MW, for 12 h each.
    assert fc.schedule(island, case="plain").operation_cost_eur == pytest.approx(12 * (540 + 720))


@pytest.mark.parametrize(
    ("titles", "tail", "words"),
    [
        ("fuel_eur_gj", "2:12 10:9,", "its fuel has no price"),
        ("fuel_eur_gj", "2:12 10:9,-1", "column fuel_eur_gj"),
        ("fuel_eur_gj", "2:9 6:12 10:9,10", "column heat_rate_curve: as a cost"),
        ("fuel_eur_gj,cost_eur_mwh", ",10,90", "it prices no heat_rate_curve"),
        ("fuel_eur_gj,cost_curve", "2:12 10:9,10,2:1 10:9", "Give one of the two"),
        ("fuel_eur_gj,co2_t_mwh", "2:12 10:9,10,700", "column co2_t_mwh"),
    ],
)
def test_bad_fuel_data_is_refused(tmp_path, titles, tail, words):
    with pytest.raises(fc.InputError, match=words):
        load(tmp_path, titles, tail, tail)


def test_co2_is_added_up_stored_and_shown(tmp_path, one_core):
    tails = [f"2:12 10:9,{10 + k},{kg}" for k, kg in enumerate([700, 500, 0])]
    island = load(tmp_path, "fuel_eur_gj,CO2 (kg/MWh)", *tails)
    data = fc.build_dataset(island, points=200)
    study = fc.study(island, estimator="analytical", dataset=data, rivals=False, runner=one_core)
    first = study.schedules["I"]
    expected_t = 12 * (0.7 * first.dispatch_mw["A"].sum() + 0.5 * first.dispatch_mw["B"].sum())
    fc.save_schedule(first, tmp_path / "s.json")
    assert fc.load_schedule(tmp_path / "s.json").co2_t == pytest.approx(expected_t)
    assert tables.cases(study.table)["CO2 (t)"][0] == f"{expected_t:,.1f}"
    assert f"{expected_t:,.1f} t in Case I" in dict(findings.of_study(study))["CO2"]


def test_co2_of_a_part_of_the_fleet_is_not_passed_off_as_the_whole(tmp_path):
    with pytest.warns(fc.FcucWarning, match="no CO2 is reported"):
        island = load(tmp_path, "fuel_eur_gj,co2_t_mwh", "2:12 10:9,10,0.7", "2:12 10:9,10,")
    assert "co2_t" not in fc.schedule(island, case="plain").summary()
