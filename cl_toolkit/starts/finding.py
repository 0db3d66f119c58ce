"""The entry point: find a good solution of the user's model, and set it as the start."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from cl_toolkit.backends.base import Solve
from cl_toolkit.embedding import Embedding
from cl_toolkit.errors import InputError, NoSolutionError
from cl_toolkit.starts.block import Block, Start, no_start
from cl_toolkit.starts.search import Clock, LocalSearch


def find_start(
    model: Any,
    *embeddings: Embedding,
    time_limit: float = 10.0,
    solve: Solve | None = None,
    progress: bool = False,
    random_state: int | None = 0,
) -> Start:
    """Find a good solution of your model, and set it as the MIP start.

    This is a local search, so it proves nothing. Call it when the model has all its rows and its
    objective. It changes nothing else in the model, even if it fails or is interrupted.

    Parameters
    ----------
    model : solver model
        The model that was passed to `embed`.
    *embeddings : Embedding
        Its embeddings. Any that is left out stays whole in each of the search's solves.
    time_limit : float
        Seconds for the search. It returns sooner once it stops finding better solutions.
    solve : callable, optional
        Your solver, as ``solve(model, seconds)``. It is given a small variant of the model and a
        time limit, and returns what the solver returned. Pyomo, PuLP, MathOpt, linopy and CVXPY
        need it. For CVXPY it makes a ``Problem`` from the constraints, solves it and returns it.
    progress : bool
        Whether to print each better objective, with its time, to standard error.
    random_state : int or None
        Seeds the search. How far it gets within the limit still depends on the machine.

    Returns
    -------
    Start
        With ``objective``, and each embedding's ``inputs`` and ``outputs``.

    Raises
    ------
    NoSolutionError
        If it finds no solution. The model may still have one.
    InputError
        If an argument does not fit, or `solve` is needed and missing.

    Warns
    -----
    UserWarning
        If the modelling layer takes no start. The solution is still returned.
    """
    clock = Clock(time_limit)
    blocks = _blocks_of(model, embeddings)
    _check_solve(solve)
    backend = blocks[0].promise.backend
    with closing(backend.scratch([block.promise.backend for block in blocks], solve)) as scratch:
        search = LocalSearch(scratch, blocks, clock, np.random.default_rng(random_state), progress)
        best = search.run()
    if best is None:
        raise NoSolutionError(
            f"find_start found no solution in {clock.used:.1f} s, and set no start. That does not "
            "prove that there is none. Check that your own rows are feasible and your objective "
            "bounded, raise time_limit=, or run the solver alone."
        )

    pairs = list(zip(blocks, best.points, strict=True))
    hint = None
    if backend.takes_start:
        solved = np.flatnonzero(~np.isnan(best.own))  # a variable in no row has no value
        variables = [scratch.variables[at] for at in solved.tolist()]
        for block in blocks:
            variables += [*block.given, *block.promise.backend.columns()]
        hint = backend.start(variables, np.concatenate([best.own[solved], *best.points]))
    else:
        warnings.warn(no_start(model), stacklevel=2)
    return Start(
        objective=best.objective,
        inputs=tuple(block.inputs_of(point) for block, point in pairs),
        outputs=tuple(block.outputs_of(point) for block, point in pairs),
        hint=hint,
    )


def _blocks_of(model: Any, embeddings: Sequence[Any]) -> list[Block]:
    if not embeddings or not all(isinstance(each, Embedding) for each in embeddings):
        raise InputError(
            "Pass the model and then what embed() returned, as "
            "find_start(model, first, second, time_limit=10)."
        )
    if len(set(embeddings)) < len(embeddings):
        raise InputError("An embedding is given twice. Pass each once.")
    blocks = [embedding._live_block() for embedding in embeddings]
    if not all(block.promise.backend.is_in(model) for block in blocks):
        raise InputError("An embedding is of another model. Pass the one that embed() was given.")
    return blocks


def _check_solve(solve: Any) -> None:
    try:
        if solve is not None:
            inspect.signature(solve).bind("model", "seconds")
    except TypeError:
        raise InputError("solve= must be a function of two arguments: (model, seconds).") from None
