"""The ``[run]`` table of the settings file, which gives the default of any flag of a command."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from typer.core import TyperCommand, TyperGroup

if TYPE_CHECKING:
    from fcuc_case.reading.settings.file import SettingsFile

# The panel of the flags that have their own keys elsewhere in the settings file.
ISLAND_PANEL = "Island"


class Group(TyperGroup):
    """The program itself."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the flags, ``--help`` among them."""
        return _with_bare_switches(super().get_params(ctx))


class Command(TyperCommand):
    """A command that takes its defaults from the settings file."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the flags, ``--help`` among them."""
        return _with_bare_switches(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Read the settings file that the arguments name, then parse them as usual."""
        given = self.make_parser(ctx).parse_args(args=list(args))[0]
        named = (given.get(name) for name in ("config", "settings"))
        path = next((name for name in named if isinstance(name, str)), None)
        if path and "--help" not in args:
            ctx.default_map = _defaults(ctx, settings_path(Path(path)))
        return super().parse_args(ctx, args)


def settings_path(path: Path) -> Path:
    """Return the settings file that a path means: itself, or the one in a folder from ``init``."""
    return path / "settings.toml" if path.is_dir() else path


def _is_switch(param: Any) -> bool:
    return bool(getattr(param, "is_flag", False))


def _with_bare_switches(params: list[Any]) -> list[Any]:
    """Keep the help from showing a type beside a flag that takes no value."""
    for param in filter(_is_switch, params):
        param.metavar = ""
        param.show_default = bool(param.default)
    return params


def _flags(command: Any) -> dict[str, Any]:
    """Return the flags of a command by their keys: ``time_limit`` for ``--time-limit``."""
    return {
        param.opts[0].removeprefix("--").replace("-", "_"): param
        for param in command.params
        if param.opts[0].startswith("--")
        and getattr(param, "rich_help_panel", None) != ISLAND_PANEL
    }


def _defaults(ctx: Any, path: Path) -> dict[str, Any]:
    """Return this command's defaults by parameter. Every key is checked, whoever it is for."""
    from fcuc_case.reading.report import Report
    from fcuc_case.reading.settings.file import read_settings

    file = read_settings(path, Report())
    file.report = Report()  # the file's other faults are told with the island's
    commands = {name: _flags(command) for name, command in ctx.parent.command.commands.items()}
    run = file.sections["run"]
    common = {key: value for key, value in run.items() if not isinstance(value, dict)}
    own = {name: table for name, table in run.items() if isinstance(table, dict)}
    file.check_keys(("run",), common, sorted({key for flags in commands.values() for key in flags}))
    file.check_keys(("run",), own, commands)
    for name, table in own.items():
        file.check_keys(("run", name), table, commands[name])

    name = ctx.command.name
    defaults = {}
    for where, table in ((("run",), common), (("run", name), own.get(name, {}))):
        for key, value in table.items():
            # A key that this command lacks is still tried, on the first command that has it.
            flag = next(
                flags[key] for flags in (commands[name], *commands.values()) if key in flags
            )
            mine = key in commands[name]
            if mine and where == ("run",) and key in own.get(name, {}):
                continue
            if mine or not isinstance(value, list):
                value = _checked(ctx, file, (*where, key), flag, value)
            if mine:
                defaults[flag.name] = value
    file.report.refuse()
    return defaults


def _checked(ctx: Any, file: SettingsFile, keys: Iterable[str], flag: Any, given: Any) -> Any:
    """Return a value as the command line would give it, and report it if the flag refuses it."""
    if _is_switch(flag):
        if not isinstance(given, bool):
            file.fault(keys, f"{given!r} is neither true nor false. Give one, with no quotes.")
        return given
    values = given if isinstance(given, list) else [given]
    if any(isinstance(value, bool | list | dict) for value in values):
        file.fault(keys, f"{flag.opts[0]} takes a value. Give a number, or text in quotes.")
        return None
    if len(values) != 1 and not flag.multiple:
        cure = "Give one, or put the list under the command that takes it, as in [run.seasons]."
        file.fault(keys, f"{flag.opts[0]} takes one value in '{ctx.command.name}'. {cure}")
        return None
    words = [_located(file, flag, str(value)) for value in values]
    value = words if flag.multiple else words[0]
    try:
        flag.process_value(ctx, value)
    except typer.BadParameter as error:
        file.fault(keys, f"{error.message.rstrip('.')}. Give what {flag.opts[0]} takes.")
    return value


def _located(file: SettingsFile, flag: Any, word: str) -> str:
    """Start a relative path at the settings file, as its other paths start."""
    kinds = (flag.metavar or "").split("|")
    is_path = any(kind.startswith(("FILE", "DIR")) for kind in kinds)
    if is_path and ("NAME" not in kinds or file.beside(word).is_file()):
        return str(file.beside(word))
    return word
