"""What an estimator may know of an outage.

Each feature is one function of an `Outage`, listed in `FEATURES`. Its value, its bounds, its MILP
expression and its line all follow from that function.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from fcuc_case.dynamics import analytical
from fcuc_case.dynamics.outage import KnownOutages, Outage, Quantity, rocof_hz_s
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.reach import reach
from fcuc_case.system import fleet
from fcuc_case.system.island import Island, asset_names


def lost_mw(outage: Outage) -> Quantity:
    """The output of the asset that trips."""
    return outage.lost_mw


def inertia_mws(outage: Outage) -> Quantity:
    """The survivors' stored energy."""
    return outage.surviving(fleet.inertia_mws(outage.island))


def speed_mw_hz_s(outage: Outage) -> Quantity:
    """The surviving governors' gain over their lag."""
    return outage.surviving(fleet.speed_mw_hz_s(outage.island))


def headroom_mw(outage: Outage) -> Quantity:
    """What the survivors can add, batteries included."""
    return outage.headroom_mw


def storage_headroom_mw(outage: Outage) -> Quantity:
    """The batteries' part of the headroom, which comes at once."""
    return outage.storage_headroom_mw


def critical_mw(outage: Outage) -> Quantity:
    """The largest deficit that equations (2) and (3) allow."""
    settings = outage.island.settings
    damping_mw_hz = settings.damping_pu / settings.nominal_hz * outage.demand_mw
    stiffness_mw_hz = outage.surviving(fleet.gain_mw_hz(outage.island)) + damping_mw_hz
    # The nadir is no shallower than the steady state.
    steady_mw = stiffness_mw_hz * (settings.nominal_hz - settings.floor_hz)
    return outage.by_pattern(analytical.critical_mw, most=steady_mw)


def crowding_mw(outage: Outage) -> Quantity:
    """The answer to *other* outages that this unit gives up by running near its limit.

    It is negative while there is room to spare, and 0 for a battery or the plant.
    """
    knee_mw, loss_per_mw = reach(outage.island)
    return (outage.lost_mw - outage.own(knee_mw)) * outage.own(loss_per_mw)


FEATURES: dict[str, Callable[[Outage], Quantity]] = {
    "lost_mw": lost_mw,
    "rocof_hz_s": rocof_hz_s,
    "inertia_mws": inertia_mws,
    "speed_mw_hz_s": speed_mw_hz_s,
    "headroom_mw": headroom_mw,
    "critical_mw": critical_mw,
    "storage_headroom_mw": storage_headroom_mw,
    "crowding_mw": crowding_mw,
}

ROCOF = ("rocof_hz_s",)
STATE = ("lost_mw", "inertia_mws", "speed_mw_hz_s", "headroom_mw", "storage_headroom_mw")


def feature_table(island: Island, points: OperatingPoints) -> pd.DataFrame:
    """List every feature of the outage of each online asset, by point and then by asset."""
    outages = KnownOutages(island, points)
    online = outages.points.online
    point, asset = np.nonzero(online)
    columns = {"point": point, "unit": np.array(asset_names(island), dtype=object)[asset]}
    for name, feature in FEATURES.items():
        columns[name] = feature(outages)[online]
    return pd.DataFrame(columns)
