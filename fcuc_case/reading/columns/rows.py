"""Which rows under a header are records, and which are remarks, a row of units or totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from fcuc_case.reading.columns.header import key_of
from fcuc_case.reading.columns.measures import fold, unit_named, units_of
from fcuc_case.reading.columns.numbers import is_numeric
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.files.text import SEPARATORS, Row
from fcuc_case.reading.report import quoted

# Enough rows to tell a column of numbers from one of text, even if it starts empty.
_SAMPLED_ROWS = 2000
# The row that sums up the others would pass for one more unit.
_TOTALS = frozenset(
    form + colon
    for word in ("total", "totals", "grand total", "subtotal", "sum", "average")
    for form in (word, word.upper(), word.title(), word.capitalize())
    for colon in ("", ":")
)


def keep_records(
    table: Table, rows: Iterable[Row], separator: str, names: Collection[str]
) -> tuple[dict[str, str], set[int]]:
    """Fill the columns. Return what a row of units states, and the positions that hold numbers.

    A workbook's ``separator`` is empty. ``names`` are those of `read_table`.
    """
    header = table.header
    keys = list(header.positions)
    positions = [header.positions[key][0] for key in keys]
    width = len(header.titles)
    kept_titles = [header.titles[position] for position in positions] if header.row else []
    left_out = set(table.options.leave_out)
    name_at = next((header.positions[k][0] for k in keys if k in ("unit", "name", "stage")), None)
    telling = {"", *_TOTALS, *left_out, *kept_titles}  # a full row with none of these is a record
    stated: dict[str, str] = {}
    records: list[list[str]] = []
    for number, cells in rows:
        is_plain = len(cells) == width and telling.isdisjoint(cells) and cells[0][0] != "#"
        if not (is_plain and records):
            if number < header.row:
                table.preamble += " ".join(cells)[:1000] + "\n"
            if number <= header.row or not any(cells):
                continue
            count = len(cells)
            cells += [""] * (max(positions) + 1 - count)
            kept = [cells[position] for position in positions]
            name = None if name_at is None else cells[name_at]
            is_named = name in names and (name_at == 0 or 0 not in positions)
            if kept == kept_titles or (_is_remark(cells, name_at == 0) and not is_named):
                continue
            if not records and any(kept) and (units := _stated_units(kept, keys)) is not None:
                stated |= units
                continue
            if name in left_out:
                table.note(f"{quoted(name)} is left out, as the settings ask.")
                continue
            if not _TOTALS.isdisjoint(kept):
                table.doubt(f"row {number} is left out as a total. If it is not one, rename it.")
                continue
            if problem := _shape_problem(cells, count, width, keys, separator):
                table.report.fault(table.source, problem, number)
                table.faulty.add(len(records))
        table.rows.append(number)
        records.append(cells)
    for key, position in zip(keys, positions, strict=True):
        column = table.columns[key] = [cells[position] for cells in records]
        for index in table.faulty:
            column[index] = None
    sample = records[:_SAMPLED_ROWS]
    others = set(range(width)).difference(positions)
    return stated, {at for at in others if any(is_numeric(r[at]) for r in sample if at < len(r))}


def _is_remark(cells: list[str], opens_with_name: bool) -> bool:
    """Tell a remark from a row that holds numbers, or is that of a unit such as ``#3 GT``."""
    if not cells[0].startswith("#") or cells[0][1:].isdigit():
        return False
    if opens_with_name and re.match(r"#\d", cells[0]) and sum(map(bool, cells)) > 2:
        return False
    return sum(map(is_numeric, cells[1:])) < 2


def _stated_units(cells: list[str], keys: Iterable[str]) -> dict[str, str] | None:
    """Return the unit under each column, if the row holds units or dashes and nothing else."""
    units = {}
    for cell, part in zip(cells, keys, strict=True):
        key = key_of(part)
        if unit := unit_named(key, cell):
            units[part] = unit
        elif fold(cell) and (units_of(key) or any(map(str.isdigit, cell))):
            return None
    return units if units or not any(map(fold, cells)) else None


def _shape_problem(
    cells: list[str], count: int, width: int, keys: list[str], separator: str
) -> str | None:
    """Say why a row cannot be a record. It had ``count`` cells before it was padded."""
    filled = list(filter(None, cells))
    # A time with no values is a hole in a record, and no stray line of text.
    is_hole = filled[0][0].isdigit() and not {"timestamp", "time", "date"}.isdisjoint(keys)
    if len(filled) == 1 and len(keys) > 2 and not is_hole:
        cure = "Complete it, or start it with # if it is a remark."
        return f"it holds only {quoted(filled[0])}. {cure}"
    if separator and (count < len(cells) or any(cells[width:])):
        return (
            f"it has {count} cells between {SEPARATORS[separator]}, and the header has {width}. "
            "Give one for each column, with quotes around any that holds a separator."
        )
    return None
