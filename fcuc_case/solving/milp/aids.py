"""Rows that the searches give a solver, on top of the model."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from fcuc_case.model.definition import Definition
from fcuc_case.model.parts import dot
from fcuc_case.solving.caps.tallies import Tally
from fcuc_case.solving.lagrangian.ascent import DualBound
from fcuc_case.solving.patterns.grid import Candidates

# Keeps the rounding in a period's bound from cutting off its optimum.
_MARGIN_EUR = 1e-5


def lagrangian_cuts(block: Any, definition: Definition, dual: DualBound) -> None:
    """``a period's cost - multipliers @ online >= its bound``, which cuts off no schedule."""
    block.rows = pyo.ConstraintList()
    units = slice(definition.problem.unit_count)
    for t, assets in enumerate(definition.terms.assets):
        credit_eur = dot(dual.multipliers_eur[t, units], [unit.online for unit in assets[units]])
        net_eur = _period_cost_eur(definition, t) - credit_eur
        block.rows.add(net_eur >= float(dual.periods_eur[t]) - _MARGIN_EUR)


def choose_among(
    block: Any, definition: Definition, candidates: Candidates, surcharge: Tally | None
) -> None:
    """Pick one listed pattern in each period, which then costs at least that pattern's bound.

    This cuts off the schedules that cost ``candidates.beyond_eur`` or more.

    Parameters
    ----------
    block
        The Pyomo block that takes the rows.
    surcharge
        What the patterns' bounds include beyond a period's own cost.
    """
    block.pick = pyo.VarList(domain=pyo.Binary)
    block.rows = pyo.ConstraintList()
    unit_count = definition.problem.unit_count
    for t, assets in enumerate(definition.terms.assets):
        counts = candidates.counts[t]
        picks = [block.pick.add() for _ in counts]
        block.rows.add(pyo.quicksum(picks) == 1)
        for g, group in enumerate(candidates.groups):
            if group[0] < unit_count:
                running = pyo.quicksum(assets[k].online for k in group)
                block.rows.add(running == dot(counts[:, g], picks))
        cost_eur = _period_cost_eur(definition, t)
        if surcharge:
            units = assets[:unit_count]
            cost_eur = cost_eur + dot(surcharge.per_mw, [unit.output_mw for unit in units])
            cost_eur = cost_eur + dot(surcharge.per_online, [unit.online for unit in units])
        if candidates.cost_eur[t].any():
            block.rows.add(cost_eur >= dot(candidates.cost_eur[t], picks))


def _period_cost_eur(definition: Definition, t: int) -> Any:
    """Return what a period, counted from 0, costs to run and in shedding."""
    return definition.model.running_cost_eur[t + 1] + definition.model.ufls_cost_eur[t + 1]
