"""Which columns of a table tell the time, and the days that they give."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from itertools import islice, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from fcuc_case.arrays import Floats, Ints
from fcuc_case.errors import InputError
from fcuc_case.reading.columns.numbers import plain_label
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.columns.titles import titles_found
from fcuc_case.reading.report import check_count
from fcuc_case.reading.settings.options import setting
from fcuc_case.reading.timing import dates, grid, zones
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S
from fcuc_case.reading.timing.numbered import days_from_numbers
from fcuc_case.reading.timing.timeline import days_from_stamps
from fcuc_case.system import limits, rules

_STAMPS = ("timestamp", "datetime", "period start", "period end", "interval start", "interval end")
TIME_TITLES = {
    "timestamp": (*_STAMPS, *(f"{title} utc" for title in _STAMPS)),
    "date": (),
    "time": ("time utc", "time cet cest", "mtu", "mtu utc", "mtu cet cest"),
    "season": (),
    "year": (),
    "month": (),
    "day": (),
    "hour": ("hours", "hour ending", "hour beginning"),
    "period": (),
}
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
_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)


class TimeColumns(NamedTuple):
    """The columns that name the day, and the one that places a row in it."""

    day: tuple[str, ...]
    key: str
    form: str  # "stamp", "clock" or "number"
    side: str | None  # "start" or "end" of a period, if the settings or the title say which
    zone: dt.tzinfo | None  # that the times are written in, if they say that


def choose_time_columns(table: Table) -> TimeColumns | None:
    """Choose the columns by their titles and their first cells, and note those left over."""
    if table.options.start:
        _stamp_from_start(table, table.options.start)
    have = table.columns.keys() & TIME_TITLES.keys()
    named = table.options.columns.keys() & have
    # Columns that the settings name win over one that only has a known title.
    timed = have & {"hour", "period", "time"}
    if timed and "timestamp" not in named and named & {"date", *timed}:
        have -= {"timestamp"}
    within: list[str] = [key for key in ("hour", "period", "time") if key in have]
    stamped = [key for key in within if _mostly(table, key, dates.looks_dated)]
    clocks = [key for key in within if _mostly(table, key, _CLOCK_LIKE.search)]
    if "date" in have and (not within or _mostly(table, "date", dates.has_time)):
        stamped.append("date")
    day = next((keys for keys in _DAY_KEYS if have >= set(keys)), ())
    if "timestamp" in have or stamped:
        day, key, form = (), "timestamp" if "timestamp" in have else stamped[0], "stamp"
    elif clocks or within == ["time"]:
        key, form = (clocks or within)[-1], "clock"
    elif within:
        key, form = within[0], "number"
    else:
        table.report.fault(
            table.source,
            f"no column tells the time. The titles found are {titles_found(table)}. Add timestamp, "
            f"or day with hour or period, or give {setting('start and step_h')}, or say which "
            'it is there:\n    [columns.profiles]\n    timestamp = "TITLE"',
            table.header.row,
        )
        return None
    if unused := [table.title(k) for k in TIME_TITLES if k in table.columns.keys() - {*day, key}]:
        table.note(f"columns ignored, as others tell the time: {', '.join(unused)}.")
    for cells in map(table.columns.__getitem__, day):  # a day may be named on its first row only
        for index in range(1, len(cells)):
            cells[index] = cells[index - 1] if cells[index] == "" else cells[index]
    return TimeColumns(day, key, form, _stated_side(table, key), zones.written_zone(table, key))


def find_days(
    table: Table, columns: TimeColumns, counts: Floats | None, blank: Ints
) -> tuple[list[grid.Horizon], list[int]]:
    """Return the days, and report what is wrong with their times.

    ``counts`` are the hours or periods, if those are numbers. ``blank`` are the records with no
    values. Those that stand for the hour that clocks skip belong to no day, and are returned too.
    """
    key = columns.key
    if columns.form == "stamp":
        rows = dates.read_stamps(table, {key: table.columns[key]})[key]
    elif counts is None:
        rows = _with_days(table, columns, dates.read_clocks(table, key, table.columns[key]))
    else:
        rows = _with_days(table, columns, _counted(table, key, counts))
    if rows.empty:
        return [], []
    by_period = key == "period" and counts is not None
    if table.options.stamps_zone and (by_period or "date" not in rows):
        cure = "Give dates with hours or times, or leave stamps_zone out."
        table.fault(None, key, f"these are not times that can be moved to another zone. {cure}")
    skipped = []
    if by_period:
        days = _days_of_periods(table, rows)
    else:
        skipped = _in_skipped_hour(table, rows[rows.index.isin(blank)], columns.zone)
        days = _days_of_times(table, columns, rows, skipped)
    grid.check_grid(table, key, days)
    if days and "date" in rows:
        grid.note_absent_dates(table, [day.name for day in days])
    return days, skipped


def _days_of_times(
    table: Table, columns: TimeColumns, rows: pd.DataFrame, skipped: list[int]
) -> list[grid.Horizon]:
    """Read times with dates as stamps, unless they only count the hours of each day."""
    _, key, form, side, zone = columns
    if form != "stamp" and side != "start" and (form == "clock" or side == "end"):
        rows = _closed_at_midnight(rows)
    if form == "stamp" or ("date" in rows and (form == "clock" or skipped or zone)):
        return days_from_stamps(table, key, rows.drop(skipped), side)
    times_s = rows.seconds.sort_values().groupby(_day_of(rows))
    gaps_s = times_s.diff()
    step_s = grid.usual_step_s(table, gaps_s)
    if "date" in rows and rows.seconds.max() <= DAY_S:
        # Hours that skip or repeat are a clock's, unlike a count that runs to 23 or 25.
        late = times_s.min().index[times_s.min() > rows.seconds.min()]
        skips_midnight = any(
            zones.changes_on(d, table.options.time_zone) for d in late.to_pydatetime()
        )
        if (
            skips_midnight
            or (gaps_s.dropna() != step_s).any()
            or (side == "end" and rows.seconds.min() == 0)
        ):
            return days_from_stamps(table, key, rows, side)
    word = dates.clock if form == "clock" else lambda time_s: f"hour {time_s / HOUR_S:g}"
    return days_from_numbers(table, key, rows, step_s, side, word)


def _days_of_periods(table: Table, rows: pd.DataFrame) -> list[grid.Horizon]:
    """Give the periods their length. A period's number is neither its start nor its end."""
    numbers = rows.pop("seconds")
    step_s = round((table.options.step_h or 0) * HOUR_S)
    if not step_s:
        by_day = numbers.groupby(_day_of(rows))
        counts = (by_day.max() + (by_day.min() == 0)).mode().astype(int)
        count = max(counts, key=_PERIODS_IN_A_DAY.__contains__)
        if count not in _PERIODS_IN_A_DAY:
            raise InputError(
                f"{table.source}, column {table.title('period')}: {count} periods do not show how "
                f"long each is. Give its hours, as with {setting('step_h = 0.5')}."
            )
        table.note(
            f"{count} periods are taken to fill 24 h; step_h under [files] sets another step."
        )
        step_s = DAY_S // count
    rows["seconds"] = numbers * step_s
    return days_from_numbers(table, "period", rows, step_s, None, lambda s: f"period {s // step_s}")


def _stated_side(table: Table, key: str) -> str | None:
    title = table.title(key).lower()
    if table.options.stamps:
        return table.options.stamps
    if re.search(r"(?<![a-z])end(ing)?(?![a-z])|end(ing)?\W*(utc)?\W*$", title):
        return "end"
    return "start" if table.options.start or re.search("start|begin", title) else None


def _stamp_from_start(table: Table, start: str) -> None:
    """Give a bare column of values its stamps: one step apart in real time, from the first."""
    options = table.options
    given = f"{table.source}: start is given"
    if timed := [table.title(key) for key in TIME_TITLES if key in table.columns]:
        raise InputError(f"{given}, but {timed[0]!r} tells the time. List it under ignore.")
    if not options.step_h:
        raise InputError(f"{given}, but no step. Give its hours, as with {setting('step_h = 1')}.")
    for row in (above + 1 for above, below in pairwise(table.rows) if below > above + 1):
        cure = "Write NA for a period with no value, or remove the row."
        raise InputError(f"{given}, so each row is a period, but row {row} has no value. {cure}")
    step = dt.timedelta(seconds=round(options.step_h * HOUR_S))
    check_count(table.source, "days", (step * len(table.rows)).days, limits.MAX_DAYS)
    try:
        first = dt.datetime.fromisoformat(start)
        zone = None if first.tzinfo else options.stamps_zone or options.time_zone
        stamps = pd.date_range(
            first, periods=len(table.rows), freq=step, tz=zone and ZoneInfo(zone)
        )
    except ValueError:
        raise InputError(f'{given} as {start!r}. Write it as "2025-03-30 14:00".') from None
    table.columns["timestamp"] = list(map(str, stamps))


def _mostly(table: Table, key: str, test: Callable[[str], object]) -> bool:
    cells = list(islice(filter(None, table.columns[key]), 100))
    return 2 * sum(bool(test(cell[:100])) for cell in cells) > len(cells)


def _counted(table: Table, key: str, counts: Floats) -> pd.DataFrame:
    """Return periods as they are, and hours in seconds: to the minute, as 0.333 means 20."""
    numbers = pd.Series(counts)
    allowed = rules.Range(high=limits.MAX_ROWS)
    valid = numbers.between(0, allowed.high) & ((numbers % 1 == 0) | (key != "period"))
    for index, number in numbers[~valid].items():
        if table.columns[key][index] == "":
            table.fault(index, key, "the cell is empty. Give a number.")
        elif not pd.isna(number):
            fraction = f"{number:g} is not a whole number. Count the periods from 1."
            table.fault(index, key, allowed.problem(number) or fraction)
    numbers = numbers[valid] if key == "period" else (numbers[valid] * 60).round() * 60
    return numbers.to_frame("seconds").assign(offset_s=float("nan"), length_s=float("nan"))


def _with_days(table: Table, columns: TimeColumns, times: pd.DataFrame) -> pd.DataFrame:
    """Add each record's ``date`` to its time, or else the name of its ``day``, if it has either."""
    keys = columns.day
    if keys == ("year", "month", "day"):
        parts = zip(*(table.cells(key) for key in keys), strict=True)
        cells = [None if None in row else "-".join(map(plain_label, row)) for row in parts]
    elif keys == ("date",) or (keys == ("day",) and _mostly(table, "day", dates.looks_dated)):
        cells = table.columns[keys[0]]
    else:
        return times.assign(day=_labels(table, keys)).dropna(subset="day") if keys else times
    days = dates.read_stamps(table, {keys[-1]: cells})[keys[-1]]
    for index in days.index[days.seconds > 0]:
        cure = f"Give the date alone, as {table.title(columns.key)!r} tells the time."
        table.fault(index, keys[-1], f"it holds a time of day. {cure}")
    return times.join(days.date, how="inner")


def _labels(table: Table, keys: tuple[str, ...]) -> pd.Series:
    labels: list[str | None] = []
    spellings: dict[str, str] = {}  # "Winter" in one row and "winter" in the next are one day
    for row in zip(*map(table.names, keys), strict=True):
        label = "-".join(plain_label(name) for name in row if name)
        labels.append(None if None in row else spellings.setdefault(label.casefold(), label))
    for label in spellings.values():
        for _, problem in rules.name_problems(label):
            table.fault(labels.index(label), keys[-1], problem)
    return pd.Series(labels, dtype=object)


def _day_of(rows: pd.DataFrame) -> pd.Series:
    return rows.get("date", rows.get("day", pd.Series(0, rows.index)))


def _closed_at_midnight(rows: pd.DataFrame) -> pd.DataFrame:
    """Make 24:00 of the last time in days that run 01:00, ..., 23:00, 00:00."""
    before_s = rows.seconds.groupby(_day_of(rows)).shift()
    is_last = ~_day_of(rows).duplicated(keep="last")
    is_late = (before_s == rows.seconds.max()) | (is_last & (before_s >= DAY_S / 2))
    closing = (rows.seconds == 0) & (before_s > 0) & is_late
    # In rows of no order, a few days end so by chance.
    if 2 * closing.sum() <= ((rows.seconds < before_s) | (rows.seconds == 0)).sum():
        return rows
    return rows.assign(seconds=rows.seconds.mask(closing, DAY_S))


def _in_skipped_hour(table: Table, rows: pd.DataFrame, written: dt.tzinfo | None) -> list[int]:
    """Return those of some records that stand where the clocks go forward."""
    if isinstance(written, dt.timezone) or "date" not in rows:
        return []
    zone = str(written) if written else table.options.time_zone
    skipped = []
    for row in rows[rows.offset_s.isna()].itertuples():
        for at_s, gain_s in zones.changes_on(row.date.to_pydatetime(), zone):
            # The far edge is the stamp of a skipped period, where stamps end their periods.
            edge_s = at_s - gain_s - (row.length_s > 0)
            if gain_s < 0 and at_s <= row.seconds <= edge_s:
                skipped.append(row.Index)
                break
    return skipped
