"""The availability table: a maintenance plan, laid on the days of the profiles."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from fcuc_case.errors import InputError
from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.columns.numbers import NO_VALUE, plain_label
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.settings.options import Options, setting
from fcuc_case.reading.tables.records import (
    Record,
    add_column,
    defaults_of,
    read_records,
    read_words,
)
from fcuc_case.reading.timing import dates
from fcuc_case.reading.timing.clock_changes import DayClock
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S, Stamp
from fcuc_case.reading.timing.zones import with_offsets
from fcuc_case.storage.files import PathLike
from fcuc_case.system import asset_rules, limits, rules
from fcuc_case.system.island import Availability, Battery, Day, Unit

AVAILABILITY = Layout(
    "availability",
    {
        "unit": ("name", "unit name", "generator"),
        "status": (),
        "p_max_mw": (),
        "start": ("from", "begin", "start date", "start time", "start utc"),
        "end": ("to", "until", "end date", "end time", "end utc"),
        "day": ("date",),
        "from_hour": (),
        "to_hour": (),
    },
    required=("unit", "status"),
    watched=("p_max_mw", "start", "end", "day", "from_hour", "to_hour"),
)
_STATUSES = {status: status for status in asset_rules.STATUSES}
_STATUSES |= {"outage": "out", "maintenance": "out"}

Assets = Mapping[str, Unit | Battery | None]
Placed = Iterator[tuple[str, float, float]]  # a day's name, and hours since it began


def read_availability(
    path: PathLike,
    options: Options,
    report: Report,
    assets: Assets,
    days: tuple[Day, ...],
    clocks: Mapping[str, DayClock],
) -> tuple[Day, ...]:
    """Return the days with their spans. ``clocks`` holds the days that have a date."""
    table = read_table(path, AVAILABILITY, options, report)
    if table.header.missing:
        return days
    _check_time_columns(table)
    records = _read_spans(table, assets)
    calendar = _Calendar(table, days, clocks)
    spans: defaultdict[str, list[Availability]] = defaultdict(list)
    unused = []
    count = 0
    for index, record in enumerate(records):
        placed = list(calendar.place(index, record))
        if index in table.faulty or record.get("unit") is None:
            continue
        if not placed:
            unused.append(str(table.rows[index]))
        count += len(placed)
        if count > limits.MAX_SPANS:
            limit = f"{limits.MAX_SPANS:,} spans, counting one for each day of a row"
            raise InputError(f"{table.source} is over the limit of {limit}. Give fewer days.")
        for name, from_hour, to_hour in placed:
            span = Availability(
                record["unit"], record["status"], from_hour, to_hour, record["p_max_mw"]
            )
            spans[name].append(span)
    if unused and days:
        # A year's plan beside a week's profiles is usual; a plan that meets no day is a slip.
        tell = table.note if spans else table.doubt
        tell(f"these rows meet no day of the profiles: {rules.listing(unused, 10)}.")
    return tuple(
        replace(day, availability=tuple(spans[day.name])) if day.name in spans else day
        for day in days
    )


def _check_time_columns(table: Table) -> None:
    """Refuse a plan whose times are under unknown titles: it would hold all the time."""
    has = table.columns.keys()
    for key, other in (("start", "end"), ("end", "start")):
        if other in has and key not in has:
            cure = "Add it. An empty cell leaves that side open."
            table.report.fault(table.source, f"the column {key} is missing. {cure}")
    if not has & {"start", "end", "day", "from_hour", "to_hour"}:
        cure = "Add start and end, or day. An empty cell means every day."
        table.report.fault(table.source, f"no column tells the time. {cure}", table.header.row)


def _read_spans(table: Table, assets: Assets) -> list[Record]:
    """Read each row but for its dates, and check it against its unit."""
    if limits_mw := table.columns.get("p_max_mw"):
        table.columns["p_max_mw"] = ["" if c and c.lower() in NO_VALUE else c for c in limits_mw]
    records = read_records(table, asset_rules.AVAILABILITY_RANGES, defaults_of(Availability), False)
    statuses = read_words(table, "status", _STATUSES, "Give out, must_run or derated.")
    add_column(records, "status", statuses)
    for index, (name, record) in enumerate(zip(table.names("unit"), records, strict=True)):
        if table.columns["status"][index] == "":
            table.fault(index, "status", "the cell is empty. Give out, must_run or derated.")
        if record.get("status") == "out" and record.get("p_max_mw") == 0:
            record["p_max_mw"] = None
        for key, problem in asset_rules.availability_problems(record):
            table.fault(index, key, problem)
        record["unit"] = name
        if name is not None and assets and name not in assets:
            table.fault(index, "unit", rules.unknown_unit_problem(name, assets))
        elif name is not None and index not in table.faulty and (asset := assets.get(name)):
            for key, problem in asset_rules.span_problems(record, vars(asset)):
                table.fault(index, key, problem)
    return records


class _Calendar:
    """Finds the days and the hours that each row covers."""

    def __init__(self, table: Table, days: tuple[Day, ...], clocks: Mapping[str, DayClock]) -> None:
        self.table = table
        self.clocks = clocks
        self.length_h = {day.name: len(day.demand_mw) * day.step_h for day in days}
        self.by_folded_name = {day.name.casefold(): day.name for day in days}
        self.dated = sorted(name for name in clocks if name in self.length_h)
        self.midnights_s = [clocks[name].midnight_s for name in self.dated]
        self.stamps = self._read_stamps()

    def _cell(self, key: str, index: int) -> str:
        return (self.table.columns[key][index] or "") if key in self.table.columns else ""

    def _read_stamps(self) -> dict[str, list[Stamp | None]]:
        """Read every date in the table. They share one order of day and month."""
        table = self.table
        cells: dict[str, list[str | None]] = {
            key: [cell or None for cell in table.columns[key]]
            for key in ("start", "end", "day")
            if key in table.columns
        }
        if "day" in cells:
            cells["day"] = [c if c and dates.looks_dated(c) else None for c in cells["day"]]
        if "end" in cells and any(cell and dates.is_bare_date(cell) for cell in cells["end"]):
            table.doubt(
                "an end with no time is the start of that date, which is then not covered. "
                "Add 24:00 to cover it, or 00:00 to confirm."
            )
        stamps = dates.read_stamp_columns(table, cells)
        if stamps is None:
            table.faulty.update(range(len(table.rows)))
            return {}
        return {key: with_offsets(table, key, column) for key, column in stamps.items()}

    def place(self, index: int, record: Record) -> Placed:
        """Yield the part of each day that a row covers."""
        if index in self.table.faulty or not self.length_h:
            return
        stamped = [key for key in ("start", "end") if self._cell(key, index)]
        by_day = [key for key in ("day", "from_hour", "to_hour") if self._cell(key, index)]
        if stamped and by_day:
            cure = "Give start and end, or day and its hours."
            self.table.fault(index, by_day[0], f"the row also has {stamped[0]}. {cure}")
        elif stamped and not self.dated:
            example = next(iter(self.length_h))
            cure = f"Give day, such as {example}, with from_hour and to_hour."
            self.table.fault(index, stamped[0], f"the days of the profiles have no dates. {cure}")
        elif stamped:
            yield from self._between(index)
        else:
            for name in self._days_named(index):
                if record["from_hour"] < self.length_h[name]:
                    yield name, record["from_hour"], record["to_hour"]

    def _days_named(self, index: int) -> list[str]:
        cell = self._cell("day", index)
        if not cell:
            return list(self.length_h)
        if name := self.by_folded_name.get(plain_label(cell).casefold()):
            return [name]
        if self.dated and (stamp := self.stamps["day"][index]):
            name = str(dates.date_of(stamp.wall_s))
            return [name] if name in self.length_h else []
        cure = f"Choose one of: {rules.listing(self.length_h, 8)}."
        self.table.fault(index, "day", f"no day is named {quoted(cell)}. {cure}")
        return []

    def _between(self, index: int) -> Placed:
        start = self.stamps["start"][index] if "start" in self.stamps else None
        end = self.stamps["end"][index] if "end" in self.stamps else None
        if start and end and not _in_order(start, end):
            cure = "Give a later end, which is not included."
            self.table.fault(index, "end", f"the span does not end after it starts. {cure}")
            return
        # An offset moves a stamp by less than two days.
        first = bisect.bisect_left(self.midnights_s, start.wall_s - 3 * DAY_S if start else 0)
        last = bisect.bisect_right(self.midnights_s, end.wall_s + 2 * DAY_S if end else math.inf)
        for name in self.dated[first:last]:
            clock = self.clocks[name]
            for key, stamp in (("start", start), ("end", end)):
                if stamp and stamp.offset_s is not None and clock.offset_s is None:
                    cure = f"Give the island's {setting('time_zone')}."
                    cause = "it has a UTC offset, and the profiles have none"
                    self.table.fault(index, key, f"{cause}. {cure}")
                    return
            from_hour = max(clock.elapsed_s(start) / HOUR_S, 0.0) if start else 0.0
            to_hour = clock.elapsed_s(end, ending=True) / HOUR_S if end else math.inf
            if from_hour < min(to_hour, self.length_h[name]):
                yield name, from_hour, math.inf if to_hour >= self.length_h[name] else to_hour


def _in_order(start: Stamp, end: Stamp) -> bool:
    if start.offset_s is None or end.offset_s is None:
        return start.wall_s < end.wall_s
    return start.wall_s - start.offset_s < end.wall_s - end.offset_s
