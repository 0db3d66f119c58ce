"""Units of measure: those that each column may be given in, and what a title says of its own."""

from __future__ import annotations

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

_GJ_PER_MMBTU = 1.055056
_POWER = {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "W": 1e-6}
_ENERGY = {"MWh": 1.0, "kWh": 1e-3, "GWh": 1e3}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3}
# By the end of a column's name. The longer ends come first.
_BY_ENDING = {
    "_eur_mw2h": {"EUR/MW2h": 1.0, "EUR/MWh2": 1.0, "EUR/MW2": 1.0},
    "_eur_mwh": {"EUR/MWh": 1.0, "EUR/kWh": 1e3, "ct/kWh": 10.0},
    "_t_mwh": {"t/MWh": 1.0, "kg/MWh": 1e-3, "g/kWh": 1e-3, "kg/kWh": 1.0},
    "_eur_gj": {"EUR/GJ": 1.0, "EUR/MWh": 1 / 3.6, "EUR/MMBtu": 1 / _GJ_PER_MMBTU},
    "_eur_h": {"EUR/h": 1.0},
    "_eur": {"EUR": 1.0, "kEUR": 1e3, "EUR/start": 1.0},
    "_mw_hz": {"MW/Hz": 1.0, "kW/Hz": 1e-3},
    "_mw_h": {"MW/h": 1.0, "MW/hr": 1.0, "MW/min": 60.0, "MW/s": 3600.0}
    | {"kW/h": 1e-3, "kW/min": 0.06, "kW/s": 3.6},
    "_mwh": _ENERGY,
    "_mws": {"MWs": 1.0, "MJ": 1.0, "kWs": 1e-3},
    "_mva": {"MVA": 1.0, "kVA": 1e-3, "MW": 1.0},
    "_mw": _POWER,
    "_hz_s": {"Hz/s": 1.0, "mHz/s": 1e-3},
    "_hz": {"Hz": 1.0, "mHz": 1e-3},
    "_percent": {"%": 1.0, "pu": 100.0},
    "_pu": {"pu": 1.0},
    "_s2": {"s2": 1.0},
    "_s": _SECONDS,
    "_h": {"h": 1.0, "hr": 1.0, "hours": 1.0, "min": 1 / 60, "days": 24.0},
}
# A curve's unit is that of the second figure of each point.
CURVES = {
    "cost_curve": _BY_ENDING["_eur_h"],
    "start_steps": _BY_ENDING["_eur"],
    "heat_rate_curve": {"GJ/MWh": 1.0, "MJ/kWh": 1.0, "kJ/kWh": 1e-3}
    | {"MMBtu/MWh": _GJ_PER_MMBTU, "Btu/kWh": _GJ_PER_MMBTU / 1e3},
}
_BY_NAME = CURVES | {
    "efficiency": {"pu": 1.0, "%": 0.01},
    "inertia_s": _SECONDS | {"MWs/MVA": 1.0, "MJ/MVA": 1.0, "MJ/MW": 1.0},
    # No other time in seconds takes hours: "Inertia H" is a symbol, not a unit.
    "sustain_s": _SECONDS | {"min": 60.0, "h": 3600.0},
    # A profile may give each period's energy, which is divided by the step once that is known.
    **dict.fromkeys(("demand_mw", "renewables_mw", "wind_mw", "solar_mw"), _POWER | _ENERGY),
}
# Patterns of the words that stand for a symbol. Nothing converts money, so any currency is ours.
_SPELLINGS = {
    r"(?:kilo ?watts?|квт)": "kw",
    r"(?:mega ?watts?|мвт|mwe)": "mw",
    r"(?:hours?|hrs?|horas?|heures?|stunden?|ч)": "h",
    r"(?:minut(?:es?|os?|en|i)|mins)": "min",
    r"(?:seconde?s?|secs?|segundos?|sekunden?)": "s",
    r"(?:milliseconds?|msec)": "ms",
    r"(?:d|day|d[ií]as|jours|tage)": "days",
    r"(?:c|cents?|¢)": "ct",
    r"(?:tonnes?|t ?co2e?)": "t",
    r"(?:euros?|(?:us|a|nz|c|r)?[$£¥₹])": "eur",
    r"(?:per unit)": "pu",
    r"(?:in|per)": "",
}
_CURRENCY_CODE = re.compile(r"^(k?)[A-Z]{3}\b")
# Symbols which show that a text is a unit, though it may be none that its column takes.
_SYMBOL = re.compile(
    r"%|‰|\b(?:[kmgt]?wh|[kmgt]w[sp]?|[km]va|[km]?var|[kmgt]j|m?hz|(?:mm)?btu|kcal|kg|lbs?|hp|cv"
    r"|pu|p\.u|pct|percent|ms|days|weeks?|cycles|k?eur)\b"
)
_SCALE = re.compile(
    r"\b1?000s?\b|\bx ?10|10\^|thousand|million|[百千万萬億亿] ?[kmg]?w", re.IGNORECASE
)
_JOINED_UNIT = re.compile(r"[kmg]wh?$", re.IGNORECASE)  # as in LoadkW


class Stated(NamedTuple):
    """What a title says of its unit. At most one of the three is given."""

    unit: str | None = None
    unknown: str | None = None  # a unit that the column does not take
    aside: str | None = None  # words in brackets, which may be a unit or not


@lru_cache(maxsize=4096)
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


def is_energy(unit: str | None) -> bool:
    """Tell a unit of energy."""
    return unit in _ENERGY


def _in_symbols(text: str) -> str:
    text = re.sub("k(?=[$£¥₹])", "k ", text[:200].casefold())
    for words, symbol in _SPELLINGS.items():
        text = re.sub(rf"(?<!\w){words}(?!\w)", symbol, text)
    return text


def unit_named(key: str, text: str) -> str | None:
    """Return the column's unit that a text spells, if any."""
    units = {fold(unit): unit for unit in units_of(key)}
    for spelling in (text, _in_symbols(text), _in_symbols(_CURRENCY_CODE.sub(r"\1EUR", text))):
        if fold(spelling) in units:
            return units[fold(spelling)]
    return None


def stated_in(key: str, title: str) -> Stated:
    """Read the unit that a title states, in brackets of any script or as its last words."""
    plain = {"Ps": "(", "Pe": ")"}  # Unicode's categories of opening and closing brackets
    title = unicodedata.normalize("NFKC", title[:200]).replace("<", "(").replace(">", ")")
    title = "".join(plain.get(unicodedata.category(letter), letter) for letter in title).strip()
    if scale := _SCALE.search(title):
        return Stated(unknown=scale[0])
    brackets = [text.rpartition(":")[2].strip() for text in re.findall(r"\(([^()]+)\)", title)]
    words = re.split(r"[\s_,]+", re.sub(r"\([^()]*\)", " ", title).strip())
    endings = [" ".join(words[-count:]) for count in (3, 2, 1) if count < len(words)]
    last = [*endings[-1:], *_JOINED_UNIT.findall(words[-1])]
    for text in (*brackets, *endings, *last):
        if unit := unit_named(key, text):
            return Stated(unit)
    own = next(iter(units_of(key)))
    for text in (*brackets, *last):
        if own.startswith("EUR") and unit_named(key, f"EUR {text}") == own:  # as in "Cost per MWh"
            return Stated(own)
        is_other_script = text in brackets and not fold(text).isascii()
        if is_other_script or _SYMBOL.search(_in_symbols(text)):
            return Stated(unknown=text)
    return Stated(aside=brackets[0] if brackets else None)
