"""The rules for each outage as the paper prints them: the baseline for the other methods.

They are stated apart on purpose, and so also serve the tests as a second opinion.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import cl_toolkit as cl
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import ROCOF
from fcuc_case.model.parts import by_name
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.model.security import add_charge_trips, add_rocof_limit
from fcuc_case.model.terms import Terms
from fcuc_case.system.fleet import mass_mws_hz


class _Line(NamedTuple):
    """Equation (5) above its threshold."""

    slope: float
    intercept: float


def printed_refusal(problem: Problem) -> str | None:
    """Say why the paper's equations cannot state a problem, if they cannot."""
    if problem.estimator and _line_of(problem.estimator) is None:
        return f"takes only a rising Tobit on RoCoF, which {problem.estimator.name} is not"
    return None


def add_printed_security(model: Any, terms: Terms) -> None:
    """State equations (6), (7g) and (7k)-(11), in Hz/s and with valid big-Ms."""
    problem = terms.problem
    line = _line_of(problem.estimator) if problem.estimator else None
    cells = model.periods, model.assets
    model.ufls_mw = pyo.Var(*cells, bounds=(0, None if line else 0))
    if Rule.OUTAGE_RESERVE not in problem.rules:
        return
    asset = {
        (t, name): terms.assets[t - 1][k]
        for t in model.periods
        for k, name in enumerate(problem.names)
    }
    mass = by_name(mass_mws_hz(problem.island), problem.names)
    machines = by_name(problem.machines, problem.names)
    limit = problem.island.settings.rocof_limit_hz_s
    model.reserve_mw = pyo.Var(*cells, domain=pyo.NonNegativeReals)

    # The paper has no converters and no charge, so their rules are the model's own.
    if problem.island.batteries:
        add_rocof_limit(model, terms, "converter_rocof_limit")
    add_charge_trips(model, terms)

    def survivors(lost: str) -> dict[str, float]:
        """Return the share that is left of each asset, once one machine has tripped."""
        shares = dict.fromkeys(mass, 1.0) | {lost: 1 - 1 / machines[lost]}
        return {name: share for name, share in shares.items() if share}

    @model.Constraint(*cells)
    def reserve_limit(model: Any, *cell: Any) -> Any:  # (7g)
        return asset[cell].supply_mw + model.reserve_mw[cell] <= asset[cell].ceiling_mw

    @model.Constraint(*cells)
    def rocof_limit(model: Any, t: int, lost: str) -> Any:  # (7k)
        left = sum(
            share * mass[name] * asset[t, name].online for name, share in survivors(lost).items()
        )
        return asset[t, lost].lost_mw <= limit * left

    @model.Constraint(*cells)
    def outage_reserve(model: Any, t: int, lost: str) -> Any:  # (7l), (10)
        held_mw = sum(share * model.reserve_mw[t, name] for name, share in survivors(lost).items())
        return held_mw >= asset[t, lost].lost_mw - model.ufls_mw[t, lost]

    if line is None:
        return

    @model.Block(*cells)
    def outage(block: Any, t: int, lost: str) -> None:
        others = survivors(lost)
        block.rocof = rocof = pyo.Var(bounds=(0, limit))
        block.product = product = pyo.Var(list(others), bounds=(0, limit))
        block.rows = pyo.ConstraintList()
        swing_mw = sum(share * mass[name] * product[name] for name, share in others.items())
        block.rows.add(swing_mw == asset[t, lost].lost_mw)  # (9a)
        for name in others:
            online = asset[t, name].online
            block.rows.add(product[name] <= limit * online)  # (9b)
            block.rows.add(product[name] <= rocof)  # (9c)
            block.rows.add(product[name] >= rocof - limit * (1 - online))  # (9d)
        _add_tobit(block, line, limit, model.ufls_mw[t, lost])


def _add_tobit(block: Any, line: _Line, limit_hz_s: float, ufls: Any) -> None:
    latent = line.slope * block.rocof + line.intercept
    most_mw = max(line.slope * limit_hz_s + line.intercept, 0.0)
    block.sheds = sheds = pyo.Var(domain=pyo.Binary)
    block.rows.add(latent <= most_mw * sheds)  # (6a)
    block.rows.add(ufls <= most_mw * sheds)  # (6b)
    block.rows.add(ufls <= latent - line.intercept * (1 - sheds))  # (6c)
    block.rows.add(ufls >= latent)  # (6d)


def _line_of(estimator: Estimator) -> _Line | None:
    """Return the line of equation (5), if the estimator has that form."""
    tobit = estimator.rule
    if estimator.features != ROCOF or estimator.preventive:
        return None
    if not isinstance(tobit, cl.TobitConstraint) or (tobit.lower, tobit.upper) != (0, None):
        return None
    line = _Line(float(np.ravel(tobit.coef)[0]), float(np.ravel(tobit.intercept)[0]))
    return line if line.slope > 0 >= line.intercept else None
