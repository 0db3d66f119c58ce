"""Put constraints in series or add them up, in the form that embeds best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.category_splits import split_on_sets
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.encoding import EncodingConstraint, composed
from cl_toolkit.constraints.extreme import ExtremeConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.polynomial import PolynomialConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.tree.family import TreeConstraint, absorb
from cl_toolkit.formulation.affine import Floats


def identity(width: int) -> ScalingConstraint:
    """Return the step that passes its inputs on."""
    return ScalingConstraint(width, np.arange(width))


def named(model: Any, names: Any) -> LearnedConstraint:
    """Give a model's inputs these names, if there are any."""
    if names is None or tuple(names) == model.feature_names:
        return model
    if type(model).__module__.startswith("cl_toolkit."):
        return replace(model, feature_names=names)
    return ChainConstraint([model], names)  # a user's family need not have such a field


def after(step: LearnedConstraint, model: LearnedConstraint) -> LearnedConstraint:
    """Put a step in front of a model. Trees absorb scalers and encoders, to keep splits exact."""
    names = step.feature_names
    if isinstance(model, ClassifierConstraint | MulticlassConstraint):
        return replace(model, score=after(step, model.score), feature_names=names)
    if isinstance(model, ChainConstraint):
        head = after(step, model.steps[0])
        heads = head.steps if isinstance(head, ChainConstraint) else (head,)
        return ChainConstraint((*heads, *model.steps[1:]), names)
    if isinstance(step, ScalingConstraint) and isinstance(model, TreeConstraint):
        return absorb(step, model)
    if isinstance(step, EncodingConstraint):
        if isinstance(model, TreeConstraint):
            return split_on_sets(step, model)
        if isinstance(model, EncodingConstraint) and (both := composed(step, model)):
            return both
    absorbable = isinstance(step, ScalingConstraint | EncodingConstraint)
    if absorbable and isinstance(model, ParallelConstraint | ExtremeConstraint):
        parts = [after(step, part) for part in model.parts]
        return replace(model, parts=parts, feature_names=names)
    if isinstance(step, TreeConstraint) and isinstance(model, LinearConstraint):
        return named(mix([step], [model.weights], model.intercept), names)
    if isinstance(step, PolynomialConstraint) and isinstance(model, LinearConstraint):
        used = model.weights.any(axis=0)  # a product that a lasso dropped must not be refused
        if used.any():
            step = replace(step, powers=step.powers[used])
            model = LinearConstraint(model.weights[:, used], model.intercept)
    return ChainConstraint((step, model), names)


def in_series(steps: Sequence[LearnedConstraint]) -> LearnedConstraint:
    """Feed each step into the next. The names are those of the first."""
    model = steps[-1]
    for step in reversed(steps[:-1]):
        model = after(step, model)
    return model


def mix(
    parts: Sequence[LearnedConstraint], weights: Sequence[Floats], intercept: ArrayLike = 0.0
) -> LearnedConstraint:
    """Return ``intercept + sum(weights[i] @ parts[i](x))``.

    All trees become one sum, in which they share the binaries of their thresholds.
    """
    terms = list(zip(parts, weights, strict=True))
    trees = [(part, by) for part, by in terms if isinstance(part, TreeConstraint)]
    others = [(part, by) for part, by in terms if not isinstance(part, TreeConstraint)]
    if trees:
        forest = _one_sum(trees)
        if not others:
            return replace(forest, intercept=forest.intercept + intercept)
        others.append((forest, np.eye(forest.n_outputs)))
    total = LinearConstraint(np.hstack([by for _, by in others]), intercept)
    return ChainConstraint((ParallelConstraint([part for part, _ in others]), total))


def _one_sum(terms: Sequence[tuple[TreeConstraint, Floats]]) -> TreeConstraint:
    """Join sums of trees, each with its outputs mapped by a matrix."""
    width = terms[0][0].n_inputs
    linear_leaves = any(trees.coef is not None for trees, _ in terms)
    blocks = []
    first_node = 0
    for trees, by in terms:
        block = {
            "left": np.where(trees.left < 0, -1, trees.left + first_node),
            "right": np.where(trees.right < 0, -1, trees.right + first_node),
            "roots": trees.roots + first_node,
            "feature": trees.feature,
            "threshold": trees.threshold,
            "strict": trees.strict,
            "value": trees.value @ by.T,
        }
        if linear_leaves:
            flat = trees.coef is None
            block["coef"] = np.zeros((*block["value"].shape, width)) if flat else by @ trees.coef
        blocks.append(block)
        first_node += len(trees.left)
    arrays = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    intercept = sum(by @ trees.intercept for trees, by in terms)
    return TreeConstraint(width, intercept=intercept, **arrays)
