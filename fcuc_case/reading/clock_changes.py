"""The days on which clocks change, and so have 23 or 25 hours."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from functools import lru_cache
from typing import NamedTuple

from fcuc_case.reading.dates import DAY_S

# With no zone given, a change is believed on the date and at the hour of one of these.
_USUAL_ZONES = (
    "Atlantic/Azores",
    "Atlantic/Canary",
    "Europe/Madrid",
    "Europe/Athens",
    "America/New_York",
    "America/Havana",
    "America/Santiago",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Change(NamedTuple):
    """The first time of day that is skipped or repeated, and the seconds that the day gains."""

    at_s: int
    gain_s: int


@lru_cache(maxsize=1024)
def changes_on(date: dt.date, time_zone: str | None) -> tuple[Change, ...]:
    """Return the date's change in a zone or, with none given, those in the usual zones."""
    found = []
    midnight = dt.datetime.combine(date, dt.time())
    for name in [time_zone] if time_zone else _USUAL_ZONES:
        zone = zoneinfo.ZoneInfo(name)
        if zone.utcoffset(midnight) == zone.utcoffset(midnight + dt.timedelta(days=1)):
            continue
        for at_s in range(0, DAY_S, 900):
            wall = midnight.replace(tzinfo=zone) + dt.timedelta(seconds=at_s)
            if gain_s := round(wall.replace(fold=1).timestamp() - wall.timestamp()):
                found.append(Change(at_s, gain_s))
                break
    return tuple(found)
