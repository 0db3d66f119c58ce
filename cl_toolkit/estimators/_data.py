"""Checks on the arguments of ``fit`` and ``predict``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_array, check_is_fitted, has_fit_parameter, validate_data

from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Return one finite, non-negative weight a row; ones by default."""
    if sample_weight is None:
        return np.ones(n_rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (n_rows,):
        raise InputError(
            f"sample_weight has shape {weights.shape}; give one weight for each of the "
            f"{n_rows} rows."
        )
    if (weights < 0).any():
        raise InputError("sample_weight has negative values; use 0 to leave a row out.")
    if not weights.any():
        raise InputError("Every sample weight is zero; at least one must be positive.")
    return weights


def weight_keyword(estimator: Any) -> str:
    """Return the keyword by which ``estimator.fit`` takes sample weights."""
    if isinstance(estimator, Pipeline):
        if get_config()["enable_metadata_routing"]:
            return "sample_weight"  # the steps' own requests decide
        name, last = estimator.steps[-1]
        return f"{name}__{weight_keyword(last)}"
    if not has_fit_parameter(estimator, "sample_weight"):
        raise InputError(
            f"{type(estimator).__name__}.fit takes no sample_weight. Leave the weights at "
            "their defaults, or use an estimator that takes weights."
        )
    return "sample_weight"


def training_data(
    estimator: Any, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    """Validate the arguments of ``fit``, and drop the rows without weight."""
    rows, target = validate_data(
        estimator, X, y, accept_sparse="csr", dtype=np.float64, y_numeric=True
    )
    weights = row_weights(sample_weight, len(target))
    used = weights > 0
    return _dense(rows)[used], target[used].astype(np.float64), weights[used]


def prediction_data(estimator: Any, X: ArrayLike) -> Floats:
    """Validate the argument of ``predict``."""
    check_is_fitted(estimator)
    return _dense(validate_data(estimator, X, accept_sparse="csr", dtype=np.float64, reset=False))


def _dense(rows: Any) -> Floats:
    """Fill in a sparse matrix, such as an encoder gives: the fits centre every column anyway."""
    return rows.toarray() if sparse.issparse(rows) else rows


def require_fitted(estimator: Any) -> None:
    """Refuse to convert an unfitted estimator, with the error that `convert` promises."""
    try:
        check_is_fitted(estimator)
    except NotFittedError as error:
        raise UnsupportedModelError(str(error)) from None


def feature_names(estimator: Any) -> tuple[str, ...] | None:
    """Return the names of the columns that an estimator was fitted on, if they had any."""
    names = getattr(estimator, "feature_names_in_", None)
    return None if names is None else tuple(names)
