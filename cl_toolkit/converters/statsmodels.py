"""Converters for the results of statsmodels' linear models. Importing this registers them."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.genmod.families import links
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import GLS, OLS, WLS
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.robust.robust_linear_model import RLM

from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.converters.common import nonlinear_link, refuse
from cl_toolkit.converters.registry import register_converter


def _is_intercept(model: Any) -> np.ndarray:
    """Mark the columns of ones. They become the intercept, and are not inputs."""
    return (np.asarray(model.exog) == 1).all(axis=0)


def _results(results: Any) -> LinearConstraint:
    model = results.model
    if isinstance(model, GLM):
        link = model.family.link
        if not (isinstance(link, links.Power) and link.power == 1):  # Identity is such a power
            raise nonlinear_link(model, type(link).__name__)
        if getattr(model, "offset", None) is not None:
            raise refuse(model, "has an offset", "Subtract it from the target and refit")
    elif not isinstance(model, OLS | WLS | GLS | QuantReg | RLM):
        raise refuse(model, "is not a supported model", "Use OLS, WLS, GLS, QuantReg or RLM")
    if model.exog is None:
        raise refuse(model, "has had its data removed", "Convert it before remove_data()")
    ones, params = _is_intercept(model), np.asarray(results.params)
    names = [name for name, one in zip(model.exog_names, ones, strict=True) if not one]
    if getattr(model, "formula", None) is not None:
        derived = [name for name in names if name not in model.data.frame]
        if derived:
            cure = "Compute them as columns of the data, and name those in the formula"
            raise refuse(model, f"has transformed, categorical or product terms {derived}", cure)
    labelled = hasattr(model.data.orig_exog, "iloc") and all(isinstance(n, str) for n in names)
    return LinearConstraint(params[~ones].T, params[ones].sum(axis=0), names if labelled else None)


def _predict(results: Any, table: Any) -> Any:
    if getattr(results.model, "formula", None) is not None:
        return results.predict(table)
    ones = _is_intercept(results.model)
    design = np.ones((len(table), len(ones)))
    design[:, ~ones] = table
    return results.predict(design)


def _unfitted(model: Any) -> LinearConstraint:
    raise refuse(model, "is not fitted", "Pass the results that its fit() returns")


register_converter(Results, _results, predict=_predict)
register_converter(ResultsWrapper, _results, predict=_predict)
register_converter(Model, _unfitted)
