"""Regions that keep an optimiser near the training data.

A point ``x`` is in the hull of the vertices ``v`` if ``x = sum(w * v)`` for weights ``w >= 0``
that sum to 1. With several hulls, the weights of each hull sum to its own binary, and the binaries
sum to 1. This is Balas's formulation of a union of polytopes: it has no big-M.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, QhullError

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.reliability.training import training_table

# Qhull's work explodes with the dimension; above this one, interior points are kept.
_MAX_PRUNED_DIMENSION = 5


@register_family("trust_region")
@dataclass(frozen=True, eq=False)
class TrustRegion(LearnedConstraint):
    """A learned constraint with no output: the inputs must lie where there was data.

    Make one with `box`, `hull` or `clusters`, and add it with ``embed(model, region, inputs)``.
    The inputs need no bounds.

    Parameters
    ----------
    lower, upper : array_like of shape (inputs,)
        The box that the inputs must lie in.
    hulls : sequence of array_like of shape (points, inputs)
        If there are any, the inputs must also lie in the convex hull of one of these.
    feature_names : sequence of str, optional
        Names of the inputs.

    Examples
    --------
    >>> X = [[0, 0], [1, 0], [0, 1]]
    >>> TrustRegion.box(X).contains([0.9, 0.9]), TrustRegion.hull(X).contains([0.9, 0.9])
    (array([ True]), array([False]))
    """

    lower: Any
    upper: Any
    hulls: Any = field(default=(), repr=False)
    feature_names: Any = None

    def __post_init__(self) -> None:
        lower = fields.floats(self.lower, "lower")
        upper = fields.floats(self.upper, "upper")
        if lower.ndim != 1 or not lower.size or lower.shape != upper.shape or (lower > upper).any():
            raise InputError(
                "lower and upper must each hold one number an input, with lower <= upper. To "
                "make a region from data, use TrustRegion.box(X), .hull(X) or .clusters(X, n)."
            )
        hulls = tuple(fields.floats(points, "hulls") for points in self.hulls)
        if any(points.shape[1:] != lower.shape or not len(points) for points in hulls):
            raise InputError(f"Each hull must be a table of points with {len(lower)} columns.")
        names = fields.names(self.feature_names, len(lower))
        self._set(lower=lower, upper=upper, hulls=hulls, feature_names=names)

    @classmethod
    def box(cls, X: ArrayLike) -> TrustRegion:
        """Keep each input between its least and greatest training value.

        Parameters
        ----------
        X : array_like or pandas.DataFrame of shape (rows, inputs)
            The training inputs.

        Returns
        -------
        TrustRegion
            A region that adds no variables.

        Raises
        ------
        InputError
            If `X` is not a table of finite numbers.
        """
        table = training_table(X)
        points = fields.floats(table, "X")
        if not points.size:
            raise InputError(f"X must be a table of rows and features, not shape {points.shape}.")
        labels = list(getattr(table, "columns", [None]))
        names = labels if all(isinstance(label, str) for label in labels) else None
        return cls(points.min(axis=0), points.max(axis=0), feature_names=names)

    @classmethod
    def hull(cls, X: ArrayLike) -> TrustRegion:
        """Keep the inputs in the convex hull of the training rows.

        Parameters
        ----------
        X : array_like or pandas.DataFrame of shape (rows, inputs)
            The training inputs. They may be collinear.

        Returns
        -------
        TrustRegion
            A region that adds one continuous variable a vertex.

        Raises
        ------
        InputError
            If `X` is not a table of finite numbers.
        """
        return cls.clusters(X, 1)

    @classmethod
    def clusters(
        cls, X: ArrayLike, clusters: int | ArrayLike, *, random_state: int | None = 0
    ) -> TrustRegion:
        """Keep the inputs in the hull of one cluster, and so out of the gaps between clusters.

        Parameters
        ----------
        X : array_like or pandas.DataFrame of shape (rows, inputs)
            The training inputs.
        clusters : int or array_like of shape (rows,)
            The number of clusters for k-means to find, with each feature scaled to its range; or
            each row's own label.
        random_state : int or None
            Seed of k-means.

        Returns
        -------
        TrustRegion
            A region that adds one continuous variable a vertex and one binary a cluster.

        Raises
        ------
        InputError
            If `X` is not a table of finite numbers, or `clusters` does not fit its rows.
        """
        table = training_table(X, clusters=clusters)
        box = cls.box(table)
        points = np.asarray(table, dtype=float)
        scaled = box._scaled(points)
        labels = _cluster_labels(scaled, clusters, random_state)
        members = (labels == label for label in np.unique(labels))
        hulls = [points[member][_vertices(scaled[member])] for member in members]
        return cls(box.lower, box.upper, hulls, box.feature_names)

    def contains(self, X: ArrayLike, tolerance: float = 1e-6) -> Mask:
        """Tell which rows lie in the region.

        Parameters
        ----------
        X : array_like or pandas.DataFrame of shape (rows, inputs)
            One row or a table. Named columns are matched to `feature_names`.
        tolerance : float
            The Euclidean distance outside that still counts as inside, with each feature in
            units of its range in the box (in its own units, if it is constant).

        Returns
        -------
        numpy.ndarray of bool, shape (rows,)
            True for a row inside.

        Raises
        ------
        InputError
            If the shape or the names do not fit, or a value is not finite.
        """
        if not tolerance >= 0:
            raise InputError(f"tolerance must be at least 0, not {tolerance}.")
        return self.violation(fields.floats(self._table(X), "X")) <= tolerance

    @property
    def n_inputs(self) -> int:
        """Number of features."""
        return len(self.lower)

    @property
    def n_outputs(self) -> int:
        """Zero: a region predicts nothing."""
        return 0

    def evaluate(self, x: Floats) -> Floats:
        """Return a table with no columns."""
        return np.empty((len(x), 0))

    def violation(self, x: Floats) -> Floats:
        """Measure each row's distance from the region, in the units of `contains`."""
        outside = np.linalg.norm((x - np.clip(x, self.lower, self.upper)) / self._range, axis=1)
        hulls = [self._scaled(points) for points in self.hulls]
        nearest = [
            min((_distance(points - row) for points in hulls), default=0.0)
            for row in self._scaled(x)
        ]
        return np.maximum(outside, nearest)

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        """Write the box, and each row of inputs as a mixture of one hull's vertices."""
        # Hulls inside the box imply it, and its rows would only hinder a solver's presolve.
        if not self.hulls or any(((h < self.lower) | (h > self.upper)).any() for h in self.hulls):
            formulation.constrain(inputs, self.lower, self.upper)
        n_rows = inputs.shape[0]
        if self.hulls:
            vertices = np.vstack(self.hulls)
            weights = formulation.variables(np.zeros((n_rows, len(vertices))), 1.0)
            # Centring and scaling keep the coefficients of very large or small features usable.
            mismatch = weights @ (vertices - self.lower) - (inputs - self.lower)
            formulation.constrain(mismatch * self._range**-0.5, 0.0, 0.0)
            n_hulls = len(self.hulls)
            owner = np.repeat(np.arange(n_rows * n_hulls), [len(h) for h in self.hulls] * n_rows)
            totals = weights.sum_by(owner, n_rows * n_hulls).reshape(n_rows, n_hulls)
            if n_hulls > 1:
                chosen = formulation.binaries(totals.shape)
                formulation.constrain(totals - chosen, 0.0, 0.0)
                totals = chosen
            formulation.constrain(totals.sum(), 1.0, 1.0)
        return Affine.of(np.empty((n_rows, 0)))

    @property
    def _range(self) -> Floats:
        spread = self.upper - self.lower
        # A spread of mere rounding is no unit to measure in.
        return np.where(spread > 1e-14 * np.abs(self.upper), spread, 1.0)

    def _scaled(self, points: Floats) -> Floats:
        return (points - self.lower) / self._range


def _cluster_labels(points: Floats, clusters: Any, random_state: int | None) -> Indices:
    if not isinstance(clusters, int | np.integer):
        if np.shape(clusters) != (len(points),) or pd.isna(np.asarray(clusters, object)).any():
            raise InputError(
                f"clusters must be a whole number, or a label for each of the {len(points)} rows."
            )
        return pd.factorize(np.asarray(clusters))[0]
    if clusters == 1:
        return np.zeros(len(points), dtype=np.intp)
    distinct = len(np.unique(points, axis=0))
    if not 1 <= clusters <= distinct:
        raise InputError(f"clusters must be from 1 to the {distinct} distinct rows of X.")
    from sklearn.cluster import KMeans

    return KMeans(clusters, n_init=4, random_state=random_state).fit_predict(points)


def _vertices(points: Floats) -> Indices:
    """Return the positions of distinct points that span the same hull as all of them."""
    distinct = np.unique(points, axis=0, return_index=True)[1]
    # Qhull needs full dimension, so it gets coordinates within the points' own flat.
    centred = points[distinct] - points[distinct].mean(axis=0)
    coordinates, spread, _ = np.linalg.svd(centred, full_matrices=False)
    rank = int((spread > 1e-12 * np.sqrt(len(distinct))).sum())
    if rank <= 1:
        return distinct[np.unique([coordinates[:, 0].argmin(), coordinates[:, 0].argmax()])]
    if rank > _MAX_PRUNED_DIMENSION:
        return distinct
    try:
        return distinct[np.sort(ConvexHull(coordinates[:, :rank]).vertices)]
    except QhullError:  # pruning only saves variables; the hull is the same without it
        return distinct


def _distance(points: Floats) -> float:
    """Return the distance from the origin to the hull of the points."""
    size = np.abs(points).max() or 1.0
    points = points / size
    batch = 4 * points.shape[1]
    # Few points matter, so start with some and add those that would bring the hull nearer.
    active = np.arange(len(points)) < 16 * batch
    while True:
        # The weights that best give (0, 1) are a multiple of those of the nearest point.
        system = np.vstack([points[active].T, np.ones(active.sum())])
        weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * sum(system.shape))[0]
        nearest = weights @ points[active] / weights.sum()
        distance = float(np.linalg.norm(nearest))
        reach = points @ nearest
        nearer = np.flatnonzero(~active & (reach < distance**2))
        if distance < 1e-14 or not nearer.size:
            return distance * size
        active[nearer[np.argsort(reach[nearer])[:batch]]] = True
