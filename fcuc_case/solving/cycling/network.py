"""The cheapest path through patterns and levels of energy, with start costs and minimum times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.solving.cycling import kernels
from fcuc_case.solving.cycling.store import EnergyGrid
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.patterns.labels import Labels, Moves, Paths, Step, cheapest_paths
from fcuc_case.solving.patterns.search import PathSearch

# Labels a period. The first finds the best path on most days, and the second proves it.
_WIDTHS = (200, 5000)
# Costs that differ by less are equal.
_SLACK_EUR = 1e-7


@dataclass(frozen=True, eq=False)
class Network:
    """Rows, each a period and a pattern in the order of the periods, and the costs of their arcs.

    ``node_eur`` is the cost of ending a period at a node.
    """

    search: PathSearch
    energy: EnergyGrid
    periods: Ints
    counts: Ints  # (rows, free groups)
    arcs_eur: Floats  # (rows, bands, rises)
    node_eur: Floats  # (periods, nodes)

    @cached_property
    def _rows(self) -> list[slice]:
        edges = np.searchsorted(self.periods, np.arange(len(self.node_eur) + 1))
        return [slice(start, stop) for start, stop in pairwise(edges.tolist())]

    @cached_property
    def _levels(self) -> kernels.Levels:
        return kernels.Levels(self.energy.band, self.energy.most_fall)

    @cached_property
    def _moves_eur(self) -> list[Floats]:
        """What each move between two periods' rows costs, if every start is hot."""
        moves_eur = []
        for old, new in pairwise(self._rows):
            checkpoint()
            starts = (self.counts[None, new] - self.counts[old, None]).clip(min=0)
            moves_eur.append(starts @ self.search.rules.hot_eur)
        return moves_eur

    @cached_property
    def _ahead(self) -> kernels.Rows:
        """Bound the cost ahead by dynamic programming, with every start counted as hot."""
        shape = len(self.periods), self.node_eur.shape[1]
        entering_eur = np.full(shape, np.inf)
        leaving_eur = np.full(shape, np.inf)
        leaving_eur[self._rows[-1]] = 0.0
        for t, rows in reversed(list(enumerate(self._rows))):
            checkpoint()
            leaving_eur[rows] += self.node_eur[t]
            kernels.step_back(
                self._levels, self.arcs_eur[rows], leaving_eur[rows], entering_eur[rows]
            )
            if t:
                earlier_eur = leaving_eur[self._rows[t - 1]]
                kernels.switch_cheapest(self._moves_eur[t - 1], entering_eur[rows], earlier_eur)
        return kernels.Rows(self.counts, self.arcs_eur, entering_eur, leaving_eur)

    @cached_property
    def around_eur(self) -> Floats:
        """For each arc, a bound on the cost of the rest of any path through it.

        After the first period every start counts as hot, and no unit is held.
        """
        around_eur = np.full(self.arcs_eur.shape, np.inf)
        before_eur = np.full(self._ahead.leaving_eur.shape, np.inf)
        first = self._rows[0]
        (starts_eur,) = self.search.first_moves.into_eur(self.counts[first])
        before_eur[first, self.energy.start] = starts_eur
        for t, rows in enumerate(self._rows):
            checkpoint()
            reached_eur = np.full(before_eur[rows].shape, np.inf)
            kernels.step_on(
                self._levels,
                self.arcs_eur[rows],
                before_eur[rows],
                self._ahead.leaving_eur[rows],
                reached_eur,
                around_eur[rows],
            )
            if t < len(self._moves_eur):
                moves_eur = np.ascontiguousarray(self._moves_eur[t].T)
                later_eur = before_eur[self._rows[t + 1]]
                kernels.switch_cheapest(moves_eur, reached_eur + self.node_eur[t], later_eur)
        return around_eur

    def cheapest(self, cutoff_eur: float) -> Paths:
        """Find a path with a narrow search. Then beat it, or prove it, with a wide one."""
        found = Paths.none(-np.inf)
        for width in _WIDTHS:
            to_beat_eur = min(cutoff_eur, found.cost_eur - _SLACK_EUR)
            wider = cheapest_paths(self._step_into, self.search.shape, width, to_beat_eur)
            found = found.joined(wider)
            if found.bound_eur >= min(cutoff_eur, found.cost_eur):
                break
        return found

    def rows_and_nodes(self, targets: Ints) -> tuple[Ints, Ints]:
        """Return the row of each target of a path, and the node at which its period ends."""
        return np.divmod(targets, self.node_eur.shape[1])

    def _step_into(self, t: int, labels: Labels) -> Step:
        moves = self.search.moves(t, labels)
        nodes = self.rows_and_nodes(labels.target)[1] if t else np.array([self.energy.start])
        room = Labels.room_for(*labels.states.shape)
        parents = kernels.Parents(moves, nodes, np.argsort(nodes, kind="stable"), room)
        # The rows that suit the likeliest label go first, so that the limit soon keeps others out.
        rows = np.arange(self._rows[t].start, self._rows[t].stop)
        likeliest = Moves._make(column[:1] for column in moves)
        (switched_eur,) = likeliest.into_eur(self.counts[rows])
        hint_eur = switched_eur + self._ahead.entering_eur[rows, nodes[0]]
        extend = partial(
            kernels.extend, self.search.rules, self._levels, self._ahead, self.node_eur[t], parents
        )

        def bounds_eur(new: Labels) -> Floats:
            row, node = self.rows_and_nodes(new.target)
            return new.spent_eur + self._ahead.leaving_eur[row, node] - self.node_eur[t, node]

        return Step(rows[np.argsort(hint_eur, kind="stable")], extend, bounds_eur)
