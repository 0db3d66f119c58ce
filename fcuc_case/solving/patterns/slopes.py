"""How fast an estimate can change along a direction, anywhere: interval arithmetic on slopes."""

from __future__ import annotations

from typing import Any

import numpy as np

import cl_toolkit as cl
from fcuc_case.arrays import Floats
from fcuc_case.model.problem import Span


def slopes(constraint: cl.LearnedConstraint, directions: Floats) -> Span:
    """Bound a model's slope along each row of directions. What is unknown is infinite."""
    found = _through(constraint, Span(directions, directions))
    if found is None:
        unknown = np.where(directions.any(axis=1), np.inf, 0.0)
        return Span(-unknown, unknown)
    return Span(found.least[:, 0], found.most[:, 0])


def _through(model: Any, rates: Span | None) -> Span | None:
    """Carry the inputs' rates of change through lines, limits, maxima and chains of them."""
    if rates is None:
        return None
    if isinstance(model, cl.LinearConstraint):
        rising = model.weights.T.clip(min=0.0)
        falling = model.weights.T.clip(max=0.0)
        return Span(
            least=rates.least @ rising + rates.most @ falling,
            most=rates.most @ rising + rates.least @ falling,
        )
    # The toolkit makes these two families for its operations, and does not export them.
    family = type(model).__name__
    if family == "ClipConstraint":
        return Span(rates.least.clip(max=0.0), rates.most.clip(min=0.0))
    if family == "ExtremeConstraint":
        parts = [_through(part, rates) for part in model.parts]
        if any(part is None for part in parts):
            return None
        ends = np.array(parts)
        return Span(ends[:, 0].min(axis=0), ends[:, 1].max(axis=0))
    if isinstance(model, cl.ChainConstraint | cl.TobitConstraint | cl.NetworkConstraint):
        for step in model.steps:
            rates = _through(step, rates)
        return rates
    return None
