"""The demand and renewables series that the paper's authors publish as GAMS tables."""

from __future__ import annotations

import re
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading.files.text import decode
from fcuc_case.reading.report import Report, quoted
from fcuc_case.storage.files import PathLike, read_bounded
from fcuc_case.system import limits, rules
from fcuc_case.system.island import Day

_FILES = ("d_seasons.inc", "RES_seasons.inc")
_HOURS = range(1, 25)
_ROW = re.compile(r"t(\d{1,4})\s*\.\s*d(\d{1,4})(?:\s+(.*))?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_CURE = "Restore the published file."

_Series = dict[str, dict[int, float]]  # by day name, then by hour


def read_published_series(folder: PathLike) -> tuple[Day, ...]:
    """Read ``d_seasons.inc`` and ``RES_seasons.inc``.

    They are in the folder ``Inc_files`` of the GitHub repository
    ``Miadsrv/FrequencyConstrainedUC`` (IIT, Comillas University, GPL-3.0).

    Parameters
    ----------
    folder : path-like
        The folder that holds the two files, itself or under ``gams`` or ``Inc_files``.

    Returns
    -------
    tuple of Day
        Hourly days, named ``winter-1`` to ``autumn-7``.

    Raises
    ------
    InputError
        If a file is missing, a value is at fault, or an hour is missing from either table.
    """
    places = [Path(folder, sub) for sub in ("", "gams", "Inc_files")]
    place = next((p for p in places if all((p / name).is_file() for name in _FILES)), None)
    if place is None:
        raise InputError(
            f"{folder} does not hold {' and '.join(_FILES)}, itself or under gams or Inc_files. "
            "Get them from Inc_files in the GitHub repository Miadsrv/FrequencyConstrainedUC."
        )
    report = Report()
    tables: dict[str, _Series] = {}
    for file in _FILES:
        with report.catching():
            tables[file] = _read_table(place / file, report)
    names = dict.fromkeys(name for table in tables.values() for name in table)
    for file, table in tables.items():
        for name in names:
            if absent := [f"t{hour}" for hour in _HOURS if hour not in table.get(name, {})]:
                report.fault(file, f"{name} lacks {rules.listing(absent, 4)}. {_CURE}")
    report.conclude()
    demand, renewables = tables.values()
    return tuple(
        Day(name, [demand[name][t] for t in _HOURS], [renewables[name][t] for t in _HOURS])
        for name in names
    )


def _read_table(path: Path, report: Report) -> _Series:
    text, _ = decode(read_bounded(path, limits.MAX_GAMS_BYTES), path.name)
    seasons: list[str] = []
    rows: dict[tuple[int, int], list[float]] = {}
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip().removesuffix(";").strip()
        if not line or line.startswith(("*", "$")):
            continue
        match = _ROW.fullmatch(line)
        if not match and not rows:
            seasons = line.lower().split()  # the last line above the rows is their header
        elif not match:
            report.fault(path.name, f"{quoted(line)} is no row such as 't1 . d1'. {_CURE}", number)
        elif not 0 < len(seasons) == len(set(seasons)) <= 12:
            raise InputError(f"{path.name}, row {number}: no line above names the seasons. {_CURE}")
        else:
            hour = int(match[1])
            day = int(match[2])
            if (day, hour) in rows or hour not in _HOURS:
                report.fault(path.name, f"t{hour} . d{day} is repeated or no hour. {_CURE}", number)
            rows[day, hour] = _values((match[3] or "").split(), seasons, report, path.name, number)
    if not rows:
        raise InputError(f"{path.name} holds no row such as 't1 . d1'. {_CURE}")
    series: _Series = {}
    for column, season in enumerate(seasons):
        for (day, hour), values in sorted(rows.items()):
            series.setdefault(f"{season}-{day}", {})[hour] = values[column]
    return series


def _values(
    cells: list[str], seasons: list[str], report: Report, file: str, row: int
) -> list[float]:
    """Parse a row. A value at fault is reported, and its place is kept."""
    values = [0.0] * len(seasons)
    if len(cells) != len(seasons):
        cause = f"it has {len(cells)} values for {len(seasons)} seasons"
        report.fault(file, f"{cause}. Give one for each, 0 where there is none.", row)
        return values
    for column, cell in enumerate(cells):
        if problem := rules.POWER.problem(float(cell) if _NUMBER.fullmatch(cell) else cell):
            report.fault(file, problem, row, f"column {seasons[column]}")
        else:
            values[column] = float(cell)
    return values
