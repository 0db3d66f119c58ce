"""The reasons to skip a stage, or to end a solve early. Each says itself in the log."""

from __future__ import annotations

import math
from collections.abc import Callable

from fcuc_case.model.problem import Rule
from fcuc_case.solving import rules
from fcuc_case.solving.cycling.store import Store
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.shifts import cycling_batteries
from fcuc_case.solving.pipeline import Condition
from fcuc_case.solving.progress import Progress

# With less of the limit left than this, a stage that builds on the whole day would not get started.
_LAST_SHARE = 0.1
# With an extension or a battery, a schedule that is this close improves in seconds, or not at all.
_CLOSE_GAP = 0.01
# Periods times assets that a solver proves in seconds.
_SMALL_CELLS = 50


def _condition(holds: Callable[[Progress], object], says: str) -> Condition[Progress]:
    return Condition(holds, says)


def _lacks(rule: Rule, says: str) -> Condition[Progress]:
    return _condition(lambda p: rule not in p.problem.rules, says)


def _lagrangian_is_exact(progress: Progress) -> bool:
    return progress.problem.rules <= rules.BY_PATTERNS - rules.RELAXED


def _estimate_moves_with_total(progress: Progress) -> bool:
    return progress.problem.may_curtail and "headroom_mw" in progress.problem.estimator_reads


def _time_is_short(progress: Progress) -> bool:
    effort = progress.effort
    is_short = effort.left_s() <= _LAST_SHARE * effort.time_limit_s < math.inf
    return is_short and progress.best.plan is not None


def _model_is_too_large(progress: Progress) -> bool:
    from fcuc_case.model.definition import is_too_large

    # With no incumbent the model is tried, since its refusal tells the user what to do.
    return progress.best.plan is not None and is_too_large(progress.problem)


def _may_end_early(progress: Progress) -> bool:
    """Tell whether an incumbent may be returned with its gap open, before the time limit.

    On a day of any size the whole MILP seldom narrows what a search leaves. So it is tried only
    for a gap that is finer than the default.
    """
    is_small = math.prod(progress.problem.shape) <= _SMALL_CELLS
    insists = progress.effort.gap < Effort.gap or is_small
    return progress.best.plan is not None and not insists


def _search_suffices(progress: Progress) -> bool:
    """A reservoir's grid is coarse, so there the MILP does narrow a wide gap."""
    return is_close(progress) if Store(progress.problem).is_reservoir else _may_end_early(progress)


def is_close(progress: Progress) -> bool:
    """Tell whether the gap is so narrow that the whole MILP is not worth its time."""
    return _may_end_early(progress) and progress.best.gap <= _CLOSE_GAP


# What was asked.
METHOD_IS_MILP = _condition(lambda p: p.method == "milp", "the method is milp")
NO_EXTENSION = _lacks(Rule.EXTENSION, "the model is not extended")
NO_RAMPS = _lacks(Rule.RAMPS, "no ramp can bind")
NOTHING_CYCLES = _lacks(Rule.CYCLING, "no storage cycles")
AT_MOST_ONE_STORE = _condition(
    lambda p: len(cycling_batteries(p.problem)) < 2, "no two stores cycle"
)
NO_STORAGE = _condition(
    lambda p: not rules.needs_storage_search(p.problem),
    "no storage cycles, and no largest plant is curtailed",
)
HAS_ESTIMATOR = _condition(lambda p: p.problem.estimator, "an estimator tells the units apart")
NO_ESTIMATOR = _condition(lambda p: not p.problem.estimator, "there is no estimator to leave out")
CANNOT_TRACE = _condition(
    lambda p: not rules.can_trace(p.problem), "the estimator does not define trace()"
)
ESTIMATE_MOVES_WITH_TOTAL = _condition(
    _estimate_moves_with_total, "curtailment moves the headroom, which the estimator reads"
)
LAGRANGIAN_IS_EXACT = _condition(_lagrangian_is_exact, "the Lagrangian relaxation holds every rule")

# What the earlier stages have left.
HAS_INCUMBENT = _condition(lambda p: p.best.plan, "there is an incumbent")
HAS_COMMITMENT = _condition(lambda p: p.commitments, "there is an incumbent or a warm start")
NO_COMMITMENT = _condition(lambda p: not p.commitments, "there is no commitment to start from")
NO_WARM_START = _condition(lambda p: not p.warm_starts, "no warm start is waiting")
NO_TABLE = _condition(lambda p: p.table is None, "there is no table of the patterns' costs")
INCUMBENT_IS_DISPATCHED = _condition(
    lambda p: p.best.plan and not rules.needs_storage_search(p.problem), "there is an incumbent"
)
TIME_IS_SHORT = _condition(_time_is_short, "under a tenth of the time is left")
MODEL_IS_TOO_LARGE = _condition(_model_is_too_large, "the model is past its limit on size")

# When to end with the gap open.
_SELDOM_GAINS = "the whole MILP seldom narrows {}. A gap under 0.01% makes the solve go on"
SEARCH_SUFFICES = _condition(_search_suffices, _SELDOM_GAINS.format("what this search leaves"))
STORAGE_IS_CLOSE = _condition(
    lambda p: rules.needs_storage_search(p.problem) and is_close(p),
    _SELDOM_GAINS.format("1% with storage"),
)
EXTENSION_IS_CLOSE = _condition(
    lambda p: Rule.EXTENSION in p.problem.rules and is_close(p),
    _SELDOM_GAINS.format("1% with an extension"),
)
