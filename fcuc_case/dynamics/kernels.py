"""The compiled loops of the simulator, over the records of `fcuc_case.dynamics.sfr`.

They share one file because Numba's cache does not notice a change in a callee's file. They make
no arrays: the caller gives those that they fill.
"""

from __future__ import annotations

import math
from enum import Enum
from typing import Any, NamedTuple

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.dynamics.sfr import RENEWABLES, Records, Responders, Sfr

TOLERANCE_MW = 1e-3

_ROUNDING_MW = 1e-6
_ROUNDING_HZ = 1e-12
# Long enough for a deficit of TOLERANCE_MW to sink to a relay.
_LONGEST_S = 7200.0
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


class Log(NamedTuple):
    """What `follow` fills, with a row for each asset that `trips` marks, in order."""

    trips: Bools  # a row a point, and a column an asset
    outcomes: Records
    opens_s: Floats  # a column a stage; infinite where it does not trip
    falls_hz: Floats  # a column for each of sample_steps
    sample_steps: Ints


class _Span(Enum):
    """How much of a run is judged."""

    FIRST_SWING = 0
    WHOLE = 1


class _Trip(NamedTuple):
    """One outage. The loss is negative for the trip of a charge."""

    lost_mw: float
    demand_mw: float
    mass_mws_hz: float
    virtual_mws_hz: float
    damping_mw_hz: float
    collapse_hz: float


class _Swing(NamedTuple):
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
def _trip(sfr: Sfr, fleet: Responders, states: States, point: int, lost: int) -> _Trip:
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
    return _Trip(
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
def _initial_rocof_hz_s(converters: Records, trip: _Trip) -> float:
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
def _at_rest(fleet: Responders, trip: _Trip) -> _Swing:
    for group in fleet:
        for k in range(len(group)):
            one = group[k]
            one.first = one.second = one.droop_mw = one.dropped_mw = 0.0
    return _Swing(0.0, 0.0, 0.0, 0.0, trip.mass_mws_hz + trip.virtual_mws_hz)


@helper
def _steady_support_mw(fleet: Responders, trip: _Trip, fall_hz: float) -> float:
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
            relief_mw += (
                one.share * one.charge_mw * _share_beyond(old_hz, new_hz, one.relay_fall_hz)
            )
    return relief_mw


@helper
def _step_converters(
    converters: Records, trip: _Trip, old_hz: float, needed_mw: float, step_s: float
) -> tuple[float, float, float]:
    """Find the fall at which the machines' inertia and the converters give what a step needs.

    What they give rises with the fall in straight pieces. So Newton's method lands on the root from
    within its piece, and a bracket keeps it from jumping between two others. Returns the fall,
    and the converters' part of a `_Swing`: its support and its mass.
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
def _advance(
    fleet: Responders, trip: _Trip, swing: _Swing, deficit_mw: float, step_s: float
) -> _Swing:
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
        return _Swing(fall_hz, governed_mw, governed_mw, swing.support_mw, swing.mass_mws_hz)
    fall_hz, answer_mw, mass = _step_converters(fleet.converters, trip, old_hz, needed_mw, step_s)
    return _Swing(fall_hz, governed_mw, governed_mw + answer_mw, swing.support_mw, mass)


@helper
def _dropped_mw(fleet: Responders) -> float:
    dropped_mw = 0.0
    for k in range(len(fleet.converters)):
        dropped_mw += fleet.converters[k].share * fleet.converters[k].dropped_mw
    return dropped_mw


@helper
def _share_beyond(old_hz: float, new_hz: float, level_hz: float) -> float:
    """Return the share of a step that is spent beyond a level."""
    high_hz = max(old_hz, new_hz)
    low_hz = min(old_hz, new_hz)
    if high_hz <= level_hz:
        return 0.0
    return 1.0 if low_hz >= level_hz else (high_hz - level_hz) / (high_hz - low_hz)


@helper
def _share_after(step: int, step_s: float, event_s: float) -> float:
    """Return the share of a step that lies after an event."""
    return min(max(step + 1.0 - event_s / step_s, 0.0), 1.0)


@helper
def _is_safe(sfr: Sfr, fleet: Responders, trip: _Trip, shed_mw: float, span: _Span) -> bool:
    """Check the criterion, over the whole horizon or over the first swing alone.

    The shedding must be enough for the steady state. Where swings decay, a free swing that turns
    above the threshold then ends the run: no later one is deeper.
    """
    swing = _at_rest(fleet, trip)
    under_s = 0.0
    falls_freely = False
    for step in range(int(sfr.horizon_s / sfr.step_s)):
        shed_share = _share_after(step, sfr.step_s, sfr.shed_delay_s)
        old_hz = swing.fall_hz
        swing = _advance(fleet, trip, swing, trip.lost_mw - shed_mw * shed_share, sfr.step_s)
        under_s += sfr.step_s * _share_beyond(old_hz, swing.fall_hz, sfr.threshold_fall_hz)
        if swing.fall_hz > sfr.floor_fall_hz or under_s > sfr.threshold_time_s:
            return False
        if trip.lost_mw < 0 and -swing.fall_hz > sfr.ceiling_rise_hz:
            return False
        recovers = swing.fall_hz < old_hz
        is_last_swing = span == _Span.FIRST_SWING or (sfr.swings_decay and falls_freely)
        if recovers and is_last_swing and swing.fall_hz < sfr.threshold_fall_hz:
            return True
        falls_freely = not recovers and shed_share == 1.0 and old_hz < sfr.threshold_fall_hz
    return True


@helper
def _surplus_mw(sfr: Sfr, fleet: Responders, trip: _Trip) -> float:
    """Return what nothing absorbs of a charge that trips, if the frequency stays at its ceiling."""
    return _steady_support_mw(fleet, trip, -sfr.ceiling_rise_hz) - trip.lost_mw


@kernel
def least_shedding(
    sfr: Sfr, fleet: Responders, states: States, shed_mw: Floats, holds: Bools
) -> None:
    """Find by bisection the least safe shedding for each outage, and whether there is one."""
    for point in range(len(states.demand_mw)):
        for asset in range(len(states.mass_mws_hz)):
            if not states.online[point, asset]:
                continue
            trip = _trip(sfr, fleet, states, point, asset)
            if _initial_rocof_hz_s(fleet.converters, trip) == math.inf:
                shed_mw[point, asset] = trip.demand_mw
                holds[point, asset] = trip.demand_mw <= 0
                continue
            if trip.lost_mw < 0:
                settles = _surplus_mw(sfr, fleet, trip) <= TOLERANCE_MW
                holds[point, asset] = settles and _is_safe(sfr, fleet, trip, 0.0, _Span.WHOLE)
            if trip.lost_mw <= 0:
                continue
            short_mw = trip.lost_mw - _steady_support_mw(fleet, trip, sfr.threshold_fall_hz)
            low_mw = short_mw if short_mw > _ROUNDING_MW else 0.0
            most_mw = trip.lost_mw if sfr.shed_delay_s == 0 else max(trip.lost_mw, trip.demand_mw)
            high_mw = low_mw
            safe = _is_safe(sfr, fleet, trip, high_mw, _Span.WHOLE)
            # The first swing nearly always decides. Search the whole horizon only if it did not.
            for span in (_Span.FIRST_SWING, _Span.WHOLE):
                if safe:
                    break
                high_mw = most_mw
                while high_mw - low_mw > TOLERANCE_MW:
                    middle_mw = 0.5 * (low_mw + high_mw)
                    if _is_safe(sfr, fleet, trip, middle_mw, span):
                        high_mw = middle_mw
                    else:
                        low_mw = middle_mw
                safe = _is_safe(sfr, fleet, trip, high_mw, _Span.WHOLE)
            shed_mw[point, asset] = high_mw
            holds[point, asset] = safe


@helper
def _time_stage(stage: Any, old_hz: float, new_hz: float, step_s: float) -> float:
    """Run a stage's timers over a step. Return how long ago it tripped: negative if it has not."""
    rate_hz_s = (new_hz - old_hz) / step_s
    overdue_s = -1.0
    may_count = stage.is_definite or rate_hz_s > 0
    if may_count and max(old_hz, new_hz) > stage.fall_hz:
        stage.timer_s += step_s * _share_beyond(old_hz, new_hz, stage.fall_hz)
        overdue_s = stage.timer_s - stage.delay_s
    else:
        stage.timer_s = 0.0
    if new_hz > stage.rocof_fall_hz and rate_hz_s > stage.rocof_hz_s:
        stage.rocof_timer_s += step_s * _share_beyond(old_hz, new_hz, stage.rocof_fall_hz)
        if overdue_s < 0:
            overdue_s = stage.rocof_timer_s - stage.rocof_delay_s
    else:
        stage.rocof_timer_s = 0.0
    return overdue_s


@helper
def _follow_one(
    sfr: Sfr, fleet: Responders, trip: _Trip, stages: Records, log: Log, row: int
) -> None:
    """Simulate one outage. Its outcome comes with the planned shedding, and the relays add to it.

    Once the trace is full, a free swing ends the run as in `_is_safe`, if it turns above every
    stage that waits and the frequency settles there.
    """
    outcome = log.outcomes[row]
    planned_mw = outcome.shed_mw
    steady_mw = _steady_support_mw(fleet, trip, sfr.threshold_fall_hz)
    swing = _at_rest(fleet, trip)
    step_s = sfr.step_s
    last_shed_s = sfr.shed_delay_s if planned_mw > 0 else 0.0
    end_s = sfr.horizon_s
    sample = 1
    falls_freely = False
    for step in range(int(_LONGEST_S / step_s)):
        now_s = (step + 1) * step_s
        deficit_mw = trip.lost_mw - planned_mw * _share_after(step, step_s, sfr.shed_delay_s)
        for k in range(len(stages)):
            if stages[k].opens_s < now_s:
                open_share = _share_after(step, step_s, stages[k].opens_s)
                deficit_mw -= stages[k].load_share * trip.demand_mw * open_share
        old_hz = swing.fall_hz
        swing = _advance(fleet, trip, swing, deficit_mw, step_s)

        next_stage_hz = math.inf
        for k in range(len(stages)):
            stage = stages[k]
            if stage.opens_s < math.inf:
                continue
            next_stage_hz = min(next_stage_hz, stage.fall_hz)
            overdue_s = _time_stage(stage, old_hz, swing.fall_hz, step_s)
            if overdue_s >= 0:
                stage.opens_s = max(now_s - overdue_s + stage.breaker_s, now_s)
                outcome.shed_mw += stage.load_share * trip.demand_mw
                last_shed_s = max(last_shed_s, stage.opens_s)
                end_s = stage.opens_s + sfr.horizon_s

        outcome.under_s += step_s * _share_beyond(old_hz, swing.fall_hz, sfr.threshold_fall_hz)
        outcome.deepest_hz = max(outcome.deepest_hz, min(swing.fall_hz, sfr.collapse_fall_hz))
        outcome.highest_hz = max(outcome.highest_hz, min(-swing.fall_hz, sfr.collapse_fall_hz))
        while sample < len(log.sample_steps) and log.sample_steps[sample] <= step + 1:
            log.falls_hz[row, sample] = min(max(swing.fall_hz, -trip.collapse_hz), trip.collapse_hz)
            sample += 1

        is_short = trip.lost_mw - outcome.shed_mw - steady_mw > TOLERANCE_MW
        sinks_to_a_stage = next_stage_hz < math.inf and is_short
        is_over = step + 1 >= int(end_s / step_s) and not sinks_to_a_stage
        if is_over or abs(swing.fall_hz) >= sfr.collapse_fall_hz:
            return
        recovers = swing.fall_hz < old_hz
        if recovers and falls_freely and sfr.swings_decay and sample >= len(log.sample_steps):
            clear_hz = min(next_stage_hz, sfr.threshold_fall_hz)
            if old_hz < clear_hz and _steady_support_mw(fleet, trip, clear_hz) > deficit_mw:
                return
        falls_freely = not recovers and step * step_s >= last_shed_s


@kernel
def follow(sfr: Sfr, fleet: Responders, states: States, stages: Records, log: Log) -> None:
    """Simulate each outage under the relay stages, and the shedding that its outcome holds."""
    row = 0
    for point in range(len(states.demand_mw)):
        for asset in range(len(states.mass_mws_hz)):
            if not log.trips[point, asset]:
                continue
            trip = _trip(sfr, fleet, states, point, asset)
            for k in range(len(stages)):
                stages[k].timer_s = 0.0
                stages[k].rocof_timer_s = 0.0
                stages[k].opens_s = math.inf
            outcome = log.outcomes[row]
            rocof_hz_s = _initial_rocof_hz_s(fleet.converters, trip)
            outcome.lost_mw = trip.lost_mw
            outcome.rocof_hz_s = rocof_hz_s if trip.lost_mw else 0.0
            if rocof_hz_s == math.inf and trip.demand_mw > 0:
                outcome.deepest_hz = sfr.collapse_fall_hz
                outcome.under_s = sfr.horizon_s
                outcome.shed_mw = outcome.uncovered_mw = trip.demand_mw
            elif rocof_hz_s < math.inf and trip.lost_mw != 0:
                outcome.surplus_mw = _surplus_mw(sfr, fleet, trip)
                _follow_one(sfr, fleet, trip, stages, log, row)
                steady_mw = _steady_support_mw(fleet, trip, sfr.threshold_fall_hz)
                outcome.uncovered_mw = trip.lost_mw - outcome.shed_mw - steady_mw
            else:
                for sample in range(len(log.sample_steps)):
                    log.falls_hz[row, sample] = 0.0
            for k in range(len(stages)):
                log.opens_s[row, k] = stages[k].opens_s
            row += 1
