"""Expressions that the parts of a tree's formulation share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cl_toolkit.constraints.tree import cuts
from cl_toolkit.formulation.affine import Affine, Floats, Indices
from cl_toolkit.formulation.builder import Formulation

# Inputs that stay this many units from zero are measured from their nearest bound instead.
_FAR_FROM_ZERO = 1e3


@dataclass(frozen=True, eq=False)
class Local:
    """Inputs as single variables on a scale of their own: ``x = (input - origin) / unit``.

    SCIP's tolerances are relative, so it cannot tell 1e6 from 1e6 + 0.5 in a row. And those of
    every solver would swallow a small input whole.
    """

    x: Affine
    origin: Floats
    unit: Floats

    @classmethod
    def of(cls, formulation: Formulation, inputs: Affine) -> Local:
        """Choose the scale of each of a vector of bounded inputs."""
        unit = cuts.unit(inputs.upper - inputs.lower)
        nearest_to_zero = np.clip(0.0, inputs.lower, inputs.upper)
        far = np.abs(nearest_to_zero) > _FAR_FROM_ZERO * unit
        origin = np.where(far, nearest_to_zero, 0.0)
        x = (inputs - origin) * (1 / unit)
        if far.any():
            moved = formulation.variables(x.lower[far], x.upper[far])
            formulation.constrain(moved - x[far], 0.0, 0.0)
            formulation.define(moved, np.asarray, x[far])
            x = x.put(far, moved)
        return cls(formulation.name(x), origin, unit)

    def measure(self, values: Floats, owner: Indices) -> Floats:
        """Put each value on the scale of the input that `owner` gives for it."""
        return (values - self.origin[owner]) / self.unit[owner]


def add_up(terms: Affine, factors: Floats, *, into: Indices, count: int) -> Affine:
    """Add ``terms[k] * factors[k]`` into row ``into[k]`` of a table of shape (count, outputs)."""
    shape = (count, factors.shape[1])
    term, output = np.nonzero(factors)
    cell = np.ravel_multi_index((into[term], output), shape)
    weights = sparse.csr_array((factors[term, output], (cell, term)), (np.prod(shape), terms.size))
    return terms.combine(weights).reshape(*shape)
