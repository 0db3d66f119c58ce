"""Sequential and functional models of Keras 3. The inputs and the outputs are flattened."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import keras
import numpy as np

from cl_toolkit.constraints.graph import GraphConstraint
from cl_toolkit.converters._networks import tracing, windows
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.converters.common import refuse
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Floats

_LEAKY_SLOPE = 0.2  # of activation="leaky_relu"
_ONLY_IN_TRAINING = ("Dropout", "AlphaDropout", "GaussianDropout", "GaussianNoise")


def convert_network(model: keras.Model) -> GraphConstraint:
    """Follow one row through the layers."""
    tracer = Tracer()
    inputs = [tracer.input((1, *shape)) for shape in _input_shapes(model)]
    return tracer.finish(_follow(tracer, model, inputs))


def forward(model: keras.Model, X: Any) -> Floats:
    """Run the model on a table, in its own precision."""
    table = np.asarray(X, dtype=float)
    shapes = _input_shapes(model)
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    parts = zip(np.split(table, ends[:-1], axis=1), shapes, strict=True)
    inputs = [part.reshape(len(table), *shape) for part, shape in parts]
    structure = model.inputs[0] if isinstance(model, keras.Sequential) else model.input
    outputs = model(keras.tree.pack_sequence_as(structure, inputs), training=False)
    return np.hstack([_array(each).reshape(len(table), -1) for each in keras.tree.flatten(outputs)])


def _input_shapes(model: keras.Model) -> list[tuple[int, ...]]:
    if not getattr(model, "inputs", None):
        raise refuse(
            model,
            "has no graph of layers",
            "Begin a Sequential with keras.Input(shape). For a subclass, pass "
            "keras.Model(x, model.call(x)), where x = keras.Input(shape)",
        )
    shapes = [tuple(each.shape[1:]) for each in model.inputs]
    if any(None in shape for shape in shapes):
        raise refuse(model, "has an input of unknown size", "Give keras.Input a full shape")
    return shapes


def _array(tensor: Any) -> Any:
    return None if tensor is None else keras.ops.convert_to_numpy(tensor).astype(float)


def _follow(tracer: Tracer, model: keras.Model, inputs: list[Tensor]) -> list[Tensor]:
    """Return the outputs of a model, which may be a layer of another."""
    if isinstance(model, keras.Sequential):
        for layer in model.layers:
            inputs = _apply(tracer, layer, [inputs[0] if len(inputs) == 1 else inputs], {})
        return inputs
    _input_shapes(model)
    known = dict(zip(map(id, model.inputs), inputs, strict=True))

    def value(argument: Any) -> Any:
        if isinstance(argument, list | tuple):
            return [value(item) for item in argument]
        if isinstance(argument, dict):
            return {key: value(item) for key, item in argument.items()}
        if not isinstance(argument, keras.KerasTensor):
            return _array(argument) if keras.ops.is_tensor(argument) else argument
        if id(argument) not in known:
            # Keras has no public way from a tensor to the call that made it.
            operation, call_number, _ = argument._keras_history
            call = operation._inbound_nodes[call_number]
            given = call.arguments
            results = _apply(tracer, operation, value(given.args), value(given.kwargs))
            known.update(zip(map(id, call.outputs), results, strict=True))
        return known[id(argument)]

    return value(model.outputs)


def _apply(tracer: Tracer, layer: Any, args: list[Any], kwargs: dict[str, Any]) -> list[Tensor]:
    """Return the outputs of one call of a layer, or of an operation such as ``a + b``."""
    name = type(layer).__name__
    if kwargs.get("training"):
        raise refuse(layer, "is called with training=True", "Build the model without that")
    if isinstance(layer, keras.Model):
        return _follow(tracer, layer, keras.tree.flatten(args[0]))
    # A subclass of the user's may compute anything, whatever its name.
    if not type(layer).__module__.startswith("keras.") or name not in _LAYERS or not args:
        raise tracing.unsupported(name)
    if getattr(layer, "quantization_mode", None):
        raise UnknownModelError(f"The layer {layer.name} is quantised. Embed the float model.")
    if not isinstance(layer, keras.Layer) and name not in _OPERATORS:
        raise tracing.unsupported(f"keras.ops.{name.lower()} in place of a layer")
    # A merging layer takes a list, where an operator takes its terms one by one.
    inputs = args[0] if isinstance(args[0], list) else args
    return [_LAYERS[name](tracer, layer, *inputs)]


def _activate(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    function = layer.activation
    if isinstance(function, keras.Layer):
        return _apply(tracer, function, [x], {})[0]
    if function is keras.activations.linear:
        return x
    if function is keras.activations.relu:
        return tracer.relu(x)
    if function is keras.activations.relu6:
        return tracer.clip(x, 0.0, 6.0)
    if function is keras.activations.leaky_relu:
        return tracer.leaky_relu(x, _LEAKY_SLOPE)
    raise tracing.unsupported(getattr(function, "__name__", repr(function)))


def _relu(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    if layer.threshold:
        raise tracing.unsupported("ReLU with a threshold")
    return tracer.clip(tracer.leaky_relu(x, layer.negative_slope), upper=layer.max_value)


def _finish(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    """Add a layer's bias, and apply its activation."""
    if layer.use_bias:
        first = getattr(layer, "data_format", None) == "channels_first"
        x = x + tracing.along(_array(layer.bias), 1 if first else -1, x)
    return _activate(tracer, layer, x)


def _dense(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return _finish(tracer, layer, x @ _array(layer.kernel))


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
    return _finish(tracer, layer, _slide(layer, x, _array(layer.kernel), _window(layer)))


def _each_channel(layer: Any, x: Tensor, kernel: Floats) -> Tensor:
    return _slide(layer, x, kernel.reshape(*kernel.shape[:-2], 1, -1), _window(layer))


def _depthwise(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return _finish(tracer, layer, _each_channel(layer, x, _array(layer.kernel)))


def _separable(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    x = _each_channel(layer, x, _array(layer.depthwise_kernel))
    x = _slide(layer, x, _array(layer.pointwise_kernel), windows.Window(kernel=1))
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
        mean=_array(layer.moving_mean),
        variance=_array(layer.moving_variance),
        epsilon=layer.epsilon,
        scale=_array(layer.gamma),
        shift=_array(layer.beta),
    )


def _standardise(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    mean = _array(layer.mean)
    deviation = np.maximum(np.sqrt(_array(layer.variance)), keras.config.epsilon())
    return x * deviation + mean if layer.invert else tracing.divide(x - mean, deviation)


def _flatten(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    if layer.data_format == "channels_first":
        x = tracing.rearrange(lambda at: np.moveaxis(at, 1, -1), x)
    return x.reshape(x.shape[0], -1)


def _permute(tracer: Tracer, layer: Any, x: Tensor) -> Tensor:
    return tracing.rearrange(lambda at: at.transpose(0, *layer.dims), x)


# Those of `_LAYERS` that also stand for a function of keras.ops.
_OPERATORS = {"Add", "Subtract", "Multiply", "Divide", "TrueDivide", "Negative", "Relu"}
_OPERATORS |= {"Maximum", "Minimum", "Concatenate"}
_LAYERS: dict[str, Any] = {
    "Dense": _dense,
    "BatchNormalization": _batch_norm,
    "Normalization": _standardise,
    "Rescaling": lambda tracer, layer, x: x * layer.scale + layer.offset,
    "Activation": _activate,
    "ReLU": _relu,
    "Relu": lambda tracer, layer, x: tracer.relu(x),
    "LeakyReLU": lambda tracer, layer, x: tracer.leaky_relu(x, layer.negative_slope),
    "PReLU": lambda tracer, layer, x: tracer.leaky_relu(x, _array(layer.alpha)),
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
    _LAYERS[f"Conv{_axes}"] = _convolve
    _LAYERS[f"DepthwiseConv{_axes}"] = _depthwise
    _LAYERS[f"SeparableConv{_axes}"] = _separable
    _LAYERS[f"ZeroPadding{_axes}"] = _zero_pad
    for _kind in ("Max", "Average", "GlobalMax", "GlobalAverage"):
        _LAYERS[f"{_kind}Pooling{_axes}"] = _pool
for _name in _PASSING:
    _LAYERS[_name] = lambda tracer, layer, x: x

register_converter(keras.Model, convert_network, predict=forward)
