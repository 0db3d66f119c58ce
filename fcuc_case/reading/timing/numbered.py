"""Cut rows into days by their labels, where hours or periods are numbered."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from collections import Counter, defaultdict
from collections.abc import Mapping

from fcuc_case.errors import InputError
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.settings.options import setting
from fcuc_case.reading.timing.clock_changes import Change, DayClock, changes_on
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S, clock
from fcuc_case.reading.timing.grid import (
    UNEVEN,
    Grid,
    Horizons,
    Point,
    check_day_count,
    usual_step_s,
)
from fcuc_case.reading.timing.zones import offset_at_wall_s

_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)


def days_from_numbers(
    table: Table,
    key: str,
    kind: str,
    labels: list[str | None] | None,
    positions: list[int | None],
    dates: Mapping[str, dt.date],
) -> Horizons:
    """Group the records by label, and report each period that is missing or repeated.

    ``positions`` are counts if ``kind`` is "period", and seconds if it is "hour" or "time".
    ``dates`` gives the labels that are dates. With no labels, the rows are cut every 24 hours.
    """
    groups: dict[str, list[Point]] = defaultdict(list)
    unread = set()
    for index, position in enumerate(positions):
        label = labels[index] if labels else "1"
        if label is None or position is None:
            unread.add(index)
        else:
            groups[label].append((position, index))
    check_day_count(table, len(groups))
    if not groups:
        return {}
    if kind == "period":
        step = 1
        step_s = _period_length_s(table, groups)
    else:
        step = step_s = usual_step_s(table, ((at for at, _ in day) for day in groups.values()))
    for points in groups.values():
        # In 01:00 ... 23:00, 00:00 the last row is the day's end.
        if kind == "time" and points[-1][0] == 0 and points[0][0] == step:
            points[-1] = (DAY_S, points[-1][1])
        points.sort()
    start = _start(groups, step, kind)
    if labels is None:
        day_length = step * (DAY_S // step_s)
        groups = _cut(table, groups["1"], start, day_length)
        starts = {name: start + (int(name) - 1) * day_length for name in groups}
    else:
        starts = _starts(groups, start, step)
    counts = {name: (points[-1][0] - starts[name]) // step + 1 for name, points in groups.items()}
    usual = _usual_count(list(counts.values()), step_s)

    if DAY_S - 2 * HOUR_S <= usual * step_s < DAY_S and not table.options.uneven_days:
        table.doubt(
            f"its days last {usual * step_s / HOUR_S:g} h, and may lack their end. {UNEVEN}"
        )

    def word(at: int) -> str:
        if kind == "time":
            return clock(at)
        return f"period {at}" if kind == "period" else f"hour {at / HOUR_S:g}"

    grid = Grid(table, key, step, step_s, unread)
    days = {}
    for name in sorted(groups) if dates else groups:
        count = counts[name]
        if count != usual and not table.options.uneven_days:
            changes = changes_on(dates[name], table.options.time_zone) if dates else ()
            if any(count * step_s == DAY_S + change.gain_s for change in changes):
                table.note(f"the clocks change on {name} ({count * step_s / HOUR_S:g} h).")
            else:
                count = usual
        span = range(starts[name], starts[name] + count * step, step)
        days[name] = grid.lay(name, groups[name], span, word, UNEVEN)
        if dates:
            days[name].clock = _clock(dates[name], count * step_s, table.options.time_zone)
    return days


def _clock(date: dt.date, length_s: int, zone: str | None) -> DayClock:
    midnight_s = date.toordinal() * DAY_S
    fitting = (change for change in changes_on(date, zone) if length_s == DAY_S + change.gain_s)
    change = next(fitting, Change(0, 0)) if length_s != DAY_S else Change(0, 0)
    offset_s = offset_at_wall_s(zoneinfo.ZoneInfo(zone), midnight_s) if zone else None
    return DayClock(midnight_s, change, offset_s)


def _period_length_s(table: Table, groups: Mapping[str, list[Point]]) -> int:
    if table.options.step_h:
        return round(table.options.step_h * HOUR_S)
    counts = Counter(max(points)[0] + (min(points)[0] == 0) for points in groups.values())
    count = max(counts, key=lambda count: (counts[count], count in _PERIODS_IN_A_DAY))
    if count not in _PERIODS_IN_A_DAY:
        raise InputError(
            f"{table.source}, column {table.title('period')}: {count} periods do not show how long "
            f"each is. Give its hours, as with {setting('step_h = 0.5')}."
        )
    table.note(f"{count} periods are taken to fill 24 h; step_h under [files] sets another step.")
    return DAY_S // count


def _start(groups: Mapping[str, list[Point]], step: int, kind: str) -> int:
    """Return the number that opens a day: zero, one step, or hour 1 whatever the step."""
    firsts = Counter(points[0][0] for points in groups.values())
    if firsts[0]:
        return 0
    return HOUR_S if kind == "hour" and not firsts[step] and firsts[HOUR_S] else step


def _cut(table: Table, points: list[Point], start: int, day_length: int) -> dict[str, list[Point]]:
    groups: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        groups[str(max(point[0] - start, 0) // day_length + 1)].append(point)
    check_day_count(table, len(groups))
    table.note("it names no days, so they are cut every 24 h and named 1, 2 and so on.")
    return groups


def _starts(groups: Mapping[str, list[Point]], start: int, step: int) -> dict[str, int]:
    """Return where each day starts. The numbers may run on from the day before, as in 25 to 48."""
    starts = {}
    following = None
    for name, points in groups.items():
        starts[name] = points[0][0] if points[0][0] == following else start
        following = points[-1][0] + step if len(points) > 1 else None
    return starts


def _usual_count(counts: list[int], step_s: int) -> int:
    """Return the periods that a day should have: 24 hours' worth if any has, else the commonest."""
    tally = Counter(counts)
    return max(*tally, 1, key=lambda count: (count * step_s == DAY_S, tally[count], count))
