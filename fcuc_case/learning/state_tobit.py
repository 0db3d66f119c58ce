"""The Tobit on the state of the fleet, fitted for the two uses that a schedule makes of it."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

import cl_toolkit as cl


class StateTobit(cl.TobitRegressor):
    """A Tobit that heeds outages short of reserve, and whose estimates add up to the labels.

    Where the reserve is short, the estimate decides what is feasible. Few outages are, so they
    get half of the weight. Everywhere the estimate is priced, and the Tobit's median adds up to
    less than the labels do. So the intercept is then moved until the totals agree.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to a DataFrame of state features."""
        weight = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight)
        short = (X["lost_mw"] > X.get("headroom_mw", np.inf) + 1e-6).to_numpy()
        boost = max(weight[~short].sum() / weight[short].sum(), 1.0) if short.any() else 1.0
        super().fit(X, y, weight * np.where(short, boost, 1.0))
        line = X.to_numpy() @ self.coef_
        labels = np.asarray(y)

        def surplus(intercept: float) -> float:
            return float(weight @ (np.maximum(line + intercept, 0.0) - labels))

        self.intercept_ = brentq(surplus, -line.max(), labels.max() - line.min() + 1.0)
        return self
