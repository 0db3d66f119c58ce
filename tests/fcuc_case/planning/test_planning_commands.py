"""The planner's commands, with their flags in the settings file."""

import json

import pytest

from tests.fcuc_case.cli.test_no_silent_flags import LOAD, SETTINGS, SMALL, UNITS

RUN = """
dispatch = "log.csv"
eur_kw_year = 40
eur_kwh_year = 20
[run.tune-relays]
trials = 24
bound = ["1.delay_s=0.2:0.4"]
freeze = [8, 9, 10, 11]
[run.size-storage]
power_mw = [1, 2]
energy_mwh = 1
day = "2025-06-01"
"""


@pytest.fixture(autouse=True)
def small_files(tmp_path):
    (tmp_path / "units.csv").write_text(UNITS)
    (tmp_path / "load.csv").write_text("\n".join(["timestamp,demand_mw", *LOAD]))
    (tmp_path / "small.toml").write_text(SETTINGS + RUN)
    thirds = [(time, float(mw) / 3) for time, mw in (row.split(",") for row in LOAD)]
    rows = [f"{time},{mw},{mw},{mw},0" for time, mw in thirds]
    (tmp_path / "log.csv").write_text("\n".join(["timestamp,A,B,C,D", *rows]))


def test_a_record_is_judged(fcuc):
    found = json.loads(fcuc("simulate", *SMALL, "--json")[1])
    assert (found["hours"], found["outages"], found["flaws"]) == (72, 36, 0)
    code, printed, _ = fcuc("simulate", *SMALL, "--savings", "--case", "I")
    assert code == 0
    assert "On 3 of 3 days, Case I" in " ".join(printed.split())


def test_a_tuned_scheme_is_taken_by_other_commands(fcuc):
    tuned = json.loads(fcuc("tune-relays", *SMALL, "--out", "o", "--json")[1])
    assert tuned["unseen_days"] == ["2025-06-03"]
    again = json.loads(fcuc("simulate", *SMALL, "--scheme", "o/scheme.csv", "--json")[1])
    unseen = [row["expected_shed_mw"] for row in again["periods"] if row["day"] == "2025-06-03"]
    expected_mw = tuned[f"{'new' if tuned['improved'] else 'old'}_expected_mw_a_year"]
    assert 365 * sum(unseen) == pytest.approx(expected_mw)
    code, _, errors = fcuc("tune-relays", *SMALL, "--bound", "delay_s=1")
    assert code == 2
    assert "Give it as in --bound delay_s=0.2:1" in errors


def test_a_dear_battery_gives_none(fcuc):
    found = json.loads(fcuc("size-storage", *SMALL, "--eur-kw-year", 1e5, "--json")[1])
    assert found["best"]["power_mw"] == 0
    assert [row["power_mw"] for row in found["sizes"]] == [0, 1, 2]
    assert "pays best" in fcuc("size-storage", *SMALL)[1]
