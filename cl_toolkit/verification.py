"""Compare a solution with the model that was embedded."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cl_toolkit.backends.base import Backend, unsolved
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters.common import first_line
from cl_toolkit.converters.registry import original_classes, original_prediction
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Mask
from cl_toolkit.inputs.choices import Coded
from cl_toolkit.inputs.reading import Inputs
from cl_toolkit.outputs import Request

# The share of an input's range that a solver's rounding stays under.
_ROUNDING = 1e-12
# A relative error above this is a thousand times what default tolerances allow.
_LARGE = 1e-2
# An input is beside a split within this distance, or this share of a range that is less than 1.
_BESIDE = 2e-3
# On a wide range, slack on a binary reaches further: twice the loosest default tolerance.
_SLACK = 2e-5
# CBC reports eight digits, and so moves a value by up to half this share of it.
_PRINTED = 1e-7
_TOLERANCES = (
    "The error is small enough to come from the solver's tolerances. Tighten the bounds on the "
    "inputs, or the solver's feasibility and integrality tolerances."
)
_BROKEN = (
    "The error is too large to be rounding: these values do not satisfy the embedding as it was "
    "written. Check that none of its rows or variables was changed, removed or deactivated, that "
    "integers were not relaxed, and that the last solve succeeded. If the inputs' bounds are far "
    "wider than their values, tighten them and embed again."
)
_OTHER_CLASS = (
    "The scores are right, but the model predicts another class. If the two are nearly tied, "
    "tighten the solver's tolerances, or add a row on the output that asks for a greater lead. "
    "Otherwise check that none of the embedding's rows was changed or removed."
)
_ACROSS = (
    "An input lies right beside a split, and the output is that of the other side. Embed "
    "again with margin=1e-5, which keeps that distance on both sides of every split, or "
    "if need be up to 1e-5 times the input's range. Tighter bounds on the inputs help too."
)


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """A solution beside the original model's own prediction.

    For a classifier with probabilities, `output` and `predicted` are probabilities of class 1.
    For any other model with a link, they are its predictions, after that link.

    Attributes
    ----------
    max_error : float
        The greatest of `errors`.
    passed : bool
        Whether every error is at most ``tolerance * (1 + abs(predicted))``, beyond the
        embedding's ``error_bound``.
    inputs : numpy.ndarray of shape (rows, inputs)
        The inputs in the solution. If any is text, these are objects, with the chosen categories.
    output, predicted : numpy.ndarray of shape (rows, outputs)
        The outputs in the solution, and what the model predicts for those inputs.
    errors : numpy.ndarray of shape (rows,)
        For each row, the largest miss: between output and prediction (on the forbidden side only,
        for a one-sided embedding), under the required probability, or outside a region. It is 1
        if the model predicts another class than ``label=``.
    advice : str
        After a failure, its likely cause and the cure. Otherwise empty.
    labels : numpy.ndarray of shape (rows,) or None
        With ``label=``, the class that the model predicts for each row; None where it is a tie.
    """

    max_error: float
    passed: bool
    inputs: np.ndarray
    output: Floats
    predicted: Floats
    errors: Floats
    advice: str = ""
    labels: np.ndarray | None = None

    def __repr__(self) -> str:
        advice = f", advice={self.advice!r}" if self.advice else ""
        return f"Verification(max_error={self.max_error}, passed={self.passed}{advice})"

    def __bool__(self) -> bool:
        return self.passed

    @classmethod
    def _of(
        cls,
        inputs: Floats,
        output: Floats,
        predicted: Floats,
        misses: Floats,
        tolerance: float,
        allowed: Floats | float = 0.0,
    ) -> Verification:
        """Summarise misses. Their first columns belong to the outputs, any others to a region.

        The outputs may miss by what is `allowed`, besides the tolerance.
        """
        scale = np.ones_like(misses)
        scale[:, : predicted.shape[1]] += np.abs(np.nan_to_num(predicted))
        errors = misses.max(axis=1, initial=0.0)
        beyond = misses.copy()
        beyond[:, : predicted.shape[1]] -= allowed
        passed = bool((beyond <= tolerance * scale).all())
        small = (beyond <= _LARGE * scale).all()
        advice = "" if passed else _TOLERANCES if small else _BROKEN
        return cls(float(errors.max()), passed, inputs, output, predicted, errors, advice)


def changed_input(given: Inputs, changed: Mask) -> str:
    """Advise on inputs that are no longer what `embed` read."""
    row, feature = np.argwhere(changed)[0]
    return (
        f"The input for {given.labels[feature]} in row {row} has changed since embed(), which "
        "copied it as it then was. Remove the embedding and embed again, or pass a copy of an "
        "expression that you go on changing."
    )


@contextmanager
def _asking_the_model() -> Iterator[None]:
    """Report whatever a fitted model's own library raises as our error."""
    try:
        yield
    except Exception as error:
        raise InputError(
            "The fitted model fails at the solution's inputs, so they cannot be verified "
            f"({first_line(error)}). If it was refitted since embed(), remove the embedding and "
            "embed again."
        ) from error


@dataclass(frozen=True, eq=False)
class Promise:
    """What an embedding promises about its outputs."""

    backend: Backend
    given: Inputs
    coded: Coded
    features: Affine  # the inputs, with the bounds that were read
    predictor: Any
    constraint: LearnedConstraint
    request: Request
    error_bound: float
    splits: bool  # whether the prediction jumps within those bounds

    def verify(self, tolerance: float, result: Any) -> Verification:
        """Measure how far the solution is from keeping the promise, and explain a failure."""
        self.backend.use_result(result)
        solved, outputs = self.backend.solution(self.given.terms.variables)
        values, changed = self.given.values(self.backend, solved)
        if not np.isfinite(values).all():
            raise unsolved()
        inputs, spelled = self.coded.solution(values)
        output = np.reshape(outputs, (len(inputs), self.constraint.n_outputs))
        verdict = self._measure(self.predictor, inputs, output, tolerance, spelled)
        if not verdict:
            advice = self.backend.advice() or (changed.any() and changed_input(self.given, changed))
            verdict = replace(verdict, advice=advice or self._advice(verdict, output, tolerance))
        if self.request.labels is not None:
            verdict = self._with_labels(verdict, spelled)
        if verdict:
            self._warn_of_wider_bounds()
        return verdict if spelled is None else replace(verdict, inputs=spelled)

    def _measure(
        self,
        judge: Any,
        inputs: Floats,
        output: Floats,
        tolerance: float,
        spelled: np.ndarray | None = None,
    ) -> Verification:
        with _asking_the_model():
            predicted = original_prediction(judge, self.constraint, inputs, spelled)
        side = self.request.side
        allowed: Floats | float = self.error_bound
        link = self.request.head.link
        if link and not self.request.through_link:
            ends = link.evaluate(np.stack([output - allowed, output + allowed]))
            output = link.evaluate(output)
            allowed = np.abs(ends - output).max(axis=0)
            side *= link.direction
        excess = output - predicted
        misses = [np.maximum(-side * excess, 0.0) if side else np.abs(excess)]
        if self.request.probability is not None:
            reached = self.request.probability_in(predicted)
            misses.append(np.maximum(self.request.probability - reached, 0.0))
        misses.append(self.constraint.violation(inputs))
        return Verification._of(
            inputs, output, predicted, np.column_stack(misses), tolerance, allowed
        )

    def _with_labels(self, verdict: Verification, spelled: np.ndarray | None) -> Verification:
        """Ask the model for its classes, and fail the rows that have another than was required."""
        head = self.request.head
        with _asking_the_model():
            places = original_classes(self.predictor, self.constraint, verdict.inputs, spelled)
        if places is None:
            places = head.winners(verdict.predicted)
        wrong = places != self.request.labels
        errors = np.maximum(verdict.errors, wrong)
        return replace(
            verdict,
            max_error=float(errors.max()),
            passed=verdict.passed and not wrong.any(),
            errors=errors,
            advice=verdict.advice or (_OTHER_CLASS if wrong.any() else ""),
            labels=np.array([*(head.classes or ()), None], dtype=object)[places],
        )

    def _warn_of_wider_bounds(self) -> None:
        """The embedding still holds the inputs to their old bounds, and no error shows it."""
        try:
            widened = self.given.widened(self.backend)
        except InputError:  # a variable that was read is gone, and the inputs do without it
            return
        if widened.any() and not self.backend.advice():
            row, feature = np.argwhere(widened)[0]
            warnings.warn(
                f"The input for {self.given.labels[feature]} in row {row} has wider bounds than "
                "it had at embed(), so better solutions may be cut off. Remove the embedding, "
                "and embed again.",
                stacklevel=4,
            )

    def _advice(self, failure: Verification, output: Floats, tolerance: float) -> str:
        """Name the likeliest cause of a failure, and its cure."""
        x = failure.inputs
        lower = self.features.lower
        upper = self.features.upper
        if not np.allclose(x, np.clip(x, lower, upper), rtol=1e-9, atol=1e-5):
            return (
                "An input is outside the bounds that it had at embed(). Remove the embedding, "
                "and embed again with the new bounds."
            )
        own = original_prediction(self.constraint, self.constraint, x)
        if not np.allclose(own, failure.predicted, rtol=tolerance, atol=tolerance):
            slight = np.allclose(own, failure.predicted, rtol=_LARGE, atol=_LARGE)
            return (
                "The fitted model and its converted form disagree at these inputs. If it was "
                "refitted, embed it again. "
                + "If it computes in float32, raise tolerance=. " * slight
                + "Otherwise check its converter."
            )
        if not self.splits:
            return failure.advice
        rounded = np.where(np.abs(x) < _ROUNDING * np.minimum(upper - lower, 1e6), 0.0, x)
        if (rounded != x).any() and self._measure(self.predictor, rounded, output, tolerance):
            return (
                "The model splits at zero, and an input that the solver holds there came back "
                "with a rounding error. The output is right for exactly 0, so round that input."
            )
        return _ACROSS if self._beside_a_split(failure, output, tolerance) else failure.advice

    def _beside_a_split(self, failure: Verification, output: Floats, tolerance: float) -> bool:
        """Tell whether a nudge to one input takes a good part off the worst row's error."""
        worst = [int(np.argmax(failure.errors))]
        width = (self.features.upper - self.features.lower)[worst[0]]
        width = np.where(np.isfinite(width), width, 1.0)
        reach = np.maximum(_BESIDE * np.minimum(width, 1.0), _SLACK * width)
        point = failure.inputs[worst[0]]
        reach = np.maximum(reach, _PRINTED * np.abs(point))
        reach[list(self.constraint._categories)] = 0.0
        to_zero = np.where(np.abs(point) < reach, -point, 0.0)  # zero may have a leaf of its own
        nudged = point + np.vstack([np.diag(step) for step in (reach, -reach, to_zero)])
        outputs = np.repeat(output[worst], len(nudged), axis=0)
        labels = None if self.request.labels is None else self.request.labels[worst]
        promise = replace(self, request=replace(self.request, labels=labels))
        errors = promise._measure(self.constraint, nudged, outputs, tolerance).errors
        # Several inputs may have crossed, so one of them need not explain all of the error.
        return bool(errors.min() < 0.75 * failure.max_error)
