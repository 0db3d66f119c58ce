"""The outages that a relay scheme is tried on, and what it makes of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics import kernels
from fcuc_case.dynamics.labels import stressed_island
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.runs import states_of, violations
from fcuc_case.dynamics.sfr import (
    OUTCOME,
    RELAY_STEP_S,
    Records,
    Responders,
    discretise,
    responders,
)
from fcuc_case.system.island import Island

# The margin: errors of the model and of the relays that a scheme must survive, all at once.
LOWER_HZ = 0.1
LATER_S = 0.15
WEAKER = 0.05
# Twice WEAKER, since a weaker fleet alone makes a RoCoF element trip sooner.
STEEPER = 0.1


@dataclass(frozen=True, eq=False)
class Outages:
    """Outages, one a row: the state before, the asset that trips, and the state's first place."""

    points: OperatingPoints
    asset: Ints
    origin: Ints

    def __len__(self) -> int:
        return len(self.asset)

    def __getitem__(self, rows: Ints) -> Outages:
        return Outages(self.points[rows], self.asset[rows], self.origin[rows])


class Outcomes(NamedTuple):
    """What the relays make of some outages, a row each."""

    shed_mw: Floats
    holds: Bools
    rocof_hz_s: Floats
    nadir_hz: Floats
    peak_hz: Floats


def single_outages(points: OperatingPoints) -> Outages:
    """List the loss of each online asset."""
    origin, asset = np.nonzero(points.online)
    return Outages(points[origin], asset, origin)


def double_outages(island: Island, points: OperatingPoints) -> Outages:
    """List the loss of the two units that supply the most, wherever two run.

    The second hands its output to the first and goes offline, so one trip takes both.
    """
    units = len(island.units)
    origin = np.flatnonzero(points.online[:, :units].sum(axis=1) >= 2)
    both = points[origin]
    output_mw = np.where(both.online, both.dispatch_mw, -np.inf)[:, :units]
    by_output = np.argsort(-output_mw, axis=1, kind="stable")
    first = by_output[:, 0]
    second = by_output[:, min(1, units - 1)]
    rows = np.arange(len(origin))
    both.dispatch_mw[rows, first] += both.dispatch_mw[rows, second]
    both.dispatch_mw[rows, second] = 0.0
    both.online[rows, second] = False
    return Outages(both, first, origin)


class Bench:
    """Some outages, made ready to be simulated under many schemes.

    With a ``margin``, the fleet is weaker, and each scheme trips lower and later than it is set.
    """

    def __init__(
        self, island: Island, outages: Outages, margin: float = 0.0, step_s: float = RELAY_STEP_S
    ) -> None:
        self.island = stressed_island(island, strength=1 - margin * WEAKER)
        self.margin = margin
        self.sfr = discretise(self.island, step_s)
        self.responders = responders(self.island, self.sfr.step_s)
        self.states = states_of(self.island, outages.points)
        self.trips = np.zeros(outages.points.online.shape, dtype=bool)
        self.trips[np.arange(len(outages)), outages.asset] = True

    def run(self, stages: Records) -> Outcomes:
        """Simulate each outage under a scheme, as `relay_stages` gives it."""
        count = len(self.trips)
        stages = self._blunted(stages)
        log = kernels.Log(
            trips=self.trips,
            outcomes=np.zeros(count, dtype=OUTCOME),
            opens_s=np.empty((count, len(stages))),
            falls_hz=np.empty((count, 0)),
            sample_steps=np.empty(0, dtype=np.int64),
        )
        # A run writes its states into the responders, and another thread may share this bench.
        fleet = Responders(*(group.copy() for group in self.responders))
        kernels.follow(self.sfr, fleet, self.states, stages, log)
        nominal_hz = self.island.settings.nominal_hz
        return Outcomes(
            shed_mw=log.outcomes["shed_mw"],
            holds=~np.any(list(violations(self.sfr, log.outcomes).values()), axis=0),
            rocof_hz_s=log.outcomes["rocof_hz_s"],
            nadir_hz=nominal_hz - log.outcomes["deepest_hz"],
            peak_hz=nominal_hz + log.outcomes["highest_hz"],
        )

    def _blunted(self, stages: Records) -> Records:
        stages = stages.copy()
        stages["fall_hz"] += self.margin * LOWER_HZ
        stages["delay_s"] += self.margin * LATER_S
        stages["rocof_fall_hz"] += self.margin * LOWER_HZ
        stages["rocof_delay_s"] += self.margin * LATER_S
        stages["rocof_hz_s"] *= 1 + self.margin * STEEPER
        return stages
