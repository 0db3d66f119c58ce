"""What units cost to run and to start, and how often they trip."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.system.island import Island, Unit, asset_names

COST_BLOCKS = 3
HOURS_A_YEAR = 8760


def outage_chance(island: Island, step_h: float) -> Floats:
    """Return each asset's chance of an outage in one period."""
    own, usual = island.settings.unit_outages_per_year, island.settings.outages_per_year
    return np.array([own.get(name, usual) for name in asset_names(island)]) / HOURS_A_YEAR * step_h


def cost_knots(island: Island) -> tuple[Floats, Floats]:
    """Cut each running cost into equal blocks; return the knots and the hourly cost at them."""
    knots = island.column("p_max_mw")[:, None] * np.linspace(0, 1, COST_BLOCKS + 1)
    fixed, linear, square = (
        island.column(name)[:, None] for name in ("cost_eur_h", "cost_eur_mwh", "cost_eur_mw2h")
    )
    return knots, fixed + linear * knots + square * knots**2


def warming_eur_h(unit: Unit) -> float:
    """Return how much dearer a start gets with each hour off after the first."""
    rise = unit.start_cold_eur - unit.start_hot_eur
    return rise / max(unit.cold_after_h - 1, 1e-9)


def start_cost_eur(unit: Unit, off_h: float) -> float:
    """Return the cost of a start after some hours off."""
    if off_h >= unit.cold_after_h - 1e-9:
        return unit.start_cold_eur
    return unit.start_hot_eur + warming_eur_h(unit) * max(off_h - 1, 0.0)
