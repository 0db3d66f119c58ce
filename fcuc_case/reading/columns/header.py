"""Which row is the header, and which column is which."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from fcuc_case.errors import InputError
from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.files.text import Row
from fcuc_case.reading.report import nearest
from fcuc_case.reading.settings.options import Column, Options, Title
from fcuc_case.system import limits


@dataclass(frozen=True)
class Layout:
    """A kind of table.

    ``columns`` gives each column's other titles, without units. ``watched`` are the optional
    columns whose loss to a slip in the title would change the results, so that a look-alike gets a
    warning. ``stand_ins`` gives the columns that may take the place of a required one.
    """

    name: str
    columns: Mapping[str, tuple[str, ...]]
    required: tuple[str, ...]
    watched: tuple[str, ...]
    stand_ins: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    doubts_bare_titles: bool = True  # a title with no unit, such as Wind, may hold no power

    @cached_property
    def titles(self) -> dict[str, tuple[str, str | None]]:
        """The column for each folded title, and the unit that the title states."""
        known: dict[str, tuple[str, str | None]] = {}
        for key, others in self.columns.items():
            known |= {fold(title): (key, None) for title in (key, *others)}
            for title in (measures.stem(key), *others):
                known |= {fold(title + unit): (key, unit) for unit in measures.units_of(key)}
        return known

    def resembled(self, title: str, among: Iterable[str]) -> str | None:
        """Return the column that an unknown title may have been meant as."""
        word = fold(title)
        known = {fold(name): key for key in among for name in (key, *self.columns[key])}
        for folded, key in known.items():
            start = fold(measures.stem(key)) if folded == fold(key) else folded
            shorter, longer = sorted((word, start), key=len)
            if len(shorter) >= 4 and longer.startswith(shorter):
                return key
        return known.get(nearest(word, known, 0.8) or "")


@dataclass(frozen=True)
class Header:
    """A row read as a header: its number, its titles, and the positions of each known column.

    A column that is made of several has a key for each: see `parts_of`. A file with no header
    has row 0.
    """

    row: int
    titles: list[str]
    positions: dict[str, list[int]]
    missing: list[str]

    @property
    def score(self) -> tuple[int, int, int]:
        """Greater for a likelier header. With no title known, the fullest row is the likeliest."""
        fullness = 0 if self.positions else sum(map(bool, self.titles))
        return -len(self.missing), len(self.positions), fullness


def parts_of(key: str, column: Column) -> dict[str, Title]:
    """Name the titles that a mapped column adds up, or runs between. The first has its own key."""
    return {f"{key} {n}" if n else key: title for n, title in enumerate(column.titles)}


def key_of(part: str) -> str:
    """Return the column that a part belongs to."""
    return part.partition(" ")[0]


def multiplier_of(key: str) -> str:
    """Name the column that a mapped column is multiplied by."""
    return f"{key} times"


def wanted_titles(options: Options) -> Iterator[tuple[str, Title]]:
    """Yield every title that the settings name, with its key."""
    for key, column in options.columns.items():
        yield from parts_of(key, column).items()
        if isinstance(column.times, str):
            yield multiplier_of(key), column.times


def find_header(rows: Iterable[Row], layout: Layout, options: Options) -> Header:
    """Return the first of the top rows that names the most columns."""
    best = _match(0, [], layout, options)
    try:
        for number, cells in islice(rows, limits.MAX_TITLE_ROWS + 1):
            if options.header:
                header = _match(number, cells, layout, options)
            else:
                numbering = [str(position + 1) for position in range(len(cells))]
                header = _match(0, numbering, layout, options)
            if header.score > best.score or (header.score == best.score and _commented(best)):
                best = header
    except InputError:
        # A fault below the header is met again, and reported, when the rows are read.
        if not best.positions:
            raise
    return best


def _match(number: int, titles: list[str], layout: Layout, options: Options) -> Header:
    """Read one row as the header. The settings come first, then the titles that we know."""
    folded = [fold(title) if title else "" for title in titles[: limits.MAX_COLUMNS]]
    positions: dict[str, list[int]] = {}
    missing = []
    for key, title in wanted_titles(options):
        if isinstance(title, int):
            found = [title - 1] if title <= len(titles) and any(titles) else []
        else:
            word = fold(title)
            alike = [index for index, other in enumerate(folded) if other == word and titles[index]]
            found = [index for index in alike if titles[index] == title.strip()] or alike
        if found:
            positions[key] = found
        else:
            missing.append(key)
    multipliers = set(map(multiplier_of, options.columns))
    taken = {index for key in positions.keys() - multipliers for index in positions[key]}
    ignored = set(map(fold, options.ignore))
    for index, word in enumerate(folded):
        if word in layout.titles and index not in taken and word not in ignored:
            key = layout.titles[word][0]
            if key not in options.columns:
                positions.setdefault(key, []).append(index)
    given = {*positions, *options.columns}
    missing += [key for key in layout.required if not given & {key, *layout.stand_ins.get(key, ())}]
    return Header(number, titles, positions, missing)


def _commented(header: Header) -> bool:
    """Tell a comment that lists the columns, which gives way to the real header."""
    return bool(header.titles) and header.titles[0].startswith("#") and header.titles[0] != "#"
