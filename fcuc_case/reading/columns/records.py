"""Tables with one record a row: units, relay stages, storage and availability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from typing import Any

from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.numbers import read_numbers
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import quoted
from fcuc_case.system import asset_rules, rules
from fcuc_case.system.checks import DERIVED

Record = dict[str, Any]
Check = Callable[[Record], Iterable[rules.Problem]]

# In English, Spanish, Portuguese, Italian, French and German, and as spreadsheets write them.
_YES = "yes y x 1 true si sim oui ja verdadero verdadeiro vero vrai wahr"
_NO = "no n 0 false nao non nein falso faux falsch"
_TRUTHS = {"yes": (True, _YES), "no": (False, _NO)}
# The columns that hold words. For each word, its meaning and its spellings.
_WORDS: dict[str, Mapping[str, tuple[Any, str]]] = {
    **dict.fromkeys(("must_run", "reserve_only", "synchronous", "synthetic"), _TRUTHS),
    "governor_limit": {word: (word, word) for word in asset_rules.GOVERNOR_LIMITS},
    "timer": {word: (word, word) for word in asset_rules.TIMERS},
    "status": {word: (word, word) for word in asset_rules.STATUSES}
    | {"out": ("out", "out outage maintenance")},
}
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


def read_records(
    table: Table, keys: Iterable[str], defaults: Record, note_defaults: bool = True
) -> list[Record]:
    """Return each row's words, and its numbers under ``keys``. A cell at fault is left out."""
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
            shown = "no limit" if defaults[key] == math.inf else f"{defaults[key]:g}"
            taken.append(f"{key} = {_DERIVED[key] if defaults[key] is DERIVED else shown}{where}")
    if taken and note_defaults:
        table.note(f"defaults taken: {'; '.join(taken)}.")
    for key in _WORDS:
        for index, meaning in read_words(table, key).items():
            records[index][key] = meaning
    return records


def read_words(table: Table, key: str) -> dict[int, Any]:
    """Return what each word of a column means, by record. Empty cells are left out."""
    known = _WORDS[key]
    meanings = {fold(word): meaning for meaning, words in known.values() for word in words.split()}
    found = {}
    for index, cell in enumerate(table.columns.get(key, ())):
        if not cell:
            continue
        word = fold(cell.removesuffix(".0").removesuffix(",0"))
        if cell[0].isalnum() and word in meanings:  # folding takes the sign from -1
            found[index] = meanings[word]
        else:
            table.fault(index, key, f"{quoted(cell)} is unknown. Give {' or '.join(known)}.")
    return found


def build_named(
    table: Table, name_key: str, kind: type, records: list[Record], *checks: Check
) -> dict[str, Any]:
    """Build an object from each record, by name. One at fault is reported, and gives ``None``."""
    required = {field.name for field in fields(kind)} - defaults_of(kind).keys() - {"name"}
    built: dict[str, Any] = {}
    names: list[Any] = table.names(name_key) if name_key in table.columns else [None] * len(records)
    for index, (name, record) in enumerate(zip(names, records, strict=True)):
        given = {key: value for key, value in record.items() if value is not DERIVED}
        for check in checks:
            table.faults(index, check(given))
        if name in built:
            cause = f"{name!r} is repeated from row {table.rows[names.index(name)]}"
            table.fault(index, name_key, f"{cause}. Give each {name_key} its own name.")
        elif name is not None:
            if name.startswith("#") and not name[1:].strip()[:1].isdigit():
                table.doubt(
                    f"row {table.rows[index]} holds numbers, so it is the {name_key} {name!r} and "
                    "no remark. To leave it out, delete the row."
                )
            is_whole = index not in table.faulty and required <= record.keys()
            built[name] = kind(name=name, **record) if is_whole else None
    return built
