"""A regression tree with a least-squares plane in each leaf."""

from itertools import pairwise
from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.errors import InputError
from cl_toolkit.estimators._data import (
    feature_names,
    prediction_data,
    require_fitted,
    training_data,
)
from cl_toolkit.formulation.affine import Floats

# Cuts tried on a feature at once; the search then closes in around the best of them.
_CUTS_PER_PASS = 64
# A direction with less than this share of a node's variance is collinear, and gets no slope.
_COLLINEAR = 1e-10


class LinearTreeRegressor(RegressorMixin, BaseEstimator):
    """A piecewise-linear regressor: a tree whose leaves are planes.

    Each split is the one that most lowers the squared error of the planes on its two sides, so a
    few leaves do what takes a tree of constants hundreds. The planes need not meet at a split.

    Parameters
    ----------
    max_depth : int
        The most splits on the way to a leaf. 0 gives a plain linear regression.
    min_samples_leaf : int
        The fewest rows in a leaf, whatever their weights. A leaf also has at least
        ``n_features + 2`` rows, since a plane passes through any fewer.

    Attributes
    ----------
    children_ : ndarray of shape (n_nodes, 2)
        Each node's left and right child, -1 for a leaf. Node 0 is the root.
    feature_, threshold_ : ndarray of shape (n_nodes,)
        A row goes left if ``x[feature_] <= threshold_``.
    coef_ : ndarray of shape (n_nodes, n_features)
        The slopes of each node's plane. A feature that is constant in the node has slope 0.
    intercept_ : ndarray of shape (n_nodes,)
        The intercept of each node's plane.
    n_leaves_ : int
        The number of leaves.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 100)[:, None]
    >>> tree = LinearTreeRegressor().fit(X, np.abs(X[:, 0]))
    >>> tree.n_leaves_, tree.predict([[-0.5], [2.0]]).round(6)
    (2, array([0.5, 2. ]))
    """

    def __init__(self, max_depth: int = 3, min_samples_leaf: int = 20) -> None:
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Grow the tree.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features, on any scale.
        y : array-like of shape (n_rows,)
            Target.
        sample_weight : array-like of shape (n_rows,), optional
            Each row's weight in the squared error.

        Returns
        -------
        LinearTreeRegressor
            This estimator.

        Raises
        ------
        ValueError
            If the data hold NaN or infinity, or a parameter is out of range.
        """
        for name, least in (("max_depth", 0), ("min_samples_leaf", 1)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} must be an integer of at least {least}; got {value!r}.")
        rows, target, weights = training_data(self, X, y, sample_weight)
        min_rows = max(self.min_samples_leaf, rows.shape[1] + 2)
        rounding = 1e-13 * np.abs(rows).max(axis=0)
        exact = 1e-10 * np.ptp(target) + 1e-14 * np.abs(target).max()

        nodes = []
        queue = [(np.arange(len(rows)), 0)]
        for members, depth in queue:  # grows as nodes split
            x = rows[members]
            share = weights[members] / weights[members].sum()
            coef, intercept, design, residual = _plane(x, target[members], share, rounding)
            split = None
            if depth < self.max_depth and np.abs(residual).max() > exact:
                split = _best_split(x, design, residual, share, min_rows, rounding)
            if split is None:
                nodes.append(((-1, -1), -1, 0.0, coef, intercept))
                continue
            nodes.append(((len(queue), len(queue) + 1), *split, coef, intercept))
            left = x[:, split[0]] <= split[1]
            queue += [(members[left], depth + 1), (members[~left], depth + 1)]

        self.children_, self.feature_, self.threshold_, self.coef_, self.intercept_ = (
            np.array(column) for column in zip(*nodes, strict=True)
        )
        self.n_leaves_ = int((self.feature_ < 0).sum())
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Evaluate the plane of each row's leaf.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Features.

        Returns
        -------
        ndarray of shape (n_rows,)
            The predictions.
        """
        rows = prediction_data(self, X)
        node = np.zeros(len(rows), dtype=np.intp)
        while (moving := np.flatnonzero(self.feature_[node] >= 0)).size:
            at = node[moving]
            right = rows[moving, self.feature_[at]] > self.threshold_[at]
            node[moving] = self.children_[at, right.astype(np.intp)]
        return np.einsum("ij,ij->i", rows, self.coef_[node]) + self.intercept_[node]

    def to_constraint(self) -> TreeConstraint:
        """Return `predict` as a learned constraint, to embed or save.

        Returns
        -------
        TreeConstraint
            One tree with linear leaves.

        Raises
        ------
        UnsupportedModelError
            If the estimator is not fitted.
        """
        require_fitted(self)
        return TreeConstraint(
            n_inputs=self.n_features_in_,
            left=self.children_[:, 0],
            right=self.children_[:, 1],
            feature=self.feature_,
            threshold=self.threshold_,
            value=self.intercept_,
            coef=self.coef_,
            feature_names=feature_names(self),
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _plane(
    X: Floats, y: Floats, share: Floats, rounding: Floats
) -> tuple[Floats, float, Floats, Floats]:
    """Return the smallest least-squares plane, the standardised features and the residuals."""
    varies = np.ptp(X, axis=0) > rounding
    x_mean = share @ X
    y_mean = share @ y
    design = (X - x_mean)[:, varies]
    scale = np.sqrt(share @ design**2)
    design /= scale
    root = np.sqrt(share)
    slopes = np.linalg.lstsq(
        root[:, None] * design, root * (y - y_mean), rcond=np.sqrt(_COLLINEAR)
    )[0]
    coef = np.zeros(X.shape[1])
    coef[varies] = slopes / scale
    return coef, float(y_mean - x_mean @ coef), design, y - y_mean - design @ slopes


def _best_split(
    X: Floats, design: Floats, residual: Floats, share: Floats, min_rows: int, rounding: Floats
) -> tuple[int, float] | None:
    """Return the feature and threshold that explain most of the residual, if any does."""
    # The parent's residual gives the same splits as the target, with less cancellation.
    table = np.sqrt(share)[:, None] * np.column_stack([np.ones(len(X)), design, residual])
    table[:, -1] /= np.linalg.norm(table[:, -1])
    best = None
    best_gain = 0.0
    for feature in range(X.shape[1]):
        order = np.argsort(X[:, feature])
        values = X[order, feature]
        cuts = np.flatnonzero(np.diff(values) > rounding[feature]) + 1
        cuts = cuts[(cuts >= min_rows) & (cuts <= len(X) - min_rows)]
        if cuts.size:
            cut, gain = _best_cut(table[order], cuts)
            if gain > best_gain + 1e-9:  # rounding neither makes a split nor breaks a tie
                best = (feature, float((values[cut - 1] + values[cut]) / 2))
                best_gain = gain
    return best


def _best_cut(table: Floats, cuts: NDArray[np.intp]) -> tuple[int, float]:
    """Search the cuts of a sorted table, coarse to fine; return the best one and its gain."""
    while True:
        tried = np.unique(np.linspace(0, len(cuts) - 1, _CUTS_PER_PASS).round().astype(np.intp))
        edges = [0, *cuts[tried], len(table)]
        grams = np.array([table[a:b].T @ table[a:b] for a, b in pairwise(edges)])
        left = np.cumsum(grams, axis=0)[:-1]
        right = np.cumsum(grams[::-1], axis=0)[-2::-1]
        gains = _explained(left) + _explained(right)
        best = int(gains.argmax())
        if len(tried) == len(cuts):
            return int(cuts[best]), float(gains[best])
        cuts = cuts[tried[max(best - 1, 0)] : tried[min(best + 1, len(tried) - 1)] + 1]


def _explained(grams: Floats) -> Floats:
    """Return, for each Gram matrix, how much of its last column the others explain."""
    xx = grams[:, :-1, :-1]
    xy = grams[:, :-1, -1:]
    ridge = _COLLINEAR * np.trace(xx, axis1=1, axis2=2)[:, None, None] * np.eye(xx.shape[1])
    return np.sum(xy * np.linalg.solve(xx + ridge, xy), axis=(1, 2))
