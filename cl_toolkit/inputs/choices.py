"""Categories among the inputs: fixed ones become numbers, and a `Choice` a sum of its binaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cl_toolkit.backends.base import Backend
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import feature_label, is_missing, is_no_number, plain
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.inputs.expressions import is_number
from cl_toolkit.tables.arranging import Table
from cl_toolkit.tables.containers import read

Text = dict[int, list[tuple[int, str]]]


@dataclass(frozen=True, eq=False)
class Choice:
    """A category that the solver decides, as an input of `embed`.

    `embed` adds the row that makes exactly one of the binaries 1.

    Parameters
    ----------
    options : mapping
        From each category that may be chosen to its binary variable, or to an expression such as
        ``1 - a - b``. If the choice is a whole column of the inputs, each may also be a vector
        with one binary for each row. For a feature that is no category, the keys are numbers.

    Raises
    ------
    InputError
        If `options` is not a mapping, or is empty.

    Examples
    --------
    >>> import highspy
    >>> model = highspy.Highs()
    >>> region = Choice({"north": model.addBinary(), "south": model.addBinary()})
    >>> list(region.options)
    ['north', 'south']
    """

    options: Mapping[Any, Any]

    def __post_init__(self) -> None:
        options = dict(self.options.items()) if hasattr(self.options, "items") else None
        if not options:
            raise InputError(
                'A Choice needs a mapping from category to binary, as {"north": z1, "south": z2}.'
            )
        object.__setattr__(self, "options", options)


@dataclass(frozen=True)
class _Option:
    """One category of one row's `Choice`."""

    row: int
    feature: int
    category: Any
    code: float
    column: int  # of its binary, in the widened cells


@dataclass(eq=False)
class Coded:
    """A table whose categories are numbers, widened by a column for each option of a `Choice`.

    Attributes
    ----------
    given : numpy.ndarray of shape (rows, features)
        The cells as they were passed.
    cells : numpy.ndarray of shape (rows, features + options)
        Numbers and the solver's expressions. A `Choice` leaves a 0 in its own place.
    features : list of int
        The feature to which each column of `cells` belongs.
    text : dict
        The features that hold codes or blanks, on which bounds have no meaning. Each has the
        pairs (row, category) of the known text that it may be.
    """

    given: np.ndarray
    cells: np.ndarray
    features: list[int]
    text: Text = field(default_factory=dict)
    options: list[_Option] = field(default_factory=list)

    def declare(self, formulation: Formulation, cells: Affine, labels: list[str]) -> Affine:
        """Return the inputs as (rows, features), and add the row that each `Choice` needs."""
        if not self.options:
            return cells
        rows, width = self.given.shape
        row = np.array([option.row for option in self.options])
        feature = np.array([option.feature for option in self.options])
        code = np.array([option.code for option in self.options])
        binary = cells[row, [option.column for option in self.options]]
        # Taken alone, a sum such as 1 - a - b may leave 0 to 1. The rows below hold it there.
        is_sum = np.diff(binary.matrix.indptr) > 1
        too_wide = ((binary.lower < 0) | (binary.upper > 1)) & ~is_sum
        out_of_reach = (binary.upper < 0) | (binary.lower > 1)
        wrong = ~formulation.is_integer(binary) | too_wide | out_of_reach
        if wrong.any():
            option = self.options[int(np.argmax(wrong))]
            raise InputError(
                f"In the Choice for {labels[option.feature]} in row {option.row}, "
                f"{option.category!r} has no binary. Use an integer variable from 0 to 1."
            )
        if (binary.lower < 0).any():
            formulation.constrain(binary[binary.lower < 0], lower=0.0)
        binary = binary.within(0.0, 1.0)

        places, owner = np.unique(row * width + feature, return_inverse=True)
        total = binary.sum_by(owner, len(places))
        stuck = (total.lower > 1) | (total.upper < 1)
        if stuck.any():
            at_row, at_feature = divmod(int(places[stuck][0]), width)
            raise InputError(
                f"In the Choice for {labels[at_feature]} in row {at_row}, the bounds do not let "
                "exactly one binary be 1. Free one, or fix only one to 1."
            )
        formulation.constrain(total, 1.0, 1.0)

        possible = (binary.upper == 1) & ((binary.lower == 1) | (total.lower[owner] == 0))
        least = np.full(len(places), np.inf)
        greatest = np.full(len(places), -np.inf)
        np.minimum.at(least, owner[possible], code[possible])
        np.maximum.at(greatest, owner[possible], code[possible])
        chosen = (binary * code).sum_by(owner, len(places)).within(least, greatest)
        formulation._choices.add(chosen, owner[possible], code[possible], binary[possible])
        is_choice = np.isin(np.arange(rows * width), places).reshape(rows, width)
        return cells[:, :width].put(is_choice, chosen)

    def solution(self, values: Floats) -> tuple[Floats, np.ndarray | None]:
        """Turn the values of `cells` into those of the inputs.

        Return them as codes, and also with their own categories if any input is text.
        """
        codes = values[:, : self.given.shape[1]].copy()
        spelled = codes.astype(object)
        for feature in self.text:
            for row, cell in enumerate(self.given[:, feature]):
                if is_no_number(cell):
                    spelled[row, feature] = plain(cell)
        # The greatest binary of each choice is written last.
        for option in sorted(self.options, key=lambda each: values[each.row, each.column]):
            codes[option.row, option.feature] = option.code
            spelled[option.row, option.feature] = option.category
        return codes, spelled if self.text else None


def code_categories(backend: Backend, table: Table, constraint: LearnedConstraint) -> Coded:
    """Replace the categories in a table, and whatever is no number in a column that is not read."""
    given = table.cells
    coded = Coded(given, given, list(range(given.shape[1])))
    special = set(constraint._categories) | set(constraint._unread)
    kinds = set(map(type, given.flat)) if given.dtype.kind not in "biuf" else set()
    if any(issubclass(kind, Choice | str) for kind in kinds):
        special = set(coded.features)
    if not special:
        return coded

    coded.cells = given.astype(object)
    for feature in sorted(special):
        _code_column(backend, table, constraint, coded, feature)
    return coded


def _code_column(
    backend: Backend, table: Table, constraint: LearnedConstraint, coded: Coded, feature: int
) -> None:
    known = constraint._categories.get(feature)
    label = feature_label(constraint.feature_names, feature)
    column = coded.given[:, feature]
    is_text = known is not None and known.is_text
    offered: list[tuple[int, str]] = []

    def code(category: Any, row: int) -> float:
        nonlocal is_text
        if known is not None:
            if isinstance(category, str) and category in known.values:
                offered.append((row, str(category)))
            return known.code(category, f"{label} in row {row}")
        if is_number(category) and not is_missing(category):
            return float(category)
        if feature not in constraint._unread:
            raise InputError(
                f"The input for {label} in row {row} is {plain(category)!r}, but the model takes "
                "a number there. Pass a number, a variable or an affine expression, or embed the "
                "pipeline that holds its encoder."
            )
        is_text = True
        return 0.0

    first_option = coded.cells.shape[1]
    binaries: dict[int, list[np.ndarray]] = {}  # of each Choice, read once
    for row, cell in enumerate(column):
        if isinstance(cell, Choice):
            if id(cell) not in binaries:
                binaries[id(cell)] = _binaries(backend, table, cell, column, label)
            coded.cells[row, feature] = 0.0
            for place, category in enumerate(cell.options):
                if first_option + place == coded.cells.shape[1]:
                    coded.cells = np.column_stack([coded.cells, np.zeros(len(column))])
                    coded.features.append(feature)
                option = _Option(row, feature, category, code(category, row), first_option + place)
                coded.options.append(option)
                coded.cells[row, option.column] = binaries[id(cell)][place][row]
        elif is_missing(cell) and feature not in constraint._unread:
            continue  # refused with every other missing input
        elif known is None and isinstance(cell, str) and _is_variable(backend, cell):
            continue
        elif is_no_number(cell) or (known is not None and is_number(cell)):
            coded.cells[row, feature] = code(cell, row)
        elif known is not None and known.is_text:
            raise InputError(
                f"The input for {label} in row {row} is a {type(cell).__name__}, but its "
                f"categories are text. Pass one, or Choice({{{known.values[0]!r}: binary, ...}})."
            )
    if is_text:
        coded.text[feature] = offered


def _is_variable(backend: Backend, text: str) -> bool:
    """Tell whether text names a variable, as it may in a backend of the user's own."""
    try:
        for variable in backend.terms(text)[0]:
            backend.domain(variable)
    except (ValueError, TypeError, LookupError, AttributeError):
        return False
    return True


def _binaries(
    backend: Backend, table: Table, choice: Choice, column: np.ndarray, label: str
) -> list[np.ndarray]:
    """Read each option's binary for every row."""
    fills_column = all(cell is choice for cell in column)
    result = []
    for category, option in choice.options.items():
        vector = read(option, backend.unpack).flat()
        if len(vector.values) == 1:
            if fills_column:
                table.rows.copy().spread(vector.axes[0])  # refuses the binary of just one row
            result.append(np.repeat(vector.values, len(column)))
        elif fills_column and len(vector.values) == len(column):
            result.append(vector.values[table.rows.order(vector.axes[0])])
        else:
            raise InputError(
                f"In the Choice for {label}, {category!r} has {len(vector.values)} binaries. Give "
                f"it one, or one for each of the {len(column)} rows if it is a whole column."
            )
    return result
