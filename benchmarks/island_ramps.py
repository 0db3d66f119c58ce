"""La Palma's days with slow ramps, curtailment, maintenance, a device in reserve, and a cap."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace

from fleets import cap, slow
from island_batteries import against, timings
from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc


def in_steps(island: fc.Island) -> fc.Island:
    """Let a start be hot for 4 h, and then cold."""
    units = [
        replace(unit, start_steps=((1, unit.start_hot_eur), (4, unit.start_cold_eur)))
        for unit in island.units
    ]
    return replace(island, units=units)


def maintained(island: fc.Island) -> fc.Island:
    plan = (
        fc.Availability("G7", "out", 6, 18),
        fc.Availability("G8", "derated", 0, 12, p_max_mw=9.0),
        fc.Availability("G1", "must_run", 8, 20),
    )
    return replace(island, days=tuple(replace(day, availability=plan) for day in island.days))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    island = real_island()
    days = [day.name for day in island.days][: int(sys.argv[1]) if sys.argv[1:] else None]
    dataset = fc.build_dataset(island, points=2000, cluster=False)
    state = fc.fit_estimator(dataset, "tobit-state", refine=False)
    device = fc.Battery(name="Device", power_mw=4, energy_mwh=0.02, sustain_s=15, reserve_only=True)
    curtail = fc.Options(curtail=True)
    works: dict[str, Callable[[str], fc.Schedule]] = {
        "As published": lambda day: fc.schedule(island, day),
        "One unit out, one derated, one that must run": lambda day: fc.schedule(
            maintained(island), day
        ),
        "4 MW in reserve only": lambda day: fc.schedule(
            replace(island, batteries=(device,)), day, estimator="paper"
        ),
        "`tobit-state` with `--curtail`": lambda day: fc.schedule(
            island, day, estimator=state, options=curtail
        ),
        "Start costs in two steps": lambda day: fc.schedule(
            in_steps(island), day, estimator="paper"
        ),
        "Ramps of 30% an hour, 3 h up, 2 h down": lambda day: fc.schedule(
            slow(island), day, estimator="paper"
        ),
        "Emissions capped at 97%": lambda day: fc.schedule(island, day, extend=cap(island, day)),
    }
    for work in works.values():  # loads Pyomo, and compiles
        work(days[0])
    solved = {title: [work(day) for day in days] for title, work in works.items()}
    first = solved["As published"]
    table = [[title, *timings(found), against(found, first)] for title, found in solved.items()]
    header = ["Case III", "Days", "Median s", "Slowest s", "Worst gap", "Against the first"]
    publish(__file__, header, table, PACKAGES)
