"""The problem with the deficit in place of the simulator, whose optimum bounds the search's.

No outage that keeps the criterion sheds less than its deficit: the loss, less the survivors'
headroom and what the load gives up as the frequency falls.
"""

from __future__ import annotations

from dataclasses import replace

import cl_toolkit as cl
from fcuc_case.dynamics.kernels import TOLERANCE_MW
from fcuc_case.learning.estimator import Estimator
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.methods import choose_method, solve
from fcuc_case.solving.outcome import Effort, Solution

# The deficit is some percent under the true cost anyway, so proving it closer adds little.
_BOUND_GAP = 0.005


def relaxed(problem: Problem, price_eur_mw: float) -> Problem:
    """Price each outage's deficit. Nothing else then asks for reserve."""
    settings = problem.island.settings
    fall_pu = 1 - settings.threshold_hz / settings.nominal_hz
    relief_mw = settings.damping_pu * fall_pu * problem.demand_mw.max()
    if settings.shedding == "relays":
        relief_mw += TOLERANCE_MW
    line = cl.TobitConstraint([1.0, -1.0], -relief_mw, feature_names=("lost_mw", "headroom_mw"))
    deficit = Estimator.from_model(line, name="deficit")
    priced = replace(problem, estimator=deficit, ufls_cost_eur_mw=price_eur_mw)
    return priced.without(Rule.OUTAGE_RESERVE)


def solve_relaxed(problem: Problem, price_eur_mw: float, effort: Effort) -> Solution:
    """Solve the relaxation. With no price it is the problem itself, so the gap asked for holds."""
    relaxation = relaxed(problem, price_eur_mw)
    if price_eur_mw:
        effort = replace(effort, gap=max(effort.gap, _BOUND_GAP))
    else:
        relaxation = replace(relaxation, estimator=None)
    return solve(relaxation, choose_method(relaxation, "auto", effort.left_s()), effort)[0]
