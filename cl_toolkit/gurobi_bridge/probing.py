"""Try gurobi-machinelearning's formulation of a model before trusting it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gurobipy as gp
import numpy as np
import pandas as pd
from gurobi_ml import add_predictor_constr

from cl_toolkit.formulation.affine import Floats

_PROBES = 5
# Networks predict in float32, and Gurobi keeps each row to 1e-6.
_AGREEMENT = 1e-4


def as_table(variables: np.ndarray, names: Sequence[str] | None) -> Any:
    """Arrange variables as gurobi-machinelearning takes them."""
    if names is None:
        return gp.MVar.fromlist(variables.tolist())
    return pd.DataFrame(variables, columns=list(names))


def prediction(predictor: Any, x: Floats, names: Sequence[str] | None) -> Floats | None:
    """Ask a scikit-learn or Keras model itself, as (rows, outputs). The library calls the rest."""
    if hasattr(predictor, "predict_on_batch"):  # the library's call fails on Keras over PyTorch
        return np.asarray(predictor.predict_on_batch(x), dtype=float).reshape(len(x), -1)
    if not (hasattr(predictor, "get_params") and hasattr(predictor, "predict")):
        return None
    table = x if names is None else pd.DataFrame(x, columns=list(names))
    return np.asarray(predictor.predict(table), dtype=float).reshape(len(x), -1)


def disagreement(
    model: Any, predictor: Any, names: Sequence[str] | None, lower: Floats, upper: Floats
) -> str:
    """Describe a point within the inputs' bounds where the formulation is wrong, if there is one.

    The trial takes one row, in a scratch model that shares the licence of `model`.
    """
    with gp.Model(env=model._env) as scratch:
        scratch.Params.OutputFlag = 0
        x = scratch.addMVar((1, lower.shape[1]))
        scratch.update()
        variables = np.array(x.tolist(), dtype=object)
        x.LB = lower.min(axis=0, keepdims=True)
        x.UB = upper.max(axis=0, keepdims=True)
        scratch.update()
        handle = add_predictor_constr(scratch, predictor, as_table(variables, names))
        for point in _points(lower, upper):
            x.LB = x.UB = point[None]
            scratch.optimize()
            if not scratch.SolCount:
                return f"has no solution at the inputs {point.tolist()}"
            output = np.reshape(handle.output.X, (1, -1))
            predicted = prediction(predictor, point[None], names)
            miss = np.ravel(handle.get_error() if predicted is None else output - predicted)
            if not (np.abs(miss) <= _AGREEMENT * (1 + np.abs(output))).all():
                return f"misses its prediction by {np.abs(miss).max():.3g} at {point.tolist()}"
    return ""


def _points(lower: Floats, upper: Floats) -> Floats:
    """Draw points from the rows' boxes. A missing bound is put near zero, or near the other."""
    rng = np.random.default_rng(0)
    rows = rng.integers(len(lower), size=_PROBES)
    centre = np.clip(0.0, lower, upper)
    low = np.where(np.isfinite(lower), lower, centre - 1)[rows]
    high = np.where(np.isfinite(upper), upper, centre + 1)[rows]
    return rng.uniform(low, high)
