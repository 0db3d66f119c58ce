"""The entry point: put a fitted model into a solver model."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

from cl_toolkit.backends.base import Backend, backend_for
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.graph import GraphConstraint
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import (
    InputError,
    UnboundedInputError,
    UnknownModelError,
    UnsupportedModelError,
)
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.formulation.program import Program, Size
from cl_toolkit.inputs.choices import code_categories
from cl_toolkit.inputs.reading import arrange_inputs, declare_inputs, read_cells
from cl_toolkit.outputs import Head, Request
from cl_toolkit.starts.block import Block, Start
from cl_toolkit.verification import Promise, Verification

_SIDES = {"==": 0, ">=": 1, "<=": -1}
# From about both these sizes, HiGHS can run for 20 s without finding any solution.
_MANY_BINARIES = 200
_MANY_COEFFICIENTS = 25_000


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
    output_kind : {"prediction", "probability", "log-odds", "score"}
        What `output` is. A sum of log-odds or of scores is no expected number of successes.
    error_bound : float
        The proven limit on the distance from each output to the model's own value. It is 0 for
        an exact embedding, and otherwise at most the tolerance.
    """

    output: Any = field(repr=False)
    size: Size
    constraint: LearnedConstraint | None = field(repr=False)
    _verify: Callable[[float, Any], Verification] = field(repr=False)
    _remove: Callable[[], None] | None = field(repr=False)
    output_kind: str = "prediction"
    error_bound: float = 0.0
    _block: Block | None = field(default=None, repr=False)

    def verify(self, tolerance: float = 1e-5, *, result: Any = None) -> Verification:
        """Compare the solver's solution with the original model's ``predict``.

        The inputs are the objects that you passed to `embed`, as they stand.

        Parameters
        ----------
        tolerance : float
            The relative error up to which the result counts as passed, beyond `error_bound`.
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

    def start(self, values: Any) -> Start:
        """Set a MIP start from values of the inputs.

        It covers every variable that `embed` added, and each of yours that an input determines.
        Your own rows are not checked: `find_start` finds values that meet them. Call it last,
        since HiGHS forgets a start when the model or its objective changes.

        Parameters
        ----------
        values : array_like, frame, series or mapping
            A number or a category for each input, in any container that `embed` takes. One row
            serves for all. A value inside the margin of a tree's split is moved out of it.

        Returns
        -------
        Start
            With the inputs as they were set, and their outputs.

        Raises
        ------
        InputError
            If the values do not fit, or the embedding rules them out, or it was removed.
        UnsupportedModelError
            If the modelling layer takes no start, as linopy and CVXPY do not.
        """
        return self._live_block().start(values)

    def _live_block(self) -> Block:
        if self._remove is None:
            raise InputError("This embedding was removed, so it takes no start.")
        if self._block is None:
            raise UnsupportedModelError(
                "gurobi-machinelearning wrote this embedding, so its variables are unknown here. "
                "Set the Start of the inputs, which Gurobi completes."
            )
        return self._block

    def remove(self) -> None:
        """Take the embedding out of the model. A second call does nothing.

        First remove whatever of your own uses `output`.
        """
        if self._remove is not None:
            self._remove()
            self._remove = None
            self._block = None


def embed(
    model: Any,
    predictor: Any,
    inputs: Any,
    *,
    bounds: Any = None,
    sense: Literal["==", ">=", "<="] = "==",
    name: str | None = None,
    output: Literal["score", "probability"] | None = None,
    tolerance: float | None = None,
    label: Any = None,
    probability: float | None = None,
    margin: float | None = None,
    tighten: bool | None = None,
) -> Embedding:
    """Add variables to a solver model that equal a fitted model's predictions.

    The formulation is exact, or within an error that you ask for, or the call is refused and
    leaves the model as it was.

    Parameters
    ----------
    model : solver model
        A model of gurobipy, highspy, PySCIPOpt, linopy, PuLP or OR-Tools' MathOpt, a concrete
        Pyomo model or block, or a list of CVXPY constraints.
    predictor : fitted model or LearnedConstraint
        Anything that `convert` accepts. On gurobipy, also what only gurobi-machinelearning does.
    inputs : array_like, frame, series or mapping
        One row or a table of variables, affine expressions, numbers, categories and `Choice`
        objects. Labelled features are matched to the predictor's names, and labelled rows to each
        other. The variables' bounds are read now, so do not widen them afterwards.
    bounds : tuple or mapping, optional
        ``(lower, upper)``, each broadcastable to (rows, inputs), or a mapping from feature name to
        ``(lower, upper)``. Rows enforce them where they are tighter than the variables imply.
        For two features, two pairs that could also be one pair a feature must be NumPy arrays.
    sense : {"==", ">=", "<="}
        How the output relates to the prediction. ``">="`` lets the output exceed it, and needs no
        binaries for a convex model. ``"<="`` is the mirror image.
    name : str, optional
        Name of the Pyomo block, or prefix of the new variables' names.
    output : {"score", "probability"}, optional
        By default a classifier gives its score, such as the log-odds, and any other model its
        prediction. ``"probability"`` gives that of class 1: exactly for trees and forests, and
        otherwise within `tolerance`, or 0.001 without one. ``"score"`` gives the exact value
        before a model's link, such as the logarithm of a Poisson model's prediction.
    tolerance : float, optional
        The absolute error that each output may have, where the model has a non-linear link.
    label : class or sequence of classes, optional
        Require that the classifier predicts this class, in every row or row by row. Its score
        must lead by 1e-4, so a tie does not count.
    probability : float, optional
        Require at least this probability in every row: of `label`, or without one of class 1 of
        two. This is exact, whatever the output is.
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
        With ``output``, ``output_kind``, ``error_bound``, ``size``, ``verify()``, ``start()`` and
        ``remove()``.

    Raises
    ------
    UnsupportedModelError
        If the predictor has no exact formulation and no tolerance applies, or the model has no
        backend.
    UnboundedInputError
        If the formulation needs a bound that an input lacks.
    InputError
        If the inputs, bounds or options do not fit.

    Warns
    -----
    UserWarning
        If an input's scale is beyond what a solver can resolve at a tree's splits, or if
        `tolerance` is given for a classifier whose output stays the log-odds. Also, beginning
        "This embedding is large", if a solver may need `find_start`; and on MathOpt, that CP-SAT
        must not solve the model.
    """
    side = side_of(sense)
    backend = backend_for(model)
    has_categories = False
    constraint = None
    try:
        constraint = convert(predictor)
        names = constraint.feature_names
        formulation = Formulation(margin, tighten, backend.precise, backend.resolution)
        table = arrange_inputs(backend, inputs, constraint.n_inputs, names, constraint._unread)
        request = Request.of(
            Head.of(predictor, constraint),
            table,
            side=side,
            output=output,
            tolerance=tolerance,
            probability=probability,
            label=label,
        )
        coded = code_categories(backend, table, constraint)
        has_categories = bool(constraint._categories or coded.options or coded.text)
        given = read_cells(backend, coded, names)
        features = declare_inputs(backend, formulation, table, coded, given, bounds)
        values, error_bound = request.formulate(formulation, features)
    except (UnknownModelError, UnboundedInputError) as refusal:
        options = (bounds, output, tolerance, label, probability, margin, tighten, side or None)
        plain = all(option is None for option in options)
        # Gurobi can take a polynomial that multiplies two decisions, which counts as unknown.
        # Its own max constraint needs no bounds, so it can also take a framework's network.
        from_framework = isinstance(constraint, GraphConstraint) and constraint is not predictor
        delegable = isinstance(refusal, UnknownModelError) or (plain and from_framework)
        if has_categories or not delegable or not hasattr(model, "addGenConstrMax"):
            raise
        from cl_toolkit.gurobi_bridge.delegation import delegate

        outputs, size, check, remove = delegate(backend, predictor, inputs, name, plain, refusal)
        return Embedding(outputs, size, None, check, remove)
    if tolerance is not None and output is None and request.kind == "log-odds":
        formulation._warnings.append(
            "The output is the log-odds, which is exact. For tolerance= to apply, pass "
            'output="probability".'
        )
    program = formulation._finish(values, side)
    messages = [*formulation._warnings, backend.caveat, _size_warning(program, backend)]
    for message in filter(None, dict.fromkeys(messages)):
        warnings.warn(message, stacklevel=2)
    with _collector_paused():
        outputs = backend.write(program, given.terms.variables, name)
    promise = Promise(
        backend=backend,
        given=given,
        coded=coded,
        features=features,
        predictor=predictor,
        constraint=constraint,
        request=request,
        error_bound=error_bound,
        splits=program.switches is not None,
    )
    return Embedding(
        output=outputs,
        size=backend.size(program),
        constraint=constraint,
        _verify=promise.verify,
        _remove=backend.remove,
        output_kind=request.kind,
        error_bound=error_bound,
        _block=Block(promise, table, program, formulation._forward_pass(), margin or 0.0),
    )


def _size_warning(program: Program, backend: Backend) -> str:
    if program.n_binaries < _MANY_BINARIES or program.matrix.nnz < _MANY_COEFFICIENTS:
        return ""
    start = "sets a good one as its start" if backend.takes_start else "finds a good one"
    return (
        f"This embedding is large: {program.n_binaries:,} binaries, {len(program.rhs):,} rows and "
        f"{program.matrix.nnz:,} coefficients. The solver may take long to find any solution. "
        f"cl.find_start(model, embedding) {start}. To prove an optimum, tighten the inputs' "
        "bounds, embed fewer rows, or fit a smaller model."
    )


def side_of(sense: Any) -> int:
    """Return the side to which a sense lets an output differ from the prediction, or 0."""
    if not isinstance(sense, str) or sense not in _SIDES:
        raise InputError(f'sense must be "==", ">=" or "<=", not {sense!r}.')
    return _SIDES[sense]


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
