"""Which columns of a profiles table tell the time, and the days that they give."""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Set
from itertools import islice
from typing import NamedTuple

from fcuc_case.reading.columns.numbers import plain_label
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.columns.titles import titles_found
from fcuc_case.reading.report import quoted
from fcuc_case.reading.timing import dates
from fcuc_case.reading.timing.clock_changes import changes_on
from fcuc_case.reading.timing.dates import DAY_S, Stamp
from fcuc_case.reading.timing.grid import (
    Horizons,
    check_day_count,
    check_period_count,
    usual_step_s,
)
from fcuc_case.reading.timing.numbered import days_from_numbers
from fcuc_case.reading.timing.timeline import days_from_stamps, note_absent_dates
from fcuc_case.reading.timing.zones import written_zone
from fcuc_case.system import limits, rules

_TIME_KEYS = ("timestamp", "date", "time", "season", "year", "month", "day", "hour", "period")
# The ways to name a day; the first that a table has is taken.
_DAY_KEYS = (
    ("season", "day"),
    ("date",),
    ("year", "month", "day"),
    ("month", "day"),
    ("day",),
    ("season",),
    ("month",),
)
_CLOCK_LIKE = re.compile(r":|\d ?(h|[ap]\.? ?m\.?)\d*$", re.IGNORECASE)


class TimeColumns(NamedTuple):
    """The columns that name the day, and the one that places a row in it, with its form."""

    day: tuple[str, ...] = ()
    key: str = ""
    form: str = ""  # "stamp", "clock" or "number"

    @property
    def numeric(self) -> list[str]:
        """The columns to be parsed as numbers."""
        return [self.key] if self.form == "number" else []


def choose_time_columns(table: Table) -> TimeColumns:
    """Choose the columns by their titles and their first cells, and note those left over."""
    have = set(table.columns)
    if "timestamp" not in table.options.mapped.columns and have & {"hour", "period", "time"}:
        # Columns that the settings name win over one that only has a known title.
        named = table.options.mapped.columns.keys() & {"date", "time", "hour", "period"}
        have -= {"timestamp"} if named else set()
    within: list[str] = [key for key in ("hour", "period", "time") if key in have]
    stamped = [key for key in within if _mostly(table, key, dates.looks_dated)]
    clocks = [key for key in within if _mostly(table, key, _CLOCK_LIKE.search)]
    if "date" in have and (not within or _mostly(table, "date", dates.has_time)):
        stamped.append("date")
    day = next((keys for keys in _DAY_KEYS if have >= set(keys)), ())
    if "timestamp" in have or stamped:
        chosen = TimeColumns((), "timestamp" if "timestamp" in have else stamped[0], "stamp")
    elif clocks or within == ["time"]:
        chosen = TimeColumns(day, (clocks or within)[-1], "clock")
    elif within:
        chosen = TimeColumns(day, within[0], "number")
    else:
        table.report.fault(
            table.source,
            f"no column tells the time. The titles found are {titles_found(table)}. Add timestamp, "
            "or day with hour or period, or say which it is in the settings file:"
            '\n    [columns.profiles]\n    timestamp = "TITLE"',
            table.header.row,
        )
        return TimeColumns()
    if unused := [
        key for key in _TIME_KEYS if key in table.columns and key not in (*chosen.day, chosen.key)
    ]:
        table.note(
            f"columns ignored, as others tell the time: {', '.join(map(table.title, unused))}."
        )
    _check_counts(table, chosen.day)
    return chosen


def find_days(
    table: Table, columns: TimeColumns, numbers: Mapping[str, list[float | None]], blank: Set[int]
) -> tuple[Horizons, set[int]]:
    """Return the days, and report what is wrong with their times.

    ``blank`` are the records with no values. Those that stand for the hour that clocks skip belong
    to no day, and are returned too.
    """
    key = columns.key
    if not key:
        return {}, set()
    if columns.form == "stamp":
        stamps = dates.read_stamps(table, key, table.columns[key]) or []
        skipped = _in_skipped_hour(table, key, stamps, blank)
        return days_from_stamps(table, key, stamps, skipped), skipped
    times = (
        _clock_times(table, key) if columns.form == "clock" else _counts(table, key, numbers[key])
    )
    positions = [time and time.wall_s for time in times]
    kind = "time" if columns.form == "clock" else key
    cells = _date_cells(table, columns.day)
    if table.options.stamps_zone and (cells is None or kind == "period"):
        cure = "Give dates with hours or times, or leave stamps_zone out."
        table.fault(None, key, f"these are not times that can be moved to another zone. {cure}")
    if cells is None:
        labels = _labels(table, columns.day)
        return days_from_numbers(table, key, kind, labels, positions, {}), set()
    midnights = dates.read_stamps(table, columns.day[-1], cells)
    if midnights is None:
        return {}, set()
    days = [stamp and dates.date_of(stamp.wall_s) for stamp in midnights]
    if kind != "period":
        stamps = _joined(days, times)
        skipped = _in_skipped_hour(table, key, stamps, blank)
        by_clock = kind == "time" or skipped or written_zone(table, key)
        if by_clock or _follows_the_clock(table, days, positions):
            return days_from_stamps(table, key, stamps, skipped), skipped
    by_label = {str(day): day for day in set(days) if day}
    note_absent_dates(table, [day.toordinal() for day in by_label.values()])
    labels = [str(day) if day else None for day in days]
    return days_from_numbers(table, key, kind, labels, positions, by_label), set()


def _in_skipped_hour(
    table: Table, key: str, stamps: list[Stamp | None], blank: Set[int]
) -> set[int]:
    """Return the blank records that stand where the clocks go forward."""
    written = written_zone(table, key)
    if not stamps or isinstance(written, dt.timezone):
        return set()
    zone = str(written) if written else table.options.time_zone
    skipped = set()
    for index in blank:
        stamp = stamps[index]
        if stamp is None or stamp.offset_s is not None:
            continue
        for at_s, gain_s in changes_on(dates.date_of(stamp.wall_s), zone):
            # The far edge is the stamp of a skipped period, where stamps end their periods.
            edge_s = at_s - gain_s - stamp.opens_interval
            if gain_s < 0 and at_s <= stamp.wall_s % DAY_S <= edge_s:
                skipped.add(index)
    return skipped


def _check_counts(table: Table, keys: tuple[str, ...]) -> None:
    """Refuse too many days or periods from the labels alone, before any cell is parsed."""
    labels = Counter(zip(*(table.columns[key] for key in keys), strict=True))
    check_day_count(table, len(labels))
    for label, count in labels.items():
        if all(label):
            check_period_count(table, "-".join(label), count)


def _mostly(table: Table, key: str, test: Callable[[str], object]) -> bool:
    cells = list(islice(filter(None, table.columns[key]), 100))
    return 2 * sum(bool(test(cell[:100])) for cell in cells) > len(cells)


def _clock_times(table: Table, key: str) -> list[Stamp | None]:
    times = []
    for index, cell in enumerate(table.columns[key]):
        # In a column of times, 00:00-01:00 is an interval and not an offset.
        times.append(
            dates.parse_time(re.sub(r"^(\d\d?:\d\d)-", r"\1 - ", cell[:100])) if cell else None
        )
        if cell is not None and times[-1] is None:
            table.fault(index, key, f"{quoted(cell)} is not a time of day. Write it as 14:30.")
    return times


def _counts(table: Table, key: str, values: list[float | None]) -> list[Stamp | None]:
    """Return periods as they are, and hours in seconds: to the minute, as 0.333 means 20."""
    allowed = rules.Range(high=limits.MAX_ROWS)
    counts: list[Stamp | None] = []
    for index, (cell, value) in enumerate(zip(table.columns[key], values, strict=True)):
        problem = "the cell is empty. Give a number." if cell == "" else None
        if value is not None:
            problem = allowed.problem(value)
            if not problem and key == "period" and value % 1:
                problem = f"{value:g} is not a whole number. Count the periods from 1."
        if problem:
            table.fault(index, key, problem)
        if problem or value is None:
            counts.append(None)
        else:
            counts.append(Stamp(int(value) if key == "period" else round(value * 60) * 60))
    return counts


def _date_cells(table: Table, keys: tuple[str, ...]) -> list[str | None] | None:
    """Return each record's date as text, if days are named by date."""
    if keys == ("year", "month", "day"):
        parts = zip(*(table.columns[key] for key in keys), strict=True)
        return [
            None if None in row else "-".join(plain_label(cell or "") for cell in row)
            for row in parts
        ]
    if keys == ("date",) or (keys == ("day",) and _mostly(table, "day", dates.looks_dated)):
        return table.columns[keys[0]]
    return None


def _labels(table: Table, keys: tuple[str, ...]) -> list[str | None] | None:
    if not keys:
        return None
    labels: list[str | None] = []
    spellings: dict[str, str] = {}  # "Winter" in one row and "winter" in the next are one day
    for row in zip(*map(table.names, keys), strict=True):
        label = "-".join(plain_label(name) for name in row if name)
        labels.append(None if None in row else spellings.setdefault(label.casefold(), label))
    for label in spellings.values():
        for _, problem in rules.name_problems(label or "-"):
            table.fault(labels.index(label), keys[-1], problem)
            return labels
    return labels


def _follows_the_clock(table: Table, days: list[dt.date | None], hours_s: list[int | None]) -> bool:
    """Tell hours that skip or repeat, as a clock's do, from a count that runs to 23 or 25."""
    by_day = defaultdict(list)
    for day, hour in zip(days, hours_s, strict=True):
        if day and hour is not None:
            by_day[day].append(hour)
    step = usual_step_s(table, by_day.values())
    if any(max(hours) > DAY_S for hours in by_day.values()):
        return False
    return any(max(hours) - min(hours) != (len(hours) - 1) * step for hours in by_day.values())


def _joined(days: list[dt.date | None], times: list[Stamp | None]) -> list[Stamp | None]:
    """Add times to dates. A 00:00 that closes its date's rows is the midnight at the date's end."""
    stamps: list[Stamp | None] = []
    first_s = next((time.wall_s for time in times if time), 0)
    previous = None
    for day, time in zip(days, times, strict=True):
        if day is None or time is None:
            stamps.append(None)
            continue
        closing = (
            time.wall_s == 0 and 0 < first_s <= DAY_S / 2 and previous == (day, DAY_S - first_s)
        )
        stamps.append(time._replace(wall_s=(day.toordinal() + closing) * DAY_S + time.wall_s))
        previous = (day, time.wall_s)
    return stamps
