"""Convolution and pooling, as sparse maps on tensors of shape (batch, channels, *space)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from cl_toolkit.converters._networks import tracing
from cl_toolkit.errors import UnsupportedModelError
from cl_toolkit.formulation.affine import Affine, Indices

_PADDING = -1
_PAST_PADDING = -2  # where a last, partial window overhangs
# Building more takes gigabytes, and no solver would finish the result.
MAX_NONZEROS = 20_000_000


@dataclass(frozen=True)
class Window:
    """How a kernel slides over space. One number stands for every axis.

    `padding` is a width for each axis, a pair (before, after) for each, or a rule: "valid" for
    none, or "same" or "same_lower" to keep the size, with an odd cell after or before.
    """

    kernel: Any
    strides: Any = 1
    dilations: Any = 1
    padding: Any = "valid"
    partial_last: bool = False  # also known as ceil mode

    def cells(self, space: Sequence[int]) -> Indices:
        """Return the flat position of each cell of each window, as (*new space, cells)."""
        size = np.array(space)
        kernel = np.broadcast_to(self.kernel, size.shape)
        strides = np.broadcast_to(self.strides, size.shape)
        dilations = np.broadcast_to(self.dilations, size.shape)
        reach = (kernel - 1) * dilations + 1
        widths = self._widths(size, reach, strides)
        grid = np.pad(np.arange(size.prod()).reshape(space), widths, constant_values=_PADDING)
        if self.partial_last:
            overhang = (reach - grid.shape) % strides
            last_start = grid.shape + overhang - reach
            overhang[last_start >= widths[:, 0] + size] = 0  # no window starts in the padding
            grid = np.pad(grid, [(0, extra) for extra in overhang], constant_values=_PAST_PADDING)
        every = tuple(slice(None, None, step) for step in (*strides, *dilations))
        windows = sliding_window_view(grid, tuple(reach))[every]
        return windows.reshape(*windows.shape[: len(space)], -1)

    def _widths(self, size: Indices, reach: Indices, strides: Indices) -> Indices:
        """Return the padding as (axes, 2)."""
        if not isinstance(self.padding, str):
            given = np.array(self.padding)
            return np.broadcast_to(
                given if given.ndim == 2 else given.reshape(-1, 1), (len(size), 2)
            )
        if self.padding == "valid":
            return np.zeros((len(size), 2), dtype=np.intp)
        windows = np.ceil(size / strides).astype(np.intp)
        needed = np.maximum((windows - 1) * strides + reach - size, 0)
        before = (needed + 1) // 2 if self.padding == "same_lower" else needed // 2
        return np.column_stack([before, needed - before])


def convolve(x: Affine, weights: Any, bias: Any, window: Window) -> Affine:
    """Apply filters of shape (filters, channels of a group, *kernel). `bias` may be None."""
    tracing.fixed(weights, bias)
    batch, channels, *space = x.shape
    filters, group_channels = weights.shape[:2]
    groups = channels // group_channels
    cells = window.cells(space)
    new_space = cells.shape[:-1]
    cells = cells.reshape(-1, cells.shape[-1])
    if weights.size * len(cells) > MAX_NONZEROS:
        raise UnsupportedModelError(
            f"A convolution needs {weights.size * len(cells):,} coefficients, over the limit of "
            f"{MAX_NONZEROS:,}. Use a smaller network or input, or embed only its last layers."
        )

    # One coefficient for each filter, channel of its group, and cell of a window inside the input.
    place, tap = np.nonzero(cells >= 0)
    filter_ = np.arange(filters)[:, None, None]
    group = filter_ // (filters // groups)
    channel = group * group_channels + np.arange(group_channels)[:, None]
    coefficient = weights.reshape(filters, group_channels, -1)[:, :, tap]
    row = np.broadcast_to(filter_ * len(cells) + place, coefficient.shape)
    column = channel * np.prod(space) + cells[place, tap]
    shape = (filters * len(cells), x.size // batch)
    matrix = sparse.csr_array((coefficient.ravel(), (row.ravel(), column.ravel())), shape)

    result = x.combine(sparse.block_diag([matrix] * batch)).reshape(batch, filters, *new_space)
    return result if bias is None else result + tracing.along(bias, 1, result)


def max_pool(tracer: tracing.Tracer, x: Affine, window: Window) -> Affine:
    """Take the greatest of each window."""
    cells = window.cells(x.shape[2:])
    # Padding never wins. A cell of the same window stands in for it, which changes no maximum.
    cells = np.where(cells >= 0, cells, cells.max(axis=-1, keepdims=True))
    if (cells < 0).any():
        raise tracing.unsupported("a pooling window that holds only padding")
    return tracer.greatest(_flat_space(x)[:, :, cells])


def average_pool(x: Affine, window: Window, count_padding: bool) -> Affine:
    """Take the mean of each window, with or without its padding in the divisor."""
    cells = window.cells(x.shape[2:])
    inside = cells >= 0
    counted = cells != _PAST_PADDING if count_padding else inside
    share = inside / counted.sum(axis=-1, keepdims=True)
    return (_flat_space(x)[:, :, np.maximum(cells, 0)] * share).sum(axis=-1)


def whole(x: Affine) -> Window:
    """Return the one window of global pooling."""
    return Window(x.shape[2:])


def _flat_space(x: Affine) -> Affine:
    return x.reshape(*x.shape[:2], -1)
