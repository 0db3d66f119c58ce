"""Label setting: the one search for cheapest paths through the periods.

This is the dynamic program for a shortest path with resource constraints (Irnich and Desaulniers,
2005). A *label* is a partial schedule. Its resources are the units' hours on or off, and it is
dropped if another that ends in the same place dominates it. Each period keeps a limited number of
labels, those of the least lower bounds. The least bound that was dropped is kept too, so the
result is either proven or comes with a valid lower bound.

The searches through patterns, with ramps, and with storage differ only in their `Step`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.switching import SLACK_H, Switching, start_eur, switch

# Room for the labels that are kept, and for two batches of new ones before they are thinned again.
_ROOM_A_WIDTH = 3
# Labels times targets between two looks at the clock: up to a tenth of a second.
_PAIRS_AT_ONCE = 1_000_000


class Labels(NamedTuple):
    """Partial schedules, each with the one that it extends and the place where it ends."""

    states: Floats  # (labels, units)
    spent_eur: Floats
    parent: Ints
    target: Ints

    @classmethod
    def room_for(cls, count: int, units: int) -> Labels:
        """Make room for so many labels."""
        places = np.zeros((2, count), dtype=np.int64)
        return cls(np.empty((count, units)), np.zeros(count), *places)

    def take(self, chosen: Ints | slice) -> Labels:
        """Keep some labels. A slice gives a view."""
        return Labels._make(column[chosen] for column in self)


class Step(NamedTuple):
    """How to extend the labels of one period into the next.

    Attributes
    ----------
    targets
        What they may be extended into, the likeliest first.
    extend
        Takes some targets, a limit, a room and the count of labels in it. It appends the new labels
        whose bounds are under the limit, target by target while there is room. It returns the new
        count, and how many targets are done.
    bounds_eur
        Bounds the cost of any whole path through each new label. In the last period it is exact.
    beyond_eur
        A lower bound on any path through a target that is not listed.
    """

    targets: Ints
    extend: Callable[[Ints, float, Labels, int], tuple[int, int]]
    bounds_eur: Callable[[Labels], Floats]
    beyond_eur: float = np.inf


class Paths(NamedTuple):
    """Paths by rising cost, each a target a period; and a lower bound on those not listed."""

    targets: Ints  # (paths, periods)
    costs_eur: Floats
    beyond_eur: float

    @classmethod
    def none(cls, beyond_eur: float) -> Paths:
        """Give only a lower bound."""
        return cls(np.empty((0, 0), dtype=np.int64), np.empty(0), beyond_eur)

    @property
    def best(self) -> Ints | None:
        """The cheapest path, if there is one."""
        return self.targets[0] if len(self.targets) else None

    @property
    def cost_eur(self) -> float:
        """Its cost."""
        return float(self.costs_eur.min(initial=np.inf))

    @property
    def bound_eur(self) -> float:
        """A lower bound on any path."""
        return min(self.cost_eur, self.beyond_eur)

    def joined(self, wider: Paths) -> Paths:
        """Take in a search that had this one's cost as its cutoff."""
        cheaper = self if wider.best is None else wider
        return cheaper._replace(beyond_eur=max(self.bound_eur, wider.bound_eur))


def cheapest_paths(
    step_into: Callable[[int, Labels], Step],
    shape: tuple[int, int],
    width: int,
    cutoff_eur: float = np.inf,
    margin_eur: float = 0.0,
) -> Paths:
    """Find the cheapest path, and those within a margin of it.

    Parameters
    ----------
    step_into
        Gives the step into a period, from the labels of the one before. Before the first period
        there is one label, which has spent nothing and whose states are not set.
    shape
        The number of periods, and of units whose states a label holds.
    width
        The most labels that a period keeps.
    cutoff_eur
        Only cheaper paths are sought.
    margin_eur
        The steps must drop a label only for one that wins by this much.
    """
    periods, units = shape
    labels = Labels.room_for(1, units)
    history = []
    beyond_eur = cutoff_eur
    for t in range(periods):
        checkpoint()
        step = step_into(t, labels)
        labels, dropped_eur = _extended(step, labels, width, cutoff_eur)
        beyond_eur = min(beyond_eur, step.beyond_eur, dropped_eur)
        if not len(labels.target):
            return Paths.none(beyond_eur)
        history.append((labels.target, labels.parent))

    costs_eur = step.bounds_eur(labels)  # which rise
    near_eur = float(costs_eur[0]) + margin_eur
    listed = np.arange(max(int(np.searchsorted(costs_eur, near_eur)), 1))
    targets = np.empty((len(listed), periods), dtype=np.int64)
    ancestors: Ints = listed
    for t, (target, parent) in reversed(list(enumerate(history))):
        targets[:, t] = target[ancestors]
        ancestors = parent[ancestors]
    return Paths(targets, costs_eur[listed], min(beyond_eur, near_eur))


def _extended(step: Step, parents: Labels, width: int, cutoff_eur: float) -> tuple[Labels, float]:
    """Return the next period's labels by rising bound, and the least bound that was dropped.

    ``width`` and ``cutoff_eur`` are as in `cheapest_paths`.
    """
    count, units = parents.states.shape
    at_once = max(_PAIRS_AT_ONCE // count, 1)
    room = Labels.room_for(_ROOM_A_WIDTH * max(width, count), units)
    kept = room.take(slice(0))
    targets = step.targets
    dropped_eur = np.inf
    while len(targets):
        checkpoint()
        for column, values in zip(room, kept, strict=True):
            column[: len(values)] = values
        limit_eur = min(cutoff_eur, dropped_eur)
        count, done = step.extend(targets[:at_once], limit_eur, room, len(kept.target))
        targets = targets[done:]
        best, beyond_eur = cheapest(step.bounds_eur(room.take(slice(count))), width)
        kept = room.take(best)
        dropped_eur = min(dropped_eur, beyond_eur)
        if not done:  # one target alone overflows the room
            room = Labels.room_for(4 * len(room.target), units)
    return kept, dropped_eur


def cheapest(values: Floats, count: int) -> tuple[Ints, float]:
    """Return the positions of the least values in rising order, and the least value left out."""
    if len(values) <= count:
        return np.argsort(values, kind="stable"), np.inf
    order = np.argpartition(values, count)
    keep = order[:count]
    return keep[np.argsort(values[keep], kind="stable")], float(values[order[count]])


class Moves(NamedTuple):
    """Where each label can go, for each count of online units in a group."""

    spent_eur: Floats  # (labels,)
    cost_eur: Floats  # (labels, groups, counts)
    states: Floats  # (labels, counts, units)

    def into_eur(self, counts: Ints) -> Floats:
        """Return what each label has spent once it has switched into each of some patterns."""
        groups = np.arange(counts.shape[1])
        return self.spent_eur[:, None] + self.cost_eur[:, groups, counts].sum(axis=2)


@kernel
def fill_moves(rules: Switching, states: Floats, moves: Moves) -> None:
    """Work out the cost and the sorted states of each move."""
    for label in range(len(states)):
        for g in range(len(rules.min_up_h)):
            old = states[label, rules.edges[g] : rules.edges[g + 1]]
            for count in range(len(old) + 1):
                new = moves.states[label, count, rules.edges[g] : rules.edges[g + 1]]
                moves.cost_eur[label, g, count] = switch(rules, g, old, count, new)
                for k in range(1, len(new)):
                    while k and new[k] > new[k - 1]:
                        new[k], new[k - 1] = new[k - 1], new[k]
                        k -= 1


@helper
def move(
    rules: Switching,
    moves: Moves,
    parent: int,
    counts: Ints,
    limit_eur: float,
    kept: Labels,
    at: int,
) -> bool:
    """Switch a label into a pattern, unless it would then have spent ``limit_eur`` or more.

    Parameters
    ----------
    moves, parent
        The moves of the last period's labels, and the one to extend.
    counts
        The pattern: how many units of each group run.
    kept, at
        Where the new label is written, but for its target.
    """
    groups = len(rules.min_up_h)
    spent_eur = moves.spent_eur[parent]
    for g in range(groups):
        spent_eur += moves.cost_eur[parent, g, counts[g]]
        if not spent_eur < limit_eur:
            return False
    for g in range(groups):
        for k in range(rules.edges[g], rules.edges[g + 1]):
            kept.states[at, k] = moves.states[parent, counts[g], k]
    kept.spent_eur[at] = spent_eur
    kept.parent[at] = parent
    return True


@helper
def admit(rules: Switching, kept: Labels, first_rival: int, new: int, margin_eur: float) -> int:
    """Hold the newest label against the others of its target, and return the count that is kept.

    Parameters
    ----------
    first_rival, new
        The places in ``kept`` of that target's first label, and of the newest, which is the last.
    margin_eur
        A label is dropped only for another that always wins by this much.
    """
    rival = first_rival
    while rival < new:
        behind_eur = kept.spent_eur[new] - kept.spent_eur[rival]
        lead_eur = abs(behind_eur) - margin_eur
        if lead_eur < 0:
            rival += 1
        elif behind_eur >= 0 and _dominates(rules, kept.states, rival, new, lead_eur):
            return new
        elif behind_eur <= 0 and _dominates(rules, kept.states, new, rival, lead_eur):
            # Close the hole with the last rival, and move the new one down behind it.
            copy_label(kept, new - 1, kept, rival)
            copy_label(kept, new, kept, new - 1)
            new -= 1
        else:
            rival += 1
    return new + 1


@helper
def _dominates(rules: Switching, states: Floats, one: int, other: int, lead_eur: float) -> bool:
    """Tell whether label ``one``, cheaper than ``other`` by a lead, wins whatever follows."""
    for g in range(len(rules.min_up_h)):
        for k in range(rules.edges[g], rules.edges[g + 1]):
            if states[one, k] == states[other, k]:
                continue
            on = states[one, k] > 0
            own_h = abs(states[one, k]) - 1.0
            other_h = abs(states[other, k]) - 1.0
            if own_h < other_h:
                # The other may be free to switch while this one is still held.
                if on or own_h < rules.min_down_h[g] - SLACK_H:
                    return False
            elif not on:
                # This one is colder, and may pay for that at its next start.
                dearer_eur = rules.off_eur[g, -1] - start_eur(rules, g, other_h)
                if rules.warming_eur_h[g] > 0:  # a line has no jumps
                    dearer_eur = min(dearer_eur, rules.warming_eur_h[g] * (own_h - other_h))
                lead_eur -= dearer_eur
                if lead_eur < 0:
                    return False
    return True


@helper
def copy_label(source: Labels, place: int, kept: Labels, at: int) -> None:
    """Copy the label at ``place`` in ``source`` to ``at`` in ``kept``, but for its target."""
    kept.spent_eur[at] = source.spent_eur[place]
    kept.parent[at] = source.parent[place]
    for k in range(kept.states.shape[1]):
        kept.states[at, k] = source.states[place, k]
