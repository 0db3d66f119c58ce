"""An island in plain text, so that a user can see how the files were understood."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.reading.report import counted
from fcuc_case.system import asset_rules, rules
from fcuc_case.system.days import SERIES
from fcuc_case.system.island import Battery, Island, Unit
from fcuc_case.system.timetable import timetable

_ROUNDING_MW = 1e-9
_SHEDDINGS = {
    "optimal": "the least that makes an outage safe",
    "relays": "what the relay stages drop",
}
_LIMIT_PLACES = {"output": "at the output", "valve": "at the valve, as in TGOV1"}


def describe_island(island: Island) -> str:
    """Describe an island.

    Parameters
    ----------
    island : Island
        The island.

    Returns
    -------
    str
        Plain text, with names as typed: the units, storage, days, availability, relays and
        settings, the periods that no commitment can serve, and what the readers assumed, ignored
        or repaired.
    """
    sections = {
        "units": _units(island),
        "storage": _storage(island),
        "profiles": _profiles(island),
        "availability": _availability(island),
        "scheme": _scheme(island),
        "settings": _settings(island),
        "periods that cannot be served": _unserved(island),
        "periods with a surplus": _surplus(island),
        "notes": iter(island.notes),
    }
    blocks = []
    for key, content in sections.items():
        if lines := [f"  {line}" for line in content]:
            source = f": {island.sources[key]}" if key in island.sources else ""
            blocks.append("\n".join([key.capitalize() + source, *lines]))
    return "\n\n".join(blocks)


def _units(island: Island) -> Iterator[str]:
    yield f"{counted(len(island.units), 'unit')}, capacity {island.column('p_max_mw').sum():g} MW"
    currency = island.settings.currency
    width = max(map(len, island.names))
    for unit in island.units:
        facts = [f"{unit.p_min_mw:g} to {unit.p_max_mw:g} MW"]
        if island.settings.frequency_data:
            facts.append(f"{unit.base_mva:g} MVA, inertia {unit.inertia_s:g} s")
            facts.append(f"gain {unit.gain_pu:g}")
        yield f"{unit.name:<{width}}  {', '.join([*facts, *_unit_options(unit, currency)])}"
    for place, words in _LIMIT_PLACES.items():
        names = [unit.name for unit in island.units if unit.governor_limit == place]
        if names and island.settings.frequency_data:
            which = "every unit" if names == island.names else rules.listing(names, 10)
            yield f"the governor's limit sits {words}: {which}"


def _unit_options(unit: Unit, currency: str) -> Iterator[str]:
    if unit.cost_curve:
        yield f"a cost curve of {counted(len(unit.cost_curve), 'point')}"
    else:
        yield f"{unit.cost_eur_mwh:g} {currency}/MWh"
    if unit.start_steps:
        yield counted(len(unit.start_steps), "start cost")
    if unit.start_limit_mw is not None:
        yield f"starts to {unit.start_limit_mw:g} MW"
    if unit.stop_limit_mw is not None:
        yield f"stops from {unit.stop_limit_mw:g} MW"
    if unit.co2_t_mwh is not None:
        yield f"{unit.co2_t_mwh:g} t of CO2 a MWh"
    if unit.must_run:
        yield "must run"


def _storage(island: Island) -> Iterator[str]:
    for battery in island.batteries:
        role = "reserve only" if battery.reserve_only else f"round trip {battery.efficiency:.0%}"
        yield (
            f"{battery.name}  {battery.power_mw:g} MW, {battery.energy_mwh:g} MWh, {role}, "
            f"starts with {battery.initial_mwh:g} MWh"
        )
        yield (
            f"  {battery.gain_mw_hz:g} MW/Hz beyond {battery.deadband_hz:g} Hz, "
            f"lag {battery.response_s:g} s, inertia {battery.inertia_mws:g} MW s, "
            f"reserve sustained for {battery.sustain_s:g} s"
        )
        yield f"  {', '.join(_storage_options(battery, island.settings.currency))}"


def _storage_options(battery: Battery, currency: str) -> Iterator[str]:
    yield "synchronous" if battery.synchronous else f"a converter of {battery.peak_mw:g} MW at peak"
    if battery.charge_mw != battery.power_mw:
        yield f"charges at {battery.charge_mw:g} MW"
    if battery.min_mwh:
        yield f"keeps {battery.min_mwh:g} MWh"
    if battery.wear_eur_mwh:
        yield f"wear {battery.wear_eur_mwh:g} {currency}/MWh"
    if battery.machines > 1:
        yield f"{battery.machines} machines"
    if battery.final_mwh is not None:
        yield f"ends with at least {battery.final_mwh:g} MWh"
    if battery.shed_hz is not None:
        yield f"its charge is dropped at {battery.shed_hz:g} Hz"


def _availability(island: Island) -> Iterator[str]:
    """Count the hours as the scheduler sees them, in whole periods."""
    names = [*island.names, *(battery.name for battery in island.batteries)]
    ratings_mw = [*island.column("p_max_mw"), *(battery.power_mw for battery in island.batteries)]
    hours: dict[tuple[str, str], dict[str, float]] = {}
    for day in island.days:
        if not day.availability:
            continue
        table = timetable(island, day)
        named = {(span.unit, span.status) for span in day.availability}
        for column, name in enumerate(names):
            available = table.available[:, column]
            periods = {
                "out": ~available,
                "derated": available & (table.p_max_mw[:, column] < ratings_mw[column]),
                "must run": table.must_run[:, column] & ((name, "must_run") in named),
            }
            for status, holds in periods.items():
                if holds.any():
                    hours.setdefault((name, status), {})[day.name] = holds.sum() * day.step_h
    for (name, status), by_day in hours.items():
        days = f"{counted(len(by_day), 'day')}: {rules.listing(by_day, 4)}"
        yield f"{name}  {status} for {sum(by_day.values()):g} h on {days}"
    if "availability" in island.sources and not hours:
        yield "nothing in it holds on these days"


def _profiles(island: Island) -> Iterator[str]:
    days = island.days
    if not days:
        yield "no days"
        return
    synthetic = sum(day.synthetic for day in days)
    mark = f" ({synthetic:,} synthetic)" if synthetic else ""
    yield f"{counted(len(days), 'day')}{mark}: {rules.listing((day.name for day in days), 5)}"
    for (periods, step_h), count in Counter((len(d.demand_mw), d.step_h) for d in days).most_common(
        10
    ):
        yield f"{counted(count, 'day')} of {counted(periods, 'period')}, step {step_h:g} h"
    for key in SERIES:
        if given := [values for day in days if (values := getattr(day, key))]:
            series = np.concatenate(given)
            name = key.removesuffix("_mw").replace("_", " ")
            yield f"{name} {series.min():g} to {series.max():g} MW"


def _scheme(island: Island) -> Iterator[str]:
    levels = [stage.frequency_hz for stage in island.relays]
    if not levels:
        yield "no stages"
        return
    share = sum(stage.load_percent for stage in island.relays)
    yield (
        f"{counted(len(levels), 'stage')} from {max(levels):g} to {min(levels):g} Hz, "
        f"{share:g}% of the demand in all"
    )
    timers = Counter(stage.timer for stage in island.relays)
    yield "timers: " + ", ".join(f"{count} {timer}" for timer, count in timers.items())
    borrowed = island.sources.get("scheme", "").startswith("La Palma (built in)")
    if borrowed and island.sources.get("units") != "La Palma (built in)":
        yield "These are La Palma's relays, not this island's. Give its own with --scheme."


def _settings(island: Island) -> Iterator[str]:
    settings = island.settings
    for key in rules.SETTINGS_RANGES:
        yield f"{key} = {getattr(settings, key):.10g}"
    for key in asset_rules.OPERATION_RANGES:
        if value := getattr(settings, key):
            yield f"{key} = {value:.10g}"
    if settings.frequency_data:
        yield f"shedding = {settings.shedding}: {_SHEDDINGS[settings.shedding]}"
    else:
        yield "there are no frequency data, so only the plain case can be scheduled"
    for name, rate in settings.unit_outages_per_year.items():
        yield f"{name} has {rate:g} outages a year"
    for name, state in settings.initial_state.items():
        status = f"on, at {state.output_mw:g} MW," if state.on else "off"
        yield f"{name} has been {status} for {state.hours:g} h"
    if len(settings.initial_state) < len(island.units):
        which = "every other unit" if settings.initial_state else "every unit"
        if settings.running_start:
            yield f"a running start: the schedule chooses how {which} begins"
        else:
            yield f"{which} has been off for 24 h"


def _unserved(island: Island) -> Iterator[str]:
    capacity_mw = island.column("p_max_mw").sum() + _shifting_mw(island)
    if found := _periods(island, lambda net_mw: net_mw > capacity_mw + _ROUNDING_MW):
        cause = f"Net demand is above the capacity, {capacity_mw:g} MW"
        cure = "Check that both are in MW, or add units."
        yield f"{cause}, in {counted(len(found), 'period')}. {cure}"
        yield f"  {rules.listing(found, 10)}"


def _surplus(island: Island) -> Iterator[str]:
    least_mw = island.column("p_min_mw").min()
    lowest_mw = least_mw - _shifting_mw(island)
    if found := _periods(island, lambda net_mw: net_mw < lowest_mw - _ROUNDING_MW):
        cause = f"Net demand is under the least minimum output, {least_mw:g} MW"
        yield f"{cause}, in {counted(len(found), 'period')}. They need curtailment to be allowed."
        yield f"  {rules.listing(found, 10)}"


def _shifting_mw(island: Island) -> float:
    return sum(battery.power_mw for battery in island.batteries if not battery.reserve_only)


def _periods(island: Island, test: Callable[[Floats], Bools]) -> list[str]:
    """Name the periods whose net demand passes a test."""
    found = []
    for day in island.days:
        net_mw = np.subtract(day.demand_mw, day.renewables_mw)
        for period in np.flatnonzero(test(net_mw)):
            found.append(f"{day.name} period {period + 1} ({net_mw[period]:g} MW)")
    return found
