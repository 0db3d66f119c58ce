"""The backend for OR-Tools' MathOpt. Outputs are an object array of ``Variable``."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from itertools import islice
from typing import Any

import numpy as np
from ortools.math_opt.python import mathopt

from cl_toolkit.backends import base
from cl_toolkit.errors import InputError, NoSolutionError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program


class MathOptBackend(base.Backend):
    """Writes a program row by row. The solution is not in the model, so `verify` is given it."""

    caveat = f"Solve this model with SolverType.HIGHS or GSCIP, and not CP_SAT. {base.CP_SAT}"

    def terms(self, expression: Any) -> base.LinearTerms:
        if not isinstance(expression, mathopt.LinearBase):
            raise base.not_affine(expression, "MathOpt")
        flat = mathopt.as_flat_linear_expression(expression)
        return flat.terms.keys(), flat.terms.values(), flat.offset

    def key(self, variable: Any) -> Hashable:
        present = self.model.has_variable(variable.id)
        if not (present and self.model.get_variable(variable.id).elemental is variable.elemental):
            raise base.foreign(f"with the id {variable.id}")
        return variable.id

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        self.key(variable)  # it may have been deleted since
        return variable.lower_bound, variable.upper_bound, variable.integer

    def pinned(self, variables: Sequence[Any]) -> Floats:
        values = super().pinned(variables)
        for place, variable in enumerate(variables):
            for row in self.model.column_nonzeros(variable):
                if row.lower_bound == row.upper_bound and len(list(islice(row.terms(), 2))) == 1:
                    values[place] = row.lower_bound / row.get_coefficient(variable)
        return values

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        model = self.model
        # Names must be distinct, and an id is never given out twice.
        first = model.get_next_variable_id()
        self._new = [
            model.add_variable(
                lb=program.lower[index],
                ub=program.upper[index],
                is_integer=kind != "C",
                name=f"{name}_{first + index}" if name else "",
            )
            for index, kind in enumerate(program.kinds)
        ]
        columns = [*variables, *self._new]
        self._rows = []
        for at, coefs, sense, rhs in program.rows():
            row = model.add_linear_constraint(
                lb=-np.inf if sense == "<" else rhs, ub=np.inf if sense == ">" else rhs
            )
            for column, coef in zip(at, coefs, strict=True):
                row.set_coefficient(columns[column], coef)
            self._rows.append(row)
        self._outputs = self._new[: program.n_outputs]
        return base.object_table(self._outputs, program.output_shape)

    def use_result(self, result: Any) -> None:
        if result is None:
            raise NoSolutionError(
                "A MathOpt model holds no solution. Pass what the solver returned: "
                "verify(result=mathopt.solve(...))."
            )
        if not isinstance(result, mathopt.SolveResult):
            raise InputError(f"result= must be a SolveResult, not a {type(result).__name__}.")
        if not result.has_primal_feasible_solution():
            raise NoSolutionError(f"{base.unsolved()} {self.caveat}")
        if _may_be_of_cp_sat(result):
            warnings.warn(f"This result seems to be CP-SAT's. {self.caveat}", stacklevel=4)
        self._values = result.variable_values()

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        if not all(variable in self._values for variable in (*variables, *self._outputs)):
            raise NoSolutionError(
                "This result is of another model, or from before embed(). Solve this model again."
            )
        inputs = [self._values[variable] for variable in variables]
        outputs = [self._values[variable] for variable in self._outputs]
        return np.array(inputs), np.array(outputs)

    def value(self, expression: Any) -> float:
        return mathopt.evaluate_expression(expression, self._values)

    def remove(self) -> None:
        for row in self._rows:
            self.model.delete_linear_constraint(row)
        for variable in self._new:
            self.model.delete_variable(variable)

    def columns(self) -> Sequence[Any]:
        return self._new

    def start(self, variables: Sequence[Any], values: Floats) -> Any:
        return mathopt.SolutionHint(dict(zip(variables, values.tolist(), strict=True)))

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        example = (
            "mathopt.solve(model, mathopt.SolverType.HIGHS, "
            "params=mathopt.SolveParameters(time_limit=timedelta(seconds=seconds)))"
        )
        return _MathOptScratch(self.model, left_out, base.require_solve(solve, "MathOpt", example))


class _MathOptScratch(base.Scratch):
    def __init__(self, model: Any, left_out: Sequence[MathOptBackend], solve: base.Solve) -> None:
        self._solve = solve
        self.model = copy = mathopt.Model.from_model_proto(model.export_model())  # keeps the ids
        for block in left_out:
            for row in block._rows:
                copy.delete_linear_constraint(copy.get_linear_constraint(row.id))
            for variable in block._new[len(block._outputs) :]:
                copy.delete_variable(self.own(variable))
        self.variables = [model.get_variable(each.id) for each in copy.variables()]
        goal = copy.objective
        self.sense = base.sense([*goal.linear_terms(), *goal.quadratic_terms()], goal.is_maximize)

    def own(self, variable: Any) -> Any:
        return self.model.get_variable(variable.id)

    def solve(self, seconds: float) -> float | None:
        self._result = result = self._solve(self.model, seconds)
        if not isinstance(result, mathopt.SolveResult):
            raise InputError("For MathOpt, solve= must return what mathopt.solve returned.")
        unbounded = result.termination.reason == mathopt.TerminationReason.UNBOUNDED
        solved = result.has_primal_feasible_solution() and not unbounded
        return result.objective_value() if solved else None

    def values(self, variables: Sequence[Any]) -> list[float]:
        return self._result.variable_values(list(variables))


def _may_be_of_cp_sat(result: Any) -> bool:
    """A result does not name its solver, but the others leave a detail, a count or dual values."""
    stats = result.solve_stats
    counts = (stats.simplex_iterations, stats.barrier_iterations, stats.node_count)
    named = "highs" in result.termination.detail.lower() or result.gscip_specific_output is not None
    return not (named or any(counts) or result.has_dual_feasible_solution())


base.register_backend(mathopt.Model, MathOptBackend)
