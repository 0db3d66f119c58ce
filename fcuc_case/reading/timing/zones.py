"""The zone that stamps are written in, and the move to the island's own."""

from __future__ import annotations

import datetime as dt
import re
import zoneinfo
from functools import lru_cache

from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S, Stamp

_UTC_TITLE = re.compile(r"(?:utc|gmt)(?![a-z]) ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?")
_EPOCH_S = dt.date(1970, 1, 1).toordinal() * DAY_S


def written_zone(table: Table, key: str) -> dt.tzinfo | None:
    """Return the zone of stamps that have no offset, if the settings or their title give one."""
    if table.options.stamps_zone:
        return zoneinfo.ZoneInfo(table.options.stamps_zone)
    title = table.title(key).lower()
    if match := _UTC_TITLE.search(title):
        sign, hours, minutes = match.groups("0")
        offset_s = min(int(hours), 14) * HOUR_S + int(minutes) * 60
        return dt.timezone(dt.timedelta(seconds=-offset_s if sign == "-" else offset_s))
    if table.options.time_zone and re.search(r"(?<![a-z])cet\W+cest", title):
        return zoneinfo.ZoneInfo("Europe/Brussels")
    return None


def with_offsets(table: Table, key: str, stamps: list[Stamp | None]) -> list[Stamp | None]:
    """Give each stamp that lacks one the offset of the zone that it is written in, if known."""
    zone = written_zone(table, key)
    if zone is None:
        return stamps
    return [
        stamp._replace(offset_s=offset_at_wall_s(zone, stamp.wall_s))
        if stamp and stamp.offset_s is None
        else stamp
        for stamp in stamps
    ]


def offset_at_wall_s(zone: dt.tzinfo, wall_s: int, second_pass: bool = False) -> int:
    """Return a zone's offset from UTC when its clocks show a time."""
    wall = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=wall_s - _EPOCH_S)
    offset = zone.utcoffset(wall.replace(fold=second_pass))
    return round(offset.total_seconds()) if offset else 0


def offset_at_instant_s(zone: dt.tzinfo, instant_s: int) -> int:
    """Return a zone's offset from UTC at an instant."""
    midnight_s = instant_s - instant_s % DAY_S
    offset_s = _offset_at_midnight_s(zone, midnight_s)
    if offset_s == _offset_at_midnight_s(zone, midnight_s + DAY_S):
        return offset_s
    return _offset_s(zone, instant_s)


def _offset_s(zone: dt.tzinfo, instant_s: int) -> int:
    moment = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(seconds=instant_s - _EPOCH_S)
    offset = moment.astimezone(zone).utcoffset()
    return round(offset.total_seconds()) if offset else 0


_offset_at_midnight_s = lru_cache(maxsize=16)(_offset_s)
