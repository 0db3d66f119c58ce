"""Label outages with their under-frequency load shedding (UFLS)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.points import OperatingPoints, with_all_assets
from fcuc_case.dynamics.runs import Shedding, optimal_shedding, relay_shedding
from fcuc_case.dynamics.sfr import LABEL_STEP_S, RELAY_STEP_S, discretise
from fcuc_case.runner import Runner
from fcuc_case.system.island import Island

# Some tens of milliseconds of work, against under one to set a batch up.
_BATCH_POINTS = 2_000


def simulated_ufls(
    island: Island, points: OperatingPoints, *, runner: Runner | None = None
) -> Floats:
    """Simulate the shedding of each outage: the least that makes it safe, or the relays'.

    An outage is safe when the frequency stays above ``floor_hz``, spends at most
    ``threshold_time_s`` under ``threshold_hz`` in all, and settles above ``threshold_hz``.

    Parameters
    ----------
    island : Island
        The fleet. Its settings hold the criterion, and ``shedding`` says what is counted.
    points : OperatingPoints
        The states before the outages.
    runner : Runner, optional
        Where the work runs; by default on all local cores.

    Returns
    -------
    ndarray, shape (points, assets)
        MW shed; 0 for an offline asset. Optimal shedding is at most 0.001 above the least, and
        is the whole demand if none can save the outage. The relays' is what their stages drop,
        whether or not that is enough. Under both, an outage that leaves nothing to form the grid
        costs the whole demand.
    """
    return simulated_shedding(island, points, runner=runner or Runner()).shed_mw


def simulated_shedding(
    island: Island,
    points: OperatingPoints,
    *,
    relay_step_s: float = RELAY_STEP_S,
    runner: Runner | None = None,
) -> Shedding:
    """Return what each outage sheds, by the island's settings, and whether the criterion holds.

    A search may take a ``relay_step_s`` of 0.02. Without a runner, the work stays in this thread
    and shows no progress.
    """
    points = with_all_assets(island, points)
    by_relays = island.settings.shedding == "relays"
    label = relay_shedding if by_relays else optimal_shedding
    sfr = discretise(island, relay_step_s if by_relays else LABEL_STEP_S)
    if runner is None or len(points) <= _BATCH_POINTS:
        return label(island, sfr, points)
    fleet = replace(island, days=island.days[:1])  # one day tells whether there is a plant
    starts = range(0, len(points), _BATCH_POINTS)
    batches = [(fleet, sfr, points[start : start + _BATCH_POINTS]) for start in starts]
    parts = runner.map(label, batches, "Simulating outages", threads=True)
    return Shedding(
        shed_mw=np.concatenate([part.shed_mw for part in parts]),
        holds=np.concatenate([part.holds for part in parts]),
    )


def stressed_island(island: Island, *, strength: float = 1.0, late_s: float = 0.0) -> Island:
    """Scale every inertia and gain by ``strength``, and delay all shedding by ``late_s``."""
    units = [
        replace(unit, inertia_s=strength * unit.inertia_s, gain_pu=strength * unit.gain_pu)
        for unit in island.units
    ]
    batteries = [
        replace(one, inertia_mws=strength * one.inertia_mws, gain_mw_hz=strength * one.gain_mw_hz)
        for one in island.batteries
    ]
    relays = [replace(stage, breaker_s=stage.breaker_s + late_s) for stage in island.relays]
    return replace(
        island,
        units=tuple(units),
        batteries=tuple(batteries),
        relays=tuple(relays),
        settings=replace(island.settings, shed_delay_s=island.settings.shed_delay_s + late_s),
    )


def with_shedding(island: Island, shedding: str) -> Island:
    """Return the island with ``optimal`` or ``relays`` as the shedding that counts."""
    return replace(island, settings=replace(island.settings, shedding=shedding))
