"""The tables of units, storage and relay stages."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator

from fcuc_case.reading.columns.header import Layout
from fcuc_case.reading.columns.numbers import NO_VALUE, plain_label
from fcuc_case.reading.columns.opening import read_table
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import Report, quoted
from fcuc_case.reading.settings.options import Options
from fcuc_case.reading.tables.records import (
    Record,
    add_column,
    build_named,
    check_count,
    defaults_of,
    read_records,
    read_truths,
    read_words,
)
from fcuc_case.storage.files import PathLike
from fcuc_case.system import asset_rules, limits, rules
from fcuc_case.system.island import Battery, RelayStage, Unit

_UNIT_NUMBERS = (*rules.UNIT_RANGES, *asset_rules.SWITCH_LIMITS, *asset_rules.EMISSIONS)
# Numbers that only go into others.
_INGREDIENTS = ("droop_percent", "fuel_eur_gj")
_PAIR_EXAMPLES = {
    "cost_curve": "MW:EUR an hour, as in 2:310 6:640 10:1050",
    "start_steps": "hours off:EUR, as in 1:200 8:450",
    "heat_rate_curve": "MW:GJ for each MWh, as in 2:11.5 6:9.4 10:9.2",
}
_STORAGE_TRUTHS = ("reserve_only", "synchronous")
_DROOP = rules.Range(high=100, strict=True, why="is no droop (for no response, give gain_pu 0)")
_PAIR = re.compile(r"(\d{1,12}(?:\.\d*)?):(\d{1,12}(?:\.\d*)?)", re.ASCII)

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

    table = read_table(path, UNITS, options, report)
    check_count(table, "units", limits.MAX_UNITS)
    records = _unit_numbers(table)
    add_column(records, "must_run", read_truths(table, "must_run"))
    places = {place: place for place in asset_rules.GOVERNOR_LIMITS}
    limit_at = read_words(table, "governor_limit", places, "Give output or valve.")
    add_column(records, "governor_limit", limit_at)
    for key in ("cost_curve", "start_steps"):
        add_column(records, key, _read_pairs(table, key))
    _price_fuel(table, records)
    _doubt_partial_co2(table, records)
    units = build_named(table, "unit", Unit, records, problems)
    if frequency_data:
        inertias_s = [record.get("inertia_s", math.nan) for record in records]
        for key, problem in rules.fleet_problems(inertias_s):
            table.fault(None, key, problem)
    return units


def _unit_numbers(table: Table) -> list[Record]:
    """Read each unit's numbers. A droop may stand for its gain, and a curve for its cost."""
    blank: list[str | None] = [""] * len(table.rows)
    for key, stand_ins in UNITS.stand_ins.items():
        for stand_in in table.columns.keys() & stand_ins:
            pairs = zip(table.columns.get(key, blank), table.columns[stand_in], strict=True)
            table.columns[key] = ["0" if other and cell == "" else cell for cell, other in pairs]
    defaults = defaults_of(Unit) | dict.fromkeys(_INGREDIENTS)
    records = read_records(table, (*_UNIT_NUMBERS, *_INGREDIENTS), defaults)
    for index, record in enumerate(records):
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


def _price_fuel(table: Table, records: list[Record]) -> None:
    """Turn each curve of average heat rates, with its fuel's price, into a cost curve."""
    curves = _read_pairs(table, "heat_rate_curve")
    for index, record in enumerate(records):
        fuel_eur_gj = record.pop("fuel_eur_gj", None)
        if index in table.faulty or (index not in curves and fuel_eur_gj is None):
            continue
        if index not in curves:
            table.fault(
                index, "fuel_eur_gj", "it prices no heat_rate_curve. Give both, or neither."
            )
        elif fuel_eur_gj is None:
            table.fault(index, "heat_rate_curve", "its fuel has no price. Give fuel_eur_gj.")
        elif problem := rules.AMOUNT.problem(fuel_eur_gj):
            table.fault(index, "fuel_eur_gj", problem)
        elif record.get("cost_curve"):
            table.fault(index, "heat_rate_curve", "a cost_curve is beside it. Give one of the two.")
        else:
            costs = tuple((mw, mw * gj_mwh * fuel_eur_gj) for mw, gj_mwh in curves[index])
            trial = {key: record.get(key) for key in ("p_min_mw", "p_max_mw")}
            for _, problem in asset_rules.unit_option_problems(trial | {"cost_curve": costs}):
                table.fault(index, "heat_rate_curve", f"as a cost, {problem}")
            if index not in table.faulty:
                record["cost_curve"] = costs


def _doubt_partial_co2(table: Table, records: list[Record]) -> None:
    given = [record.get("co2_t_mwh") is not None for record in records]
    if any(given) and not all(given):
        table.doubt(
            "some units have no co2_t_mwh, so no CO2 is reported. Give each a figure, or 0."
        )


def _read_pairs(table: Table, key: str) -> dict[int, tuple[tuple[float, float], ...]]:
    """Read cells that hold the points of a curve."""
    found = {}
    for index, cell in enumerate(table.columns.get(key, ())):
        if not cell:
            continue
        words = re.sub(r" ?: ?", ":", " ".join(cell.replace(";", " ").split())).split()
        pairs = [pair for word in words if (pair := _PAIR.fullmatch(word))]
        if pairs and len(pairs) == len(words):
            found[index] = tuple((float(pair[1]), float(pair[2])) for pair in pairs)
        else:
            cure = f"Write {_PAIR_EXAMPLES[key]}, with a decimal point."
            table.fault(index, key, f"{quoted(cell)} is not a list of pairs. {cure}")
    return found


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
    labels = table.columns.get("stage", [""] * len(table.rows))
    table.columns["stage"] = [
        None if label is None else plain_label(label or str(number))
        for number, label in enumerate(labels, 1)
    ]
    for key in table.columns.keys() & rules.ROCOF_FIELDS:
        table.columns[key] = ["" if c and c.lower() in NO_VALUE else c for c in table.columns[key]]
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
    if "" in table.columns.get("timer", [""]):
        table.doubt(
            "a stage with no timer is taken to reset once the frequency stops falling. Most real "
            "relays count on, and shed more. Give each stage definite or falling in a column timer."
        )
