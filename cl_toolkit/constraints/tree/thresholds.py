"""The thresholds that divide each input of an embedding, and the gap at each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cl_toolkit.constraints.tree import cuts
from cl_toolkit.constraints.tree.layout import Layout
from cl_toolkit.constraints.tree.leaves import Leaves, Steps
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation

# Ten times Gurobi's integrality tolerance, the share of its range by which that can move an input.
_INTEGRALITY_REACH = 1e-4
# Outside these ranges, no gap is both negligible and clear to a solver.
_LEAST_SPAN = 1e-5
_GREATEST_SPAN = 5e6
# If all of a feature's thresholds lie within this many gaps, the gaps take a visible part of it.
_FEWEST_GAPS = 100
# LightGBM gives zero a leaf by thresholds of 1e-35 on either side, which say nothing of scale.
_BESIDE_ZERO = 1e-30


@dataclass(frozen=True)
class Divided:
    """The inputs that thresholds divide."""

    position: Indices  # flat position in the table of inputs
    gap: Floats  # the separation that a solver must resolve
    contested: Mask  # a row of the model holds it close to one of its thresholds
    of_threshold: Indices  # for each threshold, its place among these inputs


@dataclass(frozen=True)
class Thresholds:
    """The distinct thresholds that divide each input, sorted by input and then by value."""

    input: Indices  # flat position in the table of inputs
    cut: Floats  # the model sends greater values to the right
    left: Floats  # greatest value on the left
    right: Floats  # least value on the right
    gap: Floats  # the separation that a solver must resolve
    contested: Mask  # a row of the model holds the input close by
    of_step: Indices  # for each step of `Leaves.steps`, its threshold

    def limits(self, steps: Steps) -> Floats:
        """Return the value up to which each step lets its input come to the split."""
        return np.where(steps.right, self.right[self.of_step], self.left[self.of_step])

    def by_input(self) -> Divided:
        """Group the thresholds by the input that they divide."""
        position, first, owner = np.unique(self.input, return_index=True, return_inverse=True)
        contested = np.logical_or.reduceat(self.contested, first)
        return Divided(position, self.gap[first], contested, owner)


def place(formulation: Formulation, inputs: Affine, leaves: Leaves, whole: Mask) -> Thresholds:
    """Merge equal splits, and place the gap at each."""
    layout = leaves.layout
    row, split = np.nonzero(leaves.divides)
    position = row * inputs.shape[1] + layout.feature[split]
    formulation.require_bounds(inputs.take(np.unique(position)))
    cut = np.where(whole[position], np.floor(layout.cut[split]), layout.cut[split])
    first, rank = cuts.distinct(position, cut)
    position = position[first]
    cut = cut[first]

    lower = inputs.lower.ravel()[position]
    upper = inputs.upper.ravel()[position]
    span = upper - lower
    margin = formulation.margin
    unit = cuts.unit(span)
    gap = np.maximum(cuts.MARGIN * unit if margin is None else margin, cuts.GRID * unit)
    if margin is None:
        real = ~whole[position]
        _warn_of_scale(formulation, inputs, layout, position[real], span[real], gap[real])
    closed_right = layout.strict[split[first]]
    # A bound or a pinned value beside a threshold must stay feasible, so the gap moves across.
    pinned = formulation.pinned(inputs).ravel()[position]
    for point, distance in ((lower, gap / 2), (upper, gap / 2), (pinned, gap)):
        closed_right = np.where(np.abs(point - cut) < distance, point > cut, closed_right)
    left, right = cuts.limits(
        position, cut, closed_right, span, margin, formulation.precise, formulation.resolution
    )
    left = np.where((left < pinned) & (pinned <= cut), pinned, left)
    right = np.where((cut < pinned) & (pinned < right), pinned, right)
    left = np.where(whole[position], cut, np.maximum(left, lower))
    right = np.where(whole[position], cut + 1, np.minimum(right, upper))

    ranks = np.zeros(leaves.divides.shape, dtype=np.intp)
    ranks[row, split] = rank
    gap = np.where(whole[position], 1.0, gap)
    contested = np.abs(pinned - cut) < _INTEGRALITY_REACH * span
    of_step = ranks[leaves.row[leaves.steps.entry], leaves.steps.split]
    return Thresholds(position, layout.cut[split[first]], left, right, gap, contested, of_step)


def _warn_of_scale(
    formulation: Formulation,
    inputs: Affine,
    layout: Layout,
    position: Indices,
    span: Floats,
    gap: Floats,
) -> None:
    """Warn of inputs on a scale at which a solver cannot follow the splits."""
    spread = np.full(inputs.shape[1], np.inf)
    splits = (layout.left >= 0) & (np.abs(layout.cut) > _BESIDE_ZERO) & np.isfinite(layout.cut)
    for feature in np.unique(layout.feature[splits]):
        distinct = np.unique(layout.cut[splits & (layout.feature == feature)])
        if len(distinct) > 2:
            spread[feature] = np.ptp(distinct)
    small = (span < _LEAST_SPAN) | (spread[position % inputs.shape[1]] < _FEWEST_GAPS * gap)
    formulation.warn(
        inputs.take(np.unique(position[small])),
        "has splits too close for a solver's tolerances, so the optimum may be missed or fail "
        "verify(). Bound it to the range of its data, and if that is under 1e-5, refit in "
        "smaller units.",
    )
    formulation.warn(
        inputs.take(np.unique(position[span > _GREATEST_SPAN])),
        "has a range over 5e6, at which a solver's rounding blurs the splits. Tighten its bounds, "
        "refit in larger units, or pass margin= of about 1e-9 times that range.",
    )
