"""Fit an estimator by name, and refine it on the schedules that it leads to."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.learning import catalogue
from fcuc_case.learning.dataset import Dataset, build_dataset, labelled_for
from fcuc_case.learning.estimator import Estimator, fleet_fingerprint, load_estimator
from fcuc_case.learning.planes import CROWDING, Planes, fit_planes
from fcuc_case.learning.sampling import NoPointsError
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import solve_day
from fcuc_case.scheduling.task import SIMULATOR, Options, Task
from fcuc_case.studies.batch import on_day
from fcuc_case.studies.refinement import NothingToLearnError, lessons, refine_model, refine_planes
from fcuc_case.studies.refinement import budget as budget
from fcuc_case.studies.refinement import spread as spread
from fcuc_case.system.island import Island

REFINED_BY_DEFAULT = ("tobit-state", catalogue.BEST)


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
        ``best``, the one that we recommend; ``tobit``, ``linear`` or ``tree`` on the RoCoF;
        ``tobit-state``, ``linear-tree``, ``mlp`` or the classifier ``preventive`` on the state;
        ``paper`` or ``analytical``, which are fixed.
    refine : bool, optional
        Whether to refine a fitted regressor; by default only ``best`` and ``tobit-state``.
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
    if options and options.max_ufls is not None:
        message = "A fit does not use max_ufls: an estimator is refined on uncapped schedules."
        warnings.warn(message, FcucWarning, stacklevel=2)
    if name in catalogue.FIXED:
        return catalogue.fixed_estimator(name)
    island = dataset.island
    outages = dataset.outages.query("not held_out")
    X = catalogue.inputs_of(name, outages)
    y = outages["ufls_mw"]

    def from_planes(planes: Planes, seen: pd.DataFrame) -> Estimator:
        return catalogue.as_estimator(name, planes.constraint(), seen[[*X, CROWDING]], island)

    if name == catalogue.BEST:
        outages = outages.assign(weight=1.0, pinned=False)
        model: Any = fit_planes(outages, tuple(X), dataset.seed)
        first = from_planes(model, outages)
    else:
        model = catalogue.fit_model(name, X, y, dataset.seed)
        first = catalogue.as_estimator(name, model, X, island)
    wanted = name in REFINED_BY_DEFAULT if refine is None else refine
    if not wanted or first.preventive or not y.any():
        return first

    keep_ramps = name != catalogue.BEST
    taught = lessons(island, options or Options(), runner or Runner(), keep_ramps=keep_ramps)
    try:
        if name == catalogue.BEST:
            return refine_planes(model, outages, from_planes, taught, dataset.seed)
        return refine_model(first, model, X, y, island, taught)
    except NothingToLearnError:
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
    if name == SIMULATOR:
        raise InputError(
            "The simulator needs no fit. Give --estimator simulator to `fcuc schedule` or a "
            f"study, or fit one of: {', '.join(catalogue.NAMES)}."
        )
    if name not in catalogue.NAMES:
        raise InputError(f"No estimator is named {name!r}. Choose: {', '.join(catalogue.NAMES)}.")


def reference_name(island: Island) -> str:
    """Name the paper's estimator: its own coefficients on its fleet, else its model refitted."""
    return (
        "paper"
        if catalogue.fixed_estimator("paper").fleet == fleet_fingerprint(island)
        else "tobit"
    )


def dataset_for(island: Island, dataset: Dataset | None, runner: Runner) -> Dataset:
    """Build a dataset, or see that a given one counts the shedding that the island does."""
    if dataset is None:
        return build_dataset(island, runner=runner)
    return labelled_for(island, dataset, runner)


@contextlib.contextmanager
def explaining(island: Island, options: Options) -> Iterator[None]:
    """Where no operating point is feasible, name the hours and the cure as a schedule does."""
    try:
        yield
    except NoPointsError:
        solve_day(Task(on_day(island, island.day()), "I", None, replace(options, max_ufls=None)))
        raise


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
        with explaining(island, options):
            dataset = dataset_for(island, dataset, runner)
        return fit_estimator(dataset, str(given), options=options, runner=runner)
    if not os.path.exists(given):
        raise InputError(
            f"{os.fspath(given)!r} is neither a file nor an estimator's name. "
            f"Give a file from `fcuc fit`, or one of: {SIMULATOR}, {', '.join(catalogue.NAMES)}."
        )
    return load_estimator(os.fspath(given))
