"""gurobi-machinelearning, in both directions."""

import subprocess
import sys

import gurobipy as gp
import numpy as np
import pandas as pd
import pytest
from gurobi_ml import add_predictor_constr
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import cl_toolkit as cl
from tests.cl_toolkit.solvers import Gurobi, Highs
from tests.cl_toolkit.zoo import X, Y

FRAME = pd.DataFrame(X, columns=list("abc"))


@pytest.mark.parametrize("estimator", [cl.TobitRegressor(0, 1.5), cl.LinearTreeRegressor()])
@pytest.mark.parametrize("scaled", [False, True])
def test_it_takes_our_estimators(estimator, scaled):
    model = make_pipeline(StandardScaler(), estimator) if scaled else estimator
    model.fit(X, Y.clip(0, 1.5))
    solver = Gurobi()
    x, y = solver.model.addMVar((4, 3), ub=1), solver.model.addMVar(4, lb=-9)
    handle = add_predictor_constr(solver.model, model, x, y)
    solver.add(x == X[:4])
    for sign in (1, -1):
        solver.minimise(sign * y.sum())
        np.testing.assert_allclose(y.X, model.predict(X[:4]), atol=1e-6)
        assert handle.get_error().max() < 1e-6
    handle.remove()
    assert solver.counts() == (16, 12)


@pytest.mark.parametrize(
    "imports",
    [
        "import gurobi_ml, cl_toolkit",
        "from cl_toolkit import TobitRegressor; import gurobi_ml",
        "from cl_toolkit.estimators.tobit import TobitRegressor; import gurobi_ml",
        "import cl_toolkit, gurobi_ml, cl_toolkit.estimators.tobit",
    ],
)
def test_the_order_of_imports_does_not_matter(imports):
    check = "assert 'TobitRegressor' in gurobi_ml.register_user_predictor.user_predictors()"
    run = subprocess.run([sys.executable, "-c", f"{imports}; {check}"], capture_output=True)
    assert run.returncode == 0, run.stderr


def test_what_only_it_supports_goes_to_it():
    model, solver = make_pipeline(PolynomialFeatures(), Ridge()).fit(FRAME, Y), Gurobi()
    u = solver.variable(0, 1)
    embedding = cl.embed(solver.model, model, {"c": 0.5, "b": 1 - u, "a": u})
    best = solver.minimise(-embedding.output.sum())
    grid = np.linspace(0, 1, 1001)
    sampled = model.predict(pd.DataFrame({"a": grid, "b": 1 - grid, "c": 0.5}))
    assert -best == pytest.approx(sampled.max(), abs=1e-4)
    assert embedding.verify().passed
    assert solver.counts() == (1 + embedding.size.variables, embedding.size.constraints)
    embedding.remove()
    assert solver.counts() == (1, 0)
    other = Highs()
    with pytest.raises(cl.UnsupportedModelError, match="two decisions"):
        cl.embed(other.model, model, other.table(np.zeros(3), 1.0))


@pytest.mark.parametrize(
    ("message", "steps", "options"),
    [
        ("with_mean", [StandardScaler(with_mean=False), PolynomialFeatures(), Ridge()], {}),
        ("not exact", [PolynomialFeatures(), DecisionTreeRegressor()], {}),
        ("without any option", [PolynomialFeatures(), Ridge()], {"sense": ">="}),
        ("refuses it too", [PolynomialFeatures(3), Ridge()], {}),
    ],
)
def test_what_it_would_get_wrong_is_refused(message, steps, options):
    solver = Gurobi()
    x = solver.table(np.zeros(3), 1.0)
    with pytest.raises(cl.UnsupportedModelError, match=message):
        cl.embed(solver.model, make_pipeline(*steps).fit(X, Y), x, **options)
    assert solver.counts() == (3, 0)


def test_a_setting_that_it_ignores_is_found_by_probing():
    solver, parts = Gurobi(), [("p", PolynomialFeatures(), [0, 1]), ("s", StandardScaler(), [2])]
    x = solver.table(np.zeros((2, 3)), 1.0)
    weighted = ColumnTransformer(parts, transformer_weights={"s": 3.0})
    with pytest.raises(cl.UnsupportedModelError, match="misses its prediction"):
        cl.embed(solver.model, make_pipeline(weighted, Ridge()).fit(X, Y), x)
    assert solver.counts() == (6, 0)
    embedding = cl.embed(
        solver.model, make_pipeline(ColumnTransformer(parts), Ridge()).fit(X, Y), x
    )
    assert all(solver.extremes(embedding))


def test_what_goes_to_it_has_its_inputs_checked_and_verified_as_they_stand():
    model, solver = make_pipeline(PolynomialFeatures(), Ridge()).fit(FRAME, Y), Gurobi()
    u, other = solver.variable(0, 1), Gurobi()
    for stranger, message in ((other.variable(), "of this model"), (np.nan, "NaN")):
        with pytest.raises(cl.InputError, match=message):
            cl.embed(solver.model, model, [u, u, stranger])
    total = 1 * u
    embedding = cl.embed(solver.model, model, [u, u, total])
    total += 1
    solver.minimise(embedding.output.sum())
    assert "feature 'c' in row 0 has changed" in embedding.verify().advice


@pytest.mark.parametrize("row", [dict, pd.Series])
def test_our_estimators_match_its_labelled_rows(row):
    model, solver = cl.TobitRegressor(0, 1.5).fit(FRAME, Y.clip(0, 1.5)), Gurobi()
    x = row({name: solver.variable(*[FRAME[name][0]] * 2) for name in "cab"})
    handle = add_predictor_constr(solver.model, model, x)
    assert solver.minimise(handle.output.sum()) == pytest.approx(model.predict(FRAME[:1])[0])


@pytest.mark.parametrize("last", [cl.TobitRegressor(0, 1.5), cl.LinearTreeRegressor()])
def test_both_directions_work_in_the_eager_update_mode(last):
    ours = make_pipeline(StandardScaler(), last).fit(X, Y.clip(0, 1.5))
    theirs = make_pipeline(PolynomialFeatures(), Ridge()).fit(X, Y)
    with gp.Env(params={"OutputFlag": 0, "UpdateMode": 0}) as env, gp.Model(env=env) as model:
        x = model.addMVar((1, 3), ub=1)
        model.update()
        handle, embedding = add_predictor_constr(model, ours, x), cl.embed(model, theirs, x)
        model.addConstr(x == X[:1])
        model.optimize()
        assert handle.output.X.item() == pytest.approx(ours.predict(X[:1])[0], abs=1e-6)
        assert embedding.verify().passed
