"""The estimators that go by name."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import cl_toolkit as cl
from fcuc_case.errors import InputError
from fcuc_case.learning.estimator import Estimator, fleet_fingerprint
from fcuc_case.learning.features import ROCOF, STATE
from fcuc_case.reading.loading import load_island
from fcuc_case.system.island import Island

# Equation (5) as Sarvarizadeh et al. fitted it for La Palma.
PAPER_THRESHOLD_HZ_S = 1.66
PAPER_SLOPE_MW_S_HZ = 3.246

BEST = "best"
FIXED = ("paper", "analytical")
FITTED = {
    "tobit": ROCOF,
    "linear": ROCOF,
    "tree": ROCOF,
    "tobit-state": STATE,
    "linear-tree": STATE,
    "mlp": STATE,
    "preventive": STATE,
    BEST: STATE,  # and the crowding, which is no input of its planes
}
NAMES = (*FIXED, *FITTED)


def fixed_estimator(name: str) -> Estimator:
    """Return an estimator that needs no data."""
    if name == "analytical":
        equation = cl.TobitConstraint([1.0, -1.0], 0.0, feature_names=("lost_mw", "critical_mw"))
        return Estimator.from_model(equation, name=name)
    intercept = -PAPER_SLOPE_MW_S_HZ * PAPER_THRESHOLD_HZ_S
    la_palma = _la_palma()
    return Estimator(
        name=name,
        constraint=cl.TobitConstraint([PAPER_SLOPE_MW_S_HZ], intercept, feature_names=ROCOF),
        features=ROCOF,
        fleet=fleet_fingerprint(la_palma),
        ranges={ROCOF[0]: (0.0, la_palma.settings.rocof_limit_hz_s)},
    )


@cache
def _la_palma() -> Island:
    return load_island()


def unfitted_model(name: str, seed: int) -> Any:
    """Return the scikit-learn model behind a name."""
    from sklearn.linear_model import LinearRegression, LogisticRegression
    from sklearn.neural_network import MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.tree import DecisionTreeRegressor

    from fcuc_case.learning.state_tobit import StateTobit

    network = MLPRegressor(hidden_layer_sizes=(8, 4), solver="lbfgs", alpha=0.01, max_iter=1000)
    return {
        "tobit": cl.TobitRegressor(),
        "linear": LinearRegression(),
        "tree": DecisionTreeRegressor(max_depth=4, min_samples_leaf=20, random_state=seed),
        "tobit-state": StateTobit(),
        "linear-tree": cl.LinearTreeRegressor(max_depth=3, min_samples_leaf=40),
        "mlp": make_pipeline(StandardScaler(), network.set_params(random_state=seed)),
        "preventive": make_pipeline(StandardScaler(), LogisticRegression(C=100, max_iter=1000)),
    }[name]


def inputs_of(name: str, outages: pd.DataFrame) -> pd.DataFrame:
    """Select a name's features, less those that the others determine.

    Where all units share their constants, the speed is just a multiple of the inertia.
    """
    kept: list[str] = []
    # Those that a fit may not lose go first.
    for feature in sorted(FITTED[name], key=lambda f: f not in ("lost_mw", "headroom_mw")):
        known = outages[kept].assign(constant=1.0).to_numpy()
        values = outages[feature].to_numpy()
        left = values - known @ np.linalg.lstsq(known, values)[0]
        # The deficit is part of `best`, even where the loss determines the headroom.
        is_needed = not kept or (name, feature) == (BEST, "headroom_mw")
        if is_needed or np.abs(left).max() > 1e-6 * np.abs(values).max():
            kept.append(feature)
    return outages[[feature for feature in FITTED[name] if feature in kept]]


def fit_model(name: str, X: pd.DataFrame, ufls_mw: pd.Series, seed: int) -> Any:
    """Fit a named model. The preventive classifier's class 1 is an outage with no shedding."""
    from sklearn.exceptions import ConvergenceWarning

    shedding = int((ufls_mw > 0).sum())
    if shedding == 0:
        return cl.LinearConstraint([0.0] * X.shape[1], 0.0, feature_names=list(X))
    try:
        with warnings.catch_warnings():
            # The network's iterations are a budget; its error is measured, not assumed.
            warnings.filterwarnings("ignore", "lbfgs", ConvergenceWarning)
            target = ufls_mw <= 0 if name == "preventive" else ufls_mw
            return unfitted_model(name, seed).fit(X, target)
    except ValueError as error:
        raise InputError(
            f"The estimator {name} cannot be fitted to these {len(X):,} outages, of which "
            f"{shedding:,} need shedding: {error} Or choose another estimator, such as tree."
        ) from error


def as_estimator(name: str, model: Any, X: pd.DataFrame, island: Island) -> Estimator:
    """Record a fitted model with the fleet and the ranges that it has seen."""
    return Estimator(
        name=name,
        constraint=cl.convert(model),
        features=tuple(X),
        preventive=name == "preventive",
        fleet=fleet_fingerprint(island),
        ranges={column: (float(X[column].min()), float(X[column].max())) for column in X},
    )
