"""A continuous, piecewise-linear function of one input.

The knots cut the input's range into pieces, which fill up from left to right::

    x = lower + sum(width[i] * fill[i])
    y = f(lower) + sum(rise[i] * fill[i])
    fill[i + 1] <= full[i] <= fill[i],  with binary full[i]

This is the incremental formulation. It has no big-M, and leaves no gap at a knot.
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices
from cl_toolkit.formulation.builder import Formulation

# A bound that was computed from the first or last knot may miss it by this share of their distance.
_ROUNDING = 1e-9


@register_family("curve")
@dataclass(frozen=True, eq=False)
class CurveConstraint(LearnedConstraint):
    """Joins the points ``(knots[i], values[i])`` by straight lines, for each output.

    `end_slopes` continue it below the first knot and above the last. A `closed` curve has no value
    out there, so its input must be bounded to the knots.
    """

    knots: Any
    values: Any
    end_slopes: Any = 0.0
    closed: bool = False
    feature_names: Any = None

    def __post_init__(self) -> None:
        knots = fields.floats(self.knots, "knots")
        values = fields.floats(self.values, "values")
        if knots.ndim != 1 or not knots.size or (np.diff(knots) <= 0).any():
            raise InputError("knots must be a list of increasing numbers.")
        if values.ndim != 2 or len(values) != len(knots):
            raise InputError("values must have shape (knots, outputs).")
        slopes = fields.floats(self.end_slopes, "end_slopes")
        self._set(
            knots=knots,
            values=values,
            end_slopes=fields.shaped(slopes, (2, values.shape[1]), "end_slopes"),
            closed=bool(self.closed),
            feature_names=fields.names(self.feature_names, 1),
        )

    @property
    def n_inputs(self) -> int:
        return 1

    @property
    def n_outputs(self) -> int:
        return self.values.shape[1]

    @property
    def _slopes(self) -> Floats:
        """The slope on each piece, the two unbounded ones included, as (knots + 1, outputs)."""
        inner = np.diff(self.values, axis=0) / np.diff(self.knots)[:, None]
        return np.vstack([self.end_slopes[0], inner, self.end_slopes[1]])

    def _at(self, x: Floats) -> Floats:
        """Evaluate at an array of inputs, which may be infinite. The outputs are a last axis."""
        piece = np.searchsorted(self.knots, x, side="right")
        anchor = np.maximum(piece - 1, 0)
        slope = self._slopes[piece]
        distance = np.where(slope == 0, 0.0, (x - self.knots[anchor])[..., None])
        return self.values[anchor] + slope * distance

    def _corners(self, lower: Floats, upper: Floats) -> Floats:
        """List the ends of the pieces within each row's bounds. Those outside have no width."""
        return np.hstack([lower, np.clip(self.knots, lower, upper), upper])

    def evaluate(self, x: Floats) -> Floats:
        return self._at(x[:, 0])

    def violation(self, x: Floats) -> Floats:
        outside = np.abs(x[:, 0] - np.clip(x[:, 0], self.knots[0], self.knots[-1]))
        return outside if self.closed else np.zeros(len(x))

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        heights = self._at(self._corners(lower, upper))
        return heights.min(axis=1), heights.max(axis=1)

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        formulation.require_bounds(inputs)
        self._require_defined(inputs.lower, inputs.upper)
        widths = np.diff(self._corners(inputs.lower, inputs.upper), axis=1)
        first = self._at(inputs.lower[:, 0])
        heights = fill_pieces(formulation, inputs[:, 0], widths, self._slopes, first, sense)
        return heights.within(*self.bound(inputs.lower, inputs.upper))

    def trace(self, segments: Segments) -> Segments:
        ends = (
            segments.intercept + segments.slope * s[:, None] for s in (segments.start, segments.end)
        )
        self._require_defined(*ends)
        with np.errstate(all="ignore"):
            pieces = segments.split((self.knots - segments.intercept) / segments.slope)
        piece = np.searchsorted(self.knots, pieces.middle()[:, 0], side="right")
        anchor = np.maximum(piece - 1, 0)
        slope = self._slopes[piece]
        intercept = self.values[anchor] + slope * (pieces.intercept - self.knots[anchor, None])
        return replace(pieces, intercept=intercept, slope=slope * pieces.slope)

    def _require_defined(self, *ends: Floats) -> None:
        reached = np.vstack(ends)
        if self.violation(reached).max(initial=0.0) > _ROUNDING * np.ptp(self.knots):
            raise InputError(
                f"The model has values only from {float(self.knots[0])} to "
                f"{float(self.knots[-1])}, but its input may range from {reached.min():g} to "
                f"{reached.max():g}. Bound the input to that range, or refit with "
                'out_of_bounds="clip" (isotonic regression) or extrapolation="constant" (splines).'
            )


def fill_pieces(
    formulation: Formulation,
    x: Affine,
    widths: Floats,
    slopes: Floats,
    first: Floats,
    sense: Indices,
) -> Affine:
    """Return curves of the vector `x`, as (rows, outputs), that are `first` at its lower bounds.

    `widths` is (rows, pieces). `slopes` broadcasts to (rows, pieces, outputs), and `sense` to the
    shape of `first`.
    """
    rows, outputs = first.shape
    row, piece = np.nonzero(widths > 0)
    if not row.size:
        return Affine.of(first)

    fill = formulation.variables(np.zeros(len(row)), 1.0)
    width = widths[row, piece]
    before = (np.cumsum(widths, axis=1) - widths)[row, piece]
    formulation.define(fill, lambda at: np.clip(((at - x.lower)[row] - before) / width, 0, 1), x)
    unfilled = x - x.lower - (fill * width).sum_by(row, rows)
    formulation.constrain(unfilled[np.unique(row)], 0.0, 0.0)

    slope = np.broadcast_to(slopes, (*widths.shape, outputs))[row, piece]
    joints = np.flatnonzero(np.diff(row) == 0)
    bends = slope[joints + 1] - slope[joints]
    sides = np.broadcast_to(sense, first.shape)[row[joints]]
    # Filling a convex curve out of order only raises it, which a one-sided output allows.
    harmless = ((bends == 0) | (bends * sides > 0)).all(axis=1)
    joints = joints[np.isin(row[joints], row[joints[~harmless]])]
    full = formulation.binaries(len(joints))
    formulation.define(full, lambda filled: filled[joints + 1] > 0, fill)
    formulation.constrain(fill[joints] - full, lower=0.0)
    formulation.constrain(full - fill[joints + 1], lower=0.0)

    entry, output = np.nonzero(slope)
    rise = slope[entry, output] * width[entry]
    place = (row[entry] * outputs + output, entry)
    rises = sparse.csr_array((rise, place), shape=(first.size, len(row)))
    return fill.combine(rises).reshape(*first.shape) + first
