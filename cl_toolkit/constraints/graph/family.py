"""The family of network graphs.

The *values* are the inputs, and then the units of each layer in turn. Every unit is::

    unit = max(first, second) = second + max(first - second, 0)

where `first` and `second` are affine in the values before its layer. The outputs are affine in all
the values. So ReLU is ``max(z, 0)``, leaky ReLU is ``max(z, a z)``, and max pooling is a knock-out
between pairs. Convolutions, normalisation, averages and skip connections are only weights.
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.graph import bounds
from cl_toolkit.constraints.graph.layers import Layer, Map
from cl_toolkit.constraints.joining import end_to_end
from cl_toolkit.constraints.network import MAX_LAYERS
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices
from cl_toolkit.formulation.builder import Formulation


@register_family("graph")
@dataclass(frozen=True, eq=False, repr=False)
class GraphConstraint(LearnedConstraint):
    """A piecewise-linear network of any shape: what an ONNX, PyTorch or Keras model converts to.

    Each unit is the greater of two affine functions of the *values* before its layer: the inputs,
    and then the units of the earlier layers. It takes a binary only if either can be the greater
    within the input bounds.

    Parameters
    ----------
    n_inputs : int
        Number of features.
    layers : sequence of (first, second)
        Each side is a pair (weights, bias). The weights, dense or sparse, have a row for each
        unit and a column for each value before the layer. Missing last columns are zero.
    output : (weights, bias)
        The outputs, as a function of all the values.
    feature_names : sequence of str, optional
        Names of the inputs.

    Examples
    --------
    The greater of two inputs, less the first:

    >>> greater = (([[1, 0]], 0), ([[0, 1]], 0))
    >>> GraphConstraint(2, [greater], ([[-1, 0, 1]], 0)).predict([[1, 4], [3, 2]])
    array([3., 0.])
    """

    n_inputs: int
    layers: Any
    output: Any
    feature_names: Any = None

    def __post_init__(self) -> None:
        n_inputs = fields.count(self.n_inputs, "n_inputs")
        if len(self.layers) > MAX_LAYERS:
            raise InputError(f"A network may have up to {MAX_LAYERS} layers.")
        layers = []
        n_values = n_inputs
        for given in self.layers:
            layers.append(Layer.of(given, n_values))
            n_values += layers[-1].n_units
        self._set(
            n_inputs=n_inputs,
            layers=tuple(layers),
            output=Map.of(self.output, n_values),
            feature_names=fields.names(self.feature_names, n_inputs),
        )

    def __repr__(self) -> str:
        widths = [self.n_inputs, *(layer.n_units for layer in self.layers), self.n_outputs]
        return f"<GraphConstraint: layers of {widths}>"

    @property
    def n_outputs(self) -> int:
        return len(self.output.bias)

    def to_dict(self) -> dict[str, Any]:
        layers = [[layer.first.stored(), layer.second.stored()] for layer in self.layers]
        return super().to_dict() | {"layers": layers, "output": self.output.stored()}

    def evaluate(self, x: Floats) -> Floats:
        values = x
        for layer in self.layers:
            units = np.maximum(layer.first.at(values), layer.second.at(values))
            values = np.hstack([values, units])
        return self.output.at(values)

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if not len(lower):
            return np.empty((0, self.n_outputs)), np.empty((0, self.n_outputs))
        return bounds.propagate(self.layers, self.output, lower, upper, by_lp=False).outputs

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        if not inputs.shape[0]:
            return Affine.of(np.empty((0, self.n_outputs)))
        known = bounds.propagate(
            self.layers, self.output, inputs.lower, inputs.upper, formulation.tighten
        )
        senses = self._senses(sense)
        # An unbounded input keeps its own variables, so that the refusal can name it.
        values = (
            formulation.name(inputs) if np.isfinite(inputs.upper - inputs.lower).all() else inputs
        )
        for layer, lead_ends, unit_ends in zip(self.layers, known.leads, known.units, strict=True):
            lead = _apply(layer.lead, values).within(*lead_ends)
            side = senses[layer.start : layer.start + layer.n_units]
            units = _apply(layer.second, values) + formulation.maximum(lead, 0.0, side)
            # Substituting a settled unit into the next convolution would make its rows dense.
            units = formulation.name(units.within(*unit_ends))
            values = _side_by_side(values, units)
        return _apply(self.output, values).within(*known.outputs)

    def input_sense(self, sense: Indices) -> Indices:
        return self._senses(sense)[: self.n_inputs]

    def _senses(self, sense: Indices) -> Indices:
        """Tell to which side each value may err, given the side to which each output may."""
        n_values = self.output.weights.shape[1]
        not_above = np.zeros(n_values, dtype=bool)
        not_below = np.zeros(n_values, dtype=bool)

        def restrict(function: Map, allowed: Indices) -> None:
            terms = function.weights.tocoo()
            direction = np.sign(terms.data) * allowed[terms.row]
            not_above[terms.col[direction <= 0]] = True
            not_below[terms.col[direction >= 0]] = True

        def sides() -> Indices:
            return np.where(not_above, np.where(not_below, 0, -1), 1)

        restrict(self.output, sense)
        for layer in reversed(self.layers):
            allowed = sides()[layer.start : layer.start + layer.n_units]
            restrict(layer.first, allowed)
            restrict(layer.second, allowed)
        return sides()

    def trace(self, segments: Segments) -> Segments:
        for layer in self.layers:
            # Each segment stands as a line of its own, so that its pieces tell where they are from.
            numbered = replace(segments, line=np.arange(len(segments.line)))
            pieces = numbered.transform(*layer.lead).clip(0.0, None)
            before = segments.take(pieces.line)
            second = before.transform(*layer.second)
            segments = Segments(
                line=before.line,
                start=pieces.start,
                end=pieces.end,
                intercept=np.hstack([before.intercept, second.intercept + pieces.intercept]),
                slope=np.hstack([before.slope, second.slope + pieces.slope]),
            )
        return segments.transform(*self.output)


def _apply(function: Map, values: Affine) -> Affine:
    """Apply a function to each row of a table."""
    rows = values.shape[0]
    each_row = sparse.kron(sparse.eye_array(rows), function.weights, format="csr")
    each_row.eliminate_zeros()  # kron stores whole blocks of a matrix that is mostly full
    return values.combine(each_row).reshape(rows, -1) + function.bias


def _side_by_side(left: Affine, right: Affine) -> Affine:
    """Join two tables that have the same rows."""
    from_left = np.arange(left.size).reshape(left.shape)
    from_right = left.size + np.arange(right.size).reshape(right.shape)
    return end_to_end([left, right]).take(np.hstack([from_left, from_right]))
