"""Read ``bounds=``, and add the rows that enforce it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cl_toolkit.constraints import fields
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.inputs.choices import Text
from cl_toolkit.inputs.expressions import spell_infinite
from cl_toolkit.tables.arranging import Table, by_own_names, keys_span_a_table, oriented, unstacked
from cl_toolkit.tables.containers import Labelled, Unpack, has_axes, is_mapping, opened, read
from cl_toolkit.tables.labels import Alignment, Axis, spelled_as
from cl_toolkit.tables.tensors import input_tensors, spread_over_entries

_ROUNDING = 1e-9
_SPELLINGS = (
    "Pass {feature: (lower, upper)}, by name or for unnamed features by position, or a tuple of "
    "two NumPy arrays, (np.array(lowers), np.array(uppers))."
)


def enforce_bounds(
    formulation: Formulation, inputs: Affine, lower: Floats, upper: Floats, labels: Sequence[str]
) -> Affine:
    """Add a row for each bound that the variables do not imply, and return the bounded inputs."""
    slack = _ROUNDING * (1 + np.abs(inputs.constant))
    empty = np.maximum(lower, inputs.lower) > np.minimum(upper, inputs.upper) + slack
    if empty.any():
        at = tuple(np.argwhere(empty)[0])
        raise InputError(
            f"bounds= leaves no value for {labels[at[1]]} in row {at[0]}: it asks for "
            f"[{lower[at]}, {upper[at]}] of an input in [{inputs.lower[at]}, {inputs.upper[at]}]."
        )
    formulation.constrain(
        inputs,
        np.where(lower > inputs.lower + slack, lower, -np.inf),
        np.where(upper < inputs.upper - slack, upper, np.inf),
    )
    return inputs.within(*(np.clip(end, inputs.lower, inputs.upper) for end in (lower, upper)))


def read_bounds(bounds: Any, table: Table, unpack: Unpack, text: Text) -> tuple[Floats, Floats]:
    """Spread (lower, upper), or a mapping from feature to (lower, upper), over the table.

    The features in `text` take no bounds, but those that rule nothing out may stand.
    """
    reader = _Reader(table, unpack, text)
    by_feature = reader.pairs_by_feature(bounds)
    if by_feature is not None:
        pairs = {feature: _pair(pair) for feature, pair in by_feature.items()}
        lower = {feature: pair[0] for feature, pair in pairs.items()}
        upper = {feature: pair[1] for feature, pair in pairs.items()}
        return reader.columns(lower, -np.inf), reader.columns(upper, np.inf)
    lower, upper = _pair(bounds)
    ends = reader.side(lower, -np.inf), reader.side(upper, np.inf)
    if table.cells.shape[1] == 2 and not text:
        _refuse_pairs_by_feature([lower, upper], isinstance(bounds, tuple))
    return ends


class _Reader:
    """Matches the sides of the bounds to the rows and features of the inputs."""

    def __init__(self, table: Table, unpack: Unpack, text: Text) -> None:
        self.text = text
        self.shape = table.cells.shape
        self.features = table.features or Axis(range(self.shape[1]))
        self.names = [label for label in self.features.labels if isinstance(label, str)]
        self.tensors = input_tensors(self.names) if table.named else {}
        self.named = table.named and not self.tensors  # a tensor's entries may go by position
        self.rows = table.rows.copy()
        self.unpack = unpack

    def pairs_by_feature(self, bounds: Any) -> Any:
        """Return the bounds as a mapping from feature to pair, if their labels make them one."""
        if isinstance(bounds, tuple) and not Axis(getattr(bounds, "_fields", ())).named(self.names):
            return None
        bounds = opened(bounds, self.unpack)
        if is_mapping(bounds):
            return bounds
        if not has_axes(bounds):
            return None
        array = read(bounds)
        if array.values.ndim == 2:
            array = oriented(array, self.names).transposed()
        keys = array.axes[0] if array.axes else None
        if keys is None or (array.values.ndim == 1 and np.isscalar(array.values[0])):
            return None
        return dict(zip(keys.labels, array.values, strict=True))

    def side(self, side: Any, missing: float) -> Floats:
        """Read the lower or the upper bounds."""
        side = by_own_names(opened(side, self.unpack), self.names)
        if is_mapping(side):
            keys = Axis(list(side))
            by_position = not self.named and set(keys.labels) <= set(range(self.shape[1]))
            if by_position or self._are_features(keys):
                return self.columns(side, missing)
        if isinstance(side, list):
            self._refuse_different_names(side)
        array = self._two_dimensions(read(side, self.unpack))
        rows, features = array.axes
        if features is not None and self._are_features(features):
            columns = [Labelled(column, (rows,)) for column in array.values.T]
            if len(set(features.labels)) < len(features):
                raise InputError(f"bounds= names a feature twice in {features}. Keep one of each.")
            return self.columns(dict(zip(features.labels, columns, strict=True)), missing)
        if features is not None and len(features) > 1 and not features.counts:
            Alignment("features of the inputs and of bounds=", [self.features]).order(features)
        cells = array.values[self.rows.spread(rows)]
        if self.text:
            cells = fields.shaped(cells, self.shape, "bounds=").astype(object)
            for feature in self.text:
                self._refuse_excluded(feature, cells[:, feature], is_lower=missing < 0)
                cells[:, feature] = None
        return _numbers(cells, missing, self.shape)

    def columns(self, columns: Any, missing: float) -> Floats:
        """Read one side from a mapping of features, each to a number or to one number a row."""
        ends = np.full(self.shape, missing)
        columns = spread_over_entries(columns, self.tensors, self.unpack)
        for place, values in zip(self._places(list(columns)), columns.values(), strict=True):
            column = read(values, self.unpack).flat()
            ordered = column.values[self.rows.spread(column.axes[0])]
            if place in self.text:
                self._refuse_excluded(place, ordered, is_lower=missing < 0)
            else:
                ends[:, place] = _numbers(ordered, missing, self.shape[:1])
        return ends

    def _refuse_excluded(self, feature: int, ends: np.ndarray, is_lower: bool) -> None:
        """Refuse a bound on text that would rule out an input, since no row enforces it."""
        ends = fields.shaped(ends, self.shape[:1], "bounds=")
        for row, category in self.text[feature]:
            end = ends[row]
            if isinstance(end, str) and (category < end if is_lower else category > end):
                raise InputError(
                    f"bounds= would rule out {category!r} for the feature "
                    f"{self.features.labels[feature]!r} in row {row}, but text takes no bounds. "
                    "Leave that bound out, and give a Choice only the categories that it may take."
                )

    def _places(self, keys: list[Any]) -> list[int]:
        """Find the features that keys stand for, by label or else by position."""
        known = list(self.features.labels)
        keys = spelled_as(known, keys)
        unknown = [key for key in keys if key not in known]
        are_positions = not self.named and all(key in range(len(known)) for key in keys)
        if unknown and are_positions:
            return keys
        if unknown:
            raise InputError(f"bounds= names {unknown[0]!r}, but the features are {known}.")
        places = [known.index(key) for key in keys]
        if are_positions and places != keys:
            raise InputError(
                f"bounds= is ambiguous: {keys} may be positions, or labels among {known}. Give "
                "bounds for every feature, with (None, None) where it has none."
            )
        return places

    def _are_features(self, axis: Axis) -> bool:
        if axis.named(self.names) or set(axis.labels) <= set(self.features.labels):
            return len(axis) > 1 or not axis.counts or self.shape[1] == 1
        return axis.has_text and not self.rows.has(axis)

    def _two_dimensions(self, array: Labelled) -> Labelled:
        """Read a flat side as one value a feature, unless its labels say otherwise."""
        if array.values.ndim > 2:
            raise InputError(f"bounds= has shape {array.values.shape}, which does not fit a table.")
        if array.values.ndim == 2:
            return oriented(array, self.names)
        array = array.flat()
        (axis,) = array.axes
        across = Labelled(array.values.reshape(1, -1), (None, axis))
        if axis is None:
            return across
        if self.rows.has(axis) and not self._are_features(axis):
            one_a_feature = axis.counts and len(axis) == self.shape[1]
            return across if one_a_feature else across.transposed()
        if keys_span_a_table(axis, self.shape[1], self.names):
            return unstacked(array.values, axis, self.names)
        return across

    def _refuse_different_names(self, side: list[Any]) -> None:
        axes = [read(row, self.unpack).flat().axes[0] for row in side]
        names = {frozenset(axis.labels) if axis and axis.has_text else None for axis in axes}
        if len(names) > 1:
            raise InputError("The rows of bounds= differ in their names. Give each the same ones.")


def _refuse_pairs_by_feature(sides: list[Any], in_tuple: bool) -> None:
    """Refuse two pairs that would also make sense, and another box, as SciPy's one a feature."""
    if any(map(is_mapping, sides)):
        return
    arrays = [read(side) for side in sides]
    if any(array.values.shape != (2,) for array in arrays):
        return
    if any(axis and axis.has_text for array in arrays for axis in array.axes):
        return
    if in_tuple and all(isinstance(side, np.ndarray) for side in sides):
        return  # as in (X.min(axis=0), X.max(axis=0))
    pairs = [array.values.tolist() for array in arrays]
    (a, b), (c, d) = pairs
    if in_tuple and isinstance(sides[0], list) and (a == b or c == d):
        return  # as in ([0, 0], [1, 5]), where a pair a feature would leave one no range
    pairs_fit = all(low is None or high is None or low <= high for low, high in pairs)
    if pairs_fit and (b is None or b != c):
        raise InputError(
            f"bounds= is ambiguous: with two features, ({a}, {b}) and ({c}, {d}) may be the lower "
            f"and the upper bounds, or one pair a feature. {_SPELLINGS}"
        )


def _pair(bounds: Any) -> tuple[Any, Any]:
    refusal = InputError(f"bounds= must be (lower, upper), or a mapping. {_SPELLINGS}")
    if is_mapping(bounds) or isinstance(bounds, set) or hasattr(bounds, "columns"):
        raise refusal  # these would unpack into their keys
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise refusal from None
    return lower, upper


def _numbers(cells: np.ndarray, missing: float, shape: tuple[int, ...]) -> Floats:
    if cells.dtype == object:
        absent = np.reshape([cell is None for cell in cells.flat], cells.shape)
        cells = np.where(absent, missing, cells)
    numbers = fields.floats(cells, "bounds=", finite=False)
    return spell_infinite(fields.shaped(numbers, shape, "bounds="))
