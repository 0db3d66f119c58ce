"""Stages that hand the Pyomo model, or a restriction of it, to a MILP solver."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.progress import Progress, uses_model
from fcuc_case.solving.stages.conditions import EXTENSION_IS_CLOSE

NO_TIME_TO_BUILD = "The model would not be built in time."
# A list that leaves patterns out cannot close the gap, so it leaves time for longer ones.
SHORT_LIST_SHARE = 1 / 3
# An extended model that is close improves within this, or not at all.
PATIENCE_S = 20.0

# Patterns a period. With thousands in all, a solver's presolve alone can outlast the time limit.
_LIST_LENGTHS = (4, 16, 64)
_MOST_LISTED = 2_000
# A solver needs about this many times as long as the building to get through its root node.
_BUILDS_TO_START = 8


@uses_model
def read_extension(progress: Progress, _: Effort) -> str | None:
    """Build the extended model, to learn whether bounds on the island's own cost hold for it."""
    progress.has_own_objective = progress.milp.definition.own_objective
    if not progress.has_own_objective:
        return "It changes the objective."
    progress.record(Solution.bounded(0.0))
    return None


@uses_model
def unit_counts(progress: Progress, effort: Effort) -> str | None:
    """Solve a plain unit commitment by first deciding how many units of each size run."""
    from fcuc_case.solving.milp.counts import solve_by_counts

    if not progress.milp.can_build(effort.left_s()):
        return NO_TIME_TO_BUILD
    progress.record(solve_by_counts(progress.milp.definition, effort))
    return None


@uses_model
def restricted_milp(progress: Progress, effort: Effort) -> str:
    """Solve with each period held to its likeliest patterns, and then to more and more of them."""
    table = progress.table
    assert table is not None
    if EXTENSION_IS_CLOSE.holds(progress):
        effort = effort.lasting(PATIENCE_S)
    surcharge = progress.table_surcharge
    offset_eur = surcharge.constant if surcharge else 0.0
    longest = 0
    for length in _LIST_LENGTHS:
        best = progress.best
        if best.settles(effort) or effort.left_s() <= 0:
            break
        cutoff_eur = best.objective_eur - offset_eur
        listed = in_time(effort, partial(table.candidates, length, best, cutoff_eur))
        if listed is None or sum(map(len, listed.counts)) > _MOST_LISTED:
            break
        listed = replace(listed, beyond_eur=listed.beyond_eur + offset_eur)
        is_complete = math.isinf(listed.beyond_eur)
        share = effort if is_complete and best.plan else effort.part(SHORT_LIST_SHARE)
        starts = [best.plan.online] if best.plan else []
        progress.record(progress.milp.solve_among(listed, starts, share, best.bound_eur, surcharge))
        longest = length
        if is_complete:
            break
    return f"It listed up to {longest} patterns a period."


@uses_model
def whole_milp(progress: Progress, effort: Effort) -> str | None:
    """Solve the whole model, from the best commitment and with the Lagrangian cuts."""
    best = progress.best
    # With an incumbent, the whole model pays only if there is time left to use it.
    seconds = effort.left_s() / _BUILDS_TO_START if best.plan else effort.overtime().left_s()
    if not progress.milp.can_build(seconds):
        return NO_TIME_TO_BUILD
    found = progress.milp.solve(progress.commitments, effort, best.bound_eur, progress.cuts)
    progress.record(found)
    return None


@uses_model
def printed_milp(progress: Progress, effort: Effort) -> str | None:
    """Solve the paper's own equations."""
    from fcuc_case.model.definition import define
    from fcuc_case.model.printed import add_printed_security
    from fcuc_case.solving.milp.program import Program

    if not progress.milp.may_fit(effort.left_s()):
        return NO_TIME_TO_BUILD
    progress.record(Program(define(progress.problem, security=add_printed_security)).solve(effort))
    return None
