"""The cheapest feasible operating points of each level of thermal output, in each situation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fcuc_case.arrays import Bools
from fcuc_case.dynamics.outage import KnownOutages, deficit_mw
from fcuc_case.dynamics.points import OperatingPoints, join_points, peaks_mw
from fcuc_case.errors import InputError
from fcuc_case.learning import beam
from fcuc_case.learning.situations import Situation, situations, varies
from fcuc_case.runner import Runner
from fcuc_case.system import fleet
from fcuc_case.system.island import Island

MOST_POINTS = 3_000_000
MOST_LEVELS = 1_000

_LEVEL_MARGIN = 0.05
_MOST_BOUND_CELLS = 50_000_000
# Each situation takes one level in so many, which leaves a level enough points to hold several
# commitments. It shares no factor with the number of the batteries' duties.
_LEVEL_STRIDE = 5
_ROUNDING_MW = 1e-6


class NoPointsError(InputError):
    """An island on which no operating point keeps the rules."""


def demand_range_mw(island: Island) -> tuple[float, float]:
    """Return the span of the thermal output: the net demand, widened by 5% and by the batteries."""
    net_mw = np.concatenate([np.subtract(d.demand_mw, d.renewables_mw) for d in island.days])
    cycling = [one for one in island.batteries if not one.reserve_only]
    storage_mw = sum(one.power_mw for one in cycling)
    charge_mw = sum(one.charge_mw for one in cycling)
    capacity_mw = island.column("p_max_mw").sum()
    if net_mw.min() > capacity_mw + storage_mw:
        raise InputError(
            f"The net demand is {net_mw.min():,.2f} MW or more in every period, and the fleet has "
            f"{capacity_mw:,.2f} MW. Is the demand in kW? Give it in MW, or add capacity."
        )
    peak_mw = net_mw.max()
    if peak_mw < np.sort(island.column("p_min_mw"))[:2].sum() or peak_mw <= 0:
        # Two units form the grid even so, and the renewables are curtailed to make room for them.
        peak_mw = max(max(day.demand_mw) for day in island.days)
    high_mw = min(peak_mw * (1 + _LEVEL_MARGIN) + charge_mw, capacity_mw)
    if high_mw <= 0:
        raise InputError("The demand is 0 throughout, so no unit runs. Check the profiles.")
    low_mw = net_mw.min() * (1 - _LEVEL_MARGIN) - storage_mw
    return float(np.clip(low_mw, 0, high_mw)), float(high_mw)


def default_step_mw(island: Island) -> float:
    """Choose a round step that gives about 70 levels up to the peak."""
    return float(f"{demand_range_mw(island)[1] / 70:.1g}")


def cheapest_points(
    island: Island, step_mw: float, count: int, shortfall: float, runner: Runner, seed: int = 0
) -> OperatingPoints:
    """Generate about ``count`` points, shared evenly among the levels of thermal output.

    A point keeps the RoCoF limit, lacks reserve for at most the share ``shortfall`` of any
    outage, and has at least two assets that form the grid.
    """
    low_mw, high_mw = demand_range_mw(island)
    _check_size(island, step_mw, count, high_mw)
    forming = fleet.forms_grid(island) * fleet.machines(island)
    runs_without_units = forming[fleet.battery_columns(island)].sum() >= 2
    lowest = max(round(low_mw / step_mw), 0 if runs_without_units else 1)
    levels = range(lowest, round(high_mw / step_mw) + 1)
    drawn = situations(island, seed)
    local = replace(runner, scheduler=None)
    title = "Generating operating points"
    if len(drawn) == 1:
        points = _sample(island, drawn[0], levels, step_mw, shortfall, count, local, title)
    else:
        stride = min(_LEVEL_STRIDE, len(levels))
        share = -(-count // len(drawn))
        tasks = [
            (island, situation, levels[k % stride :: stride], step_mw, shortfall, share)
            for k, situation in enumerate(drawn)
        ]
        points = join_points(island, local.map(_sample, tasks, title, threads=True))
    points = points[np.flatnonzero(_is_feasible(island, points, shortfall))]
    if not len(points):
        raise NoPointsError(
            f"No operating point from {low_mw:.1f} to {high_mw:.1f} MW keeps the RoCoF limit and "
            "holds enough reserve. `fcuc schedule --case I --estimator paper` names the cause by "
            "hour."
        )
    return points


def _check_size(island: Island, step_mw: float, count: int, high_mw: float) -> None:
    most = min(MOST_POINTS, 20 * MOST_POINTS // len(island.units))
    if not 1 <= count <= most:
        raise InputError(f"{count:,} operating points were asked for. Ask for 1 to {most:,}.")
    cells_a_level = beam.CELLS_A_STEP * (beam.HEADROOM_CELLS + 1) * len(island.units)
    finest_mw = high_mw / min(MOST_LEVELS, _MOST_BOUND_CELLS / cells_a_level)
    if not finest_mw <= step_mw <= high_mw:
        raise InputError(
            f"The step is {step_mw:g} MW. Give one from {finest_mw:.3g} to {high_mw:.3g}."
        )


def _sample(
    island: Island,
    situation: Situation,
    levels: range,
    step_mw: float,
    shortfall: float,
    count: int,
    runner: Runner | None = None,
    title: str | None = None,
) -> OperatingPoints:
    """Share ``count`` points of one situation among its levels."""
    runner = runner or Runner(jobs=1)
    search = beam.prepare(island, situation, step_mw, shortfall, levels[-1])
    found: dict[int, OperatingPoints] = {}
    open_levels = list(levels)
    # Low levels have few points in all, and pass the rest of their share on to the others.
    while open_levels and (missing := count - sum(map(len, found.values()))) > 0:
        share = len(found.get(open_levels[0], ())) + -(-missing // len(open_levels))
        tasks = [(island, situation, search, level, share) for level in open_levels]
        parts = runner.map(_level, tasks, None if found else title, threads=True)
        found |= zip(open_levels, parts, strict=True)
        open_levels = [level for level in open_levels if len(found[level]) == share]
    return join_points(island, list(found.values()))


def _level(
    island: Island, situation: Situation, search: beam.Search, level: int, count: int
) -> OperatingPoints:
    online, dispatch_mw = beam.cheapest(search, level, count)
    others = slice(len(island.units), None)
    online[:, others] = situation.available[others]
    dispatch_mw += situation.output_mw
    demand_mw = dispatch_mw.sum(axis=1) + situation.other_renewables_mw
    ceiling_mw = online * situation.ceiling_mw if varies(island) else None
    points = OperatingPoints(online, dispatch_mw, demand_mw, ceiling_mw)
    is_derated = (situation.peak_mw != peaks_mw(island, points)).any()
    return replace(points, peak_mw=online * situation.peak_mw) if is_derated else points


def _is_feasible(island: Island, points: OperatingPoints, shortfall: float) -> Bools:
    outages = KnownOutages(island, points)
    keeps_rocof = outages.rocof_margin_mw >= -_ROUNDING_MW
    has_reserve = deficit_mw(outages) <= shortfall * outages.lost_mw + _ROUNDING_MW
    keeps_grid = np.asarray(outages.surviving(fleet.forms_grid(island).astype(float))) > 0
    holds = keeps_rocof & has_reserve & keeps_grid
    feasible: Bools = (holds | ~points.online).all(axis=1) & points.online.any(axis=1)
    return feasible & (points.demand_mw > 0)
