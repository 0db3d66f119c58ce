"""Numbers as people write them. The decimal mark is settled once for the whole table."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.header import multiplier_of
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.files.workbook import Exact
from fcuc_case.reading.report import quoted
from fcuc_case.reading.settings.options import Column, setting

NO_VALUE = frozenset(
    ("-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "n/e", "nan", "none", "null")
)

_MARKS = {".": "point", ",": "comma"}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_FORMS = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\3\d{{3}})*)"
        rf"(?:[{mark}](\d*))?([eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}$)\d+(?:([.,])\d+)?", re.ASCII)  # but not 1.234
_INFINITE = ("inf", "+inf", "infinity", "∞")


class _Readings(NamedTuple):
    """A cell's value under each decimal mark, or ``None`` where it is then no number."""

    point: float | None
    comma: float | None


def read_numbers(table: Table, keys: Iterable[str]) -> dict[str, list[float | None]]:
    """Parse the numeric columns that the table has, each in its own unit.

    A cell gives ``None`` if it is empty, which the caller judges, or at fault, which is reported.
    A sum or a product with an empty part counts as an empty cell.
    """
    parts = {key: _parts(table, key) for key in keys if key in table.columns}
    parsed = _parse_columns(table, [part for found in parts.values() for part in found])
    return {key: _combined(table, key, found, parsed) for key, found in parts.items()}


def _parts(table: Table, key: str) -> list[str]:
    return [part for part in table.columns if part.partition(" ")[0] == key]


def _parse_columns(table: Table, keys: list[str]) -> dict[str, list[float | None]]:
    columns: dict[str, list[float | None]] = {}
    cells = {}
    for key in keys:
        column = table.columns[key]
        if all(not cell or (type(cell) is Exact and cell[-1].isdigit()) for cell in column):
            columns[key] = [float(cell) if cell else None for cell in column]
        else:
            cells[key] = [_read(cell, key) if cell else None for cell in column]
    mark = _settle_mark(table, cells)
    for key, readings in cells.items():
        values = columns[key] = []
        for index, reading in enumerate(readings):
            if reading is None or (mark is None and reading.point != reading.comma):
                values.append(None)
                continue
            values.append(reading.comma if mark == "," else reading.point)
            if values[-1] is None:
                table.fault(index, key, _cause(table.columns[key][index] or "", reading, mark))
    return columns


def _combined(
    table: Table, key: str, parts: list[str], parsed: dict[str, list[float | None]]
) -> list[float | None]:
    """Convert each part of a column, add them up, and multiply as the settings say."""
    column = table.options.mapped.columns.get(key, Column())
    worth = measures.units_of(key)
    if parts == [key] and key not in table.units and column.times == 1 and "%" not in worth:
        return parsed[key]
    values: list[float | None] = []
    for index in range(len(table.rows)):
        total = 0.0
        times = 1.0 if isinstance(column.times, str) else column.times
        for part in parts:
            cell = table.columns[part][index] or ""
            value = parsed[part][index]
            if value is None:
                if table.columns[part][index] == "":
                    table.columns[key][index] = ""
                values.append(None)
                break
            if part == multiplier_of(key):
                times = value
            else:
                unit = "%" if cell.endswith("%") else table.units.get(part, "")
                total += value * worth.get(unit, 1.0)
        else:
            # Fifteen digits make 3190 kW the same number as a typed 3.19 MW.
            values.append(float(f"{total * times:.15g}"))
    return values


def plain_label(label: str) -> str:
    """Undo the ``4.0`` that a program writes for day or stage 4."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label) if label.endswith("0") else label


def _read(cell: str, key: str) -> _Readings:
    exact = isinstance(cell, Exact)
    if plain := _PLAIN.fullmatch(cell):  # nearly every cell of a long table
        value = float(cell.replace(",", "."))
        mark = None if exact else plain[1]
        return _Readings(None if mark == "," else value, None if mark == "." else value)
    if "%" in measures.units_of(key):
        cell = cell.removesuffix("%").rstrip()
    elif "_eur" in key:
        cell = cell.strip("€ \xa0\u202f")
    readings = _readings(cell) if len(cell) < 100 else _Readings(None, None)
    return _Readings(readings.point, readings.point) if exact else readings


@lru_cache(maxsize=4096)
def _readings(cell: str) -> _Readings:
    if cell.lower() in _INFINITE:
        return _Readings(math.inf, math.inf)
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    return _Readings(_parse(cell, "."), _parse(cell, ","))


def _parse(cell: str, mark: str) -> float | None:
    match = _FORMS[mark].fullmatch(cell)
    if not match:
        return None
    sign, whole, group, fraction, exponent = match.groups("")
    if not (whole or fraction) or (group and exponent):
        return None
    return float(f"{sign}{whole.replace(group, '') if group else whole}.{fraction}{exponent}")


def _settle_mark(table: Table, cells: dict[str, list[_Readings | None]]) -> str | None:
    """Return the decimal mark: what the cells show, else the option; ``None`` if it stays open."""
    votes: Counter[str] = Counter()
    first_open: dict[str, tuple[int, str]] = {}  # of cells such as 1.234, by their separator
    for key, readings in cells.items():
        for index, reading in enumerate(readings):
            if reading is None or reading.point == reading.comma:
                continue
            if reading.point is None or reading.comma is None:
                votes["," if reading.point is None else "."] += 1
            else:
                separator = "." if abs(reading.point) < abs(reading.comma) else ","
                first_open.setdefault(separator, (index, key))
    option = table.options.decimal
    mark = option if option and (votes[option] or not votes) else None
    if mark is None and votes:
        mark = votes.most_common(1)[0][0]
        if mark == "," or option:
            table.note(f"its numbers show a decimal {_MARKS[mark]}.")
    for separator, (index, key) in first_open.items():
        cell = table.columns[key][index] or ""
        low, high = sorted(map(float, filter(None, _read(cell, key))), key=abs)
        if mark is None:
            options = f"--decimal . or --decimal , (or {setting('decimal')})"
            table.fault(
                index,
                key,
                f"{quoted(cell)} may be a fraction, {low:g}, or the whole number {high:g}, and no "
                f"other cell shows the decimal mark. Give {options}.",
            )
            break
        if separator != mark and mark != option:
            table.doubt(
                f"{quoted(cell)} in row {table.rows[index]}, column {table.title(key)}, was read "
                f"as {high:g}, because other cells show a decimal {_MARKS[mark]}. Confirm that "
                f"with --decimal {mark} or correct the cell."
            )
    return mark


def _cause(cell: str, reading: _Readings, mark: str | None) -> str:
    if mark and reading != (None, None):
        cure = "Use one decimal mark throughout."
        return f"{quoted(cell)} does not fit the decimal {_MARKS[mark]} of other cells. {cure}"
    if cell.startswith("="):
        cure = "Open the file in a spreadsheet and save it again, or type the number."
        return f"{quoted(cell)} is a formula with no stored value. {cure}"
    return f"{quoted(cell)} is not a number. Give a plain number, in the column's units."
