"""Compiled dispatch of one period under a fixed pattern, with the estimates priced.

Each online asset's cost is then a piecewise-linear function of its own output, which may be
neither convex nor defined everywhere. Branch and bound over its segments finds the least sum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel, patient_kernel

# Far under the audit's tolerances, and far over rounding.
_SLACK_MW = 1e-8
_SLACK_EUR = 1e-7
_SAME = 1e-12
# Of edges whose slopes differ by less, the first is loaded first, whatever rounding says.
_TIE_EUR_MW = 1e-9
# Plain Python dispatches so many in about an eighth of the time that compiling takes.
_PLAIN_PIECES = 10_000


class Estimates(NamedTuple):
    """One piecewise-linear estimate for each non-zero count, in row order.

    Estimate ``k`` has the pieces from ``offsets[k]`` up to ``offsets[k + 1]``. They span the
    asset's range of output, and the estimate must reach ``need_mw[k]``.
    """

    offsets: Ints
    from_mw: Floats
    to_mw: Floats
    slope: Floats
    intercept_mw: Floats
    need_mw: Floats


class Costs(NamedTuple):
    """For each group, its cost curve and the price of its estimate."""

    knots_mw: Floats
    values_eur: Floats
    shed_eur_mw: Floats


class _Work(NamedTuple):
    """Room for one dispatch. It is made in Python, because allocations are slow to compile."""

    # A segment's two ends stand at [2 * segment] and [2 * segment + 1].
    ends_mw: Floats
    ends_eur: Floats
    # (depth, asset): the run of segments that a node of the search allows.
    first: Ints
    last: Ints
    # (asset, corner): the convex envelope of that run.
    hull_mw: Floats
    hull_eur: Floats
    corners: Ints
    reached: Ints  # the corner that the merit order has brought each asset to
    group: Ints


class Dispatched(NamedTuple):
    """Each pattern's least cost, and its online assets' outputs, group by group."""

    cost_eur: Floats
    outputs_mw: Floats


class Hulls(NamedTuple):
    """The corners of convex costs, a row each, with NaN after the last."""

    mw: Floats
    eur: Floats


def dispatch(
    counts: Ints, estimates: Estimates, costs: Costs, least_mw: Floats, most_mw: Floats, assets: int
) -> Dispatched:
    """Dispatch each row of ``counts`` at least cost, with a total between two limits."""
    work = _room(estimates, costs, assets)
    result = Dispatched(np.empty(len(counts)), np.zeros((len(counts), assets)))
    _dispatch_all(np.ascontiguousarray(counts), estimates, costs, least_mw, most_mw, work, result)
    return result


def convex_hulls(groups: Ints, estimates: Estimates, costs: Costs) -> Hulls:
    """Return the greatest convex cost under that of an asset, for each estimate and its group."""
    work = _room(estimates, costs, assets=1)
    shape = len(groups), work.hull_mw.shape[1]
    hulls = Hulls(np.full(shape, np.nan), np.full(shape, np.nan))
    _fill_hulls(np.ascontiguousarray(groups), estimates, costs, work, hulls)
    corners = max((~np.isnan(hulls.mw)).any(axis=0).sum(), 2)
    return Hulls(hulls.mw[:, :corners], hulls.eur[:, :corners])


def _room(estimates: Estimates, costs: Costs, assets: int) -> _Work:
    # Each knot may cut a piece in two, or leave a piece of one point in two blocks.
    each = np.diff(estimates.offsets).max(initial=0) + 2 * costs.knots_mw.shape[1]
    depth = each * assets + 1
    return _Work(
        ends_mw=np.empty(2 * each * assets),
        ends_eur=np.empty(2 * each * assets),
        first=np.empty((depth, assets), dtype=np.int64),
        last=np.empty((depth, assets), dtype=np.int64),
        hull_mw=np.empty((assets, 2 * each)),
        hull_eur=np.empty((assets, 2 * each)),
        corners=np.empty(assets, dtype=np.int64),
        reached=np.empty(assets, dtype=np.int64),
        group=np.empty(assets, dtype=np.int64),
    )


@kernel
def _fill_hulls(
    groups: Ints, estimates: Estimates, costs: Costs, work: _Work, hulls: Hulls
) -> None:
    zero = np.int64(0)
    for k in range(len(groups)):
        work.first[0, 0] = 0
        work.last[0, 0] = _add_segments(estimates, k, costs, groups[k], work, zero) - 1
        _envelope(work, zero, zero)
        for corner in range(work.corners[0]):
            hulls.mw[k, corner] = work.hull_mw[0, corner]
            hulls.eur[k, corner] = work.hull_eur[0, corner]


@patient_kernel(size=lambda _, estimates, *__: len(estimates.slope), most=_PLAIN_PIECES)
def _dispatch_all(
    counts: Ints,
    estimates: Estimates,
    costs: Costs,
    least_mw: Floats,
    most_mw: Floats,
    work: _Work,
    result: Dispatched,
) -> None:
    estimate = np.int64(0)  # typed zeros, so that the callees compile once
    for row in range(len(counts)):
        segments = np.int64(0)
        online = np.int64(0)
        possible = True
        for g in range(counts.shape[1]):
            if counts[row, g] == 0:
                continue
            first = segments
            segments = _add_segments(estimates, estimate, costs, g, work, segments)
            possible = possible and segments > first
            estimate += 1
            for _ in range(counts[row, g]):
                work.first[0, online] = first
                work.last[0, online] = segments - 1
                work.group[online] = g
                online += 1
        result.cost_eur[row] = np.inf
        if possible:
            best_mw = result.outputs_mw[row]
            result.cost_eur[row] = _search(work, online, least_mw[row], most_mw[row], best_mw)


@helper
def _add_segments(
    estimates: Estimates, k: int, costs: Costs, g: int, work: _Work, segments: int
) -> int:
    """Append an asset's total cost, where its estimate meets the need; return the new count."""
    need_mw = estimates.need_mw[k]
    price = costs.shed_eur_mw[g]
    for piece in range(estimates.offsets[k], estimates.offsets[k + 1]):
        start_mw = estimates.from_mw[piece]
        end_mw = estimates.to_mw[piece]
        slope = estimates.slope[piece]
        intercept_mw = estimates.intercept_mw[piece]
        short_at_start = intercept_mw + slope * start_mw < need_mw - _SLACK_MW
        short_at_end = intercept_mw + slope * end_mw < need_mw - _SLACK_MW
        if short_at_start and short_at_end:
            continue
        if short_at_start:
            start_mw = min((need_mw - intercept_mw) / slope, end_mw)
        if short_at_end:
            end_mw = max((need_mw - intercept_mw) / slope, start_mw)
        for block in range(costs.knots_mw.shape[1] - 1):
            knot_mw = costs.knots_mw[g, block]
            next_knot_mw = costs.knots_mw[g, block + 1]
            left_mw = max(start_mw, knot_mw)
            right_mw = min(end_mw, next_knot_mw)
            if left_mw > right_mw or (left_mw == right_mw and start_mw < end_mw):
                continue
            knot_eur = costs.values_eur[g, block]
            eur_mw = (costs.values_eur[g, block + 1] - knot_eur) / (next_knot_mw - knot_mw)
            running_eur = knot_eur + eur_mw * (left_mw - knot_mw)
            left_eur = running_eur + price * (intercept_mw + slope * left_mw)
            work.ends_mw[2 * segments] = left_mw
            work.ends_eur[2 * segments] = left_eur
            work.ends_mw[2 * segments + 1] = right_mw
            work.ends_eur[2 * segments + 1] = left_eur + (eur_mw + price * slope) * (
                right_mw - left_mw
            )
            segments += 1
    return segments


@helper
def _search(work: _Work, online: int, least_mw: float, most_mw: float, best_mw: Floats) -> float:
    """Minimise the sum of the assets' costs, depth first.

    The merit order over the convex envelopes leaves at most one asset off its true cost, so the
    search splits that asset's run. With convex costs it ends at the root.
    """
    best_eur = np.inf
    depth = np.int64(0)
    while depth >= 0:
        for asset in range(online):
            _envelope(work, depth, asset)
        cost_eur, marginal, marginal_mw, marginal_eur = _merit_order(
            work, online, least_mw, most_mw
        )
        if cost_eur >= best_eur - _SLACK_EUR:
            depth -= 1
            continue
        cut = -1 if marginal < 0 else _cut(work, depth, marginal, marginal_mw, marginal_eur)
        if cut < 0:
            best_eur = cost_eur
            for asset in range(online):
                at_corner_mw = work.hull_mw[asset, work.reached[asset]]
                best_mw[asset] = marginal_mw if asset == marginal else at_corner_mw
            depth -= 1
            continue
        # The child takes the segments up to the cut, and this node keeps the rest. Identical
        # units take their outputs in falling order, so a split binds their twins too.
        for asset in range(online):
            work.first[depth + 1, asset] = work.first[depth, asset]
            work.last[depth + 1, asset] = work.last[depth, asset]
            is_twin = work.group[asset] == work.group[marginal]
            if is_twin and asset >= marginal:
                work.last[depth + 1, asset] = min(work.last[depth, asset], cut)
            if is_twin and asset <= marginal:
                work.first[depth, asset] = max(work.first[depth, asset], cut + 1)
        depth += 1
    return best_eur


@helper
def _envelope(work: _Work, depth: int, asset: int) -> None:
    """Write the lower convex hull of an asset's run of segments."""
    corners = 0
    for end in range(2 * work.first[depth, asset], 2 * work.last[depth, asset] + 2):
        mw = work.ends_mw[end]
        eur = work.ends_eur[end]
        if corners and mw <= work.hull_mw[asset, corners - 1] + _SAME:
            if eur >= work.hull_eur[asset, corners - 1] - _SAME:
                continue
            corners -= 1
        while corners > 1:
            base_mw = work.hull_mw[asset, corners - 2]
            base_eur = work.hull_eur[asset, corners - 2]
            run_mw = work.hull_mw[asset, corners - 1] - base_mw
            rise_eur = work.hull_eur[asset, corners - 1] - base_eur
            if run_mw * (eur - base_eur) > rise_eur * (mw - base_mw):
                break
            corners -= 1
        work.hull_mw[asset, corners] = mw
        work.hull_eur[asset, corners] = eur
        corners += 1
    work.corners[asset] = corners
    work.reached[asset] = 0


@helper
def _merit_order(
    work: _Work, online: int, least_mw: float, most_mw: float
) -> tuple[float, int, float, float]:
    """Load the envelopes, cheapest edge first.

    Returns the cost, and the asset that stops between two corners (or -1) with its point.
    """
    total_mw = cost_eur = 0.0
    for asset in range(online):
        total_mw += work.hull_mw[asset, 0]
        cost_eur += work.hull_eur[asset, 0]
    while True:
        cheapest = -1
        eur_mw = np.inf
        width_mw = 0.0
        for asset in range(online):
            corner = work.reached[asset]
            if corner + 1 < work.corners[asset]:
                run_mw = work.hull_mw[asset, corner + 1] - work.hull_mw[asset, corner]
                rise_eur = work.hull_eur[asset, corner + 1] - work.hull_eur[asset, corner]
                if rise_eur / run_mw < eur_mw - _TIE_EUR_MW:
                    cheapest = asset
                    eur_mw = rise_eur / run_mw
                    width_mw = run_mw
        # An edge that lowers the cost is worth taking beyond the least total.
        taken_mw = min(width_mw, (most_mw if eur_mw < 0 else least_mw) - total_mw)
        if cheapest < 0 or taken_mw <= _SAME:
            within = least_mw - _SLACK_MW <= total_mw <= most_mw + _SLACK_MW
            return cost_eur if within else np.inf, -1, 0.0, 0.0
        total_mw += taken_mw
        cost_eur += taken_mw * eur_mw
        corner = work.reached[cheapest]
        if taken_mw < width_mw:
            at_mw = work.hull_mw[cheapest, corner] + taken_mw
            return cost_eur, cheapest, at_mw, work.hull_eur[cheapest, corner] + taken_mw * eur_mw
        work.reached[cheapest] = corner + 1


@helper
def _cut(work: _Work, depth: int, asset: int, mw: float, eur: float) -> int:
    """Return the segment after which to split a run, or -1 if the point is on the true cost."""
    first = work.first[depth, asset]
    last = work.last[depth, asset]
    if first == last:
        return -1
    cut = first
    for segment in range(first, last + 1):
        left_mw = work.ends_mw[2 * segment]
        right_mw = work.ends_mw[2 * segment + 1]
        if left_mw > mw:
            break
        cut = min(segment, last - 1)
        if left_mw < right_mw and mw <= right_mw:
            left_eur = work.ends_eur[2 * segment]
            rise_eur = work.ends_eur[2 * segment + 1] - left_eur
            if left_eur + rise_eur * (mw - left_mw) / (right_mw - left_mw) <= eur + _SLACK_EUR:
                return -1
    return cut
