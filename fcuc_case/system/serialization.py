"""An island as plain JSON data, so that a stored result can carry the island it belongs to."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.system import checks
from fcuc_case.system.island import (
    Availability,
    Battery,
    Day,
    Island,
    RelayStage,
    Settings,
    Unit,
    UnitState,
)

# JSON has no infinity, so these are stored as null when they have no limit.
_UNLIMITED = ("ramp_up_mw_h", "ramp_down_mw_h", "to_hour")
# Stored only where they differ from these defaults, so that a file which uses none is plain
# version 2.
_OPTIONAL = {
    "timer": "falling",
    "synchronous": False,
    "min_mwh": 0.0,
    "wear_eur_mwh": 0.0,
    "machines": 1,
    "shed_hz": None,
    "final_mwh": None,
    "renewables_gain_mw_hz": 0.0,
}


def island_to_dict(island: Island) -> dict[str, Any]:
    """Turn an island into data that strict JSON can hold.

    Parameters
    ----------
    island : Island
        The island. Its ``notes``, which are about the files that it came from, are left out.

    Returns
    -------
    dict
        ``units``, ``batteries``, ``days``, ``relays``, ``settings`` and ``sources``.
    """
    settings = island.settings
    return {
        "units": [_plain(unit) for unit in island.units],
        "batteries": [_plain(battery) for battery in island.batteries],
        "days": [_plain(day) for day in island.days],
        "relays": [_given(stage) for stage in island.relays],
        "settings": {
            **_given(settings),
            "unit_outages_per_year": dict(settings.unit_outages_per_year),
            "initial_state": {name: dict(vars(s)) for name, s in settings.initial_state.items()},
        },
        "sources": dict(island.sources),
    }


def island_from_dict(data: Mapping[str, Any]) -> Island:
    """Rebuild an island from the result of `island_to_dict`.

    Parameters
    ----------
    data : mapping
        The stored data.

    Returns
    -------
    Island
        An island equal to the one that was stored.

    Raises
    ------
    InputError
        If the data is not an island, or breaks an island's rules.
    """
    try:
        settings = checks.as_dict("settings", data["settings"])
        states = checks.as_dict("initial_state", settings.pop("initial_state"))
        sources = checks.as_dict("sources", data.get("sources", {}))
        checks.as_tuple("sources", sources.values(), str)
        return Island(
            units=_records(Unit, "units", data["units"]),
            batteries=_records(Battery, "batteries", data.get("batteries", [])),
            days=_records(_day, "days", data["days"]),
            relays=_records(RelayStage, "relays", data["relays"]),
            settings=Settings(
                **settings, initial_state={name: UnitState(**s) for name, s in states.items()}
            ),
            sources=sources,
        )
    except (KeyError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"The stored island is damaged ({cause}). Create it again.") from error


def stored_island(data: Mapping[str, Any], path: object) -> Island:
    """Rebuild the island of a stored result, naming the file if it is damaged."""
    try:
        return island_from_dict(data)
    except InputError as error:
        raise InputError(f"{path} holds an island that cannot be used. {error}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        numbers = bool(value) and isinstance(value[0], float)
        return list(value) if numbers else [_plain(item) for item in value]
    if is_dataclass(value):
        return {key: _plain(item) for key, item in _given(value).items()}
    return None if value == math.inf else value


def _given(record: object) -> dict[str, Any]:
    """Return a record's fields, less optional defaults and those that follow another field."""
    return {
        key: value
        for key, value in vars(record).items()
        if checks.is_given(value) and (key not in _OPTIONAL or value != _OPTIONAL[key])
    }


def _records(build: Callable[..., Any], key: str, stored: Any) -> tuple[Any, ...]:
    """Rebuild a list of records. A field that is not stored takes its default."""
    records = []
    for item in checks.as_tuple(key, stored):
        values = checks.as_dict(key, item)
        unlimited = {name: math.inf for name in _UNLIMITED if values.get(name, 0) is None}
        records.append(build(**values | unlimited))
    return tuple(records)


def _day(availability: Any = (), **values: Any) -> Day:
    return Day(**values, availability=_records(Availability, "availability", availability))
