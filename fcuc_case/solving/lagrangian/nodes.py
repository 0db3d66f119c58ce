"""The open nodes of a period's search, in arrays that are made once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper
from fcuc_case.solving.lagrangian.costing import LEAST, MOST, Work, new_curves, new_work
from fcuc_case.solving.lagrangian.periods import Periods
from fcuc_case.solving.lagrangian.relaxation import Ellipsoid, new_ellipsoid
from fcuc_case.solving.merit_order import Curves


class Tree(NamedTuple):
    """The open nodes, by slot. ``order`` is a heap of the slots in use, and then the others."""

    status: Ints
    box: Floats
    duals: Floats
    bound_eur: Floats
    order: Ints


class Branching(NamedTuple):
    """Room for one search."""

    tree: Tree
    ellipsoid: Ellipsoid
    work: Work
    curves: Curves
    trial: Ints


def new_branching(periods: Periods, nodes: int) -> Branching:
    """Make room for a search of so many nodes."""
    _, sums, assets = periods.weights.shape
    slots = nodes + 2
    tree = Tree(
        status=np.empty((slots, assets), dtype=np.int64),
        box=np.empty((slots, 2, sums)),
        duals=np.empty((slots, 1 + len(periods.dualised_sums))),
        bound_eur=np.empty(slots),
        order=np.arange(slots),
    )
    trial = np.empty(assets, dtype=np.int64)
    return Branching(tree, new_ellipsoid(periods), new_work(periods), new_curves(periods), trial)


@helper
def push(tree: Tree, size: int) -> int:
    """Take the slot after the heap into it; return the new size."""
    order = tree.order
    place = size
    while place and tree.bound_eur[order[place]] < tree.bound_eur[order[(place - 1) // 2]]:
        parent = (place - 1) // 2
        order[place], order[parent] = order[parent], order[place]
        place = parent
    return size + 1


@helper
def pop(tree: Tree, size: int) -> int:
    """Move the slot of the least bound to just after the heap; return the new size."""
    order = tree.order
    size -= 1
    order[0], order[size] = order[size], order[0]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and tree.bound_eur[order[child + 1]] < tree.bound_eur[order[child]]:
            child += 1
        if tree.bound_eur[order[place]] <= tree.bound_eur[order[child]]:
            break
        order[place], order[child] = order[child], order[place]
        place = child
    return size


@helper
def copy_node(tree: Tree, node: int, other: int) -> None:
    """Copy one slot to another."""
    tree.bound_eur[other] = tree.bound_eur[node]
    for k in range(tree.status.shape[1]):
        tree.status[other, k] = tree.status[node, k]
    for j in range(tree.box.shape[2]):
        tree.box[other, LEAST, j] = tree.box[node, LEAST, j]
        tree.box[other, MOST, j] = tree.box[node, MOST, j]
    for i in range(tree.duals.shape[1]):
        tree.duals[other, i] = tree.duals[node, i]
