"""The ``[columns.TABLE]`` tables of the settings file: which of a user's columns is which."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.report import nearest, quoted
from fcuc_case.reading.settings.options import (
    OPTION_NAMES,
    Column,
    ColumnMap,
    Title,
    option_problem,
)
from fcuc_case.system import limits, rules

# Repairs hold for a whole record, and so does the island's zone.
_FILE_OPTIONS = tuple(
    name for name in OPTION_NAMES if name not in ("gaps", "fill_h", "resample_h", "time_zone")
)
_COLUMN_KEYS = ("column", "across", "value", "unit", "times")
_NUMBER = rules.Range(low=-rules.AMOUNT.high)

Fault = Callable[[Iterable[str], str], None]


class MappedFile(NamedTuple):
    """One ``[columns.TABLE]``: the file that it names, if any, its options and its columns."""

    file: Any
    options: dict[str, Any]
    mapped: ColumnMap


class _BadValueError(Exception):
    """A value that cannot be used, with its cause and its cure."""


def read_column_maps(given: Any, layout: Layout, fault: Fault) -> list[MappedFile]:
    """Parse what the settings say of one kind of table, and report its faults."""
    where = ("columns", layout.name)
    entries = given if isinstance(given, list) else [given]
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        fault(where, f"it is not a table. Write [columns.{layout.name}], and its keys below.")
        return []
    if len(entries) > 1 and layout.name != "profiles":
        fault(where, "only the profiles may come from several files. Give one.")
    elif len(entries) > limits.MAX_PROFILE_FILES:
        fault(where, f"it has {len(entries)} files. Give at most {limits.MAX_PROFILE_FILES}.")
    elif len(entries) > 1 and not all("file" in entry for entry in entries):
        fault(where, 'there are several, so each needs its file. Add file = "NAME.csv".')
    else:
        return [_mapped_file(entry, layout, where, fault) for entry in entries]
    return []


def _mapped_file(
    entry: dict[str, Any], layout: Layout, where: tuple[str, str], fault: Fault
) -> MappedFile:
    columns = {}
    options = {}
    lists = {}
    for key, value in entry.items():
        try:
            if key in layout.columns:
                columns[key] = _column(key, value, layout)
            elif key in _FILE_OPTIONS:
                if problem := option_problem(key, value):
                    raise _BadValueError(problem)
                options[key] = value
            elif key in ("ignore", "leave_out"):
                lists[key] = tuple(map(str, _titles(value)))
            elif key != "file":
                raise _BadValueError(_unknown(key, layout))
        except _BadValueError as error:
            fault((*where, key), str(error))
    return MappedFile(entry.get("file"), options, ColumnMap(columns, **lists))


def _unknown(key: str, layout: Layout) -> str:
    if key in OPTION_NAMES:
        return "it holds for every file. Move it under the line [files]."
    near = nearest(key, [*layout.columns, *_FILE_OPTIONS, "file", "ignore", "leave_out"])
    cure = f"Did you mean {near}?" if near else f"Choose from: {', '.join(layout.columns)}."
    return f"a {layout.name} table has no such column. Put our name first, then yours. {cure}"


def _titles(value: Any) -> tuple[Title, ...]:
    titles = value if isinstance(value, list) else [value]
    for title in titles:
        is_position = type(title) is int and 1 <= title <= limits.MAX_COLUMNS
        if not is_position and not (isinstance(title, str) and title.strip()):
            cure = "Give a title in quotes, or a position from 1."
            raise _BadValueError(f"{quoted(title)} names no column. {cure}")
    if len(set(titles)) < len(titles):
        raise _BadValueError("a title is listed twice. List each once.")
    return tuple(titles)


def _column(key: str, given: Any, layout: Layout) -> Column:
    fields = given if isinstance(given, dict) else {"column": given}
    if unknown := [name for name in fields if name not in _COLUMN_KEYS]:
        raise _BadValueError(f"{quoted(unknown[0])} is unknown. Use {', '.join(_COLUMN_KEYS)}.")
    if len(fields.keys() & {"column", "across", "value"}) != 1:
        raise _BadValueError("it needs one source. Give column, across or value.")
    if "value" in fields:
        if len(fields) > 1 or not isinstance(fields["value"], int | float | str):
            raise _BadValueError("a value stands alone. Give one, in the column's own unit.")
        return Column(value=fields["value"])
    titles = _titles(fields.get("column", fields.get("across")))
    times = fields.get("times", 1.0)
    units = measures.units_of(key)
    if not titles:
        raise _BadValueError("the list is empty. Give a title.")
    if not units and (len(titles) > 1 or len(fields) > 1):
        raise _BadValueError(f"{key} is no quantity, so it takes one column as it is. Give that.")
    if "across" in fields and (len(titles) != 2 or layout.name != "profiles"):
        raise _BadValueError('across is for profiles. Give the first and the last: ["H1", "H24"].')
    if not isinstance(times, str) and (problem := _NUMBER.problem(times)):
        raise _BadValueError(f"times: {problem}")
    unit = measures.unit_named(key, str(fields["unit"])) if "unit" in fields else None
    if "unit" in fields and unit is None:
        cure = f"Give one of {', '.join(units)}, or a factor as times."
        raise _BadValueError(f"{quoted(fields['unit'])} is no unit of {key}. {cure}")
    return Column(titles, across="across" in fields, unit=unit, times=times)
