"""PyTorch's functions, on traced tensors.

The arguments have PyTorch's names, since `forward` may pass them by name.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cl_toolkit.converters._networks import endings, tracing, windows
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.errors import UnsupportedModelError

_PAD_MODES = {"constant": "constant", "reflect": "reflect", "replicate": "edge", "circular": "wrap"}


def _linear(tracer: Tracer, input: Tensor, weight: Any, bias: Any = None) -> Tensor:
    product = tracing.matmul(input, tracing.swap_last(weight))
    return product if bias is None else product + bias


def _convolve(
    tracer: Tracer,
    input: Tensor,
    weight: Any,
    bias: Any = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = 1,
    groups: int = 1,
) -> Tensor:
    window = windows.Window(weight.shape[2:], stride, dilation, padding)
    return windows.convolve(_batched(input, len(weight.shape) - 2), weight, bias, window)


def _max_pool(
    axes: int,
    tracer: Tracer,
    input: Tensor,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    dilation: Any = 1,
    ceil_mode: bool = False,
    return_indices: bool = False,
) -> Tensor:
    window = windows.Window(kernel_size, stride or kernel_size, dilation, padding, ceil_mode)
    return windows.max_pool(tracer, _batched(input, axes), window)


def _average_pool(
    axes: int,
    tracer: Tracer,
    input: Tensor,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Tensor:
    if divisor_override is not None:
        raise tracing.unsupported("average pooling with divisor_override")
    window = windows.Window(kernel_size, stride or kernel_size, 1, padding, ceil_mode)
    return windows.average_pool(_batched(input, axes), window, count_include_pad)


def _adaptive_pool(
    pool: Callable[..., Tensor],
    axes: int,
    tracer: Tracer,
    input: Tensor,
    output_size: Any,
    return_indices: bool = False,
) -> Tensor:
    space = _batched(input, axes).shape[2:]
    wanted = np.broadcast_to(output_size, axes)
    kernel, rest = np.divmod(space, [new or old for new, old in zip(wanted, space, strict=True)])
    if rest.any():
        raise tracing.unsupported("adaptive pooling to a size that does not divide the input's")
    return pool(axes, tracer, input, kernel.tolist())


def _batched(x: Tensor, axes: int) -> Tensor:
    if len(x.shape) != axes + 2:
        raise tracing.unsupported("convolution or pooling without axes for the batch and channels")
    return x


def _batch_norm(
    tracer: Tracer,
    input: Tensor,
    running_mean: Any,
    running_var: Any,
    weight: Any = None,
    bias: Any = None,
    training: bool = False,
    momentum: float = 0.1,
    eps: float = 1e-5,
) -> Tensor:
    if running_mean is None:
        raise tracing.unsupported("batch normalisation with track_running_stats=False")
    _refuse_training(training)
    return tracing.normalise(
        input, 1, mean=running_mean, variance=running_var, epsilon=eps, scale=weight, shift=bias
    )


def _dropout(tracer: Tracer, input: Tensor, p: float = 0.5, training: bool = True) -> Tensor:
    _refuse_training(training and p > 0)
    return input


def _refuse_training(training: bool) -> None:
    if training:
        raise UnsupportedModelError(
            "The network is in training mode, where dropout and batch normalisation give a row no "
            "one prediction. Call its eval() first, and pass training=self.training to F.dropout."
        )


def _pad(tracer: Tracer, input: Tensor, pad: Any, mode: str = "constant", value: Any = 0) -> Tensor:
    last_axes = np.reshape(pad, (-1, 2))[::-1]
    widths = np.zeros((len(input.shape), 2), dtype=int)
    widths[len(widths) - len(last_axes) :] = last_axes
    return tracing.pad(input, widths, _PAD_MODES[mode], value or 0.0)


def _prelu(tracer: Tracer, input: Tensor, weight: Any) -> Tensor:
    tracing.fixed(weight)
    return tracer.leaky_relu(input, tracing.along(weight, 1, input))


def _stack(tracer: Tracer, tensors: Any, dim: int = 0) -> Tensor:
    return tracing.rearrange(lambda *parts: np.stack(parts, dim), *tensors)


def _extreme(
    pairwise: Any, along: Any, tracer: Tracer, input: Tensor, dim: Any = None, keepdim: bool = False
) -> Any:
    """Follow ``max`` or ``min``, whose second argument is another tensor or an axis."""
    if tracing.traced(dim) or isinstance(dim, np.ndarray):
        return pairwise(tracer, input, dim)
    values = along(tracer, input, dim, keepdim)
    return values if dim is None else (values, None)  # the second is the index


def _join(stack: Callable[..., Any], tensors: Any) -> Tensor:
    return tracing.rearrange(lambda *parts: stack(parts), *tensors)


def _softmax(name: str, tracer: Tracer, input: Tensor, dim: Any = None, **ignored: Any) -> Tensor:
    if dim is None:  # PyTorch's old rule
        dim = 0 if len(input.shape) in (1, 3) else 1
    return endings.softmax(input, dim, name)


FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    "linear": _linear,
    "matmul": lambda tracer, a, b: tracing.matmul(a, b),
    "batch_norm": _batch_norm,
    "dropout": _dropout,
    "alpha_dropout": _dropout,
    "relu": lambda tracer, input: tracer.relu(input),
    "leaky_relu": lambda tracer, x, negative_slope=0.01: tracer.leaky_relu(x, negative_slope),
    "prelu": _prelu,
    "relu6": lambda tracer, x: tracer.clip(x, 0.0, 6.0),
    "hardtanh": lambda tracer, x, min_val=-1.0, max_val=1.0: tracer.clip(x, min_val, max_val),
    "clamp": lambda tracer, x, min=None, max=None: tracer.clip(x, min, max),
    "abs": lambda tracer, x: tracer.maximum(x, -x),
    "maximum": Tracer.maximum,
    "minimum": Tracer.minimum,
    "add": lambda tracer, a, b, alpha=1: a + b * alpha,
    "sub": lambda tracer, a, b, alpha=1: a - b * alpha,
    "rsub": lambda tracer, a, b: b - a,
    "neg": lambda tracer, x: -x,
    "mul": lambda tracer, a, b: tracing.multiply(a, b),
    "div": lambda tracer, a, b: tracing.divide(a, b),
    "sum": lambda tracer, x, dim=None, keepdim=False: tracing.total(x, dim, keepdim),
    "mean": lambda tracer, x, dim=None, keepdim=False: tracing.mean(x, dim, keepdim),
    "cat": lambda tracer, tensors, dim=0: tracing.concatenate(tensors, dim),
    "stack": _stack,
    "hstack": lambda tracer, tensors: _join(np.hstack, tensors),
    "vstack": lambda tracer, tensors: _join(np.vstack, tensors),
    "column_stack": lambda tracer, tensors: _join(np.column_stack, tensors),
    "addmm": lambda tracer, bias, a, b: tracing.matmul(a, b) + bias,
    "rmatmul": lambda tracer, a, b: tracing.matmul(b, a),
    "max": partial(_extreme, Tracer.maximum, Tracer.amax),
    "min": partial(_extreme, Tracer.minimum, Tracer.amin),
    "amax": lambda tracer, x, dim=None, keepdim=False: tracer.amax(x, dim, keepdim),
    "amin": lambda tracer, x, dim=None, keepdim=False: tracer.amin(x, dim, keepdim),
    "clamp_min": lambda tracer, x, min: tracer.clip(x, lower=min),
    "clamp_max": lambda tracer, x, max: tracer.clip(x, upper=max),
    "hardsigmoid": lambda tracer, x: tracer.clip(x * (1 / 6) + 0.5, 0.0, 1.0),
    "sigmoid": lambda tracer, x: endings.Probabilities(x, "sigmoid"),
    "softmax": partial(_softmax, "softmax"),
    "log_softmax": partial(_softmax, "log_softmax"),
    "pad": _pad,
}
# Other names that PyTorch has for the same functions.
ALIASES = {"concat": "cat", "concatenate": "cat", "clip": "clamp", "mm": "matmul", "mv": "matmul"}
ALIASES |= {"absolute": "abs", "negative": "neg", "subtract": "sub", "multiply": "mul"}
ALIASES |= {"divide": "div", "true_divide": "div", "special_expit": "sigmoid"}
for _axes in (1, 2, 3):
    FUNCTIONS[f"conv{_axes}d"] = _convolve
    FUNCTIONS[f"dropout{_axes}d"] = _dropout
    FUNCTIONS[f"max_pool{_axes}d"] = partial(_max_pool, _axes)
    FUNCTIONS[f"avg_pool{_axes}d"] = partial(_average_pool, _axes)
    FUNCTIONS[f"adaptive_max_pool{_axes}d"] = partial(_adaptive_pool, _max_pool, _axes)
    FUNCTIONS[f"adaptive_avg_pool{_axes}d"] = partial(_adaptive_pool, _average_pool, _axes)
