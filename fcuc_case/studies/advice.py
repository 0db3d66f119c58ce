"""The one schedule that a study recommends, and what it is worth under other conditions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pandas as pd

from fcuc_case.dynamics.labels import simulated_shedding, stressed_island, with_shedding
from fcuc_case.errors import InfeasibleError, SolverError
from fcuc_case.learning.estimator import Estimator
from fcuc_case.runner import Runner
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import Options, Task
from fcuc_case.studies.batch import Failure, solve_all
from fcuc_case.studies.outages import Simulation, simulate
from fcuc_case.studies.prices import shedding_curve, unbeaten
from fcuc_case.system.costs import HOURS_A_YEAR, outage_chance
from fcuc_case.system.island import Island

AS_MODELLED = "As modelled"
# Each condition's factor on inertia and gain, and how late the shedding comes, in seconds.
CONDITIONS = {
    AS_MODELLED: (1.0, 0.0),
    "Inertia and gain 5% lower": (0.95, 0.0),
    "Inertia and gain 5% higher": (1.05, 0.0),
    "Shedding 0.2 s late": (1.0, 0.2),
}
# The curve is a picture beside the answer. La Palma's takes a few seconds.
_CURVE_S = 20.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Advice:
    """The recommendation of a `Study`.

    Attributes
    ----------
    schedule : Schedule
        The simulator's schedule of the sample day, for the shedding that the island's settings
        name, and within any cap.
    simulation : Simulation
        Each of its outages, under optimal shedding and under the relays.
    case_i : Schedule or None
        The day with full reserve, if that is feasible.
    conditions : pandas.DataFrame
        A row for each ``shedding`` and ``condition``: the schedule's ``shed_mw``,
        ``expected_mw_a_year``, ``realised_cost_eur`` and ``violations``; the same of Case I, as
        ``case_i_shed_mw`` and so on; and the ``saving``, as a share of Case I's realised cost.
    curve : list of Schedule
        Schedules from the cheapest to run to the one that sheds least.
    without_storage : Schedule or None
        The same search on the island without its batteries, if it has any and can do without.
    """

    schedule: Schedule
    simulation: Simulation = field(repr=False)
    case_i: Schedule | None
    conditions: pd.DataFrame = field(repr=False)
    curve: list[Schedule] = field(repr=False)
    without_storage: Schedule | None


def advise(
    island: Island, case_i: Schedule | None, start: Estimator, options: Options, runner: Runner
) -> Advice | Failure:
    """Search an island's one day against the simulator, and put the answer to the test."""
    tasks = [Task(island, "III", start, options, simulate=True)]
    if island.batteries:
        tasks.append(replace(tasks[0], island=_without_storage(island), estimator=None))
    found, *bare = solve_all(tasks, runner, "Searching with the simulator")
    if isinstance(found, Failure):
        return found
    return Advice(
        schedule=found,
        simulation=simulate(found),
        case_i=case_i,
        conditions=_conditions(found, case_i),
        curve=unbeaten([found, *_curve(island, start, options)]),
        without_storage=next((one for one in bare if isinstance(one, Schedule)), None),
    )


def _curve(island: Island, start: Estimator, options: Options) -> list[Schedule]:
    brief = replace(options, time_limit_s=min(options.time_limit_s, _CURVE_S))
    try:
        return shedding_curve(island, island.days[0], start, options=brief)
    except (InfeasibleError, SolverError):
        return []


def _without_storage(island: Island) -> Island:
    names = {battery.name for battery in island.batteries}
    days = [
        replace(day, availability=tuple(s for s in day.availability if s.unit not in names))
        for day in island.days
    ]
    rates = island.settings.unit_outages_per_year
    kept_rates = {name: rate for name, rate in rates.items() if name not in names}
    settings = replace(island.settings, unit_outages_per_year=kept_rates)
    return replace(island, batteries=(), days=tuple(days), settings=settings)


def _conditions(schedule: Schedule, case_i: Schedule | None) -> pd.DataFrame:
    rows = {}
    for shedding in ("optimal", "relays") if schedule.island.relays else ("optimal",):
        for condition, (strength, late_s) in CONDITIONS.items():
            island = with_shedding(schedule.island, shedding)
            island = stressed_island(island, strength=strength, late_s=late_s)
            row = _judged(schedule, island)
            if case_i:
                base = _judged(case_i, island)
                row |= {f"case_i_{name}": value for name, value in base.items()}
                row["saving"] = 1 - row["realised_cost_eur"] / (base["realised_cost_eur"] or 1.0)
            rows[shedding, condition] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["shedding", "condition"])


def _judged(schedule: Schedule, island: Island) -> dict[str, float]:
    """Simulate a schedule's outages on a changed island."""
    found = simulated_shedding(island, schedule.points)
    step_h = schedule.day.step_h
    expected_mw = float(found.shed_mw.sum(axis=0) @ outage_chance(island, step_h))
    return {
        "shed_mw": float(found.shed_mw.sum()),
        "expected_mw_a_year": expected_mw * HOURS_A_YEAR / (len(schedule.points) * step_h),
        "realised_cost_eur": schedule.operation_cost_eur + schedule.ufls_cost_eur_mw * expected_mw,
        "violations": int((~found.holds).sum()),
    }
