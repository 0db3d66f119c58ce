"""Islands to measure on: seeded ones of any size, and variations of a given one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

import fcuc_case as fc

# Invented: the older, smaller engines and the gas turbine emit the most.
TONNES_MWH = [0.8] * 6 + [0.7] + [0.6] * 3 + [0.9]


def generated_island(size: int, days: int = 1, season: str = "summer") -> fc.Island:
    """Draw units around La Palma's diesels, and scale a synthetic season to their capacity.

    The largest units grow with the fleet. Otherwise no outage of a large fleet would need
    shedding, and the problem would be a plain unit commitment.
    """
    rng, base = np.random.default_rng(size), fc.load_island()
    units = []
    for k in range(size):
        model = base.units[k % 10]
        grown = rng.uniform(0.85, 1.15) * (size / 11 if k in (6, 7, 8) else 1.0)
        dearer = rng.uniform(0.92, 1.08)
        sized = ("p_max_mw", "p_min_mw", "base_mva", "ramp_up_mw_h", "ramp_down_mw_h")
        sized += ("cost_eur_h", "start_hot_eur", "start_cold_eur")
        changes = {name: getattr(model, name) * grown for name in sized}
        changes |= {
            "cost_eur_mwh": model.cost_eur_mwh * dearer,
            "cost_eur_mw2h": model.cost_eur_mw2h / grown,
        }
        units.append(replace(model, name=f"U{k + 1}", **changes))
    week = [base.day(f"{season}-{k + 1}") for k in range(days)]
    demand = np.concatenate([day.demand_mw for day in week])
    renewables = np.concatenate([day.renewables_mw for day in week])
    scale = 0.55 * sum(unit.p_max_mw for unit in units) / demand.max()
    day = fc.Day(f"{24 * days} h", scale * demand, scale * renewables, synthetic=True)
    return fc.Island(tuple(units), (day,))


def slow(island: fc.Island) -> fc.Island:
    """Ramp at 30% of capacity an hour, and stay on for 3 h and off for 2 h.

    So slow a fleet cannot start most days from dark, so it has a running start.
    """
    units = []
    for unit in island.units:
        mw_h = 0.3 * unit.p_max_mw
        units.append(
            replace(unit, ramp_up_mw_h=mw_h, ramp_down_mw_h=mw_h, min_up_h=3, min_down_h=2)
        )
    return replace(island, units=units, settings=replace(island.settings, running_start=True))


def with_days(island: fc.Island, season: str, days: int = 1, first: int = 1) -> fc.Island:
    """Keep some days of a season as one."""
    chosen = [island.day(f"{season}-{first + k}") for k in range(days)]
    demand_mw = np.concatenate([day.demand_mw for day in chosen])
    renewables_mw = np.concatenate([day.renewables_mw for day in chosen])
    return replace(island, days=(fc.Day(season, demand_mw, renewables_mw),))


def in_quarters(island: fc.Island) -> fc.Island:
    """Interpolate an island's only day to quarter-hours."""
    (day,) = island.days
    hours = np.arange(len(day.demand_mw))
    times_h = np.arange(4 * len(hours)) / 4
    series_mw = (np.interp(times_h, hours, mw) for mw in (day.demand_mw, day.renewables_mw))
    return replace(island, days=(fc.Day(day.name, *series_mw, step_h=0.25),))


def cap(island: fc.Island, day: str) -> Callable[[Any], None]:
    """Allow 97% of the emissions of the day's best schedule."""
    rates = dict(zip(island.names, TONNES_MWH, strict=True))
    most_t = 0.97 * fc.schedule(island, day).dispatch_mw.sum() @ TONNES_MWH

    def extend(model: Any) -> None:
        emitted_t = sum(rates[unit] * output for (_, unit), output in model.output_mw.items())
        model.emissions = pyo.Constraint(expr=emitted_t <= most_t)

    return extend
