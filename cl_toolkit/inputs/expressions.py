"""Split a table of numbers, variables and affine expressions into a matrix."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.backends.base import Backend
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats, Mask

_INFINITE = 1e20  # solvers spell a missing bound as this number or a larger one


@dataclass(frozen=True, eq=False)
class Terms:
    """The cells, in C order, as ``matrix @ variables + constant``."""

    variables: list[Any]
    matrix: sparse.csr_array
    constant: Floats

    def at(self, values: Floats) -> Floats:
        """Evaluate the cells at values of the variables."""
        return (self.matrix @ values).reshape(self.constant.shape) + self.constant


@dataclass(frozen=True, eq=False)
class Domains:
    """The values that each of the model's own variables may take."""

    lower: Floats
    upper: Floats
    integer: Mask


def is_number(cell: Any) -> bool:
    """Tell a fixed number from a modelling library's object."""
    return isinstance(cell, Real | np.bool_ | Decimal)


def split_cells(backend: Backend, cells: np.ndarray, labels: Sequence[str]) -> Terms:
    """Split every cell into terms. `labels` name the features in messages."""
    places: dict[Hashable, int] = {}
    variables: list[Any] = []
    coefs: list[float] = []
    columns: list[int] = []
    starts = [0]
    constant = np.zeros(cells.size)
    for index, cell in enumerate(cells.flat):
        if is_number(cell):
            constant[index] = cell
        elif cell is None or type(cell).__name__ == "NAType":
            row, feature = divmod(index, cells.shape[1])
            raise InputError(
                f"The input for {labels[feature]} in row {row} is missing (a "
                f"{type(cell).__name__}). Fill it in, or leave that row out."
            )
        else:
            used, factors, constant[index] = backend.terms(cell)
            for variable in used:
                columns.append(places.setdefault(backend.key(variable), len(places)))
                if len(places) > len(variables):
                    variables.append(variable)
            coefs.extend(factors)
        starts.append(len(columns))
    parts = (np.array(coefs, dtype=float), np.array(columns, dtype=int), starts)
    matrix = sparse.csr_array(parts, shape=(cells.size, len(variables)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    terms = Terms(variables, matrix, constant.reshape(cells.shape))
    broken = ~np.isfinite(terms.at(np.ones(len(variables))))
    if broken.any():
        row, feature = np.argwhere(broken)[0]
        raise InputError(f"The input for {labels[feature]} in row {row} is NaN or infinite.")
    return terms


def read_domains(backend: Backend, variables: Sequence[Any]) -> Domains:
    """Read the variables' bounds as they stand."""
    found = np.array([backend.domain(variable) for variable in variables], dtype=float)
    lower, upper, integer = found.reshape(-1, 3).T
    domains = Domains(spell_infinite(lower), spell_infinite(upper), integer > 0)
    crossed = domains.lower > domains.upper
    if crossed.any():
        raise InputError(f"The input {variables[int(np.argmax(crossed))]} has crossed bounds.")
    return domains


def spell_infinite(bounds: Floats) -> Floats:
    """Replace a solver's stand-in for a missing bound by infinity."""
    return np.where(np.abs(bounds) >= _INFINITE, np.copysign(np.inf, bounds), bounds)
