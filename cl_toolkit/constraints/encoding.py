"""Categories as numbers: each picks a row of a table.

With one binary ``z[k]`` for each category that an input may take, of which one is 1::

    output = sum(z[k] * table[k])

A `Choice` brings its own binaries, so this adds no variable and no row.
"""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cl_toolkit.constraints import fields
from cl_toolkit.constraints.base import LearnedConstraint, register_family
from cl_toolkit.constraints.categories import ByColumn, Categories, merged_categories, passed_back
from cl_toolkit.constraints.joining import end_to_end
from cl_toolkit.constraints.segments import Segments
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.tables.labels import Axis

# An integer variable takes one binary for each of its values, so a wider one is surely a slip.
_MOST_VALUES = 10_000


@dataclass(frozen=True, eq=False)
class Lookup:
    """The outputs for each category of one input.

    `table` has a row for each category, and a last one for any other if the model takes others.
    """

    column: int
    categories: Categories
    table: Floats

    def __post_init__(self) -> None:
        table = fields.floats(self.table, "table")
        if table.ndim != 2 or len(table) != len(self.categories) + self.categories.takes_others:
            raise InputError("A table needs a row for each category, and one if it takes others.")
        object.__setattr__(self, "table", table)

    def at(self, codes: Floats) -> Floats:
        """Return each code's row, or NaN where the model has no value."""
        no_value = np.full((1, self.table.shape[1]), np.nan)
        return np.vstack([self.table, no_value])[self.categories.places(codes)]

    def lacks(self, codes: Floats) -> np.ndarray:
        """Tell for which codes the model has no value."""
        return self.categories.places(codes) == len(self.table)

    def require(self, codes: Floats) -> None:
        """Refuse a code for which the model has no value."""
        lacking = codes[self.lacks(codes)]
        if lacking.size:
            raise InputError(
                f"An input with the categories {Axis(self.categories.values)} may be "
                f"{lacking[0]:g}, which is none of them. Pass one of them, or a Choice among them."
            )

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bound the outputs over the categories whose codes lie in each row's range."""
        known = self.categories
        inside = (lower[:, None] <= known.codes) & (known.codes <= upper[:, None])
        for end in (lower, upper):
            inside |= known.places(end)[:, None] == np.arange(len(known))
        if known.takes_others:
            with np.errstate(invalid="ignore"):
                spare = np.floor(upper) - np.ceil(lower) + 1 > inside.sum(axis=1)
            others = spare if known.are_whole else lower < upper
            inside = np.column_stack([inside, others | ~inside.any(axis=1)])
        self.require(lower[~inside.any(axis=1)])
        ranges, of_row = np.unique(inside, axis=0, return_inverse=True)
        shape = (len(ranges), self.table.shape[1])
        low = np.reshape([self.table[each].min(axis=0) for each in ranges], shape)
        high = np.reshape([self.table[each].max(axis=0) for each in ranges], shape)
        return low[of_row.ravel()], high[of_row.ravel()]

    def formulate(self, formulation: Formulation, codes: Affine) -> Affine:
        """Return the outputs as (rows, outputs), for a vector of inputs."""
        fixed = codes.lower == codes.upper
        self.require(codes.lower[fixed])
        constant = np.where(fixed[:, None], self.at(codes.lower), 0.0)
        if fixed.all():
            return Affine.of(constant)

        decided = codes[~fixed]
        self._offer_values(formulation, decided[~formulation._choices.has(decided)])
        owner, code, binary = formulation._choices.options(decided)
        row = np.flatnonzero(~fixed)[owner]
        self.require(code)
        values = self.at(code)
        option, output = np.nonzero(values)
        place = (row[option] * constant.shape[1] + output, option)
        weights = sparse.csr_array((values[option, output], place), (constant.size, len(code)))

        low = np.where(fixed[:, None], constant, np.inf)
        high = np.where(fixed[:, None], constant, -np.inf)
        np.minimum.at(low, row, values)
        np.maximum.at(high, row, values)
        return (binary.combine(weights).reshape(*constant.shape) + constant).within(low, high)

    def _offer_values(self, formulation: Formulation, codes: Affine) -> None:
        """Give inputs that are no `Choice` a binary for each whole value within their bounds."""
        if not codes.size:
            return
        # What an earlier step computed, such as a bin's number, is whole without being declared so.
        computed = not (codes.matrix.indices < formulation._n_external).any()
        whole = computed or formulation.is_integer(codes).all()
        if not (whole and self.categories.are_whole):
            raise InputError(
                f"An input with the categories {Axis(self.categories.values)} is a continuous "
                "decision. Pass a Choice among them, as Choice({category: binary, ...})."
            )
        formulation.require_bounds(codes)
        first = np.ceil(codes.lower.round(9))
        counts = np.floor(codes.upper.round(9)) - first + 1
        if counts.max() > _MOST_VALUES:
            raise InputError(
                f"An input with the categories {Axis(self.categories.values)} ranges over more "
                f"than {_MOST_VALUES:,} values. Pass a Choice among the categories."
            )
        owner, step = np.nonzero(np.arange(counts.max()) < counts[:, None])
        code = first[owner] + step.astype(float)
        binary = formulation.binaries(len(code))
        formulation.define(binary, lambda values: values.round()[owner] == code, codes)
        formulation.constrain(binary.sum_by(owner, codes.size), 1.0, 1.0)
        formulation.constrain((binary * step).sum_by(owner, codes.size) + first - codes, 0.0, 0.0)
        formulation._choices.add(codes, owner, code, binary)


Block = Lookup | int  # a whole number passes that input on as it is


@register_family("encoding")
@dataclass(frozen=True, eq=False)
class EncodingConstraint(LearnedConstraint):
    """Gives the outputs of its `blocks` in turn. Each looks up one input, or passes one on."""

    n_inputs: int
    blocks: Sequence[Block]
    feature_names: Any = None

    def __post_init__(self) -> None:
        width = fields.count(self.n_inputs, "n_inputs")
        columns = [each.column if isinstance(each, Lookup) else each for each in self.blocks]
        whole = all(type(at) is int or isinstance(at, np.integer) for at in columns)  # no bool
        if not (whole and all(0 <= at < width for at in columns)):
            raise InputError(f"An encoder reads a column that is not one of its {width} inputs.")
        self._set(blocks=tuple(self.blocks), feature_names=fields.names(self.feature_names, width))

    @property
    def n_outputs(self) -> int:
        return sum(map(width_of, self.blocks))

    @property
    def lookups(self) -> list[Lookup]:
        """The blocks that read categories."""
        return [block for block in self.blocks if isinstance(block, Lookup)]

    @property
    def sources(self) -> list[tuple[Block, int]]:
        """For each output, its block and its place among that block's outputs."""
        return [(block, place) for block in self.blocks for place in range(width_of(block))]

    @property
    def passed(self) -> dict[int, int]:
        """For each output that is an input as it stands, that input."""
        blocks = enumerate(block for block, _ in self.sources)
        return {output: block for output, block in blocks if not isinstance(block, Lookup)}

    def evaluate(self, x: Floats) -> Floats:
        return np.hstack(
            [
                block.at(x[:, block.column]) if isinstance(block, Lookup) else x[:, [block]]
                for block in self.blocks
            ]
        )

    def violation(self, x: Floats) -> Floats:
        lacking = [lookup.lacks(x[:, lookup.column]) for lookup in self.lookups]
        return np.any([np.zeros(len(x)), *lacking], axis=0).astype(float)

    def bound(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        ends = [
            block.bound(lower[:, block.column], upper[:, block.column])
            if isinstance(block, Lookup)
            else (lower[:, [block]], upper[:, [block]])
            for block in self.blocks
        ]
        return np.hstack([low for low, _ in ends]), np.hstack([high for _, high in ends])

    def formulate(self, formulation: Formulation, inputs: Affine, sense: Indices) -> Affine:
        parts = [inputs]
        input_places = np.arange(inputs.size).reshape(inputs.shape)
        places = []  # of each block's outputs, once all the parts stand end to end
        for block in self.blocks:
            if isinstance(block, Lookup):
                outputs = block.formulate(formulation, inputs[:, block.column])
                first = sum(part.size for part in parts)
                places.append(first + np.arange(outputs.size).reshape(outputs.shape))
                parts.append(outputs)
            else:
                places.append(input_places[:, [block]])
        return end_to_end(parts).take(np.hstack(places))

    def trace(self, segments: Segments) -> Segments:
        for lookup in self.lookups:
            if segments.slope[:, lookup.column].any():
                raise InputError("A line cannot move along a category. Set its direction to 0.")
            lookup.require(segments.intercept[:, lookup.column])
        slope = np.zeros((len(segments.line), self.n_outputs))
        slope[:, list(self.passed)] = segments.slope[:, list(self.passed.values())]
        return replace(segments, intercept=self.evaluate(segments.intercept), slope=slope)

    def _categories_given(self, later: ByColumn) -> ByColumn:
        own = [(lookup.column, lookup.categories) for lookup in self.lookups]
        return merged_categories([*own, *passed_back(later, self.passed if later else {})])

    def _reads(self, wanted: Mask) -> Mask:
        read = np.zeros(self.n_inputs, dtype=bool)
        read[[lookup.column for lookup in self.lookups]] = True
        read[[column for output, column in self.passed.items() if wanted[output]]] = True
        return read

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"blocks": [_stored(block) for block in self.blocks]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> LearnedConstraint:
        if not stored["blocks"]:
            raise InputError("An encoding needs at least one block.")
        others = {name: value for name, value in stored.items() if name != "blocks"}
        return cls(blocks=[_restored(**block) for block in stored["blocks"]], **others)


def width_of(block: Block) -> int:
    """Count a block's outputs."""
    return block.table.shape[1] if isinstance(block, Lookup) else 1


def _stored(block: Block) -> dict[str, Any]:
    if not isinstance(block, Lookup):
        return {"column": block}
    return {
        "column": block.column,
        "categories": block.categories.values,
        "takes_others": block.categories.takes_others,
        "table": block.table,
    }


def _restored(
    column: int, categories: Any = None, takes_others: bool = False, table: Any = None
) -> Block:
    if categories is None and table is None:
        return column
    if not isinstance(categories, list) or not isinstance(takes_others, bool):
        raise InputError("categories must be a list, and takes_others true or false.")
    return Lookup(column, Categories(tuple(categories), takes_others), table)


def side_by_side(encodings: Sequence[EncodingConstraint]) -> EncodingConstraint:
    """Join encodings that each have inputs of their own."""
    blocks: list[Block] = []
    first = 0
    for encoding in encodings:
        for block in encoding.blocks:
            if isinstance(block, Lookup):
                blocks.append(replace(block, column=block.column + first))
            else:
                blocks.append(block + first)
        first += encoding.n_inputs
    return EncodingConstraint(first, blocks)


def composed(first: EncodingConstraint, second: EncodingConstraint) -> EncodingConstraint | None:
    """Merge two encodings in series, unless the second lacks a value that the first gives."""
    sources = first.sources
    # These give nothing. They keep the categories of an input that the second leaves out.
    blocks: list[Block] = [replace(each, table=each.table[:, :0]) for each in first.lookups]
    for block in second.blocks:
        source, place = sources[block.column if isinstance(block, Lookup) else block]
        if not isinstance(source, Lookup):
            blocks.append(replace(block, column=source) if isinstance(block, Lookup) else source)
        elif not isinstance(block, Lookup):
            blocks.append(replace(source, table=source.table[:, [place]]))
        elif block.lacks(source.table[:, place]).any():
            return None
        else:
            blocks.append(replace(source, table=block.at(source.table[:, place])))
    return replace(first, blocks=blocks)
