"""Seeded, synthetic demand and renewables for an island of La Palma's size.

The curves are drawn from a description and fitted to no measured series. A weekday has a trough
of 18-21 MW at 03-05 h, a midday plateau of 31-35 MW and a peak of 34-36 MW at 20-21 h; Saturday is
6% and Sunday 11% lower. Wind gives 0.5-3 MW, most in summer, and solar peaks at 4-6 MW. Together
they give 10-12% of the energy.
"""

from __future__ import annotations

import datetime as dt
import math
import random
from numbers import Integral
from typing import NamedTuple

import numpy as np

from fcuc_case.errors import InputError
from fcuc_case.system import limits
from fcuc_case.system.island import Day


class _Season(NamedTuple):
    days: int
    level: float  # where demand sits in its ranges, from 0 to 1
    peak_hour: int
    wind_mw: float
    solar_mw: float
    daylight_h: float


_SEASONS = {
    "winter": _Season(90, 0.4, 20, 1.4, 4.4, 10.5),
    "spring": _Season(92, 0.3, 21, 1.5, 5.3, 12.5),
    "summer": _Season(92, 0.7, 21, 2.4, 5.6, 13.5),
    "autumn": _Season(91, 0.6, 20, 1.3, 4.7, 11.0),
}
_WEEK = (1.0, 1.0, 1.0, 1.0, 1.0, 0.94, 0.89)
_HOURS = np.arange(1, 25)
_SOLAR_NOON_H = 13.5

_A_MONDAY = dt.date(2025, 6, 2)
_SMALL_SHARE = 0.225  # of La Palma's demand, for a peak of 8 MW
_SMALL_WIND_MW = 7.0
_WEATHER_CYCLE_H = 88  # no multiple of a day, so that the wind peaks at another hour each time


def synthetic_profiles(seed: int = 0, days_per_season: int = 7) -> tuple[Day, ...]:
    """Generate hourly days for the four seasons.

    Parameters
    ----------
    seed : int, default 0
        The same seed gives the same days.
    days_per_season : int, default 7
        How many days each season has. Day 1 is a Monday.

    Returns
    -------
    tuple of Day
        ``winter-1`` to ``autumn-7``, marked as synthetic.

    Raises
    ------
    InputError
        If ``days_per_season`` is not a whole number within the limit on days.
    """
    most = limits.MAX_DAYS // len(_SEASONS)
    if not isinstance(days_per_season, Integral) or not 1 <= days_per_season <= most:
        raise InputError(
            f"days_per_season is {days_per_season!r}. Give a whole number, 1 to {most}."
        )
    return tuple(
        _day(f"{season}-{index + 1}", shape, index, f"weeks {seed}")
        for season, shape in _SEASONS.items()
        for index in range(days_per_season)
    )


def synthetic_year(seed: int = 0) -> tuple[Day, ...]:
    """Generate 365 consecutive hourly days, none of them a day of `synthetic_profiles`.

    Parameters
    ----------
    seed : int, default 0
        The same seed gives the same days.

    Returns
    -------
    tuple of Day
        ``winter-1``, a Monday, to ``autumn-91``, marked as synthetic.
    """
    days: list[Day] = []
    for season, shape in _SEASONS.items():
        for index in range(shape.days):
            days.append(_day(f"{season}-{index + 1}", shape, len(days), f"year {seed}"))
    return tuple(days)


def windy_week(seed: int = 0) -> tuple[Day, ...]:
    """Generate seven dated days for a small island with 7 MW of wind and 3 MW of solar.

    The demand and the sun have the shapes of a summer week above. The wind swings between calm and
    full power over a few days, and its larger farm gives 60% of it.
    """
    summer = _SEASONS["summer"]
    rng = random.Random(f"windy {seed}")
    days = []
    gust = 0.0
    for index, level in enumerate(_WEEK):
        demand = _weekday_demand(summer, rng) * level * _SMALL_SHARE
        solar = _solar(summer._replace(solar_mw=2.4), rng).round(2)
        shares = []
        for hour in 24 * index + _HOURS:
            gust = 0.85 * gust + rng.uniform(-0.1, 0.1)
            shares.append(0.45 + 0.35 * math.sin(2 * math.pi * hour / _WEATHER_CYCLE_H) + gust)
        wind = (_SMALL_WIND_MW * np.clip(shares, 0, 1)).round(2)
        days.append(
            Day(
                str(_A_MONDAY + dt.timedelta(days=index)),
                demand.round(2),
                wind + solar,
                synthetic=True,
                wind_mw=wind,
                solar_mw=solar,
                largest_plant_mw=(0.6 * wind).round(2),
            )
        )
    return tuple(days)


def _day(name: str, season: _Season, days_since_monday: int, stream: str) -> Day:
    # Python promises this generator's sequence across versions; NumPy does not.
    rng = random.Random(f"{stream} {name}")
    demand = _weekday_demand(season, rng) * _WEEK[days_since_monday % 7]
    renewables = _wind(season, rng) + _solar(season, rng)
    return Day(name, demand.round(3), renewables.round(3), synthetic=True)


def _weekday_demand(season: _Season, rng: random.Random) -> np.ndarray:
    def within(low: float, high: float) -> float:
        return low + (high - low) * (season.level + rng.uniform(-0.25, 0.25))

    trough = within(18.3, 20.7)
    plateau = within(32.0, 34.0)
    peak = within(34.4, 35.8)
    corners = {
        1: trough + 2.0,
        3: trough + 0.3,
        4: trough,
        5: trough + 0.3,
        6: trough + 1.8,
        9: plateau - 2.5,
        11: plateau - 0.3,
        13: plateau,
        15: plateau - 0.7,
        17: plateau - 1.5,
        season.peak_hour - 2: plateau - 0.8,
        season.peak_hour: peak,
        22: peak - 2.5,
        24: trough + 4.8,
    }
    noise = [rng.uniform(-0.2, 0.2) for _ in _HOURS]
    return np.interp(_HOURS, list(corners), list(corners.values())) + noise


def _wind(season: _Season, rng: random.Random) -> np.ndarray:
    mean = season.wind_mw + rng.uniform(-0.4, 0.4)
    gust = 0.0
    series = []
    for _ in _HOURS:
        gust = 0.85 * gust + rng.uniform(-0.3, 0.3)
        series.append(mean + gust)
    return np.clip(series, 0.5, 3.0)


def _solar(season: _Season, rng: random.Random) -> np.ndarray:
    angle = math.pi * (_HOURS - _SOLAR_NOON_H) / season.daylight_h
    arc = np.where(np.abs(angle) < math.pi / 2, np.cos(angle), 0.0)
    return (season.solar_mw + rng.uniform(-0.4, 0.4)) * arc / arc.max()
