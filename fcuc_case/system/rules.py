"""The one set of rules for an island's values, whether they come from a file or from Python.

Each ``*_problems`` function yields the field at fault and a sentence with the cause and the cure.
A field that is absent from ``values`` is skipped, so that a reader can check the rest of a row
after one cell has failed to parse.
"""

from __future__ import annotations

import math
import re
import reprlib
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from fcuc_case.system import limits

Problem = tuple[str, str]

# A state carried over from a solver's schedule misses its bounds by the solver's tolerance.
OUTPUT_TOLERANCE_MW = 1e-4
ROCOF_FIELDS = ("rocof_frequency_hz", "rocof_hz_s", "rocof_delay_s")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def is_number(value: object) -> bool:
    """Tell whether a value is a real number and not a truth value."""
    return type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))


@dataclass(frozen=True)
class Range:
    """The numbers that a field takes: ``low`` to ``high``, and above ``low`` if ``strict``."""

    low: float = 0.0
    high: float = 1e12
    strict: bool = False
    why: str = ""

    def surely_holds(self, values: Sequence[Any]) -> bool:
        """Tell quickly that many plain floats are all in range. If not, ask `problem` of each."""
        if set(map(type, values)) != {float} or math.isnan(sum(values)):
            return False
        return not (self.problem(min(values)) or self.problem(max(values)))

    def problem(self, value: Any) -> str | None:
        """Say what is wrong with a value, if anything."""
        if isinstance(value, str):
            return f"{reprlib.repr(value)} is text. Give a plain number, with no quotes."
        if not is_number(value) or value != value:
            return f"{reprlib.repr(value)} is not a number. Give a number."
        if value > self.high:
            return f"{reprlib.repr(value)} is too large. Give at most {self.high:g}."
        if value < self.low or (self.strict and value == self.low):
            wanted = f"more than {self.low:g}" if self.strict else f"{self.low:g} or more"
            return f"{reprlib.repr(value)} {self.why or 'is too small'}. Give {wanted}."
        return None


AMOUNT = Range()
POWER = Range(high=1e6)
STEP = Range(high=24, strict=True)
_POSITIVE = Range(strict=True)
_RAMP = Range(high=math.inf, strict=True, why="would freeze the output (omit it for no limit)")
_UNSTABLE = "makes the governor unstable"

UNIT_RANGES = {
    "p_max_mw": Range(high=POWER.high, strict=True),
    "p_min_mw": POWER,
    "base_mva": _POSITIVE,
    "inertia_s": AMOUNT,
    "gain_pu": AMOUNT,
    "cost_eur_mwh": AMOUNT,
    "governor_a1_s": Range(strict=True, why=_UNSTABLE),
    "cost_eur_h": AMOUNT,
    "cost_eur_mw2h": Range(why="makes the cost concave"),
    "start_hot_eur": AMOUNT,
    "start_cold_eur": AMOUNT,
    "cold_after_h": AMOUNT,
    "min_up_h": AMOUNT,
    "min_down_h": AMOUNT,
    "ramp_up_mw_h": _RAMP,
    "ramp_down_mw_h": _RAMP,
    "governor_b1_s": Range(low=-AMOUNT.high),
    "governor_a2_s2": Range(why=_UNSTABLE),
}
STAGE_RANGES = {
    "frequency_hz": _POSITIVE,
    "delay_s": AMOUNT,
    "load_percent": Range(high=100),
    "rocof_frequency_hz": _POSITIVE,
    "rocof_hz_s": Range(strict=True, why="is not the size of a fall (leave out the sign)"),
    "rocof_delay_s": AMOUNT,
    "breaker_s": AMOUNT,
}
SETTINGS_RANGES = {
    "nominal_hz": Range(high=1000, strict=True),
    "rocof_limit_hz_s": _POSITIVE,
    "floor_hz": _POSITIVE,
    "threshold_hz": _POSITIVE,
    "threshold_time_s": AMOUNT,
    "ceiling_hz": _POSITIVE,
    "damping_pu": AMOUNT,
    "shed_delay_s": AMOUNT,
    "ufls_cost_eur_mw": AMOUNT,
    "outages_per_year": AMOUNT,
}
STATE_RANGES = {"hours": AMOUNT, "output_mw": Range(low=-OUTPUT_TOLERANCE_MW, high=POWER.high)}


def in_range(
    values: Mapping[str, Any], ranges: Mapping[str, Range]
) -> Generator[Problem, None, dict[str, float]]:
    """Yield the fields out of range; return the others, for the rules between fields."""
    good = {}
    for key, allowed in ranges.items():
        if key in values:
            if problem := allowed.problem(values[key]):
                yield key, problem
            else:
                good[key] = float(values[key])
    return good


def truth_problem(value: Any) -> str | None:
    """Say what is wrong with a value that must be true or false, if anything."""
    if getattr(value, "ndim", 0) == 0 and value in (True, False):
        return None
    return f"{reprlib.repr(value)} is neither true nor false. Give one of them."


def name_problems(name: object) -> Iterator[Problem]:
    """Check the name of a unit, a stage or a day."""
    if not isinstance(name, str) or not name.strip():
        yield "name", f"{reprlib.repr(name)} is not a name. Give some text."
    elif len(name) > limits.MAX_NAME_LENGTH:
        yield "name", f"the name is too long. Use at most {limits.MAX_NAME_LENGTH} characters."
    elif _CONTROL.search(name):
        yield "name", f"{name!r} holds a line break or a control character. Remove it."


def unit_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check one unit."""
    good = yield from in_range(values, UNIT_RANGES)
    low = good.get("p_min_mw", 0)
    high = good.get("p_max_mw", math.inf)
    if low > high:
        yield "p_min_mw", f"the minimum, {low:g}, is above p_max_mw, {high:g}. Lower it."
    hot = good.get("start_hot_eur", math.nan)
    cold = good.get("start_cold_eur", math.nan)
    if cold < hot:
        yield "start_cold_eur", f"{cold:g} is under start_hot_eur. Give {hot:g} or more."
    if cold > hot and good.get("cold_after_h", math.inf) <= 1:
        yield "cold_after_h", "a start is hot after 1 h off, so it is cold later. Give more than 1."


def stage_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check one relay stage."""
    unset = [key for key in ROCOF_FIELDS if key in values and values[key] is None]
    yield from in_range({k: v for k, v in values.items() if k not in unset}, STAGE_RANGES)
    if 0 < len(unset) < len(ROCOF_FIELDS):
        yield unset[0], f"it has no value. Give all of {', '.join(ROCOF_FIELDS)}, or none."


def frequency_problems(
    values: Mapping[str, Any], keys: Iterable[str], nominal_hz: float
) -> Iterator[Problem]:
    """Check that under-frequency levels belong to a system of this nominal frequency."""
    for key in keys:
        hz: Any = values.get(key)
        if _POSITIVE.problem(hz):
            continue
        nominal = f"nominal_hz is {nominal_hz:g}"
        if hz >= nominal_hz:
            yield key, f"{hz:g} Hz is no under-frequency, as {nominal}. Correct one of the two."
        elif nominal_hz == 60 and 45 <= hz < 50:
            yield key, f"{hz:g} Hz suits a 50 Hz system, but {nominal}. Correct one of the two."


def relay_problems(values: Mapping[str, Any], nominal_hz: float) -> Iterator[Problem]:
    """Check a stage against the nominal frequency."""
    yield from frequency_problems(values, ["frequency_hz"], nominal_hz)
    # A RoCoF element armed at the nominal frequency is simply always armed.
    if values.get("rocof_frequency_hz") != nominal_hz:
        yield from frequency_problems(values, ["rocof_frequency_hz"], nominal_hz)


def settings_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check the system's settings."""
    good = yield from in_range(values, SETTINGS_RANGES)
    if "nominal_hz" in good:
        yield from frequency_problems(good, ["floor_hz", "threshold_hz"], good["nominal_hz"])
        if good.get("ceiling_hz", math.inf) <= good["nominal_hz"]:
            cause = f"{good['ceiling_hz']:g} Hz is no over-frequency"
            yield "ceiling_hz", f"{cause}. Give more than nominal_hz, {good['nominal_hz']:g}."
    floor = good.get("floor_hz", 0)
    threshold = good.get("threshold_hz", math.inf)
    if floor > threshold:
        yield "floor_hz", f"{floor:g} is above threshold_hz, {threshold:g}. Lower it."


def state_problems(values: Mapping[str, Any]) -> Iterator[Problem]:
    """Check a unit's initial state."""
    good = yield from in_range(values, STATE_RANGES)
    if problem := truth_problem(values["on"]):
        yield "on", problem
    elif not values["on"] and good.get("output_mw", 0) > OUTPUT_TOLERANCE_MW:
        yield "output_mw", "a unit that is off has no output. Give 0, or turn the unit on."


def output_problems(output_mw: float, p_min_mw: float, p_max_mw: float) -> Iterator[Problem]:
    """Check the initial output of a unit that is on."""
    if not p_min_mw - OUTPUT_TOLERANCE_MW <= output_mw <= p_max_mw + OUTPUT_TOLERANCE_MW:
        cure = f"Give {p_min_mw:g} to {p_max_mw:g}."
        yield "output_mw", f"{output_mw:g} is outside the limits of a unit that is on. {cure}"


def fleet_problems(inertias_s: list[float]) -> Iterator[Problem]:
    """Check the units as a whole."""
    if inertias_s and not any(inertias_s):
        yield "inertia_s", "no unit has inertia, so frequency is undefined. Give some unit's."


def scheme_problems(loads_percent: Iterable[float]) -> Iterator[Problem]:
    """Check the stages as a whole."""
    if (total := sum(loads_percent)) > 100 + 1e-6:
        cure = "Give each stage's own share, not a running total."
        yield "load_percent", f"the stages shed {total:g}% of the demand in all. {cure}"


def count_problems(what: str, count: int, least: int, most: int) -> Iterator[Problem]:
    """Check how many units, stages, days or periods there are."""
    if count < least:
        yield what, f"there are no {what}. Give at least {least}."
    if count > most:
        yield what, f"there are {count:,} {what}. Give at most {most:,}."


def repeat_problems(what: str, names: list[str]) -> Iterator[Problem]:
    """Check that names are distinct."""
    if len(set(names)) < len(names):
        for name, count in Counter(names).items():
            if count > 1:
                yield what, f"{name!r} is repeated. Give each its own name."


def unknown_unit_problem(name: object, names: Iterable[str]) -> str:
    """Word the fault of a setting for a unit that the fleet lacks."""
    return f"no unit is named {name!r}. Choose one of: {listing(names)}."


def listing(items: Iterable[str], most: int = 40) -> str:
    """Join items with commas, leaving out the middle of a long list."""
    shown = list(items)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"... ({len(shown) - most:,} more)", shown[-1]]
    return ", ".join(shown)


def rate_problems(rates: Mapping[str, Any]) -> Iterator[Problem]:
    """Check the outage rates by unit."""
    for name, rate in rates.items():
        if problem := AMOUNT.problem(rate):
            yield f"unit_outages_per_year.{name}", problem


def default_levels(nominal_hz: Any) -> dict[str, float]:
    """Return the default floor and threshold; those of 50 Hz if the nominal is itself at fault."""
    nominal = 50 if SETTINGS_RANGES["nominal_hz"].problem(nominal_hz) else float(nominal_hz)
    return {"floor_hz": nominal * 94 / 100, "threshold_hz": nominal * 96 / 100}
