"""Converters for scikit-learn. Importing this registers them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.base import is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.isotonic import IsotonicRegression
from sklearn.utils.validation import check_is_fitted

from cl_toolkit.constraints.algebra import named
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters.common import multilabel, refuse, unfitted, with_classes
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.converters.sklearn import bases, ensembles, linear, pipeline, trees


def _checked(converter: Callable[[Any], Any], model: Any) -> LearnedConstraint:
    """Run a converter between the checks and the naming that every estimator needs."""
    try:
        check_is_fitted(model)
    except NotFittedError:
        raise unfitted(model) from None
    if not is_classifier(model):
        return named(converter(model), _names(model))
    if isinstance(model.classes_, list):
        raise multilabel(model)
    if len(model.classes_) < 2:
        raise refuse(model, "has seen only one class", "Refit on data with at least two")
    return named(with_classes(converter(model), model.classes_), _names(model))


def _names(model: Any) -> list[str] | None:
    """Return the names of the inputs, but not those that LightGBM makes up for an ensemble."""
    names = list(getattr(model, "feature_names_in_", ()))
    made_up = names == [f"Column_{index}" for index in range(len(names))]
    return None if made_up and (hasattr(model, "estimators_") or not names) else names


for _type, _converter in (linear.CONVERTERS | trees.CONVERTERS | ensembles.CONVERTERS).items():
    register_converter(_type, partial(_checked, _converter))
for _type, _converter in pipeline.CONVERTERS.items():
    register_converter(_type, _converter)
register_converter(IsotonicRegression, bases.isotonic, predict=bases.predict_isotonic)
