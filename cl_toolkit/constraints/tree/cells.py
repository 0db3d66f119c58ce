"""Hold each input in the cell that the binaries choose, even if they are not quite whole.

A solver takes a binary within its integrality tolerance, up to 1e-5, as whole. In the big-M row
``x <= sum(upper * cell)`` the range of ``x`` multiplies that slack, which can then carry ``x``
across a split. No row on binaries alone prevents it, since such a point is a convex combination of
two valid ones. So ``x`` is also written as a general integer number of small steps, its *gauge*,
plus a continuous rest. The cell bounds both. The slack cannot move the gauge, which is an integer,
and its big-M in the rest is only a few steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cl_toolkit.constraints.tree import cuts
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation

# A gauge's step at the default margin. The integrality tolerance on the gauge and on the binaries
# then moves an input by under half that margin. The numerator is odd, since round thresholds on a
# round grid leave rests that are too small for presolve.
_GAUGE_STEP = 121 / 1024
# The step shrinks on a short range, so that the rest is a small part of it.
_FEWEST_STEPS = 2**6
# The integrality tolerance times the number of steps must stay well under one step. So a gauge
# with more steps than this has a gauge of its own, whose step is odd too.
_MANY_STEPS = 2**14
_COARSE_STEP = 1021.0
# On a wider range, of which `embed` warns, round-off does more harm than the integrality tolerance.
_MOST_STEPS = 2**26
# The share of the range by which the outermost cells pass the bounds: too small to weaken the LP
# relaxation, and too large for presolve to overlook.
_OVERHANG = 2.0**-12


@dataclass(frozen=True, eq=False)
class Cells:
    """Ranges of several inputs. Each input lies in the one of its ranges whose `weight` is 1."""

    weight: Affine
    owner: Indices  # the input of each cell

    @cached_property
    def _first(self) -> Indices:
        return np.unique(self.owner, return_index=True)[1]

    def hold(
        self,
        formulation: Formulation,
        x: Affine,
        ends: tuple[Floats, Floats],
        gap: Floats,
        pinned: Mask,
    ) -> None:
        """Keep `x` between its cell's `ends`. An error of `gap` in it would cross a split.

        An input that is `pinned` beside a split has no gap there, so it takes no gauge.
        """
        span = x.upper - x.lower
        lower, upper = self._overhang(x, *ends)
        step = _GAUGE_STEP * np.exp2(np.floor(np.log2(np.maximum(gap / cuts.MARGIN, 1.0))))
        steps = span / step
        gauged = ~pinned & (steps > 1) & (steps < _MOST_STEPS)  # under one step, slack is harmless
        step *= np.exp2(np.minimum(np.round(np.log2(steps / _FEWEST_STEPS)), 0.0))
        # The gauge's rows imply these, but solvers round less with them.
        self._bound(formulation, x, lower, upper, np.ones(x.size, dtype=bool))
        while gauged.any():
            each = step[self.owner]
            # The rest spans a whole step, or the whole cell, so every value has a gauge.
            least = np.ceil(lower / each)
            most = least + np.maximum(np.floor((upper - lower) / each) - 1, 0)
            low = np.full(x.size, np.inf)
            high = np.full(x.size, -np.inf)
            np.minimum.at(low, self.owner, least)
            np.maximum.at(high, self.owner, most)
            gauge = Affine.of(low).put(gauged, formulation.gauges(low[gauged], high[gauged]))
            self._bound(formulation, gauge, least, most, gauged)
            rest = x - gauge * step
            self._bound(formulation, rest, lower - least * each, upper - most * each, gauged)
            # The next round, if there is one, gives the gauge a gauge of its own.
            x = gauge
            lower = least
            upper = most
            step = np.full(x.size, _COARSE_STEP)
            gauged &= high - low > _MANY_STEPS

    def _overhang(self, x: Affine, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Let the outermost cells end at round numbers just past the bounds, which hold anyway.

        Rows that implied the bounds would let presolve substitute `x` away, and it would come back
        rounded: 1e-16 where a tree singles out 0.
        """
        spare = np.exp2(np.floor(np.log2((x.upper - x.lower) * _OVERHANG)))[self.owner]
        least = x.lower[self.owner]
        most = x.upper[self.owner]
        return (
            np.where(lower <= least, (np.floor(least / spare) - 1) * spare, lower),
            np.where(upper >= most, (np.ceil(most / spare) + 1) * spare, upper),
        )

    def _bound(
        self, formulation: Formulation, x: Affine, lower: Floats, upper: Floats, wanted: Mask
    ) -> None:
        for sign, ends in ((-1.0, lower), (1.0, upper)):
            # Measured from one cell's end, since the weights add up to 1 only within a tolerance.
            base = ends[self._first]
            end = (self.weight * (ends - base[self.owner])).sum_by(self.owner, x.size) + base
            formulation.constrain((x - end)[wanted] * sign, upper=0.0)
