"""The ways to solve a day, and the choice between them."""

from __future__ import annotations

import threading
from collections.abc import Callable

from fcuc_case.errors import InputError
from fcuc_case.model.bounds import outage_bounds
from fcuc_case.model.problem import Problem
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.method import WIDTHS, PatternTable
from fcuc_case.solving.patterns.support import (
    insists,
    keeps_relaxed_rules,
    ladder_refusal,
    needs_ladder,
    refusal,
    relaxes_rules,
)

METHODS = ("auto", "patterns", "milp", "printed")

# Pyomo keeps global state while it builds and compiles.
PYOMO_LOCK = threading.RLock()


def choose_method(problem: Problem, method: str) -> str:
    """Resolve ``auto``, and refuse a method that does not support the problem."""
    if method == "auto":
        return "milp" if _patterns_refusal(problem) else "patterns"
    reason = None
    if method == "patterns":
        reason = _patterns_refusal(problem)
    if method == "printed":
        from fcuc_case.model.printed import printed_refusal

        reason = printed_refusal(problem)
    if reason:
        raise InputError(f"The method {method} {reason}. Use the method auto or milp.")
    return method


def _patterns_refusal(problem: Problem) -> str | None:
    return ladder_refusal(problem) if needs_ladder(problem) else refusal(problem)


def solve(problem: Problem, method: str, effort: Effort) -> tuple[Solution, str]:
    """Solve by a chosen method; also name what did the work."""
    if method == "patterns":
        search = _on_ladder if needs_ladder(problem) else _by_patterns
        return search(problem, effort)
    # Imported here because Pyomo is slow to load, and most days never need it.
    from fcuc_case.solving.milp.method import solve_general, solve_printed

    run = solve_general if method == "milp" else solve_printed
    return _with_pyomo(lambda: run(problem, effort)), method


def _by_patterns(problem: Problem, effort: Effort) -> tuple[Solution, str]:
    bounds = outage_bounds(problem)
    table = PatternTable(problem, whole_grid(problem), bounds.ufls_mw)
    # Where a rule that it leaves out may bind, the widest search would prove the wrong thing.
    found = table.solve(effort, WIDTHS[:2]) if relaxes_rules(problem) else table.solve(effort)
    done = found.settles(effort) or effort.left_s() <= 0
    if found.status is Status.INFEASIBLE or (done and keeps_relaxed_rules(problem, found)):
        return found, "patterns"
    # A relaxed rule binds, or the search was too wide to prove its path: go on from there.
    from fcuc_case.solving.milp.handover import finish_patterns

    return _with_pyomo(lambda: finish_patterns(bounds, table, found, effort)), "patterns+milp"


def _on_ladder(problem: Problem, effort: Effort) -> tuple[Solution, str]:
    from fcuc_case.solving.cycling.method import solve_cycling

    found = solve_cycling(problem, effort)
    done = found.settles(effort) or effort.left_s() <= 0 or not insists(problem, effort)
    if found.status is Status.INFEASIBLE or (done and keeps_relaxed_rules(problem, found)):
        return found, "patterns"
    from fcuc_case.solving.milp.handover import finish_ladder

    return _with_pyomo(lambda: finish_ladder(problem, found, effort)), "patterns+milp"


def _with_pyomo(run: Callable[[], Solution]) -> Solution:
    from pyomo.common.errors import InfeasibleConstraintException

    with PYOMO_LOCK:
        try:
            return run()
        except InfeasibleConstraintException:  # a row with no variable left does not hold
            return Solution.infeasible()
