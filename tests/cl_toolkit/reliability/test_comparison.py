import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import cl_toolkit as cl
from tests.cl_toolkit.solvers import Highs

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(-1, 1, (120, 2)), columns=["a", "b"], index=RNG.permutation(120))
Y = np.maximum(0, X["a"] + X["b"] + RNG.normal(0, 0.1, 120))


def test_errors_match_scikit_learn():
    only_a = make_column_transformer((StandardScaler(), ["a"]))
    models = {"tobit": cl.TobitRegressor(), "a": make_pipeline(only_a, LinearRegression())}
    table = cl.compare(models, X, Y, cv=4)
    assert list(table.index) == ["tobit", "a"]
    for name, model in models.items():
        miss = cross_val_predict(model, X, Y, cv=KFold(4, shuffle=True, random_state=0)) - Y
        expected = [np.sqrt(np.mean(miss**2)), miss.abs().mean(), miss.max(), -miss.min()]
        assert list(table.loc[name, "rmse":"max_under"]) == pytest.approx(expected)
        assert not hasattr(model, "n_features_in_")


def test_the_size_is_what_a_model_gains():
    tree = DecisionTreeRegressor(max_depth=3, random_state=0)
    row = cl.compare({"tree": tree}, X, Y).loc["tree"]
    model = Highs().model
    cl.embed(model, tree.fit(X, Y), [model.addVariable(X[c].min(), X[c].max()) for c in X])
    assert (row["variables"], row["constraints"]) == (model.getNumCol() - 2, model.getNumRow())


@pytest.mark.parametrize(("sense", "binaries"), [("==", 1), (">=", 0)])
def test_the_size_follows_the_sense(sense, binaries):
    table = cl.compare({"tobit": cl.TobitRegressor()}, X, Y, sense=sense)
    assert table.loc["tobit", "binaries"] == binaries


def test_a_model_of_categories_is_scored_and_noted():
    models = {"levels": make_pipeline(OneHotEncoder(), LinearRegression())}
    signs = np.sign(X)
    table = cl.compare(models, signs, signs.sum(axis=1), cv=3)
    assert table.loc["levels", "rmse"] < 1e-5
    assert "categories" in table.loc["levels", "note"]
    with pytest.raises(cl.InputError, match="sense must be"):
        cl.compare(models, signs, Y, sense="=")


def test_groups_stay_together_and_a_refusal_is_noted():
    models = {"nearest": KNeighborsRegressor(1), "line": LinearRegression()}
    twice = np.tile(X, (2, 1)), np.tile(Y, 2)
    table = cl.compare(models, *twice, cv=3, groups=np.tile(np.arange(120), 2))
    folds = [(np.arange(120), np.arange(120, 240))]
    assert cl.compare(models, *twice, cv=folds).loc["nearest", "mae"] == 0
    assert table.loc["nearest", "mae"] > 0.05
    assert table["variables"].isna().tolist() == [True, False]
    assert "KNeighborsRegressor" in table.loc["nearest", "note"]


def test_weights_and_a_splitter_that_skips_rows():
    X, y = np.arange(3.0)[:, None], [0, 4, 11]
    models = {"mean": DummyRegressor()}  # predicts 0 for 4, then 3 for 11
    row = cl.compare(models, X, y, cv=TimeSeriesSplit(2), sample_weight=[1, 3, 1]).iloc[0]
    assert list(row["rmse":"max_under"]) == pytest.approx([28**0.5, 5, 0, 8])


def test_several_outputs_are_pooled():
    models = {"line": LinearRegression()}
    one, two = (cl.compare(models, X, y)["mae"] for y in (Y, np.c_[Y, 3 * Y]))
    assert_allclose(two, 2 * one)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ([LinearRegression()], "must map names"),
        ({"logit": LogisticRegression()}, "takes regressors"),
        ({"mine": cl.TobitRegressor(lower=5)}, "failed on the estimator 'mine'"),
    ],
)
def test_bad_input_is_refused(models, message):
    with pytest.raises(cl.InputError, match=message):
        cl.compare(models, X, Y)
