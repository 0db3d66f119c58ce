"""The shape of a sum of trees, checked once and arranged for work on whole levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats, Indices, Mask

MAX_DEPTH = 1000


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes of all the trees. A value goes left exactly when it is at most the node's `cut`."""

    roots: Indices
    left: Indices
    right: Indices
    feature: Indices
    cut: Floats
    strict: Mask
    levels: list[Indices]  # the splits at each depth
    tree: Indices  # the tree that each node belongs to

    @classmethod
    def of(
        cls,
        roots: Indices,
        left: Indices,
        right: Indices,
        feature: Indices,
        threshold: Floats,
        strict: Mask,
    ) -> Layout:
        """Check that the nodes form trees, and group them by depth."""
        count = len(left)
        split = left >= 0
        entered = np.concatenate([roots, left[split], right[split]])
        if not len(roots) or (split != (right >= 0)).any():
            raise InputError("A tree needs a root, and each node needs two children or none.")
        if entered.min() < 0 or entered.max() >= count:
            raise InputError(f"A root or a child is not one of the {count} nodes.")
        if (np.bincount(entered, minlength=count) > 1).any():
            raise InputError("The nodes do not form trees: there is a cycle or a shared child.")

        tree = np.full(count, -1)
        tree[roots] = np.arange(len(roots))
        levels = []
        level = roots[split[roots]]
        while level.size:
            levels.append(level)
            if len(levels) > MAX_DEPTH:
                raise InputError(f"A tree is deeper than the limit of {MAX_DEPTH} levels.")
            tree[left[level]] = tree[right[level]] = tree[level]
            children = np.concatenate([left[level], right[level]])
            level = children[split[children]]
        if (tree < 0).any():
            raise InputError("The nodes do not form trees: a cycle or a stray node has no root.")
        cut = np.where(strict, np.nextafter(threshold, -np.inf), threshold)
        return cls(roots, left, right, np.where(split, feature, 0), cut, strict, levels, tree)

    @cached_property
    def parent(self) -> Indices:
        """Each node's parent, or -1 for a root."""
        parent = np.full(len(self.left), -1)
        splits = np.flatnonzero(self.left >= 0)
        parent[self.left[splits]] = parent[self.right[splits]] = splits
        return parent

    def leaves_at(self, x: Floats) -> Indices:
        """Find the leaf of each tree for each row, as (rows, trees)."""
        nodes = np.tile(self.roots, (len(x), 1))
        rows = np.arange(len(x))[:, None]
        for _ in self.levels:
            goes_left = x[rows, self.feature[nodes]] <= self.cut[nodes]
            children = np.where(goes_left, self.left[nodes], self.right[nodes])
            nodes = np.where(children < 0, nodes, children)
        return nodes

    def reach(self, lower: Floats, upper: Floats) -> tuple[Mask, Mask]:
        """Find, as (rows, nodes), the leaves that each box meets and the splits that divide it."""
        reached = np.zeros((len(lower), len(self.left)), dtype=bool)
        divides = np.zeros_like(reached)
        reached[:, self.roots] = True
        for level in self.levels:
            here = reached[:, level]
            feature = self.feature[level]
            cut = self.cut[level]
            left = here & (lower[:, feature] <= cut)
            right = here & (upper[:, feature] > cut)
            reached[:, self.left[level]] = left
            reached[:, self.right[level]] = right
            divides[:, level] = left & right
        return reached & (self.left < 0), divides

    def paths(self, leaves: Indices) -> tuple[Indices, Indices, Mask]:
        """List every step from a root to the leaves: (place in `leaves`, split, went right)."""
        steps = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, bool))]
        owner = np.arange(len(leaves))
        node = leaves
        for _ in self.levels:
            inner = self.parent[node] >= 0
            owner = owner[inner]
            child = node[inner]
            node = self.parent[child]
            steps.append((owner, node, self.right[node] == child))
        owners, splits, sides = (np.concatenate(part) for part in zip(*steps, strict=True))
        return owners, splits, sides
