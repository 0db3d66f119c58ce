"""Converters for LightGBM. Importing this registers them.

LightGBM compares in float64 and goes left on ``x <= threshold``, but it first reads every input
within 1e-35 of zero as zero.
"""

from __future__ import annotations

from typing import Any

import lightgbm
import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters import common
from cl_toolkit.converters.registry import register_converter

_IDENTITY = {"regression", "regression_l1", "huber", "fair", "quantile", "mape", "custom"}
_IDENTITY |= {"lambdarank", "rank_xendcg"}
_LINKS = {
    "binary": "logit",
    "cross_entropy": "logit",
    "multiclass": "softmax",
    "multiclassova": "logit",
}
_ZERO = float(np.float32(1e-35))
_CATEGORICAL, _MISSING_KIND, _ZERO_IS_MISSING = 1, 12, 4  # bits of a split's decision_type


def _fields(section: str) -> dict[str, list[str]]:
    pairs = (line.partition("=") for line in section.splitlines())
    return {key: value.split() for key, _, value in pairs}


def _booster(booster: Any, num_iteration: int | None = None) -> LearnedConstraint:
    # Like predict(), this stops at the best iteration by default.
    text = booster.model_to_string(num_iteration=num_iteration).partition("\nend of trees")[0]
    header, *sections = map(_fields, text.split("\nTree="))
    objective, *settings = header.get("objective", ["custom"])
    if not sections:
        raise common.unfitted(booster)
    if objective not in _LINKS and (objective not in _IDENTITY or "sqrt" in settings):
        raise common.nonlinear_link(booster, " ".join([f"objective={objective}", *settings]))
    if booster.pandas_categorical:
        raise common.categorical(booster)

    outputs = int(header["num_tree_per_iteration"][0])
    weight = outputs / len(sections) if "average_output" in header else 1.0
    for setting in settings:
        if setting.startswith("sigmoid:"):
            weight *= float(setting.removeprefix("sigmoid:"))
    width, names = booster.num_feature(), booster.feature_name()
    linear = any(tree.get("is_linear") == ["1"] for tree in sections)
    arrays = [_tree(booster, tree, weight, width if linear else None) for tree in sections]
    for index, tree in enumerate(arrays):  # the trees of a round take the classes in turn
        output = np.eye(outputs)[index % outputs]
        tree["value"] = np.outer(tree["value"], output)
        if linear:
            tree["coef"] = tree["coef"][:, None, :] * output[:, None]
    unnamed = names == [f"Column_{index}" for index in range(width)]
    total = common.join_trees(arrays, n_inputs=width, feature_names=None if unnamed else names)
    return common.classifier(total, _LINKS[objective]) if objective in _LINKS else total


def _tree(booster: Any, tree: dict[str, Any], weight: float, width: int | None) -> dict[str, Any]:
    """Read one tree, with its splits first and then its leaves."""
    kinds = np.array(tree["decision_type"], dtype=int)
    if (kinds & _CATEGORICAL).any():
        raise common.categorical(booster)
    if (kinds & _MISSING_KIND == _ZERO_IS_MISSING).any():
        raise common.refuse(booster, "treats zero as missing", "Refit with zero_as_missing=False")
    splits, leaves = len(kinds), len(tree["leaf_value"])

    def at_splits(key: str, fill: float) -> np.ndarray:
        return np.append(np.array(tree[key], dtype=float), np.full(leaves, fill))

    arrays = {"feature": at_splits("split_feature", 0)}
    for side in ("left", "right"):
        child = np.array(tree[f"{side}_child"], dtype=int)
        arrays[side] = np.append(np.where(child < 0, splits + ~child, child), np.full(leaves, -1))
    threshold = at_splits("threshold", 0.0)
    arrays["strict"] = below_zero = (threshold >= -_ZERO) & (threshold < 0)
    at_zero = np.abs(threshold) <= _ZERO
    arrays["threshold"] = np.where(at_zero, np.where(below_zero, -_ZERO, _ZERO), threshold)

    linear = tree.get("is_linear") == ["1"]
    values = np.array(tree["leaf_const" if linear else "leaf_value"], dtype=float)
    arrays["value"] = np.append(np.zeros(splits), values * weight)
    if width is not None:
        arrays["coef"] = np.zeros((splits + leaves, width))
    if linear:
        leaf = splits + np.repeat(np.arange(leaves), np.array(tree["num_features"], dtype=int))
        feature = np.array(tree["leaf_features"], dtype=int)
        arrays["coef"][leaf, feature] = np.array(tree["leaf_coeff"], dtype=float) * weight
    return arrays


def _estimator(model: Any, num_iteration: int | None = None) -> LearnedConstraint:
    if not model.__sklearn_is_fitted__():
        raise common.unfitted(model)
    constraint = _booster(model.booster_, num_iteration)
    return common.check_objective(model, constraint, isinstance(model, lightgbm.LGBMClassifier))


register_converter(lightgbm.LGBMModel, _estimator)
register_converter(
    lightgbm.Booster,
    _booster,
    predict=lambda model, table, **options: model.predict(table, **options),
)
