"""Operating points: the states of an island just before an outage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.errors import InputError
from fcuc_case.system import fleet
from fcuc_case.system.island import Island, asset_names

LIMITS = ("ceiling_mw", "floor_mw", "peak_mw")


@dataclass(frozen=True, eq=False)
class OperatingPoints:
    """States of the fleet, one a row.

    The columns are the island's assets: its units, then its batteries, then its largest renewable
    plant if that is a risk. Points with the units alone stand for idle batteries and no plant.

    Attributes
    ----------
    online : ndarray of bool, shape (points, assets)
        Which assets run.
    dispatch_mw : ndarray, shape (points, assets)
        Their output. That of a charging battery is negative.
    demand_mw : ndarray, shape (points,)
        The load, which sets the damping and the size of each relay stage.
    ceiling_mw : ndarray, shape (points, assets), optional
        The output that each can rise to after an outage. By default a unit's ``p_max_mw``, what
        a battery's initial energy sustains, and the plant's own output.
    floor_mw : ndarray, shape (points, assets), optional
        The output that each can fall to. By default a unit's ``p_min_mw``, what a battery has
        room for at its initial energy, and the plant's own output.
    peak_mw : ndarray, shape (points, assets), optional
        What each battery can give for a few seconds; by default its ``peak_mw``. The other
        columns are not read.
    """

    online: Bools
    dispatch_mw: Floats
    demand_mw: Floats
    ceiling_mw: Floats | None = None
    floor_mw: Floats | None = None
    peak_mw: Floats | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        values["online"] = np.ascontiguousarray(self.online, dtype=bool)
        figures = ["dispatch_mw", "demand_mw", *self.limits]
        for name in figures:
            values[name] = np.ascontiguousarray(values[name], dtype=float)
        shape = self.online.shape
        wanted = dict.fromkeys(figures, shape) | {"demand_mw": shape[:1]}
        if len(shape) != 2 or any(values[name].shape != wanted[name] for name in figures):
            raise InputError(
                "Give online and dispatch_mw one row a point and one column a unit, "
                "and demand_mw one value a point."
            )
        if not all(np.isfinite(values[name]).all() for name in figures):
            raise InputError("An operating point holds NaN or infinity. Give finite values in MW.")

    @property
    def limits(self) -> dict[str, Floats]:
        """Those of the optional arrays that are given, by name."""
        return {name: vars(self)[name] for name in LIMITS if vars(self)[name] is not None}

    def __len__(self) -> int:
        return len(self.demand_mw)

    def __getitem__(self, rows: slice | Ints) -> OperatingPoints:
        limits = {name: limit_mw[rows] for name, limit_mw in self.limits.items()}
        return OperatingPoints(
            self.online[rows], self.dispatch_mw[rows], self.demand_mw[rows], **limits
        )


def with_all_assets(island: Island, points: OperatingPoints) -> OperatingPoints:
    """Give points a column for every asset. Refuse those of another fleet.

    Compiled code would read such points out of bounds.
    """
    assets = len(asset_names(island))
    given = points.online.shape[1]
    if given == assets:
        return points
    if given != len(island.units) or points.limits:
        more = f", or {assets} with its storage and plant" if assets > len(island.units) else ""
        raise InputError(
            f"The operating points have {given} units and the island has "
            f"{len(island.units)}{more}. Use the island that they were made for."
        )
    padding = (0, 0), (0, assets - given)
    online = np.pad(points.online, padding)
    online[:, fleet.battery_columns(island)] = True
    return OperatingPoints(online, np.pad(points.dispatch_mw, padding), points.demand_mw)


def ceilings_mw(island: Island, points: OperatingPoints) -> Floats:
    """Return the output that each asset can rise to, for points that have all assets."""
    ceiling_mw = points.ceiling_mw
    if ceiling_mw is None:
        ceiling_mw = _usual_mw(island, points, "p_max_mw", fleet.battery_ceiling_mw)
    return np.where(fleet.is_ungoverned(island), points.dispatch_mw, ceiling_mw)


def floors_mw(island: Island, points: OperatingPoints) -> Floats:
    """Return the output that each asset can fall to, for points that have all assets."""
    floor_mw = points.floor_mw
    if floor_mw is None:
        floor_mw = _usual_mw(island, points, "p_min_mw", fleet.battery_floor_mw)
    return np.where(fleet.is_ungoverned(island), points.dispatch_mw, floor_mw)


def peaks_mw(island: Island, points: OperatingPoints) -> Floats:
    """Return what each battery can give for a few seconds, for points that have all assets."""
    if points.peak_mw is not None:
        return points.peak_mw
    peak_mw = fleet.by_asset(island, batteries=fleet.of_batteries(island, "peak_mw"))
    return np.tile(peak_mw, (len(points), 1))


def renewables_mw(island: Island, points: OperatingPoints) -> Floats:
    """Return the wind and sun in use: the load that the units and the batteries leave."""
    supply_mw = (points.online * points.dispatch_mw)[:, : fleet.battery_columns(island).stop]
    return np.maximum(points.demand_mw - supply_mw.sum(axis=1), 0.0)


def _usual_mw(
    island: Island, points: OperatingPoints, of_units: str, of_batteries: Callable[..., Floats]
) -> Floats:
    """Return a limit with nothing derated, and each battery at its initial energy."""
    limit_mw = points.dispatch_mw.copy()
    limit_mw[:, : len(island.units)] = island.column(of_units)
    batteries = fleet.battery_columns(island)
    limit_mw[:, batteries] = of_batteries(
        island,
        fleet.of_batteries(island, "power_mw"),
        points.dispatch_mw[:, batteries],
        fleet.of_batteries(island, "initial_mwh"),
    )
    return limit_mw


def join_points(island: Island, parts: Sequence[OperatingPoints]) -> OperatingPoints:
    """Stack several sets of points of one island."""
    limits = {
        name: np.concatenate([limit_mw(island, part) for part in parts])
        for name, limit_mw in zip(LIMITS, (ceilings_mw, floors_mw, peaks_mw), strict=True)
        if any(name in part.limits for part in parts)
    }
    return OperatingPoints(
        np.concatenate([part.online for part in parts]),
        np.concatenate([part.dispatch_mw for part in parts]),
        np.concatenate([part.demand_mw for part in parts]),
        **limits,
    )
