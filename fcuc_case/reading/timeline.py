"""Cut timestamped rows into calendar days."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from fcuc_case.reading.clock_changes import Change, DayClock, changes_on
from fcuc_case.reading.dates import DAY_S, HOUR_S, Stamp, clock, date_of
from fcuc_case.reading.grid import (
    UNEVEN,
    Grid,
    Horizons,
    Point,
    check_day_count,
    usual_step_s,
)
from fcuc_case.reading.header import fold
from fcuc_case.reading.table import Table
from fcuc_case.reading.zones import offset_at_wall_s
from fcuc_case.system import rules

_EPOCH_S = dt.date(1970, 1, 1).toordinal() * DAY_S
_EDGE_CURE = (
    f"{UNEVEN} If days start at another hour than these stamps' midnight, give time_zone there, "
    'or stamps = "end" if each stamp ends its period.'
)


class _Period(NamedTuple):
    wall_s: int
    offset_s: int
    record: int

    @property
    def instant_s(self) -> int:
        return self.wall_s - self.offset_s


def days_from_stamps(table: Table, key: str, stamps: list[Stamp | None]) -> Horizons:
    """Group the records by local date, and report each period that is missing or repeated."""
    periods, aware = _in_order(table, key, stamps)
    if not periods:
        return Horizons({}, 1.0)
    step = usual_step_s(table, [(period.instant_s for period in periods)])
    zone = table.options.time_zone
    if aware and zone:
        periods = _in_zone(periods, zoneinfo.ZoneInfo(zone))
    shift = step if _stamps_end_periods(table, key, periods, step) else 0
    if shift:
        periods = _close_at_midnight(periods, step, aware, zone)
    by_date: defaultdict[int, list[_Period]] = defaultdict(list)
    for period in periods:
        by_date[(period.wall_s - shift) // DAY_S].append(period)
    check_day_count(table, len(by_date))
    grid = Grid(table, key, step, set(range(len(stamps))) - {period.record for period in periods})
    days, changed, clocks = {}, [], {}
    for number, members in by_date.items():
        date, origin = date_of(number * DAY_S), number * DAY_S + shift
        if aware:
            points, change = _by_offsets(members, by_date.get(number - 1), origin, step)
        else:
            points, change = _by_wall_clock(members, date, zone, origin, step, shift)
        days[str(date)] = _check_day(grid, str(date), points, change, shift)
        offset_s = members[-1].offset_s + change.gain_s if aware else None
        if zone and not aware:
            offset_s = offset_at_wall_s(zoneinfo.ZoneInfo(zone), number * DAY_S)
        clocks[str(date)] = DayClock(number * DAY_S, change, offset_s, points[0][0])
        if change.gain_s:
            changed.append(f"{date} ({24 + change.gain_s / HOUR_S:g} h)")
    if changed:
        table.note(f"the clocks change on {rules.listing(changed, 8)}.")
    note_absent_dates(table, list(by_date))
    return Horizons(days, step / HOUR_S, clocks)


def note_absent_dates(table: Table, numbers: list[int]) -> None:
    """Mention whole days left out: a few look like a loss, and many like typical days."""
    gaps = [(a + 1, b - a - 1) for a, b in pairwise(sorted(numbers)) if b - a > 1]
    if absent := sum(length for _, length in gaps):
        tell = table.doubt if absent < len(numbers) else table.note
        first = dt.date.fromordinal(gaps[0][0])
        tell(f"its days are not consecutive: {absent:,} left out, the first of them {first}.")


def _in_order(table: Table, key: str, stamps: list[Stamp | None]) -> tuple[list[_Period], bool]:
    """Sort the records by time, and say whether their stamps have offsets."""
    known = [(index, stamp) for index, stamp in enumerate(stamps) if stamp]
    aware = 2 * sum(stamp.offset_s is not None for _, stamp in known) > len(known)
    periods = []
    for index, stamp in known:
        if (stamp.offset_s is not None) == aware:
            periods.append(_Period(stamp.wall_s, stamp.offset_s or 0, index))
        else:
            cause = (
                "it lacks the UTC offset that others have" if aware else "others have no UTC offset"
            )
            table.fault(index, key, f"{cause}. Write every time in the same way.")
    # Only the order of the rows tells the two passes of a repeated hour apart.
    if 2 * sum(a.wall_s > b.wall_s for a, b in pairwise(periods)) > len(periods):
        periods.reverse()
    return sorted(periods, key=lambda period: period.instant_s), aware


def _in_zone(periods: list[_Period], zone: zoneinfo.ZoneInfo) -> list[_Period]:
    moved = []
    for period in periods:
        moment = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(
            seconds=period.instant_s - _EPOCH_S
        )
        offset = round((moment.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds())
        moved.append(_Period(period.instant_s + offset, offset, period.record))
    return moved


def _stamps_end_periods(table: Table, key: str, periods: list[_Period], step: int) -> bool:
    if table.options.stamps:
        return table.options.stamps == "end"
    first, last = periods[0].wall_s % DAY_S, periods[-1].wall_s % DAY_S
    ending = (first == step and last == 0) or fold(table.title(key)).endswith(("end", "ending"))
    if ending:
        table.note(
            "each stamp is read as the end of its period, so midnight closes the day before."
        )
    return ending


def _close_at_midnight(
    periods: list[_Period], step: int, aware: bool, zone: str | None
) -> list[_Period]:
    """Where clocks change at midnight, restamp by the old clock the period that ends then."""
    closed = list(periods)
    for index, (before, period) in enumerate(pairwise(periods), 1):
        end = before.wall_s + step
        if aware:
            near = period.wall_s % DAY_S == 0 or end % DAY_S == 0
            if near and period.instant_s == before.instant_s + step:
                closed[index] = _Period(end, before.offset_s, period.record)
        elif end % DAY_S == 0:
            following = [later.wall_s for later in periods[index : index + 2]]
            for at, gain in changes_on(date_of(end), zone):
                if at == 0 and following[0] == end - gain:
                    closed[index] = period._replace(wall_s=end)
                elif at == 0 and gain > 0 and following == [end, end]:
                    closed[index + 1] = periods[index + 1]._replace(wall_s=end + gain)
    return sorted(closed, key=lambda period: period.instant_s)


def _by_offsets(
    members: list[_Period], day_before: list[_Period] | None, origin: int, step: int
) -> tuple[list[Point], Change]:
    """Return each period's time since the day began, and the change that the offsets show."""
    # A change at midnight shows only against the day before.
    joined = day_before and day_before[-1].instant_s + step == members[0].instant_s
    offset = (day_before[-1] if day_before and joined else members[0]).offset_s
    points = [(period.instant_s + offset - origin, period.record) for period in members]
    gain = offset - members[-1].offset_s
    at = next((at for (at, _), p in zip(points, members, strict=True) if p.offset_s != offset), 0)
    return points, Change(at - max(gain, 0), gain)


def _by_wall_clock(
    members: list[_Period], date: dt.date, zone: str | None, origin: int, step: int, shift: int
) -> tuple[list[Point], Change]:
    """Return each period's time since the day began, undoing a clock change if one fits."""
    points = [(period.wall_s - origin, period.record) for period in members]
    counts = Counter(at for at, _ in points)
    if len(points) == len(counts) == DAY_S // step:
        return points, Change(0, 0)
    for at, gain in changes_on(date, zone):
        # A period that ends at the change is stamped by the old clock or by the new one.
        for start in (at, at - shift):
            end = start + abs(gain)
            inside = [counts[time] for time in range(start, end, step)]
            if gain % step or set(inside) != {0 if gain < 0 else 2}:
                continue
            seen: set[int] = set()
            undone = []
            for time, record in points:
                undone.append(
                    (
                        time + gain if time >= end or (time >= start and time in seen) else time,
                        record,
                    )
                )
                seen.add(time)
            return sorted(undone), Change(start, gain)
    return points, Change(0, 0)


def _check_day(grid: Grid, name: str, points: list[Point], change: Change, shift: int) -> list[int]:
    def word(elapsed: int) -> str:
        late = elapsed >= change.at_s + max(change.gain_s, 0)
        return clock(elapsed + shift - (change.gain_s if late else 0))

    phase = Counter(at % grid.step for at, _ in points).most_common(1)[0][0]
    span = range(phase, max(DAY_S + change.gain_s, points[-1][0] + 1), grid.step)
    if grid.table.options.uneven_days:
        first = points[0][0]
        span = range(first - (first - phase) % grid.step, points[-1][0] + 1, grid.step)
    return grid.check(name, points, span, word, _EDGE_CURE)
