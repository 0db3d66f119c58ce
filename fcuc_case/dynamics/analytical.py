"""Equations (2)-(4): the shedding that one linear, first-order machine would need."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.points import OperatingPoints, with_all_assets
from fcuc_case.system.fleet import gain_mw_hz, inertia_mws, machines, speed_mw_hz_s, surviving
from fcuc_case.system.island import Island


def nadir_hz_per_mw(mass: Floats, gain: Floats, lag_s: Floats, damping: Floats) -> Floats:
    """Return the deepest fall of equation (2) for a loss of 1 MW, at the time of equation (3)."""
    decay = (mass + damping * lag_s) / (2 * mass * lag_s)
    ringing = (damping + gain) / (mass * lag_s) - decay**2
    omega = np.maximum(np.sqrt(np.abs(ringing)), 1e-9)
    lead = decay * lag_s - 1
    # Past critical damping the tangent turns hyperbolic, and there may be no overshoot at all.
    slow = np.where(lead > omega * lag_s, np.arctanh(omega * lag_s / lead), np.inf)
    nadir_s = np.where(ringing > 0, np.arctan2(omega * lag_s, lead), slow) / omega
    return (1 + np.sqrt(gain * lag_s / mass) * np.exp(-decay * nadir_s)) / (damping + gain)


def critical_mw(island: Island, online: Bools, demand_mw: Floats | float) -> Floats:
    """Return, for the loss of each unit, the largest deficit whose nadir stays above the floor.

    The survivors act as one machine with their total gain and their total speed.
    """
    settings = island.settings
    parts = machines(island)
    mass = 2 * surviving(online, inertia_mws(island), parts) / settings.nominal_hz
    gain = surviving(online, gain_mw_hz(island), parts)
    damping = settings.damping_pu / settings.nominal_hz * np.reshape(demand_mw, (-1, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        lag_s = np.where(gain > 0, gain / surviving(online, speed_mw_hz_s(island), parts), 1.0)
        fall = nadir_hz_per_mw(mass, gain, lag_s, damping)
        critical = (settings.nominal_hz - settings.floor_hz) / fall
    return np.where((mass > 0) & (gain + damping > 0), critical, 0.0)


def analytical_ufls(island: Island, points: OperatingPoints) -> Floats:
    """Compute the shedding of equation (4) for each outage.

    It assumes first-order governors with one lag and no limits, and judges the nadir alone,
    against ``floor_hz``.

    Parameters
    ----------
    island : Island
        The fleet and its settings.
    points : OperatingPoints
        The states before the outages.

    Returns
    -------
    ndarray, shape (points, units)
        MW to shed; 0 for an offline unit.
    """
    points = with_all_assets(island, points)
    lost_mw = points.dispatch_mw / machines(island)
    excess = lost_mw - critical_mw(island, points.online, points.demand_mw)
    return np.maximum(excess, 0.0) * points.online
