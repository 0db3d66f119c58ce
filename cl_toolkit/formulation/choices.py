"""Expressions that take one of a few values, each with a binary that tells when it does."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask, widen


class Choices:
    """Finds an expression's binaries by its terms, so that all who read it share them."""

    def __init__(self) -> None:
        self._places: dict[Hashable, Indices] = {}  # of each expression's options
        self._values = np.empty(0)
        self._binaries: list[Affine] = []

    def add(self, expressions: Affine, owner: Indices, values: Floats, binaries: Affine) -> None:
        """Note that ``expressions[owner[k]]`` is ``values[k]`` where ``binaries[k]`` is 1."""
        places = len(self._values) + np.argsort(owner, kind="stable")
        ends = np.cumsum(np.bincount(owner, minlength=expressions.size))
        self._places.update(zip(_keys(expressions), np.split(places, ends[:-1]), strict=True))
        self._values = np.append(self._values, values)
        self._binaries.append(binaries)

    def has(self, expressions: Affine) -> Mask:
        """Tell which of a vector of expressions have been noted."""
        return np.array([key in self._places for key in _keys(expressions)], dtype=bool)

    def options(self, expressions: Affine) -> tuple[Indices, Floats, Affine]:
        """List the options of noted expressions: whose each is, its value and its binary."""
        each = [self._places[key] for key in _keys(expressions)]
        owner = np.repeat(np.arange(len(each)), [len(places) for places in each])
        places = np.concatenate(each)
        columns = max(part.matrix.shape[1] for part in self._binaries)
        matrix = sparse.vstack([widen(part.matrix, columns) for part in self._binaries], "csr")
        constant = np.concatenate([part.constant for part in self._binaries])
        binaries = Affine(matrix, constant, np.zeros(len(constant)), np.ones(len(constant)))
        return owner, self._values[places], binaries.take(places)


def _keys(expressions: Affine) -> list[Hashable]:
    matrix = expressions.matrix.sorted_indices()
    matrix.eliminate_zeros()
    terms = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    spans = zip(matrix.indptr[:-1], matrix.indptr[1:], expressions.constant.tolist(), strict=True)
    return [(constant, *terms[start:end]) for start, end, constant in spans]
