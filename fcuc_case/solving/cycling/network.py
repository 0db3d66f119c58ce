"""The cheapest path through patterns and levels of energy, with start costs and minimum times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.solving.cycling import kernels
from fcuc_case.solving.cycling.store import Ladder
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.partials import Moves, Partials
from fcuc_case.solving.patterns.search import Search, cheapest, room_for

# Partial schedules a period. The first finds the best path on most days, and the second proves it.
_WIDTHS = (200, 5000)
# Costs that differ by less are equal.
_SLACK_EUR = 1e-7


class Route(NamedTuple):
    """A row for each period and the node that it ends at, or none; its cost; and a bound on any."""

    rows: Ints | None
    nodes: Ints | None
    cost_eur: float
    bound_eur: float


class _Ahead(NamedTuple):
    """By row and node, bounds on the cost from the period's start, and from its end."""

    entering_eur: Floats
    leaving_eur: Floats


class _Reached(NamedTuple):
    """Partial schedules, whose targets are their nodes; their rows; and a bound on each."""

    partials: Partials
    rows: Ints
    bound_eur: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """Rows, each a period and a pattern in the order of the periods, and the costs of their arcs.

    ``node_eur`` is the cost of ending a period at a node.
    """

    search: Search
    ladder: Ladder
    periods: Ints
    counts: Ints  # (rows, free groups)
    arcs_eur: Floats  # (rows, bands, rises)
    node_eur: Floats  # (periods, nodes)

    @cached_property
    def _rows(self) -> list[slice]:
        edges = np.searchsorted(self.periods, np.arange(len(self.node_eur) + 1))
        return [slice(start, stop) for start, stop in pairwise(edges.tolist())]

    @cached_property
    def _rungs(self) -> kernels.Rungs:
        return kernels.Rungs(self.ladder.band, self.ladder.most_fall)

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
    def _ahead(self) -> _Ahead:
        shape = len(self.periods), self.node_eur.shape[1]
        entering_eur = np.full(shape, np.inf)
        leaving_eur = np.full(shape, np.inf)
        leaving_eur[self._rows[-1]] = 0.0
        for t, rows in reversed(list(enumerate(self._rows))):
            checkpoint()
            leaving_eur[rows] += self.node_eur[t]
            kernels.step_back(
                self._rungs, self.arcs_eur[rows], leaving_eur[rows], entering_eur[rows]
            )
            if t:
                earlier_eur = leaving_eur[self._rows[t - 1]]
                kernels.switch_cheapest(self._moves_eur[t - 1], entering_eur[rows], earlier_eur)
        return _Ahead(entering_eur, leaving_eur)

    @cached_property
    def around_eur(self) -> Floats:
        """For each arc, a bound on the cost of the rest of any path through it.

        After the first period every start counts as hot, and no unit is held.
        """
        around_eur = np.full(self.arcs_eur.shape, np.inf)
        before_eur = np.full(self._ahead.leaving_eur.shape, np.inf)
        first = self._rows[0]
        by_group_eur = self.search.first_moves.cost_eur[0]
        starts_eur = by_group_eur[np.arange(self.counts.shape[1]), self.counts[first]]
        before_eur[first, self.ladder.start] = starts_eur.sum(axis=1)
        for t, rows in enumerate(self._rows):
            checkpoint()
            reached_eur = np.full(before_eur[rows].shape, np.inf)
            kernels.step_on(
                self._rungs,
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

    def cheapest(self, cutoff_eur: float, effort: Effort | None = None) -> Route:
        """Find a path with a narrow search. Then beat it, or prove it, with a wide one."""
        found = Route(None, None, np.inf, -np.inf)
        for width in _WIDTHS:
            wider = self._best(width, min(cutoff_eur, found.cost_eur - _SLACK_EUR), effort)
            best = found if wider.rows is None else wider
            found = best._replace(bound_eur=max(found.bound_eur, wider.bound_eur))
            if found.bound_eur >= min(cutoff_eur, found.cost_eur):
                break
        return found

    def _best(self, width: int, cutoff_eur: float, effort: Effort | None = None) -> Route:
        """Find the cheapest path under a cutoff, keeping ``width`` partial schedules.

        The path is optimal unless something under its cost was dropped; the bound tells.
        """
        moves = self.search.first_moves
        nodes = np.array([self.ladder.start])
        steps: list[_Reached] = []
        dropped_eur = cutoff_eur
        for t in range(len(self._rows)):
            if effort and effort.left_s() <= 0:
                return Route(None, None, np.inf, -np.inf)
            reached, lost_eur = self._step(t, moves, nodes, width, cutoff_eur)
            dropped_eur = min(dropped_eur, lost_eur)
            if not len(reached.rows):
                return Route(None, None, np.inf, dropped_eur)
            steps.append(reached)
            nodes = reached.partials.target
            moves = self.search.moves(reached.partials.states, reached.partials.spent_eur)

        partial = int(np.argmin(moves.spent_eur))
        cost_eur = float(moves.spent_eur[partial])
        rows = np.empty(len(steps), dtype=np.int64)
        nodes = np.empty(len(steps), dtype=np.int64)
        for t, reached in reversed(list(enumerate(steps))):
            rows[t] = reached.rows[partial]
            nodes[t] = reached.partials.target[partial]
            partial = reached.partials.parent[partial]
        return Route(rows, nodes, cost_eur, min(dropped_eur, cost_eur))

    def _step(
        self, t: int, moves: Moves, nodes: Ints, width: int, limit_eur: float
    ) -> tuple[_Reached, float]:
        """Extend the partial schedules by one period; also return the least bound dropped."""
        rules = self.search.rules
        rows = np.arange(self._rows[t].start, self._rows[t].stop)
        likeliest = np.argmin(moves.spent_eur)
        groups = np.arange(self.counts.shape[1])
        hint_eur = moves.cost_eur[likeliest, groups, self.counts[rows]].sum(axis=1)
        hint_eur += self._ahead.entering_eur[rows, nodes[likeliest]]
        entered = room_for(len(nodes), moves)
        crossed = room_for(width, moves)
        parts = [_Reached(entered.first(0), rows[:0], hint_eur[:0])]
        waiting = 0
        dropped_eur = np.inf
        # The likeliest rows go first, so that the limit soon keeps the others out.
        for row in rows[np.argsort(hint_eur, kind="stable")].tolist():
            checkpoint()
            target = kernels.Target(
                counts=self.counts[row],
                arcs_eur=self.arcs_eur[row],
                node_eur=self.node_eur[t],
                entering_eur=self._ahead.entering_eur[row],
                leaving_eur=self._ahead.leaving_eur[row],
            )
            count = kernels.enter(rules, moves, nodes, target, limit_eur, entered)
            if not count:
                continue
            given = rules, self._rungs, entered.first(count), target, limit_eur
            while (count := kernels.cross(*given, crossed)) < 0:
                crossed = room_for(4 * len(crossed.parent), moves)
            new = Partials._make(column[:count].copy() for column in crossed)
            later_eur = target.leaving_eur[new.target] - target.node_eur[new.target]
            parts.append(_Reached(new, np.full(count, row), new.spent_eur + later_eur))
            waiting += count
            if waiting > width:
                kept, beyond_eur = _thinned(parts, width)
                parts = [kept]
                waiting = 0
                dropped_eur = min(dropped_eur, beyond_eur)
                limit_eur = min(limit_eur, beyond_eur)
        kept, beyond_eur = _thinned(parts, width)
        return kept, min(dropped_eur, beyond_eur)


def _thinned(parts: list[_Reached], width: int) -> tuple[_Reached, float]:
    """Keep the most promising, in the order of their nodes; also return the least bound dropped."""
    bound_eur = np.concatenate([part.bound_eur for part in parts])
    rows = np.concatenate([part.rows for part in parts])
    columns = zip(*(part.partials for part in parts), strict=True)
    joined = Partials._make(np.concatenate(column) for column in columns)
    best, beyond_eur = cheapest(bound_eur, width)
    best = best[np.argsort(joined.target[best], kind="stable")]
    kept = Partials._make(column[best] for column in joined)
    return _Reached(kept, rows[best], bound_eur[best]), beyond_eur
