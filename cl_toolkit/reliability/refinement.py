"""Refit an estimator on the solutions that it leads to, until it is right about them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_consistent_length

from cl_toolkit.errors import InputError
from cl_toolkit.estimators._data import row_weights, weight_keyword
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.reliability.training import training_table
from cl_toolkit.tables.arranging import arrange

Solution = TypeVar("Solution")
Table: TypeAlias = pd.DataFrame | NDArray[Any]


@dataclass(frozen=True, eq=False)
class Refinement(Generic[Solution]):
    """The result of `refine`.

    Attributes
    ----------
    estimator : estimator
        The fitted estimator of the round with the least error.
    solution : object
        What ``solve`` returned for that estimator.
    converged : bool
        Whether that error is within the tolerance.
    history : pandas.DataFrame
        A row a round, counted from 1: the ``error`` at its solution, the ``training_rows`` that it
        was fitted on (the first so many of ``X``), and the ``solution_rows`` that it labelled.
    X, y, sample_weight
        The data given, then the rows of every round that missed the tolerance. Pass them to
        `refine` to go on. ``X`` is a DataFrame if it was given as one.
    """

    estimator: Any
    solution: Solution
    converged: bool
    history: pd.DataFrame = field(repr=False)
    X: Table = field(repr=False)
    y: NDArray[Any] = field(repr=False)
    sample_weight: Floats = field(repr=False)


def refine(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    solve: Callable[[Any], Solution],
    oracle: Callable[[Solution], ArrayLike],
    inputs: Callable[[Solution], Any] | None = None,
    tolerance: float,
    max_rounds: int = 10,
    error: Callable[[NDArray[Any], NDArray[Any]], float] | None = None,
    weight: float = 1.0,
    sample_weight: ArrayLike | None = None,
) -> Refinement[Solution]:
    """Fit, solve, label the solution and refit, until the error at the solution is small.

    An optimiser goes where an estimator errs in its favour. Each round adds the truth about that
    place to the training data.

    Parameters
    ----------
    estimator : estimator
        A scikit-learn estimator or pipeline. Each round fits a clone.
    X, y : array-like
        The first training data; left unchanged.
    solve : callable
        ``solve(fitted)`` optimises with the fitted estimator and returns a solution of any type.
    oracle : callable
        ``oracle(solution)`` returns the true target for each row of the solution.
    inputs : callable, optional
        ``inputs(solution)`` returns the estimator's inputs at the solution, one row or a table.
        By default the solution is that row or table. Named columns are matched by name.
    tolerance : float
        Stop once the error is at most this.
    max_rounds : int
        The most calls of ``solve``.
    error : callable, optional
        ``error(true, predicted)`` returns a number. By default, the largest absolute difference.
    weight : float
        The sample weight of each added row. A pipeline's last step gets the weights.
    sample_weight : array-like, optional
        The weights of the rows of ``X``; 1 by default.

    Returns
    -------
    Refinement
        The round with the least error, the history and the enlarged data.

    Raises
    ------
    InputError
        If a setting is out of range, weights are asked for and the estimator takes none, or a
        callable returns NaN or the wrong shape. Any exception after the first round, Ctrl-C too,
        carries the finished rounds as its ``refinement``.

    Warns
    -----
    sklearn.exceptions.ConvergenceWarning
        If no round meets the tolerance.
    """
    _check_settings(tolerance, max_rounds, weight)
    table = training_table(X, y=y, sample_weight=sample_weight)
    target = np.asarray(y)
    check_consistent_length(table, target)
    weights = row_weights(sample_weight, len(target))
    keyword = weight_keyword(estimator) if weight != 1 or sample_weight is not None else None

    rounds: list[dict[str, float]] = []
    result: Refinement[Solution] | None = None
    try:
        for _ in range(max_rounds):
            fitted = clone(estimator).fit(table, target, **({keyword: weights} if keyword else {}))
            solution = solve(fitted)
            rows = _as_rows(solution if inputs is None else inputs(solution), table)
            truth = _as_labels(oracle(solution), (len(rows), *target.shape[1:]))
            predicted = np.reshape(fitted.predict(rows), truth.shape)
            miss = float((error or _largest_error)(truth, predicted))
            if np.isnan(miss):
                raise InputError("error(true, predicted) returned NaN; it must return a number.")

            if result is not None and miss >= result.history["error"].min():
                fitted = result.estimator
                solution = result.solution
            rounds.append({"error": miss, "training_rows": len(table), "solution_rows": len(rows)})
            converged = bool(miss <= tolerance)
            if not converged:
                table = _stack(table, rows)
                target = np.concatenate([target, truth])
                weights = np.concatenate([weights, np.full(len(rows), weight)])
            history = pd.DataFrame(rounds, index=pd.RangeIndex(1, len(rounds) + 1, name="round"))
            result = Refinement(fitted, solution, converged, history, table, target, weights)
            if converged:
                return result
    except BaseException as failure:
        if result is not None:  # labels can be dear, so the finished rounds are not lost
            failure.refinement = result  # type: ignore[attr-defined]
            failure.add_note(
                f"refine stopped in round {len(rounds) + 1}; the earlier rounds are in this "
                "exception's `refinement` attribute."
            )
        raise

    assert result is not None
    errors = result.history["error"]
    warnings.warn(
        f"refine did not reach the tolerance {tolerance:g} in {max_rounds} rounds; it returns "
        f"round {errors.idxmin()}, whose error of {errors.min():g} is the least. Raise max_rounds "
        "or weight, or use a more flexible estimator.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return result


def _check_settings(tolerance: float, max_rounds: int, weight: float) -> None:
    if not (isinstance(tolerance, Real) and tolerance >= 0):
        raise InputError(f"tolerance must be a number of at least 0; got {tolerance!r}.")
    if not (isinstance(max_rounds, Integral) and max_rounds >= 1):
        raise InputError(f"max_rounds must be an integer of at least 1; got {max_rounds!r}.")
    if not (isinstance(weight, Real) and 0 < weight < np.inf):
        raise InputError(f"weight must be a finite number above 0; got {weight!r}.")


def _as_rows(found: Any, table: Table) -> Table:
    """Return a solution's inputs as a table like the training data."""
    cure = "Pass inputs=, a function from the solution to the estimator's row or rows."
    n_features = table.shape[1]
    columns = list(getattr(table, "columns", [None]))
    names = columns if all(isinstance(column, str) for column in columns) else None
    if isinstance(found, pd.Series) and set(found.index) == set(columns) and not names:
        found = found.to_frame().T
    if isinstance(found, pd.DataFrame) and set(found.columns) >= set(columns) and not names:
        found = found[columns].to_numpy()
    try:
        rows = np.array(arrange(found, n_features, names).cells, dtype=np.float64)
    except InputError as failure:
        raise InputError(
            f"The solution lacks a column of X, or is not rows of {n_features} features. "
            f"{failure} {cure}"
        ) from None
    except (TypeError, ValueError) as failure:
        raise InputError(f"A {type(found).__name__} is no table of numbers. {cure}") from failure
    if not len(rows):
        raise InputError(f"The solution is empty, and not one or more rows. {cure}")
    if not np.isfinite(rows).all():
        raise InputError("The solution holds None, NaN or infinity; check that solve found one.")
    return pd.DataFrame(rows, columns=table.columns) if isinstance(table, pd.DataFrame) else rows


def _as_labels(found: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    labels = np.asarray(found)
    if np.squeeze(labels).shape != tuple(n for n in shape if n != 1):
        raise InputError(
            f"The oracle returned shape {labels.shape}; the solution's rows need {shape}."
        )
    if pd.isna(labels).any() or (labels.dtype.kind == "f" and np.isinf(labels).any()):
        raise InputError("The oracle returned None, NaN or infinity; it must label every row.")
    return labels.reshape(shape)


def _largest_error(truth: NDArray[Any], predicted: NDArray[Any]) -> float:
    return float(np.abs(truth.astype(np.float64) - predicted.astype(np.float64)).max())


def _stack(table: Table, rows: Table) -> Table:
    if isinstance(table, pd.DataFrame):
        return pd.concat([table, rows], ignore_index=True)
    return np.vstack([table, rows])
