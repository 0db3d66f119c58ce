"""Score estimators where it counts: on the schedules that the optimiser picks with them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np
import pandas as pd

import cl_toolkit as cl
from fcuc_case.errors import InputError
from fcuc_case.learning import catalogue
from fcuc_case.learning.dataset import Dataset
from fcuc_case.learning.estimator import Estimator, day_fingerprint
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import Options, Task
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import SIMULATOR
from fcuc_case.studies.batch import on_day, pick_days, solve_all, solved, summary_table, warn_of
from fcuc_case.studies.fitting import (
    dataset_for,
    fit_each,
    fit_estimator,
    reference_name,
    resolve_estimator,
)
from fcuc_case.system.island import Day, Island

# A saving under the default gap, as a share of the cost, cannot be told from none.
_NO_SAVING = 1e-4
_MEANS = ["operation_cost_eur", "estimated_ufls_mw", "simulated_ufls_mw", "realised_cost_eur"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    island : Island
        The island whose days were scored.
    table : pandas.DataFrame
        A row an estimator. Costs and shedding are means over the days that it solved.
        ``saving_share`` is its saving over Case I in realised cost, as a share of the simulator's.
    days : pandas.DataFrame
        A row for each estimator and day, as in `Seasons`.
    outages : pandas.DataFrame
        Each outage of each of those schedules.
    estimators : dict of str to Estimator
        The estimators by name.
    reference : str
        The estimator that ``realised_vs_reference`` is measured against: the first.
    dataset : Dataset
        What they were fitted and tested on.
    options : Options
        How the days were solved.
    yardsticks : pandas.DataFrame
        Case I and the simulator's Case III on those days, as in `Seasons`.
    """

    island: Island = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    outages: pd.DataFrame = field(repr=False)
    estimators: dict[str, Estimator] = field(repr=False)
    reference: str
    dataset: Dataset = field(repr=False)
    options: Options
    yardsticks: pd.DataFrame = field(default_factory=lambda: summary_table([]), repr=False)

    @property
    def best(self) -> str:
        """The estimator of least realised cost, among those that solved the most days."""
        order = self.table.sort_values(["days_failed", "realised_cost_eur"], kind="stable")
        return str(order.index[0])


def compare(
    island: Island,
    estimators: Sequence[Any] | None = None,
    *,
    dataset: Dataset | None = None,
    days: Iterable[str | Day] | None = None,
    refine: bool | None = None,
    options: Options | None = None,
    runner: Runner | None = None,
    simulator: bool = True,
) -> Comparison:
    """Schedule days in Case III with each estimator, and set its estimates beside the simulator.

    A day that any of the estimators was refined on is not scored.

    Parameters
    ----------
    island, options
        As for `schedule`.
    estimators : sequence, optional
        Names, files, estimators or fitted models. By default every name, the paper's first.
    dataset : Dataset, optional
        What names are fitted on; by default one built for the island. A dataset of the same fleet
        with other days leaves all of this island's days to be scored.
    days : iterable of str or Day, optional
        The days to score; all by default.
    refine : bool, optional
        As for `fit_estimator`.
    runner : Runner, optional
        Where the days are solved, and where they are kept for resuming.
    simulator : bool
        Also schedule Case I and the simulator's search, which takes some seconds a day. Without
        them, ``saving_share`` is missing.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If no unseen day is left, or the options hold a cap.
    """
    options = options or Options()
    runner = runner or Runner()
    if options.max_ufls is not None:
        raise InputError(
            "A comparison scores each estimator's own schedules, and only the simulator's search "
            "can keep a cap. Leave max_ufls out."
        )
    wanted = pick_days(island, days)
    given = [estimators] if isinstance(estimators, str) else list(estimators or ())
    # Read files, and refuse unknown names, before the long work.
    given = [
        one if one in catalogue.NAMES else resolve_estimator(island, one, options, runner)
        for one in given
        if not (isinstance(one, str) and one == SIMULATOR)
    ]
    dataset = dataset_for(island, dataset, runner)
    settings: dict[str, Any] = {"refine": refine, "options": options, "runner": runner}
    named: dict[str, Estimator] = {}
    for one in given or fit_each(dataset, all_names(island), **settings).values():
        estimator = fit_estimator(dataset, one, **settings) if isinstance(one, str) else one
        spellings = (estimator.name, *(f"{estimator.name}-{k + 2}" for k in range(len(given))))
        name = next(name for name in spellings if name not in named)
        named[name] = replace(estimator, name=name)
    scored = unseen_days(wanted, named.values())
    if not scored:
        raise InputError(
            "Every chosen day was used to refine an estimator, so none can be scored. Give more "
            "days, fit on other profiles (--dataset), or use --no-refine."
        )
    tasks = [
        Task(on_day(island, day), "III", estimator, options, repair=False)
        for estimator in named.values()
        for day in scored
    ]
    outcomes = solve_all(tasks, runner, "Scoring estimators")
    warn_of(outcomes)
    by_day = summary_table(outcomes)
    outages = _outages(solved(outcomes))
    measures = _yardstick_tasks(solved(outcomes), named, options) if simulator else []
    yardsticks = summary_table(solve_all(measures, runner, "Case I and the simulator"))
    reference = next(iter(named))
    rows = {
        name: held_out_scores(estimator, dataset)
        | _on_schedules(name, reference, by_day, outages)
        | _size(estimator, dataset.outages)
        | {"saving_share": _saving_share(by_day[by_day["estimator"] == name], yardsticks)}
        for name, estimator in named.items()
    }
    return Comparison(
        island=island,
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator"),
        days=by_day,
        outages=outages,
        estimators=named,
        reference=reference,
        dataset=dataset,
        options=options,
        yardsticks=yardsticks,
    )


def all_names(island: Island) -> list[str]:
    """List the named estimators that suit an island, the paper's first."""
    names = (name for name in catalogue.NAMES if name != "paper")
    return list(dict.fromkeys([reference_name(island), *names]))


def unseen_days(days: Iterable[Day], estimators: Iterable[Estimator]) -> list[Day]:
    """Keep the days that no estimator was refined on."""
    seen = {fingerprint for estimator in estimators for fingerprint in estimator.days}
    return [day for day in days if day_fingerprint(day) not in seen]


def _yardstick_tasks(
    schedules: list[Schedule], named: dict[str, Estimator], options: Options
) -> list[Task]:
    """Pose Case I and the simulator's search, which starts from each day's best schedule."""
    dearest_first = sorted(schedules, key=lambda schedule: -schedule.realised_cost_eur)
    cheapest = {schedule.day.name: schedule for schedule in dearest_first}
    tasks = []
    for day in dict.fromkeys(schedule.day.name for schedule in schedules):
        island = cheapest[day].island
        start = named[cheapest[day].estimator]
        tasks += [
            Task(island, "I", None, options),
            Task(island, "III", start, options, simulate=True),
        ]
    return tasks


def _saving_share(own: pd.DataFrame, yardsticks: pd.DataFrame) -> float:
    """Set an estimator's saving against the simulator's, over the days that all three solved."""
    is_case_i = yardsticks["case"] == "I"
    tables = {"own": own, "case_i": yardsticks[is_case_i], "simulator": yardsticks[~is_case_i]}
    costs_eur = {key: table.set_index("day")["realised_cost_eur"] for key, table in tables.items()}
    total_eur = pd.DataFrame(costs_eur, dtype=float).dropna().sum()
    possible_eur = total_eur["case_i"] - total_eur["simulator"]
    if possible_eur <= _NO_SAVING * total_eur["case_i"]:
        return np.nan
    return float((total_eur["case_i"] - total_eur["own"]) / possible_eur)


def _outages(schedules: list[Schedule]) -> pd.DataFrame:
    parts = [s.outages.assign(estimator=s.estimator, day=s.day.name) for s in schedules]
    columns = ["estimator", "day", "period", "unit", "estimated_ufls_mw", "simulated_ufls_mw"]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def held_out_scores(estimator: Estimator, dataset: Dataset) -> dict[str, float]:
    """Measure an estimator on the operating points that were set aside."""
    test = dataset.outages.query("held_out")
    answers = estimator.predict(test) if len(test) else np.empty(0)
    scores = dict.fromkeys(("test_mae_mw", "test_rmse_mw", "test_misclassified"), np.nan)
    if estimator.preventive:
        return scores | {"test_misclassified": ((answers >= 0) != (test["ufls_mw"] <= 0)).mean()}
    miss = answers - test["ufls_mw"]
    return scores | {"test_mae_mw": miss.abs().mean(), "test_rmse_mw": (miss**2).mean() ** 0.5}


def _on_schedules(
    name: str, reference: str, by_day: pd.DataFrame, outages: pd.DataFrame
) -> dict[str, float]:
    own, theirs = (by_day[by_day["estimator"] == n].set_index("day") for n in (name, reference))
    costs = pd.concat([own["realised_cost_eur"], theirs["realised_cost_eur"]], axis=1).dropna()
    mine = outages[outages["estimator"] == name]
    miss = (mine["estimated_ufls_mw"] - mine["simulated_ufls_mw"]).astype(float)
    return {
        "own_mae_mw": miss.abs().mean(),
        "total_error": _ratio(*mine[["estimated_ufls_mw", "simulated_ufls_mw"]].sum()) - 1,
        "worst_over_mw": miss.clip(lower=0).max(),
        "worst_under_mw": (-miss).clip(lower=0).max(),
        **own[_MEANS].mean(),
        "realised_vs_reference": _ratio(*costs.sum()) - 1,
        "days_solved": int(own["objective_eur"].notna().sum()),
        "days_failed": int(own["objective_eur"].isna().sum()),
        "median_solve_seconds": own["solve_seconds"].dropna().quantile(0.5),
        "worst_solve_seconds": own["solve_seconds"].max(),
        "worst_gap": own["gap"].max(),
    }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def _size(estimator: Estimator, outages: pd.DataFrame) -> dict[str, int]:
    """Measure the embedding of one outage, with its features free over the dataset's range."""
    model = highspy.Highs()
    model.silent()
    inputs = [model.addVariable(outages[f].min(), outages[f].max()) for f in estimator.features]
    size = cl.embed(model, estimator.rule, [inputs]).size
    return {"variables": size.variables, "binaries": size.binaries, "constraints": size.constraints}
