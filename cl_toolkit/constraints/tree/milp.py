"""Trees as mixed-integer rows.

In each row of inputs, each leaf that the bounds let it reach has a binary weight::

    sum(weight[leaf] for leaf in tree) == 1
    output == sum(weight[leaf] * value[leaf] for tree in trees for leaf in tree)

`one_tree` or `shared_splits` ties the weights to the inputs, and `linear_leaves` adds the slopes.
"""

from __future__ import annotations

import numpy as np

from cl_toolkit.constraints.tree import linear_leaves, one_tree, shared_splits
from cl_toolkit.constraints.tree.expressions import add_up
from cl_toolkit.constraints.tree.layout import Layout
from cl_toolkit.constraints.tree.leaves import Leaves
from cl_toolkit.constraints.tree.thresholds import Thresholds, place
from cl_toolkit.formulation.affine import Affine, Floats, Mask
from cl_toolkit.formulation.builder import Formulation

# From this range on, solvers mishandle the boxes of a single tree, so it takes split binaries too.
_WIDE_RANGE = 1e3
# A bound this close to a whole number is that number, rounded.
_WHOLE_TOLERANCE = 1e-9


def formulate(
    formulation: Formulation, inputs: Affine, layout: Layout, value: Floats, coef: Floats | None
) -> Affine:
    """Return the sum of the trees, as (rows, outputs)."""
    whole = formulation.is_integer(inputs)
    inputs = _round_bounds(inputs, whole)
    leaves = Leaves.within(layout, inputs.lower, inputs.upper)
    weight = _choose_leaves(formulation, inputs, leaves)

    limit = overshoot = np.empty(0)  # for each of the leaves' steps
    if leaves.divides.any():
        thresholds = place(formulation, inputs, leaves, whole.ravel())
        _tie_to_inputs(formulation, inputs, leaves, weight, thresholds)
        limit = thresholds.limits(leaves.steps)
        overshoot = thresholds.gap[thresholds.of_step]

    total = _constant_terms(formulation, leaves, weight, value)
    if coef is not None:
        total += linear_leaves.terms(formulation, inputs, leaves, weight, coef, limit)
    # A bound that is met on a threshold would draw the optimum there, past the leaf's limit.
    return total.within(*leaves.output_bounds(value, coef, overshoot))


def _round_bounds(inputs: Affine, whole: Mask) -> Affine:
    """Move the bounds of the inputs that take whole values inwards, to whole numbers."""
    lower = np.where(whole, np.ceil(inputs.lower - _WHOLE_TOLERANCE), -np.inf)
    upper = np.where(whole, np.floor(inputs.upper + _WHOLE_TOLERANCE), np.inf)
    return inputs.within(lower, upper)


def _choose_leaves(formulation: Formulation, inputs: Affine, leaves: Leaves) -> Affine:
    """Return each leaf's weight: a binary, or 1 if its row reaches no other leaf of its tree."""
    free = leaves.rivals > 1
    # In a sum these could be continuous, but HiGHS and SCIP are faster when they are binary.
    chosen = formulation.binaries(int(free.sum()))
    formulation.define(chosen, lambda x: leaves.reached_by(x)[free], inputs)
    trees, tree_of_leaf = np.unique(leaves.choice[free], return_inverse=True)
    formulation.constrain(chosen.sum_by(tree_of_leaf, len(trees)), 1.0, 1.0)
    return Affine.of(np.ones(len(free))).put(free, chosen)


def _tie_to_inputs(
    formulation: Formulation, inputs: Affine, leaves: Leaves, weight: Affine, thresholds: Thresholds
) -> None:
    """Let a leaf be chosen only if the inputs lead to it."""
    span = (inputs.upper - inputs.lower).ravel()[thresholds.input]
    if len(leaves.layout.roots) == 1 and span.max() < _WIDE_RANGE:
        one_tree.tie(formulation, inputs, leaves, weight, thresholds)
    else:
        shared_splits.tie(formulation, inputs, leaves, weight, thresholds)


def _constant_terms(
    formulation: Formulation, leaves: Leaves, weight: Affine, value: Floats
) -> Affine:
    """Return the sum over the trees of the chosen leaf's `value`."""
    rows = len(leaves.lower)
    trees = len(leaves.layout.roots)
    leaf_value = value[leaves.node]
    tree_value = add_up(weight, leaf_value, into=leaves.choice, count=rows * trees)
    if trees > 1:
        # On one long row over all the leaves, HiGHS's presolve can return inexact binaries.
        tree_value = formulation.name(tree_value.within(*leaves.per_tree(leaf_value)))
    return tree_value.reshape(rows, trees, value.shape[1]).sum(axis=1)
