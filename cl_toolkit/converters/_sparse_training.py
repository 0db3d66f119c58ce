"""Tell from XGBoost's trees whether they may have been fitted on a sparse matrix.

There an absent 0 is a missing value, but an embedded 0 is a number. A model does not record what
it was fitted on, so this reads the marks that missing values leave on its splits.
"""

from __future__ import annotations

import numpy as np

from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.converters.common import warn
from cl_toolkit.formulation.affine import Indices, Mask

# To part a column of ones from its missing values, a split goes just past 2 or just under 0.
_PAST_ONES = np.array([2 + 1e-5, 2 + 1e-6, -1e-5, -1e-6])
_FLOAT32_STEP = 1.2e-7  # at 1, from where XGBoost computes those


def warn_if_fitted_on_sparse(trees: TreeConstraint, missing_left: Mask) -> None:
    """Warn of features whose zeros may have been missing. `missing_left` is by node."""
    if (indicators := _ones_or_missing(trees)).size:
        warn(
            f"This XGBoost model seems to have been fitted on a sparse matrix: in features "
            f"{indicators.tolist()} it tells only 1 from missing. There an absent 0 was missing, "
            "but an embedded 0 is a number, so the outputs are its predictions for dense rows, "
            "which differ. Refit on dense data, as from OneHotEncoder(sparse_output=False) or "
            "X.toarray()."
        )
    elif trees.feature_names is None and (gappy := _zero_is_not_missing(trees, missing_left)).size:
        warn(
            "This XGBoost model was fitted with missing values, which it tells from 0 in features "
            f"{gappy.tolist()}. If they were the zeros of a sparse matrix, refit on X.toarray(): "
            "the outputs are its predictions for dense rows, which differ. If they were NaN, all "
            "is well, and a model with feature names does not give this warning."
        )


def _ones_or_missing(trees: TreeConstraint) -> Indices:
    """Find the features that were 1 or missing, as one-hot columns are if sparse."""
    splits = trees.left >= 0
    feature = trees.feature[splits]
    parts_missing = (np.abs(trees.threshold[splits, None] - _PAST_ONES) < _FLOAT32_STEP).any(axis=1)
    return np.setdiff1d(feature[parts_missing], feature[~parts_missing])


def _zero_is_not_missing(trees: TreeConstraint, missing_left: Mask) -> Indices:
    """If there were missing values, find the features on which 0 goes another way somewhere."""
    splits = (trees.left >= 0) & (trees.threshold != 0)  # a split on categories has 0 there
    feature = trees.feature[splits]
    threshold = trees.threshold[splits]
    goes_left = missing_left[splits]
    if goes_left.all() or not goes_left.any():
        return np.empty(0, dtype=np.intp)  # with none to learn from, every split sends them one way
    return np.unique(feature[goes_left != (threshold > 0)])
