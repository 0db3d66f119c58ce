"""Converters for CatBoost. Importing this registers them.

CatBoost rounds inputs to float32 and goes right on ``x > border``.
"""

from __future__ import annotations

import json
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import catboost
import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.link import linked
from cl_toolkit.converters import common
from cl_toolkit.converters.registry import register_converter

_LINKS = {
    "Logloss": "logit",
    "CrossEntropy": "logit",
    "Focal": "logit",
    "MultiClass": "softmax",
    "MultiClassOneVsAll": "logit",
}
# A CatBoostRegressor with one of these predicts the exponential of a score.
_EXPONENTIAL = ("Poisson", "Tweedie")


def _model(model: Any) -> LearnedConstraint:
    if not model.is_fitted():
        raise common.unfitted(model)
    if model.get_cat_feature_indices():
        raise common.categorical(model)
    if model.get_text_feature_indices() or model.get_embedding_feature_indices():
        raise common.refuse(model, "has text or embedding features", "Refit on numbers alone")
    # CatBoost kills the process when it dumps such trees, and has no public way to tell them.
    if not model._object._is_oblivious() and not model._object._has_leaf_weights_in_model():
        raise common.refuse(
            model,
            "has no weights in its leaves, as after loading from ONNX, so CatBoost cannot list "
            "its trees",
            "Pass the path of the .onnx file itself, or load the model from a .cbm file",
        )
    loss = _loss(model)
    if loss in ("MultiLogloss", "MultiCrossEntropy"):
        raise common.multilabel(model)
    is_regressor = isinstance(model, catboost.CatBoostRegressor)
    if is_regressor and loss == "RMSEWithUncertainty":
        raise common.nonlinear_link(model, f"loss_function={loss!r}")

    dump = _dump(model)
    scale, bias = dump["scale_and_bias"]
    trees = [_oblivious(tree) for tree in dump.get("oblivious_trees", ())]
    trees += [_nested(tree) for tree in dump.get("trees", ())]
    for tree in trees:
        tree["value"] = scale * tree["value"]
    names = model.feature_names_
    unnamed = names == [str(index) for index in range(len(names))]
    total = common.join_trees(
        trees, n_inputs=len(names), intercept=bias, feature_names=None if unnamed else names
    )
    score = common.rounding_to_float32(total)
    if is_regressor and loss in _EXPONENTIAL:
        return linked(score, "exp")
    if loss not in _LINKS and not isinstance(model, catboost.CatBoostClassifier):
        return score
    link = _LINKS.get(loss, "logit" if score.n_outputs == 1 else "softmax")
    labels = model.classes_ if len(model.classes_) else None
    constraint = common.classifier(score, link, labels)
    if isinstance(constraint, ClassifierConstraint) and hasattr(model, "get_probability_threshold"):
        return replace(constraint, threshold=model.get_probability_threshold())
    return constraint


def _loss(model: Any) -> str:
    """Name the loss, without its settings. A sum of models records none."""
    if "params" not in model.get_metadata():
        return ""
    return model.get_all_params().get("loss_function", "").partition(":")[0]


def _dump(model: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        model.save_model(str(path), format="json")
        return json.loads(path.read_bytes())


def _oblivious(tree: dict[str, Any]) -> dict[str, Any]:
    """Read a tree with one split a level. Split ``i`` gives bit ``i`` of a leaf's number."""
    splits = (tree["splits"] or [])[::-1]
    leaves = 2 ** len(splits)
    level = np.repeat(np.arange(len(splits)), 2 ** np.arange(len(splits)))
    values = np.reshape(tree["leaf_values"], (leaves, -1))
    left = 2 * np.arange(leaves - 1) + 1

    def at_splits(key: str) -> np.ndarray:
        return np.append(np.array([split[key] for split in splits])[level], np.zeros(leaves))

    return {
        "left": np.append(left, np.full(leaves, -1)),
        "right": np.append(left + 1, np.full(leaves, -1)),
        "feature": at_splits("float_feature_index"),
        "threshold": at_splits("border").astype(np.float32).astype(float),
        "value": np.vstack([np.zeros_like(values[1:]), values]),
    }


def _nested(root: dict[str, Any]) -> dict[str, Any]:
    """Read a tree that was grown depthwise or by loss."""
    nodes = [root]
    left = []
    for node in nodes:
        left.append(len(nodes) if "split" in node else -1)
        if "split" in node:
            nodes += [node["left"], node["right"]]
    blank = np.zeros(np.size(nodes[-1]["value"]))
    splits = [node.get("split", {}) for node in nodes]
    borders = [split.get("border", 0.0) for split in splits]
    return {
        "left": np.array(left),
        "right": np.array([-1 if child < 0 else child + 1 for child in left]),
        "feature": np.array([split.get("float_feature_index", 0) for split in splits]),
        "threshold": np.array(borders, dtype=np.float32).astype(float),
        "value": np.array([blank + node.get("value", 0.0) for node in nodes]),
    }


def _predict(model: Any, table: Any) -> Any:
    loss = _loss(model)
    if loss not in _LINKS and not isinstance(model, catboost.CatBoostClassifier):
        return model.predict(table)
    probabilities = model.predict(table, prediction_type="Probability")
    is_binary = probabilities.shape[1] == 2 and not loss.startswith("MultiClass")
    return probabilities[:, 1] if is_binary else probabilities


register_converter(catboost.CatBoost, _model, predict=_predict)
