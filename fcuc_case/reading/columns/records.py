"""Tables with one record a row: units, relay stages, storage and availability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.numbers import read_numbers
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import quoted
from fcuc_case.system import rules
from fcuc_case.system.checks import DERIVED

Record = dict[str, Any]

# In English, Spanish, Portuguese, Italian, French and German, and as spreadsheets write them.
_YES = "yes y x 1 true si sim oui ja verdadero verdadeiro vero vrai wahr"
_NO = "no n 0 false nao non nein falso faux falsch"
_TRUTHS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
# What the defaults that follow from other columns are called in the notes.
_DERIVED = {
    "start_cold_eur": "start_hot_eur",
    "gain_mw_hz": "full power at 0.5 Hz",
    "initial_mwh": "half full, or full if reserve_only",
    "peak_mw": "power_mw",
    "charge_mw": "power_mw",
}


def defaults_of(kind: type) -> Record:
    """Return the optional fields of a data class, with their defaults."""
    return {field.name: field.default for field in fields(kind) if field.default is not MISSING}


def check_count(table: Table, what: str, most: int) -> None:
    """Refuse too many rows, before any is parsed."""
    for _, problem in rules.count_problems(what, len(table.rows), 1, most):
        raise InputError(f"{table.source}: {problem}")


def read_records(
    table: Table, keys: Iterable[str], defaults: Record, note_defaults: bool = True
) -> list[Record]:
    """Return each row's numbers and defaults. A cell at fault is left out of its record."""
    numbers = read_numbers(table, keys)
    records: list[Record] = [{} for _ in table.rows]
    taken = []
    for key in keys:
        cells = table.cells(key)
        for index, (cell, record) in enumerate(zip(cells, records, strict=True)):
            if cell and not math.isnan(numbers[key][index]):
                record[key] = float(numbers[key][index])
            elif cell == "" and key in defaults:
                record[key] = defaults[key]
            elif cell == "" and key in table.columns:
                table.fault(index, key, "the cell is empty. Give a number.")
        empty = [str(row) for row, cell in zip(table.rows, cells, strict=True) if cell == ""]
        if empty and defaults.get(key) is not None:
            where = "" if len(empty) == len(cells) else f" (rows {rules.listing(empty, 10)})"
            taken.append(f"{key} = {_shown(key, defaults[key])}{where}")
    if taken and note_defaults:
        table.note(f"defaults taken: {'; '.join(taken)}.")
    return records


def _shown(key: str, default: float) -> str:
    if default is DERIVED:
        return _DERIVED[key]
    return "no limit" if default == math.inf else f"{default:g}"


def read_words(table: Table, key: str, meanings: Mapping[str, Any], cure: str) -> dict[int, Any]:
    """Return what each word of a column means, by record. Empty cells are left out."""
    folded = {fold(word): meaning for word, meaning in meanings.items()}
    found = {}
    for index, cell in enumerate(table.columns.get(key, ())):
        if not cell:
            continue
        word = cell.removesuffix(".0").removesuffix(",0")
        # Folding would take the sign from -1.
        if word[:1].isalnum() and fold(word) in folded:
            found[index] = folded[fold(word)]
        else:
            table.fault(index, key, f"{quoted(cell)} is unknown. {cure}")
    return found


def read_truths(table: Table, key: str) -> dict[int, bool]:
    """Return a column of yes and no, by record. Empty cells are left out."""
    return read_words(table, key, _TRUTHS, "Give yes or no.")


def add_column(records: list[Record], key: str, values: Mapping[int, Any]) -> None:
    """Put one more field in the records that have a value for it."""
    for index, value in values.items():
        records[index][key] = value


def build_named(
    table: Table,
    name_key: str,
    kind: type,
    records: list[Record],
    problems: Callable[[Record], Iterable[rules.Problem]],
) -> dict[str, Any]:
    """Build an object from each record, by name. One at fault is reported, and gives ``None``."""
    required = {field.name for field in fields(kind)} - defaults_of(kind).keys() - {"name"}
    built: dict[str, Any] = {}
    first_rows: dict[str, int] = {}
    names = table.names(name_key) if name_key in table.columns else [None] * len(records)
    for index, (name, record) in enumerate(zip(names, records, strict=True)):
        row = table.rows[index]
        given = {key: value for key, value in record.items() if value is not DERIVED}
        for key, problem in problems(given):
            table.fault(index, key, problem)
        if name is None:
            continue
        if name in built:
            cure = f"Give each {name_key} its own name."
            table.fault(
                index, name_key, f"{name!r} is repeated from row {first_rows[name]}. {cure}"
            )
            continue
        if name.startswith("#") and not name[1:].strip()[:1].isdigit():
            table.doubt(
                f"row {row} holds numbers, so it is the {name_key} {name!r} and no "
                "remark. To leave it out, delete the row."
            )
        whole = index not in table.faulty and required <= record.keys()
        built[name] = kind(name=name, **record) if whole else None
        first_rows[name] = row
    return built
