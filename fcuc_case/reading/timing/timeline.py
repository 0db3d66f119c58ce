"""Cut timestamped rows into calendar days."""

from __future__ import annotations

import datetime as dt
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fcuc_case.arrays import Ints
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import counted
from fcuc_case.reading.settings.options import setting
from fcuc_case.reading.timing import grid, zones
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S, clock, seconds, wall_times
from fcuc_case.reading.timing.grid import Horizon
from fcuc_case.reading.timing.zones import Change, DayClock

_EDGE_CURE = (
    f"{grid.UNEVEN} If days start at another hour than these stamps' midnight, give time_zone "
    'there, or stamps = "end" if each stamp ends its period.'
)


def days_from_stamps(
    table: Table, key: str, stamps: pd.DataFrame, side: str | None
) -> list[Horizon]:
    """Group records by the island's date, and give each day its grid.

    ``stamps`` is a frame of `dates`. ``side`` is "start" or "end", if the user or the file says
    which of the two a stamp is to its period.
    """
    rows, aware = _in_order(table, key, stamps)
    if rows.empty:
        return []
    usual_s = grid.usual_step_s(table, rows.instant.diff().dt.total_seconds())
    zone = ZoneInfo(table.options.time_zone) if aware and table.options.time_zone else None
    rows["offset"] = zones.offsets_in(zone, rows.instant) if zone else rows.wall - rows.instant
    ending = _stamps_end_periods(table, key, rows, usual_s, side)
    rows["step_s"] = _steps_s(rows, usual_s, ending)
    if aware:
        offsets = rows.drop_duplicates("instant").set_index("instant").offset
    else:
        rows["instant"], offsets = zones.local_instants(table, key, rows.wall, rows.step_s, ending)
        rows = rows.sort_values("instant", kind="stable")
    # From here on, a row's instant is the start of its period.
    if ending:
        rows["instant"] -= seconds(rows.step_s)
    if zone is None:
        # A period that ends just after a gap in the record has the offset of its own stamp.
        near = pd.Timedelta(seconds=usual_s) if aware else None
        found = offsets.reindex(rows.instant, method="ffill", tolerance=near)
        rows["offset"] = found.set_axis(rows.index).fillna(rows.offset)
    elif ending:
        rows["offset"] = zones.offsets_in(zone, rows.instant)
    days = _cut(table, rows, aware, ending)
    _tell_reading(table, key, rows, aware, ending)
    zones.tell_changes(table, {day.name: day.clock for day in days if day.clock}, aware)
    return days


def _in_order(table: Table, key: str, stamps: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Sort the records by time, and say whether their instants are in UTC or still local."""
    rows = stamps.assign(wall=wall_times(stamps))
    # Only the order of the rows tells the two passes of a repeated hour apart.
    if 2 * (rows.wall.diff().dt.total_seconds() < 0).sum() > len(rows):
        rows = rows[::-1]
    jittered = (rows.seconds % 60 != 0).sum() if table.options.repairing else 0
    if (
        jittered
        and rows.wall.drop_duplicates().sort_values().diff().dt.total_seconds().median() >= 120
    ):
        moved = f"{counted(jittered, 'stamp')} moved to the nearest minute."
        table.report.repair(table.source, moved)
        rows = rows.assign(wall=rows.date + seconds((rows.seconds + 30) // 60 * 60))
    zone = zones.written_zone(table, key)
    has_offset = rows.offset_s.notna()
    aware = bool(zone) or 2 * has_offset.sum() > len(rows)
    instants = rows.wall - seconds(rows.offset_s.fillna(0))
    if zone:
        instants = instants.where(has_offset, zones.instants_in(zone, rows.wall))
        for index in rows.index[instants.isna()]:
            zones.refuse_skipped(table, key, index, zone)
    else:
        cause = "it lacks the UTC offset that others have" if aware else "others have no UTC offset"
        for index in rows.index[has_offset != aware]:
            table.fault(index, key, f"{cause}. Write every time in the same way.")
        instants = instants.where(has_offset == aware)
    rows = rows.assign(instant=instants).dropna(subset="instant")
    return rows.sort_values("instant", kind="stable"), aware


def _stamps_end_periods(
    table: Table, key: str, rows: pd.DataFrame, step_s: int, side: str | None
) -> bool:
    """Go by what is said or written, and only then by where the record begins and ends."""
    if (lengths_s := rows.length_s.dropna()).size:
        first = lengths_s.index[0]
        if table.options.stamps == "end":
            cure = "Leave stamps out for this table."
            table.fault(first, key, f'it is a whole interval, but stamps = "end". {cure}')
        elif not (abs(lengths_s - step_s) <= 60).any():  # some write 14:00 - 14:59
            cause = f"it is not as long as the {step_s / HOUR_S:g} h between rows"
            table.fault(first, key, f"{cause}. Give intervals that meet.")
        return False
    if side:
        return side == "end"
    if rows.seconds.max() == DAY_S and rows.seconds.min() > 0:  # no period starts at 24:00
        return True

    def edges_s(walls: pd.Series) -> tuple[int, ...]:
        return tuple((wall - wall.normalize()).seconds for wall in walls.iloc[[0, -1]])

    written = edges_s(rows.wall)
    moved = edges_s(rows.instant + rows.offset)
    like_ends = (step_s, 0)
    like_starts = (0, DAY_S - step_s)
    # Whole days of one zone look like ends in the next zone, so a move proves nothing.
    ending = written == like_ends and moved != like_starts
    opens_a_day = any(first == 0 and (last or step_s == DAY_S) for first, last in (written, moved))
    if like_ends in (written, moved) or not opens_a_day:
        grid.doubt_the_side(table, ending)
    return ending


def _steps_s(rows: pd.DataFrame, usual_s: int, ending: bool) -> pd.Series:
    """Return each row's step: the usual one, unless nearly its whole day is at another."""
    dates = (rows.instant + rows.offset - np.timedelta64(int(ending), "s")).dt.normalize()
    gaps_s = rows.instant.groupby(dates).diff().dt.total_seconds()
    odd = gaps_s[(gaps_s != usual_s) & (gaps_s <= max(usual_s, HOUR_S))]
    covered_s = odd.groupby([dates[odd.index], odd]).sum()
    steps_s = pd.Series(usual_s, rows.index)
    if own := dict(covered_s.index[covered_s >= 0.8 * DAY_S]):
        steps_s = dates.map(own).fillna(steps_s)
    return steps_s.astype(int)


def _cut(table: Table, rows: pd.DataFrame, aware: bool, ending: bool) -> list[Horizon]:
    """Return the day of each date. The rows are in order, and stand at their periods' starts."""
    walls = rows.instant + rows.offset
    dates = walls.dt.normalize()
    walls_s = (walls - dates).dt.total_seconds().to_numpy(int)
    offsets_s = rows.offset.dt.total_seconds().to_numpy(int)
    steps_s = rows.step_s.to_numpy()
    records = rows.index.to_numpy()
    # A change at midnight shows only against the row before, if that is near.
    follows = (rows.instant.diff().dt.total_seconds() < DAY_S / 2).to_numpy()
    days = []
    for date, members in rows.groupby(dates).indices.items():
        midnight = pd.Timestamp(date).to_pydatetime()
        opening_s = int(offsets_s[members[0] - follows[members[0]]])
        gains_s = opening_s - offsets_s[members]
        times_s = walls_s[members] + gains_s
        gain_s = int(gains_s[-1])
        change = Change(int(times_s[np.argmax(gains_s != 0)]) - max(gain_s, 0), gain_s)
        step_s = int(steps_s[members[len(members) // 2]])
        span = _span(times_s, step_s, DAY_S + gain_s, table.options.uneven_days)
        offset_s = opening_s if aware else zones.offset_at_s(table.options.time_zone, midnight)
        on_clock = DayClock(midnight, change, offset_s, span.start)
        word = partial(_as_stamped, change, step_s if ending else 0)
        name = str(midnight.date())
        days.append(Horizon(name, records[members], times_s, span, word, on_clock, _EDGE_CURE))
    return days


def _span(times_s: Ints, step_s: int, length_s: int, uneven: bool) -> range:
    """Return the times that a day should have, which may all be some minutes past the step."""
    phase_s = int(np.bincount(times_s % step_s).argmax())
    first_s, last_s = int(times_s[0]), int(times_s[-1])
    if uneven:
        return range(first_s - (first_s - phase_s) % step_s, last_s + 1, step_s)
    return range(phase_s, max(length_s, last_s + 1), step_s)


def _as_stamped(change: Change, shift_s: int, elapsed_s: int) -> str:
    is_late = elapsed_s >= change.at_s + max(change.gain_s, 0)
    return clock(elapsed_s + shift_s - (change.gain_s if is_late else 0))


def _tell_reading(table: Table, key: str, rows: pd.DataFrame, aware: bool, ending: bool) -> None:
    zone = table.options.time_zone
    written = zones.written_zone(table, key)
    if aware:
        how = f"in {written}" if written else "by their offsets"
        how += f" and moved to {zone}" if zone else ", and not moved, as no time_zone is given"
    else:
        how = f"as local time{f' in {zone}' if zone else ''}, since they have no offset"
        how += f" (if they are in UTC, give {zones.STAMPS_ZONE})"
        zones.doubt_a_named_zone(table, key)
    table.note(f"stamps are read {how}. Each {'ends' if ending else 'starts'} its period.")
    if aware and not zone and (rows.offset == dt.timedelta(0)).all():
        cure = f"Give the island's {setting('time_zone')}."
        table.doubt(f"its stamps are in UTC, so its days are cut at midnight UTC. {cure}")
