"""The layers of Keras 3, on traced tensors."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import keras
import numpy as np

from cl_toolkit.converters._networks import endings, tracing, windows
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Floats

_LEAKY_SLOPE = 0.2  # of activation="leaky_relu"
_ONLY_IN_TRAINING = ("Dropout", "AlphaDropout", "GaussianDropout", "GaussianNoise")


def array(tensor: Any) -> Any:
    """Return a backend's tensor as float64. None stays."""
    return None if tensor is None else keras.ops.convert_to_numpy(tensor).astype(float)


def is_built_in(layer: Any) -> bool:
    """Tell Keras's own classes from a user's, which may compute anything, whatever their names."""
    return type(layer).__module__.startswith("keras.")


def apply(tracer: Tracer, layer: Any, args: list[Any]) -> Tensor:
    """Return the output of one call of a layer, or of an operation such as ``a + b``."""
    name = type(layer).__name__
    if not is_built_in(layer) or name not in LAYERS:
        raise tracing.unsupported(name)
    if not args:
        raise tracing.unsupported(f"{name} with its input passed by keyword")
    if getattr(layer, "quantization_mode", None):
        raise UnknownModelError(f"The layer {layer.name} is quantised. Embed the float model.")
    if not isinstance(layer, keras.Layer) and name not in OPERATORS:
        raise tracing.unsupported(f"keras.ops.{name.lower()} in place of a layer")
    # A merging layer takes a list, where an operator takes its terms one by one.
    inputs = list(args[0]) if isinstance(args[0], list | tuple) else args
    if endings.ended(*inputs) and name not in ("Flatten", "Reshape", "GetItem", *_PASSING):
        if name == "Concatenate":
            return endings.concatenate(inputs, layer.axis, name)
        if name == "Subtract":
            return endings.subtract(inputs[0], inputs[1], name)
        raise endings.not_last(name, *inputs)
    return LAYERS[name](tracer, layer, *inputs)


def _activate(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    function = layer.activation
    if isinstance(function, keras.Layer):
        return apply(tracer, function, [x])
    if function is keras.activations.linear:
        return x
    if function is keras.activations.relu:
        return tracer.relu(x)
    if function is keras.activations.relu6:
        return tracer.clip(x, 0.0, 6.0)
    if function is keras.activations.leaky_relu:
        return tracer.leaky_relu(x, _LEAKY_SLOPE)
    if function is keras.activations.sigmoid:
        return endings.Probabilities(x, "sigmoid")
    if function in (keras.activations.softmax, keras.activations.log_softmax):
        return endings.softmax(x, -1, function.__name__)
    raise tracing.unsupported(getattr(function, "__name__", repr(function)))


def _relu(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    if layer.threshold:
        raise tracing.unsupported("ReLU with a threshold")
    return tracer.clip(tracer.leaky_relu(x, layer.negative_slope), upper=layer.max_value)


def _finish(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    """Add a layer's bias, and apply its activation."""
    if layer.use_bias:
        first = getattr(layer, "data_format", None) == "channels_first"
        x = x + tracing.along(array(layer.bias), 1 if first else -1, x)
    return _activate(tracer, layer, x)


def _dense(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return _finish(tracer, layer, x @ array(layer.kernel))


def _channels_first(layer: Any, x: Tensor, operation: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply an operation that needs the channels on the second axis."""
    if layer.data_format == "channels_first":
        return operation(x)
    result = operation(tracing.rearrange(lambda at: np.moveaxis(at, -1, 1), x))
    return tracing.rearrange(lambda at: np.moveaxis(at, 1, -1), result)


def _slide(layer: Any, x: Tensor, kernel: Floats, window: windows.Window) -> Tensor:
    """Apply a kernel of shape (*space, channels of a group, filters)."""
    filters = np.moveaxis(kernel, (-1, -2), (0, 1))
    return _channels_first(layer, x, lambda x: windows.convolve(x, filters, None, window))


def _window(layer: Any) -> windows.Window:
    padding = layer.padding
    if padding == "causal":
        padding = [[layer.dilation_rate[0] * (layer.kernel_size[0] - 1), 0]]
    return windows.Window(layer.kernel_size, layer.strides, layer.dilation_rate, padding)


def _convolve(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return _finish(tracer, layer, _slide(layer, x, array(layer.kernel), _window(layer)))


def _each_channel(layer: Any, x: Tensor, kernel: Floats) -> Tensor:
    return _slide(layer, x, kernel.reshape(*kernel.shape[:-2], 1, -1), _window(layer))


def _depthwise(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return _finish(tracer, layer, _each_channel(layer, x, array(layer.kernel)))


def _separable(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    x = _each_channel(layer, x, array(layer.depthwise_kernel))
    x = _slide(layer, x, array(layer.pointwise_kernel), windows.Window(kernel=1))
    return _finish(tracer, layer, x)


def _pool(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    name = type(layer).__name__
    is_global = name.startswith("Global")

    def pool(x: Tensor) -> Tensor:
        if is_global:
            window = windows.whole(x)
        else:
            window = windows.Window(layer.pool_size, layer.strides, padding=layer.padding)
        if "Max" in name:
            return windows.max_pool(tracer, x, window)
        return windows.average_pool(x, window, count_padding=False)

    pooled = _channels_first(layer, x, pool)
    return pooled.reshape(x.shape[0], -1) if is_global and not layer.keepdims else pooled


def _zero_pad(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    widths = [(0, 0), (0, 0), *np.reshape(layer.padding, (-1, 2))]
    return _channels_first(layer, x, lambda x: tracing.pad(x, widths))


def _batch_norm(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return tracing.normalise(
        x,
        layer.axis,
        mean=array(layer.moving_mean),
        variance=array(layer.moving_variance),
        epsilon=layer.epsilon,
        scale=array(layer.gamma),
        shift=array(layer.beta),
    )


def _standardise(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    mean = array(layer.mean)
    deviation = np.maximum(np.sqrt(array(layer.variance)), keras.config.epsilon())
    return x * deviation + mean if layer.invert else tracing.divide(x - mean, deviation)


def _flatten(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    if layer.data_format == "channels_first":
        x = tracing.rearrange(lambda at: np.moveaxis(at, 1, -1), x)
    return x.reshape(x.shape[0], -1)


def _softmax(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    if not isinstance(layer.axis, int):
        raise tracing.unsupported("one distribution over several axes")
    return endings.softmax(x, layer.axis, "softmax")


def _cast(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    if layer.dtype not in (None, "float32", "float64"):
        raise tracing.unsupported(f"a cast to {layer.dtype} that rounds")
    return x


def _slice(tracer: Tracer, layer: Any, x: Tensor, key: Any) -> Tensor:
    return x.take(np.arange(x.size).reshape(x.shape)[key])


def _permute(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return tracing.rearrange(lambda at: at.transpose(0, *layer.dims), x)


# Those of `LAYERS` that also stand for a function of keras.ops.
OPERATORS = {"Add", "Subtract", "Multiply", "Divide", "TrueDivide", "Negative", "Relu"}
OPERATORS |= {"Maximum", "Minimum", "Concatenate", "Sigmoid", "Softmax", "GetItem"}
OPERATORS |= {"Clip", "Absolute", "Abs", "Matmul", "ConvertToTensor", "Cast", "ReLU"}
LAYERS: dict[str, Any] = {
    "Dense": _dense,
    "BatchNormalization": _batch_norm,
    "Normalization": _standardise,
    "Rescaling": lambda tracer, layer, x: x * layer.scale + layer.offset,
    "Activation": _activate,
    "ReLU": _relu,
    "Relu": lambda tracer, layer, x: tracer.relu(x),
    "LeakyReLU": lambda tracer, layer, x: tracer.leaky_relu(x, layer.negative_slope),
    "PReLU": lambda tracer, layer, x: tracer.leaky_relu(x, array(layer.alpha)),
    "Sigmoid": lambda tracer, layer, x: endings.Probabilities(x, "sigmoid"),
    "Softmax": _softmax,
    "Clip": lambda tracer, layer, x: tracer.clip(x, layer.x_min, layer.x_max),
    "Absolute": lambda tracer, layer, x: tracer.maximum(x, -x),
    "Abs": lambda tracer, layer, x: tracer.maximum(x, -x),
    "Matmul": lambda tracer, layer, a, b: tracing.matmul(a, b),
    "GetItem": _slice,
    "ConvertToTensor": _cast,
    "Cast": _cast,
    "Flatten": _flatten,
    "Reshape": lambda tracer, layer, x: x.reshape(x.shape[0], *layer.target_shape),
    "Permute": _permute,
    "Add": lambda tracer, layer, *terms: sum(terms),
    "Average": lambda tracer, layer, *terms: tracing.divide(sum(terms), len(terms)),
    "Subtract": lambda tracer, layer, a, b: a - b,
    "Negative": lambda tracer, layer, x: -x,
    "Multiply": lambda tracer, layer, *terms: functools.reduce(tracing.multiply, terms),
    "Divide": lambda tracer, layer, a, b: tracing.divide(a, b),
    "TrueDivide": lambda tracer, layer, a, b: tracing.divide(a, b),
    "Maximum": lambda tracer, layer, *terms: functools.reduce(tracer.maximum, terms),
    "Minimum": lambda tracer, layer, *terms: functools.reduce(tracer.minimum, terms),
    "Concatenate": lambda tracer, layer, *terms: tracing.concatenate(terms, layer.axis),
}
_PASSING = ["Identity", "ActivityRegularization", *_ONLY_IN_TRAINING]
for _axes in ("1D", "2D", "3D"):
    _PASSING.append(f"SpatialDropout{_axes}")
    LAYERS[f"Conv{_axes}"] = _convolve
    LAYERS[f"DepthwiseConv{_axes}"] = _depthwise
    LAYERS[f"SeparableConv{_axes}"] = _separable
    LAYERS[f"ZeroPadding{_axes}"] = _zero_pad
    for _kind in ("Max", "Average", "GlobalMax", "GlobalAverage"):
        LAYERS[f"{_kind}Pooling{_axes}"] = _pool
for _name in _PASSING:
    LAYERS[_name] = lambda tracer, layer, x: x
