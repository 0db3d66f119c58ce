"""
Adding a model family
=====================

There are two ways to teach ``embed`` a new model. If an existing family can express it, write a
converter. If not, write a family: one class, which then works on every backend.

Our model is the greatest of several planes, a common way to fit a convex cost.

A family
--------
A family is a frozen dataclass of plain data. ``evaluate`` says what it predicts. ``formulate`` says
the same in variables and rows, for a whole table of inputs at once, and knows no solver.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import matplotlib.pyplot as plt
import numpy as np

import cl_toolkit as cl


@cl.register_family("tutorial.max_affine")  # its name in saved files
@dataclass(frozen=True, eq=False)
class MaxAffine(cl.LearnedConstraint):
    slopes: np.ndarray  # (planes, inputs)
    intercepts: np.ndarray  # (planes,)
    feature_names = None
    n_outputs = 1

    def __post_init__(self):
        for name in ("slopes", "intercepts"):  # a file gives lists
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if self.slopes.ndim != 2 or self.intercepts.shape != self.slopes.shape[:1]:
            raise cl.InputError("Give one row of slopes and one intercept for each plane.")

    @property
    def n_inputs(self):
        return self.slopes.shape[1]

    def evaluate(self, x):
        return (x @ self.slopes.T + self.intercepts).max(axis=1, keepdims=True)

    def formulate(self, formulation, inputs, sense):
        planes = inputs @ self.slopes.T + self.intercepts  # (rows, planes), with their bounds
        y = formulation.variables(
            planes.lower.max(axis=1, keepdims=True), planes.upper.max(axis=1, keepdims=True)
        )
        formulation.constrain(y - planes, lower=0)
        if sense[0] != 1:  # unless y may exceed the prediction, it must touch one plane
            formulation.require_bounds(planes)
            touches = formulation.binaries(planes.shape)
            formulation.constrain(touches.sum(), lower=1, upper=1)
            formulation.constrain(y - planes - (1 - touches) * (y.upper - planes.lower), upper=0)
        return y


# %%
# Expressions carry their bounds, so the big-M ``y.upper - planes.lower`` is derived, not guessed.
# If an input lacks a bound, ``require_bounds`` refuses and names it.
#
# Test that it is exact
# ---------------------
# Pin the inputs, then push the output both ways: it must not move. Minimising alone would pass
# even without the binaries.

knots = np.array([-1.5, -0.5, 0.5, 1.5])
bowl = MaxAffine(2 * knots[:, None], -(knots**2))  # four tangents of x squared
points = np.linspace(-2, 2, 17)[:, None]

model = highspy.Highs()
model.silent()
x = [[model.addVariable(-2, 2)] for _ in points]
learned = cl.embed(model, bowl, x)
for (variable,), (value,) in zip(x, points, strict=True):
    model.addConstr(variable == value)

ends = {}
for label, optimise in [("least", model.minimize), ("greatest", model.maximize)]:
    optimise(learned.output.sum())
    ends[label] = learned.verify().output[:, 0]
    np.testing.assert_allclose(ends[label], bowl.predict(points), atol=1e-6)

grid = np.linspace(-2, 2, 401)[:, None]
fig, ax = plt.subplots(layout="constrained")
ax.plot(grid, grid @ bowl.slopes.T + bowl.intercepts, color="0.85")
ax.plot(grid, bowl.predict(grid), "k", label="predict")
ax.plot(points, ends["greatest"], "o", ms=11, mfc="none", label="greatest feasible output")
ax.plot(points, ends["least"], "o", ms=5, label="least feasible output")
ax.set(xlabel="Input", ylabel="Output", ylim=(-1, 4.2))
ax.legend()
plt.show()

# %%
# What comes with it
# ------------------
# Other backends, one-sided use, clipping and files need no further code.

import pyomo.environ as pyo

other = pyo.ConcreteModel()
other.x = pyo.Var(bounds=(-2, 2))
print("exact:    ", cl.embed(other, bowl, [other.x]).size)
print("one-sided:", cl.embed(other, bowl, [other.x], sense=">=").size)

with TemporaryDirectory() as folder:
    cl.save(cl.clip(bowl, upper=3), Path(folder) / "bowl.json")
    print("clipped, saved and loaded:", cl.load(Path(folder) / "bowl.json").predict([[1], [2]]))

# %%
# A program must import the class before it loads such a file. Only ``cl.restrict`` needs one more
# method, ``trace``.
#
# A converter
# -----------
# An estimator of your own returns its constraint from a method ``to_constraint()``. For a class
# that you cannot change, register a function. Here, a NumPy polynomial of degree 1 is a line.

from numpy.polynomial import Polynomial


def convert_polynomial(polynomial):
    if polynomial.degree() != 1:
        raise cl.UnsupportedModelError("Only a polynomial of degree 1 is a line. Refit with deg=1.")
    return cl.LinearConstraint([polynomial.deriv()(0)], polynomial(0))


cl.register_converter(Polynomial, convert_polynomial, predict=lambda polynomial, X: polynomial(X))

model = highspy.Highs()
model.silent()
line = Polynomial.fit([0, 1, 2], [1, 3, 5], deg=1)
learned = cl.embed(model, line, [model.addVariable(0, 10)])
model.maximize(learned.output[0, 0])
print(f"{model.getObjectiveValue():.1f}", learned.verify().passed)

# %%
# ``verify`` asks the polynomial itself, so it checks the converter too.
