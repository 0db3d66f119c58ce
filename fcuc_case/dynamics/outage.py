"""An outage, as the few quantities that every security rule and every feature is made of.

A rule or a feature is written once, as a function of an `Outage`. What it returns depends on the
outage that it is given:

- `KnownOutages`, here: its values at operating points.
- ``model.bounds``: its bounds over all schedules.
- ``model.terms``: its expression in the MILP's variables.
- ``solving.patterns.lines``: its line in the lost output, once the commitment is fixed.
- ``solving.patterns.shifts``: the same, with a battery's or the renewables' output left free.

The quantities may be added, subtracted, and multiplied by a number.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.points import OperatingPoints, ceilings_mw, with_all_assets
from fcuc_case.system.fleet import by_asset, mass_mws_hz, surviving
from fcuc_case.system.island import Island

Quantity = Any
# From the island, commitments (rows, assets) and their demand to a value for each outage.
OfPattern = Callable[[Island, Bools, Floats], Floats]


class Arithmetic(ABC):
    """What a feature may do with a quantity, from how it adds and scales."""

    __array_ufunc__ = None  # so that an array on the left does not take it apart

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __mul__(self, factor: Any) -> Self: ...

    def __neg__(self) -> Self:
        return self * -1.0

    def __sub__(self, other: Any) -> Self:
        return self + -other

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __radd__(self, other: Any) -> Self:
        return self + other

    def __rmul__(self, factor: Any) -> Self:
        return self * factor


class Outage(Protocol):
    """The loss of one asset."""

    @property
    def island(self) -> Island:
        """The island."""

    @property
    def demand_mw(self) -> Any:
        """The load, as a plain number or array."""

    @property
    def lost_mw(self) -> Quantity:
        """What the asset supplied. A charging battery supplied nothing."""

    @property
    def headroom_mw(self) -> Quantity:
        """What all the survivors can add."""

    @property
    def storage_headroom_mw(self) -> Quantity:
        """What the surviving batteries can add."""

    def own(self, per_asset: Floats) -> Any:
        """Pick the constant of the asset that trips, as a plain number or array."""

    def surviving(self, per_asset: Floats) -> Quantity:
        """Sum a constant of each asset, never negative, over the survivors."""

    def lost_over(self, per_asset: Floats, most: float) -> Quantity:
        """Divide the loss by such a sum. Some rule must keep the quotient under ``most``."""

    def by_pattern(self, function: OfPattern, most: Quantity) -> Quantity:
        """Take any function of the commitment alone, with values from 0 to ``most``."""


def rocof_hz_s(outage: Outage) -> Quantity:
    """Equation (8): the initial rate of change of frequency, ``lost / surviving mass``."""
    island = outage.island
    return outage.lost_over(mass_mws_hz(island), most=island.settings.rocof_limit_hz_s)


def withstood_mw(island: Island) -> Floats:
    """Return the loss that each asset's inertia withstands within the RoCoF limit."""
    return island.settings.rocof_limit_hz_s * mass_mws_hz(island)


def rocof_margin_mw(outage: Outage, largest_mw: float = np.inf) -> Quantity:
    """Equation (7k): the loss that the survivors withstand, less the loss. It is never negative.

    Inertia beyond what covers the ``largest_mw`` that can be lost changes no sign. Leaving it out
    makes a MILP's row tighter.
    """
    return outage.surviving(np.minimum(withstood_mw(outage.island), largest_mw)) - outage.lost_mw


def deficit_mw(outage: Outage) -> Quantity:
    """Equations (7l) and (10): the loss less the headroom. Shedding must cover it."""
    return outage.lost_mw - outage.headroom_mw


class KnownOutages:
    """The outage of each asset at each operating point, as arrays of shape (points, assets)."""

    def __init__(self, island: Island, points: OperatingPoints) -> None:
        self.island = island
        self.points = with_all_assets(island, points)
        self.demand_mw = points.demand_mw[:, None]
        self.lost_mw = np.maximum(self.points.dispatch_mw, 0.0)
        room_mw = ceilings_mw(island, self.points) - self.points.dispatch_mw
        self.headroom_mw = self.surviving(room_mw)
        self.storage_headroom_mw = self.surviving(room_mw * by_asset(island, batteries=1.0))

    def own(self, per_asset: Floats) -> Floats:
        """Each asset's outage has its own column already."""
        return per_asset

    def surviving(self, per_asset: Floats) -> Floats:
        """Sum over the survivors."""
        return surviving(self.points.online, per_asset)

    def lost_over(self, per_asset: Floats, most: float) -> Floats:
        """Divide the loss by a sum over the survivors. No loss gives 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.lost_mw > 0, self.lost_mw / self.surviving(per_asset), 0.0)

    def by_pattern(self, function: OfPattern, most: Quantity) -> Floats:
        """Evaluate a function of the commitment."""
        return function(self.island, self.points.online, self.points.demand_mw)
