"""The cost of a period under a pattern, from a quick bound up to the exact value."""

from __future__ import annotations

import highspy
import numpy as np

import cl_toolkit as cl
from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.analytical import critical_mw
from fcuc_case.dynamics.outage import withstood_mw
from fcuc_case.scheduling.patterns.dispatch import exact_costs, plain_costs, workspace
from fcuc_case.scheduling.patterns.grid import Grid, online_of
from fcuc_case.scheduling.problem import Problem
from fcuc_case.system.fleet import inertia_mws, speed_mw_hz_s, surviving
from fcuc_case.system.island import Island

# Keeps an output off a jump of the estimate, where rounding could pick the other side.
_NUDGE_MW = 1e-9


def feature_lines(
    island: Island, features: tuple[str, ...], online: Bools, total_mw: Floats, demand_mw: Floats
) -> tuple[Floats, Floats]:
    """Write the features as ``origin + direction * lost``, for fixed patterns and totals.

    Both arrays have the shape (patterns, units, features).
    """
    origin, direction = np.zeros((2, *online.shape, len(features)))
    inertia = surviving(online, inertia_mws(island))
    for f, name in enumerate(features):
        if name == "lost_mw":
            direction[..., f] = 1.0
        elif name == "rocof_hz_s":
            direction[..., f] = island.settings.nominal_hz / 2 / np.where(inertia, inertia, np.inf)
        elif name == "inertia_mws":
            origin[..., f] = inertia
        elif name == "speed_mw_hz_s":
            origin[..., f] = surviving(online, speed_mw_hz_s(island))
        elif name == "headroom_mw":
            origin[..., f] = surviving(online, island.column("p_max_mw")) - total_mw[:, None]
            direction[..., f] = 1.0
        elif name == "critical_mw":
            origin[..., f] = critical_mw(island, online, demand_mw)
    return origin, direction


def lower_bounds(problem: Problem, grid: Grid, allowance_mw: Floats) -> Floats:
    """Bound the cost of every pattern in every period, without asking the estimator."""
    leaders = grid.leaders
    knots, values = (array[leaders] for array in problem.blocks)
    p_min = problem.island.column("p_min_mw")[leaders]
    at_min = [np.interp(*row) for row in zip(p_min, knots, values, strict=True)]
    units = np.column_stack([p_min, knots[:, -1], withstood_mw(problem.island)[leaders], at_min])
    slopes = np.diff(values) / np.diff(knots)
    columns = np.indices(slopes.shape)[0], np.maximum(knots[:, :-1], p_min[:, None]), knots[:, 1:]
    blocks = np.stack([*columns, slopes], axis=-1).reshape(-1, 4)
    blocks = blocks[np.argsort(blocks[:, 3], kind="stable")]
    costs = np.empty((problem.shape[0], grid.size))
    allowance = np.ascontiguousarray(allowance_mw[:, leaders])
    limits, digits = (*problem.thermal_mw, allowance), np.zeros_like(grid.free)
    plain_costs(grid.free, grid.settled, units, blocks, *limits, digits, costs)
    return costs


def price_on_lines(
    problem: Problem, grid: Grid, periods: Ints, counts: Ints
) -> tuple[Floats, Floats, Floats]:
    """Price patterns through the estimator's restriction to each unit's own output.

    Returns a lower bound, the cost at the least thermal total, and the outputs at that cost,
    group by group. The two costs differ only where curtailing more than needed might pay.
    """
    island, leaders, estimator = problem.island, grid.leaders, problem.estimator
    online = online_of(grid.groups, counts)
    rows, groups = np.nonzero(counts)
    units = np.array(leaders, dtype=int)[groups]
    least, most = (side[periods] for side in problem.thermal_mw)
    total = np.maximum(least, online @ island.column("p_min_mw"))
    low, high = (side[rows, units] for side in output_range(problem, grid, periods, online))
    need = np.zeros(len(rows))
    if estimator is None:
        offsets, pieces = np.arange(len(rows) + 1), np.column_stack([low, high, need, need])
    else:
        demand = np.array(problem.day.demand_mw)[periods]
        origin, direction = feature_lines(island, estimator.features, online, total, demand)
        found = cl.restrict(estimator.rule, origin[rows, units], direction[rows, units], low, high)
        offsets, pieces = found.offsets.astype(np.int64), _nudged(found)
        if problem.corrective:
            need = total[rows] - surviving(online, island.column("p_max_mw"))[rows, units]
    curves = (array[leaders] for array in (problem.shed_eur_mw, *problem.blocks))
    arguments = (np.ascontiguousarray(counts), offsets, pieces, need, *curves, total)
    work = workspace(online.shape[1], np.diff(offsets).max(initial=0), problem.blocks[0].shape[1])

    def dispatch(up_to: Floats) -> tuple[Floats, Floats]:
        costs, outputs = np.empty(len(counts)), np.zeros(online.shape)
        exact_costs(*arguments, up_to, work, costs, outputs)
        return costs, outputs

    upper, outputs = dispatch(total)
    if not problem.curtail or estimator is None:
        return upper, upper, outputs
    if "headroom_mw" in estimator.features:
        # The estimate moves with the total, so these lines say nothing of a larger one.
        return np.where(most > total, 0.0, upper), upper, outputs
    # A larger total only raises the need, so keeping the need is a relaxation.
    return dispatch(most)[0], upper, outputs


def price_by_milp(problem: Problem, grid: Grid, period: int, counts: Ints) -> tuple[float, Floats]:
    """Price one pattern with the thermal total free; return the cost and the outputs."""
    island, estimator = problem.island, problem.estimator
    assert estimator is not None
    online = online_of(grid.groups, counts[None])
    units = [k for group in grid.groups for k in group if online[0, k]]
    low, high = (side[0, units] for side in output_range(problem, grid, np.array([period]), online))
    capacity = surviving(online, island.column("p_max_mw"))[0, units]
    demand = np.array([problem.day.demand_mw[period]])
    origin, direction = feature_lines(island, estimator.features, online, np.zeros(1), demand)
    least, most = (side[period] for side in problem.thermal_mw)

    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    total = model.addVariable(max(least, low.sum()), most)
    outputs = [model.addVariable(a, b) for a, b in zip(low, high, strict=True)]
    model.addConstr(sum(outputs) == total)
    inputs = [
        [
            direction[0, k, f] * p + origin[0, k, f] - float(name == "headroom_mw") * total
            for f, name in enumerate(estimator.features)
        ]
        for k, p in zip(units, outputs, strict=True)
    ]
    estimates = cl.embed(model, estimator.rule, inputs).output[:, 0]
    for k, p, estimate, left in zip(units, outputs, estimates, capacity, strict=True):
        knots, values = (array[k] for array in problem.blocks)
        cost = model.addVariable(obj=1.0)
        for knot, value, slope in zip(
            knots, values, np.diff(values) / np.diff(knots), strict=False
        ):
            model.addConstr(cost >= slope * (p - knot) + problem.shed_eur_mw[k] * estimate + value)
        if problem.corrective:
            model.addConstr(total - estimate <= left)
        else:
            model.addConstrs([estimate >= 0, total <= left])
    model.run()
    found = np.zeros(problem.shape[1])
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return np.inf, found
    found[: len(units)] = model.vals(outputs)
    return model.getObjectiveValue(), found


def output_range(
    problem: Problem, grid: Grid, periods: Ints, online: Bools
) -> tuple[Floats, Floats]:
    """Return each unit's least and most output, within the RoCoF limit and its first ramps."""
    low = np.broadcast_to(problem.island.column("p_min_mw"), online.shape)
    reach = problem.reach_mw[periods]
    if np.any(reach < problem.island.column("p_max_mw")):
        # Twins are not told apart here, so each may reach as far as any of them.
        for group in grid.groups:
            reach[:, group] = reach[:, group].max(axis=1, keepdims=True)
    return low, np.maximum(low, np.minimum(reach, surviving(online, withstood_mw(problem.island))))


def _nudged(found: cl.Pieces) -> Floats:
    start, end = found.start.copy(), found.end.copy()
    jump = start[1:] > end[:-1]
    nudge = np.minimum(_NUDGE_MW, (end - start) / 4)
    start[1:] += jump * nudge[1:]
    end[:-1] -= jump * nudge[:-1]
    return np.column_stack([start, end, found.slope, found.intercept])
