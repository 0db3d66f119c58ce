"""The one schedule that a study recommends, and what it is worth under other conditions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import pandas as pd

from fcuc_case.dynamics.labels import simulated_shedding, stressed_island, with_shedding
from fcuc_case.errors import InfeasibleError, SolverError
from fcuc_case.learning.estimator import Estimator
from fcuc_case.runner import Runner
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import Options, Task
from fcuc_case.studies.batch import Failure, solve_all, solved
from fcuc_case.studies.outages import Simulation, simulate
from fcuc_case.studies.prices import shedding_curve, unbeaten
from fcuc_case.system.costs import HOURS_A_YEAR, outage_chance
from fcuc_case.system.island import Island, borrows_relays

AS_MODELLED = "As modelled"
# Each condition's factor on inertia and gain, and how late the shedding comes, in seconds.
CONDITIONS = {
    AS_MODELLED: (1.0, 0.0),
    "Inertia and gain 5% lower": (0.95, 0.0),
    "Inertia and gain 5% higher": (1.05, 0.0),
    "Shedding 0.2 s late": (1.0, 0.2),
}
_TIMERS = {"definite": "Definite timers", "falling": "Timers that reset at the nadir"}
# The curve is a picture beside the answer. La Palma's takes a few seconds.
_CURVE_S = 20.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Advice:
    """The recommendation of a `Study`.

    Attributes
    ----------
    schedule : Schedule
        The simulator's schedule of the sample day, for the shedding that the island's settings
        name, and within any cap. If the island's own relays fail in that, it is the best schedule
        that they hold, if one is known.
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
    passed_over : Schedule or None
        The simulator's schedule, if it gave way to one that is secure.
    """

    schedule: Schedule
    simulation: Simulation = field(repr=False)
    case_i: Schedule | None
    conditions: pd.DataFrame = field(repr=False)
    curve: list[Schedule] = field(repr=False)
    without_storage: Schedule | None
    passed_over: Schedule | None = None


def advise(
    island: Island,
    case_i: Schedule | None,
    start: Estimator,
    options: Options,
    runner: Runner,
    others: Iterable[Schedule] = (),
) -> Advice | Failure:
    """Search an island's one day against the simulator, and put the answer to the test.

    ``others`` are further schedules of the day, to fall back on if the answer is not secure.
    """
    found, bare = _search(island, start, options, runner)
    if isinstance(found, Failure):
        return found
    chosen = found
    if not _is_secure(found):
        known = [*others, *filter(None, [case_i])]
        for_relays: Schedule | Failure | None = None
        if _has_own_relays(island) and island.settings.shedding == "optimal":
            uncapped = replace(options, max_ufls=None)
            for_relays, bare_for_relays = _search(
                with_shedding(island, "relays"), start, uncapped, runner
            )
            known += solved([for_relays])
        chosen = _best_secure(known, found) or found
        if chosen is for_relays:
            bare = bare_for_relays
    return Advice(
        schedule=chosen,
        simulation=simulate(chosen),
        case_i=case_i,
        conditions=_conditions(chosen, case_i),
        curve=unbeaten([found, *_curve(island, start, options)]),
        without_storage=bare,
        passed_over=None if chosen is found else found,
    )


def _search(
    island: Island, start: Estimator, options: Options, runner: Runner
) -> tuple[Schedule | Failure, Schedule | None]:
    """Search the day, and also without its storage if it has any."""
    tasks = [Task(island, "III", start, options, simulate=True)]
    if island.batteries:
        tasks.append(replace(tasks[0], island=_without_storage(island), estimator=None))
    found, *bare = solve_all(tasks, runner, "Searching with the simulator")
    return found, next(iter(solved(bare)), None)


def _has_own_relays(island: Island) -> bool:
    return bool(island.relays) and not borrows_relays(island)


def _is_secure(schedule: Schedule) -> bool:
    """Tell whether each outage holds under optimal shedding, and under the island's own relays."""
    island = schedule.island
    ways = ["optimal", *["relays"] * _has_own_relays(island)]
    return not any(_judged(schedule, with_shedding(island, way))["violations"] for way in ways)


def _best_secure(known: list[Schedule], found: Schedule) -> Schedule | None:
    """Return the secure schedule of least realised cost, within the cap that ``found`` kept."""
    island = found.island
    cap_mw = found.max_ufls_mw
    fitting = [one for one in known if cap_mw is None or _judged(one, island)["shed_mw"] <= cap_mw]
    judge = with_shedding(island, "relays") if _has_own_relays(island) else island
    secure = filter(_is_secure, fitting)
    return min(secure, key=lambda one: _judged(one, judge)["realised_cost_eur"], default=None)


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
        for condition, island in _changed(with_shedding(schedule.island, shedding)).items():
            row = _judged(schedule, island)
            if case_i:
                base = _judged(case_i, island)
                row |= {f"case_i_{name}": value for name, value in base.items()}
                row["saving"] = 1 - row["realised_cost_eur"] / (base["realised_cost_eur"] or 1.0)
            rows[shedding, condition] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["shedding", "condition"])


def _changed(island: Island) -> dict[str, Island]:
    """Return the island under each condition. Its relays also get the other kind of timer."""
    changed = {
        condition: stressed_island(island, strength=strength, late_s=late_s)
        for condition, (strength, late_s) in CONDITIONS.items()
    }
    if island.settings.shedding == "relays":
        for timer, condition in _TIMERS.items():
            relays = tuple(replace(stage, timer=timer) for stage in island.relays)
            if relays != island.relays:
                changed[condition] = replace(island, relays=relays)
    return changed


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
