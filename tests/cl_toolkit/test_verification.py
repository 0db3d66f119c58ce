"""`verify` judges the user's own objects, and its advice is honest."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import cl_toolkit as cl
from cl_toolkit.backends.base import backend_for
from tests.cl_toolkit.backends.test_native_inputs import STUMP
from tests.cl_toolkit.solvers import (
    Cvxpy,
    Gurobi,
    Highs,
    Linopy,
    MathOpt,
    Pulp,
    Pyomo,
    Scip,
)

DOUBLE = cl.LinearConstraint([2.0], 0.0)


@pytest.mark.parametrize("backend", [Highs, Gurobi, Scip, Pulp])
def test_an_expression_that_was_changed_in_place_fails(backend):
    solver = backend()
    x = solver.variable(0, 1)
    total = 1 * x + 0
    embedding = cl.embed(solver.model, DOUBLE, [total])
    total += x
    solver.minimise(-solver.total(embedding.output))
    result = embedding.verify()
    assert (result.passed, result.inputs.item(), result.max_error) == (False, 2, 2)
    assert "feature 0 in row 0 has changed" in result.advice


@pytest.mark.parametrize("backend", [Highs, Gurobi, Scip, Pulp, MathOpt, Pyomo, Cvxpy, Linopy])
def test_a_backend_that_misreads_an_input_is_caught(backend, monkeypatch):
    solver = backend()
    reader = type(backend_for(solver.model))
    terms = reader.terms
    monkeypatch.setattr(reader, "terms", lambda self, cell: (*terms(self, cell)[:2], 5.0))
    embedding = cl.embed(solver.model, DOUBLE, [solver.variable(0, 1) + 1])
    solver.minimise(solver.total(embedding.output))
    assert embedding.verify().max_error == pytest.approx(8)


@pytest.mark.parametrize("part", ["const", "coeffs"])
@pytest.mark.parametrize("shape", [(), (2,), (2, 1)])
def test_a_linopy_expression_that_was_changed_in_place_fails(part, shape):
    solver = Linopy()
    coords = [pd.RangeIndex(size, name=f"axis{at}") for at, size in enumerate(shape)]
    total = 1 * solver.model.add_variables(0, 1, coords=coords or None)
    embedding = cl.embed(solver.model, DOUBLE, [total] if not shape else total)
    solver.minimise(-embedding.output.sum())
    assert embedding.verify()
    setattr(total, part, getattr(total, part) + 1)
    result = embedding.verify()
    assert (result.passed, result.max_error) == (False, 2)
    assert "has changed" in result.advice


@pytest.mark.parametrize("wrap", [lambda named: named, lambda named: 2 * named - named + 0])
def test_a_named_pyomo_expression_stays_live(wrap):
    solver = Pyomo()
    x = solver.variable(0, 1)
    named = solver.model.named = pyo.Expression(expr=x)
    embedding = cl.embed(solver.model, STUMP, [wrap(named)])
    for factor, expected in ((1, 10), (0.25, 0)):
        named.set_value(factor * x)
        assert solver.minimise(-embedding.output[0, 0]) == pytest.approx(-expected)
        assert embedding.verify()


def test_a_named_pyomo_expression_keeps_its_pin_and_its_integers():
    solver = Pyomo()
    x, count = solver.variable(0, 1), solver.variable(0, 3, integer=True)
    solver.add(x == 0.500003)  # inside the margin, so feasible only if the pin is seen
    solver.model.named = pyo.Expression([0, 1], initialize={0: x, 1: count})
    embedding = cl.embed(solver.model, STUMP, solver.model.named)
    plain = cl.embed(solver.model, STUMP, [x, count])
    assert embedding.size == plain.size
    assert solver.minimise(embedding.output.sum()) == pytest.approx(10)


@pytest.mark.parametrize("updated", ["all", "inputs", "outputs", "none"])
def test_renumbered_highs_columns(updated):
    solver = Highs()
    spare, a, b = (solver.variable(0, upper) for upper in (1, 2, 5))
    embedding = cl.embed(solver.model, cl.LinearConstraint([1.0, 2.0], 0.0), [a, b])
    later, output = solver.variable(7, 7), embedding.output[0, 0]
    kept = {"all": [a, b, output], "inputs": [a, b], "outputs": [output], "none": []}[updated]
    solver.model.deleteVariable(spare, [*kept, later])
    solver.model.maximize(solver.model.getVariables()[2])
    result = embedding.verify()
    assert result.passed == (updated == "all")
    assert result.passed or "renumbered" in result.advice


@pytest.mark.parametrize("backend", [Highs, Gurobi])
def test_a_deleted_input_is_named(backend):
    solver = backend()
    x = solver.variable(0, 1)
    embedding = cl.embed(solver.model, DOUBLE, [x])
    if backend is Highs:
        solver.model.deleteVariable(x, x, list(embedding.output.flat))
    else:
        solver.model.remove(x)
    solver.minimise(solver.total(embedding.output))
    with pytest.raises(cl.InputError, match=r"no longer in the model|deleted"):
        embedding.verify()


@pytest.mark.parametrize("model", [DOUBLE, cl.TobitConstraint([20.0], -10.0), STUMP])
def test_a_large_error_is_not_put_down_to_tolerances(model):
    solver = Pyomo()
    x = solver.variable(0, 1)
    embedding = cl.embed(solver.model, model, [x], name="part")
    solver.model.part.rows.deactivate()
    solver.minimise(x - embedding.output[0, 0])
    advice = embedding.verify().advice
    assert "deactivated" in advice
    assert "toleranc" not in advice
    assert "margin" not in advice


@pytest.mark.parametrize("backend", [Gurobi, Pyomo, MathOpt, Pulp])
def test_bounds_that_were_widened_are_warned_of(backend):
    solver = backend()
    x = solver.variable(0, 1)
    embedding = cl.embed(solver.model, DOUBLE, [x])
    setattr(x, {MathOpt: "upper_bound", Pulp: "upBound"}.get(backend, "ub"), 3)
    assert solver.minimise(-solver.total(embedding.output)) == pytest.approx(-2)
    with pytest.warns(UserWarning, match="wider bounds"):
        assert embedding.verify()


def test_only_mathopt_takes_a_result():
    solver = Highs()
    embedding = cl.embed(solver.model, DOUBLE, [1.0])
    with pytest.raises(cl.InputError, match="Leave result= out"):
        embedding.verify(result=object())
    with pytest.raises(cl.InputError, match=r"verify\(result="):
        embedding.verify(object())


def test_slices_of_a_linopy_variable_verify():
    linopy = pytest.importorskip("linopy")
    model = linopy.Model()
    coords = [pd.RangeIndex(3, name="hour"), pd.Index(["a", "b"], name="unit")]
    x = model.add_variables(0, 1, coords=coords)
    line = cl.LinearConstraint([2.0, -1.0], 0.0, feature_names=["a", "b"])
    handle = cl.embed(model, line, {name: x.sel(unit=name, drop=True) for name in "ab"})
    model.add_objective(handle.output.sum())
    model.solve("highs", io_api="direct", output_flag=False)
    checked = handle.verify()
    assert checked.passed
    assert checked.predicted.ravel().tolist() == [-1, -1, -1]
