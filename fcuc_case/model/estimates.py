"""The estimator, embedded on the features of each outage."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

import cl_toolkit as cl
from fcuc_case.arrays import Bools, Floats
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import FEATURES
from fcuc_case.model.parts import add_rows, by_cell
from fcuc_case.model.terms import Terms


def add_estimates(model: Any, terms: Terms) -> None:
    """Add ``ufls_mw``: the estimate for each online asset, and 0 for any other.

    An outage whose estimate the bounds settle is not embedded.
    """
    problem = terms.problem
    estimator = problem.estimator
    most_mw = terms.bounds.ufls_mw if problem.corrective else np.zeros(problem.shape)
    limit_mw = by_cell(most_mw * problem.timetable.available, problem.names)
    model.ufls_mw = pyo.Var(
        model.periods, model.assets, bounds=lambda _, *cell: (0, limit_mw[cell])
    )
    if estimator is None:
        return
    least, most = _estimate_bounds(estimator, terms.bounds)
    unsettled = least < 0 if estimator.preventive else most > 0
    outputs = _embed(model, terms, estimator, unsettled & problem.timetable.available)
    if estimator.preventive:
        _forbid_unsafe(model, terms, outputs, least)
    else:
        _, idle_mw = _estimate_bounds(estimator, replace(terms.bounds, idle=True))
        _count_if_online(model, terms, outputs, idle_mw)


def _estimate_bounds(estimator: Estimator, bounds: Any) -> tuple[Floats, Floats]:
    least, most = estimator.rule.output_bounds(*bounds.box(estimator.features))
    return least.reshape(bounds.problem.shape), most.reshape(bounds.problem.shape)


def _embed(
    model: Any, terms: Terms, estimator: Estimator, chosen: Bools
) -> dict[tuple[int, int], Any]:
    """Equations (5)-(6), for any model: return its output by period and asset, counted from 0."""
    cells = [(t, k) for t, k in np.argwhere(chosen).tolist()]
    if not cells:
        return {}
    inputs = [
        [FEATURES[name](terms.outage(*cell)) for name in estimator.features] for cell in cells
    ]
    lower, upper = terms.bounds.box(estimator.features)
    box = lower[chosen.ravel()], upper[chosen.ravel()]
    embedding = cl.embed(model, estimator.rule, inputs, bounds=box, name="estimator")
    return dict(zip(cells, embedding.output[:, 0], strict=True))


def _forbid_unsafe(
    model: Any, terms: Terms, scores: dict[tuple[int, int], Any], least: Floats
) -> None:
    """``score >= 0`` for each online asset."""
    rows = {}
    for (t, k), score in scores.items():
        offline = 1 - terms.assets[t][k].online
        rows[t + 1, terms.problem.names[k]] = score >= float(least[t, k]) * offline
    add_rows(model, "safe_outage", rows)


def _count_if_online(
    model: Any, terms: Terms, estimates: dict[tuple[int, int], Any], idle_mw: Floats
) -> None:
    """``ufls = estimate * online``. ``idle_mw`` bounds the estimate of an offline asset."""
    at_most = {}
    at_least = {}
    only_online = {}
    for (t, k), estimate in estimates.items():
        cell = t + 1, terms.problem.names[k]
        ufls = model.ufls_mw[cell]
        online = terms.assets[t][k].online
        if idle_mw[t, k] > 0:
            at_most[cell] = ufls <= estimate
            at_least[cell] = ufls >= estimate - float(idle_mw[t, k]) * (1 - online)
        else:
            at_most[cell] = ufls == estimate
        only_online[cell] = ufls <= ufls.ub * online
    add_rows(model, "ufls_estimate", at_most)
    add_rows(model, "ufls_estimate_if_online", at_least)
    add_rows(model, "ufls_only_online", only_online)
    for t, k in np.ndindex(terms.problem.shape):
        if (t, k) not in estimates:
            model.ufls_mw[t + 1, terms.problem.names[k]].setub(0)
