"""Label setting that also counts how low a unit runs after its start and before its stop.

The other ramps are relaxed, so a path's cost is a lower bound on that of its schedule.
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem
from fcuc_case.solving.deadline import checkpoint, in_time
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns.grid import Candidates, Grid, online_of
from fcuc_case.solving.patterns.labels import Labels, Paths, Step, cheapest, cheapest_paths
from fcuc_case.solving.patterns.ramps import follows_the_load
from fcuc_case.solving.patterns.search import PathSearch
from fcuc_case.solving.ramping import kernels
from fcuc_case.solving.ramping.merit import least_counts, merit_orders

# Labels a period: enough to find La Palma's best path, and to list those near it.
NARROW = 200
WIDE = 8_000
# Patterns a period. The work grows with their square, and La Palma has under 200 that are feasible.
_MOST_PATTERNS = 300


class RampSearch:
    """Label-setting search among the likeliest patterns of a whole grid.

    ``through_eur`` is the pattern search's lower bound on any path through each pattern.
    """

    def __init__(self, problem: Problem, grid: Grid, through_eur: Floats) -> None:
        self.grid = grid
        # A start must stay visible for a period, however short the minimum time.
        self.search = PathSearch(problem, grid, remembered_steps=2)
        rules = self.search.rules
        chosen, self.beyond_eur = _likeliest(problem, grid, through_eur)
        self.merits = merit_orders(problem, grid, chosen, rules.remembered_h)
        leaders = [group[0] for group in self.search.groups]
        self.limits = kernels.Limits(
            start_mw=problem.ramps.start_mw[leaders],
            up_mw=problem.ramps.up_mw[leaders],
            stop_mw=problem.ramps.stop_mw[leaders],
            held_group=np.empty(problem.unit_count, dtype=np.int64),
            held_mw=np.empty(problem.unit_count),
        )
        self.plain_eur = [self._plain_eur(merit) for merit in self.merits]
        self.links = self._links()

    def _plain_eur(self, merit: kernels.Merit) -> Floats:
        none_online = np.zeros((1, merit.counts.shape[1]), dtype=np.int64)
        return self._held_eur(merit, none_online, np.full(len(self.limits.up_mw), np.inf))[:, 0]

    def _held_eur(self, merit: kernels.Merit, other_counts: Ints, at_switch_mw: Floats) -> Floats:
        costs_eur = np.empty((len(merit.counts), len(other_counts)))
        kernels.fill_switching(merit, other_counts, at_switch_mw, self.limits, costs_eur)
        return costs_eur

    def _links(self) -> list[kernels.Link]:
        """Bound the cost ahead of each pattern, with hot starts and with no unit held on or off.

        Holding two units down costs at least the sum of holding each down, since they stand in
        for each other. That fails for one unit that may start and stop at once.
        """
        rules = self.search.rules
        stop_mw = np.where(rules.min_up_h > rules.step_h * (1 + 1e-6), self.limits.stop_mw, np.inf)
        free = slice(len(stop_mw))
        ahead_eur = np.zeros(len(self.merits[-1].counts))
        links = []
        for t, (old, new) in reversed(list(enumerate(pairwise(self.merits)))):
            checkpoint()
            stopping_eur = _extra_eur(self._held_eur(old, new.counts, stop_mw), self.plain_eur[t])
            starting_eur = self._held_eur(new, old.counts, self.limits.start_mw)
            extra_eur = stopping_eur + _extra_eur(starting_eur, self.plain_eur[t + 1]).T
            extra_eur = np.ascontiguousarray(extra_eur)
            extra_eur[~self._can_follow(t + 1, old, new)] = np.inf
            links.append(kernels.Link(old, new, extra_eur, self.plain_eur[t + 1], ahead_eur))
            starts = (new.counts[None, :, free] - old.counts[:, None, free]).clip(min=0)
            onward_eur = starts @ rules.hot_eur + extra_eur + self.plain_eur[t + 1] + ahead_eur
            ahead_eur = onward_eur.min(axis=1, initial=np.inf)
        # The day begins from a period of one empty pattern, which costs nothing.
        first = self.merits[0]
        empty = kernels.Merit._make(np.zeros((1, *part.shape[1:]), part.dtype) for part in first)
        no_extra_eur = np.zeros((1, len(first.counts)))
        links.append(kernels.Link(empty, first, no_extra_eur, self.plain_eur[0], ahead_eur))
        return links[::-1]

    def _can_follow(self, period: int, old: kernels.Merit, new: kernels.Merit) -> Bools:
        before = online_of(self.grid.groups, old.counts)
        after = online_of(self.grid.groups, new.counts)
        return follows_the_load(self.search.problem, self.grid, period, before, after)

    def paths(self, width: int, cutoff_eur: float, margin_eur: float, effort: Effort) -> Paths:
        """List the paths that are nearly the cheapest, as rows of their periods' merit orders.

        The arguments are those of `cheapest_paths`. If the ``effort`` runs out, there are none.
        """
        step_into = partial(self._step_into, margin_eur)
        search = partial(
            cheapest_paths, step_into, self.search.shape, width, cutoff_eur, margin_eur
        )
        return in_time(effort, search) or Paths.none(0.0)

    def online(self, rows: Ints) -> Bools:
        """Name the units of one path."""
        counts = [merit.counts[row] for merit, row in zip(self.merits, rows, strict=True)]
        return self.search.name_units(np.array(counts))

    def candidates(self, paths: Paths) -> Candidates:
        """List the patterns that some paths take in each period."""
        taken = [np.unique(rows) for rows in paths.targets.T]
        return Candidates(
            groups=self.grid.groups,
            counts=[merit.counts[rows] for merit, rows in zip(self.merits, taken, strict=True)],
            cost_eur=[costs[rows] for costs, rows in zip(self.plain_eur, taken, strict=True)],
            beyond_eur=paths.beyond_eur,
        )

    def _step_into(self, margin_eur: float, t: int, labels: Labels) -> Step:
        link = self.links[t]
        own_eur = self._own_eur(link.old, labels)
        parents = kernels.Parents(
            labels.states, labels.target, own_eur, self.search.moves(t, labels)
        )
        # The likeliest go first, so that the limit soon keeps the others out.
        promise_eur = link.plain_eur + link.ahead_eur
        targets = np.argsort(promise_eur, kind="stable")[: np.isfinite(promise_eur).sum()]
        extend = partial(kernels.extend, self.search.rules, link, parents, self.limits, margin_eur)

        def bounds_eur(new: Labels) -> Floats:
            return new.spent_eur + self._own_eur(link.new, new) + link.ahead_eur[new.target]

        return Step(targets, extend, bounds_eur, self.beyond_eur)

    def _own_eur(self, merit: kernels.Merit, labels: Labels) -> Floats:
        own_eur = np.empty(len(labels.target))
        kernels.fill_own(self.search.rules, merit, labels, self.limits, own_eur)
        return own_eur


def _extra_eur(held_eur: Floats, plain_eur: Floats) -> Floats:
    return held_eur - np.where(np.isfinite(plain_eur), plain_eur, 0.0)[:, None]


def _likeliest(problem: Problem, grid: Grid, through_eur: Floats) -> tuple[Bools, float]:
    """Choose each period's patterns; also bound any schedule that has another."""
    least = least_counts(problem, grid)
    chosen = np.zeros(through_eur.shape, dtype=bool)
    beyond_eur = np.inf
    for t, period_eur in enumerate(through_eur):
        patterns = np.flatnonzero(np.isfinite(period_eur))
        if least[t].any():
            patterns = patterns[(grid.counts(patterns) >= least[t]).all(axis=1)]
        best, left_out_eur = cheapest(period_eur[patterns], _MOST_PATTERNS)
        chosen[t, patterns[best]] = True
        beyond_eur = min(beyond_eur, left_out_eur)
    return chosen, beyond_eur
