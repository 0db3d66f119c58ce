"""Categories, labelled rows, classes, bounds and storage, in one call."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder

import cl_toolkit as cl
from tests.cl_toolkit.solvers import Cvxpy, Highs, MathOpt, Pulp

LEVELS = {"west": 1.0, "north": -1.0, "south": 0.2}
RNG = np.random.default_rng(0)
X = pd.DataFrame({"price": RNG.uniform(0, 5, 150), "region": RNG.choice(list(LEVELS), 150)})
SALES = pd.qcut(X.region.map(LEVELS) - X.price, 3, ["low", "mid", "high"]).to_numpy(dtype=str)


def fitted(encoder, last, target=SALES):
    columns = make_column_transformer((encoder, ["region"]), remainder="passthrough")
    return make_pipeline(columns, last).fit(X, target)


LOGISTIC = fitted(OneHotEncoder(), LogisticRegression())
FOREST = fitted(OrdinalEncoder(), RandomForestClassifier(3, max_depth=4, random_state=0))


def shops(solver):
    """Two labelled rows: one chooses its region, and the other is in the south."""
    choice = cl.Choice({region: solver.variable(0, 1, integer=True) for region in LEVELS})
    prices = [solver.variable(0, 5), solver.variable(0, 5)]
    return {
        "region": {"old": "south", "new": choice},
        "price": {"new": prices[0], "old": prices[1]},
    }


def dearest(model, regions, label):
    grid = pd.MultiIndex.from_product([np.linspace(0, 4.5, 901), regions], names=X.columns)
    rows = grid.to_frame(index=False)
    return rows.price[model.predict(rows) == label].max()


@pytest.mark.parametrize("backend", [Highs, Pulp, MathOpt, Cvxpy])
@pytest.mark.parametrize("model", [LOGISTIC, FOREST], ids=["logistic", "forest"])
def test_a_stored_pipeline_gives_each_labelled_row_its_class(backend, model, tmp_path):
    cl.save(model, tmp_path / "sales.json")
    solver = backend()
    inputs = shops(solver)
    embedding = cl.embed(
        solver.model,
        cl.load(tmp_path / "sales.json"),
        inputs,
        label={"old": "mid", "new": "high"},
        bounds={"price": (0, 4.5)},
    )
    best = -solver.minimise(-inputs["price"]["new"] - inputs["price"]["old"])
    expected = dearest(model, LEVELS, "high") + dearest(model, ["south"], "mid")
    assert best == pytest.approx(expected, abs=0.01)
    assert embedding.verify().labels.tolist() == ["high", "mid"]


def test_what_is_labelled_for_one_row_does_not_serve_the_others():
    solver = Highs()
    with pytest.raises(cl.InputError, match="different coordinates"):
        cl.embed(solver.model, LOGISTIC, shops(solver), label={"old": "mid"})

    choice = cl.Choice({"west": {"old": solver.variable(0, 1, integer=True)}, "north": 0})
    with pytest.raises(cl.InputError, match="different coordinates"):
        cl.embed(solver.model, LOGISTIC, shops(solver) | {"region": choice})

    origins = pd.DataFrame({"x": [0.0, 1.0]}, index=["old", "new"])
    with pytest.raises(cl.InputError, match="different coordinates"):
        cl.restrict(cl.LinearConstraint([1.0], 0.0), origins, [1.0], 0, {"old": 2.0})


@pytest.mark.parametrize(
    "bounds",
    [
        {"region": ("west", "west")},
        ([0, "north"], [5, "south"]),
        X[X.region == "west"].agg(["min", "max"]),
    ],
)
def test_a_bound_on_text_is_never_ignored(bounds):
    solver = Highs()
    with pytest.raises(cl.InputError, match="text takes no bounds"):
        cl.embed(solver.model, LOGISTIC, shops(solver), bounds=bounds)
    embedding = cl.embed(solver.model, LOGISTIC, shops(solver), bounds=(X.min(), X.max()))
    assert all(solver.extremes(embedding))


def test_operations_match_the_classes():
    shifted = cl.shift(LOGISTIC, {"mid": 1.0, "low": 2.0, "high": 3.0})
    np.testing.assert_allclose(shifted.predict(X), np.add(LOGISTIC.decision_function(X), [3, 2, 1]))
    solver = Highs()
    assert cl.embed(solver.model, shifted, shops(solver)).output_kind == "score"
    with pytest.raises(cl.InputError, match="different coordinates"):
        cl.shift(LOGISTIC, {"mid": 1.0})
    two_outputs = cl.LinearConstraint([[0.0], [0.0]], 0.0)
    assert cl.shift(two_outputs, pd.Series({1: 5.0, 0: 2.0})).predict([1.0]).tolist() == [[2, 5]]
    other = fitted(OneHotEncoder(), LogisticRegression(), np.char.replace(SALES, "high", "top"))
    with pytest.raises(cl.InputError, match="same classes"):
        cl.maximum(LOGISTIC, other)


@pytest.mark.parametrize("option", ["probability", "margin", "tolerance", "sense"])
@pytest.mark.parametrize("value", [[0.5, 0.6], "half"])
def test_an_option_of_the_wrong_kind(option, value):
    solver = Highs()
    model = fitted(OneHotEncoder(), LogisticRegression(), SALES == "high")
    with pytest.raises(cl.InputError, match=f"{option} must be"):
        cl.embed(solver.model, model, shops(solver), **{option: value})


def test_verify_after_a_refit_on_other_categories():
    solver = Highs()
    model = clone(LOGISTIC).fit(X, SALES)
    embedding = cl.embed(solver.model, model, shops(solver))
    model.fit(X.replace("south", "east"), SALES)
    with pytest.raises(cl.InputError, match="refitted"):
        solver.extremes(embedding)
