"""An instance of pglib-uc, the IEEE PES benchmark of unit commitment, as an island of one day.

Its ramps limit the output above the minimum, so a unit starts to at most its minimum plus one
ramp. Its costs keep their own currency. It has no data on inertia or governors.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.reading.files.text import decode
from fcuc_case.reading.report import Report, quoted
from fcuc_case.storage.files import PathLike, read_bounded
from fcuc_case.system import limits, rules
from fcuc_case.system.island import Day, Island, Settings, Unit, UnitState

_CURE = "Restore the published file."
_TOP_KEYS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_NUMBERS = (
    "power_output_minimum",
    "power_output_maximum",
    "ramp_up_limit",
    "ramp_down_limit",
    "ramp_startup_limit",
    "ramp_shutdown_limit",
    "time_up_minimum",
    "time_down_minimum",
    "power_output_t0",
    "time_up_t0",
    "time_down_t0",
)
_SWITCHES = ("must_run", "unit_on_t0")
_CURVES = {"piecewise_production": ("mw", "cost"), "startup": ("lag", "cost")}


def read_pglib(path: PathLike, report: Report) -> Island | None:
    """Read an instance. If any fault is reported, there is none."""
    source = Path(path).name
    faults = report.count
    document = _parse(path, source)
    periods = int(document["time_periods"])
    units = []
    states = {}
    for name, fields in document["thermal_generators"].items():
        with _reporting(report, source, f"thermal_generators.{name}"):
            units.append(_unit(name, fields))
            states[name] = _state(fields)
    minima = []
    maxima = []
    for name, fields in document["renewable_generators"].items():
        with _reporting(report, source, f"renewable_generators.{name}"):
            least, most = _renewable(fields, periods)
            minima.append(least)
            maxima.append(most)
    series = {}
    for key in ("demand", "reserves"):
        with _reporting(report, source, key):
            series[key] = _series(document, key, periods)
    if report.count > faults:
        return None
    with _reporting(report, source, ""):
        day = Day(
            Path(path).stem,
            series["demand"],
            _total(maxima, periods),
            must_take_mw=_total(minima, periods),
            reserve_up_mw=series["reserves"],
        )
        settings = Settings(frequency_data=False, initial_state=states)
        return Island(tuple(units), (day,), settings=settings)
    return None


@contextmanager
def _reporting(report: Report, source: str, place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        report.fault(source, str(error), column=place and f"key {place}")


def _parse(path: PathLike, source: str) -> dict[str, Any]:
    """Return the document, with its outline checked."""
    text, _ = decode(read_bounded(path, limits.MAX_PGLIB_BYTES), source)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}. {_CURE}") from None
    try:
        _check_keys(document, _TOP_KEYS)
        periods = document["time_periods"]
        if not rules.is_number(periods) or periods not in range(1, limits.MAX_PERIODS + 1):
            wanted = f"a whole number from 1 to {limits.MAX_PERIODS:,}"
            raise InputError(f"time_periods is {quoted(periods)}. Give {wanted}.")
        for key in ("thermal_generators", "renewable_generators"):
            if not isinstance(document[key], dict):
                raise InputError(f"{key} is not an object of generators by name. {_CURE}")
        count = len(document["thermal_generators"])
        for _, problem in rules.count_problems("units", count, 1, limits.MAX_UNITS):
            raise InputError(problem)
    except InputError as error:
        raise InputError(f"{source}, as a pglib-uc instance: {error}") from None
    return dict(document)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for _, problem in rules.repeat_problems("keys", [key for key, _ in pairs]):
        raise ValueError(problem.partition(". Give")[0])
    return dict(pairs)


def _check_keys(found: Any, required: tuple[str, ...]) -> None:
    """Refuse unknown keys too: one may be a constraint that would be lost."""
    if not isinstance(found, dict):
        raise InputError(f"{quoted(found)} is not an object. {_CURE}")
    if missing := [key for key in required if key not in found]:
        raise InputError(f"it lacks {', '.join(missing)}. {_CURE}")
    if unknown := [quoted(key) for key in found if key not in (*required, "name")]:
        raise InputError(f"{rules.listing(unknown, 5)} is not part of the format. Remove it.")


def _number(value: Any, key: str) -> float:
    if problem := rules.AMOUNT.problem(value):
        raise InputError(f"{key}: {problem}")
    return float(value)


def _series(fields: dict[str, Any], key: str, periods: int) -> list[float]:
    values = fields[key]
    if not isinstance(values, list) or len(values) != periods:
        raise InputError(f"{key} is not a list of {periods} numbers. Give one for each period.")
    return [_number(value, f"{key}, period {period}") for period, value in enumerate(values, 1)]


def _pairs(fields: dict[str, Any], key: str) -> tuple[tuple[float, float], ...]:
    points = fields[key]
    if not isinstance(points, list) or not points:
        raise InputError(f"{key} is not a list of points. Give at least one.")
    across, up = _CURVES[key]
    for point in points:
        try:
            _check_keys(point, (across, up))
        except InputError as error:
            raise InputError(f"a point of {key}: {error}") from None
    return tuple((_number(point[across], key), _number(point[up], key)) for point in points)


def _unit(name: str, fields: Any) -> Unit:
    _check_keys(fields, (*_NUMBERS, *_SWITCHES, *_CURVES))
    for key in _SWITCHES:
        if fields[key] not in (0, 1):
            raise InputError(f"{key} is {quoted(fields[key])}. Give 0 or 1.")
    given = {key: _number(fields[key], key) for key in _NUMBERS}
    p_min_mw = given["power_output_minimum"]
    return Unit(
        name=name,
        p_max_mw=given["power_output_maximum"],
        p_min_mw=p_min_mw,
        must_run=fields["must_run"],
        min_up_h=given["time_up_minimum"],
        min_down_h=given["time_down_minimum"],
        ramp_up_mw_h=given["ramp_up_limit"],
        ramp_down_mw_h=given["ramp_down_limit"],
        start_limit_mw=min(given["ramp_startup_limit"], p_min_mw + given["ramp_up_limit"]),
        stop_limit_mw=min(given["ramp_shutdown_limit"], p_min_mw + given["ramp_down_limit"]),
        cost_curve=_pairs(fields, "piecewise_production"),
        start_steps=_pairs(fields, "startup"),
        cost_eur_mwh=0.0,
        inertia_s=0.0,
        gain_pu=0.0,
        # With no inertia and no gain, these two only have to be valid.
        base_mva=given["power_output_maximum"],
        governor_a1_s=1.0,
    )


def _state(fields: dict[str, Any]) -> UnitState:
    on = bool(fields["unit_on_t0"])
    hours = fields["time_up_t0" if on else "time_down_t0"]
    return UnitState(on, hours, fields["power_output_t0"])


def _renewable(fields: Any, periods: int) -> tuple[list[float], list[float]]:
    _check_keys(fields, ("power_output_minimum", "power_output_maximum"))
    least = _series(fields, "power_output_minimum", periods)
    most = _series(fields, "power_output_maximum", periods)
    for period, (low, high) in enumerate(zip(least, most, strict=True), 1):
        if low > high:
            cause = f"in period {period} the minimum, {low:g}, is above the maximum, {high:g}"
            raise InputError(f"{cause}. Correct one of the two.")
    return least, most


def _total(series: list[list[float]], periods: int) -> list[float]:
    return [math.fsum(values[period] for values in series) for period in range(periods)]
