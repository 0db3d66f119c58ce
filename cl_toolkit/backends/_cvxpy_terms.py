"""Read a CVXPY expression as a matrix over the entries of its variables."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cl_toolkit.formulation.affine import Floats


@dataclass(frozen=True, eq=False)
class ArrayEntry:
    """One entry of a variable or an expression. CVXPY counts them down the columns."""

    array: Any
    place: int

    def __str__(self) -> str:
        return f"{self.array} (entry {self.place})"


@dataclass(frozen=True, eq=False)
class LinearForm:
    """An expression's entries as ``matrix @ entries + constant``."""

    entries: list[ArrayEntry]
    matrix: sparse.csr_array
    constant: Floats


def flat_values(values: Any, shape: tuple[int, ...]) -> Floats:
    """Spread numbers over the entries of a shape. None becomes NaN."""
    dense = values.toarray() if sparse.issparse(values) else np.asarray(values, dtype=float)
    return np.broadcast_to(dense, shape).flatten(order="F").astype(float)


def linear_form(expression: Any) -> LinearForm | None:
    """Split an expression into terms. Return None if it must stay whole.

    It must if it is not real and affine in real variables, if a parameter may change it, or if
    CVXPY gives no right gradient for one of its atoms, as for ``x**1`` and ``upper_tri``.
    """
    if not (expression.is_affine() and expression.is_real()) or _has_parameter(expression):
        return None
    if any(variable.is_complex() for variable in expression.variables()):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return _by_gradient(expression)
    except Exception:  # each atom without a gradient fails in its own way
        return None


def _has_parameter(expression: Any) -> bool:
    """Tell whether an expression's coefficients hold a parameter. Its variables' bounds may."""
    if isinstance(expression, cp.Parameter):
        return True
    return any(_has_parameter(argument) for argument in expression.args)


def _by_gradient(expression: Any) -> LinearForm | None:
    """Take the value and gradient at zero, on copies of the variables, and check them elsewhere."""
    variables = expression.variables()
    copies = {id(each): cp.Variable(each.shape, value=np.zeros(each.shape)) for each in variables}
    copied = expression.tree_copy(dict(copies))
    gradients = {variable.id: gradient for variable, gradient in copied.grad.items()}
    blocks = [sparse.csr_array((expression.size, 0))]
    for copy in copies.values():
        gradient = gradients[copy.id]
        if not sparse.issparse(gradient):
            gradient = np.broadcast_to(gradient, (copy.size, expression.size))
        blocks.append(sparse.csr_array(gradient.T))
    matrix = sparse.hstack(blocks, format="csr")
    matrix.eliminate_zeros()
    constant = flat_values(copied.value, expression.shape)

    rng = np.random.default_rng(0)
    for copy in copies.values():
        copy.value = rng.normal(size=copy.shape)
    point = np.concatenate([[], *(flat_values(each.value, each.shape) for each in copies.values())])
    if not np.allclose(
        matrix @ point + constant, flat_values(copied.value, expression.shape), rtol=1e-9
    ):
        return None
    entries = [ArrayEntry(each, place) for each in variables for place in range(each.size)]
    return LinearForm(entries, matrix, constant)
