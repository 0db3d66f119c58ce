"""A horizon to schedule: its series, and which assets are available in it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fcuc_case.system import asset_rules, checks, limits, rules
from fcuc_case.system.rules import Problem

Series = tuple[float, ...]

PARTS_OF_RENEWABLES = ("wind_mw", "solar_mw", "largest_plant_mw", "must_take_mw")
OPTIONAL_SERIES = (*PARTS_OF_RENEWABLES, "reserve_up_mw", "reserve_down_mw")
SERIES = ("demand_mw", "renewables_mw", *OPTIONAL_SERIES)

# Parts are often rounded apart from their sum.
_ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class Availability:
    """A span of one day in which a unit or a battery is out, derated or must run.

    It holds in every period that it overlaps. Where spans meet, ``out`` wins over
    ``must_run``, and the lowest derating holds.

    Parameters
    ----------
    unit : str
        The name of a unit or a battery.
    status : {"out", "must_run", "derated"}
        What holds.
    from_hour, to_hour : float, default the whole day
        Hours since the day began. The end is not included.
    p_max_mw : float, optional
        The greatest output. ``derated`` needs it, and ``must_run`` may have it.
    """

    unit: str
    status: str
    from_hour: float = 0.0
    to_hour: float = math.inf
    p_max_mw: float | None = None

    def __post_init__(self) -> None:
        checks.refuse(
            f"The availability of {self.unit!r}",
            rules.name_problems(self.unit),
            asset_rules.availability_problems(vars(self)),
        )
        checks.store_floats(self, asset_rules.AVAILABILITY_RANGES)


@dataclass(frozen=True, init=False)
class Day:
    """A horizon to schedule, of any length.

    Parameters
    ----------
    name : str
        What commands call it, such as ``summer-4`` or ``2025-03-30``.
    demand_mw, renewables_mw : sequence of float
        The mean power of each period, never negative. Stored as tuples of floats.
    step_h : float, default 1
        The length of a period.
    synthetic : bool, default False
        Whether the figures are generated and not measured.
    wind_mw, solar_mw : sequence of float, optional
        Parts of the renewables, for reserves that are shares of them.
    largest_plant_mw : sequence of float, optional
        The part of the renewables that the largest plant supplies. Its loss is one more outage.
    must_take_mw : sequence of float, optional
        The part of the renewables that is never curtailed. Giving it allows the rest to be.
    reserve_up_mw, reserve_down_mw : sequence of float, optional
        The spinning reserve to hold.
    availability : sequence of Availability, optional
        What is out, derated or must run.
    """

    name: str
    demand_mw: Series
    renewables_mw: Series
    step_h: float = 1.0
    synthetic: bool = False
    wind_mw: Series | None = None
    solar_mw: Series | None = None
    largest_plant_mw: Series | None = None
    must_take_mw: Series | None = None
    reserve_up_mw: Series | None = None
    reserve_down_mw: Series | None = None
    availability: tuple[Availability, ...] = ()

    def __init__(
        self,
        name: str,
        demand_mw: Iterable[float],
        renewables_mw: Iterable[float],
        step_h: float = 1.0,
        synthetic: bool = False,
        *,
        wind_mw: Iterable[float] | None = None,
        solar_mw: Iterable[float] | None = None,
        largest_plant_mw: Iterable[float] | None = None,
        must_take_mw: Iterable[float] | None = None,
        reserve_up_mw: Iterable[float] | None = None,
        reserve_down_mw: Iterable[float] | None = None,
        availability: Iterable[Availability] = (),
    ) -> None:
        optional = {
            "wind_mw": wind_mw,
            "solar_mw": solar_mw,
            "largest_plant_mw": largest_plant_mw,
            "must_take_mw": must_take_mw,
            "reserve_up_mw": reserve_up_mw,
            "reserve_down_mw": reserve_down_mw,
        }
        given = {"demand_mw": demand_mw, "renewables_mw": renewables_mw}
        given |= {key: values for key, values in optional.items() if values is not None}
        series = {key: checks.as_tuple(key, values) for key, values in given.items()}
        checks.refuse(f"Day {name!r}", _series_problems(name, series, step_h))
        checks.refuse(f"Day {name!r}", _part_problems(series))
        vars(self).update(
            dict.fromkeys(OPTIONAL_SERIES),
            **{key: tuple(map(float, values)) for key, values in series.items()},
            name=name,
            step_h=float(step_h),
            synthetic=bool(synthetic),
            availability=checks.as_tuple("availability", availability, Availability),
        )


def part_of_day(day: Day, start: int, stop: int) -> Day:
    """Keep the periods from ``start`` up to ``stop``, of every series and of the availability."""
    series = {key: values[start:stop] for key in SERIES if (values := getattr(day, key))}
    first_h = start * day.step_h
    last_h = stop * day.step_h
    spans = [
        replace(span, from_hour=max(span.from_hour - first_h, 0.0), to_hour=span.to_hour - first_h)
        for span in day.availability
        if span.from_hour < last_h and span.to_hour > first_h
    ]
    return replace(day, availability=tuple(spans), **series)


def joined_days(days: Sequence[Day]) -> Day:
    """Join days of one step into one horizon, which has the name of the first."""
    first = days[0]
    series: dict[str, Any] = {
        key: tuple(mw for day in days for mw in _series_or_default(day, key))
        for key in SERIES
        if any(getattr(day, key) for day in days)
    }
    spans = []
    start_h = 0.0
    for day in days:
        length_h = len(day.demand_mw) * day.step_h
        for span in day.availability:
            if span.from_hour < length_h:
                end_h = start_h + min(span.to_hour, length_h)
                spans.append(replace(span, from_hour=start_h + span.from_hour, to_hour=end_h))
        start_h += length_h
    return replace(first, availability=tuple(spans), **series)


def _series_or_default(day: Day, key: str) -> Series:
    """Return a series. Where a day lacks it, all renewables are taken, and any other is 0."""
    nothing = (0.0,) * len(day.demand_mw)
    return getattr(day, key) or (day.renewables_mw if key == "must_take_mw" else nothing)


def _series_problems(
    name: str, series: Mapping[str, tuple[Any, ...]], step_h: Any
) -> Iterator[Problem]:
    periods = len(series["demand_mw"])
    yield from rules.name_problems(name)
    yield from rules.count_problems("periods", periods, 1, limits.MAX_PERIODS)
    if problem := rules.STEP.problem(step_h):
        yield "step_h", problem
    for key, values in series.items():
        if len(values) != periods:
            counts = f"it has {len(values)} periods and demand_mw has {periods}"
            yield key, f"{counts}. Give one value for each period."
    for key, values in series.items():
        if rules.POWER.surely_holds(values):
            continue
        for period, value in enumerate(values, 1):
            if problem := rules.POWER.problem(value):
                yield f"{key}, period {period}", problem


def _part_problems(series: Mapping[str, tuple[Any, ...]]) -> Iterator[Problem]:
    for key in PARTS_OF_RENEWABLES:
        pairs = zip(series.get(key, ()), series["renewables_mw"], strict=False)
        for period, (part, whole) in enumerate(pairs, 1):
            if part > whole + _ROUNDING_MW:
                cause = f"{part:g} is more than renewables_mw, {whole:g}, of which it is a part"
                yield f"{key}, period {period}", f"{cause}. Correct one of the two."
