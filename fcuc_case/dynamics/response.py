"""Frequency traces of outages, under optimal shedding or under the relays."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fcuc_case.dynamics.outage import KnownOutages
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.runs import follow_outages, optimal_shedding, violations
from fcuc_case.dynamics.sfr import LABEL_STEP_S, RELAY_STEP_S, discretise
from fcuc_case.system.island import Island, asset_names

_TRACE_S = 30.0
_SAMPLE_S = 0.1


def simulate_outages(
    island: Island, points: OperatingPoints, *, relays: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the outage of each online asset; return their table, and their traces as columns."""
    known = KnownOutages(island, points)
    points = known.points
    sfr = discretise(island, RELAY_STEP_S if relays else LABEL_STEP_S)
    planned_mw = None if relays else optimal_shedding(island, sfr, points).shed_mw
    times_s = np.arange(0, _TRACE_S + _SAMPLE_S / 2, _SAMPLE_S).round(3)
    log = follow_outages(island, sfr, points, planned_mw, times_s)

    nominal_hz = island.settings.nominal_hz
    faults = violations(sfr, log.outcomes)
    point, asset = np.nonzero(points.online)
    columns = {
        "point": point,
        "unit": np.array(asset_names(island), dtype=object)[asset],
        "lost_mw": known.lost_mw[points.online],
        "rocof_hz_s": log.outcomes["rocof_hz_s"],
        "nadir_hz": nominal_hz - log.outcomes["deepest_hz"],
        "time_under_threshold_s": log.outcomes["under_s"],
        "shed_mw": log.outcomes["shed_mw"],
        "stages_tripped": [
            ", ".join(island.relays[k].name for k in np.flatnonzero(tripped))
            for tripped in np.isfinite(log.opens_s)
        ],
        "violation": [
            ", ".join(name for name, broken in faults.items() if broken[row])
            for row in range(len(point))
        ],
        "lost_charge_mw": known.lost_charge_mw[points.online],
        "peak_hz": nominal_hz + log.outcomes["highest_hz"],
    }
    traces_hz = pd.DataFrame(nominal_hz - log.falls_hz.T, index=pd.Index(times_s, name="time_s"))
    return pd.DataFrame(columns), traces_hz
