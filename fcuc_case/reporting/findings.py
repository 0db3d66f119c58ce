"""Results in plain words, for the page and the terminal alike."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

import cl_toolkit as cl
from fcuc_case.learning.dataset import Dataset
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import ROCOF
from fcuc_case.learning.planes import CROWDING
from fcuc_case.reporting.security import of_simulations as of_simulations
from fcuc_case.reporting.verdict import of_advice
from fcuc_case.reporting.words import IN_MW, USELESS_GAP, Findings, Scale, against, scale_of
from fcuc_case.scheduling.result import Schedule
from fcuc_case.studies.comparison import Comparison
from fcuc_case.studies.days import Seasons
from fcuc_case.studies.main import Study
from fcuc_case.studies.prices import Sweep
from fcuc_case.system.island import Island

SYNTHETIC = "The demand and renewables here are synthetic, not measurements of any island."
SUMS = (
    "UFLS is summed over the outage of every running unit in every period, so it compares "
    "schedules; it is not load that is expected to be shed. The realised cost is the operation "
    "cost plus the simulated UFLS at its price and chance."
)
_MOST_FAILURES = 10
# An estimate that is off by this share of the simulated total no longer guides a schedule.
_LARGE_MISS = 0.5
# Under this share of a day's demand, summed by period, a miss is too small to matter.
_NEGLIGIBLE = 0.001
_UNPROVEN = {
    "time limit": ("Stopped early", "hit the time limit"),
    "interrupted": ("Interrupted", "were stopped by Ctrl-C"),
    "search ended": ("Not proven", "are searches that ended without a proof"),
}


def notices(island: Island) -> list[str]:
    """List what a reader of any result must know of its profiles."""
    is_synthetic = any(day.synthetic for day in island.days)
    return [SYNTHETIC] * is_synthetic + repairs(island)


def repairs(island: Island) -> list[str]:
    """List what reading has repaired or left out."""
    return [note for note in island.notes if note.startswith("Repaired:")]


def by_the_period(estimators: Iterable[Estimator]) -> Findings:
    """Warn of estimators whose figure for one outage is not a prediction of that outage."""
    names = [one.name for one in estimators if CROWDING in one.features]
    if not names:
        return []
    text = (
        f"The estimates of {' and '.join(names)} are right by the period, and not by the outage: "
        "a unit that runs near its limit is charged with the shedding that this adds to the other "
        "outages. For one outage, read the simulated UFLS."
    )
    return [("Read by the period", text)]


def of_study(study: Study) -> Findings:
    """Say what to run, what it saves and sheds, and whether it is secure."""
    if study.advice is None:
        return [("No recommendation", study.no_advice), *of_cases(study)]
    shown = {"the recommended schedule": study.advice.simulation}
    shown |= {"I": study.simulations["I"]} if "I" in study.simulations else {}
    misses = of_misses([study.schedules["III"]] if "III" in study.schedules else [])
    return [*of_advice(study.advice), *of_simulations(shown), *misses, *of_solves(study.table)]


def of_cases(study: Study) -> Findings:
    """Say the same of the paper's Case III, or else of the next case that the relays hold."""
    found = [case for case in ("III", "II", "I") if case in study.schedules]
    held = [case for case in found if not study.simulations[case].table["violations"].any()]
    label = (held or found)[0]
    power = scale_of(study.island).power
    chosen = study.schedules[label]
    base = study.schedules.get("I") if label != "I" else None
    saving = f"On {chosen.day.name}, Case {label} costs {chosen.operation_cost_eur:,.0f} EUR to run"
    shedding = f"Over all its outages it needs {power(chosen.simulated_ufls_mw)} of simulated UFLS"
    if base:
        saving += (
            f": {against(chosen.operation_cost_eur, base.operation_cost_eur)} the schedule with "
            "full reserve (Case I). With the simulated shedding priced in, it costs "
            f"{against(chosen.realised_cost_eur, base.realised_cost_eur)} Case I"
        )
        shedding += f", against {power(base.simulated_ufls_mw)} in Case I"
    if not study.estimator.preventive:
        shedding += f". The estimator {chosen.estimator} expected {power(chosen.estimated_ufls_mw)}"
    labels: list[str] = [label, "I"]
    shown = {k: study.simulations[k] for k in labels if k in study.simulations}
    return [
        (f"Case {label}", f"{saving}. {shedding}."),
        *of_simulations(shown),
        *of_misses([chosen]),
        *(of_comparison(study.comparison)[:1] if study.comparison else []),
        *of_solves(study.table),
    ]


def of_misses(schedules: Iterable[Schedule]) -> Findings:
    """Warn where the estimates that some schedules rest on are far from the simulated total."""
    resting = [one for one in schedules if one.case in ("II", "III")]
    estimated_mw = sum(one.estimated_ufls_mw for one in resting)
    simulated_mw = sum(one.simulated_ufls_mw for one in resting)
    negligible_mw = _NEGLIGIBLE * sum(sum(one.day.demand_mw) for one in resting)
    if abs(estimated_mw - simulated_mw) <= max(_LARGE_MISS * simulated_mw, negligible_mw):
        return []
    first = resting[0]
    power = scale_of(first.island).power
    text = (
        f"In Case {first.case}, the estimator {first.estimator} expected {power(estimated_mw)} of "
        f"UFLS, and the simulator finds {power(simulated_mw)}. That misses by more than half, so "
        "trust the simulated figures, or schedule with --estimator simulator."
    )
    return [("Poor estimate", text)]


def of_seasons(seasons: Seasons) -> Findings:
    """Sum up the saving and the shedding over the days that Case I and another case both solve."""
    table = seasons.table.set_index(["case", "day"])
    power = scale_of(seasons.island).power
    found = []
    cases = list(dict.fromkeys(seasons.table["case"]))
    for case in cases if "I" in cases else []:
        both = table.loc[case].join(table.loc["I"].add_suffix("_i"))
        both = both.dropna(subset=["objective_eur", "objective_eur_i"])
        if case != "I" and len(both):
            cost = both["operation_cost_eur"]
            base = both["operation_cost_eur_i"]
            text = (
                f"Over {len(both)} days it costs, a day, {against(cost.mean(), base.mean())} Case "
                f"I to run, and is cheaper on {(cost < base - 0.005).sum()} of them. It needs "
                f"{power(both['simulated_ufls_mw'].mean())} of simulated UFLS a day, against "
                f"{power(both['simulated_ufls_mw_i'].mean())}."
            )
            found.append((f"Case {case}", text))
    count = f"{len(seasons.schedules)} of {len(table)} schedules were found."
    found = found or [("Days", count)]
    for case in cases:
        found += of_misses(one for one in seasons.schedules.values() if one.case == case)
    return [*found, *of_solves(seasons.table)]


def of_sweep(sweep: Sweep) -> Findings:
    """Name the cheapest schedule that sheds no more than Case I."""
    best = sweep.recommended
    base = sweep.case_i
    if base is None:
        text = "Case I has no schedule, so there is nothing to measure the shedding against."
    elif best is None:
        text = f"Every schedule needs more simulated UFLS than Case I's {_mw(base)}."
    else:
        chosen = sweep.table.index[sweep.table["solved_at_eur_mw"] == best.ufls_cost_eur_mw]
        text = (
            f"The cheapest schedule that needs no more simulated UFLS than Case I ({_mw(base)}) is "
            f"that of a UFLS cost of {min(chosen, default=best.ufls_cost_eur_mw):,.0f} EUR/MW. It "
            f"needs {_mw(best)} and costs {best.operation_cost_eur:,.0f} EUR to run: "
            f"{against(best.operation_cost_eur, base.operation_cost_eur)} Case I."
        )
    solves = pd.DataFrame([schedule.summary() for schedule in sweep.schedules.values()])
    return [("Price of shedding", text), *of_solves(solves)]


def of_comparison(comparison: Comparison) -> Findings:
    """Name the best estimator, beside the reference."""
    best, reference = (comparison.table.loc[n] for n in (comparison.best, comparison.reference))
    if not best.days_solved:
        return [("Estimators", "No estimator gives a schedule."), *of_solves(comparison.days)]
    text = f"On {best.days_solved:.0f} unseen days, {comparison.best} has the least realised cost"
    if comparison.best != comparison.reference and pd.notna(best.realised_vs_reference):
        text += f": {best.realised_vs_reference:+.2%} against {comparison.reference}"
    misses = {comparison.best: best.total_error, comparison.reference: reference.total_error}
    parts = [f"{miss:+.1%} for {name}" for name, miss in misses.items() if pd.notna(miss)]
    if parts:
        text += f". The estimated total misses the simulated one by {' and '.join(parts)}"
    if pd.notna(best.saving_share):
        text += f". It takes {best.saving_share:.0%} of the simulator's saving over Case I"
    return [
        ("Estimators", text + "."),
        *_yardsticks(comparison),
        *by_the_period(comparison.estimators.values()),
        *of_solves(comparison.days),
    ]


def _yardsticks(comparison: Comparison) -> Findings:
    """Give the two costs that the shares of the saving lie between."""
    costs_eur = comparison.yardsticks.pivot(index="day", columns="case", values="realised_cost_eur")
    costs_eur = costs_eur.dropna()
    if costs_eur.empty:
        return []
    base_eur = costs_eur["I"].mean()
    searched_eur = costs_eur["III"].mean()
    text = (
        f"Its schedules have a realised cost of {searched_eur:,.0f} EUR a day: "
        f"{against(searched_eur, base_eur)} Case I."
    )
    return [("The simulator", text)]


def of_solves(table: pd.DataFrame) -> Findings:
    """Own up to the solves that stopped early or found nothing."""
    found = []
    for status, (topic, how) in _UNPROVEN.items():
        if len(gaps := table.loc[table["status"] == status, "gap"]):
            bounds = f"with gaps of up to {gaps.max():.2%}"
            if gaps.max() >= USELESS_GAP:
                bounds = f"{(gaps >= USELESS_GAP).sum()} of them with no useful lower bound"
            found.append((topic, f"{len(gaps)} of {len(table)} solves {how}, {bounds}."))
    failed = table[table["objective_eur"].isna()]
    for _, rows in failed.groupby(["case", "estimator"], sort=False):
        first = rows.iloc[0]
        days = list(rows["day"])
        text = first["reason"]
        if others := days[1:]:
            text += f"\nThere is none for {', '.join(others[:_MOST_FAILURES])}"
            text += f" and {len(others) - _MOST_FAILURES} more" * (len(others) > _MOST_FAILURES)
            text += " either; the table of days has each reason."
        who = f"Case {first['case']}" + f", {first['estimator']}" * (first["case"] != "I")
        found.append((f"No schedule ({who})", text))
    return found


def dataset_in_words(dataset: Dataset) -> str:
    """Say how large a dataset is."""
    kept = ~dataset.held_out
    return (
        f"Of {dataset.generated:,} cheap, feasible operating points, {kept.sum():,} with "
        f"{dataset.points.online[kept].sum():,} simulated outages are kept for fitting, and "
        f"{dataset.held_out.sum():,} more for testing."
    )


def estimator_in_words(estimator: Estimator, scale: Scale = IN_MW) -> str:
    """Give equation (5) if the estimator has that form, and else its features."""
    tobit = estimator.constraint
    if estimator.features == ROCOF and isinstance(tobit, cl.TobitConstraint):
        slope = np.ravel(tobit.coef)[0]
        intercept = np.ravel(tobit.intercept)[0]
        if slope > 0:
            return (
                f"The estimator {estimator.name} expects no shedding up to a RoCoF of a = "
                f"{-intercept / slope:.3f} Hz/s, and b = {slope * scale.per_mw:.3f} {scale.unit} "
                "for each Hz/s above it."
            )
    return f"The estimator {estimator.name} reads {', '.join(estimator.features)}."


def _mw(schedule: Schedule) -> str:
    return scale_of(schedule.island).power(schedule.simulated_ufls_mw)
