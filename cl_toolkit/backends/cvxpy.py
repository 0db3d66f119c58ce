"""The CVXPY backend. A problem cannot change, so the model is its list of constraints.

Outputs are one ``Variable`` of shape (rows, outputs).
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from cl_toolkit.backends import base
from cl_toolkit.backends._cvxpy_terms import ArrayEntry, LinearForm, flat_values, linear_form
from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats, Mask
from cl_toolkit.formulation.program import Program

_WRITTEN: WeakSet[Any] = WeakSet()  # the constraints that embeddings added
# For each of the user's constraints, its rows that hold a single entry of a variable.
_SINGLE_ROWS: WeakKeyDictionary[Any, list[tuple[int, float, float]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class _Limits:
    """What a variable's attributes and the constraints say of each of its entries."""

    lower: Floats
    upper: Floats
    integer: Mask
    pinned: Floats


class CvxpyBackend(base.Backend):
    """Appends one matrix constraint for each sense, and reads bounds off the list as well."""

    takes_start = False

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        if isinstance(model, cp.Problem):
            raise UnsupportedModelError(
                "A CVXPY Problem cannot be changed. Embed into a list of constraints, such as "
                "list(problem.constraints), and then make a Problem from that list."
            )
        if not all(isinstance(item, cp.Constraint | bool | np.bool_) for item in model):
            raise base.no_backend(model)
        # These go by the id of an expression, which the inputs' entries keep alive.
        self._forms: dict[int, tuple[Any, LinearForm | None]] = {}
        self._limits: dict[int, _Limits] = {}
        self._values: dict[int, Floats] = {}
        self._constraints_by_variable: dict[int, list[Any]] | None = None  # read when needed

    def unpack(self, inputs: Any) -> Any:
        if not isinstance(inputs, cp.Expression):
            return inputs
        places = np.arange(inputs.size).reshape(inputs.shape, order="F")
        entries = [ArrayEntry(inputs, int(place)) for place in places.flat]
        return base.object_table(entries, inputs.shape).tolist()

    def terms(self, expression: Any) -> base.LinearTerms:
        entry = _as_entry(expression)
        array = entry.array
        if not array.is_affine() or not array.is_real():
            raise base.not_affine(array, "CVXPY")
        if id(array) not in self._forms:
            self._forms[id(array)] = array, None if _is_variable(array) else linear_form(array)
        form = self._forms[id(array)][1]
        if form is None:
            return [entry], [1.0], 0.0  # it stays whole, and CVXPY works it out
        terms = slice(*form.matrix.indptr[entry.place : entry.place + 2])
        variables = [form.entries[column] for column in form.matrix.indices[terms]]
        return variables, form.matrix.data[terms], form.constant[entry.place]

    def key(self, variable: Any) -> Hashable:
        return id(variable.array), variable.place

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        limits = self._limits_of(variable.array)
        place = variable.place
        return limits.lower[place], limits.upper[place], limits.integer[place]

    def pinned(self, variables: Sequence[Any]) -> Floats:
        return np.array([self._limits_of(each.array).pinned[each.place] for each in variables])

    def _constraints_on(self, variable: Any) -> list[Any]:
        """Return the user's equalities and inequalities that hold this variable alone."""
        if self._constraints_by_variable is None:
            found = self._constraints_by_variable = {}
            for constraint in self.model:
                if isinstance(constraint, Equality | Inequality) and constraint not in _WRITTEN:
                    variables = constraint.variables()
                    if len(variables) == 1:
                        found.setdefault(variables[0].id, []).append(constraint)
        return self._constraints_by_variable.get(variable.id, [])

    def _limits_of(self, array: Any) -> _Limits:
        if id(array) in self._limits:
            return self._limits[id(array)]
        limits = self._limits[id(array)] = _declared_limits(array)
        constraints = self._constraints_on(array) if _is_variable(array) else []
        for constraint in constraints:
            for place, coef, level in _single_rows(constraint):
                if isinstance(constraint, Equality):
                    limits.pinned[place] = level
                elif coef > 0:
                    limits.upper[place] = min(limits.upper[place], level)
                else:
                    limits.lower[place] = max(limits.lower[place], level)
        return limits

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        self._output: Any = np.empty(program.output_shape, dtype=object)
        # Each array that the rows use, and the program's column for each of its entries, or -1.
        arrays: dict[int, tuple[Any, np.ndarray]] = {}
        for column, entry in enumerate(variables):
            if id(entry.array) not in arrays:
                arrays[id(entry.array)] = entry.array, np.full(entry.array.size, -1)
            arrays[id(entry.array)][1][entry.place] = column
        self._new = list(_new_variables(program, name))
        for variable, places in self._new:
            arrays[id(variable)] = variable, len(variables) + places
            if places[0] < program.n_outputs:
                self._output = variable

        self._constraints = []
        # Column -1 is then empty.
        matrix = sparse.hstack([program.matrix, sparse.csr_array((len(program.rhs), 1))]).tocsr()
        for sense in np.unique(program.senses):
            rows = np.flatnonzero(program.senses == sense)
            blocks = [(matrix[rows][:, columns], array) for array, columns in arrays.values()]
            parts = [block @ cp.vec(array, order="F") for block, array in blocks if block.nnz]
            excess = sum(parts) - program.rhs[rows]
            relations = {"=": excess == 0, "<": excess <= 0, ">": excess >= 0}
            self._constraints.append(relations[sense])
        _WRITTEN.update(self._constraints)
        self.model.extend(self._constraints)
        return self._output

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        self._values.clear()
        self._limits.clear()
        self._constraints_by_variable = None
        solved = np.array([self.value(entry) for entry in variables], dtype=float)
        outputs = self._output.value if self._output.size else np.empty(0)
        if outputs is None or (not outputs.size and solved.size and np.isnan(solved).all()):
            raise base.unsolved()
        return base.fill_unused(self, variables, solved), outputs.ravel()

    def value(self, expression: Any) -> float | None:
        entry = _as_entry(expression)
        if id(entry.array) not in self._values:
            self._values[id(entry.array)] = flat_values(entry.array.value, entry.array.shape)
        value = self._values[id(entry.array)][entry.place]
        return None if np.isnan(value) else value

    def remove(self) -> None:
        own = set(map(id, self._constraints))
        self.model[:] = [constraint for constraint in self.model if id(constraint) not in own]

    def columns(self) -> Sequence[ArrayEntry]:
        return [
            ArrayEntry(array, entry) for array, at in self._new for entry in np.argsort(at).tolist()
        ]

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        example = "your_function(model, seconds), which solves a Problem and returns it"
        return _CvxpyScratch(self.model, left_out, base.require_solve(solve, "CVXPY", example))


class _CvxpyScratch(base.Scratch):
    variables = ()  # no start is set, so the user's own are not needed

    def __init__(self, model: Any, left_out: Sequence[CvxpyBackend], solve: base.Solve) -> None:
        self._solve = solve
        rows = {id(constraint) for block in left_out for constraint in block._constraints}
        self.model = [constraint for constraint in model if id(constraint) not in rows]
        self._before = {
            variable.id: (variable, variable.value)
            for constraint in model
            if isinstance(constraint, cp.Constraint)
            for variable in constraint.variables()
        }

    def solve(self, seconds: float) -> float | None:
        problem = self._solve(self.model, seconds)
        if not isinstance(problem, cp.Problem):
            raise InputError("For CVXPY, solve= must return the Problem that it solved.")
        goal = problem.objective
        self.sense = base.sense(goal.variables(), isinstance(goal, cp.Maximize))
        return problem.value if problem.status in cp.settings.SOLUTION_PRESENT else None

    def values(self, variables: Sequence[ArrayEntry]) -> list[float]:
        arrays = {id(each.array): each.array for each in variables}
        flat = {key: flat_values(array.value, array.shape) for key, array in arrays.items()}
        return [flat[id(each.array)][each.place] for each in variables]

    def close(self) -> None:
        for variable, value in self._before.values():
            variable.save_value(value)


def _as_entry(expression: Any) -> ArrayEntry:
    if isinstance(expression, cp.Expression):
        if expression.size != 1:
            raise InputError(f"A cell of the inputs holds an array of shape {expression.shape}.")
        return ArrayEntry(expression, 0)
    if not isinstance(expression, ArrayEntry):
        raise base.not_affine(expression, "CVXPY")
    return expression


def _is_variable(array: Any) -> bool:
    return isinstance(array, cp.Variable)


def _single_rows(constraint: Any) -> list[tuple[int, float, float]]:
    """List the rows ``coef * (entry - level)`` of a constraint, as (entry, coef, level)."""
    if constraint not in _SINGLE_ROWS:
        found = []
        if (form := linear_form(constraint.expr)) is not None:
            for row in np.flatnonzero(np.diff(form.matrix.indptr) == 1):
                at = form.matrix.indptr[row]
                coef = form.matrix.data[at]
                found.append((form.matrix.indices[at], coef, -form.constant[row] / coef))
        _SINGLE_ROWS[constraint] = found
    return _SINGLE_ROWS[constraint]


def _declared_limits(array: Any) -> _Limits:
    """Read a variable's attributes. An expression that stays whole has no limits."""
    limits = _Limits(
        lower=np.full(array.size, -np.inf),
        upper=np.full(array.size, np.inf),
        integer=np.zeros(array.size, dtype=bool),
        pinned=np.full(array.size, np.nan),
    )
    if not _is_variable(array):
        return limits
    for ends, given in zip((limits.lower, limits.upper), array.bounds or (), strict=False):
        if given is not None and not isinstance(given, cp.Expression):
            ends[:] = flat_values(given, array.shape)
    # A list of the entries that are whole is passed over: they count as continuous, which is safe.
    binary = array.attributes["boolean"] is True
    limits.integer[:] = binary or array.attributes["integer"] is True
    if binary or array.attributes["nonneg"] or array.attributes["pos"]:
        np.maximum(limits.lower, 0.0, out=limits.lower)
    if binary or array.attributes["nonpos"] or array.attributes["neg"]:
        np.minimum(limits.upper, float(binary), out=limits.upper)
    return limits


def _new_variables(program: Program, name: str | None) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield a variable for each kind, with the program's new columns that its entries are."""
    columns = np.arange(len(program.lower))
    groups = {
        "output": columns[: program.n_outputs].reshape(program.output_shape),
        "auxiliary": columns[program.n_outputs : program.first_gauge],
        "gauge": columns[program.first_gauge : program.n_continuous],
        "binary": columns[program.n_continuous :],
    }
    for kind, at in groups.items():
        if at.size:
            bounds = None if kind == "binary" else [program.lower[at], program.upper[at]]
            variable = cp.Variable(
                at.shape,
                name=f"{name}_{kind}" if name else None,
                bounds=bounds,
                integer=kind == "gauge",
                boolean=kind == "binary",
            )
            yield variable, at.ravel(order="F")


base.register_backend(list, CvxpyBackend)
base.register_backend(cp.Problem, CvxpyBackend)
