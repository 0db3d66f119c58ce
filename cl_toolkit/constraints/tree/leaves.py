"""The leaves that a batch of input boxes can reach."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cl_toolkit.constraints.tree.layout import Layout
from cl_toolkit.formulation.affine import Floats, Indices, Mask


class Steps(NamedTuple):
    """Steps on the ways from the roots down to the leaves."""

    entry: Indices  # the entry of `Leaves` to which the step leads in the end
    split: Indices  # the node at which it is taken
    right: Mask  # whether it goes right

    def where(self, wanted: Mask) -> Steps:
        """Keep some of the steps."""
        return Steps(self.entry[wanted], self.split[wanted], self.right[wanted])


@dataclass(frozen=True, eq=False)
class Leaves:
    """One entry for each reachable pair of a row and a leaf, sorted by row and then by tree."""

    layout: Layout
    lower: Floats
    upper: Floats
    divides: Mask  # (rows, nodes): the splits that the row's box does not settle
    row: Indices
    node: Indices

    @classmethod
    def within(cls, layout: Layout, lower: Floats, upper: Floats) -> Leaves:
        """Prune the trees to each row's box."""
        reached, divides = layout.reach(lower, upper)
        by_tree = np.argsort(layout.tree, kind="stable")
        row, place = np.nonzero(reached[:, by_tree])
        return cls(layout, lower, upper, divides, row, by_tree[place])

    @cached_property
    def choice(self) -> Indices:
        """For each entry, the number of its (row, tree), of whose entries exactly one holds."""
        return self.row * len(self.layout.roots) + self.layout.tree[self.node]

    @cached_property
    def starts(self) -> Indices:
        """The first entry of each (row, tree)."""
        return np.flatnonzero(np.diff(self.choice, prepend=-1))

    @cached_property
    def rivals(self) -> Indices:
        """For each entry, how many its (row, tree) has, itself included."""
        return np.bincount(self.choice)[self.choice]

    def reached_by(self, x: Floats) -> Mask:
        """Tell which entries' leaves the inputs `x`, of shape (rows, inputs), end in."""
        return self.layout.leaves_at(x).ravel()[self.choice] == self.node

    def per_tree(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the least and the greatest of the entries' values in each (row, tree)."""
        return np.minimum.reduceat(values, self.starts), np.maximum.reduceat(values, self.starts)

    @cached_property
    def steps(self) -> Steps:
        """The steps above each entry at splits that its row's box does not settle."""
        every = Steps(*self.layout.paths(self.node))
        return every.where(self.divides[self.row[every.entry], every.split])

    def boxes(self, limit: Floats) -> tuple[Floats, Floats]:
        """Return each entry's box, as (entries, inputs), given the limit that each step sets."""
        entry, split, right = self.steps
        feature = self.layout.feature[split]
        lower = self.lower[self.row]
        upper = self.upper[self.row]
        np.maximum.at(lower, (entry[right], feature[right]), limit[right])
        np.minimum.at(upper, (entry[~right], feature[~right]), limit[~right])
        return lower, upper

    def output_bounds(
        self, value: Floats, coef: Floats | None, overshoot: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Add up each tree's least and greatest reachable prediction.

        Linear leaves are taken to reach `overshoot` past the split of each step.
        """
        low = high = value[self.node]
        if coef is not None:
            slopes = coef[self.node]
            past_split = np.where(self.steps.right, -overshoot, overshoot)
            boxes = self.boxes(self.layout.cut[self.steps.split] + past_split)
            ends = [slopes * np.where(slopes == 0, 0.0, end[:, None, :]) for end in boxes]
            low = low + np.minimum(*ends).sum(axis=2)
            high = high + np.maximum(*ends).sum(axis=2)
        shape = (len(self.lower), len(self.layout.roots), value.shape[1])
        return (
            self.per_tree(low)[0].reshape(shape).sum(axis=1),
            self.per_tree(high)[1].reshape(shape).sum(axis=1),
        )
