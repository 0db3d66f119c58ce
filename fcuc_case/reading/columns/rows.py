"""The rows under a header that are not records: remarks, a row of units, totals."""

from __future__ import annotations

import re
from collections.abc import Iterable

from fcuc_case.reading.columns.measures import fold, unit_named, units_of
from fcuc_case.reading.files.workbook import Exact

_NUMERIC = re.compile(r"[-+]?[\d.,]*\d")
_UNSEEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u202a\u202c")) | {0xA0: " "}
_TOTALS = frozenset(
    form + colon
    for word in ("total", "totals", "grand total", "subtotal", "sum", "average")
    for form in (word, word.upper(), word.title(), word.capitalize())
    for colon in ("", ":")
)


def trimmed(cells: list[str]) -> list[str]:
    """Drop what a user cannot see: outer spaces, and marks of no width."""
    return [
        cell
        if type(cell) is Exact
        else (cell if cell.isascii() else cell.translate(_UNSEEN)).strip()
        for cell in cells
    ]


def is_numeric(cell: str) -> bool:
    """Tell whether a cell looks like a number, under either decimal mark."""
    return len(cell) < 100 and bool(_NUMERIC.fullmatch(cell))


def is_remark(cells: list[str]) -> bool:
    """Tell a remark from the row of a unit named ``#3``, which holds numbers."""
    if not cells[0].startswith("#") or cells[0][1:].isdigit():
        return False
    return sum(1 for cell in cells[1:] if is_numeric(cell)) < 2


def stated_units(cells: list[str], keys: Iterable[str]) -> dict[str, str] | None:
    """Return the unit under each column, if the row holds units or dashes and nothing else."""
    units = {}
    for cell, part in zip(cells, keys, strict=True):
        key = part.partition(" ")[0]
        if unit := unit_named(key, cell):
            units[part] = unit
        elif fold(cell) and (units_of(key) or any(map(str.isdigit, cell))):
            return None
    return units if units or not any(map(fold, cells)) else None


def is_total(cells: list[str]) -> bool:
    """Tell the row that sums up the others, which would pass for one more unit."""
    return not _TOTALS.isdisjoint(cells)
