"""The operations of ``ai.onnx.ml``, in which skl2onnx writes scalers, linear models and trees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from onnx import helper, numpy_helper

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.constraints.tree.cuts import pull_back
from cl_toolkit.converters._networks import endings, onnx_runtime, tracing
from cl_toolkit.converters._networks.endings import Label, Probabilities
from cl_toolkit.converters._networks.onnx_operations import Node
from cl_toolkit.converters._networks.tracing import Tensor
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, widen

# For each kind of split: whether the true branch is the left one, and whether a tie goes right.
_SPLITS = {
    b"BRANCH_LEQ": (True, False),
    b"BRANCH_LT": (True, True),
    b"BRANCH_GT": (False, False),
    b"BRANCH_GTE": (False, True),
    b"LEAF": (True, False),
}
# Inputs are tried up to this size, which float32 still holds.
_LARGEST = 1e30
# A forest's float32 probabilities add up to 1 within this.
_ROUNDING = 1e-4


def _numbers(node: Node, name: str, default: Any = ()) -> Floats:
    """Read a list of numbers, which newer opsets may store as a tensor."""
    tensor = node.get(f"{name}_as_tensor")
    values = node.get(name, default) if tensor is None else numpy_helper.to_array(tensor)
    return np.asarray(values, dtype=float)


def _scale(node: Node, x: Affine) -> Affine:
    return (x - _numbers(node, "offset", 0.0)) * _numbers(node, "scale", 1.0)


def _impute(node: Node, x: Affine) -> Affine:
    if not np.isnan(node.get("replaced_value_float", 0.0)):
        raise tracing.unsupported("an Imputer that takes a number for a missing value")
    return x  # an input is never missing


def _linear(node: Node, x: Affine) -> Affine:
    table = x.reshape(-1, x.shape[-1])
    weights = _numbers(node, "coefficients").reshape(-1, table.shape[1])
    return table @ weights.T + _numbers(node, "intercepts", 0.0)


def _transformed(node: Node, scores: Affine) -> Tensor:
    transform = node.get("post_transform", b"NONE").decode()
    if transform == "LOGISTIC":
        return Probabilities(scores, "Sigmoid")
    if transform == "SOFTMAX":
        return endings.softmax(scores, -1, "Softmax")
    if transform != "NONE":
        raise tracing.unsupported(f"the post_transform {transform}")
    return scores


def _classes(node: Node) -> list[Any]:
    text = [label.decode() for label in node.get("classlabels_strings", ())]
    return text or node.get("classlabels_ints") or node.get("classlabels_int64s")


def _linear_classifier(node: Node, x: Affine) -> list[Tensor]:
    scores = _linear(node, x)
    if scores.shape[1] == 1:
        raise tracing.unsupported("a LinearClassifier with one score for two classes")
    return [Label(scores, _classes(node)), _transformed(node, scores)]


def _tree_regressor(node: Node, x: Affine) -> Tensor:
    trees = _trees(node, "target", node.get("target_ids"), node.get("n_targets"))
    aggregate = node.get("aggregate_function", b"SUM").decode()
    if aggregate == "AVERAGE":
        trees = replace(trees, value=trees.value / len(trees.roots))
    elif aggregate != "SUM":
        raise tracing.unsupported(f"the {aggregate} of several trees")
    return _transformed(node, _apply(node, trees, x) + _numbers(node, "base_values", 0.0))


def _tree_classifier(node: Node, x: Affine) -> list[Tensor]:
    classes = _classes(node)
    columns = np.array(node.get("class_ids"))
    start = _numbers(node, "base_values", 0.0)
    has_link = node.get("post_transform", b"NONE") != b"NONE"
    are_votes = not has_link and bool((_numbers(node, "class_weights") >= 0).all())
    if len(classes) == 2 and len(set(columns)) == 1:  # the leaves hold only the second class
        second = _apply(node, _trees(node, "class", 0 * columns, 1), x) + start.ravel()[-1]
        scores = tracing.concatenate([1 - second if are_votes else -second, second], axis=1)
    else:
        trees = _trees(node, "class", columns, len(classes))
        total = (trees.evaluate(np.zeros((1, trees.n_inputs))) + start).sum()
        are_votes = are_votes and abs(total - 1) < _ROUNDING
        scores = _apply(node, trees, x)
        if len(classes) == 2 and not trees.value.sum(axis=1).any():  # a score and its negative
            scores = scores[:, 1:] * np.array([-1.0, 1.0])
        scores = scores + start
    return [Label(scores, classes, are_votes), _transformed(node, scores)]


def _trees(node: Node, prefix: str, columns: Any, n_outputs: int) -> TreeConstraint:
    """Read the trees, whose leaves add their weights to the given columns of the output."""
    tree = node.get("nodes_treeids")
    place = {key: at for at, key in enumerate(zip(tree, node.get("nodes_nodeids"), strict=True))}
    modes = node.get("nodes_modes")
    if unknown := set(modes) - set(_SPLITS):
        raise tracing.unsupported(f"a tree with splits of the kind {min(unknown).decode()}")
    is_leaf = np.array(modes) == b"LEAF"
    true_is_left, strict = np.array([_SPLITS[mode] for mode in modes]).T

    def children(name: str) -> Indices:
        keys = zip(tree, node.get(name), is_leaf, strict=True)
        return np.array([-1 if leaf else place[owner, child] for owner, child, leaf in keys])

    if_true, if_false = children("nodes_truenodeids"), children("nodes_falsenodeids")
    leaves = zip(node.get(f"{prefix}_treeids"), node.get(f"{prefix}_nodeids"), strict=True)
    value = np.zeros((len(tree), n_outputs))
    np.add.at(value, ([place[key] for key in leaves], columns), _numbers(node, f"{prefix}_weights"))
    feature = np.where(is_leaf, 0, node.get("nodes_featureids"))
    return TreeConstraint(
        n_inputs=int(feature.max()) + 1,
        left=np.where(true_is_left, if_true, if_false),
        right=np.where(true_is_left, if_false, if_true),
        feature=feature,
        threshold=np.where(is_leaf, 0.0, _numbers(node, "nodes_values")),
        value=value,
        roots=np.setdiff1d(np.arange(len(tree)), [if_true, if_false]),
        strict=strict,
    )


def _apply(node: Node, trees: TreeConstraint, x: Affine) -> Affine:
    """Return the trees' outputs, as (rows, outputs). Only a batch's first row is ever read."""
    table = x.reshape(-1, x.shape[-1])
    width = node.tracer.n_inputs
    if table.matrix[:, width:].count_nonzero() or table[1:].matrix.count_nonzero():
        raise UnknownModelError(
            f"The {node.proto.op_type} node takes the outputs of other trees or of a ReLU, or "
            "several rows at once. Embed the fitted model itself in place of its ONNX form."
        )
    row = table[0, : trees.n_inputs]
    weights = widen(row.matrix[:, :width], width).toarray()
    only_scales = ((weights != 0).sum(axis=1) == 1).all() and (weights >= 0).all()
    part: LearnedConstraint
    if only_scales:
        part = _on_raw_inputs(node, trees, weights.argmax(axis=1))
    else:
        part = ChainConstraint([LinearConstraint(weights, row.constant), trees])
    return node.tracer.part(part).broadcast_to((table.shape[0], trees.n_outputs))


def _on_raw_inputs(node: Node, trees: TreeConstraint, source: Indices) -> TreeConstraint:
    """Move the splits through the scalers before them, given the input behind each feature.

    The scalers round at each step, and that decides the side of a split. So the runtime itself
    computes them, while a bisection finds the input at which each split flips.
    """
    width = node.tracer.n_inputs
    is_split = trees.left >= 0
    splits = np.column_stack([source[trees.feature], trees.feature, trees.threshold, trees.strict])
    distinct, of_node = np.unique(splits[is_split], axis=0, return_inverse=True)
    column, feature = distinct[:, :2].T.astype(np.intp)
    row = np.arange(len(column)) - np.searchsorted(column, column)  # a row tries a split an input
    scalers = _scalers(node)

    def scaled(values: Floats) -> Floats:
        table = np.zeros((row.max(initial=0) + 1, width))
        table[row, column] = np.clip(values, -_LARGEST, _LARGEST)
        return scalers.predict(table)[row, feature]

    threshold = np.zeros(len(is_split))
    threshold[is_split] = pull_back(scaled, distinct[:, 2], distinct[:, 3] == 1)[of_node.ravel()]
    return replace(trees, n_inputs=width, feature=source[trees.feature], threshold=threshold)


def _scalers(node: Node) -> onnx_runtime.Runtime:
    """Load the part of the model that comes before a node, for any number of rows."""
    before = onnx_runtime.up_to(node.model, node.proto.input)
    before.graph.node.append(helper.make_node("Identity", node.proto.input, node.proto.output[:1]))
    before.graph.output[0].name = node.proto.output[0]
    for each in before.graph.input:
        axes = each.type.tensor_type.shape.dim
        if len(axes) > 1:
            axes[0].dim_param = "rows"
    return onnx_runtime.Runtime(before, widen=False)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "Scaler": _scale,
    "Imputer": _impute,
    "LinearRegressor": lambda node, x: _transformed(node, _linear(node, x)),
    "LinearClassifier": _linear_classifier,
    "TreeEnsembleRegressor": _tree_regressor,
    "TreeEnsembleClassifier": _tree_classifier,
}
