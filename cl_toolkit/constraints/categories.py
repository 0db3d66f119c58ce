"""The categories of one input, and the numbers that stand for them inside a constraint.

A category that is a number stands for itself. Text stands for its place in sorted order, so two
encoders of one column agree, in whatever order each lists its categories.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats, Indices
from cl_toolkit.tables.labels import Axis

UNKNOWN = -1.0  # the code of any text that the model has not seen
_UNSEEN_TEXT = "(a category that was not in the data)"
# A number that has passed through a scaler may miss its category by this much.
_ABSOLUTE_ROUNDING = 1e-9
_RELATIVE_ROUNDING = 1e-13
_NEVER_NUMBERS = (str, bytes, datetime.date, datetime.time, datetime.timedelta, np.datetime64)


def is_missing(cell: Any) -> bool:
    """Tell None, NaN and pandas' own marks from a value."""
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def is_no_number(cell: Any) -> bool:
    """Tell text, dates and missing values from numbers and from a solver's expressions."""
    return isinstance(cell, _NEVER_NUMBERS) or is_missing(cell)


def plain(value: Any) -> Any:
    """Turn a NumPy scalar into Python's own."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


@dataclass(frozen=True, eq=False)
class Categories:
    """What one input may be.

    Attributes
    ----------
    values : tuple of str or of numbers
        The categories, in the order in which the model lists them.
    takes_others : bool
        Whether the model also predicts for a category that it has not seen.
    as_dtype : bool
        Whether the model must be given a pandas column of dtype ``category``. This and the next
        serve only to ask the fitted model, so they are not stored.
    value_dtype : str or None
        The dtype that the categories of that column must have, if it matters.
    """

    values: tuple[Any, ...]
    takes_others: bool = False
    as_dtype: bool = False
    value_dtype: str | None = None

    def __post_init__(self) -> None:
        values = tuple(map(plain, self.values))
        storable = all(
            isinstance(value, str) or (isinstance(value, int | float) and np.isfinite(float(value)))
            for value in values
        )
        if not storable or not 0 < len(values) == len(set(values)):
            raise InputError("categories must be one or more distinct strings or finite numbers.")
        object.__setattr__(self, "values", values)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def is_text(self) -> bool:
        """Whether the codes are places, and not the categories themselves."""
        return any(isinstance(value, str) for value in self.values)

    @cached_property
    def _code_of(self) -> dict[Any, float]:
        if not self.is_text:
            return {value: float(value) for value in self.values}
        ordered = sorted(self.values, key=lambda value: (isinstance(value, str), value))
        return {value: float(place) for place, value in enumerate(ordered)}

    @cached_property
    def codes(self) -> Floats:
        """The number that stands for each of `values`."""
        return np.array([self._code_of[value] for value in self.values])

    @cached_property
    def are_whole(self) -> bool:
        """Whether every code is a whole number."""
        return bool((self.codes % 1 == 0).all())

    @property
    def unseen_code(self) -> float:
        """A code that is none of the categories'."""
        return UNKNOWN if self.is_text else float(self.codes.max() + 1)

    def code(self, category: Any, label: str) -> float:
        """Return the number for a category, or refuse one for which the model has no value."""
        is_number = isinstance(category, Real | np.bool_) and np.isfinite(float(category))
        if (is_number or isinstance(category, str)) and category in self._code_of:
            return self._code_of[category]
        if self.takes_others and self.is_text and isinstance(category, str):
            return UNKNOWN
        # LightGBM and XGBoost would cut a fraction off, and so find a category that they know.
        fits = is_number and not (self.are_whole and float(category) % 1)
        if self.takes_others and not self.is_text and fits:
            return float(category)
        if is_missing(category):
            raise InputError(f"The input for {label} is missing. Fill it in, or leave it out.")
        raise InputError(
            f"The input for {label} is {plain(category)!r}, which is not one of its {len(self)} "
            f"categories {Axis(self.values)}. Pass one of them, or a Choice among them."
        )

    def places(self, codes: Floats) -> Indices:
        """Find each code among `values`. An unknown one comes after the last."""
        order = np.argsort(self.codes)
        ordered = self.codes[order]
        nearest = order[np.searchsorted((ordered[:-1] + ordered[1:]) / 2, codes)]
        found = np.isclose(codes, self.codes[nearest], _RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING)
        return np.where(found, nearest, len(self))

    def spell(self, codes: Floats) -> list[Any]:
        """Return the category that each code stands for."""
        unseen = [_UNSEEN_TEXT] * len(codes) if self.is_text else codes.tolist()
        pairs = zip(self.places(codes).tolist(), unseen, strict=True)
        return [self.values[place] if place < len(self) else other for place, other in pairs]


def feature_label(names: Sequence[str] | None, feature: int) -> str:
    """Name a feature in a message."""
    return f"feature {names[feature] if names else feature!r}"


def spelled_out(x: Floats, categories: Mapping[int, Categories]) -> np.ndarray:
    """Return a table of objects, in which categories replace their codes."""
    cells = x.astype(object)
    for feature, known in categories.items():
        cells[:, feature] = known.spell(x[:, feature])
    return cells


ByColumn = dict[int, Categories]


def merged_categories(found: list[tuple[int, Categories]]) -> ByColumn:
    """Where several encoders read one input, allow what all of them take."""
    merged: ByColumn = {}
    for column, known in found:
        other = merged.setdefault(int(column), known)
        if (known.is_text or other.is_text) and set(known.values) != set(other.values):
            raise UnsupportedModelError(
                f"One input has the categories {Axis(other.values)} in one part of the model, and "
                f"{Axis(known.values)} in another. Refit with the same categories= in each."
            )
        stricter = max(other, known, key=lambda each: (each.as_dtype, not each.takes_others))
        takes_others = other.takes_others and known.takes_others
        merged[int(column)] = replace(stricter, takes_others=takes_others)
    return merged


def passed_back(later: ByColumn, passed: dict[int, int]) -> list[tuple[int, Categories]]:
    """Move the categories of a step's outputs to the inputs that it has `passed` on as they are."""
    for output, known in later.items():
        if known.is_text and output not in passed:
            raise UnsupportedModelError(
                f"The categories {Axis(known.values)} pass through a step that computes with them, "
                "such as an imputer with add_indicator=True. Refit with the encoder first."
            )
    return [(passed[output], known) for output, known in later.items() if output in passed]
