"""Ensembles, bases and classes: in a solver, the output can be nothing but the prediction."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, softmax
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LogisticRegression

import cl_toolkit as cl
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import Highs
from tests.cl_toolkit.zoo import CODE, KIND, LABEL, X, Y

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
POINTS = np.array([[0.812, 0.793, 0.517], [0.286, 0.052, 0.383]])  # clear of the gaps at splits


def extremes(model):
    """Solve with two rows pinned by constraints, and a third free."""
    solver = Highs()
    table = solver.table(np.full((3, 3), -0.1), 1.1)
    embedding = cl.embed(solver.model, model, table)
    solver.pin(table, POINTS)
    return solver.extremes(embedding)


@pytest.mark.parametrize("name", zoo.COMPOSED)
def test_least_and_greatest_output(name):
    model = zoo.fitted(name)
    least, greatest = extremes(model)
    for result in (least, greatest):
        assert result.passed
        assert_allclose(result.output, zoo.truth(model, result.inputs), atol=1e-5)
    sampled = zoo.truth(model, X).sum(axis=1)
    assert least.output[2].sum() <= sampled.min() + 1e-5
    assert greatest.output[2].sum() >= sampled.max() - 1e-5


def test_an_ensemble_of_trees_is_one_sum():
    assert len(cl.convert(zoo.fitted("bagging")).roots) == 3


@pytest.mark.parametrize("name", zoo.MULTICLASS)
def test_one_score_for_each_class(name, tmp_path):
    model = zoo.MULTICLASS[name]().fit(X, CODE if "xgboost" in name else KIND)
    cl.save(model, tmp_path / "c.json")
    constraint = cl.load(tmp_path / "c.json")
    scores = constraint.predict(X)
    assert constraint.classes_.tolist() == list(model.classes_)
    clear = np.diff(np.sort(scores)[:, -2:])[:, 0] > 1e-6
    assert (constraint.classes_[scores.argmax(axis=1)] == model.predict(X).ravel())[clear].all()
    if constraint.link is None:
        assert_allclose(scores, model.decision_function(X), atol=1e-9)
    else:
        links = {"softmax": softmax(scores, axis=1), "logit": expit(scores), "identity": scores}
        assert_allclose(links[constraint.link], model.predict_proba(X), atol=1e-6)

    solver = Highs()
    table = solver.table(np.zeros((2, 3)), 1.0)
    embedding = cl.embed(solver.model, model, table)
    solver.pin(table, POINTS[:1])
    for sign in (1, -1):
        best = solver.minimise(sign * (embedding.output[0, 0] + embedding.output[1, 1]))
        assert best <= sign * constraint.predict(POINTS)[0, 0] + (sign * scores[:, 1]).min() + 1e-5
        result = embedding.verify()
        assert result.passed
        assert_allclose(result.output, constraint.predict(result.inputs), atol=1e-5)


def test_verify_asks_the_classifier_itself_even_where_it_is_certain():
    model = LogisticRegression().fit(X, KIND)
    solver = Highs()
    embedding = cl.embed(solver.model, model, solver.table(np.full(3, -1e3), 1e3))
    solver.minimise(embedding.output[0, 0])
    assert (model.predict_proba(embedding.verify().inputs) == 0).any()
    assert embedding.verify().passed
    model.coef_ = -model.coef_
    assert not embedding.verify().passed


def test_bare_boosters_of_several_classes():
    for name in ("xgboost", "xgboost labels", "lightgbm"):
        model = zoo.MULTICLASS[name]().fit(X, CODE)
        booster = model.booster_ if name == "lightgbm" else model.get_booster()
        raw = {"raw_score": True} if name == "lightgbm" else {"output_margin": True}
        assert_allclose(cl.convert(booster).predict(X), model.predict(X, **raw), atol=1e-6)
        solver = Highs()
        assert all(solver.extremes(cl.embed(solver.model, booster, POINTS)))


@pytest.mark.parametrize("name", ["logistic", "scaled forest", "lightgbm", "catboost"])
@pytest.mark.parametrize("labels", [["no", "yes"], [False, True], [-1, 7]])
def test_a_binary_classifier_keeps_its_classes(name, labels):
    model = zoo.MULTICLASS[name]().fit(X, np.array(labels)[LABEL])
    assert cl.convert(model).classes_.tolist() == labels


def test_isotonic_regression_without_values_beyond_its_data():
    model = IsotonicRegression().fit(X[:, 1], Y)
    solver = Highs()
    with pytest.raises(cl.InputError, match="Bound the input"):
        cl.embed(solver.model, model, [solver.variable(-1, 1)])
    embedding = cl.embed(solver.model, model, [solver.variable(model.X_min_, model.X_max_)])
    ends = model.predict([model.X_min_, model.X_max_])
    for result, end in zip(solver.extremes(embedding), ends, strict=True):
        assert result.passed
        assert result.output.item() == pytest.approx(end)


def test_a_convex_curve_needs_no_binary_from_above():
    x = np.arange(5.0)
    model = IsotonicRegression().fit(x, x**2)
    for sense, sign, binaries in ((">=", 1, 0), ("<=", -1, 3)):
        solver = Highs()
        variable = solver.variable(0, 4)
        embedding = cl.embed(solver.model, model, [variable], sense=sense)
        solver.add(variable == 2.5)
        assert embedding.size.binaries == binaries
        assert solver.minimise(sign * embedding.output[0, 0]) == pytest.approx(sign * 6.5)
