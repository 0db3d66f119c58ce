"""The tables of units, storage and relay stages."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.columns.numbers import clear_no_values, plain_label
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.records import (
    Record,
    add_column,
    build_named,
    check_count,
    defaults_of,
    read_records,
    read_truths,
    read_words,
)
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Report
from fcuc_case.reading.settings.options import Options
from fcuc_case.reading.tables.curves import read_curves
from fcuc_case.storage.files import PathLike
from fcuc_case.system import asset_rules, limits, rules
from fcuc_case.system.island import Battery, RelayStage, Unit

_UNIT_NUMBERS = (*rules.UNIT_RANGES, *asset_rules.SWITCH_LIMITS, *asset_rules.EMISSIONS)
# Numbers that only go into others.
_INGREDIENTS = ("droop_percent", "fuel_eur_gj")
# For a fleet with no frequency data. With no inertia and no gain, the others only have to be valid.
_NO_DYNAMICS = {"base_mva": None, "inertia_s": 0.0, "gain_pu": 0.0, "governor_a1_s": 1.0}
_STORAGE_TRUTHS = ("reserve_only", "synchronous")
_DROOP = rules.Range(high=100, strict=True, why="is no droop (for no response, give gain_pu 0)")

UNITS = Layout(
    "units",
    {"unit": ("name", "unit name", "generator")}
    | dict.fromkeys((*_UNIT_NUMBERS, *defaults_of(Unit), *_INGREDIENTS, "heat_rate_curve"), ()),
    required=("unit", *(key for key in rules.UNIT_RANGES if key not in defaults_of(Unit))),
    watched=tuple(defaults_of(Unit)),
    stand_ins={"gain_pu": ("droop_percent",), "cost_eur_mwh": ("cost_curve", "heat_rate_curve")},
)
STORAGE = Layout(
    "storage",
    {"name": ("unit", "battery", "storage")}
    | dict.fromkeys((*asset_rules.BATTERY_RANGES, *_STORAGE_TRUTHS), ()),
    required=("name", "power_mw", "energy_mwh"),
    watched=tuple(defaults_of(Battery)),
)
SCHEME = Layout(
    "scheme",
    {"stage": ("name", "step")} | dict.fromkeys((*rules.STAGE_RANGES, "timer"), ()),
    required=tuple(key for key in rules.STAGE_RANGES if key not in defaults_of(RelayStage)),
    watched=tuple(defaults_of(RelayStage)),
)


def read_units(
    path: PathLike, options: Options, report: Report, frequency_data: bool = True
) -> dict[str, Unit | None]:
    """Read the fleet, by name. A unit at fault is reported, and gives ``None``."""

    def problems(record: Record) -> Iterator[rules.Problem]:
        yield from rules.unit_problems(record)
        yield from asset_rules.unit_option_problems(record)

    optional = {} if frequency_data else _NO_DYNAMICS
    required = tuple(key for key in UNITS.required if key not in optional)
    table = read_table(path, replace(UNITS, required=required), options, report)
    check_count(table, "units", limits.MAX_UNITS)
    records = _unit_numbers(table, optional)
    add_column(records, "must_run", read_truths(table, "must_run"))
    places = {place: place for place in asset_rules.GOVERNOR_LIMITS}
    limit_at = read_words(table, "governor_limit", places, "Give output or valve.")
    add_column(records, "governor_limit", limit_at)
    read_curves(table, records)
    _doubt_partial_co2(table, records)
    units = build_named(table, "unit", Unit, records, problems)
    if frequency_data:
        inertias_s = [record.get("inertia_s", math.nan) for record in records]
        for key, problem in rules.fleet_problems(inertias_s):
            table.fault(None, key, problem)
    return units


def _unit_numbers(table: Table, optional: Record) -> list[Record]:
    """Read each unit's numbers. A droop may stand for its gain, and a curve for its cost."""
    for key, stand_ins in UNITS.stand_ins.items():
        for stand_in in table.columns.keys() & stand_ins:
            pairs = zip(table.cells(key), table.columns[stand_in], strict=True)
            table.columns[key] = ["0" if other and cell == "" else cell for cell, other in pairs]
    defaults = defaults_of(Unit) | dict.fromkeys(_INGREDIENTS) | optional
    records = read_records(table, (*_UNIT_NUMBERS, *_INGREDIENTS), defaults)
    for index, record in enumerate(records):
        if record.get("base_mva", 0) is None:
            record["base_mva"] = record.get("p_max_mw") or 1.0
        droop_percent = record.pop("droop_percent", None)
        if droop_percent is None:
            continue
        if problem := _DROOP.problem(droop_percent):
            table.fault(index, "droop_percent", problem)
        elif not record.get("gain_pu"):
            record["gain_pu"] = 100 / droop_percent
        elif not math.isclose(record["gain_pu"], 100 / droop_percent, rel_tol=0.01):
            cause = f"{droop_percent:g}% is not the gain beside it, {record['gain_pu']:g}"
            table.fault(index, "droop_percent", f"{cause}. Give one of the two.")
    return records


def _doubt_partial_co2(table: Table, records: list[Record]) -> None:
    given = [record.get("co2_t_mwh") is not None for record in records]
    if any(given) and not all(given):
        table.doubt(
            "some units have no co2_t_mwh, so no CO2 is reported. Give each a figure, or 0."
        )


def read_storage(
    path: PathLike,
    options: Options,
    report: Report,
    unit_names: Collection[str],
    nominal_hz: float | None,
) -> dict[str, Battery | None]:
    """Read the batteries, flywheels and pumped plants, by name."""

    def problems(record: Record) -> Iterator[rules.Problem]:
        yield from asset_rules.battery_problems(record)
        if nominal_hz is not None:
            yield from rules.frequency_problems(record, ["shed_hz"], nominal_hz)

    table = read_table(path, STORAGE, options, report)
    check_count(table, "batteries", limits.MAX_UNITS)
    records = read_records(table, asset_rules.BATTERY_RANGES, defaults_of(Battery))
    for key in _STORAGE_TRUTHS:
        add_column(records, key, read_truths(table, key))
    for index, name in enumerate(table.columns.get("name", ())):
        if name in unit_names:
            table.fault(index, "name", f"{name!r} also names a unit. Give each its own name.")
    return build_named(table, "name", Battery, records, problems)


def read_scheme(
    path: PathLike, options: Options, report: Report, nominal_hz: float | None
) -> dict[str, RelayStage | None]:
    """Read the relay stages, by name, and check them against the nominal frequency, if known."""

    def problems(record: Record) -> Iterator[rules.Problem]:
        yield from rules.stage_problems(record)
        if nominal_hz is not None:
            yield from rules.relay_problems(record, nominal_hz)

    table = read_table(path, SCHEME, options, report)
    check_count(table, "stages", limits.MAX_STAGES)
    labels = table.cells("stage")
    table.columns["stage"] = [
        None if label is None else plain_label(label or str(number))
        for number, label in enumerate(labels, 1)
    ]
    clear_no_values(table, rules.ROCOF_FIELDS)
    records = read_records(table, rules.STAGE_RANGES, defaults_of(RelayStage))
    _read_timers(table, records)
    stages = build_named(table, "stage", RelayStage, records, problems)
    loads = [stage.load_percent for stage in stages.values() if stage]
    for key, problem in rules.scheme_problems(loads):
        table.fault(None, key, problem)
    if 0 < sum(loads) <= 1:
        table.doubt(
            f"the stages shed only {sum(loads):g}% of the demand in all. If load_percent holds "
            "fractions, multiply them by 100."
        )
    return stages


def _read_timers(table: Table, records: list[Record]) -> None:
    kinds = {kind: kind for kind in asset_rules.TIMERS}
    add_column(records, "timer", read_words(table, "timer", kinds, "Give definite or falling."))
    if "" in table.cells("timer"):
        table.doubt(
            "a stage with no timer is taken to reset once the frequency stops falling. Most real "
            "relays count on, and shed more. Give each stage definite or falling in a column timer."
        )
