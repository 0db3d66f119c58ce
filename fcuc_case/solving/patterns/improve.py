"""Cost a given commitment, and draw units to set free in it."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Ints
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.problem import Problem
from fcuc_case.solving.outcome import Plan, Solution
from fcuc_case.solving.patterns.grid import neighbourhood
from fcuc_case.solving.patterns.pricing import price_on_lines
from fcuc_case.solving.patterns.screen import lower_bounds
from fcuc_case.system.costs import rested_h, start_cost_eur

# 512 patterns, as La Palma has: a draw then takes a few hundredths of a second.
_FREE_UNITS = 9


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
    switching_eur = sum(starts_eur(problem, k, online[:, k]) for k in range(problem.unit_count))
    return Solution.found(Plan(online, dispatch_mw), float(priced.upper_eur.sum()) + switching_eur)


def draw_units(online: Bools, rng: np.random.Generator) -> Ints:
    """Draw the units to set free. Those that already switch are the likeliest to be marginal."""
    switches = online.any(axis=0) & ~online.all(axis=0)
    weights = np.where(switches, 2.0, 1.0)
    count = min(len(weights), _FREE_UNITS)
    return rng.choice(len(weights), count, replace=False, p=weights / weights.sum())


def starts_eur(problem: Problem, k: int, online: Bools) -> float:
    """Return what one unit's starts cost in a commitment."""
    unit = problem.island.units[k]
    was_on = online[0] if problem.free_start[k] else problem.initial[k].on
    off_h = rested_h(unit) if problem.free_start[k] else problem.initial[k].hours
    cost_eur = 0.0
    for on in online:
        if on and not was_on:
            cost_eur += start_cost_eur(unit, off_h)
        off_h = problem.day.step_h + (0.0 if was_on else off_h)
        was_on = on
    return cost_eur
