"""The entry point: put a fitted model into a solver model."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np

from cl_toolkit.backends.base import backend_for
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import InputError, UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.formulation.program import Size
from cl_toolkit.inputs.reading import arrange_inputs, declare_inputs, read_cells
from cl_toolkit.verification import Promise, Verification

_SIDES = {"==": 0, ">=": 1, "<=": -1}


@dataclass(eq=False)
class Embedding:
    """What `embed` added to a model.

    Attributes
    ----------
    output : array of variables, of shape (rows, outputs)
        The model's own variables, with the bounds derived for them: an ``MVar`` for gurobipy, a
        ``Variable`` for linopy and CVXPY, and otherwise a NumPy array of objects.
    size : Size
        Numbers of new variables, binaries and constraints.
    constraint : LearnedConstraint or None
        What was embedded. None if gurobi-machinelearning did the work.
    """

    output: Any = field(repr=False)
    size: Size
    constraint: LearnedConstraint | None = field(repr=False)
    _verify: Callable[[float, Any], Verification] = field(repr=False)
    _remove: Callable[[], None] | None = field(repr=False)

    def verify(self, tolerance: float = 1e-5, *, result: Any = None) -> Verification:
        """Compare the solver's solution with the original model's ``predict``.

        The inputs are the objects that you passed to `embed`, as they stand.

        Parameters
        ----------
        tolerance : float
            The relative error up to which the result counts as passed.
        result : SolveResult, optional
            For MathOpt, whose models hold no solution: what ``mathopt.solve`` returned.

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

        Warns
        -----
        UserWarning
            If an input's bounds have been widened, since better solutions may then be cut off.
        """
        if self._remove is None:
            raise InputError("This embedding was removed, so there is nothing to verify.")
        if not isinstance(tolerance, Real):
            raise InputError(
                f"tolerance must be a number, not a {type(tolerance).__name__}. Pass a solver's "
                "result by name: verify(result=...)."
            )
        return self._verify(tolerance, result)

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
        A model of gurobipy, highspy, PySCIPOpt, linopy, PuLP or OR-Tools' MathOpt, a concrete
        Pyomo model or block, or a list of CVXPY constraints.
    predictor : fitted model or LearnedConstraint
        Anything that `convert` accepts. On gurobipy, also what only gurobi-machinelearning does.
    inputs : array_like, frame, series or mapping
        One row or a table of variables, affine expressions and numbers. Labelled features are
        matched to the predictor's names, and labelled rows to each other. The variables' bounds
        are read now, so do not widen them afterwards.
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
        formulation = Formulation(margin, tighten, backend.precise)
        table = arrange_inputs(backend, inputs, constraint.n_inputs, constraint.feature_names)
        given = read_cells(backend, table, constraint.feature_names)
        features = declare_inputs(backend, formulation, table, given, bounds)
        cutoff = None if probability is None else _cutoff(constraint, probability, side)
        values = constraint.formulate(formulation, features, np.full(constraint.n_outputs, side))
    except UnknownModelError as refusal:  # also a polynomial that multiplies two decisions
        if not hasattr(model, "addGenConstrMax"):
            raise
        from cl_toolkit.gurobi_bridge.delegation import delegate

        options = (bounds, probability, margin, tighten, side or None)
        plain = all(option is None for option in options)
        output, size, check, remove = delegate(backend, predictor, inputs, name, plain, refusal)
        return Embedding(output, size, None, check, remove)
    if values.shape != (features.shape[0], constraint.n_outputs):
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
        output = backend.write(program, given.terms.variables, name)
    promise = Promise(
        backend=backend,
        given=given,
        features=features,
        predictor=predictor,
        constraint=constraint,
        side=side,
        probability=probability,
        splits=program.switches is not None,
    )
    return Embedding(output, backend.size(program), constraint, promise.verify, backend.remove)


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
