"""The options that settle what a table leaves open: the ``[files]`` table of the settings."""

from __future__ import annotations

import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fcuc_case.reading.report import quoted
from fcuc_case.system import rules

TABLES = ("units", "profiles", "scheme", "storage", "availability")
GAPS_CURE = "--gaps skip or --gaps fill gets round such flaws."

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "gaps": ("refuse", "skip", "fill"),
}

Title = str | int  # as the file has it, or a position from 1


@dataclass(frozen=True)
class Column:
    """Where one of our columns is found in a user's table."""

    titles: tuple[Title, ...] = ()  # several are added up
    across: bool = False  # the titles are the first and the last of one column a period
    unit: str | None = None
    times: float | str = 1.0  # a number, or the title of another column
    value: float | str | bool | None = None  # the same in every row, in place of titles


@dataclass(frozen=True)
class ColumnMap:
    """What ``[columns.TABLE]`` in the settings says of one file."""

    columns: Mapping[str, Column] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()  # titles
    leave_out: tuple[str, ...] = ()  # rows, by their names


@dataclass(frozen=True)
class Options:
    """How to read one table. ``None`` leaves the matter to the file."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool = True
    time_zone: str | None = None
    stamps_zone: str | None = None
    stamps: str | None = None
    step_h: float | None = None
    uneven_days: bool = False
    gaps: str = "refuse"
    # A straight line over more than this would cut off a day's peak.
    fill_h: float = 2.0
    resample_h: float | None = None
    mapped: ColumnMap = field(default_factory=ColumnMap)

    @property
    def repairing(self) -> bool:
        """Whether a record's flaws are got round, and not refused."""
        return self.gaps != "refuse"


OPTION_NAMES = tuple(option.name for option in fields(Options) if option.name != "mapped")


def setting(text: str) -> str:
    """Word the cure of giving an option."""
    return f"{text} under [files] in the settings file"


def option_problem(name: str, value: Any) -> str | None:
    """Say what is wrong with an option's value, if anything."""
    shown = quoted(value)
    if name in ("step_h", "fill_h", "resample_h"):
        return rules.Range(low=1 / 3600, high=rules.STEP.high).problem(value)
    if name in ("uneven_days", "header"):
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
