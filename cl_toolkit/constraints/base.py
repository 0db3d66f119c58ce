"""What every model family provides, and the registry of families."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.categories import (
    ByColumn,
    feature_label,
    is_no_number,
    merged_categories,
    passed_back,
)
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.tables.arranging import arrange, in_step
from cl_toolkit.tables.labels import Alignment


class LearnedConstraint(ABC):
    """A piecewise-linear function, as plain data that belongs to no library and no solver.

    A family is a frozen dataclass that provides `n_inputs`, `n_outputs`, `feature_names`,
    `evaluate` and `formulate`. One with no outputs only restricts its inputs, and overrides
    `violation`. The other methods have defaults.

    Attributes
    ----------
    n_inputs, n_outputs : int
        Numbers of features and of predicted values.
    feature_names : tuple of str or None
        Names by which labelled inputs are matched.
    """

    if TYPE_CHECKING:  # at run time these would block dataclass fields of the same names

        @property
        def n_inputs(self) -> int: ...  # noqa: D102
        @property
        def n_outputs(self) -> int: ...  # noqa: D102
        @property
        def feature_names(self) -> tuple[str, ...] | None: ...  # noqa: D102

    @property
    def input_categories(self) -> dict[str | int, tuple[Any, ...]]:
        """The categories of each input that has some, by name, or without names by position."""
        keys = self.feature_names or range(self.n_inputs)
        return {keys[at]: self._categories[at].values for at in sorted(self._categories)}

    def predict(self, X: Any) -> Floats:
        """Predict for one row or a table.

        Parameters
        ----------
        X : array_like, frame or mapping, of shape (rows, inputs)
            Finite numbers, and categories. Named columns are matched to `feature_names`.

        Returns
        -------
        numpy.ndarray
            Shape (rows,) for one output, otherwise (rows, outputs).

        Raises
        ------
        InputError
            If the shape or the names do not fit, or a value is not finite.
        """
        values = self.evaluate(fields.floats(self._table(X), "X"))
        return values[:, 0] if self.n_outputs == 1 else values

    def output_bounds(self, lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
        """Bound the outputs over boxes of inputs.

        Parameters
        ----------
        lower, upper : array_like of shape (rows, inputs)
            One box for each row. Either may be one row or one number. Text spans its categories in
            sorted order, and a number in place of text stands for any category.

        Returns
        -------
        lower, upper : numpy.ndarray of shape (rows, outputs)
            Valid bounds, though not always the tightest.

        Raises
        ------
        InputError
            If the shapes do not fit, or a box is empty.
        """
        row = (1, self.n_inputs)
        ends = [np.full(row, end) if np.isscalar(end) else end for end in (lower, upper)]
        cells = self._cells(Alignment("rows of lower and upper"), *ends)
        low = self._numbers(cells[0], open_end=-np.inf)
        high = self._numbers(cells[1], open_end=np.inf)
        if len({len(low), len(high)} - {1}) > 1:
            raise InputError(f"lower has {len(low)} rows, but upper has {len(high)}.")
        low, high = np.broadcast_arrays(
            fields.floats(low, "lower", finite=False), fields.floats(high, "upper", finite=False)
        )
        if (low > high).any():
            raise InputError("A lower bound exceeds its upper bound. Check their order.")
        return self.bound(low, high)

    @abstractmethod
    def evaluate(self, x: Floats) -> Floats:
        """Map checked inputs of shape (rows, inputs) to (rows, outputs)."""

    @abstractmethod
    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        """Add the variables and rows that tie the outputs to the inputs.

        Parameters
        ----------
        formulation : Formulation
            Receives the variables and rows.
        inputs : Affine of shape (rows, inputs)
            The inputs, with their bounds.
        sense : numpy.ndarray of shape (outputs,)
            For each output: 0 if the result must equal the prediction, +1 if it may also be
            greater, -1 if it may also be less. An exact result is always right.

        Returns
        -------
        Affine of shape (rows, outputs)
            The outputs, with valid bounds.
        """

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bound the outputs over checked boxes. The default reads them off the formulation."""
        formulation = Formulation(tighten=False)
        exact = np.zeros(self.n_outputs, dtype=np.intp)
        outputs = self.formulate(formulation, formulation.variables(lower, upper), exact)
        return outputs.lower, outputs.upper

    def trace(self, segments: Segments) -> Segments:
        """Map segments of inputs to segments of outputs. Only `restrict` needs this."""
        raise UnsupportedModelError(
            f"{type(self).__name__} cannot be restricted to a line: it does not define trace()."
        )

    def input_sense(self, sense: Indices) -> Indices:
        """Tell to which side each input may err, given the side to which each output may."""
        return np.zeros(self.n_inputs, dtype=np.intp)

    def violation(self, x: Floats) -> Floats:
        """Measure, for each row of inputs, how far it is outside the region that is allowed."""
        return np.zeros(len(x))

    def to_dict(self) -> dict[str, Any]:
        """Return the stored form: numbers, strings, arrays, constraints and lists of these."""
        own = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in own if field.init}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> LearnedConstraint:
        """Rebuild from the stored form, where arrays are lists. The constructor must check it."""
        return cls(**stored)

    def _set(self, **values: Any) -> None:
        """Replace fields by their checked form, while a frozen instance is being built."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @cached_property
    def _categories(self) -> ByColumn:
        """The inputs that are categories, by position."""
        return self._categories_given({})

    def _categories_given(self, later: ByColumn) -> ByColumn:
        """Find the inputs that are categories, given the outputs that `later` steps read so."""
        return merged_categories(passed_back(later, {}))

    @cached_property
    def _unread(self) -> frozenset[int]:
        """The inputs that the model drops. They may hold anything, or be left out."""
        read = self._reads(np.ones(self.n_outputs, dtype=bool))
        return frozenset(np.flatnonzero(~read).tolist())

    def _reads(self, wanted: Mask) -> Mask:
        """Tell which inputs bear on the `wanted` outputs. In doubt, an input does."""
        return np.ones(self.n_inputs, dtype=bool)

    def _table(self, values: Any) -> Floats:
        table = arrange(values, self.n_inputs, self.feature_names, optional=self._unread)
        return self._numbers(table.cells)

    def _cells(self, rows: Alignment, *tables: Any) -> list[np.ndarray]:
        """Read tables that belong together, with their labelled rows in one order."""
        width = self.n_inputs
        names = self.feature_names
        return in_step(
            [arrange(each, width, names, optional=self._unread) for each in tables], rows
        )

    def _numbers(self, cells: np.ndarray, open_end: float | None = None) -> Floats:
        """Turn cells into numbers, and categories into their codes.

        If the cells are one side of a box, `open_end` replaces a number that stands for text.
        """
        unread = list(self._unread)
        if unread and (cells.dtype.kind not in "biuf" or np.isnan(cells[:, unread]).any()):
            cells = cells.astype(object)
            for feature in unread:
                cells[[is_no_number(cell) for cell in cells[:, feature]], feature] = 0.0
        if self._categories:
            cells = cells.astype(object)
        for feature, known in self._categories.items():
            if open_end is not None and not known.is_text:
                continue
            label = feature_label(self.feature_names, feature)
            cells[:, feature] = [
                known.code(cell, label) if open_end is None or isinstance(cell, str) else open_end
                for cell in cells[:, feature]
            ]
        return fields.typed(cells, float)


Family = TypeVar("Family", bound=type[LearnedConstraint])
FAMILIES: dict[str, type[LearnedConstraint]] = {}


def register_family(kind: str) -> Callable[[Family], Family]:
    """Return a class decorator that lets a family be saved and loaded.

    Parameters
    ----------
    kind : str
        The family's name in files. It must never change.

    Returns
    -------
    callable
        A decorator for a subclass of `LearnedConstraint`.

    Raises
    ------
    InputError
        If another class already has that name.
    """

    def register(family: Family) -> Family:
        known = FAMILIES.get(kind, family)
        if (known.__module__, known.__qualname__) != (family.__module__, family.__qualname__):
            raise InputError(f"The kind {kind!r} belongs to {known.__name__}. Choose another.")
        FAMILIES[kind] = family
        return family

    return register
