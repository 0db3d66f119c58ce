"""What the units supply: their outputs, ramps and running costs.

The rows at starts and stops are the tight forms that Knueven, Ostrowski and Watson compare in *On
Mixed-Integer Programming Formulations for the Unit Commitment Problem* (2020).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from fcuc_case.model.commitment import add_commitment
from fcuc_case.model.parts import AssetTerms, Cell, Contribution, add_rows, by_cell, by_name
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.system import fleet

_ROUNDING_MW = 1e-9


class _Block(NamedTuple):
    """A stretch of a cost curve above the minimum output."""

    from_mw: float
    width_mw: float
    eur_mw: float


def add_thermal(model: Any, problem: Problem) -> Contribution:
    """Add the units."""
    add_commitment(model, problem)
    p_max_mw = by_cell(problem.output_mw.most, problem.names)
    p_min_mw = by_cell(problem.output_mw.least, problem.names)
    model.output_mw = pyo.Var(
        model.periods, model.units, bounds=lambda _, t, unit: (0, p_max_mw[t, unit])
    )
    # A slow unit holds as spinning reserve only what it can ramp to.
    slow_reserve = {Rule.SPINNING_UP, Rule.RAMPS} <= problem.rules
    if slow_reserve:
        model.spinning_mw = pyo.Var(model.periods, model.units, domain=pyo.NonNegativeReals)
    reach_mw = {
        cell: output + model.spinning_mw[cell] if slow_reserve else output
        for cell, output in model.output_mw.items()
    }
    running_eur = _add_blocks(model, problem)
    if Rule.RAMPS in problem.rules:
        _add_output_limits(model, problem, reach_mw)
        _add_ramps(model, problem, reach_mw)

    assets = {}
    is_ungoverned = by_name(fleet.is_ungoverned(problem.island), problem.names)
    for cell, output in model.output_mw.items():
        online = model.online[cell]
        if is_ungoverned[cell[1]]:
            # Only what answers the frequency is reserve, so its ceiling is its output.
            assets[cell] = AssetTerms(online, output, output, supply_mw=output, ceiling_mw=output)
            continue
        ceiling = p_max_mw[cell] * online
        assets[cell] = AssetTerms(
            online=online,
            output_mw=output,
            lost_mw=output,
            supply_mw=output,
            ceiling_mw=ceiling,
            spinning_up_mw=model.spinning_mw[cell] if slow_reserve else ceiling - output,
            spinning_down_mw=output - p_min_mw[cell] * online,
        )
    return Contribution(assets, running_eur)


def _add_blocks(model: Any, problem: Problem) -> dict[int, Any]:
    """Equations (7f)-(7g): ``output = p_min * online + blocks``, and ``block <= width * online``.

    Returns each period's running cost: that of the minimum, and each block at its slope.
    """
    place = {unit: k for k, unit in enumerate(model.units)}
    blocks = {
        (t, unit, number): block
        for unit, k in place.items()
        for t, of_period in enumerate(_blocks(problem, k), start=1)
        for number, block in enumerate(of_period, start=1)
    }
    model.block_mw = pyo.Var(list(blocks), bounds=lambda _, *key: (0, blocks[key].width_mw))
    p_min_mw = by_name(problem.output_mw.least[0], problem.names)
    at_minimum_eur = {
        unit: float(np.interp(p_min_mw[unit], *(curve[k] for curve in problem.curves)))
        for unit, k in place.items()
    }
    supplied_mw = {cell: p_min_mw[cell[1]] * online for cell, online in model.online.items()}
    costs_eur = {
        t: [at_minimum_eur[unit] * model.online[t, unit] for unit in place] for t in model.periods
    }
    limits = {}
    for (t, unit, number), block in blocks.items():
        used_mw = model.block_mw[t, unit, number]
        supplied_mw[t, unit] = supplied_mw[t, unit] + used_mw
        costs_eur[t].append(block.eur_mw * used_mw)
        for form, room_mw in enumerate(_rooms(model, problem, t, place[unit], block), start=1):
            limits[t, unit, number, form] = used_mw <= room_mw
    add_rows(model, "block_limit", limits)

    @model.Constraint(model.periods, model.units)
    def output_in_blocks(model: Any, t: int, unit: str) -> Any:
        return model.output_mw[t, unit] == supplied_mw[t, unit]

    return {t: pyo.quicksum(terms) for t, terms in costs_eur.items()}


def _blocks(problem: Problem, k: int) -> list[list[_Block]]:
    """Cut a unit's cost curve to its range in each period."""
    knots_mw = problem.curves.knots_mw[k]
    slopes = (np.diff(problem.curves.values_eur[k]) / np.diff(knots_mw)).tolist()
    edges_mw = np.clip(knots_mw, problem.output_mw.least[:, [k]], problem.output_mw.most[:, [k]])
    return [
        [
            _Block(start, end - start, slope)
            for start, end, slope in zip(edges, edges[1:], slopes, strict=False)
            if end > start
        ]
        for edges in edges_mw.tolist()
    ]


def _rooms(
    model: Any, problem: Problem, t: int, k: int, block: _Block, *, with_reserve: bool = False
) -> list[Any]:
    """Bound a stretch of output: ``width * online``, less what a near start or stop bars.

    A unit climbs from its start limit, and must come down to its stop limit. Reserve is never
    ramped down, so only the very next stop bars a stretch ``with_reserve``.
    """
    unit = problem.names[k]
    room_mw = block.width_mw * model.online[t, unit]
    if Rule.RAMPS not in problem.rules:
        return [room_mw]
    up_mw, down_mw, start_mw, stop_mw = (limits[k].item() for limits in problem.ramps)
    shortest_run = problem.periods(problem.island.units[k].min_up_h)
    # One run must not hold both a start and a stop of those that are counted.
    counted = max(shortest_run, 2)
    periods_left = len(model.periods) - t
    stops_seen = min(1 if with_reserve else counted // 2, periods_left)
    before_stop_mw = _barred_mw(block, stop_mw, down_mw, stops_seen)
    starts_seen = min(counted - max(len(before_stop_mw), 1), t)
    after_start_mw = _barred_mw(block, start_mw, up_mw, starts_seen)
    if shortest_run > 1 or not (after_start_mw and before_stop_mw):
        starts = (mw * model.start[t - ago, unit] for ago, mw in enumerate(after_start_mw))
        stops = (mw * model.stop[t + 1 + ahead, unit] for ahead, mw in enumerate(before_stop_mw))
        return [room_mw - sum(starts) - sum(stops)]
    # The unit may run for this period alone. Then the lower of the two limits holds, not their sum.
    start = model.start[t, unit]
    stop = model.stop[t + 1, unit]
    at_start_mw = after_start_mw[0]
    at_stop_mw = before_stop_mw[0]
    return [
        room_mw - at_start_mw * start - max(at_stop_mw - at_start_mw, 0.0) * stop,
        room_mw - at_stop_mw * stop - max(at_start_mw - at_stop_mw, 0.0) * start,
    ]


def _barred_mw(block: _Block, limit_mw: float, ramp_mw: float, periods: int) -> list[float]:
    """Return how much of a stretch is out of reach 0, 1, ... periods from a limit, while any is."""
    top_mw = block.from_mw + block.width_mw
    beyond_mw = (top_mw - limit_mw - ramp_mw * distance for distance in range(periods))
    return [min(mw, block.width_mw) for mw in beyond_mw if mw > _ROUNDING_MW]


def reach_limits_mw(model: Any, problem: Problem, t: int, k: int) -> list[Any]:
    """Bound a unit's output plus its spinning reserve, by ``online``, ``start`` and ``stop``."""
    whole = _Block(from_mw=0.0, width_mw=problem.output_mw.most[t - 1, k].item(), eur_mw=0.0)
    return _rooms(model, problem, t, k, whole, with_reserve=True)


def _add_output_limits(model: Any, problem: Problem, reach_mw: dict[Cell, Any]) -> None:
    """``output + spinning <= p_max * online``, less what a start or a next stop bars.

    Without spinning reserve, the blocks' own limits say this already.
    """
    if Rule.SPINNING_UP not in problem.rules:
        return
    limits = {}
    for k, unit in enumerate(model.units):
        for t in model.periods:
            for form, room_mw in enumerate(reach_limits_mw(model, problem, t, k), start=1):
                limits[t, unit, form] = reach_mw[t, unit] <= room_mw
    add_rows(model, "output_limit", limits)


def _add_ramps(model: Any, problem: Problem, reach_mw: dict[Cell, Any]) -> None:
    """Equations (7h)-(7i), on the output above the minimum, ``q = output - p_min * online``.

    ``q[t] + spinning[t] - q[t-1] <= up * online[t] + (start limit - p_min - up) * start[t]``
    ``q[t-1] - q[t] <= down * online[t-1] + (stop limit - p_min - down) * stop[t]``
    """
    rises = {}
    falls = {}
    for k, unit in enumerate(problem.island.units):
        up_mw, down_mw, start_mw, stop_mw = (limits[k].item() for limits in problem.ramps)
        p_min_mw = unit.p_min_mw
        range_mw = unit.p_max_mw - p_min_mw
        was_online = int(problem.initial[k].on)
        was_above_mw = problem.initial[k].output_mw - p_min_mw * was_online
        for t in model.periods:
            cell = t, unit.name
            online = model.online[cell]
            above_mw = model.output_mw[cell] - p_min_mw * online
            follows = t > 1 or not problem.free_start[k]
            if follows and up_mw < range_mw:
                allowed_mw = up_mw * online + (start_mw - p_min_mw - up_mw) * model.start[cell]
                rises[cell] = reach_mw[cell] - p_min_mw * online - was_above_mw <= allowed_mw
            # No block limits the initial output, so a first stop needs this row too.
            if follows and (down_mw < range_mw or t == 1):
                allowed_mw = (
                    down_mw * was_online + (stop_mw - p_min_mw - down_mw) * model.stop[cell]
                )
                falls[cell] = was_above_mw - above_mw <= allowed_mw
            was_online = online
            was_above_mw = above_mw
    add_rows(model, "ramp_up", rises)
    add_rows(model, "ramp_down", falls)
