"""An island in plain text, so that a user can see how the files were understood."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fcuc_case.system import rules
from fcuc_case.system.island import Island


def describe_island(island: Island) -> str:
    """Describe an island.

    Parameters
    ----------
    island : Island
        The island.

    Returns
    -------
    str
        Plain text, with names as typed: the units, days, relays and settings, the periods that no
        commitment can serve, and what the readers assumed or ignored.
    """
    sections = {
        "units": _units(island),
        "profiles": _profiles(island),
        "scheme": _scheme(island),
        "settings": _settings(island),
        "periods that cannot be served": _unserved(island),
        "notes": iter(island.notes),
    }
    blocks = []
    for key, content in sections.items():
        if lines := [f"  {line}" for line in content]:
            source = f": {island.sources[key]}" if key in island.sources else ""
            blocks.append("\n".join([key.capitalize() + source, *lines]))
    return "\n\n".join(blocks)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _units(island: Island) -> Iterator[str]:
    yield f"{_count(len(island.units), 'unit')}, capacity {island.column('p_max_mw').sum():g} MW"
    width = max(map(len, island.names))
    for unit in island.units:
        yield (
            f"{unit.name:<{width}}  {unit.p_min_mw:g} to {unit.p_max_mw:g} MW, "
            f"{unit.base_mva:g} MVA, inertia {unit.inertia_s:g} s, gain {unit.gain_pu:g}, "
            f"{unit.cost_eur_mwh:g} EUR/MWh"
        )


def _profiles(island: Island) -> Iterator[str]:
    days = island.days
    if not days:
        yield "no days"
        return
    synthetic = sum(day.synthetic for day in days)
    mark = f" ({synthetic:,} synthetic)" if synthetic else ""
    yield f"{_count(len(days), 'day')}{mark}: {rules.listing((day.name for day in days), 5)}"
    for (periods, step_h), count in Counter((len(d.demand_mw), d.step_h) for d in days).most_common(
        10
    ):
        yield f"{_count(count, 'day')} of {_count(periods, 'period')}, step {step_h:g} h"
    for key in ("demand_mw", "renewables_mw"):
        series = np.concatenate([getattr(day, key) for day in days])
        yield f"{key.removesuffix('_mw')} {series.min():g} to {series.max():g} MW"


def _scheme(island: Island) -> Iterator[str]:
    levels = [stage.frequency_hz for stage in island.relays]
    if not levels:
        yield "no stages"
        return
    share = sum(stage.load_percent for stage in island.relays)
    yield (
        f"{_count(len(levels), 'stage')} from {max(levels):g} to {min(levels):g} Hz, "
        f"{share:g}% of the demand in all"
    )


def _settings(island: Island) -> Iterator[str]:
    settings = island.settings
    for key in rules.SETTINGS_RANGES:
        yield f"{key} = {getattr(settings, key):.10g}"
    for name, rate in settings.unit_outages_per_year.items():
        yield f"{name} has {rate:g} outages a year"
    for name, state in settings.initial_state.items():
        status = f"on, at {state.output_mw:g} MW," if state.on else "off"
        yield f"{name} has been {status} for {state.hours:g} h"
    if len(settings.initial_state) < len(island.units):
        yield f"every {'other ' if settings.initial_state else ''}unit has been off for 24 h"


def _unserved(island: Island) -> Iterator[str]:
    capacity, least = island.column("p_max_mw").sum(), island.column("p_min_mw").min()
    for sign, bound, cause, cure in (
        (1, capacity, "above the capacity", "Check that both are in MW, or add units."),
        (-1, least, "under the least minimum output", "Allow curtailment, or lower a minimum."),
    ):
        found = []
        for day in island.days:
            net = np.subtract(day.demand_mw, day.renewables_mw)
            for period in np.flatnonzero(sign * (net - bound) > 1e-9):
                found.append(f"{day.name} period {period + 1} ({net[period]:g} MW)")
        if found:
            yield f"Net demand is {cause}, {bound:g} MW, in {_count(len(found), 'period')}. {cure}"
            yield f"  {rules.listing(found, 10)}"
