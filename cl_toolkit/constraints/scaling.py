"""Scalers and column selections, as a step of a chain."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.categories import ByColumn, merged_categories, passed_back
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation

OPERATIONS = ("subtract", "divide", "multiply", "add")


@register_family("scaling")
@dataclass(frozen=True, eq=False)
class ScalingConstraint(LearnedConstraint):
    """Computes ``(x[columns] - subtract) / divide * multiply + add``, with positive factors.

    The four operations stay apart so that the result rounds exactly as scikit-learn's does, which
    decides the side of a split that follows.
    """

    n_inputs: int
    columns: Any
    subtract: Any = 0.0
    divide: Any = 1.0
    multiply: Any = 1.0
    add: Any = 0.0
    feature_names: Any = None

    def __post_init__(self) -> None:
        width = fields.count(self.n_inputs, "n_inputs")
        columns = fields.indices(self.columns, "columns")
        if ((columns < 0) | (columns >= width)).any():
            raise InputError(f"A scaler selects a column that is not one of its {width} inputs.")
        self._set(columns=columns, feature_names=fields.names(self.feature_names, width))
        for name in OPERATIONS:
            numbers = fields.floats(getattr(self, name), name)
            self._set(**{name: fields.shaped(numbers, columns.shape, name)})
        if (self.divide <= 0).any() or (self.multiply <= 0).any():
            raise InputError("A scaler's factors must be positive.")

    @property
    def n_outputs(self) -> int:
        return len(self.columns)

    def apply(self, x: Floats, outputs: Indices | slice = slice(None)) -> Floats:
        """Scale values that are already selected, as the given outputs do."""
        centred = x - self.subtract[outputs]
        return centred / self.divide[outputs] * self.multiply[outputs] + self.add[outputs]

    def as_linear(self) -> LinearConstraint:
        """Return the same map with its operations merged."""
        coef = np.zeros((self.n_outputs, self.n_inputs))
        coef[np.arange(self.n_outputs), self.columns] = self.multiply / self.divide
        return LinearConstraint(coef, self.apply(np.zeros(self.n_outputs)), self.feature_names)

    def evaluate(self, x: Floats) -> Floats:
        return self.apply(x[:, self.columns])

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return self.evaluate(lower), self.evaluate(upper)

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        return (inputs[:, self.columns] - self.subtract) * (self.multiply / self.divide) + self.add

    def trace(self, segments: Segments) -> Segments:
        slope = segments.slope[:, self.columns] * (self.multiply / self.divide)
        return replace(segments, intercept=self.evaluate(segments.intercept), slope=slope)

    def _categories_given(self, later: ByColumn) -> ByColumn:
        same = (self.subtract == 0) & (self.divide == 1) & (self.multiply == 1) & (self.add == 0)
        passed = {int(output): int(self.columns[output]) for output in np.flatnonzero(same)}
        return merged_categories(passed_back(later, passed))

    def _reads(self, wanted: Mask) -> Mask:
        return np.isin(np.arange(self.n_inputs), self.columns[wanted])

    def input_sense(self, sense: Indices) -> Indices:
        uses = np.bincount(self.columns, minlength=self.n_inputs)
        votes = np.bincount(self.columns, weights=sense, minlength=self.n_inputs)
        return np.where(np.abs(votes) == uses, np.sign(votes), 0).astype(np.intp)
