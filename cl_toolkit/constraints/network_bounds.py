"""Bounds on a ReLU network's neurons, before activation, over boxes of inputs.

Each layer is bounded by intervals, then by substituting linear bounds on the earlier ReLUs back to
the inputs, and then, for neurons that may still be on or off, by linear programs over the triangle
relaxation of the earlier layers.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cl_toolkit.constraints.network_lp import LP_BUDGET, Bounds, Polytope
from cl_toolkit.formulation.affine import Floats, interval_product

_CELLS_PER_CHUNK = 4_000_000


def propagate(
    coefs: Sequence[Floats],
    intercepts: Sequence[Floats],
    lower: Floats,
    upper: Floats,
    by_lp: bool | None,
) -> list[Bounds]:
    """Return each layer's bounds, as (rows, neurons). Equal boxes are worked out once."""
    boxes, back = np.unique(np.hstack([lower, upper]), axis=0, return_inverse=True)
    box = boxes[:, : lower.shape[1]], boxes[:, lower.shape[1] :]
    finite = np.flatnonzero(np.isfinite(boxes).all(axis=1))
    step = max(1, _CELLS_PER_CHUNK // max(1, *(max(coef.shape) ** 2 for coef in coefs)))
    layers: list[Bounds] = []

    def known(rows: np.ndarray | int) -> list[Bounds]:
        return [(low[rows], high[rows]) for low, high in (box, *layers)]

    for coef, intercept in zip(coefs, intercepts, strict=True):
        before = [np.maximum(end, 0.0) for end in layers[-1]] if layers else box
        low, high = (end.T + intercept for end in interval_product(coef.T, *(e.T for e in before)))
        if layers:
            for start in range(0, len(finite), step):
                rows = finite[start : start + step]
                low[rows] = np.maximum(low[rows], -_substitute(coefs, intercepts, known(rows), -1))
                high[rows] = np.minimum(high[rows], _substitute(coefs, intercepts, known(rows), 1))
            wanted = ((low < 0) & (high > 0)) | (len(layers) == len(coefs) - 1) & (low < high)
            if by_lp or (by_lp is None and 2 * wanted[finite].sum() <= LP_BUDGET):
                for row in finite[wanted[finite].any(axis=1)]:
                    at = np.flatnonzero(wanted[row])
                    ends = _solve(coefs, intercepts, known(row), at)
                    low[row, at] = np.maximum(low[row, at], ends[0])
                    high[row, at] = np.minimum(high[row, at], ends[1])
        layers.append((np.minimum(low, high), np.maximum(low, high)))
    return known(back.ravel())[1:]


def chord(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the slope and intercept of the least line above a ReLU on [low, high]."""
    unstable = (low < 0) & (high > 0)
    slope = np.where(unstable, high / np.where(unstable, high - low, 1.0), low >= 0)
    return slope, np.where(unstable, -slope * low, 0.0)


def _substitute(
    coefs: Sequence[Floats], intercepts: Sequence[Floats], known: list[Bounds], sign: int
) -> Floats:
    """Bound `sign` times the next layer from above, by a linear function of the inputs."""
    depth = len(known) - 1
    weights = sign * coefs[depth].T[None]
    constant = sign * intercepts[depth][None]
    for layer in reversed(range(depth)):
        low, high = known[layer + 1]
        slope, lift = chord(low, high)
        constant = constant + (np.maximum(weights, 0.0) @ lift[:, :, None])[:, :, 0]
        # Under a ReLU lie both 0 and the identity; take the one that leaves less area.
        weights = weights * np.where(weights > 0, slope[:, None], (high > -low)[:, None])
        constant = constant + weights @ intercepts[layer]
        weights = weights @ coefs[layer].T
    low, high = known[0]
    return constant + (weights * np.where(weights > 0, high[:, None], low[:, None])).sum(axis=2)


def _solve(
    coefs: Sequence[Floats], intercepts: Sequence[Floats], known: list[Bounds], neurons: np.ndarray
) -> Bounds:
    """Bound some neurons of the next layer by linear programs, for one box."""
    lower, upper = known[0]
    depth = len(known) - 1
    weights = np.eye(len(lower))
    constant = np.zeros(len(lower))
    matrix = np.zeros((0, len(lower)))
    rhs = np.zeros(0)  # matrix @ columns <= rhs
    for layer in range(depth):
        weights = coefs[layer].T @ weights
        constant = constant @ coefs[layer] + intercepts[layer]
        low, high = known[layer + 1]
        open_ = (low < 0) & (high > 0)
        slope, lift = (part[open_] for part in chord(low, high))
        own = np.eye(open_.sum())
        inner = weights[open_]
        earlier = [matrix, np.zeros((len(matrix), len(own)))]
        matrix = np.block([earlier, [inner, -own], [-slope[:, None] * inner, own]])
        rhs = np.concatenate([rhs, -constant[open_], lift + slope * constant[open_]])
        lower = np.append(lower, np.zeros(len(own)))
        upper = np.append(upper, high[open_])
        on = low >= 0
        weights = np.hstack([weights * on[:, None], np.eye(len(low))[:, open_]])
        constant = constant * on
    last = coefs[depth][:, neurons]
    costs = last.T @ weights
    offsets = constant @ last + intercepts[depth][neurons]

    relaxation = Polytope(sparse.csr_array(matrix), rhs, np.zeros(len(rhs), bool), lower, upper)
    least, greatest = relaxation.extremes(costs)
    return offsets + least, offsets + greatest
