"""Schedule a large fleet by Lagrangian relaxation, in passes of ever finer steps."""

from __future__ import annotations

import math

from fcuc_case.arrays import Bools
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.solving.lagrangian.ascent import Ascent, DualBound
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.commitment import dispatched
from fcuc_case.solving.rules import keeps_relaxed_rules

# A pass gains the most, above all the first.
_PASS_SHARE = 0.7
# A pass that closes less of the gap than this is the last.
_WORTHWHILE_SHARE = 0.03


def first_schedule(bounds: OutageBounds) -> Solution:
    """Find some schedule in milliseconds, if that is easy. The caller checks the relaxed rules."""
    found = Ascent(bounds).first_commitment()
    return dispatched(bounds, found.online) if found else Solution.unknown()


def solve_by_relaxation(
    bounds: OutageBounds, start: Bools, effort: Effort
) -> tuple[Solution, DualBound | None]:
    """Improve a commitment and bound the day, with ramps and an extension relaxed.

    Parameters
    ----------
    bounds
        The problem, and its outages.
    start
        A commitment. If it has no dispatch, nothing is found.

    Returns
    -------
    Solution
        The best schedule and a lower bound. The caller checks the relaxed rules.
    DualBound or None
        That bound period by period, if the time allowed one.
    """
    problem = bounds.problem
    best = dispatched(bounds, start)
    if best.plan is None or effort.left_s() <= 0:
        return best, None
    ascent = Ascent(bounds)
    ascent.offer(best.plan.online, best.objective_eur)

    def keep(found: Solution) -> None:
        nonlocal best
        if found.plan and found.objective_eur < best.objective_eur:
            best = found
            ascent.offer(found.plan.online, found.objective_eur)
            if keeps_relaxed_rules(problem, found):
                effort.report(found)

    open_eur = math.inf
    while not ascent.is_settled(effort):
        ascent.climb(effort.part(_PASS_SHARE), lambda online: keep(dispatched(bounds, online)))
        before_eur = open_eur
        open_eur = ascent.cost_eur - ascent.bound_eur
        if open_eur >= (1 - _WORTHWHILE_SHARE) * before_eur:
            break
    return best.joined(Solution.bounded(ascent.bound_eur)), ascent.dual
