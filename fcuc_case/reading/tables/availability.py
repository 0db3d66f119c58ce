"""The availability table: a maintenance plan, laid on the days of the profiles."""

from __future__ import annotations

import bisect
import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from fcuc_case.errors import InputError
from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.columns.numbers import clear_no_values, plain_label
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.records import Record, defaults_of, read_records, read_words
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.settings.options import Options, setting
from fcuc_case.reading.timing import dates, zones
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S
from fcuc_case.reading.timing.zones import DayClock
from fcuc_case.storage.files import PathLike
from fcuc_case.system import asset_rules, limits, rules
from fcuc_case.system.island import Availability, Battery, Day, Unit

AVAILABILITY = Layout(
    "availability",
    {
        "unit": ("name", "unit name", "generator"),
        "status": (),
        "p_max_mw": ("available", "available capacity"),
        "start": ("from", "begin", "start date", "from date", "start utc"),
        "end": ("to", "until", "end date", "to date", "end utc"),
        "start_time": ("from time", "start time utc"),
        "end_time": ("to time", "end time utc"),
        "day": ("date",),
        "from_hour": (),
        "to_hour": (),
    },
    required=("unit", "status"),
    watched=("status", "p_max_mw", "start", "end", "day", "from_hour", "to_hour"),
    stand_ins={"status": ("p_max_mw",)},
)
_STATUSES = {status: status for status in asset_rules.STATUSES}
_STATUSES |= {"outage": "out", "maintenance": "out"}
_HOURS = {"start": "from_hour", "end": "to_hour"}
_CLOCK = re.compile(r"\d\d?(?::\d\d|h| ?[ap]\.?m).*", re.IGNORECASE)
_DAY = dt.timedelta(days=1)

Assets = Mapping[str, Unit | Battery | None]
Placed = tuple[str, float, float]  # a day's name, and hours since it began


class _Moment(NamedTuple):
    """A time on a wall clock, and that clock's offset from UTC if it is not the island's."""

    wall: dt.datetime
    offset_s: float | None = None


def read_availability(
    path: PathLike,
    options: Options,
    report: Report,
    assets: Assets,
    days: tuple[Day, ...],
    clocks: Mapping[str, DayClock],
) -> tuple[Day, ...]:
    """Return the days with their spans. ``clocks`` holds the days that have a date."""
    table = read_table(path, AVAILABILITY, options, report, assets)
    if table.header.missing:
        return days
    _check_time_columns(table)
    by_clock = _gather_times(table)
    records = _read_spans(table, assets)
    calendar = _Calendar(table, days, clocks, by_clock)
    usable = [index for index in range(len(records)) if index not in table.faulty and days]
    if sum(calendar.reach(index, records[index]) for index in usable) > limits.MAX_SPANS:
        limit = f"{limits.MAX_SPANS:,} spans, counting one for each day of a row"
        raise InputError(f"{table.source} is over the limit of {limit}. Give fewer days.")
    spans: defaultdict[str, list[Availability]] = defaultdict(list)
    unused = []
    for index in usable:
        record = records[index]
        placed = list(calendar.place(index, record))
        if not placed and index not in table.faulty:
            unused.append(str(table.rows[index]))
        for name, *hours in placed:
            span = Availability(record["unit"], record["status"], *hours, record["p_max_mw"])
            spans[name].append(span)
    if unused:
        # A year's plan beside a week's profiles is usual; a plan that meets no day is a slip.
        tell = table.note if spans else table.doubt
        tell(f"these rows meet no day of the profiles: {rules.listing(unused, 10)}.")
    return tuple(
        replace(day, availability=tuple(spans[day.name])) if day.name in spans else day
        for day in days
    )


def _check_time_columns(table: Table) -> None:
    """Refuse a plan whose times are under unknown titles: it would hold all the time."""
    has = {key.removesuffix("_time") for key in table.columns}
    for key, other in (("start", "end"), ("end", "start")):
        if other in has and key not in has:
            cure = "Add it. An empty cell leaves that side open."
            table.report.fault(table.source, f"the column {key} is missing. {cure}")
    if not has & {"start", "end", "day", "from_hour", "to_hour"}:
        cure = "Add start and end, or day. An empty cell means every day."
        table.report.fault(table.source, f"no column tells the time. {cure}", table.header.row)


def _gather_times(table: Table) -> dict[str, dict[int, float]]:
    """Join each date to its time under ``start`` or ``end``, and take out the bare times of day.

    Return those times in hours, by ``from_hour`` or ``to_hour`` and by record.
    """
    by_clock = {}
    first_dates = table.cells("start")
    for side, key in _HOURS.items():
        stamps, hours = list(table.cells(side)), list(table.cells(key))
        clocks: list[str | None] = [None] * len(stamps)
        for index, time in enumerate(table.cells(f"{side}_time")):
            if time and _CLOCK.fullmatch(time):  # with no date of its own, an end has the start's
                stamps[index] = stamps[index] or first_dates[index]
            stamp = stamps[index] = f"{stamps[index] or ''} {time or ''}".strip()
            if _CLOCK.fullmatch(hours[index] or ""):
                clocks[index], hours[index] = hours[index], ""
            elif _CLOCK.fullmatch(stamp) and not hours[index]:
                clocks[index], stamps[index] = stamp, ""
        table.columns |= {side: stamps, key: hours}
        if f"{side}_time" in table.columns:  # for messages, and for a zone in its title
            table.header.positions.setdefault(side, table.header.positions.get(f"{side}_time", []))
        times = dates.read_clocks(table, key if key in table.header.positions else side, clocks)
        for index in times.index[times.offset_s.notna() | times.length_s.notna()]:
            table.fault(index, key, f"{quoted(clocks[index])} is more than a time. Write 14:30.")
        seconds = times.seconds.replace(0, DAY_S) if side == "end" else times.seconds
        by_clock[key] = (seconds / HOUR_S).to_dict()
    return by_clock


def _read_spans(table: Table, assets: Assets) -> list[Record]:
    """Read each row but for its dates, and check it against its unit."""
    clear_no_values(table, ["p_max_mw"])
    records = read_records(table, asset_rules.AVAILABILITY_RANGES, defaults_of(Availability), False)
    statuses = read_words(table, "status", _STATUSES, "Give out, must_run or derated.")
    for index, (name, record) in enumerate(zip(table.names("unit"), records, strict=True)):
        status = statuses.get(index)
        if table.cells("status")[index] == "":
            status = "derated" if table.cells("p_max_mw")[index] else None
            if status is None:
                table.fault(index, "status", "the cell is empty. Give out, must_run or derated.")
        if status in ("out", "derated") and record.get("p_max_mw") == 0:
            status, record["p_max_mw"] = "out", None
        record |= {"status": status} if status else {}
        for key, problem in asset_rules.availability_problems(record):
            table.fault(index, key, problem)
        record["unit"] = name
        if name is None:
            table.faulty.add(index)
        elif assets and name not in assets:
            table.fault(index, "unit", rules.unknown_unit_problem(name, assets))
        elif index not in table.faulty and (asset := assets.get(name)):
            for key, problem in asset_rules.span_problems(record, vars(asset)):
                table.fault(index, key, problem)
    return records


def _read_moments(table: Table) -> dict[str, dict[int, _Moment]]:
    """Read every date in the table, by column and record. They share one order of day and month."""
    cells = {key: [cell or None for cell in table.cells(key)] for key in _HOURS}
    cells["day"] = [c if c and dates.looks_dated(c) else None for c in table.cells("day")]
    moments: dict[str, dict[int, _Moment]] = {}
    for key, stamps in dates.read_stamps(table, cells).items():
        zone = zones.written_zone(table, key)
        moments[key] = {}
        for row in stamps.itertuples():
            cell = cells[key][row.Index] or ""
            if row.length_s > 0 or (key == "day" and row.seconds):
                cure = "Give one moment under start, and one under end."
                table.fault(row.Index, key, f"{quoted(cell)} says more than {key} takes. {cure}")
            wall = row.date.to_pydatetime() + dt.timedelta(seconds=row.seconds)
            offset_s = zones.offset_at_s(zone, wall) if math.isnan(row.offset_s) else row.offset_s
            moments[key][row.Index] = _Moment(wall, offset_s)
        at_midnight = (cells[key][index] or "" for index in stamps.index[stamps.seconds == 0])
        if key == "end" and any(
            ":" not in cell and dates.looks_dated(cell) for cell in at_midnight
        ):
            table.doubt(
                "an end with no time is the start of that date, which is then not covered. "
                "Add 24:00 to cover it, or 00:00 to confirm."
            )
    if any(moment.offset_s is None for moment in moments["start"].values()):
        zones.doubt_a_named_zone(table, "start")
    return moments


class _Calendar:
    """Finds the days and the hours that each row covers."""

    def __init__(
        self,
        table: Table,
        days: tuple[Day, ...],
        clocks: Mapping[str, DayClock],
        by_clock: Mapping[str, Mapping[int, float]],
    ) -> None:
        self.table = table
        self.clocks = clocks
        self.by_clock = by_clock
        self.length_h = {day.name: len(day.demand_mw) * day.step_h for day in days}
        self.longest_h = max([24, *self.length_h.values()])
        self.by_folded_name = {day.name.casefold(): day.name for day in days}
        self.dated = sorted(name for name in clocks if name in self.length_h)
        self.midnights = [clocks[name].midnight for name in self.dated]
        self.moments = _read_moments(table)

    def reach(self, index: int, record: Record) -> int:
        """Count the days of a row, which is far quicker than placing it."""
        start, end = (self.moments[side].get(index) for side in _HOURS)
        if start or end:
            return len(self._near(start, end, _DAY, dt.timedelta(0)))
        each = math.ceil(record["to_hour"] / 24) if self._runs_on(record["to_hour"]) else 1
        return (
            min(each, len(self.dated) or 1)
            if self._cell("day", index)
            else each * len(self.length_h)
        )

    def place(self, index: int, record: Record) -> Iterator[Placed]:
        """Yield the part of each day that a row covers."""
        start, end = (self.moments[side].get(index) for side in _HOURS)
        clocked = {key: hours[index] for key, hours in self.by_clock.items() if index in hours}
        by_day = [k for k in ("day", *_HOURS.values()) if self._cell(k, index) or k in clocked]
        from_hour, to_hour = ((record | clocked)[key] for key in _HOURS.values())
        stamped = "start" if start else "end"
        if (start or end) and by_day:
            cure = "Give start and end, or day and its hours."
            self.table.fault(index, by_day[0], f"the row also has {stamped}. {cure}")
        elif (start or end) and not self.dated:
            cure = f"Give day, such as {next(iter(self.length_h))}, with from_hour and to_hour."
            self.table.fault(index, stamped, f"the days of the profiles have no dates. {cure}")
        elif to_hour <= from_hour or (start and end and not _in_order(start, end)):
            cure = "Give a later end, which is not included. Hour 30 is 06:00 of the next day."
            key = by_day[-1] if by_day else "end"
            self.table.fault(index, key, f"the span does not end after it starts. {cure}")
        elif start or end:
            yield from self._between(index, start, end)
        else:
            yield from self._by_day(index, from_hour, to_hour, bool(clocked))

    def _cell(self, key: str, index: int) -> str:
        return (self.table.columns[key][index] or "") if key in self.table.columns else ""

    def _runs_on(self, to_hour: float) -> bool:
        return self.longest_h < to_hour < math.inf

    def _by_day(
        self, index: int, from_hour: float, to_hour: float, clocked: bool
    ) -> Iterator[Placed]:
        cell = self._cell("day", index)
        name = self.by_folded_name.get(plain_label(cell).casefold())
        date = self.moments["day"].get(index) if self.dated else None
        if cell and not (name or date):
            cure = f"Choose one of: {rules.listing(self.length_h, 8)}."
            self.table.fault(index, "day", f"no day is named {quoted(cell)}. {cure}")
            return
        zone = zones.written_zone(self.table, "start") if clocked else None
        if self.dated and (clocked or self._runs_on(to_hour)):
            # Times of day follow the clock, and hours past midnight run on into the next dates.
            last_h = min(to_hour, 24 * limits.MAX_DAYS) if to_hour < math.inf else 24
            earlier = range(math.ceil(last_h / 24))
            every = () if date else {m - days * _DAY for m in self.midnights for days in earlier}
            for midnight in [date.wall] if date else sorted(every):
                walls = (midnight + dt.timedelta(hours=h) for h in (min(from_hour, last_h), last_h))
                start, end = (_Moment(wall, zones.offset_at_s(zone, wall)) for wall in walls)
                yield from self._between(index, start, end)
            return
        if self._runs_on(to_hour):
            self.table.doubt(
                f"to_hour in row {self.table.rows[index]} is past the end of a day with no date, "
                "which no day follows. Leave it empty, and give the rest a row of its own."
            )
        for day in [name or f"{date.wall:%Y-%m-%d}"] if date else [name] if name else self.length_h:
            if from_hour < self.length_h.get(day, 0):
                yield day, from_hour, to_hour

    def _near(
        self, start: _Moment | None, end: _Moment | None, before: dt.timedelta, after: dt.timedelta
    ) -> range:
        """Return the places of the dated days that begin in a span, which is first widened."""
        first = bisect.bisect_right(self.midnights, start.wall - before) if start else 0
        stop = bisect.bisect_left(self.midnights, end.wall + after) if end else len(self.dated)
        return range(first, stop)

    def _between(self, index: int, start: _Moment | None, end: _Moment | None) -> Iterator[Placed]:
        slack = 2 * _DAY  # an offset moves a stamp by less than this
        for place in self._near(start, end, slack + dt.timedelta(hours=self.longest_h), slack):
            name = self.dated[place]
            clock = self.clocks[name]
            for key, moment in (("start", start), ("end", end)):
                if moment and moment.offset_s is not None and clock.offset_s is None:
                    cause = "it has a UTC offset, and the profiles have none"
                    self.table.fault(
                        index, key, f"{cause}. Give the island's {setting('time_zone')}."
                    )
                    return
            from_hour = max(clock.elapsed_s(*start) / HOUR_S, 0.0) if start else 0.0
            to_hour = clock.elapsed_s(*end, ending=True) / HOUR_S if end else math.inf
            if from_hour < min(to_hour, self.length_h[name]):
                yield name, from_hour, math.inf if to_hour >= self.length_h[name] else to_hour


def _in_order(start: _Moment, end: _Moment) -> bool:
    shift_s = (
        0.0 if start.offset_s is None or end.offset_s is None else end.offset_s - start.offset_s
    )
    return (end.wall - start.wall).total_seconds() > shift_s
