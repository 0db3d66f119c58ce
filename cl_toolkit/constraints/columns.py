"""Follow a constraint back to its inputs: which are categories, and which it never reads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import Categories
from cl_toolkit.constraints.chain import Composition
from cl_toolkit.constraints.encoding import EncodingConstraint
from cl_toolkit.constraints.extreme import ExtremeConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.errors import UnsupportedModelError
from cl_toolkit.formulation.affine import Mask
from cl_toolkit.tables.labels import Axis

ByColumn = dict[int, Categories]


def categories_of(part: LearnedConstraint, later: ByColumn) -> ByColumn:
    """Find the inputs that are categories, given the outputs that `later` steps read as such."""
    if isinstance(part, Composition):
        for step in reversed(part.steps):
            later = categories_of(step, later)
        return later

    found: list[tuple[int, Categories]] = []
    if isinstance(part, ParallelConstraint):
        first = 0
        for member in part.parts:
            outputs = range(first, first + member.n_outputs)
            share = {at - first: known for at, known in later.items() if at in outputs}
            found += categories_of(member, share).items()
            first += member.n_outputs
        return _merged(found)

    if isinstance(part, ExtremeConstraint):
        found += [pair for member in part.parts for pair in categories_of(member, {}).items()]
    if isinstance(part, EncodingConstraint):
        found += [(lookup.column, lookup.categories) for lookup in part.lookups]
    passed = _passed_on(part) if later else {}
    for output, known in later.items():
        if output in passed:
            found.append((passed[output], known))
        elif known.is_text:
            raise UnsupportedModelError(
                f"The categories {Axis(known.values)} pass through a step that computes with them, "
                "such as an imputer with add_indicator=True. Refit with the encoder first."
            )
    return _merged(found)


def _passed_on(part: LearnedConstraint) -> dict[int, int]:
    """Give the input for each output that is just that input."""
    if isinstance(part, EncodingConstraint):
        return part.passed
    if not isinstance(part, ScalingConstraint):
        return {}
    same = (part.subtract == 0) & (part.divide == 1) & (part.multiply == 1) & (part.add == 0)
    return {int(output): int(part.columns[output]) for output in np.flatnonzero(same)}


def _merged(found: list[tuple[int, Categories]]) -> ByColumn:
    """Where several encoders read one input, allow what all of them take."""
    merged: ByColumn = {}
    for column, known in found:
        other = merged.setdefault(int(column), known)
        if (known.is_text or other.is_text) and set(known.values) != set(other.values):
            raise UnsupportedModelError(
                f"One input has the categories {Axis(other.values)} in one part of the model, and "
                f"{Axis(known.values)} in another. Refit with the same categories= in each."
            )
        stricter = max(other, known, key=lambda each: (each.as_dtype, not each.takes_others))
        takes_others = other.takes_others and known.takes_others
        merged[int(column)] = replace(stricter, takes_others=takes_others)
    return merged


def read_by(part: LearnedConstraint, wanted: Mask | None = None) -> Mask:
    """Tell which inputs bear on the `wanted` outputs, or on any. In doubt, an input does."""
    if isinstance(part, Composition):
        for step in reversed(part.steps):
            wanted = read_by(step, wanted)
        return np.asarray(wanted)
    if isinstance(part, ParallelConstraint | ExtremeConstraint):
        return np.logical_or.reduce([read_by(member) for member in part.parts])

    wanted = np.ones(part.n_outputs, dtype=bool) if wanted is None else wanted
    read = np.zeros(part.n_inputs, dtype=bool)
    if isinstance(part, ScalingConstraint):
        read[part.columns[wanted]] = True
    elif isinstance(part, EncodingConstraint):
        read[[lookup.column for lookup in part.lookups]] = True
        read[[column for output, column in part.passed.items() if wanted[output]]] = True
    elif isinstance(part, TreeConstraint):
        read[part.feature[part.left >= 0]] = True
        if part.coef is not None:
            read |= part.coef.any(axis=(0, 1))
    else:
        read[:] = True
    return read
