"""Solve a day: choose the method, and run its stages."""

from __future__ import annotations

import math
from dataclasses import replace

from fcuc_case.errors import InputError
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.pipeline import log, log_problem, run_stages
from fcuc_case.solving.progress import PYOMO_LOCK, Progress
from fcuc_case.solving.rules import search_refusal
from fcuc_case.solving.stages import PRINTED_STAGES, STAGES

__all__ = ["METHODS", "PYOMO_LOCK", "choose_method", "solve"]

METHODS = ("auto", "patterns", "milp", "printed")

# The pattern search's first schedule takes about this long for each pattern and period. In less
# time, `milp` finds a better one.
_SECONDS_A_CELL = 5e-7


def solve(problem: Problem, method: str, effort: Effort) -> tuple[Solution, str]:
    """Return the best solution that a method finds, and the name of what did the work."""
    chosen = choose_method(problem, method, effort.left_s())
    log_problem(problem, effort, f"Method {chosen}")
    if method == "auto" and chosen == "milp":
        reason = _why_not_patterns(problem, effort.left_s())
        log(problem, effort, f"auto takes milp, as the method patterns {reason}.")
    if chosen == "milp" and "by_pattern" in problem.estimator_reads:
        from fcuc_case.model.terms import like_units

        like_units(problem)  # refuses a fleet with too many patterns before the long work

    progress = Progress(problem, chosen, effort, solve)
    ended_early = run_stages(PRINTED_STAGES if chosen == "printed" else STAGES, progress)
    name = "patterns+milp" if chosen == "patterns" and progress.used_model else chosen
    return replace(progress.best, ended_early=ended_early), name


def choose_method(problem: Problem, method: str, seconds: float = math.inf) -> str:
    """Resolve ``auto`` for so much time, and refuse a method that does not suit the problem."""
    if method == "auto":
        return "milp" if _why_not_patterns(problem, seconds) else "patterns"
    reason = None
    if method == "patterns":
        reason = search_refusal(problem.without(Rule.UNGOVERNED))
        if not reason and Rule.UNGOVERNED in problem.rules:
            return "milp"  # a program that names this method for such a fleet must keep working
    if method == "printed":
        from fcuc_case.model.printed import printed_refusal

        reason = printed_refusal(problem)
    if reason:
        raise InputError(f"The method {method} {reason}. Use the method auto or milp.")
    return method


def _why_not_patterns(problem: Problem, seconds: float) -> str | None:
    if reason := search_refusal(problem):
        return reason
    grid = whole_grid(problem)
    needed_s = _SECONDS_A_CELL * grid.cells
    if not grid.is_quick and seconds < needed_s:
        return f"needs about {needed_s:.1f} s for its first schedule"
    return None
