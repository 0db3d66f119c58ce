"""The tree family: its data, its predictions and its bounds."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.constraints.tree import cuts, lines, milp
from cl_toolkit.constraints.tree.layout import Layout
from cl_toolkit.constraints.tree.leaves import Leaves
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation

_CELLS_PER_CHUNK = 2_000_000


@register_family("tree")
@dataclass(frozen=True, eq=False, repr=False)
class TreeConstraint(LearnedConstraint):
    """A decision tree or a sum of trees, with constant or linear leaves.

    All nodes share one set of arrays. A row goes left when ``x[feature] <= threshold``, compared
    in float64. Converters move each threshold so that this agrees with the library's own rule.

    Parameters
    ----------
    n_inputs : int
        Number of features.
    left, right : array_like of shape (nodes,)
        Children, or -1 at a leaf.
    feature, threshold : array_like of shape (nodes,)
        The split of each node. Ignored at leaves.
    value : array_like of shape (nodes,) or (nodes, outputs)
        The constant of each leaf. Ignored at splits.
    coef : array_like of shape (nodes, inputs) or (nodes, outputs, inputs), optional
        With linear leaves, a leaf predicts ``value + coef @ x``.
    roots : array_like of shape (trees,)
        The first node of each tree. The prediction is the sum over the trees.
    intercept : float or array_like of shape (outputs,)
        Added to that sum.
    strict : bool or array_like of shape (nodes,)
        Where true, a row goes left when ``x[feature] < threshold``.
    feature_names : sequence of str, optional
        Names of the inputs.

    Examples
    --------
    >>> stump = TreeConstraint(1, [1, -1, -1], [2, -1, -1], [0, 0, 0], [0.5, 0, 0], [0, 0, 10])
    >>> stump.predict([[0.5], [0.6]])
    array([ 0., 10.])
    """

    n_inputs: int
    left: Any
    right: Any
    feature: Any
    threshold: Any
    value: Any
    coef: Any = None
    roots: Any = (0,)
    intercept: Any = 0.0
    strict: Any = False
    feature_names: Any = None
    _layout: Layout = field(init=False)

    def __post_init__(self) -> None:
        width = fields.count(self.n_inputs, "n_inputs")
        left, right, feature, roots = (
            fields.indices(getattr(self, name), name)
            for name in ("left", "right", "feature", "roots")
        )
        threshold = fields.floats(self.threshold, "threshold", finite=False)
        value = fields.floats(self.value, "value")
        nodes = len(left)
        value = value[:, None] if value.ndim == 1 else value
        if value.ndim != 2 or {right.shape, feature.shape, threshold.shape, value.shape[:1]} != {
            (nodes,)
        }:
            raise InputError("left, right, feature, threshold and value need one entry a node.")
        if ((left >= 0) & ((feature < 0) | (feature >= width))).any():
            raise InputError(f"A split uses a feature that is not one of the {width} inputs.")
        coef = None if self.coef is None else fields.floats(self.coef, "coef")
        if coef is not None:
            coef = coef[:, None, :] if coef.ndim == 2 else coef
            if coef.shape != (*value.shape, width):
                raise InputError(f"coef must have shape {(*value.shape, width)}.")
        strict = fields.shaped(fields.floats(self.strict, "strict") != 0, (nodes,), "strict")
        intercept = fields.floats(self.intercept, "intercept")
        self._set(
            n_inputs=width,
            left=left,
            right=right,
            feature=feature,
            threshold=threshold,
            value=value,
            coef=coef,
            roots=roots,
            intercept=fields.shaped(intercept, value.shape[1:], "intercept"),
            strict=strict,
            feature_names=fields.names(self.feature_names, width),
            _layout=Layout.of(roots, left, right, feature, threshold, strict),
        )

    def __repr__(self) -> str:
        kind = "constant" if self.coef is None else "linear"
        return (
            f"<TreeConstraint: {len(self.roots)} trees, {(self.left < 0).sum()} {kind} leaves, "
            f"{self.n_inputs} inputs, {self.n_outputs} outputs>"
        )

    @property
    def n_outputs(self) -> int:
        return self.value.shape[1]

    def evaluate(self, x: Floats) -> Floats:
        result = np.empty((len(x), self.n_outputs))
        for rows in self._chunks(len(x), len(self.roots)):
            leaves = self._layout.leaves_at(x[rows])
            result[rows] = self.value[leaves].sum(axis=1)
            if self.coef is not None:
                result[rows] += np.einsum("rtoi,ri->ro", self.coef[leaves], x[rows])
        return result + self.intercept

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        low, high = np.empty((2, len(lower), self.n_outputs))
        for rows in self._chunks(len(lower), len(self.left)):
            leaves = Leaves.within(self._layout, lower[rows], upper[rows])
            low[rows], high[rows] = leaves.output_bounds(self.value, self.coef)
        return low + self.intercept, high + self.intercept

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        total = milp.formulate(formulation, inputs, self._layout, self.value, self.coef)
        return total + self.intercept

    def trace(self, segments: Segments) -> Segments:
        total = lines.trace(segments, self._layout, self.value, self.coef)
        return replace(total, intercept=total.intercept + self.intercept)

    def _reads(self, wanted: Mask) -> Mask:
        read = np.isin(np.arange(self.n_inputs), self.feature[self.left >= 0])
        return read if self.coef is None else read | self.coef.any(axis=(0, 1))

    def _chunks(self, rows: int, cells_per_row: int) -> list[slice]:
        """Divide the rows so that the work arrays stay small."""
        width = self.n_outputs * (1 if self.coef is None else self.n_inputs)
        step = max(1, _CELLS_PER_CHUNK // max(1, cells_per_row * width))
        return [slice(start, start + step) for start in range(0, rows, step)]


def absorb(scaling: ScalingConstraint, trees: TreeConstraint) -> TreeConstraint:
    """Fold a scaler into the trees after it, so that splits and margins apply to raw inputs."""
    feature = trees._layout.feature
    value = trees.value
    coef = None
    if trees.coef is not None:
        line = scaling.as_linear()
        value = value + trees.coef @ line.intercept
        coef = trees.coef @ line.weights
    threshold = cuts.pull_back(lambda x: scaling.apply(x, feature), trees.threshold, trees.strict)
    return replace(
        trees,
        n_inputs=scaling.n_inputs,
        feature=scaling.columns[feature],
        threshold=np.where(trees.left >= 0, threshold, 0.0),
        value=value,
        coef=coef,
        feature_names=scaling.feature_names,
    )
