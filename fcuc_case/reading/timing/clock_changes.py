"""The days on which clocks change, and so have 23 or 25 hours."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from functools import lru_cache
from typing import NamedTuple

from fcuc_case.reading.timing.dates import DAY_S, Stamp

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


class DayClock(NamedTuple):
    """Where a dated day lies on the island's clock."""

    midnight_s: int  # on the wall clock
    change: Change = Change(0, 0)
    offset_s: int | None = None  # from UTC as the day begins, if known
    first_s: int = 0  # from midnight to its first period

    def elapsed_s(self, stamp: Stamp, ending: bool = False) -> int:
        """Return the time from the day's first period to a stamp.

        A wall time inside a repeated hour is its first pass, or its second if it ends a span.
        """
        wall_s = stamp.wall_s - self.midnight_s
        if stamp.offset_s is not None and self.offset_s is not None:
            return wall_s - stamp.offset_s + self.offset_s - self.first_s
        at_s, gain_s = self.change
        if wall_s >= at_s + abs(gain_s) or (ending and gain_s > 0 and wall_s > at_s):
            wall_s += gain_s
        elif gain_s < 0:
            wall_s = min(wall_s, at_s)
        return wall_s - self.first_s
