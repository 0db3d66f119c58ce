"""Any table of powers over time, in one file or several in a row, checked and cut into days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.errors import InputError
from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.header import Layout, multiplier_of
from fcuc_case.reading.columns.numbers import clear_no_values, read_numbers
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.records import read_words
from fcuc_case.reading.columns.table import Table, stacked
from fcuc_case.reading.report import Report
from fcuc_case.reading.settings.options import GAPS_CURE, Column, Options, Source
from fcuc_case.reading.timing.dates import HOUR_S
from fcuc_case.reading.timing.layouts import TIME_TITLES, choose_time_columns, find_days
from fcuc_case.reading.timing.repairs import Stretch, resampled, whole_days, without_negatives
from fcuc_case.storage.files import PathLike
from fcuc_case.system import rules
from fcuc_case.system.days import PARTS_OF_RENEWABLES

_SIGNED_POWER = rules.Range(low=-rules.POWER.high, high=rules.POWER.high)


@dataclass
class Record:
    """The days of some series. ``keys`` names the columns of their values, which are in MW."""

    table: Table
    keys: Sequence[str]
    days: dict[str, Stretch]
    synthetic: set[str]  # the names of days
    seen: list[str]  # those left out too


class Powers(NamedTuple):
    """One day of a table of named powers."""

    step_h: float
    mw: dict[str, Floats]


def read_powers(
    path: PathLike, kind: str, names: Sequence[str], options: Options, report: Report
) -> dict[str, Powers]:
    """Read a table with time columns as in the profiles, and a column of MW for each of some names.

    Values may be negative, and a name with no column is left out. ``kind`` is what messages call
    the table. If any fault is reported, there are no days.
    """
    keys = {f"series{number}_mw": name for number, name in enumerate(names)}
    titles = {key: (name,) for key, name in keys.items()}
    layout = Layout(kind, TIME_TITLES | titles, (), (), doubts_bare_titles=False)
    faults = report.count
    with report.catching():
        # Names such as G-1 and G1 differ only in what titles ignore, so they are matched as typed.
        folded = [measures.fold(name) for name in names]
        alike = {k: n for k, n in keys.items() if folded.count(measures.fold(n)) > 1}
        columns = {key: Column.model_validate(name) for key, name in alike.items()}
        source = Source(path, options.model_copy(update={"columns": columns}))
        table = read_table(source, layout, report)
        record = read_record([table], [key for key in keys if key in table.columns], signed=True)
        found = {}
        for name, day in record.days.items():
            day = resampled(day, round((options.resample_h or 0) * HOUR_S) or day.step_s) or day
            mw = {keys[key]: day.values[:, at] for at, key in enumerate(record.keys)}
            found[name] = Powers(day.step_s / HOUR_S, mw)
        if report.count == faults:
            return found
    return {}


def read_record(tables: Sequence[Table], keys: Sequence[str], signed: bool = False) -> Record:
    """Read some series from tables that follow each other. With a fault, there are no days."""
    report = tables[0].report
    faults = report.count
    forms = []
    numbers = []
    for table in tables:
        columns = choose_time_columns(table)
        counted = [columns.key] if columns and columns.form == "number" else []
        clear_no_values(table, keys)
        numbers.append(read_numbers(table, [*keys, *counted]))
        by_energy = [_is_energy(table, key) for key in keys]
        forms.append((columns, by_energy, table.options.date_order, table.options.step_h))
        if forms[-1] != forms[0]:
            raise InputError(
                f"{tables[0].source} and {table.source} give the same series, but differ in their "
                "columns of time, their options or their units. Make them alike, or list a title "
                "under ignore for one of them."
            )
    table = stacked(tables, [*keys, *TIME_TITLES, "synthetic"])
    if columns is None or not keys:
        return Record(table, keys, {}, set(), [])
    joined = {key: np.concatenate([part[key] for part in numbers]) for key in numbers[0]}
    values = np.column_stack([joined[key] for key in keys])
    empty = np.column_stack([np.array(table.columns[key], dtype=object) == "" for key in keys])
    blank = np.flatnonzero(empty.all(axis=1))
    horizons, skipped = find_days(table, columns, joined.get(columns.key), blank)
    allowed = _SIGNED_POWER if signed else rules.POWER
    if not table.options.repairing:
        empty[skipped] = False
        for at, key in enumerate(keys):
            _report_values(
                table, key, values[:, at], np.flatnonzero(empty[:, at]).tolist(), allowed
            )
    marked = [index for index, truth in read_words(table, "synthetic").items() if truth]
    if report.count > faults:
        return Record(table, keys, {}, set(), [])
    values[abs(values) > allowed.high] = np.nan
    zeroed = np.zeros(len(values), dtype=bool)
    if not signed:
        generation = [key in ("renewables_mw", *PARTS_OF_RENEWABLES) for key in keys]
        values, zeroed = without_negatives(values, generation)
    days = whole_days(table, horizons, values, zeroed)
    for day in days.values() if any(by_energy) else ():
        day.values[:, by_energy] *= HOUR_S / day.step_s
    is_marked = np.isin(np.arange(len(values)), marked)
    synthetic = {day.name for day in horizons if is_marked[day.records].any()}
    return Record(table, keys, days, synthetic, [day.name for day in horizons])


def _is_energy(table: Table, key: str) -> bool:
    """Tell a column that gives each period's energy, and not its mean power."""
    parts = [part for part in table.parts(key) if part != multiplier_of(key)]
    kinds = {measures.is_energy(table.units.get(part)) for part in parts}
    if len(kinds) > 1:
        table.fault(None, key, "it adds energy to power. Give its columns one unit.")
    return True in kinds


def _report_values(
    table: Table, key: str, values: Floats, empty: list[int], allowed: rules.Range
) -> None:
    no_value = "the cell is empty, or marks no value. Give a number, 0 if there was none."
    problems = dict.fromkeys(empty, no_value)
    for index in np.flatnonzero((values < allowed.low) | (values > allowed.high)).tolist():
        problems[index] = allowed.problem(float(values[index])) or ""
    for index, problem in problems.items():
        table.fault(index, key, problem)
        table.report.advise(GAPS_CURE)
