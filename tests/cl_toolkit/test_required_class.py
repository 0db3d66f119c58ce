"""``label=``: the feasible inputs are those for which the model's own predict gives that class."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.tree import DecisionTreeClassifier

import cl_toolkit as cl
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import EVERY_BACKEND, Highs
from tests.cl_toolkit.zoo import CODE, KIND, LABEL, X

LINE = np.column_stack(np.broadcast_arrays(np.linspace(0, 1, 2001), 0.555, 0.555))
BINARY = [*zoo.CLASSIFIERS, "svc", "ridge classifier", "stacked classifier", "catboost classifier"]


def assert_range(solver, model, label, predicted):
    """Along the line, the input ranges over just the points of that class."""
    x = solver.variable(0, 1)
    embedding = cl.embed(solver.model, model, [x, 0.555, 0.555], label=label)
    inside = LINE[np.ravel(predicted) == label, 0]
    if not inside.size:
        assert solver.minimise(1 * x) is None
        return
    for sign, end in ((1, inside.min()), (-1, inside.max())):
        assert sign * solver.minimise(sign * x) == pytest.approx(end, abs=1e-3)
        result = embedding.verify()
        assert result.passed, result
        assert result.labels.tolist() == [label]


@pytest.mark.parametrize("name", BINARY)
def test_two_classes(name):
    for label in (0, 1):
        assert_range(Highs(), zoo.fitted(name), label, zoo.fitted(name).predict(LINE))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", zoo.MULTICLASS)
def test_more_classes(name):
    model = zoo.MULTICLASS[name]().fit(X, CODE if "xgboost" in name else KIND)
    constraint = cl.convert(model)
    assert_range(Highs(), model, model.classes_[0], model.predict(LINE))
    assert_range(Highs(), constraint, model.classes_[1], model.predict(LINE))


@pytest.mark.parametrize("backend", EVERY_BACKEND[1:])
def test_on_every_backend(backend):
    model = LogisticRegression().fit(X, KIND)
    assert_range(backend(), model, "mid", model.predict(LINE))


@pytest.mark.filterwarnings("ignore")
def test_a_network_of_two_classes():
    model = MLPClassifier((8,), solver="lbfgs", alpha=0.1, random_state=0).fit(X, LABEL)
    assert 0 < model.predict(LINE).mean() < 1
    for label in (0, 1):
        assert_range(Highs(), model, label, model.predict(LINE))


def test_the_scores_of_a_bare_network():
    network = cl.NetworkConstraint([np.eye(3), [[2, 0, -2], [0, 1, 0], [0, 0, 2]]], [[0] * 3] * 2)
    for label in range(3):
        assert_range(Highs(), network, label, network.predict(LINE).argmax(axis=1))


def test_the_scores_of_an_onnx_network():
    onnx = pytest.importorskip("onnx")
    weights = np.float32([[1, -1, 0], [0, 1, 0], [0, 0, 0.8]])
    x, y = (
        onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 3]) for name in "xy"
    )
    node = onnx.helper.make_node("MatMul", ["x", "w"], ["y"])
    graph = onnx.helper.make_graph(
        [node], "g", [x], [y], [onnx.numpy_helper.from_array(weights, "w")]
    )
    for label in range(3):
        assert_range(Highs(), onnx.helper.make_model(graph), label, (LINE @ weights).argmax(axis=1))


def test_a_booster_and_a_threshold_of_its_own():
    estimator = zoo.fitted("lightgbm classifier")
    assert_range(Highs(), estimator.booster_, 1, estimator.predict(LINE))
    model = zoo.cat("CatBoostClassifier", learning_rate=0.5).fit(X, LABEL)
    usual = model.predict(LINE)
    model.set_probability_threshold(float(model.predict_proba(LINE)[:, 1].max()) - 0.01)
    assert (usual != model.predict(LINE)).any()
    assert_range(Highs(), model, 0, model.predict(LINE))
    assert_range(Highs(), model, 1, model.predict(LINE))


@pytest.mark.parametrize(
    "model", [DecisionTreeClassifier(), RandomForestClassifier(2, bootstrap=False)]
)
def test_a_tie_counts_for_neither_class(model):
    model.fit([[0], [0], [1], [1], [2], [2]], ["no", "no", "no", "yes", "yes", "yes"])
    for label, sign, end in (("yes", 1, 1.5), ("no", -1, 0.5)):
        solver = Highs()
        x = solver.variable(0, 2)
        cl.embed(solver.model, model, [x], label=label)
        assert sign * solver.minimise(sign * x) == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize("sense", [">=", "<="])
def test_a_one_sided_output_cannot_fake_the_class(sense):
    label = int(sense == ">=")
    sign = 1 if label else -1
    # Class 1 above 0.75 with ">=", and class 0 there with "<=": the side that needs no binary.
    ramp = cl.LinearConstraint([sign, 0, 0], -sign * 0.75)
    score = cl.maximum(ramp, -0.1) if label else cl.minimum(ramp, 0.1)
    model, solver = cl.ClassifierConstraint(score), Highs()
    x = solver.variable(0, 1)
    cl.embed(solver.model, model, [x, 0.555, 0.555], label=label, sense=sense)
    assert solver.minimise(1 * x) == pytest.approx(0.75, abs=1e-3)


def test_a_label_for_each_row_and_a_wrong_one_in_verify():
    model, solver = LogisticRegression().fit(X, KIND), Highs()
    rows = pd.DataFrame(solver.table(np.zeros((2, 3)), 1), index=["a", "b"])
    embedding = cl.embed(solver.model, model, rows, label=pd.Series({"b": "low", "a": "high"}))
    solver.minimise(embedding.output.sum())
    assert embedding.verify().labels.tolist() == ["high", "low"]
    model.predict = lambda table: np.array(["high", "mid"])
    result = embedding.verify()
    assert not result.passed
    assert result.errors.round(6).tolist() == [0, 1]
    assert "another class" in result.advice


@pytest.mark.parametrize(
    ("message", "name", "label"),
    [
        (r"not one of the classes \[0, 1\]", "logistic", "yes"),
        ("one for each of the 1 rows", "logistic", [0, 1]),
        ("is for classifiers", "network", 0),
    ],
)
def test_refusals(message, name, label):
    with pytest.raises(cl.InputError, match=message):
        cl.embed(Highs().model, zoo.fitted(name), [0.0, 0.0, 0.0], label=label)


def softprob():
    return zoo.xgb("XGBClassifier", objective="multi:softprob", num_class=2).fit(X, LABEL)


@pytest.mark.parametrize(
    "make",
    [
        lambda: LogisticRegression(C=100).fit(X, np.where(X[:, 0] < 0.5, "approve", "deny")),
        lambda: RandomForestClassifier(5, max_depth=3, random_state=0).fit(X, X[:, 0] < 0.5),
        lambda: RandomForestClassifier(5, max_depth=3, random_state=0).fit(X, X[:, 0] // 0.34),
        softprob,
    ],
)
def test_with_a_label_the_probability_is_that_labels(make):
    model = make()
    for label, chance in zip(model.classes_, model.predict_proba(LINE).T, strict=True):
        least = max(0.51, 0.9 * float(chance.max()))
        solver = Highs()
        x = solver.variable(0, 1)
        rule = cl.embed(solver.model, model, [x, 0.555, 0.555], label=label, probability=least)
        inside = LINE[chance >= least, 0]
        for sign, end in ((1, inside.min()), (-1, inside.max())):
            assert sign * solver.minimise(sign * x) == pytest.approx(end, abs=1e-3)
            assert rule.verify().passed


def test_a_probability_of_a_softmax_is_refused_for_its_true_cause():
    model = LogisticRegression().fit(X, KIND)
    with pytest.raises(cl.UnsupportedModelError, match="depends on all its scores"):
        cl.embed(Highs().model, model, [0.0, 0.0, 0.0], label="low", probability=0.9)
    with pytest.raises(cl.InputError, match="Say which class"):
        cl.embed(Highs().model, softprob(), [0.0, 0.0, 0.0], probability=0.9)


def test_verify_reports_a_model_that_fails():
    model, solver = LogisticRegression().fit(X, KIND), Highs()
    rule = cl.embed(solver.model, model, solver.table(np.zeros(3), 1), label="low")
    solver.minimise(rule.output.sum())
    model.predict = lambda table: {}["gone"]
    with pytest.raises(cl.InputError, match=r"cannot be verified \(KeyError"):
        rule.verify()


def test_the_output_stays_the_probability_of_class_1_and_says_so():
    model = LogisticRegression().fit(X, np.where(LABEL, "deny", "approve"))
    with pytest.warns(UserWarning, match="probability of 'deny', whatever"):
        cl.embed(Highs().model, model, [0.0, 0.0, 0.0], label="approve", output="probability")
