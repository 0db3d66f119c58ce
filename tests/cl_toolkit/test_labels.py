"""A label is matched or refused, in every container. The right values are worked out by hand."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LinearRegression

import cl_toolkit as cl
from tests.cl_toolkit.solvers import EVERY_BACKEND, Gurobi, Highs, Linopy, Pyomo

pl = pytest.importorskip("polars")
xr = pytest.importorskip("xarray")

WEIGHTS = np.array([1.0, 10.0, 100.0])
NAMES = ["a", "b", "c"]
LINE = cl.LinearConstraint(WEIGHTS, 0.0, NAMES)
UNNAMED = cl.LinearConstraint(WEIGHTS, 0.0)
ROWS = ["west", "east", "north"]  # as many as features, so that a transposed table would fit


def shuffled(labelled, rng):
    return labelled.iloc[rng.permutation(len(labelled))]


def keyed(frame, rng, key):
    """Cells by key, with the features in another order in each row."""
    return {
        key(row, name): frame.loc[row, name]
        for row in frame.index
        for name in rng.permutation(frame.columns).tolist()
    }


def columns(frame, rng, kind):
    """Labelled columns, of which all but the model's first feature have their rows shuffled."""
    return {
        name: kind(frame[name] if name == "a" else shuffled(frame[name], rng)) for name in frame
    }


def rows_of(frame, rng):
    return [shuffled(frame.loc[row], rng) for row in frame.index]


def array(frame):
    return xr.DataArray(frame.to_numpy(), {"place": list(frame.index), "f": list(frame.columns)})


WITH_ROW_LABELS = {
    "frame": lambda frame, rng: frame,
    "transposed frame": lambda frame, rng: frame.T,
    "two levels of columns": lambda frame, rng: pd.concat({"p": frame}, axis=1),
    "stacked series": lambda frame, rng: pd.Series(keyed(frame, rng, lambda t, f: (t, f))),
    "keys (row, feature)": lambda frame, rng: keyed(frame, rng, lambda t, f: (t, f)),
    "keys (feature, row)": lambda frame, rng: keyed(frame, rng, lambda t, f: (f, t)),
    "mapping of series": lambda frame, rng: columns(frame, rng, lambda column: column),
    "mapping of mappings": lambda frame, rng: columns(frame, rng, dict),
    "mapping of data arrays": lambda frame, rng: columns(frame, rng, xr.DataArray),
    "mapping of rows": lambda frame, rng: {row.name: dict(row) for row in rows_of(frame, rng)},
    "list of columns": lambda frame, rng: list(columns(frame, rng, lambda each: each).values()),
    "data array": lambda frame, rng: array(frame),
    "transposed data array": lambda frame, rng: array(frame).T,
    "dataset": lambda frame, rng: array(frame).to_dataset("f"),
}
CONTAINERS = WITH_ROW_LABELS | {
    "three keys": lambda frame, rng: keyed(frame, rng, lambda t, f: (t, f, 0)),
    "list of series": rows_of,
    "list of mappings": lambda frame, rng: [dict(row) for row in rows_of(frame, rng)],
    "list of data arrays": lambda frame, rng: list(map(xr.DataArray, rows_of(frame, rng))),
    "named tuples": lambda frame, rng: list(frame.itertuples(index=False)),
    "named tuple of columns": lambda frame, rng: namedtuple("Row", frame)(*frame.to_numpy().T),
    "records": lambda frame, rng: frame.to_records(index=False),
}
OF_NUMBERS = CONTAINERS | {
    "polars": lambda frame, rng: pl.DataFrame(frame.to_dict("list")),
    "lazy polars": lambda frame, rng: pl.LazyFrame(frame.to_dict("list")),
    "arrow": lambda frame, rng: pytest.importorskip("pyarrow").table(frame.to_dict("list")),
}


def numbers(seed):
    """A frame whose features are not in the model's order, and its predictions."""
    rng = np.random.default_rng(seed)
    values = rng.uniform(1, 2, (3, 3))
    frame = pd.DataFrame(values, ROWS, NAMES)[["c", "a", "b"] if seed % 2 else ["b", "a", "c"]]
    return frame, values @ WEIGHTS, rng


def greatest(solver, embedding):
    solver.minimise(-solver.total(embedding.output))
    result = embedding.verify()
    assert result.passed
    return result.output[:, 0]


@pytest.mark.parametrize("container", OF_NUMBERS)
@pytest.mark.parametrize("seed", range(3))
def test_numbers_in_every_container(container, seed):
    frame, expected, rng = numbers(seed)
    values, solver = OF_NUMBERS[container](frame, rng), Highs()
    assert_allclose(LINE.predict(values), expected)
    assert_allclose(LINE.output_bounds(0, values)[1][:, 0], expected)
    assert_allclose(cl.restrict(LINE, values, [0, 0, 0], 0, 1).intercept, expected)
    assert_allclose(greatest(solver, cl.embed(solver.model, LINE, values)), expected)


@pytest.mark.parametrize("backend", EVERY_BACKEND)
def test_variables_in_every_container_on_every_backend(backend):
    solver, embeddings = backend(), {}
    frame, expected, rng = numbers(1)
    cells = np.empty(frame.shape, dtype=object)
    for at, upper in np.ndenumerate(frame):
        variable = solver.variable(0, upper)
        cells[at] = variable.at[()] if backend is Linopy else variable
    variables = pd.DataFrame(cells, frame.index, frame.columns)
    for name, container in CONTAINERS.items():
        embeddings[name] = cl.embed(solver.model, LINE, container(variables, rng))
    solver.minimise(-sum(solver.total(embedding.output) for embedding in embeddings.values()))
    for name, embedding in embeddings.items():
        assert_allclose(embedding.verify().output[:, 0], expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("container", [name for name in OF_NUMBERS if name != "three keys"])
@pytest.mark.parametrize("seed", range(2))
def test_bounds_in_every_container_follow_the_rows_of_the_inputs(container, seed):
    frame, expected, rng = numbers(seed)
    solver = Highs()
    x = pd.DataFrame(solver.table(np.zeros((3, 3)), np.inf), ROWS, ["c", "b", "a"])
    upper = OF_NUMBERS[container](frame[::-1] if container in WITH_ROW_LABELS else frame, rng)
    assert_allclose(greatest(solver, cl.embed(solver.model, LINE, x, bounds=(0, upper))), expected)


@pytest.mark.parametrize(
    "bounds",
    [
        lambda top: {name: (0, top[name][::-1]) for name in top},
        lambda top: {name: (0, dict(top[name][::-1])) for name in top},
        lambda top: pd.Series({name: (0, top[name][::-1]) for name in top}),
    ],
)
def test_pairs_by_feature_follow_the_rows_too(bounds):
    frame, expected, _ = numbers(0)
    solver = Highs()
    x = pd.DataFrame(solver.table(np.zeros((3, 3)), np.inf), ROWS, NAMES)
    embedding = cl.embed(solver.model, LINE, x, bounds=bounds(frame))
    assert_allclose(greatest(solver, embedding), expected)


def test_a_flat_side_is_one_value_a_row_if_its_labels_are_the_rows():
    solver = Highs()
    x = pd.DataFrame(solver.table(np.zeros((3, 3)), np.inf), ROWS, NAMES)
    upper = pd.Series({"north": 3, "west": 1, "east": 2})
    assert_allclose(
        greatest(solver, cl.embed(solver.model, LINE, x, bounds=(0, upper))), [111, 222, 333]
    )


def test_a_frame_of_least_and_greatest_values_is_a_pair_a_feature():
    for labels, model in ((NAMES, LINE), ([0, 1, 2], UNNAMED)):
        limits = pd.DataFrame([[0, 0, 0], [3, 2, 1]], ["min", "max"], labels).iloc[:, ::-1]
        solver = Highs()
        x = solver.table(np.zeros(3), np.inf)
        assert greatest(solver, cl.embed(solver.model, model, x, bounds=limits)) == 123


def test_the_tables_of_one_call_are_matched_with_each_other():
    frame, expected, _ = numbers(0)
    frame = frame[NAMES]
    for model in (LINE, UNNAMED):
        lower, upper = model.output_bounds(frame, frame.iloc[::-1, ::-1])
        assert_allclose([lower[:, 0], upper[:, 0]], [expected, expected])
        ends = pd.Series([3.0, 2.0, 1.0], ROWS[::-1])
        pieces = cl.restrict(model, frame, frame.iloc[::-1, ::-1], 0, ends)
        assert_allclose([pieces.slope, pieces.end], [expected, [1, 2, 3]])


def test_without_fitted_names_each_row_follows_the_first():
    keys = {(0, "p"): 1, (0, "q"): 2, (0, "r"): 3, (1, "r"): 3, (1, "p"): 1, (1, "q"): 2}
    assert UNNAMED.predict(keys).tolist() == [321, 321]
    assert UNNAMED.predict([{0: 1, 1: 2, 2: 3}, {2: 3, 0: 1, 1: 2}]).tolist() == [321, 321]


def test_columns_of_two_dimensions_are_matched_by_the_names_of_those():
    a = xr.DataArray(np.arange(4.0).reshape(2, 2), dims=["hour", "unit"])
    swapped = a.to_series().swaplevel()
    assert LINE.predict({"a": a, "b": a.T, "c": swapped}).tolist() == [0, 111, 222, 333]


@pytest.mark.parametrize(
    "column",
    [
        range(2),
        pd.Index([0, 1]),
        pd.date_range("2030-01-01", periods=2, freq="h").hour,
        pd.array([0, 1], dtype="Int64"),
        pd.Series([0, 1], dtype="Float64"),
        pd.Series([False, True], dtype="boolean"),
        pd.Categorical([0, 1]),
        pl.Series([0, 1]),
        {"x": 0, "y": 1}.values(),
        {0: 0, 1: 1},
        np.ma.array([0, 1]),
        sparse.csr_array([[0], [1]]),
    ],
    ids=lambda column: type(column).__name__,
)
def test_ordinary_columns(column):
    solver, inputs = Highs(), {"a": pd.Series([1, 2], ["x", "y"]), "b": column, "c": 0}
    assert LINE.predict(inputs).tolist() == [1, 12]
    assert greatest(solver, cl.embed(solver.model, LINE, inputs)).tolist() == [1, 12]


def series(*labels):
    return pd.Series(1.0, list(labels))


@pytest.mark.parametrize(
    ("message", "inputs", "bounds"),
    [
        ("different coordinates", {"a": series("x", "y"), "b": series("x", "z"), "c": 0}, None),
        ("different coordinates", {"a": series("x", "y"), "b": series("x"), "c": 0}, None),
        ("different coordinates", {"a": {0: 1, 1: 1}, "b": series(1, 2), "c": 0}, None),
        ("repeated", {"a": series("x", "y", "x"), "b": series("y", "x", "x"), "c": 0}, None),
        ("lack the features", {(0, "a"): 1, (0, "b"): 1, (0, "see"): 1}, None),
        ("lack the features", {(name, t): 1 for name in "abd" for t in range(3)}, None),
        ("do not give every row", {(0, "a"): 1, (0, "b"): 1, (0, "c"): 1, (1, "a"): 1}, None),
        ("numbers and their order disagree", {2: 1, 1: 1, 0: 1}, None),
        ("no order", {1, 2, 3}, None),
        (
            "'b' in row 1 is missing",
            {"a": 1, "b": pd.array([1, None], dtype="Int64"), "c": 1},
            None,
        ),
        ("'b' in row 0 is NaN", np.ma.array([1, 2, 3], mask=[0, 1, 0]), None),
        ("different coordinates", {"a": series(5, 6), "b": 0, "c": 0}, {"a": (0, series(6, 7))}),
        ("different coordinates", {"a": series(5, 6), "b": 0, "c": 0}, {"a": (0, series(6))}),
        ("must be .lower, upper.", [0, 0, 0], {"a": {0: 5, 1: 7}}),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(message, inputs, bounds):
    solver = Highs()
    with pytest.raises(cl.InputError, match=message):
        cl.embed(solver.model, LINE, inputs, bounds=bounds)
    assert solver.counts() == (0, 0)


def test_each_library_s_own_keys():
    top = {"b": 2, "c": 3, "a": 1}
    gurobi, highs, pyomo = Gurobi(), Highs(), Pyomo()
    pyomo.model.y = pyo.Var(list(top), [0, 1], bounds=lambda _, name, hour: (0, top[name]))
    tops = {(hour, name): top[name] for hour in range(2) for name in top}
    for solver, x in (
        (gurobi, gurobi.model.addVars(tops, ub=tops)),
        (highs, highs.model.addVariables([0, 1], list(top), ub=tops)),
        (pyomo, pyomo.model.y),
        (pyomo, [pyomo.model.y[:, 0], pyomo.model.y[:, 1]]),
    ):
        assert greatest(solver, cl.embed(solver.model, LINE, x)).tolist() == [321, 321]


def test_linopy_outputs_keep_the_rows_of_a_transposed_variable():
    frame, expected, _ = numbers(0)
    solver = Linopy()
    x = solver.model.add_variables(0, array(frame).T + 5)
    embedding = cl.embed(solver.model, LINE, x, bounds=(0, array(frame[::-1])))
    greatest(solver, embedding)
    assert_allclose(embedding.output.solution.sel(place=ROWS, output=0), expected)


@pytest.mark.parametrize("container", ["polars", "data array", "records", "dataset"])
def test_training_data_keep_their_names(container):
    frame, expected, rng = numbers(0)
    X = OF_NUMBERS[container](frame.reset_index(drop=True), rng)
    assert cl.TrustRegion.hull(X).feature_names == tuple(frame)
    solution = pl.DataFrame(frame[NAMES].to_dict("list"))
    result = cl.refine(
        LinearRegression(),
        X,
        expected,
        solve=lambda _: solution,
        oracle=lambda _: expected,
        tolerance=1e-6,
    )
    assert len(result.history) == 1


def test_targets_in_another_order_than_their_rows_are_refused():
    frame, expected, _ = numbers(0)
    y = pd.Series(expected, ROWS)[::-1]
    for call in (
        lambda: cl.compare({"line": LinearRegression()}, frame, y),
        lambda: cl.refine(LinearRegression(), array(frame), y, solve=id, oracle=id, tolerance=1),
        lambda: cl.TrustRegion.clusters(frame, y),
    ):
        with pytest.raises(cl.InputError, match="in another order"):
            call()


@pytest.mark.parametrize(
    ("labels", "bounds", "expected"),
    [
        ([0, 1, 2], (0, {0: 2}), 992),
        (["p", "q", "r"], {1: (0, 2)}, 929),
        ([1, 2, 3], {0: (0, 2), 1: (0, 3)}, 932),
        ([1, 2, 3], {3: (0, 2), 1: (0, 3)}, 293),
        ([1, 2, 3], (0, pd.Series([1, 2, 3])), 321),
        ([1, 2, 3], {1: (0, 2)}, None),
    ],
)
def test_without_fitted_names_bounds_go_by_label_or_position_but_never_by_guess(
    labels, bounds, expected
):
    solver = Highs()
    x = pd.DataFrame(solver.table(np.zeros(3), 9.0), columns=labels)
    if expected is None:
        with pytest.raises(cl.InputError, match="ambiguous"):
            cl.embed(solver.model, UNNAMED, x, bounds=bounds)
    else:
        assert_allclose(
            greatest(solver, cl.embed(solver.model, UNNAMED, x, bounds=bounds)), expected
        )


def test_a_mapping_keyed_by_position():
    assert UNNAMED.predict({0: [1, 2], 1: [3, 4], 2: 5}).tolist() == [531, 542]
    assert UNNAMED.predict({0: [1, 2, 3], 1: [4, 5, 6]}).tolist() == [321, 654]
    square = pd.DataFrame(np.arange(9).reshape(3, 3))
    for either in (square.to_dict("list"), square.to_dict(), square.set_axis(ROWS).to_dict()):
        with pytest.raises(cl.InputError, match="may number the rows or the features"):
            UNNAMED.predict(either)
    with pytest.raises(cl.InputError, match="order disagree"):
        UNNAMED.predict({1: [1, 2], 0: [3, 4], 2: 5})


@pytest.mark.parametrize("names", ["s[0] s[1] a[0]", "s+a[0] s+a[1] s+a[2]"])
def test_the_input_tensors_of_a_network(names):
    network = cl.LinearConstraint(WEIGHTS, 0.0, names.split())
    assert network.predict({"a": 3, "s": [1, 2]}).tolist() == [321]
    assert network.predict({"a": [[3], [6]], "s": [1, 2]}).tolist() == [321, 621]
    assert network.predict([{"a": 3, "s": [1, 2]}, {"s": [4, 5], "a": 6}]).tolist() == [321, 654]
    state = pd.DataFrame([[1, 2], [4, 5]], index=["west", "east"])
    action = pd.Series({"east": 6, "west": 3})
    assert network.predict({"a": action, "s": state}).tolist() == [321, 654]
    assert network.predict(pd.DataFrame([[1, 2, 3]], columns=["x", "y", "z"])).tolist() == [321]
    for wrong in (
        {"s": [1, 2]},
        {"s": [1, 2, 3, 4], "a": 1},
        pd.DataFrame([[3, 1, 2]], columns=["a", "x", "y"]),
    ):
        with pytest.raises(cl.InputError):
            network.predict(wrong)


def test_bounds_and_maxima_on_the_input_tensors_of_a_network():
    network = cl.LinearConstraint(WEIGHTS, 0.0, ["s[0]", "s[1]", "a[0]"])
    for bounds in ({"a": (0, 3), "s": (0, [1, 2])}, {0: (0, 1), 1: (0, 2), 2: (0, 3)}):
        solver = Highs()
        embedding = cl.embed(solver.model, network, solver.table(np.zeros(3), 9), bounds=bounds)
        assert solver.minimise(-embedding.output[0, 0]) == pytest.approx(-321)
    assert cl.maximum(LINE, network).predict({"c": 3, "b": 2, "a": 1}).tolist() == [321]
