"""Clocks: the zone that stamps are written in, and the days that have 23 or 25 hours."""

from __future__ import annotations

import datetime as dt
import math
import re
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.settings.options import setting
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S, seconds
from fcuc_case.system import rules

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
_zone_named = cache(ZoneInfo)  # its own cache holds fewer zones than these
_UTC = re.compile(r"(?:utc|gmt)(?![a-z]) ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?")
_ANY_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?i:utc|gmt|[ce]es?t|mes?z)|WET|(?:[ABCEHIJKMP]|A[CEKW]|NZ)[SD]T)(?![A-Za-z])"
)
_SECOND = pd.Timedelta(1, "s").as_unit("s")
STAMPS_ZONE = setting('stamps_zone = "UTC"')


class Change(NamedTuple):
    """The first time of day that is skipped or repeated, and the seconds that the day gains."""

    at_s: int = 0
    gain_s: int = 0


class DayClock(NamedTuple):
    """Where a dated day lies on the island's clock."""

    midnight: dt.datetime
    change: Change
    offset_s: int | None  # from UTC as the day begins, if known
    first_s: int = 0  # from midnight to its first period

    def elapsed_s(self, wall: dt.datetime, offset_s: float | None, ending: bool = False) -> float:
        """Return the time from the day's first period to a stamp.

        A wall time inside a repeated hour is its first pass, or its second if it ends a span.
        """
        wall_s = (wall - self.midnight).total_seconds()
        if offset_s is not None and self.offset_s is not None:
            return wall_s - offset_s + self.offset_s - self.first_s
        at_s, gain_s = self.change
        if wall_s >= at_s + abs(gain_s) or (ending and gain_s > 0 and wall_s > at_s):
            wall_s += gain_s
        elif gain_s < 0:
            wall_s = min(wall_s, at_s)
        return wall_s - self.first_s

    def hours_until(self, hour: float) -> float:
        """Return the hours from the day's first period until its clock shows an hour."""
        if hour > 24:
            return math.inf
        return max(self.elapsed_s(self.midnight + dt.timedelta(hours=hour), None) / HOUR_S, 0.0)


@lru_cache(maxsize=1024)
def changes_on(midnight: dt.datetime, time_zone: str | None) -> tuple[Change, ...]:
    """Return a date's change in a zone or, with none given, those in the usual zones."""
    found = []
    for zone in map(_zone_named, [time_zone] if time_zone else _USUAL_ZONES):
        if zone.utcoffset(midnight) == zone.utcoffset(midnight + dt.timedelta(days=1)):
            continue
        for at_s in range(0, DAY_S, 900):
            wall = midnight.replace(tzinfo=zone) + dt.timedelta(seconds=at_s)
            if gain_s := round(wall.replace(fold=1).timestamp() - wall.timestamp()):
                found.append(Change(at_s, gain_s))
                break
    return tuple(found)


def offset_at_s(zone: dt.tzinfo | str | None, wall: dt.datetime) -> int | None:
    """Return a zone's offset from UTC when its clocks first show a time."""
    offset = wall.replace(tzinfo=ZoneInfo(zone) if isinstance(zone, str) else zone).utcoffset()
    return None if offset is None else round(offset.total_seconds())


def _labels(table: Table, key: str) -> str:
    """Return a column's title, and what stands in brackets at the end of its first interval."""
    return " ".join([table.title(key), *re.findall(r" - .*(\(.*\))$", table.cells(key)[0] or "")])


def written_zone(table: Table, key: str) -> dt.tzinfo | None:
    """Return the zone of stamps that have no offset, if the settings or their title give one."""
    if table.options.stamps_zone:
        return ZoneInfo(table.options.stamps_zone)
    title = _labels(table, key).lower()
    if match := _UTC.search(title):
        sign, hours, minutes = match.groups("0")
        offset = dt.timedelta(hours=min(int(hours), 14), minutes=int(minutes))
        return dt.timezone(-offset if sign == "-" else offset)
    if table.options.time_zone and re.search(r"(?<![a-z])cet\W+cest", title):
        return ZoneInfo("Europe/Brussels")
    return None


def doubt_a_named_zone(table: Table, key: str) -> None:
    """Warn if stamps are taken as local though their title, or a line above it, names a zone."""
    # With no time_zone there is no other clock to move to, but no island keeps UTC by chance.
    for name in _ANY_ZONE.findall(f"{_labels(table, key)} {table.preamble}"):
        if table.options.time_zone or name.upper() == "UTC":
            cure = f"Give the zone that they are written in, as with {STAMPS_ZONE}."
            table.doubt(f"its times are read as local, though it mentions {name}. {cure}")
            return


def tell_changes(table: Table, clocks: dict[str, DayClock], is_shown: bool) -> None:
    """Name the days of 23 or 25 hours. With no zone and no offsets to show them, it is a guess."""
    gains = {name: clock.change.gain_s for name, clock in clocks.items() if clock.change.gain_s}
    days = rules.listing((f"{name} ({24 + s / HOUR_S:g} h)" for name, s in gains.items()), 8)
    if gains and (is_shown or table.options.time_zone):
        table.note(f"the clocks change on {days}.")
    elif gains:
        cure = f"Confirm that with the island's {setting('time_zone')}."
        table.doubt(f"a lost or doubled hour is taken as a clock change on {days}. {cure}")


def refuse_skipped(table: Table, key: str, index: int, zone: object) -> None:
    """Report a row that stands where a zone's clocks go forward."""
    table.fault(
        index,
        key,
        f"the record runs through the hour that clocks skip in {zone}, so it is not in that zone. "
        f'Give the one that it is written in, as with {STAMPS_ZONE}, or "Etc/GMT-1" for UTC+1.',
    )


def offsets_in(zone: dt.tzinfo, instants: pd.Series) -> pd.Series:
    """Return a zone's offset from UTC at each instant."""
    return instants.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None) - instants


def instants_in(zone: dt.tzinfo, walls: pd.Series) -> pd.Series:
    """Return the instant at which a zone's clocks show each time; NaT if they never do.

    The two passes of a repeated hour are taken in the order of the rows.
    """

    def in_utc(times: pd.Series) -> pd.Series:
        is_first = ~times.duplicated().to_numpy()
        return times.dt.tz_localize(zone, is_first, nonexistent="NaT").dt.tz_convert(None)

    instants = in_utc(walls)
    # The moment of the change may be stamped by the old clock, if no row has it by the new one.
    by_old_clock = in_utc(walls[instants.isna()] - _SECOND) + _SECOND
    return instants.fillna(by_old_clock[~by_old_clock.isin(instants)])


def local_instants(
    table: Table, key: str, walls: pd.Series, steps_s: pd.Series, ending: bool
) -> tuple[pd.Series, pd.Series]:
    """Undo the clock changes that local stamps show, by an hour that they skip or repeat.

    Returns
    -------
    instants : pandas.Series
        Each stamp on a clock that never changes.
    offsets : pandas.Series
        The wall clock's lead on that one, by the instant from which it holds.
    """
    zone = table.options.time_zone
    is_repeat = walls.duplicated()
    in_order = walls.sort_values()
    leads_s = pd.Series(0, walls.index)
    lead_s = 0
    offsets = {walls.min() - 2 * DAY_S * _SECOND: lead_s}
    for date, step_s in steps_s.groupby(walls.dt.normalize()).median().items():
        for at_s, gain_s in changes_on(date.to_pydatetime(), zone):
            if gain_s % step_s:
                continue
            change = date + at_s * _SECOND
            # Only the stamps near a change can show it, and a long record has many others.
            first, last = in_order.searchsorted([date, date + 3 * DAY_S * _SECOND])
            since_s = (in_order.iloc[first:last].sort_index() - change).dt.total_seconds()
            # A period that ends at the change is stamped by the old clock or by the new one.
            for first_s in (step_s, 0) if ending else (0,):
                inside = since_s.between(first_s, first_s + abs(gain_s), inclusive="left")
                after = since_s >= first_s + abs(gain_s)
                repeats = inside.index[inside & is_repeat[inside.index]]
                if gain_s > 0 and step_s * len(repeats) >= gain_s:
                    break
                resumes = zone or since_s[after].min() < first_s - gain_s + step_s
                if gain_s < 0 and not inside.any() and resumes:
                    break
            else:
                if zone and inside.any():
                    query_no_change(table, key, inside.idxmax(), date, gain_s)
                continue
            leads_s[walls >= change + (first_s + abs(gain_s)) * _SECOND] -= gain_s
            leads_s[repeats] -= gain_s
            offsets[date + (at_s + max(gain_s, 0) - lead_s) * _SECOND] = lead_s - gain_s
            lead_s -= gain_s
            break
    return walls - seconds(leads_s), seconds(pd.Series(offsets))


def query_no_change(table: Table, key: str, index: int, date: dt.datetime, gain_s: int) -> None:
    """Query a record that goes on as usual where the clocks of ``time_zone`` change."""
    zone = table.options.time_zone
    if gain_s < 0:
        refuse_skipped(table, key, index, zone)
    else:
        table.doubt(
            f"{date:%Y-%m-%d} lacks the hour that clocks repeat in {zone}, and is kept as 24 h. "
            f"Add that hour or, if the times are not local, give their zone, as with {STAMPS_ZONE}."
        )
