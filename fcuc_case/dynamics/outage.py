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
from fcuc_case.dynamics.points import OperatingPoints, ceilings_mw, peaks_mw, with_all_assets
from fcuc_case.system import fleet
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
    """The loss of one asset, or of one machine of a plant that has several."""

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
    """Equation (8): ``lost / surviving mass``, the initial RoCoF while no converter saturates."""
    island = outage.island
    return outage.lost_over(fleet.mass_mws_hz(island), most=island.settings.rocof_limit_hz_s)


def withstood_mw(island: Island) -> Floats:
    """Return what each asset's inertia gives at the RoCoF limit, if no converter limits it."""
    return island.settings.rocof_limit_hz_s * fleet.mass_mws_hz(island)


def inertial_rise_mw(island: Island, output_mw: Floats | float, peak_mw: Floats) -> Floats:
    """Return what each asset's inertia gives at the RoCoF limit, within its converter's rating."""
    room_mw = np.where(fleet.is_converter(island), peak_mw - output_mw, np.inf)
    return np.clip(room_mw, 0.0, withstood_mw(island))


def inertial_fall_mw(island: Island, output_mw: Floats | float, peak_mw: Floats) -> Floats:
    """Return what each asset's inertia takes at the RoCoF limit: the mirror of the rise."""
    return inertial_rise_mw(island, -output_mw, peak_mw * fleet.intake_ratio(island))


def deficit_mw(outage: Outage) -> Quantity:
    """Equations (7l) and (10): the loss less the headroom. Shedding must cover it."""
    return outage.lost_mw - outage.headroom_mw


class KnownOutages:
    """The outage of each asset at each operating point, as arrays of shape (points, assets)."""

    def __init__(self, island: Island, points: OperatingPoints) -> None:
        self.island = island
        self.points = with_all_assets(island, points)
        self.demand_mw = points.demand_mw[:, None]
        self.machines = fleet.machines(island)
        self.lost_mw = np.maximum(self.points.dispatch_mw, 0.0) / self.machines
        self.lost_charge_mw = np.maximum(-self.points.dispatch_mw, 0.0) / self.machines
        room_mw = ceilings_mw(island, self.points) - self.points.dispatch_mw
        self.headroom_mw = self.surviving(room_mw)
        self.storage_headroom_mw = self.surviving(room_mw * fleet.by_asset(island, batteries=1.0))

    @property
    def rocof_margin_mw(self) -> Floats:
        """What the survivors' inertia withstands, less the supply or the charge that is lost."""
        state = self.island, self.points.dispatch_mw, peaks_mw(self.island, self.points)
        after_supply_mw = self.surviving(inertial_rise_mw(*state)) - self.lost_mw
        after_charge_mw = self.surviving(inertial_fall_mw(*state)) - self.lost_charge_mw
        return np.where(self.lost_charge_mw > 0, after_charge_mw, after_supply_mw)

    def own(self, per_asset: Floats) -> Floats:
        """Each asset's outage has its own column already."""
        return per_asset

    def surviving(self, per_asset: Floats) -> Floats:
        """Sum over the survivors."""
        return fleet.surviving(self.points.online, per_asset, self.machines)

    def lost_over(self, per_asset: Floats, most: float) -> Floats:
        """Divide the loss by a sum over the survivors. No loss gives 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.lost_mw > 0, self.lost_mw / self.surviving(per_asset), 0.0)

    def by_pattern(self, function: OfPattern, most: Quantity) -> Floats:
        """Evaluate a function of the commitment."""
        return function(self.island, self.points.online, self.points.demand_mw)
