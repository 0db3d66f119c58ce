"""Network graphs against grids and samples, and what embedding leaves of HiGHS's threads."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cl_toolkit as cl
from cl_toolkit.constraints.graph import GraphConstraint, bounds
from cl_toolkit.constraints.segments import Segments
from tests.cl_toolkit.solvers import Highs

SAMPLE = Path(__file__).parents[1] / "files" / "graph.v1.json"
AXIS = np.linspace(-1, 1, 201)
GRID = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)


def random_graph(seed, convex=False):
    rng, n_values, layers = np.random.default_rng(seed), 2, []

    def side(units):
        weights = rng.normal(size=(units, n_values)) * (rng.random((units, n_values)) < 0.6)
        if convex:
            weights[:, 2:] = np.abs(weights[:, 2:])
        return weights / 2, rng.normal(size=units) / 2

    for _ in range(3):
        layers.append((side(4), side(4)))
        n_values += 4
    return GraphConstraint(2, layers, side(1))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("sense", "sign"), [("==", 1), ("==", -1), (">=", 1), ("<=", -1)])
def test_the_optimum_is_that_of_a_grid(seed, sense, sign):
    graph, solver = random_graph(seed), Highs()
    embedding = cl.embed(solver.model, graph, solver.table([-1, -1], 1), sense=sense)
    best = solver.minimise(sign * embedding.output.sum())
    sampled = (sign * graph.predict(GRID)).min()
    assert sampled - 0.03 <= best <= sampled + 1e-6
    assert embedding.verify().passed


@pytest.mark.parametrize("seed", range(5))
def test_bounds_hold_and_linear_programs_tighten_them(seed):
    graph = random_graph(seed)
    lower, upper = np.array([[-1, -1], [0, -0.5], [-1, -1]]), np.array([[1, 1], [0.3, 0.2], [1, 1]])
    widths = []
    for by_lp in (False, True):
        known = bounds.propagate(graph.layers, graph.output, lower, upper, by_lp)
        for row in range(3):
            values = lower[row] + (GRID + 1) / 2 * (upper[row] - lower[row])
            reached = []
            for layer in graph.layers:
                units = np.maximum(layer.first.at(values), layer.second.at(values))
                reached += [layer.lead.at(values), units]
                values = np.hstack([values, units])
            claimed = [ends for pair in zip(known.leads, known.units, strict=True) for ends in pair]
            reached.append(graph.output.at(values))
            for (low, high), seen in zip([*claimed, known.outputs], reached, strict=True):
                assert (low[row] - 1e-9 <= seen).all()
                assert (seen <= high[row] + 1e-9).all()
        widths.append(sum((high - low).sum() for low, high in [*known.leads, known.outputs]))
    assert widths[1] < widths[0]


def test_a_dense_network_takes_no_more_binaries_as_a_graph():
    rng = np.random.default_rng(0)
    coefs = [rng.normal(size=shape) for shape in ((3, 12), (12, 12), (12, 12), (12, 1))]
    biases = [rng.normal(size=coef.shape[1]) for coef in coefs]
    maps, skipped = [], 0
    for coef, bias in zip(coefs, biases, strict=True):
        maps.append((np.pad(coef.T, [(0, 0), (skipped, 0)]), bias))
        skipped += len(coef)
    graph = GraphConstraint(3, [(each, (np.zeros((12, 1)), 0)) for each in maps[:-1]], maps[-1])
    binaries = []
    for network in (graph, cl.NetworkConstraint(coefs, biases)):
        solver = Highs()
        binaries.append(cl.embed(solver.model, network, solver.table([0, 0, 0], 1)).size.binaries)
    assert 0 < binaries[0] <= binaries[1] < 36


def test_a_convex_graph_needs_no_binaries_from_above():
    solver = Highs()
    x = solver.table([-1, -1], 1)
    assert not cl.embed(solver.model, random_graph(0, True), x, sense=">=").size.binaries


def test_an_unbounded_input_is_named():
    solver = Highs()
    with pytest.raises(cl.UnboundedInputError, match="1"):
        cl.embed(solver.model, random_graph(0), solver.table([0, 0], [1, np.inf]))


def test_tracing_a_line():
    graph = random_graph(1)
    origin, direction = np.array([[0.0, 1.0], [-1.0, 0.0]]), np.array([[1.0, -2.0], [3.0, 1.0]])
    pieces = graph.trace(Segments(np.arange(2), np.zeros(2), np.ones(2), origin, direction))
    assert len(pieces.line) > 2
    for at in (pieces.start[:, None], pieces.end[:, None]):
        expected = graph.evaluate(origin[pieces.line] + at * direction[pieces.line])
        np.testing.assert_allclose(pieces.intercept + pieces.slope * at, expected, atol=1e-12)


def test_storage(tmp_path):
    assert cl.load(SAMPLE).predict([[2, 1], [1, 4]]).tolist() == [0.5, 3.5]
    cl.save(random_graph(0), tmp_path / "graph.json")
    assert (cl.load(tmp_path / "graph.json").predict(GRID) == random_graph(0).predict(GRID)).all()


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("not one of the 3", {"columns": [0, 3]}),
        ("not one of the 3", {"columns": [-1, 2]}),
        ("starts must rise", {"starts": [0, 9]}),
        ("starts must rise", {"starts": [0, 5, 2]}),
        ("starts must rise", {"starts": []}),
        ("finite", {"weights": [1, "inf"]}),
        ("bias has shape", {"bias": [1, 2]}),
    ],
)
def test_a_damaged_file_is_refused(message, change, tmp_path):
    document = json.loads(SAMPLE.read_text())
    document["constraint"]["fields"]["output"] |= change
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(cl.StorageError, match=message):
        cl.load(tmp_path / "bad.json")


THREADS = """
import highspy, numpy as np, cl_toolkit as cl
rng = np.random.default_rng(0)
coefs = [rng.normal(size=shape) for shape in ((2, 6), (6, 6), (6, 1))]
network = cl.NetworkConstraint(coefs, [rng.normal(size=coef.shape[1]) for coef in coefs])
widths = []
for tighten in (True, True, False):  # before the user's first solve, and after it
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 3)
    x = [model.addVariable(-5, 5), model.addVariable(-5, 5)]
    y = cl.embed(model, network, x, tighten=tighten).output[0, 0]
    model.minimize(y)
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    widths.append(model.getCol(y.index)[3] - model.getCol(y.index)[2])
assert widths[0] == widths[1] < widths[2]
"""


def test_tightening_leaves_the_threads_of_highs_to_the_user():
    run = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
