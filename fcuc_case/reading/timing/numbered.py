"""Cut rows into days by their labels, where hours or periods are counted from each day's start."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Callable

import pandas as pd

from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.timing import grid, zones
from fcuc_case.reading.timing.dates import DAY_S, HOUR_S
from fcuc_case.reading.timing.grid import Horizon
from fcuc_case.reading.timing.zones import Change, DayClock


def days_from_numbers(
    table: Table,
    key: str,
    rows: pd.DataFrame,
    step_s: int,
    side: str | None,
    word: Callable[[int], str],
) -> list[Horizon]:
    """Group records by day, and give each day its grid.

    ``rows`` has the ``seconds`` of each record, and its ``date`` or the name of its ``day``. With
    neither, the rows are cut every 24 hours. ``side`` says whether those seconds are the "start"
    or the "end" of a period, if that is known, and ``word`` writes them as the file does.
    """
    if side == "end" and "day" in rows:
        # A period that ends at 0:00 is the last of the day before.
        closing = (rows.seconds == 0) & (rows.seconds.shift() > 0)
        rows = rows.assign(
            day=rows.day.mask(closing, rows.day.shift()),
            seconds=rows.seconds.mask(closing, DAY_S),
        )
    first_s = _first_s(table, key, rows, step_s, side, word)
    if "date" in rows:
        groups = rows.groupby("date").indices
    elif "day" in rows:
        groups = rows.groupby("day", sort=False).indices
    else:
        table.note("it names no days, so they are cut every 24 h and named 1, 2 and so on.")
        day_s = step_s * (DAY_S // step_s)
        groups = rows.groupby((rows.seconds - first_s).clip(lower=0) // day_s + 1).indices
    all_times_s = rows.seconds.to_numpy(int)
    days = []
    following_s = None
    for label, members in groups.items():
        members = members[all_times_s[members].argsort(kind="stable")]
        times_s = all_times_s[members]
        if "date" in rows or "day" in rows:
            name = f"{label:%Y-%m-%d}" if "date" in rows else label
            # The numbers may run on from the day before, as in 25 to 48.
            start_s = times_s[0] if times_s[0] == following_s else first_s
            following_s = times_s[-1] + step_s if len(members) > 1 else None
        else:
            name = str(int(label))
            start_s = first_s + (int(label) - 1) * day_s
        span = range(start_s, times_s[-1] + 1, step_s)
        days.append(Horizon(name, rows.index[members].to_numpy(), times_s, span, word, None))
    usual = _usual_count(table, days, step_s)
    if "date" in rows:
        days = [day._replace(clock=_clock(table, key, day)) for day in days]
        zones.tell_changes(table, {day.name: day.clock for day in days if day.clock}, False)
        zones.doubt_a_named_zone(table, key)
    return [day if _keeps_its_length(table, day) else _of_length(day, usual) for day in days]


def _first_s(
    table: Table,
    key: str,
    rows: pd.DataFrame,
    step_s: int,
    side: str | None,
    word: Callable[[int], str],
) -> int:
    """Return the time that opens a day: zero, one step, or hour 1 whatever the step."""
    earliest = rows.seconds.idxmin()
    least_s = int(rows.seconds[earliest])
    if side == ("start" if least_s else "end"):
        cause = f"no day has a row before {word(least_s)}, so the times cannot be {side}s"
        cure = f'Correct stamps = "{side}", or the title that says so.'
        table.fault(earliest, key, f"{cause} of periods. {cure}")
    elif side is None and (rows.seconds.iloc[0], rows.seconds.iloc[-1]) == (step_s, 0):
        grid.doubt_the_side(table, ending=False)
    if least_s == 0:
        return 0
    return HOUR_S if key == "hour" and least_s == HOUR_S else step_s


def _usual_count(table: Table, days: list[Horizon], step_s: int) -> int:
    """Return the periods that a day should have: 24 hours' worth if any has, else the commonest."""
    tally = Counter(len(day.span) for day in days)
    usual = max(*tally, 1, key=lambda count: (count * step_s == DAY_S, tally[count], count))
    if DAY_S - 2 * HOUR_S <= usual * step_s < DAY_S and not table.options.uneven_days:
        length_h = usual * step_s / HOUR_S
        table.doubt(f"its days last {length_h:g} h, and may lack their end. {grid.UNEVEN}")
    return max(usual, 1)


def _clock(table: Table, key: str, day: Horizon) -> DayClock:
    """Place a dated day on the clock, with the change that explains its length, if one does."""
    zone = table.options.time_zone
    midnight = dt.datetime.fromisoformat(day.name)
    gain_s = len(day.span) * day.span.step - DAY_S
    changes = zones.changes_on(midnight, zone)
    if zone and changes and gain_s == 0 and changes[0].gain_s % day.span.step == 0:
        index = day.records[min(changes[0].at_s // day.span.step, len(day.records) - 1)]
        zones.query_no_change(table, key, index, midnight, changes[0].gain_s)
    change = next((change for change in changes if change.gain_s == gain_s), Change())
    return DayClock(midnight, change, zones.offset_at_s(zone, midnight))


def _keeps_its_length(table: Table, day: Horizon) -> bool:
    return bool(day.span and (table.options.uneven_days or (day.clock and day.clock.change.gain_s)))


def _of_length(day: Horizon, count: int) -> Horizon:
    start, step = day.span.start, day.span.step
    return day._replace(span=range(start, start + count * step, step))
