"""The part of the ramps that the initial state, or two patterns alone, decide."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.patterns.grid import Grid, online_of
from fcuc_case.solving.patterns.lines import PatternOutages, total_mw

# Well inside the audit's tolerance.
_SLACK_MW = 1e-7


class _Margins(NamedTuple):
    """By pattern: who is online, the output that each gives up by switching, and what is spare."""

    online: Bools
    given_up_mw: Floats
    spare_mw: Floats


def reach_mw(problem: Problem, grid: Grid) -> Floats:
    """Return the most that each asset can have ramped to in each period, from its initial state."""
    if Rule.RAMPS not in problem.rules:
        return problem.output_mw.most
    ramps = problem.ramps
    steps = np.arange(problem.shape[0])[:, None]
    running_mw = np.array([(state.output_mw if state.on else 0.0) for state in problem.initial])
    first_mw = np.maximum(running_mw + ramps.up_mw, ramps.start_mw)
    ramped_mw = np.full(problem.shape, np.inf)
    ramped_mw[:, : problem.unit_count] = np.where(problem.free_start, np.inf, first_mw)
    ramped_mw[:, : problem.unit_count] += ramps.up_mw * steps
    # Identical units are not told apart here, so each may reach as far as any of them.
    for group in grid.groups:
        if len(group) > 1:
            ramped_mw[:, group] = ramped_mw[:, group].max(axis=1, keepdims=True)
    return np.minimum(ramped_mw, problem.output_mw.most)


def possible_moves(problem: Problem, grid: Grid, period: int, old: Ints, new: Ints) -> Bools:
    """Tell which moves into a period can carry the load, as a table of ``old`` by ``new`` patterns.

    A unit runs low in the period that it starts in, and in the one before it stops.
    """
    before = _margins(problem, grid, period - 1, old, problem.ramps.stop_mw)
    after = _margins(problem, grid, period, new, problem.ramps.start_mw)
    can_start = ~before.online @ after.given_up_mw.T <= after.spare_mw
    can_stop = before.given_up_mw @ ~after.online.T <= before.spare_mw[:, None]
    can_follow = follows_the_load(problem, grid, period, before.online, after.online)
    return can_start & can_stop & can_follow


def follows_the_load(problem: Problem, grid: Grid, period: int, old: Bools, new: Bools) -> Bools:
    """Tell which moves into a period can change the units' total as the load does.

    A start adds the unit's minimum at once, and those that stay online must make room for it.
    ``old`` and ``new`` mark the assets online in each pattern, before and in the ``period``.
    """
    units = slice(problem.unit_count)
    old = old[:, units]
    new = new[:, units]
    ramps = problem.ramps
    old_least_mw = problem.output_mw.least[period - 1, units]
    new_least_mw = problem.output_mw.least[period, units]
    # One of a group may stop as another starts, which the counts do not show.
    is_counted = np.isin(np.arange(problem.unit_count), _counted_units(grid))
    up_mw = np.maximum(ramps.up_mw, is_counted * (ramps.start_mw - old_least_mw))
    down_mw = np.maximum(ramps.down_mw, is_counted * (ramps.stop_mw - new_least_mw))

    def rise_mw(starting_mw: Floats, staying_mw: Floats, stopping_mw: Floats) -> Floats:
        return (~old * starting_mw + old * staying_mw) @ new.T + (old * stopping_mw) @ ~new.T

    most_rise_mw = rise_mw(ramps.start_mw, up_mw, -old_least_mw)
    least_rise_mw = rise_mw(new_least_mw, -down_mw, -ramps.stop_mw)
    supply_mw = problem.supply_mw
    needed_mw = supply_mw.least[period] - supply_mw.most[period - 1]
    allowed_mw = supply_mw.most[period] - supply_mw.least[period - 1]
    return (most_rise_mw >= needed_mw - _SLACK_MW) & (least_rise_mw <= allowed_mw + _SLACK_MW)


def _counted_units(grid: Grid) -> list[int]:
    return [k for group in grid.groups if len(group) > 1 for k in group]


def _margins(
    problem: Problem, grid: Grid, period: int, patterns: Ints, at_switch_mw: Floats
) -> _Margins:
    """Describe some ``patterns``, whose units give at most ``at_switch_mw`` as they switch."""
    periods = np.full(len(patterns), period)
    online = online_of(grid.groups, grid.all_counts(periods, patterns))
    outages = PatternOutages(problem, periods, online)
    high_mw = outages.output_range(reach_mw(problem, grid)).most * online
    units = slice(problem.unit_count)
    return _Margins(
        online=online[:, units],
        given_up_mw=np.maximum(high_mw[:, units] - at_switch_mw, 0.0),
        spare_mw=high_mw.sum(axis=1) - total_mw(problem).least[period] + _SLACK_MW,
    )
