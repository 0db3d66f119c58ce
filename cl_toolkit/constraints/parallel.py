"""Several models of the same inputs, side by side."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.categories import ByColumn, Categories, merged_categories
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation


@register_family("parallel")
@dataclass(frozen=True, eq=False)
class ParallelConstraint(LearnedConstraint):
    """Gives the outputs of all its `parts`, in their order."""

    parts: Any
    feature_names: Any = None

    def __post_init__(self) -> None:
        parts = tuple(self.parts)
        if not all(isinstance(part, LearnedConstraint) for part in parts) or (
            len({part.n_inputs for part in parts}) != 1
        ):
            raise InputError("parts must be one or more learned constraints of the same inputs.")
        names = parts[0].feature_names if self.feature_names is None else self.feature_names
        self._set(parts=parts, feature_names=fields.names(names, parts[0].n_inputs))

    @property
    def n_inputs(self) -> int:
        return self.parts[0].n_inputs

    @property
    def n_outputs(self) -> int:
        return sum(part.n_outputs for part in self.parts)

    def evaluate(self, x: Floats) -> Floats:
        return np.hstack([part.evaluate(x) for part in self.parts])

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        low, high = zip(*(part.bound(lower, upper) for part in self.parts), strict=True)
        return np.hstack(low), np.hstack(high)

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        outputs = Affine.of(np.zeros((inputs.shape[0], self.n_outputs)))
        owner = np.repeat(np.arange(len(self.parts)), [part.n_outputs for part in self.parts])
        for index, part in enumerate(self.parts):
            values = part.formulate(formulation, inputs, sense[owner == index])
            outputs = outputs.put(np.broadcast_to(owner == index, outputs.shape), values)
        return outputs

    def violation(self, x: Floats) -> Floats:
        return np.max([part.violation(x) for part in self.parts], axis=0)

    def input_sense(self, sense: Indices) -> Indices:
        ends = np.cumsum([part.n_outputs for part in self.parts])
        shares = zip(self.parts, np.split(sense, ends[:-1]), strict=True)
        sides = np.array([part.input_sense(share) for part, share in shares])
        return np.where((sides == sides[0]).all(axis=0), sides[0], 0)

    def _categories_given(self, later: ByColumn) -> ByColumn:
        found: list[tuple[int, Categories]] = []
        first = 0
        for part in self.parts:
            outputs = range(first, first + part.n_outputs)
            share = {at - first: known for at, known in later.items() if at in outputs}
            found += part._categories_given(share).items()
            first += part.n_outputs
        return merged_categories(found)

    def _reads(self, wanted: Mask) -> Mask:
        each = [part._reads(np.ones(part.n_outputs, dtype=bool)) for part in self.parts]
        return np.logical_or.reduce(each)

    def trace(self, segments: Segments) -> Segments:
        """Trace each part along the pieces that the parts before it have left."""
        inputs = segments
        intercept = slope = np.empty((len(segments.line), 0))
        for part in self.parts:
            # Numbered as lines of their own, the segments can be found again from their pieces.
            pieces = part.trace(replace(inputs, line=np.arange(len(inputs.line))))
            inputs = replace(inputs.take(pieces.line), start=pieces.start, end=pieces.end)
            intercept = np.hstack([intercept[pieces.line], pieces.intercept])
            slope = np.hstack([slope[pieces.line], pieces.slope])
        return replace(inputs, intercept=intercept, slope=slope)
