"""One file of profiles: its columns of power, checked and cut into days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.numbers import NO_VALUE, read_numbers
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.settings.options import GAPS_CURE
from fcuc_case.reading.tables.records import read_truths
from fcuc_case.reading.timing.dates import HOUR_S
from fcuc_case.reading.timing.repairs import Stretch, whole_days
from fcuc_case.reading.timing.times import choose_time_columns, find_days
from fcuc_case.system import rules
from fcuc_case.system.days import PARTS_OF_RENEWABLES, SERIES


@dataclass
class SeriesFile:
    """The days of one file. ``keys`` names the columns of their values, which are in MW."""

    table: Table
    keys: list[str]
    days: dict[str, Stretch]
    synthetic: set[str]  # the names of days
    seen: list[str]  # those left out too


def read_series(table: Table) -> SeriesFile:
    """Read a table of profiles. If any fault is reported, it has no days."""
    faults = table.report.count
    keys = [key for key in SERIES if key in table.columns]
    time_columns = choose_time_columns(table)
    for part, cells in table.columns.items():
        if part.partition(" ")[0] in keys and not NO_VALUE.isdisjoint(map(_lowered, set(cells))):
            table.columns[part] = ["" if _lowered(cell) in NO_VALUE else cell for cell in cells]
    numbers = read_numbers(table, [*keys, *time_columns.numeric])
    values = np.array([numbers[key] for key in keys], dtype=float).reshape(-1, len(table.rows)).T
    unknown = np.flatnonzero(np.isnan(values).all(axis=1)).tolist()
    blank = {index for index in unknown if all(table.columns[key][index] == "" for key in keys)}
    horizons, skipped = find_days(table, time_columns, numbers, blank if keys else set())
    if not table.options.repairing:
        _report_values(table, keys, values, skipped)
    by_energy = [_is_energy(table, key) for key in keys]
    marked = {index for index, truth in read_truths(table, "synthetic").items() if truth}
    if table.report.count > faults or not keys:
        return SeriesFile(table, keys, {}, set(), [])
    generation = [key == "renewables_mw" or key in PARTS_OF_RENEWABLES for key in keys]
    days = whole_days(table, horizons, values, generation)
    if any(by_energy):
        for day in days.values():
            day.values[:, by_energy] *= HOUR_S / day.step_s
    synthetic = {name for name in days if not marked.isdisjoint(horizons[name].records)}
    return SeriesFile(table, keys, days, synthetic, list(horizons))


def _lowered(cell: str | None) -> str:
    return cell.lower() if cell else ""


def _is_energy(table: Table, key: str) -> bool:
    """Tell a column that gives each period's energy, and not its mean power."""
    parts = [part for part in table.columns if part.partition(" ")[0] == key]
    kinds = {measures.is_energy(table.units.get(p)) for p in parts if not p.endswith(" times")}
    if len(kinds) > 1:
        table.fault(None, key, "it adds energy to power. Give its columns one unit.")
    return True in kinds


def _report_values(table: Table, keys: list[str], values: Floats, skipped: set[int]) -> None:
    usable = (values >= 0) & (values <= rules.POWER.high)
    for index, position in np.argwhere(~usable).tolist():
        key = keys[position]
        value = float(values[index, position])
        if table.columns[key][index] == "" and index not in skipped:
            cause = "the cell is empty, or marks no value"
            table.fault(index, key, f"{cause}. Give a number, 0 if there was none.")
        elif not np.isnan(value):
            table.fault(index, key, rules.POWER.problem(value) or "")
        else:
            continue
        table.report.advise(GAPS_CURE)
