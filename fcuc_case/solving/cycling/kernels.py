"""Compiled steps of the search over patterns and levels of energy.

A period's *arcs* give the cost of each of its patterns by rise and by band. The band is that of
the lower of the two nodes that the period joins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.solving.patterns.labels import Labels, Moves, admit, copy_label, move
from fcuc_case.solving.switching import Switching


class Levels(NamedTuple):
    """Each node's band, and the place of no rise among the arcs."""

    band: Ints
    most_fall: int


class Rows(NamedTuple):
    """Each period's patterns, with lower bounds by node on the cost from their start and end."""

    counts: Ints  # (rows, groups)
    arcs_eur: Floats  # (rows, bands, rises)
    entering_eur: Floats  # (rows, nodes)
    leaving_eur: Floats  # which includes the cost of ending at the node


class Parents(NamedTuple):
    """The labels of one period, and room for them once they have switched into a pattern."""

    moves: Moves
    nodes: Ints
    by_node: Ints  # their places, in the order of their nodes
    entered: Labels


@kernel
def switch_cheapest(moves_eur: Floats, values_eur: Floats, least_eur: Floats) -> None:
    """``least[a, node] = min over b of moves[a, b] + values[b, node]``."""
    for a in range(moves_eur.shape[0]):
        for b in range(moves_eur.shape[1]):
            move_eur = moves_eur[a, b]
            for node in range(values_eur.shape[1]):
                least_eur[a, node] = min(least_eur[a, node], move_eur + values_eur[b, node])


@kernel
def step_back(levels: Levels, arcs_eur: Floats, after_eur: Floats, before_eur: Floats) -> None:
    """Take one period's backward step of dynamic programming, for each pattern.

    ``after_eur`` is the cost from each node at the period's end. ``before_eur`` takes the least
    cost from each node at its start, over the period's ``arcs_eur``.
    """
    nodes = len(levels.band)
    for row in range(len(arcs_eur)):
        for new in range(nodes):
            later_eur = after_eur[row, new]
            if later_eur == np.inf:
                continue
            place = new + levels.most_fall
            for old in range(max(place - arcs_eur.shape[2] + 1, 0), min(place + 1, nodes)):
                arc_eur = arcs_eur[row, levels.band[min(old, new)], place - old]
                before_eur[row, old] = min(before_eur[row, old], arc_eur + later_eur)


@kernel
def step_on(
    levels: Levels,
    arcs_eur: Floats,
    before_eur: Floats,
    after_eur: Floats,
    reached_eur: Floats,
    around_eur: Floats,
) -> None:
    """Take one period's forward step of dynamic programming, for each pattern.

    Parameters
    ----------
    before_eur, after_eur
        By node, the least cost up to the period's start, and from its end on.
    reached_eur, around_eur
        These take the least cost up to each node at its end, and before and after each arc.
    """
    nodes = len(levels.band)
    for row in range(len(arcs_eur)):
        for old in range(nodes):
            earlier_eur = before_eur[row, old]
            if earlier_eur == np.inf:
                continue
            lowest = old - levels.most_fall
            for new in range(max(lowest, 0), min(lowest + arcs_eur.shape[2], nodes)):
                arc = row, levels.band[min(old, new)], new - lowest
                reached_eur[row, new] = min(reached_eur[row, new], earlier_eur + arcs_eur[arc])
                around_eur[arc] = min(around_eur[arc], earlier_eur + after_eur[row, new])


@kernel
def extend(
    rules: Switching,
    levels: Levels,
    rows: Rows,
    node_eur: Floats,
    parents: Parents,
    chosen: Ints,
    limit_eur: float,
    kept: Labels,
    count: int,
) -> tuple[int, int]:
    """Extend every label over the arcs of each chosen row. The last four arguments are a `Step`'s.

    A new label's target is ``row * nodes + node``. ``node_eur`` is the cost of ending this period
    at each node.
    """
    nodes = len(levels.band)
    entered = parents.entered
    for done in range(len(chosen)):
        row = chosen[done]
        entries = _enter(rules, rows, row, parents, limit_eur)
        before_row = count
        for new in range(nodes):
            most_eur = limit_eur - rows.leaving_eur[row, new]
            if not most_eur > -np.inf:
                continue
            first_rival = count
            for entry in range(entries):
                old = entered.target[entry]
                rise = new - old + levels.most_fall
                if not 0 <= rise < rows.arcs_eur.shape[2]:
                    continue
                arc_eur = rows.arcs_eur[row, levels.band[min(old, new)], rise]
                if entered.spent_eur[entry] + arc_eur >= most_eur:
                    continue
                if count == len(kept.target):
                    return before_row, done
                copy_label(entered, entry, kept, count)
                kept.spent_eur[count] += arc_eur + node_eur[new]
                kept.target[count] = row * nodes + new
                count = admit(rules, kept, first_rival, count, 0.0)
    return count, len(chosen)


@helper
def _enter(rules: Switching, rows: Rows, row: int, parents: Parents, limit_eur: float) -> int:
    """Switch the labels into a row's pattern, as ``parents.entered``; count those that are kept."""
    entered = parents.entered
    counts = rows.counts[row]
    count = first_rival = np.int64(0)
    last_node = -1
    for place in range(len(parents.by_node)):
        parent = parents.by_node[place]
        node = parents.nodes[parent]
        if node != last_node:
            first_rival = count
            last_node = node
        most_eur = limit_eur - rows.entering_eur[row, node]
        if move(rules, parents.moves, parent, counts, most_eur, entered, count):
            entered.target[count] = node
            count = admit(rules, entered, first_rival, count, 0.0)
    return int(count)
