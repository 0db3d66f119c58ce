"""What each candidate estimator gains in accuracy, and what it costs the solver."""

import time
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_consistent_length

from cl_toolkit.embedding import embed, side_of
from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.estimators._data import row_weights, weight_keyword
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Size
from cl_toolkit.reliability.training import training_table
from cl_toolkit.reliability.trust_region import TrustRegion

_Sense = Literal["==", ">=", "<="]


def compare(
    estimators: Mapping[str, Any],
    X: ArrayLike,
    y: ArrayLike,
    *,
    cv: Any = 5,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    sense: _Sense = "==",
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Tabulate each regressor's cross-validated error beside the size of its embedding.

    Parameters
    ----------
    estimators : mapping of str to estimator
        Regressors or pipelines by name. Clones are fitted, all on the same folds.
    X : array-like of shape (n_rows, n_features)
        Features.
    y : array-like of shape (n_rows,) or (n_rows, n_outputs)
        Target. The errors of several outputs are pooled.
    cv : int, splitter or iterable of (train, test)
        A number of shuffled folds, or a splitter of scikit-learn.
    groups : array-like of shape (n_rows,), optional
        Rows with the same label stay in the same fold.
    sample_weight : array-like of shape (n_rows,), optional
        Weights in the fits and in the mean errors.
    sense : {"==", ">=", "<="}
        As in `embed`; it bears on the size.
    random_state : int or None
        Seed of the shuffle, when `cv` is a number.
    n_jobs : int, optional
        Estimators to assess at once, through joblib.

    Returns
    -------
    pandas.DataFrame
        A row for each estimator, in the order given. ``rmse``, ``mae``, ``max_over`` and
        ``max_under`` (the worst over- and underestimate) pool the held-out rows of all folds.
        ``fit_seconds`` is for a fit on all rows. ``variables``, ``binaries`` and ``constraints``
        are what `embed` adds for that fit and one row of inputs, free in the box of `X`. If it
        cannot be embedded they are missing, and ``note`` says why.

    Raises
    ------
    InputError
        If `estimators` is not a mapping of regressors, or the data are not finite numbers. An
        estimator's own error is passed on, with its name in a note.
    """
    if not isinstance(estimators, Mapping) or not estimators:
        raise InputError('estimators must map names to regressors: {"line": LinearRegression()}.')
    side_of(sense)  # here, or its refusal would become each estimator's note
    table = training_table(X, y=y, groups=groups, sample_weight=sample_weight)
    box = TrustRegion.box(table)
    target = np.asarray(y, dtype=np.float64)
    check_consistent_length(table, target, groups)
    weights = None if sample_weight is None else row_weights(sample_weight, len(target))
    if isinstance(cv, Integral):
        cv = (KFold if groups is None else GroupKFold)(cv, shuffle=True, random_state=random_state)
    folds = list(check_cv(cv).split(table, target, groups))

    rows = Parallel(n_jobs=n_jobs)(
        delayed(_assess)(name, estimator, table, target, weights, folds, box, sense)
        for name, estimator in estimators.items()
    )
    frame = pd.DataFrame(rows, index=pd.Index(list(estimators), name="estimator"))
    return frame.astype(dict.fromkeys(Size._fields, "Int64"))


def _assess(
    name: str,
    estimator: Any,
    X: Any,
    y: Floats,
    weights: Floats | None,
    folds: list[tuple[Any, Any]],
    box: TrustRegion,
    sense: _Sense,
) -> dict[str, Any]:
    """Return one estimator's row of the table."""
    rows = getattr(X, "iloc", X)

    def fit(at: Any) -> Any:
        extra = {} if weights is None else {weight_keyword(estimator): weights[at]}
        return clone(estimator).fit(rows[at], y[at], **extra)

    try:
        if is_classifier(clone(estimator)):
            raise InputError("compare takes regressors; score a classifier with cross_validate.")
        start = time.perf_counter()
        fitted = fit(slice(None))
        seconds = time.perf_counter() - start
        size = _size(fitted, box, sense)
        predicted = np.concatenate([fit(train).predict(rows[test]) for train, test in folds])
    except Exception as failure:
        failure.add_note(f"compare failed on the estimator {name!r}.")
        raise
    held_out = np.concatenate([np.arange(len(y))[test] for _, test in folds])
    errors = (predicted.reshape(y[held_out].shape) - y[held_out]).reshape(len(held_out), -1)
    share = row_weights(weights, len(y))[held_out]
    return {
        "rmse": np.sqrt(np.average(np.mean(errors**2, axis=1), weights=share)),
        "mae": np.average(np.abs(errors).mean(axis=1), weights=share),
        "max_over": errors[share > 0].max(initial=0.0),
        "max_under": (-errors[share > 0]).max(initial=0.0),
        "fit_seconds": seconds,
        **size,
    }


def _size(fitted: Any, box: TrustRegion, sense: _Sense) -> dict[str, Any]:
    """Embed in a scratch model, so that the size is the one that a user gets."""
    import highspy

    model = highspy.Highs()
    model.silent()
    inputs = [model.addVariable(low, high) for low, high in zip(box.lower, box.upper, strict=True)]
    try:
        return {**embed(model, fitted, inputs, sense=sense).size._asdict(), "note": ""}
    except (UnsupportedModelError, InputError) as refusal:  # a category cannot be free in a box
        return {**dict.fromkeys(Size._fields), "note": str(refusal)}
