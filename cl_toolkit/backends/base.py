"""What a backend provides, and the registry of backends."""

from __future__ import annotations

import importlib
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cl_toolkit.errors import InputError, NoSolutionError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program, Size
from cl_toolkit.tables.containers import Labelled
from cl_toolkit.tables.containers import object_table as object_table

# A library's backend loads when one of its models first appears, so that library is installed.
_LIBRARIES = ("gurobipy", "pyomo", "highspy", "pyscipopt", "linopy", "pulp", "ortools", "cvxpy")
_BACKENDS: dict[type, type[Backend]] = {}

# Values that miss a row by this share of its terms are beyond any solver's tolerance.
BROKEN = 1e-4
CP_SAT = (
    "CP-SAT takes an embedding's continuous variables for whole numbers, so it can report a false "
    "optimum, or call a feasible model infeasible."
)

LinearTerms = tuple[Iterable[Any], Iterable[float], float]
Solve = Callable[[Any, float], Any]  # the user's solver: it takes a model, and a limit in seconds


class Backend(ABC):
    """Reads inputs from one modelling library, and writes one `Program` into its model.

    An instance serves one embedding. Only `write`, `remove` and `start` may change the model.

    Parameters
    ----------
    model : object
        The user's model.

    Attributes
    ----------
    precise : bool
        Whether the solver is known to round little, so that inputs may come closer to a split.
    resolution : float
        The share of a value by which the solver may round it when it reports the solution.
    takes_start : bool
        Whether the library passes a MIP start on to its solvers.
    caveat : str
        A warning that `embed` gives about the library, if any.
    row_labels : list of sequences
        Each way in which the inputs label their rows, in the order of the outputs. `embed` sets it
        before `write`.
    """

    precise = False
    resolution = 0.0
    takes_start = True
    caveat = ""
    row_labels: Sequence[Sequence[Hashable]] = ()

    def __init__(self, model: Any) -> None:
        self.model = model

    def unpack(self, inputs: Any) -> Any:
        """Turn one of the library's containers into lists, a mapping or an object array."""
        return inputs

    @abstractmethod
    def terms(self, expression: Any) -> LinearTerms:
        """Split a variable or an affine expression into (variables, coefficients, constant)."""

    def key(self, variable: Any) -> Hashable:
        """Return what identifies a variable."""
        return id(variable)

    @abstractmethod
    def domain(self, variable: Any) -> tuple[float, float, bool]:
        """Return a variable's lower bound, upper bound and whether it is an integer."""

    def pinned(self, variables: Sequence[Any]) -> Floats:
        """Return the value at which a row ``a * variable == b`` holds each variable, or NaN."""
        return np.full(len(variables), np.nan)

    @abstractmethod
    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        """Add the program, whose first columns are `variables`, and return the outputs."""

    def size(self, program: Program) -> Size:
        """Report what `write` added, if that was not just the program."""
        return program.size

    @abstractmethod
    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        """Return the values of `variables` and of the outputs, or raise `NoSolutionError`."""

    def use_result(self, result: Any) -> None:
        """Take what was passed as ``verify(result=...)``, or None, before `solution` is called."""
        if result is not None:
            raise InputError("This library keeps its solution in the model. Leave result= out.")

    def value(self, expression: Any) -> float | None:
        """Have the library evaluate an input as it stands, after `solution` was called.

        None makes `verify` add up the terms that were read, which is right if they cannot change.
        """
        return None

    def advice(self) -> str:
        """Name a change to the model that explains a failed verification, if there is one."""
        return ""

    @abstractmethod
    def remove(self) -> None:
        """Take out all that `write` added."""

    def is_in(self, model: Any) -> bool:
        """Tell whether the embedding is part of a model."""
        return model is self.model

    def columns(self) -> Sequence[Any]:
        """Return the variables that `write` added for the program's new columns, in order."""
        raise _no_starts(self)

    def start(self, variables: Sequence[Any], values: Floats) -> Any:
        """Add values to the model's MIP start. Return them, if the solver must be handed them."""
        raise _no_starts(self)

    def scratch(self, left_out: Sequence[Any], solve: Solve | None) -> Scratch:
        """Return the model without the rows that the backends `left_out` wrote."""
        raise _no_starts(self)


class Scratch(ABC):
    """The user's model without some embeddings' rows, in which `find_start` tries others.

    Attributes
    ----------
    model : object
        A model of the library, which keeps those embeddings' outputs. It is a copy, if it can be.
    variables : list
        The variables of the user's model that it has.
    sense : int
        1 to maximise, -1 to minimise, or 0 with no objective. It is read after a solve.
    """

    model: Any
    variables: Sequence[Any]
    sense: int

    def own(self, variable: Any) -> Any:
        """Return its counterpart of a variable of the user's model."""
        return variable

    @abstractmethod
    def solve(self, seconds: float) -> float | None:
        """Run the user's solver. Return the objective, or None if it found no solution."""

    @abstractmethod
    def values(self, variables: Sequence[Any]) -> ArrayLike | list[float | None]:
        """Return the solution's values of its own variables: None for one that is in no row."""

    def close(self) -> None:  # noqa: B027  # a copy needs nothing
        """Undo whatever was done to the user's model."""


def sense(has_objective: Any, maximises: bool) -> int:
    """Spell the direction of an objective as `Scratch.sense` does."""
    return (1 if maximises else -1) if has_objective else 0


def require_solve(solve: Solve | None, library: str, example: str) -> Solve:
    """Refuse to search without a solver, on a layer that owns none."""
    if solve is None:
        raise InputError(
            f"{library} has no solver of its own, so find_start needs yours: "
            f"solve=lambda model, seconds: {example}"
        )
    return solve


def _no_starts(backend: Backend) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"{type(backend).__name__} sets no MIP start. For that, a backend defines columns() and "
        "start(), and for find_start also scratch()."
    )


def register_backend(model_type: type, backend: type[Backend]) -> None:
    """Teach `embed` a modelling library.

    Parameters
    ----------
    model_type : type
        The class of the library's models. Its subclasses are covered too.
    backend : type
        A subclass of `Backend`.
    """
    _load_library(model_type)  # first, so that it cannot overwrite this entry later
    _BACKENDS[model_type] = backend


def backend_for(model: Any) -> Backend:
    """Return a new backend for a model."""
    if isinstance(model, list) and "cvxpy" in sys.modules:
        importlib.import_module("cl_toolkit.backends.cvxpy")  # its model is a list of constraints
    for ancestor in type(model).__mro__:
        _load_library(ancestor)
        if ancestor in _BACKENDS:
            return _BACKENDS[ancestor](model)
    raise no_backend(model)


def no_backend(model: Any) -> UnsupportedModelError:
    """Build the error for something that is no model of a known library."""
    if any(each.__module__.startswith("ortools.") for each in type(model).__mro__):
        return UnsupportedModelError(
            f"Of OR-Tools' layers only MathOpt is supported, not a {type(model).__name__}. In "
            "place of pywraplp or CpModel, build a mathopt.Model from ortools.math_opt.python, "
            f"and solve it with SolverType.HIGHS or GSCIP. {CP_SAT}"
        )
    return UnsupportedModelError(
        f"The first argument must be a solver model, not a {type(model).__name__}. Pass a model of "
        'gurobipy, Pyomo, highspy, PySCIPOpt (pip install ".[scip]"), linopy (".[linopy]"), PuLP '
        '(".[pulp]") or OR-Tools\' MathOpt (".[ortools]"), or a list of CVXPY constraints '
        '(".[cvxpy]"), or add a library with register_backend().'
    )


def _load_library(model_type: type) -> None:
    library = model_type.__module__.partition(".")[0]
    if library in _LIBRARIES:
        importlib.import_module(f"cl_toolkit.backends.{library}")


def single(expression: Any) -> Labelled:
    """Mark an object as one cell, for `Backend.unpack`, although it looks like a container."""
    return Labelled.plain(object_table([expression], ()))


def finite_or_none(bound: float) -> float | None:
    """Spell a missing bound as None."""
    return float(bound) if np.isfinite(bound) else None


def fill_unused(backend: Backend, variables: Sequence[Any], solved: Floats) -> Floats:
    """Replace each NaN: a variable that is in no row gets no value, so any in its range will do."""
    for place in np.flatnonzero(np.isnan(solved)).tolist():
        solved[place] = np.clip(0.0, *backend.domain(variables[place])[:2])
    return solved


def not_affine(expression: Any, library: str) -> InputError:
    """Build the error for an input that a backend cannot read."""
    return InputError(
        f"An input must be a number, or a variable or affine expression of {library}, but one is "
        f"a {type(expression).__name__}. Set a new variable equal to it and pass that."
    )


def foreign(variable: Any) -> InputError:
    """Build the error for a variable of another model."""
    return InputError(f"The input {variable} is not a variable of this model.")


def deleted() -> InputError:
    """Build the error for an embedding that has lost a variable."""
    return InputError(
        "An input or an output of this embedding is no longer in the model that was solved. "
        "Remove the embedding, and embed again."
    )


def unsolved() -> NoSolutionError:
    """Build the error for a model without a solution."""
    return NoSolutionError("The model has no solution. Solve it, and check the solver's status.")


def stale(broken: str) -> NoSolutionError:
    """Build the error for values that a failed solve left behind, which break a row or a bound."""
    return NoSolutionError(
        f"The model's values break {broken}, so they are not a solution: the last solve failed, "
        "or the model has changed since. Solve it, and check the status."
    )
