"""The operating points of a schedule: what each asset supplies, and can rise to."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.model.problem import Problem
from fcuc_case.solving.outcome import Plan
from fcuc_case.system import fleet
from fcuc_case.system.island import Day, Island, has_plant
from fcuc_case.system.timetable import timetable


def stored_mwh(island: Island, step_h: float, dispatch_mw: Floats) -> Floats:
    """Return each battery's energy before the first period, and after each."""
    output_mw = dispatch_mw[:, fleet.battery_columns(island)]
    efficiency = fleet.of_batteries(island, "one_way_efficiency")
    gained_mwh = -step_h * np.where(output_mw > 0, output_mw / efficiency, output_mw * efficiency)
    levels_mwh = np.cumsum([fleet.of_batteries(island, "initial_mwh"), *gained_mwh], axis=0)
    # Only a solver's rounding reaches past these.
    limits_mwh = fleet.of_batteries(island, "min_mwh"), fleet.of_batteries(island, "energy_mwh")
    return np.clip(levels_mwh, *limits_mwh)


def valued_plan(problem: Problem, online: Bools, dispatch_mw: Floats) -> Plan:
    """Make a plan that carries the cost of the problem's water value, if it has one."""
    if problem.water_value is None:
        return Plan(online, dispatch_mw)
    final_mwh = stored_mwh(problem.island, problem.day.step_h, dispatch_mw)[-1]
    return Plan(online, dispatch_mw, float(problem.water_value.cost_eur(final_mwh)))


def points_of(island: Island, day: Day, online: Bools, dispatch_mw: Floats) -> OperatingPoints:
    """Turn a day's ``online`` and ``dispatch_mw``, by period and asset, into a point a period."""
    demand_mw = np.array(day.demand_mw)
    if not island.batteries and not day.availability:
        return OperatingPoints(online, dispatch_mw, demand_mw)
    ceiling_mw = timetable(island, day).p_max_mw
    if has_plant(island):
        ceiling_mw[:, -1] = dispatch_mw[:, -1]
    if not island.batteries:
        return OperatingPoints(online, dispatch_mw, demand_mw, ceiling_mw)

    batteries = fleet.battery_columns(island)
    power_mw = ceiling_mw[:, batteries].copy()
    output_mw = dispatch_mw[:, batteries]
    levels_mwh = stored_mwh(island, day.step_h, dispatch_mw)
    least_mwh = np.minimum(levels_mwh[:-1], levels_mwh[1:])
    most_mwh = np.maximum(levels_mwh[:-1], levels_mwh[1:])
    ceiling_mw[:, batteries] = fleet.battery_ceiling_mw(island, power_mw, output_mw, least_mwh)
    floor_mw = dispatch_mw.copy()
    floor_mw[:, : len(island.units)] = island.column("p_min_mw")
    floor_mw[:, batteries] = fleet.battery_floor_mw(island, power_mw, output_mw, most_mwh)
    peak_mw = np.zeros(dispatch_mw.shape)
    peak_mw[:, batteries] = fleet.derated_mw(island, "peak_mw", power_mw)
    return OperatingPoints(online, dispatch_mw, demand_mw, ceiling_mw, floor_mw, peak_mw)
