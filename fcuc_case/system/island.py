"""What an island is: its units, batteries, days, relays and settings.

Every class checks its values when it is built, by the rules that files obey, and raises
`~fcuc_case.errors.InputError` with all of its faults.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcuc_case.errors import InputError
from fcuc_case.system import asset_rules, checks, limits, rules
from fcuc_case.system.assets import Battery as Battery
from fcuc_case.system.assets import Unit as Unit
from fcuc_case.system.assets import UnitState as UnitState
from fcuc_case.system.days import Availability as Availability
from fcuc_case.system.days import Day as Day
from fcuc_case.system.rules import Problem
from fcuc_case.system.settings import RelayStage as RelayStage
from fcuc_case.system.settings import Settings as Settings

PLANT = "largest plant"
BUILT_IN = "La Palma (built in)"  # as a source


@dataclass(frozen=True)
class Island:
    """Everything that a study reads.

    Parameters
    ----------
    units : sequence of Unit
        The fleet. Names are distinct, and some unit has inertia.
    days : sequence of Day
        The horizons to schedule, with distinct names.
    relays : sequence of RelayStage, optional
        The conventional shedding scheme.
    settings : Settings, optional
        What holds for the whole system.
    sources : mapping of str to str, optional
        Where "units", "profiles", "scheme" and "settings" came from. Not compared.
    notes : sequence of str, optional
        What the readers assumed or left out: defaults taken, columns ignored. Not compared.
    batteries : sequence of Battery, optional
        Batteries, flywheels and pumped plants.
    """

    units: tuple[Unit, ...]
    days: tuple[Day, ...]
    relays: tuple[RelayStage, ...] = ()
    settings: Settings = field(default_factory=Settings)
    sources: Mapping[str, str] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    batteries: tuple[Battery, ...] = ()

    def __post_init__(self) -> None:
        checks.as_tuple("settings", [self.settings], Settings)
        vars(self).update(
            units=checks.as_tuple("units", self.units, Unit),
            days=checks.as_tuple("days", self.days, Day),
            relays=checks.as_tuple("relays", self.relays, RelayStage),
            sources=checks.as_dict("sources", self.sources),
            notes=checks.as_tuple("notes", self.notes, str),
            batteries=checks.as_tuple("batteries", self.batteries, Battery),
        )
        checks.refuse("The island", _problems(self), _day_problems(self))

    @property
    def names(self) -> list[str]:
        """The units' names, in the fleet's order."""
        return [unit.name for unit in self.units]

    def column(self, name: str) -> NDArray[np.float64]:
        """Return one field of every unit.

        Parameters
        ----------
        name : str
            A numeric field of `Unit`, such as ``"p_max_mw"``.

        Returns
        -------
        numpy.ndarray
            One value a unit, in the fleet's order.
        """
        return np.array([getattr(unit, name) for unit in self.units], dtype=float)

    def day(self, day: str | Day | None = None) -> Day:
        """Return a day by name.

        Parameters
        ----------
        day : str or Day, optional
            A name, or a `Day`, which is returned as it is. By default ``summer-4``, or else the
            day of the highest demand.

        Returns
        -------
        Day
            The day.

        Raises
        ------
        InputError
            If there is no such day.
        """
        if isinstance(day, Day):
            return day
        if not self.days:
            raise InputError("The island has no days. Give it profiles, or pass a Day.")
        by_name = {d.name: d for d in self.days}
        if day is None:
            return by_name.get("summer-4") or max(self.days, key=lambda d: max(d.demand_mw))
        if day not in by_name:
            raise InputError(f"No day is named {day!r}. Choose one of: {rules.listing(by_name)}.")
        return by_name[day]


def has_plant(island: Island) -> bool:
    """Tell whether the loss of the largest renewable plant is an outage."""
    by_series = any(day.largest_plant_mw is not None for day in island.days)
    return by_series or island.settings.largest_plant_share > 0


def borrows_relays(island: Island) -> bool:
    """Tell whether La Palma's relays stand in for those of another fleet."""
    built_in = island.sources.get("scheme", "").startswith(BUILT_IN)
    return built_in and island.sources.get("units") != BUILT_IN


def asset_names(island: Island) -> list[str]:
    """Name everything that can trip: the units, then the batteries, then the largest plant."""
    batteries = [battery.name for battery in island.batteries]
    return [*island.names, *batteries, *[PLANT] * has_plant(island)]


def _problems(island: Island) -> Iterator[Problem]:
    """Check what no single unit, day or stage can show. The cost does not grow with the periods."""
    groups: list[tuple[str, tuple[Any, ...], int, int]] = [
        ("units", island.units, 1, limits.MAX_UNITS),
        ("batteries", island.batteries, 0, limits.MAX_UNITS),
        ("days", island.days, 0, limits.MAX_DAYS),
        ("stages", island.relays, 0, limits.MAX_STAGES),
    ]
    for what, members, least, most in groups:
        yield from rules.count_problems(what, len(members), least, most)
        yield from rules.repeat_problems(what, [member.name for member in members])
    for battery in island.batteries:
        if battery.name in island.names:
            yield "batteries", f"{battery.name!r} also names a unit. Give each its own name."
    if asset_names(island).count(PLANT) > 1:
        yield "units", f"{PLANT!r} names the largest renewable plant. Choose another name."
    if island.settings.frequency_data:
        yield from rules.fleet_problems([unit.inertia_s for unit in island.units])
    yield from rules.scheme_problems(stage.load_percent for stage in island.relays)
    settings = island.settings
    for stage in island.relays:
        for key, text in rules.relay_problems(vars(stage), settings.nominal_hz):
            yield f"stage {stage.name!r}, {key}", text
    for battery in island.batteries:
        for key, text in rules.frequency_problems(vars(battery), ["shed_hz"], settings.nominal_hz):
            yield f"storage {battery.name!r}, {key}", text
    units = {unit.name: unit for unit in island.units}
    for key, known in (("unit_outages_per_year", asset_names(island)), ("initial_state", units)):
        for name in getattr(settings, key):
            if name not in known:
                yield key, rules.unknown_unit_problem(name, known)
    if settings.min_units_online > len(units):
        yield "min_units_online", f"the fleet has {len(units)} units. Ask for no more."
    if settings.shedding == "relays" and not island.relays:
        yield "shedding", "the island has no relay stages. Give its scheme, or use optimal."
    for name, state in settings.initial_state.items():
        if state.on and (unit := units.get(name)):
            for key, text in rules.output_problems(state.output_mw, unit.p_min_mw, unit.p_max_mw):
                yield f"initial_state.{name}.{key}", text


def _day_problems(island: Island) -> Iterator[Problem]:
    """Check each day against the fleet and the settings."""
    assets = {unit.name: vars(unit) for unit in island.units}
    assets |= {battery.name: vars(battery) for battery in island.batteries}
    shares = vars(island.settings)
    split = [
        f"{source}_mw"
        for source in ("wind", "solar")
        if shares[f"reserve_up_{source}_share"] or shares[f"reserve_down_{source}_share"]
    ]
    needs_plant = has_plant(island) and not island.settings.largest_plant_share
    for day in island.days:
        where = f"day {day.name!r}"
        for key in split:
            if getattr(day, key) is None and any(day.renewables_mw):
                yield where, f"a reserve is a share of {key}, which it lacks. Give that series."
        if needs_plant and day.largest_plant_mw is None:
            yield where, "it lacks largest_plant_mw, which other days have. Give it for all."
        for span in day.availability:
            if span.unit not in assets:
                yield f"{where}, availability", rules.unknown_unit_problem(span.unit, assets)
                continue
            for key, text in asset_rules.span_problems(vars(span), assets[span.unit]):
                yield f"{where}, availability of {span.unit}, {key}", text
