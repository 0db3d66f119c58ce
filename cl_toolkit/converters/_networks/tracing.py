"""Follow one row through a network, with affine expressions in place of its tensors' numbers.

A tensor that depends on the inputs is an `Affine` in the values of a `GraphConstraint`, with a
batch of one. Any other is a NumPy array. Linear operations only change the expressions, so they
fold into the next layer, and each maximum adds a layer.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cl_toolkit.constraints.algebra import mix, named
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.graph import GraphConstraint
from cl_toolkit.constraints.joining import end_to_end
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Affine, widen
from cl_toolkit.formulation.builder import Formulation

Tensor = Any  # an Affine, an array or a number

# Parts of the names of curved operations, in any framework's spelling.
_CURVED = re.compile(
    "tanh|sigmoid|soft(max|plus|sign)|[gsc]elu|^elu|silu|swish|mish|^(exp|log|pow|sin|cos|erf)$"
    "|sqrt|square|reciprocal|rdiv|(layer|group|instance|rms)norm|normaliz|lstm|gru|attention"
)
_WAYS_OUT = (
    "Build it from dense and convolutional layers, batch normalisation, max and average pooling, "
    "sums, concatenation, ReLU and leaky ReLU, or embed the part before that operation."
)


class Tracer:
    """Collects the layers of one network."""

    def __init__(self) -> None:
        self._values = Formulation()  # only numbers them
        self.n_inputs = 0
        self._layers: list[Any] = []
        self._parts: list[LearnedConstraint] = []

    def input(self, shape: Sequence[int]) -> Affine:
        """Declare an input tensor. All come before the first layer."""
        tensor = self._new(shape)
        self.n_inputs += tensor.size
        return tensor

    def part(self, constraint: LearnedConstraint) -> Affine:
        """Return the outputs of a model of the inputs that is no network, such as trees."""
        self._parts.append(constraint)
        return self._new([constraint.n_outputs])

    def finish(self, outputs: Sequence[Tensor], names: Any = None) -> LearnedConstraint:
        """Return the network whose outputs are these tensors, flattened and in order."""
        output = end_to_end([Affine.of(tensor) for tensor in outputs])
        if not self._parts:
            last = (output.matrix, output.constant)
            return GraphConstraint(self.n_inputs, self._layers, last, names)
        if self._layers:
            raise UnknownModelError(
                "The model holds both trees and a ReLU or a clip, which do not convert together "
                "from ONNX. Embed the fitted model itself."
            )
        parts = [LinearConstraint(np.eye(self.n_inputs), 0.0), *self._parts]
        ends = np.cumsum([part.n_outputs for part in parts])
        weights = np.split(widen(output.matrix, ends[-1]).toarray(), ends[:-1], axis=1)
        first = 0 if weights[0].any() else 1  # trees alone stay a plain sum of trees
        return named(mix(parts[first:], weights[first:], output.constant), names)

    def _new(self, shape: Sequence[int]) -> Affine:
        return self._values.variables(np.full(tuple(shape), -np.inf), np.inf)

    def maximum(self, first: Tensor, second: Tensor) -> Tensor:
        """Take the greater, element by element."""
        if not traced(first, second):
            return np.maximum(first, second)
        sides = [Affine.of(first), Affine.of(second)]
        shape = np.broadcast_shapes(sides[0].shape, sides[1].shape)
        first, second = (side.broadcast_to(shape) for side in sides)
        terms = np.diff(first.matrix.indptr) + np.diff(second.matrix.indptr)
        varies = terms.reshape(shape) > 0
        settled = Affine.of(np.where(varies, 0.0, np.maximum(first.constant, second.constant)))
        if not varies.any():
            return settled
        self._layers.append(
            [(side.matrix, side.constant) for side in (first[varies], second[varies])]
        )
        return settled.put(varies, self._new([varies.sum()]))

    def minimum(self, first: Tensor, second: Tensor) -> Tensor:
        """Take the lesser, element by element."""
        return -self.maximum(-first, -second)

    def relu(self, x: Tensor) -> Tensor:
        """Take ``max(x, 0)``."""
        return self.maximum(x, 0.0)

    def leaky_relu(self, x: Tensor, slope: Any) -> Tensor:
        """Take `x` where it is positive, and ``slope * x`` elsewhere."""
        sign = np.where(np.asarray(slope) > 1, -1.0, 1.0)  # a steeper slope makes it a minimum
        return self.maximum(x * sign, x * (sign * slope)) * sign

    def clip(self, x: Tensor, lower: Tensor = None, upper: Tensor = None) -> Tensor:
        """Keep `x` between limits, of which either may be missing."""
        if _is_limit(lower):
            x = self.maximum(x, lower)
        if _is_limit(upper):
            x = self.minimum(x, upper)
        return x

    def greatest(self, x: Affine) -> Affine:
        """Take the greatest along the last axis, in rounds between pairs."""
        while x.shape[-1] > 1:
            pairs = x.shape[-1] // 2
            winners = self.maximum(x[..., :pairs], x[..., pairs : 2 * pairs])
            x = concatenate([winners, x[..., 2 * pairs :]], axis=-1)
        return x[..., 0]

    def amax(self, x: Affine, axes: Any, keepdims: bool) -> Affine:
        """Take the greatest over some axes, or over all if `axes` is None."""
        axes = tuple(range(len(x.shape)) if axes is None else np.atleast_1d(axes))
        shape = x.constant.sum(axes, keepdims=keepdims).shape
        last = range(-len(axes), 0)
        return self.greatest(
            rearrange(lambda at: np.moveaxis(at, axes, last), x).reshape(*shape, -1)
        )

    def amin(self, x: Affine, axes: Any, keepdims: bool) -> Affine:
        """Take the least over some axes, or over all if `axes` is None."""
        return -self.amax(-x, axes, keepdims)


def _is_limit(limit: Tensor) -> bool:
    # Exporters spell a missing limit as the greatest float32.
    unlimited = np.finfo(np.float32).max
    return limit is not None and (traced(limit) or bool((np.abs(limit) < unlimited).any()))


def traced(*tensors: Tensor) -> bool:
    """Tell whether any of the tensors depends on the inputs."""
    return any(isinstance(tensor, Affine) for tensor in tensors)


def unsupported(operation: str) -> UnknownModelError:
    """Build the error for an operation that does not convert."""
    is_curved = _CURVED.search(operation.lower().replace("_", ""))
    cause = "is not piecewise-linear" if is_curved else "the converter does not read"
    return UnknownModelError(f"The network uses {operation}, which {cause}. {_WAYS_OUT}")


def fixed(*tensors: Tensor) -> None:
    """Refuse weights that depend on the inputs."""
    if traced(*tensors):
        raise UnknownModelError(
            "The network takes a product of two values that both depend on the inputs, or divides "
            f"by one, which is not piecewise-linear. {_WAYS_OUT}"
        )


def multiply(first: Tensor, second: Tensor) -> Tensor:
    """Multiply element by element."""
    if traced(second):
        first, second = second, first
    fixed(second)
    return first * second


def divide(first: Tensor, second: Tensor) -> Tensor:
    """Divide element by element."""
    fixed(second)
    return first * (1 / np.asarray(second, dtype=float))


def matmul(first: Tensor, second: Tensor) -> Tensor:
    """Multiply by a matrix or a vector of weights, on either side."""
    if traced(second):
        fixed(first)
        if np.ndim(first) == 1 or len(second.shape) == 1:
            return matmul(swap_last(second), np.transpose(first))
        return swap_last(matmul(swap_last(second), np.swapaxes(first, -1, -2)))
    if traced(first) and np.ndim(second) > 2:
        raise unsupported("a product with a stack of matrices")
    return first @ second


def swap_last(x: Tensor) -> Tensor:
    """Transpose the last two axes, if there are two."""
    return x if len(x.shape) < 2 else rearrange(lambda at: np.swapaxes(at, -1, -2), x)


def rearrange(move: Callable[..., Any], *tensors: Tensor) -> Tensor:
    """Apply a function that only moves elements, by letting it move their positions."""
    if not traced(*tensors):
        return move(*tensors)
    parts = [Affine.of(tensor) for tensor in tensors]
    starts = np.cumsum([0, *(part.size for part in parts)])
    positions = [
        start + np.arange(part.size).reshape(part.shape)
        for start, part in zip(starts, parts, strict=False)
    ]
    return end_to_end(parts).take(move(*positions))


def concatenate(tensors: Sequence[Tensor], axis: int) -> Tensor:
    """Join tensors along an axis."""
    return rearrange(lambda *parts: np.concatenate(parts, axis), *tensors)


def pad(x: Tensor, widths: Any, mode: Any = "constant", value: Any = 0.0) -> Tensor:
    """Pad as NumPy does, with one (before, after) for each axis."""
    if (np.asarray(widths) < 0).any():
        raise unsupported("negative padding")
    if mode != "constant":
        return rearrange(lambda at: np.pad(at, widths, mode), x)
    return rearrange(lambda at, fill: np.pad(at, widths, constant_values=fill), x, value)


def total(x: Affine, axes: Any, keepdims: bool) -> Affine:
    """Add up over some axes, or over all if `axes` is None."""
    axes = None if axes is None else tuple(np.atleast_1d(axes))
    kept = x.constant.sum(axes, keepdims=True)
    groups = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), x.shape)
    return x.sum_by(groups, kept.size).reshape(*x.constant.sum(axes, keepdims=keepdims).shape)


def mean(x: Affine, axes: Any, keepdims: bool) -> Affine:
    """Average over some axes, or over all if `axes` is None."""
    sums = total(x, axes, keepdims)
    return sums * (sums.size / x.size)


def along(values: Any, axis: int, x: Tensor) -> Any:
    """Shape a vector so that it broadcasts along one axis of `x`."""
    shape = np.ones(len(x.shape), dtype=int)
    shape[axis] = -1
    return np.reshape(values, shape)


def normalise(
    x: Tensor, axis: int, *, mean: Any, variance: Any, epsilon: float, scale: Any, shift: Any
) -> Tensor:
    """Apply batch normalisation with its stored statistics. `scale` and `shift` may be None."""
    fixed(mean, variance, scale, shift)
    factor = (1.0 if scale is None else scale) / np.sqrt(variance + epsilon)
    offset = (0.0 if shift is None else shift) - mean * factor
    return x * along(factor, axis, x) + along(offset, axis, x)
