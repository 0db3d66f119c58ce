"""A table as the readers see it: the known columns, as text."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, field

from fcuc_case.reading.columns.header import Header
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
    header: Header
    options: Options
    report: Report
    guessed_encoding: bool = False
    rows: list[int] = field(default_factory=list)
    columns: dict[str, list[str | None]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of the columns to be converted
    faulty: set[int] = field(default_factory=set)  # the records with a fault

    def title(self, key: str) -> str:
        """Return a column's title as the file has it."""
        column = self.options.mapped.columns.get(key)
        if column and len(column.titles) > 1:
            return (" to " if column.across else " + ").join(map(str, column.titles))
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
