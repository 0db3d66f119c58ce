"""The cheapest feasible operating points of each demand level, on a grid of outputs.

A dynamic program bounds the cost of completing any partial point. A beam search guided by that
bound then builds the cheapest points unit by unit, and never walks the full product.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.dynamics.points import OperatingPoints, join_points
from fcuc_case.errors import InputError
from fcuc_case.runner import Runner
from fcuc_case.system.costs import cost_knots
from fcuc_case.system.fleet import inertia_mws
from fcuc_case.system.island import Island

MOST_POINTS = 3_000_000
MOST_LEVELS = 1_000

_CELLS_A_STEP = 10
_HEADROOM_CELLS = 40
_LEVEL_MARGIN = 0.05
_MOST_BOUND_CELLS = 50_000_000
_MOST_BEAM_CELLS = 1_500_000


@dataclass(frozen=True, eq=False)
class _Stage:
    """One unit's options, the first being off, and the bound on all the units after it."""

    unit: int
    twin: bool  # identical to the unit before, so it never runs higher
    output_mw: Floats
    cost_eur: Floats
    cells: Ints
    headroom_mw: Floats
    headroom_needed_mw: Floats
    inertia_mws: Floats
    inertia_needed_mws: Floats
    inertia_after_mws: float
    rest_eur: Floats  # by cells left to fill and headroom still needed


def demand_range_mw(island: Island) -> tuple[float, float]:
    """Return the span of the net demand, a little widened, within the fleet's capacity."""
    net = np.concatenate([np.subtract(d.demand_mw, d.renewables_mw) for d in island.days])
    high = min(net.max() * (1 + _LEVEL_MARGIN), island.column("p_max_mw").sum())
    if high <= 0:
        raise InputError("Renewables cover all the demand, so no unit runs. Check the profiles.")
    return float(np.clip(net.min() * (1 - _LEVEL_MARGIN), 0, high)), float(high)


def default_step_mw(island: Island) -> float:
    """Choose a round step that gives about 70 levels up to the peak."""
    return float(f"{demand_range_mw(island)[1] / 70:.1g}")


def cheapest_points(
    island: Island, step_mw: float, count: int, shortfall: float, runner: Runner
) -> OperatingPoints:
    """Generate about ``count`` points, shared evenly among the levels of thermal output.

    A point keeps the RoCoF limit, and lacks reserve for at most the share ``shortfall`` of any
    outage.
    """
    low, high = demand_range_mw(island)
    if not 1 <= count <= MOST_POINTS or count * len(island.units) > 20 * MOST_POINTS:
        most = min(MOST_POINTS, 20 * MOST_POINTS // len(island.units))
        raise InputError(f"{count:,} operating points were asked for. Ask for 1 to {most:,}.")
    cells_a_level = _CELLS_A_STEP * (_HEADROOM_CELLS + 1) * len(island.units)
    finest = high / min(MOST_LEVELS, _MOST_BOUND_CELLS / cells_a_level)
    if not finest <= step_mw <= high:
        raise InputError(f"The step is {step_mw:g} MW. Give one from {finest:.3g} to {high:.3g}.")
    levels = range(max(round(low / step_mw), 1), round(high / step_mw) + 1)
    stages = _stages(island, step_mw, shortfall, (levels[-1] + 1) * _CELLS_A_STEP)
    cell_mw = island.column("p_max_mw").max() / _HEADROOM_CELLS
    renewables = float(np.mean(np.concatenate([day.renewables_mw for day in island.days])))
    local = replace(runner, scheduler=None)
    found: dict[int, OperatingPoints] = {}
    open_levels, title = list(levels), "Generating operating points"
    # Low levels have few points in all, and pass the rest of their share on to the others.
    while open_levels and (missing := count - sum(map(len, found.values()))) > 0:
        share = len(found.get(open_levels[0], ())) + -(-missing // len(open_levels))
        tasks = [(stages, cell_mw, level, share, renewables) for level in open_levels]
        parts = local.map(_level, tasks, None if found else title, threads=True)
        found |= zip(open_levels, parts, strict=True)
        open_levels = [level for level in open_levels if len(found[level]) == share]
    points = join_points(island, list(found.values()))
    if not len(points):
        raise InputError(
            f"No operating point from {low:.1f} to {high:.1f} MW keeps the RoCoF limit and holds "
            "enough reserve. `fcuc schedule --case I --estimator paper` names the cause by hour."
        )
    return points


def _stages(island: Island, step_mw: float, shortfall: float, cells: int) -> list[_Stage]:
    settings, inertia = island.settings, inertia_mws(island)
    knots, costs = cost_knots(island)
    kinds = [replace(unit, name="unit") for unit in island.units]
    order = sorted(range(len(kinds)), key=lambda k: (-kinds[k].p_max_mw, kinds.index(kinds[k])))
    cell_mw = island.column("p_max_mw").max() / _HEADROOM_CELLS
    rest = np.full((cells, _HEADROOM_CELLS + 1), np.inf)
    rest[:_CELLS_A_STEP, 0] = 0.0
    stages = []
    for place, k in reversed(list(enumerate(order))):
        unit = kinds[k]
        grid = np.arange(unit.p_min_mw, min(unit.p_max_mw - 1e-9, cells * step_mw), step_mw)
        output = np.r_[0.0, grid[: cells // _CELLS_A_STEP], unit.p_max_mw]
        on = np.arange(len(output)) > 0
        to_inertia = settings.nominal_hz / (2 * settings.rocof_limit_hz_s)
        stage = _Stage(
            unit=k,
            twin=place > 0 and kinds[order[place - 1]] == unit,
            output_mw=output,
            cost_eur=on * np.interp(output, knots[k], costs[k]),
            cells=np.rint(output / step_mw * _CELLS_A_STEP).astype(np.int64),
            headroom_mw=on * (unit.p_max_mw - output),
            headroom_needed_mw=on * (unit.p_max_mw - shortfall * output),
            inertia_mws=on * inertia[k],
            inertia_needed_mws=on * (inertia[k] + to_inertia * output),
            inertia_after_mws=float(inertia[order[place + 1 :]].sum()),
            rest_eur=rest,
        )
        stages.append(stage)
        rest = np.full(rest.shape, np.inf)
        for width, room, cost in zip(stage.cells, stage.headroom_mw, stage.cost_eur, strict=True):
            # Rounding the headroom up keeps the bound valid.
            still = np.maximum(np.arange(rest.shape[1]) - int(np.ceil(room / cell_mw)), 0)
            after = stage.rest_eur[: max(cells - width, 0), still]
            np.minimum(rest[width:], cost + after, out=rest[width:])
    return stages[::-1]


def _level(
    stages: list[_Stage], cell_mw: float, level: int, count: int, renewables_mw: float
) -> OperatingPoints:
    """Widen the beam until nothing that it dropped could be among the cheapest."""
    widest = max(_MOST_BEAM_CELLS // max(len(stage.cells) for stage in stages), 6 * count)
    width = 2 * count
    while True:
        choices, costs, dropped = _beam(stages, cell_mw, level, width)
        if (costs <= dropped).sum() >= count or np.isinf(dropped) or width >= widest:
            break
        width = min(3 * width, widest)
    choices = choices[np.argsort(costs, kind="stable")[:count]]
    online, dispatch = np.zeros(choices.shape, dtype=bool), np.zeros(choices.shape)
    for stage, choice in zip(stages, choices.T, strict=True):
        online[:, stage.unit], dispatch[:, stage.unit] = choice > 0, stage.output_mw[choice]
    return OperatingPoints(online, dispatch, dispatch.sum(axis=1) + renewables_mw)


def _beam(
    stages: list[_Stage], cell_mw: float, level: int, width: int
) -> tuple[Ints, Floats, float]:
    """Return the options of the feasible points found, their costs and the least bound dropped."""
    choices = np.zeros((1, 0), dtype=np.int16)
    left = np.array([level * _CELLS_A_STEP + _CELLS_A_STEP // 2 - 1])
    cost, room, room_needed, inertia, inertia_needed = np.zeros((5, 1))
    dropped = np.inf
    for stage in stages:
        allowed = left[:, None] >= stage.cells
        if stage.twin:
            allowed &= choices[:, -1:] >= np.arange(len(stage.cells))
        row, option = np.nonzero(allowed)
        left, cost = left[row] - stage.cells[option], cost[row] + stage.cost_eur[option]
        room = room[row] + stage.headroom_mw[option]
        room_needed = np.maximum(room_needed[row], stage.headroom_needed_mw[option])
        inertia = inertia[row] + stage.inertia_mws[option]
        inertia_needed = np.maximum(inertia_needed[row], stage.inertia_needed_mws[option])
        lacking = np.ceil((room_needed - room - 1e-9) / cell_mw).clip(0).astype(np.int64)
        bound = cost + stage.rest_eur[left, lacking]
        can_hold = inertia + stage.inertia_after_mws >= inertia_needed - 1e-9
        keep = np.flatnonzero(np.isfinite(bound) & can_hold)
        if len(keep) > width:
            order = keep[np.argpartition(bound[keep], width)]
            keep, dropped = np.sort(order[:width]), min(dropped, bound[order[width]])
        choices = np.column_stack([choices[row[keep]], option[keep].astype(np.int16)])
        left, cost, room, room_needed = left[keep], cost[keep], room[keep], room_needed[keep]
        inertia, inertia_needed = inertia[keep], inertia_needed[keep]
    return choices, cost, dropped
