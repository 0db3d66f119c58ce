"""The main job: from a fleet to checked corrective schedules."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fcuc_case.dynamics.sfr import require_frequency_data
from fcuc_case.learning import catalogue
from fcuc_case.learning.dataset import Dataset
from fcuc_case.learning.estimator import Estimator
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import CASES, Options, Task
from fcuc_case.scheduling.diagnosis import check_capacity
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import SIMULATOR
from fcuc_case.studies.advice import Advice, advise
from fcuc_case.studies.batch import on_day, required, solve_all, solved, summary_table, warn_of
from fcuc_case.studies.comparison import Comparison, all_names, compare, unseen_days
from fcuc_case.studies.days import Seasons, seasons
from fcuc_case.studies.fitting import (
    budget,
    dataset_for,
    explaining,
    fit_each,
    reference_name,
    resolve_estimator,
    spread,
)
from fcuc_case.studies.outages import Simulation, simulate
from fcuc_case.studies.prices import Sweep, sweep
from fcuc_case.studies.starts import names_simulator
from fcuc_case.system.island import Day, Island

_SHORT_LIST = ("tobit", "tobit-state")


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """The result of `study`.

    Attributes
    ----------
    island : Island
        The island.
    dataset : Dataset
        The labelled operating points.
    estimator : Estimator
        The estimator of Cases II and III.
    table : pandas.DataFrame
        The sample day, as in `Seasons`: the three cases, then Case III with the paper's estimator
        and with the best, where those are others.
    schedules, simulations : dict
        A `Schedule` and a `Simulation` by the labels of that table, for those that exist.
    comparison : Comparison or None
        The estimators on unseen days, if the island has any.
    seasons : Seasons or None
        All days, in a full study.
    sweep : Sweep or None
        The sweep of the price, in a full study.
    options : Options
        How the days were solved.
    advice : Advice or None
        The recommended ``schedule``, and what it saves under other ``conditions``.
    no_advice : str
        Why there is none, if there is none.
    """

    island: Island = field(repr=False)
    dataset: Dataset = field(repr=False)
    estimator: Estimator
    table: pd.DataFrame = field(repr=False)
    schedules: dict[str, Schedule] = field(repr=False)
    simulations: dict[str, Simulation] = field(repr=False)
    comparison: Comparison | None
    seasons: Seasons | None
    sweep: Sweep | None
    options: Options
    advice: Advice | None = None
    no_advice: str = ""


def study(
    island: Island,
    day: str | Day | None = None,
    estimator: Any = "tobit",
    *,
    dataset: Dataset | None = None,
    full: bool = False,
    rivals: bool = True,
    options: Options | None = None,
    runner: Runner | None = None,
) -> Study:
    """Build the data, fit the estimator, schedule the three cases and simulate every outage.

    It also recommends one schedule of the day, which it searches against the simulator. A cap in
    ``options.max_ufls`` holds for that one.

    Parameters
    ----------
    island, day, options
        As for `schedule`.
    estimator : str, path, Estimator or fitted model
        The estimator of Cases II and III; by default the paper's Tobit, fitted afresh.
        With ``simulator``, that Tobit only gives the search its start.
    dataset : Dataset, optional
        By default one is built for the island.
    full : bool
        Also schedule every day, sweep the price of shedding, and compare every named estimator.
    rivals : bool
        Compare estimators on unseen days, and show the best beside the paper's.
    runner : Runner, optional
        Where the work runs, and where schedules are kept for resuming.

    Returns
    -------
    Study

    Raises
    ------
    InfeasibleError
        If no case has a schedule.
    SolverError
        If the solver refuses the model, or finds nothing in any case.
    """
    asked = options or Options()
    options = replace(asked, max_ufls=None)
    runner = runner or Runner()
    require_frequency_data(island)
    sample = island.day(day)
    alone = on_day(island, sample)
    check_capacity(Task(alone, "III", None, options).problem)
    searching = names_simulator(estimator)
    estimator = "tobit" if searching else estimator
    if estimator not in tuple(catalogue.FITTED):
        # Read a file, or refuse a name, before the long work.
        estimator = resolve_estimator(island, estimator, options, runner)
    with explaining(alone, options):
        dataset = dataset_for(island, dataset, runner)
    chosen = resolve_estimator(island, estimator, options, runner, dataset)
    tasks = {case: Task(alone, case, chosen, options, simulate=searching) for case in CASES}
    outcomes = solve_all(list(tasks.values()), runner, f"Scheduling {sample.name}")
    if not solved(outcomes):
        required(outcomes[-1])

    comparison = _rivals(island, dataset, chosen, full, options, runner) if rivals else None
    if comparison:
        names = [
            n for n in dict.fromkeys([comparison.reference, comparison.best]) if n != chosen.name
        ]
        others = {
            f"III, {name}": Task(alone, "III", comparison.estimators[name], comparison.options)
            for name in names
        }
        outcomes += solve_all(list(others.values()), runner, None)
        tasks |= others
    warn_of(outcomes)
    schedules = {k: o for k, o in zip(tasks, outcomes, strict=True) if isinstance(o, Schedule)}
    start = comparison.estimators[comparison.best] if comparison else chosen
    _, side_options = budget(island, asked)
    advice = advise(alone, schedules.get("I"), start, side_options, runner, schedules.values())
    warn_of([advice.schedule] if isinstance(advice, Advice) else [])
    every_day = None
    prices = None
    if full:
        estimating = SIMULATOR if searching else chosen
        every_day = seasons(island, estimating, options=options, runner=runner)
        if "III" in schedules:
            prices = sweep(island, sample, estimating, options=options, runner=runner)
    return Study(
        island=island,
        dataset=dataset,
        estimator=chosen,
        table=summary_table(outcomes).set_axis(pd.Index(list(tasks), name="label")),
        schedules=schedules,
        simulations={label: simulate(schedule) for label, schedule in schedules.items()},
        comparison=comparison,
        seasons=every_day,
        sweep=prices,
        options=asked,
        advice=advice if isinstance(advice, Advice) else None,
        no_advice="" if isinstance(advice, Advice) else str(advice.error),
    )


def _rivals(
    island: Island,
    dataset: Dataset,
    chosen: Estimator,
    full: bool,
    options: Options,
    runner: Runner,
) -> Comparison | None:
    """Compare estimators on a few unseen days."""
    count, options = budget(island, options)
    names = dict.fromkeys(all_names(island) if full else [reference_name(island), *_SHORT_LIST])
    others = [name for name in names if name != chosen.name]
    found = fit_each(dataset, others, options=options, runner=runner) | {chosen.name: chosen}
    entrants = [found[name] for name in names | found if name in found]
    days = spread(unseen_days(island.days, entrants), count)
    if not days:
        return None
    # The simulator takes seconds a day, so only a full study measures against it.
    return compare(
        island, entrants, dataset=dataset, days=days, options=options, runner=runner, simulator=full
    )
