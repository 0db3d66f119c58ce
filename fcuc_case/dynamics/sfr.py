"""The system frequency response (SFR) model, equation (1), in discrete time.

With ``fall`` the drop of the frequency in Hz, and ``M = 2 * inertia / f0`` of the machines::

    M d(fall)/dt = lost - shed - damping * fall - sum of the survivors' answers

    governor    limit[gain (1 + b1 s) / (1 + a1 s + a2 s^2) fall]
    valve       limit[gain / (1 + T1 s) fall] (1 + b1 s) / (1 + T3 s), with no wind-up
    converter   peak[virtual M d(fall)/dt + limit[gain / (1 + response s) deadband(fall)]]

The trip of a charge is a negative loss, and the fall is then negative too.

Each lag is stepped exactly for an input that is linear over the step, so a fast pole cannot make
the scheme unstable. The swing equation takes a trapezoidal step, which is implicit in the
converters, so neither can a high gain.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from fcuc_case.arrays import Floats
from fcuc_case.errors import InputError
from fcuc_case.system.fleet import battery_columns, gain_mw_hz, intake_ratio, mass_mws_hz
from fcuc_case.system.island import Battery, Island, Unit

Records = NDArray[Any]

LABEL_STEP_S = 0.05
# Relay delays are tenths of a second, so they need a finer step than the governors do.
RELAY_STEP_S = 0.005

# A run ends once the frequency has lost this share of nominal: the island is black by then.
_COLLAPSE = 0.2
# A converter's rise to full power spans this many steps, down to a step that is short enough
# for even a jump to misplace only some thousandths of a hertz.
_STEPS_A_RISE = 4
_SHORTEST_CONVERTER_STEP_S = 0.01


def _record(floats: str, *others: tuple[str, Any]) -> np.dtype[Any]:
    fields = np.dtype([*others, *((name, float) for name in floats.split())], align=True)
    # Fields are then attributes in plain Python too, as NUMBA_DISABLE_JIT needs.
    return np.dtype((np.record, fields))


RESPONDER = _record(
    # What is fixed. Only a converter has the last three.
    "gain_mw_hz deadband_hz virtual_mws_hz intake_ratio relay_fall_hz "
    # What the outage at hand sets: the share that survives, the limits of a lasting answer and of
    # a brief one, and the charge that a relay may drop.
    "share up_mw down_mw peak_up_mw peak_down_mw charge_mw "
    # A converter's droop after the last step, and the charge that its relay has dropped.
    "droop_mw dropped_mw "
    # The states: `first` is a governor's output, a valve's position or a converter's order.
    "first first_keep first_old first_new first_from_second "
    "second second_keep second_old second_new second_from_first "
    # The part of the answer that passes no lag.
    "direct",
    ("asset", np.int64),
    ("runs", np.bool_),
)
STAGE = _record(
    "fall_hz delay_s rocof_fall_hz rocof_hz_s rocof_delay_s breaker_s load_share "
    # The states: how long each element has picked up, and when the breaker opens.
    "timer_s rocof_timer_s opens_s",
    ("is_definite", np.bool_),
)
OUTCOME = _record(
    # The loss is negative for the trip of a charge.
    "lost_mw rocof_hz_s deepest_hz highest_hz under_s shed_mw "
    # What is left in the steady state: of a loss at the threshold, and of a charge at the ceiling.
    "uncovered_mw surplus_mw"
)
# The `asset` of the converter that stands for all wind and sun.
RENEWABLES = -1


class Responders(NamedTuple):
    """What answers the frequency, as `RESPONDER` records. A run writes its states into them."""

    governors: Records
    valves: Records
    converters: Records


class Sfr(NamedTuple):
    """The step and the criterion, as compiled code reads them."""

    step_s: float
    horizon_s: float
    damping_per_hz: float
    floor_fall_hz: float
    threshold_fall_hz: float
    threshold_time_s: float
    ceiling_rise_hz: float
    collapse_fall_hz: float
    shed_delay_s: float
    swings_decay: bool


class _Lag(NamedTuple):
    """One step of a lag: ``keep * value + old * old input + new * new input``."""

    keep: float
    old: float
    new: float


def require_frequency_data(island: Island) -> None:
    """Refuse a fleet whose inertia and governors are unknown."""
    if not island.settings.frequency_data:
        raise InputError(
            "The island has no inertia or governor data, so no outage can be simulated. "
            "Give them in the units table. Without them, only `fcuc schedule` and `fcuc seasons` "
            "work, with --case plain and no estimator."
        )


def discretise(island: Island, longest_step_s: float = LABEL_STEP_S) -> Sfr:
    """Choose a step short enough for the fleet's fastest swing, and a horizon for its slowest."""
    require_frequency_data(island)
    settings = island.settings
    lags_s = [unit.governor_a1_s for unit in island.units]
    lags_s += [battery.response_s for battery in island.batteries]
    settling_s = min(max(3 * max(lags_s), 60.0), 600.0)
    floor_fall_hz = settings.nominal_hz - settings.floor_hz
    ceiling_rise_hz = settings.ceiling_hz - settings.nominal_hz
    return Sfr(
        step_s=min(_governor_step_s(island), _converter_step_s(island), longest_step_s),
        horizon_s=settling_s + settings.shed_delay_s + min(settings.threshold_time_s, 600.0),
        damping_per_hz=settings.damping_pu / settings.nominal_hz,
        floor_fall_hz=floor_fall_hz,
        threshold_fall_hz=settings.nominal_hz - settings.threshold_hz,
        threshold_time_s=settings.threshold_time_s,
        ceiling_rise_hz=ceiling_rise_hz,
        collapse_fall_hz=max(
            _COLLAPSE * settings.nominal_hz, 2 * floor_fall_hz, 2 * ceiling_rise_hz
        ),
        shed_delay_s=settings.shed_delay_s,
        swings_decay=all(map(_only_damps, island.units)),
    )


def responders(island: Island, step_s: float) -> Responders:
    """Discretise each governor and each converter."""
    gains = gain_mw_hz(island)
    governors = []
    valves = []
    for asset, unit in enumerate(island.units):
        gain = float(gains[asset])
        shared = {"asset": asset, "gain_mw_hz": gain}
        if unit.governor_limit == "valve":
            valves.append(shared | _valve(unit, gain, step_s))
        else:
            governors.append(shared | _governor(unit, gain, step_s))
    converters = [
        _converter(island, asset, battery, step_s)
        for asset, battery in enumerate(island.batteries, battery_columns(island).start)
    ]
    if gain := island.settings.renewables_gain_mw_hz:
        converters.append({"asset": RENEWABLES, "gain_mw_hz": gain} | _first_lag(gain, 0.0, step_s))
    return Responders(
        governors=_records(governors, RESPONDER),
        valves=_records(valves, RESPONDER),
        converters=_records(converters, RESPONDER),
    )


def relay_stages(island: Island) -> Records:
    """Return the island's relay stages as `STAGE` records."""
    nominal_hz = island.settings.nominal_hz
    rows = []
    for stage in island.relays:
        rocof_level_hz = stage.rocof_frequency_hz
        row = {
            "fall_hz": nominal_hz - stage.frequency_hz,
            "delay_s": stage.delay_s,
            "rocof_fall_hz": math.inf if rocof_level_hz is None else nominal_hz - rocof_level_hz,
            "rocof_hz_s": stage.rocof_hz_s or 0.0,
            "rocof_delay_s": stage.rocof_delay_s or 0.0,
            "breaker_s": stage.breaker_s,
            "load_share": stage.load_percent / 100,
            "is_definite": stage.timer == "definite",
        }
        rows.append(row)
    return _records(rows, STAGE)


def _records(rows: list[dict[str, float]], dtype: np.dtype[Any]) -> Records:
    names = dtype.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], dtype=dtype)


def _only_damps(unit: Unit) -> bool:
    """Tell whether a governor lags by 0 to 90 degrees at all frequencies, so it feeds no swing."""
    lead_s = unit.governor_b1_s
    lag_s = unit.governor_a1_s
    return unit.gain_pu == 0 or unit.governor_a2_s2 / lag_s <= lead_s <= lag_s


def _governor_step_s(island: Island) -> float:
    """Return a tenth of a radian of the fastest swing in which support outweighs inertia."""
    units = len(island.units)
    settings = island.settings
    mass = mass_mws_hz(island)
    radians_s = np.geomspace(0.1, 200, 100)[:, None]
    s = 1j * radians_s
    lead = 1 + island.column("governor_b1_s") * s
    lag = 1 + island.column("governor_a1_s") * s + island.column("governor_a2_s2") * s**2
    damping: Floats = settings.damping_pu / settings.nominal_hz * island.column("p_max_mw")
    support = gain_mw_hz(island)[:units] * lead / lag + damping
    swings = np.abs(support / s) >= np.maximum(mass[:units], mass[mass > 0].min())
    fastest = radians_s[swings.any(axis=1)].max(initial=0.1)
    return max(0.1 / float(fastest), 1e-3)


def _converter_step_s(island: Island) -> float:
    """Return a step that resolves each converter's rise to full power at the RoCoF limit."""
    rocof_hz_s = island.settings.rocof_limit_hz_s
    rises_s = [
        battery.response_s + battery.power_mw / battery.gain_mw_hz / rocof_hz_s
        for battery in island.batteries
        if battery.gain_mw_hz > 0
    ]
    return max(min(rises_s, default=math.inf) / _STEPS_A_RISE, _SHORTEST_CONVERTER_STEP_S)


def _lag(lag_s: float, step_s: float) -> _Lag:
    if lag_s == 0:
        return _Lag(keep=0.0, old=0.0, new=1.0)
    keep = math.exp(-step_s / lag_s)
    mean_decay = -math.expm1(-step_s / lag_s) * lag_s / step_s
    return _Lag(keep=keep, old=mean_decay - keep, new=1 - mean_decay)


def _first_lag(gain: float, lag_s: float, step_s: float) -> dict[str, float]:
    lag = _lag(lag_s, step_s)
    return {"first_keep": lag.keep, "first_old": gain * lag.old, "first_new": gain * lag.new}


@lru_cache(maxsize=1024)
def _governor(unit: Unit, gain: float, step_s: float) -> dict[str, float]:
    """Discretise a governor in the observer form, whose first state is the output."""
    b1 = unit.governor_b1_s
    a1 = unit.governor_a1_s
    a2 = unit.governor_a2_s2
    if a2 == 0:
        direct = gain * b1 / a1
        return _first_lag(gain - direct, a1, step_s) | {"direct": direct}
    # The two states, then the input and its change over the step.
    slopes = [
        [-a1 / a2, 1, gain * b1 / a2, 0],
        [-1 / a2, 0, gain / a2, 0],
        [0, 0, 0, 1 / step_s],
        [0, 0, 0, 0],
    ]
    from_first, from_second, from_input, from_change = expm(np.array(slopes) * step_s).T
    return {
        "first_keep": from_first[0],
        "first_from_second": from_second[0],
        "first_old": from_input[0] - from_change[0],
        "first_new": from_change[0],
        "second_keep": from_second[1],
        "second_from_first": from_first[1],
        "second_old": from_input[1] - from_change[1],
        "second_new": from_change[1],
    }


def _valve(unit: Unit, gain: float, step_s: float) -> dict[str, float]:
    """Split a governor into TGOV1's valve, with the shorter lag, and the turbine behind it."""
    spread_s = math.sqrt(max(unit.governor_a1_s**2 - 4 * unit.governor_a2_s2, 0.0))
    turbine_s = (unit.governor_a1_s + spread_s) / 2
    valve_s = unit.governor_a2_s2 / turbine_s
    turbine = _lag(turbine_s, step_s)
    return _first_lag(gain, valve_s, step_s) | {
        "second_keep": turbine.keep,
        "second_old": turbine.old,
        "second_new": turbine.new,
        "direct": unit.governor_b1_s / turbine_s,
    }


def _converter(island: Island, asset: int, battery: Battery, step_s: float) -> dict[str, float]:
    nominal_hz = island.settings.nominal_hz
    return _first_lag(battery.gain_mw_hz, battery.response_s, step_s) | {
        "asset": asset,
        "gain_mw_hz": battery.gain_mw_hz,
        "deadband_hz": battery.deadband_hz,
        "virtual_mws_hz": 0.0 if battery.synchronous else 2 * battery.inertia_mws / nominal_hz,
        "intake_ratio": intake_ratio(island)[asset],
        "relay_fall_hz": math.inf if battery.shed_hz is None else nominal_hz - battery.shed_hz,
    }
