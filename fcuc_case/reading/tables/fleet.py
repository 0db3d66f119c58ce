"""The tables of units, storage and relay stages."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.columns.numbers import clear_no_values, plain_label
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.records import Record, build_named, defaults_of, read_records
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Report, check_count
from fcuc_case.reading.settings.options import Source
from fcuc_case.reading.tables.curves import read_curves
from fcuc_case.system import asset_rules, limits, rules
from fcuc_case.system.island import Battery, RelayStage, Unit

_UNIT_NUMBERS = (*rules.UNIT_RANGES, *asset_rules.SWITCH_LIMITS, *asset_rules.EMISSIONS)
# Numbers that only go into others.
_INGREDIENTS = ("droop_percent", "fuel_eur_gj")
# For a fleet with no frequency data. With no inertia and no gain, the others only have to be valid.
NO_DYNAMICS: Record = {"base_mva": None, "inertia_s": 0.0, "gain_pu": 0.0, "governor_a1_s": 1.0}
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
    | dict.fromkeys((*asset_rules.BATTERY_RANGES, *defaults_of(Battery)), ()),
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
    source: Source, report: Report, frequency_data: bool = True
) -> dict[str, Unit | None]:
    """Read the fleet, by name. A unit at fault is reported, and gives ``None``."""
    optional = {} if frequency_data else NO_DYNAMICS
    required = tuple(key for key in UNITS.required if key not in optional)
    table = read_table(source, replace(UNITS, required=required), report)
    check_count(table.source, "units", len(table.rows), limits.MAX_UNITS)
    records = _unit_numbers(table, optional)
    read_curves(table, records)
    if len({record.get("co2_t_mwh") is None for record in records}) > 1:
        table.doubt(
            "some units have no co2_t_mwh, so no CO2 is reported. Give each a figure, or 0."
        )
    checks = (rules.unit_problems, asset_rules.unit_option_problems)
    units = build_named(table, "unit", Unit, records, *checks)
    if frequency_data:
        inertias_s = [record.get("inertia_s", math.nan) for record in records]
        table.faults(None, rules.fleet_problems(inertias_s))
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


def read_storage(
    source: Source, report: Report, unit_names: Collection[str], nominal_hz: float
) -> dict[str, Battery | None]:
    """Read the batteries, flywheels and pumped plants, by name."""
    table = read_table(source, STORAGE, report)
    check_count(table.source, "batteries", len(table.rows), limits.MAX_UNITS)
    records = read_records(table, asset_rules.BATTERY_RANGES, defaults_of(Battery))
    for index, name in enumerate(table.cells("name")):
        if name in unit_names:
            table.fault(index, "name", f"{name!r} also names a unit. Give each its own name.")
    levels = partial(rules.frequency_problems, keys=["shed_hz"], nominal_hz=nominal_hz)
    return build_named(table, "name", Battery, records, asset_rules.battery_problems, levels)


def read_scheme(source: Source, report: Report, nominal_hz: float) -> tuple[RelayStage, ...]:
    """Read the relay stages. One at fault is reported, and left out."""
    table = read_table(source, SCHEME, report)
    check_count(table.source, "stages", len(table.rows), limits.MAX_STAGES)
    table.columns["stage"] = [
        None if label is None else plain_label(label or str(number))
        for number, label in enumerate(table.cells("stage"), 1)
    ]
    clear_no_values(table, rules.ROCOF_FIELDS)
    records = read_records(table, rules.STAGE_RANGES, defaults_of(RelayStage))
    if "" in table.cells("timer"):
        table.doubt(
            "a stage with no timer is taken to reset once the frequency stops falling. Most real "
            "relays count on, and shed more. Give each stage definite or falling in a column timer."
        )
    levels = partial(rules.relay_problems, nominal_hz=nominal_hz)
    stages = build_named(table, "stage", RelayStage, records, rules.stage_problems, levels)
    loads = [stage.load_percent for stage in stages.values() if stage]
    table.faults(None, rules.scheme_problems(loads))
    if 0 < sum(loads) <= 1:
        table.doubt(
            f"the stages shed only {sum(loads):g}% of the demand in all. If load_percent holds "
            "fractions, multiply them by 100."
        )
    return tuple(filter(None, stages.values()))
