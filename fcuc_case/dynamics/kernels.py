"""The compiled loops of the simulator, over the records of `fcuc_case.dynamics.sfr`.

They make no arrays: the caller gives those that they fill.
"""

from __future__ import annotations

import math
from enum import Enum
from typing import Any, NamedTuple

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.dynamics.sfr import Records, Responders, Sfr
from fcuc_case.dynamics.swing import (
    States,
    Trip,
    advance,
    at_rest,
    initial_rocof_hz_s,
    share_beyond,
    steady_support_mw,
    trip_of,
)

TOLERANCE_MW = 1e-3

_ROUNDING_MW = 1e-6
# Long enough for a deficit of TOLERANCE_MW to sink to a relay.
_LONGEST_S = 7200.0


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


@helper
def _share_after(step: int, step_s: float, event_s: float) -> float:
    """Return the share of a step that lies after an event."""
    return min(max(step + 1.0 - event_s / step_s, 0.0), 1.0)


@helper
def _is_safe(sfr: Sfr, fleet: Responders, trip: Trip, shed_mw: float, span: _Span) -> bool:
    """Check the criterion, over the whole horizon or over the first swing alone.

    The shedding must be enough for the steady state. Where swings decay, a free swing that turns
    above the threshold then ends the run: no later one is deeper.
    """
    swing = at_rest(fleet, trip)
    under_s = 0.0
    falls_freely = False
    for step in range(int(sfr.horizon_s / sfr.step_s)):
        shed_share = _share_after(step, sfr.step_s, sfr.shed_delay_s)
        old_hz = swing.fall_hz
        swing = advance(fleet, trip, swing, trip.lost_mw - shed_mw * shed_share, sfr.step_s)
        under_s += sfr.step_s * share_beyond(old_hz, swing.fall_hz, sfr.threshold_fall_hz)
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
def _surplus_mw(sfr: Sfr, fleet: Responders, trip: Trip) -> float:
    """Return what nothing absorbs of a charge that trips, if the frequency stays at its ceiling."""
    return steady_support_mw(fleet, trip, -sfr.ceiling_rise_hz) - trip.lost_mw


@kernel
def least_shedding(
    sfr: Sfr, fleet: Responders, states: States, shed_mw: Floats, holds: Bools
) -> None:
    """Find by bisection the least safe shedding for each outage, and whether there is one."""
    for point in range(len(states.demand_mw)):
        for asset in range(len(states.mass_mws_hz)):
            if not states.online[point, asset]:
                continue
            trip = trip_of(sfr, fleet, states, point, asset)
            if initial_rocof_hz_s(fleet.converters, trip) == math.inf:
                shed_mw[point, asset] = trip.demand_mw
                holds[point, asset] = trip.demand_mw <= 0
                continue
            if trip.lost_mw < 0:
                settles = _surplus_mw(sfr, fleet, trip) <= TOLERANCE_MW
                holds[point, asset] = settles and _is_safe(sfr, fleet, trip, 0.0, _Span.WHOLE)
            if trip.lost_mw <= 0:
                continue
            short_mw = trip.lost_mw - steady_support_mw(fleet, trip, sfr.threshold_fall_hz)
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
        stage.timer_s += step_s * share_beyond(old_hz, new_hz, stage.fall_hz)
        overdue_s = stage.timer_s - stage.delay_s
    else:
        stage.timer_s = 0.0
    if new_hz > stage.rocof_fall_hz and rate_hz_s > stage.rocof_hz_s:
        stage.rocof_timer_s += step_s * share_beyond(old_hz, new_hz, stage.rocof_fall_hz)
        if overdue_s < 0:
            overdue_s = stage.rocof_timer_s - stage.rocof_delay_s
    else:
        stage.rocof_timer_s = 0.0
    return overdue_s


@helper
def _follow_one(
    sfr: Sfr, fleet: Responders, trip: Trip, stages: Records, log: Log, row: int
) -> None:
    """Simulate one outage. Its outcome comes with the planned shedding, and the relays add to it.

    Once the trace is full, a free swing ends the run as in `_is_safe`, if it turns above every
    stage that waits and the frequency settles there.
    """
    outcome = log.outcomes[row]
    planned_mw = outcome.shed_mw
    steady_mw = steady_support_mw(fleet, trip, sfr.threshold_fall_hz)
    swing = at_rest(fleet, trip)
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
        swing = advance(fleet, trip, swing, deficit_mw, step_s)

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

        outcome.under_s += step_s * share_beyond(old_hz, swing.fall_hz, sfr.threshold_fall_hz)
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
            if old_hz < clear_hz and steady_support_mw(fleet, trip, clear_hz) > deficit_mw:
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
            trip = trip_of(sfr, fleet, states, point, asset)
            for k in range(len(stages)):
                stages[k].timer_s = 0.0
                stages[k].rocof_timer_s = 0.0
                stages[k].opens_s = math.inf
            outcome = log.outcomes[row]
            rocof_hz_s = initial_rocof_hz_s(fleet.converters, trip)
            outcome.lost_mw = trip.lost_mw
            outcome.rocof_hz_s = rocof_hz_s if trip.lost_mw else 0.0
            if rocof_hz_s == math.inf and trip.demand_mw > 0:
                outcome.deepest_hz = sfr.collapse_fall_hz
                outcome.under_s = sfr.horizon_s
                outcome.shed_mw = outcome.uncovered_mw = trip.demand_mw
            elif rocof_hz_s < math.inf and trip.lost_mw != 0:
                outcome.surplus_mw = _surplus_mw(sfr, fleet, trip)
                _follow_one(sfr, fleet, trip, stages, log, row)
                steady_mw = steady_support_mw(fleet, trip, sfr.threshold_fall_hz)
                outcome.uncovered_mw = trip.lost_mw - outcome.shed_mw - steady_mw
            else:
                for sample in range(len(log.sample_steps)):
                    log.falls_hz[row, sample] = 0.0
            for k in range(len(stages)):
                log.opens_s[row, k] = stages[k].opens_s
            row += 1
