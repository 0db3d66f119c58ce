"""scikit-learn's trees, forests and boosting."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn import dummy, ensemble, tree
from sklearn.base import is_classifier

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.category_splits import split_on_sets
from cl_toolkit.constraints.encoding import EncodingConstraint
from cl_toolkit.constraints.link import linked
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.converters.common import (
    categorical,
    categories_of,
    classifier,
    join_trees,
    nonlinear_link,
    numbered,
    refuse,
    rounding_to_float32,
)


def _sum(
    model: Any, members: Sequence[Any], weights: Sequence[Any], intercept: Any = 0.0
) -> TreeConstraint:
    """Add up fitted trees, each times a number or a row with one weight for each output."""
    arrays = []
    for member, weight in zip(members, weights, strict=True):
        if np.any(getattr(member, "is_categorical_", None)):
            raise categorical(model)
        nodes = member.tree_
        value = nodes.value[:, :, 0]
        if is_classifier(member):
            shares = nodes.value[:, 0] / nodes.value.sum(axis=2)
            value = shares[:, 1:] if shares.shape[1] == 2 else shares
        arrays.append(
            {
                "left": nodes.children_left,
                "right": nodes.children_right,
                "feature": nodes.feature,
                "threshold": nodes.threshold,
                "value": value * weight,
            }
        )
    total = join_trees(arrays, n_inputs=model.n_features_in_, intercept=intercept)
    return rounding_to_float32(total)


def _average(model: Any) -> LearnedConstraint:
    members = getattr(model, "estimators_", [model])
    mean = _sum(model, members, [1 / len(members)] * len(members))
    return classifier(mean, "identity") if is_classifier(model) else mean


def _boosting(model: Any) -> LearnedConstraint:
    prior = isinstance(model.init_, dummy.DummyClassifier) and model.init_.strategy == "prior"
    if not (prior or isinstance(model.init_, str | dummy.DummyRegressor)):
        cause = f"starts from a {type(model.init_).__name__}, not from a constant"
        raise refuse(model, cause, "Refit with the default init")
    start = model._raw_predict_init(np.zeros((1, model.n_features_in_)))[0]
    scale = 2.0 if model.loss == "exponential" else 1.0  # that loss scores half the log-odds
    rounds, scores = model.estimators_.shape
    weights = list(scale * model.learning_rate * np.eye(scores)) * rounds
    total = _sum(model, model.estimators_.ravel(), weights, scale * start)
    return classifier(total, "softmax") if is_classifier(model) else total


def _histogram_boosting(model: Any) -> LearnedConstraint:
    link = type(model._loss.link).__name__
    if link not in (
        ("LogitLink", "MultinomialLogit") if is_classifier(model) else ("IdentityLink", "LogLink")
    ):
        raise nonlinear_link(model, f"loss={model.loss!r}")
    arrays = []
    outputs = np.eye(model.n_trees_per_iteration_)
    members = (pair for trees in model._predictors for pair in zip(trees, outputs, strict=True))
    for predictor, output in members:
        nodes = predictor.nodes
        leaf = nodes["is_leaf"].astype(bool)
        arrays.append(
            {
                "left": np.where(leaf, -1, nodes["left"].astype(int)),
                "right": np.where(leaf, -1, nodes["right"].astype(int)),
                "feature": nodes["feature_idx"],
                "threshold": nodes["num_threshold"],
                "value": np.outer(nodes["value"], output),
            }
        )
    start = np.ravel(model._baseline_prediction)
    total = join_trees(arrays, n_inputs=model.n_features_in_, intercept=start)
    score = _on_categories(model, total) if np.any(model.is_categorical_) else total
    if is_classifier(model):
        return classifier(score, "softmax")
    return linked(score, "exp") if link == "LogLink" else score


def _on_categories(model: Any, trees: TreeConstraint) -> LearnedConstraint:
    """Put histogram boosting's own encoder in front of its trees. It moves the categories first."""
    encoder = model._preprocessor.named_transformers_["encoder"]
    columns = np.flatnonzero(model.is_categorical_).tolist()
    lookups = [
        numbered(column, categories_of(model, values, takes_others=True))
        for column, values in zip(columns, encoder.categories_, strict=True)
    ]
    sets = {}
    predictors = (predictor for each_round in model._predictors for predictor in each_round)
    for root, predictor in zip(trees.roots, predictors, strict=True):
        nodes = predictor.nodes
        for at in np.flatnonzero((nodes["is_categorical"] != 0) & (nodes["is_leaf"] == 0)):
            words = predictor.raw_left_cat_bitsets[nodes["bitset_idx"][at]].astype("<u4")
            bits = np.unpackbits(words.view(np.uint8), bitorder="little")
            count = len(lookups[nodes["feature_idx"][at]].categories)
            # It takes a category that it has not seen for a missing value.
            sets[int(root + at)] = np.append(bits[:count], nodes["missing_go_to_left"][at]) == 0
    numeric = np.flatnonzero(~model.is_categorical_).tolist()
    return split_on_sets(EncodingConstraint(trees.n_inputs, [*lookups, *numeric]), trees, sets)


CONVERTERS: dict[type, Callable[[Any], Any]] = {
    tree.DecisionTreeRegressor: _average,
    tree.DecisionTreeClassifier: _average,
    ensemble.RandomForestRegressor: _average,
    ensemble.RandomForestClassifier: _average,
    ensemble.ExtraTreesRegressor: _average,
    ensemble.ExtraTreesClassifier: _average,
    ensemble.GradientBoostingRegressor: _boosting,
    ensemble.GradientBoostingClassifier: _boosting,
    ensemble.HistGradientBoostingRegressor: _histogram_boosting,
    ensemble.HistGradientBoostingClassifier: _histogram_boosting,
}
