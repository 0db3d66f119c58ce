"""scikit-learn's linear models, and its networks of linear layers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import cross_decomposition, dummy, linear_model, neural_network, svm
from sklearn.base import is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model._base import LinearModel

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.link import linked
from cl_toolkit.constraints.network import NetworkConstraint
from cl_toolkit.converters.common import classifier, multilabel, nonlinear_link, refuse
from cl_toolkit.converters.registry import read


def _line(model: Any) -> LinearConstraint:
    coef = model.coef_
    return LinearConstraint(coef.toarray() if sparse.issparse(coef) else coef, model.intercept_)


def _pls(model: Any) -> LinearConstraint:
    # predict() centres the inputs first, so the value at zero is the true intercept.
    return LinearConstraint(model.coef_, model.intercept_ - model.coef_ @ model._x_mean)


def _glm(model: Any) -> LearnedConstraint:
    link = type(model._base_loss.link).__name__
    if link == "LogLink":
        return linked(_line(model), "exp")
    if link != "IdentityLink":
        raise nonlinear_link(model, link)
    return _line(model)


def _support_vectors(model: Any) -> LearnedConstraint:
    if model.kernel != "linear":
        raise refuse(model, f"has the kernel {model.kernel!r}", 'Refit with kernel="linear"')
    if not is_classifier(model):
        return _line(model)
    if len(model.classes_) > 2:
        raise refuse(model, "takes a vote among pairs of classes", "Refit as a LinearSVC")
    return classifier(_line(model), None)


def _logistic(model: Any) -> LearnedConstraint:
    line = _line(model)
    scheme = model.get_params(deep=False).get("multi_class")  # a setting up to scikit-learn 1.7
    if line.n_outputs == 1 and scheme == "multinomial":  # the softmax of -score and score
        line = LinearConstraint(2 * line.coef, 2 * line.intercept)
    against_rest = scheme == "ovr" or getattr(model, "solver", None) == "liblinear"
    return classifier(line, None if against_rest and line.n_outputs > 1 else "softmax")


def _margin(model: Any) -> LearnedConstraint:
    if getattr(getattr(model, "_label_binarizer", None), "y_type_", "").startswith("multilabel"):
        raise multilabel(model)
    logistic = getattr(model, "loss", None) == "log_loss" and len(model.classes_) == 2
    return classifier(_line(model), "logit" if logistic else None)


def _constant(model: Any) -> LinearConstraint:
    values = np.ravel(model.constant_)
    return LinearConstraint(np.zeros((len(values), model.n_features_in_)), values)


def _network(model: Any) -> LearnedConstraint:
    if is_classifier(model) and model.n_outputs_ != 1 and model.out_activation_ != "softmax":
        raise multilabel(model)
    if not is_classifier(model) and model.out_activation_ not in ("identity", "exp"):
        raise nonlinear_link(model, model.out_activation_)
    score: LearnedConstraint
    if model.activation == "identity" or len(model.coefs_) == 1:
        coef = np.eye(model.n_features_in_)
        intercept = np.zeros(model.n_features_in_)
        for weights, bias in zip(model.coefs_, model.intercepts_, strict=True):
            coef = coef @ weights
            intercept = intercept @ weights + bias
        score = LinearConstraint(coef.T, intercept)
    elif model.activation == "relu":
        score = NetworkConstraint(model.coefs_, model.intercepts_)
    else:
        cause = f"has the activation {model.activation!r}, which is not piecewise linear"
        raise refuse(model, cause, 'Refit with activation="relu"')
    if is_classifier(model):
        return classifier(score, "softmax")
    return linked(score, "exp") if model.out_activation_ == "exp" else score


CONVERTERS: dict[type, Callable[[Any], Any]] = {
    LinearModel: _line,
    linear_model.SGDRegressor: _line,
    linear_model.RANSACRegressor: lambda model: read(model.estimator_),
    linear_model.TweedieRegressor: _glm,
    linear_model.PoissonRegressor: _glm,
    linear_model.GammaRegressor: _glm,
    linear_model.LogisticRegression: _logistic,
    linear_model.RidgeClassifier: _margin,
    linear_model.RidgeClassifierCV: _margin,
    linear_model.SGDClassifier: _margin,
    linear_model.Perceptron: _margin,
    LinearDiscriminantAnalysis: _logistic,
    cross_decomposition.PLSRegression: _pls,
    cross_decomposition.PLSCanonical: _pls,
    cross_decomposition.CCA: _pls,
    svm.LinearSVR: _line,
    svm.LinearSVC: _margin,
    svm.SVR: _support_vectors,
    svm.NuSVR: _support_vectors,
    svm.SVC: _support_vectors,
    svm.NuSVC: _support_vectors,
    dummy.DummyRegressor: _constant,
    neural_network.MLPRegressor: _network,
    neural_network.MLPClassifier: _network,
}
