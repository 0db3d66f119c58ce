"""Any timed table of named powers, as a dispatch is."""

import pytest

from fcuc_case.errors import InputError
from fcuc_case.reading.report import Report
from fcuc_case.reading.settings.options import Options
from fcuc_case.reading.timing.series import read_powers
from tests.fcuc_case.reading.samples import save, text

NAMES = ["Diesel 1", "G-1", "G1", "Battery", "Absent"]


def powers(folder, titles, *cells):
    rows = [["timestamp", *titles], *([f"2025-01-13 {h:02}:00", *cells] for h in (0, 12))]
    report = Report()
    days = read_powers(save(folder, "a.csv", text(rows)), "dispatch", NAMES, Options(), report)
    report.conclude()
    return days


@pytest.mark.filterwarnings("error")
def test_columns_are_found_by_name_and_may_be_negative(tmp_path):
    day = powers(tmp_path, ["Diesel 1 (kW)", "G1", "G-1", "battery"], 1500, 2, 3, -4)["2025-01-13"]
    assert day.step_h == 12
    first = {name: mw[0] for name, mw in day.mw.items()}
    assert first == {"Diesel 1": 1.5, "G1": 2, "G-1": 3, "Battery": -4}


def test_a_fault_names_its_column(tmp_path):
    with pytest.raises(InputError, match="row 2, column G1: 'x' is not a number"):
        powers(tmp_path, ["G1", "G-1"], "x", 1)
