"""The cheapest dispatch of one given commitment, with no solver."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.solving.outcome import Plan, Solution
from fcuc_case.solving.patterns.grid import neighbourhood
from fcuc_case.solving.patterns.pricing import price_on_lines
from fcuc_case.solving.patterns.screen import lower_bounds
from fcuc_case.solving.switching import starts_eur


def dispatched(bounds: OutageBounds, online: Bools) -> Solution:
    """Dispatch a commitment that keeps its own rules. The caller checks the relaxed ones."""
    problem = bounds.problem
    held = neighbourhood(online, np.array([], dtype=int))
    if np.isinf(lower_bounds(problem, held, bounds.ufls_mw)).any():
        return Solution.unknown()
    priced = price_on_lines(problem, held, np.arange(len(online)), held.settled)
    if np.isinf(priced.upper_eur).any():
        return Solution.unknown()
    # Each row lists the outputs of its online assets first.
    dispatch_mw = np.zeros(problem.shape)
    dispatch_mw[online] = priced.outputs_mw[np.sort(online, axis=1)[:, ::-1]]
    cost_eur = float(priced.upper_eur.sum()) + starts_eur(problem, online)
    return Solution.found(Plan(online, dispatch_mw), cost_eur)
