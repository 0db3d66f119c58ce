"""Checks on the fields of a constraint, which may come from a file."""

from __future__ import annotations

from typing import Any

import numpy as np

from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats, Indices
from cl_toolkit.tables.labels import positions as positions


def floats(value: Any, name: str, *, finite: bool = True) -> Floats:
    """Copy numbers into an array, refusing NaN and, unless allowed, infinity."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a regular array of numbers ({error}).") from None
    if np.isnan(array).any() or (finite and np.isinf(array).any()):
        raise InputError(f"{name} must hold {'finite ' * finite}numbers, with none missing.")
    return array


def indices(value: Any, name: str) -> Indices:
    """Copy whole numbers into a flat array."""
    array = floats(value, name)
    if array.ndim != 1 or (array % 1 != 0).any() or (np.abs(array) > 2**31).any():
        raise InputError(f"{name} must be a flat list of whole numbers.")
    return array.astype(np.intp)


def shaped(array: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Broadcast an array to the shape that it must have."""
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, which does not fit {shape}.") from None


def count(value: Any, name: str) -> int:
    """Check a number of inputs."""
    if not isinstance(value, int | np.integer) or not 0 <= value <= 1_000_000:
        raise InputError(f"{name} must be a whole number from 0 to 1,000,000.")
    return int(value)


def affine_map(coef: Any, intercept: Any) -> tuple[Floats, Floats]:
    """Check coefficients of shape (inputs,) or (outputs, inputs), and their intercepts."""
    weights = floats(coef, "coef")
    if weights.ndim not in (1, 2):
        raise InputError(f"coef must be (inputs,) or (outputs, inputs), not {weights.shape}.")
    outputs = len(np.atleast_2d(weights))
    offsets = shaped(floats(intercept, "intercept"), (outputs,), "intercept")
    return weights, offsets.reshape(weights.shape[:-1]).copy()


def limits(lower: Any, upper: Any) -> tuple[float | None, float | None]:
    """Check the limits of a clip, and spell a missing one as None."""
    low = floats(-np.inf if lower is None else lower, "lower", finite=False)
    high = floats(np.inf if upper is None else upper, "upper", finite=False)
    if low.ndim or high.ndim or low > high or low == np.inf or high == -np.inf:
        raise InputError(f"lower ({lower}) and upper ({upper}) must be numbers, lower <= upper.")
    return (None if np.isinf(low) else float(low)), (None if np.isinf(high) else float(high))


def names(value: Any, n_inputs: int) -> tuple[str, ...] | None:
    """Check that there is one distinct name for each input, or no names."""
    if value is None:
        return None
    given = (value,) if isinstance(value, str) else tuple(value)
    if not all(isinstance(name, str) for name in given) or not (
        len(set(given)) == len(given) == n_inputs
    ):
        raise InputError(f"feature_names must be {n_inputs} distinct strings, one for each input.")
    return tuple(map(str, given))


def typed(cells: np.ndarray, dtype: Any) -> Any:
    """Convert the cells of a table."""
    try:
        return cells.astype(dtype, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The inputs must form a regular table of numbers ({error}).") from None
