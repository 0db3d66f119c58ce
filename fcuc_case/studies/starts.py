"""Decide what estimates the shedding of a study's days: a learned model, or the simulator."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fcuc_case.dynamics.sfr import require_frequency_data
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.learning.estimator import Estimator
from fcuc_case.runner import Runner
from fcuc_case.scheduling.task import BASELINES, SIMULATOR, Options, Task
from fcuc_case.solving.simulated.planner import tries_every_commitment
from fcuc_case.studies.batch import on_day
from fcuc_case.studies.fitting import reference_name, resolve_estimator
from fcuc_case.studies.refinement import MISS_WARNING
from fcuc_case.system.island import Day, Island

_FITTED_START = "tobit-state"


@dataclass(frozen=True, eq=False)
class Estimating:
    """An estimator, and whether it only gives the simulator's search a start."""

    estimator: Estimator | None
    simulate: bool = False

    def task(
        self,
        island: Island,
        case: str,
        options: Options,
        extend: Callable[[Any], object] | None = None,
    ) -> Task:
        """State the task of an island with one day."""
        return Task(island, case, self.estimator, options, extend, self.simulate)


def names_simulator(given: Any) -> bool:
    """Tell whether an estimator argument asks for the simulator."""
    return isinstance(given, str) and given == SIMULATOR


def estimating(
    island: Island,
    days: Sequence[Day],
    cases: Sequence[str],
    given: Any,
    options: Options,
    runner: Runner,
    start: Any = None,
) -> Estimating:
    """Resolve a study's ``estimator`` and ``start``, fitting no more than the days need."""
    if start is not None and (not names_simulator(given) or names_simulator(start)):
        raise InputError(
            'start names the learned estimator that estimator="simulator" starts from. '
            "Give both, or leave start out."
        )
    if given is not None:
        require_frequency_data(island)
    only_baselines = set(cases) <= set(BASELINES)
    if options.max_ufls is not None and only_baselines:
        raise InputError(
            f"Case {cases[0]} has no use for --max-ufls. Use Case III, or leave it out."
        )
    if not names_simulator(given) and options.max_ufls is None:
        return Estimating(resolve_estimator(island, given, options, runner))
    if only_baselines:
        return Estimating(None, simulate=True)
    start = start if names_simulator(given) else given
    start = _usual_start(island, days, options) if start is None else start
    if start is None:
        return Estimating(None, simulate=True)
    uncapped = replace(options, max_ufls=None)
    with warnings.catch_warnings():
        # No figure of the result comes from the start, so its miss would only mislead.
        warnings.filterwarnings("ignore", MISS_WARNING, FcucWarning)
        return Estimating(resolve_estimator(island, start, uncapped, runner), simulate=True)


def _usual_start(island: Island, days: Sequence[Day], options: Options) -> str | None:
    """Name the start. A search that weighs every commitment has no need of a fit."""
    problems = (Task(on_day(island, day), "I", None, options).problem for day in days)
    if not all(map(tries_every_commitment, problems)):
        return _FITTED_START
    return "paper" if reference_name(island) == "paper" else None
