"""A learned constraint along straight lines, where it is a piecewise-linear function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats, Indices
from cl_toolkit.tables.containers import read
from cl_toolkit.tables.labels import Alignment

_LINES_PER_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Pieces:
    """The linear pieces of a function along each of a batch of lines.

    On ``start <= s <= end``, ends included, the prediction is ``intercept + slope * s``. Pieces
    are sorted within a line. They touch where the function bends, and leave a small gap at a
    tree's split, as an embedding does.

    Attributes
    ----------
    offsets : numpy.ndarray of shape (lines + 1,)
        Line ``k`` has the pieces ``offsets[k]:offsets[k + 1]``, at least one.
    start, end, slope, intercept : numpy.ndarray of shape (pieces,)
        The pieces.
    """

    offsets: Indices
    start: Floats
    end: Floats
    slope: Floats
    intercept: Floats


def restrict(
    model: Any, origin: ArrayLike, direction: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> Pieces:
    """Restrict a model with one output to the lines ``x = origin[k] + s * direction[k]``.

    Parameters
    ----------
    model : fitted model or LearnedConstraint
        Anything that `convert` accepts. A classifier gives its score.
    origin, direction : array_like of shape (lines, inputs)
        The lines. Either may be one row for all of them. A category has the direction 0.
    lower, upper : float or array_like of shape (lines,)
        The finite range of ``s`` on each line. It may be a single point.

    Returns
    -------
    Pieces
        The pieces of every line.

    Raises
    ------
    InputError
        If the model has several outputs, the shapes do not fit, or a range is empty.

    Examples
    --------
    >>> from cl_toolkit import TobitConstraint
    >>> restrict(TobitConstraint([1.0], -1.0), [0.0], [1.0], 0.0, 3.0).end
    array([1., 3.])
    """
    constraint = convert(model)
    if constraint.n_outputs != 1:
        raise InputError(f"restrict needs a model with one output, not {constraint.n_outputs}.")
    rows = Alignment("lines")
    points, rates = constraint._cells(rows, origin, direction)
    points = fields.floats(constraint._numbers(points), "origin")
    rates = fields.floats(fields.typed(rates, float), "direction")
    start = _one_a_line(lower, "lower", rows)
    end = _one_a_line(upper, "upper", rows)
    sizes = {len(points), len(rates), start.size, end.size} - {1}
    if len(sizes) > 1:
        raise InputError(f"The arguments disagree on the number of lines: {sorted(sizes)}.")
    count = sizes.pop() if sizes else 1
    start = fields.shaped(start, (count,), "lower")
    end = fields.shaped(end, (count,), "upper")
    if (start > end).any():
        raise InputError(f"lower exceeds upper on line {np.argmax(start > end)}.")
    shape = (count, constraint.n_inputs)
    lines = Segments(
        np.arange(count), start, end, np.broadcast_to(points, shape), np.broadcast_to(rates, shape)
    )

    parts = [(np.empty(0, dtype=np.intp), *np.empty((4, 0)))]
    for first in range(0, count, _LINES_PER_CHUNK):
        part = constraint.trace(lines.take(np.arange(first, min(first + _LINES_PER_CHUNK, count))))
        parts.append(_merge(part))
    line, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Pieces(np.searchsorted(line, np.arange(count + 1)), *columns)


def _one_a_line(values: Any, name: str, lines: Alignment) -> Floats:
    """Read one end of each line's range, in the order of the lines."""
    ends = read(values)
    if ends.values.ndim == 1:
        return fields.floats(ends.values[lines.spread(ends.axes[0])], name)
    return fields.floats(ends.values, name)


def _merge(part: Segments) -> tuple[Any, ...]:
    """Join pieces that touch and lie on one line, as those under a clip do."""
    slope = part.slope[:, 0]
    intercept = part.intercept[:, 0]
    same = (np.diff(part.line) == 0) & (part.start[1:] == part.end[:-1])
    same &= (np.diff(slope) == 0) & (np.diff(intercept) == 0)
    first = np.append(True, ~same)
    last = np.append(~same, True)
    return part.line[first], part.start[first], part.end[last], slope[first], intercept[first]
