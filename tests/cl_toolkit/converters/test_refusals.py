"""What has no exact formulation is refused by name."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn import ensemble, linear_model, preprocessing, svm, tree
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline

import cl_toolkit as cl
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import Gurobi, Highs
from tests.cl_toolkit.zoo import LABEL, NET, X, Y, bins, cat, lgb, ridge_after, splines, voters, xgb

THREE = (X[:, 0] * 2.9).astype(int)
LABELS = np.column_stack([LABEL, X[:, 0] > 0.5])
POSITIVE = Y + 2
KINDS = pd.DataFrame({"kind": pd.Categorical(THREE), "b": X[:, 1], "c": X[:, 2]})
Histogram = ensemble.HistGradientBoostingRegressor


class Doubled(linear_model.Ridge):
    def predict(self, X):
        return 2 * super().predict(X)


def weighted(weight):
    columns = ColumnTransformer([("p", "passthrough", [0, 1])], transformer_weights={"p": weight})
    return make_pipeline(columns, linear_model.Ridge()).fit(X, Y)


def mapped_back(transformer):
    return TransformedTargetRegressor(transformer=transformer, check_inverse=False).fit(X, Y)


CASES = [
    ("not fitted", linear_model.Ridge),
    ("not fitted", cl.TobitRegressor),
    ("not fitted", lambda: make_pipeline(preprocessing.StandardScaler(), linear_model.Ridge())),
    ("not fitted", lambda: sm.OLS(Y, X)),
    ("not fitted", lambda: xgb("XGBRegressor")),
    ("not fitted", lambda: lgb("LGBMRegressor")),
    ("is a class", lambda: linear_model.Ridge),
    ("multilabel", lambda: tree.DecisionTreeClassifier().fit(X, LABELS)),
    ("multilabel", lambda: linear_model.RidgeClassifier().fit(X, LABELS)),
    ("multilabel", lambda: MLPClassifier(**NET).fit(X, LABELS)),
    ("multilabel", lambda: xgb("XGBClassifier").fit(X, LABELS)),
    ("multilabel", lambda: cat("CatBoostClassifier", loss_function="MultiLogloss").fit(X, LABELS)),
    ("one class", lambda: tree.DecisionTreeClassifier().fit(X, 0 * LABEL)),
    ("LinearSVC", lambda: svm.SVC(kernel="linear").fit(X, THREE)),
    ("hard votes", lambda: ensemble.VotingClassifier(voters()).fit(X, LABEL)),
    (
        "probabilities",
        lambda: ensemble.BaggingClassifier(linear_model.LogisticRegression(), 2).fit(X, LABEL),
    ),
    ("degree 3", lambda: ridge_after(preprocessing.SplineTransformer())),
    ("periodic", lambda: ridge_after(splines(extrapolation="periodic"))),
    ("sparse matrix", lambda: make_pipeline(bins(), xgb("XGBRegressor")).fit(X, Y)),
    ("regressor_", lambda: mapped_back(preprocessing.FunctionTransformer(inverse_func=np.sin))),
    ("regressor_", lambda: mapped_back(preprocessing.PowerTransformer())),
    ("not fitted", lambda: cat("CatBoostRegressor")),
    ("tolerance=", lambda: cat("CatBoostRegressor", loss_function="Poisson").fit(X, POSITIVE)),
    ("categorical", lambda: cat("CatBoostRegressor", cat_features=["kind"]).fit(KINDS, Y)),
    ("non-linear link", lambda: linear_model.PoissonRegressor().fit(X, POSITIVE)),
    ("non-linear link", lambda: Histogram(loss="poisson", max_iter=2).fit(X, POSITIVE)),
    ("non-linear link", lambda: sm.GLM(POSITIVE, X, sm.families.Poisson()).fit()),
    ("tolerance=", lambda: xgb("XGBRegressor", objective="count:poisson").fit(X, POSITIVE)),
    ("tolerance=", lambda: xgb("XGBRegressor", objective="reg:logistic").fit(X, LABEL)),
    (
        "tolerance=",
        lambda: xgb("XGBRegressor", objective="binary:logistic").fit(X, LABEL),
    ),
    ("transformer_weights of -2", lambda: weighted(-2)),
    ("transformer_weights of 0", lambda: weighted(0)),
    ("not fitted", lambda: FrozenEstimator(linear_model.Ridge())),
    ("tolerance=", lambda: lgb("LGBMRegressor", objective="tweedie").fit(X, POSITIVE)),
    ("tolerance=", lambda: lgb("LGBMRegressor", reg_sqrt=True).fit(X, POSITIVE)),
    ("zero as missing", lambda: lgb("LGBMRegressor", zero_as_missing=True).fit(X, Y)),
    ("0 as missing", lambda: xgb("XGBRegressor", missing=0).fit(X, Y)),
    ("LogC", lambda: sm.GLM(LABEL, X, sm.families.Gaussian(sm.families.links.LogC(), False)).fit()),
    ("tanh", lambda: MLPRegressor(activation="tanh", **NET).fit(X, Y)),
    ("rbf", lambda: svm.SVR().fit(X, Y)),
    ("KNeighborsRegressor", lambda: KNeighborsRegressor().fit(X, Y)),
    ("Doubled overrides predict", lambda: Doubled().fit(X, Y)),
    (
        "np.exp",
        lambda: smf.ols("y ~ np.exp(a) + b", pd.DataFrame({"y": Y, "a": Y**2, "b": LABEL})).fit(),
    ),
    ("Normalizer", lambda: make_pipeline(preprocessing.Normalizer(), svm.LinearSVR()).fit(X, Y)),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("cause", "make"), CASES)
def test_refused_by_name_and_the_model_is_untouched(cause, make):
    model = make()
    for solver in (Highs(), Gurobi()):
        inputs = [solver.variable(0, 1), 2 * solver.variable(0, 1), 0.5]
        with pytest.raises(cl.UnsupportedModelError, match=cause):
            cl.embed(solver.model, model, inputs)
        assert solver.counts() == (2, 0)


def test_catboost_read_back_from_onnx(tmp_path):
    path = str(tmp_path / "model.onnx")
    zoo.fitted("catboost").save_model(path, format="onnx")
    loaded = zoo.cat("CatBoostRegressor").load_model(path, format="onnx")
    with pytest.raises(cl.UnsupportedModelError, match="loading from ONNX"):
        cl.convert(loaded)
    pytest.importorskip("onnxruntime")
    assert cl.convert(path).predict(zoo.X) == pytest.approx(loaded.predict(zoo.X), abs=1e-6)
