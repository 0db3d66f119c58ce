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

CBC = partial(Pulp, "CBC")
pytestmark = pytest.mark.filterwarnings("ignore:PULP_CBC_CMD", "ignore:Solve this model with")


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
    assert embedding.output[0, 0].name == "a_kink__cl0_0"
    assert solver.minimise(-embedding.output.sum()) == pytest.approx(-8)


@pytest.mark.parametrize("backend", [Pulp, CBC], ids=["highs", "cbc"])
def test_pulp_embeds_again_after_remove_beside_names_like_ours(backend):
    solver = backend()
    x = solver.variable(0, 1)
    for name in (None, "y", "y"):
        lonely = solver.variable(0, 1)  # it is in no row once the embedding has gone
        embedding = cl.embed(solver.model, KINK, [x, lonely], name=name)
        later = solver.model.add_variable(
            f"{name or 'learned0'}_{next(solver.numbers) // 2 - 1}", 0, 2
        )
        solver.add(later >= 1)
        assert solver.minimise(later - embedding.output[0, 0]) == pytest.approx(-1)
        assert embedding.verify()
        embedding.remove()


def test_pulp_4_verifies_no_stale_values_and_no_result_of_cp_sat():
    solver = Pulp()
    x = solver.variable(0, 1, integer=True)
    embedding = cl.embed(solver.model, STUMP, [x])
    assert solver.minimise(-embedding.output[0, 0]) == pytest.approx(-10)
    solver.add(x >= 2)
    assert solver.minimise(-embedding.output[0, 0]) is None
    with pytest.raises(cl.NoSolutionError):
        embedding.verify()
    if solver.owns_variables:
        solver.model.solver = solver.pulp.CPSAT()
        with pytest.raises(cl.UnsupportedModelError, match="CP-SAT"):
            embedding.verify()


def test_cp_sat_is_named_by_embed_and_by_verify(recwarn):
    mathopt = pytest.importorskip("ortools.math_opt.python.mathopt")
    model = mathopt.Model()
    x = model.add_integer_variable(lb=0, ub=3)
    with pytest.warns(UserWarning, match="CP-SAT takes"):
        embedding = cl.embed(model, cl.TobitConstraint([0.7], -1.0), [x])
    model.maximize(embedding.output[0, 0])
    for engine in (mathopt.SolverType.HIGHS, mathopt.SolverType.GSCIP):
        assert embedding.verify(result=mathopt.solve(model, engine)).output == pytest.approx(1.1)
    assert not recwarn
    with pytest.warns(UserWarning, match="seems to be CP-SAT's"):
        embedding.verify(result=mathopt.solve(model, mathopt.SolverType.CP_SAT))
    model.add_linear_constraint(x >= 4)
    with pytest.raises(cl.NoSolutionError, match="CP-SAT takes"):
        embedding.verify(result=mathopt.solve(model, mathopt.SolverType.CP_SAT))


def test_the_other_layers_of_or_tools_are_told_what_to_use():
    cp_model = pytest.importorskip("ortools.sat.python.cp_model")
    pywraplp = pytest.importorskip("ortools.linear_solver.pywraplp")
    for model in (cp_model.CpModel(), pywraplp.Solver.CreateSolver("SCIP")):
        with pytest.raises(cl.UnsupportedModelError, match=r"build a mathopt\.Model"):
            cl.embed(model, STUMP, [0.5])


def test_mathopt_verifies_the_result_that_it_is_given():
    mathopt = pytest.importorskip("ortools.math_opt.python.mathopt")
    model = mathopt.Model()
    x = model.add_variable(lb=0, ub=1)
    early = mathopt.solve(model, mathopt.SolverType.HIGHS)
    embedding, _ = (cl.embed(model, STUMP, x, name="twice") for _ in range(2))
    model.maximize(embedding.output[0, 0])
    assert embedding.verify(result=mathopt.solve(model, mathopt.SolverType.HIGHS)).output == 10
    assert embedding.start([0.75]).hint.variable_values[embedding.output[0, 0]] == 10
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


ATOMS = {
    "real": lambda cp, x: cp.real(x),
    "conj": lambda cp, x: cp.conj(x),
    "upper_tri": lambda cp, x: cp.upper_tri(x),
    "trace": lambda cp, x: cp.trace(x),
    "diag": lambda cp, x: cp.diag(x),
    "kron": lambda cp, x: cp.kron(np.eye(2), x),
    "convolve": lambda cp, x: cp.convolve(np.array([1.0, 2.0]), x[0]),
    "diff": lambda cp, x: cp.diff(x, axis=1),
    "three axes": lambda cp, x: cp.sum(cp.reshape(x, (2, 1, 2), order="C"), axis=(0, 1)),
    "broadcast": lambda cp, x: cp.broadcast_to(x, (3, 2, 2)),
    "partial_trace": lambda cp, x: cp.partial_trace(x, (2, 1), 0),
}


@pytest.mark.filterwarnings("ignore:The problem (includes|has an) expression")
@pytest.mark.parametrize("atom", ATOMS)
def test_any_affine_atom_of_cvxpy_is_an_input_or_a_neighbour(atom):
    solver, point = Cvxpy(), np.array([[0.1, 0.7], [0.4, 0.9]])
    cp = solver.cp
    x, z = cp.Variable((2, 2), bounds=[0, 1]), cp.Variable(complex=True)
    expression = ATOMS[atom](cp, x)
    solver.model += [expression <= 9, x == point, z == 0.2 + 0.6j]
    inputs = [cp.vec(expression, order="F")[-1], cp.imag(z)]
    direct = cl.embed(solver.model, KINK, x)
    through = cl.embed(solver.model, KINK, inputs, bounds=(-9, 9))
    assert solver.minimise(cp.sum(direct.output) + cp.sum(through.output)) is not None
    assert direct.verify()
    assert through.verify().output[0] == pytest.approx(
        KINK.predict([each.value for each in inputs])
    )


def test_cvxpy_s_first_power_embeds_and_hides_no_other_bound():
    cp = Cvxpy().cp
    x = cp.Variable(2)
    assert cl.embed([x**1 <= 9, x >= 0, x <= 1], KINK, x).size.binaries == 1
    assert cl.embed([], KINK, x**1, bounds=(0, 1)).size.binaries == 1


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
