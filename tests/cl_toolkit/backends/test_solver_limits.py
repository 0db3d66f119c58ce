"""Embeddings respect what solvers and modelling libraries can hold."""

import subprocess
import sys

import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

import cl_toolkit as cl
from tests.cl_toolkit.backends.test_native_inputs import KINK, STUMP
from tests.cl_toolkit.solvers import (
    ENGINES,
    EVERY_BACKEND,
    Cvxpy,
    Gurobi,
    Highs,
    Linopy,
    MathOpt,
    Pulp,
    Pyomo,
)


def in_units(seed, units):
    """A line, a Tobit or a network, which takes its inputs multiplied by `units`."""
    rng = np.random.default_rng(seed)
    first = rng.uniform(-1, 1, (3, 4)) / units[:, None]
    if seed % 3 == 0:
        return cl.LinearConstraint(first[:, 0], 0.0)
    if seed % 3 == 1:
        return cl.TobitConstraint(first[:, 0], 0.1, 0.0)
    return cl.NetworkConstraint([first, rng.normal(size=(4, 1))], [0.3 * rng.normal(size=4), [0]])


def reach(backend, seed, units):
    solver = backend()
    x = solver.table(np.zeros(3), units)
    results = solver.extremes(cl.embed(solver.model, in_units(seed, units), x))
    assert all(results)
    return [result.output.item() for result in results]


@pytest.mark.parametrize("backend", EVERY_BACKEND)
@pytest.mark.parametrize("unit", [5e8, 1e10])
def test_the_optima_do_not_depend_on_an_input_s_unit(backend, unit):
    for seed in range(9 if backend in ENGINES else 3):
        expected = reach(Gurobi, seed, np.ones(3))
        assert_allclose(reach(backend, seed, np.array([unit, 1, 1])), expected, atol=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("coef", [1e-30, 1e-17, 1e-15, 1e-12, 5e-10])
@pytest.mark.parametrize("bound", [np.inf, 1e12, 10])
def test_a_small_coefficient_neither_vanishes_nor_restricts_its_input(engine, coef, bound):
    top, solver = min(bound, 1e10), engine()
    x, y = solver.variable(-bound, bound), solver.variable(0, 1)
    embedding = cl.embed(solver.model, cl.LinearConstraint([coef, 1], 0), [x, y])
    solver.add(x <= top)
    solver.minimise(-x - solver.total(embedding.output))
    result = embedding.verify()
    assert_allclose(result.inputs, [[top, 1]])
    assert result.output.item() == pytest.approx(1 + coef * top, abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_small_coefficient_in_the_user_s_own_expression(engine):
    solver = engine()
    watts = solver.variable(0, 1e10)
    embedding = cl.embed(solver.model, STUMP, [1e-10 * watts])
    solver.add(solver.total(embedding.output) >= 5)
    assert solver.minimise(watts) == pytest.approx(5e9, rel=1e-4)
    assert embedding.verify()


@pytest.mark.parametrize(
    ("model", "upper"),
    [
        (cl.LinearConstraint([1e-24], 0), 1e19),
        (cl.NetworkConstraint([[[1e-10]], [[1e10]]], [[-5e-11], [0]]), 1),
    ],
)
def test_what_cannot_be_rescaled_is_refused(model, upper):
    solver = Highs()
    with pytest.raises(cl.InputError, match=r"1e-09 or less.*units"):
        cl.embed(solver.model, model, [solver.variable(0, upper)])
    assert solver.counts() == (1, 0)


def test_gurobi_s_eager_update_mode():
    solver = Gurobi()
    with gp.Env(params={"OutputFlag": 0, "UpdateMode": 0}) as env, gp.Model(env=env) as model:
        solver.model = model
        x = model.addMVar(2, ub=1)
        model.update()
        model.addConstr(x[0] == 0.5)  # on the split, so that indicators are written too
        embeddings = cl.embed(model, KINK, x), cl.embed(model, STUMP, x[0])
        least = solver.minimise(-sum(each.output.sum() for each in embeddings))
        assert least == pytest.approx(-1.5)
        assert all(embedding.verify() for embedding in embeddings)
        for embedding in embeddings:
            embedding.remove()
        assert solver.counts() == (2, 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda m, x: m.rows.add(m.x.add() == m.p) and x,
        lambda m, x: m.rows.add(x == m.p) and x,
        lambda m, x: m.rows.add(x == 2 * m.p - 0.75) and x,
        lambda m, x: x.setub(m.p) or x,
        lambda m, x: m.p,
        lambda m, x: m.p * x,
    ],
)
def test_pyomo_parameters_may_be_set_after_embed(make, caplog):
    solver = Pyomo()
    solver.model.p = pyo.Param(mutable=True)
    cell = make(solver.model, solver.variable(0, 1))
    embedding = cl.embed(solver.model, STUMP, [cell], bounds=(0, 1))
    solver.model.p.value = 0.75
    assert solver.minimise(-embedding.output[0, 0]) == pytest.approx(-10)
    assert embedding.verify()
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


@pytest.mark.parametrize("backend", [each for each in EVERY_BACKEND if each is not Cvxpy])
@pytest.mark.parametrize("form", ["variable", "multiple", "sum"])
def test_a_variable_of_another_model_is_refused(backend, form):
    solver, other = backend(), backend()
    own, stranger = solver.variable(0, 1), other.variable(0, 1)
    is_pulp_4 = backend is Pulp and solver.owns_variables
    if (backend in (Highs, Linopy) or is_pulp_4) and form != "variable":
        # Their expressions keep only column numbers, which show a stranger by being too high.
        stranger = other.variable(0, 1)
    if backend is Pulp:
        solver.add(own <= 1)
    cell = {"variable": stranger, "multiple": 2 * stranger, "sum": own + stranger}[form]
    with pytest.raises(cl.InputError, match="not a variable of this model"):
        cl.embed(solver.model, KINK, [own, cell])


def test_further_forms_of_a_stranger():
    pyomo, linopy, gurobi, highs = Pyomo(), Linopy(), Gurobi(), Highs()
    for solver in (pyomo, linopy, gurobi, highs):
        solver.variable(0, 1)
    others = Pyomo(), Linopy(), Gurobi()
    level = pyomo.model.level = pyo.Param(mutable=True, initialize=1)
    fixed = others[0].variable()
    fixed.fix(1)
    others[0].model.named = pyo.Expression(expr=others[0].variable(0, 1))
    scalar = others[1].variable(0, 1).at[()]
    removed = linopy.variable(0, 1)
    linopy.variable(0, 1)
    linopy.model.remove_variables(removed.name)
    gurobi.model.update()
    for solver, cell in (
        (pyomo, level * others[0].variable(0, 1)),
        (pyomo, fixed + pyomo.variable(0, 1)),
        (pyomo, others[0].model.named),
        (linopy, scalar),
        (linopy, 2 * scalar),
        (linopy, removed),
        (gurobi, gurobi.model.copy().getVars()[0]),
        (gurobi, 2 * others[2].model.addMVar(1)),
        (highs, Highs().variable(0, 1)),  # its model is gone
    ):
        with pytest.raises(cl.InputError, match="not a variable of this model"):
            cl.embed(solver.model, cl.LinearConstraint([1], 0), [cell])


def test_an_expression_of_another_library_is_not_read_as_numbers():
    other = Pulp()
    with pytest.raises(cl.InputError, match="affine"):
        cl.embed(Highs().model, cl.LinearConstraint([1], 0), 2 * other.variable())


@pytest.mark.parametrize("order", [(Highs, MathOpt, Pulp, Cvxpy), (MathOpt, Cvxpy, Pulp, Highs)])
def test_the_libraries_share_a_process_in_either_order(order, pytestconfig):
    """OR-Tools brings a HiGHS of its own, and all four solve with a HiGHS here."""
    for library in ("ortools", "pulp", "cvxpy"):
        pytest.importorskip(library)
    script = f"""
import cl_toolkit as cl
from tests.cl_toolkit import solvers
for name in {[backend.__name__ for backend in order]} * 2:
    solver = getattr(solvers, name)()
    embedding = cl.embed(solver.model, cl.TobitConstraint([2], -1), solver.variable(0, 1))
    assert [round(each.output.item(), 6) for each in solver.extremes(embedding)] == [0, 1]
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=pytestconfig.rootpath
    )
    assert run.returncode == 0, run.stderr
