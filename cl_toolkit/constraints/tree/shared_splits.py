"""A sum of trees shares one binary for each distinct threshold of an input.

This follows V. Misic, "Optimization of tree ensembles". ``beyond[t]`` is 1 if the input is right of
threshold ``t``. Every input is beyond minus infinity, and none is beyond plus infinity::

    sum(weight[leaf] for the leaves of a tree within (s, t]) <= beyond[s] - beyond[t]
    beyond[t] <= beyond[s]                          for neighbouring thresholds s < t
    right[s] <= x <= left[t]                        for the neighbours with beyond[s] > beyond[t]

`ranges` chooses the pairs (s, t] of the first line, and `Cells` writes the last.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cl_toolkit.constraints.joining import end_to_end
from cl_toolkit.constraints.tree import ranges
from cl_toolkit.constraints.tree.cells import Cells
from cl_toolkit.constraints.tree.expressions import Local
from cl_toolkit.constraints.tree.leaves import Leaves
from cl_toolkit.constraints.tree.thresholds import Thresholds
from cl_toolkit.formulation.affine import Affine, Indices
from cl_toolkit.formulation.builder import Formulation


def tie(
    formulation: Formulation, inputs: Affine, leaves: Leaves, weight: Affine, thresholds: Thresholds
) -> None:
    """Tie the leaves and the inputs to one binary a threshold."""
    beyond = formulation.binaries(len(thresholds.input))
    formulation.define(beyond, lambda x: x.ravel()[thresholds.input] > thresholds.cut, inputs)
    _allow_leaves(formulation, leaves, weight, thresholds, beyond)
    _hold_inputs(formulation, inputs, thresholds, beyond)


def _between(beyond: Affine, start: Indices, end: Indices) -> Affine:
    """Return 1 if the input lies in (start, end], and otherwise 0."""
    has_start = start != ranges.OPEN
    has_end = end != ranges.OPEN
    return beyond[start] * has_start + ~has_start - beyond[end] * has_end


def _allow_leaves(
    formulation: Formulation, leaves: Leaves, weight: Affine, thresholds: Thresholds, beyond: Affine
) -> None:
    """Let the leaves within a range be chosen only if the input is in that range."""
    # The rows are most of the model, so each leaf is listed by its binary's column from the start.
    column = np.full(weight.size, -1)
    column[leaves.rivals > 1] = weight.matrix.indices
    for each in ranges.of(leaves, thresholds):
        count = len(each.start)
        terms = (np.ones(len(each.members)), column[each.members], each.offsets)
        chosen_within = Affine(
            matrix=sparse.csr_array(terms, shape=(count, weight.matrix.shape[1])),
            constant=np.zeros(count),
            lower=np.zeros(count),
            upper=np.ones(count),
        )
        formulation.constrain(chosen_within - _between(beyond, each.start, each.end), upper=0.0)


def _hold_inputs(
    formulation: Formulation, inputs: Affine, thresholds: Thresholds, beyond: Affine
) -> None:
    """Hold each input in the cell between two neighbouring thresholds that the binaries select."""
    divided = thresholds.by_input()
    owner = divided.of_threshold
    local = Local.of(formulation, inputs.take(divided.position))
    left = local.measure(thresholds.left, owner)
    right = local.measure(thresholds.right, owner)

    this = np.arange(len(owner))
    is_first = np.diff(owner, prepend=-1) != 0
    is_last = np.diff(owner, append=-1) != 0
    previous = np.where(is_first, ranges.OPEN, this - 1)
    formulation.constrain((beyond - beyond[previous])[~is_first], upper=0.0)

    # One cell ends at each threshold, and one more lies beyond each input's last.
    cells = Cells(
        weight=end_to_end([_between(beyond, previous, this), beyond[is_last]]),
        owner=np.append(owner, owner[is_last]),
    )
    low = np.append(np.where(is_first, local.x.lower[owner], right[previous]), right[is_last])
    high = np.append(left, local.x.upper)
    cells.hold(formulation, local.x, (low, high), divided.gap / local.unit, divided.contested)

    x = local.x[owner]
    gap = thresholds.gap / local.unit[owner]
    formulation.switch(1 - beyond, x - left, gap, thresholds.contested)
    formulation.switch(beyond, right - x, gap, thresholds.contested)
