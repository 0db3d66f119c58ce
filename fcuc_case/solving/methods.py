"""The ways to solve a day, and the choice between them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.method import WIDTHS, PatternTable, deadline_of
from fcuc_case.solving.patterns.support import (
    insists,
    keeps_relaxed_rules,
    ladder_refusal,
    needs_ladder,
    refusal,
    relaxes_rules,
)
from fcuc_case.solving.watch import Watch

METHODS = ("auto", "patterns", "milp", "printed")

# A schedule with idle storage is only a start, so it gets part of the time and a wide gap.
_STANDING_BY_SHARE = 1 / 3
_STANDING_BY_GAP = 0.005

# The search's first schedule takes about this long. In less time, `milp` finds a better one.
_SECONDS_A_CELL = 5e-7

# Pyomo keeps global state while it builds and compiles.
PYOMO_LOCK = threading.RLock()


def choose_method(problem: Problem, method: str, seconds: float = math.inf) -> str:
    """Resolve ``auto`` for so much time, and refuse a method that does not suit the problem."""
    if method == "auto":
        fits = not _patterns_refusal(problem) and not _is_too_slow(problem, seconds)
        return "patterns" if fits else "milp"
    reason = None
    if method == "patterns":
        reason = _patterns_refusal(problem)
    if method == "printed":
        from fcuc_case.model.printed import printed_refusal

        reason = printed_refusal(problem)
    if reason:
        raise InputError(f"The method {method} {reason}. Use the method auto or milp.")
    return method


def _is_too_slow(problem: Problem, seconds: float) -> bool:
    grid = whole_grid(problem)
    return not grid.is_quick and seconds < _SECONDS_A_CELL * grid.cells


def _patterns_refusal(problem: Problem) -> str | None:
    return ladder_refusal(problem) if needs_ladder(problem) else refusal(problem)


def solve(problem: Problem, method: str, effort: Effort) -> tuple[Solution, str]:
    """Solve by a chosen method; also name what did the work."""
    if method == "patterns":
        search = _on_ladder if needs_ladder(problem) else _by_patterns
        return search(problem, effort)
    # Imported here because Pyomo is slow to load, and most days never need it.
    from fcuc_case.solving.milp.handover import finish_storage
    from fcuc_case.solving.milp.method import solve_general, solve_printed

    if method == "milp" and (start := _standing_by(problem, effort)).plan:
        return _with_pyomo(lambda: finish_storage(problem, [start], effort)), method
    run = solve_general if method == "milp" else solve_printed
    return _with_pyomo(lambda: run(problem, effort)), method


def _by_patterns(problem: Problem, effort: Effort) -> tuple[Solution, str]:
    bounds = outage_bounds(problem)
    grid = whole_grid(problem)
    screen = partial(PatternTable, problem, grid, bounds.ufls_mw, shown=not relaxes_rules(problem))
    table = in_time(deadline_of(grid, effort), screen)
    if table is None:
        return _greedy(bounds), "patterns"
    # Where a rule that it leaves out may bind, the widest search would prove the wrong thing.
    found = table.solve(effort, WIDTHS[:2]) if relaxes_rules(problem) else table.solve(effort)
    if found.status is Status.UNKNOWN and effort.left_s() <= 0:
        return found.joined(_greedy(bounds)), "patterns"
    done = found.settles(effort) or effort.left_s() <= 0
    if found.status is Status.INFEASIBLE or (done and keeps_relaxed_rules(problem, found)):
        return found, "patterns"
    # A relaxed rule binds, or the search was too wide to prove its path: go on from there.
    from fcuc_case.solving.milp.handover import finish_patterns

    return _with_pyomo(lambda: finish_patterns(bounds, table, found, effort)), "patterns+milp"


def _greedy(bounds: OutageBounds) -> Solution:
    """Commit period by period, for a search whose time ran out before it had a schedule."""
    from fcuc_case.solving.lagrangian.method import first_schedule
    from fcuc_case.solving.lagrangian.periods import supports

    found = first_schedule(bounds) if supports(bounds.problem) else Solution.unknown()
    return found if keeps_relaxed_rules(bounds.problem, found) else Solution.unknown()


def _on_ladder(problem: Problem, effort: Effort) -> tuple[Solution, str]:
    from fcuc_case.solving.cycling.method import solve_cycling

    found = solve_cycling(problem, effort)
    if found.status is Status.UNKNOWN and effort.left_s() <= 0 and not relaxes_rules(problem):
        return found.joined(_standing_by(problem, effort)), "patterns"
    done = found.settles(effort) or effort.left_s() <= 0 or not insists(problem, effort)
    if found.status is Status.INFEASIBLE or (done and keeps_relaxed_rules(problem, found)):
        return found, "patterns"
    from fcuc_case.solving.milp.handover import finish_storage

    known = [found]
    if not keeps_relaxed_rules(problem, found):
        known.append(_standing_by(problem, effort))
    return _with_pyomo(lambda: finish_storage(problem, known, effort)), "patterns+milp"


class _CostsOnly(Watch):
    """Passes on the costs of an easier problem's schedules, but not its bounds."""

    def __init__(self, whole: Watch) -> None:
        self.whole = whole

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def note(self, cost_eur: float, bound_eur: float) -> None:
        self.whole.note(cost_eur, -math.inf)


def _standing_by(problem: Problem, effort: Effort) -> Solution:
    """Find a schedule in which the only store stands by, or all but the largest do.

    It is a start, and bounds nothing.
    """
    if Rule.CYCLING not in problem.rules:
        return Solution.unknown()
    cycling = [battery for battery in problem.island.batteries if not battery.reserve_only]
    largest = max(cycling, key=lambda battery: battery.energy_mwh) if len(cycling) > 1 else None
    idle = tuple(
        battery if battery is largest else replace(battery, reserve_only=True)
        for battery in problem.island.batteries
    )
    easier = replace(problem, island=replace(problem.island, batteries=idle), extend=None)
    if _patterns_refusal(easier):
        return Solution.unknown()
    stage = replace(
        effort.part(_STANDING_BY_SHARE),
        gap=max(effort.gap, _STANDING_BY_GAP),
        watch=_CostsOnly(effort.watch),
    )
    found, _ = solve(easier, "patterns", stage)
    return Solution.found(found.plan, found.objective_eur) if found.plan else Solution.unknown()


def _with_pyomo(run: Callable[[], Solution]) -> Solution:
    from pyomo.common.errors import InfeasibleConstraintException

    with PYOMO_LOCK:
        try:
            return run()
        except InfeasibleConstraintException:  # a row with no variable left does not hold
            return Solution.infeasible()
