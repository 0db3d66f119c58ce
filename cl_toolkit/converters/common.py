"""What the converters of several libraries share."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import Categories, is_missing
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.encoding import Lookup
from cl_toolkit.constraints.link import linked
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.constraints.tree.cuts import for_float32
from cl_toolkit.errors import InputError, UnsupportedModelError


def refuse(model: Any, cause: str, cure: str) -> UnsupportedModelError:
    """Build the error for a model that cannot be embedded exactly."""
    return UnsupportedModelError(f"{type(model).__name__} {cause}. {cure}.")


def warn(message: str) -> None:
    """Warn at the first line outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("cl_toolkit."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)


def first_line(error: BaseException) -> str:
    """Quote another library's error in one line."""
    line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {line}"


def unfitted(model: Any) -> UnsupportedModelError:
    """Build the error for a model that is not fitted."""
    return refuse(model, "is not fitted", "Call fit() first")


def multilabel(model: Any) -> UnsupportedModelError:
    """Build the error for a classifier of several targets."""
    return refuse(model, "is a multilabel classifier", "Fit one classifier for each label")


def categorical(model: Any) -> UnsupportedModelError:
    """Build the error for trees whose splits on categories cannot be read."""
    cure = (
        "Declare no feature as categorical, refit behind a OneHotEncoder or a TargetEncoder, and "
        "embed that pipeline"
    )
    return refuse(model, "has categorical features that cannot be read from it", cure)


def categories_of(model: Any, values: Sequence[Any], **flags: Any) -> Categories:
    """Check a fitted model's categories. A missing value is none, since no input is missing."""
    try:
        return Categories(tuple(value for value in values if not is_missing(value)), **flags)
    except InputError:
        cause = "has a feature whose categories are not all text or finite numbers"
        raise refuse(model, cause, "Refit with that column as text, by astype(str)") from None


def numbered(column: int, known: Categories) -> Lookup:
    """Give each category its place in the model's own order. Any other comes after the last."""
    return Lookup(column, known, np.arange(len(known) + known.takes_others, dtype=float)[:, None])


def nonlinear_link(model: Any, link: str) -> UnsupportedModelError:
    """Build the error for a prediction that is an unknown function of the score."""
    return refuse(
        model,
        f"predicts through a non-linear link ({link}) that is not supported",
        "Refit with an identity link, or with a logarithm or a logit, which embed with tolerance=",
    )


def classifier(
    score: LearnedConstraint, link: str | None, classes: Any = None
) -> LearnedConstraint:
    """Wrap a classifier's scores. With a single score, a softmax is the logistic function."""
    if score.n_outputs > 1:
        return with_classes(MulticlassConstraint(score, link), classes)
    return with_classes(
        ClassifierConstraint(score, "logit" if link == "softmax" else link), classes
    )


def with_classes(constraint: Any, classes: Any) -> LearnedConstraint:
    """Give a classifier its labels. Those that a file cannot hold, such as dates, become text."""
    if classes is None:
        return constraint
    labels = np.asarray(classes)
    plain = labels.dtype.kind in "biufU" or all(isinstance(each, int | float) for each in labels)
    return replace(constraint, classes=labels if plain else labels.astype(str))


def check_objective(
    model: Any, constraint: LearnedConstraint, is_classifier: bool
) -> LearnedConstraint:
    """Require a classifier's objective of a boosted classifier, and any other of a regressor."""
    classifies = isinstance(constraint, ClassifierConstraint | MulticlassConstraint)
    if isinstance(constraint, ClassifierConstraint) and not is_classifier:
        return linked(constraint.score, "logistic")
    if classifies and not is_classifier:
        cause = f"is a regressor of several classes (objective={model.objective!r})"
        raise refuse(model, cause, "Embed its Booster, or refit it as a classifier")
    if is_classifier and not classifies:
        cure = "Embed its Booster, whose output is the raw score, or refit with its default one"
        raise refuse(model, "has no logistic objective", cure)
    if not classifies or len(model.classes_) != max(2, constraint.n_outputs):
        return constraint  # fitted on fewer classes than its objective was told of
    return with_classes(constraint, model.classes_)


def rounding_to_float32(trees: TreeConstraint) -> TreeConstraint:
    """Move the thresholds of trees that round an input to float32, then go left on ``<=``."""
    cut = for_float32(trees.threshold, strict=False)
    # A threshold that rounds up goes right itself, so there the right side owns the boundary.
    strict = (cut < trees.threshold) & np.isfinite(trees.threshold) & (trees.left >= 0)
    return replace(trees, threshold=np.where(strict, np.nextafter(cut, np.inf), cut), strict=strict)


def join_trees(trees: Sequence[dict[str, Any]], **shared: Any) -> TreeConstraint:
    """Join trees, each given as `TreeConstraint` arrays with its root at node 0, into one sum."""
    roots = np.cumsum([0, *(len(tree["left"]) for tree in trees)])
    arrays: dict[str, Any] = {
        name: np.concatenate([tree[name] for tree in trees]) for name in trees[0]
    }
    first = np.repeat(roots[:-1], np.diff(roots))
    for side in ("left", "right"):
        arrays[side] = np.where(arrays[side] < 0, -1, arrays[side] + first)
    return TreeConstraint(roots=roots[:-1], **arrays, **shared)
