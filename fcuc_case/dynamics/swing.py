"""The swing equation after one outage, a step at a time, over the records of `sfr`.

These functions are compiled into the loops of `fcuc_case.dynamics.kernels`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from fcuc_case.arrays import Bools, Floats
from fcuc_case.compiling import helper
from fcuc_case.dynamics.sfr import RENEWABLES, Records, Responders, Sfr

_ROUNDING_HZ = 1e-12
# Newton's method needs two rounds as a rule. Halving alone would be done after these.
_MOST_ROUNDS = 60
# An optimum sits right on a converter's rating, and may pass it by the audit's tolerance.
_PEAK_SLACK_MW = 2e-5
# With no machine left, this share of the virtual mass keeps the swing equation solvable.
_RESIDUAL_MASS = 1e-6


class States(NamedTuple):
    """Operating points with all their columns, and what is fixed of each asset."""

    online: Bools
    dispatch_mw: Floats
    ceiling_mw: Floats
    floor_mw: Floats
    peak_mw: Floats
    demand_mw: Floats
    renewables_mw: Floats
    mass_mws_hz: Floats  # that of spinning machines alone
    machines: Floats
    plant: int  # the largest plant's column; past the last one if there is none


class Trip(NamedTuple):
    """One outage. The loss is negative for the trip of a charge."""

    lost_mw: float
    demand_mw: float
    mass_mws_hz: float
    virtual_mws_hz: float
    damping_mw_hz: float
    collapse_hz: float


class Swing(NamedTuple):
    """The frequency after a step, and what the next step needs of this one."""

    fall_hz: float
    governed_mw: float  # the answer of the governors and the load
    support_mw: float  # that and the converters', but for inertia that still counts as mass
    earlier_support_mw: float
    mass_mws_hz: float  # the machines', and that of the converters that are within their rating


@helper
def _surviving_share(states: States, point: int, asset: int, lost: int) -> float:
    if not states.online[point, asset]:
        return 0.0
    return 1.0 - 1.0 / states.machines[asset] if asset == lost else 1.0


@helper
def trip_of(sfr: Sfr, fleet: Responders, states: States, point: int, lost: int) -> Trip:
    """Mark the survivors of one outage, and set their limits."""
    lost_mw = states.dispatch_mw[point, lost] / states.machines[lost]
    virtual_mws_hz = 0.0
    for group in fleet:
        for k in range(len(group)):
            one = group[k]
            if one.asset == RENEWABLES:
                tripped_mw = lost_mw if lost == states.plant else 0.0
                one.share = 1.0
                one.down_mw = one.peak_down_mw = min(tripped_mw - states.renewables_mw[point], 0.0)
            else:
                one.share = _surviving_share(states, point, one.asset, lost)
                _set_limits(one, states, point)
            one.runs = one.share > 0
            one.dropped_mw = 0.0
            virtual_mws_hz += one.share * one.virtual_mws_hz
    mass_mws_hz = 0.0
    for asset in range(len(states.mass_mws_hz)):
        mass_mws_hz += _surviving_share(states, point, asset, lost) * states.mass_mws_hz[asset]
    demand_mw = states.demand_mw[point]
    damping_mw_hz = sfr.damping_per_hz * demand_mw
    return Trip(
        lost_mw, demand_mw, mass_mws_hz, virtual_mws_hz, damping_mw_hz, sfr.collapse_fall_hz
    )


@helper
def _set_limits(one: Any, states: States, point: int) -> None:
    output_mw = states.dispatch_mw[point, one.asset]
    peak_mw = states.peak_mw[point, one.asset] + _PEAK_SLACK_MW
    one.up_mw = max(states.ceiling_mw[point, one.asset] - output_mw, 0.0)
    one.down_mw = min(states.floor_mw[point, one.asset] - output_mw, 0.0)
    one.peak_up_mw = max(peak_mw - output_mw, one.up_mw)
    one.peak_down_mw = min(-peak_mw * one.intake_ratio - output_mw, one.down_mw)
    one.charge_mw = max(-output_mw, 0.0)


@helper
def initial_rocof_hz_s(converters: Records, trip: Trip) -> float:
    """Solve ``|lost| = mass * rate + sum of min(virtual mass * rate, the converter's room)``.

    Each round takes out the converters that saturate at the last rate. The rate is infinite if
    nothing is left to carry the rest: the island is then lost at once.
    """
    rate_hz_s = 0.0
    for _ in range(len(converters) + 1):
        rest_mw = abs(trip.lost_mw)
        mass_mws_hz = trip.mass_mws_hz
        for k in range(len(converters)):
            one = converters[k]
            room_mw = one.peak_up_mw if trip.lost_mw > 0 else -one.peak_down_mw
            if one.virtual_mws_hz * rate_hz_s > room_mw:
                rest_mw -= one.share * room_mw
            else:
                mass_mws_hz += one.share * one.virtual_mws_hz
        if mass_mws_hz <= 0:
            return math.inf
        rate_hz_s = rest_mw / mass_mws_hz
    return rate_hz_s


@helper
def at_rest(fleet: Responders, trip: Trip) -> Swing:
    """Reset every survivor to the moment before the outage."""
    for group in fleet:
        for k in range(len(group)):
            one = group[k]
            one.first = one.second = one.droop_mw = one.dropped_mw = 0.0
    return Swing(0.0, 0.0, 0.0, 0.0, trip.mass_mws_hz + trip.virtual_mws_hz)


@helper
def steady_support_mw(fleet: Responders, trip: Trip, fall_hz: float) -> float:
    """Return what the survivors and the load give in the end, if the fall stays at this."""
    support_mw = trip.damping_mw_hz * fall_hz
    for group in fleet:
        for k in range(len(group)):
            one = group[k]
            dropped_mw = one.charge_mw if fall_hz >= one.relay_fall_hz else one.dropped_mw
            droop_mw = _droop_mw(one, one.gain_mw_hz * _sensed_hz(one, fall_hz), dropped_mw)
            support_mw += one.share * (dropped_mw + droop_mw)
    return support_mw


@helper
def _limited(one: Any, answer_mw: float) -> float:
    return min(max(answer_mw, one.down_mw), one.up_mw)


@helper
def _droop_mw(one: Any, order_mw: float, dropped_mw: float) -> float:
    """Limit a converter's order. A charge that was dropped takes headroom, and stays off."""
    if dropped_mw > 0:
        return max(min(order_mw, one.up_mw - dropped_mw), 0.0)
    return _limited(one, order_mw)


@helper
def _sensed_hz(converter: Any, fall_hz: float) -> float:
    return fall_hz - min(max(fall_hz, -converter.deadband_hz), converter.deadband_hz)


@helper
def _drop_charges(converters: Records, old_hz: float, new_hz: float) -> float:
    """Open the relays of the charges whose level a step passes. Return the step's mean relief."""
    relief_mw = 0.0
    for k in range(len(converters)):
        one = converters[k]
        if one.dropped_mw > 0:
            relief_mw += one.share * one.dropped_mw
        elif one.charge_mw > 0 and max(old_hz, new_hz) > one.relay_fall_hz:
            one.dropped_mw = one.charge_mw
            relief_mw += one.share * one.charge_mw * share_beyond(old_hz, new_hz, one.relay_fall_hz)
    return relief_mw


@helper
def _step_converters(
    converters: Records, trip: Trip, old_hz: float, needed_mw: float, step_s: float
) -> tuple[float, float, float]:
    """Find the fall at which the machines' inertia and the converters give what a step needs.

    What they give rises with the fall in straight pieces. So Newton's method lands on the root from
    within its piece, and a bracket keeps it from jumping between two others. Returns the fall,
    and the converters' part of a `Swing`: its support and its mass.
    """
    machines_mws_hz = max(trip.mass_mws_hz, _RESIDUAL_MASS * trip.virtual_mws_hz)
    low_hz = -math.inf
    high_hz = math.inf
    fall_hz = old_hz
    support_mw = mass_mws_hz = 0.0
    for _ in range(_MOST_ROUNDS):
        rate_hz_s = (fall_hz - old_hz) / step_s
        excess_mw = machines_mws_hz * rate_hz_s - needed_mw
        mass_mws_hz = machines_mws_hz
        support_mw = stiffness_mw_hz = 0.0
        for k in range(len(converters)):
            one = converters[k]
            if not one.runs:
                continue
            carried_mw = one.first_keep * one.first + one.first_old * _sensed_hz(one, old_hz)
            one.second = carried_mw + one.first_new * _sensed_hz(one, fall_hz)
            droop_mw = _droop_mw(one, one.second, one.dropped_mw)
            wanted_mw = one.virtual_mws_hz * rate_hz_s + 0.5 * (one.droop_mw + droop_mw)
            given_mw = min(max(wanted_mw, one.peak_down_mw), one.peak_up_mw - one.dropped_mw)
            excess_mw += one.share * given_mw
            if given_mw != wanted_mw:
                support_mw += one.share * given_mw
                continue
            support_mw += one.share * droop_mw
            mass_mws_hz += one.share * one.virtual_mws_hz
            if droop_mw == one.second and abs(fall_hz) >= one.deadband_hz:
                stiffness_mw_hz += 0.5 * one.share * one.first_new
        excess_hz = excess_mw / (mass_mws_hz / step_s + stiffness_mw_hz)
        if abs(excess_hz) < _ROUNDING_HZ:
            break
        if excess_hz > 0:
            high_hz = fall_hz
        else:
            low_hz = fall_hz
        fall_hz -= excess_hz
        if not low_hz < fall_hz < high_hz:
            fall_hz = 0.5 * (low_hz + high_hz)
    for k in range(len(converters)):
        one = converters[k]
        one.first = one.second
        one.droop_mw = _droop_mw(one, one.second, one.dropped_mw)
    return fall_hz, support_mw, mass_mws_hz


@helper
def _step_governors(fleet: Responders, old_hz: float, new_hz: float) -> float:
    """Step each governor over a fall that is linear in time, and return their answer."""
    answer_mw = 0.0
    for k in range(len(fleet.governors)):
        one = fleet.governors[k]
        if one.runs:
            first = one.first_keep * one.first + one.first_from_second * one.second
            second = one.second_keep * one.second + one.second_from_first * one.first
            one.first = first + one.first_old * old_hz + one.first_new * new_hz
            one.second = second + one.second_old * old_hz + one.second_new * new_hz
            answer_mw += _limited(one, one.first + one.direct * new_hz)
    for k in range(len(fleet.valves)):
        one = fleet.valves[k]
        if one.runs:
            valve_mw = one.first_keep * one.first + one.first_old * old_hz + one.first_new * new_hz
            turbine_mw = one.second_keep * one.second + one.second_old * one.first
            one.first = _limited(one, valve_mw)
            one.second = turbine_mw + one.second_new * one.first
            answer_mw += one.direct * one.first + (1 - one.direct) * one.second
    return answer_mw


@helper
def advance(fleet: Responders, trip: Trip, swing: Swing, deficit_mw: float, step_s: float) -> Swing:
    """Take one step. The governors answer a forecast of the fall, and converters the fall."""
    hz_mw = step_s / swing.mass_mws_hz
    old_hz = swing.fall_hz
    unmet_mw = deficit_mw - (1.5 * swing.support_mw - 0.5 * swing.earlier_support_mw)
    forecast_hz = old_hz + hz_mw * unmet_mw
    relief_mw = 0.0
    if len(fleet.converters):
        relief_mw = _drop_charges(
            fleet.converters, old_hz, forecast_hz - hz_mw * _dropped_mw(fleet)
        )
        # Saturated converters with no machine behind them leave next to no mass to divide by.
        forecast_hz = min(max(forecast_hz - hz_mw * relief_mw, -trip.collapse_hz), trip.collapse_hz)
    governed_mw = trip.damping_mw_hz * forecast_hz + _step_governors(fleet, old_hz, forecast_hz)
    needed_mw = deficit_mw - relief_mw - 0.5 * (swing.governed_mw + governed_mw)
    if not len(fleet.converters):
        fall_hz = old_hz + hz_mw * needed_mw
        return Swing(fall_hz, governed_mw, governed_mw, swing.support_mw, swing.mass_mws_hz)
    fall_hz, answer_mw, mass = _step_converters(fleet.converters, trip, old_hz, needed_mw, step_s)
    return Swing(fall_hz, governed_mw, governed_mw + answer_mw, swing.support_mw, mass)


@helper
def _dropped_mw(fleet: Responders) -> float:
    dropped_mw = 0.0
    for k in range(len(fleet.converters)):
        dropped_mw += fleet.converters[k].share * fleet.converters[k].dropped_mw
    return dropped_mw


@helper
def share_beyond(old_hz: float, new_hz: float, level_hz: float) -> float:
    """Return the share of a step that is spent beyond a level."""
    high_hz = max(old_hz, new_hz)
    low_hz = min(old_hz, new_hz)
    if high_hz <= level_hz:
        return 0.0
    return 1.0 if low_hz >= level_hz else (high_hz - level_hz) / (high_hz - low_hz)
