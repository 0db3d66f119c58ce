"""A single tree holds each input in the chosen leaf's box.

This is the convex hull::

    sum(weight[leaf] * low[leaf]) <= x <= sum(weight[leaf] * high[leaf])

`Cells` writes these rows, with one cell for each leaf and input.
"""

from __future__ import annotations

import numpy as np

from cl_toolkit.constraints.tree.cells import Cells
from cl_toolkit.constraints.tree.expressions import Local
from cl_toolkit.constraints.tree.leaves import Leaves
from cl_toolkit.constraints.tree.thresholds import Thresholds
from cl_toolkit.formulation.affine import Affine, Mask
from cl_toolkit.formulation.builder import Formulation


def tie(
    formulation: Formulation, inputs: Affine, leaves: Leaves, weight: Affine, thresholds: Thresholds
) -> None:
    """Hold the inputs in the box of the one leaf that is chosen."""
    divided = thresholds.by_input()
    local = Local.of(formulation, inputs.take(divided.position))
    gap = divided.gap / local.unit

    # One cell for each leaf and each divided input of its row.
    position = np.arange(inputs.size).reshape(inputs.shape)[leaves.row]
    has_cell = np.isin(position, divided.position)
    leaf, _ = np.nonzero(has_cell)
    owner = np.searchsorted(divided.position, position[has_cell])
    cells = Cells(weight[leaf], owner)

    box_lower, box_upper = leaves.boxes(thresholds.limits(leaves.steps))
    low = local.measure(box_lower[has_cell], owner)
    high = local.measure(box_upper[has_cell], owner)
    cells.hold(formulation, local.x, (low, high), gap, divided.contested)

    def note_implication(excess: Affine, at_split: Mask) -> None:
        # A side of a box that is the input's own bound holds anyway.
        wanted = at_split[has_cell]
        held = owner[wanted]
        formulation.switch(cells.weight[wanted], excess[wanted], gap[held], divided.contested[held])

    x = local.x[owner]
    note_implication(low - x, at_split=box_lower != leaves.lower[leaves.row])
    note_implication(x - high, at_split=box_upper != leaves.upper[leaves.row])
