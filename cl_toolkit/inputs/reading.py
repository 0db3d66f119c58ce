"""From the user's container to bounded expressions in a formulation, and back to their values."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cl_toolkit.backends.base import Backend
from cl_toolkit.constraints.categories import feature_label
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Mask
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.inputs.bounds import enforce_bounds, read_bounds
from cl_toolkit.inputs.choices import Coded
from cl_toolkit.inputs.expressions import Domains, Terms, is_number, read_domains, split_cells
from cl_toolkit.tables.arranging import Table, arrange

# Two ways of adding up an expression agree to this share of its terms.
_SUMMATION = 1e-12


@dataclass(frozen=True, eq=False)
class Inputs:
    """The user's own objects, and what `embed` read from them.

    Attributes
    ----------
    cells : numpy.ndarray of shape (rows, features)
        The objects.
    labels : list of str
        How messages name each feature.
    terms, domains
        The cells over the model's variables, and those variables' bounds, when they were read.
    """

    cells: np.ndarray
    labels: list[str]
    terms: Terms
    domains: Domains

    def values(self, backend: Backend, solved: Floats) -> tuple[Floats, Mask]:
        """Ask the library for each cell's value, given those of the variables that were read.

        Also tell which cells are no longer what was read. The others have their integer
        variables rounded.
        """
        as_read = self.terms.at(solved)
        own = as_read.copy()
        for at, cell in np.ndenumerate(self.cells):
            value = None if is_number(cell) else backend.value(cell)
            if value is not None:
                own[at] = value
        size = (abs(self.terms.matrix) @ np.abs(solved)).reshape(own.shape) + np.abs(own)
        changed = ~(np.abs(own - as_read) <= _SUMMATION * size)
        rounded = self.terms.at(np.where(self.domains.integer, np.round(solved), solved))
        return np.where(changed, own, rounded), changed

    def widened(self, backend: Backend) -> Mask:
        """Tell which cells have a variable whose bounds are wider than when they were read."""
        now = read_domains(backend, self.terms.variables)
        wider = (now.lower < self.domains.lower) | (now.upper > self.domains.upper)
        return (abs(self.terms.matrix) @ wider.astype(float)).reshape(self.cells.shape) > 0


def arrange_inputs(
    backend: Backend,
    inputs: Any,
    width: int | None,
    names: Sequence[str] | None,
    optional: Collection[int] = (),
) -> Table:
    """Arrange any container as cells, whatever they hold, in the model's order of features."""
    table = arrange(inputs, width, names, backend.unpack, optional)
    if not len(table.cells):
        raise InputError("The inputs have no rows. Pass at least one.")
    backend.row_labels = [axis.labels for axis in table.rows.known]
    return table


def read_cells(backend: Backend, table: Table | Coded, names: Sequence[str] | None) -> Inputs:
    """Read cells that are numbers, variables or affine expressions."""
    features = table.features if isinstance(table, Coded) else range(table.cells.shape[1])
    labels = [feature_label(names, feature) for feature in features]
    terms = split_cells(backend, table.cells, labels)
    return Inputs(table.cells, labels, terms, read_domains(backend, terms.variables))


def declare_inputs(
    backend: Backend,
    formulation: Formulation,
    table: Table,
    coded: Coded,
    given: Inputs,
    bounds: Any,
) -> Affine:
    """Declare the inputs in a formulation, with the rows that enforce the given bounds."""
    terms = given.terms
    domains = given.domains
    pinned = cache(lambda: backend.pinned(terms.variables))
    variables = formulation._start(domains.lower, domains.upper, domains.integer, pinned)
    expressions = variables.combine(terms.matrix).reshape(*given.cells.shape) + terms.constant
    expressions = coded.declare(formulation, expressions, given.labels)
    if bounds is not None:
        lower, upper = read_bounds(bounds, table, backend.unpack, coded.text)
        expressions = enforce_bounds(formulation, expressions, lower, upper, given.labels)
    formulation._label(expressions, given.labels)
    return expressions
