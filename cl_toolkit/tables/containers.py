"""Read any container into an array, keeping the labels along each axis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.errors import InputError
from cl_toolkit.tables.labels import Alignment, Axis

Unpack = Callable[[Any], Any]
_PLAIN_NUMBERS = frozenset({float, int, bool, np.float64})


@dataclass(frozen=True, eq=False)
class Labelled:
    """An array of cells, with an `Axis` or None for each dimension."""

    values: np.ndarray
    axes: tuple[Axis | None, ...]

    @classmethod
    def plain(cls, values: np.ndarray) -> Labelled:
        """Wrap an array that has no labels."""
        return cls(values, (None,) * values.ndim)

    def transposed(self) -> Labelled:
        """Reverse the dimensions."""
        return Labelled(self.values.T, self.axes[::-1])

    def flat(self) -> Labelled:
        """Return one dimension. The labels of several become tuples."""
        long = [at for at, length in enumerate(self.values.shape) if length != 1]
        if self.values.ndim == 1:
            return self
        if len(long) == 1:
            return Labelled(self.values.ravel(), (self.axes[long[0]],))
        if not long or all(axis is None for axis in self.axes):
            return Labelled.plain(self.values.ravel())
        lengths = self.values.shape
        axes = [axis or Axis(range(n)) for axis, n in zip(self.axes, lengths, strict=True)]
        labels = list(product(*(axis.labels for axis in axes)))
        levels = tuple(axis.levels[0] if len(axis.levels) == 1 else None for axis in axes)
        return Labelled(self.values.ravel(), (Axis(labels, levels),))


class Columns(tuple[Any, ...]):
    """Features in the model's order, each a column. An ordinary tuple holds rows."""


def object_table(items: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Arrange a library's variables in an object array, without NumPy looking into them."""
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def unchanged(values: Any) -> Any:
    """Unpack nothing: for containers of numbers, which belong to no modelling library."""
    return values


def is_mapping(values: Any) -> bool:
    """Tell a mapping from an expression that is built on one, as PuLP's are."""
    return isinstance(values, Mapping) and (not hasattr(values, "__mul__") or _is_dataset(values))


def has_axes(values: Any) -> bool:
    """Tell whether an opened container is an array with labels, as those of pandas and xarray."""
    kind = type(values)
    return kind is Labelled or hasattr(kind, "iloc") or hasattr(kind, "get_index")


def holds_plain_rows(values: Any) -> bool:
    """Tell whether values are a list of equally long lists of numbers."""
    if type(values) is not list or set(map(type, values)) != {list}:
        return False
    kinds = set(map(type, chain.from_iterable(values)))
    return len(set(map(len, values))) == 1 and kinds <= _PLAIN_NUMBERS


def _is_dataset(values: Any) -> bool:
    return hasattr(values, "data_vars")


def _library(values: Any) -> str:
    return type(values).__module__.partition(".")[0]


def opened(values: Any, unpack: Unpack) -> Any:
    """Turn whatever holds named fields into a mapping, and any other sequence into a list."""
    if not isinstance(values, Columns | Labelled):
        values = unpack(values)
    if type(values) is list or isinstance(values, Columns | Labelled | str | bytes):
        return values
    if isinstance(values, set | frozenset):
        raise InputError("A set has no order. Pass a list, or a mapping from name to value.")
    if isinstance(values, tuple) and hasattr(values, "_fields"):
        return dict(zip(values._fields, values, strict=True))
    if isinstance(values, np.ndarray | np.void) and values.dtype.names:
        return {name: values[name] for name in values.dtype.names}
    if isinstance(values, np.ndarray) and values.dtype == object and values.size:
        return values.tolist()  # its cells may be containers themselves
    if _library(values) in ("polars", "pyarrow"):
        return _opened_arrow(values)
    if isinstance(values, Sequence | Iterator | ValuesView):
        return list(values)
    return values


def _opened_arrow(values: Any) -> Any:
    """Open a frame or a column of polars or Arrow. Neither labels its rows."""
    if hasattr(values, "collect"):
        values = values.collect()
    if hasattr(values, "column_names"):
        return {name: values[name] for name in values.column_names}
    if hasattr(values, "columns"):
        return {name: values[name] for name in values.columns}
    if hasattr(values, "to_pylist"):
        return values.to_pylist()
    return values.to_list() if hasattr(values, "to_list") else values


def read(values: Any, unpack: Unpack = unchanged) -> Labelled:
    """Read a container, however nested. What is no container is a single cell."""
    values = opened(values, unpack)
    if isinstance(values, Labelled):
        return values
    if is_mapping(values):
        return _stack(list(values.values()), Axis(list(values)), unpack)
    if isinstance(values, list | tuple):
        return _stack(values, None, unpack)
    if _library(values) == "pandas" and not hasattr(values, "iloc") and hasattr(values, "tolist"):
        return _stack(values.tolist(), None, unpack)  # an Index, or a nullable array
    if isinstance(values, np.ma.MaskedArray):
        return Labelled.plain(np.ma.filled(values.astype(float), np.nan))
    if sparse.issparse(values):
        return Labelled.plain(values.toarray())
    if not hasattr(values, "__array__"):
        return Labelled.plain(object_table([values], ()))
    if hasattr(values, "iloc"):
        return _read_pandas(values)
    if _library(values) == "xarray" and hasattr(values, "get_index"):
        axes = tuple(axis_of(values.get_index(dim), dim) for dim in values.dims)
        return Labelled(values.values, axes)
    return Labelled.plain(np.asarray(values))


def _read_pandas(values: Any) -> Labelled:
    # Columns of several types stay as they are, so that a whole number does not become a float.
    mixed = values.ndim == 2 and len(set(values.dtypes)) > 1
    cells = values.to_numpy(dtype=object if mixed else None)
    return Labelled(cells, tuple(axis_of(index, index.name) for index in values.axes))


def axis_of(index: Any, name: Any) -> Axis:
    """Read a pandas index, along a dimension of the given name."""
    return Axis(index, tuple(index.names) if index.nlevels > 1 else (name,))


def _stack(items: Sequence[Any], outer: Axis | None, unpack: Unpack) -> Labelled:
    """Put containers of one shape under each other, matching the labels inside them."""
    if set(map(type, items)) <= _PLAIN_NUMBERS:
        return Labelled(object_table(items, (len(items),)), (outer,))
    parts = [read(item, unpack) for item in items]
    if len({part.values.shape for part in parts}) > 1:
        raise InputError("The rows of the inputs differ in length.")
    alignments = [Alignment("entries of the rows") for _ in parts[0].axes]
    cells = np.empty((len(parts), *parts[0].values.shape), dtype=object)
    for place, part in enumerate(parts):
        ordered = part.values
        for dimension, axis in enumerate(part.axes):
            if axis is not None:
                index = (slice(None),) * dimension + (alignments[dimension].order(axis),)
                ordered = ordered[index]
        cells[place, ...] = ordered
    inner = [_most_telling(alignment.known) for alignment in alignments]
    return Labelled(cells, (outer, *inner))


def _most_telling(axes: list[Axis]) -> Axis | None:
    return min(axes, key=lambda axis: axis.counts, default=None)
