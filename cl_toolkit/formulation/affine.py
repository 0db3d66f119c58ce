"""Arrays of affine expressions that know their bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def widen(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    """Give a matrix empty columns on the right, sharing its data."""
    if matrix.shape[1] == columns:
        return matrix
    parts = (matrix.data, matrix.indices, matrix.indptr)
    return sparse.csr_array(parts, shape=(matrix.shape[0], columns))


def interval_product(weights: Any, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bound ``weights @ x`` over a box, where a zero weight cancels an infinite bound."""
    weights = sparse.csr_array(weights)
    positive = weights.copy()
    negative = weights.copy()
    positive.data = np.maximum(weights.data, 0.0)
    negative.data = np.minimum(weights.data, 0.0)
    positive.eliminate_zeros()
    negative.eliminate_zeros()
    return positive @ lower + negative @ upper, positive @ upper + negative @ lower


@dataclass(frozen=True, eq=False)
class Affine:
    """An array of affine expressions in the variables of a `Formulation`.

    It indexes and broadcasts like a NumPy array, and supports ``+``, ``-``, ``*`` by numbers and
    ``@`` by a matrix on the right. Bounds follow by interval arithmetic.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        Coefficients: one row for each expression, in C order, and one column for each variable.
    constant, lower, upper : numpy.ndarray
        Each expression's constant term and bounds, in the shape of the array.
    """

    matrix: sparse.csr_array
    constant: Floats
    lower: Floats
    upper: Floats

    __array_ufunc__ = None  # makes NumPy hand ``array + affine`` over to this class

    @classmethod
    def of(cls, values: Affine | ArrayLike) -> Affine:
        """Return numbers as constant expressions, and expressions as they are."""
        if isinstance(values, Affine):
            return values
        array = np.asarray(values, dtype=float)
        return cls(sparse.csr_array((array.size, 0)), array, array, array)

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of the array."""
        return self.constant.shape

    @property
    def size(self) -> int:
        """Number of expressions."""
        return self.constant.size

    def _positions(self) -> Indices:
        return np.arange(self.size).reshape(self.shape)

    def take(self, positions: ArrayLike) -> Affine:
        """Pick expressions by their flat positions; the result has the shape of `positions`."""
        at = np.asarray(positions, dtype=np.intp)
        parts = (np.asarray(np.take(part, at)) for part in (self.constant, self.lower, self.upper))
        return Affine(self.matrix[at.ravel()], *parts)

    def __getitem__(self, key: Any) -> Affine:
        return self.take(self._positions()[key])

    def reshape(self, *shape: int) -> Affine:
        """Return the same expressions in another shape."""
        parts = (part.reshape(shape) for part in (self.constant, self.lower, self.upper))
        return Affine(self.matrix, *parts)

    def broadcast_to(self, shape: tuple[int, ...]) -> Affine:
        """Repeat the expressions to fill a shape."""
        return self if shape == self.shape else self.take(np.broadcast_to(self._positions(), shape))

    def within(self, lower: ArrayLike, upper: ArrayLike) -> Affine:
        """Record tighter bounds that are known to hold. This adds no constraint."""
        low = np.maximum(self.lower, lower)
        high = np.minimum(self.upper, upper)
        # Two valid bounds on a fixed value may cross by a rounding error.
        return replace(self, lower=np.minimum(low, high), upper=np.maximum(low, high))

    def combine(self, weights: Any) -> Affine:
        """Return ``weights @ self``, for a dense or sparse matrix and the flattened array."""
        weights = sparse.csr_array(weights)
        bounds = interval_product(weights, self.lower.ravel(), self.upper.ravel())
        return Affine(weights @ self.matrix, weights @ self.constant.ravel(), *bounds)

    def sum_by(self, groups: ArrayLike, count: int) -> Affine:
        """Add each expression into the one of `count` totals that `groups` gives for it."""
        where = (np.ravel(groups), np.arange(self.size))
        return self.combine(sparse.csr_array((np.ones(self.size), where), (count, self.size)))

    def sum(self, axis: int = -1) -> Affine:
        """Add up along an axis."""
        shape = tuple(np.delete(self.shape, axis))
        totals = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        groups = np.broadcast_to(np.expand_dims(totals, axis), self.shape)
        return self.sum_by(groups, totals.size).reshape(*shape)

    def __matmul__(self, weights: ArrayLike) -> Affine:
        matrix = np.asarray(weights, dtype=float)
        rows = sparse.eye_array(int(np.prod(self.shape[:-1])))
        blocks = sparse.kron(rows, sparse.csr_array(np.atleast_2d(matrix.T)), format="csr")
        return self.combine(blocks).reshape(*self.shape[:-1], *matrix.shape[1:])

    def __add__(self, other: Affine | ArrayLike) -> Affine:
        if not isinstance(other, Affine):
            term = np.asarray(other, dtype=float)
            a = self.broadcast_to(np.broadcast_shapes(self.shape, term.shape))
            return Affine(a.matrix, a.constant + term, a.lower + term, a.upper + term)
        shape = np.broadcast_shapes(self.shape, other.shape)
        a = self.broadcast_to(shape)
        b = other.broadcast_to(shape)
        columns = max(a.matrix.shape[1], b.matrix.shape[1])
        matrix = widen(a.matrix, columns) + widen(b.matrix, columns)
        return Affine(matrix, a.constant + b.constant, a.lower + b.lower, a.upper + b.upper)

    def __mul__(self, factor: ArrayLike) -> Affine:
        shape = np.broadcast_shapes(self.shape, np.shape(factor))
        a = self.broadcast_to(shape)
        by = np.broadcast_to(np.asarray(factor, dtype=float), shape)
        matrix = a.matrix.copy()
        matrix.data = matrix.data * np.repeat(by.ravel(), np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        ends = [np.where(by == 0, 0.0, end) * by for end in (a.lower, a.upper)]
        return Affine(matrix, a.constant * by, np.minimum(*ends), np.maximum(*ends))

    def __neg__(self) -> Affine:
        return Affine(-self.matrix, -self.constant, -self.upper, -self.lower)

    def __sub__(self, other: Affine | ArrayLike) -> Affine:
        return self + (-other if isinstance(other, Affine) else -np.asarray(other, dtype=float))

    def __rsub__(self, other: ArrayLike) -> Affine:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def put(self, where: Mask, values: Affine) -> Affine:
        """Return a copy in which `values` replace the expressions that a mask selects."""
        placed = values.sum_by(np.flatnonzero(where), self.size).reshape(*self.shape)
        return self * ~where + placed
