"""The slopes of linear leaves: ``sum(weight[leaf] * slope[leaf] @ x)`` over a tree's leaves.

The product ``weight[leaf] * x`` is a *copy* of the input, zero unless that leaf is chosen::

    weight[leaf] * low[leaf] <= copy[leaf] <= weight[leaf] * high[leaf]
    sum(copy[leaf] for leaf in tree) == x

An input needs no copies if it is fixed, or if all the tree's leaves give it the same slope.
"""

from __future__ import annotations

import numpy as np

from cl_toolkit.constraints.tree.expressions import Local, add_up
from cl_toolkit.constraints.tree.leaves import Leaves
from cl_toolkit.formulation.affine import Affine, Floats, Mask
from cl_toolkit.formulation.builder import Formulation


def terms(
    formulation: Formulation,
    inputs: Affine,
    leaves: Leaves,
    weight: Affine,
    coef: Floats,
    limit: Floats,
) -> Affine:
    """Return the sum over the trees of the chosen leaf's ``coef @ x``, as (rows, outputs)."""
    slopes = coef[leaves.node]  # (leaves, outputs, features)

    def times_slopes(values: Affine, where: Mask) -> Affine:
        leaf, feature = np.nonzero(where)
        factors = slopes[leaf, :, feature]
        return add_up(values, factors, into=leaves.row[leaf], count=inputs.shape[0])

    # These masks are (leaves, features).
    least, greatest = leaves.per_tree(slopes)
    varies = (least != greatest).any(axis=1)[leaves.choice]
    is_fixed = (inputs.lower == inputs.upper)[leaves.row]
    shared = np.zeros_like(varies)
    shared[leaves.starts] = ~varies[leaves.starts]  # a tree's first leaf stands for all of them
    constant = varies & is_fixed
    copied = varies & ~is_fixed

    leaf, feature = np.nonzero(shared)
    total = times_slopes(inputs[leaves.row[leaf], feature], shared)
    leaf, feature = np.nonzero(constant)
    total += times_slopes(weight[leaf] * inputs.lower[leaves.row[leaf], feature], constant)
    return total + times_slopes(_copies(formulation, inputs, leaves, weight, limit, copied), copied)


def _copies(
    formulation: Formulation,
    inputs: Affine,
    leaves: Leaves,
    weight: Affine,
    limit: Floats,
    copied: Mask,
) -> Affine:
    """Return ``weight[leaf] * x[feature]`` for each (leaf, feature) that is `copied`."""
    leaf, feature = np.nonzero(copied)
    # The copies of one feature in one (row, tree) add up to their original.
    pairs = np.ravel_multi_index(
        (leaves.choice[leaf], feature), (len(leaves.starts), copied.shape[1])
    )
    _, first, original = np.unique(pairs, return_index=True, return_inverse=True)
    originals = inputs[leaves.row[leaf[first]], feature[first]]
    formulation.require_bounds(originals)
    local = Local.of(formulation, originals)

    box_lower, box_upper = leaves.boxes(limit)
    low = local.measure(box_lower[copied], original)
    high = local.measure(box_upper[copied], original)
    chosen = weight[leaf]
    copy = formulation.variables(np.minimum(low, 0.0), np.maximum(high, 0.0))
    formulation.define(copy, np.multiply, chosen, local.x[original])
    # Where a side of the box is 0, the copy's own bound says the same as the row.
    formulation.constrain(copy - chosen * low, lower=np.where(low == 0, -np.inf, 0.0))
    formulation.constrain(copy - chosen * high, upper=np.where(high == 0, np.inf, 0.0))
    formulation.constrain(copy.sum_by(original, len(first)) - local.x, 0.0, 0.0)
    return copy * local.unit[original] + chosen * local.origin[original]
