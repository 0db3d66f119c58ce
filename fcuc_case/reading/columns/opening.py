"""The one reader of tables, CSV or XLSX: it finds the header and keeps the known columns."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterable
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading.columns import titles
from fcuc_case.reading.columns.header import Header, Layout, find_header, parts_of
from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.rows import keep_records
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.files import text, workbook
from fcuc_case.reading.report import Report
from fcuc_case.reading.settings.options import Options, Source, setting
from fcuc_case.storage.files import read_bounded
from fcuc_case.system import limits, rules

# An OpenDocument archive opens with its type, uncompressed.
_ODS_MARK = b"application/vnd.oasis.opendocument"
_ODS_MARK_BYTES = 200


def read_table(given: Source, layout: Layout, report: Report, names: Collection[str] = ()) -> Table:
    """Read a table, whatever its extension. A fault that leaves nothing to read is raised.

    A row that holds one of ``names`` is a record, even if it starts as a remark does.
    """
    path, options = given
    data = read_bounded(path, limits.MAX_TABLE_BYTES)
    source = Path(path).name
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cure = "Save it as XLSX or CSV, with no password."
        raise InputError(f"{source} is an old (XLS) or encrypted workbook. {cure}")
    if data.startswith(b"PK\x03\x04"):
        if _ODS_MARK in data[:_ODS_MARK_BYTES]:
            raise InputError(f"{source} is an OpenDocument (ODS) file. Save it as XLSX or CSV.")
        with workbook.open_sheets(data, source) as sheets:
            headers = {name: find_header(sheets[name].rows(), layout, options) for name in sheets}
            name = _choose_sheet(headers, layout, options.sheet, source)
            place = f"{source}, sheet {name}" if len(sheets) > 1 else source
            table = Table(place, layout, headers[name], options, report)
            if len(sheets) > 1:
                report.note(source, f"the {layout.name} table is on the sheet {name!r}.")
            rows = workbook.unmerged(sheets[name], table.header.row, len(table.header.titles))
            _fill(table, rows, "", names)
        return table
    content, guessed = text.decode(data, source, options.encoding)
    content = text.visible(content)
    separator, header = _choose_separator(content, layout, options, source)
    lines = content.count("\n")
    text.check_counts(lines, lines + content.count(separator), source)
    table = Table(source, layout, header, options, report, guessed)
    _fill(table, text.split_rows(content, separator, source), separator, names)
    return table


def _choose_separator(
    content: str, layout: Layout, options: Options, source: str
) -> tuple[str, Header]:
    def header_between(separator: str) -> Header:
        rows = text.split_rows(content[: limits.MIB], separator, source)
        return find_header(rows, layout, options)

    def likelihood(separator: str) -> tuple[tuple[int, int, int], bool]:
        # With no titles to go by, or only one, a comma is a decimal mark.
        is_bare = not options.header or len(headers[separator].titles) == 1
        return headers[separator].score, is_bare and separator != ","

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


def _fill(table: Table, rows: Iterable[text.Row], separator: str, names: Collection[str]) -> None:
    """Check the header, keep the records, and apply what the settings say of the columns."""
    titles.check_header(table)
    spread = _spread_columns(table)
    stated, numeric = keep_records(table, rows, separator, names)
    if not table.rows:
        raise InputError(
            f"{table.source} has no rows under its header, row {table.header.row}. Add some."
        )
    for key, column in table.options.columns.items():
        if column.value is not None:
            cell = column.value if isinstance(column.value, str) else workbook.Exact(column.value)
            table.columns[key] = [cell] * len(table.rows)
    titles.settle_units(table, stated)
    titles.tell_ignored(table, numeric)
    if spread:
        _one_row_a_period(table, spread)


def _spread_columns(table: Table) -> dict[str, list[str]]:
    """Give a key to each column of a series that has one column a period."""
    spread = {}
    positions = table.header.positions
    for key, column in table.options.columns.items():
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
        table.options = table.options.model_copy(update={"stamps": "end"})  # of our own hours
        table.columns["hour"] = [workbook.Exact((period + 1) / per_hour) for _, period in sources]
    else:
        table.columns["period"] = [workbook.Exact(period + 1) for _, period in sources]
