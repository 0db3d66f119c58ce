"""What a network takes and gives: the names of its inputs and outputs, and whether it has rows."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.tables.tensors import entry_names

Shapes = Mapping[str, tuple[int, ...]]  # of each input, for one row

# The names that Keras and the exporters to ONNX make up where the user gave none.
_MADE_UP = re.compile(r"(input|input_layer|keras_tensor|args?)_?\d*|onnx::.*|.*\.\d+|\d+")
# A ReLU hides a difference on one side of its kink, so trials take small and large inputs.
_TRIAL_SIZES = (0.1, 1.0, 100.0)
# Of the largest output. A row may round differently in another place of a float32 batch.
_ROUNDING = 1e-4


def feature_names(shapes: Shapes) -> list[str] | None:
    """Name the features of several inputs. One input has no name to be mixed up with."""
    widths = {name: math.prod(shape) for name, shape in shapes.items()}
    if len(widths) == 1:
        return None
    if set(widths.values()) == {1} and not any(map(_MADE_UP.fullmatch, widths)):
        return list(widths)
    return entry_names(widths)


def split(table: Floats, shapes: Shapes) -> dict[str, Floats]:
    """Cut a table of flat rows into a batch for each input."""
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    parts = zip(shapes, np.split(table, ends[:-1], axis=1), strict=True)
    return {name: part.reshape(len(table), *shapes[name]) for name, part in parts}


def chosen(outputs: Mapping[Any, Any], wanted: Sequence[str] | str | None) -> list[Any]:
    """Pick outputs by name, or all of them in their own order."""
    if wanted is None:
        return list(outputs.values())
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted or any(name not in outputs for name in wanted):
        raise InputError(f"outputs={wanted} must be among the network's own: {list(outputs)}.")
    return [outputs[name] for name in wanted]


def trial_tables(rows: int, width: int) -> list[Floats]:
    """Draw the same tables of inputs on every call."""
    rng = np.random.default_rng(0)
    return [size * rng.normal(size=(rows, width)) for size in _TRIAL_SIZES]


def alike(first: Floats, second: Floats) -> bool:
    """Tell whether two tables of outputs differ by no more than rounding."""
    if first.shape != second.shape:
        return False
    largest = np.abs(np.nan_to_num(first)).max(initial=0.0)
    return np.allclose(first, second, rtol=0.0, atol=_ROUNDING * largest, equal_nan=True)


def keeps_rows_apart(run: Callable[[Floats], list[Any]], rows: int, width: int) -> bool:
    """Tell whether a row's outputs depend on neither its place in a batch nor the other rows."""
    for table in trial_tables(rows + 1, width):
        batches = run(table[:-1]), run(table[1:])
        if any(np.size(output) % rows for output in batches[0]):
            return False
        earlier, later = (side_by_side(outputs, rows) for outputs in batches)
        if not alike(earlier[1:], later[:-1]):
            return False
    return True


def side_by_side(outputs: Sequence[Any], rows: int) -> Floats:
    """Flatten a batch's outputs into one table."""
    return np.hstack([np.reshape(output, (rows, -1)) for output in outputs]).astype(float)


def refuse_mixed_rows(run: Callable[[Floats], list[Any]], width: int) -> None:
    """Refuse a network that takes any number of rows, but has no prediction for each."""
    try:
        apart = keeps_rows_apart(run, 3, width)
    except Exception:  # it takes only one row. If not even that, the comparison will say so
        return
    if not apart:
        raise UnsupportedModelError(
            "The first axis of the network's input is not a batch: a row's outputs depend on the "
            "other rows, or on its place among them. Give the input a first axis for the batch, "
            "and a fixed size on every other."
        )
