"""Rows that help a solver and cut off no optimum. The model is right without any of them."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fcuc_case.model.definition import Definition
from fcuc_case.model.parts import dot
from fcuc_case.model.problem import Rule
from fcuc_case.solving.patterns.grid import Candidates, Groups


def cover_largest_unit(block: Any, definition: Definition) -> None:
    """``capacity >= supply + the largest unit online, less the most that its loss may shed``.

    The reserve rows let the relaxation run two large units by halves. Here ``step[t, j]`` is 1
    if any unit of the j-th size or more runs, so the largest counts as a whole.
    """
    problem = definition.problem
    if Rule.OUTAGE_RESERVE not in problem.rules:
        return
    model = definition.model
    units = slice(problem.unit_count)
    uncovered_mw = np.maximum(problem.output_mw.most - definition.terms.bounds.ufls_mw, 0.0)
    block.step = pyo.VarList(bounds=(0, 1))
    block.rows = pyo.ConstraintList()
    for t, assets in enumerate(definition.terms.assets):
        sizes_mw, ranks = np.unique(uncovered_mw[t, units], return_inverse=True)
        steps = [block.step.add() for _ in sizes_mw]
        for rank, unit in zip(ranks, assets[units], strict=True):
            block.rows.add(steps[rank] >= unit.online)
        for smaller, larger in pairwise(steps):
            block.rows.add(smaller >= larger)
        capacity_mw = pyo.quicksum(asset.ceiling_mw for asset in assets)
        supply_mw = model.demand_mw[t + 1] - model.renewables_mw[t + 1]
        block.rows.add(capacity_mw >= supply_mw + dot(np.diff(sizes_mw, prepend=0.0), steps))


def order_twins(block: Any, definition: Definition, groups: Groups) -> None:
    """Run identical units in order, and load them in order."""
    block.rows = pyo.ConstraintList()
    for group in groups:
        for first, second in pairwise(group):
            for assets in definition.terms.assets:
                block.rows.add(assets[first].online >= assets[second].online)
                block.rows.add(assets[first].output_mw >= assets[second].output_mw)


def period_cost_eur(definition: Definition, t: int) -> Any:
    """Return what a period, counted from 0, costs to run and in shedding."""
    return definition.model.running_cost_eur[t + 1] + definition.model.ufls_cost_eur[t + 1]


def choose_among(block: Any, definition: Definition, candidates: Candidates) -> None:
    """Pick one listed pattern in each period, which then costs at least that pattern's bound.

    This cuts off the schedules that cost ``candidates.beyond_eur`` or more.
    """
    block.pick = pyo.VarList(domain=pyo.Binary)
    block.rows = pyo.ConstraintList()
    for t, assets in enumerate(definition.terms.assets):
        counts = candidates.counts[t]
        picks = [block.pick.add() for _ in counts]
        block.rows.add(pyo.quicksum(picks) == 1)
        for g, group in enumerate(candidates.groups):
            if group[0] < definition.problem.unit_count:
                running = pyo.quicksum(assets[k].online for k in group)
                block.rows.add(running == dot(counts[:, g], picks))
        if candidates.cost_eur[t].any():
            block.rows.add(period_cost_eur(definition, t) >= dot(candidates.cost_eur[t], picks))
