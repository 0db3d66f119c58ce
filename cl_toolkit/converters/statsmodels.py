"""Converters for the results of statsmodels' models. Importing this registers them."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.discrete import discrete_model as discrete
from statsmodels.genmod.families import links
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import GLS, OLS, WLS
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.robust.robust_linear_model import RLM

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.link import linked
from cl_toolkit.converters._formulas import from_formula
from cl_toolkit.converters.common import nonlinear_link, refuse
from cl_toolkit.converters.registry import register_converter

_FUNCTION_OF_MODEL = {
    discrete.Logit: "logistic",
    discrete.Probit: "normal_cdf",
    discrete.Poisson: "exp",
    discrete.NegativeBinomial: "exp",
    discrete.NegativeBinomialP: "exp",
    discrete.GeneralizedPoisson: "exp",
}
# The first that fits counts, since all the links to a probability derive from Logit.
_FUNCTION_OF_LINK = {
    links.Log: "exp",
    links.Probit: "normal_cdf",
    links.Cauchy: "cauchy_cdf",
    links.CDFLink: None,
    links.CLogLog: "gumbel_min_cdf",
    links.LogLog: "gumbel_max_cdf",
    links.Logit: "logistic",
}


def _is_intercept(model: Any) -> np.ndarray:
    """Mark the columns of ones. They become the intercept, and are not inputs."""
    return (np.asarray(model.exog) == 1).all(axis=0)


def _link(model: Any) -> tuple[str, float] | None:
    """Name the function from the linear predictor to the mean, if any, and its exponent."""
    if isinstance(model, OLS | WLS | GLS | QuantReg | RLM):
        return None
    for kind, function in _FUNCTION_OF_MODEL.items():
        if isinstance(model, kind):
            return function, 1.0
    if not isinstance(model, GLM):
        cure = "Use OLS, WLS, GLS, QuantReg, RLM, GLM, Logit, Probit, Poisson or NegativeBinomial"
        raise refuse(model, "is not a supported model", cure)
    link = model.family.link
    if isinstance(link, links.Power):
        return None if link.power == 1 else ("power", 1 / link.power)  # Identity is such a power
    known = next((name for kind, name in _FUNCTION_OF_LINK.items() if isinstance(link, kind)), None)
    if known is None:
        raise nonlinear_link(model, type(link).__name__)
    return known, 1.0


def _results(results: Any) -> LearnedConstraint:
    model = results.model
    link = _link(model)
    if getattr(model, "offset", None) is not None:
        cure = "Refit with it as a feature, or for counts as exposure=, which gives their rate"
        raise refuse(
            model, "has an offset", cure if link else "Subtract it from the target and refit"
        )
    if model.exog is None:
        raise refuse(model, "has had its data removed", "Convert it before remove_data()")
    params = np.asarray(results.params)[: model.exog.shape[1]]  # a dispersion may follow
    has_formula = getattr(model, "formula", None) is not None
    score = from_formula(model, params) if has_formula else _from_columns(model, params)
    return linked(score, *link) if link else score


def _from_columns(model: Any, params: np.ndarray) -> LinearConstraint:
    ones = _is_intercept(model)
    names = [name for name, one in zip(model.exog_names, ones, strict=False) if not one]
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
