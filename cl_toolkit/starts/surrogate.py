"""A small stand-in for an embedding near one point, built from its predictions alone.

From the *centre*, each row of inputs may make some *moves*, and the model predicts after each. With
a weight for each move::

    inputs  == centre + sum(weight[move] * step[move])
    outputs == predict(centre) + sum(weight[move] * change[move])
    sum(weight[move] for the moves of one group) <= 1

With `axis_moves` this is the lambda form of separable programming. It can follow any rows of the
user's, but ignores how inputs interact. With `row_moves` it is exact, but offers only some points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cl_toolkit.constraints.tree.expressions import add_up
from cl_toolkit.formulation.affine import Affine, Floats, Indices, Mask
from cl_toolkit.formulation.builder import Formulation
from cl_toolkit.formulation.program import Program
from cl_toolkit.starts.block import Block

# With about this many moves in all, HiGHS takes hundredths of a second, or tenths for row moves.
_AXIS_MOVES = 1500
_ROW_MOVES = 600
# More moves than these add little, since the search draws new ones in each round.
_MOST_PER_INPUT = 16
_MOST_PER_ROW = 100
# Shares of the way from a solution to a proposal. A proposal that falls short needs more than 1.
_ALONG = np.array([0.0, 0.25, 0.5, 0.75, 1.1, 1.3])
# A smaller step or change is rounding, and a solver would drop it from its row.
_NEGLIGIBLE = 1e-7


class Candidates(NamedTuple):
    """Other values that the rows of inputs may take."""

    centre: Floats  # (rows, inputs)
    row: Indices
    target: Floats  # (moves, inputs): that row after the move
    group: Indices  # below `centre.size`
    whole: Mask  # whether it is made in full or not at all


def surrogate(block: Block, moves: Candidates, gain: float = 1.0) -> Program:
    """Return rows that tie a block's outputs to its given variables, over its shared columns.

    A `gain` over 1 magnifies each change, and so points the way to outputs that are out of reach.
    """
    centre, row, target, group, whole = moves
    formulation = Formulation()
    shared = formulation._start(*block.domains_of(slice(block.n_shared)))
    matrix, lower, upper = block.input_rows
    formulation.constrain(shared[: len(block.given)].combine(matrix), lower, upper)

    weight = Affine.of(np.zeros(len(row)))
    weight = weight.put(whole, formulation.binaries(int(whole.sum())))
    weight = weight.put(~whole, formulation.variables(np.zeros(int((~whole).sum())), 1.0))
    formulation.constrain(weight.sum_by(group, centre.size), upper=1.0)

    def mixed(values: Floats, factor: float) -> Affine:
        """Mix values at the centre, which come first, with those after each move."""
        at_centre, after_move = np.split(values, [len(centre)])
        change = factor * (after_move - at_centre[row])
        change[np.abs(change) < _NEGLIGIBLE] = 0.0
        return add_up(weight, change, into=row, count=len(centre)) + at_centre

    inputs = np.vstack([centre, target])
    formulation.constrain(block.promise.features - mixed(inputs, 1.0), 0.0, 0.0)

    request = block.promise.request
    scores = request.head.score.evaluate(inputs)
    if request.labels is not None or request.probability is not None:
        request._require_class(formulation, mixed(scores, gain))
    link = request.head.link if request.through_link else None
    outputs = shared[len(block.given) :].reshape(*block.program.output_shape)
    formulation.constrain(
        outputs - mixed(link.evaluate(scores) if link else scores, gain),
        lower=-np.inf if request.side < 0 else 0.0,
        upper=np.inf if request.side > 0 else 0.0,
    )
    return formulation._finish(Affine.of(np.empty((1, 0))), 0)


def random_centre(block: Block, rng: np.random.Generator) -> Floats:
    """Draw each input within its bounds, or among its categories."""
    centre = rng.uniform(*_box(block, np.zeros(block.promise.features.shape)))
    for cell, codes in _categories(block).items():
        centre.flat[cell] = rng.choice(codes)
    return centre


def axis_moves(block: Block, centre: Floats, radius: float, rng: np.random.Generator) -> Candidates:
    """Move one input at a time: a category to each other, and a number by up to `radius`.

    The radius is a share of the input's range.
    """
    features = block.promise.features
    categories = _categories(block)
    lower, upper = _box(block, centre)
    integer = _is_integer(block)
    reach = np.maximum(radius * (upper - lower), integer)
    numbers = np.setdiff1d(np.flatnonzero(lower < upper), list(categories)).astype(np.intp)
    low = np.maximum(centre - reach, features.lower).ravel()[numbers, None]
    high = np.minimum(centre + reach, features.upper).ravel()[numbers, None]

    # Both ends of the reach, and a random value from each of some equal parts of it.
    parts = int(np.clip(_AXIS_MOVES // max(len(numbers), 1), 2, _MOST_PER_INPUT)) - 2
    shares = (np.arange(parts) + rng.uniform(size=(len(numbers), parts))) / max(parts, 1)
    values = np.hstack([low, low + shares * (high - low), high])
    values = np.where(integer.ravel()[numbers, None], values.round(), values)

    of_categories = [np.full(len(codes), cell) for cell, codes in categories.items()]
    cell = np.concatenate([np.repeat(numbers, values.shape[1]), *of_categories])
    row, feature = np.divmod(cell, centre.shape[1])
    target = centre[row]
    target[np.arange(len(row)), feature] = np.concatenate([values.ravel(), *categories.values()])
    return Candidates(centre, row, target, cell, whole=np.arange(len(row)) >= values.size)


def row_moves(
    block: Block, solution: Floats, proposal: Floats, radius: float, rng: np.random.Generator
) -> Candidates:
    """Let each row leave a proposal for a point near it, or near a solution, or for another row."""
    rows, width = proposal.shape
    count = int(np.clip(_ROW_MOVES // rows, len(_ALONG), _MOST_PER_ROW))
    lower, upper = _box(block, proposal)
    along = solution + _ALONG[:, None, None] * (proposal - solution)
    borrowed = solution[rng.integers(rows, size=(min(rows - 1, count // 4), rows))]

    # Each of these changes about three inputs, on a scale from an eighth of the radius to twice it.
    scale = radius * 2.0 ** rng.uniform(-3, 1, size=(count, rows, 1)) * (upper - lower)
    changed = rng.uniform(size=scale.shape) < 3 / width
    origin = np.where(np.arange(count)[:, None, None] % 2, proposal, solution)
    near = origin + changed * scale * rng.normal(size=scale.shape)

    target = np.clip(np.concatenate([along, borrowed, near]), lower, upper)
    target = np.where(_is_integer(block), target.round(), target)
    for cell, codes in _categories(block).items():
        wanted = target[:, cell // width, cell % width]
        wanted[:] = codes[np.abs(wanted[:, None] - codes).argmin(axis=1)]
    row = np.tile(np.arange(rows), len(target))
    return Candidates(proposal, row, target.reshape(-1, width), row, np.ones(len(row), dtype=bool))


def _box(block: Block, centre: Floats) -> tuple[Floats, Floats]:
    """Return the inputs' bounds. A missing one is put as far off as the input is large."""
    features = block.promise.features
    inside = np.clip(centre, features.lower, features.upper)
    size = 1 + np.abs(inside)
    return (
        np.where(np.isfinite(features.lower), features.lower, inside - size),
        np.where(np.isfinite(features.upper), features.upper, inside + size),
    )


def _is_integer(block: Block) -> Mask:
    domains = block.promise.given.domains
    formulation = Formulation()
    formulation._start(domains.lower, domains.upper, domains.integer)
    return formulation.is_integer(block.promise.features)


def _categories(block: Block) -> dict[int, Floats]:
    """List the codes that each decided category may take, by its flat position."""
    features = block.promise.features
    codes: dict[int, list[float]] = {}
    for option in block.promise.coded.options:
        codes.setdefault(option.row * features.shape[1] + option.feature, []).append(option.code)
    for cell in np.flatnonzero(features.lower < features.upper).tolist():
        if cell not in codes and cell % features.shape[1] in block.promise.constraint._categories:
            least = np.ceil(features.lower.flat[cell])
            codes[cell] = np.arange(least, np.floor(features.upper.flat[cell]) + 1).tolist()
    return {cell: np.array(each) for cell, each in codes.items()}
