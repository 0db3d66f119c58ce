"""The options of embed, the inputs that it takes, and what verify can catch."""

import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import cl_toolkit as cl
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import BACKENDS, ENGINES, Gurobi, Highs, Pyomo

KINK = cl.TobitConstraint([1.0, 2.0], -1.0, feature_names=["a", "b"])


def random_network(seed, convex=False):
    rng, widths = np.random.default_rng(seed), [3, 6, 5, 4, 1]
    coefs = [rng.normal(size=shape) for shape in pairwise(widths)]
    if convex:
        coefs[1:] = map(np.abs, coefs[1:])
    return cl.NetworkConstraint(coefs, [rng.normal(size=width) for width in widths[1:]])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_tobit_takes_a_big_m_for_each_side_and_a_binary_only_where_needed(engine):
    solver, tobit = engine(), cl.TobitConstraint([3.246], -1.66 * 3.246)
    x = solver.table([[0.0], [0.0], [2.0]], [[2.5], [1.0], [2.5]])
    embedding = cl.embed(solver.model, tobit, x)
    solver.pin(x, [[0.0]])
    assert embedding.size.binaries == 1
    assert_allclose(solver.extremes(embedding)[1].output[:, 0], [0, 0, 3.246 * 0.84], atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("tighten", [False, True])
def test_random_networks_are_exact(seed, tighten):
    network, solver = random_network(seed), ENGINES[seed % 3]()
    points = np.random.default_rng(seed).uniform(-1, 1, (500, 3))
    x = solver.table(np.full((4, 3), -1.0), [[1.0], [1.0], [2.0], [1.0]])
    embedding = cl.embed(solver.model, network, x, tighten=tighten)
    solver.pin(x, points[:3])
    least, greatest = solver.extremes(embedding)
    assert least.passed
    assert greatest.passed
    assert least.output[3] - 1e-6 <= network.predict(points).min()
    assert greatest.output[3] + 1e-6 >= network.predict(points).max()


def test_each_way_of_bounding_a_network_is_tighter_than_the_one_before():
    network, solver = random_network(3), Gurobi()
    x = solver.table(np.full(3, -1.0), 1.0)
    intervals = cl.embed(solver.model, cl.ChainConstraint(network.steps), x).output
    substituted = cl.embed(solver.model, network, x, tighten=False).output
    solved = cl.embed(solver.model, network, x).output
    widths = [(y.UB - y.LB).item() for y in (intervals, substituted, solved)]
    assert widths[0] > widths[1] > widths[2]


@pytest.mark.parametrize(("sense", "sign"), [(">=", 1), ("<=", -1)])
@pytest.mark.parametrize(
    "make",
    [
        *(lambda name=name: zoo.fitted(name) for name in ("tobit", "network", "clipped forest")),
        *(lambda seed=seed: cl.clip(random_network(seed), -1, 1) for seed in range(4)),
        lambda: random_network(0, convex=True),
    ],
)
def test_one_sided_embeddings_reach_the_prediction_and_anything_beyond(make, sense, sign):
    model, solver = make(), Highs()
    x = solver.table(np.zeros((6, 3)), 1.0)
    embedding = cl.embed(solver.model, model, x, sense=sense)
    solver.pin(x, zoo.X[:6])
    solver.add(embedding.output[0, 0] == sign * 1000)
    solver.minimise(sign * embedding.output.sum())
    result = embedding.verify()
    assert result.passed
    assert_allclose(result.output[1:], zoo.truth(model, zoo.X[1:6]), atol=1e-6)


def test_convex_sides_need_no_binaries_and_no_bounds():
    solver = Highs()
    free, boxed = solver.table(np.full(3, -np.inf), np.inf), solver.table(np.full(3, -1.0), 1.0)
    floor, ceiling = cl.TobitConstraint([1, 1, 1], 0), cl.TobitConstraint([1, 1, 1], 0, None, 1)
    for model, sense in ((floor, ">="), (ceiling, "<="), (random_network(1, convex=True), ">=")):
        assert cl.embed(solver.model, model, free, sense=sense).size.binaries == 0
        assert cl.embed(solver.model, model, boxed).size.binaries > 0
        with pytest.raises(cl.UnboundedInputError, match="feature 0"):
            cl.embed(solver.model, model, free)


@pytest.mark.parametrize("name", ["logistic", *zoo.CLASSIFIERS])
def test_a_classifier_keeps_its_probability_at_the_least_cost(name):
    model, solver = zoo.fitted(name), Highs()
    chances = model.predict_proba(zoo.X)[:, 1]
    wanted = np.quantile(chances, 0.7) - 1e-3
    x = solver.table(np.zeros(3), 1.0)
    embedding = cl.embed(solver.model, model, x, probability=wanted)
    cost = solver.minimise(x[0][0] + x[0][1] + x[0][2])
    result = embedding.verify()
    assert result.passed
    assert model.predict_proba(result.inputs)[0, 1] >= wanted - 1e-6
    assert cost <= zoo.X[chances >= wanted].sum(axis=1).min() + 1e-4


@pytest.mark.parametrize("scaler", [StandardScaler, MinMaxScaler])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_scaler_with_inputs_far_from_zero(scaler):
    data = 1000 + 1000 * zoo.X
    model, solver = make_pipeline(scaler(), MLPRegressor(**zoo.NET)).fit(data, zoo.Y), Highs()
    least, greatest = solver.extremes(
        cl.embed(solver.model, model, solver.table(np.full(3, 1000.0), 2000.0))
    )
    assert max(least.max_error, greatest.max_error) < 1e-6
    assert least.output <= model.predict(data).min() <= model.predict(data).max() <= greatest.output


@pytest.mark.parametrize(
    "bounds",
    [
        (0, [1, 2]),
        ([[0, 0], [0, 0]], [[1, 2], [1, 2]]),
        {"b": (0, 2), "a": ([0, 0], 1)},
        ({"a": 0, "b": 0}, pd.Series({"b": 2, "a": 1})),
        ([0, 0], [1, 2]),
        (np.array([0, -1]), np.array([1, 2])),
        (0, [pd.Series({"b": 2, "a": 1}), {"a": 1, "b": 2}]),
        (0, pd.DataFrame({"b": [2, 2], "a": [1, 1]})),
    ],
)
def test_ways_to_give_bounds(bounds):
    solver = Highs()
    x = pd.DataFrame({name: [solver.variable(), solver.variable()] for name in "ba"})
    least, greatest = solver.extremes(cl.embed(solver.model, KINK, x, bounds=bounds))
    assert_allclose(greatest.inputs, [[1, 2], [1, 2]])
    assert_allclose(least.output, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("message", "inputs", "options"),
    [
        ("takes 2 features", [1, 2, 3], {}),
        ("differ in length", [[1, 2], [3]], {}),
        ("no rows", np.empty((0, 2)), {}),
        (r"lack the features \['b'\]", {"a": 1, "c": 2}, {}),
        ("several columns", pd.DataFrame([[1, 2, 3]], columns=list("aab")), {}),
        ("feature 'b' in row 1 is NaN", [[1, 2], [3, np.nan]], {}),
        ("NoneType", [1, None], {}),
        ("no value for feature 'b'", [1, 2], {"bounds": (0, 1)}),
        ("names 'c'", [1, 2], {"bounds": {"c": (0, 1)}}),
        ("does not fit", [1, 2], {"bounds": (0, [1, 2, 3])}),
        (r"must be \(lower, upper\)", [1, 2], {"bounds": 5}),
        (r"ambiguous.*\{feature: .*np.array", [1, 2], {"bounds": [(0, 1), (2, 3)]}),
        ("ambiguous", [1, 2], {"bounds": ((0, None), (0, None))}),
        ("ambiguous", [1, 2], {"bounds": ([0, 1], [2, 3])}),
        ("ambiguous", [1, 2], {"bounds": [(1, 1), (2, 3)]}),
        ("ambiguous", [1, 2], {"bounds": np.array([[0, 1], [2, 3]])}),
        (r"\{feature: ", [1, 2], {"bounds": [(0, 1)] * 3}),
        ("differ in their names", [1, 2], {"bounds": (0, [{"a": 1}, {"b": 2}])}),
        ("Only some rows", [{"b": 0, "a": 1}, [1, 0]], {}),
        ("none missing", [1, 2], {"bounds": (np.nan, 5)}),
        ("sense must be", [1, 2], {"sense": ">"}),
        ("margin must be", [1, 2], {"margin": -1}),
        ("for binary classifiers", [1, 2], {"probability": 0.5}),
    ],
)
def test_bad_arguments(message, inputs, options):
    solver = Highs()
    with pytest.raises(cl.InputError, match=message):
        cl.embed(solver.model, KINK, inputs, **options)
    assert solver.counts() == (0, 0)


@pytest.mark.parametrize(
    ("message", "name", "options"),
    [
        ("between 0 and 1", "logistic", {"probability": 1.0}),
        ("any row would pass", "logistic", {"probability": 0.5, "sense": ">="}),
        ("no probabilities", "svc", {"probability": 0.5}),
    ],
)
def test_bad_probabilities(message, name, options):
    with pytest.raises(cl.InputError, match=message):
        cl.embed(Highs().model, zoo.fitted(name), zoo.X[0], **options)


@pytest.mark.parametrize("row", [dict, pd.Series])
def test_labelled_rows_in_a_list_are_matched_by_name(row):
    solver = Highs()
    embedding = cl.embed(solver.model, KINK, [row({"b": 3, "a": 0}), row({"a": 3, "b": 0})])
    assert solver.extremes(embedding)[0].output.tolist() == [[5], [2]]


def test_labelled_rows_are_matched_wherever_a_table_is_read():
    rows, solver = [pd.Series({"b": 3, "a": 0}), pd.Series({"a": 3, "b": 0})], Highs()
    assert KINK.predict(rows).tolist() == [5, 2]
    assert KINK.output_bounds(rows, rows)[1].tolist() == [[5], [2]]
    held = cl.embed(solver.model, KINK, np.array([dict(row) for row in rows]))
    unnamed = cl.embed(solver.model, cl.LinearConstraint([1, 10], 0), rows)  # as the first row
    assert solver.extremes(held)[0].output.tolist() == [[5], [2]]
    assert unnamed.verify().output.tolist() == [[3], [30]]


def test_positional_bounds_for_two_features():
    for bounds, most in (({0: (0, 1), 1: (2, 3)}, 4), ((np.array([0, 1]), np.array([2, 3])), 5)):
        solver = Highs()
        x = [solver.variable(), solver.variable()]
        embedding = cl.embed(solver.model, cl.LinearConstraint([1, 1], 0), x, bounds=bounds)
        assert solver.extremes(embedding)[1].output.item() == most


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_infeasible_solve_leaves_nothing_to_verify(backend):
    solver = backend()
    x = solver.table(np.zeros(2), 1.0)
    embedding = cl.embed(solver.model, KINK, x)
    assert all(solver.extremes(embedding))
    solver.pin(x, [[0.5, 7.0]])
    assert solver.minimise(solver.total(embedding.output)) is None
    with pytest.raises(cl.NoSolutionError):
        embedding.verify()


def test_pyomo_values_outside_a_new_bound_are_no_solution():
    solver = Pyomo()
    embedding = cl.embed(solver.model, KINK, solver.table(np.zeros(2), 1.0))
    assert all(solver.extremes(embedding))
    embedding.output[0, 0].setub(-1)
    with pytest.raises(cl.NoSolutionError, match=r"break learned0\.output"):
        embedding.verify()


def test_a_failed_verification_names_its_cure():
    stump = cl.TreeConstraint(1, [1, -1, -1], [2, -1, -1], [0, 0, 0], [0.5, 0, 0], [0, 0, 10])
    for model, cure in ((stump, "margin="), (cl.LinearConstraint([1], 0), "Tighten the bounds")):
        solver = Pyomo()
        x = solver.variable(0, 1)
        embedding = cl.embed(solver.model, model, [x])
        solver.minimise(embedding.output[0, 0] - x)
        assert not embedding.verify().advice
        x.value += 0.001 if x.value < 1 else -0.001
        assert cure in repr(embedding.verify())
        x.setub(3)
        x.value = 2
        assert "embed again with the new bounds" in embedding.verify().advice


def test_verify_asks_the_original_model_also_at_the_end_of_a_pipeline():
    solver = Highs()
    model = make_pipeline(StandardScaler(), LinearRegression()).fit(zoo.X, zoo.Y)
    embedding = cl.embed(solver.model, model, zoo.X[:2])
    model[-1].intercept_ += 0.25
    result, _ = solver.extremes(embedding)
    assert result.max_error == pytest.approx(0.25)
    assert not result.passed
    assert "converter" in result.advice


def test_constraints_need_no_learning_library(tmp_path):
    script = f"""
import sys, cl_toolkit as cl
assert not {{"gurobipy", "highspy", "pyomo", "numpy"}} & set(sys.modules)
import highspy
cl.save(cl.shift(cl.clip(cl.LinearConstraint([1], 0), 0), 1), {str(tmp_path / "c.json")!r})
model, loaded = highspy.Highs(), cl.load({str(tmp_path / "c.json")!r})
embedding = cl.embed(model, loaded, model.addVariable(-1, 1))
model.maximize(embedding.output.sum())
assert embedding.verify() and len(cl.restrict(loaded, [0], [1], -1, 1).end) == 2
assert not {{"sklearn", "statsmodels", "pandas", "gurobipy", "pyomo"}} & set(sys.modules)
assert "scipy.optimize" not in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_an_unknown_solver_model_names_the_extras():
    with pytest.raises(cl.UnsupportedModelError, match=r'not a dict.*pip install "\.\[scip\]"'):
        cl.embed({}, KINK, [1, 2])
