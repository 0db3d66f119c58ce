"""ONNX's own operations, on traced tensors."""

# each method is the operation of its name

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from onnx import helper

from cl_toolkit.converters._networks import endings, tracing, windows
from cl_toolkit.converters._networks.endings import Label, Probabilities
from cl_toolkit.converters._networks.onnx_runtime import FLOATS, opsets
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.errors import UnsupportedModelError

_AUTO_PADDING = {"VALID": "valid", "SAME_UPPER": "same", "SAME_LOWER": "same_lower"}
# Before this opset most operations took other attributes, and no runtime still knows them.
_OLDEST_OPSET = 6


class Node:
    """A node of a model, with the operations that need its attributes."""

    def __init__(self, tracer: Tracer, model: onnx.ModelProto, proto: onnx.NodeProto) -> None:
        self.tracer = tracer
        self.model = model
        self.proto = proto
        self.opset = opsets(model)[""]
        attributes = {each.name: helper.get_attribute_value(each) for each in proto.attribute}
        self.get: Callable[..., Any] = attributes.get

    def refuse_old_meaning(self, inputs: list[Tensor]) -> None:
        """Refuse a node that meant something else in its opset than it does now."""
        operation = self.proto.op_type
        is_old = self.opset < _OLDEST_OPSET or self.get("spatial") == 0
        if self.opset == _OLDEST_OPSET:  # broadcasting did not yet follow NumPy
            is_old |= bool(self.get("broadcast")) and self.get("axis") is not None
            is_old |= operation == "PRelu" and np.size(inputs[1]) > 1 and len(inputs[0].shape) > 2
            _refuse_training(operation == "BatchNormalization" and not self.get("is_test"))
            _refuse_training(operation == "Dropout" and not self.get("is_test"))
        if is_old:
            raise UnsupportedModelError(
                f"The model is of opset {self.opset}, in which {operation} had a meaning that is "
                "not supported. Export it again, or try "
                "onnx.version_converter.convert_version(model, 17)."
            )

    def gemm(self, a: Tensor, b: Tensor, c: Tensor = None) -> Tensor:
        a = tracing.swap_last(a) if self.get("transA") else a
        b = tracing.swap_last(b) if self.get("transB") else b
        product = tracing.matmul(a, b) * self.get("alpha", 1.0)
        return product if c is None else product + c * self.get("beta", 1.0)

    def window(self, kernel: Any = None) -> windows.Window:
        rule = _AUTO_PADDING.get(self.get("auto_pad", b"NOTSET").decode())
        return windows.Window(
            kernel=self.get("kernel_shape", kernel),
            strides=self.get("strides", 1),
            dilations=self.get("dilations", 1),
            padding=rule or np.reshape(self.get("pads", [0, 0]), (2, -1)).T,
            partial_last=bool(self.get("ceil_mode")),
        )

    def conv(self, x: Tensor, weights: Tensor, bias: Tensor = None) -> Tensor:
        return windows.convolve(x, weights, bias, self.window(weights.shape[2:]))

    def average_pool(self, x: Tensor) -> Tensor:
        return windows.average_pool(x, self.window(), bool(self.get("count_include_pad")))

    def batch_norm(self, x: Tensor, scale: Any, shift: Any, mean: Any, variance: Any) -> Tensor:
        _refuse_training(self.get("training_mode") or any(self.proto.output[1:]))
        epsilon = self.get("epsilon", 1e-5)
        return tracing.normalise(
            x, 1, mean=mean, variance=variance, epsilon=epsilon, scale=scale, shift=shift
        )

    def dropout(self, x: Tensor, ratio: Any = None, training: Any = None) -> Tensor:
        _refuse_training(training)
        return x

    def prelu(self, x: Tensor, slope: Tensor) -> Tensor:
        tracing.fixed(slope)
        return self.tracer.leaky_relu(x, slope)

    def clip(self, x: Tensor, lower: Tensor = None, upper: Tensor = None) -> Tensor:
        return self.tracer.clip(x, self.get("min", lower), self.get("max", upper))

    def hard_sigmoid(self, x: Tensor) -> Tensor:
        line = x * self.get("alpha", np.float32(0.2)) + self.get("beta", 0.5)
        return self.tracer.clip(line, 0.0, 1.0)

    def softmax(self, x: Tensor) -> Tensor:
        if self.opset >= 13:
            return endings.softmax(x, self.get("axis", -1), self.proto.op_type)
        # It used to run over all the axes from `axis` on.
        table = x.reshape(math.prod(x.shape[: self.get("axis", 1)]), -1)
        return endings.softmax(table, -1, self.proto.op_type).reshape(*x.shape)

    def arg_max(self, x: Tensor) -> Label:
        if len(x.shape) != 2 or self.get("axis", 0) not in (1, -1):
            raise tracing.unsupported("an ArgMax that is not over the classes of each row")
        return Label(x, np.arange(x.shape[1]))

    def where(self, condition: Tensor, first: Tensor, second: Tensor) -> Tensor:
        return tracing.rearrange(lambda *sides: np.where(condition, *sides), first, second)

    def cast_like(self, x: Tensor, like: Tensor) -> Tensor:
        if not tracing.traced(like) and like.dtype.kind != "f":
            raise tracing.unsupported("a Cast that rounds")
        return x if tracing.traced(x) else x.astype(np.float32)

    def cast(self, x: Tensor) -> Tensor:
        if self.get("to") not in FLOATS:
            raise tracing.unsupported("a Cast that rounds")
        return x

    def pad(self, x: Tensor, pads: Any = None, value: Any = None, axes: Any = None) -> Tensor:
        widths = np.zeros((len(x.shape), 2), dtype=int)
        widths[slice(None) if axes is None else axes] = np.reshape(
            self.get("pads", pads), (2, -1)
        ).T
        fill = self.get("value", 0.0) if value is None else value.reshape(())
        return tracing.pad(x, widths, self.get("mode", b"constant").decode(), fill)

    def reduce(self, x: Tensor, axes: Any = None, *, by: Callable[..., Tensor]) -> Tensor:
        axes = self.get("axes", axes)
        if axes is None or not len(axes):
            if self.get("noop_with_empty_axes"):
                return x
            axes = None
        return by(x, axes, bool(self.get("keepdims", 1)))


def after_the_end(node: Node, inputs: list[Tensor]) -> Tensor:
    """Follow the steps with which exporters dress a classifier's probabilities and its class."""
    operation = node.proto.op_type
    x, last = inputs[0], inputs[-1]
    if isinstance(x, Label) and operation in ("Identity", "Reshape", "Squeeze", "Flatten", "Cast"):
        return x
    if isinstance(last, Label) and operation in ("ArrayFeatureExtractor", "Gather"):
        return replace(last, classes=np.ravel(x)[last.classes])
    if operation == "Concat":
        return endings.concatenate(inputs, node.get("axis"), operation)
    if operation == "Sub":
        return endings.subtract(x, last, operation)
    if isinstance(x, Probabilities):
        if operation == "ArgMax" and (x.places is None or x.adds_up_to_one() or x.is_log):
            return node.arg_max(x.scores)
        if operation == "Cast":
            return node.cast(x)
        if operation == "Abs" and not x.is_log:
            return x
        # Probabilities are often divided by their sum once more.
        if operation == "Normalizer" and node.get("norm") == b"L1" and x.adds_up_to_one():
            return x
        if operation == "ReduceSum" and x.adds_up_to_one():
            sums = node.reduce(x.scores * 0.0 + 1 / x.shape[-1], *inputs[1:], by=tracing.total)
            if sums.shape == (*x.shape[:-1], 1):
                return np.ones(sums.shape)
        if operation == "Div" and np.shape(last) == (*x.shape[:-1], 1) and np.all(last == 1):
            return x
    raise endings.not_last(operation, *inputs)


def _refuse_training(training: Any) -> None:
    if training:
        raise UnsupportedModelError(
            "The network was exported in training mode, where a row has no one prediction. "
            "Export it in evaluation mode."
        )


OPERATIONS: dict[str, Callable[..., Tensor]] = {
    "Gemm": Node.gemm,
    "MatMul": lambda node, a, b: tracing.matmul(a, b),
    "Conv": Node.conv,
    "BatchNormalization": Node.batch_norm,
    "Dropout": Node.dropout,
    "MaxPool": lambda node, x: windows.max_pool(node.tracer, x, node.window()),
    "AveragePool": Node.average_pool,
    "GlobalMaxPool": lambda node, x: windows.max_pool(node.tracer, x, windows.whole(x)),
    "GlobalAveragePool": lambda node, x: windows.average_pool(x, windows.whole(x), False),
    "Relu": lambda node, x: node.tracer.relu(x),
    "LeakyRelu": lambda node, x: node.tracer.leaky_relu(x, node.get("alpha", np.float32(0.01))),
    "PRelu": Node.prelu,
    "Abs": lambda node, x: node.tracer.maximum(x, -x),
    "Clip": Node.clip,
    "Max": lambda node, *inputs: functools.reduce(node.tracer.maximum, inputs),
    "Min": lambda node, *inputs: functools.reduce(node.tracer.minimum, inputs),
    "Add": lambda node, a, b: a + b,
    "Sum": lambda node, *inputs: sum(inputs),
    "Sub": lambda node, a, b: a - b,
    "Neg": lambda node, x: -x,
    "Mul": lambda node, a, b: tracing.multiply(a, b),
    "Div": lambda node, a, b: tracing.divide(a, b),
    "ReduceSum": functools.partial(Node.reduce, by=tracing.total),
    "ReduceMean": functools.partial(Node.reduce, by=tracing.mean),
    "ReduceMax": lambda node, *inputs: node.reduce(*inputs, by=node.tracer.amax),
    "ReduceMin": lambda node, *inputs: node.reduce(*inputs, by=node.tracer.amin),
    "Mean": lambda node, *inputs: tracing.divide(sum(inputs), len(inputs)),
    "Where": Node.where,
    "HardSigmoid": Node.hard_sigmoid,
    "Sigmoid": lambda node, x: Probabilities(x, "Sigmoid"),
    "Softmax": Node.softmax,
    "LogSoftmax": Node.softmax,
    "ArgMax": Node.arg_max,
    "CastLike": Node.cast_like,
    "Concat": lambda node, *inputs: tracing.concatenate(inputs, node.get("axis")),
    "Pad": Node.pad,
    "Cast": Node.cast,
}
