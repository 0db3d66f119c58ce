"""Categories, fixed and decided, against each model's own predictions for every one of them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn import ensemble
from sklearn import preprocessing as pre
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

import cl_toolkit as cl
from cl_toolkit.converters import _proof, registry
from tests.cl_toolkit.solvers import EVERY_BACKEND, Gurobi, Highs
from tests.cl_toolkit.zoo import FEW, NET, cat, lgb, xgb

REGIONS = ["west", "east", "north", "south", "isles"]  # on purpose not sorted
PACKS = [12, 6, 24]
_rng = np.random.default_rng(0)
TEXT = pd.DataFrame(
    {
        "price": _rng.uniform(1, 3, 400).round(2),
        "region": _rng.choice(REGIONS, 400, p=[0.3, 0.3, 0.2, 0.1, 0.1]),
        "pack": _rng.choice(PACKS, 400),
    }
)
LIFT = TEXT.region.map(dict(zip(REGIONS, [0, 3, -2, 4, 1], strict=True)))
SALES = 10 + LIFT * TEXT.price / 2 - 2 * TEXT.price + 3 * (TEXT.pack == 12)
GRADE = np.digitize(SALES, [6, 9])
Histogram = ensemble.HistGradientBoostingRegressor


def typed(frame):
    return frame.astype(
        {"region": pd.CategoricalDtype(REGIONS), "pack": pd.CategoricalDtype(PACKS)}
    )


def encoded(encoder, *steps, target=SALES, rest="passthrough"):
    columns = make_column_transformer(
        (encoder, ["region", "pack"]), remainder=rest, sparse_threshold=0
    )
    return make_pipeline(columns, *steps).fit(TEXT, target)


def formula(text, fit=smf.ols):
    return fit(f"sales ~ {text}", TEXT.assign(sales=SALES)).fit()


def forest():
    return ensemble.RandomForestRegressor(**FEW)


MODELS = {
    "one-hot": lambda: encoded(pre.OneHotEncoder(drop="first"), Ridge()),
    "infrequent": lambda: encoded(
        pre.OneHotEncoder(max_categories=4, handle_unknown="infrequent_if_exist"), Ridge()
    ),
    "one-hot forest": lambda: encoded(pre.OneHotEncoder(), forest(), rest=pre.StandardScaler()),
    "one-hot network": lambda: encoded(pre.OneHotEncoder(), MLPRegressor(**NET)),
    "one-hot xgboost": lambda: encoded(pre.OneHotEncoder(), xgb("XGBRegressor")),
    "one-hot catboost": lambda: encoded(pre.OneHotEncoder(), cat("CatBoostRegressor")),
    "imputed": lambda: encoded(
        make_pipeline(
            SimpleImputer(strategy="constant", fill_value="none"),
            pre.OneHotEncoder(handle_unknown="ignore"),
        ),
        forest(),
        rest=make_pipeline(SimpleImputer(), pre.MinMaxScaler()),
    ),
    "beside splines": lambda: encoded(
        pre.OneHotEncoder(), Ridge(), rest=pre.SplineTransformer(degree=1)
    ),
    "interactions": lambda: encoded(
        pre.OneHotEncoder(), pre.PolynomialFeatures(interaction_only=True), Ridge()
    ),
    "ordinal": lambda: encoded(pre.OrdinalEncoder(), DecisionTreeRegressor(max_depth=4)),
    "ordinal planes": lambda: encoded(pre.OrdinalEncoder(), cl.LinearTreeRegressor(max_depth=2)),
    "ordinal histogram": lambda: encoded(
        pre.OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1),
        Histogram(max_iter=3, categorical_features=[0, 1]),
    ),
    "target": lambda: encoded(pre.TargetEncoder(), pre.StandardScaler(), xgb("XGBRegressor")),
    "target of classes": lambda: encoded(pre.TargetEncoder(), Ridge(), target=GRADE),
    "voting": lambda: ensemble.VotingRegressor(
        [("a", encoded(pre.OneHotEncoder(), Ridge())), ("b", fitted("ordinal"))]
    ).fit(TEXT, SALES),
    "histogram": lambda: Histogram(max_iter=3, categorical_features=["region", "pack"]).fit(
        TEXT, SALES
    ),
    "native histogram": lambda: Histogram(max_iter=3).fit(typed(TEXT), SALES),
    "native lightgbm": lambda: lgb("LGBMRegressor", min_data_per_group=5).fit(typed(TEXT), SALES),
    "native lightgbm planes": lambda: lgb("LGBMRegressor", linear_tree=True).fit(
        typed(TEXT), SALES
    ),
    "native xgboost": lambda: xgb("XGBRegressor", enable_categorical=True).fit(typed(TEXT), SALES),
    "formula": lambda: formula("price + region + C(pack)"),
    "formula of products": lambda: formula("price * C(region, Sum) + C(pack, Poly):Q('region')"),
    "formula with both": lambda: formula("0 + price:region + pack + C(pack):price"),
}


@cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MODELS[name]()


def truth(name, frame):
    return np.asarray(fitted(name).predict(typed(frame) if "native" in name else frame))


def grid(prices, regions=REGIONS, packs=PACKS):
    return pd.MultiIndex.from_product([prices, regions, packs], names=TEXT.columns).to_frame(False)


def choice(solver, categories):
    return cl.Choice({each: solver.variable(0, 1, integer=True) for each in categories})


def assert_extremes(solver, name, predictor):
    """With both categories free, the least and the greatest output are those of brute force."""
    price = solver.variable(1, 3)
    inputs = {"price": price, "region": choice(solver, REGIONS), "pack": choice(solver, PACKS)}
    embedding = cl.embed(solver.model, predictor, inputs)
    solver.add(price == 1.777)
    every = truth(name, grid([1.777]))
    for result, wanted in zip(solver.extremes(embedding), (every.min(), every.max()), strict=True):
        assert result.passed, result
        assert result.output[0, 0] == pytest.approx(wanted, abs=1e-4)
        chosen = pd.DataFrame(result.inputs, columns=TEXT.columns).infer_objects()
        assert truth(name, chosen)[0] == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_predictions_bounds_lines_and_storage(name, tmp_path):
    cl.save(fitted(name), tmp_path / "c.json")
    constraint = cl.load(tmp_path / "c.json")
    wanted = truth(name, TEXT)
    assert_allclose(constraint.predict(TEXT), wanted, atol=1e-4)
    assert set(constraint.input_categories["region"]) == set(REGIONS)

    low, high = constraint.output_bounds(TEXT.min(), TEXT.max())
    assert low[0, 0] - 1e-4 <= wanted.min() <= wanted.max() <= high[0, 0] + 1e-4
    assert_allclose(constraint.output_bounds(TEXT[:9], TEXT[:9])[1][:, 0], wanted[:9], atol=1e-4)

    direction = {"price": 1, "region": 0, "pack": 0}
    pieces = cl.restrict(constraint, grid([0.0], ["south"], [6]), direction, 1, 3)
    middle = (pieces.start + pieces.end) / 2
    along = truth(name, grid(middle, ["south"], [6]))
    assert_allclose(pieces.intercept + pieces.slope * middle, along, atol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_the_check_of_the_conversion_reaches_the_model(name):
    constraint = registry.read(fitted(name))
    ask = lambda x: registry.original_prediction(fitted(name), constraint, x)  # noqa: E731
    assert _proof.prove(name, constraint, ask) == 32


@pytest.mark.parametrize("name", MODELS)
def test_decided_categories(name):
    assert_extremes(Highs(), name, fitted(name))


@pytest.mark.parametrize("backend", EVERY_BACKEND[1:])
@pytest.mark.parametrize("name", ["formula of products", "native lightgbm"])
def test_decided_categories_on_every_backend(backend, name):
    assert_extremes(backend(), name, fitted(name))


@pytest.mark.parametrize("name", ["one-hot forest", "target", "native xgboost", "formula"])
def test_fixed_and_decided_rows_in_one_frame(name):
    solver = Highs()
    regions = ["isles", choice(solver, ["east", "north"]), "west"]
    prices = [solver.variable() for _ in regions]
    rows = pd.DataFrame({"pack": [6, 24, 12], "region": regions, "price": prices})
    embedding = cl.embed(solver.model, fitted(name), rows, bounds=(TEXT.min(), TEXT.max()))
    fine = np.linspace(TEXT.price.min(), TEXT.price.max(), 401)
    cases = [(["isles"], [6]), (["east", "north"], [24]), (["west"], [12])]
    every = [truth(name, grid(fine, *case)) for case in cases]
    for result, extreme in zip(solver.extremes(embedding), (np.min, np.max), strict=True):
        assert result.passed
        assert_allclose(result.output[:, 0], [extreme(each) for each in every], atol=1e-4)


def test_a_choice_adds_one_row_and_no_binary():
    solver = Highs()
    z = solver.variable(0, 1, integer=True)
    inputs = [2.0, choice(solver, REGIONS), cl.Choice({6: z, 12: 1 - z})]
    assert tuple(cl.embed(solver.model, fitted("one-hot"), inputs).size) == (1, 0, 2)


def test_a_choice_of_vectors_is_a_column():
    solver = Gurobi()
    east, west = solver.model.addMVar((2, 3), vtype="B")
    solver.add(east.sum() <= 1)
    prices = [1.0, 3.0, 2.0]
    inputs = {"price": prices, "region": cl.Choice({"east": east, "west": west}), "pack": 6}
    greatest = solver.extremes(cl.embed(solver.model, fitted("formula of products"), inputs))[1]
    assert greatest.passed
    assert greatest.inputs[:, 1].tolist() == ["west", "east", "west"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["infrequent", "imputed", "ordinal histogram", "histogram"])
def test_an_unseen_category_where_the_model_takes_one(name):
    solver = Highs()
    inputs = {"price": 2.0, "region": choice(solver, ["moon", "east"]), "pack": 7}
    every = truth(name, grid([2.0], ["moon", "east"], [7]))
    results = solver.extremes(cl.embed(solver.model, fitted(name), inputs))
    assert all(results)
    assert_allclose([result.output[0, 0] for result in results], np.sort(every), atol=1e-6)


CODES = np.column_stack([TEXT.price, 11 * pd.factorize(TEXT.region)[0]])  # past one word of bits


@pytest.mark.parametrize(
    "fit",
    [
        lambda: lgb("LGBMRegressor").fit(CODES, SALES, categorical_feature=[1]),
        lambda: lgb("LGBMRegressor").fit(CODES, SALES, categorical_feature=[1]).booster_,
        lambda: xgb("XGBRegressor", enable_categorical=True, feature_types=["q", "c"]).fit(
            CODES, SALES
        ),
        lambda: Histogram(max_iter=3, categorical_features=[1]).fit(CODES, SALES),
    ],
)
def test_codes_as_an_integer_variable(fit):
    model, solver = fit(), Highs()
    points = np.column_stack([np.full(50, 2.5), np.arange(50)])
    every = model.predict(points)
    assert_allclose(cl.convert(model).predict(points), every, atol=1e-5)
    results = solver.extremes(cl.embed(solver.model, model, [2.5, solver.variable(0, 49, True)]))
    assert all(results)
    assert_allclose([each.output[0, 0] for each in results], [every.min(), every.max()], atol=1e-5)
    with pytest.raises(cl.InputError, match="not one of its"):
        cl.embed(solver.model, model, [2.5, 11.5])


@pytest.mark.parametrize(
    "fit",
    [
        lambda: xgb("XGBClassifier", enable_categorical=True).fit(typed(TEXT), GRADE),
        lambda: lgb("LGBMClassifier", n_estimators=9, learning_rate=0.5).fit(typed(TEXT), GRADE),
        lambda: ensemble.HistGradientBoostingClassifier(max_iter=9).fit(typed(TEXT), GRADE > 0),
        lambda: encoded(pre.OneHotEncoder(), LogisticRegression(), target=GRADE),
    ],
)
def test_the_cheapest_categories_that_give_a_class(fit):
    model, solver = fit(), Highs()
    region = choice(solver, REGIONS)
    embedding = cl.embed(solver.model, model, [2.5, region, 6], label=0)
    cost = solver.minimise(sum(place * z for place, z in enumerate(region.options.values())))
    assert cost == pytest.approx(list(model.predict(typed(grid([2.5], packs=[6])))).index(0))
    assert embedding.verify()


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "int32"])
def test_xgboost_is_asked_in_the_type_of_its_categories(dtype):
    frame = pd.DataFrame({"pack": TEXT.pack.astype(dtype).astype("category")})
    model, solver = xgb("XGBRegressor", enable_categorical=True).fit(frame, SALES), Highs()
    greatest = solver.extremes(cl.embed(solver.model, model, [choice(solver, PACKS)]))[1]
    assert greatest.passed
    assert greatest.inputs.tolist() == [[12]]


def test_formulaic_gives_the_same(monkeypatch):
    options = getattr(pytest.importorskip("statsmodels.formula"), "options", None)
    if options is None:
        pytest.skip("statsmodels has formulaic from 0.15 on")
    monkeypatch.setattr(options, "formula_engine", "formulaic")
    model = formula("price * region + C(pack, Sum)")
    assert_allclose(cl.convert(model).predict(TEXT), model.predict(TEXT))


def test_encoders_on_arrays_and_behind_bins():
    table = TEXT[["region", "pack"]].to_numpy(dtype=object)
    model = make_pipeline(pre.OneHotEncoder(), Ridge()).fit(table, SALES)
    solver = Highs()
    least = solver.extremes(cl.embed(solver.model, model, [choice(solver, REGIONS), 6]))[0]
    assert least.passed
    assert least.inputs.tolist() == [["north", 6]]

    bins = pre.KBinsDiscretizer(3, encode="ordinal", strategy="uniform")
    numbers = np.column_stack([TEXT.price, LIFT])
    model = make_pipeline(bins, pre.OneHotEncoder(), Ridge()).fit(numbers, SALES)
    results = solver.extremes(cl.embed(solver.model, model, solver.table([1, -2], [3, 4])))
    every = model.predict(numbers)
    assert_allclose([each.output[0, 0] for each in results], [every.min(), every.max()])


@pytest.mark.parametrize("last", [Ridge, forest])
@pytest.mark.parametrize("dropped", [{}, {"region": ["east", None], "pack": np.nan}])
def test_a_dropped_column_may_hold_anything_or_be_left_out(last, dropped):
    columns = make_column_transformer((pre.StandardScaler(), ["price"]))
    model = make_pipeline(columns, last()).fit(TEXT, SALES)
    wanted = model.predict(grid([1.5, 2.5], ["east"], [6]))
    assert_allclose(cl.convert(model).predict({"price": [1.5, 2.5], **dropped}), wanted)
    solver = Highs()
    prices = [solver.variable(1.5, 1.5), solver.variable(2.5, 2.5)]
    least = solver.extremes(cl.embed(solver.model, model, {"price": prices, **dropped}))[0]
    assert least.passed
    assert_allclose(least.output[:, 0], wanted)
    with pytest.raises(cl.InputError, match=r"lack the features \['price'\]"):
        cl.embed(solver.model, model, {"region": "east"})


def test_a_choice_among_numbers():
    solver = Highs()
    line = cl.LinearConstraint([2.0], 1.0)
    results = solver.extremes(cl.embed(solver.model, line, [choice(solver, [0.5, -3, 7])]))
    assert [result.output[0, 0] for result in results] == pytest.approx([-5, 15])


def test_verify_fails_on_a_model_that_reads_the_categories_otherwise():
    model, solver = encoded(pre.OneHotEncoder(), Ridge()), Highs()
    embedding = cl.embed(solver.model, model, [solver.variable(1, 2), "south", 6])
    model.fit(TEXT.replace({"region": {"south": "north", "north": "south"}}), SALES)
    assert "refitted" in solver.extremes(embedding)[0].advice


@pytest.mark.parametrize(
    ("message", "cells"),
    [
        ("'nort', which is not one of its 5 categories", lambda s: {"region": "nort"}),
        ("'nort', which is not one", lambda s: {"region": choice(s, ["east", "nort"])}),
        ("is 1, which is not one", lambda s: {"region": 1}),
        ("is 7, which is not one", lambda s: {"pack": 7}),
        ("missing", lambda s: {"region": None}),
        ("categories are text", lambda s: {"region": s.variable(0, 4, True)}),
        ("continuous decision", lambda s: {"pack": s.variable(6, 24)}),
        ("may be 7, which is none", lambda s: {"pack": s.variable(6, 12, True)}),
        ("takes a number there", lambda s: {"price": "low"}),
        ("has no binary", lambda s: {"region": cl.Choice({"east": s.variable(0, 1)})}),
        ("exactly one", lambda s: {"region": cl.Choice({"east": 1, "west": 1})}),
        ("has 2 binaries", lambda s: {"region": cl.Choice({"east": [0, 1]})}),
    ],
)
def test_bad_inputs_leave_the_model_as_it_was(message, cells):
    solver = Highs()
    inputs = {"price": 2.0, "region": "east", "pack": 6} | cells(solver)
    before = solver.counts()
    with pytest.raises(cl.InputError, match=message):
        cl.embed(solver.model, fitted("one-hot"), inputs)
    assert solver.counts() == before


ORDERED = typed(TEXT).assign(pack=pd.Categorical(TEXT.pack, ordered=True))
ACCENTED = typed(TEXT).assign(region=TEXT.region.replace("isles", "îles").astype("category"))


@pytest.mark.parametrize(
    ("cure", "refused", "cured"),
    [
        (
            "OneHotEncoder or a TargetEncoder",
            lambda: cat("CatBoostRegressor", cat_features=["region"]).fit(TEXT, SALES),
            lambda: encoded(pre.TargetEncoder(), cat("CatBoostRegressor")),
        ),
        (
            "sparse_output=False",
            lambda: make_pipeline(pre.OneHotEncoder(), xgb("XGBRegressor")).fit(TEXT, SALES),
            lambda: make_pipeline(pre.OneHotEncoder(sparse_output=False), xgb("XGBRegressor")).fit(
                TEXT, SALES
            ),
        ),
        (
            "categorical_feature=",
            lambda: lgb("LGBMRegressor").fit(ORDERED, SALES),
            lambda: lgb("LGBMRegressor").fit(ORDERED, SALES, categorical_feature=[1, 2]),
        ),
    ],
)
def test_the_way_out_of_a_refusal_works(cure, refused, cured):
    with pytest.raises(cl.UnsupportedModelError, match=cure):
        cl.convert(refused())
    model = cured()
    assert_allclose(cl.convert(model).predict(TEXT), model.predict(ORDERED), atol=1e-4)


def test_names_that_xgboost_cuts_are_refused():
    model = xgb("XGBRegressor", enable_categorical=True).fit(ACCENTED, SALES)
    if not hasattr(model.get_booster(), "get_categories"):
        pytest.skip("XGBoost keeps the names from 3.1 on")
    with pytest.raises(cl.UnsupportedModelError, match="outside ASCII"):
        cl.convert(model)


@pytest.mark.parametrize("backend", EVERY_BACKEND)
def test_a_choice_whose_last_option_is_the_rest(backend):
    solver = backend()
    a, b = solver.variable(0, 1, True), solver.variable(0, 1, True)
    size = cl.Choice({10: a, 25: b, 5: 1 - a - b})
    embedding = cl.embed(solver.model, cl.LinearConstraint([1.0], 0.0), [size])
    assert [round(each.output.item()) for each in solver.extremes(embedding)] == [5, 25]
    assert solver.minimise(-a - b) == pytest.approx(-1)
