"""The gurobipy backend. Outputs are an ``MVar``."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import gurobipy as gp
import numpy as np

from cl_toolkit.backends import base
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program, Size


class GurobiBackend(base.Backend):
    """Writes a program with one matrix call for the variables and one for the rows."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        model.update()  # bounds cannot be read while changes are pending

    def unpack(self, inputs: Any) -> Any:
        if isinstance(inputs, gp.MQuadExpr):
            raise base.not_affine(inputs, "gurobipy")
        if isinstance(inputs, gp.MVar):
            return inputs.tolist()
        if isinstance(inputs, gp.MLinExpr):
            items = [inputs[at].item() if at else inputs.item() for at in np.ndindex(inputs.shape)]
            return base.object_table(items, inputs.shape).tolist()
        return inputs

    def terms(self, expression: Any) -> base.LinearTerms:
        if isinstance(expression, gp.MVar | gp.MLinExpr) and expression.size == 1:
            expression = expression.item()
        if isinstance(expression, gp.Var):
            return [expression], [1.0], 0.0
        if not isinstance(expression, gp.LinExpr):
            raise base.not_affine(expression, "gurobipy")
        places = range(expression.size())
        variables = map(expression.getVar, places)
        coefs = map(expression.getCoeff, places)
        return variables, coefs, expression.getConstant()

    def key(self, variable: Any) -> Hashable:
        try:
            self.model.getCol(variable)
        except gp.GurobiError:
            raise base.foreign(variable) from None
        return variable.index

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        lower = variable.LB
        upper = variable.UB
        kind = variable.VType
        if kind == gp.GRB.BINARY:
            lower = max(lower, 0.0)
            upper = min(upper, 1.0)
        if kind in (gp.GRB.SEMICONT, gp.GRB.SEMIINT):
            lower = min(lower, 0.0)
            upper = max(upper, 0.0)
        return lower, upper, kind in (gp.GRB.BINARY, gp.GRB.INTEGER, gp.GRB.SEMIINT)

    def pinned(self, variables: Sequence[Any]) -> Floats:
        values = super().pinned(variables)
        for place, variable in enumerate(variables):
            column = self.model.getCol(variable)
            for entry in range(column.size()):
                row = column.getConstr(entry)
                if row.Sense == gp.GRB.EQUAL and self.model.getRow(row).size() == 1:
                    values[place] = row.RHS / column.getCoeff(entry)
        return values

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        name = name or ""  # naming each item takes Gurobi longer than adding it
        kinds = np.array(program.kinds, dtype="U1")
        self._new = self.model.addMVar(
            len(kinds), lb=program.lower, ub=program.upper, vtype=kinds, name=name
        ).tolist()
        self.model.update()  # with UpdateMode=0, no row may use a variable that is pending
        self._outputs = self._new[: program.n_outputs]
        self._rows = []
        self._sides = []
        columns = [*variables, *self._new]
        if len(program.rhs):
            sides = program.senses, program.rhs
            self._rows = self.model.addMConstr(program.matrix, columns, *sides, name).tolist()
        if program.switches is not None:
            # Its slack on a binary lets an input that is held beside a split count as across it.
            for on, value, at, coefs, rhs in program.switches.rows(program.switches.contested):
                body = gp.LinExpr(coefs, [columns[column] for column in at])
                self._sides.append(
                    self.model.addGenConstrIndicator(columns[on], value, body <= rhs)
                )
        self.model.update()
        return gp.MVar.fromlist(self._outputs).reshape(program.output_shape)

    def size(self, program: Program) -> Size:
        return program.size._replace(constraints=len(program.rhs) + len(self._sides))

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        if not self.model.SolCount:
            raise base.unsolved()
        return _solved(variables), _solved(self._outputs)

    def value(self, expression: Any) -> float:
        if isinstance(expression, gp.MVar | gp.MLinExpr):
            expression = expression.item()
        return _solved([expression])[0]

    def remove(self) -> None:
        self.model.remove(self._sides)
        self.model.remove(self._rows)
        self.model.remove(self._new)
        self.model.update()

    def columns(self) -> Sequence[Any]:
        return self._new

    def start(self, variables: Sequence[Any], values: Floats) -> None:
        self.model.setAttr("Start", list(variables), values.tolist())
        self.model.update()

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        return _GurobiScratch(self.model, left_out, solve)


class _GurobiScratch(base.Scratch):
    def __init__(self, model: Any, left_out: Sequence[GurobiBackend], solve: Any) -> None:
        model.update()
        self._solve = solve or (lambda copy, seconds: copy.optimize())
        self.model = copy = model.copy()
        copy.Params.OutputFlag = 0
        self._copies = copy.getVars()
        rows = copy.getConstrs()
        indicators = copy.getGenConstrs()
        inner = {each.index for block in left_out for each in block._new[len(block._outputs) :]}
        for block in left_out:
            copy.remove([rows[row.index] for row in block._rows])
            copy.remove([indicators[side.index] for side in block._sides])
        copy.remove([self._copies[column] for column in inner])
        copy.update()
        self.variables = [each for each in model.getVars() if each.index not in inner]
        has_objective = copy.NumObj > 1 or copy.NumQNZs or any(each.Obj for each in copy.getVars())
        self.sense = base.sense(has_objective, copy.ModelSense == gp.GRB.MAXIMIZE)

    def own(self, variable: Any) -> Any:
        return self._copies[variable.index]

    def solve(self, seconds: float) -> float | None:
        self.model.Params.TimeLimit = seconds
        self._solve(self.model, seconds)
        if self.model.Status == gp.GRB.INTERRUPTED:
            raise KeyboardInterrupt  # Gurobi catches it
        solved = self.model.SolCount and self.model.Status != gp.GRB.UNBOUNDED
        return self.model.ObjVal if solved else None

    def values(self, variables: Sequence[Any]) -> Floats:
        return _solved(variables)

    def close(self) -> None:
        self.model.dispose()


def _solved(items: Sequence[Any]) -> Floats:
    try:
        return np.array([each.X if isinstance(each, gp.Var) else each.getValue() for each in items])
    except (gp.GurobiError, AttributeError):
        raise base.deleted() from None


base.register_backend(gp.Model, GurobiBackend)
