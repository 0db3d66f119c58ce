"""Whether data determine a Tobit fit, and what to tell the user when they do not."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from cl_toolkit.errors import InputError
from cl_toolkit.estimators._censored_likelihood import CensoredFit
from cl_toolkit.formulation.affine import Floats

_EPS = float(np.finfo(np.float64).eps)


def censored_side(y: Floats, lower: float, upper: float) -> Floats:
    """Return -1 for a row at the lower limit, 1 at the upper limit, and 0 between them."""
    low_slack = _slack(y, lower)
    high_slack = _slack(y, upper)
    beyond = (y < lower - low_slack) | (y > upper + high_slack)
    if beyond.any():
        raise InputError(
            f"{beyond.sum()} values of y, such as {y[beyond][0]:.10g}, lie outside the limits "
            f"[{lower:g}, {upper:g}]. Set lower and upper to where the target is censored (None "
            "for no limit), or clip y to them."
        )
    side = (y >= upper - high_slack).astype(np.float64) - (y <= lower + low_slack)
    if side.all():
        raise InputError(
            f"Every row is censored (n_samples={len(y)}), so the likelihood has no maximum. "
            f"Add rows with y strictly between {lower:g} and {upper:g}, or check lower and upper."
        )
    return side


def whitening(X: Floats, y: Floats, share: Floats, names: tuple[str, ...]) -> Floats:
    """Return the matrix that makes the centred features orthonormal; refuse collinear ones."""
    size = np.abs(X).max(axis=0)
    spread = np.ptp(X, axis=0)
    constant = spread <= 16 * _EPS * size
    if constant.any():
        raise InputError(
            f"{_listed(names, constant)} is constant (n_samples={len(X)}), and so collinear with "
            "the intercept, which is always fitted. Drop it."
        )
    scaled = np.sqrt(share)[:, None] * ((X - share @ X) / spread)
    _, singular, directions = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
    # Features far from zero carry more rounding, relative to their spread.
    rank = int((singular > max(1e-9 * singular[0], 4 * _EPS * (size / spread).max())).sum())
    # Too few rows are no fault of any feature; they get a warning and the smallest fit.
    if rank < len(names) < len(np.unique(np.column_stack([X, y]), axis=0)):
        involved = np.abs(directions[rank:]).max(axis=0) > 1e-6
        raise InputError(
            f"The features are collinear: one of {_listed(names, involved)} is a linear "
            "combination of the others and the intercept. Drop it."
        )
    return directions[:rank].T / singular[:rank] / spread[:, None]


def check_maximum(
    fit: CensoredFit, observed: Floats, loadings: Floats, names: tuple[str, ...]
) -> bool:
    """Say whether the data determine the coefficients, and warn if not."""
    _, singular, directions = np.linalg.svd(np.linalg.qr(observed, mode="r"))
    # Only censored rows bear on these directions, and they may all be far from their limit.
    unseen = directions[(singular > 1e-9 * singular[0]).sum() :].T
    curvature, axes = np.linalg.eigh(unseen.T @ fit.information[:-1, :-1] @ unseen)
    flat = np.abs(loadings @ (unseen @ axes[:, curvature < 1e-8])[1:])
    if loadings.shape[1] < len(names):
        problem = (
            f"There are too few distinct rows for {len(names)} features and an intercept; this "
            "is the smallest of many equally good fits. Add rows or drop features."
        )
    elif flat.size:
        problem = (
            "The censored rows are perfectly separated along "
            f"{_listed(names, flat.max(axis=1) > 1e-6 * flat.max())}, so steeper coefficients "
            "fit as well as these. Add uncensored rows that differ there, or drop the feature."
        )
    elif not fit.converged:
        problem = (
            f"The fit stopped after {fit.n_steps} Newton steps, short of the maximum. Look for "
            "extreme outliers or weights."
        )
    else:
        return True
    warnings.warn(problem, ConvergenceWarning, stacklevel=3)
    return False


def _slack(y: Floats, limit: float) -> float:
    """Return how far rounding may have moved a censored target from its limit."""
    with np.errstate(over="ignore"):
        single = float(np.float32(limit))  # a limit of 0.1, in a target stored as float32
    moved = abs(single - limit) if (y == single).any() else 0.0
    return max(moved, 4 * _EPS * np.abs(y).max())


def _listed(names: tuple[str, ...], chosen: Any) -> str:
    return ", ".join(repr(name) for name, keep in zip(names, chosen, strict=True) if keep)
