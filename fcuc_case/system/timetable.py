"""A day's limits and duties as arrays, so that maintenance is data and not a code path."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.system.fleet import by_asset, of_batteries
from fcuc_case.system.island import Day, Island, asset_names, has_plant

# Hours are sums of steps such as 1/6, so an end that meets a start may miss it by rounding.
_TOUCH_H = 1e-9


@dataclass(frozen=True, eq=False)
class Timetable:
    """What holds in each period.

    Attributes
    ----------
    available, must_run : ndarray of bool, shape (periods, assets)
        What may run, and what must. A battery or the plant runs whenever it is available.
    p_max_mw : ndarray, shape (periods, assets)
        The greatest output while running. For the plant, what the weather gives.
    reserve_up_mw, reserve_down_mw : ndarray, shape (periods,)
        The spinning reserve to hold.
    """

    available: Bools
    must_run: Bools
    p_max_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats


def timetable(island: Island, day: Day) -> Timetable:
    """Lay a day's availability and reserves out by period."""
    periods = len(day.demand_mw)
    rating_mw = by_asset(island, island.column("p_max_mw"), of_batteries(island, "power_mw"))
    p_max_mw = np.tile(rating_mw, (periods, 1))
    must_run = np.tile(by_asset(island, island.column("must_run"), 1.0, 1.0) > 0, (periods, 1))
    available = np.ones(p_max_mw.shape, dtype=bool)
    if has_plant(island):
        p_max_mw[:, -1] = largest_plant_mw(island, day)
        available[:, -1] = p_max_mw[:, -1] > 0

    column_of = {name: column for column, name in enumerate(asset_names(island))}
    starts_h = np.arange(periods) * day.step_h
    ends_h = starts_h + day.step_h
    for span in day.availability:
        overlaps = (starts_h < span.to_hour - _TOUCH_H) & (ends_h > span.from_hour + _TOUCH_H)
        cells = overlaps, column_of[span.unit]
        if span.status == "out":
            available[cells] = False
        if span.status == "must_run":
            must_run[cells] = True
        if span.p_max_mw is not None:
            p_max_mw[cells] = np.minimum(p_max_mw[cells], span.p_max_mw)
    return Timetable(
        available=available,
        must_run=must_run & available,
        p_max_mw=p_max_mw,
        reserve_up_mw=_reserve_mw(island, day, "up"),
        reserve_down_mw=_reserve_mw(island, day, "down"),
    )


def largest_plant_mw(island: Island, day: Day) -> Floats:
    """Return the power that is available at the largest renewable plant."""
    if day.largest_plant_mw is not None:
        return np.minimum(day.largest_plant_mw, day.renewables_mw)
    return island.settings.largest_plant_share * np.array(day.renewables_mw)


def _reserve_mw(island: Island, day: Day, way: str) -> Floats:
    total_mw = np.zeros(len(day.demand_mw))
    total_mw += getattr(day, f"reserve_{way}_mw") or 0.0
    for source, series in (("load", day.demand_mw), ("wind", day.wind_mw), ("solar", day.solar_mw)):
        share = getattr(island.settings, f"reserve_{way}_{source}_share")
        total_mw += share * np.array(series or 0.0)
    return total_mw
