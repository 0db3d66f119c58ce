"""The profiles table: demand and renewables, period by period."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fcuc_case.reading.clock_changes import DayClock
from fcuc_case.reading.header import Layout, fold
from fcuc_case.reading.numbers import read_numbers
from fcuc_case.reading.options import Options
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.table import Table, read_table
from fcuc_case.reading.times import choose_time_columns, find_days
from fcuc_case.storage.files import PathLike
from fcuc_case.system import rules
from fcuc_case.system.days import OPTIONAL_SERIES
from fcuc_case.system.island import Day

_PARTS = ("wind_mw", "solar_mw")
_POWERS = ("demand_mw", "renewables_mw", *OPTIONAL_SERIES)
_PLANT = re.compile(r"(wind|solar|pv|hydro|geothermal|biomass)(\d*|.*mw)$")
_TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}

PROFILES = Layout(
    "profiles",
    {
        "timestamp": (
            "datetime",
            "timestamp utc",
            "datetime utc",
            "period start",
            "period end",
            "interval start",
            "interval end",
        ),
        "date": (),
        "time": (),
        "season": (),
        "year": (),
        "month": (),
        "day": (),
        "hour": ("hours", "hour ending", "hour beginning"),
        "period": (),
        "demand_mw": ("demand", "load_mw", "load"),
        "renewables_mw": ("renewables", "renewable_mw", "renewable", "res_mw", "res"),
        "wind_mw": ("wind",),
        "solar_mw": ("solar", "pv_mw", "pv", "solar_pv_mw"),
        "largest_plant_mw": (),
        "must_take_mw": (),
        "reserve_up_mw": (),
        "reserve_down_mw": (),
        "synthetic": (),
    },
    required=("demand_mw",),
    watched=("renewables_mw", *OPTIONAL_SERIES),
)


class Profiles(NamedTuple):
    """The days, and the clocks of those that have a date."""

    days: tuple[Day, ...] = ()
    clocks: Mapping[str, DayClock] = {}


def read_profiles(path: PathLike, options: Options, report: Report) -> Profiles:
    """Read the days. If any fault is reported, there are none."""
    faults = report.count
    table = read_table(path, PROFILES, options, report)
    time_columns = choose_time_columns(table)
    numbers = read_numbers(table, [*_POWERS, *time_columns.numeric])
    powers = {key: _checked(table, key, numbers[key]) for key in _POWERS if key in numbers}
    renewables = _renewables(table, powers)
    synthetic = _synthetic(table)
    horizons = find_days(table, time_columns, numbers)
    if report.count > faults:
        return Profiles()
    optional = {key: powers[key] for key in OPTIONAL_SERIES if key in powers}
    for key in optional.keys() & _PARTS:
        optional[key] = list(map(min, optional[key], renewables))
    days = tuple(
        Day(
            name,
            [powers["demand_mw"][index] for index in records],
            [renewables[index] for index in records],
            horizons.step_h,
            any(synthetic[index] for index in records),
            **{key: [values[index] for index in records] for key, values in optional.items()},
        )
        for name, records in horizons.days.items()
    )
    return Profiles(days, horizons.clocks)


def _checked(table: Table, key: str, values: list[float | None]) -> list[float]:
    """Report the powers at fault, and give NaN in their place."""
    for index, (cell, value) in enumerate(zip(table.columns[key], values, strict=True)):
        if cell == "":
            table.fault(index, key, "the cell is empty. Give a number, 0 if there was none.")
        elif value is not None and (problem := rules.POWER.problem(value)):
            table.fault(index, key, problem)
    return [math.nan if value is None else value for value in values]


def _renewables(table: Table, powers: dict[str, list[float]]) -> list[float]:
    parts = [key for key in _PARTS if key in powers]
    # Rounding makes 0.1 + 0.2 the same number as a typed 0.3.
    sums = [round(sum(row), 12) for row in zip(*(powers[key] for key in parts), strict=True)]
    if "renewables_mw" not in powers:
        table.note(f"renewables are {' + '.join(parts) or '0, as it has no column for them'}.")
        if others := [title for title in table.ignored if _PLANT.match(fold(title))]:
            table.doubt(
                f"these are not counted as renewables: {rules.listing(map(quoted, others))}. "
                "To count them, give the sum of all sources as renewables_mw."
            )
        return sums or [0.0] * len(table.rows)
    for index, (total, least) in enumerate(zip(powers["renewables_mw"], sums, strict=False)):
        if least > 1.01 * total + 0.15:  # more than rounding to a tenth explains
            cause = f"{total:g} is the total, but {' + '.join(parts)} is {least:g}"
            table.fault(
                index, "renewables_mw", f"{cause}. Give the whole total, or only its parts."
            )
    if parts:
        table.note(f"renewables_mw is the total, so {' and '.join(parts)} are not added to it.")
    return powers["renewables_mw"]


def _synthetic(table: Table) -> list[bool]:
    cells = table.columns.get("synthetic", [""] * len(table.rows))
    for index, cell in enumerate(cells):
        if cell and cell.lower() not in _TRUTH:
            table.fault(index, "synthetic", f"{quoted(cell)} is unknown. Give yes or no.")
    return [_TRUTH.get((cell or "").lower(), False) for cell in cells]
