"""What the costlier stages earn: the same days with a stage, and with it left out of the table."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest.mock import patch

import pyomo.environ as pyo
from fleets import cap, generated_island, slow, with_days
from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc
from fcuc_case.solving.stages import STAGES

SEASONS = ("summer", "winter")
LIMIT_S = 10.0


class Trial(NamedTuple):
    """A stage, and a day on which it runs."""

    stage: str
    problem: str
    island: fc.Island
    gap: float = 1e-4
    extend: Callable[[Any], None] | None = None


def line_limit(model: Any) -> None:
    """Hold G5 and G6 to 9 MW together: a rule that is no cap."""
    model.line = pyo.Constraint(
        model.periods, rule=lambda m, t: m.output_mw[t, "G5"] + m.output_mw[t, "G6"] <= 9
    )


def trials(season: str) -> Iterator[Trial]:
    day = with_days(real_island(), season)
    fleet = generated_island(24, 1, season)
    yield Trial("ramp search", "Slow ramps", slow(with_days(real_island(), season, first=4)))
    yield Trial("cap multipliers", "An emissions cap", day, extend=cap(day, season))
    yield Trial("restricted MILP", "A line's limit", day, extend=line_limit)
    yield Trial("Lagrangian relaxation", "24 units", fleet, gap=0.005)
    yield Trial("repair", "24 units, slow ramps", slow(fleet), gap=0.005)


def solve(trial: Trial) -> str:
    options = fc.Options(gap=trial.gap, time_limit_s=LIMIT_S)
    try:
        found = fc.schedule(trial.island, estimator="paper", options=options, extend=trial.extend)
    except fc.SolverError:
        return "no schedule"
    return f"{found.solve_seconds:.1f} s, {found.gap:.2%}"


def row(same: tuple[Trial, ...]) -> list[str]:
    """Solve one trial's days with its stage, and without."""
    first = same[0]
    others = [stage for stage in STAGES if stage.name != first.stage]
    assert len(others) < len(STAGES), f"No stage is named {first.stage}."
    with_it = [solve(trial) for trial in same]
    with patch("fcuc_case.solving.methods.STAGES", others):
        without = [solve(trial) for trial in same]
    asked = f"{100 * first.gap:g}% in {LIMIT_S:g} s"
    cells = [first.stage, first.problem, asked, "; ".join(with_it), "; ".join(without)]
    print(cells, flush=True)
    return cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    fc.schedule(slow(real_island()), estimator="paper")  # loads Pyomo
    rows = [row(same) for same in zip(*map(trials, SEASONS), strict=True)]
    publish(__file__, ["Stage", "Problem", "Asked for", "With it", "Without"], rows, PACKAGES)
