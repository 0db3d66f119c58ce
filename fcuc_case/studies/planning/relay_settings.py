"""The settings of a relay scheme that a search may change, and the values that each may take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.errors import InputError
from fcuc_case.system.island import Island, RelayStage
from fcuc_case.system.rules import listing

Scheme = tuple[RelayStage, ...]

# The settings that are tuned, each with a step that a numerical relay takes.
STEPS = {
    "frequency_hz": 0.05,
    "delay_s": 0.05,
    "rocof_frequency_hz": 0.05,
    "rocof_hz_s": 0.1,
    "rocof_delay_s": 0.05,
}
# A relay needs about five cycles to measure a frequency.
_SHORTEST_DELAY_S = 0.1
# The frequency falls on while a relay waits and its breaker opens.
_ABOVE_FLOOR_HZ = 0.5
_MOST_VALUES = 10_000
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Setting:
    """One field of one stage, and the values that it may take, in rising order."""

    stage: int
    field: str
    today: float
    values: Floats

    def nearest(self, value: float) -> float:
        """Return the allowed value that is closest to another."""
        return float(self.values[np.abs(self.values - value).argmin()])


def settings_of(
    island: Island,
    bounds: Mapping[str, tuple[float, float]],
    freeze: Iterable[str],
    steps: Mapping[str, float],
) -> list[Setting]:
    """List the scheme's settings. A stage with no RoCoF element is given none."""
    stages = island.relays
    ranges = _usual_ranges(island)
    frozen = {place for key in freeze for place in _places(stages, key, whole_stages=True)}
    bounded = {
        place: _checked_range(island, key, place[1], bounds[key])
        for key in _general_first(bounds)
        for place in _places(stages, key)
    }
    stepped = {place: steps[key] for key in _general_first(steps) for place in _places(stages, key)}
    settings = []
    for place in _all_places(stages):
        stage, field = place
        today = getattr(stages[stage], field)
        low, high = ranges[field]
        low, high = bounded.get(place, (min(low, today), max(high, today)))
        values = np.array([today])
        if place not in frozen:
            name = f"{stages[stage].name}.{field}"
            values = _values(name, low, high, stepped.get(place, STEPS[field]), today)
        settings.append(Setting(stage, field, today, values))
    return settings


def scheme_with(stages: Scheme, settings: Sequence[Setting], values: Floats) -> Scheme:
    """Return the stages with a value for each setting."""
    changes: list[dict[str, float]] = [{} for _ in stages]
    for setting, value in zip(settings, values, strict=True):
        if value != setting.today:
            changes[setting.stage][setting.field] = float(value)
    pairs = zip(stages, changes, strict=True)
    return tuple(replace(stage, **new) if new else stage for stage, new in pairs)  # type: ignore[arg-type]


def _usual_ranges(island: Island) -> dict[str, tuple[float, float]]:
    """Bound each field so that no stage is readier to trip than the scheme's readiest today.

    The simulator knows outages alone, and not the swings of a normal day that a relay must ignore.
    """

    def today(field: str) -> list[float]:
        values = (getattr(stage, field) for stage in island.relays)
        return [value for value in values if value is not None] or [math.nan]

    lowest_hz = island.settings.floor_hz + _ABOVE_FLOOR_HZ
    longest_s = max(*today("delay_s"), island.settings.threshold_time_s)
    steepest_hz_s = max(*today("rocof_hz_s"), island.settings.rocof_limit_hz_s)
    return {
        "frequency_hz": (lowest_hz, max(today("frequency_hz"))),
        "delay_s": (_SHORTEST_DELAY_S, longest_s),
        "rocof_frequency_hz": (lowest_hz, max(today("rocof_frequency_hz"))),
        "rocof_hz_s": (min(today("rocof_hz_s")), steepest_hz_s),
        "rocof_delay_s": (_SHORTEST_DELAY_S, max(*today("rocof_delay_s"), 5 * _SHORTEST_DELAY_S)),
    }


def _all_places(stages: Scheme) -> list[tuple[int, str]]:
    return [
        (k, field)
        for k, stage in enumerate(stages)
        for field in STEPS
        if getattr(stage, field) is not None
    ]


def _general_first(keys: Iterable[str]) -> list[str]:
    """Order keys so that what is said of one stage overrides what is said of all."""
    return sorted(keys, key=lambda key: key not in STEPS)


def _places(stages: Scheme, key: str, *, whole_stages: bool = False) -> list[tuple[int, str]]:
    """Find the settings that a key names: ``FIELD``, ``STAGE.FIELD`` or, if allowed, ``STAGE``."""
    found = [
        (k, field)
        for k, field in _all_places(stages)
        if key in (field, f"{stages[k].name}.{field}") or (whole_stages and key == stages[k].name)
    ]
    if not found:
        fields = dict.fromkeys(field for _, field in _all_places(stages))
        forms = "SETTING, STAGE or STAGE.SETTING" if whole_stages else "SETTING or STAGE.SETTING"
        raise InputError(
            f"The scheme has no setting {key!r}. Give {forms}. Its stages are "
            f"{listing(stage.name for stage in stages)}, and its settings {', '.join(fields)}."
        )
    return found


def _checked_range(
    island: Island, key: str, field: str, given: tuple[float, float]
) -> tuple[float, float]:
    low, high = given
    if not 0 <= low <= high < math.inf:
        raise InputError(f"The bounds of {key} are {low:g} to {high:g}. Give the lower one first.")
    for value in given:
        stage = next(stage for stage in island.relays if getattr(stage, field) is not None)
        try:
            replace(island, relays=(replace(stage, **{field: value}),))  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"No relay takes the bound {value:g} of {key}. {error}") from None
    return low, high


def _values(name: str, low: float, high: float, step: float, today: float) -> Floats:
    """List the multiples of a step within bounds, and today's value, which the relay does take."""
    if not (0 < step < math.inf and (high - low) / step <= _MOST_VALUES):
        raise InputError(
            f"The step of {name} is {step:g}. Give one above 0 that leaves at most "
            f"{_MOST_VALUES:,} values from {low:g} to {high:g}."
        )
    first = math.ceil(round(low / step, _DECIMALS))
    last = math.floor(round(high / step, _DECIMALS))
    multiples = (step * np.arange(first, last + 1)).round(_DECIMALS)
    values: Floats = np.union1d(multiples, [today] if low <= today <= high else [])
    if not len(values):
        raise InputError(
            f"{name} has no multiple of {step:g} from {low:g} to {high:g}. "
            "Widen its bounds, or give a finer step."
        )
    return values
