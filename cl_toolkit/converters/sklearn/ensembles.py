"""scikit-learn's estimators that combine several others: bagging, voting, stacking and chains."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn import ensemble, multiclass, multioutput
from sklearn.base import is_classifier

from cl_toolkit.constraints.algebra import after, identity, mix
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.chain import ChainConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.converters.common import classifier, multilabel, refuse
from cl_toolkit.converters.registry import read
from cl_toolkit.formulation.affine import Floats

_CLASSIFIERS = (ClassifierConstraint, MulticlassConstraint)


def _probabilities(model: Any, member: Any) -> LearnedConstraint:
    """Convert a member's probability of each class of the model, which must be its scores."""
    part = read(member)
    if not isinstance(part, _CLASSIFIERS) or part.link != "identity":
        raise refuse(
            model,
            f"combines the probabilities of a {type(member).__name__}, which are not piecewise "
            "linear",
            "Refit with trees or forests as its members",
        )
    # Members are fitted on the positions of the classes, and a sample may lack some of them.
    placed = np.eye(len(model.classes_))[:, np.asarray(member.classes_, dtype=np.intp)]
    if isinstance(part, MulticlassConstraint):
        return mix([part.score], [placed])
    return mix([part.score], [placed[:, [1]] - placed[:, [0]]], placed[:, 0])


def _member(model: Any, member: Any) -> LearnedConstraint:
    return _probabilities(model, member) if is_classifier(model) else read(member)


def _mean(model: Any, parts: Sequence[LearnedConstraint], weights: Floats) -> LearnedConstraint:
    outputs = np.eye(parts[0].n_outputs)
    if is_classifier(model) and len(outputs) == 2:
        outputs = outputs[1:]
    mean = mix(parts, [share * outputs for share in weights / weights.sum()])
    return classifier(mean, "identity") if is_classifier(model) else mean


def _bagging(model: Any) -> LearnedConstraint:
    parts = [
        after(ScalingConstraint(model.n_features_in_, columns), _member(model, member))
        for member, columns in zip(model.estimators_, model.estimators_features_, strict=True)
    ]
    return _mean(model, parts, np.ones(len(parts)))


def _voting(model: Any) -> LearnedConstraint:
    if getattr(model, "voting", None) == "hard":
        raise refuse(model, "counts hard votes", 'Refit with voting="soft", on trees or forests')
    parts = [_member(model, member) for member in model.estimators_]
    weights = np.ones(len(parts)) if model.weights is None else model._weights_not_none
    return _mean(model, parts, np.asarray(weights, dtype=float))


def _stacked(model: Any, member: Any, method: str) -> LearnedConstraint:
    """Convert what one member hands to the final estimator."""
    if not is_classifier(member):
        return read(member)
    if method == "decision_function":
        return _decision_function(model, member)
    if method != "predict_proba":
        raise refuse(model, "stacks predicted labels", 'Refit with stack_method="auto"')
    part = _probabilities(model, member)
    return mix([part], [np.array([[0.0, 1.0]])]) if len(model.classes_) == 2 else part


def _decision_function(model: Any, member: Any) -> LearnedConstraint:
    part = read(member)
    if not isinstance(part, _CLASSIFIERS) or not hasattr(member, "decision_function"):
        cause = f"needs the decision function of a {type(member).__name__}, which has none"
        raise refuse(model, cause, "Fit that classifier on all the classes, on its own")
    if getattr(member, "loss", None) == "exponential":  # there it is half the log-odds
        return mix([part.score], [np.array([[0.5]])])
    return part.score


def _stacking(model: Any) -> LearnedConstraint:
    methods = [method for method in model.stack_method_ if method not in (None, "drop")]
    members = zip(model.estimators_, methods, strict=True)
    parts = [_stacked(model, member, method) for member, method in members]
    if model.passthrough:
        parts.append(identity(parts[0].n_inputs))
    final: Any = read(model.final_estimator_)
    score = final.score if is_classifier(model) else final
    if isinstance(score, LinearConstraint):
        ends = np.cumsum([part.n_outputs for part in parts])
        score = mix(parts, np.split(score.weights, ends[:-1], axis=1), score.intercept)
    else:
        score = ChainConstraint([ParallelConstraint(parts), score])
    return type(final)(score, final.link) if is_classifier(model) else score


def _chain(model: Any) -> LearnedConstraint:
    """Append each member's prediction to the inputs of the next, and keep the predictions."""
    members = [read(member) for member in model.estimators_]
    steps = [ParallelConstraint([identity(member.n_inputs), member]) for member in members]
    predictions = members[0].n_inputs + np.argsort(model.order_)
    return ChainConstraint([*steps, ScalingConstraint(steps[-1].n_outputs, predictions)])


def _one_for_each_output(model: Any) -> LearnedConstraint:
    return ParallelConstraint([read(member) for member in model.estimators_])


def _one_against_the_rest(model: Any) -> LearnedConstraint:
    if model.multilabel_:
        raise multilabel(model)
    if len(model.estimators_) == 1:
        return read(model.estimators_[0])
    scores = [_decision_function(model, member) for member in model.estimators_]
    return MulticlassConstraint(ParallelConstraint(scores), None)


CONVERTERS: dict[type, Callable[[Any], Any]] = {
    ensemble.BaggingRegressor: _bagging,
    ensemble.BaggingClassifier: _bagging,
    ensemble.VotingRegressor: _voting,
    ensemble.VotingClassifier: _voting,
    ensemble.StackingRegressor: _stacking,
    ensemble.StackingClassifier: _stacking,
    multioutput.RegressorChain: _chain,
    multioutput.MultiOutputRegressor: _one_for_each_output,
    multiclass.OneVsRestClassifier: _one_against_the_rest,
}
