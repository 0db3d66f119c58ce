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
from fcuc_case.reading.columns.records import Record, defaults_of, read_records
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.settings.options import Source, setting
from fcuc_case.reading.timing import dates, zones
from fcuc_case.reading.timing.dates import HOUR_S
from fcuc_case.reading.timing.zones import DayClock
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
_HOURS = {"start": "from_hour", "end": "to_hour"}
_CLOCK = re.compile(r"\d\d?(?::\d\d|h| ?[ap]\.?m).*", re.IGNORECASE)
_DAY = dt.timedelta(days=1)

Assets = Mapping[str, Unit | Battery | None]
Clocks = Mapping[str, DayClock]
Placed = tuple[str, float, float]  # a day's name, and hours since it began


class _Moment(NamedTuple):
    """A time on a wall clock, and that clock's offset from UTC if it is not the island's."""

    wall: dt.datetime
    offset_s: float | None = None


def read_availability(
    source: Source, report: Report, assets: Assets, days: tuple[Day, ...], clocks: Clocks
) -> tuple[Day, ...]:
    """Return the days with their spans. ``clocks`` holds the days that have a date."""
    table = read_table(source, AVAILABILITY, report, assets)
    if table.header.missing:
        return days
    _check_time_columns(table)
    clock_hours = _gather_times(table)
    records = _read_spans(table, assets, clock_hours)
    calendar = _Calendar(table, days, clocks)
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
        unit, status, p_max_mw = (record[key] for key in ("unit", "status", "p_max_mw"))
        for name, from_hour, to_hour in placed:
            spans[name].append(Availability(unit, status, from_hour, to_hour, p_max_mw))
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


def _gather_times(table: Table) -> list[Record]:
    """Join each date to its time under ``start`` or ``end``, and take out the bare times of day.

    Return those times for each record, as its ``from_hour`` and ``to_hour``.
    """
    clock_hours: list[Record] = [{} for _ in table.rows]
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
        for row in dates.read_clocks(table, key, clocks).itertuples():
            if not (math.isnan(row.offset_s) and math.isnan(row.length_s)):
                table.fault(row.Index, key, "it is more than a time of day. Write it as 14:30.")
            clock_hours[row.Index][key] = row.seconds / HOUR_S or (24.0 if side == "end" else 0.0)
    return clock_hours


def _read_spans(table: Table, assets: Assets, clock_hours: list[Record]) -> list[Record]:
    """Read each row but for its dates, and check it against its unit."""
    clear_no_values(table, ["p_max_mw"])
    records = read_records(table, asset_rules.AVAILABILITY_RANGES, defaults_of(Availability), False)
    columns = (table.names("unit"), table.cells("status"), table.cells("p_max_mw"), clock_hours)
    for index, (name, status, limit, hours) in enumerate(zip(*columns, strict=True)):
        record = records[index]
        record |= {"unit": name, "by_clock": bool(hours), **hours}
        if status == "" and limit:  # the row gives only the available power
            record["status"] = "derated"
        elif status == "":
            table.fault(index, "status", "the cell is empty. Give out, must_run or derated.")
        if record.get("status") in ("out", "derated") and record.get("p_max_mw") == 0:
            record |= {"status": "out", "p_max_mw": None}
        table.faults(index, asset_rules.availability_problems(record))
        if "p_max_mw" not in record or name is None:
            table.faulty.add(index)
        if name is not None and assets and name not in assets:
            table.fault(index, "unit", rules.unknown_unit_problem(name, assets))
        elif index not in table.faulty and (asset := assets.get(name or "")):
            table.faults(index, asset_rules.span_problems(record, vars(asset)))
            if status == "" and record["p_max_mw"] == getattr(asset, "p_max_mw", math.nan):
                cause = f"row {table.rows[index]} has no status, and leaves {name} its whole rating"
                table.doubt(f"{cause}. Give the MW that are left, or a status.")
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

    def __init__(self, table: Table, days: tuple[Day, ...], clocks: Clocks) -> None:
        self.table = table
        self.clocks = clocks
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
        days_run = self._days_run(record["to_hour"])
        return days_run if self._cell("day", index) else days_run * len(self.length_h)

    def place(self, index: int, record: Record) -> Iterator[Placed]:
        """Yield the part of each day that a row covers."""
        start, end = (self.moments[side].get(index) for side in _HOURS)
        has_hours = record["by_clock"] or any(self._cell(key, index) for key in _HOURS.values())
        key = "start" if start else "end"
        if not (start or end):
            if has_hours and zones.written_zone(self.table, "start"):
                cause = "the hours of a day are on the island's clock, and this plan is in another"
                self.table.fault(index, "from_hour", f"{cause}. Give dates under start and end.")
            yield from self._by_day(index, record)
        elif has_hours or self._cell("day", index):
            cure = "Give start and end, or day and its hours."
            self.table.fault(index, "day", f"the row also has {key}. {cure}")
        elif not self.dated:
            cure = f"Give day, such as {next(iter(self.length_h))}, with from_hour and to_hour."
            self.table.fault(index, key, f"the days of the profiles have no dates. {cure}")
        elif start and end and not _in_order(start, end):
            cure = "Give a later end, which is not included."
            self.table.fault(index, "end", f"the span does not end after it starts. {cure}")
        else:
            yield from self._between(index, start, end)

    def _cell(self, key: str, index: int) -> str:
        return (self.table.columns[key][index] or "") if key in self.table.columns else ""

    def _days_run(self, to_hour: float) -> int:
        """Count the days that hours run over, as 22 to 30 runs over two."""
        runs_on = self.longest_h <= 25 and self.longest_h < to_hour < math.inf
        return min(math.ceil(to_hour / 24), limits.MAX_DAYS) if runs_on else 1

    def _by_day(self, index: int, record: Record) -> Iterator[Placed]:
        cell = self._cell("day", index)
        name = self.by_folded_name.get(plain_label(cell).casefold())
        date = self.moments["day"].get(index) if self.dated else None
        if cell and not (name or date):
            cure = f"Choose one of: {rules.listing(self.length_h, 8)}."
            self.table.fault(index, "day", f"no day is named {quoted(cell)}. {cure}")
            return
        days_run = self._days_run(record["to_hour"])
        if self.longest_h < record["to_hour"] < math.inf and (days_run == 1 or (name and not date)):
            self.table.doubt(
                f"to_hour in row {self.table.rows[index]} is past the end of a day that no other "
                "follows. Leave it empty, and give the rest a row of its own."
            )
            days_run = 1
        for later in range(days_run):
            on_date = date and f"{date.wall + later * _DAY:%Y-%m-%d}"
            for day in [on_date or name or ""] if cell else self.length_h:
                hours = [max(record[key] - 24 * later, 0.0) for key in _HOURS.values()]
                if day in self.clocks and (record["by_clock"] or days_run > 1):
                    hours = [self.clocks[day].hours_until(hour) for hour in hours]
                if hours[0] < min(hours[1], self.length_h.get(day, 0)):
                    yield day, hours[0], hours[1]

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
