"""The highspy backend. Outputs are an object array of ``highs_var``."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import highspy
import numpy as np
from highspy.highs import highs_linear_expression, highs_var

from cl_toolkit.backends import base
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program

_Kind = highspy.HighsVarType
_SERIAL = count()
# For each model, the counts of rows and of columns of the removed embeddings that are still in it.
_EMPTIED: WeakKeyDictionary[Any, tuple[dict[str, int], dict[str, int]]] = WeakKeyDictionary()
_RENUMBERED = (
    "Columns were deleted after embed(), and HiGHS renumbered the rest, so an input or an output "
    "may stand for another column. Pass the inputs and list(embedding.output.flat) to "
    "deleteVariable(), which updates variables but not expressions, or fix a column at 0 instead."
)


class HighsBackend(base.Backend):
    """Writes a program with one call for the columns and one for the rows."""

    precise = True

    def terms(self, expression: Any) -> base.LinearTerms:
        if isinstance(expression, highs_var):
            try:
                own = expression.highs == self.model
            except ReferenceError:  # its model is gone
                own = False
            if not own:
                raise base.foreign(expression)
            return [expression.index], [1.0], 0.0
        if not isinstance(expression, highs_linear_expression) or expression.bounds is not None:
            raise base.not_affine(expression, "highspy")
        # An expression holds column numbers and no model, so `domain` can only check their range.
        return expression.idxs, expression.vals, expression.constant or 0.0

    def key(self, variable: Any) -> Hashable:
        return variable

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        if not 0 <= variable < self.model.getNumCol():
            raise base.foreign(f"column {variable}")
        _, _, lower, upper, _ = self.model.getCol(variable)
        status, kind = self.model.getColIntegrality(variable)
        if status != highspy.HighsStatus.kOk:
            kind = _Kind.kContinuous
        if kind in (_Kind.kSemiContinuous, _Kind.kSemiInteger):
            lower = min(lower, 0.0)
            upper = max(upper, 0.0)
        return lower, upper, kind in (_Kind.kInteger, _Kind.kSemiInteger)

    def pinned(self, variables: Sequence[Any]) -> Floats:
        values = super().pinned(variables)
        if not len(variables) or not self.model.getNumNz():
            return values
        order = np.argsort(variables)
        columns = np.array(variables, dtype=np.int32)[order]
        entries = self.model.getCols(len(columns), columns)[-1]
        if entries:
            _, starts, rows, coefs = self.model.getColsEntries(len(columns), columns)
            distinct, back = np.unique(rows, return_inverse=True)
            _, _, lower, upper, total = self.model.getRows(len(distinct), distinct)
            lengths = np.diff(self.model.getRowsEntries(len(distinct), distinct)[1], append=total)
            pins = ((lengths == 1) & (lower == upper))[back]
            owner = np.repeat(order, np.diff(starts, append=entries))
            values[owner[pins]] = lower[back][pins] / coefs[pins]
        return values

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        model = self.model
        size = program.size
        matrix = program.matrix
        first_row = model.getNumRow()
        first = model.getNumCol()
        new = np.arange(first, first + size.variables, dtype=np.int32)
        columns = np.concatenate([np.array(variables, dtype=np.int32), new])
        lower = np.where(program.senses == "<", -np.inf, program.rhs)
        upper = np.where(program.senses == ">", np.inf, program.rhs)
        entries = (matrix.nnz, matrix.indptr[:-1], columns[matrix.indices], matrix.data)
        failed = highspy.HighsStatus.kError
        if (
            model.addVars(len(new), program.lower, program.upper) == failed
            or model.addRows(size.constraints, lower, upper, *entries) == failed
        ):
            model.deleteCols(model.getNumCol() - first, new)
            raise InputError("HiGHS refuses numbers this large. Tighten the bounds on the inputs.")
        whole = new[program.first_gauge :]
        if len(whole):
            kinds = np.full(len(whole), int(_Kind.kInteger), dtype=np.uint8)
            model.changeColsIntegrality(len(whole), whole, kinds)

        # HiGHS renumbers on deletion, so the block is found again by the names of its first items.
        self._tag = re.sub(r"\W", "_", f"{name or 'learned'}_{next(_SERIAL)}", flags=re.ASCII)
        self._rows = range(first_row, first_row + size.constraints)
        self._columns = range(first, first + size.variables)
        self._mark(self._rows, self._columns)
        self._outputs = [highs_var(int(index), model) for index in new[: program.n_outputs]]
        return base.object_table(self._outputs, program.output_shape)

    def _mark(self, rows: range, columns: range) -> None:
        if rows:
            self.model.passRowName(rows[0], self._tag)
        if columns:
            self.model.passColName(columns[0], self._tag)

    def _find(self, lookup: Any, written: range) -> range:
        """Locate the block. Writing a file can replace every name; it is then where it was."""
        status, first = lookup(self._tag) if written else (None, 0)
        return range(first, first + len(written)) if status == highspy.HighsStatus.kOk else written

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        if not _is_solved(self.model):
            raise base.unsolved()
        self._values = np.array(self.model.getSolution().col_value)
        # After a deletion these are other columns, or none. `value` follows the user's objects.
        as_read = [self._values[at] if at < len(self._values) else np.nan for at in variables]
        return np.array(as_read), np.array([self.value(output) for output in self._outputs])

    def value(self, expression: Any) -> float:
        expression = highs_linear_expression(expression)
        if not all(0 <= index < len(self._values) for index in expression.idxs):
            raise InputError(_RENUMBERED) if self.advice() else base.deleted()
        return expression.evaluate(self._values)

    def advice(self) -> str:
        moved = self._find(self.model.getColByName, self._columns) != self._columns
        return _RENUMBERED if moved else ""

    def remove(self) -> None:
        """Delete the block if it is last. Otherwise empty it, so that no later index moves."""
        model = self.model
        rows = self._find(model.getRowByName, self._rows)
        columns = self._find(model.getColByName, self._columns)
        self._mark(rows, columns)
        for row in rows:
            model.changeRowBounds(row, -np.inf, np.inf)
        at = np.array(columns, dtype=np.int32)
        zeros = np.zeros(len(columns))
        if len(at):
            model.changeColsBounds(len(at), at, zeros, zeros)
            model.changeColsIntegrality(len(at), at, zeros.astype(np.uint8))
        emptied_rows, emptied_columns = _EMPTIED.setdefault(model, ({}, {}))
        emptied_rows[self._tag] = len(rows)
        emptied_columns[self._tag] = len(columns)
        _delete_trailing(emptied_rows, model.getRowByName, model.getNumRow, model.deleteRows)
        _delete_trailing(emptied_columns, model.getColByName, model.getNumCol, model.deleteCols)

    def columns(self) -> range:
        return self._find(self.model.getColByName, self._columns)

    def start(self, variables: Sequence[Any], values: Floats) -> None:
        # HiGHS keeps one start, with infinity where it has no value. Other embeddings' values stay.
        solution = self.model.getSolution()
        start = np.array(solution.col_value)
        if not solution.value_valid or self.model.getInfo().valid:  # none, or a solve's result
            start = np.full(self.model.getNumCol(), np.inf)
        start[np.array(variables, dtype=int)] = values
        known = np.flatnonzero(np.isfinite(start)).astype(np.int32)
        if self.model.setSolution(len(known), known, start[known]) == highspy.HighsStatus.kError:
            raise InputError("HiGHS refuses the start, since a value is outside its bounds.")

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        return _HighsScratch(self.model, left_out, solve)


class _HighsScratch(base.Scratch):
    def __init__(self, model: Any, left_out: Sequence[HighsBackend], solve: Any) -> None:
        self._solve = solve
        self._options = model.getOptions()
        self.model = self._copy(model)
        rows = [row for each in left_out for row in each._find(model.getRowByName, each._rows)]
        inner = [column for each in left_out for column in each.columns()[len(each._outputs) :]]
        self.model.deleteRows(len(rows), np.sort(rows).astype(np.int32))
        self.model.deleteCols(len(inner), np.sort(inner).astype(np.int32))
        maximises = model.getObjectiveSense()[1] == highspy.ObjSense.kMaximize
        has_objective = np.any(self.model.getLp().col_cost_) or model.getHessianNumNz()
        self.sense = base.sense(has_objective, maximises)
        self.variables = np.setdiff1d(np.arange(model.getNumCol()), inner).tolist()
        self._places = {column: place for place, column in enumerate(self.variables)}

    def _copy(self, model: Any) -> Any:
        copy = highspy.Highs()
        copy.passOptions(self._options)
        copy.silent()
        copy.passModel(model.getModel())
        return copy

    def own(self, variable: Any) -> int:
        return self._places[variable]

    def solve(self, seconds: float) -> float | None:
        highs = self._copy(self.model)  # the time limit of an LP counts all runs of one object
        highs.setOptionValue("time_limit", seconds)
        if self._solve is None:
            highs.run()
        else:
            self._solve(highs, seconds)
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded or not _is_solved(highs):
            return None
        self._values = np.array(highs.getSolution().col_value)
        return highs.getObjectiveValue()

    def values(self, variables: Sequence[Any]) -> Floats:
        return self._values[list(variables)]


def _is_solved(model: Any) -> bool:
    info = model.getInfo()
    feasible = int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return info.valid and info.primal_solution_status == feasible


def _delete_trailing(emptied: dict[str, int], lookup: Any, total: Any, delete: Any) -> None:
    """Delete the emptied blocks that nothing lies behind, the newest first."""
    found = [(lookup(tag), tag) for tag, length in emptied.items() if length]
    starts = [(first, tag) for (status, first), tag in found if status == highspy.HighsStatus.kOk]
    for first, tag in sorted(starts, reverse=True):
        if first + emptied[tag] == total():
            delete(emptied.pop(tag), np.arange(first, total(), dtype=np.int32))


base.register_backend(highspy.Highs, HighsBackend)
