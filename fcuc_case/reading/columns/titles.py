"""What to tell the user of a header: the columns that are missing, doubled or ignored."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Collection

from fcuc_case.errors import InputError
from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.header import key_of, multiplier_of, wanted_titles
from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.numbers import is_numeric
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import quoted
from fcuc_case.system import limits, rules

# Columns of numbers that are plainly no generation, cost or limit.
_HARMLESS = re.compile(
    r"(unit|gen|plant|bus)?u?id|index|no|nr|n|number|row|unnamed\d*|bus|year.*|week.*"
    r"|lat(itude)?|lon(gitude)?|temp.*|humidity.*"
)
_ID = re.compile("[_ ]id$", re.IGNORECASE)


def lines_to_paste(table: Table, *lines: str) -> str:
    """Word lines for the settings file."""
    return "".join(f"\n    {line}" for line in [f"[columns.{table.layout.name}]", *lines])


def toml_text(title: str) -> str:
    """Quote a title as the settings file needs it."""
    return json.dumps(title[:200], ensure_ascii=False)


def titles_found(table: Table) -> str:
    """List the titles of a header."""
    return rules.listing(map(quoted, filter(None, table.header.titles)), 30)


def check_header(table: Table) -> None:
    """Report the columns that are missing or doubled. If there is nothing to read, raise."""
    header = table.header
    if any(header.titles[limits.MAX_COLUMNS :]):
        limit = f"{limits.MAX_COLUMNS:,} columns"
        raise InputError(f"{table.source} is over the limit of {limit}. Remove those not needed.")
    wanted = dict(wanted_titles(table.options))
    if absent := [quoted(wanted[key]) for key in header.missing if key in wanted]:
        raise InputError(
            f"{table.source} has no column {rules.listing(absent, 8)}, which the settings name "
            f"under [columns.{table.layout.name}]. Choose from: {titles_found(table)}."
        )
    if not header.positions:
        raise InputError(_nothing_known(table))
    for key, positions in header.positions.items():
        if key not in wanted:
            _prefer_documented(table, key, positions)
        elif header.row and type(wanted[key]) is int and is_numeric(table.title(key)):
            cause = f"row {header.row} holds numbers, so it is no header"
            raise InputError(f"{table.source}: {cause}. Give header = false beside its columns.")
        if len(positions) > 1:
            both = " and ".join(f"{p + 1} ({quoted(header.titles[p])})" for p in positions[:2])
            cure = f"Keep one, or give its position:{lines_to_paste(table, f'{key} = N')}"
            table.report.fault(table.source, f"columns {both} both give {key}. {cure}", header.row)
    if header.missing:
        table.report.fault(table.source, _missing(table), header.row)


def _prefer_documented(table: Table, key: str, positions: list[int]) -> None:
    """Keep the documented title, or else one that needs no conversion. The others are extra."""

    def rank(position: int) -> tuple[bool, bool]:
        word = fold(table.header.titles[position])
        unit = table.layout.titles[word][1]
        return word != fold(key), unit not in (None, next(iter(measures.units_of(key)), None))

    best = min(map(rank, positions))
    positions[:] = [position for position in positions if rank(position) == best]


def _unused(table: Table) -> dict[int, str]:
    used = {position for found in table.header.positions.values() for position in found}
    confirmed = set(map(fold, table.options.ignore))
    return {
        position: title
        for position, title in enumerate(table.header.titles)
        if title and position not in used and fold(title) not in confirmed
    }


def _nothing_known(table: Table) -> str:
    needed = [*["timestamp"] * (table.layout.name == "profiles"), *table.layout.required]
    header = table.header
    if not any(header.titles):
        return f"{table.source} is empty. 'fcuc init' writes a template to fill in."
    if not header.row or any(map(is_numeric, header.titles)):
        lines = ["header = false", *(f"{key} = {n}" for n, key in enumerate(needed, 1))]
        cause = (
            f"no header of a {table.layout.name} table is in its first {limits.MAX_TITLE_ROWS} rows"
        )
        cure = "If it has none, give the position of each column in the settings file:"
    else:
        lines = [f'{key} = "TITLE"' for key in needed]
        cause = f"no title is known in a {table.layout.name} table. Row {header.row} has "
        cause += titles_found(table)
        cure = "Say which column is which in the settings file:"
    return f"{table.source}: {cause}. {cure}{lines_to_paste(table, *lines)}"


def _missing(table: Table) -> str:
    missing = table.header.missing
    alike = {
        table.layout.resembled(title, missing): title for title in reversed(_unused(table).values())
    }
    lines = [f"{key} = {toml_text(alike.get(key, 'TITLE'))}" for key in missing]
    return (
        " ".join(f"the column {key} is missing," for key in missing).removesuffix(",")
        + f". The titles found are {titles_found(table)}. Add what is missing, or say which "
        + f"column is which in the settings file:{lines_to_paste(table, *lines)}"
    )


def tell_ignored(table: Table, numeric: Collection[int]) -> None:
    """Note the ignored columns, and warn of those that may matter. ``numeric`` holds positions."""
    unused = _unused(table)
    absent = [key for key in table.layout.watched if key not in table.columns]
    suspects = []
    for position, title in unused.items():
        if key := table.layout.resembled(title, absent):
            lines = lines_to_paste(table, f"{key} = {toml_text(title)}")
            table.doubt(
                f"the column {quoted(title)} is ignored. If it holds {key}, say so in the "
                f"settings file; if not, list it there under ignore:{lines}"
            )
        elif position in numeric and not _HARMLESS.fullmatch(fold(title)) and not _ID.search(title):
            suspects.append(title)
    if suspects:
        listed = ", ".join(map(toml_text, suspects[:30]))
        is_timed = table.layout.name == "profiles"
        what = "generation" if is_timed else "a cost or a limit"
        use = f"renewables_mw = [{listed}]" if is_timed else f"COLUMN = {toml_text(suspects[0])}"
        lines = lines_to_paste(table, f"{use}  # to use, or", f"ignore = [{listed}]")
        table.doubt(
            f"these columns of numbers are ignored, and may be {what}: "
            f"{rules.listing(map(quoted, suspects), 30)}. Say which in the settings file:{lines}"
        )
    if unused:
        table.note(f"columns ignored: {rules.listing(map(quoted, unused.values()))}.")


def settle_units(table: Table, stated: dict[str, str]) -> None:
    """Give each column its unit: that of the settings, else of its title or the row of units."""
    bare = []
    for part, (position, *_) in table.header.positions.items():
        key = key_of(part)
        column = table.options.columns.get(key)
        units = measures.units_of(key)
        title = table.header.titles[position]
        if not units or part == multiplier_of(key):
            continue
        below = stated.get(part)
        if column and column.unit:
            titled = below = measures.unit_named(key, column.unit)
        elif column:
            titled = _unit_of_mapped(table, part, title)
        else:
            titled = table.layout.titles[fold(title)][1]
        if titled and below and _worth(key, titled) != _worth(key, below):
            cause = f"its title says {titled}, and the row under it {below}"
            table.fault(None, part, f"{cause}. Correct one of the two.")
        unit = titled or below
        if unit is None and not column and key.endswith("_mw") and table.layout.doubts_bare_titles:
            bare.append((key, title))
        if unit and _worth(key, unit) != _worth(key, next(iter(units))):
            table.units[part] = unit
            table.note(f"{quoted(title)} is converted from {unit}.")
    if bare:
        lines = [f'{key} = {{ column = {toml_text(title)}, unit = "MW" }}' for key, title in bare]
        table.doubt(
            f"these titles state no unit, and are taken as MW: "
            f"{', '.join(quoted(title) for _, title in bare)}. Confirm or correct that in the "
            f"settings file, or list under ignore what is no power:{lines_to_paste(table, *lines)}"
        )


def _unit_of_mapped(table: Table, part: str, title: str) -> str | None:
    """Return the unit in a title that the settings name, and query one that we cannot convert."""
    key = key_of(part)
    units = measures.units_of(key)
    times = table.options.columns[key].times
    unit, unknown, aside = measures.stated_in(key, title)
    if unit and not isinstance(times, str) and times != 1:
        # A factor that is the conversion itself must not be applied twice.
        return None if math.isclose(times, units[unit], rel_tol=0.01) else unit
    if unit or times != 1:
        return unit
    own = next(iter(units))
    line = lines_to_paste(table, f'{key} = {{ column = {toml_text(title)}, unit = "{own}" }}')
    if unknown:
        cure = f"Give its unit, one of {', '.join(units)}, or a factor as times:{line}"
        table.fault(None, part, f"{quoted(unknown)} is no unit of {key} that we know. {cure}")
    elif aside:
        cause = f"{quoted(aside)} in the title {quoted(title)} is taken to be no unit"
        table.doubt(f"{cause}. Confirm or correct that in the settings file:{line}")
    return None


def _worth(key: str, unit: str) -> tuple[float, bool]:
    return measures.units_of(key)[unit], measures.is_energy(unit)
