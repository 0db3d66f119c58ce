"""The one reader of tables, CSV or XLSX: it finds the header and keeps the known columns."""

from __future__ import annotations

import contextlib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading import text, workbook
from fcuc_case.reading.header import Header, Layout, find_header, fold
from fcuc_case.reading.options import Options, setting
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.rows import is_remark, is_total, states_units, trim
from fcuc_case.storage.files import PathLike, read_bounded
from fcuc_case.system import limits, rules


@dataclass
class Table:
    """The known columns of a table, as text.

    A record's index is its place in ``rows`` and in each column. A cell is ``None`` if its row is
    already reported as broken.
    """

    source: str
    header: Header
    options: Options
    report: Report
    guessed_encoding: bool = False
    ignored: list[str] = field(default_factory=list)  # titles that no warning has named yet
    rows: list[int] = field(default_factory=list)
    columns: dict[str, list[str | None]] = field(default_factory=dict)
    faulty: set[int] = field(default_factory=set)  # the records with a fault

    def title(self, key: str) -> str:
        """Return a column's title as the file has it."""
        positions = self.header.positions.get(key)
        return " ".join(self.header.titles[positions[0]].split()) if positions else key

    def fault(self, index: int | None, key: str, message: str) -> None:
        """Report a fault of one cell, or with no index, of a column."""
        row = 0
        if index is not None:
            row = self.rows[index]
            self.faulty.add(index)
        self.report.fault(self.source, message, row, f"column {self.title(key)}")

    def note(self, message: str) -> None:
        """Record an assumption."""
        self.report.note(self.source, message)

    def doubt(self, message: str) -> None:
        """Record an assumption that deserves a warning."""
        self.report.doubt(self.source, message)

    def names(self, key: str) -> list[str | None]:
        """Return a column of names, with ``None`` for each one at fault."""
        names: list[str | None] = []
        for index, cell in enumerate(self.columns[key]):
            name = None if cell is None else unicodedata.normalize("NFC", str(cell))
            if name is not None:
                for _, problem in rules.name_problems(name):
                    self.fault(index, key, problem if name else "the cell is empty. Give a name.")
                    name = None
            names.append(name)
        accented = next((name for name in names if name and not name.isascii()), None)
        if accented and self.guessed_encoding:
            self.guessed_encoding = False  # one warning is enough
            option = setting(f'encoding = "{text.FALLBACK_ENCODING}"')
            self.doubt(
                f"it is not UTF-8, and was read as Western European, which gives {accented!r}. "
                f"Confirm that with {option}, or name another code page there."
            )
        return names


def read_table(path: PathLike, layout: Layout, options: Options, report: Report) -> Table:
    """Read a table, whatever its extension. A fault that leaves nothing to read is raised."""
    data, source = read_bounded(path, limits.MAX_TABLE_BYTES), Path(path).name
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cure = "Save it as XLSX or CSV, with no password."
        raise InputError(f"{source} is an old (XLS) or encrypted workbook. {cure}")
    if data.startswith(b"PK\x03\x04"):
        with workbook.open_sheets(data, source) as sheets:
            headers = {name: find_header(rows(), layout) for name, rows in sheets.items()}
            name = _choose_sheet(headers, layout, options.sheet, source)
            place = f"{source}, sheet {name}" if len(sheets) > 1 else source
            table = Table(place, headers[name], options, report)
            if len(sheets) > 1:
                report.note(source, f"the {layout.name} table is on the sheet {name!r}.")
            _fill(table, layout, sheets[name](), None)
        return table
    content, guessed = text.decode(data, source, options.encoding)
    separator, header = _choose_separator(content, layout, source)
    text.check_size(content, separator, source)
    table = Table(source, header, options, report, guessed)
    _fill(table, layout, text.split_rows(content, separator, source), separator)
    return table


def _choose_separator(content: str, layout: Layout, source: str) -> tuple[str, Header]:
    if not content or content.isspace():
        raise InputError(f"{source} is empty. 'fcuc init' writes a template to fill in.")
    headers = {}
    for separator in text.SEPARATORS:
        with contextlib.suppress(InputError):
            rows = text.split_rows(content[: limits.MIB], separator, source)
            headers[separator] = find_header(rows, layout)
    if not any(header.row for header in headers.values()):
        headers[","] = find_header(text.split_rows(content[: limits.MIB], ",", source), layout)
    return max(headers.items(), key=lambda item: item[1].score)


def _choose_sheet(
    headers: dict[str, Header], layout: Layout, sheet: str | None, source: str
) -> str:
    names = list(headers)
    if sheet is None:
        best = max((header.score for header in headers.values()), default=None)
        fitting = [name for name in names if not headers[name].missing]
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
    header = table.header
    _check_header(table, layout)
    table.columns = {key: [] for key in header.positions}
    positions = [found[0] for found in header.positions.values()]
    needed, width = max(positions) + 1, len(header.titles)
    titles = [header.titles[position] for position in positions]
    for number, raw in rows:
        if number <= header.row or not any(raw):
            continue
        cells = [trim(cell) for cell in raw]
        kept = [cells[position] if position < len(cells) else "" for position in positions]
        if not any(cells) or is_remark(cells) or kept == titles:
            continue
        if not table.rows and states_units(kept, table.columns):
            continue
        if is_total(kept):
            table.doubt(f"row {number} is left out as a total. If it is not one, rename it.")
            continue
        problem = None
        if sum(map(bool, cells)) == 1 and len(kept) > 2:
            alone = quoted(max(cells))
            problem = f"it holds only {alone}. Complete it, or start it with # if it is a remark."
        elif separator and (len(cells) < needed or any(cells[width:])):
            problem = (
                f"it has {len(cells)} cells between {text.SEPARATORS[separator]}, and the header "
                f"has {width}. Give one for each column, with quotes around any that holds "
                "a separator."
            )
        table.rows.append(number)
        if problem:
            table.report.fault(table.source, problem, number)
            table.faulty.add(len(table.rows) - 1)
        for column, cell in zip(table.columns.values(), kept, strict=True):
            column.append(None if problem else cell)
    if not table.rows:
        raise InputError(
            f"{table.source} has no rows under its header, row {header.row}. Add some."
        )


def _check_header(table: Table, layout: Layout) -> None:
    header, report = table.header, table.report
    if not header.row:
        raise InputError(
            f"{table.source} has no header of a {layout.name} table in its first "
            f"{limits.MAX_TITLE_ROWS + 1} rows. It needs the columns {', '.join(layout.required)}, "
            "between commas, semicolons or tabs. 'fcuc init' writes a template."
        )
    if any(header.titles[limits.MAX_COLUMNS :]):
        cure = "Remove those that are not needed."
        raise InputError(
            f"{table.source} is over the limit of {limits.MAX_COLUMNS:,} columns. {cure}"
        )
    for key, positions in header.positions.items():
        # The documented title wins over another name for it, which is then an extra column.
        positions[:] = [p for p in positions if fold(header.titles[p]) == fold(key)] or positions
        if len(positions) > 1:
            both = " and ".join(f"{p + 1} ({quoted(header.titles[p])})" for p in positions[:2])
            report.fault(table.source, f"columns {both} both give {key}. Keep one.", header.row)
    used = {position for positions in header.positions.values() for position in positions}
    ignored = [title for index, title in enumerate(header.titles) if title and index not in used]
    absent = [key for key in layout.columns if key not in header.positions]
    alike = {layout.resembled(title, absent): title for title in reversed(ignored)}
    for key in absent:
        if key in header.missing:
            cure = (
                f"Add it, or rename {quoted(alike[key])} if it holds that."
                if key in alike
                else "Add it."
            )
            report.fault(table.source, f"the column {key} is missing. {cure}", header.row)
        elif key in alike and key in layout.watched:
            table.doubt(
                f"the column {quoted(alike[key])} is ignored. "
                f"If it holds {key}, in those units, rename it so."
            )
    table.ignored = [t for t in ignored if t not in map(alike.get, layout.watched)]
    if ignored:
        table.note(f"columns ignored: {rules.listing(map(quoted, ignored))}.")
