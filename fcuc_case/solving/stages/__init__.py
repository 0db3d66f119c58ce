"""The route of a solve, as one ordered table. ``docs/island/methods.md`` draws it.

A day goes down the table until its gap is closed. Most leave at the pattern search.
"""

from __future__ import annotations

from fcuc_case.solving import rules
from fcuc_case.solving.pipeline import Stage
from fcuc_case.solving.progress import Progress
from fcuc_case.solving.stages import conditions as when
from fcuc_case.solving.stages import models, searches, starts


def _lagrangian_share(progress: Progress) -> float:
    """Where a relaxed rule may bind, only the later stages give schedules, so they keep time."""
    return 1 / 3 if progress.problem.rules & rules.RELAXED else 1.0


STAGES: tuple[Stage[Progress], ...] = (
    Stage("extension", models.read_extension, rules.ALL, unless=[when.NO_EXTENSION]),
    # The exact searches of the method `patterns`.
    Stage(
        "pattern search",
        searches.pattern_search,
        rules.BY_PATTERNS,
        unless=[when.METHOD_IS_MILP],
    ),
    Stage(
        "storage search",
        searches.storage_search,
        rules.WITH_STORAGE,
        unless=[when.METHOD_IS_MILP, when.NO_STORAGE],
        ends_if=when.SEARCH_SUFFICES,
    ),
    Stage(
        "merged storage",
        starts.merged_storage,
        rules.WITH_STORAGE,
        unless=[when.AT_MOST_ONE_STORE],
        share=1 / 2,
    ),
    # A first schedule, where those gave none.
    Stage(
        "idle storage",
        starts.idle_storage,
        rules.WITH_STORAGE,
        unless=[when.NOTHING_CYCLES, when.HAS_INCUMBENT],
        share=1 / 3,
    ),
    Stage(
        "unit counts",
        models.unit_counts,
        rules.BY_COUNTS,
        unless=[when.HAS_COMMITMENT, when.HAS_ESTIMATOR, when.LAGRANGIAN_IS_EXACT],
    ),
    Stage(
        "greedy commitment",
        starts.greedy_commitment,
        rules.BY_PATTERNS,
        unless=[when.HAS_COMMITMENT, when.CANNOT_TRACE],
    ),
    Stage(
        "full reserve",
        starts.full_reserve,
        rules.ALL,
        unless=[when.HAS_COMMITMENT, when.NO_ESTIMATOR],
        share=1 / 3,
    ),
    # The rules that the searches relax.
    Stage(
        "ramp search",
        searches.ramp_search,
        rules.BY_PATTERNS - rules.EXTENSION,
        unless=[when.NO_TABLE, when.NO_RAMPS, when.ESTIMATE_MOVES_WITH_TOTAL],
    ),
    Stage(
        "cap multipliers",
        searches.cap_multipliers,
        rules.BY_PATTERNS,
        unless=[when.NO_EXTENSION, when.NO_TABLE],
    ),
    Stage(
        "dispatch",
        starts.dispatch,
        rules.ALL,
        unless=[when.NO_WARM_START, when.INCUMBENT_IS_DISPATCHED],
        ends_if=when.STORAGE_IS_CLOSE,
    ),
    Stage(
        "restricted MILP",
        models.restricted_milp,
        rules.BY_PATTERNS,
        unless=[when.NO_TABLE],
        ends_if=when.EXTENSION_IS_CLOSE,
    ),
    # Any fleet. The Lagrangian relaxation needs a commitment to start from.
    Stage(
        "first repair",
        starts.first_repair,
        rules.BY_PATTERNS,
        unless=[when.HAS_INCUMBENT, when.NO_WARM_START],
        share=2 / 3,
    ),
    Stage(
        "rough MILP",
        starts.rough_milp,
        rules.BY_PATTERNS,
        unless=[when.HAS_COMMITMENT, when.CANNOT_TRACE],
        share=1 / 3,
    ),
    Stage(
        "Lagrangian relaxation",
        searches.lagrangian_relaxation,
        rules.BY_PATTERNS,
        unless=[when.NO_COMMITMENT, when.CANNOT_TRACE, when.TIME_IS_SHORT],
        share=_lagrangian_share,
    ),
    Stage(
        "repair",
        starts.repair,
        rules.BY_PATTERNS,
        unless=[when.NO_WARM_START, when.TIME_IS_SHORT, when.MODEL_IS_TOO_LARGE],
        share=2 / 3,
    ),
    Stage(
        "whole MILP",
        models.whole_milp,
        rules.ALL,
        unless=[when.TIME_IS_SHORT, when.MODEL_IS_TOO_LARGE],
    ),
)

# The method `printed` is a baseline, so it gets no help.
PRINTED_STAGES: tuple[Stage[Progress], ...] = (
    Stage("printed MILP", models.printed_milp, rules.ALL),
)
