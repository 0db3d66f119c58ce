"""Load an island from a user's files, with the built-in one for whatever is not given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fcuc_case.reading.report import Report
from fcuc_case.reading.samples import builtin
from fcuc_case.reading.settings.file import SettingsFile, Source, build_settings, read_settings
from fcuc_case.reading.settings.options import TABLES, option_problem
from fcuc_case.reading.tables.availability import read_availability
from fcuc_case.reading.tables.fleet import read_scheme, read_storage, read_units
from fcuc_case.reading.tables.pglib import read_pglib
from fcuc_case.reading.tables.plausibility import doubt_the_implausible
from fcuc_case.reading.tables.profiles import Profiles, read_profiles
from fcuc_case.storage.files import PathLike
from fcuc_case.system import asset_rules, rules
from fcuc_case.system.island import Battery, Day, Island, RelayStage, Unit
from fcuc_case.system.synthetic import synthetic_profiles

_BUILT_IN = {
    "units": "La Palma (built in)",
    "profiles": "synthetic (built in)",
    "scheme": "La Palma (built in)",
    "settings": "defaults",
}

Files = Mapping[str, list[Source]]  # by table, if it is given


def load_island(
    units: PathLike | None = None,
    profiles: PathLike | None = None,
    scheme: PathLike | None = None,
    config: PathLike | None = None,
    *,
    storage: PathLike | None = None,
    availability: PathLike | None = None,
    pglib: PathLike | None = None,
    shedding: str | None = None,
    gaps: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Island:
    """Read an island's tables and settings. An argument wins over the settings file.

    Parameters
    ----------
    units, profiles, scheme : path-like, optional
        Tables, as CSV or XLSX. By default the one that the settings file names, or else La Palma's
        units, synthetic profiles, and La Palma's relay scheme scaled to the nominal frequency.
    config : path-like, optional
        A settings file, in TOML.
    storage, availability : path-like, optional
        Tables of batteries, and of what is out, derated or must run. By default there are none.
    pglib : path-like, optional
        An instance of pglib-uc, in place of the units, the profiles and the scheme.
    shedding : {"optimal", "relays"}, optional
        What counts as shed: the least that makes an outage safe, or what the relays drop.
    gaps : {"refuse", "skip", "fill"}, optional
        What to do with flaws in the profiles: refuse them (the default), leave out the days that
        have them, or first interpolate short holes. ``notes`` counts each repair.
    decimal : {".", ","}, optional
        The decimal mark of a table whose numbers do not show it, as ``1.234`` does not.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as ``03/04/2025``. A date that does not fit it is a fault.

    Returns
    -------
    Island
        The island, with its ``sources`` and ``notes``.

    Raises
    ------
    InputError
        With every fault of every file: its row, its column and its cure.

    Warns
    -----
    FcucWarning
        If a fleet is given without profiles, a reading is likely but not certain, or a value is
        implausible.
    """
    report = Report()
    island = read_island(
        report,
        units=units,
        profiles=profiles,
        scheme=scheme,
        config=config,
        storage=storage,
        availability=availability,
        pglib=pglib,
        shedding=shedding,
        gaps=gaps,
        decimal=decimal,
        date_order=date_order,
    )
    report.warn()
    return island


def read_island(
    report: Report, *, config: PathLike | None = None, shedding: str | None = None, **given: Any
) -> Island:
    """Do the work of `load_island`, and leave its doubts and repairs in the report."""
    named = {key: given.pop(key, None) for key in (*TABLES, "pglib")}
    if unknown := given.keys() - {"gaps", "decimal", "date_order"}:
        raise TypeError(f"load_island has no argument named {min(unknown)!r}.")
    file = _open_settings(config, report, **given)
    if shedding is not None:
        for _, problem in asset_rules.operation_problems({"shedding": shedding}):
            report.fault("--shedding", problem)
        file.values["shedding"] = shedding
    files = {key: found for key, path in named.items() if (found := file.sources(key, path))}

    instance = _read_instance(files, report) if "pglib" in files else None
    fleet = _read_fleet(files, file, instance)
    batteries: dict[str, Battery | None] = {}
    for path, options in files.get("storage", ()):
        with report.catching():
            batteries = read_storage(path, options, report, fleet, file.nominal_hz)
    days, clocks = _read_days(files, report, instance)
    # Names are checked only against tables that could be read.
    all_named = fleet and (batteries or "storage" not in files)
    assets: dict[str, Unit | Battery | None] = {**fleet, **batteries} if all_named else {}
    for path, options in files.get("availability", ()):
        with report.catching():
            days = read_availability(path, options, report, assets, days, clocks)
    relays = _read_relays(files.get("scheme", []), report, file.nominal_hz)
    settings = build_settings(file, fleet, batteries)
    report.refuse()

    if instance:
        states = {**instance.settings.initial_state, **settings.initial_state}
        settings = replace(settings, frequency_data=False, initial_state=states)
    elif not relays:
        relays = builtin.la_palma_relays(settings.nominal_hz)
    island = Island(
        units=tuple(filter(None, fleet.values())),
        days=days,
        relays=relays,
        settings=settings,
        batteries=tuple(filter(None, batteries.values())),
        sources=_sources(files, config, days, settings.nominal_hz),
    )
    doubt_the_implausible(island, files.keys(), report)
    return replace(island, notes=tuple(report.notes))


def _read_instance(files: Files, report: Report) -> Island | None:
    if beside := [key for key in ("units", "profiles", "scheme") if key in files]:
        cure = f"Leave out the {' and the '.join(beside)}."
        report.fault("--pglib", f"an instance has its own units and day, and no relays. {cure}")
    for path, _ in files["pglib"]:
        with report.catching():
            return read_pglib(path, report)
    return None


def _read_fleet(
    files: Files, file: SettingsFile, instance: Island | None
) -> dict[str, Unit | None]:
    if "pglib" in files:
        return {unit.name: unit for unit in instance.units} if instance else {}
    if "units" not in files:
        return {unit.name: unit for unit in builtin.la_palma_units()}
    frequency_data = file.values.get("frequency_data") is not False
    for path, options in files["units"]:
        with file.report.catching():
            return read_units(path, options, file.report, frequency_data)
    return {}


def _read_days(files: Files, report: Report, instance: Island | None) -> Profiles:
    if "pglib" in files:
        return Profiles(instance.days if instance else ())
    if "profiles" in files:
        return read_profiles(files["profiles"], report)
    for path, _ in files.get("units", ()):
        report.doubt(
            Path(path).name,
            "this fleet meets the built-in synthetic profiles, which are of La Palma's size. "
            "Give your own with --profiles.",
        )
    return Profiles(synthetic_profiles())


def _read_relays(
    sources: list[Source], report: Report, nominal_hz: float | None
) -> tuple[RelayStage, ...]:
    for path, options in sources:
        with report.catching():
            return tuple(filter(None, read_scheme(path, options, report, nominal_hz).values()))
    return ()


def _sources(
    files: Files, config: PathLike | None, days: tuple[Day, ...], nominal_hz: float
) -> dict[str, str]:
    sources = dict(_BUILT_IN)
    for key, found in files.items():
        names = [Path(path).name for path, _ in found]
        sources[key] = " and ".join(names) if len(names) <= 3 else rules.listing(names, 3)
    if config is not None:
        sources["settings"] = Path(config).name
    if "profiles" in files and any(day.synthetic for day in days):
        sources["profiles"] += " (synthetic)"
    if "scheme" not in files and nominal_hz != builtin.NOMINAL_HZ:
        sources["scheme"] = f"La Palma (built in), scaled to {nominal_hz:g} Hz"
    if instance := sources.pop("pglib", None):
        sources |= {"units": instance, "profiles": instance, "scheme": "none"}
    return sources


def load_relays(
    nominal_hz: float, scheme: PathLike | None, config: PathLike | None, decimal: str | None
) -> tuple[RelayStage, ...] | None:
    """Read only the relay scheme, for an island that is already known; None if none is named."""
    report = Report()
    file = _open_settings(config, report, decimal=decimal)
    relays = _read_relays(file.sources("scheme", scheme), report, nominal_hz)
    report.conclude()
    return relays or None


def _open_settings(config: PathLike | None, report: Report, **arguments: Any) -> SettingsFile:
    """Read the settings file, if there is one, and add the options that arguments give."""
    file = SettingsFile(report) if config is None else read_settings(config, report)
    for name, value in arguments.items():
        if value is None:
            continue
        if problem := option_problem(name, value):
            report.fault(f"--{name.replace('_', '-')}", problem)
        else:
            file.arguments[name] = value
    return file
