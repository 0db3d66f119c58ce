"""Load an island from a user's files, with the built-in one for whatever is not given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from fcuc_case.reading.report import Report
from fcuc_case.reading.samples import builtin
from fcuc_case.reading.settings.file import SettingsFile, build_settings, read_settings
from fcuc_case.reading.settings.options import TABLES, Source, option_problem
from fcuc_case.reading.tables.availability import read_availability
from fcuc_case.reading.tables.fleet import read_scheme, read_storage, read_units
from fcuc_case.reading.tables.pglib import read_pglib
from fcuc_case.reading.tables.plausibility import doubt_the_implausible
from fcuc_case.reading.tables.profiles import Profiles, read_profiles
from fcuc_case.storage.files import PathLike
from fcuc_case.system import asset_rules, rules
from fcuc_case.system.island import Day, Island, RelayStage, Unit
from fcuc_case.system.synthetic import synthetic_profiles

_BUILT_IN = {
    "units": "La Palma (built in)",
    "profiles": "synthetic (built in)",
    "scheme": "La Palma (built in)",
    "settings": "defaults",
}

Files = Mapping[str, list[Source]]  # by table, if it is given
Result = TypeVar("Result")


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

    def read(table: str, reader: Callable[..., Result], *context: Any) -> Result | None:
        """Return what a reader makes of a table; ``None`` if there is none, or it gives up."""
        with report.catching():
            return reader(files[table][0], report, *context) if table in files else None
        return None

    instance = read("pglib", read_pglib)
    fleet: Mapping[str, Unit | None]
    if "pglib" in files:
        if beside := " and the ".join(k for k in ("units", "profiles", "scheme") if k in files):
            cause = "an instance has its own units and day, and no relays"
            report.fault("--pglib", f"{cause}. Leave out the {beside}.")
        fleet = {unit.name: unit for unit in instance.units} if instance else {}
    elif "units" in files:
        fleet = read("units", read_units, file.values.get("frequency_data") is not False) or {}
    else:
        fleet = {unit.name: unit for unit in builtin.la_palma_units()}
    batteries = read("storage", read_storage, fleet, file.nominal_hz) or {}
    days, clocks = _read_days(files, report, instance)
    # Names are checked only against tables that could be read.
    assets = {**fleet, **batteries} if fleet and (batteries or "storage" not in files) else {}
    days = read("availability", read_availability, assets, days, clocks) or days
    relays = read("scheme", read_scheme, file.nominal_hz) or ()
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
    relays = None
    for source in file.sources("scheme", scheme):
        with report.catching():
            relays = read_scheme(source, report, nominal_hz)
    report.conclude()
    return relays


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
