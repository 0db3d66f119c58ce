"""Stages that find a first schedule, or turn a warm start into one that keeps every rule."""

from __future__ import annotations

from dataclasses import replace

from fcuc_case.solving.cycling import merging
from fcuc_case.solving.cycling.method import solve_cycling
from fcuc_case.solving.lagrangian.method import first_schedule
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.commitment import dispatched
from fcuc_case.solving.progress import Progress, uses_model
from fcuc_case.solving.rules import BY_PATTERNS, can_trace, search_refusal
from fcuc_case.solving.stages.models import NO_TIME_TO_BUILD
from fcuc_case.system.assets import standing_by

# A schedule with idle storage is only a start, so a wide gap will do.
_IDLE_GAP = 0.005
# A merger is itself off by some tenths of a percent, so proving it closer gains little.
_MERGED_GAP = 0.002
# A first schedule only has to be feasible: the Lagrangian relaxation does the rest far sooner.
_ROUGH_GAP = 0.1
# About what the Lagrangian relaxation leaves open anyway, so proving less would be time lost.
_REPAIR_GAP = 0.003


def merged_storage(progress: Progress, effort: Effort) -> str | None:
    """Search with the stores merged into one: generously for a bound, cautiously for a start."""
    problem = progress.problem
    cautious = merging.cautious(problem)
    if reason := search_refusal(cautious):
        return f"Even then, the method patterns {reason}."
    stage = effort.subproblem()
    is_relaxation = merging.is_relaxation(problem)
    found = [solve_cycling(cautious, replace(stage.part(1 / (1 + is_relaxation)), gap=_MERGED_GAP))]
    if is_relaxation:
        found.append(solve_cycling(merging.generous(problem), replace(stage, gap=_MERGED_GAP)))
        progress.record_relaxed(Solution.bounded(found[-1].bound_eur))
    plans = [one.plan for one in found if one.plan]
    progress.warm_starts += [merging.commitment_of(problem, plan.online) for plan in plans]
    return None if is_relaxation else "With this estimator, the merger bounds nothing."


def idle_storage(progress: Progress, effort: Effort) -> str | None:
    """Solve with the only store standing by, or with all but the largest. That bounds nothing."""
    island = progress.problem.island
    cycling = [battery for battery in island.batteries if not battery.reserve_only]
    largest = max(cycling, key=lambda battery: battery.energy_mwh) if len(cycling) > 1 else None
    idle = tuple(one if one is largest else standing_by(one) for one in island.batteries)
    easier = replace(progress.problem, island=replace(island, batteries=idle), extend=None)
    if reason := search_refusal(easier):
        return f"Even then, the method patterns {reason}."
    found, _ = progress.solve(easier, "patterns", effort.subproblem().to_gap(_IDLE_GAP))
    if found.plan:
        if all(one is largest or one.least_final_mwh <= one.initial_mwh for one in cycling):
            progress.record_relaxed(Solution.found(found.plan, found.objective_eur))
        # The MILP's dispatch of the same commitment lets the storage cycle.
        progress.warm_starts.append(found.plan.online)
    return None


def greedy_commitment(progress: Progress, _: Effort) -> None:
    """Commit period by period. This takes milliseconds, so it heeds no time limit."""
    progress.record_relaxed(first_schedule(progress.bounds))


def full_reserve(progress: Progress, effort: Effort) -> None:
    """Start from a rough Case I schedule. With full reserve, it suits any corrective estimator."""
    problem = progress.problem
    case_i = replace(problem, estimator=None, extend=None)
    found, _ = progress.solve(case_i, "milp", effort.subproblem().to_gap(_ROUGH_GAP))
    if not problem.corrective:
        # A preventive estimator only forbids, so Case I is a relaxation.
        progress.record_relaxed(Solution.bounded(found.bound_eur))
    if found.plan:
        progress.warm_starts.append(found.plan.online)
        if problem.rules <= BY_PATTERNS and can_trace(problem):
            progress.record_relaxed(dispatched(progress.bounds, found.plan.online))


@uses_model
def dispatch(progress: Progress, effort: Effort) -> str | None:
    """Fix each warm start's commitment in the MILP, and solve for the outputs."""
    # With an incumbent, a model that is only just ready is not worth the risk of overtime.
    seconds = effort.left_s() / 2 if progress.best.plan else effort.overtime().left_s()
    if not progress.milp.can_build(seconds):
        return NO_TIME_TO_BUILD
    for online in progress.warm_starts:
        progress.record(progress.milp.dispatch(online, effort))
    return None


@uses_model
def first_repair(progress: Progress, effort: Effort) -> str | None:
    """Make any schedule of a warm start that has no dispatch as it stands."""
    if not progress.milp.can_build(effort.left_s()):
        return NO_TIME_TO_BUILD
    progress.record(progress.milp.repair(progress.warm_starts[0], effort.to_gap(_ROUGH_GAP)))
    return None


@uses_model
def repair(progress: Progress, effort: Effort) -> str | None:
    """Make a good schedule of the relaxation's commitment, which breaks a relaxed rule."""
    if not progress.milp.can_build(effort.left_s()):
        return NO_TIME_TO_BUILD
    progress.record(progress.milp.repair(progress.warm_starts[0], effort.to_gap(_REPAIR_GAP)))
    return None


@uses_model
def rough_milp(progress: Progress, effort: Effort) -> None:
    """Let the solver find any schedule, where nothing quicker has."""
    progress.record(progress.milp.solve([], effort.to_gap(_ROUGH_GAP), progress.best.bound_eur))
