"""Compiled dispatch of one period under a fixed pattern, with the estimates priced.

Each online asset's cost is then a piecewise-linear function of its own output, which may be
neither convex nor defined everywhere. Branch and bound over its segments, with convex envelopes as
the relaxation (Falk and Soland, 1969), finds the least sum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel, patient_kernel
from fcuc_case.solving.merit_order import Curves, load

# Far under the audit's tolerances, and far over rounding.
_SLACK_MW = 1e-8
_SLACK_EUR = 1e-7
_SAME = 1e-12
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
    hulls: Curves  # the convex envelope of each asset's run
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
    """Dispatch each row's pattern at least cost, which is infinite if it has no dispatch.

    Parameters
    ----------
    counts
        A row a pattern: how many assets of each group are online.
    estimates, costs
        The estimate of each online group's outage, and each group's costs.
    least_mw, most_mw
        The limits on each row's total output.
    assets
        The most that are online in any row.
    """
    work = _room(estimates, costs, assets)
    result = Dispatched(np.empty(len(counts)), np.zeros((len(counts), assets)))
    _dispatch_all(np.ascontiguousarray(counts), estimates, costs, least_mw, most_mw, work, result)
    return result


def convex_hulls(groups: Ints, estimates: Estimates, costs: Costs) -> Hulls:
    """Return the greatest convex cost under that of an asset, for each estimate and its group."""
    work = _room(estimates, costs, assets=1)
    shape = len(groups), work.hulls.mw.shape[1]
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
        hulls=Curves.room_for(assets, 2 * each),
        group=np.empty(assets, dtype=np.int64),
    )


@kernel
def _fill_hulls(
    groups: Ints, estimates: Estimates, costs: Costs, work: _Work, hulls: Hulls
) -> None:
    """Write ``hulls``. The other arguments are those of `convex_hulls`."""
    zero = np.int64(0)
    for k in range(len(groups)):
        work.first[0, 0] = 0
        work.last[0, 0] = _add_segments(estimates, k, costs, groups[k], work, zero) - 1
        _envelope(work, zero, zero)
        for corner in range(work.hulls.corners[0]):
            hulls.mw[k, corner] = work.hulls.mw[0, corner]
            hulls.eur[k, corner] = work.hulls.eur[0, corner]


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
    """Write ``result``. The other arguments are those of `dispatch`."""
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
    """Append an asset's total cost, where its estimate meets the need; return the new count.

    ``k`` is the estimate and ``g`` the asset's group. ``work`` holds so many ``segments`` already.
    """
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

    ``work`` holds so many ``online`` assets, whose total must lie between the two limits. Their
    outputs go to ``best_mw``.
    """
    best_eur = np.inf
    depth = np.int64(0)
    while depth >= 0:
        for asset in range(online):
            _envelope(work, depth, asset)
        cost_eur, marginal, beyond_mw, eur_mw = load(work.hulls, online, least_mw, most_mw)
        if cost_eur >= best_eur - _SLACK_EUR:
            depth -= 1
            continue
        cut = -1 if marginal < 0 else _cut(work, depth, marginal, beyond_mw, eur_mw)
        if cut < 0:
            best_eur = cost_eur
            for asset in range(online):
                best_mw[asset] = work.hulls.mw[asset, work.hulls.reached[asset]]
            if marginal >= 0:
                best_mw[marginal] += beyond_mw
            depth -= 1
            continue
        # The child takes the segments up to the cut, and this node keeps the rest. Identical
        # units take their outputs in falling order, so a split binds the others too.
        for asset in range(online):
            work.first[depth + 1, asset] = work.first[depth, asset]
            work.last[depth + 1, asset] = work.last[depth, asset]
            is_alike = work.group[asset] == work.group[marginal]
            if is_alike and asset >= marginal:
                work.last[depth + 1, asset] = min(work.last[depth, asset], cut)
            if is_alike and asset <= marginal:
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
        if corners and mw <= work.hulls.mw[asset, corners - 1] + _SAME:
            if eur >= work.hulls.eur[asset, corners - 1] - _SAME:
                continue
            corners -= 1
        while corners > 1:
            base_mw = work.hulls.mw[asset, corners - 2]
            base_eur = work.hulls.eur[asset, corners - 2]
            run_mw = work.hulls.mw[asset, corners - 1] - base_mw
            rise_eur = work.hulls.eur[asset, corners - 1] - base_eur
            if run_mw * (eur - base_eur) > rise_eur * (mw - base_mw):
                break
            corners -= 1
        work.hulls.mw[asset, corners] = mw
        work.hulls.eur[asset, corners] = eur
        corners += 1
    work.hulls.corners[asset] = corners


@helper
def _cut(work: _Work, depth: int, asset: int, beyond_mw: float, eur_mw: float) -> int:
    """Return the segment after which to split an asset's run, or -1 if it is on its true cost.

    The asset stands ``beyond_mw`` past a corner of its envelope, on an edge of slope ``eur_mw``.
    """
    corner = work.hulls.reached[asset]
    mw = work.hulls.mw[asset, corner] + beyond_mw
    eur = work.hulls.eur[asset, corner] + beyond_mw * eur_mw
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
