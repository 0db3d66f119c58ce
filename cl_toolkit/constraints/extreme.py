"""The greatest or the least of several models: ``y = max(f1(x), f2(x), ...)``.

With values ``v[i]`` in ``[lower[i], upper[i]]``, and one choice ``z[i]`` that is 1::

    y >= v[i]
    y <= v[i] + (max(upper[j] for j != i) - lower[i]) * (1 - z[i])

The second row, and so every binary, is left out where ``y`` may exceed the maximum.
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.categories import ByColumn, merged_categories, passed_back
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation


@register_family("extreme")
@dataclass(frozen=True, eq=False)
class ExtremeConstraint(LearnedConstraint):
    """For each output, the greatest value among its `parts`, or else the least."""

    parts: Any
    greatest: bool = True
    feature_names: Any = None
    _all: ParallelConstraint = field(init=False, repr=False)

    def __post_init__(self) -> None:
        every = ParallelConstraint(self.parts, self.feature_names)
        widths = [part.n_outputs for part in every.parts]
        if len(set(widths)) != 1 or not widths[0]:
            raise InputError(
                f"The models need the same number of outputs, at least one, but have {widths}."
            )
        if not isinstance(self.greatest, bool):
            raise InputError("greatest must be True or False.")
        self._set(parts=every.parts, feature_names=every.feature_names, _all=every)

    @property
    def n_inputs(self) -> int:
        return self._all.n_inputs

    @property
    def n_outputs(self) -> int:
        return self.parts[0].n_outputs

    @property
    def _sign(self) -> int:
        """The factor that turns this into a maximum."""
        return 1 if self.greatest else -1

    @property
    def _rivals(self) -> Indices:
        """Where each output of each part stands among all outputs, as (outputs, parts)."""
        return np.arange(self._all.n_outputs).reshape(len(self.parts), -1).T

    def _pick(self, values: Floats) -> Floats:
        return self._sign * (self._sign * values[:, self._rivals]).max(axis=2)

    def evaluate(self, x: Floats) -> Floats:
        return self._pick(self._all.evaluate(x))

    def violation(self, x: Floats) -> Floats:
        return self._all.violation(x)

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        low, high = self._all.bound(lower, upper)
        return self._pick(low), self._pick(high)

    def input_sense(self, sense: Indices) -> Indices:
        return self._all.input_sense(np.tile(sense, len(self.parts)))

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        rows = inputs.shape[0]
        values = self._all.formulate(formulation, inputs, np.tile(sense, len(self.parts)))
        rivals = values[:, self._rivals].reshape(-1, len(self.parts)) * self._sign
        exact = np.tile(sense * self._sign != 1, rows)
        return _greatest(formulation, rivals, exact).reshape(rows, self.n_outputs) * self._sign

    def _categories_given(self, later: ByColumn) -> ByColumn:
        return merged_categories([*self._all._categories.items(), *passed_back(later, {})])

    def _reads(self, wanted: Mask) -> Mask:
        return self._all._reads(np.tile(wanted, len(self.parts)))

    def trace(self, segments: Segments) -> Segments:
        traced = self._all.trace(segments)
        pairs = np.array(list(combinations(range(len(self.parts)), 2)), dtype=np.intp)
        first, second = (self._rivals[:, side].ravel() for side in pairs.reshape(-1, 2).T)
        lead = traced.intercept[:, first] - traced.intercept[:, second]
        with np.errstate(all="ignore"):
            crossings = lead / (traced.slope[:, second] - traced.slope[:, first])
        pieces = traced.split(crossings)

        winner = (self._sign * pieces.middle()[:, self._rivals]).argmax(axis=2)
        column = self._rivals[np.arange(self.n_outputs), winner]
        intercept = np.take_along_axis(pieces.intercept, column, axis=1)
        slope = np.take_along_axis(pieces.slope, column, axis=1)
        return Segments(pieces.line, pieces.start, pieces.end, intercept, slope)


def _greatest(formulation: Formulation, rivals: Affine, exact: Mask) -> Affine:
    """Return the maximum of each row of `rivals`. Where not `exact`, it may also be greater."""
    groups = np.arange(rivals.shape[0])
    leader = rivals.lower.argmax(axis=1)
    floor = rivals.lower[groups, leader]
    can_win = rivals.upper > floor[:, None]
    can_win[groups, leader] = True
    contested = can_win.sum(axis=1) > 1
    settled = rivals[groups, leader]
    if not contested.any():
        return settled

    rivals = rivals[contested]
    can_win = can_win[contested]
    top = formulation.variables(floor[contested], rivals.upper.max(axis=1))
    formulation.define(top, lambda values: values.max(axis=1), rivals)
    excess = top.reshape(-1, 1) - rivals
    formulation.constrain(excess[can_win], lower=0.0)

    can_win &= exact[contested, None]
    if can_win.any():
        formulation.require_bounds(rivals[can_win])
        group, rival = np.nonzero(can_win)
        others = np.arange(rivals.shape[1]) != rival[:, None]
        ceiling = np.where(others, rivals.upper[group], -np.inf).max(axis=1)
        reach = ceiling - rivals.lower[can_win]

        def wins(values: Floats) -> Mask:
            return np.where(can_win, values, -np.inf).argmax(axis=1)[group] == rival

        chosen = _one_of_each(formulation, group, wins, rivals)
        formulation.constrain(excess[can_win] - (1 - chosen) * reach, upper=0.0)
    return settled.put(contested, top)


def _one_of_each(
    formulation: Formulation, group: Indices, wins: Callable[[Floats], Mask], rivals: Affine
) -> Affine:
    """Choose one entry of each sorted group. The last needs no binary: it is what remains.

    `wins` tells from the values of the `rivals` which entries a MIP start chooses.
    """
    last = np.append(np.diff(group) != 0, True)
    number = np.cumsum(last) - last
    binaries = formulation.binaries(int((~last).sum()))
    formulation.define(binaries, lambda values: wins(values)[~last], rivals)
    taken = binaries.sum_by(number[~last], int(last.sum()))
    formulation.constrain(taken[taken.upper > 1], upper=1.0)
    return Affine.of(np.zeros(len(group))).put(~last, binaries).put(last, 1 - taken)
