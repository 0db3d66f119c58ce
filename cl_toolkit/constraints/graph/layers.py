"""The parts of a network graph, as checked plain data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cl_toolkit.constraints import fields
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats, Indices, interval_product, widen


class Map(NamedTuple):
    """The affine function ``weights @ values + bias``."""

    weights: sparse.csr_array
    bias: Floats

    @classmethod
    def of(cls, given: Any, n_values: int) -> Map:
        """Check a pair (weights, bias), or the stored form, that reads up to `n_values` values."""
        if isinstance(given, dict):
            given = _from_stored(given, n_values)
        weights, bias = _pair(given, "(weights, bias)")
        if not sparse.issparse(weights):
            weights = fields.floats(weights, "weights")
        if weights.ndim != 2 or weights.shape[1] > n_values or not weights.shape[0]:
            raise InputError(
                f"weights must have a row a unit, and at most a column for each of the {n_values} "
                f"values before them, not shape {weights.shape}."
            )
        weights = sparse.csr_array(weights, dtype=float, copy=True)
        weights.data = fields.floats(weights.data, "weights")
        weights.sum_duplicates()
        weights.eliminate_zeros()
        bias = fields.shaped(fields.floats(bias, "bias"), weights.shape[:1], "bias")
        return cls(widen(weights, n_values), bias.copy())

    def stored(self) -> dict[str, Any]:
        """Return the weights as compressed rows, and the bias."""
        return {
            "starts": self.weights.indptr,
            "columns": self.weights.indices,
            "weights": self.weights.data,
            "bias": self.bias,
        }

    def at(self, values: Floats) -> Floats:
        """Evaluate a table with one row for each point."""
        return values @ self.weights.T + self.bias

    def over(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bound the function over one box."""
        least, greatest = interval_product(self.weights, lower, upper)
        return least + self.bias, greatest + self.bias

    def rows(self, wanted: Indices) -> Map:
        """Keep some of the function's outputs."""
        return Map(self.weights[wanted], self.bias[wanted])


@dataclass(frozen=True, eq=False)
class Layer:
    """Units ``max(first, second)``, of two affine functions of the values before them."""

    first: Map
    second: Map

    @classmethod
    def of(cls, given: Any, n_values: int) -> Layer:
        """Check a pair of maps."""
        if isinstance(given, Layer):
            given = given.first, given.second
        first, second = (Map.of(side, n_values) for side in _pair(given, "(first, second)"))
        if len(first.bias) != len(second.bias):
            raise InputError("The two sides of a layer must have the same number of units.")
        return cls(first, second)

    @property
    def n_units(self) -> int:
        """Number of values that the layer adds."""
        return len(self.first.bias)

    @property
    def start(self) -> int:
        """Position of its first unit among all the values."""
        return self.first.weights.shape[1]

    @cached_property
    def lead(self) -> Map:
        """The function ``first - second``. A unit is ``second + max(lead, 0)``."""
        return Map(self.first.weights - self.second.weights, self.first.bias - self.second.bias)


def _pair(given: Any, form: str) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"Expected a pair {form}, but got a {type(given).__name__}.")
    return given


def _from_stored(stored: dict[str, Any], n_values: int) -> tuple[sparse.csr_array, Any]:
    starts = fields.indices(stored["starts"], "starts")
    columns = fields.indices(stored["columns"], "columns")
    weights = fields.floats(stored["weights"], "weights")
    # SciPy trusts these positions, and would read outside its arrays.
    rising = len(starts) > 1 and starts[0] == 0 and (np.diff(starts) >= 0).all()
    if not rising or not weights.shape == columns.shape == (starts[-1],):
        raise InputError("starts must rise from 0 to the number of weights and of columns.")
    if ((columns < 0) | (columns >= n_values)).any():
        raise InputError(f"A weight reads a value that is not one of the {n_values} before it.")
    shape = (len(starts) - 1, n_values)
    return sparse.csr_array((weights, columns, starts), shape=shape), stored["bias"]
