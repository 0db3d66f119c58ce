"""Stages that give a lower bound and a schedule by an algorithm of our own."""

from __future__ import annotations

import math
from functools import partial
from itertools import chain

from fcuc_case.solving.cycling.method import solve_cycling
from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.lagrangian.method import solve_by_relaxation
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.labels import Paths
from fcuc_case.solving.patterns.method import WIDTHS, PatternTable, deadline_of
from fcuc_case.solving.progress import Progress, uses_model
from fcuc_case.solving.ramping.cautious import cautious_commitments
from fcuc_case.solving.ramping.search import NARROW, WIDE, RampSearch
from fcuc_case.solving.rules import RELAXED
from fcuc_case.solving.stages.models import PATIENCE_S, SHORT_LIST_SHARE

# The first list holds the paths within this share of the best. The ramps that the search leaves
# out mostly cost a twentieth of that. If they cost more, the margin grows.
_FIRST_MARGIN = 1e-3
_MARGIN_GROWTH = 8
_PATH_LISTS = 3


def pattern_search(progress: Progress, effort: Effort) -> str | None:
    """Find the cheapest path through all the on/off patterns of each period."""
    problem = progress.problem
    grid = whole_grid(problem)
    screen = partial(PatternTable, problem, grid, progress.bounds.ufls_mw)
    table = progress.table = in_time(deadline_of(grid, effort), screen)
    if table is None:
        return f"The time ran out while it bounded {grid.size:,} patterns a period."
    if problem.rules & RELAXED:
        # Where a relaxed rule may bind, the widest search would prove the wrong thing.
        return _record(progress, table.solve(effort.subproblem(), WIDTHS[:2]))
    return _record(progress, table.solve(effort))


def storage_search(progress: Progress, effort: Effort) -> str | None:
    """Find the cheapest path through patterns and levels of stored energy."""
    found = solve_cycling(progress.problem, effort)
    remark = _record(progress, found)
    if progress.best.plan:
        # Its energies come from a grid, so the MILP's dispatch may still gain.
        progress.warm_starts.append(progress.best.plan.online)
    return remark


def lagrangian_relaxation(progress: Progress, effort: Effort) -> str | None:
    """Bound the day and improve its commitment, with each period and each unit solved apart."""
    start = progress.commitments[0]
    shown = effort if progress.has_own_objective else effort.subproblem()
    found, progress.cuts = solve_by_relaxation(progress.bounds, start, shown)
    if progress.best.plan:
        progress.warm_starts.clear()  # the incumbent was made of them
    return _record(progress, found)


def _record(progress: Progress, found: Solution) -> str | None:
    """Take in a search's solution, and remark on a schedule that cannot be the incumbent."""
    waiting = len(progress.warm_starts)
    progress.record_relaxed(found)
    if len(progress.warm_starts) == waiting:
        return None
    relaxed = " or ".join(sorted(rule.value for rule in progress.problem.rules & RELAXED))
    return f"Its schedule is only a warm start, as it does not hold {relaxed}."


@uses_model
def ramp_search(progress: Progress, effort: Effort) -> str | None:
    """Search again with units held low around their starts and stops, and prove by small MILPs."""
    problem = progress.problem
    table = progress.table
    assert table is not None
    search = in_time(effort, lambda: RampSearch(problem, table.grid, table.through_eur()))
    if search is None:
        return "The time ran out before it began."
    paths = search.paths(NARROW, math.inf, 0.0, effort)
    if paths.best is None and math.isfinite(paths.bound_eur):
        paths = search.paths(WIDE, math.inf, 0.0, effort)
    progress.record(Solution.bounded(paths.bound_eur))

    if progress.best.status is Status.UNKNOWN:
        cheapest = [search.online(rows) for rows in paths.targets[:1]]
        for online in chain(cheapest, cautious_commitments(problem, table, effort)):
            progress.record(progress.milp.dispatch(online, effort))
            if progress.best.plan:
                break
    _solve_among_paths(progress, search, paths, effort)
    return None


def _solve_among_paths(
    progress: Progress, search: RampSearch, paths: Paths, effort: Effort
) -> None:
    """Solve the MILP among the patterns of the paths within a growing margin of the cheapest.

    ``paths`` holds the cheapest that the ``search`` has found so far.
    """
    margin_eur = _FIRST_MARGIN * paths.cost_eur
    for _ in range(_PATH_LISTS):
        if paths.best is None or progress.best.settles(effort) or effort.left_s() <= 0:
            return
        # A path that is within the gap of the incumbent need not be tried.
        needed_eur = max(progress.best.cutoff_eur(effort) - paths.cost_eur, 0.0)
        margin_eur = min(margin_eur, needed_eur)
        share = effort.part(SHORT_LIST_SHARE)
        paths = search.paths(WIDE, paths.cost_eur + margin_eur, margin_eur, share)
        progress.record(Solution.bounded(paths.bound_eur))
        best = progress.best
        if best.settles(effort) or paths.best is None:
            return
        starts = [best.plan.online] if best.plan else []
        starts.append(search.online(paths.best))
        listed = search.candidates(paths)
        progress.record(progress.milp.solve_among(listed, starts, share, best.bound_eur))
        # A longer list is no use once the search has had to drop part of this one.
        if progress.best.plan and paths.beyond_eur < paths.cost_eur + margin_eur / 2:
            return
        margin_eur *= _MARGIN_GROWTH


@uses_model
def cap_multipliers(progress: Progress, effort: Effort) -> str:
    """Put Lagrange multipliers on an extension's caps, and branch on what they leave open."""
    from fcuc_case.solving.caps.multipliers import CapSearch
    from fcuc_case.solving.caps.tallies import added_cost, caps_in

    milp = progress.milp
    model = milp.definition.model
    cost = added_cost(model)
    if cost is None:
        progress.table = None  # its costs say nothing of this objective
        return "The added cost is not of a form that the pattern search can take."
    caps = caps_in(model, milp.extension_rows)
    search = CapSearch(progress.bounds, cost, caps, effort.part(SHORT_LIST_SHARE))
    progress.table = search.table
    progress.table_surcharge = search.added
    progress.warm_starts = search.starts() or progress.warm_starts
    progress.record(Solution.bounded(search.root.bound_eur))
    dispatch = partial(milp.dispatch, effort=effort)
    for online in progress.warm_starts:
        progress.record(dispatch(online))
    branching = effort.lasting(min(SHORT_LIST_SHARE * effort.left_s(), PATIENCE_S))
    progress.record(search.branch(progress.best, dispatch, branching))
    return f"{len(caps)} of the extension's {len(milp.extension_rows)} rows are caps."
