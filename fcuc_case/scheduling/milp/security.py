"""The general model: the frequency constraints of any estimator, with valid inequalities."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.outage import withstood_mw
from fcuc_case.scheduling.bounds import OutageBounds
from fcuc_case.scheduling.milp.commitment import Model, Variables, build_commitment, dot
from fcuc_case.scheduling.milp.estimates import Choice, add_estimates
from fcuc_case.scheduling.milp.symmetry import order_twins, stackable
from fcuc_case.scheduling.problem import Candidates, Problem


def build_general(
    problem: Problem,
    bounds: OutageBounds,
    candidates: Candidates | None = None,
    twins: list[list[int]] | None = None,
) -> Model:
    """State the unit commitment, optionally among listed patterns alone."""
    model = build_commitment(problem)
    order_twins(model, stackable(problem) if twins is None else twins)
    choice = _add_choice(model, candidates) if candidates else None
    ufls = add_estimates(model, bounds, choice)
    for t in range(problem.shape[0]):
        _add_rocof_limit(model, t)
        if problem.reserve:
            _add_reserve(model, t, ufls[t], bounds.ufls_mw[t])
        if choice:
            least_eur = dot(choice.candidates.cost_eur[t], choice.picks[t])
            model.require(pyo.quicksum(model.running_eur[t]) >= least_eur)
    return model


def _add_choice(model: Model, candidates: Candidates) -> Choice:
    """Pick one listed pattern in each period."""
    picks = [model.variables(np.zeros(len(c)), 1, binary=True) for c in candidates.counts]
    for u, counts, pick in zip(model.online, candidates.counts, picks, strict=True):
        model.require(pyo.quicksum(pick) == 1)
        for g, group in enumerate(candidates.groups):
            model.require(dot(counts[:, g], pick) == pyo.quicksum(u[group]))
    return Choice(candidates, picks)


def _add_rocof_limit(model: Model, t: int) -> None:
    """Equation (7k)."""
    island, u, p = model.problem.island, model.online[t], model.output[t]
    withstood = withstood_mw(island)
    # More inertia than covers the whole unit is worth no more, and the row is tighter without it.
    for k, unit in enumerate(island.units):
        others = np.minimum(np.delete(withstood, k), unit.p_max_mw)
        model.require(p[k] <= dot(others, np.delete(u, k)))


def _add_reserve(model: Model, t: int, ufls: Variables, most_mw: Floats) -> None:
    """Equation (10) without reserve variables: the survivors and the shedding cover the load."""
    p_max, u = model.problem.island.column("p_max_mw"), model.online[t]
    total = pyo.quicksum(model.output[t])
    least, most = (side[t] for side in model.problem.thermal_mw)
    load = total if least < most or len(u) == 1 else float(least)
    for k in range(len(u)):
        model.require(dot(np.delete(p_max, k), np.delete(u, k)) + ufls[k] >= load)
    # Those rows let the relaxation run two large units by halves. So also cover the largest unit
    # online as a whole: steps[j] is 1 if any unit of the j-th size or more runs.
    sizes, rank = np.unique(np.maximum(p_max - most_mw, 0.0), return_inverse=True)
    steps = model.variables(np.zeros(len(sizes)), 1)
    model.require(*(steps[j] >= on for j, on in zip(rank, u, strict=True)))
    model.require(*(steps[j] >= steps[j + 1] for j in range(len(sizes) - 1)))
    model.require(dot(p_max, u) >= load + dot(np.diff(sizes, prepend=0.0), steps))
