"""Compiled steps of a search that knows how low a unit runs after a start and before a stop.

A period's cost then depends on the units' states and on the next pattern. So a label
pays for a period only as it leaves it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.solving.patterns.labels import Labels, Moves, admit, move
from fcuc_case.solving.switching import SLACK_H, Switching

# Far under the audit's tolerance, and far over rounding.
_SLACK_MW = 1e-7


class Merit(NamedTuple):
    """A period's patterns, each with the edges of its assets' convex costs, cheapest first."""

    counts: Ints  # (patterns, groups)
    low_mw: Floats
    at_low_eur: Floats  # (patterns,)
    needed_mw: Floats  # above the sum of the lows
    allowed_mw: Floats
    group: Ints  # (patterns, edges), and -1 after the last
    from_mw: Floats
    to_mw: Floats
    eur_mw: Floats
    # (groups,): a unit that has run for less than this has started within the day.
    young_h: Floats


class Limits(NamedTuple):
    """Each free group's ramps, and room for a list of the units that they hold down."""

    start_mw: Floats
    up_mw: Floats
    stop_mw: Floats
    held_group: Ints
    held_mw: Floats


class Link(NamedTuple):
    """From the patterns of one period to those of the next."""

    old: Merit
    new: Merit
    least_extra_eur: Floats  # (old, new): a bound on what the ramps add to the two periods
    plain_eur: Floats  # (new,): the cost with no unit held down
    ahead_eur: Floats  # (new,): a bound on the cost after that period


class Parents(NamedTuple):
    """Labels: states, patterns and moves, and their period's cost if no unit stops."""

    states: Floats
    pattern: Ints
    own_eur: Floats
    moves: Moves


@helper
def _dispatch_eur(merit: Merit, row: int, limits: Limits, held: int) -> float:
    """Load a pattern in merit order, with the first ``held`` of the list kept to their limits."""
    for k in range(held):
        if limits.held_mw[k] < merit.low_mw[row, limits.held_group[k]] - _SLACK_MW:
            return np.inf
    cost_eur = merit.at_low_eur[row]
    total_mw = 0.0
    for edge in range(merit.group.shape[1]):
        g = merit.group[row, edge]
        eur_mw = merit.eur_mw[row, edge]
        # An edge that lowers the cost is worth taking beyond the least total.
        wanted_mw = (merit.allowed_mw[row] if eur_mw < 0 else merit.needed_mw[row]) - total_mw
        if g < 0 or wanted_mw <= 0:
            break
        to_mw = merit.to_mw[row, edge]
        each_mw = to_mw - merit.from_mw[row, edge]
        width_mw = merit.counts[row, g] * each_mw
        for k in range(held):
            if limits.held_group[k] == g:
                width_mw -= min(max(to_mw - limits.held_mw[k], 0.0), each_mw)
        taken_mw = min(width_mw, wanted_mw)
        total_mw += taken_mw
        cost_eur += taken_mw * eur_mw
    return cost_eur if total_mw >= merit.needed_mw[row] - _SLACK_MW else np.inf


@kernel
def fill_switching(
    merit: Merit, other_counts: Ints, at_switch_mw: Floats, limits: Limits, costs_eur: Floats
) -> None:
    """Cost each pattern with those units held down that a neighbouring pattern lacks.

    ``other_counts`` are the neighbours, and ``at_switch_mw`` is what a unit of each group is held
    to. ``costs_eur`` takes a row for each pattern of ``merit``.
    """
    for row in range(len(merit.counts)):
        for other in range(len(other_counts)):
            held = np.int64(0)
            for g in range(len(at_switch_mw)):
                for _ in range(merit.counts[row, g] - other_counts[other, g]):
                    limits.held_group[held] = g
                    limits.held_mw[held] = at_switch_mw[g]
                    held += 1
            costs_eur[row, other] = _dispatch_eur(merit, np.int64(row), limits, held)


@helper
def _period_eur(
    rules: Switching, merit: Merit, row: int, states: Floats, next_counts: Ints, limits: Limits
) -> float:
    """Cost a ``row`` of ``merit``, given its units' ``states`` and the next period's counts."""
    held = np.int64(0)
    for g in range(len(rules.min_up_h)):
        stops = merit.counts[row, g] - next_counts[g]
        # The youngest that may stop do so here: no other choice holds less down.
        for k in range(rules.edges[g] + merit.counts[row, g] - 1, rules.edges[g] - 1, -1):
            hours = states[k] - 1.0
            most_mw = np.inf
            if hours < merit.young_h[g]:
                most_mw = limits.start_mw[g] + limits.up_mw[g] * (hours / rules.step_h - 1)
            if stops > 0 and hours >= rules.min_up_h[g] - SLACK_H:
                most_mw = min(most_mw, limits.stop_mw[g])
                stops -= 1
            if most_mw < np.inf:
                limits.held_group[held] = g
                limits.held_mw[held] = most_mw
                held += 1
    return _dispatch_eur(merit, row, limits, held)


@kernel
def fill_own(
    rules: Switching, merit: Merit, labels: Labels, limits: Limits, own_eur: Floats
) -> None:
    """Write into ``own_eur`` the cost of each label's period, as if no unit stopped after it."""
    for k in range(len(own_eur)):
        row = labels.target[k]
        own_eur[k] = _period_eur(rules, merit, row, labels.states[k], merit.counts[row], limits)


@kernel
def extend(
    rules: Switching,
    link: Link,
    parents: Parents,
    limits: Limits,
    margin_eur: float,
    targets: Ints,
    limit_eur: float,
    kept: Labels,
    count: int,
) -> tuple[int, int]:
    """Extend every label into each target. The last four arguments are a `Step`'s.

    Parameters
    ----------
    link, parents
        The two periods' patterns, and the labels of the first.
    limits
        The ramps.
    margin_eur
        A label is dropped only for another that always wins by this much.
    """
    moves = parents.moves
    for done in range(len(targets)):
        if count + len(parents.pattern) > len(kept.spent_eur):
            return count, done
        target = targets[done]
        counts = link.new.counts[target]
        room_eur = limit_eur - link.ahead_eur[target]
        first_rival = count
        for parent in range(len(parents.pattern)):
            row = parents.pattern[parent]
            least_eur = parents.own_eur[parent] + link.least_extra_eur[row, target]
            most_eur = room_eur - link.plain_eur[target] - least_eur
            if not move(rules, moves, parent, counts, most_eur, kept, count):
                continue
            old_states = parents.states[parent]
            kept.spent_eur[count] += _period_eur(rules, link.old, row, old_states, counts, limits)
            own_eur = _period_eur(rules, link.new, target, kept.states[count], counts, limits)
            if kept.spent_eur[count] + own_eur < room_eur:
                kept.target[count] = target
                count = admit(rules, kept, first_rival, count, margin_eur)
    return count, len(targets)
