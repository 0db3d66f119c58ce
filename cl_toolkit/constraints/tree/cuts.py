"""Where a split really divides the numbers, and how far from it a solver must stay."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cl_toolkit.formulation.affine import Floats, Indices, Mask

# Powers of two scale and add up without rounding, so most of these tolerances are one.

# The gap on a split's open side: ten times the feasibility tolerance of HiGHS, Gurobi and SCIP.
MARGIN = 1e-5
# The step back from the closed side: above rounding, yet under the 1e-9 at which presolve tells
# numbers apart. Every limit is a multiple of it.
GRID = 2.0**-33
# An input whose range is under this is rescaled to about this range, since tolerances are absolute.
_LEAST_SCALED_RANGE = 1 / 16
# Smaller units would bring the margin down to presolve's 1e-9.
_LEAST_UNIT = 2.0**-10
# A precise solver takes a grid that is up to this many times finer, on a short range.
_FINER_GRID = 2**9
# A step back of more than this share of an input's range would cost a visible part of the optimum.
_GREATEST_SHARE = 1e-6
# Solvers take a number from this size up for infinity.
_SOLVER_INFINITY = 1e20

# A solver's round-off in a row reaches 2**-42 of the row's numbers. The step back allows four times
# that while it stays under a third of the primal feasibility tolerance of 1e-7, and on larger
# numbers never less than a quarter of it.
_AMPLE_ROUND_OFF = 2.0**-40
_LEAST_ROUND_OFF = 2.0**-44
_WITHIN_FEASIBILITY = 2.0**-25
# Round-off in the input's own value: 2 machine epsilons for a precise solver, and otherwise 16.
_PRECISE_VALUE_ERROR = 2 * np.finfo(float).eps
_VALUE_ERROR = 16 * np.finfo(float).eps

_SIGN = np.uint64(1 << 63)


def pull_back(
    transform: Callable[[Floats], np.ndarray], threshold: Floats, strict: Mask | bool
) -> Floats:
    """Move splits on ``transform(x)`` to splits on ``x`` that agree for every float64.

    `transform` must never decrease. It may round, as a cast to float32 or a scaler does, so the
    boundary is found by bisection over the bit patterns.
    """

    def number(rank: np.ndarray) -> Floats:
        return np.where(rank >= _SIGN, rank ^ _SIGN, ~rank).view(np.float64)

    infinity = np.array(np.inf).view(np.uint64) | _SIGN
    left = np.full(len(threshold), ~infinity)
    right = np.full(len(threshold), infinity)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(64):
            middle = left + (right - left) // np.uint64(2)
            value = transform(number(middle))
            goes_left = np.where(strict, value < threshold, value <= threshold)
            left = np.where(goes_left, middle, left)
            right = np.where(goes_left, right, middle)
    return np.where(strict, number(right), number(left))


def for_float32(threshold: Floats, strict: bool) -> Floats:
    """Move the splits of a library that rounds its inputs to float32."""
    distinct, back = np.unique(np.asarray(threshold, dtype=float), return_inverse=True)
    return pull_back(lambda x: x.astype(np.float32).astype(float), distinct, strict)[back]


def distinct(group: Indices, cut: Floats) -> tuple[Indices, Indices]:
    """Sort cuts within groups and merge equal ones: (one member of each, each one's rank)."""
    order = np.lexsort((cut, group))
    new = np.ones(len(order), dtype=bool)
    new[1:] = (np.diff(group[order]) != 0) | (cut[order][1:] != cut[order][:-1])
    rank = np.empty_like(order)
    rank[order] = np.cumsum(new) - 1
    return order[new], rank


def unit(span: Floats) -> Floats:
    """Return the unit in which to measure inputs of these ranges: 1, unless they are small.

    It is a power of two, so that dividing by it rounds nothing.
    """
    return np.exp2(np.ceil(np.log2(np.clip(span / _LEAST_SCALED_RANGE, _LEAST_UNIT, 1.0))))


def _rounding(size: Floats, span: Floats, precise: bool) -> Floats:
    """Estimate a solver's rounding error on inputs with thresholds of this size and this range."""
    in_rows = np.minimum(size, span)  # inputs far from zero are measured from a bound
    ample = np.minimum(_AMPLE_ROUND_OFF * in_rows, _WITHIN_FEASIBILITY)
    row_error = np.maximum(ample, _LEAST_ROUND_OFF * in_rows)
    value_error = (_PRECISE_VALUE_ERROR if precise else _VALUE_ERROR) * size
    return np.maximum(row_error, value_error)


def limits(
    group: Indices,
    cut: Floats,
    closed_right: Mask,
    span: Floats,
    margin: float | None = None,
    precise: bool = False,
    resolution: float = 0.0,
) -> tuple[Floats, Floats]:
    """Return the greatest value allowed left of each cut, and the least allowed right of it.

    Cuts are distinct and sorted within their groups, and `span` is the range of each one's input.
    The side that owns the threshold reaches it, within a solver's tolerance; the other keeps
    `MARGIN` units away. A given `margin` applies to both sides. A cell between two cuts that is
    too narrow shrinks to a point, so no cell is ever lost.

    A `precise` solver rounds little on short ranges, so it steps back less from the closed side.
    That matters, since presolve magnifies the step until a value on the threshold is infeasible.
    A solver that reports values to a relative `resolution` steps back by that much too.
    """
    grid = GRID * (unit(span / _FINER_GRID) if precise else unit(span))
    with np.errstate(invalid="ignore", over="ignore"):
        scale = np.zeros(group.max(initial=0) + 1)
        np.maximum.at(scale, group, np.where(np.abs(cut) < _SOLVER_INFINITY, np.abs(cut), 0.0))
        reported = np.minimum(resolution * np.abs(cut), _GREATEST_SHARE * span)
        rounding = np.maximum(_rounding(scale[group], span, precise), reported)
        step = np.maximum(np.maximum(grid, margin or 0.0), rounding)
        gap = step if margin is not None else np.maximum(MARGIN * unit(span), step)
        left = np.floor((cut - np.where(closed_right, gap, step)) / grid) * grid
        right = np.ceil((cut + np.where(closed_right, step, gap)) / grid) * grid
    below = np.flatnonzero((np.diff(group) == 0) & (right[:-1] > left[1:]))
    above = below + 1
    start = cut[below]
    end = cut[above]
    point = np.where(closed_right[below], right[below], left[above])
    middle = np.where(
        (start < 0) & (end >= 0), 0.0, np.maximum((start + end) / 2, np.nextafter(start, np.inf))
    )
    right[below] = left[above] = np.where((point > start) & (point <= end), point, middle)
    return left, right
