"""From a table's rows to whole days of numbers: the repairs that ``--gaps`` allows."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Mark, counted
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S
from fcuc_case.reading.timing.grid import Horizon
from fcuc_case.reading.timing.zones import DayClock
from fcuc_case.system import limits, rules

ABSENT = -1  # in place of the record of a period that has no row

MERGED = "repeat merged"
ZEROED = "set to 0"
FILLED = "filled"
LEFT_OUT = "day left out"

# A plant at rest draws about this share of its peak. What is lower still is a code for no value.
_OWN_USE_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Stretch:
    """One day of one table."""

    values: Floats  # by period and column; NaN in a hole
    records: Ints  # the record that each period came from, or ABSENT
    step_s: int
    clock: DayClock | None


def whole_days(
    table: Table, horizons: list[Horizon], values: Floats, zeroed: Bools
) -> dict[str, Stretch]:
    """Return the days that are whole or can be made so, and count each repair.

    ``values`` holds a row for each record, and ``zeroed`` tells the records that were set to 0.
    """
    days = {}
    marks = []
    for horizon in horizons:
        days[horizon.name], found = _laid(horizon, values, zeroed)
        marks += found
    if table.options.gaps == "fill" and days:
        marks += _fill(days, table.options.fill_h)
    kept = {
        name: day for name, day in days.items() if day.values.size and np.isfinite(day.values).all()
    }
    _tell(table, days, kept, [mark for mark in marks if mark.day in kept])
    return kept


def _laid(horizon: Horizon, values: Floats, zeroed: Bools) -> tuple[Stretch, list[Mark]]:
    """Put each record in its period. A day that is beyond repair gets no periods."""
    span = horizon.span
    periods, rest_s = np.divmod(horizon.times_s - span.start, span.step)
    is_on_grid = not rest_s.any() and periods[0] >= 0 and periods[-1] < len(span)
    count = len(span) if is_on_grid and 2 * len(periods) >= len(span) else 0
    holes = np.full((count, values.shape[1]), np.nan)
    day = Stretch(holes, np.full(count, ABSENT), span.step, horizon.clock)
    if not count:
        return day, []
    is_first = np.diff(periods, prepend=-1) > 0
    day.records[periods[is_first]] = horizon.records[is_first]
    day.values[periods[is_first]] = values[horizon.records[is_first]]
    marks = _marks(ZEROED, horizon.name, day, periods[is_first & zeroed[horizon.records]])
    for period, record in zip(periods[~is_first], horizon.records[~is_first], strict=True):
        if np.array_equal(values[record], values[day.records[period]], equal_nan=True):
            marks += _marks(MERGED, horizon.name, day, np.array([period]))
        else:
            day.values[period] = np.nan  # nothing says which of the two is right
    return day, marks


def without_negatives(values: Floats, generation: list[bool]) -> tuple[Floats, Bools]:
    """Set slightly negative generation to 0, and make a hole of any other negative value.

    ``generation`` tells the columns that may be set to 0. The records that were are returned too.
    """
    values = values.copy()
    peaks = np.max(values, axis=0, initial=0.0, where=np.isfinite(values))
    # On a dull day a plant's own peak is no measure of its size, so the others' count a little.
    sizes = np.maximum(peaks, _OWN_USE_SHARE * peaks.max())
    slight = (values < 0) & (values >= -_OWN_USE_SHARE * sizes) & np.array(generation)
    values[slight] = 0.0
    values[values < 0] = np.nan
    return values, np.asarray(slight.any(axis=1))


def _marks(kind: str, name: str, day: Stretch, periods: Ints) -> list[Mark]:
    return [Mark(kind, name, period * day.step_s / HOUR_S) for period in periods.tolist()]


def _fill(days: dict[str, Stretch], longest_h: float) -> list[Mark]:
    """Draw a straight line, in place, over each short hole that has a value on both sides."""
    marks = []
    times = []
    gained_s = 0
    for number, (name, day) in enumerate(days.items()):
        marks += _marks(FILLED, name, day, np.flatnonzero(np.isnan(day.values).any(axis=1)))
        # A hole may run across the midnight of dated days. Named days are set far apart.
        start_s = number * 2.0 * limits.MAX_PERIODS * DAY_S
        if clock := day.clock:
            start_s = (clock.midnight - dt.datetime.min).total_seconds() + clock.first_s + gained_s
            gained_s += clock.change.gain_s
        times.append(start_s + day.step_s * np.arange(len(day.values)))
    times_s = np.concatenate(times)
    steps_s = np.repeat([day.step_s for day in days.values()], list(map(len, times)))
    values = np.vstack([day.values for day in days.values()])
    for column in values.T:
        known = ~np.isnan(column)
        edges_s = np.concatenate([[-np.inf], times_s[known], [np.inf]])
        lengths_s = np.diff(edges_s)[np.cumsum(known)] - steps_s
        short = ~known & (lengths_s <= round(longest_h * HOUR_S))
        if short.any():
            column[short] = np.interp(times_s[short], times_s[known], column[known]).round(9)
    ends = np.cumsum(list(map(len, times)))
    for day, filled in zip(days.values(), np.split(values, ends[:-1]), strict=True):
        day.values[:] = filled
    return marks


def _tell(
    table: Table, days: dict[str, Stretch], kept: dict[str, Stretch], marks: list[Mark]
) -> None:
    report = table.report
    counts = Counter(mark.kind for mark in marks)
    for kind, noun, words in (
        (MERGED, "row", "dropped as an identical repeat"),
        (ZEROED, "period", "of slightly negative generation set to 0"),
        (FILLED, "period", f"interpolated, in holes of up to {table.options.fill_h:g} h"),
    ):
        if counts[kind]:
            report.repair(table.source, f"{counted(counts[kind], noun)} {words}.")
    names = list(days)
    edges = {names[end] for end in (0, -1) if names and _is_cut(days[names[end]], end)}
    lost = [name for name in names if name not in kept]
    for words, group in (
        ("left out as partial, at the record's ends", [name for name in lost if name in edges]),
        ("left out for flaws", [name for name in lost if name not in edges]),
    ):
        if group:
            listed = rules.listing(group, 8)
            report.repair(table.source, f"{counted(len(group), 'day')} {words}: {listed}.")
    report.marks += [*marks, *(Mark(LEFT_OUT, name) for name in lost)]


def _is_cut(day: Stretch, end: int) -> bool:
    return not day.records.size or bool(day.records[end] == ABSENT)


def resampled(day: Stretch, step_s: int) -> Stretch | None:
    """Return a day's means over a longer step; ``None`` if its periods do not fill whole ones."""
    if step_s == day.step_s:
        return day
    count, remainder = divmod(step_s, day.step_s)
    if remainder or len(day.values) % count or step_s > DAY_S:
        return None
    means = day.values.reshape(-1, count, day.values.shape[1]).mean(axis=1)
    return replace(day, values=means.round(9), records=day.records[::count], step_s=step_s)
