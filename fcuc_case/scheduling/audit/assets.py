"""Follow each unit and battery through the day: its faults, its cost and what it can give."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fcuc_case.system.island import Battery, Day, Settings, Unit, UnitState

TOLERANCE = 1e-5  # in MW, MWh, Hz/s or hours


@dataclass(frozen=True)
class Running:
    """An online asset in one period."""

    name: str
    output_mw: float
    headroom_mw: float = 0.0
    spinning_up_mw: float = 0.0
    spinning_down_mw: float = 0.0
    inertia_mws: float = 0.0
    gain_mw_hz: float = 0.0
    speed_mw_hz_s: float = 0.0
    is_unit: bool = False
    is_battery: bool = False
    machines: int = 1
    # How far a converter's output can move for a few seconds. A machine's inertia has no limit.
    brief_up_mw: float = math.inf
    brief_down_mw: float = math.inf

    def less_one_machine(self) -> Running:
        """Return what is left of a store of several machines, once one has tripped."""
        shared = "output_mw headroom_mw spinning_down_mw inertia_mws brief_up_mw brief_down_mw"
        left = 1 - 1 / self.machines
        return replace(self, **{name: left * getattr(self, name) for name in shared.split()})


@dataclass
class Step:
    """What one period holds for one asset."""

    running: Running | None = None
    cost_eur: float = 0.0
    faults: list[str] = field(default_factory=list)


class _Planned(NamedTuple):
    out: bool
    must_run: bool
    limit_mw: float


def _planned(day: Day, name: str, rating_mw: float) -> list[_Planned]:
    """Read the availability of one asset, period by period."""
    own = [span for span in day.availability if span.unit == name]
    plan = []
    for t in range(len(day.demand_mw)):
        start_h = t * day.step_h
        end_h = start_h + day.step_h
        spans = [s for s in own if min(s.to_hour, end_h) - max(s.from_hour, start_h) > 1e-9]
        statuses = {span.status for span in spans}
        limit_mw = min([rating_mw, *(span.p_max_mw for span in spans if span.p_max_mw)])
        plan.append(_Planned("out" in statuses, "must_run" in statuses, limit_mw))
    return plan


def follow_unit(
    unit: Unit, settings: Settings, day: Day, online: Sequence[bool], output_mw: Sequence[float]
) -> list[Step]:
    """Check a unit's limits, ramps and minimum times, and cost it."""
    plan = _planned(day, unit.name, unit.p_max_mw)
    up_mw = unit.ramp_up_mw_h * day.step_h
    down_mw = unit.ramp_down_mw_h * day.step_h
    start_mw = max(up_mw if unit.start_limit_mw is None else unit.start_limit_mw, unit.p_min_mw)
    stop_mw = max(down_mw if unit.stop_limit_mw is None else unit.stop_limit_mw, unit.p_min_mw)

    is_free = settings.running_start and unit.name not in settings.initial_state
    before = settings.initial_state.get(unit.name, UnitState())
    was_on = before.on
    hours = before.hours
    was_mw = min(max(before.output_mw, unit.p_min_mw), unit.p_max_mw) if was_on else 0.0
    if is_free:
        was_on = online[0]
        hours = max(24, unit.min_up_h, unit.min_down_h)
        was_mw = output_mw[0]
    elif was_on:
        # The plan wins over what is left of a ramp or a minimum time from the day before.
        for t, planned in enumerate(plan):
            highest_mw = stop_mw if planned.out else planned.limit_mw + down_mw
            was_mw = min(was_mw, highest_mw + (down_mw * t if t else 0.0))
            if planned.out:
                hours = max(hours, unit.min_up_h - t * day.step_h)

    steps = []
    for t, (on, mw, planned) in enumerate(zip(online, output_mw, plan, strict=True)):
        step = Step(cost_eur=_hourly_eur(unit, mw) * day.step_h if on else 0.0)
        if not on * unit.p_min_mw - TOLERANCE <= mw <= on * planned.limit_mw + TOLERANCE:
            step.faults.append(f"{mw:.6f} MW is outside its limits")
        if on and planned.out:
            step.faults.append("it runs while it is out")
        if not on and not planned.out and (planned.must_run or unit.must_run):
            step.faults.append("it is off while it must run")
        if on != was_on:
            if hours < (unit.min_up_h if was_on else unit.min_down_h) - TOLERANCE:
                step.faults.append(f"it switches after {hours:g} h, under its minimum time")
            step.cost_eur += _start_eur(unit, hours) if on else 0.0
            hours = 0.0
        reach_mw = was_mw + up_mw if was_on else start_mw
        fall_mw = down_mw if on else stop_mw
        if mw > reach_mw + TOLERANCE or was_mw - mw > fall_mw + TOLERANCE:
            step.faults.append(f"it ramps by {mw - was_mw:+.6f} MW")
        if on:
            reach_mw = math.inf if is_free and t == 0 else reach_mw
            stops_next = t + 1 < len(online) and not online[t + 1]
            reach_mw = min(reach_mw, planned.limit_mw, stop_mw if stops_next else math.inf)
            step.running = _running_unit(unit, settings, mw, planned.limit_mw, reach_mw)
        steps.append(step)
        was_on = on
        was_mw = mw
        hours += day.step_h
    return steps


def _running_unit(
    unit: Unit, settings: Settings, mw: float, limit_mw: float, reach_mw: float
) -> Running:
    gain_mw_hz = unit.gain_pu * unit.base_mva / settings.nominal_hz
    answers = gain_mw_hz > 0 or not settings.frequency_data
    return Running(
        name=unit.name,
        output_mw=mw,
        headroom_mw=(limit_mw - mw) * answers,
        spinning_up_mw=(reach_mw - mw) * answers,
        spinning_down_mw=(mw - unit.p_min_mw) * answers,
        inertia_mws=unit.inertia_s * unit.base_mva,
        gain_mw_hz=gain_mw_hz,
        speed_mw_hz_s=gain_mw_hz / unit.governor_a1_s,
        is_unit=True,
    )


def _hourly_eur(unit: Unit, mw: float) -> float:
    """Price an output on the unit's own curve, or on the chord of its third of the quadratic."""
    if unit.cost_curve:
        for (left_mw, left_eur), (right_mw, right_eur) in itertools.pairwise(unit.cost_curve):
            if mw <= right_mw:
                return left_eur + (right_eur - left_eur) * (mw - left_mw) / (right_mw - left_mw)
        return unit.cost_curve[-1][1]
    third = unit.p_max_mw / 3
    left = third * min(mw // third, 2)
    square = left**2 + (2 * left + third) * (mw - left)
    return unit.cost_eur_h + unit.cost_eur_mwh * mw + unit.cost_eur_mw2h * square


def _start_eur(unit: Unit, off_h: float) -> float:
    if unit.start_steps:
        reached = (eur for hours, eur in unit.start_steps if off_h >= hours - 1e-9)
        return max(reached, default=unit.start_steps[0][1])
    if off_h >= unit.cold_after_h - 1e-9:
        return unit.start_cold_eur
    cooled = (off_h - 1) / (unit.cold_after_h - 1) if off_h > 1 else 0.0
    return unit.start_hot_eur + cooled * (unit.start_cold_eur - unit.start_hot_eur)


def follow_battery(
    battery: Battery, day: Day, online: Sequence[bool], output_mw: Sequence[float]
) -> list[Step]:
    """Check a battery's power and energy. One output a period cannot both charge and discharge."""
    efficiency = math.sqrt(battery.efficiency)
    sustain_h = battery.sustain_s / 3600
    stored_mwh = battery.initial_mwh
    plan = _planned(day, battery.name, battery.power_mw)
    steps = []
    for on, mw, planned in zip(online, output_mw, plan, strict=True):
        step = Step(cost_eur=battery.wear_eur_mwh * max(mw, 0.0) * day.step_h)
        derating = planned.limit_mw / battery.power_mw
        charge_mw = derating * battery.charge_mw
        peak_mw = math.inf if battery.synchronous else derating * battery.peak_mw
        if on == planned.out:
            step.faults.append("it runs while it is out" if on else "it is disconnected")
        allowed_mw = planned.limit_mw if mw > 0 else charge_mw
        if abs(mw) > (0.0 if planned.out or battery.reserve_only else allowed_mw) + TOLERANCE:
            step.faults.append(f"{mw:.6f} MW is outside its limits")
        before_mwh = stored_mwh
        stored_mwh -= day.step_h * (mw / efficiency if mw > 0 else mw * efficiency)
        if not battery.min_mwh - TOLERANCE <= stored_mwh <= battery.energy_mwh + TOLERANCE:
            step.faults.append(f"it would hold {stored_mwh:.6f} MWh")
        up_mw = 0.0 if battery.shed_hz is None else max(-mw, 0.0)
        down_mw = 0.0
        if battery.gain_mw_hz:
            lasting_mw = (min(before_mwh, stored_mwh) - battery.min_mwh) * efficiency / sustain_h
            up_mw = min(planned.limit_mw - mw, max(-mw, 0.0) + lasting_mw)
            room_mwh = battery.energy_mwh - max(before_mwh, stored_mwh)
            down_mw = min(charge_mw + mw, max(mw, 0.0) + room_mwh / efficiency / sustain_h)
        if on:
            step.running = Running(
                name=battery.name,
                output_mw=mw,
                headroom_mw=up_mw,
                spinning_up_mw=up_mw,
                spinning_down_mw=down_mw,
                inertia_mws=battery.inertia_mws,
                is_battery=True,
                machines=battery.machines,
                brief_up_mw=peak_mw - mw,
                brief_down_mw=max(peak_mw, charge_mw) + mw,
            )
        steps.append(step)
    final_mwh = battery.initial_mwh if battery.final_mwh is None else battery.final_mwh
    if stored_mwh < final_mwh - TOLERANCE:
        what = "it began with" if battery.final_mwh is None else "final_mwh"
        steps[-1].faults.append(f"it ends with {stored_mwh:.6f} MWh, less than {what}")
    return steps
