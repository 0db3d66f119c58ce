"""A schedule as the table that a control room works from."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fcuc_case.reporting.words import IN_MW, scale_of
from fcuc_case.scheduling.result import Schedule
from fcuc_case.system.island import UnitState


def operator_table(schedule: Schedule) -> pd.DataFrame:
    """List each period's set points, its starts and stops, and its worst outage."""
    day = schedule.day
    minutes = np.rint(60 * day.step_h * np.arange(len(day.demand_mw))).astype(int)
    table = pd.DataFrame(index=schedule.online.index)
    table["time"] = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    table["demand_mw"] = day.demand_mw
    supply_mw = schedule.dispatch_mw.sum(axis=1) + schedule.storage_mw.sum(axis=1)
    table["renewables_mw"] = (table["demand_mw"] - supply_mw).clip(lower=0)
    table["curtailed_mw"] = (np.array(day.renewables_mw) - table["renewables_mw"]).clip(lower=0)
    parts = [
        table,
        schedule.dispatch_mw.where(schedule.online).add_suffix(" (MW)"),
        schedule.storage_mw.add_suffix(" (MW)"),
        schedule.stored_mwh.add_suffix(" (MWh)"),
        _switches(schedule),
        _worst_outages(schedule),
    ]
    return pd.concat(parts, axis=1).round(3 if scale_of(schedule.island) == IN_MW else 6)


def _switches(schedule: Schedule) -> pd.DataFrame:
    settings = schedule.island.settings
    online = schedule.online
    before = online.shift(fill_value=False)
    for name in online:
        unstated = UnitState(settings.running_start and bool(online.loc[1, name]))
        before.loc[1, name] = settings.initial_state.get(name, unstated).on

    def names(chosen: pd.DataFrame) -> list[str]:
        return [", ".join(chosen.columns[row]) for row in chosen.to_numpy()]

    switches = {"start": names(online & ~before), "stop": names(before & ~online)}
    return pd.DataFrame(switches, index=online.index)


def _worst_outages(schedule: Schedule) -> pd.DataFrame:
    ordered = schedule.outages.sort_values(["simulated_ufls_mw", "lost_mw"], kind="stable")
    worst = ordered.groupby("period")[["unit", "simulated_ufls_mw"]].last()
    return worst.set_axis(["worst_outage", "its_shedding_mw"], axis=1)
