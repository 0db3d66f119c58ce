"""Read training data without losing the names of its features."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cl_toolkit.errors import InputError
from cl_toolkit.tables.arranging import arrange
from cl_toolkit.tables.containers import has_axes, is_mapping, opened, read, unchanged
from cl_toolkit.tables.labels import Axis


def training_table(X: Any, **columns: Any) -> Any:
    """Return a pandas DataFrame for any table with named features, and otherwise an array.

    `columns` have one entry a row. They go by position, so their labels must not say otherwise.
    """
    if isinstance(X, pd.DataFrame):
        _require_order(read(X.iloc[:, :0]).axes[0], columns)
        return X
    values = opened(X, unchanged)
    if not is_mapping(values):
        values = read(values)
        if values.values.ndim != 2:
            shape = values.values.shape
            raise InputError(f"X must be a table of rows and features, not shape {shape}.")
    table = arrange(values, None, None)
    for rows in table.rows.known:
        _require_order(rows, columns)
    frame = pd.DataFrame(table.cells).infer_objects()
    if table.features is None or not table.features.has_text:
        return np.asarray(frame)
    return frame.set_axis(list(table.features.labels), axis="columns")


def _require_order(rows: Axis | None, columns: dict[str, Any]) -> None:
    for name, column in columns.items():
        labels = read(column).axes[0] if has_axes(column) else None
        if rows is None or labels is None or list(labels.labels) == list(rows.labels):
            continue
        if set(labels.labels) == set(rows.labels):
            raise InputError(
                f"{name} has the row labels of X in another order. Pass {name}.loc[X.index] to "
                "pair them by label, or a NumPy array to pair them by position."
            )
