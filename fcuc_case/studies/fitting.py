"""Fit an estimator by name, and refine it on the schedules that it leads to."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import cl_toolkit as cl
from fcuc_case.arrays import Floats
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.learning import catalogue
from fcuc_case.learning.dataset import Dataset, build_dataset
from fcuc_case.learning.estimator import (
    Estimator,
    day_fingerprint,
    fleet_fingerprint,
    load_estimator,
)
from fcuc_case.runner import Runner, progress_bar
from fcuc_case.scheduling.day import Options, Task
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.studies.batch import on_day, solve_all, solved
from fcuc_case.system.island import Day, Island

REFINED_BY_DEFAULT = ("tobit-state",)

_TOLERANCE = 0.02
_ROUNDS = 6
_WEIGHT = 10.0
_MOST_DAYS = 14
# Patterns times periods above which a day takes seconds, and side studies use two days.
_SLOW_CELLS = 2_000_000
_SLOW_DAYS = 2


class _NothingToLearnError(Exception):
    """No training day has a schedule."""


def fit_estimator(
    dataset: Dataset,
    name: str = "tobit",
    *,
    refine: bool | None = None,
    options: Options | None = None,
    runner: Runner | None = None,
) -> Estimator:
    """Fit a named estimator to a dataset.

    Refinement schedules up to half the island's days in Case III, simulates their outages, adds
    them to the data and fits again, until the total estimate is within 2% of the simulated total.

    Parameters
    ----------
    dataset : Dataset
        The labelled points, their island and the seed. Held-out points are not used.
    name : str
        ``tobit``, ``linear`` or ``tree`` on the RoCoF; ``tobit-state``, ``linear-tree``, ``mlp``
        or the classifier ``preventive`` on the state; ``paper`` or ``analytical``, which are fixed.
    refine : bool, optional
        Whether to refine a fitted regressor; by default only ``tobit-state``.
    options : Options, optional
        The price, curtailment and solver of the schedules that refine it.
    runner : Runner, optional
        Where those are solved.

    Returns
    -------
    Estimator

    Raises
    ------
    InputError
        If the name is unknown, or the data cannot determine the model.
    """
    check_name(name)
    if name in catalogue.FIXED:
        return catalogue.fixed_estimator(name)
    outages = dataset.outages.query("not held_out")
    X, y = catalogue.inputs_of(name, outages), outages["ufls_mw"]
    model = catalogue.fit_model(name, X, y, dataset.seed)
    first = catalogue.as_estimator(name, model, X, dataset.island)
    wanted = name in REFINED_BY_DEFAULT if refine is None else refine
    if not wanted or first.preventive or not y.any():
        return first
    try:
        return _refine(first, model, X, y, dataset.island, options or Options(), runner or Runner())
    except _NothingToLearnError:
        message = f"{name} is not refined: no training day has a schedule. See `fcuc seasons`."
        warnings.warn(message, FcucWarning, stacklevel=2)
        return first


def fit_each(dataset: Dataset, names: Iterable[str], **settings: Any) -> dict[str, Estimator]:
    """Fit several estimators. One that the data cannot determine is left out, with a warning."""
    fitted = {}
    for name in names:
        try:
            fitted[name] = fit_estimator(dataset, name, **settings)
        except InputError as error:
            warnings.warn(f"{error} It is left out of the comparison.", FcucWarning, stacklevel=3)
    return fitted


def check_name(name: str) -> None:
    """Refuse an unknown estimator."""
    if name not in catalogue.NAMES:
        raise InputError(f"No estimator is named {name!r}. Choose: {', '.join(catalogue.NAMES)}.")


def reference_name(island: Island) -> str:
    """Name the paper's estimator: its own coefficients on its fleet, else its model refitted."""
    return (
        "paper"
        if catalogue.fixed_estimator("paper").fleet == fleet_fingerprint(island)
        else "tobit"
    )


def resolve_estimator(
    island: Island, given: Any, options: Options, runner: Runner, dataset: Dataset | None = None
) -> Estimator:
    """Turn a name, a file or a fitted model into an estimator, fitting it if need be."""
    given = reference_name(island) if given is None else given
    if isinstance(given, Estimator):
        return given
    if not isinstance(given, str | os.PathLike):
        return Estimator.from_model(given)
    if given in catalogue.FIXED:
        return catalogue.fixed_estimator(str(given))
    if given in catalogue.FITTED:
        dataset = dataset or build_dataset(island, runner=runner)
        return fit_estimator(dataset, str(given), options=options, runner=runner)
    if not os.path.exists(given):
        raise InputError(
            f"{os.fspath(given)!r} is neither a file nor an estimator's name. "
            f"Give a file from `fcuc fit`, or one of: {', '.join(catalogue.NAMES)}."
        )
    return load_estimator(os.fspath(given))


def budget(island: Island, options: Options) -> tuple[int, Options]:
    """Say how many days a side study may solve, and how hard."""
    problem = Task(on_day(island, island.day()), "I", None, options).problem
    if whole_grid(problem).size * problem.shape[0] <= _SLOW_CELLS:
        return _MOST_DAYS, replace(options, method="auto")
    return _SLOW_DAYS, replace(options, method="auto", gap=max(options.gap, 0.02))


def spread(days: list[Day], count: int) -> list[Day]:
    """Pick up to ``count`` days, evenly spaced."""
    picks = np.linspace(0, len(days) - 1, min(count, len(days))).round().astype(int)
    return [days[k] for k in picks]


def _refine(
    first: Estimator,
    model: Any,
    X: pd.DataFrame,
    y: pd.Series,
    island: Island,
    options: Options,
    runner: Runner,
) -> Estimator:
    from sklearn.exceptions import ConvergenceWarning

    count, options = budget(island, options)
    # The sample day and every other day stay unseen, to be scored.
    sample = island.day()
    days = spread([day for day in island.days if day is not sample][::2] or [sample], count)

    def solve(fitted: Any) -> pd.DataFrame:
        estimator = replace(first, constraint=cl.convert(fitted))
        tasks = [Task(on_day(island, day), "III", estimator, options) for day in days]
        schedules = solved(solve_all(tasks, runner, None))
        if not schedules:
            raise _NothingToLearnError
        advance(1)
        return pd.concat([schedule.outages for schedule in schedules], ignore_index=True)

    with progress_bar(runner, f"Refining {first.name}") as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = cl.refine(
            model,
            X,
            y,
            solve=solve,
            inputs=lambda outages: outages[list(X)],
            oracle=lambda outages: outages["simulated_ufls_mw"],
            error=_total_error,
            tolerance=_TOLERANCE,
            max_rounds=_ROUNDS,
            weight=_WEIGHT,
        )
    if not result.converged:
        warnings.warn(
            f"After {_ROUNDS} rounds, {first.name} still misses the simulated UFLS of its own "
            f"schedules by {result.history['error'].min():.1%}. Trust the simulated figure.",
            FcucWarning,
            stacklevel=3,
        )
    refined = catalogue.as_estimator(first.name, result.estimator, result.X, island)
    return replace(refined, days=tuple(map(day_fingerprint, days)))


def _total_error(simulated: Floats, estimated: Floats) -> float:
    """Return the miss as a share of the simulated total, or of 1 MW if that is less."""
    return float(abs(np.maximum(estimated, 0).sum() - simulated.sum()) / max(simulated.sum(), 1.0))
