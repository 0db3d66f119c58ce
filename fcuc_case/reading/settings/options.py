"""How to read one table: what ``[files]`` and ``[columns.TABLE]`` of the settings say of it.

A new option is one more field of `Options`. The settings file then takes it in both places.
"""

from __future__ import annotations

import datetime as dt
import re
import zoneinfo
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
from pydantic import AfterValidator, BaseModel, BeforeValidator

from fcuc_case.reading.columns import measures
from fcuc_case.reading.report import quoted
from fcuc_case.storage.files import PathLike
from fcuc_case.system import limits, rules
from fcuc_case.system.days import SERIES

TABLES = ("units", "profiles", "scheme", "storage", "availability")
GAPS_CURE = "--gaps skip or --gaps fill gets round such flaws."

Title = str | int  # as the file has it, or a position from 1

# Our words for pydantic's kinds of error.
_WORDINGS = {
    "value_error": "{error}",
    "literal_error": "{given} is unknown. Give {expected}.",
    "bool_type": "{given} is unknown. Give true or false.",
    "string_type": "{given} is not text. Put it in quotes.",
    "extra_forbidden": "{key!r} is unknown. Use column, across, value, unit or times.",
}


def number_in(allowed: rules.Range) -> Callable[[Any], Any]:
    """Return a validator that refuses a value out of a range, in the range's own words."""

    def check(value: Any) -> Any:
        if problem := allowed.problem(value):
            raise ValueError(problem)
        return value

    return check


def _known_to(look_up: Callable[[str], object], example: str) -> AfterValidator:
    def check(name: str) -> str:
        try:
            look_up(name)
        except (LookupError, ValueError, OSError):
            cure = f"Give a name such as {example!r}."
            raise ValueError(f"{quoted(name)} is unknown. {cure}") from None
        return name

    return AfterValidator(check)


def _path(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or re.search("[\0-\x1f]", value):
        cure = "Give one in quotes, with / between folders."
        raise ValueError(f"{quoted(value)} is not a path. {cure}")
    return value


def _titles(value: Any) -> tuple[Title, ...]:
    titles = value if isinstance(value, list) else [value]
    for title in titles:
        is_position = type(title) is int and 1 <= title <= limits.MAX_COLUMNS
        if not is_position and not (isinstance(title, str) and title.strip()):
            cure = "Give a title in quotes, or a position from 1."
            raise ValueError(f"{quoted(title)} names no column. {cure}")
    if len(set(titles)) < len(titles):
        raise ValueError("a title is listed twice. List each once.")
    return tuple(titles)


_factor = number_in(rules.Range(low=-rules.AMOUNT.high))
Hours = Annotated[float, BeforeValidator(number_in(rules.Range(1 / 3600, rules.STEP.high)))]
Zone = Annotated[str, _known_to(zoneinfo.ZoneInfo, "Atlantic/Canary")]
Titles = Annotated[tuple[Title, ...], BeforeValidator(_titles)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda given: tuple(map(str, _titles(given))))]
Factor = Annotated[float | str, BeforeValidator(lambda x: x if isinstance(x, str) else _factor(x))]
# TOML has dates of its own, which need no quotes.
Moment = Annotated[str, BeforeValidator(lambda x: str(x) if isinstance(x, dt.date) else x)]


class Column(BaseModel, frozen=True, strict=True, extra="forbid"):
    """Where one of our columns is found in a user's table."""

    column: Titles = ()  # several are added up
    across: Titles = ()  # the first and the last title of one column a period
    value: Any = None  # the same in every row
    unit: str | None = None
    times: Factor = 1.0  # a number, or the title of another column

    @property
    def titles(self) -> tuple[Title, ...]:
        """The titles that the settings name."""
        return self.column or self.across

    @pydantic.model_validator(mode="before")
    @classmethod
    def _has_one_source(cls, given: Any) -> dict[str, Any]:
        fields = given if isinstance(given, dict) else {"column": given}
        if sum(fields.get(source, []) != [] for source in ("column", "across", "value")) != 1:
            raise ValueError("it needs one source. Give column, across or value.")
        is_plain = len(fields) == 1 and isinstance(fields.get("value"), int | float | str)
        if "value" in fields and not is_plain:
            raise ValueError("a value stands alone. Give one, in the column's own unit.")
        return fields


class Options(BaseModel, frozen=True, strict=True, extra="forbid"):
    """How to read one table. ``None`` leaves the matter to the file."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: Annotated[str, _known_to("a".encode, "cp1250")] | None = None
    sheet: str | None = None
    header: bool = True
    time_zone: Zone | None = None
    stamps_zone: Zone | None = None
    stamps: Literal["start", "end"] | None = None
    start: Moment | None = None
    step_h: Hours | None = None
    uneven_days: bool = False
    gaps: Literal["refuse", "skip", "fill"] = "refuse"
    fill_h: Hours = 2.0  # a straight line over more than this would cut off a day's peak
    resample_h: Hours | None = None

    file: Annotated[str, BeforeValidator(_path)] | None = None
    columns: dict[str, Column] = {}
    ignore: Names = ()  # titles
    leave_out: Names = ()  # rows, by their names

    @property
    def repairing(self) -> bool:
        """Whether a record's flaws are got round, and not refused."""
        return self.gaps != "refuse"

    @pydantic.field_validator("columns")
    @classmethod
    def _suit_their_keys(cls, columns: dict[str, Column]) -> dict[str, Column]:
        for key, column in columns.items():
            units = measures.units_of(key)
            is_worked_out = len(column.titles) > 1 or column.across or column.times != 1
            if is_worked_out and (not units or key in measures.CURVES):
                raise ValueError(f"{key} is no quantity, so it takes one column as it is.")
            if column.across and (len(column.across) != 2 or key not in SERIES):
                raise ValueError('across is for profiles. Give the first and last: ["H1", "H24"].')
            if column.unit is not None and not measures.unit_named(key, column.unit):
                cure = f"Give one of {', '.join(units)}, or a factor as times."
                cure = cure if units else "Leave it out."
                raise ValueError(f"{quoted(column.unit)} is no unit of {key}. {cure}")
        return columns


class Source(NamedTuple):
    """A file, and how to read it."""

    path: PathLike
    options: Options = Options()


# These describe one file, so they stand only under its [columns.TABLE].
_OF_ONE_FILE = ("file", "ignore", "leave_out")
# Repairs hold for a whole record, and so does the island's zone. They stand only under [files].
_OF_ALL_FILES = ("gaps", "fill_h", "resample_h", "time_zone")
OPTION_NAMES = tuple(
    name for name in Options.model_fields if name not in (*_OF_ONE_FILE, "columns")
)
OWN_OPTIONS = tuple(name for name in (*_OF_ONE_FILE, *OPTION_NAMES) if name not in _OF_ALL_FILES)


def setting(text: str) -> str:
    """Word the cure of giving an option."""
    return f"{text} under [files] in the settings file"


def option_problem(name: str, value: Any) -> str | None:
    """Say what is wrong with the value of one field of `Options`, if anything."""
    try:
        Options.model_validate({name: value})
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        wording = _WORDINGS.get(first["type"], "{given} cannot be used. Correct it.")
        facts = {"given": quoted(first["input"]), "key": first["loc"][-1], **first.get("ctx", {})}
        return wording.format_map(facts)
    return None
