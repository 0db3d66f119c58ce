"""Results in plain words, for the page and the terminal alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

import cl_toolkit as cl
from fcuc_case.learning.dataset import Dataset
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import ROCOF
from fcuc_case.learning.planes import CROWDING
from fcuc_case.reporting.verdict import of_advice
from fcuc_case.reporting.words import (
    Findings,
    against,
    borrows_relays,
    governor_limits,
    whose_relays,
)
from fcuc_case.scheduling.result import Schedule
from fcuc_case.studies.comparison import Comparison
from fcuc_case.studies.days import Seasons
from fcuc_case.studies.main import Study
from fcuc_case.studies.outages import Simulation
from fcuc_case.studies.prices import Sweep
from fcuc_case.system.island import Island

SYNTHETIC = "The demand and renewables here are synthetic, not measurements of any island."
SUMS = (
    "UFLS is summed over the outage of every running unit in every period, so it compares "
    "schedules; it is not load that is expected to be shed. The realised cost is the operation "
    "cost plus the simulated UFLS at its price and chance."
)
_MOST_FAILURES = 10
# A schedule sits on the limit, to within a solver's tolerance.
_ROCOF_SLACK = 1.001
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
    return [*of_advice(study.advice), *of_simulations(shown), *of_solves(study.table)]


def of_cases(study: Study) -> Findings:
    """Say the same of the paper's Case III, or else of the next case that has a schedule."""
    label: str = next(case for case in ("III", "II", "I") if case in study.schedules)
    chosen = study.schedules[label]
    base = study.schedules.get("I") if label != "I" else None
    saving = f"On {chosen.day.name}, Case {label} costs {chosen.operation_cost_eur:,.0f} EUR to run"
    shedding = f"Over all its outages it needs {chosen.simulated_ufls_mw:,.1f} MW of simulated UFLS"
    if base:
        saving += (
            f": {against(chosen.operation_cost_eur, base.operation_cost_eur)} the schedule with "
            "full reserve (Case I). With the simulated shedding priced in, it costs "
            f"{against(chosen.realised_cost_eur, base.realised_cost_eur)} Case I"
        )
        shedding += f", against {base.simulated_ufls_mw:,.1f} MW in Case I"
    if not study.estimator.preventive:
        shedding += (
            f". The estimator {chosen.estimator} expected {chosen.estimated_ufls_mw:,.1f} MW"
        )
    shown = {k: study.simulations[k] for k in dict.fromkeys([label, "I"]) if k in study.simulations}
    return [
        (f"Case {label}", f"{saving}. {shedding}."),
        *of_simulations(shown),
        *(of_comparison(study.comparison)[:1] if study.comparison else []),
        *of_solves(study.table),
    ]


def of_simulations(simulations: Mapping[str, Simulation]) -> Findings:
    """Say whether the first schedule is secure, and how the others fare with the relays."""
    (label, first), *others = simulations.items()
    settings = first.schedule.island.settings
    if first.outages.empty:
        return [("Security", "No unit runs, so there is no outage.")]
    optimal = first.table.loc["optimal"]
    relays = first.table.loc["relays"]
    too_steep = _too_steep(first)
    if optimal.violations or too_steep:
        verdict = "Not secure"
    elif relays.violations:
        verdict = "Secure only with optimal shedding"
    else:
        verdict = "Secure with borrowed relays" if borrows_relays(first.island) else "Secure"
    subject = label if label.startswith("the ") else f"Case {label}"
    text = (
        f"{verdict}. Of the {optimal.outages:.0f} outages of {subject}, "
        f"{optimal.violations:.0f} break the frequency criterion (above {settings.floor_hz:g} Hz, "
        f"and under {settings.threshold_hz:g} Hz for {settings.threshold_time_s:g} s at most) with "
        f"optimal shedding, and {relays.violations:.0f} with {whose_relays(first.island)}. "
        f"These shed {relays.shed_mw:,.1f} MW in all and let the frequency fall to "
        f"{relays.lowest_nadir_hz:.2f} Hz."
    )
    if too_steep:
        text += (
            f" The RoCoF is over its limit of {settings.rocof_limit_hz_s:g} Hz/s in {too_steep}."
        )
    for name, other in others:
        row = other.table.loc["relays"]
        text += f" In Case {name}, {row.violations:.0f} break it and {row.shed_mw:,.1f} MW is shed."
    if borrows_relays(first.island):
        text += " Give the island's own stages with --scheme."
    return [("Security", f"{text} {governor_limits(first.island)}")]


def _too_steep(simulation: Simulation) -> int:
    """Count the outages past the RoCoF limit, which only the plain case allows."""
    rocof_hz_s = simulation.outages.query("shedding == 'optimal'")["rocof_hz_s"]
    return int((rocof_hz_s > _ROCOF_SLACK * simulation.island.settings.rocof_limit_hz_s).sum())


def of_seasons(seasons: Seasons) -> Findings:
    """Sum up the saving and the shedding over the days that Case I and another case both solve."""
    table = seasons.table.set_index(["case", "day"])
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
                f"{both['simulated_ufls_mw'].mean():,.1f} MW of simulated UFLS a day, against "
                f"{both['simulated_ufls_mw_i'].mean():,.1f} MW."
            )
            found.append((f"Case {case}", text))
    count = f"{len(seasons.schedules)} of {len(table)} schedules were found."
    return [*(found or [("Days", count)]), *of_solves(seasons.table)]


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
            text = f"{len(gaps)} of {len(table)} solves {how}, with gaps of up to {gaps.max():.2%}."
            found.append((topic, text))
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


def estimator_in_words(estimator: Estimator) -> str:
    """Give equation (5) if the estimator has that form, and else its features."""
    tobit = estimator.constraint
    if estimator.features == ROCOF and isinstance(tobit, cl.TobitConstraint):
        slope = np.ravel(tobit.coef)[0]
        intercept = np.ravel(tobit.intercept)[0]
        if slope > 0:
            return (
                f"The estimator {estimator.name} expects no shedding up to a RoCoF of a = "
                f"{-intercept / slope:.3f} Hz/s, and b = {slope:.3f} MW for each Hz/s above it."
            )
    return f"The estimator {estimator.name} reads {', '.join(estimator.features)}."


def _mw(schedule: Schedule) -> str:
    return f"{schedule.simulated_ufls_mw:,.1f} MW"
