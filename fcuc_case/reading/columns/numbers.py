"""Numbers as people write them. The decimal mark is settled once for the whole table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.header import multiplier_of
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.files.workbook import Exact
from fcuc_case.reading.report import quoted
from fcuc_case.reading.settings.options import setting

_NO_VALUE = frozenset(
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
_NUMERIC = re.compile(r"[-+]?[\d.,]*\d")
_NO_NUMBER = (math.nan, math.nan)


def is_numeric(cell: str) -> bool:
    """Tell whether a cell looks like a number, under either decimal mark."""
    return len(cell) < 100 and bool(_NUMERIC.fullmatch(cell))


def plain_label(label: str) -> str:
    """Undo the ``4.0`` that a program writes for day or stage 4."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label) if label.endswith("0") else label


def clear_no_values(table: Table, keys: Iterable[str]) -> None:
    """Empty the cells that mark no value, such as ``N/A``."""
    for part in chain.from_iterable(map(table.parts, keys)):
        cells = table.columns[part]
        if marks := {cell for cell in set(cells) if cell and cell.lower() in _NO_VALUE}:
            table.columns[part] = ["" if cell in marks else cell for cell in cells]


def read_numbers(table: Table, keys: Iterable[str]) -> dict[str, Floats]:
    """Parse the numeric columns that the table has, each in its own unit.

    A cell gives NaN if it is empty, which the caller judges, or at fault, which is reported.
    A sum or a product with an empty part counts as an empty cell.
    """
    keys = [key for key in keys if key in table.columns]
    both = {part: _column(table, part, key) for key in keys for part in table.parts(key)}
    mark = table.decimal = _settle_mark(table, both)
    parsed = {}
    for part, (point, comma) in both.items():
        chosen = comma if mark == "," else point
        for index in np.flatnonzero(np.isnan(chosen)).tolist():
            if cell := table.columns[part][index]:
                fits_other = not np.isnan([point[index], comma[index]]).all()
                table.fault(index, part, _cause(cell, mark if fits_other else None))
        parsed[part] = chosen if mark else np.where(point == comma, point, np.nan)
    return {key: _combined(table, key, parsed) for key in keys}


def readings(cell: str) -> tuple[float, float]:
    """Return a text's value under a decimal point and under a comma, or NaN where it has none."""
    if cell.lower() in _INFINITE:
        return math.inf, math.inf
    cell = cell.translate(_TYPOGRAPHY)
    return (_parse(cell, "."), _parse(cell, ",")) if len(cell) < 100 else _NO_NUMBER


def _parse(cell: str, mark: str) -> float:
    match = _FORMS[mark].fullmatch(cell)
    if not match:
        return math.nan
    sign, whole, group, fraction, exponent = match.groups("")
    if not (whole or fraction) or (group and exponent):
        return math.nan
    return float(f"{sign}{whole.replace(group, '') if group else whole}.{fraction}{exponent}")


def _column(table: Table, part: str, key: str) -> Floats:
    """Return a column under each decimal mark, as two rows."""
    cells = table.columns[part]
    # A long record has far fewer distinct numbers than cells.
    places = {cell: place for place, cell in enumerate(set(cells))}
    distinct = np.array([_read(key, cell) for cell in places]).reshape(-1, 2)
    point, comma = distinct[list(map(places.__getitem__, cells))].T
    is_exact = [isinstance(cell, Exact) for cell in cells]
    return np.array([point, np.where(is_exact, point, comma)])


def _read(key: str, cell: str | None) -> tuple[float, float]:
    if not cell:
        return _NO_NUMBER
    if plain := _PLAIN.fullmatch(cell):  # nearly every cell of a long table
        value = float(cell.replace(",", "."))
        point = math.nan if plain[1] == "," else value
        comma = math.nan if plain[1] == "." else value
    elif "%" in measures.units_of(key):
        point, comma = readings(cell.removesuffix("%").rstrip())
    else:
        point, comma = readings(cell.strip("€ \u202f") if "_eur" in key else cell)
    return point, comma


def _combined(table: Table, key: str, parsed: dict[str, Floats]) -> Floats:
    """Convert each part of a column, add them up, and multiply as the settings say."""
    parts = table.parts(key)
    worth = measures.units_of(key)
    times = table.options.columns[key].times if key in table.options.columns else 1.0
    if parts == [key] and key not in table.units and times == 1 and "%" not in worth:
        return parsed[key]
    total = np.zeros(len(table.rows))
    with np.errstate(all="ignore"):
        for part in parts:
            cells = table.columns[part]
            for index in (index for index, cell in enumerate(cells) if cell == ""):
                table.columns[key][index] = ""
            if part != multiplier_of(key):
                unit = table.units.get(part, "")
                units = ("%" if cell and cell.endswith("%") else unit for cell in cells)
                total += parsed[part] * [worth.get(unit, 1.0) for unit in units]
        total *= parsed[multiplier_of(key)] if isinstance(times, str) else times
    known = np.all([~np.isnan(parsed[part]) for part in parts], axis=0)
    for index in np.flatnonzero(np.isnan(total) & known).tolist():
        table.fault(index, key, "its parts make no number. Give finite ones.")
    # Fifteen digits make 3190 kW the same number as a typed 3.19 MW.
    return np.array([float(f"{value:.15g}") for value in total.tolist()])


def _settle_mark(table: Table, both: dict[str, Floats]) -> str | None:
    """Return the decimal mark: what the cells show, else the option; ``None`` if it stays open."""
    votes = {".": 0, ",": 0}
    first_open: dict[str, tuple[int, str]] = {}  # of cells such as 1.234, by their separator
    for part, (point, comma) in both.items():
        votes["."] += int(np.sum(np.isnan(comma) & ~np.isnan(point)))
        votes[","] += int(np.sum(np.isnan(point) & ~np.isnan(comma)))
        for separator, found in ((".", abs(point) < abs(comma)), (",", abs(comma) < abs(point))):
            if found.any():
                first_open.setdefault(separator, (int(found.argmax()), part))
    mark = option = table.options.decimal
    if any(votes.values()) and not (option and votes[option]):
        mark = "," if votes[","] > votes["."] else "."
        if mark == "," or option:
            table.note(f"its numbers show a decimal {_MARKS[mark]}.")
    for separator, (index, part) in first_open.items():
        cell = quoted(table.columns[part][index])
        low, high = sorted(both[part][:, index], key=abs)
        if mark is None:
            cause = f"{cell} may be a fraction, {low:g}, or the whole number {high:g}"
            cure = f"Give --decimal . or --decimal , (or {setting('decimal')})."
            table.fault(index, part, f"{cause}, and no other cell shows the decimal mark. {cure}")
            break
        if separator != mark and mark != option:
            table.doubt(
                f"{cell} in row {table.rows[index]}, column {table.title(part)}, was read "
                f"as {high:g}, because other cells show a decimal {_MARKS[mark]}. Confirm that "
                f"with --decimal {mark} or correct the cell."
            )
    return mark


def _cause(cell: str, mark: str | None) -> str:
    if mark:
        cure = "Use one decimal mark throughout."
        return f"{quoted(cell)} does not fit the decimal {_MARKS[mark]} of other cells. {cure}"
    if cell.startswith("="):
        cure = "Open the file in a spreadsheet and save it again, or type the number."
        return f"{quoted(cell)} is a formula with no stored value. {cure}"
    return f"{quoted(cell)} is not a number. Give a plain number, in the column's units."
