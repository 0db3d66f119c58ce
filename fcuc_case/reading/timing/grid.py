"""A day's periods on a regular grid: each once, and none missing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from fcuc_case.arrays import Ints
from fcuc_case.errors import InputError
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import check_count
from fcuc_case.reading.settings.options import GAPS_CURE, setting
from fcuc_case.reading.timing.dates import HOUR_S
from fcuc_case.reading.timing.zones import DayClock
from fcuc_case.system import limits, rules

UNEVEN = f"If the day is meant to be of that length, give {setting('uneven_days = true')}."


class Horizon(NamedTuple):
    """One day of a table: the times that its rows have, and those that they should have."""

    name: str
    records: Ints
    times_s: Ints  # of those records, in order
    span: range
    word: Callable[[int], str]  # writes a time as the file does
    clock: DayClock | None
    edge_cure: str = UNEVEN  # for a day that lacks its first or last periods


def check_grid(table: Table, key: str, horizons: list[Horizon]) -> None:
    """Refuse days past the limits. With repairs off, report where rows depart from their grid."""
    check_count(table.source, "days", len(horizons), limits.MAX_DAYS)
    unread = set(table.faulty)
    for day in horizons:
        check_count(
            f"{table.source}, day {day.name}", "periods", len(day.records), limits.MAX_PERIODS
        )
        is_whole = len(day.span) == len(day.records) and day.times_s.tolist() == list(day.span)
        if not is_whole and not table.options.repairing:
            for index, problem in _flaws(table, day, unread):
                table.fault(index, key, problem.strip())
                table.report.advise(GAPS_CURE)


def _flaws(table: Table, day: Horizon, unread: set[int]) -> Iterator[tuple[int, str]]:
    """Yield each flaw with its record. A hole beside an ``unread`` record is that one's fault."""
    span = day.span
    kept: dict[int, int] = {}
    for time_s, index in zip(day.times_s.tolist(), day.records.tolist(), strict=True):
        time = day.word(time_s)
        if time_s in kept:
            first = kept[time_s]
            place = (
                f"row {table.rows[first]}{f' of {table.origins[first]}' if table.origins else ''}"
            )
            yield index, f"day {day.name} has {time} in {place} too. Keep one of them."
        elif (time_s - span.start) % span.step:
            yield index, f"{time} is off the regular step of the other rows. Correct it."
        elif time_s not in span:
            yield index, f"{time} is past the end of the other days. Remove it. {UNEVEN}"
        else:
            kept[time_s] = index
    for before, after in pairwise([span.start - span.step, *kept, span[-1] + span.step]):
        near = [kept[time_s] for time_s in (after, before) if time_s in kept]
        lost = range(before + span.step, after, span.step)
        if lost and near and not any({index - 1, index + 1} & unread for index in near):
            what = " to ".join(dict.fromkeys(map(day.word, (lost[0], lost[-1]))))
            cure = day.edge_cure if len(near) == 1 else ""
            yield near[0], f"day {day.name} lacks {what}. Add what is missing. {cure}"


def usual_step_s(table: Table, gaps_s: pd.Series) -> int:
    """Return the commonest time between rows, which must agree with the option if one is given."""
    option = round((table.options.step_h or 0) * HOUR_S)
    commonest = gaps_s[gaps_s > 0].mode()
    step = int(commonest.min()) if len(commonest) else option or HOUR_S
    apart = f"{table.source}: its rows are {step / HOUR_S:g} h apart"
    if option and option != step:
        cure = "Correct step_h, or title the column 'period' if it only counts the periods."
        raise InputError(f"{apart}, but step_h is {table.options.step_h:g}. {cure}")
    if rules.STEP.problem(step / HOUR_S):
        raise InputError(f"{apart}. Give at least one row for each day.")
    return step


def note_absent_dates(table: Table, names: list[str]) -> None:
    """Mention whole days left out: a few look like a loss, and many like typical days."""
    dates = np.array(sorted(names), "datetime64[D]")
    absent = np.setdiff1d(np.arange(dates[0], dates[-1]), dates)
    if absent.size:
        tell = table.doubt if len(absent) < len(dates) else table.note
        first = absent[0]
        tell(f"its days are not consecutive: {len(absent):,} left out, the first of them {first}.")


def doubt_the_side(table: Table, ending: bool) -> None:
    """Warn that stamps are taken to start their periods, or to end them, by a guess."""
    side, other = ("end", "start") if ending else ("start", "end")
    option = setting(f'stamps = "{side}"')
    table.doubt(
        f"its stamps are read as the {side}s of their periods, which it does not say. If they are "
        f'{other}s, every value is one period off. Confirm that with {option}, or give "{other}".'
    )
