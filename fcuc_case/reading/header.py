"""Which row is the header, and which column is which."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from fcuc_case.errors import InputError
from fcuc_case.reading.report import nearest
from fcuc_case.reading.text import Row
from fcuc_case.system import limits


def fold(title: str) -> str:
    """Reduce a column's title to its letters and digits: ``P max (MW)`` gives ``pmaxmw``."""
    text = unicodedata.normalize("NFKD", title[:200]).casefold()
    return re.sub(r"[\W_]", "", text.replace("€", "eur").replace("%", "percent"))


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    ``columns`` gives each column's other titles. ``watched`` are the optional columns whose loss
    to a slip in the title would change the results, so that a look-alike gets a warning.
    """

    name: str
    columns: Mapping[str, tuple[str, ...]]
    required: tuple[str, ...]
    watched: tuple[str, ...]

    @cached_property
    def titles(self) -> dict[str, str]:
        """The column for each folded title."""
        return {fold(title): key for key, more in self.columns.items() for title in (key, *more)}

    def resembled(self, title: str, among: Iterable[str]) -> str | None:
        """Return the column that an unknown title may have been meant as."""
        word, keys = fold(title), set(among)
        known = {folded: key for folded, key in self.titles.items() if key in keys}
        for folded, key in known.items():
            shorter, longer = sorted((word, folded), key=len)
            if len(shorter) >= 4 and longer.startswith(shorter):
                return key
        return known.get(nearest(word, known, 0.8) or "")


@dataclass(frozen=True)
class Header:
    """A row read as a header: its number, its titles, and the positions of each known column."""

    row: int
    titles: list[str]
    positions: dict[str, list[int]]
    missing: list[str]

    @property
    def score(self) -> tuple[int, int]:
        """Greater for a likelier header."""
        return -len(self.missing), len(self.positions)


def find_header(rows: Iterable[Row], layout: Layout) -> Header:
    """Return the first of the top rows that names the most columns."""
    best = Header(0, [], {}, list(layout.required))
    try:
        for number, cells in islice(rows, limits.MAX_TITLE_ROWS + 1):
            positions: dict[str, list[int]] = {}
            for index, title in enumerate(cells[: limits.MAX_COLUMNS]):
                if title and (key := layout.titles.get(fold(title))):
                    positions.setdefault(key, []).append(index)
            missing = [key for key in layout.required if key not in positions]
            header = Header(number, [cell.strip() for cell in cells], positions, missing)
            if header.score > best.score or (header.score == best.score and _commented(best)):
                best = header
    except InputError:
        # A fault below the header is met again, and reported, when the rows are read.
        if not best.row:
            raise
    return best


def _commented(header: Header) -> bool:
    """Tell a comment that lists the columns, which gives way to the real header."""
    return bool(header.titles) and header.titles[0].startswith("#") and header.titles[0] != "#"
