"""The builder that every model family writes its variables and rows into."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cl_toolkit.errors import InputError, UnboundedInputError
from cl_toolkit.formulation.affine import Affine, Floats, Mask, widen
from cl_toolkit.formulation.choices import Choices
from cl_toolkit.formulation.forward import Definition, ForwardPass
from cl_toolkit.formulation.program import Program, Switches
from cl_toolkit.formulation.rescaling import DROPPED, SMALL, rescale

_ROUNDING = 1e-9


class Formulation:
    """Collects the variables and rows of one embedding, for a whole batch of inputs at once.

    Nothing reaches the user's model until the formulation is complete, so a family may refuse at
    any point.

    Parameters
    ----------
    margin : float, optional
        Distance to keep from each jump of a prediction, in the units of the input. By default
        the family chooses it.
    tighten : bool, optional
        Whether to tighten bounds by linear programs. By default the family chooses.
    precise : bool
        Whether the solver is known to round little, so that inputs may come closer to a jump.
    resolution : float
        The share of a value by which the solver may round it when it reports the solution.
    """

    def __init__(
        self,
        margin: float | None = None,
        tighten: bool | None = None,
        precise: bool = False,
        resolution: float = 0.0,
    ) -> None:
        if margin is not None and (
            np.ndim(margin) or isinstance(margin, str) or not 0 <= margin < np.inf
        ):
            raise InputError(f"margin must be a finite number of at least 0, not {margin}.")
        self.margin = margin
        self.tighten = tighten
        self.precise = precise
        self.resolution = resolution
        self.tolerance: float | None = None  # the error that each link may have, if any
        self._error = 0.0  # the greatest that one has
        self._choices = Choices()
        self._lower = np.empty(0)
        self._upper = np.empty(0)
        self._integer = np.empty(0, dtype=bool)
        self._rows: list[tuple[sparse.csr_array, str, Floats]] = []
        self._switches: list[tuple[Affine, Affine, Floats, Mask]] = []
        self._definitions: list[Definition] = []
        self._order = np.empty(0, dtype=np.intp)  # of the columns in the finished program
        self._warnings: list[str] = []
        self._gauge_columns: list[int] = []
        self._n_external = 0
        self._pinned: Callable[[], Floats] = lambda: np.empty(0)
        self._inputs = Affine.of(np.empty((0, 0)))
        self._labels: Sequence[str] = ()

    def _columns(self, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike) -> Affine:
        low, high = (np.array(end, dtype=float) for end in np.broadcast_arrays(lower, upper))
        first = len(self._lower)
        count = low.size
        self._lower = np.append(self._lower, low)
        self._upper = np.append(self._upper, high)
        self._integer = np.append(self._integer, np.full(count, integer, dtype=bool))
        parts = (np.ones(count), first + np.arange(count), np.arange(count + 1))
        matrix = sparse.csr_array(parts, shape=(count, first + count))
        return Affine(matrix, np.zeros(low.shape), low, high)

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Affine:
        """Add continuous variables, in the shape to which their bounds broadcast."""
        return self._columns(lower, upper, False)

    def binaries(self, shape: int | tuple[int, ...]) -> Affine:
        """Add an array of binary variables."""
        return self._columns(np.zeros(shape), 1.0, True)

    def define(
        self, variables: Affine, function: Callable[..., ArrayLike], *sources: Affine
    ) -> None:
        """Say that new variables take the values ``function(*sources)`` in a MIP start.

        This adds no row. `function` gets the values of the `sources` as arrays, and is called
        only for a start. Variables without a definition are found by a solver, which is slower.
        """
        self._definitions.append(Definition(variables.matrix.indices, function, sources))

    def constrain(
        self, expressions: Affine, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """Require ``lower <= expressions <= upper``. Infinite sides add no row."""
        low, high = (np.broadcast_to(end, expressions.shape).ravel() for end in (lower, upper))
        constant = expressions.constant.ravel()
        empty = np.diff(expressions.matrix.indptr) == 0
        needed = ~(empty & (constant >= low - _ROUNDING) & (constant <= high + _ROUNDING))
        equal = low == high
        for sense, side, wanted in (
            ("=", low, equal),
            (">", low, ~equal & (low > -np.inf)),
            ("<", high, ~equal & (high < np.inf)),
        ):
            at = np.flatnonzero(wanted & needed)
            if at.size:
                rows = expressions.matrix if at.size == expressions.size else expressions.matrix[at]
                self._rows.append((rows, sense, side[at] - constant[at]))

    def name(self, expressions: Affine) -> Affine:
        """Replace each expression of several terms by a variable, to keep later rows short."""
        long = (np.diff(expressions.matrix.indptr) > 1).reshape(expressions.shape)
        if not long.any():
            return expressions
        named = self.variables(expressions.lower[long], expressions.upper[long])
        chosen = expressions[long]
        self.constrain(named - chosen, 0.0, 0.0)
        self.define(named, np.asarray, chosen)
        return expressions.put(long, named)

    def maximum(self, expressions: Affine, floor: ArrayLike, sense: ArrayLike = 0) -> Affine:
        """Return ``max(expressions, floor)``, with a binary only where the bounds leave a choice.

        Where `sense` is +1 the result may also exceed the maximum, which needs no binary.
        """
        floors = np.broadcast_to(np.asarray(floor, dtype=float), expressions.shape)
        below = (expressions.upper <= floors) & (floors > -np.inf)
        open_ = ~below & (expressions.lower < floors)
        result = expressions * ~below + np.where(below, floors, 0.0)
        if not open_.any():
            return result
        value = expressions[open_]
        level = floors[open_]
        exact = np.broadcast_to(sense, expressions.shape)[open_] != 1
        self.require_bounds(value[exact])
        top = self.variables(level, value.upper)
        self.define(top, np.maximum, value, Affine.of(level))
        self.constrain(top - value, lower=0.0)
        value = value[exact]
        level = level[exact]
        above = self.binaries(int(exact.sum()))
        self.define(above, np.greater, value, Affine.of(level))
        self.constrain(top[exact] - value - (1 - above) * (level - value.lower), upper=0.0)
        self.constrain(top[exact] - above * (value.upper - level), upper=level)
        return result.put(open_, top)

    def gauges(self, lower: Floats, upper: Floats) -> Affine:
        """Add integers that only guard against tolerances: relaxing them adds no solution."""
        gauges = self.variables(lower, upper)
        self._gauge_columns += gauges.matrix.indices.tolist()
        return gauges

    def switch(self, on: Affine, expressions: Affine, gap: Floats, contested: Mask) -> None:
        """Note that the rows already force ``expressions <= 0`` wherever `on` is 1.

        `on` is a binary or one minus a binary, and an error of `gap` would change a prediction.
        It is `contested` if the model holds the expression near 0.
        A backend whose tolerances are too coarse for that restates the implication natively.
        """
        self._switches.append((on, expressions, gap, contested))

    def pinned(self, expressions: Affine) -> Floats:
        """Return the values at which equality rows of the model hold expressions, or NaN.

        The user may change those rows later, so this is a hint and never a bound.
        """
        values = np.full(len(self._lower), np.nan)
        values[: self._n_external] = self._pinned()
        values = np.where(self._lower == self._upper, self._lower, values)
        terms = widen(expressions.matrix, len(values)) @ values
        return terms.reshape(expressions.shape) + expressions.constant

    def is_integer(self, expressions: Affine) -> Mask:
        """Tell which expressions can only take whole values."""
        matrix = expressions.matrix
        fractional = ~self._integer[matrix.indices] | (matrix.data % 1 != 0)
        counts = np.diff(np.append(0, np.cumsum(fractional))[matrix.indptr])
        return (counts.reshape(expressions.shape) == 0) & (expressions.constant % 1 == 0)

    def require_bounds(self, expressions: Affine) -> None:
        """Refuse expressions that lack a finite bound, naming the inputs at fault.

        Raises
        ------
        UnboundedInputError
            If any bound is infinite.
        """
        unbounded = ~np.isfinite(expressions.upper - expressions.lower)
        if not unbounded.any():
            return
        suspects = ~np.isfinite(self._inputs.upper - self._inputs.lower)
        feeding = self._feeding(expressions[unbounded])
        rows, features = np.nonzero(suspects & feeding if (suspects & feeding).any() else suspects)
        names = ", ".join(self._labels[feature] for feature in np.unique(features))
        raise UnboundedInputError(
            f"An exact formulation needs finite bounds on {names or 'every input'}"
            + (f" (first missing in row {rows[0]})" if rows.size else "")
            + ". Bound the variables before embedding, or pass bounds=(lower, upper)."
        )

    def warn(self, expressions: Affine, trouble: str) -> None:
        """Have `embed` warn that the inputs behind these expressions, if any, have a trouble."""
        if expressions.size:
            features = np.flatnonzero(self._feeding(expressions).any(axis=0)).tolist()
            names = " or ".join(self._labels[feature] for feature in features)
            self._warnings.append(
                f"The input for {names} {trouble}" if names else f"An input {trouble}"
            )

    def _feeding(self, expressions: Affine) -> Mask:
        """Tell which inputs share a variable with the expressions."""
        used = np.zeros(len(self._lower), dtype=bool)
        used[expressions.matrix.indices] = True
        return self._using(used)

    def _using(self, columns: Mask) -> Mask:
        """Tell which inputs hold any of the chosen columns."""
        matrix = abs(widen(self._inputs.matrix, len(columns)))
        return (matrix @ columns.astype(float)).reshape(self._inputs.shape) > 0

    def _start(
        self,
        lower: Floats,
        upper: Floats,
        integer: Mask,
        pinned: Callable[[], Floats] | None = None,
    ) -> Affine:
        """Declare the variables that the user's model already has."""
        self._n_external = len(lower)
        self._pinned = pinned or (lambda: np.full(len(lower), np.nan))
        return self._columns(lower, upper, integer)

    def _label(self, inputs: Affine, labels: Sequence[str]) -> None:
        """Remember the inputs, so that an error can name them."""
        self._inputs = inputs
        self._labels = labels

    def _outputs(self, values: Affine, sense: int) -> np.ndarray:
        """Give each result a column of its own, reusing the one that it already is."""
        flat = values.reshape(-1)
        single = np.flatnonzero((np.diff(flat.matrix.indptr) == 1) & (flat.constant == 0))
        entry = flat.matrix.indptr[single]
        column = flat.matrix.indices[entry]
        usable = (flat.matrix.data[entry] == 1) & (column >= self._n_external) & (sense == 0)
        usable &= ~self._integer[column]
        reused, first = np.unique(column[usable], return_index=True)
        owners = single[usable][first]
        self._lower[reused] = np.maximum(self._lower[reused], flat.lower[owners])
        self._upper[reused] = np.minimum(self._upper[reused], flat.upper[owners])

        columns = np.full(flat.size, -1)
        columns[owners] = reused
        rest = flat[columns < 0]
        floor = -np.inf if sense < 0 else 0.0
        ceiling = np.inf if sense > 0 else 0.0
        fresh = self.variables(rest.lower + floor, rest.upper + ceiling)
        self.constrain(fresh - rest, floor, ceiling)
        self.define(fresh, np.asarray, rest)
        columns[columns < 0] = fresh.matrix.indices
        return columns

    def _rescale(self) -> None:
        """Rewrite the terms that a solver would drop, or refuse."""
        blocks, senses, sides = zip(*self._rows, strict=True)
        matrix = _stack(list(blocks), np.arange(len(self._lower)))
        rescaled = rescale(matrix, np.concatenate(sides), self._lower, self._upper)
        if rescaled.hopeless.size:
            at_fault = np.isin(np.arange(len(self._lower)), rescaled.hopeless)
            features = np.flatnonzero(self._using(at_fault).any(axis=0)).tolist()
            names = " and ".join(self._labels[feature] for feature in features)
            raise InputError(
                f"The model has coefficients of {DROPPED:g} or less{' on ' * bool(names)}{names} "
                "that matter, and that no solver would keep. Refit it in units that bring inputs "
                "and outputs nearer to 1, or tighten bounds that are far wider than the data."
            )
        links = self.variables(rescaled.lower, rescaled.upper).size
        sense = np.repeat([*senses, "="], [*map(len, sides), links])
        rows = Affine(rescaled.matrix, *np.zeros((3, len(sense))))
        self._rows = []
        self.constrain(
            rows,
            np.where(sense == "<", -np.inf, rescaled.rhs),
            np.where(sense == ">", np.inf, rescaled.rhs),
        )

    def _finish(self, values: Affine, sense: int) -> Program:
        """Order the columns as backends expect them, and stack the rows."""
        outputs = self._outputs(values, sense)
        if any((np.abs(block.data) <= SMALL).any() for block, _, _ in self._rows):
            self._rescale()
        if any((np.diff(block.indptr) == 0).any() for block, _, _ in self._rows):
            # A row without variables that fails: not every library can hold one.
            self._rows = [row for row in self._rows if np.diff(row[0].indptr).all()]
            self.constrain(self.variables([0.0], [0.0]), lower=1.0)
        count = len(self._lower)
        others = np.delete(np.arange(count), outputs)[self._n_external :]
        binary = self._integer[others]
        gauge = np.isin(others, self._gauge_columns)
        new = np.concatenate([outputs, others[~binary & ~gauge], others[gauge], others[binary]])
        blocks = [block for block, _, _ in self._rows]
        order = self._order = np.concatenate([np.arange(self._n_external), new])
        senses = np.array([row[1] for row in self._rows], dtype="U1")
        return Program(
            matrix=_stack(blocks, order),
            senses=np.repeat(senses, [block.shape[0] for block in blocks]),
            rhs=np.concatenate([np.empty(0), *(row[2] for row in self._rows)]),
            lower=self._lower[new],
            upper=self._upper[new],
            output_shape=(values.shape[0], values.shape[1]),
            n_binaries=int(binary.sum()),
            switches=self._stack_switches(order),
            n_gauges=int(gauge.sum()),
        )

    def _forward_pass(self) -> ForwardPass:
        """Return the forward pass of the program that `_finish` made."""
        return ForwardPass(self._definitions, self._order)

    def _stack_switches(self, order: np.ndarray) -> Switches | None:
        if not self._switches:
            return None
        conditions, expressions, gaps, contested = zip(*self._switches, strict=True)
        on = _stack([condition.matrix for condition in conditions], order)
        matrix = _stack([expression.matrix for expression in expressions], order)
        # Restated without a term that the solver drops, an implication would be another one.
        small = np.append(0, np.cumsum(np.abs(matrix.data) <= DROPPED))
        fragile = np.diff(small[matrix.indptr]) > 0
        return Switches(
            binary=on.indices,
            value=on.data > 0,
            matrix=matrix,
            rhs=-np.concatenate([expression.constant for expression in expressions]),
            span=np.concatenate([each.upper - each.lower for each in expressions]),
            gap=np.where(fragile, np.inf, np.concatenate(gaps)),
            contested=np.concatenate(contested) & ~fragile,
        )


def _stack(blocks: list[sparse.csr_array], order: np.ndarray) -> sparse.csr_array:
    """Put blocks of rows one under another, with their columns in a new order."""
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    moved = [sparse.csr_array((0, len(order)))]
    for block in blocks:
        parts = (block.data.copy(), place[block.indices], block.indptr)
        moved.append(sparse.csr_array(parts, shape=(block.shape[0], len(order))))
        moved[-1].sort_indices()  # block by block, since the largest are in order already
    return sparse.vstack(moved, format="csr")
