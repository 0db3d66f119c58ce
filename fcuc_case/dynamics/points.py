"""Operating points: the states of an island just before an outage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.errors import InputError
from fcuc_case.system.fleet import battery_ceiling_mw, battery_columns, of_batteries
from fcuc_case.system.island import Island, asset_names, has_plant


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
    """

    online: Bools
    dispatch_mw: Floats
    demand_mw: Floats
    ceiling_mw: Floats | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        values["online"] = np.ascontiguousarray(self.online, dtype=bool)
        figures = ["dispatch_mw", "demand_mw", *["ceiling_mw"] * (self.ceiling_mw is not None)]
        for name in figures:
            values[name] = np.ascontiguousarray(values[name], dtype=float)
        shape = self.online.shape
        wanted = {"dispatch_mw": shape, "demand_mw": shape[:1], "ceiling_mw": shape}
        if len(shape) != 2 or any(values[name].shape != wanted[name] for name in figures):
            raise InputError(
                "Give online and dispatch_mw one row a point and one column a unit, "
                "and demand_mw one value a point."
            )
        if not all(np.isfinite(values[name]).all() for name in figures):
            raise InputError("An operating point holds NaN or infinity. Give finite values in MW.")

    def __len__(self) -> int:
        return len(self.demand_mw)

    def __getitem__(self, rows: slice | Ints) -> OperatingPoints:
        ceiling_mw = None if self.ceiling_mw is None else self.ceiling_mw[rows]
        return OperatingPoints(
            self.online[rows], self.dispatch_mw[rows], self.demand_mw[rows], ceiling_mw
        )


def with_all_assets(island: Island, points: OperatingPoints) -> OperatingPoints:
    """Give points a column for every asset. Refuse those of another fleet.

    Compiled code would read such points out of bounds.
    """
    assets = len(asset_names(island))
    given = points.online.shape[1]
    if given == assets:
        return points
    if given != len(island.units) or points.ceiling_mw is not None:
        more = f", or {assets} with its storage and plant" if assets > len(island.units) else ""
        raise InputError(
            f"The operating points have {given} units and the island has "
            f"{len(island.units)}{more}. Use the island that they were made for."
        )
    padding = (0, 0), (0, assets - given)
    online = np.pad(points.online, padding)
    online[:, battery_columns(island)] = True
    return OperatingPoints(online, np.pad(points.dispatch_mw, padding), points.demand_mw)


def ceilings_mw(island: Island, points: OperatingPoints) -> Floats:
    """Return the output that each asset can rise to, for points that have all assets."""
    if points.ceiling_mw is not None:
        return points.ceiling_mw
    ceiling_mw = np.empty(points.online.shape)
    ceiling_mw[:, : len(island.units)] = island.column("p_max_mw")
    batteries = battery_columns(island)
    ceiling_mw[:, batteries] = battery_ceiling_mw(
        island,
        of_batteries(island, "power_mw"),
        points.dispatch_mw[:, batteries],
        of_batteries(island, "initial_mwh"),
    )
    if has_plant(island):
        ceiling_mw[:, -1] = points.dispatch_mw[:, -1]
    return ceiling_mw


def join_points(island: Island, parts: Sequence[OperatingPoints]) -> OperatingPoints:
    """Stack several sets of points of one island."""
    ceiling_mw = None
    if any(part.ceiling_mw is not None for part in parts):
        ceiling_mw = np.concatenate([ceilings_mw(island, part) for part in parts])
    return OperatingPoints(
        np.concatenate([part.online for part in parts]),
        np.concatenate([part.dispatch_mw for part in parts]),
        np.concatenate([part.demand_mw for part in parts]),
        ceiling_mw,
    )
