"""The backends for PuLP 3 and PuLP 4. Outputs are an object array of ``LpVariable``.

In PuLP 3 a variable belongs to no problem, and joins one when a row first uses it. In PuLP 4 a
problem makes its variables, and never deletes one, nor a row.
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
import pulp

from cl_toolkit.backends import base
from cl_toolkit.errors import InputError, NoSolutionError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program

_SENSES = {"<": pulp.LpConstraintLE, ">": pulp.LpConstraintGE, "=": pulp.LpConstraintEQ}
# Solvers know variables by name, and the user may add any later. So ours hold this, and a number.
_MARK = "__cl"


class PulpBackend(base.Backend):
    """Writes a program row by row. The two subclasses hold what differs between the versions."""

    # CBC, the default solver, reports eight digits, and so rounds by up to 5e-8 of a value.
    resolution = 6e-8

    @abstractmethod
    def rows(self) -> Iterable[Any]:
        """Return all the problem's rows."""

    @abstractmethod
    def add_row(self, terms: list[tuple[Any, float]], sense: int, rhs: float, name: str) -> None:
        """Add a row."""

    @abstractmethod
    def drop_rows(self, names: Sequence[str]) -> None:
        """Take rows out of the problem."""

    @abstractmethod
    def require_solution(self) -> None:
        """Raise `NoSolutionError` unless the last solve found one."""

    def own(self, variable: Any) -> Any:
        """Return the counterpart of a variable of the problem from which this one was copied."""
        return variable

    def terms(self, expression: Any) -> base.LinearTerms:
        if isinstance(expression, pulp.LpVariable):
            return [expression], [1.0], 0.0
        is_relation = getattr(expression, "sense", None) is not None
        if not isinstance(expression, pulp.LpAffineExpression) or is_relation:
            raise base.not_affine(expression, "PuLP")
        return expression.keys(), expression.values(), expression.constant

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        lower = -np.inf if variable.lowBound is None else variable.lowBound
        upper = np.inf if variable.upBound is None else variable.upBound
        return lower, upper, variable.cat != pulp.LpContinuous

    def pinned(self, variables: Sequence[Any]) -> Floats:
        values = {}
        for row in self.rows():
            if row.sense == pulp.LpConstraintEQ and len(row) == 1:
                ((variable, coef),) = row.items()
                if coef:
                    values[variable.name] = -row.constant / coef
        return np.array([values.get(variable.name, np.nan) for variable in variables], dtype=float)

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        stem = self._free_stem(name or "learned", variables)
        self._new = []
        for index, kind in enumerate(program.kinds):
            lower = base.finite_or_none(program.lower[index])
            upper = base.finite_or_none(program.upper[index])
            category = pulp.LpContinuous if kind == "C" else pulp.LpInteger
            self._new.append(self.model.add_variable(f"{stem}_{index}", lower, upper, category))
        columns = [*variables, *self._new]
        self._names = [f"{stem}_row{index}" for index in range(len(program.rhs))]
        for row_name, (at, coefs, sense, rhs) in zip(self._names, program.rows(), strict=True):
            terms = list(zip(map(columns.__getitem__, at), coefs, strict=True))
            self.add_row(terms, _SENSES[sense], rhs, row_name)
        self._outputs = self._new[: program.n_outputs]
        return base.object_table(self._outputs, program.output_shape)

    def _free_stem(self, name: str, inputs: Sequence[Any]) -> str:
        named = (*self.model.variables(), *inputs, *self.rows())
        taken = {str(each.name).rpartition("_")[0] for each in named}
        prefix = re.sub(r"\W", "_", name, flags=re.ASCII) + _MARK
        return next(stem for number in count() if (stem := f"{prefix}{number}") not in taken)

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        self.require_solution()
        outputs = [variable.varValue for variable in self._outputs]
        if None in outputs:
            raise base.unsolved()
        solved = np.array([variable.varValue for variable in variables], dtype=float)
        return base.fill_unused(self, variables, solved), np.array(outputs, dtype=float)

    def value(self, expression: Any) -> float | None:
        return expression.value()

    def columns(self) -> Sequence[Any]:
        return self._new

    def start(self, variables: Sequence[Any], values: Floats) -> None:
        for variable, value in zip(variables, values.tolist(), strict=True):
            variable.varValue = value

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        example = "model.solve(pulp.HiGHS(msg=False, timeLimit=seconds))"
        return _PulpScratch(self, left_out, base.require_solve(solve, "PuLP", example))


class Pulp3Backend(PulpBackend):
    """For PuLP 3."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._by_name = {variable.name: variable for variable in model.variables()}

    def rows(self) -> Iterable[Any]:
        return self.model._constraints.values()  # its public view warns, and cannot remove a row

    def add_row(self, terms: list[tuple[Any, float]], sense: int, rhs: float, name: str) -> None:
        self.model.addConstraint(
            pulp.LpConstraint(pulp.LpAffineExpression(terms), sense, name, rhs)
        )

    def key(self, variable: Any) -> Hashable:
        if self._by_name.setdefault(variable.name, variable) is not variable:
            raise InputError(
                f"The input {variable} is not a variable of this model, which has another of that "
                "name. Pass that one, or give this one a name of its own."
            )
        return variable.name

    def require_solution(self) -> None:
        if self.model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            raise base.unsolved()

    def drop_rows(self, names: Sequence[str]) -> None:
        model = self.model
        rows = {id(model._constraints.pop(name, None)) for name in names}
        model.modifiedConstraints = [
            row for row in model.modifiedConstraints if id(row) not in rows
        ]
        # A problem remembers every variable that it has seen, and CBC fails on one that is in no
        # row. It lists again those that are still in use.
        model._variables = []
        model._variable_ids = {}

    def remove(self) -> None:
        model = self.model
        self.drop_rows(self._names)
        own = {variable.hash for variable in self._new}
        goal = model.objective
        if goal is not None and any(variable.hash in own for variable in goal):
            kept = [(variable, coef) for variable, coef in goal.items() if variable.hash not in own]
            model.objective = pulp.LpAffineExpression(kept, goal.constant, goal.name)


class Pulp4Backend(PulpBackend):
    """For PuLP 4."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._listed = model.variables()  # by id
        self._stats: Any = None

    def rows(self) -> Iterable[Any]:
        return self.model.constraints()

    def add_row(self, terms: list[tuple[Any, float]], sense: int, rhs: float, name: str) -> None:
        relation = pulp.LpAffineExpression.from_list(terms, -rhs)
        relation.sense = sense
        self.model.addConstraint(relation, name)

    def key(self, variable: Any) -> Hashable:
        if variable.id >= len(self._listed):  # a sum over two problems keeps only the numbers
            raise base.foreign(f"number {variable.id}")
        # PuLP has no public way to ask for a variable's problem.
        if variable._var.model_identity() != self._listed[0]._var.model_identity():
            raise base.foreign(variable)
        return variable.id

    def own(self, variable: Any) -> Any:
        return self._listed[variable.id]

    def use_result(self, result: Any) -> None:
        if result is not None and not isinstance(result, pulp.LpSolveStats):
            raise InputError(
                f"result= must be what solve() returned, not a {type(result).__name__}."
            )
        self._stats = result

    def require_solution(self) -> None:
        solver = self.model.solver
        if getattr(solver, "name", None) == "CPSAT":
            raise UnsupportedModelError(f"{base.CP_SAT} Solve with pulp.HiGHS() instead.")
        if solver is None or (self._stats is not None and not self._stats.has_solution):
            raise base.unsolved()
        # The problem keeps no status, so a failed solve leaves no trace but what its values break.
        for row in self.rows():
            if row.value() is None:
                raise base.unsolved()
            if _is_broken(row):
                raise base.stale(row.name)

    def drop_rows(self, names: Sequence[str]) -> None:
        """Leave them as ``0 == 0``, which is as near as PuLP 4 comes."""
        wanted = set(names)
        for row in self.rows():
            if row.name in wanted:
                row.subInPlace(pulp.LpAffineExpression.from_list(row.items(), row.constant))

    def remove(self) -> None:
        self.drop_rows(self._names)
        self.model.remove_variables(self._new)


def _is_broken(row: Any) -> bool:
    excess = -row.sense * row.value() if row.sense else abs(row.value())
    size = sum(abs(coef * variable.varValue) for variable, coef in row.items())
    return excess > base.BROKEN * max(size, 1.0)


class _PulpScratch(base.Scratch):
    def __init__(self, backend: PulpBackend, left_out: Sequence[Any], solve: base.Solve) -> None:
        model = backend.model
        self._solve = solve
        self.model = model.copy()
        self._backend = type(backend)(self.model)
        self._backend.drop_rows([name for block in left_out for name in block._names])
        inner = {each.name for block in left_out for each in block._new[len(block._outputs) :]}
        self.variables = [each for each in model.variables() if each.name not in inner]
        self._before = [(each, each.varValue) for each in self.variables]  # PuLP 3 shares them
        goal = model.objective
        self.sense = base.sense(goal is not None and len(goal), model.sense == pulp.LpMaximize)

    def own(self, variable: Any) -> Any:
        return self._backend.own(variable)

    def solve(self, seconds: float) -> float | None:
        copy = self.model
        result = self._solve(copy, seconds)
        try:
            self._backend.use_result(result if hasattr(result, "has_solution") else None)
            self._backend.require_solution()
        except NoSolutionError:
            return None
        return copy.objective.valueOrDefault() if self.sense else 0.0

    def values(self, variables: Sequence[Any]) -> list[float | None]:
        return [variable.varValue for variable in variables]

    def close(self) -> None:
        for variable, value in self._before:
            variable.varValue = value


base.register_backend(
    pulp.LpProblem, Pulp4Backend if hasattr(pulp, "LpSolveStats") else Pulp3Backend
)
