"""What an embedding's outputs are, and what it requires of a classifier."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import plain
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.graph import GraphConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.link import PROBABILITIES, LinkConstraint, error_gain, in_the_leaves
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.constraints.network import NetworkConstraint
from cl_toolkit.converters.common import warn
from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Affine, Floats, Indices
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.inputs.expressions import is_number
from cl_toolkit.tables.arranging import Table
from cl_toolkit.tables.containers import read

# The lead in score that `label=` requires: ten times the loosest default tolerance of a solver, and
# far over float32's rounding. Libraries break ties in different ways, and none is then in doubt.
LEAD = 1e-4
# For output="probability" with no tolerance: a tenth of a percentage point takes about 24 pieces.
PROBABILITY_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Head:
    """A model as an exact score, and what turns that into a prediction or a class.

    Attributes
    ----------
    score : LearnedConstraint
        The model up to its last link.
    link : LinkConstraint or None
        From the score to what the model predicts: for a binary classifier, its probability.
    kind : str
        What the score is: "prediction", "log-odds", "probability" or "score".
    classes : list or None
        The labels, if the scores decide a class.
    boundary : float
        For two classes and one score, the score above which the second is predicted.
    """

    score: LearnedConstraint
    link: LinkConstraint | None = None
    kind: str = "prediction"
    classes: list[Any] | None = None
    boundary: float = 0.0

    @classmethod
    def of(cls, predictor: Any, constraint: LearnedConstraint) -> Head:
        """Take a converted model apart."""
        kinds = {"logit": "log-odds", "identity": "probability"}
        if isinstance(constraint, MulticlassConstraint):
            kind = kinds.get(constraint.link or "", "score")
            return cls(constraint, None, kind, list(constraint.classes or constraint.classes_))
        if isinstance(constraint, ClassifierConstraint):
            link = LinkConstraint(1, "logistic") if constraint.link == "logit" else None
            boundary = constraint.cutoff(constraint.threshold) if constraint.link else 0.0
            kind = kinds.get(constraint.link or "", "score")
            return cls(constraint, link, kind, list(constraint.classes or (0, 1)), boundary)

        steps: tuple[LearnedConstraint, ...] = (
            constraint.steps if isinstance(constraint, ChainConstraint) else ()
        )
        if len(steps) > 1 and isinstance(steps[-1], LinkConstraint):
            link = steps[-1]
            score = ChainConstraint(steps[:-1], constraint.feature_names)
            kind = "log-odds" if link.function == "logistic" else "score"
            if link.function in PROBABILITIES and link.n_outputs == 1:
                return cls(score, link, kind, [0, 1], PROBABILITIES[link.function][1](0.5))
            return cls(score, link, kind)
        # A bare network does not say whether it classifies, so its outputs may be taken as scores.
        last = steps[-1] if steps else constraint
        if isinstance(last, GraphConstraint) or isinstance(predictor, NetworkConstraint):
            return cls(constraint, classes=list(range(max(2, constraint.n_outputs))))
        if any(isinstance(step, ClassifierConstraint | MulticlassConstraint) for step in steps):
            return cls(constraint, kind="score")  # a classifier that was clipped or shifted
        return cls(constraint)

    @property
    def is_classifier(self) -> bool:
        """Whether the model's own outputs are its scores, so that its link is no part of it."""
        return isinstance(self.score, ClassifierConstraint | MulticlassConstraint)

    @property
    def gives_probability(self) -> bool:
        """Whether the link turns the score into a probability."""
        return self.link is not None and self.link.function in PROBABILITIES

    def cutoff(self, probability: float) -> float:
        """Return the score from which class 1, or the score's own class, has a probability."""
        if isinstance(self.score, MulticlassConstraint):
            return _as_binary(self.score).cutoff(probability)
        if isinstance(self.score, ClassifierConstraint):
            return self.score.cutoff(probability)
        if self.link is None or self.classes is None:
            raise InputError(
                "probability= is for binary classifiers, and this model does not give one "
                "probability. If its output is the log-odds, embed "
                "ClassifierConstraint(convert(model))."
            )
        if not 0 < probability < 1:
            raise InputError(f"probability must lie between 0 and 1, not at {probability}.")
        return float(PROBABILITIES[self.link.function][1](probability))

    def winners(self, predicted: Floats) -> Indices:
        """Return the place of the class that each row of predictions gives, or -1 for a tie."""
        if predicted.shape[1] == 1:
            boundary = np.full_like(predicted, self.boundary)
            level = self.link.evaluate(boundary) if self.link else boundary
            predicted = np.hstack([level, predicted])
        tied = (predicted == predicted.max(axis=1, keepdims=True)).sum(axis=1) != 1
        return np.where(tied, -1, predicted.argmax(axis=1))


@dataclass(frozen=True, eq=False)
class Request:
    """The options of `embed` that bear on the outputs, checked against the model.

    Attributes
    ----------
    through_link : bool
        Whether the outputs come after the link, and not before it.
    labels : numpy.ndarray of shape (rows,) or None
        The place of the class that each row must have.
    """

    head: Head
    side: int
    through_link: bool
    tolerance: float | None
    probability: float | None
    labels: Indices | None

    @classmethod
    def of(
        cls,
        head: Head,
        table: Table,
        *,
        side: int,
        output: str | None,
        tolerance: float | None,
        probability: float | None,
        label: Any,
    ) -> Request:
        """Check the options, and settle what the outputs are."""
        if output not in (None, "score", "probability"):
            raise InputError(f'output must be "score" or "probability", not {output!r}.')
        if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < np.inf):
            raise InputError(f"tolerance must be a positive number, not {tolerance!r}.")
        if probability is not None:
            if np.ndim(probability) or not is_number(np.asarray(probability).item()):
                raise InputError(
                    f"probability must be one number, not {probability!r}. For a limit that "
                    "differs between rows, embed them apart."
                )
            if isinstance(head.score, MulticlassConstraint) and label is None:
                raise InputError(
                    "probability= alone is for binary classifiers with one score, and this model "
                    "has a score for each class. Say which class is meant, with label=."
                )
            head.cutoff(probability)
            if side > 0 and label is None:
                raise InputError(
                    'probability= needs sense "==" or "<=": with ">=" any row would pass.'
                )
        if output == "probability":
            _require_probability(head)
            tolerance = tolerance or PROBABILITY_TOLERANCE
        if output is None:
            only_a_rule = tolerance is None and (label is not None or probability is not None)
            through_link = not (head.is_classifier or only_a_rule)
        else:
            through_link = output == "probability"
        labels = None if label is None else _places(head, label, table)
        if output == "probability" and labels is not None:
            _warn_of_other_class(head, labels)
        through_link &= head.link is not None
        return cls(head, side, through_link, tolerance, probability, labels)

    @property
    def kind(self) -> str:
        """What the outputs are."""
        if not self.through_link:
            return self.head.kind
        return "probability" if self.head.gives_probability else "prediction"

    def formulate(self, formulation: Formulation, inputs: Affine) -> tuple[Affine, float]:
        """Return the outputs, and the proven bound on their error."""
        score = self.head.score
        link = self.head.link if self.through_link else None
        has_rule = self.labels is not None or self.probability is not None
        if link and not has_rule and (exact := in_the_leaves(score, link)):
            score = exact
            link = None

        gain = 0.0
        if self.tolerance is not None:
            gain = float(
                error_gain(ChainConstraint([score, link]) if link else score).max(initial=0)
            )
            formulation.tolerance = self.tolerance / gain if gain else None

        sense = np.full(score.n_outputs, self.side)
        score_sense = link.input_sense(sense) if link else sense
        if self.labels is not None:
            score_sense = np.zeros_like(sense)  # slack on a score could fake a lead
        values = score.formulate(formulation, inputs, score_sense)
        if values.shape != (inputs.shape[0], score.n_outputs):
            raise UnsupportedModelError(
                f"{type(score).__name__}.formulate() gave shape {values.shape}, "
                "not (rows, outputs)."
            )
        if has_rule:
            self._require_class(formulation, values)
        if link:
            values = link.formulate(formulation, values, sense)
        return values, gain * formulation._error

    def _require_class(self, formulation: Formulation, scores: Affine) -> None:
        if formulation._error:
            raise UnsupportedModelError(
                "This classifier's score holds a non-linear link, so label= and probability= "
                "would not be exact. Leave them out, and constrain the output, with its error."
            )
        if self.probability is not None:
            self._limit_probability(formulation, scores, self.probability)
        if self.labels is None:
            return
        if scores.shape[1] == 1:
            lead = (scores[:, 0] - self.head.boundary) * (2 * self.labels - 1)
        else:
            row, rival = np.nonzero(np.arange(scores.shape[1]) != self.labels[:, None])
            lead = scores[row, self.labels[row]] - scores[row, rival]
        formulation.constrain(lead, lower=LEAD)

    def _limit_probability(self, formulation: Formulation, scores: Affine, least: float) -> None:
        """Require the probability of each row's label, or without labels that of class 1."""
        rows = np.arange(scores.shape[0])
        labels = np.ones_like(rows) if self.labels is None else self.labels
        if isinstance(self.head.score, MulticlassConstraint):
            own = scores[rows, labels]
            if self.head.score.link == "softmax":  # of two classes, whose difference is log-odds
                own = own - scores[rows, 1 - labels]
            formulation.constrain(own, lower=self.head.cutoff(least))
            return
        if (labels == 1).any():
            formulation.constrain(scores[labels == 1], lower=self.head.cutoff(least))
        if (labels == 0).any():
            formulation.constrain(scores[labels == 0], upper=self.head.cutoff(1 - least))

    def probability_in(self, predicted: Floats) -> Floats:
        """Return the probability that ``probability=`` limits, from what `verify` predicts."""
        if self.labels is None:
            return predicted
        if isinstance(self.head.score, MulticlassConstraint):
            each = self.head.score._unlink(predicted)
        else:
            each = np.hstack([1 - predicted, predicted])
        return np.take_along_axis(each, self.labels[:, None], axis=1)


def _as_binary(scores: MulticlassConstraint) -> ClassifierConstraint:
    """Return a binary classifier with the link that takes one class's score to its probability."""
    if scores.link == "softmax" and scores.n_outputs > 2:
        raise UnsupportedModelError(
            "This model's probability of a class depends on all its scores, so probability= has "
            "no exact linear form. Use label= alone, and constrain the differences of the scores."
        )
    link = "logit" if scores.link == "softmax" else scores.link
    return ClassifierConstraint(LinearConstraint([1.0], 0.0), link)


def _require_probability(head: Head) -> None:
    if head.gives_probability or head.kind == "probability":
        return
    if isinstance(head.score, MulticlassConstraint):
        raise UnsupportedModelError(
            "This model's probability of a class depends on all its scores, so no tolerance= can "
            "be kept. Use label=, or constrain the differences of the scores, or fit a binary "
            "classifier of that class against the rest."
        )
    if head.is_classifier:
        raise UnsupportedModelError(
            "This classifier gives no probabilities that can be embedded. Use label=, or its "
            "decision function, which is the default output, or refit as a LogisticRegression."
        )
    raise InputError(
        'output="probability" is for classifiers, and this model is not one. If its output is '
        "the log-odds, embed ClassifierConstraint(convert(model))."
    )


def _warn_of_other_class(head: Head, labels: Indices) -> None:
    if head.classes and head.score.n_outputs == 1 and (labels == 0).any():
        first, second = map(plain, head.classes)
        warn(
            f"The output is the probability of {second!r}, whatever label= is. That of {first!r} "
            "is 1 minus the output."
        )


def _places(head: Head, label: Any, table: Table) -> Indices:
    """Find each row's label among the classes."""
    if head.classes is None:
        raise InputError(
            "label= is for classifiers, and this model is not one. If its outputs are scores, "
            "embed ClassifierConstraint(convert(model)) or MulticlassConstraint(convert(model))."
        )
    classes = [plain(each) for each in head.classes]
    rows = len(table.cells)
    given = read(label).flat()
    if len(given.values) not in (1, rows):
        raise InputError(f"label= must be one class, or one for each of the {rows} rows.")
    labels = given.values[table.rows.copy().spread(given.axes[0])]
    for each in labels:
        if plain(each) not in classes:
            raise InputError(f"label={plain(each)!r} is not one of the classes {classes}.")
    return np.broadcast_to([classes.index(plain(each)) for each in labels], rows)
