"""What is particular to PuLP, MathOpt and CVXPY."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cl_toolkit as cl
from tests.cl_toolkit import stress, zoo
from tests.cl_toolkit.backends.test_native_inputs import KINK, STUMP
from tests.cl_toolkit.constraints.test_splits import assert_exact
from tests.cl_toolkit.solvers import Cvxpy, Highs, MathOpt, Pulp

CBC = partial(Pulp, "PULP_CBC_CMD")
pytestmark = pytest.mark.filterwarnings("ignore:PULP_CBC_CMD")


@pytest.mark.parametrize("backend", [Pulp, MathOpt, Cvxpy])
@pytest.mark.parametrize("how", ["bounds", "rows before"])
def test_values_on_and_beside_a_split(backend, how):
    assert_exact(backend, STUMP, [0.5, 0.500003, 0.4999], how, 0, 1)


@pytest.mark.parametrize("backend", [CBC, partial(MathOpt, "GSCIP")], ids=["cbc", "gscip"])
@pytest.mark.parametrize("family", ["tobit", "network", "boosting", "clipped forest"])
def test_the_solvers_that_these_libraries_ship(backend, family):
    outputs = []
    for solver in (Highs(), backend()):
        embedding = cl.embed(solver.model, zoo.fitted(family), solver.table(np.zeros(3), 1.0))
        results = solver.extremes(embedding)
        assert all(results)
        outputs.append([result.output for result in results])
    assert_allclose(*outputs, atol=1e-4)


@pytest.mark.parametrize("kind", ["budget", "target"])
@pytest.mark.parametrize("seed", [1, 4, 5])
def test_cbc_s_eight_digits_carry_no_input_across_a_split(kind, seed):
    best, embeddings = stress.free(CBC, seed, kind)
    assert all(embedding.verify() for embedding in embeddings)
    assert best == pytest.approx(stress.free(Highs, seed, kind)[0], abs=1e-3)


def test_pulp_names_and_keyed_variables():
    solver = Pulp()
    x = {t: {"b": solver.variable(0, 2), "a": solver.variable(0, 1)} for t in range(2)}
    embedding = cl.embed(solver.model, KINK, x, name="a kink")
    assert embedding.output[0, 0].name == "a_kink_0"
    assert solver.minimise(-embedding.output.sum()) == pytest.approx(-8)
    with pytest.raises(cl.InputError, match="already uses the name"):
        cl.embed(solver.model, KINK, x, name="a kink")


def test_mathopt_verifies_the_result_that_it_is_given():
    mathopt = pytest.importorskip("ortools.math_opt.python.mathopt")
    model = mathopt.Model()
    x = model.add_variable(lb=0, ub=1)
    early = mathopt.solve(model, mathopt.SolverType.HIGHS)
    embedding, _ = (cl.embed(model, STUMP, x, name="twice") for _ in range(2))
    model.maximize(embedding.output[0, 0])
    assert embedding.verify(result=mathopt.solve(model, mathopt.SolverType.HIGHS)).output == 10
    with pytest.raises(cl.NoSolutionError, match=r"verify\(result="):
        embedding.verify()
    with pytest.raises(cl.NoSolutionError, match="before embed"):
        embedding.verify(result=early)
    with pytest.raises(cl.InputError, match="affine"):
        cl.embed(model, STUMP, x * x)


@pytest.mark.parametrize(
    "make",
    [
        lambda cp, x: x,
        lambda cp, x: x[::-1] / 2 + 0.1,
        lambda cp, x: x @ np.array([[1, -2], [0.5, 3]]),
        lambda cp, x: cp.vstack([x[:, 1], cp.cumsum(x[:, 0])]).T,
        lambda cp, x: cp.multiply(x, np.array([[1.0, -1.0]])) + cp.sum(x) + cp.Constant(1),
        lambda cp, x: x[:, :1] + x[:1, :],
    ],
)
def test_cvxpy_expressions_of_matrices(make):
    solver, points = Cvxpy(), np.random.default_rng(0).uniform(size=(3, 2))
    x = solver.cp.Variable((3, 2))
    solver.model += [x >= 0, x <= 1]
    inputs = make(solver.cp, x)
    embedding = cl.embed(solver.model, KINK, inputs)
    assert x.value is None
    solver.add(x == points)
    for result in solver.extremes(embedding):
        assert_allclose(result.output[:, 0], KINK.predict(inputs.value), atol=1e-7)


def test_cvxpy_bounds_come_from_attributes_and_from_constraints():
    solver = Cvxpy()
    a, b = solver.cp.Variable(2, nonneg=True), solver.cp.Variable(2, boolean=True)
    solver.model += [2 * a[0] <= 6, -a[1] >= -1, solver.cp.sum(a) <= 9, solver.cp.norm(b) <= 9]
    embedding = cl.embed(solver.model, KINK, {"b": b, "a": a})
    assert_allclose(embedding.output.bounds, [[[0], [0]], [[4], [2]]])


def test_a_cvxpy_parameter_stays_live():
    solver = Cvxpy()
    level = solver.cp.Parameter()
    embedding = cl.embed(solver.model, STUMP, level + solver.variable(0, 0.1), bounds=(0, 1))
    for level.value, expected in ((0.1, 0), (0.8, 10)):
        outputs = [result.output.item() for result in solver.extremes(embedding)]
        assert outputs == pytest.approx([expected] * 2)


def test_what_cvxpy_cannot_take():
    cp = Cvxpy().cp
    x = cp.Variable(bounds=[0, 1])
    with pytest.raises(cl.UnsupportedModelError, match="list of constraints"):
        cl.embed(cp.Problem(cp.Minimize(x)), STUMP, x)
    with pytest.raises(cl.UnsupportedModelError, match="must be a solver model"):
        cl.embed([x], STUMP, x)
    with pytest.raises(cl.InputError, match="affine"):
        cl.embed([], STUMP, cp.abs(x))
