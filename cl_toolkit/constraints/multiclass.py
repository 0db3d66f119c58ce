"""Classifiers that give one score for each class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.chain import ChainConstraint, Composition
from cl_toolkit.constraints.classifier import class_labels
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats

_LINKS = ("softmax", "logit", "identity", None)


@register_family("multiclass")
@dataclass(frozen=True, eq=False)
class MulticlassConstraint(Composition):
    """The scores of a classifier, one for each class. It predicts the class of the greatest.

    It is an ordinary constraint whose `predict` gives the scores.

    Parameters
    ----------
    score : LearnedConstraint
        The scores, in the order of `classes`.
    link : {"softmax", "logit", "identity", None}
        Whether the probabilities are the softmax of the scores, the logistic function of each one
        (a class against the rest), or the scores themselves. None for a mere decision function.
    feature_names : sequence of str, optional
        Names of the inputs. By default those of the score.
    classes : sequence of str or of numbers, optional
        The labels. By default 0, 1, 2 and so on.

    Examples
    --------
    >>> from cl_toolkit import LinearConstraint
    >>> scores = LinearConstraint([[-1.0], [0.0], [1.0]], [0.0, 1.0, 0.0])
    >>> level = MulticlassConstraint(scores, classes=["low", "normal", "high"])
    >>> level.classes_[level.predict([-2.0, 0.5]).argmax(axis=1)].tolist()
    ['low', 'normal']
    """

    score: LearnedConstraint
    link: str | None = "softmax"
    feature_names: Any = None
    classes: Any = None

    def __post_init__(self) -> None:
        chain = ChainConstraint([self.score], self.feature_names)
        if chain.n_outputs < 2 or self.link not in _LINKS:
            raise InputError(f"A multiclass model has two scores or more, and a link in {_LINKS}.")
        self._set(**chain.to_dict(), classes=class_labels(self.classes, chain.n_outputs))

    @property
    def classes_(self) -> np.ndarray:
        """The label of each output, as in scikit-learn."""
        return np.array(range(self.n_outputs) if self.classes is None else self.classes)

    def _unlink(self, scores: Floats) -> Floats:
        """Turn scores into what the original model predicts."""
        if self.link == "softmax":
            return special.softmax(scores, axis=1)
        return special.expit(scores) if self.link == "logit" else scores

    def _scores_behind(self, probabilities: Floats, own: Floats) -> Floats:
        """Recover the scores that give a model's probabilities, beside this constraint's own.

        Probabilities do not show a shift that all softmax scores share, nor how far a score lies
        beyond the point where they round to 0 or 1. Only these are taken from `own`.
        """
        if self.link not in ("softmax", "logit"):
            return probabilities
        with np.errstate(divide="ignore"):
            if self.link == "softmax":
                scores = np.log(probabilities) + special.logsumexp(own, axis=1, keepdims=True)
            else:
                scores = special.logit(probabilities)
        # Under 1e-30, a probability in float32 is about to lose its digits.
        alike = np.isclose(self._unlink(own), probabilities, rtol=1e-12, atol=1e-30)
        return np.where(alike, own, scores)
