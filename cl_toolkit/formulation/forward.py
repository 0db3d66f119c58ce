"""The forward pass: the values of a formulation's variables, given those of its inputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cl_toolkit.formulation.affine import Affine, Floats, Indices


class Definition(NamedTuple):
    """Some columns take the values ``function(*sources)``."""

    columns: Indices
    function: Callable[..., ArrayLike]
    sources: tuple[Affine, ...]


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """A formulation's definitions, in the order in which its variables were added."""

    definitions: Sequence[Definition]
    order: Indices  # for each column of the `Program`, its column in the formulation

    def run(self, given: Floats) -> Floats:
        """Return a value for each column of the `Program`, whose first columns are `given`.

        A column is NaN if it has no definition, or depends on one that has none.
        """
        values = np.full(len(self.order), np.nan)
        values[: len(given)] = given
        for columns, function, sources in self.definitions:
            arguments = [evaluate(source, values) for source in sources]
            if not any(np.isnan(argument).any() for argument in arguments):
                values[columns] = np.ravel(function(*arguments))
        return values[self.order]


def evaluate(expressions: Affine, values: Floats) -> Floats:
    """Evaluate expressions at values of the columns. Rounding takes none past its bounds."""
    terms = expressions.matrix @ values[: expressions.matrix.shape[1]]
    total = terms.reshape(expressions.shape) + expressions.constant
    return np.clip(total, expressions.lower, expressions.upper)
