"""Probabilities and links, against each model's own predictions."""

import warnings
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import ensemble, linear_model
from sklearn import preprocessing as pre
from sklearn.compose import TransformedTargetRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline

import cl_toolkit as cl
from cl_toolkit.constraints.link import LinkConstraint, linked
from cl_toolkit.converters import _proof, registry
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import EVERY_BACKEND, Highs
from tests.cl_toolkit.zoo import CODE, LABEL, NET, X, Y, cat, lgb, xgb

POSITIVE = Y + 2
DESIGN = sm.add_constant(X)
POINTS = np.random.default_rng(1).uniform(0.1, 0.9, size=(3, 3))
links = sm.families.links
Poisson = linear_model.PoissonRegressor


def target(regressor=None, **options):
    return TransformedTargetRegressor(regressor, **options).fit(X, POSITIVE)


def binomial(link):
    return sm.GLM(LABEL, DESIGN, sm.families.Binomial(link)).fit()


MODELS = {
    "poisson": lambda: make_pipeline(pre.StandardScaler(), Poisson()).fit(X, POSITIVE),
    "gamma": lambda: linear_model.GammaRegressor(alpha=0).fit(X, POSITIVE),
    "histogram": lambda: ensemble.HistGradientBoostingRegressor(
        loss="gamma", max_iter=3, max_depth=3
    ).fit(X, POSITIVE),
    "network": lambda: MLPRegressor(loss="poisson", **NET).fit(X, POSITIVE),
    "log": lambda: target(func=np.log, inverse_func=np.exp),
    "log1p": lambda: target(func=np.log1p, inverse_func=np.expm1),
    "log10": lambda: target(func=np.log10, inverse_func=lambda y: 10**y),
    "sqrt": lambda: target(func=np.sqrt, inverse_func=np.square),
    "scaled log": lambda: target(
        transformer=make_pipeline(
            pre.MaxAbsScaler(), pre.FunctionTransformer(np.log, np.exp), pre.StandardScaler()
        )
    ),
    "voting": lambda: ensemble.VotingRegressor(
        [("p", Poisson(alpha=0)), ("g", fitted("gamma")), ("r", linear_model.Ridge())]
    ).fit(X, POSITIVE),
    "xgboost poisson": lambda: xgb("XGBRegressor", objective="count:poisson").fit(X, POSITIVE),
    "xgboost tweedie": lambda: xgb("XGBRegressor", objective="reg:tweedie").fit(X, POSITIVE),
    "xgboost logistic": lambda: xgb("XGBRegressor", objective="reg:logistic").fit(X, LABEL),
    "lightgbm gamma": lambda: lgb("LGBMRegressor", objective="gamma").fit(X, POSITIVE),
    "lightgbm sqrt": lambda: lgb("LGBMRegressor", reg_sqrt=True, learning_rate=1).fit(X, Y),
    "lightgbm intensity": lambda: lgb("LGBMRegressor", objective="xentlambda").fit(X, LABEL),
    "catboost": lambda: cat("CatBoostRegressor", loss_function="Poisson").fit(X, POSITIVE),
    "logit": lambda: sm.Logit(LABEL, DESIGN).fit(disp=0),
    "probit": lambda: sm.Probit(LABEL, DESIGN).fit(disp=0),
    "counts": lambda: sm.NegativeBinomial(np.round(POSITIVE**3), DESIGN).fit(disp=0),
    "exposure": lambda: sm.GLM(POSITIVE, DESIGN, sm.families.Poisson(), exposure=1 + Y**2).fit(),
    "inverse": lambda: sm.GLM(POSITIVE, DESIGN, sm.families.Gamma()).fit(),
    "cloglog": lambda: binomial(links.CLogLog()),
    "loglog": lambda: binomial(links.LogLog()),
    "cauchy": lambda: binomial(links.Cauchy()),
}


@cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MODELS[name]()


def assert_within(solver, model, tolerance, **options):
    """At pinned inputs, the least and the greatest output are within the error that is reported."""
    table = solver.table(np.zeros_like(POINTS), 1.0)
    embedding = cl.embed(solver.model, model, table, tolerance=tolerance, **options)
    solver.pin(table, POINTS)
    assert embedding.error_bound <= tolerance
    for result in solver.extremes(embedding):
        assert result.passed, result
        assert_allclose(result.output, zoo.truth(model, POINTS), atol=embedding.error_bound + 1e-5)
    return embedding


@pytest.mark.parametrize("name", MODELS)
def test_a_link_is_stored_exactly_and_embedded_within_the_tolerance(name, tmp_path):
    model = fitted(name)
    cl.save(model, tmp_path / "c.json")
    constraint = cl.load(tmp_path / "c.json")
    wanted = zoo.truth(model, X)[:, 0]
    assert_allclose(constraint.predict(X), wanted, atol=1e-5)
    low, high = constraint.output_bounds(0, 1)
    assert low[0, 0] - 1e-5 <= wanted.min() <= wanted.max() <= high[0, 0] + 1e-5
    assert _proof.prove(
        name, constraint, lambda x: registry.original_prediction(model, constraint, x)
    )

    solver = Highs()
    with pytest.raises(cl.UnsupportedModelError, match="tolerance="):
        cl.embed(solver.model, model, solver.table([0, 0, 0], 1))
    assert assert_within(solver, model, 0.005).error_bound > 0


@pytest.mark.parametrize("backend", EVERY_BACKEND[1:])
def test_on_every_backend(backend):
    assert_within(backend(), zoo.fitted("logistic"), 0.005, output="probability")


@pytest.mark.parametrize("name", zoo.CLASSIFIERS)
def test_the_probability_of_every_classifier(name):
    embedding = assert_within(Highs(), zoo.fitted(name), 0.005, output="probability")
    assert embedding.output_kind == "probability"
    assert (embedding.error_bound == 0) == (name in ("tree classifier", "forest classifier"))


@pytest.mark.parametrize("tolerance", [0.1, 1e-4])
@pytest.mark.parametrize(
    ("function", "exponent", "lower", "upper"),
    [
        *((name, 1, -40, 25) for name in ("logistic", "normal_cdf", "cauchy_cdf", "softplus")),
        *((name, 1, -9, 3) for name in ("exp", "expm1", "gumbel_min_cdf", "gumbel_max_cdf")),
        ("signed_square", 1, -2, 3),
        ("power", 0.5, 0, 4),
        ("power", -1, 0.1, 50),
    ],
)
def test_no_chord_exceeds_the_proven_error(function, exponent, lower, upper, tolerance):
    link = LinkConstraint(1, function, exponent)
    (knots,), error = link._knots(np.array([lower], float), np.array([upper], float), tolerance)
    assert knots[[0, -1]].tolist() == [lower, upper]
    x = np.linspace(knots[:-1], knots[1:], 1001).ravel()
    worst = np.abs(np.interp(x, knots, link.evaluate(knots)) - link.evaluate(x)).max()
    assert 0.95 * error <= worst <= error <= tolerance


def test_the_expected_successes_are_those_of_brute_force():
    model, solver = zoo.fitted("logistic"), Highs()
    first, second = solver.variable(0, 1), solver.variable(0, 1)
    solver.add(first + second == 1)
    rows = [[0.9, first, 0.1], [0.5, second, 0.6]]
    embedding = cl.embed(solver.model, model, rows, output="probability")
    share = np.linspace(0, 1, 1001)
    total = sum(
        model.predict_proba(np.column_stack(np.broadcast_arrays(a, b, c)))[:, 1]
        for a, b, c in ((0.9, share, 0.1), (0.5, 1 - share, 0.6))
    )
    assert 0 < embedding.error_bound <= 1e-3
    assert -solver.minimise(-embedding.output.sum()) == pytest.approx(total.max(), abs=2e-3)


@pytest.mark.parametrize(
    ("model", "options", "kind"),
    [
        (lambda: zoo.fitted("lasso"), {"tolerance": 0.1}, "prediction"),
        (lambda: zoo.fitted("logistic"), {}, "log-odds"),
        (lambda: zoo.fitted("svc"), {}, "score"),
        (lambda: zoo.fitted("forest classifier"), {}, "probability"),
        (lambda: zoo.MULTICLASS["logistic"]().fit(X, CODE), {}, "score"),
        (lambda: zoo.MULTICLASS["tree"]().fit(X, CODE), {"output": "probability"}, "probability"),
        (lambda: fitted("logit"), {"output": "score"}, "log-odds"),
        (lambda: fitted("probit"), {"probability": 0.7}, "score"),
        (lambda: fitted("poisson"), {"output": "score"}, "score"),
        (lambda: fitted("inverse"), {"output": "score"}, "score"),
        (lambda: target(zoo.small_tree(), func=np.log, inverse_func=np.exp), {}, "prediction"),
    ],
)
def test_exact_outputs_say_what_they_are(model, options, kind):
    solver = Highs()
    embedding = cl.embed(solver.model, model(), solver.table([0, 0, 0], 1), **options)
    assert (embedding.output_kind, embedding.error_bound) == (kind, 0)
    assert all(solver.extremes(embedding))


def test_fixed_inputs_need_no_tolerance():
    solver = Highs()
    least = solver.extremes(cl.embed(solver.model, fitted("poisson"), POINTS))[0]
    assert_allclose(least.output[:, 0], fitted("poisson").predict(POINTS))


@pytest.mark.parametrize("name", ["logit", "probit", "cloglog", "loglog", "cauchy"])
def test_a_required_probability_is_exact_beside_an_approximate_output(name):
    solver = Highs()
    table = solver.table([0, 0, 0], 1)
    embedding = cl.embed(solver.model, fitted(name), table, probability=0.7, tolerance=0.1)
    assert solver.extremes(embedding)[0].predicted[0, 0] == pytest.approx(0.7)


@pytest.mark.parametrize("name", ["gamma", "inverse"])
def test_the_convex_side_needs_no_binary(name):
    solver = Highs()
    table = solver.table([0, 0, 0], 1)
    embedding = cl.embed(solver.model, fitted(name), table, sense=">=", tolerance=1e-3)
    solver.pin(table, POINTS[:1])
    assert embedding.size.binaries == 0
    wanted = zoo.truth(fitted(name), POINTS)[0, 0]
    assert solver.minimise(embedding.output[0, 0]) == pytest.approx(wanted, abs=1e-3)
    assert embedding.verify()


def test_a_later_factor_does_not_magnify_the_error_past_the_tolerance():
    growth = linked(cl.LinearConstraint([1.0, 1.0, 1.0], 0.0), "exp")
    scaled = cl.ChainConstraint([growth, cl.LinearConstraint([-50.0], 0.0)])
    assert assert_within(Highs(), scaled, 0.5).error_bound > 0.4


def test_verify_allows_the_proven_error_and_no_more():
    model, solver = Poisson(alpha=0).fit(X, POSITIVE), Highs()
    embedding = assert_within(solver, model, 0.01)
    assert 1e-4 < embedding.verify().max_error <= embedding.error_bound
    model.intercept_ -= 0.01  # about 0.03 in the prediction
    assert not embedding.verify()


def test_a_tolerance_on_log_odds_warns():
    solver = Highs()
    with pytest.warns(UserWarning, match='output="probability"'):
        cl.embed(solver.model, zoo.fitted("logistic"), solver.table([0, 0, 0], 1), tolerance=0.1)


@pytest.mark.parametrize(
    ("message", "model", "reach", "options"),
    [
        ("positive number", lambda: fitted("gamma"), 1, {"tolerance": 0}),
        ("output must be", lambda: fitted("gamma"), 1, {"output": "mean"}),
        ("is for classifiers", lambda: fitted("gamma"), 1, {"output": "probability"}),
        ("no probabilities", lambda: zoo.fitted("svc"), 1, {"output": "probability"}),
        ("finite bounds", lambda: fitted("gamma"), np.inf, {"tolerance": 0.1}),
        ("over 1,000 pieces", lambda: fitted("gamma"), 1, {"tolerance": 1e-9}),
        ("monotone", lambda: fitted("inverse"), 50, {"tolerance": 0.1}),
        (
            "Use label=",
            lambda: zoo.MULTICLASS["logistic"]().fit(X, CODE),
            1,
            {"output": "probability"},
        ),
        (
            "feeds a non-linear link into a TreeConstraint",
            lambda: ensemble.StackingRegressor([("p", Poisson())], zoo.small_tree()).fit(
                X, POSITIVE
            ),
            1,
            {"tolerance": 0.1},
        ),
    ],
)
def test_refusals(message, model, reach, options):
    solver = Highs()
    with pytest.raises(cl.ToolkitError, match=message):
        cl.embed(solver.model, model(), solver.table([0, 0, 0], reach), **options)
    assert solver.counts() == (3, 0)
