"""How much headroom each governor can use while the frequency falls."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from fcuc_case.arrays import Floats
from fcuc_case.system.fleet import by_asset, gain_mw_hz
from fcuc_case.system.island import Island, Unit

# A fall that only just meets the criterion acts on a governor about as a step to the threshold
# does in this time. On the built-in synthetic days, times from 1.1 to 2 s led to schedules of
# nearly the same cost, and the shorter ones to truer totals.
SWING_S = 1.2


class Reach(NamedTuple):
    """By asset: the output above which it answers less, and the answer lost for each MW more."""

    knee_mw: Floats
    loss_per_mw: Floats


def reach(island: Island) -> Reach:
    """Find where each unit's limit starts to cut its answer. Other assets lose nothing."""
    settings = island.settings
    fall_hz = settings.nominal_hz - settings.threshold_hz
    order_mw = gain_mw_hz(island)[: len(island.units)] * fall_hz
    delivered = np.array([_step_response(unit) for unit in island.units])
    # A valve needs room for the whole order, of which only a share arrives in time.
    at_valve = np.array([unit.governor_limit == "valve" for unit in island.units])
    used_mw = order_mw * np.where(at_valve, 1.0, delivered)
    knee_mw = np.maximum(island.column("p_max_mw") - used_mw, island.column("p_min_mw"))
    return Reach(by_asset(island, knee_mw), by_asset(island, np.where(at_valve, delivered, 1.0)))


@lru_cache(maxsize=1024)
def _step_response(unit: Unit) -> float:
    """Return the share of a step that a governor has delivered after `SWING_S`."""
    b1 = unit.governor_b1_s
    a1 = unit.governor_a1_s
    a2 = unit.governor_a2_s2
    if a2 == 0:
        left = (1 - b1 / a1) * np.exp(-SWING_S / a1)
    else:
        decay = expm(np.array([[0, 1], [-1 / a2, -a1 / a2]]) * SWING_S)
        left = decay[0, 0] + b1 * decay[1, 0]
    return max(1 - float(left), 0.0)
