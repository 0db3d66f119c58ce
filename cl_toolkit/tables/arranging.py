"""Decide what in a container is a row and what is a feature."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cl_toolkit.errors import InputError, MissingFeaturesError
from cl_toolkit.tables.containers import (
    Columns,
    Labelled,
    Unpack,
    has_axes,
    holds_plain_rows,
    is_mapping,
    opened,
    read,
    unchanged,
)
from cl_toolkit.tables.labels import Alignment, Axis, positions
from cl_toolkit.tables.tensors import Tensors, input_tensors, names_a_tensor, split_tensors

Names = Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells of shape (rows, features), with the features in the model's order.

    Attributes
    ----------
    cells : numpy.ndarray
        Whatever the container held: numbers, text, variables or expressions.
    rows : Alignment
        The labels of the rows, to which further containers can be matched.
    features : Axis or None
        The model's names of the features, or failing those the container's labels.
    named : bool
        Whether they are the model's names.
    """

    cells: np.ndarray
    rows: Alignment
    features: Axis | None
    named: bool = False


def arrange(
    values: Any,
    width: int | None,
    names: Names,
    unpack: Unpack = unchanged,
    optional: Collection[int] = (),
) -> Table:
    """Read one row or a table for a model of `width` features, which may have `names`.

    `unpack` opens a modelling library's own containers. A `width` of None accepts any. Labelled
    inputs may leave out the `optional` features, which are then 0.
    """
    if holds_plain_rows(values):
        values = np.array(values)  # a long list is slow to search for labels
    values = opened(values, unpack)
    try:
        table = _arrange(values, width, names, unpack)
    except MissingFeaturesError as error:
        if tensors := input_tensors(names):
            return _by_position(values, width, tensors, unpack, error)
        absent = [at for at in optional if names and names[at] in error.missing]
        if not names or not 0 < len(absent) < len(names):
            raise
        present = [at for at in range(len(names)) if at not in absent]
        table = arrange(values, len(present), [names[at] for at in present], unpack)
        cells = np.zeros((len(table.cells), len(names)), dtype=object)
        cells[:, present] = table.cells
        table = replace(table, cells=cells)
    if width is not None and table.cells.shape[1] != width:
        raise _misfit(width, table.cells.shape)
    _refuse_shuffled_numbers(table.features)
    return replace(table, features=Axis(names), named=True) if names else table


def _by_position(
    values: Any, width: int | None, tensors: Tensors, unpack: Unpack, error: MissingFeaturesError
) -> Table:
    """Read labels that name none of a network's input tensors as those of the entries in them."""
    table = arrange(values, None, None, unpack)
    labels = table.features.labels if table.features else ()
    if table.cells.shape[1] != width or names_a_tensor(labels, tensors):
        raise error
    return table


def in_step(tables: Sequence[Table], rows: Alignment) -> list[np.ndarray]:
    """Return the cells of tables that belong together, with rows and features in one order."""
    features = Alignment("features")
    ordered = []
    for table in tables:
        cells = table.cells[:, features.order(table.features)]
        ordered.append(cells[order_of_rows(table, rows)])
    return ordered


def order_of_rows(table: Table, rows: Alignment) -> list[int] | slice:
    """Return the index that brings a table's rows into the order of others."""
    known = table.rows.known
    if len(table.cells) == 1 or not known:
        return slice(None)  # one row serves them all
    shared = [axis for axis in known if rows.has(axis)] or known
    return rows.order(min(shared, key=lambda axis: axis.counts))


def _arrange(values: Any, width: int | None, names: Names, unpack: Unpack) -> Table:
    if isinstance(values, Columns):
        items = [opened(item, unpack) for item in values]
        if any(_labels_of_row(item).named(names) for item in items):
            return _from_named_rows(items, None, names, unpack)
        return _from_columns(items, None, unpack)
    values = by_own_names(values, names)
    if is_mapping(values):
        values = split_tensors(values, input_tensors(names), unpack)
        keys = Axis(list(values))
        if not keys.named(names):
            items = [opened(item, unpack) for item in values.values()]
            if any(_labels_of_row(item).named(names) for item in items):
                return _from_named_rows(items, keys, names, unpack)
            values = dict(zip(keys.labels, items, strict=True))
        if keys.has_text and names:
            wanted = [keys.labels[at] for at in positions(names, keys.labels)]
            return _from_columns([values[key] for key in wanted], Axis(names), unpack)
        if keys.has_text and not (width == 1 and len(keys) > 1):
            return _from_columns(list(values.values()), keys, unpack)
        if _holds_numbered_columns(values, width, unpack):
            return _from_columns(list(values.values()), keys, unpack)
    elif isinstance(values, list):
        values = [opened(item, unpack) for item in values]
        named = [_labels_of_row(item).has_text for item in values]
        if any(named) and not all(named) and names:
            raise InputError("Only some rows of the inputs have names. Name all, or none.")
        if any(named) and names:
            return _from_named_rows(values, None, names, unpack)
    return _from_array(read(values, unpack), width, names)


def _holds_numbered_columns(values: Mapping[Any, Any], width: int | None, unpack: Unpack) -> bool:
    """Tell ``{0: column, 1: column}`` from ``{0: row, 1: row}``, and refuse what may be either."""
    if width is None or set(values) != set(range(width)):
        return False
    shapes = {read(item, unpack).values.shape for item in values.values()}
    if shapes == {(width,)} and width > 1:
        raise InputError(
            f"The keys {Axis(list(values))} may number the rows or the features, since there are "
            f"{width} of each. Pass a list of rows, or a DataFrame with a column for each feature."
        )
    return shapes not in ({()}, {(width,)})


def by_own_names(values: Any, names: Names) -> Any:
    """Make a mapping of a list that holds the columns of a frame, as ``[frame.b, frame.a]``."""
    if not names or not isinstance(values, list) or len(values) != len(names):
        return values
    own = [item.name if hasattr(type(item), "to_frame") else None for item in values]
    return dict(zip(own, values, strict=True)) if Axis(own).named(names) == len(names) else values


def _labels_of_row(item: Any) -> Axis:
    if is_mapping(item):
        return Axis(list(item))
    if has_axes(item):
        axes = read(item).axes
        return axes[-1] if axes and axes[-1] is not None else Axis([])
    return Axis([])


def _from_named_rows(items: list[Any], keys: Axis | None, names: Names, unpack: Unpack) -> Table:
    """Read each row by its own labels, so that they may differ in what else they hold."""
    cells = np.vstack([_arrange(item, None, names, unpack).cells.astype(object) for item in items])
    rows = Alignment("rows")
    rows.order(keys if len(cells) == len(items) else None)
    return Table(cells, rows, None)


def _from_columns(items: Sequence[Any], features: Axis | None, unpack: Unpack) -> Table:
    """Put columns side by side. A single value serves every row."""
    columns = [read(item, unpack).flat() for item in items]
    lengths = {len(column.values) for column in columns} - {1}
    count = max(lengths, default=1)
    rows = Alignment("rows")
    cells = np.empty((count, len(columns)), dtype=object)
    orders = [rows.order(None if _is_single(each, count) else each.axes[0]) for each in columns]
    if len(lengths) > 1 or any(len(axis) != count for axis in rows.known):
        raise InputError("The columns of the inputs differ in length.")
    for place, (column, order) in enumerate(zip(columns, orders, strict=True)):
        cells[:, place] = column.values[order]
    return Table(cells, rows, features)


def _is_single(column: Labelled, count: int) -> bool:
    """Tell whether a column is one value for all rows, and not the value of one labelled row."""
    axis = column.axes[0]
    return len(column.values) == 1 < count and (axis is None or axis.counts)


def _from_array(array: Labelled, width: int | None, names: Names) -> Table:
    if array.values.ndim > 2:
        raise _misfit(width, array.values.shape)
    if array.values.ndim < 2:
        array = _two_dimensions(array.flat(), width, names)
    array = oriented(array, names)
    row_axis, features = array.axes
    cells = array.values
    if names and features is not None and features.has_text:
        cells = cells[:, positions(names, features.labels)]
        features = None
    rows = Alignment("rows")
    rows.order(row_axis)
    return Table(cells, rows, features)


def oriented(array: Labelled, names: Names) -> Labelled:
    """Turn a table so that the labels which name the features run across it."""
    across = _naming_level(array.axes[1], names)
    if not names or (across and across.named(names) == len(names)):
        return Labelled(array.values, (array.axes[0], across))
    down = _naming_level(array.axes[0], names)
    if (down.named(names) if down else 0) > (across.named(names) if across else 0):
        return Labelled(array.values.T, (array.axes[1], down))
    return Labelled(array.values, (array.axes[0], across))


def _naming_level(axis: Axis | None, names: Names) -> Axis | None:
    """Of labels with several levels, keep the one that names the features, if any does."""
    if axis is None or not names or not axis.depth:
        return axis
    best = max(map(axis.level, range(axis.depth)), key=lambda level: level.named(names))
    return best if best.named(names) else axis


def _two_dimensions(array: Labelled, width: int | None, names: Names) -> Labelled:
    """Read a flat container as one row, as one column, or by its keys ``(row, feature)``."""
    (axis,) = array.axes
    if axis is not None and keys_span_a_table(axis, width, names):
        return unstacked(array.values, axis, names)
    row = Labelled(array.values.reshape(1, -1), (None, axis))
    is_named = bool(names) and axis is not None and axis.has_text
    if width == 1 and not is_named and (len(array.values) > 1 or not (axis and axis.has_text)):
        return row.transposed()
    return row


def keys_span_a_table(keys: Axis, width: int | None, names: Names) -> bool:
    """Tell keys ``(row, feature)`` from tuples that label just one row or just one column."""
    if keys.depth < 2:
        return False
    if any(keys.level(number).named(names) for number in range(keys.depth)):
        return True
    features = set(keys.level(-1).labels)
    return len(features) == width or width not in (1, len(keys))


def unstacked(values: np.ndarray, keys: Axis, names: Names) -> Labelled:
    """Spread cells with tuples for keys over a table, in the order that their labels first come.

    The feature is the part of the key that holds the fitted names, and otherwise the last.
    """
    level = max(reversed(range(keys.depth)), key=lambda number: keys.level(number).named(names))
    features = keys.level(level).labels
    rows = [key[:level] + key[level + 1 :] for key in keys.labels]
    if keys.depth == 2:
        rows = [row[0] for row in rows]
    row_places = {row: place for place, row in enumerate(dict.fromkeys(rows))}
    feature_places = {feature: place for place, feature in enumerate(dict.fromkeys(features))}
    shape = (len(row_places), len(feature_places))
    if not len(set(keys.labels)) == len(keys) == shape[0] * shape[1]:
        raise InputError(
            f"The keys {keys} do not give every row each of the features "
            f"{Axis(list(feature_places))} once. Pass a list of rows, or a mapping from feature "
            "to column."
        )
    cells = np.empty(shape, dtype=object)
    cells[[row_places[row] for row in rows], [feature_places[each] for each in features]] = values
    levels = keys.levels[:level] + keys.levels[level + 1 :]
    return Labelled(cells, (Axis(list(row_places), levels), Axis(list(feature_places))))


def _refuse_shuffled_numbers(features: Axis | None) -> None:
    """Refuse features labelled 1, 0: the model may have been fitted in either order."""
    if features is None or features.counts or set(features.labels) != set(range(len(features))):
        return
    raise InputError(
        f"The features are labelled {features}, so their numbers and their order disagree. Sort "
        "them by label, or pass an unlabelled array in the order that the model was fitted in."
    )


def _misfit(width: int | None, shape: tuple[int, ...]) -> InputError:
    takes = "a table" if width is None else f"{width} features"
    return InputError(
        f"The model takes {takes}, but the inputs have shape {shape}. "
        "Pass one row, or a table of shape (rows, features)."
    )
