"""A solved day, and its stored form."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.points import OperatingPoints, renewables_mw
from fcuc_case.errors import InputError
from fcuc_case.learning.features import feature_table
from fcuc_case.solving.outcome import relative_gap
from fcuc_case.solving.points import points_of, stored_mwh
from fcuc_case.storage.documents import read_document, write_document
from fcuc_case.system.costs import outage_chance, rested_h
from fcuc_case.system.fleet import battery_columns
from fcuc_case.system.island import Day, Island, UnitState, asset_names
from fcuc_case.system.serialization import island_to_dict, stored_island

KIND = "schedule"
SUMMARY = [
    "case",
    "estimator",
    "objective_eur",
    "operation_cost_eur",
    "ufls_cost_eur",
    "realised_cost_eur",
    "estimated_ufls_mw",
    "simulated_ufls_mw",
    "ufls_cost_eur_mw",
    "curtail",
    "status",
    "gap",
    "method",
    "solver",
    "solve_seconds",
    "spilled_mwh",
    "renewable_share",
    "fuel_free_h",
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """An audited schedule of one day, with each outage simulated.

    Attributes
    ----------
    island : Island
        The island, with this day alone and the state that the day started from.
    case : str
        ``"I"``, ``"II"``, ``"III"`` or ``"plain"``.
    estimator : str
        The estimator's name. Case I reports its estimates but does not use them. Those of
        ``"simulator"`` are the simulated shedding itself.
    ufls_cost_eur_mw : float
        The price of shedding. Only Case III puts it in the objective.
    curtail : bool
        Whether renewables could be curtailed.
    operation_cost_eur, ufls_cost_eur : float
        The two parts of the objective: running, starts and wear, and equation (12).
    extension_cost_eur : float
        What the costs that ``extend`` added come to; else 0.
    max_ufls_mw : float, optional
        The cap that ``simulated_ufls_mw`` was held to. The objective then prices no shedding.
    bound_eur : float
        No schedule has a lower objective.
    status : str
        ``"optimal"`` if the gap asked for was proven. Else ``"time limit"``, ``"interrupted"``
        (by Ctrl-C), or ``"search ended"`` if the simulator's search ran its course.
    method, solver : str
        What did the work. The pattern search alone needs no solver: ``"none"``.
    solve_seconds : float
        Building and solving, without compiling, and without the result's audit and simulation.
    warnings : tuple of str
        Reasons to doubt the estimates, and the outages that break the frequency criterion.
    """

    island: Island = field(repr=False)
    case: str
    estimator: str
    ufls_cost_eur_mw: float
    curtail: bool
    operation_cost_eur: float
    ufls_cost_eur: float
    bound_eur: float
    status: str
    method: str
    solver: str
    solve_seconds: float
    warnings: tuple[str, ...]
    extension_cost_eur: float = 0.0
    max_ufls_mw: float | None = None
    _points: OperatingPoints = field(repr=False)
    _estimated_mw: Floats = field(repr=False)
    _simulated_mw: Floats = field(repr=False)

    @property
    def day(self) -> Day:
        """The day that is served."""
        return self.island.days[0]

    @property
    def points(self) -> OperatingPoints:
        """The state of every asset in each period: the units, the batteries, the plant."""
        return self._points

    @property
    def online(self) -> pd.DataFrame:
        """The commitment: a row a period, counted from 1, and a column a unit."""
        return self._table(self._points.online[:, : len(self.island.units)], self.island.names)

    @property
    def dispatch_mw(self) -> pd.DataFrame:
        """The outputs, laid out like `online`."""
        outputs_mw = self._points.dispatch_mw[:, : len(self.island.units)]
        return self._table(outputs_mw, self.island.names)

    @property
    def storage_mw(self) -> pd.DataFrame:
        """Each battery's output, positive when it discharges: a row a period."""
        outputs_mw = self._points.dispatch_mw[:, battery_columns(self.island)]
        return self._table(outputs_mw, [battery.name for battery in self.island.batteries])

    @property
    def stored_mwh(self) -> pd.DataFrame:
        """Each battery's energy at the end of each period."""
        levels_mwh = stored_mwh(self.island, self.day.step_h, self._points.dispatch_mw)[1:]
        return self._table(levels_mwh, [battery.name for battery in self.island.batteries])

    @property
    def outages(self) -> pd.DataFrame:
        """A row for each online asset of each period: its outage's features and shedding."""
        table = feature_table(self.island, self._points).rename(columns={"point": "period"})
        return table.assign(
            period=table["period"] + 1,
            estimated_ufls_mw=self._estimated_mw[self._points.online],
            simulated_ufls_mw=self._known_mw[self._points.online],
        )

    @property
    def objective_eur(self) -> float:
        """The operation cost plus the UFLS cost, and any cost of an extension."""
        return self.operation_cost_eur + self.ufls_cost_eur + self.extension_cost_eur

    @property
    def gap(self) -> float:
        """The share of the objective that a better schedule might save."""
        return relative_gap(self.objective_eur, self.bound_eur)

    @property
    def estimated_ufls_mw(self) -> float:
        """The estimates, summed over all outages of all periods."""
        return float(self._estimated_mw.sum())

    @property
    def simulated_ufls_mw(self) -> float:
        """The simulated shedding, summed in the same way. NaN without frequency data."""
        return float(self._known_mw.sum())

    @property
    def realised_cost_eur(self) -> float:
        """The operation cost plus the simulated shedding at its price, in every case."""
        expected_mw = self._known_mw.sum(axis=0) @ outage_chance(self.island, self.day.step_h)
        return self.operation_cost_eur + self.ufls_cost_eur_mw * float(expected_mw)

    @property
    def spilled_mwh(self) -> float:
        """The wind and sun that were available and not used."""
        spilled_mw = np.array(self.day.renewables_mw) - renewables_mw(self.island, self._points)
        return float(spilled_mw.clip(min=0.0).sum()) * self.day.step_h

    @property
    def renewable_share(self) -> float:
        """The share of the demand that the units do not supply. Storage counts as renewable."""
        demand_mw = self._points.demand_mw.sum()
        units_mw = self._points.dispatch_mw[:, : len(self.island.units)].sum()
        return max(1 - float(units_mw / demand_mw), 0.0) if demand_mw else 1.0

    @property
    def fuel_free_h(self) -> float:
        """The hours in which no unit runs."""
        burns = self._points.online[:, : len(self.island.units)].any(axis=1)
        return float((~burns).sum()) * self.day.step_h

    @property
    def co2_t(self) -> float | None:
        """The tonnes of CO2 that the units emit, if each has a ``co2_t_mwh``."""
        factors_t_mwh = [unit.co2_t_mwh for unit in self.island.units]
        if None in factors_t_mwh:
            return None
        return float(self.dispatch_mw.sum() @ factors_t_mwh) * self.day.step_h

    @property
    def final_state(self) -> dict[str, UnitState]:
        """Each unit after the last period, fit to be the next day's ``initial_state``."""
        states = {}
        for k, unit in enumerate(self.island.units):
            online = self._points.online[::-1, k]
            on = bool(online[0])
            unstated = UnitState()
            if self.island.settings.running_start:
                unstated = UnitState(bool(online[-1]), rested_h(unit))
            before = self.island.settings.initial_state.get(unit.name, unstated)
            hours = np.cumprod(online == on).sum() * self.day.step_h
            hours += before.hours if (online == before.on).all() else 0.0
            states[unit.name] = UnitState(on, float(hours), float(self._points.dispatch_mw[-1, k]))
        return states

    def summary(self) -> dict[str, Any]:
        """Return the figures of the whole day.

        Returns
        -------
        dict
            Plain values by name, starting with ``day`` and ``synthetic_profiles``. ``co2_t`` is
            there only if it is known.
        """
        head = {"day": self.day.name, "synthetic_profiles": self.day.synthetic}
        tail = {} if self.co2_t is None else {"co2_t": self.co2_t}
        return head | {name: getattr(self, name) for name in SUMMARY} | tail

    @property
    def _known_mw(self) -> Floats:
        """The simulated shedding, or NaN where nothing could be simulated."""
        return self._simulated_mw * (1.0 if self.island.settings.frequency_data else math.nan)

    def _table(self, values: Any, names: list[str]) -> pd.DataFrame:
        periods = pd.RangeIndex(1, len(values) + 1, name="period")
        return pd.DataFrame(values, index=periods, columns=names, copy=True)


class _Record(BaseModel):
    island: dict[str, Any]
    case: Literal["I", "II", "III", "plain"]
    estimator: str
    ufls_cost_eur_mw: float
    curtail: bool
    operation_cost_eur: float
    ufls_cost_eur: float
    bound_eur: float
    status: Literal["optimal", "time limit", "search ended", "interrupted"]
    method: str
    solver: str
    solve_seconds: float
    warnings: tuple[str, ...]
    extension_cost_eur: float = 0.0
    max_ufls_mw: float | None = None
    online: list[list[bool]]
    dispatch_mw: list[list[float]]
    estimated_ufls_mw: list[list[float]]
    simulated_ufls_mw: list[list[float]]


_SCALARS = [f.name for f in dataclasses.fields(Schedule)[1:] if not f.name.startswith("_")]


def schedule_payload(schedule: Schedule) -> dict[str, Any]:
    """Return what a schedule file holds."""
    return {name: getattr(schedule, name) for name in _SCALARS} | {
        "island": island_to_dict(schedule.island),
        "online": schedule._points.online,
        "dispatch_mw": schedule._points.dispatch_mw,
        "estimated_ufls_mw": schedule._estimated_mw,
        "simulated_ufls_mw": schedule._simulated_mw,
    }


def save_schedule(schedule: Schedule, path: str | Path) -> None:
    """Store a schedule with its island, as versioned JSON.

    Parameters
    ----------
    schedule : Schedule
        What to store.
    path : path-like
        The file.

    Raises
    ------
    InputError
        If the path holds anything but an earlier schedule, or cannot be written.
    """
    write_document(path, KIND, schedule_payload(schedule))


def load_schedule(path: str | Path) -> Schedule:
    """Read a schedule from `save_schedule`.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    Schedule

    Raises
    ------
    InputError
        If the file is missing, damaged or newer.
    """
    record = read_document(path, KIND, _Record)
    island = stored_island(record.island, path)
    demand = island.days[0].demand_mw if island.days else ()
    tables = record.online, record.dispatch_mw, record.estimated_ufls_mw, record.simulated_ufls_mw
    if not demand or any(
        [len(row) for row in table] != [len(asset_names(island))] * len(demand) for table in tables
    ):
        raise InputError(f"{path} has tables that do not fit its island. Schedule the day again.")
    online, dispatch, estimated, simulated = (np.array(table) for table in tables)
    return Schedule(
        island=island,
        _points=points_of(island, island.days[0], online, dispatch),
        _estimated_mw=estimated,
        _simulated_mw=simulated,
        **{name: getattr(record, name) for name in _SCALARS},
    )
