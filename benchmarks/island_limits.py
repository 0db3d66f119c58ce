"""How well time limits hold, on problems that no method finishes in time.

The gap asked for is 0, so that no solve ends early. The promise is 5% or 1 s, whichever is more.
"""

import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from fleets import cap, generated_island, in_quarters, slow, with_days
from measuring import PACKAGES, pglib_folder, real_island, timed
from results import publish

import fcuc_case as fc

# Each limit is tried on another day.
LIMITS_S = {"summer": 1, "winter": 3, "autumn": 10}


@dataclass(frozen=True)
class Work:
    """An island of one day, with the arguments and the options of its schedule."""

    title: str
    island: fc.Island
    arguments: dict[str, Any] = field(default_factory=lambda: {"estimator": "paper"})
    options: dict[str, Any] = field(default_factory=dict)


def fleets(season: str) -> Iterator[Work]:
    """Yield the generated fleets."""
    yield Work("19 units", generated_island(19, 1, season))
    yield Work("16 units, a week", generated_island(16, 7, season))
    yield Work("40 units", generated_island(40, 1, season))
    yield Work("40 units, a week", generated_island(40, 7, season))


def works(season: str) -> Iterator[Work]:
    la_palma = real_island()
    day = with_days(la_palma, season)
    week = with_days(la_palma, season, days=7)
    fleet = generated_island(24, 1, season)
    battery = fc.Battery(name="Battery", power_mw=4, energy_mwh=8)
    second = replace(battery, name="Second", power_mw=2)
    relays = replace(day, settings=replace(day.settings, shedding="relays"))
    dataset = fc.build_dataset(la_palma, points=2000, cluster=False)
    tree = {"estimator": fc.fit_estimator(dataset, "tree", refine=False)}
    simulator = {"estimator": "simulator", "start": "paper"}

    yield from fleets(season)
    long_and_wide = generated_island(16, 7, season)
    yield Work("16 units, a week, `patterns`", long_and_wide, options={"method": "patterns"})
    yield Work("24 units, a tree", fleet, tree)
    yield Work("24 units, slow ramps", slow(fleet))
    yield Work("Slow ramps, a week", slow(week))
    yield Work("Slow ramps, quarter-hours", slow(in_quarters(day)))
    yield Work("An emissions cap", day, {"estimator": "paper", "extend": cap(day, season)})
    yield Work("A battery, a tree", replace(day, batteries=(battery,)), tree)
    yield Work("A battery, quarter-hours", replace(in_quarters(day), batteries=(battery,)))
    yield Work("A battery, a week", replace(week, batteries=(battery,)))
    yield Work("A battery, slow ramps", replace(slow(day), batteries=(battery,)))
    yield Work("Two batteries", replace(day, batteries=(battery, second)))
    yield Work("Simulator, relays, a cap", relays, simulator, {"max_ufls": "case-I"})
    yield Work("Simulator, relays, slow ramps", slow(relays), simulator)
    yield Work("Simulator, a week", week, simulator)
    yield Work("Simulator, 40 units", generated_island(40, 1, season), simulator)
    yield Work("`printed`", day, options={"method": "printed"})
    for path in sorted(pglib_folder().glob("*.json"))[:1]:
        yield Work("pglib-uc", fc.load_island(pglib=path), {"case": "plain"})


def solve(work: Work, limit_s: float) -> tuple[float, str]:
    """Return the seconds that the whole call took, audit included, and the gap."""

    def gap() -> str:
        options = fc.Options(gap=0.0, time_limit_s=limit_s, **work.options)
        try:
            found = fc.schedule(work.island, options=options, **work.arguments)
        except fc.SolverError:
            return "none"
        return f"{found.gap:.2%}"

    outcome, seconds = timed(gap)
    # A solver that was left to stop by itself must not slow the next one.
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and not thread.daemon:
            thread.join()
    return seconds, outcome


def measure(chosen: list[Work], limit_s: float, *, warm_up: bool) -> dict[str, tuple[float, str]]:
    if warm_up:  # compiling is outside the limit
        for work in chosen:
            solve(work, limit_s)
    return {work.title: solve(work, limit_s) for work in chosen}


def report() -> None:
    columns = [
        measure(list(works(season)), limit_s, warm_up=limit_s == min(LIMITS_S.values()))
        for season, limit_s in LIMITS_S.items()
    ]
    header = ["Problem", *(f"Limit {limit_s} s" for limit_s in LIMITS_S.values())]
    rows = [[title, *(cell(*column[title]) for column in columns)] for title in columns[0]]
    publish(__file__, header, rows, PACKAGES)


def cell(seconds: float, gap: str) -> str:
    return f"{seconds:.1f} s, {gap}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    report()
