"""An instance of pglib-uc, the IEEE PES benchmark of unit commitment, as an island of one day.

Its ramps limit the output above the minimum, so a unit starts to at most its minimum plus one
ramp. Its costs keep their own currency. It has no data on inertia or governors.
"""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from fcuc_case.errors import InputError
from fcuc_case.reading.files.text import decode
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.settings.options import Source, number_in
from fcuc_case.reading.tables.fleet import NO_DYNAMICS
from fcuc_case.storage.files import read_bounded
from fcuc_case.system import limits, rules
from fcuc_case.system.island import Day, Island, Settings, Unit, UnitState

_CURE = "Restore the published file."
# Our words for pydantic's kinds of error.
_WORDINGS = {
    "missing": f"it lacks {{key}}. {_CURE}",
    "extra_forbidden": "{key!r} is not part of the format. Remove it.",
    "value_error": "{key}: {error}",
}

Amount = Annotated[float, BeforeValidator(number_in(rules.AMOUNT))]


class _Part(BaseModel, extra="forbid"):  # an unknown key may be a constraint that would be lost
    name: Any = None


class _Cost(_Part):
    mw: Amount
    cost: Amount


class _Start(_Part):
    lag: Amount
    cost: Amount


class _Thermal(_Part):
    power_output_minimum: Amount
    power_output_maximum: Amount
    ramp_up_limit: Amount
    ramp_down_limit: Amount
    ramp_startup_limit: Amount
    ramp_shutdown_limit: Amount
    time_up_minimum: Amount
    time_down_minimum: Amount
    power_output_t0: Amount
    time_up_t0: Amount
    time_down_t0: Amount
    must_run: Literal[0, 1]
    unit_on_t0: Literal[0, 1]
    piecewise_production: list[_Cost] = Field(min_length=1)
    startup: list[_Start] = Field(min_length=1)


class _Renewable(_Part):
    power_output_minimum: list[Amount]
    power_output_maximum: list[Amount]


class _Instance(_Part):
    time_periods: int = Field(ge=1, le=limits.MAX_PERIODS)
    demand: list[Amount]
    reserves: list[Amount]
    thermal_generators: dict[str, _Thermal] = Field(min_length=1, max_length=limits.MAX_UNITS)
    renewable_generators: dict[str, _Renewable]

    @model_validator(mode="after")
    def _series_agree(self) -> _Instance:
        series = [("demand", self.demand), ("reserves", self.reserves)]
        for name, plant in self.renewable_generators.items():
            key = f"renewable_generators.{name}"
            limits_mw = (plant.power_output_minimum, plant.power_output_maximum)
            series += [(key, values) for values in limits_mw]
            for period, (low, high) in enumerate(zip(*limits_mw, strict=False), 1):
                if low > high:
                    cause = f"in period {period} the minimum is above the maximum"
                    raise ValueError(f"{key}: {cause}. Correct one of the two.")
        for key, values in series:
            if len(values) != self.time_periods:
                raise ValueError(f"{key} is not a list of {self.time_periods} numbers. {_CURE}")
        return self


def read_pglib(source: Source, report: Report) -> Island | None:
    """Read an instance. If any fault is reported, there is none."""
    path = Path(source.path)
    text, _ = decode(read_bounded(path, limits.MAX_PGLIB_BYTES), path.name)
    try:
        instance = _Instance.model_validate(json.loads(text, object_pairs_hook=_without_repeats))
        return _island(path.stem, instance)
    except ValidationError as errors:
        for error in errors.errors()[: limits.MAX_FAULTS]:
            *place, key = error["loc"] or ["as a pglib-uc instance"]
            key = f"{place.pop()}, period {key + 1}" if isinstance(key, int) else key
            wording = _WORDINGS.get(error["type"], "{key} is {given}. {msg}.")
            facts = {"key": key, "given": quoted(error["input"]), **error, **error.get("ctx", {})}
            column = f"key {'.'.join(map(str, place))}" if place else ""
            report.fault(path.name, wording.format_map(facts), column=column)
    except InputError as error:
        report.fault(path.name, str(error))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid JSON: {error}. {_CURE}") from None
    return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for _, problem in rules.repeat_problems("keys", [key for key, _ in pairs]):
        raise ValueError(problem.partition(". Give")[0])
    return dict(pairs)


def _island(name: str, instance: _Instance) -> Island:
    def total(key: str) -> list[float]:
        series = [getattr(plant, key) for plant in instance.renewable_generators.values()]
        return [math.fsum(mw[period] for mw in series) for period in range(instance.time_periods)]

    day = Day(
        name,
        instance.demand,
        total("power_output_maximum"),
        must_take_mw=total("power_output_minimum"),
        reserve_up_mw=instance.reserves,
    )
    thermal = instance.thermal_generators
    states = {name: _state(given) for name, given in thermal.items()}
    settings = Settings(frequency_data=False, initial_state=states)
    return Island(tuple(map(_unit, thermal, thermal.values())), (day,), settings=settings)


def _unit(name: str, given: _Thermal) -> Unit:
    p_min_mw = given.power_output_minimum
    return Unit(
        name=name,
        p_max_mw=given.power_output_maximum,
        p_min_mw=p_min_mw,
        must_run=bool(given.must_run),
        min_up_h=given.time_up_minimum,
        min_down_h=given.time_down_minimum,
        ramp_up_mw_h=given.ramp_up_limit,
        ramp_down_mw_h=given.ramp_down_limit,
        start_limit_mw=min(given.ramp_startup_limit, p_min_mw + given.ramp_up_limit),
        stop_limit_mw=min(given.ramp_shutdown_limit, p_min_mw + given.ramp_down_limit),
        cost_curve=tuple((point.mw, point.cost) for point in given.piecewise_production),
        start_steps=tuple((step.lag, step.cost) for step in given.startup),
        cost_eur_mwh=0.0,
        **dict[str, Any](NO_DYNAMICS, base_mva=given.power_output_maximum),
    )


def _state(given: _Thermal) -> UnitState:
    hours = given.time_up_t0 if given.unit_on_t0 else given.time_down_t0
    return UnitState(bool(given.unit_on_t0), hours, given.power_output_t0)
