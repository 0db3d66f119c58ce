"""Calibrated one-sided bounds on a regressor, by split conformal prediction."""

import math
from copy import deepcopy
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.errors import InputError
from cl_toolkit.estimators._data import require_fitted
from cl_toolkit.formulation.affine import Floats


class ConformalRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """A regressor plus a constant margin that makes it an upper or a lower bound.

    The bound holds with probability at least `coverage` for a new row that is drawn like the
    calibration rows, on average over both. **A point that an optimiser picks is not drawn that
    way, so coverage is not promised there.**

    Parameters
    ----------
    estimator : estimator
        Any regressor or pipeline. With `prefit`, anything fitted that has ``predict``.
    side : {"upper", "lower"}
        Whether `predict` is to lie above or below the true value.
    coverage : float
        The probability that it does; with several outputs, for each one separately.
    prefit : bool
        If true, `estimator` is already fitted, and every row given to `fit` calibrates. These
        must be rows that it has not seen. A ``FrozenEstimator`` implies this, and unlike this
        option it stays fitted through ``clone``.
    calibration_size : float or int
        Otherwise, the share or the number of rows that `fit` holds out at random.
    random_state : int or None
        Seed of that split.

    Attributes
    ----------
    estimator_ : estimator
        The fitted regressor, a copy of `estimator`.
    margin_ : float or ndarray of shape (n_outputs,)
        What `predict` adds to that regressor: as a rule, negative for a lower bound.
    n_calibration_ : int
        The number of calibration rows.
    """

    def __init__(
        self,
        estimator: Any,
        *,
        side: Literal["upper", "lower"] = "upper",
        coverage: float = 0.9,
        prefit: bool = False,
        calibration_size: float = 0.25,
        random_state: int | None = 0,
    ) -> None:
        self.estimator = estimator
        self.side = side
        self.coverage = coverage
        self.prefit = prefit
        self.calibration_size = calibration_size
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the regressor, unless it is prefitted, and calibrate the margin.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features.
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
            Target.

        Returns
        -------
        ConformalRegressor
            This estimator.

        Raises
        ------
        InputError
            If a parameter is out of range, or too few rows calibrate for that coverage.
        """
        self._check_parameters()
        if y is None:
            raise InputError(
                "ConformalRegressor requires y to be passed, but the target y is None."
            )
        target = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        if target.shape[1:] == (1,):
            target = column_or_1d(target, warn=not get_tags(self).target_tags.multi_output)
        if isinstance(self.estimator, FrozenEstimator):
            fitted = deepcopy(self.estimator.estimator)
        elif self.prefit:
            fitted = deepcopy(self.estimator)  # a later refit of the original would void the margin
        else:
            X_fit, X, y_fit, target = train_test_split(
                X, target, test_size=self.calibration_size, random_state=self.random_state
            )
            fitted = clone(self.estimator).fit(X_fit, y_fit)

        predicted = _predictions(fitted, X)
        if predicted.shape != target.shape or not np.isfinite(predicted).all():
            raise InputError(
                f"The estimator must give one finite prediction for each value of y; it gave "
                f"shape {predicted.shape}, and y has shape {target.shape}."
            )
        sign = 1.0 if self.side == "upper" else -1.0
        shortfalls = np.sort(sign * (target - predicted), axis=0)
        self.margin_ = sign * shortfalls[_rank(len(target), self.coverage) - 1]
        self.estimator_ = fitted
        self.n_calibration_ = len(target)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the bound.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_outputs)
            The regressor's prediction plus `margin_`.
        """
        check_is_fitted(self)
        return _predictions(self.estimator_, X) + self.margin_

    def to_constraint(self) -> LearnedConstraint:
        """Return `predict` as a learned constraint, to embed or save.

        Returns
        -------
        LearnedConstraint
            The regressor's constraint, shifted by the margin.

        Raises
        ------
        UnsupportedModelError
            If this is not fitted, or the regressor has no exact formulation.
        """
        from cl_toolkit.operations import shift

        require_fitted(self)
        return shift(self.estimator_, self.margin_)

    @property
    def n_features_in_(self) -> int:
        """The regressor's number of features."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """The regressor's feature names, if it has any."""
        return self.estimator_.feature_names_in_

    def _check_parameters(self) -> None:
        if self.side not in ("upper", "lower"):
            raise InputError(f"side must be 'upper' or 'lower'; got {self.side!r}.")
        if not (isinstance(self.coverage, Real) and 0 < self.coverage < 1):
            raise InputError(
                f"coverage must lie between 0 and 1, such as 0.9; got {self.coverage!r}."
            )
        if not hasattr(self.estimator, "predict") or (
            isinstance(self.estimator, BaseEstimator) and is_classifier(self.estimator)
        ):
            raise InputError(f"estimator must be a regressor, not {type(self.estimator).__name__}.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a bound is biased on purpose
        if isinstance(self.estimator, BaseEstimator):
            inner = get_tags(self.estimator)
            tags.input_tags = inner.input_tags
            tags.target_tags = inner.target_tags
        return tags


def _predictions(estimator: Any, X: ArrayLike) -> Floats:
    predicted = np.asarray(estimator.predict(X), dtype=np.float64)
    return predicted[:, 0] if predicted.shape[1:] == (1,) else predicted


def _rank(n_rows: int, coverage: float) -> int:
    """Return which of the sorted errors, from 1, a new one stays under with that probability."""
    share = coverage * (1 - 1e-14)  # or rounding would lift 25 * 0.28 over 7
    rank = math.ceil((n_rows + 1) * share)
    if rank > n_rows:
        raise InputError(
            f"A coverage of {coverage:g} needs at least {math.ceil(share / (1 - share))} "
            f"calibration rows, and n_samples={n_rows} calibrate. Add rows, raise "
            "calibration_size, or lower the coverage."
        )
    return rank
