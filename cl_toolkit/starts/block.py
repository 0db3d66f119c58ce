"""From values of an embedding's inputs to values of all its variables."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.constraints.fields import floats
from cl_toolkit.constraints.tree.cuts import MARGIN
from cl_toolkit.errors import InputError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats, Mask, widen
from cl_toolkit.formulation.forward import ForwardPass, evaluate
from cl_toolkit.formulation.program import Program
from cl_toolkit.tables.arranging import Table, arrange, order_of_rows
from cl_toolkit.tables.labels import Alignment
from cl_toolkit.verification import Promise

# A start may miss a row by the tightest default feasibility tolerance of a solver.
_FEASIBILITY = 1e-7
# To leave a split's margin, an input may move by twice the margin, and by this share of its range.
# That is ten default margins on a range of 1, to allow for a step that mixes inputs, as PCA does.
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Start:
    """A MIP start that was set.

    Attributes
    ----------
    objective : float or None
        Its objective, if `find_start` found it. It is not known to be optimal.
    inputs, outputs : tuple of numpy.ndarray
        For each embedding, in the order given, its values as (rows, inputs) and (rows, outputs).
        If any input is text, the inputs are objects, with their categories.
    hint : SolutionHint or None
        For MathOpt, whose models hold no start: pass it to the solver, as
        ``model_params=mathopt.ModelSolveParameters(solution_hints=[start.hint])``.
    """

    objective: float | None
    inputs: tuple[np.ndarray, ...] = field(repr=False)
    outputs: tuple[Floats, ...] = field(repr=False)
    hint: Any = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Block:
    """An embedding's rows and its forward pass.

    A *point* has a value for each column of `program`. The first are the *given* variables: those
    of the user's model that the inputs use.
    """

    promise: Promise
    table: Table
    program: Program
    forward: ForwardPass
    margin: float

    @property
    def given(self) -> list[Any]:
        """The variables that the inputs use."""
        return self.promise.given.terms.variables

    @property
    def n_shared(self) -> int:
        """The number of columns that the user's rows can hold: given variables, then outputs."""
        return len(self.given) + self.program.n_outputs

    @property
    def is_hard(self) -> bool:
        """Whether a search needs a surrogate for it. A trust region or a linear model does not."""
        return bool(self.program.n_outputs and self.program.n_binaries)

    @cached_property
    def whole(self) -> Program | None:
        """All its rows, as `region` gives them with no binary held."""
        return self.region(np.full(self.program.matrix.shape[1], np.nan))

    def start(self, values: Any) -> Start:
        """Set the start at values of the inputs, as `Embedding.start` describes."""
        backend = self.promise.backend
        if not backend.takes_start:
            raise UnsupportedModelError(no_start(backend.model))
        given = self._given_for(self._read(values))
        point = self._complete(self.point_at(given))
        if point is None and (moved := self._out_of_margins(given)) is not None:
            point = self._complete(self.point_at(moved))
        if point is None:
            raise InputError(
                "The embedding rules these values out: they are outside its trust region, or do "
                "not meet its label= or probability=. Pass others, or let find_start find some."
            )
        # In an input such as ``a + b``, the user's rows decide the shares, so the solver sets them.
        cells = self.promise.given.terms.matrix
        wanted = np.arange(len(point)) >= len(given)
        wanted[cells[np.diff(cells.indptr) == 1].indices] = True
        variables = [*self.given, *backend.columns()]
        hint = backend.start([variables[at] for at in np.flatnonzero(wanted)], point[wanted])
        return Start(None, (self.inputs_of(point),), (self.outputs_of(point),), hint)

    def point_at(self, given: Floats) -> Floats:
        """Run the forward pass. It leaves NaN in the columns that have no definition."""
        domains = self.promise.given.domains
        given = np.where(domains.integer, np.round(given), given)
        return self.forward.run(np.clip(given, domains.lower, domains.upper))

    def codes_of(self, point: Floats) -> Floats:
        """Return the inputs as (rows, inputs), with categories as their codes."""
        return evaluate(self.promise.features, point)

    def inputs_of(self, point: Floats) -> np.ndarray:
        """Return the inputs as (rows, inputs), with categories as the user knows them."""
        cells = self.promise.given.terms.at(point[: len(self.given)])
        codes, spelled = self.promise.coded.solution(cells)
        return codes if spelled is None else spelled

    def outputs_of(self, point: Floats) -> Floats:
        """Return the outputs as (rows, outputs)."""
        return point[len(self.given) : self.n_shared].reshape(self.program.output_shape)

    def open_in_region(self, point: Floats) -> Mask:
        """Tell which columns stay open when the point's binaries are held, in its linear region."""
        is_binary = np.arange(len(point)) >= len(self.given) + self.program.n_continuous
        return ~is_binary | np.isnan(point)

    def region(self, point: Floats) -> Program | None:
        """Return the rows of a point's linear region, over the shared columns and new ones.

        Return None if its binaries break a row by themselves.
        """
        open_ = self.open_in_region(point)
        rows = self.rows_on(open_, point)
        if rows is None:
            return None
        matrix, lower, upper = rows
        inner = np.flatnonzero(open_[self.n_shared :]) + self.program.n_outputs
        return Program(
            matrix=matrix,
            senses=np.where(lower == upper, "=", np.where(lower == -np.inf, "<", ">")),
            rhs=np.where(lower == -np.inf, upper, lower),
            lower=self.program.lower[inner],
            upper=self.program.upper[inner],
            output_shape=(1, 0),
            n_binaries=int((inner >= self.program.n_continuous).sum()),
            n_gauges=self.program.n_gauges,
        )

    def fill_unused(self, values: Floats) -> None:
        """Give a value to each of the first columns that a solver left out, as it is in no row."""
        lower, upper, _ = self.domains_of(slice(self.n_shared))
        shared = values[: self.n_shared]
        np.copyto(shared, np.clip(0.0, lower, upper), where=np.isnan(shared))

    def rows_on(self, open_: Mask, point: Floats) -> tuple[sparse.csr_array, Floats, Floats] | None:
        """Hold the other columns at the point, and return the rows left as (matrix, lower, upper).

        Return None if the held columns break a row by themselves.
        """
        program = self.program
        slack = program.rhs - program.matrix @ np.where(open_, 0.0, point)
        lower = np.where(program.senses == "<", -np.inf, slack)
        upper = np.where(program.senses == ">", np.inf, slack)
        matrix = self._by_column[:, np.flatnonzero(open_)].tocsr()
        left = np.diff(matrix.indptr) > 0
        broken = np.maximum(lower, -upper) > _FEASIBILITY * (1 + np.abs(program.rhs))
        return None if (broken & ~left).any() else (matrix[left], lower[left], upper[left])

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self.program.matrix.tocsc()

    @cached_property
    def domains(self) -> tuple[Floats, Floats, Mask]:
        """Each column's lower and upper bound, and whether it is an integer."""
        own = self.promise.given.domains
        program = self.program
        return (
            np.append(own.lower, program.lower),
            np.append(own.upper, program.upper),
            np.append(own.integer, np.arange(len(program.lower)) >= program.first_gauge),
        )

    def domains_of(self, columns: slice | Mask) -> tuple[Floats, Floats, Mask]:
        """Return the `domains` of some columns."""
        lower, upper, integer = self.domains
        return lower[columns], upper[columns], integer[columns]

    @cached_property
    def input_rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The rows on given variables alone, from a `Choice` or ``bounds=``, as in `rows_on`."""
        program = self.program
        own = np.ones(len(program.rhs), dtype=bool)
        own[self._by_column[:, len(self.given) :].indices] = False
        lower = np.where(program.senses == "<", -np.inf, program.rhs)
        upper = np.where(program.senses == ">", np.inf, program.rhs)
        return program.matrix[own][:, : len(self.given)], lower[own], upper[own]

    def _read(self, values: Any) -> Floats:
        """Arrange the values as the inputs are, with categories as codes, and check the bounds."""
        constraint = self.promise.constraint
        features = self.promise.features
        table = arrange(
            values, constraint.n_inputs, constraint.feature_names, optional=constraint._unread
        )
        if len(table.cells) not in (1, features.shape[0]):
            raise InputError(
                f"The embedding has {features.shape[0]} rows, but the values have "
                f"{len(table.cells)}. Give one row for each, or one for all."
            )
        rows = order_of_rows(table, self.table.rows.copy())
        columns = Alignment("features", [self.table.features] if self.table.features else [])
        cells = table.cells[rows][:, columns.order(table.features)]
        codes = np.broadcast_to(floats(constraint._numbers(cells), "values"), features.shape)

        nearest = np.clip(codes, features.lower, features.upper)
        outside = np.abs(codes - nearest) > _FEASIBILITY * (1 + np.abs(nearest))
        outside[:, list(constraint._unread)] = False
        if outside.any():
            at = tuple(np.argwhere(outside)[0])
            raise InputError(
                f"The value for {self.promise.given.labels[at[1]]} in row {at[0]} is "
                f"{cells[at[0] % len(cells), at[1]]}, which that input cannot take. Stay within "
                "the bounds or the categories that it had at embed()."
            )
        return nearest

    def _given_for(self, codes: Floats) -> Floats:
        """Find values of the given variables at which the inputs are `codes`."""
        count = len(self.given)
        if not count:
            return np.empty(0)
        features = self.promise.features
        terms = (codes - features.constant).ravel()
        rows = [(widen(features.matrix, count), terms, terms), self.input_rows]
        given = _solve(np.zeros(count), rows, *self.domains_of(slice(count)))
        if given is None:
            raise InputError(
                "The inputs cannot take these values together. Check that integers have whole "
                "values, that each Choice has one of its options, that inputs with a variable in "
                "common agree, and that the values lie in the trust region, if there is one."
            )
        return given

    def _complete(self, point: Floats) -> Floats | None:
        """Solve for the columns that the forward pass left open. Return None if a row fails."""
        open_ = np.isnan(point)
        rows = self.rows_on(open_, point)
        if rows is None or not open_.any():
            return None if rows is None else point
        cost = np.zeros(len(point))
        cost[len(self.given) : self.n_shared] = self.promise.request.side  # no one-sided slack
        found = _solve(cost[open_], [rows], *self.domains_of(open_))
        if found is None:
            return None
        point[open_] = found
        return point

    def _out_of_margins(self, given: Floats) -> Floats | None:
        """Find the nearest given values that keep the margins, on the same side of every split."""
        point = self.point_at(given)
        open_ = self.open_in_region(point)
        rows = self.rows_on(open_, point)
        if rows is None:
            return None
        matrix, row_lower, row_upper = rows
        lower, upper, integer = self.domains_of(open_)
        count = len(given)
        width = len(lower)
        # Further columns measure the distance that each given variable moves.
        picked = sparse.eye_array(count, width)
        distance = sparse.eye_array(count)
        span = np.nan_to_num(upper - lower, posinf=1.0)[:count]
        reach = 2 * max(self.margin, MARGIN) + _NUDGE * span
        found = _solve(
            np.append(np.zeros(width), 1 / reach),
            [
                (widen(matrix, width + count), row_lower, row_upper),
                (sparse.hstack([picked, -distance]), -np.inf, given),
                (sparse.hstack([picked, distance]), given, np.inf),
            ],
            np.append(lower, np.zeros(count)),
            np.append(upper, reach),
            np.append(integer, np.zeros(count, dtype=bool)),
        )
        return None if found is None else found[:count]


def no_start(model: Any) -> str:
    """Say that a modelling layer takes no start."""
    library = "CVXPY" if isinstance(model, list) else type(model).__module__.partition(".")[0]
    return (
        f"{library} passes no MIP start on to its solvers. To use a good solution, hold the inputs "
        "near the values that find_start returns, by rows of your own, and solve."
    )


def _solve(cost: Floats, rows: Any, lower: Floats, upper: Floats, integer: Mask) -> Floats | None:
    """Minimise over a small part of an embedding, with the HiGHS that SciPy ships."""
    from scipy.optimize import milp  # slow to import, and `embed` does not need it

    found = milp(cost, integrality=integer, bounds=(lower, upper), constraints=rows).x
    return None if found is None else np.where(integer, np.round(found), found)
