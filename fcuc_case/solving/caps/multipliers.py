"""Lagrangian relaxation of an extension's caps, and branching on the gap that it leaves.

At any multipliers, the least of ``cost + multipliers @ excess`` is a lower bound, and finding it is
the island's own problem with dearer units. The cutting-plane method (Kelley, 1960) finds the
multipliers that make it greatest. That bound is the cost of a convex blend of plans, so a branch
forbids the blend: it tells apart how many identical units the plans run in one period.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.problem import Problem
from fcuc_case.solving.caps.tallies import Tally
from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.grid import identical_groups, whole_grid
from fcuc_case.solving.patterns.method import WIDTHS, PatternTable, deadline_of

# One cap takes about ten searches, and each further one a few more.
_MOST_SEARCHES = 30
# No multiplier is tried at which a cap's limit would cost more than this many times the day.
_DEAREST = 20.0
# The search for multipliers ends once others can add at most this share of the gap asked for.
_GAP_SHARE = 0.2
# A plan with less weight is no part of a blend.
_LEAST_WEIGHT = 1e-6


class _Plan(NamedTuple):
    """A commitment, its counts by period and group, its cost, and its use less each limit."""

    online: Bools
    counts: Ints
    cost_eur: float
    excess: Floats


@dataclass(order=True)
class Node:
    """Limits on the counts by period and group, and the best bound and blend within them."""

    bound_eur: float
    least: Ints = field(compare=False)
    most: Ints = field(compare=False)
    blend: list[_Plan] = field(compare=False, default_factory=list)


class CapSearch:
    """The pattern search at the best multipliers on some caps.

    Parameters
    ----------
    bounds
        The island's own problem, and its outages.
    cost
        What the extension adds to the objective.
    caps
        Each cap's excess, as `caps_in` gives it.
    effort
        For finding the multipliers of the root node.

    Attributes
    ----------
    root : Node
        Its bound holds for the extended model.
    table, added
        The patterns' costs at those multipliers, and what they include beyond the island's own.
        There is no table if the time ran out first.
    """

    def __init__(
        self, bounds: OutageBounds, cost: Tally, caps: list[Tally], effort: Effort
    ) -> None:
        self.bounds = bounds
        self.cost = cost
        self.caps = caps
        self.groups = identical_groups(bounds.problem)
        self.plans: list[_Plan] = []
        none = np.zeros((bounds.problem.shape[0], len(self.groups)), dtype=np.int64)
        sizes = [len(group) for group in self.groups]
        self.root = Node(-np.inf, none, np.tile(sizes, (len(none), 1)))
        self.multipliers = np.zeros(len(caps))
        self.multipliers = self._raise_bound(self.root, np.inf, effort)
        self.added = self._added(self.multipliers)
        self.table = self._table(self.root, self.added, effort.lasting(np.inf))

    def starts(self) -> list[Bools]:
        """List the commitments of the best blend, and the cheapest that keeps the caps."""
        keeping = [plan for plan in self.plans if (plan.excess <= 0).all()]
        keeping.sort(key=lambda plan: plan.cost_eur)
        return [plan.online for plan in self.root.blend + keeping[:1]]

    def branch(
        self, known: Solution, dispatch: Callable[[Bools], Solution], effort: Effort
    ) -> Solution:
        """Split the node of the least bound, and dispatch the commitments of each new blend."""
        nodes = [self.root]
        while not known.settles(effort) and effort.left_s() > 0:
            children = _children(nodes[0])
            if not children:
                break
            heapq.heappop(nodes)
            for child in children:
                cutoff_eur = known.objective_eur * (1 - effort.gap)
                self._raise_bound(child, cutoff_eur, effort)
                heapq.heappush(nodes, child)
                for plan in child.blend if child.bound_eur < cutoff_eur else ():
                    known = known.joined(dispatch(plan.online))
            known = effort.report(known.joined(Solution.bounded(nodes[0].bound_eur)))
        return known

    def _raise_bound(self, node: Node, cutoff_eur: float, effort: Effort) -> Floats:
        """Raise a node's bound, and find its blend; return the best multipliers."""
        plans = [
            p for p in self.plans if np.all((node.least <= p.counts) & (p.counts <= node.most))
        ]
        multipliers = best_multipliers = self.multipliers
        for _ in range(_MOST_SEARCHES):
            added = self._added(multipliers)
            table = self._table(node, added, effort)
            if table is None:
                break
            found = table.solve(effort.subproblem(), WIDTHS[:2])
            if found.bound_eur + added.constant > node.bound_eur:
                node.bound_eur = found.bound_eur + added.constant
                best_multipliers = multipliers
            if found.plan is None:
                break
            online = found.plan.online
            excess = np.array([cap.of(found.plan) for cap in self.caps])
            plan = _Plan(
                online=online,
                counts=np.column_stack([online[:, group].sum(axis=1) for group in self.groups]),
                cost_eur=found.objective_eur + added.constant - float(multipliers @ excess),
                excess=excess,
            )
            plans.append(plan)
            self.plans.append(plan)
            following = _next_multipliers(plans, _DEAREST * abs(self.plans[0].cost_eur))
            if following is None:
                break
            multipliers, promised_eur, node.blend = following
            enough_eur = max(_GAP_SHARE * effort.gap, 1e-7) * abs(promised_eur)
            if node.bound_eur >= min(promised_eur - enough_eur, cutoff_eur) or effort.left_s() <= 0:
                break
        return best_multipliers

    def _added(self, multipliers: Floats) -> Tally:
        added = self.cost
        for cap, multiplier in zip(self.caps, multipliers, strict=True):
            added = added.plus(cap, multiplier)
        return added

    def _table(self, node: Node, added: Tally, effort: Effort) -> PatternTable | None:
        """Make the search with dearer units, among the patterns that a node allows."""
        dearer = _dearer(self.bounds.problem, added)
        grid = whole_grid(dearer)
        deadline = deadline_of(grid, effort)
        table = in_time(deadline, lambda: PatternTable(dearer, grid, self.bounds.ufls_mw))
        if table is None:
            return None
        for t, g in np.argwhere((node.least > self.root.least) | (node.most < self.root.most)):
            # Multipliers may tell identical units apart, into several of the grid's groups.
            own = np.isin(grid.leaders, self.groups[g])
            count = grid.counts(np.arange(grid.size))[:, own].sum(axis=1)
            table.lower_eur[t, (count < node.least[t, g]) | (count > node.most[t, g])] = np.inf
        return table


def _children(node: Node) -> list[Node]:
    """Split on the group whose counts differ longest in the blend, halfway through that time."""
    if len(node.blend) < 2:
        return []
    counts = np.array([plan.counts for plan in node.blend])
    differs = np.ptp(counts, axis=0) > 0
    if not differs.any():
        return []
    g = differs.sum(axis=0).argmax()
    periods = np.flatnonzero(differs[:, g])
    cell = periods[len(periods) // 2], g
    fewer = Node(node.bound_eur, node.least, node.most.copy())
    more = Node(node.bound_eur, node.least.copy(), node.most)
    fewer.most[cell] = counts.min(axis=0)[cell]
    more.least[cell] = fewer.most[cell] + 1
    return [fewer, more]


def _next_multipliers(
    plans: list[_Plan], most_eur: float
) -> tuple[Floats, float, list[_Plan]] | None:
    """Maximise the least of ``cost + multipliers @ excess`` over some plans.

    Returns the multipliers, that value, and the plans that the dual solution blends.
    """
    rows = [[1.0, *-plan.excess] for plan in plans]
    costs_eur = [plan.cost_eur for plan in plans]
    caps = len(plans[0].excess)
    limits = [(None, None)] + [(0.0, most_eur)] * caps
    found = linprog(np.r_[-1.0, np.zeros(caps)], rows, costs_eur, bounds=limits)
    if not found.success:  # its numbers are out of a solver's range
        return None
    weights = -found.ineqlin.marginals
    blend = [plan for plan, weight in zip(plans, weights, strict=True) if weight > _LEAST_WEIGHT]
    return found.x[1:].clip(min=0.0), float(found.x[0]), blend


def _dearer(problem: Problem, added: Tally) -> Problem:
    """Add a tally, but for its constant, to the units' running costs."""
    units = []
    hourly = added.per_mw / problem.day.step_h, added.per_online / problem.day.step_h
    for unit, eur_mwh, eur_h in zip(problem.island.units, *hourly, strict=True):
        curve = tuple((mw, eur + eur_mwh * mw + eur_h) for mw, eur in unit.cost_curve)
        units.append(
            replace(
                unit,
                cost_eur_mwh=unit.cost_eur_mwh + eur_mwh,
                cost_eur_h=unit.cost_eur_h + eur_h,
                cost_curve=curve,
            )
        )
    return replace(problem, island=replace(problem.island, units=tuple(units)), extend=None)
