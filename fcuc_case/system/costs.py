"""What units cost to run and to start, and how often assets trip."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.system.fleet import machines
from fcuc_case.system.island import Island, Unit, asset_names

COST_BLOCKS = 3
HOURS_A_YEAR = 8760
# Hours off are sums of steps, so they can fall just short of a threshold that they meet.
_SLACK_H = 1e-9


def outage_chance(island: Island, step_h: float) -> Floats:
    """Return each asset's chance of an outage in one period. Each machine trips at the rate."""
    own = island.settings.unit_outages_per_year
    usual = island.settings.outages_per_year
    per_year = np.array([own.get(name, usual) for name in asset_names(island)])
    return machines(island) * per_year / HOURS_A_YEAR * step_h


def cost_knots(island: Island) -> tuple[Floats, Floats]:
    """Return each unit's knots in MW and its hourly cost at them, as equally long rows."""
    count = max(len(unit.cost_curve) or COST_BLOCKS + 1 for unit in island.units)
    curves = [_cost_curve(unit, max(count, 2)) for unit in island.units]
    return np.array([knots for knots, _ in curves]), np.array([costs for _, costs in curves])


def _cost_curve(unit: Unit, count: int) -> tuple[Floats, Floats]:
    if not unit.cost_curve:
        knots = unit.p_max_mw * np.linspace(0, 1, COST_BLOCKS + 1)
        costs = unit.cost_eur_h + unit.cost_eur_mwh * knots + unit.cost_eur_mw2h * knots**2
    elif len(unit.cost_curve) == 1:
        knots = np.array([0.0, unit.p_max_mw])
        costs = np.full(2, unit.cost_curve[0][1])
    else:
        knots, costs = np.array(unit.cost_curve).T
        knots[[0, -1]] = unit.p_min_mw, unit.p_max_mw
    if len(knots) == count:
        return knots, costs
    # Cutting the last block further lengthens the row, and leaves the curve as it is.
    last_block = np.linspace(knots[-2], knots[-1], count - len(knots) + 2)
    padded = np.concatenate([knots[:-2], last_block])
    return padded, np.interp(padded, knots, costs)


def warming_eur_h(unit: Unit) -> float:
    """Return how much dearer a start gets with each hour off after the first."""
    rise_eur = unit.start_cold_eur - unit.start_hot_eur
    return rise_eur / (unit.cold_after_h - 1) if rise_eur else 0.0


def coldest_after_h(unit: Unit) -> float:
    """Return the time off after which a start gets no dearer."""
    return unit.start_steps[-1][0] if unit.start_steps else unit.cold_after_h


def start_cost_eur(unit: Unit, off_h: float) -> float:
    """Return the cost of a start after some hours off."""
    if unit.start_steps:
        reached = [cost for hours, cost in unit.start_steps if off_h >= hours - _SLACK_H]
        return reached[-1] if reached else unit.start_steps[0][1]
    if off_h >= unit.cold_after_h - _SLACK_H:
        return unit.start_cold_eur
    return unit.start_hot_eur + warming_eur_h(unit) * max(off_h - 1, 0.0)


def rested_h(unit: Unit) -> float:
    """Return how long a unit has been on, or off, before a running start."""
    return max(24.0, unit.min_up_h, unit.min_down_h)
