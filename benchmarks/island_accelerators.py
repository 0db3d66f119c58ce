"""What each accelerator earns: the same days with it, and with it switched off."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import pyomo.environ as pyo
from fleets import cap, generated_island, in_quarters, slow, with_days
from measuring import PACKAGES, pglib_folder, real_island
from results import publish

import fcuc_case as fc
from fcuc_case.solving.milp.twins import TwinOrder
from fcuc_case.solving.patterns.improve import dispatched

SEASONS = ("summer", "winter")
PGLIB_DAYS = {"summer": "2020-07-06", "winter": "2020-12-23"}


@dataclass(frozen=True)
class Trial:
    """An accelerator, what stands in for it, and a day on which it is used."""

    accelerator: str
    target: str  # under fcuc_case.solving
    stand_in: Callable[..., Any]
    problem: str
    island: fc.Island
    arguments: dict[str, Any] = field(default_factory=lambda: {"estimator": "paper"})
    gap: float = 1e-4
    limit_s: float = 30.0


def nothing(*_: Any, **__: Any) -> None:
    return None


def what_is_known(milp: Any, table: Any, known: Any, *_: Any) -> Any:
    return known


def as_dispatched(bounds: Any, online: Any, *_: Any) -> Any:
    return dispatched(bounds, online)


def line_limit(model: Any) -> None:
    """Hold G5 and G6 to 9 MW together: a rule that is no cap."""
    model.line = pyo.Constraint(
        model.periods, rule=lambda m, t: m.output_mw[t, "G5"] + m.output_mw[t, "G6"] <= 9
    )


def on_la_palma(season: str) -> Iterator[Trial]:
    day = with_days(real_island(), season)
    slow_day = slow(with_days(real_island(), season, first=4))
    yield Trial("Listed paths", "milp.handover._among_paths", what_is_known, "Slow ramps", slow_day)
    yield Trial(
        "Ranked twins",
        "milp.method.TwinOrder.like",
        lambda *_: TwinOrder([]),
        "Slow ramps",
        slow_day,
    )
    yield Trial(
        "Cautious commitments",
        "milp.handover.cautious_commitments",
        lambda *_: (),
        "Slow ramps, quarter-hours",
        slow(in_quarters(day)),
        gap=0.005,
    )
    limited = {"extend": line_limit}
    yield Trial(
        "Listed patterns",
        "milp.handover._among_likeliest",
        what_is_known,
        "A line's limit",
        day,
        limited,
    )
    capped = {"extend": cap(day, season)}
    yield Trial(
        "Prices on caps", "milp.handover.caps_in", lambda *_: [], "An emissions cap", day, capped
    )


def on_large_fleets(season: str) -> Iterator[Trial]:
    fleet = generated_island(24, 1, season)
    dataset = fc.build_dataset(fleet, points=2000, cluster=False)
    tree = {"estimator": fc.fit_estimator(dataset, "linear-tree", refine=False)}
    with_tree = "24 units, `linear-tree`"
    yield Trial(
        "Prices on units", "milp.method.supports", lambda _: False, "24 units", fleet, gap=0.005
    )
    yield Trial(
        "Moved starts and stops",
        "milp.method.mended",
        nothing,
        "24 units, slow ramps",
        slow(fleet),
        gap=0.005,
    )
    yield Trial(
        "Nine units at a time",
        "milp.method.improve",
        as_dispatched,
        with_tree,
        fleet,
        tree,
        gap=0.005,
    )
    yield Trial(
        "A MILP a period",
        "milp.method.lagrangian_cuts",
        nothing,
        with_tree,
        fleet,
        tree,
        gap=0.005,
        limit_s=120.0,
    )
    yield Trial(
        "Nine units at a time",
        "lagrangian.method.improve",
        as_dispatched,
        "40 units",
        generated_island(40, 1, season),
        gap=0.005,
    )
    path = pglib_folder() / f"{PGLIB_DAYS[season]}.json"
    if path.exists():
        island = fc.load_island(pglib=path)
        plain = {"case": "plain"}
        yield Trial(
            "Counts", "milp.method.can_count", lambda _: False, "pglib-uc", island, plain, gap=0.001
        )


def solve(trial: Trial) -> str:
    options = fc.Options(gap=trial.gap, time_limit_s=trial.limit_s)
    try:
        found = fc.schedule(trial.island, options=options, **trial.arguments)
    except fc.SolverError:
        return "no schedule"
    return f"{found.solve_seconds:.1f} s, {found.gap:.2%}"


def row(same: tuple[Trial, ...]) -> list[str]:
    """Solve one trial's days with its accelerator, and without."""
    first = same[0]
    with_it = [solve(trial) for trial in same]
    with patch(f"fcuc_case.solving.{first.target}", first.stand_in):
        without = [solve(trial) for trial in same]
    asked = f"{100 * first.gap:g}% in {first.limit_s:g} s"
    cells = [first.accelerator, first.problem, asked, "; ".join(with_it), "; ".join(without)]
    print(cells, flush=True)
    return cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    fc.schedule(slow(real_island()), estimator="paper")  # loads Pyomo
    by_season = [[*on_la_palma(season), *on_large_fleets(season)] for season in SEASONS]
    rows = [row(same) for same in zip(*by_season, strict=True)]
    publish(__file__, ["Accelerator", "Problem", "Asked for", "With it", "Without"], rows, PACKAGES)
