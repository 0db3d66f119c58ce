"""First dispatches of a commitment, from the cheapest to the one with the gentlest outages."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem, Span
from fcuc_case.solving.merit_order import merit_blocks
from fcuc_case.solving.patterns.grid import Groups
from fcuc_case.solving.simulated.periods import Dispatches, SimulatedDay

# Caps on the RoCoF, as shares of the way from the lowest possible to that of the merit order.
_CAPS = (0.0, 0.3, 0.6, 1.0)
# Enough to find the lowest cap within a millionth of the limit.
_HALVINGS = 20
# Periods that lend their dispatch to another.
_LENDERS = 4
_TINY_MW = 1e-12


def seeds(day: SimulatedDay, groups: Groups, periods: Ints, online: Bools) -> Dispatches:
    """Simulate each commitment in merit order under several caps, and at equal shares of range.

    A commitment is a row of ``periods`` and ``online``. Units of one of the ``groups`` share
    evenly.
    """
    least_mw, most_mw = day.limits(periods, online)
    limits = Span(least_mw, np.maximum(least_mw, most_mw))
    tried = _under_caps(day, periods, online, limits)
    tried.append(_equal_shares(limits, day.total_mw[periods]))
    rows = np.tile(np.arange(len(periods)), len(tried))
    outputs_mw = _evened(groups, online[rows, day.units], np.vstack(tried))
    return _simulate_distinct(day, periods[rows], online[rows], outputs_mw)


def uneven_seeds(day: SimulatedDay, best: Dispatches) -> Dispatches:
    """Simulate each commitment with each unit in turn at its most, and the rest under caps.

    An outage that trips a relay stage anyway may as well be large, if that spares the others. No
    move between two units leads there.
    """
    rows, unit = np.nonzero(best.online[:, day.units])
    periods = best.periods[rows]
    online = best.online[rows]
    least_mw, most_mw = day.limits(periods, online)
    most_mw = np.maximum(least_mw, most_mw)
    raised = np.arange(len(rows)), unit
    spare_mw = np.maximum(day.total_mw[periods] - least_mw.sum(axis=1), 0.0)
    least_mw[raised] = np.minimum(most_mw[raised], least_mw[raised] + spare_mw)
    tried = _under_caps(day, periods, online, Span(least_mw, most_mw))
    again = np.tile(np.arange(len(rows)), len(tried))
    return _simulate_distinct(day, periods[again], online[again], np.vstack(tried))


def borrowed_seeds(day: SimulatedDay, best: Dispatches, lenders: Dispatches) -> Dispatches:
    """Simulate each commitment as it is best dispatched in the periods of the nearest load.

    Each unit in turn makes up the difference, so that the others keep their outputs.
    """
    alike = (best.online[:, None] == lenders.online).all(axis=2)
    alike &= best.periods[:, None] != lenders.periods
    load_mw = best.outputs_mw[:, day.units].sum(axis=1)
    apart_mw = np.abs(load_mw[:, None] - lenders.outputs_mw[:, day.units].sum(axis=1))
    nearest = np.argsort(np.where(alike, apart_mw, np.inf), axis=1, kind="stable")[:, :_LENDERS]
    rows, rank = np.nonzero(np.take_along_axis(alike, nearest, axis=1))
    lent_mw = lenders.outputs_mw[nearest[rows, rank]]
    lent_mw[:, -1] = best.outputs_mw[rows, -1]

    loan, unit = np.nonzero(best.online[rows][:, day.units])
    rows = rows[loan]
    outputs_mw = lent_mw[loan]
    missing_mw = day.total_mw[best.periods[rows]] - outputs_mw.sum(axis=1)
    outputs_mw[np.arange(len(rows)), unit] += missing_mw
    least_mw, most_mw = day.limits(best.periods[rows], best.online[rows])
    fits = ((outputs_mw >= least_mw - _TINY_MW) & (outputs_mw <= most_mw + _TINY_MW)).all(axis=1)
    rows = rows[fits]
    return _simulate_distinct(day, best.periods[rows], best.online[rows], outputs_mw[fits])


def _simulate_distinct(
    day: SimulatedDay, periods: Ints, online: Bools, outputs_mw: Floats
) -> Dispatches:
    """Simulate rows as `SimulatedDay.simulate` does, but for those that repeat."""
    table = np.column_stack([periods, online, outputs_mw.round(4)])
    _, distinct = np.unique(table, axis=0, return_index=True)
    return day.simulate(periods[distinct], online[distinct], outputs_mw[distinct])


def _under_caps(day: SimulatedDay, periods: Ints, online: Bools, limits: Span) -> list[Floats]:
    """Dispatch each row in merit order, within its ``limits``, under each cap on the RoCoF."""
    least_mw, most_mw = limits
    total_mw = day.total_mw[periods]
    bearable_mw = day.bearable_mw(periods, online)[:, day.units]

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
    cheapest_mw = _merit_order(day.problem, limits, total_mw)
    highest = (cheapest_mw[:, :-1] / np.maximum(bearable_mw, _TINY_MW)).max(axis=1)
    spread = np.maximum(highest - lowest, 0.0)
    return [_merit_order(day.problem, under(lowest + cap * spread), total_mw) for cap in _CAPS]


def _merit_order(problem: Problem, limits: Span, total_mw: Floats) -> Floats:
    """Load the renewables, and then the units' blocks from the cheapest on."""
    blocks = merit_blocks(*(table[: problem.unit_count] for table in problem.curves))
    columns = [-1, *blocks.curve]
    tops_mw = [np.inf, *blocks.to_mw]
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
