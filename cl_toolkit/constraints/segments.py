"""Straight segments, and how they break on their way through a model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cl_toolkit.formulation.affine import Floats, Indices


@dataclass(frozen=True, eq=False)
class Segments:
    """A batch of segments ``intercept + slope * s``, for ``s`` in ``[start, end]``.

    Attributes
    ----------
    line : numpy.ndarray of shape (segments,)
        The line that each one is part of. Segments are sorted by line, then by start.
    start, end : numpy.ndarray of shape (segments,)
        The closed range of ``s``.
    intercept, slope : numpy.ndarray of shape (segments, dimensions)
        The point at ``s = 0``, and the direction.
    """

    line: Indices
    start: Floats
    end: Floats
    intercept: Floats
    slope: Floats

    def take(self, at: np.ndarray) -> Segments:
        """Select segments by index or by mask."""
        parts = (self.start, self.end, self.intercept, self.slope)
        return Segments(self.line[at], *(part[at] for part in parts))

    def transform(self, coef: Floats, intercept: Floats) -> Segments:
        """Map every point ``x`` to ``coef @ x + intercept``."""
        moved = self.intercept @ coef.T + intercept
        return replace(self, intercept=moved, slope=self.slope @ coef.T)

    def middle(self) -> Floats:
        """Return the point halfway along each segment."""
        return self.intercept + self.slope * ((self.start + self.end) / 2)[:, None]

    def split(self, cuts: Floats) -> Segments:
        """Break each segment at those values of ``s`` in its row of `cuts` that lie inside it."""
        owner, column = np.nonzero((cuts > self.start[:, None]) & (cuts < self.end[:, None]))
        starts = np.concatenate([self.start, cuts[owner, column]])
        owner = np.concatenate([np.arange(len(self.start)), owner])
        order = np.lexsort((starts, owner))
        starts = starts[order]
        owner = owner[order]
        distinct = np.append(True, (np.diff(owner) != 0) | (np.diff(starts) != 0))
        starts = starts[distinct]
        owner = owner[distinct]
        last = np.append(np.diff(owner) != 0, True)
        ends = np.where(last, self.end[owner], np.roll(starts, -1))
        return Segments(self.line[owner], starts, ends, self.intercept[owner], self.slope[owner])

    def clip(self, lower: float | None, upper: float | None) -> Segments:
        """Clip every coordinate, breaking the segments where one meets a limit."""
        limits = [limit for limit in (lower, upper) if limit is not None]
        if not limits:
            return self
        with np.errstate(all="ignore"):
            cuts = np.hstack([(limit - self.intercept) / self.slope for limit in limits])
        pieces = self.split(cuts)
        middle = pieces.middle()
        clipped = np.clip(middle, lower, upper)
        flat = clipped != middle
        intercept = np.where(flat, clipped, pieces.intercept)
        return replace(pieces, intercept=intercept, slope=np.where(flat, 0.0, pieces.slope))
