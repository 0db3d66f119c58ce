"""Find how many features each argument of a PyTorch module takes, which it does not state.

The module is run on every width that its weights suggest. It is read only if those that run leave
no doubt.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations, islice, pairwise, product

import numpy as np
from torch import nn

from cl_toolkit.converters._networks import signature
from cl_toolkit.converters.common import first_line
from cl_toolkit.errors import ToolkitError
from cl_toolkit.formulation.affine import Floats

Widths = tuple[int, ...]  # one for each argument
Run = Callable[[Floats, Widths], Floats]  # from a table of flat rows to one of flat outputs

# A single input may be cut into slices that no weight shows, so all widths up to this are tried.
_SMALL = 64
# Trials of each kind. One that fails takes about 0.1 ms.
_MAX_TRIALS = 1000
_ROWS = 3


def running_widths(network: nn.Module, count: int, run: Run) -> tuple[list[Widths], str]:
    """List the widths at which `count` arguments give a row for each row, and why others fail."""
    failures = []

    def runs(widths: Widths) -> bool:
        try:
            run(np.zeros((_ROWS, sum(widths))), widths)
        except ToolkitError:
            raise
        except Exception as error:  # the module is the user's own code
            failures.append(first_line(error))
            return False
        return True

    found = {widths for widths in dict.fromkeys(_candidates(network, count)) if runs(widths)}
    # If one more column runs too, then the weights do not fix the width.
    steps = np.eye(count, dtype=int)
    wider = {tuple((widths + step).tolist()) for widths in sorted(found)[-1:] for step in steps}
    found |= set(filter(runs, wider - found))
    return sorted(found, key=sum), failures[0] if failures else ""


def only_reading(found: list[Widths], run: Run) -> Widths | None:
    """Return the widths that explain all the others that run, if some do."""
    narrowest, widest = found[0], found[-1]
    if all(_is_broadcast(widths, widest, run) for widths in found[:-1]):
        return widest
    if all(_ignores_the_rest(widths, narrowest, run) for widths in found[1:]):
        return narrowest
    return None


def only_joins(found: list[Widths], run: Run) -> bool:
    """Tell whether a module just puts its arguments end to end, so that any split will do."""
    total = sum(found[0])
    every_split = set(_splits(total, len(found[0])))
    if sum(found[-1]) != total or not every_split <= set(found):
        return False
    ends = (min(found), found[len(found) // 2], max(found))
    return all(
        signature.alike(run(table, first), run(table, second))
        for table in signature.trial_tables(_ROWS, total)
        for first, second in pairwise(ends)
    )


def _candidates(network: nn.Module, count: int) -> Iterator[Widths]:
    """Yield the likeliest widths first, since the first failure is the one to report."""
    dense = [part for part in network.modules() if isinstance(part, nn.Linear)]
    sizes = [
        math.prod(part.unflattened_size) if isinstance(part, nn.Unflatten) else part.in_features
        for part in network.modules()
        if isinstance(part, nn.Unflatten | nn.Linear)
    ]
    sizes += [size for each in (*network.parameters(), *network.buffers()) for size in each.shape]
    if count == 1:
        sizes += [sum(part.in_features for part in dense), *range(1, _SMALL + 1)]
    else:  # an argument may join a hidden layer, as the action does in a critic
        sizes += [late.in_features - early.out_features for early, late in product(dense, dense)]
    sizes = [size for size in dict.fromkeys([*sizes, 1]) if size > 0]
    yield from islice(product(sizes, repeat=count), _MAX_TRIALS)
    for total in dict.fromkeys(part.in_features for part in dense):
        yield from _splits(total, count)


def _splits(total: int, count: int) -> Iterator[Widths]:
    """Yield the ways to share some columns among the arguments."""
    for cuts in islice(combinations(range(1, total), count - 1), _MAX_TRIALS):
        yield tuple(end - start for start, end in pairwise((0, *cuts, total)))


def _is_broadcast(narrow: Widths, wide: Widths, run: Run) -> bool:
    """Tell whether a single column runs only because it is repeated, as in ``x - mean``."""
    if any(few not in (1, many) for few, many in zip(narrow, wide, strict=True)):
        return False
    columns = [np.resize(own, many) for own, many in zip(_columns(narrow), wide, strict=True)]
    return _same_on(np.concatenate(columns), narrow, wide, run)


def _ignores_the_rest(wide: Widths, narrow: Widths, run: Run) -> bool:
    """Tell whether more columns run only because they are never read.

    That does not settle a width of 1, at which a flat list of inputs would be taken for a column.
    """
    if any(many < few or 1 == few < many for few, many in zip(narrow, wide, strict=True)):
        return False
    columns = [own[:few] for own, few in zip(_columns(wide), narrow, strict=True)]
    return _same_on(np.concatenate(columns), wide, narrow, run)


def _columns(widths: Widths) -> list[np.ndarray]:
    return np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])


def _same_on(columns: np.ndarray, widths: Widths, others: Widths, run: Run) -> bool:
    """Tell whether tables at some widths predict as these columns of them do at others."""
    return all(
        signature.alike(run(table, widths), run(table[:, columns], others))
        for table in signature.trial_tables(_ROWS, sum(widths))
    )
