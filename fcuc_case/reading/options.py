"""The options that settle what a table leaves open: the ``[files]`` table of the settings."""

from __future__ import annotations

import zoneinfo
from dataclasses import dataclass, fields
from typing import Any

from fcuc_case.reading.report import quoted
from fcuc_case.system import rules

TABLES = ("units", "profiles", "scheme", "storage", "availability")

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "stamps": ("start", "end")}


@dataclass(frozen=True)
class Options:
    """How to read one table. ``None`` leaves the matter to the file."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_zone: str | None = None
    stamps_zone: str | None = None
    stamps: str | None = None
    step_h: float | None = None
    uneven_days: bool = False


OPTION_NAMES = tuple(option.name for option in fields(Options))


def setting(text: str) -> str:
    """Word the cure of giving an option."""
    return f"{text} under [files] in the settings file"


def option_problem(name: str, value: Any) -> str | None:
    """Say what is wrong with an option's value, if anything."""
    shown = quoted(value)
    if name == "step_h":
        return rules.Range(low=1 / 3600, high=rules.STEP.high).problem(value)
    if name == "uneven_days":
        return None if isinstance(value, bool) else f"{shown} is unknown. Give true or false."
    if not isinstance(value, str):
        return f"{shown} is not text. Put it in quotes."
    if name in _CHOICES and value not in _CHOICES[name]:
        return f"{shown} is unknown. Give {' or '.join(map(repr, _CHOICES[name]))}."
    try:
        if name == "encoding":
            "a".encode(value)
        if name in ("time_zone", "stamps_zone"):
            zoneinfo.ZoneInfo(value)
    except (LookupError, ValueError, OSError):
        example = "cp1250" if name == "encoding" else "Atlantic/Canary"
        return f"{shown} is unknown. Give a name such as {example!r}."
    return None
