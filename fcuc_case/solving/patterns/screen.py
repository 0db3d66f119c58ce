"""A quick bound on the cost of every pattern in every period, with no estimator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, patient_kernel
from fcuc_case.model.duties import duties
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.merit_order import Blocks, merit_blocks
from fcuc_case.solving.patterns.grid import Grid
from fcuc_case.solving.patterns.lines import spinning_mw, total_mw

# Far under the audit's tolerance, and far over rounding.
_SLACK_MW = 1e-8
# Plain Python costs so many in about a third of the time that compiling takes.
_PLAIN_CELLS = 20_000


class _Groups(NamedTuple):
    """One asset of each group, as arrays of shape (periods, groups)."""

    low_mw: Floats
    high_mw: Floats
    floor_mw: Floats
    ceiling_mw: Floats
    withstood_mw: Floats
    at_low_eur: Floats
    allowance_mw: Floats  # the most that may be shed for its outage
    least_online: Ints
    most_online: Ints


class _Needs(NamedTuple):
    """What each period asks for."""

    least_mw: Floats
    most_mw: Floats
    up_mw: Floats
    down_mw: Floats
    duty_weights: Floats  # (duties, groups)
    duty_least: Floats  # (duties, periods)
    rocof: bool


def lower_bounds(problem: Problem, grid: Grid, allowance_mw: Floats) -> Floats:
    """Return the merit-order cost by period and pattern, with shedding left unpriced.

    A pattern costs infinity if it breaks a rule, or lacks more reserve than the allowance.
    """
    costs_eur = np.empty((problem.shape[0], grid.size))
    groups = _groups(problem, grid, allowance_mw)
    needs = _needs(problem, grid)
    blocks = merit_blocks(*(table[grid.leaders] for table in problem.curves))
    counts = np.zeros_like(grid.free)
    at_once = len(costs_eur) if grid.is_quick else 1
    for t in range(0, len(costs_eur), at_once):
        checkpoint()
        some_eur = costs_eur[t : t + at_once]
        _fill(t, grid.free, grid.settled, groups, needs, blocks, counts, some_eur)
    return costs_eur


def _groups(problem: Problem, grid: Grid, allowance_mw: Floats) -> _Groups:
    def leading(values: Floats) -> Floats:
        return np.ascontiguousarray(np.broadcast_to(values, problem.shape)[:, grid.leaders])

    sizes = np.array([len(group) for group in grid.groups])
    curves = zip(problem.output_mw.least[0], *problem.curves, strict=True)
    at_low_eur = np.array([np.interp(low, knots, values) for low, knots, values in curves])
    return _Groups(
        low_mw=leading(problem.output_mw.least),
        high_mw=leading(problem.output_mw.most),
        floor_mw=leading(problem.swing_mw.least),
        ceiling_mw=leading(problem.swing_mw.most),
        withstood_mw=leading(problem.withstood_mw),
        at_low_eur=leading(at_low_eur),
        allowance_mw=leading(allowance_mw),
        least_online=np.ascontiguousarray(problem.timetable.must_run[:, grid.leaders] * sizes),
        most_online=np.ascontiguousarray(problem.timetable.available[:, grid.leaders] * sizes),
    )


def _needs(problem: Problem, grid: Grid) -> _Needs:
    listed = duties(problem)
    total = total_mw(problem)
    up_mw, down_mw = spinning_mw(problem)
    weights = np.array([duty.weights[grid.leaders] for duty in listed])
    return _Needs(
        least_mw=total.least,
        most_mw=total.most,
        up_mw=up_mw,
        down_mw=down_mw,
        duty_weights=weights.reshape(len(listed), len(grid.groups)),
        duty_least=np.array([duty.least for duty in listed]).reshape(-1, problem.shape[0]),
        rocof=Rule.ROCOF in problem.rules,
    )


@patient_kernel(size=lambda *arguments: arguments[-1].size, most=_PLAIN_CELLS)
def _fill(
    first: int,
    free: Ints,
    settled: Ints,
    groups: _Groups,
    needs: _Needs,
    blocks: Blocks,
    counts: Ints,
    costs_eur: Floats,
) -> None:
    """Count through the patterns as an odometer does, and cost each, from a first period on.

    ``free`` and ``settled`` are the grid's, ``counts`` is room for one pattern, and ``costs_eur``
    takes a row a period.
    """
    for row in range(len(costs_eur)):
        t = first + row
        for g in range(len(free)):
            counts[g] = settled[t, g]
        for pattern in range(costs_eur.shape[1]):
            costs_eur[row, pattern] = _cost_eur(t, counts, groups, needs, blocks)
            for g in range(len(free) - 1, -1, -1):
                if counts[g] < settled[t, g] + free[g]:
                    counts[g] += 1
                    break
                counts[g] = settled[t, g]


@helper
def _cost_eur(t: int, counts: Ints, groups: _Groups, needs: _Needs, blocks: Blocks) -> float:
    """Dispatch the pattern ``counts`` in period ``t`` in merit order, at its least total."""
    low_mw = floor_mw = ceiling_mw = held_mw = cost_eur = 0.0
    for g in range(len(counts)):
        count = counts[g]
        if not groups.least_online[t, g] <= count <= groups.most_online[t, g]:
            return np.inf
        low_mw += count * groups.low_mw[t, g]
        floor_mw += count * groups.floor_mw[t, g]
        ceiling_mw += count * groups.ceiling_mw[t, g]
        held_mw += count * groups.withstood_mw[t, g]
        cost_eur += count * groups.at_low_eur[t, g]
    total_mw = max(low_mw, needs.least_mw[t], floor_mw + needs.down_mw[t])
    if total_mw > min(needs.most_mw[t], ceiling_mw - needs.up_mw[t]) + _SLACK_MW:
        return np.inf
    if not needs.rocof:
        held_mw = np.inf

    for g in range(len(counts)):
        deficit_mw = total_mw - (ceiling_mw - groups.ceiling_mw[t, g])
        uncovered = deficit_mw > groups.allowance_mw[t, g] + _SLACK_MW
        too_fast = groups.low_mw[t, g] > held_mw - groups.withstood_mw[t, g] + _SLACK_MW
        if counts[g] and (uncovered or too_fast):
            return np.inf
    for duty in range(len(needs.duty_weights)):
        given = 0.0
        for g in range(len(counts)):
            given += counts[g] * needs.duty_weights[duty, g]
        if given < needs.duty_least[duty, t] - _SLACK_MW:
            return np.inf

    missing_mw = total_mw - low_mw
    for b in range(len(blocks.curve)):
        g = blocks.curve[b]
        top_mw = min(blocks.to_mw[b], groups.high_mw[t, g], held_mw - groups.withstood_mw[t, g])
        width_mw = max(top_mw - max(blocks.from_mw[b], groups.low_mw[t, g]), 0.0)
        taken_mw = min(missing_mw, width_mw * counts[g])
        cost_eur += taken_mw * blocks.eur_mw[b]
        missing_mw -= taken_mw
        if missing_mw <= 0:
            break
    return cost_eur if missing_mw <= _SLACK_MW else np.inf
