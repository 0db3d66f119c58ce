"""The one reader of tables, CSV or XLSX: it finds the header and keeps the known columns."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading.columns import titles
from fcuc_case.reading.columns.header import Header, Layout, find_header, parts_of
from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.rows import is_numeric, is_remark, is_total, stated_units, trimmed
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.files import text, workbook
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.settings.options import Options, setting
from fcuc_case.storage.files import PathLike, read_bounded
from fcuc_case.system import limits, rules

# Enough rows to tell a column of numbers from one of text, even if it starts empty.
_SAMPLED_ROWS = 2000
# An OpenDocument archive opens with its type, uncompressed.
_ODS_MARK = b"application/vnd.oasis.opendocument"
_ODS_MARK_BYTES = 200


def read_table(path: PathLike, layout: Layout, options: Options, report: Report) -> Table:
    """Read a table, whatever its extension. A fault that leaves nothing to read is raised."""
    data = read_bounded(path, limits.MAX_TABLE_BYTES)
    source = Path(path).name
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cure = "Save it as XLSX or CSV, with no password."
        raise InputError(f"{source} is an old (XLS) or encrypted workbook. {cure}")
    if data.startswith(b"PK\x03\x04"):
        if _ODS_MARK in data[:_ODS_MARK_BYTES]:
            raise InputError(f"{source} is an OpenDocument (ODS) file. Save it as XLSX or CSV.")
        with workbook.open_sheets(data, source) as sheets:
            headers = {name: find_header(rows(), layout, options) for name, rows in sheets.items()}
            name = _choose_sheet(headers, layout, options.sheet, source)
            place = f"{source}, sheet {name}" if len(sheets) > 1 else source
            table = Table(place, headers[name], options, report)
            if len(sheets) > 1:
                report.note(source, f"the {layout.name} table is on the sheet {name!r}.")
            _fill(table, layout, sheets[name](), None)
        return table
    content, guessed = text.decode(data, source, options.encoding)
    separator, header = _choose_separator(content, layout, options, source)
    text.check_size(content, separator, source)
    table = Table(source, header, options, report, guessed)
    _fill(table, layout, text.split_rows(content, separator, source), separator)
    return table


def _choose_separator(
    content: str, layout: Layout, options: Options, source: str
) -> tuple[str, Header]:
    def header_between(separator: str) -> Header:
        rows = text.split_rows(content[: limits.MIB], separator, source)
        return find_header(rows, layout, options)

    def likelihood(separator: str) -> tuple[tuple[int, int, int], bool]:
        # With no titles to go by, a comma beside another separator is a decimal mark.
        return headers[separator].score, not options.header and separator != ","

    if not content or content.isspace():
        raise InputError(f"{source} is empty. 'fcuc init' writes a template to fill in.")
    headers = {}
    for separator in text.SEPARATORS:
        with contextlib.suppress(InputError):
            headers[separator] = header_between(separator)
    if not any(header.positions for header in headers.values()):
        headers[","] = header_between(",")
    separator = max(headers, key=likelihood)
    return separator, headers[separator]


def _choose_sheet(
    headers: dict[str, Header], layout: Layout, sheet: str | None, source: str
) -> str:
    names = list(headers)
    if sheet is None:
        best = max((header.score for header in headers.values()), default=None)
        fitting = [name for name in names if headers[name].positions and not headers[name].missing]
        # With no sheet that fits, the nearest one gives the most useful faults.
        names = fitting or [name for name in names if headers[name].score == best][:1]
        if len(names) == 1:
            return names[0]
    wanted = sheet or layout.name
    chosen = [n for n in names if n == wanted] or [n for n in names if fold(n) == fold(wanted)]
    if len(chosen) == 1:
        return chosen[0]
    cause = (
        f"no sheet is named {sheet!r}" if sheet else f"several sheets hold a {layout.name} table"
    )
    option = setting(f'{layout.name}_sheet = "NAME"')
    raise InputError(
        f"{source}: {cause}. Choose one of {rules.listing(map(repr, names))} with {option}."
    )


def _fill(table: Table, layout: Layout, rows: Iterable[text.Row], separator: str | None) -> None:
    """Check the header, keep the records, and apply what the settings say of the columns."""
    titles.check_header(table, layout)
    spread = _spread_columns(table)
    stated, numeric = _keep_records(table, rows, separator)
    if not table.rows:
        raise InputError(
            f"{table.source} has no rows under its header, row {table.header.row}. Add some."
        )
    for key, column in table.options.mapped.columns.items():
        if column.value is not None:
            cell = column.value if isinstance(column.value, str) else workbook.Exact(column.value)
            table.columns[key] = [cell] * len(table.rows)
    titles.settle_units(table, layout, stated)
    titles.tell_ignored(table, layout, numeric)
    if spread:
        _one_row_a_period(table, spread)


def _keep_records(
    table: Table, rows: Iterable[text.Row], separator: str | None
) -> tuple[dict[str, str], set[int]]:
    """Fill the columns. Return what a row of units states, and the positions that hold numbers."""
    header = table.header
    keys = list(header.positions)
    positions = [header.positions[key][0] for key in keys]
    needed = max(positions) + 1
    width = len(header.titles)
    kept_titles = [header.titles[position] for position in positions] if header.row else None
    left_out = set(table.options.mapped.leave_out)
    name_at = next((at for at, key in enumerate(keys) if key in ("unit", "name", "stage")), None)
    stated: dict[str, str] = {}
    numeric: set[int] = set()
    flat: list[str | None] = []  # row after row
    for number, raw in rows:
        if number <= header.row or not any(raw):
            continue
        cells = trimmed(raw)
        count = len(cells)
        cells += [""] * (needed - count)
        kept = [cells[position] for position in positions]
        if not any(cells) or is_remark(cells) or kept == kept_titles:
            continue
        if not table.rows and any(kept) and (units := stated_units(kept, keys)) is not None:
            stated |= units
            continue
        if name_at is not None and kept[name_at] in left_out:
            table.note(f"{quoted(kept[name_at])} is left out, as the settings ask.")
            continue
        if is_total(kept):
            table.doubt(f"row {number} is left out as a total. If it is not one, rename it.")
            continue
        if len(table.rows) < _SAMPLED_ROWS:
            numeric.update(position for position, cell in enumerate(cells) if is_numeric(cell))
        problem = None
        if cells.count("") == len(cells) - 1 and len(keys) > 2 and not _is_hole(cells, keys):
            alone = quoted(max(cells))
            problem = f"it holds only {alone}. Complete it, or start it with # if it is a remark."
        elif separator and (count < needed or any(cells[width:])):
            problem = (
                f"it has {count} cells between {text.SEPARATORS[separator]}, and the header "
                f"has {width}. Give one for each column, with quotes around any that holds "
                "a separator."
            )
        table.rows.append(number)
        if problem:
            table.report.fault(table.source, problem, number)
            table.faulty.add(len(table.rows) - 1)
        flat += [None] * len(keys) if problem else kept
    table.columns = {key: flat[at :: len(keys)] for at, key in enumerate(keys)}
    return stated, numeric


def _is_hole(cells: list[str], keys: list[str]) -> bool:
    """Tell a timestamp with no values, which is a hole in a record, from a stray line of text."""
    return max(cells)[0].isdigit() and not {"timestamp", "time", "date"}.isdisjoint(keys)


def _spread_columns(table: Table) -> dict[str, list[str]]:
    """Give a key to each column of a series that has one column a period."""
    spread = {}
    positions = table.header.positions
    for key, column in table.options.mapped.columns.items():
        if column.across:
            first, last = (positions.pop(part)[0] for part in parts_of(key, column))
            spread[key] = [key, *(f"{key} {n}" for n in range(1, last - first + 1))]
            positions |= {part: [first + n] for n, part in enumerate(spread[key])}
    if spread and (len(set(map(len, spread.values()))) > 1 or min(map(len, spread.values())) < 2):
        cure = "Give each series its first column, then its last, with as many for each."
        raise InputError(f"{table.source}: the columns under across do not match. {cure}")
    return spread


def _one_row_a_period(table: Table, spread: dict[str, list[str]]) -> None:
    """Turn one row a day into one row a period, numbered in a column of hours or periods."""
    by_period = {key: [table.columns.pop(part) for part in parts] for key, parts in spread.items()}
    width = len(next(iter(spread.values())))
    sources = []  # the record and the period of each new row
    for index in range(len(table.rows)):
        # Empty cells at the end are the hours that only the longest day of the year has.
        filled = [n for n in range(width) if any(c[n][index] != "" for c in by_period.values())]
        sources += [(index, period) for period in range(max(filled, default=0) + 1)]
    text.check_counts(len(sources), 0, table.source)
    for key, column in table.columns.items():
        table.columns[key] = [column[index] for index, _ in sources]
    for key, columns in by_period.items():
        table.columns[key] = [columns[period][index] for index, period in sources]
    table.rows = [table.rows[index] for index, _ in sources]
    table.faulty = {new for new, (index, _) in enumerate(sources) if index in table.faulty}
    per_hour = next((width // hours for hours in (24, 25) if width % hours == 0), None)
    if per_hour and not table.options.step_h:
        table.columns["hour"] = [workbook.Exact((period + 1) / per_hour) for _, period in sources]
    else:
        table.columns["period"] = [workbook.Exact(period + 1) for _, period in sources]
