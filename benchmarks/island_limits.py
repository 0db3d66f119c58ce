"""How well time limits hold: each way of solving, on problems that it cannot finish in time.

The gap asked for is 0, so that no solve ends early. The promise is 5% or 1 s, whichever is more.
"""

import argparse
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fleets import generated_island, in_quarters, slow, with_days
from island_ramps import cap
from measuring import PACKAGES, real_island, timed
from results import publish

import fcuc_case as fc

LIMITS_S = (1, 3, 10)
BATTERY = fc.Battery(name="Battery", power_mw=4, energy_mwh=8)


class Work(NamedTuple):
    title: str
    island: fc.Island
    arguments: dict[str, Any] = {}
    options: dict[str, Any] = {}


def works(season: str) -> Iterator[Work]:
    la_palma = real_island()
    day = with_days(la_palma, season)
    week = with_days(la_palma, season, days=7)
    quarters = in_quarters(day)
    stores = BATTERY, replace(BATTERY, name="Second", power_mw=2)
    relays = replace(day, settings=replace(day.settings, shedding="relays"))
    dataset = fc.build_dataset(la_palma, points=2000, cluster=False)
    tree = {"estimator": fc.fit_estimator(dataset, "tree", refine=False)}
    paper = {"estimator": "paper"}
    simulator = {"estimator": "simulator", "start": "paper"}
    patterns = {"method": "patterns"}

    def fleet(size: int, days: int = 1) -> fc.Island:
        return generated_island(size, days, season)

    yield Work("19 units", fleet(19), paper)
    yield Work("16 units, a week, `patterns`", fleet(16, 7), paper, patterns)
    yield Work("16 units, a tree", fleet(16), tree)
    yield Work("24 units, a tree", fleet(24), tree)
    yield Work("40 units", fleet(40), paper)
    yield Work("40 units, a week", fleet(40, 7), paper)
    yield Work("24 units, slow ramps", slow(fleet(24)), paper)
    yield Work("24 units, slow ramps, quarter-hours", slow(in_quarters(fleet(24))), paper)
    yield Work("Slow ramps, a week", slow(week), paper)
    yield Work("Slow ramps, quarter-hours", slow(quarters), paper)
    yield Work("An emissions cap", day, paper | {"extend": cap(day, season)})
    yield Work("A battery", replace(day, batteries=stores[:1]), paper)
    yield Work("A battery, a tree", replace(day, batteries=stores[:1]), tree)
    yield Work("A battery, quarter-hours", replace(quarters, batteries=stores[:1]), paper)
    yield Work("A battery, a week", replace(week, batteries=stores[:1]), paper)
    yield Work("A battery, slow ramps", replace(slow(day), batteries=stores[:1]), paper)
    yield Work("Two batteries", replace(day, batteries=stores), paper)
    yield Work("Simulator, relays", relays, simulator)
    yield Work("Simulator, a cap", relays, simulator, {"max_ufls": "case-I"})
    yield Work("Simulator, slow ramps", slow(relays), simulator)
    yield Work("Simulator, a week", week, simulator)
    yield Work("Simulator, 16 units", fleet(16), simulator)
    yield Work("Simulator, 40 units", fleet(40), simulator)
    yield Work("`printed`", day, paper, {"method": "printed"})
    pglib = Path(os.environ["FCUC_REFERENCE_DATA"]).parent / "pglib_uc"
    for path in sorted(pglib.glob("*.json"))[:1]:
        yield Work("pglib-uc", fc.load_island(pglib=path), {"case": "plain"})
