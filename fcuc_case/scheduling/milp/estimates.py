"""Each outage's features in the model's variables, and the estimator embedded on them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

import cl_toolkit as cl
from fcuc_case.dynamics.analytical import critical_mw
from fcuc_case.scheduling.bounds import OutageBounds
from fcuc_case.scheduling.milp.commitment import Model, Variables, dot
from fcuc_case.scheduling.patterns.grid import online_of
from fcuc_case.scheduling.problem import Candidates
from fcuc_case.system.fleet import inertia_mws, speed_mw_hz_s


@dataclass(frozen=True, eq=False)
class Choice:
    """Listed patterns, and for each period the binaries that pick one."""

    candidates: Candidates
    picks: list[Variables]


def add_estimates(model: Model, bounds: OutageBounds, choice: Choice | None) -> Variables:
    """Embed the estimator for each outage that bounds do not settle; return the shedding."""
    problem, estimator = model.problem, model.problem.estimator
    ufls = np.full(problem.shape, 0.0, dtype=object)
    if estimator is None:
        return ufls
    features, rule = estimator.features, estimator.rule
    lower, upper = (corner.reshape(-1, len(features)) for corner in bounds.box(features))
    least, most = (side[:, 0] for side in rule.output_bounds(lower, upper))
    unsettled = least < 0 if estimator.preventive else most > 0
    cells = np.argwhere(unsettled.reshape(problem.shape)).tolist()
    if not cells:
        return ufls
    lower, upper, least, most = (array[unsettled] for array in (lower, upper, least, most))
    inputs = [[_feature(model, bounds, choice, name, t, k) for name in features] for t, k in cells]
    outputs = cl.embed(model.block, rule, inputs, bounds=(lower, upper)).output[:, 0]
    # What the estimator may say of an offline unit, which must count as nothing.
    idle_upper = np.where(np.isin(features, ("lost_mw", "rocof_hz_s")), 0.0, upper)
    idle = rule.output_bounds(lower, idle_upper)[1][:, 0]
    for row, ((t, k), output) in enumerate(zip(cells, outputs, strict=True)):
        on = model.online[t, k]
        if estimator.preventive:
            model.require(output >= float(least[row]) * (1 - on))
            continue
        shed = output
        if idle[row] > 0:
            (shed,) = model.variables([0], most[row])
            model.require(shed <= output, shed >= output - float(idle[row]) * (1 - on))
        model.require(shed <= float(most[row]) * on)
        model.running_eur[t].append(float(problem.shed_eur_mw[k]) * shed)
        ufls[t, k] = shed
    return ufls


def _feature(
    model: Model, bounds: OutageBounds, choice: Choice | None, name: str, t: int, k: int
) -> Any:
    island, others = model.problem.island, np.delete(model.online[t], k)
    if name == "lost_mw":
        return model.output[t, k]
    if name == "rocof_hz_s":
        return _rocof(model, bounds, t, k)
    if name == "inertia_mws":
        return dot(np.delete(inertia_mws(island), k), others)
    if name == "speed_mw_hz_s":
        return dot(np.delete(speed_mw_hz_s(island), k), others)
    if name == "headroom_mw":
        capacity = dot(np.delete(island.column("p_max_mw"), k), others)
        return capacity - pyo.quicksum(np.delete(model.output[t], k))
    # critical_mw is linear in nothing, so it is looked up for the chosen pattern.
    assert choice is not None
    groups, counts = choice.candidates.groups, choice.candidates.counts[t]
    leader = next(group[0] for group in groups if k in group)
    critical = critical_mw(island, online_of(groups, counts), model.problem.day.demand_mw[t])
    return dot(critical[:, leader], choice.picks[t])


def _rocof(model: Model, bounds: OutageBounds, t: int, k: int) -> Any:
    """Equations (8)-(9): a variable with ``rocof * mass = lost``."""
    island = model.problem.island
    to_mass = 2 / island.settings.nominal_hz
    masses, others = to_mass * np.delete(inertia_mws(island), k), np.delete(model.online[t], k)
    top = float(bounds.upper["rocof_hz_s"][t, k])
    light, heavy = (to_mass * float(b["inertia_mws"][t, k]) for b in (bounds.lower, bounds.upper))
    lost, mass = model.output[t, k], dot(masses, others)
    rocof, *products = model.variables(np.zeros(len(others) + 1), top)
    model.require(dot(masses, products) == lost, rocof <= top * model.online[t, k])
    for y, u in zip(products, others, strict=True):
        model.require(y <= top * u, y <= rocof, y >= rocof - top * (1 - u))
    # McCormick's envelope of the whole product, which the single products do not imply.
    model.require(
        lost >= light * rocof,
        lost <= heavy * rocof,
        lost >= heavy * rocof + top * (mass - heavy),
        lost <= light * rocof + top * (mass - light),
    )
    return rocof
