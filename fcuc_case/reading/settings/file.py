"""The settings file: TOML, with the system's settings, its files and their columns."""

from __future__ import annotations

import glob
import json
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.reading.files.text import decode
from fcuc_case.reading.report import Report, nearest
from fcuc_case.reading.settings import options
from fcuc_case.reading.settings.options import OPTION_NAMES, TABLES, Options, Source
from fcuc_case.reading.tables.availability import AVAILABILITY
from fcuc_case.reading.tables.fleet import SCHEME, STORAGE, UNITS
from fcuc_case.reading.tables.profiles import PROFILES
from fcuc_case.storage.files import PathLike, read_bounded
from fcuc_case.system import asset_rules, limits, rules
from fcuc_case.system.island import PLANT, Settings, Unit, UnitState

_SECTIONS = ("unit_outages_per_year", "initial_state", "files", "columns", "run")
_KEYS = tuple(key.name for key in fields(Settings) if key.name not in _SECTIONS)
_LAYOUTS = {layout.name: layout for layout in (UNITS, PROFILES, SCHEME, STORAGE, AVAILABILITY)}
# The field of `Options` that checks each key under [files].
_FILE_KEYS = {
    **dict.fromkeys((*TABLES, "pglib"), "file"),
    **{name: name for name in OPTION_NAMES},
    **{f"{table}_{name}": name for table in TABLES for name in OPTION_NAMES},
}
# The parser's time and memory grow with the square of a dotted key's length.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{limits.MAX_NESTING}}}"""
)


@dataclass
class SettingsFile:
    """A settings file, parsed. Left as it is built, it stands for no file."""

    report: Report
    path: Path = Path()
    text: str = ""
    known: bool = True  # false if the file could not be parsed
    values: dict[str, Any] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)  # options that win over the file's
    described: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # [columns.TABLE]
    sections: dict[str, dict[str, Any]] = field(default_factory=lambda: {s: {} for s in _SECTIONS})

    @property
    def nominal_hz(self) -> float:
        """The nominal frequency; if it is at fault NaN, which no level clashes with."""
        value = self.values.get("nominal_hz", Settings.nominal_hz)
        is_valid = self.known and not rules.SETTINGS_RANGES["nominal_hz"].problem(value)
        return value if is_valid else math.nan

    def sources(self, table: str, given: PathLike | None = None) -> list[Source]:
        """Return a table's files, each with its options: the file given, else those named here.

        The columns that are described for a named file do not apply to another that is given.
        """
        described = self.described.get(table, [])
        general = next((one for one in described if "file" not in one), {})
        if given is not None:
            return [Source(path, self.options(table, general)) for path in _matches(given, table)]
        if table in self.sections["files"]:
            described = [general | {"file": self.sections["files"][table]}]
        return [
            Source(path, self.options(table, one))
            for one in described
            if "file" in one
            for path in _matches(self.beside(one["file"]), table)
        ]

    def beside(self, name: str) -> Path:
        """Resolve a path. A relative one starts at the settings file."""
        return self.path.parent / os.path.expanduser(name.replace("\\", "/"))

    def options(self, table: str, own: Mapping[str, Any] | None = None) -> Options:
        """Return the arguments, else a file's own options, else the table's, else the common."""
        files = self.sections["files"]
        found = {n: files[key] for n in OPTION_NAMES for key in (n, f"{table}_{n}") if key in files}
        if table == "availability" and "availability_stamps_zone" not in files:
            found.pop("stamps_zone", None)  # a plan is kept in local time, whatever the meters use
        return Options.model_validate({**found, **(own or {}), **self.arguments})

    def fault(self, keys: Iterable[str], problem: str) -> None:
        """Report a key's fault, at the line where each part of the key has appeared in turn."""
        parts = list(keys)
        position = 0
        for part in parts:
            pattern = rf"""(?m)(?:^|[.{{,\[])[ \t]*["']?({re.escape(part)})["']?[ \t]*[=.\]]"""
            match = re.compile(pattern).search(self.text, position)
            position = match.end(1) if match else position
        row = self.text.count("\n", 0, position) + 1 if position else 0
        self.report.fault(self.path.name, problem, row, "key " + ".".join(parts))

    def check_keys(
        self, where: tuple[str, ...], found: dict[str, Any], allowed: Iterable[str]
    ) -> None:
        """Report and drop unknown keys: a slip in one would silently leave its default in force."""
        choices = list(allowed)
        for key in [key for key in found if key not in choices]:
            cause = "there is no such setting here."
            if where and key in _KEYS:
                cure = "Move it above the first line in square brackets."
            elif where[:1] in ((), ("run",), ("columns",)) and key in _FILE_KEYS:
                cure = "Move it under the line [files]."
            elif near := nearest(key, choices):
                cure = f"Did you mean {near}?"
            else:
                cure = f"Choose from: {rules.listing(choices, 12 if where == ('files',) else 40)}."
            if where[:-1] == ("columns",) and key not in _FILE_KEYS:
                cause = f"a {where[1]} table has no such column. Put our name first, then yours."
            self.fault((*where, key), f"{cause} {cure}")
            del found[key]

    def accepts(self, keys: Iterable[str], option: str, value: Any) -> bool:
        """Tell whether a value suits a field of `Options`, and report it if it does not."""
        if problem := options.option_problem(option, value):
            self.fault(keys, problem)
        return not problem


def _matches(pattern: PathLike, table: str) -> list[PathLike]:
    """Return the files of profiles that a name with ``*`` stands for; any other name as it is."""
    if table != "profiles" or os.path.lexists(pattern):
        return [pattern]
    return [*sorted(glob.glob(glob.escape(os.fspath(pattern)).replace("[*]", "*")))] or [pattern]


def read_settings(path: PathLike, report: Report) -> SettingsFile:
    """Parse a settings file, and report every fault that shows without the fleet."""
    file = SettingsFile(report, Path(path), known=False)
    with report.catching():
        text, _ = decode(read_bounded(path, limits.MAX_SETTINGS_BYTES), file.path.name)
        file.values = _parse(text, file.path.name)
        file.text = re.sub(r"(?m)^[ \t]*#.*", "", text)
        file.known = True
        if not file.values:
            report.doubt(file.path.name, "it sets nothing, so every default is taken.")
    file.check_keys((), file.values, [*_KEYS, *_SECTIONS])
    for name in _SECTIONS:
        section = file.values.pop(name, {})
        if isinstance(section, dict):
            file.sections[name] = section
        else:
            file.fault([name], f"it is not a table. Write [{name}] on a line, and its keys below.")
    levels = rules.default_levels(file.nominal_hz) if file.nominal_hz > 0 else {}
    values = {"nominal_hz": Settings.nominal_hz, **levels, **file.values}
    for key, problem in [*rules.settings_problems(values), *asset_rules.operation_problems(values)]:
        file.fault([key], problem)
    files = file.sections["files"]
    file.check_keys(("files",), files, _FILE_KEYS)
    for key, value in list(files.items()):
        if not file.accepts(("files", key), _FILE_KEYS[key], value):
            del files[key]
    file.check_keys(("columns",), file.sections["columns"], TABLES)
    for table, given in file.sections["columns"].items():
        file.described[table] = _described_files(file, table, given)
    return file


def build_settings(
    file: SettingsFile, fleet: Mapping[str, Unit | None], batteries: Collection[str]
) -> Settings:
    """Check the settings by unit, against the fleet if it could be read, and build the whole."""
    rates = file.sections["unit_outages_per_year"]
    states = file.sections["initial_state"]
    known = {"unit_outages_per_year": [*fleet, *batteries, PLANT], "initial_state": list(fleet)}
    for section, names in known.items():
        for name in file.sections[section]:
            if name in _KEYS and name not in names:
                file.check_keys((section,), {name: None}, names)
            elif fleet and name not in names:
                file.fault((section, name), rules.unknown_unit_problem(name, names))
    for name, rate in rates.items():
        if problem := rules.AMOUNT.problem(rate):
            file.fault(("unit_outages_per_year", name), problem)
    built = {name: _state(file, name, state, fleet.get(name)) for name, state in states.items()}
    least_online = file.values.get("min_units_online", 0)
    if fleet and rules.is_number(least_online) and least_online > len(fleet):
        file.fault(["min_units_online"], f"the fleet has {len(fleet)} units. Ask for no more.")
    if file.report.count:
        return Settings()
    settings = Settings(**file.values, unit_outages_per_year=rates, initial_state=built)
    taken = [key for key in rules.SETTINGS_RANGES if key not in file.values]
    if taken and file.path.name:
        file.report.note(file.path.name, f"defaults taken: {', '.join(taken)}.")
    if run := file.sections["run"]:
        given = ", ".join(f"{key} = {json.dumps(value, default=str)}" for key, value in run.items())
        file.report.note(file.path.name, f"commands take these defaults from [run]: {given}.")
    return settings


def _parse(text: str, source: str) -> dict[str, Any]:
    text = unicodedata.normalize("NFC", text.replace("\xa0", " "))
    too_deep = InputError(f"{source} is nested more than {limits.MAX_NESTING} deep. Flatten it.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Write each key once, as key = value, with a "
            'decimal point in numbers, "straight quotes" around text and accented names, '
            "and / in paths."
        ) from None
    level: list[Any] = [values]
    for _ in range(limits.MAX_NESTING):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return values


def _described_files(file: SettingsFile, table: str, given: Any) -> list[dict[str, Any]]:
    """Check one ``[columns.TABLE]``, or several ``[[columns.profiles]]``."""
    where = ("columns", table)
    entries = given if isinstance(given, list) else [given]
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        file.fault(where, f"it is not a table. Write [columns.{table}], and its keys below.")
    elif len(entries) > 1 and table != "profiles":
        file.fault(where, "only the profiles may come from several files. Give one.")
    elif len(entries) > 1 and not all("file" in entry for entry in entries):
        file.fault(where, 'there are several, so each needs its file. Add file = "NAME.csv".')
    elif "file" in entries[0] and table in file.sections["files"]:
        file.fault((*where, "file"), f"[files] names the {table} too. Name the file in one place.")
    else:
        return [_described_file(file, table, entry) for entry in entries]
    return []


def _described_file(file: SettingsFile, table: str, entry: dict[str, Any]) -> dict[str, Any]:
    """Return the valid keys of one ``[columns.TABLE]``, as fields of `Options`."""
    where = ("columns", table)
    ours = _LAYOUTS[table].columns
    file.check_keys(where, entry, [*ours, *options.OWN_OPTIONS])
    fields: dict[str, Any] = {"columns": {}}
    for key, value in entry.items():
        if key in ours and file.accepts((*where, key), "columns", {key: value}):
            fields["columns"][key] = value
        elif key not in ours and file.accepts((*where, key), key, value):
            fields[key] = value
    return fields


def _state(file: SettingsFile, name: str, given: Any, unit: Unit | None) -> UnitState:
    where = ("initial_state", name)
    if not isinstance(given, dict):
        file.fault(where, "it is not a table. Write { on = true, hours = 5, output_mw = 3.0 }.")
        return UnitState()
    file.check_keys(where, given, ("on", "hours", "output_mw"))
    values = {"on": False, **given}
    problems = list(rules.state_problems(values))
    if not problems and values["on"] and unit:
        if "output_mw" not in values:
            values["output_mw"] = unit.p_min_mw
            file.report.note(file.path.name, f"{name} starts at its minimum output, by default.")
        problems += rules.output_problems(values["output_mw"], unit.p_min_mw, unit.p_max_mw)
    for key, problem in problems:
        file.fault((*where, key), problem)
    return UnitState() if problems else UnitState(**values)
