"""What each accelerator earns: the same days with it, and with it switched off."""

import argparse
import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
from fleets import generated_island, in_quarters, slow, with_days
from island_ramps import cap
from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc
from fcuc_case.solving.patterns.improve import dispatched

SEASONS = ("summer", "winter")
LIMIT_S = 30


@dataclass(frozen=True)
class Trial:
    """An accelerator, what stands in for it, and a day on which it is used."""

    accelerator: str
    target: str  # under fcuc_case.solving
    stand_in: Callable[..., Any]
    problem: str
    island: fc.Island
    arguments: dict[str, Any] = field(default_factory=lambda: {"estimator": "paper"})
    options: dict[str, Any] = field(default_factory=dict)


def nothing(*_: Any, **__: Any) -> None:
    return None


def what_is_known(milp: Any, table: Any, known: Any, *_: Any) -> Any:
    return known


def one_of_two(model: Any) -> None:
    """Let G8 and G9 never run together: a rule that is no cap."""
    model.apart = pyo.Constraint(
        model.periods, rule=lambda m, t: m.online[t, "G8"] + m.online[t, "G9"] <= 1
    )


def trials(season: str) -> Iterator[Trial]:
    la_palma = real_island()
    day = with_days(la_palma, season)
    (whole,) = day.days
    hours = replace(day, days=(fc.Day(season, whole.demand_mw[6:9], whole.renewables_mw[6:9]),))
    fleet = generated_island(24, 1, season)
    dataset = fc.build_dataset(la_palma, points=2000, cluster=False)
    tree = {"estimator": fc.fit_estimator(dataset, "tree", refine=False)}
    state = {"estimator": fc.fit_estimator(dataset, "tobit-state", refine=False)}
    paper = {"estimator": "paper"}
    loose = {"gap": 0.005}
    general = {"method": "milp"}

    yield Trial(
        "Listed paths", "milp.handover._among_paths", what_is_known, "Slow ramps", slow(day)
    )
    yield Trial(
        "Cautious starts",
        "milp.handover.cautious_commitments",
        lambda *_: (),
        "Slow ramps, quarter-hours",
        slow(in_quarters(day)),
        options=loose,
    )
    yield Trial(
        "Listed patterns",
        "milp.handover._among_likeliest",
        what_is_known,
        "Two units kept apart",
        day,
        paper | {"extend": one_of_two},
    )
    yield Trial(
        "Prices on caps",
        "milp.handover.caps_in",
        lambda *_: [],
        "An emissions cap",
        day,
        paper | {"extend": cap(day, season)},
    )
    yield Trial(
        "Prices on units", "milp.method.supports", lambda _: False, "24 units", fleet, options=loose
    )
    yield Trial(
        "Nine units at a time",
        "lagrangian.method.improve",
        lambda bounds, online, *_: dispatched(bounds, online),
        "40 units",
        generated_island(40, 1, season),
        options=loose,
    )
    for name, estimator in (("a tree", tree), ("`tobit-state`", state)):
        yield Trial(
            "A MILP a period",
            "milp.method.lagrangian_cuts",
            nothing,
            f"24 units, {name}",
            fleet,
            estimator,
            loose,
        )
    yield Trial(
        "Moving starts and stops",
        "milp.method.mended",
        nothing,
        "24 units, slow ramps",
        slow(fleet),
        options=loose,
    )
    for name, aid in (
        ("Largest unit's rows", "cover_largest_unit"),
        ("Order of twins", "order_twins"),
    ):
        yield Trial(
            name,
            f"milp.aids.{aid}",
            nothing,
            "3 hours, a rule",
            hours,
            paper | {"extend": one_of_two},
            general,
        )
    pglib = Path(os.environ["FCUC_REFERENCE_DATA"]).parent / "pglib_uc"
    path = pglib / {"summer": "2020-07-06.json"}.get(season, "2020-12-23.json")
    if path.exists():
        island = fc.load_island(pglib=path)
        yield Trial(
            "Counts",
            "milp.method.can_count",
            lambda _: False,
            "pglib-uc",
            island,
            {"case": "plain"},
            {"gap": 0.001},
        )


def solve(trial: Trial, limit_s: float) -> tuple[float, float]:
    """Return the seconds and the gap, which is infinite with no schedule."""
    options = fc.Options(time_limit_s=limit_s, **trial.options)
    try:
        found = fc.schedule(trial.island, options=options, **trial.arguments)
    except fc.SolverError:
        return limit_s, math.inf
    return found.solve_seconds, found.gap
