"""A solver's slack on binaries does not carry an input across a split."""

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

import cl_toolkit as cl
from cl_toolkit.formulation.builder import Formulation
from tests.cl_toolkit import stress, zoo
from tests.cl_toolkit.constraints.test_scales import stump
from tests.cl_toolkit.constraints.test_splits import assert_exact
from tests.cl_toolkit.solvers import BACKENDS, ENGINES, Gurobi, Highs


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scale", [1, 100, 1e3, 1e5])
def test_two_predictions_on_the_same_inputs_cannot_differ(backend, scale):
    model = DecisionTreeRegressor(max_depth=4, random_state=0).fit(scale * zoo.X, zoo.Y)
    solver = backend()
    x = solver.table(np.zeros(3), scale)
    first, second = (cl.embed(solver.model, model, x) for _ in range(2))
    difference = solver.total(first.output) - solver.total(second.output)
    assert solver.minimise(difference) == pytest.approx(0, abs=1e-4)
    assert first.verify()
    assert second.verify()


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("kind", [*stress.KINDS, *stress.SPECIAL])
def test_every_solver_verifies_the_same_optimum(kind, seed):
    optima = []
    for engine in ENGINES:
        best, embeddings = stress.free(engine, seed, kind)
        assert all(embedding.verify() for embedding in embeddings), engine.__name__
        optima.append(best)
    assert np.ptp(optima) < 1e-3


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("where", ["beside, before", "clear, after"])
def test_inputs_held_near_thresholds_get_their_own_leaf(engine, where):
    assert {stress.pinned(engine, seed, where) for seed in range(42)} == {"right"}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("scale", [0.2, 7, 3e3, 4e6])
def test_gauges_cut_off_no_value(engine, scale):
    """Cells of every width, from a fraction of a step to most of the range."""
    rng = np.random.default_rng(0)
    edges = np.append(0, np.geomspace(1e-3, scale, 12))
    model = DecisionTreeRegressor().fit(edges[:, None], rng.normal(size=13))
    cuts = np.concatenate([[0], np.sort(cl.convert(model).threshold[model.tree_.feature >= 0])])
    points = cuts + rng.uniform(0.1, 0.9, 13) * np.diff(cuts, append=scale)
    assert_exact(engine, model, [0, *points, scale], "rows after", 0, scale)


def test_a_backend_may_leave_the_gauges_continuous(monkeypatch):
    results = []
    for gauges in (Formulation.gauges, Formulation.variables):
        monkeypatch.setattr(Formulation, "gauges", gauges)
        best, (embedding,) = stress.free(Highs, 4, "budget")
        results.append((pytest.approx(best), embedding.size))
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("upper", "integer", "margin", "gauges"),
    [
        (0.1, False, None, 0),
        (1, False, None, 1),
        (1e4, False, None, 2),
        (1e4, False, 2.0, 0),
        (1e3, True, None, 0),
    ],
)
def test_an_input_takes_only_the_gauges_that_it_needs(upper, integer, margin, gauges):
    solver = Gurobi()
    x = solver.variable(0, upper, integer)
    cl.embed(solver.model, stump(upper / 2), [x], margin=margin)
    assert solver.model.NumIntVars - solver.model.NumBinVars == gauges + integer


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_bounds_hold_although_the_cells_overhang_them(backend):
    solver = backend()
    x = solver.variable(-50, 50)
    cl.embed(solver.model, stump(0.5), [x], bounds=(-0.3, 0.7))
    assert solver.minimise(1 * x) == pytest.approx(-0.3)
    assert solver.minimise(-1 * x) == pytest.approx(-0.7)


def test_verify_tells_a_rounded_zero_from_a_crossed_split(monkeypatch):
    data = np.append(np.zeros(100), np.linspace(-1, 1, 40))[:, None]
    model = zoo.lgb("LGBMRegressor", min_child_samples=5).fit(data, 5.0 * (data[:, 0] == 0))
    solver = Highs()
    embedding = cl.embed(solver.model, model, [solver.variable(-1, 1)])
    solver.minimise(-solver.total(embedding.output))
    solution = solver.model.getSolution()
    monkeypatch.setattr(solver.model, "getSolution", lambda: solution)
    for value, cure in ((1e-16, "round that input"), (1e-7, "margin=1e-5")):
        solution.col_value = [value, *solution.col_value[1:]]
        assert not embedding.verify()
        assert cure in embedding.verify().advice
