"""One small fitted model of every supported family, on three features in [0, 1]."""

import warnings
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn import compose, cross_decomposition, ensemble, linear_model, svm, tree
from sklearn import preprocessing as scalers
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.isotonic import IsotonicRegression
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline, make_union

import cl_toolkit as cl

X = np.random.default_rng(0).uniform(size=(200, 3)).round(2)
Y = np.sin(5 * X[:, 0]) + 2 * X[:, 1] * X[:, 2]
TWO = np.column_stack([Y, X[:, 0] - X[:, 1] ** 2])
LABEL = (Y > 0.6).astype(int)
KIND = np.array(["low", "mid", "high"])[np.digitize(Y, [0.0, 0.9])]
CODE = np.unique(KIND, return_inverse=True)[1]
FEW = {"n_estimators": 3, "max_depth": 3, "random_state": 0}
NET = {"hidden_layer_sizes": (5, 4), "solver": "lbfgs", "max_iter": 60, "random_state": 0}


def xgb(kind, **options):
    return getattr(pytest.importorskip("xgboost"), kind)(**FEW | {"n_jobs": 1} | options)


def lgb(kind, **options):
    library = pytest.importorskip("lightgbm")
    return getattr(library, kind)(**FEW | {"verbose": -1, "n_jobs": 1} | options)


def cat(kind, **options):
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    return getattr(pytest.importorskip("catboost"), kind)(**FEW | quiet | options)


def small_tree(kind=tree.DecisionTreeRegressor):
    return kind(max_depth=2, random_state=0)


def members():
    boosting = ensemble.GradientBoostingRegressor(**FEW)
    planes = cl.LinearTreeRegressor(max_depth=1)
    return [("b", boosting), ("r", linear_model.Ridge()), ("x", "drop"), ("p", planes)]


def voters():
    forest = ensemble.RandomForestClassifier(**FEW)
    return [("t", small_tree(tree.DecisionTreeClassifier)), ("f", forest)]


def ridge_after(*steps):
    return make_pipeline(*steps, linear_model.Ridge()).fit(X, Y)


def splines(**options):
    return scalers.SplineTransformer(n_knots=4, degree=1, **options)


def bins(**options):
    return scalers.KBinsDiscretizer([2, 3, 5], strategy="uniform", **options)


def columns():
    twice = make_pipeline(scalers.RobustScaler(), scalers.MaxAbsScaler())
    branches = [("a", twice, [2]), ("none", scalers.StandardScaler(), [])]
    branches.append(("b", scalers.MinMaxScaler((-3, 7)), [0, 2]))
    return compose.ColumnTransformer(
        branches, remainder="passthrough", transformer_weights={"b": 0.3}
    )


# Each of these runs on every backend.
FAMILIES = {
    "tobit": lambda: cl.TobitRegressor(0.0, 1.5).fit(X, Y.clip(0, 1.5)),
    "linear": lambda: linear_model.Ridge().fit(X, TWO),
    "ols": lambda: sm.OLS(Y, sm.add_constant(X)).fit(),
    "tree": lambda: tree.DecisionTreeRegressor(max_depth=4).fit(X, TWO),
    "linear tree": lambda: cl.LinearTreeRegressor(max_depth=2).fit(X, Y),
    "forest": lambda: ensemble.RandomForestRegressor(**FEW).fit(X, TWO),
    "boosting": lambda: ensemble.GradientBoostingRegressor(**FEW).fit(X, Y),
    "xgboost": lambda: xgb("XGBRegressor").fit(X, Y),
    "lightgbm linear": lambda: lgb("LGBMRegressor", linear_tree=True, max_depth=2).fit(X, Y),
    "network": lambda: MLPRegressor(**NET).fit(X, TWO),
    "logistic": lambda: linear_model.LogisticRegression().fit(X, LABEL),
    "columns tree": lambda: make_pipeline(columns(), ensemble.ExtraTreesRegressor(**FEW)).fit(X, Y),
    "clipped forest": lambda: cl.clip(ensemble.RandomForestRegressor(**FEW).fit(X, Y), 0.0, 1.0),
    "pls": lambda: cross_decomposition.PLSRegression(2).fit(X, TWO),
    "linear svr": lambda: svm.LinearSVR(random_state=0).fit(X, Y),
    "wls": lambda: sm.WLS(Y, X, weights=1 + X[:, 0]).fit(),
    "quantile": lambda: sm.QuantReg(Y, sm.add_constant(X, prepend=False)).fit(0.8),
    "histogram": lambda: ensemble.HistGradientBoostingRegressor(max_iter=3, max_depth=3).fit(X, Y),
    "lightgbm": lambda: lgb("LGBMRegressor").fit(X, Y),
    "splines": lambda: ridge_after(splines(extrapolation="continue")),
    "columns network": lambda: make_pipeline(columns(), MLPRegressor(**NET)).fit(X, Y),
}
CLASSIFIERS = {
    "tree classifier": lambda: tree.DecisionTreeClassifier(max_depth=3).fit(X, LABEL),
    "forest classifier": lambda: ensemble.RandomForestClassifier(**FEW).fit(X, LABEL),
    "boosting classifier": lambda: ensemble.GradientBoostingClassifier(**FEW).fit(X, LABEL),
    "adaboost loss": lambda: ensemble.GradientBoostingClassifier(loss="exponential", **FEW).fit(
        X, LABEL
    ),
    "histogram classifier": lambda: ensemble.HistGradientBoostingClassifier(max_iter=3).fit(
        X, LABEL
    ),
    "network classifier": lambda: MLPClassifier(**NET).fit(X, LABEL),
    "scaled logistic": lambda: make_pipeline(columns(), linear_model.LogisticRegressionCV()).fit(
        X, LABEL
    ),
    "xgboost classifier": lambda: xgb("XGBClassifier", base_score=0.2).fit(X, LABEL),
    "lightgbm classifier": lambda: lgb("LGBMClassifier", sigmoid=0.7).fit(X, LABEL),
}
# Other routes to the same constraints: only their conversion needs a test.
VARIANTS = {
    "lasso": lambda: linear_model.LassoCV().fit(X, Y),
    "no intercept": lambda: linear_model.LinearRegression(fit_intercept=False).fit(X, TWO),
    "huber": lambda: linear_model.HuberRegressor().fit(X, Y),
    "bayes": lambda: linear_model.BayesianRidge().fit(X, Y),
    "sgd": lambda: linear_model.SGDRegressor(random_state=0).fit(X, Y),
    "ransac": lambda: linear_model.RANSACRegressor(random_state=0).fit(X, Y),
    "tweedie": lambda: linear_model.TweedieRegressor(power=0).fit(X, Y),
    "svr": lambda: svm.SVR(kernel="linear").fit(X, Y),
    "svc": lambda: svm.SVC(kernel="linear").fit(X, LABEL),
    "ridge classifier": lambda: linear_model.RidgeClassifier().fit(X, LABEL),
    "pls canonical": lambda: cross_decomposition.PLSCanonical(2).fit(X, TWO),
    "glm": lambda: sm.GLM(Y, sm.add_constant(X)).fit(),
    "ols two": lambda: sm.OLS(TWO, sm.add_constant(X)).fit(),
    "power link": lambda: sm.GLM(Y, X, sm.families.Tweedie(sm.families.links.Power(1), 0)).fit(),
    "catboost sum": lambda: pytest.importorskip("catboost").sum_models(
        [fitted("catboost")] * 2, [0.3, 2]
    ),
    "stacked margins": lambda: ensemble.StackingClassifier(
        [("b", ensemble.GradientBoostingClassifier(loss="exponential", **FEW))],
        stack_method="decision_function",
        cv=2,
    ).fit(X, LABEL),
    "rlm": lambda: sm.RLM(Y, sm.add_constant(X)).fit(),
    "identity network": lambda: MLPRegressor(activation="identity", **NET).fit(X, Y),
    "zero init": lambda: ensemble.GradientBoostingRegressor(init="zero", **FEW).fit(X, Y),
    "search": lambda: GridSearchCV(linear_model.Ridge(), {"alpha": [0.1, 1]}).fit(X, Y),
    "one each": lambda: make_pipeline(
        scalers.StandardScaler(), MultiOutputRegressor(ensemble.GradientBoostingRegressor(**FEW))
    ).fit(X, TWO),
    "scaled target": lambda: compose.TransformedTargetRegressor(
        MLPRegressor(**NET), transformer=scalers.StandardScaler()
    ).fit(X, Y),
    "scaled tobit": lambda: make_pipeline(scalers.StandardScaler(), cl.TobitRegressor()).fit(
        X, Y.clip(0)
    ),
    "scaled linear tree": lambda: make_pipeline(columns(), cl.LinearTreeRegressor()).fit(X, Y),
    "xgboost two": lambda: xgb("XGBRegressor").fit(X, TWO),
    "xgboost vector": lambda: xgb("XGBRegressor", multi_strategy="multi_output_tree").fit(X, TWO),
    "xgboost dart": lambda: xgb("XGBRegressor", booster="dart", rate_drop=0.5).fit(X, Y),
    "xgboost linear": lambda: xgb("XGBRegressor", booster="gblinear").fit(X, TWO),
    "xgboost pruned": lambda: xgb("XGBRegressor", tree_method="exact", gamma=2).fit(X, Y),
    "xgboost forest": lambda: xgb("XGBRFRegressor").fit(X, Y),
    "xgboost quantiles": lambda: xgb(
        "XGBRegressor", objective="reg:quantileerror", quantile_alpha=[0.1, 0.9]
    ).fit(X, Y),
    "lightgbm forest": lambda: lgb(
        "LGBMRegressor", boosting_type="rf", subsample=0.7, subsample_freq=1
    ).fit(X, Y),
    "lightgbm dart": lambda: lgb("LGBMRegressor", boosting_type="dart").fit(X, Y),
    "lightgbm constant": lambda: lgb("LGBMRegressor", min_child_samples=500).fit(X, Y),
}
# Models that are put together from the families above.
COMPOSED = {
    "pca": lambda: ridge_after(scalers.StandardScaler(), PCA(2, whiten=True)),
    "pca tree": lambda: make_pipeline(PCA(2), small_tree()).fit(X, Y),
    "pca target": lambda: compose.TransformedTargetRegressor(
        small_tree(), transformer=PCA(1), check_inverse=False
    ).fit(X, TWO),
    "union": lambda: ridge_after(
        make_union(PCA(1), bins(), "passthrough", splines()).set_params(
            transformer_weights={"pca": 3.0}
        )
    ),
    "clipping scaler": lambda: ridge_after(scalers.MinMaxScaler((1, 2), clip=True)),
    "bins": lambda: ridge_after(bins()),
    "ordinal bins": lambda: make_pipeline(bins(encode="ordinal"), small_tree()).fit(X, Y),
    "binarizer": lambda: ridge_after(scalers.StandardScaler(), scalers.Binarizer(threshold=0.3)),
    "flat splines": lambda: ridge_after(splines(knots="quantile", include_bias=False)),
    "isotonic": lambda: make_pipeline(
        PCA(1), IsotonicRegression(increasing="auto", out_of_bounds="clip")
    ).fit(X, Y),
    "bagging": lambda: ensemble.BaggingRegressor(
        small_tree(), 3, max_features=2, bootstrap_features=True, random_state=0
    ).fit(X, Y),
    "bagged lines": lambda: ensemble.BaggingRegressor(linear_model.Ridge(), 3, random_state=0).fit(
        X, Y
    ),
    "voting": lambda: ensemble.VotingRegressor(members(), weights=[1, 2, 9, 3]).fit(X, Y),
    "stacking": lambda: ensemble.StackingRegressor(members(), cv=2, passthrough=True).fit(X, Y),
    "stacked tree": lambda: ensemble.StackingRegressor(members(), small_tree(), cv=2).fit(X, Y),
    "chain": lambda: RegressorChain(small_tree(), order=[2, 0, 1]).fit(X, np.c_[TWO, Y**2]),
    "bagged classifier": lambda: ensemble.BaggingClassifier(
        small_tree(tree.DecisionTreeClassifier), 3, max_features=2, random_state=0
    ).fit(X, LABEL),
    "stacked classifier": lambda: ensemble.StackingClassifier(
        [*voters(), ("s", svm.LinearSVC())], cv=2
    ).fit(X, LABEL),
    "catboost": lambda: cat("CatBoostRegressor").fit(X, Y),
    "catboost two": lambda: cat("CatBoostRegressor", loss_function="MultiRMSE").fit(X, TWO),
    "catboost by loss": lambda: cat("CatBoostRegressor", grow_policy="Lossguide").fit(X, Y),
    "catboost classifier": lambda: cat("CatBoostClassifier").fit(X, LABEL),
}
# Unfitted, so that a test can choose the labels.
MULTICLASS = {
    "logistic": linear_model.LogisticRegression,
    "discriminant": LinearDiscriminantAnalysis,
    "ridge": linear_model.RidgeClassifier,
    "sgd": lambda: linear_model.SGDClassifier("log_loss", alpha=0.01, random_state=0),
    "against the rest": lambda: OneVsRestClassifier(svm.LinearSVC()),
    "tree": lambda: small_tree(tree.DecisionTreeClassifier),
    "scaled forest": lambda: make_pipeline(columns(), ensemble.RandomForestClassifier(**FEW)),
    "boosting": lambda: ensemble.GradientBoostingClassifier(**FEW),
    "histogram": lambda: ensemble.HistGradientBoostingClassifier(max_iter=2, max_depth=2),
    "network": lambda: MLPClassifier(**NET | {"alpha": 1.0}),
    "voting": lambda: ensemble.VotingClassifier(voters(), voting="soft", weights=[1, 3]),
    "stacking": lambda: ensemble.StackingClassifier(voters(), cv=2),
    "xgboost": lambda: xgb("XGBClassifier"),
    "xgboost labels": lambda: xgb("XGBClassifier", objective="multi:softmax"),
    "xgboost vector": lambda: xgb("XGBClassifier", multi_strategy="multi_output_tree"),
    "xgboost linear": lambda: xgb("XGBClassifier", booster="gblinear"),
    "lightgbm": lambda: lgb("LGBMClassifier"),
    "lightgbm linear": lambda: lgb("LGBMClassifier", linear_tree=True, max_depth=2),
    "lightgbm forest": lambda: lgb(
        "LGBMClassifier", boosting_type="rf", subsample=0.7, subsample_freq=1
    ),
    "lightgbm each": lambda: lgb("LGBMClassifier", objective="multiclassova", sigmoid=0.7),
    "catboost": lambda: cat("CatBoostClassifier"),
    "catboost each": lambda: cat("CatBoostClassifier", loss_function="MultiClassOneVsAll"),
}
EVERY = FAMILIES | CLASSIFIERS | VARIANTS | COMPOSED


@cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return EVERY[name]()


def truth(model, x):
    """The library's own prediction as (rows, outputs): for a classifier, its probability."""
    if hasattr(model, "predict_proba"):
        values = model.predict_proba(x)[:, 1]
    elif hasattr(model, "decision_function"):
        values = model.decision_function(x)
    elif hasattr(model, "df_resid"):
        ones = np.flatnonzero(model.model.exog.std(axis=0) == 0)
        values = model.predict(np.insert(x, ones, 1.0, axis=1))
    else:
        values = model.predict(x)
    return np.reshape(values, (len(x), -1))
