"""Polynomial pipelines, where numbers and binaries leave every term linear."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import cl_toolkit as cl
from cl_toolkit.constraints.polynomial import PolynomialConstraint
from tests.cl_toolkit.solvers import BACKENDS, Highs
from tests.cl_toolkit.zoo import X, Y


def fit(degree=3, **options):
    return make_pipeline(StandardScaler(), PolynomialFeatures(degree, **options), Ridge()).fit(X, Y)


@pytest.mark.parametrize("backend", BACKENDS[:4])
def test_a_decision_times_binaries_and_numbers(backend):
    model, solver = fit(interaction_only=True), backend()
    switches = [solver.variable(0, 1, integer=True) for _ in range(2)]
    rows = [
        [solver.variable(-1, 2), 0.3, 0.8],
        [switches[0], solver.variable(-1, 2), 0.5 - 2 * switches[1]],
    ]
    least, greatest = solver.extremes(cl.embed(solver.model, model, rows))
    corners = product([-1, 2], [0.3], [0.8]), product([0, 1], [-1, 2], [0.5, -1.5])
    values = [model.predict(list(each)) for each in corners]
    assert least.passed
    assert greatest.passed
    assert_allclose(least.output[:, 0], [each.min() for each in values], atol=1e-6)
    assert_allclose(greatest.output[:, 0], [each.max() for each in values], atol=1e-6)


@pytest.mark.parametrize("values", list(product([0, 1], [2, 3])))
def test_powers_of_two_valued_inputs(values):
    model, solver = fit(), Highs()
    row = [solver.variable(0, 1, integer=True), solver.variable(2, 3, integer=True)]
    embedding = cl.embed(solver.model, model, [*row, 0.4])
    solver.pin([row], values)
    for result in solver.extremes(embedding):
        assert result.output.item() == pytest.approx(model.predict([[*values, 0.4]])[0])


@pytest.mark.parametrize(("upper", "integer"), [(1, False), (2, True)])
def test_a_product_of_two_decisions_is_refused(upper, integer):
    solver = Highs()
    row = [solver.variable(0, upper, integer), 0.5, 0.5]
    with pytest.raises(cl.UnsupportedModelError, match=r"x0 \* x0 multiplies two.*gurobipy"):
        cl.embed(solver.model, fit(2), row)
    assert solver.counts() == (1, 0)


def test_a_term_without_weight_is_not_refused():
    model = make_pipeline(PolynomialFeatures(2), Ridge()).fit(X, Y)
    model[-1].coef_[model[0].powers_[:, 0] == 2] = 0.0
    solver = Highs()
    assert all(solver.extremes(cl.embed(solver.model, model, [solver.variable(0, 1), 0.2, 0.7])))


def test_bounds_and_lines():
    terms = PolynomialConstraint([[2, 0], [1, 1], [0, 0]])
    low, high = terms.output_bounds([[-2, 1], [0, 1]], [[1, 3], [0, np.inf]])
    assert low.tolist() == [[0, -6, 1], [0, 0, 1]]
    assert high.tolist() == [[4, 3, 1], [0, 0, 1]]

    model = fit(interaction_only=True)
    pieces = cl.restrict(model, X[:5], [0, 2, 0], 0, 1)
    assert_allclose(pieces.intercept + pieces.slope, model.predict(np.add(X[:5], [0, 2, 0])))
    with pytest.raises(cl.UnsupportedModelError, match="not linear along"):
        cl.restrict(model, X[:5], [1, 2, 0], 0, 1)
