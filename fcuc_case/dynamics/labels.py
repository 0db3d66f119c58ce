"""Label outages with their optimal under-frequency load shedding (UFLS)."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.kernels import least_shedding
from fcuc_case.dynamics.points import OperatingPoints, with_all_assets
from fcuc_case.dynamics.sfr import Sfr, discretise
from fcuc_case.runner import Runner
from fcuc_case.system.island import Island

_BATCH_POINTS = 500


def simulated_ufls(
    island: Island, points: OperatingPoints, *, runner: Runner | None = None
) -> Floats:
    """Simulate the least shedding that makes each outage safe.

    An outage is safe when the frequency stays above ``floor_hz``, spends at most
    ``threshold_time_s`` under ``threshold_hz`` in all, and settles above ``threshold_hz``.

    Parameters
    ----------
    island : Island
        The fleet, and the criterion in its settings.
    points : OperatingPoints
        The states before the outages.
    runner : Runner, optional
        Where the work runs; by default on all local cores.

    Returns
    -------
    ndarray, shape (points, units)
        MW to shed, at most 0.001 above the least; 0 for an offline unit. An outage that no
        shedding can save costs the whole demand.
    """
    points = with_all_assets(island, points)
    sfr = discretise(island)
    if len(points) <= _BATCH_POINTS:
        return _label(sfr, points)
    batches = [(sfr, points[k : k + _BATCH_POINTS]) for k in range(0, len(points), _BATCH_POINTS)]
    runner = runner or Runner()
    return np.concatenate(runner.map(_label, batches, "Simulating outages", threads=True))


def _label(sfr: Sfr, points: OperatingPoints) -> Floats:
    return least_shedding(sfr, points.online, points.dispatch_mw, points.demand_mw)
