"""Check a conversion against the fitted model's own prediction."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.link import LinkConstraint
from cl_toolkit.converters._probes import probe_points
from cl_toolkit.converters.common import first_line, warn
from cl_toolkit.errors import UnsupportedModelError
from cl_toolkit.formulation.affine import Floats

# Of the largest prediction. Float32 keeps 6e-8 of a number, and a sum of thousands loses more.
_OUTPUT_ROUNDING = 1e-4
# Of each input. Rounding it to float32, before and after a scaler, moves it by less.
_INPUT_ROUNDING = 1e-6
# onnxruntime's sigmoid, and any ``1 - p`` in float32, is off by a few steps of 6e-8 however small.
_SIGMOID_ROUNDING = 3e-7


class MismatchError(UnsupportedModelError):
    """A fitted model and its converted form predict differently."""


def prove(name: str, constraint: LearnedConstraint, ask: Callable[[Floats], Floats]) -> int:
    """Refuse a constraint that differs from `ask` at a probe point. Return how many agreed."""
    if not constraint.n_inputs or not constraint.n_outputs:
        return 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # these points are not the user's data
        points = probe_points(constraint)
        expected, failure = _answers(ask, points, constraint.n_outputs)
        found = _as_predicted(constraint, constraint.evaluate(points))
    if not np.isfinite(expected).any():
        warn(
            f"The conversion of this {name} is unchecked, because it predicts at none of the "
            f"trial points ({failure}). Compare its predictions with those of convert(model) on "
            "your own data."
        )
        return 0

    sizes = np.where(np.isfinite(found), np.abs(found), 0.0)
    tolerance = _OUTPUT_ROUNDING * sizes.max(axis=0, initial=1e-8)
    if _ends_in_a_sigmoid(constraint):
        tolerance = np.maximum(tolerance, _SIGMOID_ROUNDING)
    wrong = np.abs(found - expected) > tolerance  # NaN is the model's way to reject a point
    if wrong.any():
        # Rounding may carry an input across a split, or be magnified by large terms that cancel.
        slack = _INPUT_ROUNDING * np.abs(points)
        low, high = constraint.bound(points - slack, points + slack)
        too_low = expected < _as_predicted(constraint, low) - tolerance
        too_high = expected > _as_predicted(constraint, high) + tolerance
        wrong &= too_low | too_high
    if wrong.any():
        row, output = np.argwhere(wrong)[0]
        point = np.array2string(points[row], precision=6, threshold=12, separator=", ")
        raise MismatchError(
            f"{name} predicts {expected[row, output]:.6g} at {point}, but its converted form gives "
            f"{found[row, output]:.6g}, so the converter misses one of its settings. Refit without "
            "the unusual ones, or build the constraint yourself and pass that instead."
        )
    return int(np.isfinite(expected).all(axis=1).sum())


def _answers(ask: Callable[[Floats], Floats], points: Floats, outputs: int) -> tuple[Floats, str]:
    """Return the model's predictions, with NaN where it has none, and the reason for those."""
    failure = "it gives no finite number"
    answers = np.full((len(points), outputs), np.nan)
    every = slice(None)
    one_by_one = [slice(row, row + 1) for row in range(len(points))]
    for rows in (every, *one_by_one):
        try:
            answers[rows] = ask(points[rows])
        except MismatchError:
            raise
        except Exception as error:  # a model may reject a made-up input, and that shows no fault
            failure = first_line(error)
        else:
            if rows is every:
                break
    return answers, failure


def _ends_in_a_sigmoid(constraint: LearnedConstraint) -> bool:
    if isinstance(constraint, ClassifierConstraint):
        return constraint.link == "logit"
    last = constraint.steps[-1] if isinstance(constraint, ChainConstraint) else constraint
    return isinstance(last, LinkConstraint) and last.function == "logistic"


def _as_predicted(constraint: LearnedConstraint, outputs: Floats) -> Floats:
    return constraint._unlink(outputs) if isinstance(constraint, ClassifierConstraint) else outputs
