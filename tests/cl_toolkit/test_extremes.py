"""The greatest and the least of several models, against NumPy on the models' own predictions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cl_toolkit as cl
from cl_toolkit.operations import maximum, minimum
from tests.cl_toolkit import zoo
from tests.cl_toolkit.solvers import Highs

BOTH = pytest.mark.parametrize(("combine", "reduce"), [(maximum, np.max), (minimum, np.min)])
ONE_OUTPUT = ("tobit", "boosting", "linear tree", "lasso")
TWO_OUTPUTS = ("linear", "tree", "network")


def expected(names, reduce, x):
    values = [zoo.truth(zoo.fitted(name), x) for name in names]
    return reduce([*values, np.full_like(values[0], 0.5)], axis=0)


@BOTH
@pytest.mark.parametrize("names", [ONE_OUTPUT, TWO_OUTPUTS])
def test_the_output_is_pinned_to_the_prediction(combine, reduce, names, tmp_path):
    cl.save(combine(*map(zoo.fitted, names), 0.5), tmp_path / "c.json")
    constraint = cl.load(tmp_path / "c.json")
    points = np.random.default_rng(0).uniform(size=(4, 3))
    wanted = expected(names, reduce, points)
    low, high = constraint.output_bounds(points - 0.1, points + 0.1)
    assert (low <= wanted + 1e-9).all()
    assert (wanted <= high + 1e-9).all()
    solver = Highs()
    table = solver.table(points - [[0.0], [0.05], [0.3], [1.0]], points + 0.05)
    embedding = cl.embed(solver.model, constraint, table)
    solver.pin(table, points)
    for result in solver.extremes(embedding):
        assert result.passed
        assert_allclose(result.output, wanted, atol=1e-5)


@BOTH
def test_along_lines(combine, reduce):
    origin, direction = np.random.default_rng(1).uniform(-0.5, 1, (2, 30, 3))
    pieces = cl.restrict(combine(*map(zoo.fitted, ONE_OUTPUT), 0.5), origin, direction, 0, 1)
    line = np.repeat(np.arange(30), np.diff(pieces.offsets))
    assert_allclose(np.bincount(line, pieces.end - pieces.start), 1, atol=1e-2)
    for share in (0.01, 0.5, 0.99):
        along = pieces.start + share * (pieces.end - pieces.start)
        wanted = expected(ONE_OUTPUT, reduce, origin[line] + along[:, None] * direction[line])
        assert_allclose(pieces.intercept + pieces.slope * along, wanted[:, 0], atol=1e-9)


@pytest.mark.parametrize(("combine", "sense", "sign"), [(maximum, ">=", 1), (minimum, "<=", -1)])
def test_the_easy_side_needs_no_binary_and_no_bound(combine, sense, sign):
    planes = cl.LinearConstraint([sign], 0), cl.LinearConstraint([-2 * sign], 3 * sign)
    solver = Highs()
    inputs = [solver.variable()]
    embedding = cl.embed(solver.model, cl.shift(combine(*planes, 0), sign), inputs, sense=sense)
    assert embedding.size.binaries == 0
    assert solver.minimise(sign * embedding.output[0, 0]) == pytest.approx(2)
    with pytest.raises(cl.UnboundedInputError):
        cl.embed(solver.model, combine(*planes), inputs)


def test_inputs_are_matched_by_name():
    first = cl.LinearConstraint([1, 0], 0, ["a", "b"])
    second = cl.LinearConstraint([10, 0], 0, ["b", "a"])
    assert maximum(first, second).predict([[5, 1], [5, 0]]).tolist() == [10, 5]
    for message, others in [
        ("lack the features", [cl.LinearConstraint([1, 0], 0, ["a", "c"])]),
        ("same inputs", [cl.LinearConstraint([1], 0)]),
        ("number of outputs", [cl.LinearConstraint(np.eye(2), 0)]),
        ("finite", [np.nan]),
    ]:
        with pytest.raises(cl.InputError, match=message):
            maximum(first, *others)
    with pytest.raises(cl.InputError, match="at least one model"):
        minimum(1, 2)
