"""The system frequency response (SFR) model, equation (1), in discrete time.

With ``fall`` the drop of the frequency in Hz and ``M = 2 * inertia / f0``::

    M d(fall)/dt = lost - shed - damping * fall - sum_i clip(governor_i(fall))

Each governor is stepped exactly for an input that is linear over the step, so a fast pole cannot
make the scheme unstable. The swing equation takes a trapezoidal step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from fcuc_case.arrays import Floats
from fcuc_case.system.fleet import gain_mw_hz, inertia_mws
from fcuc_case.system.island import Island


class Sfr(NamedTuple):
    """The fleet and the criterion, as compiled code reads them."""

    governors: Floats  # a row a unit: transition (4), old input (2), new input (2), direct, gain
    mass: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    step_s: float
    horizon_s: float
    damping_per_hz: float
    floor_fall_hz: float
    threshold_fall_hz: float
    threshold_time_s: float
    shed_delay_s: float


def discretise(island: Island, longest_step_s: float = 0.05) -> Sfr:
    """Build the discrete model, with a step short enough for the fleet's fastest swing."""
    settings = island.settings
    gain, mass = gain_mw_hz(island), 2 * inertia_mws(island) / settings.nominal_hz
    b1, a1, a2 = (island.column(f"governor_{name}") for name in ("b1_s", "a1_s", "a2_s2"))
    s = 1j * np.geomspace(0.1, 200, 100)[:, None]
    damping = settings.damping_pu / settings.nominal_hz * island.column("p_max_mw")
    support = gain * (1 + b1 * s) / (1 + a1 * s + a2 * s**2) + damping
    # The fastest swing: the highest frequency at which any unit's support outweighs its inertia.
    swings = (np.abs(support / s) >= np.maximum(mass, mass[mass > 0].min())).any(axis=1)
    step_s = float(np.clip(0.1 / np.abs(s)[swings].max(initial=0.1), 1e-3, longest_step_s))
    settling_s = float(np.clip(3 * a1.max(), 60.0, 600.0))
    return Sfr(
        governors=np.array([_governor(*row, step_s) for row in zip(gain, b1, a1, a2, strict=True)]),
        mass=mass,
        p_min_mw=island.column("p_min_mw"),
        p_max_mw=island.column("p_max_mw"),
        step_s=step_s,
        horizon_s=settling_s + settings.shed_delay_s + min(settings.threshold_time_s, 600.0),
        damping_per_hz=settings.damping_pu / settings.nominal_hz,
        floor_fall_hz=float(settings.nominal_hz - settings.floor_hz),
        threshold_fall_hz=float(settings.nominal_hz - settings.threshold_hz),
        threshold_time_s=float(settings.threshold_time_s),
        shed_delay_s=float(settings.shed_delay_s),
    )


def _governor(gain: float, b1: float, a1: float, a2: float, step_s: float) -> list[float]:
    """Discretise one governor in the observer form, whose first state is the output."""
    block = np.zeros((4, 4))
    if a2 > 0:
        block[:2, :3] = [[-a1 / a2, 1, gain * b1 / a2], [-1 / a2, 0, gain / a2]]
        direct = 0.0
    else:
        direct = gain * b1 / a1
        block[0, :3] = [-1 / a1, 0, (gain - direct) / a1]
    block[2, 3] = 1 / step_s
    exact = expm(block * step_s)
    new = exact[:2, 3]
    return [*exact[:2, :2].ravel(), *(exact[:2, 2] - new), *new, direct, gain]
