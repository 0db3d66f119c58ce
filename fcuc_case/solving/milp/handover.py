"""Go on from the pattern search, with MILPs over more and more of the likeliest patterns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from fcuc_case.arrays import Bools
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.definition import Definition
from fcuc_case.model.parts import dot
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.caps.pricing import CapSearch
from fcuc_case.solving.caps.tallies import Recorder, Tally, added_cost, caps_in
from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.milp.aids import choose_among, period_cost_eur
from fcuc_case.solving.milp.method import Milp, solve_from
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.patterns.grid import Candidates
from fcuc_case.solving.patterns.method import PatternTable
from fcuc_case.solving.patterns.support import insists, keeps_relaxed_rules
from fcuc_case.solving.ramping.cautious import cautious_commitments
from fcuc_case.solving.ramping.search import NARROW, WIDE, RampSearch, supports

# Patterns a period. With thousands in all, a solver's presolve alone can outlast the time limit.
_SHORT_LISTS = (4, 16, 64)
_MOST_LISTED = 2_000
# A list that leaves patterns out cannot close the gap, so it leaves time for longer ones.
_SHORT_LIST_SHARE = 1 / 3
# With less of the limit left than this, the general method would not get started.
_LAST_SHARE = 0.1
# With an extension or a battery, a schedule that is this close improves in seconds, or not at all.
_CLOSE_GAP = 0.01
_PATIENCE_S = 20.0

# The first list holds the paths within this share of the best. The ramps that the search leaves
# out mostly cost a twentieth of that. If they cost more, the margin grows.
_FIRST_MARGIN = 1e-3
_MARGIN_GROWTH = 8
_PATH_LISTS = 3


def finish_patterns(
    bounds: OutageBounds, table: PatternTable, found: Solution, effort: Effort
) -> Solution:
    """Solve the whole problem, given what the search found with some rules left out."""
    problem = bounds.problem
    starts = [found.plan.online] if found.plan else []
    if Rule.EXTENSION in problem.rules:
        return _finish_extended(bounds, starts, effort)
    milp = Milp(bounds)
    known = _if_valid(problem, found)
    if Rule.RAMPS in problem.rules and supports(problem):
        known = _among_paths(milp, table, known, effort)
    if known.plan is None and not known.settles(effort):
        known = _Dispatcher(milp, effort).joined(starts, known)
    known = _among_likeliest(milp, table, known, effort)
    return _by_whole_model(milp, known, starts, effort)


def finish_storage(problem: Problem, found: list[Solution], effort: Effort) -> Solution:
    """Solve a problem with storage, given what searches found with some rules left out."""
    milp = Milp(outage_bounds(problem))
    starts = [one.plan.online for one in found if one.plan]
    if not milp.own_objective:
        return solve_from(milp, Solution.unknown(), starts, effort)
    known = Solution.unknown()
    for one in found:
        known = known.joined(_if_valid(problem, one))
    effort.report(known)
    # With a schedule in hand, a model that is only just ready is not worth the risk of overtime.
    if known.plan is None or milp.can_build(effort.left_s() / 2):
        known = _Dispatcher(milp, effort).joined(starts, known)
    if _is_close(problem, known, effort):
        return known
    return _by_whole_model(milp, known, starts, effort)


def _if_valid(problem: Problem, found: Solution) -> Solution:
    """Keep the search's bound, and its plan if that keeps every rule."""
    return found if keeps_relaxed_rules(problem, found) else Solution.unknown(found.bound_eur)


def _finish_extended(bounds: OutageBounds, starts: list[Bools], effort: Effort) -> Solution:
    """Price what has the form of a cap, and list the patterns that are likely at those prices."""
    extend = bounds.problem.extend
    recorder = Recorder(extend, [])
    # The definition itself refuses what is no function.
    problem = replace(bounds.problem, extend=recorder if callable(extend) else extend)
    milp = Milp(replace(bounds, problem=problem))
    model = milp.definition.model
    cost = added_cost(model)
    if cost is None:
        return solve_from(milp, Solution.unknown(), starts, effort)
    search = CapSearch(bounds, cost, caps_in(model, recorder.rows), effort.part(_SHORT_LIST_SHARE))
    starts = search.starts() or starts
    dispatch = _Dispatcher(milp, effort)
    known = dispatch.joined(starts, Solution.bounded(search.root.bound_eur))
    known = search.branch(known, dispatch, _patiently(effort.part(_SHORT_LIST_SHARE)))
    if search.table is None:
        return known
    if _is_close(problem, known, effort):
        return _among_likeliest(milp, search.table, known, _patiently(effort), search.added)
    known = _among_likeliest(milp, search.table, known, effort, search.added)
    return _by_whole_model(milp, known, starts, effort)


def _is_close(problem: Problem, known: Solution, effort: Effort) -> bool:
    return known.gap <= _CLOSE_GAP and not insists(problem, effort)


def _patiently(effort: Effort) -> Effort:
    return effort.lasting(min(_PATIENCE_S, effort.left_s()))


class _Dispatcher:
    """Dispatches commitments under every rule, each once."""

    def __init__(self, milp: Milp, effort: Effort) -> None:
        self.milp = milp
        self.effort = effort
        self.tried: set[bytes] = set()

    def __call__(self, online: Bools) -> Solution:
        nothing = Solution.unknown(-math.inf)
        left_s = self.effort.overtime().left_s()
        if online.tobytes() in self.tried or not self.milp.can_build(left_s):
            return nothing
        self.tried.add(online.tobytes())
        program = self.milp.program
        point = program.complete(online, self.effort)
        return nothing if point is None else program.read(point, -math.inf, self.effort)

    def joined(self, starts: list[Bools], known: Solution) -> Solution:
        """Add some commitments to what is known."""
        for online in starts:
            known = self.effort.report(known.joined(self(online)))
        return known


def _among_paths(milp: Milp, table: PatternTable, known: Solution, effort: Effort) -> Solution:
    """Solve among the patterns of the paths that are nearly the cheapest, counting the ramps."""
    search = in_time(effort, lambda: RampSearch(milp.problem, table.grid, table.through_eur()))
    if search is None:
        return known
    paths = search.paths(NARROW, math.inf, 0.0, effort)
    if not len(paths.rows) and math.isfinite(paths.bound_eur):
        paths = search.paths(WIDE, math.inf, 0.0, effort)
    known = known.joined(Solution.bounded(paths.bound_eur))
    best = [search.online(rows) for rows in paths.rows[:1]]
    cautious = cautious_commitments(milp.problem, table, effort)
    known = _secured(milp, chain(best, cautious), known, effort)
    margin_eur = _FIRST_MARGIN * paths.best_eur
    for _ in range(_PATH_LISTS):
        if not len(paths.rows) or known.settles(effort) or effort.left_s() <= 0:
            break
        # A path that is within the gap of the best schedule need not be tried.
        needed_eur = max(known.cutoff_eur(effort) - paths.best_eur, 0.0)
        margin_eur = min(margin_eur, needed_eur)
        stage = effort.part(_SHORT_LIST_SHARE)
        wider = search.paths(WIDE, paths.best_eur + margin_eur, margin_eur, stage)
        known = effort.report(known.joined(Solution.bounded(wider.bound_eur)))
        if known.settles(effort) or not len(wider.rows):
            break
        paths = wider
        starts = [known.plan.online] if known.plan else []
        starts.append(search.online(paths.rows[0]))
        known = _among(milp, search.candidates(paths), starts, known, stage)
        # A longer list is no use once the search has had to drop part of this one.
        if known.plan and paths.beyond_eur < paths.best_eur + margin_eur / 2:
            break
        margin_eur *= _MARGIN_GROWTH
    return known


def _secured(milp: Milp, starts: Iterable[Bools], known: Solution, effort: Effort) -> Solution:
    """If there is no schedule yet, dispatch starts in turn until one gives a schedule."""
    if known.status is not Status.UNKNOWN:
        return known
    dispatch = _Dispatcher(milp, effort)
    for online in starts:
        known = dispatch.joined([online], known)
        if known.plan:
            break
    return known


def _among_likeliest(
    milp: Milp,
    table: PatternTable,
    known: Solution,
    effort: Effort,
    added: Tally | None = None,
) -> Solution:
    """Solve among more and more patterns. The table's costs include what is ``added``."""
    offset_eur = added.constant if added else 0.0
    for count in _SHORT_LISTS:
        if known.settles(effort) or effort.left_s() <= 0:
            break
        cutoff_eur = known.objective_eur - offset_eur
        candidates = in_time(effort, partial(table.candidates, count, known, cutoff_eur))
        if candidates is None:
            break
        candidates = replace(candidates, beyond_eur=candidates.beyond_eur + offset_eur)
        if sum(map(len, candidates.counts)) > _MOST_LISTED:
            break
        complete = math.isinf(candidates.beyond_eur)
        stage = effort if complete and known.plan else effort.part(_SHORT_LIST_SHARE)
        starts = [known.plan.online] if known.plan else []
        known = _among(milp, candidates, starts, known, stage, added)
        if complete:
            break
    return known


def _among(
    milp: Milp,
    candidates: Candidates,
    starts: list[Bools],
    known: Solution,
    effort: Effort,
    added: Tally | None = None,
) -> Solution:
    """Solve with each period held to its listed patterns."""
    listed = Solution.infeasible()
    if all(map(len, candidates.counts)):
        aid = partial(_choose_at_prices, candidates=candidates, added=added)
        listed = milp.solve(starts, effort, known.bound_eur, aid)
    bound_eur = min(listed.bound_eur, candidates.beyond_eur)
    if listed.plan:
        listed = Solution.found(listed.plan, listed.objective_eur, bound_eur)
    else:
        listed = Solution.bounded(bound_eur)
    return effort.report(known.joined(listed))


def _choose_at_prices(
    block: Any, definition: Definition, candidates: Candidates, added: Tally | None
) -> None:
    """Pick listed patterns whose bounds hold for a period's cost plus its part of a tally."""
    if added is None:
        choose_among(block, definition, candidates)
        return
    no_costs = [np.zeros(len(counts)) for counts in candidates.counts]
    choose_among(block, definition, replace(candidates, cost_eur=no_costs))
    picks = iter(block.pick.values())
    for t, assets in enumerate(definition.terms.assets):
        units = assets[: definition.problem.unit_count]
        cost_eur = period_cost_eur(definition, t)
        cost_eur = cost_eur + dot(added.per_mw, [unit.output_mw for unit in units])
        cost_eur = cost_eur + dot(added.per_online, [unit.online for unit in units])
        own_picks = [next(picks) for _ in candidates.counts[t]]
        if candidates.cost_eur[t].any():
            block.rows.add(cost_eur >= dot(candidates.cost_eur[t], own_picks))


def _by_whole_model(milp: Milp, known: Solution, starts: list[Bools], effort: Effort) -> Solution:
    over = effort.left_s() <= _LAST_SHARE * effort.time_limit_s < math.inf
    if known.settles(effort) or (known.plan and over):
        return known
    starts = [known.plan.online] if known.plan else starts
    return known.joined(solve_from(milp, known, starts, effort))
