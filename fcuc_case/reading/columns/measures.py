"""Units of measure: those that each column may be given in, and their worth in its own."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

_POWER = {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "W": 1e-6}
_ENERGY = {"MWh": 1.0, "kWh": 1e-3, "GWh": 1e3}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3}
# By the end of a column's name. The longer ends come first.
_BY_ENDING = {
    "_eur_mw2h": {"EUR/MW2h": 1.0},
    "_eur_mwh": {"EUR/MWh": 1.0, "EUR/kWh": 1e3, "ct/kWh": 10.0},
    "_t_mwh": {"t/MWh": 1.0, "kg/MWh": 1e-3, "g/kWh": 1e-3, "kg/kWh": 1.0},
    "_eur_gj": {"EUR/GJ": 1.0, "EUR/MWh": 1 / 3.6},
    "_eur_h": {"EUR/h": 1.0},
    "_eur": {"EUR": 1.0, "kEUR": 1e3},
    "_mw_hz": {"MW/Hz": 1.0, "kW/Hz": 1e-3},
    "_mw_h": {"MW/h": 1.0, "MW/hr": 1.0, "MW/min": 60.0, "MW/s": 3600.0}
    | {"kW/h": 1e-3, "kW/min": 0.06, "kW/s": 3.6},
    "_mwh": _ENERGY,
    "_mws": {"MWs": 1.0, "MJ": 1.0, "kWs": 1e-3},
    "_mva": {"MVA": 1.0, "kVA": 1e-3},
    "_mw": _POWER,
    "_hz_s": {"Hz/s": 1.0, "mHz/s": 1e-3},
    "_hz": {"Hz": 1.0, "mHz": 1e-3},
    "_percent": {"%": 1.0, "pu": 100.0},
    "_pu": {"pu": 1.0},
    "_s2": {"s2": 1.0},
    "_s": _SECONDS,
    "_h": {"h": 1.0, "hr": 1.0, "hours": 1.0, "min": 1 / 60},
}
_BY_NAME = {
    "efficiency": {"pu": 1.0, "%": 0.01},
    # No other time in seconds takes hours: "Inertia H" is a symbol, not a unit.
    "sustain_s": _SECONDS | {"min": 60.0, "h": 3600.0},
    # A profile may give each period's energy, which is divided by the step once that is known.
    **dict.fromkeys(("demand_mw", "renewables_mw", "wind_mw", "solar_mw"), _POWER | _ENERGY),
}


def fold(title: str) -> str:
    """Reduce a column's title to its letters and digits: ``P max (MW)`` gives ``pmaxmw``."""
    text = unicodedata.normalize("NFKD", title[:200]).casefold()
    return re.sub(r"[\W_]", "", text.replace("€", "eur").replace("%", "percent"))


def _ending(key: str) -> str:
    return next((ending for ending in _BY_ENDING if key.endswith(ending)), "")


def stem(key: str) -> str:
    """Return a column's name without its unit."""
    return key.removesuffix(_ending(key))


@cache
def units_of(key: str) -> dict[str, float]:
    """Return the units that a column takes, its own first, each with its worth in that."""
    return _BY_NAME.get(key) or _BY_ENDING.get(_ending(key), {})


def unit_named(key: str, text: str) -> str | None:
    """Return the column's unit that a text spells, if any."""
    return next((unit for unit in units_of(key) if fold(unit) == fold(text)), None)


def unit_in_title(key: str, title: str) -> str | None:
    """Return the unit that a title states, in brackets or as its last words."""
    words = re.split(r"[\s_]+", title.strip())
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", title)
    endings = [" ".join(words[-count:]) for count in (2, 1) if count < len(words)]
    return next(filter(None, (unit_named(key, text) for text in [*brackets, *endings])), None)


def is_energy(unit: str | None) -> bool:
    """Tell a unit of energy."""
    return unit in _ENERGY
