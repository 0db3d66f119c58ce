"""A model as a matrix, solved from a start and read back as a plan."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InvalidConstraintError, InvalidExpressionError
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.errors import InputError
from fcuc_case.model.definition import Definition
from fcuc_case.solving.milp.solvers import Matrix, Run, run_solver
from fcuc_case.solving.outcome import Effort, Plan, Solution, relative_gap

# Adds rows that cut off no optimum to a block, which exists only while the matrix is made.
Aid = Callable[[Any, Definition], None]

# Dispatching a commitment gets a quarter of the time that is left, and this much if there is any.
_DISPATCH_SHARE = 1 / 4
_DISPATCH_S = 10.0
# The answer of a solver is still to be cleaned.
_SPARE_SHARE = 0.02
# HiGHS drops every row of a matrix that has a coefficient of this size.
_LARGEST_COEFFICIENT = 1e15


class Compiled:
    """The matrix of a Pyomo model or of one block, and where its variables are."""

    def __init__(self, model: Any) -> None:
        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.MIXED_STANDARD_FORM
            )
        except (ValueError, InvalidExpressionError, InvalidConstraintError) as error:
            raise InputError(
                f"The extended model is not a MILP: {error} Add only linear rows and costs."
            ) from error
        _check_coefficients(np.r_[form.A.data, form.c.data])
        # A tree's gauges stay continuous: they slow the search, and `read` removes the slack.
        estimator = model.component("estimator")
        gauges = (
            set() if estimator is None else set(map(id, estimator.component_data_objects(pyo.Var)))
        )
        columns = form.columns
        sense = np.array([row[1] for row in form.rows])
        rhs = np.array(form.rhs, dtype=float)
        self.matrix = Matrix(
            cost=form.c.toarray().sum(axis=0),  # a block has no objective
            lower=np.array([-np.inf if v.lb is None else v.lb for v in columns], dtype=float),
            upper=np.array([np.inf if v.ub is None else v.ub for v in columns], dtype=float),
            integer=np.array(
                [v.is_binary() or (v.is_integer() and id(v) not in gauges) for v in columns],
                dtype=bool,
            ),
            rows=form.A.tocsr(),
            row_lower=np.where(sense > 0, -np.inf, rhs),
            row_upper=np.where(sense < 0, np.inf, rhs),
            offset=float(np.sum(form.c_offset)),
        )
        self.column_by_id = {id(variable): column for column, variable in enumerate(columns)}

    def columns_of(self, variables: Any) -> Ints:
        """Return the column of each variable in nested lists."""
        return np.array(
            [[self.column_by_id[id(variable)] for variable in row] for row in variables]
        )

    def weights_of(self, expression: Any) -> Floats:
        """Return a linear expression's coefficient for each column."""
        terms = generate_standard_repn(expression, quadratic=False)
        weights = np.zeros(len(self.matrix.cost))
        weights[self.columns_of([terms.linear_vars])[0].astype(int)] = terms.linear_coefs
        return weights


def _check_coefficients(coefficients: Floats) -> None:
    largest = np.abs(coefficients).max(initial=0.0)
    if not largest < _LARGEST_COEFFICIENT:
        raise InputError(
            f"The model has a coefficient of {largest:g}, and a solver takes only those under "
            f"{_LARGEST_COEFFICIENT:g}. State the rows and costs that you add in larger units."
        )


@contextmanager
def _aiding(definition: Definition, aids: Sequence[Aid]) -> Iterator[Any]:
    """Add the aids' rows to the model for a while, and yield their block."""
    block = definition.model.solving_aids = pyo.Block()
    try:
        block.each = pyo.Block(range(len(aids)))
        for number, aid in enumerate(aids):
            aid(block.each[number], definition)
        yield block
    finally:
        definition.model.del_component(block)


def _stacked(matrix: Matrix, added: Matrix, places: Ints) -> Matrix:
    """Put rows under a matrix. ``places`` are their columns in it; the new ones come in order."""
    is_new = places >= len(matrix.cost)
    width = len(matrix.cost) + int(is_new.sum())
    old = matrix.rows
    new = added.rows
    above = sparse.csr_array((old.data, old.indices, old.indptr), (old.shape[0], width))
    below = sparse.csr_array((new.data, places[new.indices], new.indptr), (new.shape[0], width))
    return Matrix(
        cost=np.r_[matrix.cost, added.cost[is_new]],
        lower=np.r_[matrix.lower, added.lower[is_new]],
        upper=np.r_[matrix.upper, added.upper[is_new]],
        integer=np.r_[matrix.integer, added.integer[is_new]],
        rows=sparse.vstack([above, below], format="csr"),
        row_lower=np.r_[matrix.row_lower, added.row_lower],
        row_upper=np.r_[matrix.row_upper, added.row_upper],
        offset=matrix.offset,
    )


class Program:
    """A problem's matrix, with some aids, and where its commitment and outputs are."""

    def __init__(self, definition: Definition, *aids: Aid) -> None:
        model = definition.model
        self.problem = definition.problem
        with _aiding(definition, aids):
            compiled = Compiled(model)
        self.matrix = compiled.matrix
        self.column_by_id = compiled.column_by_id
        assets = definition.terms.assets
        units = slice(self.problem.unit_count)
        self.online = compiled.columns_of([[unit.online for unit in row[units]] for row in assets])
        self.output = compiled.columns_of([[asset.output_mw for asset in row] for row in assets])
        self.island_cost = self.matrix.cost
        # The island's own costs are never negative, but an extension's may be.
        self.least_eur = 0.0
        if not definition.own_objective:
            self.island_cost = compiled.weights_of(model.island_cost_eur)
            self.least_eur = -math.inf

    def aided(self, definition: Definition, *aids: Aid) -> Program:
        """Return this program, which has no aids, with some. Only their rows are compiled."""
        with _aiding(definition, aids) as block:
            added = Compiled(block)
            new_columns = itertools.count(len(self.matrix.cost))
            known = self.column_by_id
            places = [
                known[key] if key in known else next(new_columns) for key in added.column_by_id
            ]
        program = copy.copy(self)
        program.matrix = _stacked(self.matrix, added.matrix, np.array(places, dtype=int))
        unpriced = np.zeros(len(program.matrix.cost) - len(self.matrix.cost))
        program.island_cost = np.r_[self.island_cost, unpriced]
        return program

    def complete(self, online: Bools, effort: Effort) -> Floats | None:
        """Dispatch a given commitment, if it is feasible."""
        committed = online[:, : self.problem.unit_count]
        # Finer than the whole solve, so that this start can close its gap.
        return self.with_fixed(self.online, committed, effort, effort.gap / 10)

    def solve(
        self, effort: Effort, start: Floats | None = None, bound_eur: float = -math.inf
    ) -> Solution:
        """Solve from a start, until the gap to the solver's bound or to a known one is closed."""
        bound_eur = max(bound_eur, self.least_eur)
        best = start
        if relative_gap(self.cost_eur(start), bound_eur) > effort.gap:
            spare_s = min(_SPARE_SHARE * effort.time_limit_s, _DISPATCH_S)
            run = Run(
                gap=effort.gap,
                seconds=effort.left_s() - spare_s,
                target=bound_eur / (1 - effort.gap) if bound_eur > 0 else -math.inf,
                start=start,
                log=effort.log,
                note=effort.note,
                watch=effort.watch,
            )
            answer = run_solver(effort.solver, self.matrix, run)
            if self.cost_eur(answer.point) < self.cost_eur(start):
                best = answer.point
            # A solver that calls a model with a feasible start infeasible has erred.
            if start is None or math.isfinite(answer.bound):
                bound_eur = max(bound_eur, answer.bound)
        return Solution.bounded(bound_eur) if best is None else self.read(best, bound_eur, effort)

    def read(self, point: Floats, bound_eur: float, effort: Effort) -> Solution:
        """Turn a point into a plan."""
        # Binaries that are whole only within a tolerance let a big-M leak, so round and re-solve.
        whole = np.flatnonzero(self.matrix.integer)
        clean = self.with_fixed(whole, point[whole].round(), effort, 0.0)
        point = point if clean is None else clean
        online = self.problem.timetable.available.copy()
        online[:, : self.problem.unit_count] = point[self.online] > 0.5
        cost_eur = self.cost_eur(point)
        extension_eur = cost_eur - float(self.island_cost @ point)
        plan = Plan(online, point[self.output] * online, extension_eur)
        return Solution.found(plan, cost_eur, bound_eur)

    def cost_eur(self, point: Floats | None) -> float:
        """Return the objective at a point, or infinity for none."""
        return math.inf if point is None else float(self.matrix.cost @ point) + self.matrix.offset

    def with_fixed(
        self, columns: Ints, values: Floats | Bools, effort: Effort, gap: float
    ) -> Floats | None:
        """Solve to a ``gap`` with some ``columns`` fixed at ``values``, if they allow a solution.

        This saves a schedule, so it may run into overtime.
        """
        lower = self.matrix.lower.copy()
        upper = self.matrix.upper.copy()
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
        if (lower > upper).any():
            return None
        saving = effort.overtime()
        seconds = min(max(_DISPATCH_SHARE * effort.left_s(), _DISPATCH_S), saving.left_s())
        run = Run(gap, seconds, watch=saving.watch)
        return run_solver(effort.solver, replace(self.matrix, lower=lower, upper=upper), run).point
