"""Load an island from a user's files, with the built-in one for whatever is not given."""

from __future__ import annotations

from pathlib import Path

from fcuc_case.reading import builtin
from fcuc_case.reading.fleet import read_scheme, read_units
from fcuc_case.reading.options import option_problem
from fcuc_case.reading.profiles import read_profiles
from fcuc_case.reading.report import Report
from fcuc_case.reading.settings import SettingsFile, build_settings, read_settings
from fcuc_case.storage.files import PathLike
from fcuc_case.system.island import Day, Island, RelayStage, Unit
from fcuc_case.system.synthetic import synthetic_profiles

_BUILT_IN = {
    "units": "La Palma (built in)",
    "profiles": "synthetic (built in)",
    "scheme": "La Palma (built in)",
    "settings": "defaults",
}


def load_island(
    units: PathLike | None = None,
    profiles: PathLike | None = None,
    scheme: PathLike | None = None,
    config: PathLike | None = None,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Island:
    """Read an island's tables and settings.

    Parameters
    ----------
    units, profiles, scheme : path-like, optional
        Tables, as CSV or XLSX. By default the one that the settings file names, or else La Palma's
        units, synthetic profiles, and La Palma's relay scheme scaled to the nominal frequency.
    config : path-like, optional
        A settings file, in TOML.
    decimal : {".", ","}, optional
        The decimal mark of a table whose numbers do not show it, as ``1.234`` does not.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates that do not show it, as ``03/04/2025`` does not.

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
        If a fleet is given without profiles, or a reading is likely but not certain.
    """
    report = Report()
    arguments = _arguments(report, decimal=decimal, date_order=date_order)
    file = SettingsFile(report) if config is None else read_settings(config, report)
    units = file.table_path("units") if units is None else units
    profiles = file.table_path("profiles") if profiles is None else profiles
    scheme = file.table_path("scheme") if scheme is None else scheme

    fleet: dict[str, Unit | None] = {}
    days: tuple[Day, ...] = ()
    stages: dict[str, RelayStage | None] = {}
    with report.catching():
        if units is None:
            fleet = {unit.name: unit for unit in builtin.la_palma_units()}
        else:
            fleet = read_units(units, file.options("units", arguments), report)
    with report.catching():
        if profiles is None:
            days = synthetic_profiles()
        else:
            days = read_profiles(profiles, file.options("profiles", arguments), report)
    with report.catching():
        if scheme is not None:
            stages = read_scheme(scheme, file.options("scheme", arguments), report, file.nominal_hz)
    settings = build_settings(file, fleet)
    if units is not None and profiles is None:
        report.doubt(
            Path(units).name,
            "this fleet meets the built-in synthetic profiles, which are of La Palma's size. "
            "Give your own with --profiles.",
        )
    report.conclude()

    paths = {"units": units, "profiles": profiles, "scheme": scheme, "settings": config}
    sources = {key: Path(path).name if path else _BUILT_IN[key] for key, path in paths.items()}
    if profiles is not None and any(day.synthetic for day in days):
        sources["profiles"] += " (synthetic)"
    if scheme is None and settings.nominal_hz != builtin.NOMINAL_HZ:
        sources["scheme"] = f"La Palma (built in), scaled to {settings.nominal_hz:g} Hz"
    return Island(
        units=tuple(filter(None, fleet.values())),
        days=days,
        relays=tuple(filter(None, stages.values())) or builtin.la_palma_relays(settings.nominal_hz),
        settings=settings,
        sources=sources,
        notes=tuple(report.notes),
    )


def load_relays(
    nominal_hz: float, scheme: PathLike | None, config: PathLike | None, decimal: str | None
) -> tuple[RelayStage, ...] | None:
    """Read only the relay scheme, for an island that is already known; None if none is named."""
    report = Report()
    arguments = _arguments(report, decimal=decimal)
    file = SettingsFile(report) if config is None else read_settings(config, report)
    scheme = file.table_path("scheme") if scheme is None else scheme
    stages: dict[str, RelayStage | None] = {}
    with report.catching():
        if scheme is not None:
            stages = read_scheme(scheme, file.options("scheme", arguments), report, nominal_hz)
    report.conclude()
    return tuple(filter(None, stages.values())) or None


def _arguments(report: Report, **given: str | None) -> dict[str, str]:
    """Return the options that are given and valid, and report the invalid ones."""
    valid = {}
    for name, value in given.items():
        if value is None:
            continue
        if problem := option_problem(name, value):
            report.fault(f"--{name.replace('_', '-')}", problem)
        else:
            valid[name] = value
    return valid
