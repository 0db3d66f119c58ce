"""A conversion is compared with its model; names and ordinary settings survive it."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import compose, ensemble, impute
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import cl_toolkit as cl
from cl_toolkit.converters import registry
from tests.cl_toolkit import zoo
from tests.cl_toolkit.zoo import CODE, LABEL, TWO, X, Y

FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
GAPPY = np.where(X > 0.9, np.nan, X)
EMPTY = np.column_stack([GAPPY[:, :1], np.full(len(X), np.nan), X[:, 2]])


def misread(model, monkeypatch, spoil):
    """Spoil the conversion of a model, which passes until then."""
    cl.convert(model)
    read = registry.read
    monkeypatch.setattr(registry, "read", lambda model, **options: spoil(read(model, **options)))


def swap_inputs(constraint):
    swap = cl.LinearConstraint(np.eye(3)[[1, 2, 0]], 0.0)
    if hasattr(constraint, "link"):
        return replace(constraint, score=cl.ChainConstraint([swap, constraint.score]))
    return cl.ChainConstraint([swap, constraint])


@pytest.mark.parametrize("name", sorted(zoo.EVERY.keys() - {"clipped forest", "lightgbm constant"}))
def test_a_wrong_conversion_is_refused_for_every_library(name, monkeypatch):
    model = zoo.fitted(name)
    misread(model, monkeypatch, swap_inputs)
    with pytest.raises(cl.UnsupportedModelError, match="its converted form gives"):
        cl.convert(model)


@pytest.mark.parametrize(
    "name", ["logistic", "tree", "xgboost labels", "lightgbm each", "catboost"]
)
def test_so_is_one_of_several_classes(name, monkeypatch):
    model = zoo.MULTICLASS[name]().fit(X, CODE)
    misread(model, monkeypatch, swap_inputs)
    with pytest.raises(cl.UnsupportedModelError, match="its converted form gives"):
        cl.convert(model)


def test_the_points_reach_splits_far_from_zero(monkeypatch):
    model = zoo.xgb("XGBRegressor").fit(5e4 + 1e3 * X, Y)
    misread(model, monkeypatch, lambda trees: replace(trees, threshold=trees.threshold + 100))
    with pytest.raises(cl.UnsupportedModelError, match="its converted form gives"):
        cl.convert(model)


def test_a_model_of_ones_own():
    class Doubling:
        def __init__(self, predict):
            self.predict = predict

        def to_constraint(self):
            return cl.LinearConstraint([2.0], 0.0)

    def rejects(x):
        raise ValueError("outside the tables")

    def rejects_some(x):
        return rejects(x) if (x < 0).any() else 3 * x

    with pytest.warns(UserWarning, match="unchecked.*outside the tables"):
        assert cl.convert(Doubling(rejects)).predict([3]) == 6
    with pytest.raises(cl.UnsupportedModelError, match="Doubling predicts"):
        cl.convert(Doubling(rejects_some))
    with pytest.raises(cl.UnsupportedModelError, match="Doubling predicts"):
        cl.convert(Doubling(lambda x: 2 * np.abs(x)))
    with pytest.raises(cl.UnsupportedModelError, match="predicts shape"):
        cl.convert(Doubling(lambda x: np.hstack([x, x])))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("offset", "spread"), [(0, 1e-6), (1e6, 10), (1e9, 1e9)])
@pytest.mark.parametrize(
    "make",
    [
        lambda: zoo.xgb("XGBRegressor", n_estimators=50),
        lambda: zoo.xgb("XGBRegressor", booster="gblinear"),
        lambda: zoo.lgb("LGBMRegressor", linear_tree=True),
        lambda: zoo.cat("CatBoostRegressor"),
        lambda: make_pipeline(StandardScaler(copy=False), Ridge()),
        lambda: make_pipeline(PCA(), ensemble.RandomForestRegressor(**zoo.FEW)),
    ],
)
def test_rounding_at_any_scale_is_no_mismatch(make, offset, spread):
    data = (offset + spread * X).astype(np.float32)
    model = make().fit(data.copy(), (offset + spread * Y).astype(np.float32))
    expected = model.predict(data.astype(float))
    assert_allclose(cl.convert(model).predict(data), expected, atol=1e-5 * (offset + spread))


@pytest.mark.filterwarnings("ignore")
def test_a_binary_multinomial_model_of_older_versions():
    if "multi_class" not in LogisticRegression().get_params():
        pytest.skip("scikit-learn 1.8 dropped the setting")
    model = LogisticRegression(multi_class="multinomial").fit(X, LABEL)
    odds = np.exp(cl.convert(model).predict(X))
    assert_allclose(odds / (1 + odds), model.predict_proba(X)[:, 1])


@pytest.mark.parametrize(
    ("make", "target"),
    [
        (lambda: make_pipeline(FunctionTransformer(validate=True), Ridge()), Y),
        (lambda: make_pipeline(FunctionTransformer(validate=True), StandardScaler(), Ridge()), Y),
        (lambda: make_pipeline(make_pipeline(None, StandardScaler()), Ridge()), Y),
        (lambda: make_pipeline("passthrough", FrozenEstimator(PCA().fit(FRAME)), Ridge()), Y),
        (lambda: make_pipeline(make_union("passthrough", PCA(1)), zoo.lgb("LGBMRegressor")), Y),
        (lambda: make_pipeline(PCA().set_output(transform="pandas"), zoo.xgb("XGBRegressor")), Y),
        (lambda: make_pipeline(zoo.bins(), Ridge()), Y),
        (lambda: GridSearchCV(make_pipeline(zoo.splines(), Ridge()), {}, cv=2), Y),
        (lambda: compose.TransformedTargetRegressor(transformer=StandardScaler()), Y),
        (lambda: cl.ConformalRegressor(make_pipeline(PCA(), Ridge())), Y),
        (lambda: ensemble.BaggingRegressor(Ridge(), 2, max_features=2), Y),
        (lambda: ensemble.StackingRegressor(zoo.members(), cv=2), Y),
        (lambda: ensemble.VotingRegressor(zoo.members()), Y),
        (lambda: zoo.cat("CatBoostRegressor"), Y),
        (lambda: MultiOutputRegressor(zoo.lgb("LGBMRegressor")), TWO),
        (lambda: RegressorChain(Ridge()), TWO),
    ],
)
def test_names_survive_and_none_are_made_up(make, target):
    model = make().fit(FRAME, target)
    assert_allclose(cl.convert(model).predict(FRAME.iloc[:, ::-1]), model.predict(FRAME), atol=1e-6)
    if "Frozen" not in repr(model) and "XGB" not in repr(model):
        assert cl.convert(make().fit(X, target)).feature_names is None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("data", [GAPPY, EMPTY])
@pytest.mark.parametrize(
    "imputer",
    [
        impute.SimpleImputer(strategy="constant", fill_value=0),
        impute.SimpleImputer(strategy="most_frequent", keep_empty_features=True),
        impute.SimpleImputer(add_indicator=True),
        impute.SimpleImputer(missing_values=pd.NA),
        impute.KNNImputer(),
    ],
)
def test_imputers(imputer, data):
    model = make_pipeline(imputer, Ridge()).fit(data, Y)
    assert_allclose(cl.convert(model).predict(X), model.predict(X))


@pytest.mark.parametrize(
    "make",
    [cl.TobitRegressor, cl.LinearTreeRegressor, lambda: cl.ConformalRegressor(cl.TobitRegressor())],
)
def test_our_estimators_take_sparse_input(make):
    data = X * (X > 0.4)
    found = make().fit(sparse.csc_matrix(data), Y.clip(0)).predict(sparse.coo_array(data))
    assert_allclose(found, make().fit(data, Y.clip(0)).predict(data))


@pytest.mark.parametrize("method", ["hist", "exact"])
def test_xgboost_fitted_on_sparse_indicators_is_told_apart(method):
    data = np.column_stack([np.eye(3)[CODE], X[:, 0]])
    model = zoo.xgb("XGBRegressor", tree_method=method)
    with pytest.warns(UserWarning, match="sparse matrix") as caught:
        cl.convert(model.fit(sparse.csr_matrix(data), Y))
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cl.convert(model.fit(data, Y))
        cl.convert(model.fit(pd.DataFrame(GAPPY, columns=list("abc")), Y))


@pytest.mark.parametrize("method", ["hist", "exact"])
@pytest.mark.parametrize("least", [0.0, -0.5])
def test_xgboost_fitted_on_sparse_numbers_warns(method, least):
    data = (X + least) * (np.random.default_rng(0).uniform(size=X.shape) < 0.6)
    model = zoo.xgb("XGBRegressor", tree_method=method).fit(sparse.csr_matrix(data), Y)
    assert np.abs(model.predict(sparse.csr_matrix(data)) - model.predict(data)).max() > 1e-3
    with pytest.warns(UserWarning, match="sparse matrix"):
        cl.convert(model)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cl.convert(model.fit(data, Y))


def test_options_that_do_not_fit():
    with pytest.raises(cl.InputError, match=r"\(0, 3\)"):
        cl.convert(zoo.fitted("xgboost"), iteration_range=(0, 9))
    for name in ("linear", "tobit", "lightgbm", "columns tree"):
        with pytest.raises(cl.UnsupportedModelError, match="iteration_range"):
            cl.convert(zoo.fitted(name), iteration_range=(0, 1))
