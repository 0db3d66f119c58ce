"""Hand operating points to the compiled loops, and judge what comes back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics import kernels
from fcuc_case.dynamics.ahead import wait_for_labeler
from fcuc_case.dynamics.points import (
    OperatingPoints,
    ceilings_mw,
    floors_mw,
    peaks_mw,
    renewables_mw,
)
from fcuc_case.dynamics.sfr import OUTCOME, Records, Sfr, relay_stages, responders
from fcuc_case.dynamics.swing import States
from fcuc_case.system import fleet
from fcuc_case.system.island import Island


class Shedding(NamedTuple):
    """For each outage, as (points, assets): the MW shed, and whether the criterion then holds.

    An offline asset sheds nothing, and holds.
    """

    shed_mw: Floats
    holds: Bools


def optimal_shedding(island: Island, sfr: Sfr, points: OperatingPoints) -> Shedding:
    """Find the least shedding that makes each outage safe."""
    found = _nothing_shed(points)
    answering = responders(island, sfr.step_s)
    wait_for_labeler()
    kernels.least_shedding(sfr, answering, states_of(island, points), found.shed_mw, found.holds)
    return found


def relay_shedding(island: Island, sfr: Sfr, points: OperatingPoints) -> Shedding:
    """Find what the relay stages shed after each outage."""
    outcomes = follow_outages(island, sfr, points).outcomes
    found = _nothing_shed(points)
    found.shed_mw[points.online] = outcomes["shed_mw"]
    found.holds[points.online] = ~np.any(list(violations(sfr, outcomes).values()), axis=0)
    return found


def follow_outages(
    island: Island,
    sfr: Sfr,
    points: OperatingPoints,
    planned_mw: Floats | None = None,
    times_s: Floats | None = None,
    trips: Bools | None = None,
) -> kernels.Log:
    """Simulate each outage under planned shedding, or else the relays. Trace it at ``times_s``.

    ``trips`` marks the online assets whose outage is wanted. By default that is all of them.
    """
    trips = points.online.copy() if trips is None else trips
    outages = int(trips.sum())
    outcomes = np.zeros(outages, dtype=OUTCOME)
    stages = relay_stages(island)
    if planned_mw is not None:
        outcomes["shed_mw"] = planned_mw[trips]
        stages = stages[:0]
    times_s = np.empty(0) if times_s is None else times_s
    log = kernels.Log(
        trips=trips,
        outcomes=outcomes,
        opens_s=np.empty((outages, len(stages))),
        falls_hz=np.tile(np.where(times_s > 0, np.nan, 0.0), (outages, 1)),
        sample_steps=np.rint(times_s / sfr.step_s).astype(np.int64),
    )
    kernels.follow(sfr, responders(island, sfr.step_s), states_of(island, points), stages, log)
    return log


def violations(sfr: Sfr, outcomes: Records) -> dict[str, Bools]:
    """Tell which outcomes break each part of the criterion.

    The ceiling is judged after the trip of a charge, and not after relays have shed too much.
    """
    too_high = outcomes["highest_hz"] > sfr.ceiling_rise_hz
    too_high |= outcomes["surplus_mw"] > kernels.TOLERANCE_MW
    return {
        "floor": outcomes["deepest_hz"] > sfr.floor_fall_hz,
        "time": outcomes["under_s"] > sfr.threshold_time_s,
        "steady state": outcomes["uncovered_mw"] > kernels.TOLERANCE_MW,
        "ceiling": too_high & (outcomes["lost_mw"] < 0),
    }


def _nothing_shed(points: OperatingPoints) -> Shedding:
    shape = points.online.shape
    return Shedding(shed_mw=np.zeros(shape), holds=np.ones(shape, dtype=bool))


def states_of(island: Island, points: OperatingPoints) -> States:
    """Fill in all that the compiled loops read of some points."""
    # Numba would compile the loops once more for an array that is read-only.
    return States(
        online=np.require(points.online, requirements="W"),
        dispatch_mw=np.require(points.dispatch_mw, requirements="W"),
        ceiling_mw=ceilings_mw(island, points),
        floor_mw=floors_mw(island, points),
        peak_mw=np.require(peaks_mw(island, points), requirements="W"),
        demand_mw=np.require(points.demand_mw, requirements="W"),
        renewables_mw=renewables_mw(island, points),
        mass_mws_hz=fleet.mass_mws_hz(island) * ~fleet.is_converter(island),
        machines=fleet.machines(island),
        plant=fleet.battery_columns(island).stop,
    )
