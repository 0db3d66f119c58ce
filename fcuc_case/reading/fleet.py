"""The units table and the relay scheme: one record a row."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, fields
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.reading.header import Layout
from fcuc_case.reading.numbers import plain_label, read_numbers
from fcuc_case.reading.options import Options
from fcuc_case.reading.report import Report
from fcuc_case.reading.table import Table, read_table
from fcuc_case.storage.files import PathLike
from fcuc_case.system import limits, rules
from fcuc_case.system.checks import DERIVED
from fcuc_case.system.island import RelayStage, Unit

Record = dict[str, Any]

_NO_VALUE = ("-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "none", "null")


def _defaults(kind: type) -> Record:
    return {field.name: field.default for field in fields(kind) if field.default is not MISSING}


UNITS = Layout(
    "units",
    {"unit": ("name", "unit name", "generator")} | dict.fromkeys(rules.UNIT_RANGES, ()),
    required=("unit", *(key for key in rules.UNIT_RANGES if key not in _defaults(Unit))),
    watched=tuple(_defaults(Unit)),
)
SCHEME = Layout(
    "scheme",
    {"stage": ("name", "step")} | dict.fromkeys(rules.STAGE_RANGES, ()),
    required=tuple(key for key in rules.STAGE_RANGES if key not in _defaults(RelayStage)),
    watched=tuple(_defaults(RelayStage)),
)
_RANGES = {Unit: rules.UNIT_RANGES, RelayStage: rules.STAGE_RANGES}


def read_units(path: PathLike, options: Options, report: Report) -> dict[str, Unit | None]:
    """Read the fleet, by name. A unit at fault is reported, and gives ``None``."""
    table = read_table(path, UNITS, options, report)
    _check_count(table, "units", limits.MAX_UNITS)
    records = _records(table, rules.UNIT_RANGES, _defaults(Unit))
    units = _build(table, "unit", Unit, records, rules.unit_problems)
    for key, problem in rules.fleet_problems([r.get("inertia_s", math.nan) for r in records]):
        table.fault(None, key, problem)
    return units


def read_scheme(
    path: PathLike, options: Options, report: Report, nominal_hz: float | None
) -> dict[str, RelayStage | None]:
    """Read the relay stages, by name, and check them against the nominal frequency, if known."""

    def problems(record: Record) -> Iterator[rules.Problem]:
        yield from rules.stage_problems(record)
        if nominal_hz is not None:
            yield from rules.relay_problems(record, nominal_hz)

    table = read_table(path, SCHEME, options, report)
    _check_count(table, "stages", limits.MAX_STAGES)
    numbering = [str(number + 1) for number in range(len(table.rows))]
    table.columns["stage"] = [c and plain_label(c) for c in table.columns.get("stage", numbering)]
    for key in table.columns.keys() & rules.ROCOF_FIELDS:
        table.columns[key] = ["" if c and c.lower() in _NO_VALUE else c for c in table.columns[key]]
    records = _records(table, rules.STAGE_RANGES, _defaults(RelayStage))
    stages = _build(table, "stage", RelayStage, records, problems)
    loads = [stage.load_percent for stage in stages.values() if stage]
    for key, problem in rules.scheme_problems(loads):
        table.fault(None, key, problem)
    if 0 < sum(loads) <= 1:
        table.doubt(
            f"the stages shed only {sum(loads):g}% of the demand in all. If load_percent holds "
            "fractions, multiply them by 100."
        )
    return stages


def _check_count(table: Table, what: str, most: int) -> None:
    for _, problem in rules.count_problems(what, len(table.rows), 1, most):
        raise InputError(f"{table.source}: {problem}")


def _records(table: Table, keys: Iterable[str], defaults: Record) -> list[Record]:
    """Return each row's numbers and defaults. A cell at fault is left out of its record."""
    numbers = read_numbers(table, keys)
    records: list[Record] = [{} for _ in table.rows]
    taken = []
    for key in keys:
        cells = table.columns.get(key, [""] * len(records))
        for index, (cell, record) in enumerate(zip(cells, records, strict=True)):
            if cell and numbers[key][index] is not None:
                record[key] = numbers[key][index]
            elif cell == "" and key in defaults:
                record[key] = defaults[key]
            elif cell == "" and key in table.columns:
                table.fault(index, key, "the cell is empty. Give a number.")
        empty = [str(row) for row, cell in zip(table.rows, cells, strict=True) if cell == ""]
        if empty and defaults.get(key) is not None:
            where = "" if len(empty) == len(cells) else f" (rows {rules.listing(empty, 10)})"
            taken.append(f"{key} = {_shown(defaults[key])}{where}")
    if taken:
        table.note(f"defaults taken: {'; '.join(taken)}.")
    return records


def _shown(default: float) -> str:
    if default is DERIVED:
        return "start_hot_eur"
    return "no limit" if default == math.inf else f"{default:g}"


def _build(
    table: Table,
    name_key: str,
    kind: type,
    records: list[Record],
    problems: Callable[[Record], Iterator[rules.Problem]],
) -> dict[str, Any]:
    built: dict[str, Any] = {}
    first_rows: dict[str, int] = {}
    names = table.names(name_key) if name_key in table.columns else [None] * len(records)
    for index, (name, record) in enumerate(zip(names, records, strict=True)):
        found = list(
            problems({key: value for key, value in record.items() if value is not DERIVED})
        )
        for key, problem in found:
            table.fault(index, key, problem)
        if name is None:
            continue
        if name in built:
            cure = f"Give each {name_key} its own name."
            table.fault(
                index, name_key, f"{name!r} is repeated from row {first_rows[name]}. {cure}"
            )
            continue
        if name.startswith("#") and not name[1:].strip()[:1].isdigit():
            table.doubt(
                f"row {table.rows[index]} holds numbers, so it is the {name_key} {name!r} and no "
                "remark. To leave it out, delete the row."
            )
        whole = not found and len(record) == len(_RANGES[kind])
        built[name], first_rows[name] = (
            kind(name=name, **record) if whole else None,
            table.rows[index],
        )
    return built
