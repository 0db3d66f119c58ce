"""Compiled step of the search: carry partial schedules on by one period.

A partial schedule has a cost and a state for each free unit. A state is ``1 + hours`` when on and
``-1 - hours`` when off. Within a group the states are kept in falling order, so the units that
have run longest come first, and the coldest last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.compiling import helper, kernel

# Hours are sums of steps, so they can fall just short of a threshold that they meet.
_SLACK_H = 1e-9


class Switching(NamedTuple):
    """How each group switches. The states of group ``g`` stand from ``edges[g]`` on."""

    edges: Ints
    min_up_h: Floats
    remembered_h: Floats  # how far a state counts the hours on: the minimum time, or more
    min_down_h: Floats
    hot_eur: Floats
    warming_eur_h: Floats
    # (groups, stages): from so many hours off, a start costs so much. The last stage is cold.
    stage_h: Floats
    stage_eur: Floats
    step_h: float


class Moves(NamedTuple):
    """Where each partial schedule can go, for each count of online units in a group."""

    spent_eur: Floats  # (partials,)
    cost_eur: Floats  # (partials, groups, counts)
    states: Floats  # (partials, counts, units)


class Targets(NamedTuple):
    """The patterns of the next period."""

    counts: Ints  # (patterns, groups)
    possible: Bools  # (origins, patterns)
    origins: Ints  # (partials,): each one's row of `possible`


class Partials(NamedTuple):
    """Partial schedules, each with the one that it extends and the pattern that it ends in."""

    states: Floats
    spent_eur: Floats
    parent: Ints
    target: Ints

    def first(self, count: int) -> Partials:
        """Return a view of the first few."""
        return Partials._make(column[:count] for column in self)


@helper
def _start_eur(rules: Switching, g: int, off_h: float) -> float:
    cost_eur = rules.hot_eur[g] + rules.warming_eur_h[g] * max(off_h - 1.0, 0.0)
    for stage in range(rules.stage_h.shape[1]):
        if off_h >= rules.stage_h[g, stage] - _SLACK_H:
            cost_eur = rules.stage_eur[g, stage]
    return cost_eur


@helper
def switch(rules: Switching, g: int, old: Floats, wanted: int, new: Floats) -> float:
    """Bring a group to a count of online units; return the cost, infinite if it is not allowed.

    The first units that may switch do so, and ``new`` takes the states in the same places.
    """
    change = wanted
    for state in old:
        change -= state > 0
    cost_eur = 0.0
    for k in range(len(old)):
        on = old[k] > 0
        hours = abs(old[k]) - 1.0
        if on and change < 0 and hours >= rules.min_up_h[g] - _SLACK_H:
            on = False
            hours = 0.0
            change += 1
        elif not on and change > 0 and hours >= rules.min_down_h[g] - _SLACK_H:
            cost_eur += _start_eur(rules, g, hours)
            on = True
            hours = 0.0
            change -= 1
        # Hours past the last that matters are cut off, so that more states are equal.
        hours += rules.step_h
        if on:
            new[k] = 1.0 + min(hours, rules.remembered_h[g])
        else:
            new[k] = -1.0 - min(hours, max(rules.min_down_h[g], rules.stage_h[g, -1]))
    return cost_eur if change == 0 else np.inf


@kernel
def fill_moves(rules: Switching, states: Floats, moves: Moves) -> None:
    """Work out the cost and the sorted states of each move."""
    for partial in range(len(states)):
        for g in range(len(rules.min_up_h)):
            old = states[partial, rules.edges[g] : rules.edges[g + 1]]
            for count in range(len(old) + 1):
                new = moves.states[partial, count, rules.edges[g] : rules.edges[g + 1]]
                moves.cost_eur[partial, g, count] = switch(rules, g, old, count, new)
                for k in range(1, len(new)):
                    while k and new[k] > new[k - 1]:
                        new[k], new[k - 1] = new[k - 1], new[k]
                        k -= 1


@helper
def dominates(rules: Switching, states: Floats, one: int, other: int, lead_eur: float) -> bool:
    """Tell whether one partial schedule, cheaper by a lead in the same pattern, always wins."""
    for g in range(len(rules.min_up_h)):
        for k in range(rules.edges[g], rules.edges[g + 1]):
            if states[one, k] == states[other, k]:
                continue
            on = states[one, k] > 0
            own_h = abs(states[one, k]) - 1.0
            other_h = abs(states[other, k]) - 1.0
            if own_h < other_h:
                # The other may be free to switch while this one is still held.
                if on or own_h < rules.min_down_h[g] - _SLACK_H:
                    return False
            elif not on:
                # This one is colder, and may pay for that at its next start.
                dearer_eur = rules.stage_eur[g, -1] - _start_eur(rules, g, other_h)
                if rules.warming_eur_h[g] > 0:  # a line has no jumps
                    dearer_eur = min(dearer_eur, rules.warming_eur_h[g] * (own_h - other_h))
                lead_eur -= dearer_eur
                if lead_eur < 0:
                    return False
    return True


@helper
def _copy(kept: Partials, source: int, to: int) -> None:
    """Move a partial schedule among those of one pattern."""
    kept.spent_eur[to] = kept.spent_eur[source]
    kept.parent[to] = kept.parent[source]
    for k in range(kept.states.shape[1]):
        kept.states[to, k] = kept.states[source, k]


@helper
def admit(rules: Switching, kept: Partials, first_rival: int, new: int, margin_eur: float) -> int:
    """Hold the last partial schedule against its rivals, which stand before it; count the kept.

    One is dropped only for another that always wins by the margin.
    """
    rival = first_rival
    while rival < new:
        behind_eur = kept.spent_eur[new] - kept.spent_eur[rival]
        lead_eur = abs(behind_eur) - margin_eur
        if lead_eur < 0:
            rival += 1
        elif behind_eur >= 0 and dominates(rules, kept.states, rival, new, lead_eur):
            return new
        elif behind_eur <= 0 and dominates(rules, kept.states, new, rival, lead_eur):
            # Close the hole with the last rival, and move the new one down behind it.
            _copy(kept, new - 1, rival)
            _copy(kept, new, new - 1)
            new -= 1
        else:
            rival += 1
    return new + 1


@kernel
def extend(
    rules: Switching,
    moves: Moves,
    targets: Targets,
    limits_eur: Floats,
    first_target: int,
    kept: Partials,
    count: int,
) -> tuple[int, int]:
    """Extend every partial schedule into each target that has a limit, while ``kept`` has room.

    A new one is kept, after the ``count`` that are there, if it has spent less than its target's
    limit and none dominates it. Returns the new count and the next target.
    """
    groups = len(rules.min_up_h)
    for target in range(first_target, len(limits_eur)):
        if count + len(moves.spent_eur) > len(kept.spent_eur):
            return count, target
        first_rival = count
        for parent in range(len(moves.spent_eur)):
            if not targets.possible[targets.origins[parent], target]:
                continue
            spent_eur = moves.spent_eur[parent]
            for g in range(groups):
                spent_eur += moves.cost_eur[parent, g, targets.counts[target, g]]
                if spent_eur >= limits_eur[target]:
                    break
            if spent_eur >= limits_eur[target]:
                continue
            new = count
            for g in range(groups):
                for k in range(rules.edges[g], rules.edges[g + 1]):
                    kept.states[new, k] = moves.states[parent, targets.counts[target, g], k]
            kept.spent_eur[new] = spent_eur
            kept.parent[new] = parent
            kept.target[new] = target
            count = admit(rules, kept, first_rival, new, 0.0)
    return count, len(limits_eur)
