"""Find the converter for a fitted model."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cl_toolkit import converters
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import spelled_out
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.converters._proof import MismatchError, prove
from cl_toolkit.errors import UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats, Indices

# Each module here is named after its library, and loads when a model of it first appears.
_LIBRARIES = frozenset(
    module.name
    for module in pkgutil.iter_modules(converters.__path__)
    if not module.name.startswith("_") and module.name not in ("common", "registry")
)
_PREDICTING = ("predict", "predict_proba", "decision_function", "transform")


@dataclass(frozen=True)
class _Entry:
    convert: Callable[..., LearnedConstraint]
    predict: Callable[[Any, Any], Any] | None


_CONVERTERS: dict[type, _Entry] = {}


def register_converter(
    model_type: type,
    converter: Callable[..., LearnedConstraint],
    *,
    predict: Callable[[Any, Any], Any] | None = None,
) -> None:
    """Teach `convert`, and so `embed`, a type of fitted model.

    A class of your own can define ``to_constraint()`` instead.

    Parameters
    ----------
    model_type : type
        The class of the fitted models. Its subclasses are covered too.
    converter : callable
        ``converter(model, **options)`` returns the learned constraint.
    predict : callable, optional
        ``predict(model, X)`` gives what `verify` compares with, if not ``model.predict(X)``.
    """
    _load_library(model_type)  # first, so that it cannot overwrite this entry later
    _CONVERTERS[model_type] = _Entry(converter, predict)


def convert(model: Any, **options: Any) -> LearnedConstraint:
    """Turn a fitted model into a learned constraint.

    The result is compared with the model's own prediction at a few dozen points.

    Parameters
    ----------
    model : fitted model or LearnedConstraint
        A supported model, or any object with a ``to_constraint()`` method. A constraint is
        returned as it is.
    **options
        Passed to the converter or to ``to_constraint``. XGBoost takes ``iteration_range`` and
        LightGBM ``num_iteration``, as their ``predict`` does. A network takes ``outputs``, the
        names of those to keep, and a PyTorch module ``input_shapes``, if it does not tell them.

    Returns
    -------
    LearnedConstraint
        Plain data with the same predictions. A binary classifier gives a `ClassifierConstraint`,
        whose one output is its score: the log-odds, for a logistic model. Any other classifier
        gives a `MulticlassConstraint`, with one score for each class. A model with a link, such as
        a Poisson regression, keeps it: `embed` then needs a tolerance.

    Raises
    ------
    UnsupportedModelError
        If the model is not fitted or has no exact formulation, or the comparison fails. The
        message names the cause.

    Warns
    -----
    UserWarning
        If the model predicts at none of the points, so that the result is unchecked.
    """
    constraint = read(model, **options)
    if constraint is not model:
        prove(type(model).__name__, constraint, lambda x: _ask(model, constraint, x, options))
    return constraint


def read(model: Any, **options: Any) -> LearnedConstraint:
    """Convert without the comparison, as for a part of a model that is compared as a whole."""
    name = type(model).__name__
    if isinstance(model, LearnedConstraint):
        if options:
            raise UnsupportedModelError(f"A {name} takes no options, but got {sorted(options)}.")
        return model
    if isinstance(model, type):
        raise UnsupportedModelError(f"{model.__name__} is a class. Pass a fitted instance of it.")
    if hasattr(model, "to_constraint"):
        _check_options(name, model.to_constraint, options)
        try:
            constraint = model.to_constraint(**options)
        except ValueError as error:
            if type(error).__name__ != "NotFittedError":  # by name, to leave scikit-learn unloaded
                raise
            raise UnsupportedModelError(f"{name} is not fitted. Call fit() first.") from None
    elif entry := _find(model):
        _check_options(name, partial(entry.convert, model), options)
        constraint = entry.convert(model, **options)
    elif isinstance(model, Mapping):
        raise UnknownModelError(
            "A mapping, such as a state_dict, may hold weights but is no model. Load it into its "
            "network, and pass that."
        )
    elif hasattr(model, "transform") and not hasattr(model, "predict"):
        raise UnknownModelError(
            f"{name} is a transformer, and predicts nothing. Put it before the model, as in "
            "make_pipeline(scaler, model), and pass that."
        )
    else:
        raise UnknownModelError(
            f"{name} has no converter. Use a linear model, trees or a ReLU network, or add your "
            "own with register_converter() or to_constraint()."
        )
    if not isinstance(constraint, LearnedConstraint):
        raise UnsupportedModelError(f"Converting a {name} did not give a LearnedConstraint.")
    return constraint


def _check_options(name: str, converter: Callable[..., Any], options: dict[str, Any]) -> None:
    if options:
        try:
            inspect.signature(converter).bind(**options)
        except TypeError:
            raise UnsupportedModelError(
                f"A {name} does not take the options {sorted(options)}. Leave them out."
            ) from None


def original_prediction(
    model: Any, constraint: LearnedConstraint, x: Floats, spelled: np.ndarray | None = None
) -> Floats:
    """Ask the fitted model itself, as (rows, outputs).

    A binary classifier gives its probability, if it has one, and any other its scores. `spelled`
    holds the inputs with their own categories, where `x` holds codes.
    """
    if isinstance(model, LearnedConstraint):
        values = model.evaluate(x)
        return model._unlink(values) if isinstance(model, ClassifierConstraint) else values
    return _ask(model, constraint, x, {}, spelled)


def original_classes(
    model: Any, constraint: LearnedConstraint, x: Floats, spelled: np.ndarray | None = None
) -> Indices | None:
    """Ask a classifier for each row's place among its classes. None if it predicts only scores."""
    scores_apart = hasattr(model, "predict_proba") or hasattr(model, "decision_function")
    if not (scores_apart and hasattr(model, "classes_") and hasattr(model, "predict")):
        return None
    labels = np.reshape(model.predict(_as_fitted(constraint, x, spelled)), (len(x), -1))
    is_one_hot = labels.shape[1] > 1  # as from XGBoost's softprob of two classes
    matches = labels == (1 if is_one_hot else np.asarray(model.classes_))
    return np.where(matches.any(axis=1), matches.argmax(axis=1), -1)


def _as_fitted(constraint: LearnedConstraint, x: Floats, spelled: np.ndarray | None) -> Any:
    """Build the kind of table that the model was fitted on."""
    categories = constraint._categories
    names = constraint.feature_names
    if categories and spelled is None:
        spelled = spelled_out(x, categories)
    if names is None and not any(known.as_dtype for known in categories.values()):
        has_text = any(known.is_text for known in categories.values())
        if spelled is None or not has_text:
            return x.copy()  # a transformer with copy=False writes into its input
        return np.where(np.isin(np.arange(x.shape[1]), list(categories)), spelled, x)

    import pandas as pd

    frame = pd.DataFrame(x.copy(), columns=None if names is None else list(names))
    for feature, known in categories.items():
        cells = known.spell(x[:, feature]) if not known.is_text else np.asarray(spelled)[:, feature]
        if known.as_dtype:
            levels = pd.Index(known.values, dtype=known.value_dtype)
            column = pd.Series(pd.Categorical(cells, categories=levels))
        else:
            column = pd.Series(cells, dtype=object if known.is_text else None)
        frame[frame.columns[feature]] = column
    return frame


def _ask(
    model: Any,
    constraint: LearnedConstraint,
    x: Floats,
    options: dict[str, Any],
    spelled: np.ndarray | None = None,
) -> Floats:
    table = _as_fitted(constraint, x, spelled)
    if _ends_outside_sklearn(model):
        for _, step in model.steps[:-1]:
            table = table if step in (None, "passthrough") else step.transform(table)
        table = table.toarray() if hasattr(table, "toarray") else table
        model = model.steps[-1][1]
    entry = None if hasattr(model, "to_constraint") else _find(model)
    if isinstance(model, LearnedConstraint):
        values = model.predict(table)
        if isinstance(model, ClassifierConstraint | MulticlassConstraint):
            values = model._unlink(values)
    elif entry and entry.predict:
        values = entry.predict(model, table, **options)
    elif not isinstance(constraint, ClassifierConstraint | MulticlassConstraint):
        can_predict = hasattr(model, "predict")
        values = model.predict(table, **options) if can_predict else constraint.evaluate(x)
    elif constraint.link is None:
        values = model.decision_function(table, **options)
    else:
        values = model.predict_proba(table, **options)
    values = np.asarray(values, dtype=float)
    if isinstance(constraint, ClassifierConstraint | MulticlassConstraint) and constraint.link:
        values = _probabilities(values.reshape(len(x), -1), constraint)
    if values.size != len(x) * constraint.n_outputs:
        raise MismatchError(
            f"{type(model).__name__} predicts shape {values.shape} for {len(x)} rows, but its "
            f"converted form has {constraint.n_outputs} outputs. Fit one model for each output."
        )
    values = values.reshape(len(x), constraint.n_outputs)
    if isinstance(constraint, MulticlassConstraint):
        return constraint._scores_behind(values, constraint.evaluate(x))
    return values


def _ends_outside_sklearn(model: Any) -> bool:
    """Tell a pipeline whose own ``predict`` fails, since its last step is no estimator."""
    is_pipeline = any(kind.__module__ == "sklearn.pipeline" for kind in type(model).__mro__)
    return is_pipeline and not hasattr(model.steps[-1][1], "get_params")


def _probabilities(values: Floats, constraint: Any) -> Floats:
    """Bring a classifier's table to the probability of each class, or of the second of two."""
    is_logarithm = constraint.link != "identity" and values.shape[1] > 1 and (values < 0).any()
    if is_logarithm:  # a network that ends in a log-softmax
        values = np.exp(values)
    return values[:, 1:] if constraint.n_outputs == 1 and values.shape[1] == 2 else values


def refuse_overrides(model: Any, known: type) -> None:
    """Refuse a subclass from another package that predicts in its own way."""
    for ancestor in type(model).__mro__[: type(model).__mro__.index(known)]:
        changed = [name for name in _PREDICTING if name in vars(ancestor)]
        if changed and _library(ancestor) != _library(known) and _library(known) in _LIBRARIES:
            raise UnsupportedModelError(
                f"{ancestor.__name__} overrides {changed[0]}() of {known.__name__}, so its "
                "formulation is unknown. Give it a to_constraint() method."
            )


def _library(model_type: type) -> str:
    if model_type is str:
        return "pathlib"  # text is the path of a file
    return model_type.__module__.partition(".")[0]


def _load_library(model_type: type) -> None:
    if _library(model_type) in _LIBRARIES:
        importlib.import_module(f"cl_toolkit.converters.{_library(model_type)}")


def _find(model: Any) -> _Entry | None:
    for ancestor in type(model).__mro__:
        _load_library(ancestor)
        if ancestor in _CONVERTERS:
            refuse_overrides(model, ancestor)
            return _CONVERTERS[ancestor]
    return None
