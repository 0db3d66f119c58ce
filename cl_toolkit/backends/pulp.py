"""The PuLP backend. Outputs are an object array of ``LpVariable``."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from itertools import count
from typing import Any

import numpy as np
import pulp

from cl_toolkit.backends import base
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program

_SENSES = {"<": pulp.LpConstraintLE, ">": pulp.LpConstraintGE, "=": pulp.LpConstraintEQ}
_SOLVED = (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)


class PulpBackend(base.Backend):
    """Writes a program row by row. A variable joins a problem when a row first uses it."""

    # CBC, the default solver, reports eight digits, and so rounds by up to 5e-8 of a value.
    resolution = 6e-8

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._by_name = {variable.name: variable for variable in model.variables()}

    @property
    def _all_rows(self) -> dict[str, Any]:
        # PuLP 3.3 moved the rows behind a view that warns, and has no call that removes one.
        rows = getattr(self.model, "_constraints", None)
        return self.model.constraints if rows is None else rows

    def terms(self, expression: Any) -> base.Terms:
        if isinstance(expression, pulp.LpVariable):
            return [expression], [1.0], 0.0
        if not isinstance(expression, pulp.LpAffineExpression):
            raise base.not_affine(expression, "PuLP")
        return expression.keys(), expression.values(), expression.constant

    def key(self, variable: Any) -> Hashable:
        # Variables belong to no problem, but solvers know them by name alone.
        if self._by_name.setdefault(variable.name, variable) is not variable:
            raise InputError(
                f"The input {variable} is not a variable of this model, which has another of that "
                "name. Pass that one, or give this one a name of its own."
            )
        return variable.name

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        lower = -np.inf if variable.lowBound is None else variable.lowBound
        upper = np.inf if variable.upBound is None else variable.upBound
        return lower, upper, variable.cat == pulp.LpInteger

    def pinned(self, variables: Sequence[Any]) -> Floats:
        values = {}
        for row in self._all_rows.values():
            if row.sense == pulp.LpConstraintEQ and len(row) == 1:
                ((variable, coef),) = row.items()
                if coef:
                    values[variable.name] = -row.constant / coef
        return np.array([values.get(variable.name, np.nan) for variable in variables], dtype=float)

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        stem = self._free_name(name)
        add_variable = getattr(self.model, "add_variable", pulp.LpVariable)
        self._new = []
        for index, kind in enumerate(program.kinds):
            lower = base.finite_or_none(program.lower[index])
            upper = base.finite_or_none(program.upper[index])
            category = pulp.LpContinuous if kind == "C" else pulp.LpInteger
            self._new.append(add_variable(f"{stem}_{index}", lower, upper, category))
        columns = [*variables, *self._new]
        self._names = []
        for index, (at, coefs, sense, rhs) in enumerate(program.rows()):
            body = pulp.LpAffineExpression(zip(map(columns.__getitem__, at), coefs, strict=True))
            self._names.append(f"{stem}_row{index}")
            self.model.addConstraint(pulp.LpConstraint(body, _SENSES[sense], self._names[-1], rhs))
        self._outputs = self._new[: program.n_outputs]
        return base.object_table(self._outputs, program.output_shape)

    def _free_name(self, name: str | None) -> str:
        taken = {each.rpartition("_")[0] for each in (*self._by_name, *self._all_rows)}
        if name is None:
            return next(stem for n in count() if (stem := f"learned{n}") not in taken)
        stem = re.sub(r"\W", "_", name, flags=re.ASCII)
        if stem in taken:
            raise InputError(f"The model already uses the name {name!r}. Choose another.")
        return stem

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        outputs = [variable.varValue for variable in self._outputs]
        if self.model.sol_status not in _SOLVED or None in outputs:
            raise base.unsolved()
        solved = np.array([variable.varValue for variable in variables], dtype=float)
        return base.fill_unused(self, variables, solved), np.array(outputs, dtype=float)

    def value(self, expression: Any) -> float | None:
        return expression.value()

    def remove(self) -> None:
        model = self.model
        rows = {id(self._all_rows.pop(name, None)) for name in self._names}
        model.modifiedConstraints = [
            row for row in model.modifiedConstraints if id(row) not in rows
        ]
        # A problem remembers every variable that it has seen, and lists again those still in use.
        gone = {variable.hash for variable in self._new}
        model._variables = [each for each in model._variables if each.hash not in gone]
        model._variable_ids = {each.hash: each for each in model._variables}


base.register_backend(pulp.LpProblem, PulpBackend)
