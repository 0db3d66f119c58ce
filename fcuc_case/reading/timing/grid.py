"""A day's periods on a regular grid: each once, and none missing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field
from itertools import pairwise

from fcuc_case.errors import InputError
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.settings.options import GAPS_CURE, setting
from fcuc_case.reading.timing.clock_changes import DayClock
from fcuc_case.reading.timing.dates import HOUR_S
from fcuc_case.system import limits, rules

Point = tuple[int, int]  # a position in the day, and the index of its record

ABSENT = -1
UNEVEN = f"If the day is meant to be of that length, give {setting('uneven_days = true')}."


@dataclass
class Horizon:
    """One day of a table, period by period. Only with repairs on can it have flaws."""

    records: list[int]  # ABSENT where a period has no row; empty if the day is beyond repair
    step_s: int
    repeats: list[Point] = field(default_factory=list)  # a period, and one more record of it
    clock: DayClock | None = None


Horizons = dict[str, Horizon]


@dataclass(frozen=True)
class Grid:
    """The spacing of a table's periods. ``unread`` are the records whose time is at fault."""

    table: Table
    key: str
    step: int
    step_s: int
    unread: Set[int]

    def lay(
        self, day: str, points: list[Point], span: range, word: Callable[[int], str], edge_cure: str
    ) -> Horizon:
        """Lay sorted points on ``span``. With repairs off, report where they depart from it."""
        check_period_count(self.table, day, len(points))
        if len(points) == len(span) and [position for position, _ in points] == list(span):
            return Horizon([index for _, index in points], self.step_s)
        if self.table.options.repairing:
            return self._with_holes(points, span)
        self._report(day, points, span, word, edge_cure)
        return Horizon([], self.step_s)

    def _with_holes(self, points: list[Point], span: range) -> Horizon:
        if 2 * len(points) < len(span) or any(position not in span for position, _ in points):
            return Horizon([], self.step_s)
        horizon = Horizon([ABSENT] * len(span), self.step_s)
        for position, index in points:
            period = span.index(position)
            if horizon.records[period] == ABSENT:
                horizon.records[period] = index
            else:
                horizon.repeats.append((period, index))
        return horizon

    def _report(
        self, day: str, points: list[Point], span: range, word: Callable[[int], str], edge_cure: str
    ) -> None:
        def fault(index: int, problem: str) -> None:
            self.table.fault(index, self.key, problem.strip())
            self.table.report.advise(GAPS_CURE)

        def missing(first: int, last: int, neighbours: Iterable[int], cure: str = "") -> None:
            near = list(neighbours)
            if first > last or any({index - 1, index + 1} & self.unread for index in near):
                return
            what = word(first) if first == last else f"{word(first)} to {word(last)}"
            fault(near[0], f"day {day} lacks {what}. Add what is missing. {cure}")

        kept: list[Point] = []
        for position, index in points:
            if kept and position == kept[-1][0]:
                row = self.table.rows[kept[-1][1]]
                fault(index, f"day {day} has {word(position)} in row {row} too. Keep one of them.")
            elif (position - span.start) % self.step:
                cause = f"{word(position)} is off the regular step of the other rows"
                fault(index, f"{cause}. Correct it.")
            elif position not in span:
                cause = f"{word(position)} is past the end of the other days"
                fault(index, f"{cause}. Remove it. {UNEVEN}")
            else:
                kept.append((position, index))
        for (before, above), (after, below) in pairwise(kept):
            if after - before > self.step:
                missing(before + self.step, after - self.step, (below, above))
        if kept:
            missing(span.start, kept[0][0] - self.step, [kept[0][1]], edge_cure)
            missing(kept[-1][0] + self.step, span[-1], [kept[-1][1]], edge_cure)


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
