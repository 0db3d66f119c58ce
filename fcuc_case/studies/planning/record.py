"""Turn an operator's record into operating points, and list the limits that it breaks."""

from __future__ import annotations

import datetime as dt
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.errors import FcucWarning
from fcuc_case.reading.tables.dispatch import DEMAND, RENEWABLES, SOURCES, Dispatch, load_dispatch
from fcuc_case.reading.timing.series import Powers
from fcuc_case.scheduling.audit.assets import follow_unit
from fcuc_case.solving.points import points_of
from fcuc_case.storage.files import PathLike
from fcuc_case.system import fleet
from fcuc_case.system.costs import rested_h
from fcuc_case.system.days import PARTS_OF_RENEWABLES, SERIES
from fcuc_case.system.island import Day, Island, UnitState, has_plant
from fcuc_case.system.rules import listing
from fcuc_case.system.timetable import timetable

# The meter of a stopped unit seldom reads exactly nothing. This is a share of its rating.
_METER_NOISE = 0.02
# Losses and meters' errors explain an imbalance of this share of the demand.
IMBALANCE = 0.02
_ROUNDING = 1e-5

BALANCE = "(balance)"

Flaw = tuple[int, str, str]  # a period from 1, an asset or BALANCE, and what is wrong


@dataclass(frozen=True, eq=False)
class RecordedDay:
    """One day of a record. Its island starts from the record's own state."""

    island: Island
    day: Day
    points: OperatingPoints

    @property
    def supply_mw(self) -> Floats:
        """What the units and the batteries supplied together."""
        return self.points.dispatch_mw[:, : fleet.battery_columns(self.island).stop].sum(axis=1)

    @property
    def imbalance_mw(self) -> Floats:
        """The supply and all the renewables, less the demand."""
        return self.supply_mw + self.day.renewables_mw - self.points.demand_mw


class Record(NamedTuple):
    """A record's days, the island with its source and notes, and what was taken on trust."""

    island: Island
    days: list[RecordedDay]
    doubts: list[str]


def record_of(island: Island, dispatch: Dispatch | PathLike) -> Record:
    """Match a record's days with the profiles of the same names."""
    if not isinstance(dispatch, Dispatch):
        dispatch = load_dispatch(dispatch, island)
    profiles = {day.name: day for day in island.days}
    assets = {*island.names, *(battery.name for battery in island.batteries)}
    # One day tells whether there is a plant, and a year of them would slow each copy.
    bare = replace(island, days=island.days[:1])
    days: list[RecordedDay] = []
    guessed = []
    for name, powers in dispatch.days.items():
        outputs_mw = _outputs_mw(island, powers)
        series = {key: mw for key, mw in powers.mw.items() if key not in assets}
        day, is_known = _day(name, powers.step_h, outputs_mw, series, profiles.get(name))
        guessed += [] if is_known else [name]
        before = days[-1] if days and _follows(days[-1].day.name, name) else None
        days.append(_recorded(bare, day, outputs_mw, before))

    doubts = list(dispatch.doubts)
    if guessed:
        doubts.append(
            f"Neither {dispatch.source} nor the profiles give the demand of {listing(guessed, 3)}. "
            "It is taken to be what the record supplied, so its balance is not checked. "
            "Add the columns demand and renewables, or give profiles of those days."
        )
        warnings.warn(doubts[-1], FcucWarning, stacklevel=3)
    sources = {**island.sources, "dispatch": dispatch.source}
    used = [profiles[name] for name in dispatch.days if name in profiles]
    # Profiles that the record does not use must not mark its results as synthetic.
    used = used or [replace(day, synthetic=False) for day in island.days[:1]]
    notes = *island.notes, *dispatch.notes
    return Record(replace(island, days=tuple(used), sources=sources, notes=notes), days, doubts)


def _outputs_mw(island: Island, powers: Powers) -> Floats:
    """Return a column for each unit and battery, with nothing for a unit that is off."""
    nothing = np.zeros(len(next(iter(powers.mw.values()))))
    names = *island.names, *(battery.name for battery in island.batteries)
    outputs_mw = np.column_stack([powers.mw.get(name, nothing) for name in names])
    units_mw = outputs_mw[:, : len(island.units)]
    units_mw[units_mw <= _METER_NOISE * island.column("p_max_mw")] = 0.0
    return outputs_mw


def _day(
    name: str, step_h: float, outputs_mw: Floats, own: dict[str, Floats], profile: Day | None
) -> tuple[Day, bool]:
    """Take each series from the record, or else the profiles. Tell whether either has a demand."""
    periods = len(outputs_mw)
    series = {}
    if profile and math.isclose(len(profile.demand_mw) * profile.step_h, periods * step_h):
        given = {key: getattr(profile, key) for key in SERIES}
        series = {key: _resampled(mw, periods) for key, mw in given.items() if mw is not None}
    own = {key: np.maximum(mw, 0.0) for key, mw in own.items()}
    parts = {f"{source}_mw": own[source] for source in SOURCES if source in own}
    if parts or RENEWABLES in own:
        series |= parts | {"renewables_mw": own.get(RENEWABLES, np.sum([*parts.values()], axis=0))}
    renewables_mw = series.setdefault("renewables_mw", np.zeros(periods))
    for key in series.keys() & PARTS_OF_RENEWABLES:
        series[key] = np.minimum(series[key], renewables_mw)
    if DEMAND in own:
        series["demand_mw"] = own[DEMAND]
    is_known = "demand_mw" in series
    series.setdefault("demand_mw", np.maximum(outputs_mw.sum(axis=1) + renewables_mw, 0.0))
    day = Day(
        name,
        step_h=step_h,
        synthetic=bool(profile and profile.synthetic),
        availability=profile.availability if profile else (),
        **{key: mw.tolist() for key, mw in series.items()},
    )
    return day, is_known


def _resampled(values_mw: tuple[float, ...], periods: int) -> Floats:
    """Cut a day into other periods, and keep its energy."""
    if len(values_mw) == periods:
        return np.array(values_mw)
    so_far = np.cumsum([0.0, *values_mw]) / len(values_mw)
    at_edges = np.interp(np.linspace(0, 1, periods + 1), np.linspace(0, 1, len(so_far)), so_far)
    return np.maximum(np.diff(at_edges) * periods, 0.0)


def _follows(before: str, name: str) -> bool:
    try:
        return (dt.date.fromisoformat(name) - dt.date.fromisoformat(before)).days == 1
    except ValueError:
        return False


def _recorded(
    island: Island, day: Day, outputs_mw: Floats, before: RecordedDay | None
) -> RecordedDay:
    units = len(island.units)
    plan = timetable(island, day)
    online = plan.available.copy()
    online[:, :units] = False
    online[:, : outputs_mw.shape[1]] |= outputs_mw != 0
    dispatch_mw = outputs_mw
    if has_plant(island):
        used = _share_used(day, outputs_mw.sum(axis=1))
        dispatch_mw = np.column_stack([outputs_mw, used * plan.p_max_mw[:, -1]])

    states = _states_after(before) if before else _states_at(island, online[0], dispatch_mw[0])
    batteries = []
    for battery, drawn_mwh in zip(
        island.batteries, _drawn_mwh(island, day, dispatch_mw).T, strict=True
    ):
        # A record gives no state of charge. Take the nearest to the table's that fits the day.
        fitting_mwh = min(battery.initial_mwh, battery.energy_mwh + drawn_mwh.min())
        fitting_mwh = min(max(fitting_mwh, battery.min_mwh + drawn_mwh.max()), battery.energy_mwh)
        batteries.append(replace(battery, initial_mwh=fitting_mwh))
    settings = replace(island.settings, initial_state=states)
    island = replace(island, settings=settings, batteries=tuple(batteries))
    return RecordedDay(island, day, points_of(island, day, online, dispatch_mw))


def _share_used(day: Day, supply_mw: Floats) -> Floats:
    """Return the share of the renewables that the supply left room for."""
    available_mw = np.array(day.renewables_mw)
    used_mw = np.clip(np.array(day.demand_mw) - supply_mw, 0.0, available_mw)
    return np.divide(used_mw, available_mw, out=np.ones(len(used_mw)), where=available_mw > 0)


def _drawn_mwh(island: Island, day: Day, dispatch_mw: Floats) -> Floats:
    """Return what has left each battery's store before the first period, and after each."""
    output_mw = dispatch_mw[:, fleet.battery_columns(island)]
    efficiency = fleet.of_batteries(island, "one_way_efficiency")
    drawn_mw = np.where(output_mw > 0, output_mw / efficiency, output_mw * efficiency)
    return np.cumsum(np.pad(day.step_h * drawn_mw, ((1, 0), (0, 0))), axis=0)


def _states_at(island: Island, online: Bools, outputs_mw: Floats) -> dict[str, UnitState]:
    """Take each unit to have been as it is in one period, for long enough to switch."""
    return {
        unit.name: UnitState(on, rested_h(unit), on * min(max(mw, unit.p_min_mw), unit.p_max_mw))
        for unit, on, mw in zip(island.units, online.tolist(), outputs_mw.tolist(), strict=False)
    }


def _states_after(before: RecordedDay) -> dict[str, UnitState]:
    """Return each unit's state at the end of a day."""
    online = before.points.online
    states = _states_at(before.island, online[-1], before.points.dispatch_mw[-1])
    unchanged = np.cumprod(online[::-1] == online[-1], axis=0).sum(axis=0)
    for (name, state), periods in zip(states.items(), unchanged.tolist(), strict=False):
        earlier = before.island.settings.initial_state[name]
        is_longer = periods == len(online) and earlier.on == state.on
        states[name] = replace(state, hours=periods * before.day.step_h + is_longer * earlier.hours)
    return states


def cost_and_flaws(recorded: RecordedDay) -> tuple[float, list[Flaw]]:
    """Return the day's operation cost, and each limit that it breaks."""
    island = recorded.island
    day = recorded.day
    points = recorded.points
    cost_eur = 0.0
    flaws = [*_balance_flaws(recorded), *_battery_flaws(recorded)]
    for k, unit in enumerate(island.units):
        history = points.online[:, k].tolist(), points.dispatch_mw[:, k].tolist()
        for period, step in enumerate(follow_unit(unit, island.settings, day, *history), 1):
            cost_eur += step.cost_eur
            flaws += [(period, unit.name, fault) for fault in step.faults]
    discharged_mw = np.maximum(points.dispatch_mw[:, fleet.battery_columns(island)], 0.0)
    cost_eur += day.step_h * discharged_mw.sum(axis=0) @ fleet.of_batteries(island, "wear_eur_mwh")
    return float(cost_eur), sorted(flaws)


def _balance_flaws(recorded: RecordedDay) -> Iterator[Flaw]:
    imbalance_mw = recorded.imbalance_mw
    for t in np.flatnonzero(abs(imbalance_mw) > IMBALANCE * recorded.points.demand_mw).tolist():
        text = f"supply is {imbalance_mw[t]:+.6f} MW off the demand"
        if 0 < imbalance_mw[t] <= recorded.day.renewables_mw[t]:
            text += ", unless renewables were curtailed"
        yield t + 1, BALANCE, text


def _battery_flaws(recorded: RecordedDay) -> Iterator[Flaw]:
    island = recorded.island
    columns = fleet.battery_columns(island)
    plan = timetable(island, recorded.day)
    power_mw = (plan.p_max_mw * plan.available)[:, columns]
    output_mw = recorded.points.dispatch_mw[:, columns]
    limit_mw = np.where(output_mw > 0, power_mw, fleet.derated_mw(island, "charge_mw", power_mw))
    for t, k in np.argwhere(abs(output_mw) > limit_mw + _ROUNDING).tolist():
        yield t + 1, island.batteries[k].name, f"{output_mw[t, k]:.6f} MW is outside its limits"
    drawn_mwh = _drawn_mwh(island, recorded.day, recorded.points.dispatch_mw)
    for battery, own_mwh in zip(island.batteries, drawn_mwh.T, strict=True):
        swing_mwh = np.maximum.accumulate(own_mwh) - np.minimum.accumulate(own_mwh)
        beyond = np.flatnonzero(swing_mwh > battery.energy_mwh - battery.min_mwh + _ROUNDING)
        if len(beyond):
            text = f"its energy swings by {swing_mwh[-1]:.6f} MWh, which is more than it holds"
            yield int(beyond[0]), battery.name, text


def as_served(recorded: RecordedDay, *, curtail: bool) -> Island:
    """Return the island with the load that the record served, so that no imbalance is a saving."""
    day = recorded.day
    used = _share_used(day, recorded.supply_mw)
    changes = {"demand_mw": np.maximum(recorded.supply_mw + used * day.renewables_mw, 0.0).tolist()}
    if not curtail and day.must_take_mw is None:
        keys = [key for key in ("renewables_mw", *PARTS_OF_RENEWABLES) if getattr(day, key)]
        changes |= {key: (used * getattr(day, key)).tolist() for key in keys}
    return replace(recorded.island, days=(replace(day, **changes),))
