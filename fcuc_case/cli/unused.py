"""Flags that a command takes, but that have nothing to decide beside its other arguments."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import typer

from fcuc_case.errors import FcucWarning, InputError

ISLAND_FLAGS = ("units", "profiles", "storage", "availability", "pglib", "shedding")
READING_FLAGS = ("gaps", "date_order")
SOLVING_FLAGS = (
    "day",
    "case",
    "estimator",
    "max_ufls",
    "ufls_cost",
    "curtail",
    "method",
    "solver",
    "gap",
    "time_limit",
    "solver_log",
    "verbose",
)


def cap_of_cases(context: typer.Context, max_ufls: str | None, cases: list[str]) -> str | None:
    """Drop the settings file's cap where no case can use it, since no flag could lift it."""
    from fcuc_case.scheduling.task import BASELINES

    is_idle = set(cases) <= set(BASELINES)
    return None if is_idle and not is_typed(context, "max_ufls") else max_ufls


def warn_of(context: typer.Context, reason: str, *names: str) -> None:
    """Own up to typed flags that do nothing here. Defaults from the settings file are no slip."""
    if typed := [f"--{name.replace('_', '-')}" for name in names if is_typed(context, name)]:
        warnings.warn(f"{reason}. Not used: {', '.join(typed)}.", FcucWarning, stacklevel=2)


def warn_of_solving(context: typer.Context, reason: str, but: Collection[str] = ()) -> None:
    """Own up to typed flags of a solve that is not made. The price of shedding still counts."""
    idle = [name for name in SOLVING_FLAGS if name not in ("ufls_cost", *but)]
    warn_of(context, reason, *idle)


def refuse_beside(stored: Path, files: dict[str, Any], *names: str) -> None:
    """Refuse flags that describe another island than the one in a stored file."""
    if given := [f"--{name}" for name in names if files[name]]:
        raise InputError(f"{stored} carries its own island. Leave out {' and '.join(given)}.")


def is_typed(context: typer.Context, name: str) -> bool:
    """Tell whether a flag is on the command line, and not a default."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"
