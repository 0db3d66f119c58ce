"""The features of an outage, worked out again from what survives it."""

from __future__ import annotations

import cmath
import math

from fcuc_case.scheduling.audit.assets import TOLERANCE, Running
from fcuc_case.system.island import Settings


def features(
    settings: Settings, survivors: list[Running], lost_mw: float, demand_mw: float
) -> dict[str, float]:
    """Return the features that the audit knows."""
    nominal_hz = settings.nominal_hz
    inertia_mws = sum(asset.inertia_mws for asset in survivors)
    gain_mw_hz = sum(asset.gain_mw_hz for asset in survivors)
    speed_mw_hz_s = sum(asset.speed_mw_hz_s for asset in survivors)
    if inertia_mws:
        rocof_hz_s = nominal_hz * lost_mw / (2 * inertia_mws)
    else:
        rocof_hz_s = math.inf if lost_mw > TOLERANCE else 0.0
    damping_mw_hz = settings.damping_pu * demand_mw / nominal_hz
    mass = 2 * inertia_mws / nominal_hz
    fall_hz = _deepest_fall(mass, gain_mw_hz, speed_mw_hz_s, damping_mw_hz)
    return {
        "lost_mw": lost_mw,
        "rocof_hz_s": rocof_hz_s,
        "inertia_mws": inertia_mws,
        "speed_mw_hz_s": speed_mw_hz_s,
        "headroom_mw": sum(asset.headroom_mw for asset in survivors),
        "storage_headroom_mw": sum(asset.headroom_mw for asset in survivors if asset.is_battery),
        "critical_mw": (nominal_hz - settings.floor_hz) / fall_hz,
    }


def _deepest_fall(mass: float, gain: float, speed: float, damping: float) -> float:
    """Find the nadir for a loss of 1 MW from the poles and residues of the linear model."""
    if not mass or not gain + damping:
        return math.inf
    settled = 1 / (gain + damping)
    if not gain:
        return settled
    lag = gain / speed
    a = mass * lag
    b = mass + damping * lag
    root = cmath.sqrt(b * b - 4 * a * (gain + damping)) or 1e-7
    first = (root - b) / (2 * a)
    second = (-root - b) / (2 * a)
    ratio = (1 + lag * second) / (1 + lag * first)
    if not root.imag and ratio.real <= 1:
        return settled
    time_s = (cmath.log(ratio) / (first - second)).real
    if root.imag:
        time_s %= math.pi / first.imag
    swing = sum(
        (1 + lag * pole) * cmath.exp(pole * time_s) / (a * pole * (pole - other))
        for pole, other in ((first, second), (second, first))
    )
    return settled + swing.real
