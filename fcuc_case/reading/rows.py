"""The rows under a header that are not records: remarks, a row of units, totals."""

from __future__ import annotations

import re
from collections.abc import Iterable

from fcuc_case.reading.header import fold
from fcuc_case.reading.workbook import Exact

_NUMERIC = re.compile(r"[-+]?[\d.,]*\d")
_UNSEEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u202a\u202c")) | {0xA0: " "}
_TOTALS = frozenset(
    form + colon
    for word in ("total", "totals", "grand total", "subtotal", "sum", "average")
    for form in (word, word.upper(), word.title(), word.capitalize())
    for colon in ("", ":")
)


def trim(cell: str) -> str:
    """Drop what a user cannot see: outer spaces, and marks of no width."""
    if isinstance(cell, Exact):
        return cell
    return (cell if cell.isascii() else cell.translate(_UNSEEN)).strip()


def is_remark(cells: list[str]) -> bool:
    """Tell a remark from the row of a unit named ``#3``, which holds numbers."""
    if not cells[0].startswith("#") or cells[0][1:].isdigit():
        return False
    return sum(1 for cell in cells[1:] if _NUMERIC.fullmatch(cell)) < 2


def states_units(cells: list[str], keys: Iterable[str]) -> bool:
    """Tell a row that gives only the units that the columns have anyway: MW, but not kW."""
    stated = [
        (fold(cell), key.split("_")) for cell, key in zip(cells, keys, strict=True) if fold(cell)
    ]
    return bool(stated) and all(
        any(unit == "".join(words[start:]) for start in range(1, len(words)))
        or (unit, *words) == ("h", "hour")
        for unit, words in stated
    )


def is_total(cells: list[str]) -> bool:
    """Tell the row that sums up the others, which would pass for one more unit."""
    return not _TOTALS.isdisjoint(cells)
