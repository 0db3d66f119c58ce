"""Refit an estimator on the schedules that it leads to, at a cost that large fleets can bear."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import cl_toolkit as cl
from fcuc_case.arrays import Floats
from fcuc_case.errors import FcucWarning
from fcuc_case.learning import catalogue
from fcuc_case.learning.estimator import Estimator, day_fingerprint
from fcuc_case.learning.planes import Planes, fit_planes
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.runner import Runner, progress_bar
from fcuc_case.scheduling.day import Options, Task
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.studies.batch import on_day, solve_all, solved
from fcuc_case.system.days import SERIES
from fcuc_case.system.island import Day, Island

# The pattern of the warning that a refinement has not reached its tolerance.
MISS_WARNING = r"After \d+ rounds, .* still misses"

_ROUNDS = 6
_TOLERANCE = 0.02
_WEIGHT = 10.0
# `best` is exact enough on its own schedules to be held to more. Chosen on synthetic days.
_PLANES_TOLERANCE = 0.01
_PLANES_WEIGHT = 30.0
_PLANES_ROUNDS = 4

_MOST_DAYS = 14
_FEWEST_DAYS = 2
# Patterns times periods that one pass over a side study's days may cover: some seconds of work.
# La Palma's day has 12,000, and that of Cyprus 320,000.
_CELLS_A_PASS = 700_000
# Above this a single day takes many seconds, and is solved to a wide gap.
_SLOW_CELLS = 2_000_000
_WIDE_GAP = 0.02
# A thinned day keeps one period in so many hours: enough to weigh a start against a peak.
_THIN_STEP_H = 4.0


class NothingToLearnError(Exception):
    """No training day has a schedule."""


@dataclass(frozen=True, eq=False)
class Lessons:
    """The days that refine an estimator: as the island has them, and as they are solved."""

    days: list[Day]
    islands: list[Island]
    options: Options
    runner: Runner

    def outages(self, estimator: Estimator) -> pd.DataFrame:
        """Schedule Case III; return the outages, with a number for each ``point``."""
        # Where the relays fail, the estimator has most to learn, so nothing is repaired.
        tasks = [Task(one, "III", estimator, self.options, repair=False) for one in self.islands]
        schedules = solved(solve_all(tasks, self.runner, None))
        if not schedules:
            raise NothingToLearnError
        parts = [schedule.outages.assign(day=k) for k, schedule in enumerate(schedules)]
        table = pd.concat(parts, ignore_index=True)
        return table.assign(point=table.groupby(["day", "period"]).ngroup())

    def signed(self, estimator: Estimator) -> Estimator:
        """Record the days in an estimator, so that they are never scored."""
        return replace(estimator, days=tuple(map(day_fingerprint, self.days)))


def budget(island: Island, options: Options) -> tuple[int, Options]:
    """Say how many days a side study may solve, and how hard."""
    cells = _cells(_sample_problem(island, options))
    gap = options.gap if cells <= _SLOW_CELLS else max(options.gap, _WIDE_GAP)
    return _days_within_budget(cells), replace(options, method="auto", gap=gap)


def spread(days: list[Day], count: int) -> list[Day]:
    """Pick up to ``count`` days, evenly spaced."""
    picks = np.linspace(0, len(days) - 1, min(count, len(days))).round().astype(int)
    return [days[k] for k in picks]


def lessons(island: Island, options: Options, runner: Runner, *, keep_ramps: bool) -> Lessons:
    """Choose the training days, and make them quick to solve.

    Batteries stand by: a schedule that cycles them takes a MILP, and the dataset has them at work.
    The days of a large fleet are thinned, as are those in which ramps bind unless ``keep_ramps``.
    """
    count, options = budget(island, options)
    # The sample day and every other day stay unseen, to be scored.
    sample = island.day()
    candidates = [day for day in island.days if day is not sample][::2] or [sample]
    batteries = tuple(replace(battery, reserve_only=True) for battery in island.batteries)
    quick = replace(on_day(island, sample), batteries=batteries)
    problem = _sample_problem(quick, options)
    stride = 1
    if count < _MOST_DAYS or (Rule.RAMPS in problem.rules and not keep_ramps):
        stride = max(min(round(_THIN_STEP_H / sample.step_h), len(sample.demand_mw)), 1)
        count = _days_within_budget(_cells(problem) // stride)
    days = spread(candidates, count)
    islands = [on_day(quick, _thinned(day, stride, turn)) for turn, day in enumerate(days)]
    return Lessons(days, islands, options, runner)


def refine_model(
    first: Estimator, model: Any, X: pd.DataFrame, y: pd.Series, island: Island, taught: Lessons
) -> Estimator:
    """Refine a scikit-learn regressor until the total of its own schedules is right."""
    from sklearn.exceptions import ConvergenceWarning

    def solve(fitted: Any) -> pd.DataFrame:
        outages = taught.outages(replace(first, constraint=cl.convert(fitted)))
        advance(1)
        return outages

    bar = progress_bar(taught.runner, f"Refining {first.name}")
    with bar as advance, warnings.catch_warnings():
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
        _warn_of_miss(first.name, _ROUNDS, result.history["error"].min())
    return taught.signed(catalogue.as_estimator(first.name, result.estimator, result.X, island))


def refine_planes(
    model: Planes,
    outages: pd.DataFrame,
    as_estimator: Callable[[Planes, pd.DataFrame], Estimator],
    taught: Lessons,
    seed: int,
) -> Estimator:
    """Refine the planes of ``best``, which learn from whole points and not from single rows."""
    errors = []
    models = []
    with progress_bar(taught.runner, f"Refining {catalogue.BEST}") as advance:
        for turn in range(_PLANES_ROUNDS):
            own = taught.outages(as_estimator(model, outages))
            advance(1)
            own = own.assign(
                point=own["point"] + outages["point"].max() + 1,
                ufls_mw=own["simulated_ufls_mw"],
                weight=_PLANES_WEIGHT,
                pinned=True,
            )
            outages = pd.concat([outages.assign(pinned=False), own], ignore_index=True)
            # The first fit has seen no schedule, so a total that is right is luck.
            if turn > 0:
                models.append(model)
                errors.append(_total_error(own["ufls_mw"], own["estimated_ufls_mw"]))
                if errors[-1] <= _PLANES_TOLERANCE or turn == _PLANES_ROUNDS - 1:
                    break
            model = fit_planes(outages, model.state, seed + turn + 1, start=model)
    if min(errors) > _TOLERANCE:
        _warn_of_miss(catalogue.BEST, _PLANES_ROUNDS, min(errors))
    return taught.signed(as_estimator(models[int(np.argmin(errors))], outages))


def _sample_problem(island: Island, options: Options) -> Problem:
    return Task(on_day(island, island.day()), "I", None, options).problem


def _cells(problem: Problem) -> int:
    return whole_grid(problem).size * problem.shape[0]


def _days_within_budget(cells_a_day: int) -> int:
    return min(max(_CELLS_A_PASS // max(cells_a_day, 1), _FEWEST_DAYS), _MOST_DAYS)


def _thinned(day: Day, stride: int, turn: int) -> Day:
    """Let one period in ``stride`` stand for all. Each turn starts a period later."""
    first = turn % min(stride, len(day.demand_mw))
    series = {key: values[first::stride] for key in SERIES if (values := getattr(day, key))}
    return replace(day, step_h=day.step_h * stride, **series)


def _total_error(simulated: Floats, estimated: Floats) -> float:
    """Return the miss as a share of the simulated total, or of 1 MW if that is less."""
    return float(abs(np.maximum(estimated, 0).sum() - simulated.sum()) / max(simulated.sum(), 1.0))


def _warn_of_miss(name: str, rounds: int, error: float) -> None:
    warnings.warn(
        f"After {rounds} rounds, {name} still misses the simulated UFLS of its own schedules by "
        f"{error:.1%}. Trust the simulated figure.",
        FcucWarning,
        stacklevel=4,
    )
