"""Each likely pattern's merit order, over convex costs that lie under the true ones."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem
from fcuc_case.solving.patterns.dispatch import convex_hulls
from fcuc_case.solving.patterns.grid import Grid, online_of
from fcuc_case.solving.patterns.lines import PatternOutages
from fcuc_case.solving.patterns.pricing import costs_of, estimates_of
from fcuc_case.solving.ramping.kernels import Merit
from fcuc_case.solving.switching import SLACK_H

# Well inside the audit's tolerance.
_SLACK_MW = 1e-7


def merit_orders(problem: Problem, grid: Grid, chosen: Bools, remembered_h: Floats) -> list[Merit]:
    """Return the merit orders of each period's chosen patterns.

    ``chosen`` is by period and pattern. ``remembered_h`` is that of the groups' `Switching`.
    """
    periods, patterns = np.nonzero(chosen)
    counts = grid.all_counts(periods, patterns)
    outages = PatternOutages(problem, periods, online_of(grid.groups, counts))
    cells = np.nonzero(counts)
    hulls = convex_hulls(cells[1], estimates_of(outages, grid, counts), costs_of(problem, grid))
    corners_mw = np.full((*counts.shape, hulls.mw.shape[1]), np.nan)
    corners_eur = corners_mw.copy()
    corners_mw[cells] = hulls.mw
    corners_eur[cells] = hulls.eur

    # An asset that is online and has no corner can meet its need at no output.
    low_mw = np.nan_to_num(corners_mw[:, :, 0])
    at_low_eur = np.where(counts > 0, counts * corners_eur[:, :, 0], 0.0).sum(axis=1)
    least_mw, most_mw = (mw - (counts * low_mw).sum(axis=1) for mw in outages.total_range)
    at_low_eur[np.isnan(at_low_eur) | (most_mw < -_SLACK_MW)] = np.inf

    each = hulls.mw.shape[1] - 1
    by_pattern = len(counts), counts.shape[1] * each
    slopes = (np.diff(corners_eur) / np.diff(corners_mw)).reshape(by_pattern)
    edges = max(int((~np.isnan(slopes)).sum(axis=1).max(initial=0)), 1)
    order = np.argsort(slopes, axis=1, kind="stable")[:, :edges]

    def in_order(values: Floats) -> Floats:
        return np.take_along_axis(values.reshape(by_pattern), order, axis=1)

    eur_mw = in_order(slopes)
    columns = {
        "counts": counts,
        "low_mw": low_mw,
        "at_low_eur": at_low_eur,
        "needed_mw": least_mw,
        "allowed_mw": most_mw,
        "group": np.where(np.isnan(eur_mw), -1, order // each),
        "from_mw": in_order(corners_mw[:, :, :-1]),
        "to_mw": in_order(corners_mw[:, :, 1:]),
        "eur_mw": eur_mw,
    }
    return [
        Merit(
            **{name: np.ascontiguousarray(rows[periods == t]) for name, rows in columns.items()},
            young_h=_young_h(problem, grid, t, remembered_h),
        )
        for t in range(len(chosen))
    ]


def _young_h(problem: Problem, grid: Grid, period: int, remembered_h: Floats) -> Floats:
    """Return the hours under which a unit of each group is known to have started that day.

    A state that has reached ``remembered_h`` no longer tells.
    """
    elapsed_h = (period + 1) * problem.day.step_h
    limits_h = []
    for group in grid.groups[: len(remembered_h)]:
        # A unit that was on before the day, for no time at all, looks like one that just started.
        unclear = any(problem.initial[k].on and problem.initial[k].hours < 1e-6 for k in group)
        limits_h.append(elapsed_h + (-SLACK_H if unclear else SLACK_H))
    return np.minimum(limits_h, remembered_h - SLACK_H)


def least_counts(problem: Problem, grid: Grid) -> Ints:
    """Count, by period and group, the units that cannot yet have come down far enough to stop."""
    steps = np.arange(problem.shape[0])[:, None]
    initial_mw = np.array([state.output_mw for state in problem.initial]) * ~problem.free_start
    too_high = np.zeros(problem.shape, dtype=bool)
    lowest_mw = initial_mw - problem.ramps.down_mw * steps
    too_high[:, : problem.unit_count] = lowest_mw > problem.ramps.stop_mw + _SLACK_MW
    return np.column_stack([too_high[:, group].sum(axis=1) for group in grid.groups])
