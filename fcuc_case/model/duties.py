"""The rules on the commitment alone: ``sum of weight * online >= least``, in each period.

They are data. The model and the pattern search both read this list, so a rule that is added here
is right and fast at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fcuc_case.arrays import Floats
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.system import fleet


class Duty(NamedTuple):
    """The name of the rows, a weight for each asset, and the least sum of each period."""

    name: str
    weights: Floats
    least: Floats


def duties(problem: Problem) -> list[Duty]:
    """List the duties that ask for something."""
    every = (_grid_forming(problem), _least_inertia(problem), _least_units(problem))
    return [duty for duty in every if duty.least.any()]


def _grid_forming(problem: Problem) -> Duty:
    """While there is load, one machine forms the grid, and a second stands by for its loss."""
    count = (Rule.GRID in problem.rules) + (Rule.GRID_AFTER_OUTAGE in problem.rules)
    weights = np.where(fleet.forms_grid(problem.island), np.minimum(problem.machines, 2), 0.0)
    return _duty(problem, "grid_forming", weights, count * (problem.demand_mw > 0))


def _least_inertia(problem: Problem) -> Duty:
    """The stored energy online is at least ``min_inertia_mws``."""
    least_mws = problem.island.settings.min_inertia_mws
    return _duty(problem, "least_inertia", fleet.inertia_mws(problem.island), least_mws)


def _least_units(problem: Problem) -> Duty:
    """At least ``min_units_online`` units run."""
    count = problem.island.settings.min_units_online
    return _duty(problem, "least_units", fleet.by_asset(problem.island, units=1.0), count)


def _duty(problem: Problem, name: str, weights: Floats, least: ArrayLike) -> Duty:
    return Duty(name, weights, np.zeros(problem.shape[0]) + np.asarray(least))
