"""Warn of values that are allowed but unlikely, and name the slip that would explain them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from fcuc_case.reading.report import Report
from fcuc_case.system import rules
from fcuc_case.system.island import Island, Unit


class _Slip(NamedTuple):
    """A column, the test of a record that makes it suspect, and what probably happened."""

    key: str
    suspect: Callable[[Any], bool]
    likely: str


def _spins_for_nothing(unit: Unit) -> bool:
    idle_eur_h = unit.cost_curve[0][1] if unit.cost_curve else unit.cost_eur_h
    supports = unit.inertia_s > 0 or unit.gain_pu > 0
    return supports and unit.p_min_mw == 0 and idle_eur_h == 0 and not unit.must_run


_IN_MS = "It may be in ms: divide it by 1000"
_IN_MHZ = "It may be in mHz: divide it by 1000"
_IN_MINUTES = "It may be in minutes: divide it by 60"
_A_MINUTE = "It may be by the minute: multiply it by 60"
_SLIPS = {
    "units": (
        # A common base of 100 MVA under a unit of 1 MW is the most that is ever meant.
        _Slip(
            "base_mva",
            lambda unit: unit.base_mva > 100 * unit.p_max_mw,
            "That is far above p_max_mw, so it may be in kVA: divide it by 1000",
        ),
        _Slip(
            "p_max_mw",
            lambda unit: unit.p_max_mw > 100 * unit.base_mva,
            "That is far above base_mva, so it may be in kW: divide it by 1000",
        ),
        # Droops run from 2% to 8% of a unit's own rating, which are gains of 50 to 12.5.
        _Slip(
            "gain_pu",
            lambda unit: (
                0 < unit.gain_pu <= 8 and unit.gain_pu * unit.base_mva < 12 * unit.p_max_mw
            ),
            "It may be a droop. A droop of 5% is a gain of 20; or title the column droop_percent",
        ),
        _Slip(
            "gain_pu",
            lambda unit: unit.gain_pu >= 500,
            "That is a droop of 0.2% or less. If droop_percent holds 0.05 for 5%, give 5",
        ),
        # Machines have 1 to 10 s.
        _Slip(
            "inertia_s",
            lambda unit: unit.inertia_s > 20,
            "It may be the stored energy, in MW s: divide it by base_mva",
        ),
        _Slip(
            "p_min_mw",
            _spins_for_nothing,
            "With no cost_eur_h either, such a unit spins for nothing, and its inertia and reserve "
            "come for free. Give its minimum output, or what an idle hour costs",
        ),
        _Slip("governor_a1_s", lambda unit: unit.governor_a1_s >= 100, _IN_MS),
        # Only nuclear plants are held on, or off, for as long as a week.
        _Slip("min_up_h", lambda unit: unit.min_up_h > 168, _IN_MINUTES),
        _Slip("min_down_h", lambda unit: unit.min_down_h > 168, _IN_MINUTES),
        # The slowest steam plants cross their range in some hours, and not in two days.
        _Slip("ramp_up_mw_h", lambda unit: unit.ramp_up_mw_h < unit.p_max_mw / 50, _A_MINUTE),
        _Slip("ramp_down_mw_h", lambda unit: unit.ramp_down_mw_h < unit.p_max_mw / 50, _A_MINUTE),
    ),
    "scheme": (
        # The slowest stages in use wait about 30 s, and a breaker opens within a second.
        _Slip("delay_s", lambda stage: stage.delay_s >= 50, _IN_MS),
        _Slip("rocof_delay_s", lambda stage: (stage.rocof_delay_s or 0) >= 10, _IN_MS),
        _Slip("rocof_hz_s", lambda stage: (stage.rocof_hz_s or 0) >= 50, _IN_MHZ),
        _Slip("breaker_s", lambda stage: stage.breaker_s >= 10, _IN_MS),
    ),
    "storage": (
        _Slip("response_s", lambda battery: battery.response_s >= 20, _IN_MS),
        _Slip("deadband_hz", lambda battery: battery.deadband_hz >= 2, _IN_MHZ),
        # Hydrogen, the worst store in use, gives back about a third.
        _Slip(
            "efficiency",
            lambda battery: battery.efficiency < 0.2,
            "It may be the losses, or a fraction under a title of %: give 0.85 or 85%",
        ),
        _Slip(
            "energy_mwh",
            lambda battery: battery.energy_mwh >= 250 * battery.power_mw,
            "That is over ten days at full power, so it may be in kWh: divide it by 1000",
        ),
    ),
}
# No fuel is as cheap as this by the MWh, and none as dear by the kWh.
_CHEAPEST_FLEET_EUR_MWH = 2.0
# A slip of prefix is a factor of 1000. Smaller misses are real shortages, or another island's data.
_FAR_ABOVE = 5
_FAR_BELOW = 100


def doubt_the_implausible(island: Island, given: Collection[str], report: Report) -> None:
    """Record a doubt for each likely slip. ``given`` names the tables that the user gave."""
    records: dict[str, tuple[Any, ...]] = {
        "units": island.units,
        "scheme": island.relays,
        "storage": island.batteries,
    }
    for table in filter(given.__contains__, _SLIPS):
        for key, suspect, likely in _SLIPS[table]:
            found = [f"{getattr(r, key):g} for {r.name}" for r in records[table] if suspect(r)]
            if found:
                report.doubt(
                    island.sources[table], f"{key} is {rules.listing(found, 4)}. {likely}."
                )
    for table, doubt in _of_the_whole(island):
        report.doubt(island.sources[table], doubt)


def _of_the_whole(island: Island) -> Iterator[tuple[str, str]]:
    full_load = [unit.cost_curve[-1][1] / unit.p_max_mw for unit in island.units if unit.cost_curve]
    if full_load and 0 < max(full_load) < _CHEAPEST_FLEET_EUR_MWH:
        cause = f"cost_curve gives at most {max(full_load):g} for a MWh at full output"
        yield "units", f"{cause}. Give whole EUR for each hour, with no thousands separator."
    dearest = island.column("cost_eur_mwh").max()
    if 0 < dearest < _CHEAPEST_FLEET_EUR_MWH:
        cause = f"cost_eur_mwh is at most {dearest:g}"
        yield "units", f"{cause}. It may be by the kWh: title the column cost_eur_kwh."
    if island.settings.shed_delay_s >= 10:
        yield "settings", f"shed_delay_s is {island.settings.shed_delay_s:g}. {_IN_MS}."
    capacity_mw = island.column("p_max_mw").sum()
    fleet = f"the fleet's {capacity_mw:g} MW"
    for battery in island.batteries:
        if battery.power_mw > _FAR_ABOVE * capacity_mw:
            cause = f"{battery.name} has {battery.power_mw:g} MW, far above {fleet}"
            yield "storage", f"{cause}. It may be in kW: title the columns power_kw and energy_kwh."
    peak_mw = max(np.max(day.demand_mw) for day in island.days)
    renewables_mw = max(np.max(day.renewables_mw) for day in island.days)
    in_kw = 'Say so in its title, or with unit = "kW" under [columns.profiles]'
    if peak_mw > _FAR_ABOVE * capacity_mw:
        cause = f"demand reaches {peak_mw:g} MW, far above {fleet}"
        yield "profiles", f"{cause}. Is it in kW? {in_kw}."
    elif 0 < peak_mw < capacity_mw / _FAR_BELOW:
        cause = f"demand is at most {peak_mw:g} MW, far under {fleet}"
        yield "profiles", f"{cause}. Is the fleet in kW, or the demand in GW or per unit?"
    elif renewables_mw > _FAR_ABOVE * max(peak_mw, capacity_mw):
        cause = f"renewables reach {renewables_mw:g} MW, far above the demand"
        yield "profiles", f"{cause}. Are they in kW? {in_kw}."
