"""Cut timestamped rows into calendar days."""

from __future__ import annotations

import datetime as dt
import re
import statistics
import zoneinfo
from collections import Counter, defaultdict
from collections.abc import Set
from itertools import pairwise
from typing import NamedTuple

from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import counted
from fcuc_case.reading.settings.options import setting
from fcuc_case.reading.timing.clock_changes import Change, DayClock, changes_on
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S, Stamp, clock, date_of
from fcuc_case.reading.timing.grid import (
    UNEVEN,
    Grid,
    Horizon,
    Horizons,
    Point,
    check_day_count,
    usual_step_s,
)
from fcuc_case.reading.timing.zones import offset_at_instant_s, offset_at_wall_s, written_zone
from fcuc_case.system import rules

_EDGE_CURE = (
    f"{UNEVEN} If days start at another hour than these stamps' midnight, give time_zone there, "
    'or stamps = "end" if each stamp ends its period.'
)
_TITLE_OF_END = re.compile(r"(?<![a-z])end(ing)?(?![a-z])")
_TITLE_OF_START = re.compile(r"start|begin")


class _Period(NamedTuple):
    wall_s: int
    offset_s: int
    record: int

    @property
    def instant_s(self) -> int:
        return self.wall_s - self.offset_s


def days_from_stamps(
    table: Table, key: str, stamps: list[Stamp | None], skipped: Set[int]
) -> Horizons:
    """Group the records but those ``skipped`` by local date, and lay each day on its grid."""
    written, aware = _in_order(table, key, stamps, skipped)
    if not written:
        return {}
    step = usual_step_s(table, [(period.instant_s for period in written)])
    zone = table.options.time_zone
    periods = _in_zone(written, zoneinfo.ZoneInfo(zone)) if aware and zone else written
    intervals = any(stamp and stamp.opens_interval for stamp in stamps)
    ending = not intervals and _stamps_end_periods(table, key, written, periods, step)
    _note_reading(table, key, aware, ending)
    lag_s = 0
    if ending:
        periods = _close_at_midnight(periods, step, aware, zone)
        # A period that ends at midnight, or runs across it, belongs to the day before.
        lag_s = statistics.mode(period.wall_s % step for period in periods) + 1
    by_date: defaultdict[int, list[_Period]] = defaultdict(list)
    for period in periods:
        by_date[(period.wall_s - lag_s) // DAY_S].append(period)
    check_day_count(table, len(by_date))
    unread = set(range(len(stamps))) - {period.record for period in periods} - skipped
    days = {}
    changed = []
    for number, members in by_date.items():
        date = date_of(number * DAY_S)
        own_step = _own_step_s(members, step)
        shift = own_step if ending else 0
        origin = number * DAY_S + shift
        if aware:
            points, change = _by_offsets(members, by_date.get(number - 1), origin)
            offset_s: int | None = members[-1].offset_s + change.gain_s
        else:
            points, change = _by_wall_clock(members, date, zone, origin, own_step, shift)
            offset_s = offset_at_wall_s(zoneinfo.ZoneInfo(zone), number * DAY_S) if zone else None
        grid = Grid(table, key, own_step, own_step, unread)
        day, first_s = _lay_day(grid, str(date), points, change, shift)
        day.clock = DayClock(number * DAY_S, change, offset_s, first_s)
        days[str(date)] = day
        if change.gain_s:
            changed.append(f"{date} ({24 + change.gain_s / HOUR_S:g} h)")
    if changed:
        table.note(f"the clocks change on {rules.listing(changed, 8)}.")
    note_absent_dates(table, list(by_date))
    return days


def _own_step_s(members: list[_Period], usual_s: int) -> int:
    """Return a day's step: the usual one, unless nearly the whole day is at another."""
    if len(members) * usual_s == DAY_S:
        return usual_s
    instants = sorted({period.instant_s for period in members})
    gaps = Counter(later - earlier for earlier, later in pairwise(instants))
    for gap_s, count in gaps.most_common(1):
        if gap_s <= max(usual_s, HOUR_S) and count * gap_s >= 0.8 * DAY_S:
            return gap_s
    return usual_s


def _note_reading(table: Table, key: str, aware: bool, ending: bool) -> None:
    zone = table.options.time_zone
    written = written_zone(table, key)
    if not aware:
        how = f"as local time{f' in {zone}' if zone else ''}, since they have no offset"
        how += f" (if they are in UTC, give {setting('stamps_zone = ' + repr('UTC'))})"
    else:
        how = f"in {written}" if written else "by their offsets"
        how += f" and moved to {zone}" if zone else ", and not moved, as no time_zone is given"
    table.note(f"stamps are read {how}. Each {'ends' if ending else 'starts'} its period.")


def note_absent_dates(table: Table, numbers: list[int]) -> None:
    """Mention whole days left out: a few look like a loss, and many like typical days."""
    gaps = [(a + 1, b - a - 1) for a, b in pairwise(sorted(numbers)) if b - a > 1]
    if absent := sum(length for _, length in gaps):
        tell = table.doubt if absent < len(numbers) else table.note
        first = dt.date.fromordinal(gaps[0][0])
        tell(f"its days are not consecutive: {absent:,} left out, the first of them {first}.")


def _in_order(
    table: Table, key: str, stamps: list[Stamp | None], skipped: Set[int]
) -> tuple[list[_Period], bool]:
    """Sort the records by time, and say whether their stamps have offsets."""
    known = [(index, stamp) for index, stamp in enumerate(stamps) if stamp and index not in skipped]
    # Only the order of the rows tells the two passes of a repeated hour apart.
    if 2 * sum(a.wall_s > b.wall_s for (_, a), (_, b) in pairwise(known)) > len(known):
        known.reverse()
    if table.options.repairing:
        known = _without_jitter(table, known)
    zone = written_zone(table, key)
    aware = bool(zone) or 2 * sum(stamp.offset_s is not None for _, stamp in known) > len(known)
    periods = []
    seen: set[int] = set()
    for index, (wall_s, offset_s, _) in known:
        if zone and offset_s is None:
            offset_s = offset_at_wall_s(zone, wall_s, second_pass=wall_s in seen)
            seen.add(wall_s)
        if (offset_s is not None) == aware:
            periods.append(_Period(wall_s, offset_s or 0, index))
        else:
            cause = (
                "it lacks the UTC offset that others have" if aware else "others have no UTC offset"
            )
            table.fault(index, key, f"{cause}. Write every time in the same way.")
    return sorted(periods, key=lambda period: period.instant_s), aware


def _without_jitter(table: Table, known: list[tuple[int, Stamp]]) -> list[tuple[int, Stamp]]:
    """Move stamps to the nearest minute, unless the rows are less than two minutes apart."""
    count = sum(stamp.wall_s % 60 != 0 for _, stamp in known)
    if not count or len(known) < 2:
        return known
    times_s = sorted({stamp.wall_s for _, stamp in known})
    if statistics.median([b - a for a, b in pairwise(times_s)] or [0]) < 120:
        return known
    table.report.repair(table.source, f"{counted(count, 'stamp')} moved to the nearest minute.")
    return [(index, s._replace(wall_s=(s.wall_s + 30) // 60 * 60)) for index, s in known]


def _in_zone(periods: list[_Period], zone: zoneinfo.ZoneInfo) -> list[_Period]:
    moved = []
    for period in periods:
        offset_s = offset_at_instant_s(zone, period.instant_s)
        moved.append(_Period(period.instant_s + offset_s, offset_s, period.record))
    return moved


def _stamps_end_periods(
    table: Table, key: str, written: list[_Period], moved: list[_Period], step: int
) -> bool:
    """Go by the option, then by the title, and only then by where the record begins and ends."""
    if table.options.stamps:
        return table.options.stamps == "end"
    title = table.title(key).lower()
    if _TITLE_OF_END.search(title) or fold(title).endswith(("end", "ending", "endutc")):
        return True
    if _TITLE_OF_START.search(title):
        return False
    as_written, as_moved = ((p[0].wall_s % DAY_S, p[-1].wall_s % DAY_S) for p in (written, moved))
    like_ends = (step, 0)
    like_starts = (0, DAY_S - step)
    if as_written == like_ends and as_moved != like_starts:
        return True
    # Whole days of one zone look like ends in the next zone, so a move proves nothing.
    if like_ends in (as_written, as_moved):
        option = setting('stamps = "start"')
        table.doubt(
            "its stamps are read as the starts of their periods, though as ends they would make "
            f'whole days. Confirm that with {option}, or give "end".'
        )
    return False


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
    members: list[_Period], day_before: list[_Period] | None, origin: int
) -> tuple[list[Point], Change]:
    """Return each period's time since the day began, and the change that the offsets show."""
    # A change at midnight shows only against the day before.
    joined = day_before and members[0].instant_s - day_before[-1].instant_s < DAY_S / 2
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


def _lay_day(
    grid: Grid, name: str, points: list[Point], change: Change, shift: int
) -> tuple[Horizon, int]:
    """Return the day, and the time from its midnight to its first period."""

    def word(elapsed: int) -> str:
        late = elapsed >= change.at_s + max(change.gain_s, 0)
        return clock(elapsed + shift - (change.gain_s if late else 0))

    phase = Counter(at % grid.step for at, _ in points).most_common(1)[0][0]
    span = range(phase, max(DAY_S + change.gain_s, points[-1][0] + 1), grid.step)
    if grid.table.options.uneven_days:
        first = points[0][0]
        span = range(first - (first - phase) % grid.step, points[-1][0] + 1, grid.step)
    return grid.lay(name, points, span, word, _EDGE_CURE), span.start
