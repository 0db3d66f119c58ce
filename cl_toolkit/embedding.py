"""The entry point: put a fitted model into a solver model."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from cl_toolkit.backends.base import backend_for
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import InputError, UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.formulation.program import Size
from cl_toolkit.inputs import read_inputs
from cl_toolkit.verification import Promise, Verification

_SIDES = {"==": 0, ">=": 1, "<=": -1}


@dataclass(eq=False)
class Embedding:
    """What `embed` added to a model.

    Attributes
    ----------
    output : array of variables, of shape (rows, outputs)
        The model's own variables, with the bounds derived for them: an ``MVar`` for gurobipy, a
        ``Variable`` for linopy, and otherwise a NumPy array of objects.
    size : Size
        Numbers of new variables, binaries and constraints.
    constraint : LearnedConstraint or None
        What was embedded. None if gurobi-machinelearning did the work.
    """

    output: Any = field(repr=False)
    size: Size
    constraint: LearnedConstraint | None = field(repr=False)
    _verify: Callable[[float], Verification] = field(repr=False)
    _remove: Callable[[], None] | None = field(repr=False)

    def verify(self, tolerance: float = 1e-5) -> Verification:
        """Compare the solver's solution with the original model's ``predict``.

        Parameters
        ----------
        tolerance : float
            The relative error up to which the result counts as passed.

        Returns
        -------
        Verification
            With ``max_error``, ``passed``, the values row by row, and ``advice`` if it failed.

        Raises
        ------
        NoSolutionError
            If the model has no solution.
        InputError
            If the embedding was removed.
        """
        if self._remove is None:
            raise InputError("This embedding was removed, so there is nothing to verify.")
        return self._verify(tolerance)

    def remove(self) -> None:
        """Take the embedding out of the model. A second call does nothing.

        First remove whatever of your own uses `output`.
        """
        if self._remove is not None:
            self._remove()
            self._remove = None


def embed(
    model: Any,
    predictor: Any,
    inputs: Any,
    *,
    bounds: Any = None,
    sense: Literal["==", ">=", "<="] = "==",
    name: str | None = None,
    probability: float | None = None,
    margin: float | None = None,
    tighten: bool | None = None,
) -> Embedding:
    """Add variables to a solver model that equal a fitted model's predictions.

    The formulation is exact, or the call is refused and leaves the model as it was.

    Parameters
    ----------
    model : solver model
        A gurobipy, highspy, PySCIPOpt or linopy model, or a concrete Pyomo model or block.
    predictor : fitted model or LearnedConstraint
        Anything that `convert` accepts. On gurobipy, also what only gurobi-machinelearning does.
    inputs : array_like, pandas.DataFrame, pandas.Series or mapping
        One row or a table of variables, affine expressions and numbers. Labelled columns are
        matched to the predictor's feature names. The variables' bounds are read now, so do not
        widen them afterwards.
    bounds : tuple or mapping, optional
        ``(lower, upper)``, each broadcastable to (rows, inputs), or a mapping from feature name to
        ``(lower, upper)``. Rows enforce them where they are tighter than the variables imply.
        For two features, two pairs that could also be one pair a feature must be NumPy arrays.
    sense : {"==", ">=", "<="}
        How the output relates to the prediction. ``">="`` lets the output exceed it, and needs no
        binaries for a convex model. ``"<="`` is the mirror image.
    name : str, optional
        Name of the Pyomo block, or prefix of the new variables' names.
    probability : float, optional
        For a binary classifier: require class 1 with at least this probability in every row. With
        or without it, the output is the classifier's score.
    margin : float, optional
        Keep continuous inputs this far from every tree split, on both sides. By default they may
        reach the threshold itself, and keep 1e-5 from it on the other side, or less if their
        range is small.
    tighten : bool, optional
        Whether linear programs tighten a network's bounds. By default they do, in each layer that
        needs at most 5,000 of them.

    Returns
    -------
    Embedding
        With ``output``, ``size``, ``verify()`` and ``remove()``.

    Raises
    ------
    UnsupportedModelError
        If the predictor has no exact formulation, or the model has no backend.
    UnboundedInputError
        If the formulation needs a bound that an input lacks.
    InputError
        If the inputs, bounds or options do not fit.

    Warns
    -----
    UserWarning
        If an input's scale is beyond what a solver can resolve at a tree's splits.
    """
    if sense not in _SIDES:
        raise InputError(f'sense must be "==", ">=" or "<=", not {sense!r}.')
    side = _SIDES[sense]
    backend = backend_for(model)
    try:
        constraint = convert(predictor)
    except UnknownModelError as refusal:
        if not hasattr(model, "addGenConstrMax"):
            raise
        from cl_toolkit.gurobi_bridge.delegation import delegate

        options = (bounds, probability, margin, tighten, side or None)
        plain = all(option is None for option in options)
        output, size, check, remove = delegate(model, predictor, inputs, name, plain, refusal)
        return Embedding(output, size, None, check, remove)
    formulation = Formulation(margin, tighten, backend.precise)
    given = read_inputs(backend, formulation, constraint, inputs, bounds)
    cutoff = None if probability is None else _cutoff(constraint, probability, side)
    values = constraint.formulate(formulation, given.table, np.full(constraint.n_outputs, side))
    if values.shape != (given.table.shape[0], constraint.n_outputs):
        raise UnsupportedModelError(
            f"{type(constraint).__name__}.formulate() gave shape {values.shape}, "
            "not (rows, outputs)."
        )
    if cutoff is not None:
        formulation.constrain(values, lower=cutoff)
    program = formulation._finish(values, side)
    for message in dict.fromkeys(formulation._warnings):
        warnings.warn(message, stacklevel=2)
    with _collector_paused():
        output = backend.write(program, given.variables, name)
    splits, shape = program.switches is not None, program.output_shape
    promise = Promise(predictor, constraint, side, probability, given.table, splits)

    def verify(tolerance: float) -> Verification:
        solved, outputs = backend.solution(given.variables)
        return promise.check(given.at(solved), outputs.reshape(shape), tolerance)

    return Embedding(output, backend.size(program), constraint, verify, backend.remove)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Hold off garbage collection, which would scan a library's new objects over and over."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _cutoff(constraint: LearnedConstraint, probability: float, side: int) -> float:
    if not isinstance(constraint, ClassifierConstraint):
        raise InputError("probability= is for binary classifiers, and this model is not one.")
    if side > 0:
        raise InputError('probability= needs sense "==" or "<=": with ">=" any row would pass.')
    return constraint.cutoff(probability)
