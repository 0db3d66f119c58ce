"""One Lagrangian cut a period, which gives the general model the bound of a pattern model.

The periods are nearly independent, so branching on the whole day multiplies their trees. Instead
put a price on each unit being online, and solve each period alone as a small MILP. Its bound
``cost - prices @ online >= floor`` is valid for any prices. Each better pattern that those MILPs
find goes back into the search for prices.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fcuc_case.arrays import Floats
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.definition import Definition, define
from fcuc_case.model.parts import dot
from fcuc_case.solving.lagrangian.ascent import Floors
from fcuc_case.solving.milp.aids import cover_largest_unit, order_twins, period_cost_eur
from fcuc_case.solving.milp.prices import CLOSE, Master, Prices
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.milp.solvers import Run, run_solver
from fcuc_case.solving.outcome import Effort, Solution, relative_gap
from fcuc_case.solving.patterns.grid import identical_groups

# The first round is taken to miss the best schedule by this share.
_FIRST_MISS = 0.01
# The prices take this share of each round's time. The proofs are the slower part.
_PRICING_SHARE = 0.3
# In less time a solver returns no bound at all.
_LEAST_S = 0.2
# Covers the tolerances of the solver that proved a floor.
_MARGIN_EUR = 1e-5


class Cuts(Floors):
    """Floors as rows of the whole model."""

    @classmethod
    def of(cls, floors: Floors) -> Cuts:
        """Take the floors of the compiled search, whose prices are 0 for all but the units."""
        return cls(floors.prices_eur, floors.floors_eur, floors.bound_eur)

    def add_to(self, block: Any, definition: Definition) -> None:
        """Add the cuts to a model of the same problem."""
        block.rows = pyo.ConstraintList()
        for t, assets in enumerate(definition.terms.assets):
            online = [unit.online for unit in assets[: definition.problem.unit_count]]
            credit_eur = dot(self.prices_eur[t, : len(online)], online)
            net_eur = period_cost_eur(definition, t) - credit_eur
            block.rows.add(net_eur >= float(self.floors_eur[t]) - _MARGIN_EUR)


def lagrangian_cuts(bounds: OutageBounds, best: Solution, effort: Effort) -> Cuts | None:
    """Raise the bound until it proves the best schedule, stops rising, or the time is up."""
    assert best.plan is not None
    units = bounds.problem.unit_count
    groups = [group for group in identical_groups(bounds.problem) if group[0] < units]
    twins = partial(order_twins, groups=groups)
    periods = []
    for t, alone in enumerate(bounds.problem.each_period()):
        if effort.left_s() <= 0:
            return None
        definition = define(alone, OutageBounds(alone, bounds.ufls_mw[[t]]))
        periods.append(Program(definition, cover_largest_unit, twins))
    master = Master(bounds, best.plan.online, best.objective_eur)
    cuts = None
    round_s = 0.0
    while effort.left_s() > round_s:
        prices = master.settle(effort.part(_PRICING_SHARE))
        if prices is None:
            break
        started_s = time.perf_counter()
        # Prove no more than the gap asks for, nor more finely than the last round missed by.
        unneeded_eur = prices.value_eur - best.objective_eur * (1 - effort.gap)
        missed_eur = (
            best.objective_eur - cuts.bound_eur if cuts else best.objective_eur * _FIRST_MISS
        )
        spare_eur = max(unneeded_eur / 2, missed_eur / 10, CLOSE * prices.value_eur)
        floors_eur, added = _prove_floors(periods, master, prices, spare_eur, effort)
        bound_eur = prices.value_eur + float((floors_eur - prices.floors_eur).sum())
        round_s = time.perf_counter() - started_s
        if math.isfinite(bound_eur) and (cuts is None or bound_eur > cuts.bound_eur):
            cuts = Cuts(prices.online_eur, floors_eur, bound_eur)
            effort.watch.note(math.inf, bound_eur)
        if not added or relative_gap(best.objective_eur, bound_eur) <= effort.gap:
            break
    return cuts


def _prove_floors(
    periods: list[Program], master: Master, prices: Prices, spare_eur: float, effort: Effort
) -> tuple[Floats, bool]:
    """Solve each period at the prices; also tell whether the master learned a pattern."""
    floors_eur = np.empty(len(periods))
    added = False
    for t, period in enumerate(periods):
        net_cost = period.matrix.cost.copy()
        net_cost[period.online[0]] -= prices.online_eur[t]
        seconds = min(max(effort.left_s() / (len(periods) - t), _LEAST_S), effort.left_s())
        run = Run(
            gap=0.0, seconds=seconds, absolute_gap=spare_eur / len(periods), watch=effort.watch
        )
        point, floors_eur[t] = run_solver(effort.solver, replace(period.matrix, cost=net_cost), run)
        if point is not None and net_cost @ point < prices.floors_eur[t] - _MARGIN_EUR:
            added |= master.add(t, point[period.online[0]] > 0.5, float(period.matrix.cost @ point))
    return floors_eur, added
