"""scikit-learn's functions of one feature at a time: bins, splines and isotonic regression."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.constraints.algebra import in_series
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.curve import CurveConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.converters.common import join_trees, refuse, unfitted
from cl_toolkit.formulation.affine import Floats

# Of the range of the knots: how far a solver's feasibility tolerance may overshoot a bound.
_OVERSHOOT = 1e-6


def transform(transformer: Any, x: np.ndarray) -> Floats:
    """Run a transformer on an unnamed table, whatever container it returns."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        values = transformer.transform(x)
    return np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=float)


def bins(binner: Any) -> TreeConstraint:
    """Convert a ``KBinsDiscretizer``. A value on an edge belongs to the bin above it."""
    counts = binner.n_bins_
    trees = []
    for feature, edges in enumerate(binner.bin_edges_):
        if binner.encode == "ordinal":
            values = np.zeros((counts[feature], len(counts)))
            values[:, feature] = np.arange(counts[feature])
        else:
            values = np.eye(counts[feature], counts.sum(), counts[:feature].sum())
        trees.append(_staircase(feature, np.asarray(edges[1:-1], dtype=float), values))
    return join_trees(trees, n_inputs=len(counts), strict=True)


def above_threshold(binarizer: Any) -> TreeConstraint:
    """Convert a ``Binarizer``. A value on the threshold gives 0."""
    width = binarizer.n_features_in_
    edge = np.array([binarizer.threshold], dtype=float)
    steps = [np.outer([0.0, 1.0], unit) for unit in np.eye(width)]
    trees = [_staircase(feature, edge, values) for feature, values in enumerate(steps)]
    return join_trees(trees, n_inputs=width)


def _staircase(feature: int, edges: Floats, values: Floats) -> dict[str, Any]:
    """Build a balanced tree with one row of `values` for each cell between the edges."""
    nodes = 2 * len(values) - 1
    left = np.full(nodes, -1)
    right = np.full(nodes, -1)
    threshold = np.zeros(nodes)
    value = np.zeros((nodes, values.shape[1]))
    spans = [(0, len(values) - 1)]  # the first and the last cell under each node
    for node, (first, last) in enumerate(spans):
        if first == last:
            value[node] = values[first]
            continue
        middle = (first + last) // 2
        threshold[node] = edges[middle]
        left[node] = len(spans)
        right[node] = len(spans) + 1
        spans += [(first, middle), (middle + 1, last)]
    features = np.full(nodes, feature)
    return dict(left=left, right=right, feature=features, threshold=threshold, value=value)


def hat_functions(splines: Any) -> LearnedConstraint:
    """Convert a ``SplineTransformer`` of degree 1, by its values at the knots and beyond them."""
    if splines.degree != 1:
        cure = "Refit with degree=1, or for steps with KBinsDiscretizer"
        raise refuse(splines, f"has degree {splines.degree}, not 1", cure)
    if splines.extrapolation == "periodic":
        raise refuse(splines, "is periodic", 'Refit with extrapolation="constant"')
    knots = np.column_stack([spline.t[1:-1] for spline in splines.bsplines_])
    varies = np.ptp(knots, axis=0) > 0
    if (np.diff(knots[:, varies], axis=0) <= 0).any():
        raise refuse(splines, "jumps at a repeated knot", 'Refit with knots="uniform"')
    if not varies.all():
        cause = f"has all its knots at one point for feature {np.argmin(varies)}"
        raise refuse(splines, cause, "Pass that feature around it, with a ColumnTransformer")

    width = splines.n_features_in_
    values = transform(splines, knots).reshape(len(knots), width, -1)
    slopes = np.zeros_like(values[:2])
    closed = splines.extrapolation == "error"
    if not closed:
        outwards = np.outer([-1.0, 1.0], np.ptp(knots, axis=0))
        beyond = transform(splines, knots[[0, -1]] + outwards).reshape(slopes.shape)
        slopes = (beyond - values[[0, -1]]) / outwards[:, :, None]
    parts = []
    for feature in range(width):
        curve = CurveConstraint(knots[:, feature], values[:, feature], slopes[:, feature], closed)
        parts.append(in_series([ScalingConstraint(width, [feature]), curve]))
    return ParallelConstraint(parts)


def isotonic(model: Any) -> CurveConstraint:
    """Convert an ``IsotonicRegression``."""
    if not hasattr(model, "X_thresholds_"):
        raise unfitted(model)
    closed = model.out_of_bounds != "clip" and len(model.X_thresholds_) > 1
    return CurveConstraint(model.X_thresholds_, model.y_thresholds_[:, None], closed=closed)


def predict_isotonic(model: Any, table: Any) -> Floats:
    """Predict, where an input that a solver left just outside the knots would give NaN."""
    x = np.asarray(table, dtype=float)
    inside = x.clip(model.X_min_, model.X_max_)
    close = np.abs(x - inside) <= _OVERSHOOT * (model.X_max_ - model.X_min_)
    return model.predict(np.where(close, inside, x))
