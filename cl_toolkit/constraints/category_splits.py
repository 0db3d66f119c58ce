"""Trees that split on categories.

Whatever number a split compares, it sends some set of categories to the right. So each distinct set
becomes an input of the trees, which is 1 for its members::

    in_set = sum(z[k] for k in the set)

That is a whole number, so a split on it needs no gap, however close two categories' numbers are.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.encoding import Block, EncodingConstraint, Lookup, width_of
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.formulation.affine import Mask


def split_on_sets(
    encoding: EncodingConstraint, trees: TreeConstraint, sets: Mapping[int, Mask] | None = None
) -> ChainConstraint:
    """Put an encoding in front of trees, whose splits on it become splits on sets.

    For a node in `sets`, that mask tells which rows of its lookup's table go right. Any other
    node compares the encoded number with its threshold.
    """
    is_split = trees.left >= 0
    feature = np.zeros_like(trees.feature)
    on_set = np.zeros_like(is_split)
    blocks: list[Block] = []
    old_outputs: list[int] = []  # those that are kept, with their new places below
    new_outputs: list[int] = []
    old_first = 0
    new_first = 0
    for block in encoding.blocks:
        width = width_of(block)
        place = trees.feature - old_first
        nodes = np.flatnonzero(is_split & (place >= 0) & (place < width))
        kept = width
        if isinstance(block, Lookup) and nodes.size:
            goes_right = block.table[:, place[nodes]] > trees._layout.cut[nodes]
            if sets:
                for at, node in enumerate(nodes.tolist()):
                    goes_right[:, at] = sets.get(node, goes_right[:, at])
            distinct, set_of_node = np.unique(goes_right, axis=1, return_inverse=True)
            kept = 0 if trees.coef is None else width  # linear leaves still need the numbers
            block = replace(block, table=np.hstack([block.table[:, :kept], distinct]))
            feature[nodes] = new_first + kept + set_of_node.ravel()
            on_set[nodes] = True
        else:
            feature[nodes] = new_first
        blocks.append(block)
        old_outputs += range(old_first, old_first + kept)
        new_outputs += range(new_first, new_first + kept)
        old_first += width
        new_first += width_of(block)

    coef = None
    if trees.coef is not None:
        coef = np.zeros((*trees.value.shape, new_first))
        coef[:, :, new_outputs] = trees.coef[:, :, old_outputs]
    on_sets = replace(
        trees,
        n_inputs=new_first,
        feature=feature,
        threshold=np.where(on_set, 0.5, trees.threshold),
        coef=coef,
        feature_names=None,
    )
    return ChainConstraint((replace(encoding, blocks=blocks), on_sets))
