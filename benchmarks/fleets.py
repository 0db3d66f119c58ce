"""Seeded islands of any size, in which no two units are alike."""

from dataclasses import replace

import numpy as np

import fcuc_case as fc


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
