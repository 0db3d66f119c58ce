"""Go on from the pattern search, with MILPs over more and more of the likeliest patterns."""

from __future__ import annotations

import math
from functools import partial

from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.problem import Problem
from fcuc_case.solving.milp.aids import choose_among, in_order
from fcuc_case.solving.milp.method import Milp, solve_from
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.method import PatternTable
from fcuc_case.solving.patterns.support import keeps_relaxed_rules

# Patterns a period. With thousands in all, a solver's presolve alone can outlast the time limit.
_SHORT_LISTS = (4, 16, 64)
_MOST_LISTED = 2_000
# A list that leaves patterns out cannot close the gap, so it leaves time for longer ones.
_SHORT_LIST_SHARE = 1 / 3
# With less of the limit left than this, the general method would not get started.
_LAST_SHARE = 0.1


def finish_patterns(
    bounds: OutageBounds, table: PatternTable, found: Solution, effort: Effort
) -> Solution:
    """Solve the whole problem, given what the search found with some rules left out."""
    milp = Milp(bounds)
    starts = [found.plan.online] if found.plan else []
    if not milp.own_objective:
        return solve_from(milp, Solution.unknown(), starts, effort)
    known = found
    if not keeps_relaxed_rules(milp.problem, found):
        known = _redispatched(milp, found, effort)
    for count in _SHORT_LISTS:
        if known.settles(effort) or effort.left_s() <= 0:
            break
        candidates = table.candidates(count, known if known.plan else found, known.objective_eur)
        if sum(map(len, candidates.counts)) > _MOST_LISTED:
            break
        complete = math.isinf(candidates.beyond_eur)
        listed = Solution.infeasible()
        if all(map(len, candidates.counts)):
            stage = effort if complete and known.plan else effort.part(_SHORT_LIST_SHARE)
            start = [known.plan.online] if known.plan else []
            aid = partial(choose_among, candidates=candidates)
            listed = milp.solve(start, stage, known.bound_eur, aid)
        bound_eur = min(listed.bound_eur, candidates.beyond_eur)
        if listed.plan:
            known = known.joined(Solution.found(listed.plan, listed.objective_eur, bound_eur))
        else:
            known = known.joined(Solution.bounded(bound_eur))
        if complete:
            break
    over = effort.left_s() <= _LAST_SHARE * effort.time_limit_s < math.inf
    if known.settles(effort) or (known.plan and over):
        return known
    return solve_from(milp, known, [known.plan.online] if known.plan else starts, effort)


def finish_ladder(problem: Problem, found: Solution, effort: Effort) -> Solution:
    """Solve the whole problem, given what the search on a ladder of energy found."""
    milp = Milp(outage_bounds(problem))
    starts = [found.plan.online] if found.plan else []
    if not milp.own_objective:
        return solve_from(milp, Solution.unknown(), starts, effort)
    known = found if keeps_relaxed_rules(problem, found) else Solution.unknown(found.bound_eur)
    return solve_from(milp, known, starts, effort)


def _redispatched(milp: Milp, found: Solution, effort: Effort) -> Solution:
    """Keep the search's commitment and bound, and dispatch it under every rule."""
    if found.plan:
        program = milp.program()
        point = program.complete(in_order(milp.problem, found.plan.online), effort)
        if point is not None:
            return program.read(point, found.bound_eur, effort)
    return Solution.unknown(found.bound_eur)
