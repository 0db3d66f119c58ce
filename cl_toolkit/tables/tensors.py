"""A network's named input tensors, each of which holds several features.

The features' names say it all, so a saved constraint still takes its inputs by name: the tensor
``state`` has the features ``state[0]``, ``state[1]`` and so on. Arguments that a network only puts
end to end, and so takes in any widths with the right sum, are one tensor: ``state+action[0]``.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cl_toolkit.errors import InputError
from cl_toolkit.tables.containers import Labelled, Unpack, read

Tensors = dict[str, int]  # the width of each

JOINER = "+"
_ENTRY = re.compile(r"(.+)\[\d+\]")


def entry_names(tensors: Tensors) -> list[str]:
    """Name the features of tensors that stand end to end."""
    return [f"{name}[{at}]" for name, width in tensors.items() for at in range(width)]


def input_tensors(names: Sequence[str] | None) -> Tensors:
    """Find the several tensors that features are named after. Other names give none."""
    tensors: Tensors = {}
    for name in names or ():
        entry = _ENTRY.fullmatch(name)
        if not entry:
            return {}
        tensors[entry[1]] = tensors.get(entry[1], 0) + 1
    several = len(tensors) > 1 or any(JOINER in name for name in tensors)
    return tensors if several and entry_names(tensors) == list(names or ()) else {}


def names_a_tensor(labels: Iterable[Any], tensors: Tensors) -> bool:
    """Tell whether any label is the name of a tensor, or of one of its features."""
    parts = [part for name in tensors for part in name.split(JOINER)]
    return not {*tensors, *parts, *entry_names(tensors)}.isdisjoint(labels)


def split_tensors(values: Mapping[Any, Any], tensors: Tensors, unpack: Unpack) -> Mapping[Any, Any]:
    """Turn a mapping from tensor to cells into one from feature to column. Leave any other."""
    keys = {name: [name] if name in values else name.split(JOINER) for name in tensors}
    wanted = [key for parts in keys.values() for key in parts]
    missing = [key for key in wanted if key not in values]
    if missing == wanted:
        return values
    if missing:
        raise InputError(
            f"The network takes the inputs {wanted}, but {missing} are not among {list(values)}. "
            "Name them all, or pass an unlabelled array with them end to end in that order."
        )
    columns = []
    for name, width in tensors.items():
        given = [read(values[key], unpack) for key in keys[name]]
        columns += _features(name, given, width)
    return dict(zip(entry_names(tensors), columns, strict=True))


def spread_over_entries(
    values: Mapping[Any, Any], tensors: Tensors, unpack: Unpack
) -> dict[Any, Any]:
    """Replace each key that names a tensor by its features. A single value serves them all."""
    spread = {key: value for key, value in values.items() if key not in tensors}
    for name in tensors.keys() & values.keys():
        width = tensors[name]
        given = read(values[name], unpack)
        columns = [given] * width if given.values.ndim == 0 else _features(name, [given], width)
        spread.update(zip(entry_names({name: width}), columns, strict=True))
    return spread


def _features(name: str, given: list[Labelled], width: int) -> list[Labelled]:
    """Split what was passed for one tensor into a column for each feature."""
    # First only tables have rows. Then nothing has, as in one image. Last, a vector is a column.
    for axes_with_rows in (2, math.inf, 1):
        columns = []
        for part in given:
            columns += _columns(part, has_rows=part.values.ndim >= axes_with_rows)
        if len(columns) == width:
            return columns
    shapes = " and ".join(str(part.values.shape) for part in given)
    raise InputError(
        f"The network takes {width} values for {name!r}, but the inputs have shape {shapes}. "
        "Pass one row for each input, or a table of shape (rows, values)."
    )


def _columns(part: Labelled, has_rows: bool) -> list[Labelled]:
    rows = len(part.values) if has_rows else 1
    axes = (part.axes[0] if has_rows else None,)
    return [Labelled(column, axes) for column in part.values.reshape(rows, -1).T]
