"""Binary classifiers, as a score and the link from that score to a probability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.chain import ChainConstraint, Composition
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats


def class_labels(classes: Any, count: int) -> tuple[Any, ...] | None:
    """Check that there is one distinct label for each class, of a type that a file can hold."""
    if classes is None:
        return None
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in classes)
    plain = all(isinstance(label, str | int | float) for label in labels)
    if not plain or not len(set(labels)) == len(labels) == count:
        raise InputError(f"classes must be {count} distinct strings or numbers.")
    return labels


@register_family("classifier")
@dataclass(frozen=True, eq=False)
class ClassifierConstraint(Composition):
    """The score of a binary classifier: one output that grows with the probability of class 1.

    It is an ordinary constraint whose `predict` gives the score. Class 1 is the second of the
    estimator's ``classes_``.

    Parameters
    ----------
    score : LearnedConstraint
        The score.
    link : {"logit", "identity", None}
        Whether the score is the log-odds, the probability itself, or only a decision function
        that is positive for class 1.
    feature_names : sequence of str, optional
        Names of the inputs. By default those of the score.
    classes : sequence of str or of numbers, optional
        The labels of class 0 and class 1. By default 0 and 1.
    threshold : float
        The probability above which the model predicts class 1.
    """

    score: LearnedConstraint
    link: str | None = "logit"
    feature_names: Any = None
    classes: Any = None
    threshold: float = 0.5

    def __post_init__(self) -> None:
        chain = ChainConstraint([self.score], self.feature_names)
        if chain.n_outputs != 1 or self.link not in ("logit", "identity", None):
            raise InputError(
                'A classifier has one score, and the link "logit", "identity" or None.'
            )
        if not 0 < self.threshold < 1:
            raise InputError(f"threshold must lie between 0 and 1, not at {self.threshold}.")
        self._set(**chain.to_dict(), classes=class_labels(self.classes, 2))

    @property
    def classes_(self) -> np.ndarray:
        """The labels of class 0 and class 1, as in scikit-learn."""
        return np.array((0, 1) if self.classes is None else self.classes)

    def cutoff(self, probability: float) -> float:
        """Return the score from which class 1 has at least a given probability.

        Parameters
        ----------
        probability : float
            Between 0 and 1; strictly so for the logit link.

        Returns
        -------
        float
            The least such score.

        Raises
        ------
        InputError
            If the probability is out of range, or the classifier gives none.
        """
        if self.link is None:
            raise InputError(
                "This classifier gives no probabilities. Pass label= in place of probability=, or "
                "constrain its output, the decision function: class 1 is where that is positive."
            )
        if self.link == "identity" and 0 <= probability <= 1:
            return float(probability)
        if not 0 < probability < 1:
            raise InputError(f"probability must lie between 0 and 1, not at {probability}.")
        return math.log(probability) - math.log1p(-probability)

    def _unlink(self, score: Floats) -> Floats:
        """Turn scores into what the original model predicts."""
        return np.exp(-np.logaddexp(0.0, -score)) if self.link == "logit" else score
