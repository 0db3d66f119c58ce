"""Censored regression.

A latent value ``x @ coef + intercept + sigma * noise``, with standard normal noise, is seen only
after it has been clipped to ``[lower, upper]``.
"""

from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from cl_toolkit.constraints.tobit import TobitConstraint
from cl_toolkit.errors import InputError
from cl_toolkit.estimators._censored_likelihood import maximise
from cl_toolkit.estimators._data import (
    feature_names,
    prediction_data,
    require_fitted,
    training_data,
)
from cl_toolkit.estimators._identification import censored_side, check_maximum, whitening
from cl_toolkit.formulation.affine import Floats

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class TobitRegressor(RegressorMixin, BaseEstimator):
    """Linear regression for a target that is censored below, above or both.

    Parameters
    ----------
    lower, upper : float or None
        The limits at which the target is censored; None for no limit on that side.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Slopes of the latent value.
    intercept_ : float
        Intercept of the latent value.
    sigma_ : float
        Standard deviation of the noise.
    loglik_ : float
        The maximised log-likelihood.
    standard_errors_ : pandas.Series
        Of the intercept, each slope and sigma, from the observed information. NaN if ``fit``
        warned that the data do not determine the coefficients.
    n_iter_ : int
        Newton steps taken.

    Examples
    --------
    >>> tobit = TobitRegressor().fit([[0], [1], [2], [3], [4], [5]], [0, 0, 0, 2, 4, 6])
    >>> tobit.predict([[1], [6]]).round(6)
    array([0., 8.])
    """

    def __init__(self, lower: float | None = 0.0, upper: float | None = None) -> None:
        self.lower = lower
        self.upper = upper

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the maximum-likelihood fit.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features, on any scale.
        y : array-like of shape (n_rows,)
            Target. A value at a limit is censored.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        TobitRegressor
            This estimator.

        Raises
        ------
        ValueError
            If the data hold NaN or infinity, a target lies beyond a limit, every row is
            censored, or a feature is constant or a combination of others.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If many coefficients fit equally well: there are fewer rows than coefficients, or a
            feature varies only among censored rows, which it separates from the others.
        """
        lower, upper = self._limits()
        rows, target, weights = training_data(self, X, y, sample_weight)
        side = censored_side(target, lower, upper)
        names = feature_names(self) or tuple(f"x{i}" for i in range(rows.shape[1]))
        total = weights.sum()
        share = weights / total

        x_mean = share @ rows
        y_mean = share @ target
        basis = whitening(rows, target, share, names)
        design = np.column_stack([np.ones(len(rows)), (rows - x_mean) @ basis])
        y_scale = np.abs(target - y_mean).max() if np.ptp(target) else abs(y_mean) or 1.0
        fit = maximise(design, (target - y_mean) / y_scale, side, share)
        loadings = basis * np.ptp(rows, axis=0)[:, None]
        determined = check_maximum(fit, design[side == 0], loadings, names)

        # From the fit's coordinates to (intercept, coef, sigma).
        back = np.zeros((len(names) + 2, design.shape[1] + 1))
        back[0, 0] = back[-1, -1] = 1
        back[0, 1:-1] = -x_mean @ basis
        back[1:-1, 1:-1] = basis
        estimates = y_scale * back @ np.append(fit.beta, fit.sigma)
        self.intercept_ = float(estimates[0] + y_mean)
        self.coef_ = estimates[1:-1]
        self.sigma_ = float(estimates[-1])
        self.loglik_ = float(total * fit.loglik - weights[side == 0].sum() * np.log(y_scale))
        variance = np.full(len(back), np.nan)
        if determined:
            variance = np.sum(back @ np.linalg.inv(fit.information) * back, axis=1) / total
        self.standard_errors_ = pd.Series(
            self.sigma_ * np.sqrt(variance), index=["intercept", *names, "sigma"]
        )
        self.n_iter_ = fit.n_steps
        self._counts = [float(weights[side == s].sum()) for s in (-1, 0, 1)]
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the conditional median, which is what ``embed`` writes into a model.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_rows,)
            ``X @ coef_ + intercept_``, clipped to the limits.
        """
        return np.clip(prediction_data(self, X) @ self.coef_ + self.intercept_, *self._limits())

    def predict_mean(self, X: ArrayLike) -> Floats:
        """Return the conditional mean of the censored target, a smooth curve.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_rows,)
            The mean, which lies within ``0.4 * sigma_`` of the median.
        """
        latent = prediction_data(self, X) @ self.coef_ + self.intercept_
        lower, upper = self._limits()
        mean = np.clip(latent, lower, upper)
        for limit, sign in ((lower, 1), (upper, -1)):
            if np.isfinite(limit):
                # The noise's expected excess over this distance; it underflows to 0 before 40.
                z = np.minimum(np.abs(latent - limit) / self.sigma_, 40)
                excess = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z)
                mean += sign * self.sigma_ * excess
        return mean

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Tabulate the fit, with z-tests and confidence intervals.

        Parameters
        ----------
        alpha : float
            The intervals have confidence ``1 - alpha``.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or export it with ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from statsmodels.base.model import LikelihoodModelResults
        from statsmodels.iolib.summary import Summary

        check_is_fitted(self)
        if not 0 < alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, such as 0.05; got {alpha!r}.")
        estimates = np.array([self.intercept_, *self.coef_, self.sigma_])
        # The table reads only the diagonal of the covariance.
        results = LikelihoodModelResults(None, estimates, np.diag(self.standard_errors_**2))
        below, observed, above = self._counts
        total = below + observed + above
        counts = {
            "No. Observations:": total,
            "Uncensored:": observed,
            "Censored below:": below,
            "Censored above:": above,
        }
        scores = {
            "Log-Likelihood:": self.loglik_,
            "AIC:": 2 * len(estimates) - 2 * self.loglik_,
            "BIC:": np.log(total) * len(estimates) - 2 * self.loglik_,
        }
        names: dict[str, Any] = {"yname": "y", "xname": list(self.standard_errors_.index)}
        summary = Summary()
        summary.add_table_2cols(
            results,
            title="Tobit Regression Results",
            gleft=[(label, [f"{count:.10g}"]) for label, count in counts.items()],
            gright=[("Limits:", ["[{:g}, {:g}]".format(*self._limits())])]
            + [(label, [f"{score:.3f}"]) for label, score in scores.items()],
            **names,
        )
        summary.add_table_params(results, alpha=alpha, use_t=False, **names)
        return summary

    def to_constraint(self) -> TobitConstraint:
        """Return `predict` as a learned constraint, to embed or save.

        Returns
        -------
        TobitConstraint
            The latent line and the limits.

        Raises
        ------
        UnsupportedModelError
            If the estimator is not fitted.
        """
        require_fitted(self)
        return TobitConstraint(
            self.coef_, self.intercept_, self.lower, self.upper, feature_names(self)
        )

    def _limits(self) -> tuple[float, float]:
        lower = -np.inf if self.lower is None else self.lower
        upper = np.inf if self.upper is None else self.upper
        if not (isinstance(lower, Real) and isinstance(upper, Real) and lower < upper):
            raise InputError(
                "lower and upper must be numbers or None, with lower < upper; "
                f"got lower={self.lower!r}, upper={self.upper!r}."
            )
        return float(lower), float(upper)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.positive_only = isinstance(self.lower, Real) and float(self.lower) >= 0
        return tags
