"""The profiles: demand and renewables, period by period, from one file or several."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.errors import InputError
from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.columns.titles import titles_found
from fcuc_case.reading.files.text import check_counts
from fcuc_case.reading.report import Mark, Report, check_count, counted
from fcuc_case.reading.settings.options import GAPS_CURE, Source, setting
from fcuc_case.reading.timing.dates import HOUR_S
from fcuc_case.reading.timing.layouts import TIME_TITLES
from fcuc_case.reading.timing.repairs import ABSENT, LEFT_OUT, resampled
from fcuc_case.reading.timing.series import Record, read_record
from fcuc_case.reading.timing.zones import DayClock
from fcuc_case.system import limits, rules
from fcuc_case.system.days import OPTIONAL_SERIES, PARTS_OF_RENEWABLES, SERIES
from fcuc_case.system.island import Day

_SOURCES = ("wind_mw", "solar_mw")

PROFILES = Layout(
    "profiles",
    {
        **TIME_TITLES,
        "demand_mw": ("demand", "load", "actual load", "actual total load"),
        "renewables_mw": ("renewables", "renewable", "res"),
        "wind_mw": ("wind",),
        "solar_mw": ("solar", "pv", "solar pv"),
        "largest_plant_mw": (),
        "must_take_mw": (),
        "reserve_up_mw": (),
        "reserve_down_mw": (),
        "synthetic": (),
    },
    required=("demand_mw",),
    watched=("renewables_mw", *OPTIONAL_SERIES),
)
# Of several files, any one may hold the demand.
_ONE_OF_SEVERAL = replace(PROFILES, required=())


class Profiles(NamedTuple):
    """The days, and the clocks of those that have a date."""

    days: tuple[Day, ...] = ()
    clocks: Mapping[str, DayClock] = {}


@contextmanager
def _no_collection() -> Iterator[None]:
    """Pause the search for cycles, which the many small objects of a long record keep starting."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_no_collection()
def read_profiles(sources: Sequence[Source], report: Report) -> Profiles:
    """Read the days. If any fault is reported, there are none."""
    faults = report.count
    files = []
    with report.catching():
        for keys, tables in _tables_by_series(sources, report).items():
            with report.catching():
                files.append(read_record(tables, keys))
    if report.count > faults:
        return Profiles()
    with report.catching():
        holders = _holders(files)
        names = _common_days(files)
        _to_one_step(files, names)
        _note_renewables(holders)
        days = [_day(name, files, holders) for name in names]
        clocks = {name: clock for name in names if (clock := files[0].days[name].clock)}
        if report.count == faults:
            return Profiles(tuple(filter(None, days)), clocks)
    return Profiles()


def _tables_by_series(
    sources: Sequence[Source], report: Report
) -> dict[tuple[str, ...], list[Table]]:
    """Open the files. Those with the same series, such as one for each month, are one record."""
    check_count("The profiles", "files", len(sources), limits.MAX_PROFILE_FILES)
    layout = PROFILES if len(sources) == 1 else _ONE_OF_SEVERAL
    tables: dict[tuple[str, ...], list[Table]] = {}
    cells = 0
    for source in sources:
        with report.catching():
            table = read_table(source, layout, report)
            keys = tuple(key for key in SERIES if key in table.columns)
            tables.setdefault(keys, []).append(table)
            cells += len(table.rows) * len(table.columns)
        check_counts(0, cells, "The whole of the profiles")
    return tables


def _holders(files: list[Record]) -> dict[str, Record]:
    """Return the file that holds each series."""
    holders: dict[str, Record] = {}
    for file in files:
        source = file.table.source
        if not file.keys:
            cure = "Say which is which under its [[columns.profiles]]."
            raise InputError(f"{source} gives no series: it has {titles_found(file.table)}. {cure}")
        for key in file.keys:
            if key in holders:
                cure = "Give both the same series, or list the title under ignore for one."
                raise InputError(
                    f"{holders[key].table.source} and {source} both give {key}. {cure}"
                )
            holders[key] = file
    if "demand_mw" not in holders:
        cure = "Name its column under one of the [[columns.profiles]]."
        raise InputError(f"No file of the profiles gives demand_mw. {cure}")
    return holders


def _common_days(files: list[Record]) -> list[str]:
    """Return the days that every file has whole."""
    names = [name for name in files[0].days if all(name in file.days for file in files)]
    anywhere = dict.fromkeys(name for file in files for name in file.days)
    for file in files:
        table = file.table
        seen = set(file.seen)
        absent = [name for name in anywhere if name not in seen]
        days = f"{counted(len(absent), 'day')} that another file has"
        listed = rules.listing(absent, 8)
        if absent and not table.options.repairing:
            raise InputError(f"{table.source} lacks {days}: {listed}. Add them. {GAPS_CURE}")
        if absent:
            table.report.repair(table.source, f"{days} not found, and left out: {listed}.")
            table.report.marks += [Mark(LEFT_OUT, name) for name in absent]
    if not names:
        sources = " and ".join(file.table.source for file in files)
        raise InputError(
            f"No day of {sources} is whole, so none is left. Give --gaps fill with a longer "
            f"{setting('fill_h')}, or uneven_days = true there to keep partial days."
        )
    return names


def _to_one_step(files: list[Record], names: list[str]) -> None:
    """Bring every day to the step that is asked for, or else to the longest that any has."""
    options = files[0].table.options
    steps_s: dict[int, str] = {}  # where each is first met
    for file in files:
        for name in names:
            steps_s.setdefault(file.days[name].step_s, f"on {name} in {file.table.source}")
    if len(steps_s) > 1 and not (options.repairing or options.resample_h):
        old_s, new_s, *_ = steps_s
        change = f"from {old_s / HOUR_S:g} h to {new_s / HOUR_S:g} h {steps_s[new_s]}"
        option = setting(f"resample_h = {max(steps_s) / HOUR_S:g}")
        cure = f"To take means over the longest step, give --gaps skip, or {option}."
        raise InputError(f"The step changes {change}. {cure}")
    step_s = round(options.resample_h * HOUR_S) if options.resample_h else max(steps_s)
    for file in files:
        finer: dict[int, list[str]] = {}
        for name in names:
            own_s = file.days[name].step_s
            day = resampled(file.days[name], step_s)
            if day is None:
                raise InputError(
                    f"{file.table.source}: the periods of day {name}, of {own_s / HOUR_S:g} h, do "
                    f"not make whole ones of {step_s / HOUR_S:g} h. Give a multiple of every step "
                    f"that divides every day, as {setting('resample_h')}."
                )
            file.days[name] = day
            if own_s != step_s:
                finer.setdefault(own_s, []).append(name)
        for own_s, group in finer.items():
            file.table.report.repair(
                file.table.source,
                f"{counted(len(group), 'day')} averaged from a step of {own_s / HOUR_S:g} h to "
                f"{step_s / HOUR_S:g} h: {rules.listing(group, 4)}.",
            )


def _note_renewables(holders: Mapping[str, Record]) -> None:
    parts = [key for key in _SOURCES if key in holders]
    table = holders["demand_mw"].table
    if "renewables_mw" not in holders:
        table.note(f"renewables are {' + '.join(parts) or '0, as it has no column for them'}.")
    elif parts:
        table.note(f"renewables_mw is the total, so {' and '.join(parts)} are not added to it.")


def _day(name: str, files: list[Record], holders: Mapping[str, Record]) -> Day | None:
    """Join the files' series of one day. A day at fault is reported, and gives ``None``."""
    _check_alignment(name, files)
    series = {key: file.days[name].values[:, file.keys.index(key)] for key, file in holders.items()}
    sources = [key for key in _SOURCES if key in series]
    # Rounding makes 0.1 + 0.2 the same number as a typed 0.3.
    summed_mw = np.round(sum((series[key] for key in sources), 0 * series["demand_mw"]), 12)
    total_mw = series.setdefault("renewables_mw", summed_mw)

    def exceeds(part_mw: Floats, key: str, part: str, cure: str) -> bool:
        # A part may pass its total by what rounding to a tenth explains.
        periods = np.flatnonzero(part_mw > 1.01 * total_mw + 0.15)
        for period in periods:
            record = int(holders[key].days[name].records[period])
            cause = f"{total_mw[period]:g} is the total of renewables, but {part} is"
            problem = f"{cause} {part_mw[period]:g}. {cure}"
            holders[key].table.fault(None if record == ABSENT else record, key, problem)
        return bool(periods.size)

    cure = "Give the whole total, or only its parts."
    faulty = exceeds(summed_mw, "renewables_mw", " + ".join(sources), cure)
    for key in PARTS_OF_RENEWABLES:
        if key in series:
            if key not in _SOURCES:
                faulty |= exceeds(series[key], key, "this part of it", "Correct one of the two.")
            series[key] = np.minimum(series[key], total_mw)
    if faulty:
        return None
    return Day(
        name,
        step_h=files[0].days[name].step_s / HOUR_S,
        synthetic=any(name in file.synthetic for file in files),
        **{key: values.tolist() for key, values in series.items()},
    )


def _check_alignment(name: str, files: list[Record]) -> None:
    """Refuse files whose periods of one day may not be the same moments."""

    def placing(file: Record) -> tuple[int, int | None, int]:
        day = file.days[name]
        if day.clock is None:
            return len(day.values), None, 0
        return len(day.values), day.clock.offset_s, day.clock.first_s

    for one, other in pairwise(files):
        if placing(one) != placing(other):
            raise InputError(
                f"{one.table.source} and {other.table.source} differ in the periods or the zone of "
                f"day {name}. Give the island's {setting('time_zone')}, and stamps_zone for a "
                "file whose stamps have no offset and are not local."
            )
