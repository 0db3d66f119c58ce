"""Compiled steps of the search over patterns and levels of energy.

A period's *arcs* give the cost of each of its patterns by rise and by band. The band is that of
the lower of the two nodes that the period joins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import kernel
from fcuc_case.solving.patterns.partials import Moves, Partials, Switching, admit


class Rungs(NamedTuple):
    """Each node's band, and the place of no rise among the arcs."""

    band: Ints
    most_fall: int


class Target(NamedTuple):
    """One pattern of the next period, with bounds by node on the cost from its start and end."""

    counts: Ints
    arcs_eur: Floats  # (bands, rises)
    node_eur: Floats
    entering_eur: Floats
    leaving_eur: Floats


@kernel
def switch_cheapest(moves_eur: Floats, values_eur: Floats, least_eur: Floats) -> None:
    """``least[a, node] = min over b of moves[a, b] + values[b, node]``."""
    for a in range(moves_eur.shape[0]):
        for b in range(moves_eur.shape[1]):
            move_eur = moves_eur[a, b]
            for node in range(values_eur.shape[1]):
                least_eur[a, node] = min(least_eur[a, node], move_eur + values_eur[b, node])


@kernel
def step_back(rungs: Rungs, arcs_eur: Floats, after_eur: Floats, before_eur: Floats) -> None:
    """For each pattern and node, find the cheapest arc and the cost after it."""
    nodes = len(rungs.band)
    for row in range(len(arcs_eur)):
        for new in range(nodes):
            later_eur = after_eur[row, new]
            if later_eur == np.inf:
                continue
            place = new + rungs.most_fall
            for old in range(max(place - arcs_eur.shape[2] + 1, 0), min(place + 1, nodes)):
                arc_eur = arcs_eur[row, rungs.band[min(old, new)], place - old]
                before_eur[row, old] = min(before_eur[row, old], arc_eur + later_eur)


@kernel
def step_on(
    rungs: Rungs,
    arcs_eur: Floats,
    before_eur: Floats,
    after_eur: Floats,
    reached_eur: Floats,
    around_eur: Floats,
) -> None:
    """Find the least cost up to each node, and the least cost before and after each arc."""
    nodes = len(rungs.band)
    for row in range(len(arcs_eur)):
        for old in range(nodes):
            earlier_eur = before_eur[row, old]
            if earlier_eur == np.inf:
                continue
            lowest = old - rungs.most_fall
            for new in range(max(lowest, 0), min(lowest + arcs_eur.shape[2], nodes)):
                arc = row, rungs.band[min(old, new)], new - lowest
                reached_eur[row, new] = min(reached_eur[row, new], earlier_eur + arcs_eur[arc])
                around_eur[arc] = min(around_eur[arc], earlier_eur + after_eur[row, new])


@kernel
def enter(
    rules: Switching, moves: Moves, nodes: Ints, target: Target, limit_eur: float, kept: Partials
) -> int:
    """Switch each partial schedule, in the order of their nodes, into a pattern; count the kept."""
    groups = len(target.counts)
    count = first_rival = np.int64(0)
    for parent in range(len(nodes)):
        node = nodes[parent]
        if parent and node != nodes[parent - 1]:
            first_rival = count
        spent_eur = moves.spent_eur[parent]
        for g in range(groups):
            spent_eur += moves.cost_eur[parent, g, target.counts[g]]
        if spent_eur + target.entering_eur[node] >= limit_eur:
            continue
        for g in range(groups):
            for k in range(rules.edges[g], rules.edges[g + 1]):
                kept.states[count, k] = moves.states[parent, target.counts[g], k]
        kept.spent_eur[count] = spent_eur
        kept.parent[count] = parent
        kept.target[count] = node
        count = admit(rules, kept, first_rival, count, 0.0)
    return int(count)


@kernel
def cross(
    rules: Switching,
    rungs: Rungs,
    entered: Partials,
    target: Target,
    limit_eur: float,
    kept: Partials,
) -> int:
    """Carry partial schedules over a pattern's arcs; count the kept, or give -1 for no room."""
    count = np.int64(0)
    for new in range(len(rungs.band)):
        room_eur = limit_eur - target.leaving_eur[new]
        if not room_eur > -np.inf:
            continue
        first_rival = count
        for partial in range(len(entered.parent)):
            old = entered.target[partial]
            rise = new - old + rungs.most_fall
            if not 0 <= rise < target.arcs_eur.shape[1]:
                continue
            arc_eur = target.arcs_eur[rungs.band[min(old, new)], rise]
            spent_eur = entered.spent_eur[partial] + arc_eur
            if spent_eur >= room_eur:
                continue
            if count == len(kept.parent):
                return -1
            for k in range(kept.states.shape[1]):
                kept.states[count, k] = entered.states[partial, k]
            kept.spent_eur[count] = spent_eur + target.node_eur[new]
            kept.parent[count] = entered.parent[partial]
            kept.target[count] = new
            count = admit(rules, kept, first_rival, count, 0.0)
    return int(count)
