"""Converters for XGBoost. Importing this registers them.

XGBoost rounds inputs to float32 and goes left on ``x < threshold``. At a split on categories,
those that it lists go right.
"""

from __future__ import annotations

import json
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xgboost
from scipy.special import softmax

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import Categories
from cl_toolkit.constraints.category_splits import split_on_sets
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.encoding import EncodingConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.link import linked
from cl_toolkit.constraints.tree.cuts import for_float32
from cl_toolkit.converters import common
from cl_toolkit.converters._sparse_training import warn_if_fitted_on_sparse
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import InputError

_IDENTITY = {
    "reg:squarederror",
    "reg:linear",
    "reg:absoluteerror",
    "reg:pseudohubererror",
    "reg:quantileerror",
    "reg:squaredlogerror",
    "binary:logitraw",
    "rank:ndcg",
    "rank:map",
    "rank:pairwise",
}
_LOGISTIC = {"binary:logistic", "reg:logistic"}
_EXPONENTIAL = {"count:poisson", "reg:gamma", "reg:tweedie", "survival:cox", "survival:aft"}
_SOFTMAX = {"multi:softprob", "multi:softmax"}
# By its number for each. It takes categories only in the type that it was fitted on.
_INTEGER_TYPES = dict(
    enumerate(["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"], start=9)
)


def _single(values: Any) -> np.ndarray:
    """Recover the float32 numbers that the JSON dump prints in their shortest form."""
    return np.asarray(values, dtype=np.float32).astype(float)


def _booster(booster: Any, iteration_range: tuple[int, int] | None = None) -> LearnedConstraint:
    try:
        if iteration_range and iteration_range[1]:
            rounds = booster.num_boosted_rounds()
            if not 0 <= iteration_range[0] < iteration_range[1] <= rounds:
                raise InputError(
                    f"iteration_range={iteration_range} is empty or outside the model's {rounds} "
                    f"rounds. Pass a part of (0, {rounds})."
                )
            booster = booster[iteration_range[0] : iteration_range[1]]
        learner = json.loads(booster.save_raw("json"))["learner"]
    except xgboost.core.XGBoostError:
        raise common.unfitted(booster) from None
    objective = learner["objective"]["name"]
    settings = learner["learner_model_param"]
    outputs = int(settings["num_target"])
    width = int(settings["num_feature"])
    if objective in _LOGISTIC and outputs > 1:
        raise common.multilabel(booster)
    if objective in _SOFTMAX:
        outputs = int(settings["num_class"])
        return common.classifier(_class_scores(booster, learner, width, outputs), "softmax")
    if objective not in _IDENTITY | _LOGISTIC | _EXPONENTIAL:
        raise common.nonlinear_link(booster, f"objective={objective!r}")
    start = _single(np.ravel(json.loads(settings["base_score"])))
    if objective in _LOGISTIC:
        start = np.log(start) - np.log1p(-start)  # it is stored as a probability
    elif objective in _EXPONENTIAL:
        start = np.log(start)

    score = _score(booster, learner["gradient_booster"], width, outputs, start)
    if objective in _EXPONENTIAL:
        return linked(score, "exp")
    return common.classifier(score, "logit") if objective in _LOGISTIC else score


def _class_scores(booster: Any, learner: Any, width: int, classes: int) -> LearnedConstraint:
    """Read the scores. Versions store their starting values differently, so ask for those."""
    score: Any = _score(booster, learner["gradient_booster"], width, classes, 0.0)
    zero = np.zeros((1, width))
    table = xgboost.DMatrix(zero, feature_names=booster.feature_names)
    at_zero = booster.predict(table, output_margin=True)[0]
    if not isinstance(score, ChainConstraint):
        return replace(score, intercept=score.intercept + at_zero - score.evaluate(zero)[0])
    encoding, trees = score.steps
    first = np.zeros((1, width))  # to XGBoost, 0 is the first category
    for lookup in encoding.lookups:
        first[0, lookup.column] = lookup.categories.codes[0]
    trees = replace(trees, intercept=at_zero - score.evaluate(first)[0])
    return replace(score, steps=(encoding, trees))


def _score(booster: Any, dump: Any, width: int, outputs: int, start: Any) -> LearnedConstraint:
    names = booster.feature_names
    if dump["name"] == "gblinear":
        weights = _single(dump["model"]["weights"]).reshape(width + 1, outputs)
        # With several targets, predict() does not add each one's own base score, so ask it.
        zero = xgboost.DMatrix(np.zeros((1, width)), feature_names=names)
        return LinearConstraint(weights[:-1].T, booster.predict(zero, output_margin=True)[0], names)
    model = dump.get("gbtree", dump)["model"]
    if not model["trees"]:
        return LinearConstraint(np.zeros((outputs, width)), start, names)
    drops = dump.get("weight_drop") or model.get("weight_drop") or [1.0] * len(model["trees"])
    members = zip(model["trees"], model["tree_info"], _single(drops), strict=True)
    arrays = [_tree(tree, output, outputs, weight) for tree, output, weight in members]
    listed = [codes for tree in arrays for codes in tree.pop("listed")]
    missing_left = np.concatenate([tree.pop("missing_left") for tree in arrays])
    total = common.join_trees(
        arrays, n_inputs=width, intercept=start, strict=True, feature_names=names
    )
    warn_if_fitted_on_sparse(total, missing_left)
    total = replace(total, threshold=for_float32(total.threshold, strict=True))
    if "c" not in (booster.feature_types or ()) and not any(listed):
        return total
    return _on_categories(booster, model.get("cats", {}).get("enc", []), total, listed)


def _on_categories(
    booster: Any, stored: list[Any], trees: Any, listed: list[list[int]]
) -> LearnedConstraint:
    """Put the categories in front of trees, whose nodes have `listed` the codes that go right."""
    nodes = [node for node, codes in enumerate(listed) if codes]
    greatest = {at: 0 for at, kind in enumerate(booster.feature_types or ()) if kind == "c"}
    for node in nodes:
        feature = int(trees.feature[node])
        greatest[feature] = max(greatest.get(feature, 0), *listed[node])

    blocks: list[Any] = list(range(trees.n_inputs))
    for feature, code in greatest.items():
        if stored and stored[feature]["values"]:
            names = _names(booster, stored[feature])
            dtype = _INTEGER_TYPES.get(stored[feature].get("type"))
            known = common.categories_of(booster, names, as_dtype=True, value_dtype=dtype)
        else:  # it was fitted on codes, or by a version that keeps no more than those
            known = Categories(tuple(range(code + 1)), takes_others=True)
        blocks[feature] = common.numbered(feature, known)
    sets = {node: np.isin(blocks[trees.feature[node]].table[:, 0], listed[node]) for node in nodes}
    encoding = EncodingConstraint(trees.n_inputs, blocks, trees.feature_names)
    return split_on_sets(encoding, trees, sets)


def _names(booster: Any, stored: dict[str, Any]) -> list[Any]:
    """Read one feature's categories: numbers, or text that stands end to end as bytes."""
    if "offsets" not in stored:
        return stored["values"]
    if not all(0 <= byte < 128 for byte in stored["values"]):
        # It counts characters and stores bytes, so it cuts such names in the wrong places.
        cause = "does not keep the names of categories with letters outside ASCII"
        raise common.refuse(booster, cause, "Rename them, or refit behind an OrdinalEncoder")
    text = bytes(stored["values"]).decode()
    return [text[start:end] for start, end in pairwise(stored["offsets"])]


def _tree(tree: Any, output: int, outputs: int, weight: float) -> dict[str, Any]:
    left = np.array(tree["left_children"])
    right = np.array(tree["right_children"])
    numbers = _single(tree["split_conditions"])  # thresholds at splits, values at leaves
    value = np.zeros((len(left), outputs))
    if int(tree["tree_param"]["size_leaf_vector"]) <= 1:
        value[:, output] = np.where(left < 0, numbers, 0.0)
    elif "leaf_weights" in tree:
        value[left < 0] = _single(tree["leaf_weights"]).reshape(-1, outputs)[right[left < 0]]
    else:
        value = _single(tree["base_weights"]).reshape(-1, outputs)

    # Pruning leaves deleted nodes in the arrays, so keep only those that the root reaches.
    kept = [0]
    for node in kept:
        if left[node] >= 0:
            kept += [left[node], right[node]]
    place = np.zeros(len(left), dtype=int)
    place[kept] = np.arange(len(kept))
    split = left[kept] >= 0
    spans = zip(tree["categories_segments"], tree["categories_sizes"], strict=True)
    codes = [tree["categories"][start : start + size] for start, size in spans]
    listed = dict(zip(tree["categories_nodes"], codes, strict=True))
    numbers[[node for node in listed if left[node] >= 0]] = 0.0  # some versions leave NaN there
    return {
        "listed": [listed.get(node, []) if left[node] >= 0 else [] for node in kept],
        "missing_left": np.array(tree["default_left"], dtype=bool)[kept],
        "left": np.where(split, place[left[kept]], -1),
        "right": np.where(split, place[right[kept]], -1),
        "feature": np.where(split, np.array(tree["split_indices"])[kept], 0),
        "threshold": np.where(split, numbers[kept], 0.0),
        "value": value[kept] * weight,
    }


def _estimator(model: Any, iteration_range: tuple[int, int] | None = None) -> LearnedConstraint:
    if not model.__sklearn_is_fitted__():
        raise common.unfitted(model)
    if model.missing is not None and not np.isnan(model.missing):
        raise common.refuse(model, f"treats {model.missing} as missing", "Refit with missing=nan")
    # The estimator stops at the best iteration, where a bare Booster uses every tree.
    if iteration_range is None and hasattr(model, "best_iteration") and model.booster != "gblinear":
        iteration_range = (0, model.best_iteration + 1)
    constraint = _booster(model.get_booster(), iteration_range)
    return common.check_objective(model, constraint, isinstance(model, xgboost.XGBClassifier))


def _predict(booster: Any, table: Any, **options: Any) -> Any:
    matrix = xgboost.DMatrix(table, enable_categorical=True)
    if json.loads(booster.save_config())["learner"]["objective"]["name"] == "multi:softmax":
        # With this objective, predict() gives only the label.
        return softmax(booster.predict(matrix, output_margin=True, **options), axis=1)
    return booster.predict(matrix, **options)


register_converter(xgboost.XGBModel, _estimator)
register_converter(xgboost.Booster, _booster, predict=_predict)
