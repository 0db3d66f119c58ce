"""Converters for LightGBM. Importing this registers them.

LightGBM compares in float64 and goes left on ``x <= threshold``, but it first reads every input
within 1e-35 of zero as zero. At a split on categories, those that it lists go left.
"""

from __future__ import annotations

import re
from typing import Any

import lightgbm
import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import Categories
from cl_toolkit.constraints.category_splits import split_on_sets
from cl_toolkit.constraints.encoding import EncodingConstraint, Lookup
from cl_toolkit.constraints.link import linked
from cl_toolkit.constraints.tree import TreeConstraint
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
_FUNCTIONS = {
    "poisson": "exp",
    "gamma": "exp",
    "tweedie": "exp",
    "cross_entropy_lambda": "softplus",
}
_ZERO = float(np.float32(1e-35))
# Bits of a split's decision_type.
_CATEGORICAL = 1
_MISSING_KIND = 12
_ZERO_IS_MISSING = 4


def _fields(section: str) -> dict[str, list[str]]:
    pairs = (line.partition("=") for line in section.splitlines())
    return {key: value.split() for key, _, value in pairs}


def _booster(booster: Any, num_iteration: int | None = None) -> LearnedConstraint:
    # Like predict(), this stops at the best iteration by default.
    text, _, footer = booster.model_to_string(num_iteration).partition("\nend of trees")
    header, *sections = map(_fields, text.split("\nTree="))
    objective, *settings = header.get("objective", ["custom"])
    if not sections:
        raise common.unfitted(booster)
    if objective not in {*_LINKS, *_FUNCTIONS, *_IDENTITY}:
        raise common.nonlinear_link(booster, f"objective={objective}")

    outputs = int(header["num_tree_per_iteration"][0])
    weight = outputs / len(sections) if "average_output" in header else 1.0
    for setting in settings:
        if setting.startswith("sigmoid:"):
            weight *= float(setting.removeprefix("sigmoid:"))
    width = booster.num_feature()
    names = booster.feature_name()
    linear = any(tree.get("is_linear") == ["1"] for tree in sections)
    arrays = [_tree(booster, tree, weight, width if linear else None) for tree in sections]
    listed = [codes for tree in sections for codes in _listed(tree)]
    for index, tree in enumerate(arrays):  # the trees of a round take the classes in turn
        output = np.eye(outputs)[index % outputs]
        tree["value"] = np.outer(tree["value"], output)
        if linear:
            tree["coef"] = tree["coef"][:, None, :] * output[:, None]
    unnamed = names == [f"Column_{index}" for index in range(width)]
    total = common.join_trees(arrays, n_inputs=width, feature_names=None if unnamed else names)
    score = _on_categories(booster, _categorical(header, footer), total, listed)
    if objective in _LINKS:
        return common.classifier(score, _LINKS[objective])
    function = _FUNCTIONS.get(objective, "signed_square" if "sqrt" in settings else None)
    return linked(score, function) if function else score


def _categorical(header: dict[str, list[str]], footer: str) -> dict[int, list[int]]:
    """Find the features that are categories, each with the codes that were seen in training."""
    declared = re.search(r"^\[categorical_feature: ([\d,]+)\]", footer, re.MULTILINE)
    seen: dict[int, list[int]] = {int(at): [] for at in declared[1].split(",")} if declared else {}
    for feature, info in enumerate(header["feature_infos"]):
        if info != "none" and not info.startswith("["):
            seen[feature] = sorted(code for code in map(int, info.split(":")) if code >= 0)
    return dict(sorted(seen.items()))


def _listed(tree: dict[str, list[str]]) -> list[np.ndarray | None]:
    """Give the codes that go left at each node of a tree, or None if it splits no categories."""
    listed: list[np.ndarray | None] = [None] * (2 * len(tree["leaf_value"]) - 1)
    if "cat_threshold" not in tree:
        return listed
    words = np.array(tree["cat_threshold"], dtype="<u4")  # one bit for each code
    ends = np.array(tree["cat_boundaries"], dtype=int)
    for node in np.flatnonzero(np.array(tree["decision_type"], dtype=int) & _CATEGORICAL):
        number = int(float(tree["threshold"][node]))
        bits = words[ends[number] : ends[number + 1]].view(np.uint8)
        listed[node] = np.flatnonzero(np.unpackbits(bits, bitorder="little"))
    return listed


def _on_categories(
    booster: Any, seen: dict[int, list[int]], trees: TreeConstraint, listed: list[Any]
) -> LearnedConstraint:
    """Put the categories, if there are any, in front of the trees."""
    names = booster.pandas_categorical or []
    if not seen and not names:
        return trees
    pairs = zip(seen.values(), names, strict=False)
    too_few = any(max(codes, default=0) >= len(own) for codes, own in pairs)
    if names and (len(names) != len(seen) or too_few):
        raise common.refuse(
            booster,
            "does not record which of its columns had the dtype category, since they are not the "
            "same as its categorical features (an ordered one is not, by default)",
            "Refit with categorical_feature= naming just the columns of that dtype",
        )
    blocks: list[Any] = list(range(trees.n_inputs))
    for number, (feature, codes) in enumerate(seen.items()):
        if names:
            known = common.categories_of(booster, names[number], as_dtype=True)
            blocks[feature] = common.numbered(feature, known)
        else:
            known = Categories(tuple(codes or [0]), takes_others=True)
            blocks[feature] = Lookup(feature, known, np.append(known.codes, -1.0)[:, None])
    sets = {
        node: ~np.isin(blocks[trees.feature[node]].table[:, 0], codes)
        for node, codes in enumerate(listed)
        if codes is not None
    }
    encoding = EncodingConstraint(trees.n_inputs, blocks, trees.feature_names)
    return split_on_sets(encoding, trees, sets)


def _tree(booster: Any, tree: dict[str, Any], weight: float, width: int | None) -> dict[str, Any]:
    """Read one tree, with its splits first and then its leaves."""
    kinds = np.array(tree["decision_type"], dtype=int)
    if (kinds & (_MISSING_KIND | _CATEGORICAL) == _ZERO_IS_MISSING).any():
        raise common.refuse(booster, "treats zero as missing", "Refit with zero_as_missing=False")
    splits = len(kinds)
    leaves = len(tree["leaf_value"])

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
