"""Days that look ahead, and keep energy for tomorrow."""

from dataclasses import replace

import pytest

import fcuc_case as fc
from fcuc_case.system.days import joined_days
from tests.fcuc_case.islands import day, unit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")

CURTAIL = fc.Options(curtail=True, gap=1e-6)
UNITS = [unit(name, 4, p_min_mw=0.5, inertia_s=9, governor_a1_s=1) for name in "AB"]
LAKE = fc.Battery(name="Lake", power_mw=3, energy_mwh=100, efficiency=0.81, initial_mwh=40)
WINDY, CALM = 6, 0


def island_of(*winds_mw, store=LAKE, **settings):
    days = [day([3] * 4, mw, name=f"day {k}", step_h=3) for k, mw in enumerate(winds_mw)]
    return fc.Island(
        UNITS, days, settings=fc.Settings(running_start=True, **settings), batteries=[store]
    )


def chain(island, hours, case="plain", **given):
    given = {"options": CURTAIL, "runner": fc.Runner(jobs=1)} | given
    return fc.seasons(island, cases=[case], chained=True, look_ahead_h=hours, **given)


def ends_mwh(result):
    return [one.stored_mwh["Lake"].iloc[-1] for one in result.schedules.values()]


def test_a_windy_day_fills_the_lake_for_a_calm_one():
    found = chain(island_of(WINDY, CALM), 12)
    # One unit forms the grid at 0.5 MW, so the calm day takes 2.5 MW for 12 h from 32.4 MWh.
    assert ends_mwh(found)[0] == pytest.approx(40 + 3 * 12 * 0.9)
    assert ends_mwh(found)[1] == pytest.approx(40)
    assert found.table["operation_cost_eur"].tolist() == pytest.approx([480, 80 * (36 - 29.16)])
    assert found.table["spilled_mwh"].tolist() == pytest.approx([6, 0], abs=1e-4)
    assert found.table["renewable_share"].tolist() == pytest.approx([5 / 6, 29.16 / 36])


def test_spare_wind_is_stored_for_a_calm_beyond_the_look_ahead():
    assert ends_mwh(chain(island_of(WINDY, WINDY, CALM, CALM), 3))[0] == pytest.approx(72.4)


def test_the_lake_is_drawn_down_only_as_far_as_later_wind_can_fill_it():
    assert ends_mwh(chain(island_of(CALM, CALM, WINDY), 3))[1:] == pytest.approx([7.6, 40])
    assert ends_mwh(chain(island_of(CALM, CALM, CALM), 3)) == pytest.approx([40] * 3)


@pytest.mark.parametrize(
    "given",
    [{"options": replace(CURTAIL, method="milp")}, {"case": "III", "estimator": "simulator"}],
)
def test_each_method_keeps_energy_for_tomorrow(given):
    island = island_of(WINDY, WINDY, CALM, renewables_gain_mw_hz=9)
    ends = ends_mwh(chain(island, 3, **given))
    assert ends[0] > 50
    assert ends[-1] >= 40 - 1e-5


def test_a_unit_stays_on_over_midnight_if_the_morning_needs_it():
    units = [unit("A", 5), unit("B", 5, cost_eur_h=10, start_hot_eur=500)]
    days = [day([8, 4], name="first"), day([8, 8], name="second")]
    island = fc.Island(units, days, settings=fc.Settings(running_start=True))
    blind, seeing = (chain(island, hours).schedules["first", "plain"] for hours in (0, 1))
    assert (blind.online.loc[2, "B"], seeing.online.loc[2, "B"]) == (False, True)


def test_a_run_resumes_and_its_days_can_be_stored(tmp_path, monkeypatch):
    runner = fc.Runner(jobs=1, checkpoints=tmp_path)
    first = chain(island_of(WINDY, CALM, WINDY), 6, runner=runner)
    other = chain(island_of(WINDY, CALM, CALM), 12, runner=runner)
    assert ends_mwh(other) != pytest.approx(ends_mwh(first))
    monkeypatch.setattr("fcuc_case.studies.batch.solve_day", None)
    assert chain(island_of(WINDY, CALM, WINDY), 6, runner=runner).table.equals(first.table)


@pytest.mark.parametrize("method", ["patterns", "milp"])
@pytest.mark.parametrize("final_mwh", [25.0, 55.5])
def test_a_single_day_ends_with_the_energy_that_it_names(method, final_mwh):
    island = island_of(CALM, store=replace(LAKE, final_mwh=final_mwh))
    found = fc.schedule(island, case="plain", options=fc.Options(method=method))
    assert found.stored_mwh["Lake"].iloc[-1] == pytest.approx(final_mwh, abs=0.01)


def test_joined_days_keep_each_span_in_its_own_day():
    first = fc.Day("a", [1, 1], [2, 2], availability=[fc.Availability("A", "out", 1)])
    second = fc.Day("b", [3], [1], must_take_mw=[0], availability=[fc.Availability("B", "out")])
    both = joined_days([first, second])
    assert [(s.unit, s.from_hour, s.to_hour) for s in both.availability] == [
        ("A", 1, 2),
        ("B", 2, 3),
    ]
    assert both.must_take_mw == (2, 2, 0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"look_ahead_h": 6}, "Add --chained"),
        ({"look_ahead_h": -1, "chained": True}, "from 0 up"),
        ({"look_ahead_h": 6, "chained": True, "options": fc.Options(max_ufls=3)}, "--max-ufls"),
    ],
)
def test_a_look_ahead_that_cannot_be_used_is_refused(given, words):
    with pytest.raises(fc.InputError, match=words):
        fc.seasons(island_of(CALM), **given)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("charge_mw", -1, "Give 0 or more"),
        ("min_mwh", 8, "leaves nothing to use"),
        ("wear_eur_mwh", -3, "Give 0 or more"),
        ("machines", 2.5, "whole number"),
        ("shed_hz", 50.5, "no under-frequency"),
        ("peak_mw", 1, "under power_mw"),
        ("final_mwh", 9, "above energy_mwh"),
    ],
)
def test_a_bad_figure_of_a_plant_is_named_by_row_and_column(tmp_path, column, value, words):
    path = tmp_path / "storage.csv"
    path.write_text(f"name,power_mw,energy_mwh,{column}\nLake,2,8,{value}")
    with pytest.raises(fc.InputError, match=f"row 2, column {column}: .*{words}"):
        fc.load_island(storage=path)


def test_a_default_rating_follows_a_change_of_power():
    larger = replace(LAKE, power_mw=5)
    assert (larger.peak_mw, larger.charge_mw) == (5, 5)
    assert replace(fc.Settings(), nominal_hz=60, floor_hz=57, threshold_hz=58).ceiling_hz == 62.4
