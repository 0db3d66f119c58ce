"""Commitments that leave some of each ramp to spare.

The search counts only part of the ramps, so its cheapest path may have no dispatch. That is the
rule in periods of under an hour. The path of a slower fleet mostly has one, and costs little more.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from fcuc_case.arrays import Bools
from fcuc_case.model.problem import Problem
from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.method import PatternTable
from fcuc_case.solving.ramping.search import NARROW, RampSearch

# On La Palma's quarter-hours, the first costs under 0.5% more. The last costs some percent.
_RAMP_SHARES = (0.7, 0.5, 0.35)


def cautious_commitments(problem: Problem, table: PatternTable, effort: Effort) -> Iterator[Bools]:
    """Yield the best commitment of ever slower fleets, while there is time."""
    for share in _RAMP_SHARES:
        online = in_time(effort, partial(_best, _slowed(problem, share), table, effort))
        if online is not None:
            yield online


def _best(problem: Problem, table: PatternTable, effort: Effort) -> Bools | None:
    search = RampSearch(problem, table.grid, table.through_eur())
    paths = search.paths(NARROW, math.inf, 0.0, effort)
    return None if paths.best is None else search.online(paths.best)


def _slowed(problem: Problem, share: float) -> Problem:
    units = tuple(
        replace(
            unit,
            ramp_up_mw_h=share * unit.ramp_up_mw_h,
            ramp_down_mw_h=share * unit.ramp_down_mw_h,
        )
        for unit in problem.island.units
    )
    return replace(problem, island=replace(problem.island, units=units))
