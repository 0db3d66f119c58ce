"""A table as the readers see it: the known columns, as text."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from fcuc_case.reading.columns.header import Header, Layout, key_of
from fcuc_case.reading.files import text
from fcuc_case.reading.report import Report
from fcuc_case.reading.settings.options import Options, setting
from fcuc_case.system import rules


@dataclass
class Table:
    """The known columns of a table, as text.

    A record's index is its place in ``rows`` and in each column. A cell is ``None`` if its row is
    already reported as broken.
    """

    source: str
    layout: Layout
    header: Header
    options: Options
    report: Report
    guessed_encoding: bool = False
    rows: list[int] = field(default_factory=list)
    columns: dict[str, list[str | None]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of the columns to be converted
    faulty: set[int] = field(default_factory=set)  # the records with a fault
    decimal: str | None = None  # the mark, once the numbers have shown it
    preamble: str = ""  # the text above the header
    origins: list[str] = field(default_factory=list)  # each record's file, if there are several

    def parts(self, key: str) -> list[str]:
        """Return the keys of the columns that one of ours is made of."""
        return [part for part in self.columns if key_of(part) == key]

    def cells(self, key: str) -> list[str | None]:
        """Return a column, with empty cells if the table lacks it."""
        return self.columns.get(key) or [""] * len(self.rows)

    def title(self, key: str) -> str:
        """Return a column's title as the file has it."""
        column = self.options.columns.get(key)
        if column and len(column.titles) > 1:
            return (" to " if column.across else " + ").join(map(str, column.titles))
        positions = self.header.positions.get(key)
        return " ".join(self.header.titles[positions[0]].split()) if positions else key

    def fault(self, index: int | None, key: str, message: str) -> None:
        """Report a fault of one cell, or with no index, of a column."""
        source, row = self.source, 0
        if index is not None:
            source = self.origins[index] if self.origins else self.source
            row = self.rows[index]
            self.faulty.add(index)
        self.report.fault(source, message, row, f"column {self.title(key)}")

    def faults(self, index: int | None, problems: Iterable[rules.Problem]) -> None:
        """Report what some rules find in one record, or in the whole."""
        for key, problem in problems:
            self.fault(index, key, problem)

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


def stacked(tables: Sequence[Table], keys: Sequence[str]) -> Table:
    """Return some columns of several tables as one table, each table's rows under the last."""
    if len(tables) == 1:
        return tables[0]
    source = f"{tables[0].source} to {tables[-1].source}"
    whole = replace(tables[0], source=source, rows=[], faulty=set(), origins=[])
    whole.columns = {key: [cell for table in tables for cell in table.cells(key)] for key in keys}
    for table in tables:
        whole.faulty.update(len(whole.rows) + index for index in table.faulty)
        whole.rows += table.rows
        whole.origins += [table.source] * len(table.rows)
    return whole
