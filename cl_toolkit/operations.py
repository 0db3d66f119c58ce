"""New constraints from old ones."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.algebra import after, named
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.clipping import ClipConstraint
from cl_toolkit.constraints.extreme import ExtremeConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.tobit import TobitConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import InputError
from cl_toolkit.tables.containers import read
from cl_toolkit.tables.labels import Alignment, Axis
from cl_toolkit.tables.tensors import input_tensors


def clip(model: Any, lower: float | None = None, upper: float | None = None) -> LearnedConstraint:
    """Clip a model's outputs to a range, exactly.

    A linear model becomes a Tobit, and a single tree with constant leaves has its leaves clipped.
    Otherwise each limit takes one binary a row, unless the bounds settle the side.

    Parameters
    ----------
    model : fitted model or LearnedConstraint
        Anything that `convert` accepts.
    lower, upper : float, optional
        The limits.

    Returns
    -------
    LearnedConstraint
        Predicts ``numpy.clip(prediction, lower, upper)``.

    Raises
    ------
    InputError
        If `lower` exceeds `upper`.
    """
    inner = convert(model)
    limits = ClipConstraint(inner.n_outputs, lower, upper)
    if limits.lower is None and limits.upper is None:
        return inner
    if isinstance(inner, ChainConstraint):
        return replace(inner, steps=(*inner.steps[:-1], clip(inner.steps[-1], lower, upper)))
    if isinstance(inner, LinearConstraint):
        return TobitConstraint(inner.coef, inner.intercept, lower, upper, inner.feature_names)
    if isinstance(inner, TobitConstraint | ClipConstraint):
        old = [-np.inf if inner.lower is None else inner.lower]
        old.append(np.inf if inner.upper is None else inner.upper)
        low, high = limits.evaluate(np.array(old))
        return replace(inner, lower=low, upper=high)
    if isinstance(inner, TreeConstraint) and len(inner.roots) == 1 and inner.coef is None:
        return replace(inner, value=limits.evaluate(inner.value + inner.intercept), intercept=0.0)
    return ChainConstraint((inner, limits))


def shift(model: Any, offset: ArrayLike) -> LearnedConstraint:
    """Add a constant to a model's outputs. This adds no binary to an embedding.

    Parameters
    ----------
    model : fitted model or LearnedConstraint
        Anything that `convert` accepts.
    offset : float or array_like of shape (outputs,)
        What to add. Labels are matched to a classifier's classes, or to the outputs' numbers.

    Returns
    -------
    LearnedConstraint
        Predicts ``prediction + offset``.

    Raises
    ------
    InputError
        If the offset is not finite or does not fit the outputs.
    """
    inner = convert(model)
    given = read(offset)
    if given.values.ndim == 1:
        labels = list(range(inner.n_outputs))
        if isinstance(inner, MulticlassConstraint):
            labels = inner.classes_.tolist()
        outputs = Alignment("outputs and the offsets", [Axis(labels)])
        offset = given.values[outputs.spread(given.axes[0])]
    by = fields.shaped(fields.floats(offset, "offset"), (inner.n_outputs,), "offset")
    if isinstance(inner, ChainConstraint):
        return replace(inner, steps=(*inner.steps[:-1], shift(inner.steps[-1], by)))
    if isinstance(inner, LinearConstraint | TreeConstraint):
        return replace(inner, intercept=inner.intercept + by)
    return ChainConstraint((inner, ScalingConstraint(len(by), np.arange(len(by)), add=by)))


def maximum(*models: Any) -> LearnedConstraint:
    """Take the greatest of several models' predictions, exactly.

    With ``sense=">="`` this adds no binary to those of the models. Otherwise it adds, in each
    row, one fewer than there are models that the bounds allow to be the greatest.

    Parameters
    ----------
    *models : fitted model, LearnedConstraint or float
        Numbers, and at least one of anything that `convert` accepts. The models have the same
        inputs and as many outputs. Named inputs are matched to those of the first named model,
        and unnamed ones are taken to be in its order.

    Returns
    -------
    LearnedConstraint
        Predicts ``numpy.maximum`` of the predictions.

    Raises
    ------
    InputError
        If there is no model, a number is not finite, or the inputs or outputs differ.

    Examples
    --------
    >>> maximum(LinearConstraint([1.0], 0.0), LinearConstraint([-1.0], 4.0), 2.5).predict([1, 2])
    array([3. , 2.5])
    """
    return _extreme(models, greatest=True)


def minimum(*models: Any) -> LearnedConstraint:
    """Take the least of several models' predictions, exactly.

    This mirrors `maximum`: with ``sense="<="`` it adds no binary to those of the models.

    Parameters
    ----------
    *models : fitted model, LearnedConstraint or float
        As for `maximum`.

    Returns
    -------
    LearnedConstraint
        Predicts ``numpy.minimum`` of the predictions.

    Examples
    --------
    >>> minimum(LinearConstraint([1.0], 0.0), LinearConstraint([-1.0], 4.0), 2.5).predict([1, 2])
    array([1., 2.])
    """
    return _extreme(models, greatest=False)


def _extreme(models: tuple[Any, ...], greatest: bool) -> LearnedConstraint:
    numbers = [model for model in models if isinstance(model, Real)]
    parts = [convert(model) for model in models if not isinstance(model, Real)]
    if not parts:
        raise InputError("Pass at least one model, each as an argument of its own.")
    widths = [part.n_inputs for part in parts]
    if len(set(widths)) > 1:
        raise InputError(f"The models must take the same inputs, but they take {widths} features.")
    classes = {part.classes for part in parts if isinstance(part, MulticlassConstraint)} - {None}
    if len(classes) > 1:
        raise InputError(
            f"The classifiers must have the same classes in the same order, but they have "
            f"{sorted(classes, key=str)}. Refit them on the same classes."
        )
    names = next((part.feature_names for part in parts if part.feature_names), None)
    parts = [_in_order(part, names) for part in parts]
    if numbers:
        levels = fields.floats(numbers, "A constant beside the models")
        flat = np.zeros((parts[0].n_outputs, parts[0].n_inputs))
        parts.append(LinearConstraint(flat, levels.max() if greatest else levels.min()))
    return ExtremeConstraint(parts, greatest, names)


def _in_order(part: LearnedConstraint, names: tuple[str, ...] | None) -> LearnedConstraint:
    """Make a model take its named inputs in the order of `names`."""
    if names is None or part.feature_names is None or part.feature_names == names:
        return part
    if input_tensors(part.feature_names) and set(names).isdisjoint(part.feature_names):
        return named(part, names)  # as with any labels that name none of a network's inputs
    columns = fields.positions(part.feature_names, list(names))
    return after(ScalingConstraint(len(names), columns, feature_names=names), part)
