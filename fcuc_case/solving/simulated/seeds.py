"""First dispatches of a commitment, from the cheapest to the one with the gentlest outages."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem, Span
from fcuc_case.solving.patterns.grid import Groups
from fcuc_case.solving.simulated.periods import Dispatches, Periods

# Caps on the RoCoF, as shares of the way from the lowest possible to that of the merit order.
_CAPS = (0.0, 0.3, 0.6, 1.0)
# Enough to find the lowest cap within a millionth of the limit.
_HALVINGS = 20
_TINY_MW = 1e-12


def seeds(day: Periods, groups: Groups, periods: Ints, online: Bools) -> Dispatches:
    """Simulate each commitment in merit order under several caps, and at equal shares of range."""
    least_mw, most_mw = day.limits(periods, online)
    most_mw = np.maximum(least_mw, most_mw)
    total_mw = day.total_mw[periods]
    bearable_mw = day.bearable_mw(online)[:, day.units]

    def under(cap: Floats) -> Span:
        """Hold each unit's outage to a share of the RoCoF limit."""
        capped_mw = most_mw.copy()
        capped_mw[:, :-1] = np.clip(cap[:, None] * bearable_mw, least_mw[:, :-1], most_mw[:, :-1])
        return Span(least_mw, capped_mw)

    too_low = np.zeros(len(periods))
    lowest = np.ones(len(periods))
    for _ in range(_HALVINGS):
        middle = (too_low + lowest) / 2
        enough = under(middle).most.sum(axis=1) >= total_mw
        lowest = np.where(enough, middle, lowest)
        too_low = np.where(enough, too_low, middle)
    cheapest_mw = _merit_order(day.problem, Span(least_mw, most_mw), total_mw)
    highest = (cheapest_mw[:, :-1] / np.maximum(bearable_mw, _TINY_MW)).max(axis=1)
    spread = np.maximum(highest - lowest, 0.0)

    tried = [_merit_order(day.problem, under(lowest + cap * spread), total_mw) for cap in _CAPS]
    tried.append(_equal_shares(Span(least_mw, most_mw), total_mw))
    rows = np.tile(np.arange(len(periods)), len(tried))
    outputs_mw = _evened(groups, online[rows, day.units], np.vstack(tried))
    _, distinct = np.unique(np.column_stack([rows, outputs_mw.round(4)]), axis=0, return_index=True)
    return day.simulate(periods[rows[distinct]], online[rows[distinct]], outputs_mw[distinct])


def _merit_order(problem: Problem, limits: Span, total_mw: Floats) -> Floats:
    """Load the renewables, and then the units' blocks from the cheapest on."""
    knots_mw = problem.curves.knots_mw[: problem.unit_count]
    slopes = np.diff(problem.curves.values_eur[: problem.unit_count]) / np.diff(knots_mw)
    order = np.argsort(slopes, axis=None, kind="stable")
    columns = [-1, *(order // slopes.shape[1])]
    tops_mw = [np.inf, *knots_mw[:, 1:].ravel()[order]]
    outputs_mw = limits.least.copy()
    missing_mw = total_mw - outputs_mw.sum(axis=1)
    for column, top_mw in zip(columns, tops_mw, strict=True):
        room_mw = np.minimum(top_mw, limits.most[:, column]) - outputs_mw[:, column]
        taken_mw = np.maximum(np.minimum(room_mw, missing_mw), 0.0)
        outputs_mw[:, column] += taken_mw
        missing_mw -= taken_mw
    return outputs_mw


def _equal_shares(limits: Span, total_mw: Floats) -> Floats:
    """Use the renewables, and then the same share of each unit's range."""
    outputs_mw = limits.least.copy()
    range_mw = limits.most - limits.least
    outputs_mw[:, -1] += np.clip(total_mw - outputs_mw.sum(axis=1), 0.0, range_mw[:, -1])
    missing_mw = total_mw - outputs_mw.sum(axis=1)
    share = np.clip(missing_mw / np.maximum(range_mw[:, :-1].sum(axis=1), _TINY_MW), 0.0, 1.0)
    outputs_mw[:, :-1] += share[:, None] * range_mw[:, :-1]
    return outputs_mw


def _evened(groups: Groups, running: Bools, outputs_mw: Floats) -> Floats:
    """Share output evenly among identical units, which costs no more and shrinks the worst loss."""
    for group in groups:
        if len(group) > 1:
            count = np.maximum(running[:, group].sum(axis=1, keepdims=True), 1)
            mean_mw = outputs_mw[:, group].sum(axis=1, keepdims=True) / count
            outputs_mw[:, group] = mean_mw * running[:, group]
    return outputs_mw
