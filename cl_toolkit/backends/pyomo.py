"""The Pyomo backend. Each embedding is a sub-block, and outputs are an object array."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    identify_mutable_parameters,
    identify_variables,
)
from pyomo.repn import generate_standard_repn

from cl_toolkit.backends import base
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program

# For each constraint component: how many of its rows were read, and the values that they pin.
_SCANNED: WeakKeyDictionary[Any, tuple[int, dict[int, Any]]] = WeakKeyDictionary()
_FAILED = (pyo.TerminationCondition.infeasible, pyo.TerminationCondition.unbounded)


class PyomoBackend(base.Backend):
    """Writes a program as a block with `output`, `auxiliary`, `gauge`, `binary` and `rows`."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        if not model.is_constructed():
            raise InputError("The Pyomo model is abstract. Embed into its create_instance().")

    def unpack(self, inputs: Any) -> Any:
        if isinstance(inputs, IndexedComponent_slice):
            inputs = pyo.Reference(inputs)
        if isinstance(inputs, pyo.Component):
            # A scalar component would pass for an array of one.
            return dict(inputs.items()) if inputs.is_indexed() else base.single(inputs)
        return inputs

    def terms(self, expression: Any) -> base.LinearTerms:
        if not hasattr(expression, "is_potentially_variable"):
            raise base.not_affine(expression, "Pyomo")
        if expression.is_variable_type():
            return [expression], [1.0], 0.0
        if expression.is_expression_type() and not expression.is_numeric_type():
            raise base.not_affine(expression, "Pyomo")
        form = generate_standard_repn(expression, compute_values=False, quadratic=False)
        if not form.is_linear():
            raise base.not_affine(expression, "Pyomo")
        numbers = [*form.linear_coefs, form.constant]
        if _has_named_part(expression) or not all(map(pyo.is_constant, numbers)):
            # A named expression, a mutable parameter or a fixed variable may change, and the
            # user's own rows would follow it. So the expression stays whole.
            return [expression], [1.0], 0.0
        *coefs, constant = map(pyo.value, numbers)
        return form.linear_vars, coefs, constant

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        if not variable.is_variable_type():
            return self._range_of(variable)
        self._require_own(variable)
        if variable.fixed and variable.value is not None:
            return variable.value, variable.value, variable.is_integer() and not variable.value % 1
        return *_limits(variable), variable.is_integer()

    def _require_own(self, component: Any) -> None:
        if component.model() is not self.model.model():
            raise base.foreign(component)

    def _range_of(self, expression: Any) -> tuple[float, float, bool]:
        """Bound an expression. A mutable parameter is there to be changed, so it has no bounds."""
        variables = list(identify_variables(expression))
        for variable in variables:
            self._require_own(variable)
        if _has_parameter(expression) or any(v.fixed and v.value is None for v in variables):
            return -np.inf, np.inf, False
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise base.not_affine(expression, "Pyomo")
        lower = upper = float(form.constant)
        integer = not form.constant % 1
        for variable, coef in zip(form.linear_vars, form.linear_coefs, strict=True):
            ends = [coef * end for end in _limits(variable)]
            lower += min(ends)
            upper += max(ends)
            integer &= variable.is_integer() and not coef % 1
        return lower, upper, integer

    def pinned(self, variables: Sequence[Any]) -> Floats:
        sides: dict[int, Any] = {}
        for component in _own_constraints(self.model.model()):
            read, pins = _SCANNED.get(component, (0, {}))
            if read != len(component):
                for row in islice(component.values(), read, None):
                    if row.equality and row.body.is_variable_type():
                        pins[id(row.body)] = row.upper  # its parameters may be set or changed later
                _SCANNED[component] = len(component), pins
            sides.update(pins)
        return np.array([_pin_of(variable, sides) for variable in variables], dtype=float)

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        if name is None:
            names = (f"learned{n}" for n in count(len(self.model.component_map(pyo.Block))))
            name = next(name for name in names if not hasattr(self.model, name))
        elif hasattr(self.model, name):
            raise InputError(f"The model already has a component {name!r}. Choose another name.")
        block = pyo.Block(concrete=True)
        block._is_embedding = True
        rows, outputs = program.output_shape
        block.output = pyo.Var(range(rows), range(outputs))
        block.auxiliary = pyo.Var(range(program.first_gauge - program.n_outputs))
        block.gauge = pyo.Var(range(program.n_gauges), domain=pyo.Integers)
        block.binary = pyo.Var(range(program.n_binaries), domain=pyo.Binary)
        self._outputs = list(block.output.values())
        new = [*self._outputs, *block.auxiliary.values(), *block.gauge.values()]
        ends = zip(new, program.lower.tolist(), program.upper.tolist(), strict=False)
        for variable, lower, upper in ends:
            variable.setlb(lower if lower > -np.inf else None)
            variable.setub(upper if upper < np.inf else None)
        self._new = [*new, *block.binary.values()]
        columns = [*variables, *self._new]
        plain = all(variable.is_variable_type() for variable in variables)
        relations = [_relation(columns, plain, *row) for row in program.rows()]
        block.rows = pyo.Constraint(range(len(relations)), rule=dict(enumerate(relations)))
        self.model.add_component(name, block)
        self._block = block
        return base.object_table(self._outputs, program.output_shape)

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        outputs = [variable.value for variable in self._outputs]
        inputs = [pyo.value(variable, exception=False) for variable in variables]
        if None in outputs or (inputs and not outputs and set(inputs) == {None}):
            raise base.unsolved()
        # A failed solve leaves the last values in place, and no trace but what they break.
        if (broken := next(_broken(self.model.model()), None)) is not None:
            raise base.stale(broken.name)
        solved = base.fill_unused(self, variables, np.array(inputs, dtype=float))
        return solved, np.array(outputs, dtype=float)

    def value(self, expression: Any) -> float | None:
        return pyo.value(expression, exception=False)

    def remove(self) -> None:
        self.model.del_component(self._block)

    def is_in(self, model: Any) -> bool:
        return model is self.model or model is self.model.model()

    def columns(self) -> Sequence[Any]:
        return self._new

    def start(self, variables: Sequence[Any], values: Floats) -> None:
        for variable, value in zip(variables, values.tolist(), strict=True):
            if variable.is_variable_type() and not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        example = 'SolverFactory("highs").solve(model, timelimit=seconds, load_solutions=False)'
        solve = base.require_solve(solve, "Pyomo", example)
        return _PyomoScratch(self.model.model(), left_out, solve)


class _PyomoScratch(base.Scratch):
    """The model itself, since a clone is slow, with the embeddings' blocks switched off."""

    def __init__(self, model: Any, left_out: Sequence[PyomoBackend], solve: base.Solve) -> None:
        self.model = model
        self._solve = solve
        self._goal = next(model.component_data_objects(pyo.Objective, active=True), None)
        varies = self._goal is not None and self._goal.polynomial_degree() != 0
        maximises = self._goal is not None and self._goal.sense == pyo.maximize
        self.sense = base.sense(varies, varies and maximises)
        inner = {id(each) for block in left_out for each in block._new[len(block._outputs) :]}
        every = model.component_data_objects(pyo.Var)
        self.variables = [each for each in every if id(each) not in inner and not each.fixed]
        self._before = [(each.value, each.stale) for each in self.variables]
        self._blocks = [each._block for each in left_out if each._block.active]
        for block in self._blocks:
            block.deactivate()

    def solve(self, seconds: float) -> float | None:
        for variable in self.variables:
            variable.set_value(None)  # a failed solve leaves the last values
        try:
            results = self._solve(self.model, seconds)
        except NoFeasibleSolutionError:
            return None
        if len(getattr(results, "solution", ())):
            if results.solver.termination_condition in _FAILED:
                return None
            results.solver.status = pyo.SolverStatus.ok  # or loading warns of the time limit
            self.model.solutions.load_from(results)
        if all(each.value is None for each in self.variables):
            return None
        if next(_broken(self.model), None) is not None:
            return None
        return 0.0 if self._goal is None else pyo.value(self._goal, exception=False)

    def values(self, variables: Sequence[Any]) -> list[float | None]:
        return [pyo.value(variable, exception=False) for variable in variables]

    def close(self) -> None:
        for block in self._blocks:
            block.activate()
        for variable, (value, stale) in zip(self.variables, self._before, strict=True):
            variable.set_value(value, skip_validation=True)
            variable.stale = stale


def _has_named_part(expression: Any) -> bool:
    pending = [expression]
    while pending:
        node = pending.pop()
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            if node.is_named_expression_type():
                return True
            pending.extend(node.args)
    return False


def _has_parameter(expression: Any) -> bool:
    return any(True for _ in identify_mutable_parameters(expression))


def _pin_of(expression: Any, sides: dict[int, Any]) -> float:
    """Return the value at which rows hold a variable or a whole expression, or NaN."""
    if expression.is_variable_type():
        value = _number(sides.get(id(expression)))
        return np.nan if value is None else value
    form = generate_standard_repn(expression, compute_values=False, quadratic=False)
    numbers = np.array([_number(each) for each in (*form.linear_coefs, form.constant)], dtype=float)
    return float(numbers @ [*(_pin_of(variable, sides) for variable in form.linear_vars), 1.0])


def _own_constraints(block: Any) -> Iterator[Any]:
    """Yield the active constraint components that no embedding wrote."""
    yield from block.component_map(pyo.Constraint, active=True).values()
    for child in block.component_map(pyo.Block, active=True).values():
        if not hasattr(child, "_is_embedding"):
            for data in child.values():
                yield from _own_constraints(data)


def _broken(model: Any) -> Iterator[Any]:
    """Yield the variables and the user's rows that the current values clearly violate."""
    for variable in model.component_data_objects(pyo.Var, active=True):
        value = None if variable.stale else variable.value
        if _excess(value, variable) > base.BROKEN * (1 + abs(value or 0.0)):
            yield variable
    for component in _own_constraints(model):
        for row in component.values():
            if row.active and (excess := _excess(row(exception=False), row)) > base.BROKEN:
                form = generate_standard_repn(row.body, quadratic=False)
                terms = zip(form.linear_coefs, form.linear_vars, strict=True)
                if excess > base.BROKEN * sum(abs(coef * each.value) for coef, each in terms):
                    yield row


def _excess(value: float | None, item: Any) -> float:
    """Measure how far a value is outside the bounds of a variable or a row."""
    if value is None:
        return 0.0
    lower, upper = _limits(item)
    return max(0.0, lower - value, value - upper)


def _limits(item: Any) -> tuple[float, float]:
    """Return the bounds of a variable or a row. A parameter that is not set yet bounds nothing."""
    lower = _number(item.lower)
    upper = _number(item.upper)
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _number(expression: Any) -> float | None:
    return None if expression is None else pyo.value(expression, exception=False)


def _relation(
    columns: list[Any], plain: bool, at: list[int], coefs: list[float], sense: str, rhs: float
) -> Any:
    pairs = zip(coefs, map(columns.__getitem__, at), strict=True)
    if plain:
        body = LinearExpression([MonomialTermExpression(pair) for pair in pairs])
    else:
        body = pyo.quicksum(coef * column for coef, column in pairs)
    if sense == "=":
        return body == rhs
    return (None, body, rhs) if sense == "<" else (rhs, body, None)


base.register_backend(BlockData, PyomoBackend)
