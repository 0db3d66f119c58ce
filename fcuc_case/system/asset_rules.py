"""The rules for what an island may leave out: batteries, availability, reserves and options.

They work as those of `fcuc_case.system.rules` do: a field that is absent is skipped.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from fcuc_case.system.rules import AMOUNT, POWER, Problem, Range, in_range, is_number, truth_problem

GOVERNOR_LIMITS = ("output", "valve")
STATUSES = ("out", "must_run", "derated")
SHEDDINGS = ("optimal", "relays")
TIMERS = ("falling", "definite")

_RATING = Range(high=POWER.high, strict=True)
_SHARE = Range(high=1)
# Published curves and time constants are rounded, so they miss their own limits by this share.
_ROUNDING = 1e-6

SWITCH_LIMITS = {"start_limit_mw": POWER, "stop_limit_mw": POWER}
# Lignite, the worst fuel, gives little over 1 t/MWh. A larger figure is in kg.
EMISSIONS = {"co2_t_mwh": Range(high=10)}
BATTERY_RANGES = {
    "power_mw": _RATING,
    "energy_mwh": Range(high=1e9, strict=True),
    "efficiency": Range(high=1, strict=True),
    "gain_mw_hz": AMOUNT,
    "response_s": AMOUNT,
    "deadband_hz": AMOUNT,
    "inertia_mws": AMOUNT,
    "sustain_s": Range(strict=True),
    "initial_mwh": AMOUNT,
    "peak_mw": _RATING,
    "charge_mw": POWER,
    "min_mwh": AMOUNT,
    "wear_eur_mwh": AMOUNT,
    "machines": Range(low=1, high=1000),
    "shed_hz": Range(strict=True),
    "final_mwh": AMOUNT,
}
AVAILABILITY_RANGES = {
    "from_hour": AMOUNT,
    "to_hour": Range(high=math.inf, strict=True),
    "p_max_mw": Range(high=POWER.high, strict=True, why="is no output (for that, say out)"),
}
OPERATION_RANGES = {
    "largest_plant_share": _SHARE,
    "reserve_up_load_share": _SHARE,
    "reserve_up_wind_share": _SHARE,
    "reserve_up_solar_share": _SHARE,
    "reserve_down_load_share": _SHARE,
    "reserve_down_wind_share": _SHARE,
    "reserve_down_solar_share": _SHARE,
    "min_inertia_mws": AMOUNT,
    "min_units_online": AMOUNT,
    "renewables_gain_mw_hz": AMOUNT,
}


def unit_option_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check the fields of a unit that are not plain numbers."""
    yield from _truth_problems(values, "must_run")
    yield from _choice_problems(values, "governor_limit", GOVERNOR_LIMITS)
    if values.get("governor_limit") == "valve":
        yield from _valve_problems(values)
    if values.get("co2_t_mwh") is not None:
        yield from in_range(values, EMISSIONS)
    given = {key: values[key] for key in SWITCH_LIMITS if values.get(key) is not None}
    good = yield from in_range(given, SWITCH_LIMITS)
    p_min: Any = values.get("p_min_mw")
    p_max: Any = values.get("p_max_mw")
    if is_number(p_min) and is_number(p_max):
        for key, limit in good.items():
            if limit < p_min:
                yield key, f"{limit:g} is under p_min_mw. Give {p_min:g} or more."
        yield from _curve_problems(values.get("cost_curve", ()), p_min, p_max)
    for (hours, cost), (next_hours, next_cost) in pairwise(values.get("start_steps", ())):
        if next_hours <= hours or next_cost < cost:
            cause = f"the hours must rise and the costs never fall, unlike at {next_hours:g} h"
            yield "start_steps", f"{cause}. Sort the steps."


def _valve_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    a1: Any = values.get("governor_a1_s")
    a2: Any = values.get("governor_a2_s2", 0.0)
    if is_number(a1) and is_number(a2) and 4 * a2 > a1**2 * (1 + _ROUNDING):
        cause = "a limit at the valve needs two real lags, with a1 = T1 + T3 and a2 = T1 T3"
        yield "governor_a2_s2", f"{cause}. Give at most {a1**2 / 4:g}, or limit the output."


def _curve_problems(
    curve: Sequence[tuple[float, float]], p_min: float, p_max: float
) -> Iterator[Problem]:
    if not curve:
        return
    slack_mw = _ROUNDING * p_max
    for (mw, _), limit in ((curve[0], p_min), (curve[-1], p_max)):
        if abs(mw - limit) > slack_mw:
            cause = f"it must span the unit's range, but ends in the point at {mw:g} MW"
            yield "cost_curve", f"{cause}. Run it from {p_min:g} to {p_max:g} MW."
            break
    slopes = []
    for (mw, eur), (next_mw, next_eur) in pairwise(curve):
        if next_mw <= mw:
            cause = f"its outputs do not rise at the point at {next_mw:g} MW"
            yield "cost_curve", f"{cause}. Sort them, and give each once."
            return
        slopes.append((next_eur - eur) / (next_mw - mw))
    for (mw, _), (earlier, later) in zip(curve, pairwise([0.0, *slopes]), strict=False):
        if later < earlier * (1 - _ROUNDING):
            cause = f"it falls or is not convex at the point at {mw:g} MW"
            slope = f"its slope goes from {earlier:g} to {later:g}"
            yield "cost_curve", f"{cause}, where {slope}. Give a curve whose slope never falls."
            return


def battery_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check one battery."""
    unset = [key for key in ("shed_hz", "final_mwh") if values.get(key) is None]
    given = {key: value for key, value in values.items() if key not in unset}
    good = yield from in_range(given, BATTERY_RANGES)
    yield from _truth_problems(values, "reserve_only")
    yield from _truth_problems(values, "synchronous")
    capacity = good.get("energy_mwh", math.inf)
    least = good.get("min_mwh", 0.0)
    if least >= capacity:
        yield "min_mwh", f"{least:g} leaves nothing to use. Give less than {capacity:g}."
    for key in ("initial_mwh", "final_mwh"):
        if key in good and good[key] > capacity:
            yield key, f"{good[key]:g} is above energy_mwh, {capacity:g}. Lower it."
        elif key in good and good[key] < least:
            yield key, f"{good[key]:g} is under min_mwh, {least:g}. Raise it."
    if "final_mwh" in good and values.get("reserve_only") is True:
        yield "final_mwh", "a store that is reserve_only ends as it began. Leave it empty."
    power = good.get("power_mw", 0.0)
    if good.get("peak_mw", math.inf) < power:
        yield "peak_mw", f"{good['peak_mw']:g} is under power_mw. Give {power:g} or more."
    if not good.get("machines", 1.0).is_integer():
        yield "machines", "it counts machines. Give a whole number."


def timer_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check the kind of a relay stage's timer."""
    yield from _choice_problems(values, "timer", TIMERS)


def availability_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check one span by itself."""
    yield from _choice_problems(values, "status", STATUSES)
    no_limit = "p_max_mw" in values and values["p_max_mw"] is None
    given = {key: value for key, value in values.items() if not (key == "p_max_mw" and no_limit)}
    good = yield from in_range(given, AVAILABILITY_RANGES)
    start = good.get("from_hour", 0.0)
    if good.get("to_hour", math.inf) <= start:
        yield "to_hour", f"the span ends before it begins. Give more than {start:g}."
    if values.get("status") == "derated" and no_limit:
        yield "p_max_mw", "a derated unit needs it. Give the most that it can supply."
    if values.get("status") == "out" and "p_max_mw" in good:
        yield "p_max_mw", "a unit that is out has no output. Leave it empty, or say derated."


def span_problems(span: Mapping[str, Any], asset: Mapping[str, Any]) -> Iterator[Problem]:
    """Check a span against the fields of its unit or battery."""
    is_battery = "power_mw" in asset
    if is_battery and span["status"] == "must_run":
        yield "status", "storage is connected whenever it is not out. Give out or derated."
    limit = span["p_max_mw"]
    if limit is None:
        return
    rating = asset["power_mw" if is_battery else "p_max_mw"]
    least = asset.get("p_min_mw", 0.0)
    if limit > rating:
        yield "p_max_mw", f"{limit:g} is above its rating. Give at most {rating:g}."
    if limit < least:
        yield "p_max_mw", f"{limit:g} is under its minimum output. Give {least:g} or more, or out."


def operation_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check the settings of reserves, shedding and the start."""
    good = yield from in_range(values, OPERATION_RANGES)
    if not good.get("min_units_online", 0.0).is_integer():
        yield "min_units_online", "it counts units. Give a whole number."
    yield from _truth_problems(values, "running_start")
    yield from _truth_problems(values, "frequency_data")
    yield from _choice_problems(values, "shedding", SHEDDINGS)
    label = values.get("currency", "EUR")
    if not (isinstance(label, str) and label.isprintable() and 1 <= len(label.strip()) <= 8):
        yield (
            "currency",
            f'{reprlib.repr(label)} is no label. Give up to 8 characters, as in "USD".',
        )


def _truth_problems(values: Mapping[str, Any], key: str) -> Iterator[Problem]:
    if key in values and (problem := truth_problem(values[key])):
        yield key, problem


def _choice_problems(
    values: Mapping[str, Any], key: str, choices: tuple[str, ...]
) -> Iterator[Problem]:
    if key in values and not (isinstance(values[key], str) and values[key] in choices):
        yield key, f"{reprlib.repr(values[key])} is unknown. Give one of: {', '.join(choices)}."
