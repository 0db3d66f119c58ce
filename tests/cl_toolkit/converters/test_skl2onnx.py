"""What skl2onnx writes, against the fitted models and against onnxruntime."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import ensemble, linear_model, preprocessing, svm
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import cl_toolkit as cl
from tests.cl_toolkit.solvers import Highs

# Its releases lag behind scikit-learn's, and then fail on import.
skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)
pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.filterwarnings("error:.*unchecked")]

X = (100 + 7 * np.random.default_rng(0).normal(size=(80, 3))).astype(np.float32)
Y = (X - 100) @ [1.0, -0.5, 0.2]
FEW = {"n_estimators": 3, "max_depth": 3, "random_state": 0}


def scaled(model):
    return make_pipeline(preprocessing.StandardScaler(), model)


REGRESSORS = {
    "scalers": lambda: make_pipeline(
        SimpleImputer(),
        preprocessing.MinMaxScaler(),
        preprocessing.RobustScaler(),
        preprocessing.MaxAbsScaler(),
        linear_model.Ridge(),
    ),
    "svr": lambda: scaled(svm.LinearSVR(random_state=0)),
    "tree": lambda: DecisionTreeRegressor(max_depth=3),
    "forest": lambda: scaled(ensemble.RandomForestRegressor(**FEW)),
    "boosting": lambda: make_pipeline(
        make_column_transformer((preprocessing.MinMaxScaler(), [2, 0]), remainder="passthrough"),
        ensemble.GradientBoostingRegressor(**FEW),
    ),
    "histogram": lambda: ensemble.HistGradientBoostingRegressor(max_iter=3),
    "projected": lambda: make_pipeline(PCA(2), DecisionTreeRegressor(max_depth=2)),
    "voting": lambda: ensemble.VotingRegressor(
        [("line", linear_model.Ridge()), ("trees", ensemble.ExtraTreesRegressor(**FEW))]
    ),
    "network": lambda: scaled(MLPRegressor(hidden_layer_sizes=4, max_iter=20, random_state=0)),
}
CLASSIFIERS = {
    "logistic": lambda: scaled(linear_model.LogisticRegression()),
    "ridge": lambda: linear_model.RidgeClassifier(),
    "tree": lambda: DecisionTreeClassifier(max_depth=3, random_state=0),
    "forest": lambda: scaled(ensemble.RandomForestClassifier(**FEW)),
    "boosting": lambda: ensemble.GradientBoostingClassifier(learning_rate=1.0, **FEW),
    "network": lambda: scaled(MLPClassifier([4], solver="lbfgs", alpha=1.0, random_state=0)),
}


@pytest.mark.parametrize("name", REGRESSORS)
def test_regressors(name):
    model = REGRESSORS[name]().fit(X, Y)
    exported = skl2onnx.to_onnx(model, X[:1])
    assert_allclose(cl.convert(exported).predict(X), model.predict(X), atol=1e-4)
    solver = Highs()
    embedding = cl.embed(solver.model, exported, solver.table(np.full(3, 90), 110))
    assert all(solver.extremes(embedding))


@pytest.mark.parametrize("cuts", [[0], [-4, 4]])
@pytest.mark.parametrize(
    ("name", "dtype"), [*((name, np.float32) for name in CLASSIFIERS), ("logistic", float)]
)
def test_classifiers(name, dtype, cuts):
    model = CLASSIFIERS[name]().fit(X, np.array(["low", "mid", "high"])[np.digitize(Y, cuts)])
    exported = skl2onnx.to_onnx(model, X[:1].astype(dtype))
    found, own = cl.convert(exported), cl.convert(model)
    assert (type(found), found.link, found.classes) == (type(own), own.link, own.classes)
    assert_allclose(found.predict(X), own.predict(X), atol=1e-4)
    for label in model.classes_:
        solver = Highs()
        rule = cl.embed(solver.model, exported, solver.table(np.full(3, 90), 110), label=label)
        solver.minimise(rule.output[0, 0])
        assert rule.verify().labels.tolist() == [label]
        assert rule.verify().passed


def test_a_split_behind_a_scaler_flips_just_where_the_runtime_does():
    exported = skl2onnx.to_onnx(REGRESSORS["forest"]().fit(X, Y), X[:1])
    trees = cl.convert(exported)
    session = pytest.importorskip("onnxruntime").InferenceSession(exported.SerializeToString())
    for node in np.flatnonzero(trees.left >= 0):
        for value in (trees.threshold[node], np.nextafter(trees.threshold[node], np.inf)):
            table = X.astype(float)
            table[:, trees.feature[node]] = value
            (own,) = session.run(None, {"X": table.astype(np.float32)})
            assert_allclose(trees.predict(table), own.ravel(), atol=1e-5)


def test_the_columns_of_a_frame_are_matched_by_name():
    frame = pd.DataFrame(X, columns=["price", "load", "wind"])
    columns = make_column_transformer((preprocessing.StandardScaler(), ["wind", "price"]))
    model = make_pipeline(columns, DecisionTreeRegressor(max_depth=3)).fit(frame, Y)
    constraint = cl.convert(skl2onnx.to_onnx(model, frame[:1]))
    assert_allclose(constraint.predict(frame.iloc[:, ::-1]), model.predict(frame), atol=1e-5)
