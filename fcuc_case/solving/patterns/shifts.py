"""Outages under fixed patterns, while the renewables and one battery are still open.

Every quantity of an outage is then linear in the loss and in three *shifts*: the renewables that
are used, the battery's output, and the battery's ceiling.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.outage import Arithmetic, OfPattern
from fcuc_case.model.problem import Problem
from fcuc_case.system import fleet
from fcuc_case.system.island import Island, has_plant


class Shift(IntEnum):
    """The place of each shift on the last axis of an array."""

    RENEWABLES = 0
    OUTPUT = 1
    CEILING = 2


@dataclass(frozen=True, eq=False)
class Plane(Arithmetic):
    """``origin + per_lost * lost + per_shift @ shifts``, by pattern and asset."""

    origin: Any = 0.0
    per_lost: Any = 0.0
    per_shift: Any = 0.0

    def __add__(self, other: Any) -> Plane:
        if not isinstance(other, Plane):
            return Plane(self.origin + other, self.per_lost, self.per_shift)
        return Plane(*(own + getattr(other, name) for name, own in vars(self).items()))

    def __mul__(self, factor: Any) -> Plane:
        per_shift = self.per_shift * np.asarray(factor)[..., None]
        return Plane(self.origin * factor, self.per_lost * factor, per_shift)


def cycling_batteries(problem: Problem) -> Ints:
    """Return the places, among the assets, of the batteries that charge and discharge."""
    cycles = 1 - fleet.of_batteries(problem.island, "reserve_only")
    return np.flatnonzero(fleet.by_asset(problem.island, batteries=cycles))


class OpenOutages:
    """Each asset's outage in each pattern, as an `Outage` of planes."""

    lost_mw = Plane(per_lost=1.0)

    def __init__(self, problem: Problem, periods: Ints, online: Bools) -> None:
        self.island: Island = problem.island
        self.problem = problem
        self.online = online
        self.demand_mw = problem.demand_mw[periods, None]
        is_unit = fleet.by_asset(self.island, units=1.0)
        is_battery = fleet.by_asset(self.island, batteries=1.0)
        cycles = np.zeros(problem.shape[1])
        cycles[cycling_batteries(problem)] = 1.0
        # The assets whose floor and ceiling are known. The plant has neither.
        self.is_known = 1 - cycles
        if has_plant(self.island):
            self.is_known[-1] = 0.0
        ceiling_mw = problem.swing_mw.most[periods] * self.is_known

        # The survivors supply the load, less the renewables and less what the asset supplied.
        tripped = cycles / problem.machines
        self.headroom_mw = Plane(
            origin=problem.surviving(online, ceiling_mw) - self.demand_mw,
            per_lost=is_unit,
            per_shift=_per_shift(renewables=1.0, output=tripped, ceiling=1 - tripped),
        )
        self.storage_headroom_mw = Plane(
            origin=problem.surviving(online, ceiling_mw * is_battery),
            per_shift=_per_shift(renewables=0.0, output=tripped - 1, ceiling=1 - tripped),
        )

    def own(self, per_asset: Floats) -> Floats:
        """Each asset's outage has its own column already."""
        return per_asset

    def surviving(self, per_asset: Floats) -> Plane:
        """Sum over the survivors."""
        return Plane(self.problem.surviving(self.online, per_asset))

    def lost_over(self, per_asset: Floats, most: float) -> Plane:
        """Divide the loss by such a sum. Where that is 0, the rule allows no loss."""
        total = self.surviving(per_asset).origin
        return self.lost_mw * (1 / np.where(total > 0, total, np.inf))

    def by_pattern(self, function: OfPattern, most: Plane) -> Plane:
        """Evaluate a function of the commitment."""
        return Plane(function(self.island, self.online, self.demand_mw[:, 0]))


def _per_shift(renewables: float, output: Floats, ceiling: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(renewables, output, ceiling), axis=-1)
