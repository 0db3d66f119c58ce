"""MIP starts: from given inputs, and found by the search."""

import warnings
from datetime import timedelta
from functools import partial

import highspy
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import cl_toolkit as cl
from tests.cl_toolkit import zoo
from tests.cl_toolkit.backends.test_native_inputs import KINK, STUMP
from tests.cl_toolkit.solvers import Cvxpy, Gurobi, Highs, Linopy, MathOpt, Pulp, Pyomo, Scip

MAXIMISE = highspy.ObjSense.kMaximize
POINTS = np.random.default_rng(0).uniform(size=(2, 3))


def assert_feasible_start(model):
    """Check HiGHS's stored start against every row, bound and integer, and return it."""
    start, lp = np.array(model.getSolution().col_value), model.getLp()
    assert np.isfinite(start).all()
    assert (start >= np.array(lp.col_lower_) - 1e-6).all()
    assert (start <= np.array(lp.col_upper_) + 1e-6).all()
    whole = [at for at, kind in enumerate(lp.integrality_) if int(kind)]
    assert_allclose(start[whole], start[whole].round(), atol=1e-6)
    rows = np.arange(lp.num_row_, dtype=np.int32)
    _, starts, columns, coefs = model.getRowsEntries(len(rows), rows)
    activity = np.add.reduceat(coefs * start[columns], starts)
    assert (activity >= np.array(lp.row_lower_) - 1e-6).all()
    assert (activity <= np.array(lp.row_upper_) + 1e-6).all()
    return start


def embedded(predictor, rows=2, width=3, **options):
    solver = Highs()
    x = np.array(solver.table(np.zeros((rows, width)), 1.0))
    return solver.model, x, cl.embed(solver.model, predictor, x, **options)


@pytest.mark.parametrize("name", [*zoo.FAMILIES, "isotonic", "stacked tree", "bins", "pca tree"])
def test_a_start_is_complete_and_feasible(name):
    sense = ">=" if name in ("tobit", "columns network", "splines") else "=="
    model, _, embedding = embedded(zoo.fitted(name), sense=sense)
    start = embedding.start(POINTS)
    assert_allclose(assert_feasible_start(model)[:6], POINTS.ravel(), atol=1e-4)
    assert_allclose(start.outputs[0], embedding.constraint.evaluate(POINTS), atol=1e-5)


class Greatest(cl.LearnedConstraint):
    """A family of a user's, with no forward pass."""

    n_inputs, n_outputs, feature_names = 3, 1, None

    def evaluate(self, x):
        return x.max(axis=1, keepdims=True)

    def formulate(self, formulation, inputs, sense):
        top = formulation.variables(np.zeros((inputs.shape[0], 1)), 1.0)
        touches = formulation.binaries(inputs.shape)
        formulation.constrain(touches.sum(), 1, 1)
        formulation.constrain(top - inputs, lower=0)
        formulation.constrain(top - inputs + touches, upper=1)
        return top


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: cl.clip(Greatest(), upper=0.7), {}),
        (lambda: cl.maximum(zoo.fitted("boosting"), zoo.fitted("tobit"), 0.5), {}),
        (lambda: PoissonRegressor().fit(zoo.X, np.exp(zoo.Y)), {"tolerance": 1e-3}),
        (lambda: zoo.fitted("boosting classifier"), {"output": "probability"}),
        (lambda: cl.LinearConstraint([1e-9, 1, 1], 0), {}),
    ],
)
def test_links_extremes_and_families_without_a_forward_pass(make, options, brief):
    predictor = make()
    model, x, embedding = embedded(predictor, **options)
    start = embedding.start(POINTS)
    assert_feasible_start(model)
    assert_allclose(start.outputs[0], zoo.truth(predictor, POINTS), atol=1.1e-3)

    model.addConstr(x.sum() <= 2)
    model.setObjective(embedding.output.sum(), MAXIMISE)
    found = cl.find_start(model, embedding, time_limit=30)
    assert_feasible_start(model)
    assert_allclose(found.outputs[0], zoo.truth(predictor, found.inputs[0]), atol=1.1e-3)


@pytest.mark.parametrize(("margin", "moved"), [(None, 0.50001), (0.01, 0.51)])
def test_a_value_in_a_margin_moves_out_on_its_own_side(margin, moved):
    model, _, embedding = embedded(STUMP, width=1, margin=margin)
    start = embedding.start([[0.500003], [0.2]])
    assert_feasible_start(model)
    assert_allclose(start.inputs[0].ravel(), [moved, 0.2], atol=1e-8)
    assert_allclose(start.outputs[0].ravel(), [10, 0])


def test_labels_categories_and_a_trust_region(brief):
    data = pd.DataFrame({"price": zoo.X[:, 0], "shop": zoo.KIND})
    encoder = make_column_transformer((OneHotEncoder(), ["shop"]), remainder="passthrough")
    demand = make_pipeline(encoder, GradientBoostingRegressor(**zoo.FEW)).fit(data, zoo.Y)
    model, days = Highs().model, ["mon", "tue"]
    price = pd.Series(list(model.addVariables(2, ub=1)), days)
    shops = [cl.Choice({kind: model.addBinary() for kind in ("low", "high")}) for _ in days]
    embedding = cl.embed(model, demand, {"price": price, "shop": shops})
    hulls = cl.TrustRegion.clusters([[0.1], [0.3], [0.6], [0.8]], clusters=[0, 0, 1, 1])
    region = cl.embed(model, hulls, price.to_frame())

    values = pd.DataFrame({"shop": ["low", "high"], "price": [0.7, 0.2]}, index=days[::-1])
    start = embedding.start(values)
    region.start([[0.2], [0.7]])
    assert_feasible_start(model)
    assert start.inputs[0].tolist() == [[0.2, "high"], [0.7, "low"]]
    with pytest.raises(cl.InputError, match="trust region"):
        region.start([[0.45]])

    model.setObjective(embedding.output.sum() + price.sum(), MAXIMISE)
    found = cl.find_start(model, embedding, region, time_limit=30)
    assert_feasible_start(model)
    model.run()
    assert found.objective == pytest.approx(model.getObjectiveValue(), abs=1e-4)


def test_values_that_cannot_be_a_start():
    model, x, embedding = embedded(zoo.fitted("boosting classifier"), label=1)
    losing = zoo.X[zoo.fitted("boosting classifier").predict(zoo.X) == 0][0]
    for values, cause in [
        (losing, "label="),
        ([2, 0, 0], "feature 0 in row 0 is 2"),
        (np.zeros((3, 3)), "has 2 rows"),
        ([np.nan, 0, 0], "finite"),
    ]:
        with pytest.raises(cl.InputError, match=cause):
            embedding.start(values)
    with pytest.raises(cl.InputError, match="in common agree"):
        cl.embed(model, KINK, [x[0, 0], x[0, 0]]).start([0.1, 0.2])
    embedding.remove()
    with pytest.raises(cl.InputError, match="removed"):
        embedding.start(losing)


def test_the_shares_of_a_sum_are_left_to_the_solver():
    model = Highs().model
    a, b, c = model.addVariables(3, ub=1)
    cl.embed(model, KINK, [a + b, 2 * c]).start([1.5, 1.0])
    assert model.getSolution().col_value[:4] == pytest.approx([np.inf, np.inf, 0.5, 2.5])


def layer(backend):
    """Return a solver, a setter of the objective to maximise, its solve=, and a start's reader."""
    solver = backend()
    model, solve, read = solver.model, None, None
    if backend is Highs:
        maximise = partial(model.setObjective, sense=MAXIMISE)
        read = lambda each, start: model.getSolution().col_value[each.index]  # noqa: E731
    elif backend is Gurobi:
        maximise = partial(model.setObjective, sense=-1)
        read = lambda each, start: each.item().Start  # noqa: E731
    elif backend is Scip:
        maximise = partial(model.setObjective, sense="maximize")

        def read(each, start):
            (stored,) = [one for one in model.getSols() if model.checkSol(one, original=True)][:1]
            return stored[each]
    elif backend is Pyomo:
        model.goal.sense = solver.pyo.maximize
        maximise, read = model.goal.set_value, lambda each, start: each.value

        def solve(model, seconds):
            highs = solver.pyo.SolverFactory("highs")
            return highs.solve(model, timelimit=seconds, load_solutions=False)
    elif backend is Pulp:
        model.sense = solver.pulp.LpMaximize
        maximise, read = model.setObjective, lambda each, start: each.varValue
        solve = lambda model, seconds: model.solve(solver.engine)  # noqa: E731
    elif backend is MathOpt:
        maximise, read = model.maximize, lambda each, start: start.hint.variable_values[each]

        def solve(model, seconds):
            limit = solver.mathopt.SolveParameters(time_limit=timedelta(seconds=seconds))
            return solver.mathopt.solve(model, solver.engine, params=limit)
    elif backend is Linopy:
        maximise = partial(model.add_objective, sense="max")
        solve = lambda model, seconds: model.solve("highs", io_api="direct", output_flag=False)  # noqa: E731
    else:
        goals = []
        maximise = goals.append

        def solve(constraints, seconds):
            problem = solver.cp.Problem(solver.cp.Maximize(goals[0]), constraints)
            problem.solve(solver="HIGHS")
            return problem

    return solver, maximise, solve, read


@pytest.fixture
def brief(monkeypatch):
    """Make the search end by its own rule after a few rounds, whatever the machine's load."""
    monkeypatch.setattr("cl_toolkit.starts.search._PATIENCE", 0)
    monkeypatch.setattr("cl_toolkit.starts.search._LEAST_RADIUS", 1.0)


@pytest.mark.filterwarnings("ignore:Solve this model with")
@pytest.mark.parametrize("backend", [Highs, Gurobi, Scip, Pyomo, Pulp, MathOpt, Linopy, Cvxpy])
def test_every_layer(backend, brief):
    solver, maximise, solve, read = layer(backend)
    a, b, spare = solver.variable(0, 1), solver.variable(0, 1), solver.variable(0, 3, integer=True)
    step, kink = cl.embed(solver.model, STUMP, [a]), cl.embed(solver.model, KINK, [a, b + 0.5])
    solver.add(a + b + spare <= 2.25)
    maximise(solver.total(step.output) + 2 * solver.total(kink.output) + 3 * spare)
    before = solver.counts()
    if solve:
        with pytest.raises(cl.InputError, match="solve=lambda"):
            cl.find_start(solver.model, step, kink)
    with warnings.catch_warnings(record=True, action="always") as said:
        start = cl.find_start(solver.model, step, kink, time_limit=60, solve=solve)
    assert solver.counts() == before
    assert start.objective == pytest.approx(17, abs=1e-3)
    assert any("no MIP start" in str(each.message) for each in said) == (read is None)
    if read is None:
        with pytest.raises(cl.UnsupportedModelError, match="no MIP start"):
            step.start([0.2])
        return
    assert read(kink.output[0, 0], start) == pytest.approx(2, abs=1e-3)
    if backend is not Scip:  # it keeps every start, the best first
        assert read(step.output[0, 0], step.start([0.2])) == pytest.approx(0)


def constrained(kind):
    model, x, embedding = embedded(zoo.fitted("boosting" if kind != "chained" else "network"))
    y = embedding.output[:, 0]
    if kind == "cost":
        model.addConstrs(y[row] >= 0.6 + 0.1 * row for row in range(2))
        model.setObjective(x.sum())
    elif kind == "binaries":
        used = model.addBinaries(2, 3)
        model.addConstrs(x[at] <= used[at] for at in np.ndindex(2, 3))
        model.addConstr(x[0].sum() == 1)
        model.setObjective(y.sum() - 0.05 * used.sum(), MAXIMISE)
    else:
        model.addConstr(x[1, 0] == 0.3 * y[0])
        model.setObjective(y.sum(), MAXIMISE)
    return model, embedding


@pytest.mark.parametrize("kind", ["cost", "binaries", "chained"])
def test_the_search_meets_the_users_rows_and_nears_the_optimum(kind, capsys, monkeypatch):
    monkeypatch.setattr("cl_toolkit.starts.search._PATIENCE", 1)
    model, embedding = constrained(kind)
    start = cl.find_start(model, embedding, time_limit=60, progress=True)
    values = assert_feasible_start(model)
    assert values @ model.getLp().col_cost_ == pytest.approx(start.objective)
    assert "find_start: objective" in capsys.readouterr().err
    model.run()
    assert start.objective == pytest.approx(model.getObjectiveValue(), rel=0.03)


def test_without_an_objective_the_first_solution_will_do():
    classifier, calls = zoo.fitted("boosting classifier"), []
    model, _, embedding = embedded(classifier, label=[0, 1])
    start = cl.find_start(model, embedding, solve=lambda copy, _: calls.append(copy.run()))
    assert len(calls) < 10
    assert classifier.predict(start.inputs[0]).tolist() == [0, 1]


def test_finding_nothing_is_said_and_sets_no_start():
    model, x, embedding = embedded(STUMP, width=1)
    model.addConstr(x.sum() >= 3)
    with pytest.raises(cl.NoSolutionError, match="does not prove"):
        cl.find_start(model, embedding, time_limit=0.1)
    assert not model.getSolution().value_valid


@pytest.mark.parametrize("backend", [Pyomo, Pulp])
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_interruption_leaves_the_model_as_it_was(backend, error):
    solver, maximise, solve, read = layer(backend)
    a = solver.variable(0, 1)
    embedding = cl.embed(solver.model, STUMP, [a])
    maximise(embedding.output[0, 0] + a)
    embedding.start([0.25])
    before = solver.counts()

    def interrupted(model, seconds):
        solve(model, seconds)
        raise error

    with pytest.raises(error):
        cl.find_start(solver.model, embedding, solve=interrupted)
    assert (solver.counts(), read(a, None)) == (before, 0.25)


def test_arguments_that_do_not_fit():
    model, _, embedding = embedded(STUMP, width=1)
    for arguments, options, cause in [
        ((model,), {}, "what embed"),
        ((model, embedding, 5), {}, "what embed"),
        ((model, embedding, embedding), {}, "twice"),
        ((Highs().model, embedding), {}, "another model"),
        ((model, embedding), {"time_limit": 0}, "positive"),
        ((model, embedding), {"solve": lambda model: None}, "two arguments"),
    ]:
        with pytest.raises(cl.InputError, match=cause):
            cl.find_start(*arguments, **options)


def test_only_a_large_embedding_warns_and_only_once():
    with warnings.catch_warnings(record=True, action="always") as said:
        embedded(zoo.fitted("boosting"), rows=24)
        assert not said
        size = embedded(zoo.fitted("boosting"), rows=200)[2].size
    (warning,) = said
    assert f"large: {size.binaries:,} binaries" in str(warning.message)
    assert "find_start" in str(warning.message)
