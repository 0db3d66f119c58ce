"""The finished block of variables and rows that a backend writes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cl_toolkit.formulation.affine import Floats


class Size(NamedTuple):
    """What an embedding adds to a model.

    Attributes
    ----------
    variables : int
        All new variables, outputs and binaries included.
    binaries : int
        Those of them that are binary.
    constraints : int
        New constraints.
    """

    variables: int
    binaries: int
    constraints: int


class Switches(NamedTuple):
    """Implications that a program's rows already hold, up to the solver's tolerances.

    When column `binary` equals `value`, then ``matrix @ x <= rhs``. The left side varies over a
    range of width `span`, and an error of `gap` in it changes a prediction. It is `contested`
    if the model holds the input close to that edge.
    """

    binary: np.ndarray
    value: np.ndarray
    matrix: sparse.csr_array
    rhs: Floats
    span: Floats
    gap: Floats
    contested: np.ndarray

    def rows(self, wanted: np.ndarray) -> Iterator[tuple[int, bool, list[int], list[float], float]]:
        """Yield each wanted one as (binary, value, columns, coefficients, right-hand side)."""
        for at in np.flatnonzero(wanted):
            entries = slice(*self.matrix.indptr[at : at + 2])
            terms = self.matrix.indices[entries].tolist(), self.matrix.data[entries].tolist()
            yield self.binary[at], bool(self.value[at]), *terms, self.rhs[at]


@dataclass(frozen=True, eq=False)
class Program:
    """A sparse block of new variables and rows, ready for a `Backend`.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        The rows. Columns are the model's own variables that the inputs use, then the new
        variables: outputs first, binaries last.
    senses : numpy.ndarray
        For each row ``"<"``, ``">"`` or ``"="``.
    rhs : numpy.ndarray
        Right-hand sides.
    lower, upper : numpy.ndarray
        Bounds of the new variables.
    output_shape : tuple of int
        (rows, outputs).
    n_binaries : int
        Number of binaries.
    switches : Switches or None
        Redundant implications, for a solver that needs them restated. A backend may ignore them.
    n_gauges : int
        How many of the variables just before the binaries to declare integer. The block has the
        same solutions if they stay continuous, and `n_continuous` counts them, but a solver's
        slack on a binary can then carry an input across a tree's split.
    """

    matrix: sparse.csr_array
    senses: np.ndarray
    rhs: Floats
    lower: Floats
    upper: Floats
    output_shape: tuple[int, int]
    n_binaries: int
    switches: Switches | None = None
    n_gauges: int = 0

    @property
    def size(self) -> Size:
        """Counts of new variables, binaries and rows."""
        return Size(len(self.lower), self.n_binaries, len(self.rhs))

    @property
    def n_outputs(self) -> int:
        """Number of output variables, over all rows."""
        return self.output_shape[0] * self.output_shape[1]

    @property
    def n_continuous(self) -> int:
        """Number of new variables that are not binary, outputs and gauges included."""
        return len(self.lower) - self.n_binaries

    @property
    def first_gauge(self) -> int:
        """Position among the new variables at which the gauges, and so all integers, begin."""
        return self.n_continuous - self.n_gauges

    @cached_property
    def kinds(self) -> list[str]:
        """For each new variable: "C" if continuous, "I" if integer, "B" if binary."""
        return list("C" * self.first_gauge + "I" * self.n_gauges + "B" * self.n_binaries)

    def rows(self) -> Iterator[tuple[list[int], list[float], str, float]]:
        """Yield each row as (columns, coefficients, sense, right-hand side)."""
        columns = self.matrix.indices.tolist()
        values = self.matrix.data.tolist()
        starts = self.matrix.indptr.tolist()
        sides = zip(starts, starts[1:], self.senses.tolist(), self.rhs.tolist(), strict=False)
        for start, end, sense, rhs in sides:
            yield columns[start:end], values[start:end], sense, rhs
