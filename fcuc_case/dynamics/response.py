"""Frequency traces of outages, under optimal shedding or under the relays."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.kernels import TOLERANCE_MW, respond
from fcuc_case.dynamics.labels import simulated_ufls
from fcuc_case.dynamics.outage import KnownOutages, rocof_hz_s
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.sfr import discretise
from fcuc_case.system.island import Island, asset_names

# Relay delays are tenths of a second, so they need a finer step than the governors do.
_RELAY_STEP_S = 0.005
# A run ends once the frequency has lost this share of nominal: the island is black by then.
_COLLAPSE = 0.2
_TRACE_S, _SAMPLE_S = 30.0, 0.1


def simulate_outages(
    island: Island, points: OperatingPoints, *, relays: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the outage of each online unit; return their table, and their traces as columns."""
    settings = island.settings
    nominal = settings.nominal_hz
    sfr = discretise(island, _RELAY_STEP_S) if relays else discretise(island)
    planned = np.zeros(points.online.shape) if relays else simulated_ufls(island, points)
    stages = _stage_table(island) if relays else np.empty((0, 7))
    collapse = max(_COLLAPSE * nominal, 2 * sfr.floor_fall_hz)
    times_s = np.arange(0, _TRACE_S + _SAMPLE_S / 2, _SAMPLE_S).round(3)
    sample_steps = np.rint(times_s / sfr.step_s).astype(np.int64)
    outages = np.argwhere(points.online)
    falls = np.full((len(outages), len(times_s)), np.nan)
    opened_s = np.full((len(outages), len(stages)), np.inf)
    found = np.empty((len(outages), 4))
    for k, (row, unit) in enumerate(outages):
        state = points.online[row], points.dispatch_mw[row], points.demand_mw[row]
        shedding = planned[row, unit], stages
        found[k] = respond(
            sfr, *state, unit, *shedding, collapse, sample_steps, falls[k], opened_s[k]
        )
    deepest, under_s, shed, uncovered = found.T
    faults = {
        "floor": deepest > sfr.floor_fall_hz,
        "time": under_s > settings.threshold_time_s,
        "steady state": uncovered > TOLERANCE_MW,
    }
    known = KnownOutages(island, points)
    table = pd.DataFrame({"point": outages[:, 0]}).assign(
        unit=np.array(asset_names(island), dtype=object)[outages[:, 1]],
        lost_mw=known.lost_mw[points.online],
        rocof_hz_s=rocof_hz_s(known)[points.online],
        nadir_hz=nominal - deepest,
        time_under_threshold_s=under_s,
        shed_mw=shed,
        stages_tripped=[
            ", ".join(island.relays[k].name for k in np.flatnonzero(np.isfinite(row)))
            for row in opened_s
        ],
        violation=[
            ", ".join(name for name, broken in faults.items() if broken[k])
            for k in range(len(outages))
        ],
    )
    return table, pd.DataFrame(nominal - falls.T, index=pd.Index(times_s, name="time_s"))


def _stage_table(island: Island) -> Floats:
    nominal = island.settings.nominal_hz
    rows = [
        [
            nominal - stage.frequency_hz,
            stage.delay_s,
            stage.load_percent / 100,
            np.inf if stage.rocof_frequency_hz is None else nominal - stage.rocof_frequency_hz,
            stage.rocof_hz_s or 0.0,
            stage.rocof_delay_s or 0.0,
            stage.breaker_s,
        ]
        for stage in island.relays
    ]
    return np.array(rows, dtype=float).reshape(-1, 7)
