"""Functions that are applied one after another."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.categories import ByColumn
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation


class Composition(LearnedConstraint):
    """A family that is defined by its `steps`, each feeding the next."""

    steps: tuple[LearnedConstraint, ...]

    @property
    def n_inputs(self) -> int:
        return self.steps[0].n_inputs

    @property
    def n_outputs(self) -> int:
        return self.steps[-1].n_outputs

    def evaluate(self, x: Floats) -> Floats:
        for step in self.steps:
            x = step.evaluate(x)
        return x

    def violation(self, x: Floats) -> Floats:
        worst = np.zeros(len(x))
        for step in self.steps:
            worst = np.maximum(worst, step.violation(x))
            x = step.evaluate(x)
        return worst

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        for step in self.steps:
            lower, upper = step.bound(lower, upper)
        return lower, upper

    def _categories_given(self, later: ByColumn) -> ByColumn:
        for step in reversed(self.steps):
            later = step._categories_given(later)
        return later

    def _reads(self, wanted: Mask) -> Mask:
        for step in reversed(self.steps):
            wanted = step._reads(wanted)
        return wanted

    def _senses(self, sense: Indices) -> list[Indices]:
        """List the side to which each stage may err, from the inputs to the outputs."""
        senses = [sense]
        for step in reversed(self.steps):
            senses.append(step.input_sense(senses[-1]))
        return senses[::-1]

    def input_sense(self, sense: Indices) -> Indices:
        return self._senses(sense)[0]

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        for step, side in zip(self.steps, self._senses(sense)[1:], strict=True):
            inputs = step.formulate(formulation, inputs, side)
        return inputs

    def trace(self, segments: Segments) -> Segments:
        for step in self.steps:
            segments = step.trace(segments)
        return segments


@register_family("chain")
@dataclass(frozen=True, eq=False)
class ChainConstraint(Composition):
    """Constraints in series, as in a pipeline.

    Parameters
    ----------
    steps : sequence of LearnedConstraint
        Each takes the outputs of the one before.
    feature_names : sequence of str, optional
        Names of the inputs. By default those of the first step.
    """

    steps: Any
    feature_names: Any = None

    def __post_init__(self) -> None:
        steps = tuple(self.steps)
        if not steps or not all(isinstance(step, LearnedConstraint) for step in steps):
            raise InputError("steps must be one or more learned constraints. Use convert().")
        for index, (step, following) in enumerate(pairwise(steps)):
            if step.n_outputs != following.n_inputs:
                raise InputError(
                    f"Step {index} gives {step.n_outputs} values, but the next step takes "
                    f"{following.n_inputs}."
                )
        names = steps[0].feature_names if self.feature_names is None else self.feature_names
        self._set(steps=steps, feature_names=fields.names(names, steps[0].n_inputs))
