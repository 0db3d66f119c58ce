"""What surrounds the units at an operating point: maintenance, the batteries and the plant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.system import fleet
from fcuc_case.system.island import Island, has_plant
from fcuc_case.system.timetable import timetable

# Three rounds of the duties below. Each situation costs one dynamic program.
SITUATIONS = 36


class _Duty(NamedTuple):
    """The range of a battery's output, as shares of its power, and whether it is low or out."""

    output: tuple[float, float]
    is_low: bool = False
    is_out: bool = False


_IDLE = _Duty((0.0, 0.0))
_CHARGING = _Duty((-1.0, 0.0))
_DISCHARGING = _Duty((0.0, 1.0))
_LOW = _Duty((-0.5, 0.5), is_low=True)
_OUT = _Duty((0.0, 0.0), is_out=True)
_DUTIES = (*[_IDLE, _CHARGING, _DISCHARGING] * 3, _LOW, _LOW, _OUT)


@dataclass(frozen=True, eq=False)
class Situation:
    """All of an operating point but the units' commitment and output. Arrays are by asset."""

    available: Bools
    must_run: Bools
    output_mw: Floats  # 0 for a unit
    ceiling_mw: Floats
    peak_mw: Floats  # 0 but for a battery
    other_renewables_mw: float


def varies(island: Island) -> bool:
    """Tell whether an island has more than one situation."""
    has_plan = any(day.availability for day in island.days)
    return has_plan or has_plant(island) or bool(island.batteries)


def situations(island: Island, seed: int) -> list[Situation]:
    """Draw periods of the island's days, and give the batteries each of their duties in turn."""
    renewables_mw = np.concatenate([day.renewables_mw for day in island.days])
    tables = [timetable(island, day) for day in island.days]
    available = np.concatenate([table.available for table in tables])
    must_run = np.concatenate([table.must_run for table in tables])
    p_max_mw = np.concatenate([table.p_max_mw for table in tables])
    if not varies(island):
        nothing_mw = fleet.by_asset(island)
        mean_mw = float(renewables_mw.mean())
        return [Situation(available[0], must_run[0], nothing_mw, p_max_mw[0], nothing_mw, mean_mw)]

    rng = np.random.default_rng(seed)
    batteries = fleet.battery_columns(island)
    plans = np.hstack([part[:, : batteries.stop] for part in (available, must_run, p_max_mw)])
    drawn = []
    for turn, period in enumerate(_periods(plans, rng)):
        runs = available[period].copy()
        output_mw = fleet.by_asset(island)
        ceiling_mw = p_max_mw[period].copy()
        duties = [_DUTIES[(turn + k) % len(_DUTIES)] for k in range(len(island.batteries))]
        runs[batteries] &= np.array([not duty.is_out for duty in duties], dtype=bool)
        power_mw = p_max_mw[period, batteries]
        output_mw[batteries], ceiling_mw[batteries] = _batteries(island, duties, power_mw, rng)
        other_mw = float(renewables_mw[period])
        if has_plant(island):
            other_mw -= ceiling_mw[-1]
            # In half of the draws it is curtailed, as a schedule may do to survive its loss.
            output_mw[-1] = ceiling_mw[-1] * min(rng.uniform(0, 2), 1.0)
            ceiling_mw[-1] = output_mw[-1]
        peak_mw = fleet.by_asset(island, batteries=fleet.derated_mw(island, "peak_mw", power_mw))
        limits_mw = ceiling_mw, peak_mw
        drawn.append(Situation(runs, must_run[period], runs * output_mw, *limits_mw, other_mw))
    return drawn


def _periods(plans: Floats, rng: np.random.Generator) -> list[int]:
    """Give up to half of the draws to distinct plans, so that a short outage is seen too."""
    shuffled = rng.permutation(len(plans))
    _, firsts = np.unique(plans[shuffled], axis=0, return_index=True)
    distinct = rng.permutation(shuffled[firsts])[: SITUATIONS // 2]
    usual = rng.integers(len(plans), size=SITUATIONS - len(distinct))
    return [int(period) for period in rng.permutation(np.r_[distinct, usual])]


def _batteries(
    island: Island, duties: list[_Duty], power_mw: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw each battery's output and energy for its duty; return the outputs and the ceilings."""
    output_mw = np.zeros(len(duties))
    stored_mwh = fleet.of_batteries(island, "initial_mwh")
    charge_mw = fleet.derated_mw(island, "charge_mw", power_mw)
    for k, (battery, duty) in enumerate(zip(island.batteries, duties, strict=True)):
        if battery.reserve_only:
            continue
        share = rng.uniform(*duty.output)
        output_mw[k] = share * (power_mw[k] if share > 0 else charge_mw[k])
        usable_mwh = battery.energy_mwh - battery.min_mwh
        if duty.is_low:
            usable_mwh = min(power_mw[k] * battery.sustain_s / 3600, usable_mwh)
        stored_mwh[k] = battery.min_mwh + rng.uniform(0, usable_mwh)
    return output_mw, fleet.battery_ceiling_mw(island, power_mw, output_mw, stored_mwh)
