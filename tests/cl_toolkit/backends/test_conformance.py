"""Every family on every backend."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cl_toolkit as cl
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import EVERY_BACKEND

pytestmark = [
    pytest.mark.parametrize("backend", EVERY_BACKEND),
    pytest.mark.filterwarnings("ignore:Solve this model with"),
]
KINK = cl.TobitConstraint([1.0, 1.0], -1.0, feature_names=["a", "b"])


@pytest.mark.parametrize("family", zoo.FAMILIES)
def test_pinned_rows_have_one_output_and_a_free_row_reaches_the_extremes(backend, family):
    model, solver = zoo.fitted(family), backend()
    points = np.random.default_rng(len(family)).uniform(size=(2, 3))
    x = solver.table(np.zeros((3, 3)), 1.0)
    embedding = cl.embed(solver.model, model, x)
    solver.pin(x, points)
    least, greatest = solver.extremes(embedding)

    for result in (least, greatest):
        assert result.passed
        assert_allclose(result.inputs[:2], points, atol=1e-6)
        assert_allclose(result.output, zoo.truth(model, result.inputs), atol=1e-5)
    sampled = zoo.truth(model, zoo.X).sum(axis=1)
    assert least.output[2].sum() <= sampled.min() + 1e-5
    assert greatest.output[2].sum() >= sampled.max() - 1e-5


def test_size_is_what_was_added_and_remove_takes_it_out(backend):
    solver = backend()
    x = solver.table(np.full((2, 3), -50.0), 50.0)
    solver.pin(x, [[0.1, 0.2, 0.3]])
    before = solver.counts()
    first = cl.embed(solver.model, zoo.fitted("boosting"), x)
    assert solver.counts() == (before[0] + first.size.variables, before[1] + first.size.constraints)
    second = cl.embed(solver.model, zoo.fitted("network"), x, bounds=(0, 1))

    first.remove()
    first.remove()
    assert all(solver.extremes(second))
    second.remove()
    assert solver.counts() == before
    with pytest.raises(cl.InputError, match="removed"):
        second.verify()
    third = cl.embed(solver.model, cl.LinearConstraint([1, 0, 0], 0), x)
    assert solver.extremes(third)[1].output[:, 0] == pytest.approx([0.1, 50])


def test_expressions_numbers_and_names(backend):
    solver = backend()
    u, v = solver.variable(0, 1), solver.variable(0, 2)
    embedding = cl.embed(solver.model, KINK, {"b": [0.25, v + v - u], "a": [2 * u + 1, 3]})
    least, greatest = solver.extremes(embedding)
    assert embedding.size.binaries == 0
    assert least.output[:, 0] == pytest.approx([0.25, 2])
    assert greatest.output[:, 0] == pytest.approx([2.25, 5])


def test_a_refusal_leaves_the_model_untouched(backend):
    solver, other = backend(), backend()
    a, b = solver.variable(0, 1), solver.variable(0, np.inf)
    before = solver.counts()
    with pytest.raises(cl.UnboundedInputError, match=r"on feature 'b' \(.*bounds="):
        cl.embed(solver.model, KINK, [a, b])
    with pytest.raises(cl.InputError, match="affine"):
        cl.embed(solver.model, KINK, [a, "text"])
    if solver.owns_variables:
        with pytest.raises(cl.InputError, match="not a variable of this model"):
            cl.embed(solver.model, KINK, [a, other.variable(0, 1)])
    assert solver.counts() == before


def test_given_bounds_are_enforced(backend):
    solver = backend()
    inputs = [solver.variable(0, 1), solver.variable()]
    embedding = cl.embed(solver.model, KINK, inputs, bounds={"b": (-1, 2), "a": (None, 0.5)})
    with pytest.raises(cl.NoSolutionError):
        embedding.verify()
    assert solver.extremes(embedding)[1].output == pytest.approx(1.5)


def test_a_constraint_without_outputs_restricts_the_inputs(backend):
    solver = backend()
    a, b = solver.variable(-9, 9), solver.variable(-9, 9)
    region = cl.TrustRegion.hull([[0, 0], [2, 0], [0, 1]])
    embedding = cl.embed(solver.model, region, [a, b])
    assert embedding.output.shape == (1, 0)
    assert solver.minimise(-a - 3 * b) == pytest.approx(-3)
    assert embedding.verify().passed


def test_a_probability_that_constants_cannot_reach_is_infeasible(backend):
    solver, model = backend(), zoo.fitted("logistic")
    worst = zoo.X[model.decision_function(zoo.X).argmin()]
    embedding = cl.embed(solver.model, model, worst, probability=0.9)
    assert solver.minimise(solver.total(embedding.output)) is None
    with pytest.raises(cl.NoSolutionError):
        embedding.verify()
