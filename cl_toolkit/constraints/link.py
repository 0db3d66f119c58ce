"""Smooth, monotone functions of a score, such as the exponential behind a Poisson model.

`predict` and `output_bounds` use the function itself. An embedding joins points on it by chords,
each as long as the tolerance allows, and fills them as any other curve.

The error is proven as follows. No chord passes zero, the only place where one of these functions
turns from convex to concave. So the gap between a chord and the function is concave, and zero at
both ends. Its peak is at least half the chord away from one end, and of ``n + 1`` evenly spaced
samples one lies within ``1 / n`` of the chord on that side. By concavity, the gap at that sample is
at least ``1 - 2 / n`` of the peak.
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.chain import ChainConstraint, Composition
from cl_toolkit.constraints.clipping import ClipConstraint
from cl_toolkit.constraints.curve import fill_pieces
from cl_toolkit.constraints.extreme import ExtremeConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Affine, Floats, Indices
from cl_toolkit.formulation.builder import Formulation

Function = Callable[[Any], Any]

# Those that give a probability, each with its inverse.
PROBABILITIES: dict[str, tuple[Function, Function]] = {
    "logistic": (special.expit, special.logit),
    "normal_cdf": (special.ndtr, special.ndtri),
    "cauchy_cdf": (lambda s: 0.5 + np.arctan(s) / np.pi, lambda p: np.tan(np.pi * (p - 0.5))),
    "gumbel_min_cdf": (lambda s: -np.expm1(-np.exp(s)), lambda p: np.log(-np.log1p(-p))),
    "gumbel_max_cdf": (lambda s: np.exp(-np.exp(-s)), lambda p: -np.log(-np.log(p))),
}
_FUNCTIONS: dict[str, Function] = {
    "exp": np.exp,
    "expm1": np.expm1,
    "softplus": lambda s: np.logaddexp(0.0, s),
    "signed_square": lambda s: s * np.abs(s),
    **{name: pair[0] for name, pair in PROBABILITIES.items()},
}
# With this many steps along a chord, the proven error is at most 3% over the true one.
_SAMPLES = 64
# Each piece is a binary in each row, and no solver copes with more.
MAX_PIECES = 1000
# These find a chord's length to 1%, down to 2 ** -50 of what remains of the range.
_HALVINGS = 12
_SHORTEST = -50.0


@register_family("link")
@dataclass(frozen=True, eq=False)
class LinkConstraint(LearnedConstraint):
    """Applies a `function` to each input. ``"power"`` raises positive ones to the `exponent`."""

    n_inputs: int
    function: str
    exponent: float = 1.0
    feature_names: Any = None

    def __post_init__(self) -> None:
        if self.function not in (*_FUNCTIONS, "power"):
            raise InputError(f"function must be one of {[*_FUNCTIONS, 'power']}.")
        exponent = fields.floats(self.exponent, "exponent")
        if exponent.ndim or exponent == 0:
            raise InputError("exponent must be a number other than 0.")
        names = fields.names(self.feature_names, fields.count(self.n_inputs, "n_inputs"))
        self._set(exponent=float(exponent), feature_names=names)

    @property
    def n_outputs(self) -> int:
        return self.n_inputs

    @property
    def direction(self) -> int:
        """1 if the function rises, and -1 if it falls."""
        return -1 if self.function == "power" and self.exponent < 0 else 1

    def evaluate(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return x**self.exponent if self.function == "power" else _FUNCTIONS[self.function](x)

    def violation(self, x: Floats) -> Floats:
        below_zero = np.maximum(-x, 0.0).max(axis=1, initial=0.0)
        return below_zero if self.function == "power" else np.zeros(len(x))

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        low, high = (self.evaluate(lower), self.evaluate(upper))[:: self.direction]
        monotone = lower >= 0 if self.function == "power" else True
        return np.where(monotone, low, -np.inf), np.where(monotone, high, np.inf)

    def input_sense(self, sense: Indices) -> Indices:
        return sense * self.direction

    def trace(self, segments: Segments) -> Segments:
        raise UnsupportedModelError(
            f"The model predicts through a non-linear link ({self.function}), so it has no linear "
            "pieces along a line. Refit with an identity link, or embed it with tolerance=."
        )

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        varies = inputs.lower < inputs.upper
        if varies.any() and formulation.tolerance is None:
            raise UnsupportedModelError(
                f"The model predicts through a non-linear link ({self.function}), which has no "
                "exact formulation. Pass tolerance=, the error that you accept in the output. Or, "
                'if the link is its last step, pass output="score" for the exact value before it.'
            )
        formulation.require_bounds(inputs)
        low, high = self.bound(inputs.lower, inputs.upper)
        if not np.isfinite([low, high]).all():
            raise InputError(
                f"The model's score may range from {inputs.lower.min():g} to "
                f"{inputs.upper.max():g}, and its link ({self.function}) is not finite and "
                'monotone on all of that. Tighten the bounds on the inputs, or pass output="score".'
            )
        outputs = Affine.of(low)
        if formulation.tolerance is None or not varies.any():
            return outputs

        scores = inputs[varies]
        knots, error = self._knots(scores.lower, scores.upper, formulation.tolerance)
        formulation._error = max(formulation._error, error)
        heights = self.evaluate(knots)
        widths = np.diff(knots, axis=1)
        slopes = np.diff(heights, axis=1) / np.where(widths > 0, widths, 1.0)
        sides = np.broadcast_to(sense, inputs.shape)[varies]
        curve = fill_pieces(
            formulation, scores, widths, slopes[:, :, None], heights[:, :1], sides[:, None]
        )
        return outputs.put(varies, curve[:, 0]).within(low, high)

    def _knots(self, lower: Floats, upper: Floats, tolerance: float) -> tuple[Floats, float]:
        """Cover each range with chords. Return their ends, and the greatest proven error."""
        ranges, of_score = np.unique(np.column_stack([lower, upper]), axis=0, return_inverse=True)
        start, last = ranges.T
        knots = [start]
        error = 0.0
        while (start < last).any():
            if len(knots) > MAX_PIECES:
                raise InputError(
                    f"The link ({self.function}) needs over {MAX_PIECES:,} pieces to stay within "
                    f"{tolerance:g}, for scores from {lower.min():g} to {upper.max():g}. Raise "
                    'tolerance=, tighten the bounds on the inputs, or pass output="score".'
                )
            limit = np.where((start < 0) & (last > 0), 0.0, last)
            end = self._farthest(start, limit, tolerance)
            error = max(error, float(self._chord_error(start, end).max()))
            knots.append(end)
            start = end
        return np.column_stack(knots)[of_score.ravel()], error

    def _farthest(self, start: Floats, limit: Floats, tolerance: float) -> Floats:
        """Find how far towards `limit` a chord may reach, by bisection on the log of its length."""
        best = start
        short = np.full(len(start), _SHORTEST)
        long = np.zeros(len(start))
        for _ in range(_HALVINGS):
            middle = (short + long) / 2
            end = start + (limit - start) * np.exp2(middle)
            fits = self._chord_error(start, end) <= tolerance
            best = np.where(fits, end, best)
            short = np.where(fits, middle, short)
            long = np.where(fits, long, middle)
        return np.where(self._chord_error(start, limit) <= tolerance, limit, best)

    def _chord_error(self, start: Floats, end: Floats) -> Floats:
        """Bound the gap between the function and each chord, as the top of this file proves."""
        share = np.linspace(0.0, 1.0, _SAMPLES + 1)
        values = self.evaluate(start[:, None] + (end - start)[:, None] * share)
        chord = values[:, :1] + (values[:, -1:] - values[:, :1]) * share
        return np.abs(values - chord).max(axis=1) / (1 - 2 / _SAMPLES)


def linked(score: LearnedConstraint, function: str, exponent: float = 1.0) -> LearnedConstraint:
    """Return a function of a score."""
    steps = score.steps if isinstance(score, ChainConstraint) else (score,)
    link = LinkConstraint(score.n_outputs, function, exponent)
    return ChainConstraint((*steps, link), score.feature_names)


def in_the_leaves(score: LearnedConstraint, link: LinkConstraint) -> LearnedConstraint | None:
    """Apply a link to the leaves of a single tree, which is exact. Give None for other scores."""
    if isinstance(score, Composition):
        last = in_the_leaves(score.steps[-1], link)
        return last and ChainConstraint((*score.steps[:-1], last), score.feature_names)
    if not (isinstance(score, TreeConstraint) and len(score.roots) == 1 and score.coef is None):
        return None
    value = np.where(score.left[:, None] < 0, link.evaluate(score.value + score.intercept), 0.0)
    return replace(score, value=value, intercept=0.0) if np.isfinite(value).all() else None


def error_gain(part: LearnedConstraint, incoming: Floats | None = None) -> Floats:
    """Bound each output's error, if each link is off by at most 1 and the inputs by `incoming`."""
    gain = np.zeros(part.n_inputs) if incoming is None else incoming
    if isinstance(part, Composition):
        for step in part.steps:
            gain = error_gain(step, gain)
        return gain
    if isinstance(part, ParallelConstraint):
        return np.concatenate([error_gain(member, gain) for member in part.parts])
    if isinstance(part, ExtremeConstraint):
        return np.max([error_gain(member, gain) for member in part.parts], axis=0)
    if isinstance(part, LinearConstraint):
        return np.abs(part.weights) @ gain
    if isinstance(part, ScalingConstraint):
        return gain[part.columns] * part.multiply / part.divide
    if isinstance(part, ClipConstraint):
        return gain
    if gain.any():
        raise UnsupportedModelError(
            f"The model feeds a non-linear link into a {type(part).__name__}, so no tolerance= "
            "can be proven for its output. Refit with linear steps after the link, or embed the "
            "parts one by one."
        )
    return np.full(part.n_outputs, float(isinstance(part, LinkConstraint)))
