"""La Palma's days with slow ramps, curtailment, maintenance, a device in reserve, and a cap."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from fleets import slow
from island_batteries import against, timings
from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc

DAYS = ("winter-1", "winter-5", "spring-3", "summer-4", "summer-7", "autumn-6")
# Invented: the older, smaller engines and the gas turbine emit the most.
TONNES_MWH = [0.8] * 6 + [0.7] + [0.6] * 3 + [0.9]


def maintained(island: fc.Island) -> fc.Island:
    plan = (
        fc.Availability("G7", "out", 6, 18),
        fc.Availability("G8", "derated", 0, 12, p_max_mw=9.0),
        fc.Availability("G1", "must_run", 8, 20),
    )
    return replace(island, days=tuple(replace(day, availability=plan) for day in island.days))


def cap(island: fc.Island, day: str) -> Callable[[Any], None]:
    """Allow 97% of the emissions of the day's best schedule."""
    rates = dict(zip(island.names, TONNES_MWH, strict=True))
    most_t = 0.97 * fc.schedule(island, day).dispatch_mw.sum() @ TONNES_MWH

    def extend(model: Any) -> None:
        emitted_t = sum(rates[unit] * output for (_, unit), output in model.output_mw.items())
        model.emissions = pyo.Constraint(expr=emitted_t <= most_t)

    return extend


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    days = DAYS[: int(sys.argv[1])] if sys.argv[1:] else DAYS
    island = real_island()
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
        "Ramps of 30% an hour, 3 h up, 2 h down": lambda day: fc.schedule(
            slow(island), day, estimator="paper"
        ),
        "Emissions capped at 97%": lambda day: fc.schedule(island, day, extend=cap(island, day)),
    }
    solved = {title: [work(day) for day in days] for title, work in works.items()}
    first = solved["As published"]
    table = [[title, *timings(found), against(found, first)] for title, found in solved.items()]
    header = ["Case III", "Days", "Median s", "Slowest s", "Worst gap", "Against the first"]
    publish(__file__, header, table, PACKAGES)
