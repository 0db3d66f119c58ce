"""The linopy backend, which serves PyPSA too. Outputs are a ``Variable`` of two dimensions."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.expressions import ScalarLinearExpression
from linopy.variables import ScalarVariable

from cl_toolkit.backends import base
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program
from cl_toolkit.tables.containers import Columns, Labelled, axis_of

_LABELLED = (linopy.Variable, linopy.LinearExpression, xr.DataArray)
_SIGNS = {"<": "<=", ">": ">=", "=": "="}


@dataclass(frozen=True, eq=False)
class _Cell:
    """One affine expression over variable labels. Label -1 is linopy's absent term."""

    labels: np.ndarray
    coefs: np.ndarray
    constant: float
    source: Any = None  # the user's variable or expression
    place: int = 0  # of this cell in it, in C order


class LinopyBackend(base.Backend):
    """Writes a program as a few flat variables and constraints. A variable is its label."""

    takes_start = False

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._indexes: list[pd.Index] = []  # the inputs' coordinates; one may be the rows'
        self._flat: dict[tuple[str, str], np.ndarray] = {}
        self._values: dict[int, np.ndarray] = {}  # of the user's objects, by their id

    def unpack(self, inputs: Any) -> Any:
        if isinstance(inputs, list | tuple) and any(map(_is_column, inputs)):
            return Columns(inputs)
        if isinstance(inputs, pd.Series):
            self._indexes.append(_named(inputs.index, inputs.index.name or "row"))
        if not isinstance(inputs, _LABELLED):
            return inputs
        cells, indexes = self._cells(inputs)
        self._indexes[:0] = indexes  # a named coordinate goes before a Series' index
        return Labelled(cells, tuple(axis_of(index, index.name) for index in indexes))

    def _row_index(self, rows: int) -> pd.Index:
        """Return the inputs' coordinate that labels the rows, in their order."""
        for labels in self.row_labels:
            for index in self._indexes:
                own = index.tolist()
                if own == list(labels):
                    return index
                if len(own) == len(labels) and set(own) == set(labels):
                    places = {label: place for place, label in enumerate(own)}
                    return _named(index[[places[label] for label in labels]], index.name)
        return pd.RangeIndex(rows, name="row")

    def _cells(self, item: Any) -> tuple[np.ndarray, list[pd.Index]]:
        if isinstance(item, xr.DataArray):
            return item.values.astype(object), _indexes(item)
        self._require_own(item)
        source = item
        if isinstance(item, linopy.Variable):
            if (item.labels < 0).any():
                raise InputError(f"The input {item.name} is masked in places. Select the rest.")
            item = item.to_linexpr()
        dims = list(item.coord_dims)
        constant = item.const.transpose(*dims)
        labels, coefs = (
            part.transpose(*dims, ...).values.reshape(constant.size, -1)
            for part in (item.vars, item.coeffs)
        )
        cells = [
            _Cell(labels[place], coefs[place], value, source, place)
            for place, value in enumerate(constant.values.flat)
        ]
        return base.object_table(cells, constant.shape), _indexes(constant)

    def _require_own(self, item: Any) -> None:
        if item.model is not self.model:
            raise base.foreign(item.name if isinstance(item, linopy.Variable) else "expression")

    def terms(self, expression: Any) -> base.LinearTerms:
        if isinstance(expression, _LABELLED) and not _dims(expression):
            expression = self._cells(expression)[0].item()
        if isinstance(expression, ScalarVariable | ScalarLinearExpression):
            self._require_own(expression)
        if isinstance(expression, ScalarVariable):
            expression = expression.to_scalar_linexpr()
        if isinstance(expression, ScalarLinearExpression):
            expression = _Cell(np.array(expression.vars), np.array(expression.coeffs), 0.0)
        if not isinstance(expression, _Cell):
            raise base.not_affine(expression, "linopy")
        present = expression.labels >= 0
        return expression.labels[present].tolist(), expression.coefs[present], expression.constant

    def key(self, variable: Any) -> Hashable:
        return variable

    def _read(self, label: int, *attributes: str) -> tuple[Any, list[float]]:
        """Return the array variable that holds a label, and its attributes at that label."""
        variables = self.model.variables
        name = next((each for each in variables if label in range(*variables[each].range)), None)
        if name is None:  # it was removed, or came in with an expression of another model
            raise base.foreign(f"with the label {label}")
        owner = variables[name]
        for attribute in attributes:
            if (name, attribute) not in self._flat:
                values = getattr(owner, attribute).broadcast_like(owner.labels)
                self._flat[name, attribute] = values.transpose(*owner.labels.dims).values.ravel()
        return owner, [self._flat[name, each][label - owner.range[0]] for each in attributes]

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        owner, (lower, upper) = self._read(variable, "lower", "upper")
        if owner.attrs.get("semi_continuous"):
            lower = min(lower, 0.0)
        return lower, upper, bool(owner.attrs["binary"] or owner.attrs["integer"])

    def pinned(self, variables: Sequence[Any]) -> Floats:
        values: dict[int, float] = {}
        for _, rows in self.model.constraints.items():
            if rows.nterm == 1 and (rows.sign == "=").any():
                parts = (rows.vars, rows.coeffs, rows.rhs, rows.sign, rows.labels)
                label, coef, rhs, sign, row = (part.values.ravel() for part in xr.broadcast(*parts))
                pins = (sign == "=") & (row >= 0) & (coef != 0)
                values.update(zip(label[pins].tolist(), rhs[pins] / coef[pins], strict=True))
        return np.array([values.get(label, np.nan) for label in variables], dtype=float)

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        taken = {*self.model.variables, *self.model.constraints}
        candidates = (f"learned{n}" for n in count()) if name is None else [name]
        for stem in candidates:
            if not any(each == stem or each.startswith(f"{stem}-") for each in taken):
                break
        else:
            raise InputError(f"The model already uses the name {name!r}. Choose another.")
        self._variables: list[str] = []
        self._constraints: list[str] = []
        rows, outputs = program.output_shape
        table = [self._row_index(rows), pd.RangeIndex(outputs, name="output")]
        auxiliary = [pd.RangeIndex(program.first_gauge - program.n_outputs, name=f"{stem}-a")]
        gauge = [pd.RangeIndex(program.n_gauges, name=f"{stem}-g")]
        binary = [pd.RangeIndex(program.n_binaries, name=f"{stem}-b")]
        labels = [
            np.array(variables, dtype=int),
            self._write_variables(program, 0, table, stem),
            self._write_variables(program, program.n_outputs, auxiliary, f"{stem}-auxiliary"),
            self._write_variables(program, program.first_gauge, gauge, f"{stem}-gauge"),
            self._write_variables(program, program.n_continuous, binary, f"{stem}-binary"),
        ]
        self._new = np.concatenate(labels[1:]).tolist()
        self._write_rows(program, np.concatenate(labels), stem)
        self._output = self.model.variables[stem] if outputs else None
        return np.empty((rows, 0), dtype=object) if self._output is None else self._output

    def _write_variables(
        self, program: Program, first: int, coords: list[pd.Index], name: str
    ) -> np.ndarray:
        """Add the program's variables from `first` on as one array, and return their labels."""
        shape = tuple(map(len, coords))
        if 0 in shape:
            return np.empty(0, dtype=int)
        at = slice(first, first + int(np.prod(shape)))
        lower, upper = (
            xr.DataArray(end[at].reshape(shape), coords) for end in (program.lower, program.upper)
        )
        kind = program.kinds[first]
        new = self.model.add_variables(
            lower, upper, name=name, binary=kind == "B", integer=kind == "I"
        )
        self._variables.append(name)
        return new.labels.values.ravel()

    def _write_rows(self, program: Program, labels: np.ndarray, stem: str) -> None:
        """Group rows of similar length, since linopy pads each group to its longest row."""
        lengths = np.diff(program.matrix.indptr)
        groups = np.ceil(np.log2(np.maximum(lengths, 2)) / 2)
        for number, group in enumerate(np.unique(groups)):
            at = np.flatnonzero(groups == group)
            block = program.matrix[at]
            name = f"{stem}-rows{number}"
            filled = np.arange(lengths[at].max()) < lengths[at][:, None]
            columns = np.full(filled.shape, -1)
            coefs = np.zeros(filled.shape)
            columns[filled] = labels[block.indices]
            coefs[filled] = block.data
            dims = (f"{stem}-r", "_term")
            coords = {f"{stem}-r": at}
            data = xr.Dataset({"vars": (dims, columns), "coeffs": (dims, coefs)}, coords)
            signs = xr.DataArray([_SIGNS[sense] for sense in program.senses[at]], coords, dims[:1])
            rhs = xr.DataArray(program.rhs[at], coords, dims[:1])
            self.model.add_constraints(linopy.LinearExpression(data, self.model), signs, rhs, name)
            self._constraints.append(name)

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        self._flat.clear()
        self._values.clear()
        try:
            inputs = np.array([self._read(label, "solution")[1][0] for label in variables])
            outputs = np.empty(0) if self._output is None else self._output.solution.values.ravel()
        except (AttributeError, KeyError):
            raise base.unsolved() from None
        if self.model.status != "ok" or np.isnan(outputs).any():
            raise base.unsolved()
        return base.fill_unused(self, variables, inputs), outputs

    def value(self, expression: Any) -> float | None:
        if not isinstance(expression, _Cell):
            return None  # linopy's scalar expressions cannot change, and have no solution
        labels = expression.labels[expression.labels >= 0]
        if any(np.isnan(self._read(label, "solution")[1][0]) for label in labels):
            return None  # a variable in no row has no value, and linopy would take it for 0
        source = expression.source
        if id(source) not in self._values:
            # A slice of a variable that was taken before the solve has no solution of its own.
            solvable = source.to_linexpr() if isinstance(source, linopy.Variable) else source
            self._values[id(source)] = solvable.solution.transpose(*_dims(source)).values.ravel()
        value = self._values[id(source)][expression.place]
        return None if np.isnan(value) else value

    def remove(self) -> None:
        self.model.remove_constraints(self._constraints)
        for name in self._variables:
            self.model.remove_variables(name)

    def columns(self) -> Sequence[int]:
        return self._new

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        solve = base.require_solve(solve, "linopy", 'model.solve("highs", time_limit=seconds)')
        return _LinopyScratch(self.model, left_out, solve)


class _LinopyScratch(base.Scratch):
    variables = ()  # no start is set, so the user's own are not needed

    def __init__(self, model: Any, left_out: Sequence[LinopyBackend], solve: base.Solve) -> None:
        self._solve = solve
        self.model = model.copy()
        for block in left_out:
            self.model.remove_constraints(block._constraints)
            for name in block._variables[block._output is not None :]:
                self.model.remove_variables(name)
        self.sense = base.sense(True, model.objective.sense == "max")  # linopy requires one

    def solve(self, seconds: float) -> float | None:
        self._solve(self.model, seconds)
        objective = self.model.objective.value if self.model.status == "ok" else None
        return objective if objective is not None and np.isfinite(objective) else None

    def values(self, variables: Sequence[int]) -> Floats:
        arrays = [self.model.variables[name] for name in self.model.variables]
        labels = np.concatenate([each.labels.values.ravel() for each in arrays])
        solution = np.concatenate([each.solution.values.ravel() for each in arrays])
        return pd.Series(solution, labels).loc[list(variables)].to_numpy()


def _indexes(array: Any) -> list[pd.Index]:
    return [_named(array.get_index(dim), dim) for dim in array.dims]


def _named(index: pd.Index, name: Hashable) -> pd.Index:
    index = index.copy()
    index.name = name  # a MultiIndex, as PyPSA's periods and snapshots are, has none
    return index


def _dims(item: Any) -> tuple[Hashable, ...]:
    return item.dims if isinstance(item, xr.DataArray) else item.coord_dims


def _is_column(item: Any) -> bool:
    return isinstance(item, _LABELLED) and len(_dims(item)) == 1


base.register_backend(linopy.Model, LinopyBackend)
