"""Bounds on a network graph's units over a box of inputs.

A unit is ``second + max(lead, 0)``, and is *open* if its lead can have either sign. With the lead
in ``[low, high]``, an open unit lies in the triangle::

    unit >= first,   unit >= second,   unit <= second + high * (lead - low) / (high - low)

Each layer is bounded by intervals, then by substituting sides of the earlier triangles back to the
inputs, and then by linear programs over all of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cl_toolkit.constraints.graph.layers import Layer, Map
from cl_toolkit.constraints.network_bounds import chord
from cl_toolkit.constraints.network_lp import LP_BUDGET, Bounds, Polytope
from cl_toolkit.formulation.affine import Floats, widen

# A convolution's linear programs are few, but large. So unless the caller decides, a layer also
# goes without them if their number times their nonzeros exceeds this, which takes seconds...
LP_WORK_BUDGET = 20_000_000
# ...or if they have more columns than this. With 10,000, one layer took minutes.
LP_MAX_COLUMNS = 3000
# Substitution fills in its matrix, so it takes only so many functions times values at once.
_CELLS_PER_CHUNK = 4_000_000


class GraphBounds(NamedTuple):
    """Bounds with one row for each box of inputs."""

    leads: list[Bounds]  # for each layer
    units: list[Bounds]  # for each layer
    outputs: Bounds


def propagate(
    layers: Sequence[Layer], output: Map, lower: Floats, upper: Floats, by_lp: bool | None
) -> GraphBounds:
    """Bound every layer and the outputs. Equal boxes are worked out once."""
    ends, box_of_row = np.unique(np.hstack([lower, upper]), axis=0, return_inverse=True)
    boxes = [_Box(*np.split(both, 2)) for both in ends]

    def by_row(each_box: list[Bounds]) -> Bounds:
        table = np.array(each_box)[box_of_row.ravel()]
        return table[:, 0], table[:, 1]

    leads = []
    units = []
    for layer in layers:
        lead = _bound(boxes, layer.lead, by_lp, only_open=True)
        leads.append(by_row(lead))
        units.append(by_row([box.add(layer, ends) for box, ends in zip(boxes, lead, strict=True)]))
    return GraphBounds(leads, units, by_row(_bound(boxes, output, by_lp, only_open=False)))


def _bound(boxes: list[_Box], function: Map, by_lp: bool | None, only_open: bool) -> list[Bounds]:
    """Bound a function in each box, by the three methods in turn."""

    def wanted(box: _Box, ends: Bounds) -> np.ndarray:
        low, high = ends
        worthwhile = (low < 0) & (high > 0) if only_open else low < high
        return np.flatnonzero(worthwhile & box.can_relax)

    def narrow(ends: Bounds, at: np.ndarray, tighter: Bounds) -> None:
        low = np.maximum(ends[0][at], tighter[0])
        high = np.minimum(ends[1][at], tighter[1])
        # Two valid bounds on a fixed value may cross by a rounding error.
        ends[0][at] = np.minimum(low, high)
        ends[1][at] = np.maximum(low, high)

    bounds = [function.over(box.lower, box.upper) for box in boxes]
    chunk = max(1, _CELLS_PER_CHUNK // max(1, function.weights.shape[1]))
    for box, ends in zip(boxes, bounds, strict=True):
        everything = wanted(box, ends)
        for start in range(0, len(everything), chunk):
            at = everything[start : start + chunk]
            narrow(ends, at, box.by_substitution(function.rows(at)))

    remaining = [wanted(box, ends) for box, ends in zip(boxes, bounds, strict=True)]
    if by_lp is None:
        programs = 2 * sum(map(len, remaining))
        nonzeros = sum(layer.lead.weights.nnz for layer in boxes[0].layers)
        by_lp = (
            programs <= LP_BUDGET
            and programs * nonzeros <= LP_WORK_BUDGET
            and function.weights.shape[1] <= LP_MAX_COLUMNS
        )
    for box, ends, at in zip(boxes, bounds, remaining, strict=True):
        if by_lp and at.size:
            narrow(ends, at, box.by_lp(function.rows(at)))
    return bounds


class _Box:
    """One box of inputs, and the bounds that it gives to the layers so far."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower  # of the inputs, and then of each layer's units
        self.upper = upper
        self.layers: list[Layer] = []
        self.leads: list[Bounds] = []

    @property
    def can_relax(self) -> bool:
        """Whether there are triangles to use. On the inputs alone, intervals are exact."""
        return bool(self.layers) and bool(np.isfinite(self.upper - self.lower).all())

    def add(self, layer: Layer, lead: Bounds) -> Bounds:
        """Take in a layer, and return the bounds of its units."""
        first_low, first_high = layer.first.over(self.lower, self.upper)
        second_low, second_high = layer.second.over(self.lower, self.upper)
        low = np.maximum(first_low, second_low + np.maximum(lead[0], 0.0))
        high = np.minimum(
            np.maximum(first_high, second_high), second_high + np.maximum(lead[1], 0.0)
        )
        low, high = np.minimum(low, high), np.maximum(low, high)
        self.lower = np.append(self.lower, low)
        self.upper = np.append(self.upper, high)
        self.layers.append(layer)
        self.leads.append(lead)
        return low, high

    def by_substitution(self, function: Map) -> Bounds:
        """Bound a function by linear functions of the inputs."""
        # A lower bound is an upper bound on the negative, so both go through at once.
        weights = sparse.vstack([-function.weights, function.weights], format="csr")
        constant = np.append(-function.bias, function.bias)
        for layer, (low, high) in zip(self.layers[::-1], self.leads[::-1], strict=True):
            on_units = weights[:, layer.start :]
            unit = on_units.indices
            rising = on_units.data > 0
            slope, lift = chord(low, high)
            # Under max(lead, 0) lie both 0 and the lead; take the one that leaves less area.
            slope_below = high > -low
            on_leads = on_units.copy()
            on_leads.data *= np.where(rising, slope[unit], slope_below[unit])
            constant += on_units.maximum(0.0) @ lift
            constant += on_units @ layer.second.bias + on_leads @ layer.lead.bias
            through_layer = on_units @ layer.second.weights + on_leads @ layer.lead.weights
            weights = weights[:, : layer.start] + through_layer
        inputs = slice(weights.shape[1])
        _, greatest = Map(weights, constant).over(self.lower[inputs], self.upper[inputs])
        of_negative, of_function = np.split(greatest, 2)
        return -of_negative, of_function

    def by_lp(self, function: Map) -> Bounds:
        """Bound a function over the triangles of all the layers so far."""
        width = len(self.lower)
        blocks = []
        sides = []
        equal = []
        for layer, (low, high) in zip(self.layers, self.leads, strict=True):
            unit = sparse.eye_array(layer.n_units, width, k=layer.start, format="csr")
            is_open = (low < 0) & (high > 0)
            slope, lift = chord(low, high)
            # unit <= second + slope * lead + lift, which is an equation where the sign is settled
            roof = layer.second.weights + sparse.diags_array(slope) @ layer.lead.weights
            blocks.append(unit - widen(sparse.csr_array(roof), width))
            sides.append(layer.second.bias + slope * layer.lead.bias + lift)
            equal.append(~is_open)
            for side in (layer.first, layer.second):
                # side <= unit. The unit's own bound says so already where the side is a number.
                needed = is_open & (np.diff(side.weights.indptr) > 0)
                blocks.append((widen(side.weights, width) - unit)[needed])
                sides.append(-side.bias[needed])
                equal.append(np.zeros(needed.sum(), dtype=bool))
        matrix = sparse.vstack(blocks, format="csr")
        relaxation = Polytope(
            matrix, np.concatenate(sides), np.concatenate(equal), self.lower, self.upper
        )
        least, greatest = relaxation.extremes(function.weights)
        return least + function.bias, greatest + function.bias
