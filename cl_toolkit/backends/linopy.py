"""The linopy backend, which serves PyPSA too. Outputs are a ``Variable`` of two dimensions."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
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

_LABELLED = (linopy.Variable, linopy.LinearExpression, xr.DataArray)
_SIGNS = {"<": "<=", ">": ">=", "=": "="}


@dataclass(frozen=True, eq=False)
class _Cell:
    """One affine expression over variable labels. Label -1 is linopy's absent term."""

    labels: np.ndarray
    coefs: np.ndarray
    constant: float


class LinopyBackend(base.Backend):
    """Writes a program as a few flat variables and constraints. A variable is its label."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._index: pd.Index | None = None  # the rows' coordinate, taken from the inputs
        self._flat: dict[tuple[str, str], np.ndarray] = {}

    def unpack(self, inputs: Any) -> Any:
        if isinstance(inputs, Mapping):
            return {key: self._column(item) for key, item in inputs.items()}
        if isinstance(inputs, list | tuple) and any(map(_is_column, inputs)):
            columns = [np.asarray(self._column(item), dtype=object) for item in inputs]
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        if not isinstance(inputs, _LABELLED):
            return inputs
        cells, indexes = self._cells(inputs)
        if cells.ndim == 2:
            self._index = indexes[0]
            return pd.DataFrame(cells, columns=indexes[1])
        if cells.ndim == 1 and all(isinstance(label, str) for label in indexes[0]):
            return pd.Series(cells, index=indexes[0])
        if cells.ndim == 1:
            self._index = indexes[0]
        return cells if cells.ndim else cells.item()

    def _column(self, item: Any) -> Any:
        """Read one feature, in the row order of the first feature that has a coordinate."""
        if isinstance(item, pd.Series):
            cells, index = item.to_numpy(dtype=object), item.index.copy()
            index.name = index.name or "row"
        elif _is_column(item):
            cells, (index,) = self._cells(item)
        else:
            return self.unpack(item) if isinstance(item, _LABELLED) else item
        if self._index is None or (self._index.name == "row" and index.equals(self._index)):
            self._index = index
        if index.equals(self._index):
            return cells
        order = index.get_indexer(self._index)
        if len(index) != len(self._index) or (order < 0).any():
            raise InputError("The inputs have different coordinates. Select the same in each.")
        return cells[order]

    def _cells(self, item: Any) -> tuple[np.ndarray, list[pd.Index]]:
        if isinstance(item, xr.DataArray):
            return item.values.astype(object), _indexes(item)
        if item.model is not self.model:
            raise base.foreign(getattr(item, "name", "expression"))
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
        cells = list(map(_Cell, labels, coefs, constant.values.ravel()))
        return base.object_table(cells, constant.shape), _indexes(constant)

    def terms(self, expression: Any) -> base.Terms:
        if isinstance(expression, _LABELLED) and not _dims(expression):
            expression = self._cells(expression)[0].item()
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
        name, owner = next(
            (name, each) for name, each in self.model.variables.items() if label < each.range[1]
        )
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
        index = self._index
        if index is None or len(index) != rows or outputs == 0:
            index = pd.RangeIndex(rows, name="row")

        table = [index, pd.RangeIndex(outputs, name="output")]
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
            block, name = program.matrix[at], f"{stem}-rows{number}"
            filled = np.arange(lengths[at].max()) < lengths[at][:, None]
            columns, coefs = np.full(filled.shape, -1), np.zeros(filled.shape)
            columns[filled], coefs[filled] = labels[block.indices], block.data
            dims, coords = (f"{stem}-r", "_term"), {f"{stem}-r": at}
            data = xr.Dataset({"vars": (dims, columns), "coeffs": (dims, coefs)}, coords)
            signs = xr.DataArray([_SIGNS[sense] for sense in program.senses[at]], coords, dims[:1])
            rhs = xr.DataArray(program.rhs[at], coords, dims[:1])
            self.model.add_constraints(linopy.LinearExpression(data, self.model), signs, rhs, name)
            self._constraints.append(name)

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        self._flat.clear()
        try:
            inputs = np.array([self._read(label, "solution")[1][0] for label in variables])
            outputs = np.empty(0) if self._output is None else self._output.solution.values.ravel()
        except (AttributeError, KeyError):
            raise base.unsolved() from None
        if self.model.status != "ok" or np.isnan(outputs).any():
            raise base.unsolved()
        # A variable that is in no row has no value, so any value in its range will do.
        for place in np.flatnonzero(np.isnan(inputs)).tolist():
            inputs[place] = np.clip(0.0, *self.domain(variables[place])[:2])
        return inputs, outputs

    def remove(self) -> None:
        self.model.remove_constraints(self._constraints)
        for name in self._variables:
            self.model.remove_variables(name)


def _indexes(array: Any) -> list[pd.Index]:
    indexes = [array.get_index(dim).copy() for dim in array.dims]
    for dim, index in zip(array.dims, indexes, strict=True):
        index.name = dim  # a MultiIndex, as PyPSA's periods and snapshots are, has none
    return indexes


def _dims(item: Any) -> tuple[Hashable, ...]:
    return item.dims if isinstance(item, xr.DataArray) else item.coord_dims


def _is_column(item: Any) -> bool:
    return isinstance(item, _LABELLED) and len(_dims(item)) == 1


base.register_backend(linopy.Model, LinopyBackend)
