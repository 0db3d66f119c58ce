"""Trees along straight lines."""

from __future__ import annotations

import numpy as np

from cl_toolkit.constraints.segments import Segments
from cl_toolkit.constraints.tree import cuts
from cl_toolkit.constraints.tree.layout import Layout
from cl_toolkit.formulation.affine import Floats, Indices, Mask

_Visits = tuple[Indices, Indices, Floats, Floats]  # segment, node, start, end
# Shares of a segment by which to step back from a cut, from round-off's size to a visible one.
_BACK_OFF_SHARES = (2.0**-48, 2.0**-36, 2.0**-24, 2.0**-12)


def trace(segments: Segments, layout: Layout, value: Floats, coef: Floats | None) -> Segments:
    """Return the sum of the trees along each segment, with a gap at every jump."""
    owner, leaf, start, end = _descend(segments, layout)
    intercept = value[leaf]
    slope = np.zeros((len(leaf), value.shape[1]))
    if coef is not None:
        intercept = intercept + np.einsum("koi,ki->ko", coef[leaf], segments.intercept[owner])
        slope = np.einsum("koi,ki->ko", coef[leaf], segments.slope[owner])
    if len(layout.roots) == 1:
        pieces = Segments(segments.line[owner], start, end, intercept, slope)
        return pieces.take(np.lexsort((start, owner)))

    # Sweep each segment: a leaf adds its line at its start and takes it back at its end. The sum
    # is defined where every tree has a leaf. The sort is stable, so starts precede equal ends.
    place = np.concatenate([start, end])
    owners = np.tile(owner, 2)
    order = np.lexsort((place, owners))
    place = place[order]
    owners = owners[order]
    sign = np.where(order < len(leaf), 1, -1)
    covered = np.flatnonzero(np.cumsum(sign) == len(layout.roots))
    first = np.searchsorted(owners, owners[covered])
    sums = []
    for part in (intercept, slope):
        changes = part[order % len(leaf)] * sign[:, None]
        running = np.cumsum(changes, axis=0)
        sums.append(running[covered] - (running[first] - changes[first]))
    return Segments(segments.line[owners[covered]], place[covered], place[covered + 1], *sums)


def _limits(segments: Segments, layout: Layout) -> tuple[Floats, Floats]:
    """Return, for each split, the same limits as the mixed-integer formulation uses."""
    splits = np.flatnonzero(layout.left >= 0)
    first, rank = cuts.distinct(layout.feature[splits], layout.cut[splits])
    at = splits[first]
    left, right = np.zeros((2, len(layout.left)))
    places = np.stack([segments.start, segments.end])[:, :, None]
    x = segments.intercept + segments.slope * np.where(segments.slope == 0, 0.0, places)
    span = x.max(axis=(0, 1), initial=-np.inf) - x.min(axis=(0, 1), initial=np.inf)
    feature = layout.feature[at]
    ends = cuts.limits(feature, layout.cut[at], layout.strict[at], np.minimum(span, 1.0)[feature])
    left[splits] = ends[0][rank]
    right[splits] = ends[1][rank]
    return left, right


def _descend(segments: Segments, layout: Layout) -> _Visits:
    """Send every segment down every tree, a level at a time, and return the leaves' parts."""
    left_limit, right_limit = _limits(segments, layout)
    owner = np.repeat(np.arange(len(segments.line)), len(layout.roots))
    node = np.tile(layout.roots, len(segments.line))
    start = segments.start[owner]
    end = segments.end[owner]
    done: list[_Visits] = []
    while True:
        leaf = layout.left[node] < 0
        done.append((owner[leaf], node[leaf], start[leaf], end[leaf]))
        owner = owner[~leaf]
        node = node[~leaf]
        start = start[~leaf]
        end = end[~leaf]
        if not len(node):
            owner, node, start, end = (np.concatenate(part) for part in zip(*done, strict=True))
            return owner, node, start, end
        feature = layout.feature[node]
        cut = layout.cut[node]
        origin = segments.intercept[owner, feature]
        rate = segments.slope[owner, feature]
        starts_left = origin + rate * start <= cut
        crosses = np.flatnonzero(starts_left != (origin + rate * end <= cut))
        near = np.where(starts_left, layout.left[node], layout.right[node])

        split = node[crosses]
        rising = starts_left[crosses]
        origin = origin[crosses]
        rate = rate[crosses]
        cut = cut[crosses]
        a = start[crosses]
        b = end[crosses]
        leave = np.where(rising, left_limit[split], right_limit[split])
        enter = np.where(rising, right_limit[split], left_limit[split])
        stop = _settle((leave - origin) / rate, a, b, origin, rate, cut, rising)
        resume = _settle((enter - origin) / rate, b, a, origin, rate, cut, ~rising)
        end[crosses] = stop
        owner = np.concatenate([owner, owner[crosses]])
        node = np.concatenate([near, np.where(rising, layout.right[split], layout.left[split])])
        start = np.concatenate([start, resume])
        end = np.concatenate([end, b])


def _settle(
    s: Floats, safe: Floats, other: Floats, origin: Floats, rate: Floats, cut: Floats, left: Mask
) -> Floats:
    """Keep `s` between the two ends, and back off towards `safe` if rounding crosses the cut."""
    s = np.clip(s, np.minimum(safe, other), np.maximum(safe, other))
    for share in _BACK_OFF_SHARES:
        wrong = (origin + rate * s <= cut) != left
        if not wrong.any():
            return s
        s = np.where(wrong, s + share * (safe - s), s)
    return np.where((origin + rate * s <= cut) != left, safe, s)
