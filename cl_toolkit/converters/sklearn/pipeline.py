"""scikit-learn's estimators that wrap one other estimator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline

from cl_toolkit.constraints.algebra import in_series, named
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.converters.common import refuse, unfitted
from cl_toolkit.converters.registry import read
from cl_toolkit.converters.sklearn import transformers


def _pipeline(pipeline: Any, **options: Any) -> LearnedConstraint:
    front = Pipeline(pipeline.steps[:-1])
    last = pipeline.steps[-1][1]
    if last in (None, "passthrough"):
        raise refuse(pipeline, f"ends in {last!r}", "Refit it with an estimator as its last step")
    stages = transformers.stages(front)
    if transformers.gives_sparse(front) and _holds_xgboost(last):
        raise refuse(
            pipeline,
            "hands XGBoost a sparse matrix, in which it takes every zero for a missing value",
            'Refit on dense data: encode="onehot-dense", sparse_output=False or sparse_threshold=0',
        )
    model = read(last, **options)
    # Only the step that sees the raw inputs knows their names, even if it changes nothing.
    known = (getattr(leaf, "feature_names_in_", None) for leaf in transformers.first_leaves(front))
    names = next((each for each in known if each is not None), None)
    return named(in_series([*stages, model]), names)


def _holds_xgboost(model: Any) -> bool:
    """Tell whether a model is XGBoost's trees, or wraps them."""
    nested = model.get_params().values() if hasattr(model, "get_params") else ()
    parts: list[Any] = [model, getattr(model, "estimator", None), *nested]
    return any(hasattr(part, "get_booster") and part.booster != "gblinear" for part in parts)


def _search(search: Any, **options: Any) -> LearnedConstraint:
    if not hasattr(search, "best_estimator_"):
        raise refuse(search, "is not fitted, or did not refit", "Call fit() with refit=True")
    return read(search.best_estimator_, **options)


def _scaled_target(model: Any) -> LearnedConstraint:
    if not hasattr(model, "regressor_"):
        raise unfitted(model)
    regressor = read(model.regressor_)
    undone = transformers.inverse_stages(model.transformer_, regressor.n_outputs)
    return ChainConstraint([regressor, *undone])


CONVERTERS: dict[type, Callable[..., Any]] = {
    Pipeline: _pipeline,
    FrozenEstimator: lambda frozen, **options: read(frozen.estimator, **options),
    BaseSearchCV: _search,
    TransformedTargetRegressor: _scaled_target,
}
