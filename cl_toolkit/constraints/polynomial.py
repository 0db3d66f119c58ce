"""Products of powers of the inputs, where the other factors leave each one linear.

A fixed factor is a coefficient. A factor with two values is ``low + (high - low) * z`` for a binary
``z``, and so is each of its powers. Then ``w = v * z`` is exact for ``v`` in ``[lower, upper]``::

    lower * z <= w <= upper * z
    lower * (1 - z) <= v - w <= upper * (1 - z)
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError, UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation

MAX_POWER = 100


class NonlinearTermError(UnknownModelError):
    """A term is not linear in these inputs. On gurobipy, gurobi-machinelearning may take it."""


@register_family("polynomial")
@dataclass(frozen=True, eq=False)
class PolynomialConstraint(LearnedConstraint):
    """Gives ``prod(x ** powers[term])`` for each term."""

    powers: Any
    feature_names: Any = None

    def __post_init__(self) -> None:
        powers = fields.floats(self.powers, "powers")
        if powers.ndim != 2 or not np.isin(powers, np.arange(MAX_POWER + 1)).all():
            raise InputError(f"powers must be (terms, inputs) whole numbers from 0 to {MAX_POWER}.")
        names = fields.names(self.feature_names, powers.shape[1])
        self._set(powers=powers.astype(np.intp), feature_names=names)

    @property
    def n_inputs(self) -> int:
        return self.powers.shape[1]

    @property
    def n_outputs(self) -> int:
        return self.powers.shape[0]

    def evaluate(self, x: Floats) -> Floats:
        terms = np.ones((len(x), self.n_outputs))
        for feature, power in enumerate(self.powers.T):
            terms[:, power > 0] *= x[:, [feature]] ** power[power > 0]
        return terms

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        terms = np.ones((2, len(lower), self.n_outputs))
        for feature, power in enumerate(self.powers.T):
            low = lower[:, [feature]]
            high = upper[:, [feature]]
            # An even power is least at the point nearest to zero.
            factors = np.stack([low, high, np.clip(0.0, low, high)]) ** power
            with np.errstate(invalid="ignore"):
                products = terms[:, None] * factors
            products[np.isnan(products)] = 0.0  # zero times an unbounded factor
            terms = np.stack([products.min(axis=(0, 1)), products.max(axis=(0, 1))])
        return terms[0], terms[1]

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        fixed = inputs.lower == inputs.upper
        binary = _two_valued(formulation, inputs)
        free = ~fixed & ~binary
        degree = free @ self.powers.T
        if (degree > 1).any():
            row, term = np.argwhere(degree > 1)[0]
            raise NonlinearTermError(
                f"The polynomial term {self._spell(term)} multiplies two decisions in row {row}, "
                "so it is not linear. Make all but one factor numbers or binaries, refit with "
                "SplineTransformer(degree=1), trees or a ReLU network, or use a gurobipy model "
                "for a pipeline without categories."
            )

        terms = Affine.of(np.ones(degree.shape))
        row, term = np.nonzero(degree)
        decision = (free[row] * self.powers[term]).argmax(axis=1)
        terms = terms.put(degree == 1, inputs[row, decision])
        terms = terms * self.evaluate(np.where(fixed, inputs.lower, 1.0))
        for feature in np.flatnonzero(binary.any(axis=0)):
            has_factor = binary[:, [feature]] & (self.powers[:, feature] > 0)
            row, term = np.nonzero(has_factor)
            factor = inputs[row, feature]
            product = _times(formulation, terms[has_factor], factor, self.powers[term, feature])
            terms = terms.put(has_factor, product)
        return terms

    def trace(self, segments: Segments) -> Segments:
        moving = segments.slope != 0
        degree = moving @ self.powers.T
        if (degree > 1).any():
            term = np.argwhere(degree > 1)[0, 1]
            raise UnsupportedModelError(
                f"The polynomial term {self._spell(term)} is not linear along these lines. Choose "
                "directions that move at most one of its factors."
            )
        rates = self.evaluate(np.where(moving, segments.slope, segments.intercept))
        return replace(segments, intercept=self.evaluate(segments.intercept), slope=rates * degree)

    def _spell(self, term: int) -> str:
        names = self.feature_names or [f"x{feature}" for feature in range(self.n_inputs)]
        factors = zip(names, self.powers[term], strict=True)
        return " * ".join(name for name, power in factors for _ in range(power))


def _two_valued(formulation: Formulation, inputs: Affine) -> Mask:
    """Tell which inputs can only be at one of their two bounds, as a scaled binary can."""
    single = (np.diff(inputs.matrix.indptr) == 1).reshape(inputs.shape)
    step = np.where(single, inputs.matrix.sum(axis=1).reshape(inputs.shape), 1.0)
    signs = inputs.matrix.sign()
    integer = formulation.is_integer(replace(inputs, matrix=signs, constant=np.zeros(inputs.shape)))
    candidate = single & integer & np.isfinite(inputs.upper - inputs.lower) & (step != 0)
    with np.errstate(all="ignore"):
        ends = (np.stack([inputs.lower, inputs.upper]) - inputs.constant) / step
        whole = (np.abs(ends - ends.round()) < 1e-9).all(axis=0)  # but for a scaler's rounding
        return candidate & whole & (np.abs(ends[1].round() - ends[0].round()) == 1)


def _times(formulation: Formulation, values: Affine, factor: Affine, power: Indices) -> Affine:
    """Return ``values * factor ** power``, for a factor that is at one of its two bounds."""
    at_upper = (factor - factor.lower) * (1 / (factor.upper - factor.lower))
    varies = values.lower < values.upper
    switched = at_upper * np.where(varies, 0.0, values.lower)
    if varies.any():
        value = values[varies]
        on = at_upper[varies]
        if not np.isfinite(value.upper - value.lower).all():
            raise NonlinearTermError(
                "A polynomial term multiplies a binary by a decision that has no finite bounds. "
                "Bound that variable before embedding, or pass bounds=(lower, upper)."
            )
        product = formulation.variables(np.minimum(value.lower, 0), np.maximum(value.upper, 0))
        formulation.define(product, np.multiply, value, on)
        for share, weight in ((product, on), (value - product, 1 - on)):
            formulation.constrain(share - weight * value.lower, lower=0.0)
            formulation.constrain(share - weight * value.upper, upper=0.0)
        switched = switched.put(varies, product)
    low = factor.lower**power
    high = factor.upper**power
    at_low = values * low
    at_high = values * high
    least = np.minimum(at_low.lower, at_high.lower)
    greatest = np.maximum(at_low.upper, at_high.upper)
    return (at_low + switched * (high - low)).within(least, greatest)
