"""What each kind of result puts on a page, and which files it leaves."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fcuc_case.learning import dataset as datasets
from fcuc_case.learning.catalogue import fixed_estimator
from fcuc_case.learning.dataset import Dataset
from fcuc_case.learning.estimator import Estimator, save_estimator
from fcuc_case.reporting import findings, learning_figures, schedule_figures, tables
from fcuc_case.reporting.operator import operator_table
from fcuc_case.reporting.page import Page, listed
from fcuc_case.scheduling import result as schedules
from fcuc_case.scheduling.day import CASES, Options
from fcuc_case.scheduling.result import Schedule
from fcuc_case.storage.documents import encode_document
from fcuc_case.studies.advice import Advice
from fcuc_case.studies.batch import summary_table
from fcuc_case.studies.comparison import Comparison
from fcuc_case.studies.days import Seasons
from fcuc_case.studies.fitting import reference_name
from fcuc_case.studies.main import Study
from fcuc_case.studies.outages import Simulation
from fcuc_case.studies.prices import Sweep

_ENERGY_TERMS = (
    "Spilled energy is wind and sun that were curtailed. The renewable share is that of the demand "
    "which the units do not supply. An hour with no fuel is one in which no unit runs."
)


def add_study(page: Page, study: Study) -> None:
    """Add the recommendation, the table of cases, then the figures in the paper's order."""
    cases = {label: s for label, s in study.schedules.items() if label in CASES}
    if study.advice:
        _add_advice(page, study.advice, cases)
    page.heading("The cases")
    page.text(
        "Case I holds reserve for the whole of every outage. Case II counts the under-frequency "
        "load shedding (UFLS) that an outage is estimated to need as reserve. Case III also pays "
        "for that shedding."
    )
    page.table(tables.cases(study.table, page.scale))
    page.text(findings.SUMS)
    page.table(tables.shown(study.table, f"case estimator {tables.ENERGY}", page.scale))
    page.text(_ENERGY_TERMS)
    page.findings(findings.of_cases(study))
    page.csv("cases", study.table)
    _add_learning(page, study.dataset, study.estimator)
    _add_schedules(page, cases)
    if study.estimator.name in {one.estimator for one in cases.values()}:
        page.findings(findings.by_the_period([study.estimator]))
    for label, schedule in study.schedules.items():
        _save_schedule(page, f"case-{_slug(label)}", schedule)
    if study.seasons:
        add_seasons(page, study.seasons)
    if study.sweep:
        add_sweep(page, study.sweep)
    add_simulations(page, study.simulations)
    if study.comparison:
        add_comparison(page, study.comparison)
    page.heading("How the schedules were solved")
    page.text("Each schedule passed an audit of every constraint, independent of the model.")
    page.table(tables.solves(study.table))
    _record_solves(page, study.options, study.schedules.values())


def _add_advice(page: Page, advice: Advice, cases: Mapping[str, Schedule]) -> None:
    schedule = advice.schedule
    page.heading("The recommended schedule")
    caption = "Each output (MW) over time (h), stacked up to the demand."
    page.explain_names()
    page.figure(
        "recommended", caption, lambda: schedule_figures.dispatch({"Recommended": schedule})
    )
    page.text(
        "Times count from the start of the day. tables/recommended-schedule.csv has this table, "
        "with each period's worst outage."
    )
    page.table(tables.set_points(schedule))
    page.table(tables.shown(summary_table([schedule]), f"day {tables.ENERGY}", page.scale))
    page.csv("recommended-schedule", operator_table(schedule), index=True)
    _save_schedule(page, "recommended", schedule)
    page.warnings += schedule.warnings

    page.heading("Cost against shedding")
    caption = (
        "The operation cost (EUR) against the shedding of all outages (MW). A schedule on the line "
        "that is below and to the left of Case I is both cheaper and safer."
    )
    page.figure(
        "cost-against-shedding",
        caption,
        lambda: schedule_figures.cost_against_shedding(advice, cases),
    )
    page.csv("cost-against-shedding", summary_table(advice.curve))

    page.heading("If the island is not quite as modelled")
    page.text(
        "The recommended schedule and Case I stay as they are, and their outages are simulated "
        "again. A violation is an outage that breaks the frequency criterion."
    )
    page.table(tables.conditions(advice))
    page.csv("conditions", advice.conditions.reset_index())


def add_seasons(page: Page, seasons: Seasons) -> None:
    """Add the mean day of each case, and Figure 5."""
    page.heading("Every day")
    page.findings(findings.of_seasons(seasons))
    how = "starts where the one before ended" if seasons.chained else "is scheduled on its own"
    if seasons.look_ahead_h:
        how += f", and looks {seasons.look_ahead_h:g} h ahead"
    page.text(f"Each day {how}. The tables give the mean day.")
    page.table(tables.seasons(seasons))
    page.table(tables.energy(seasons))
    if seasons.schedules:
        caption = "Figure 5. Each day's operation cost (EUR), and the saving on Case I (%)."
        page.figure("5-days", caption, lambda: schedule_figures.daily_costs(seasons))
    page.text(_ENERGY_TERMS)
    page.table(tables.shown(seasons.table, f"day case {tables.ENERGY}", page.scale))
    page.csv("seasons", seasons.table)
    outputs = [
        schedule.dispatch_mw.join(schedule.storage_mw)
        .stack()
        .rename_axis(["period", "unit"])
        .rename("dispatch_mw")
        for schedule in seasons.schedules.values()
    ]
    if outputs:
        long = pd.concat(outputs, keys=list(seasons.schedules), names=["day", "case"])
        page.csv("seasons-dispatch", long.reset_index())
    _record_solves(page, seasons.options, seasons.schedules.values())


def add_sweep(page: Page, sweep: Sweep) -> None:
    """Add the distinct schedules of the sweep, and Figure 6."""
    page.heading("The price of shedding")
    page.findings(findings.of_sweep(sweep))
    page.table(tables.sweep(sweep))
    caption = (
        "Figure 6. Case III's operation cost (EUR) and its estimated and simulated UFLS (MW), as "
        "the UFLS cost (EUR/MW) rises."
    )
    page.figure("6-prices", caption, lambda: schedule_figures.trade_off(sweep))
    page.csv("sweep", sweep.table, index=True)
    if sweep.recommended:
        _save_schedule(page, "sweep-recommended", sweep.recommended)
    _record_solves(page, sweep.options, sweep.schedules.values())


def add_simulations(page: Page, simulations: Mapping[str, Simulation], stem: str = "case") -> None:
    """Add the totals of the outages, and Figure 7."""
    settings = page.island.settings
    page.heading("The frequency after each outage")
    page.text(
        "Optimal shedding drops the least load that meets the frequency criterion. The relays drop "
        f"fixed shares of the demand in stages. The threshold is {settings.threshold_hz:g} Hz."
    )
    page.table(tables.security(simulations))
    caption = (
        "Figure 7. The frequency (Hz) over time (s) after the loss of each running unit in each "
        f"period. Dashed lines mark {settings.threshold_hz:g} and {settings.floor_hz:g} Hz; red "
        f"traces break the criterion. The dotted line is the ceiling, {settings.ceiling_hz:g} Hz."
    )
    drawn = {label: s for label, s in simulations.items() if label == s.schedule.case}
    name = "7-frequency" if stem == "case" else f"7-frequency-{stem}"
    page.figure(name, caption, lambda: schedule_figures.frequency(drawn))
    for label, simulation in simulations.items():
        page.csv(f"{stem}-{_slug(label)}-responses", simulation.outages)
        traces = simulation.traces_hz.round(4).T.rename(columns="hz_at_{:g}_s".format)
        page.csv(f"{stem}-{_slug(label)}-traces", traces.reset_index())


def add_comparison(page: Page, comparison: Comparison) -> None:
    """Add the estimators' scores."""
    page.heading("The estimators")
    page.findings(findings.of_comparison(comparison))
    page.text(
        "Each estimator schedules Case III on days that none of them was refined on. Costs and "
        "UFLS are means over the days that it solved."
    )
    page.table(tables.economy(comparison))
    caption = "Each estimator's UFLS (MW a day), and its realised cost against the first (%)."
    page.figure("estimators", caption, lambda: learning_figures.scores(comparison))
    page.text(
        "Errors are mean absolute errors for one outage: on held-out operating points (test), and "
        "on the schedules that the estimator led to, where the optimiser seeks its faults out."
    )
    page.table(tables.accuracy(comparison))
    if len(comparison.outages):
        caption = "Estimated against simulated UFLS (MW), for each outage of its own schedules."
        page.figure("estimator-errors", caption, lambda: learning_figures.errors(comparison))
    page.table(tables.effort(comparison))
    page.csv("comparison", comparison.table, index=True)
    page.csv("comparison-days", comparison.days)
    for k, (name, estimator) in enumerate(comparison.estimators.items(), 1):
        path = f"estimators/{_slug(name)}.json"
        taken = path.casefold() in map(str.casefold, page.files)
        page.files[f"estimators/{k}.{_slug(name)}.json" if taken else path] = _stored(estimator)
    _record_dataset(page, comparison.dataset)
    _record_solves(page, comparison.options, [])


def _add_learning(page: Page, dataset: Dataset, estimator: Estimator) -> None:
    page.heading("The data and the estimator")
    page.text(findings.dataset_in_words(dataset))
    page.text(findings.estimator_in_words(estimator, page.scale))
    if (dataset.clustering_error > 1e-9).any():
        caption = (
            "Figure 1. The clustering error (MW²) against the number of clusters, which stops "
            "growing once one more gains under 0.1%."
        )
        page.figure("1-clustering", caption, lambda: learning_figures.clustering(dataset))
        page.csv("clustering", dataset.clustering_error.reset_index())
    other = reference_name(page.island) == "paper" and estimator.name != "paper"
    paper = fixed_estimator("paper") if other else None
    caption = (
        "Figure 2. The simulated UFLS (MW) of each outage against its initial rate of "
        "change of frequency (RoCoF, Hz/s), and the estimate."
    )
    page.figure("2-fit", caption, lambda: learning_figures.fit(dataset, estimator, paper))
    page.csv("dataset", dataset.outages)
    page.files["dataset.json"] = encode_document(datasets.KIND, datasets.dataset_payload(dataset))
    page.files["estimator.json"] = _stored(estimator)
    _record_dataset(page, dataset)


def _add_schedules(page: Page, cases: Mapping[str, Schedule]) -> None:
    day = next(iter(cases.values())).day
    peak = int(np.argmax(np.subtract(day.demand_mw, day.renewables_mw))) + 1
    page.heading(f"The schedules of {day.name}")
    page.table(tables.units(cases))
    page.explain_names()
    caption = "Figure 3. The commitment: a coloured cell is a unit that runs at that time (h)."
    page.figure("3-commitment", caption, lambda: schedule_figures.commitment(cases))
    caption = "The dispatch: each unit's output (MW) over time (h), stacked up to the demand."
    page.figure("dispatch", caption, lambda: schedule_figures.dispatch(cases))
    caption = (
        f"Figure 4. Each outage at the peak of the net demand, period {peak}: the power lost, the "
        "reserve left with the estimated UFLS on top, and the simulated UFLS (MW). Case I does "
        "not count the estimate."
    )
    page.figure("4-reserve", caption, lambda: schedule_figures.reserve(cases, peak))


def _save_schedule(page: Page, name: str, schedule: Schedule) -> None:
    payload = schedules.schedule_payload(schedule)
    page.files[f"schedules/{name}.json"] = encode_document(schedules.KIND, payload)
    page.csv(f"{name}-dispatch", schedule.dispatch_mw.join(schedule.storage_mw), index=True)
    page.csv(f"{name}-outages", schedule.outages)


def _stored(estimator: Estimator) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        save_estimator(estimator, path := Path(folder, "estimator.json"))
        return path.read_bytes()


def _record_dataset(page: Page, dataset: Dataset) -> None:
    names = "generated", "step_mw", "shortfall", "seed"
    page.record["Dataset"] = listed((name, getattr(dataset, name)) for name in names)


def _record_solves(page: Page, options: Options, solved: Iterable[Schedule]) -> None:
    page.record["Options"] = listed(pair for pair in vars(options).items() if pair[1] is not None)
    for schedule in solved:
        page.record.setdefault("Estimator", schedule.estimator)
        page.warnings += schedule.warnings


def _slug(text: str) -> str:
    """Make a safe file name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:60] or "unnamed"
