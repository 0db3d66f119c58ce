"""A day's periods on a regular grid: each once, and none missing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from fcuc_case.errors import InputError
from fcuc_case.reading.clock_changes import DayClock
from fcuc_case.reading.dates import HOUR_S
from fcuc_case.reading.options import setting
from fcuc_case.reading.table import Table
from fcuc_case.system import limits, rules

Point = tuple[int, int]  # a position in the day, and the index of its record

UNEVEN = f"If the day is meant to be of that length, give {setting('uneven_days = true')}."


class Horizons(NamedTuple):
    """Each day's records in time order, by the day's name, and the length of a period."""

    days: dict[str, list[int]]
    step_h: float
    clocks: Mapping[str, DayClock] = {}


@dataclass(frozen=True)
class Grid:
    """The spacing of a table's periods. ``unread`` are the records whose time is at fault."""

    table: Table
    key: str
    step: int
    unread: Set[int]

    def check(
        self, day: str, points: list[Point], span: range, word: Callable[[int], str], edge_cure: str
    ) -> list[int]:
        """Report where sorted points depart from ``span``, and return their records."""

        def missing(first: int, last: int, neighbours: Iterable[int], cure: str = "") -> None:
            near = list(neighbours)
            if first > last or any({index - 1, index + 1} & self.unread for index in near):
                return
            what = word(first) if first == last else f"{word(first)} to {word(last)}"
            self.table.fault(
                near[0], self.key, f"day {day} lacks {what}. Add what is missing. {cure}".strip()
            )

        check_period_count(self.table, day, len(points))
        kept: list[Point] = []
        for position, index in points:
            if kept and position == kept[-1][0]:
                row = self.table.rows[kept[-1][1]]
                problem = f"day {day} has {word(position)} in row {row} too. Keep one of them."
            elif (position - span.start) % self.step:
                problem = f"{word(position)} is off the regular step of the other rows. Correct it."
            elif position not in span:
                problem = f"{word(position)} is past the end of the other days. Remove it. {UNEVEN}"
            else:
                kept.append((position, index))
                continue
            self.table.fault(index, self.key, problem)
        for (before, above), (after, below) in pairwise(kept):
            if after - before > self.step:
                missing(before + self.step, after - self.step, (below, above))
        if kept:
            missing(span.start, kept[0][0] - self.step, [kept[0][1]], edge_cure)
            missing(kept[-1][0] + self.step, span[-1], [kept[-1][1]], edge_cure)
        return [index for _, index in kept]


def usual_step_s(table: Table, series: Iterable[Iterable[int]]) -> int:
    """Return the commonest time between rows, which must agree with the option if one is given."""
    gaps = Counter(b - a for times in series for a, b in pairwise(sorted(set(times))))
    option = round((table.options.step_h or 0) * HOUR_S)
    step = min(gaps, key=lambda gap: (-gaps[gap], gap), default=option or HOUR_S)
    apart = f"{table.source}: its rows are {step / HOUR_S:g} h apart"
    if option and option != step:
        cure = "Correct step_h, or title the column 'period' if it only counts the periods."
        raise InputError(f"{apart}, but step_h is {table.options.step_h:g}. {cure}")
    if rules.STEP.problem(step / HOUR_S):
        raise InputError(f"{apart}. Give at least one row for each day.")
    return step


def check_day_count(table: Table, count: int) -> None:
    """Refuse too many days, before each is checked."""
    for _, problem in rules.count_problems("days", count, 0, limits.MAX_DAYS):
        raise InputError(f"{table.source}: {problem}")


def check_period_count(table: Table, day: str, count: int) -> None:
    """Refuse too many periods in one day."""
    for _, problem in rules.count_problems("periods", count, 1, limits.MAX_PERIODS):
        raise InputError(f"{table.source}, day {day[: limits.MAX_NAME_LENGTH]}: {problem}")
