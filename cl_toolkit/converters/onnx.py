"""Networks in ONNX. The inputs and the outputs are flattened, in the graph's order."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from cl_toolkit.constraints.graph import GraphConstraint
from cl_toolkit.converters._networks import tracing, windows
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import ToolkitError, UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats

_FLOATS = (onnx.TensorProto.FLOAT16, onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE)
# These only move the elements of their first input, or read its shape, so ONNX itself runs them.
_MOVES = {"Reshape", "Flatten", "Transpose", "Squeeze", "Unsqueeze", "Slice", "Gather", "Split"}
_MOVES |= {"Expand", "Tile", "Identity", "DepthToSpace", "SpaceToDepth"}
_MEASURES = {"Shape", "Size"}
_AUTO_PADDING = {"VALID": "valid", "SAME_UPPER": "same", "SAME_LOWER": "same_lower"}


def convert_network(model: onnx.ModelProto) -> GraphConstraint:
    """Follow one row through the graph."""
    model = _in_float64(model)
    tracer = Tracer()
    tensors: dict[str, Any] = {each.name: _array(each) for each in model.graph.initializer}
    tensors |= {name: tracer.input(shape) for name, shape in _input_shapes(model).items()}
    opsets = {each.domain: each.version for each in model.opset_import}
    for node in _needed(model.graph):
        try:
            inputs = [tensors[name] if name else None for name in node.input]
            results = _run(tracer, node, inputs, opsets)
        except ToolkitError:
            raise
        except (ValueError, LookupError, TypeError, RuntimeError) as error:
            raise UnsupportedModelError(
                f"The {node.op_type} node {node.name or node.output[0]!r} cannot run on one row "
                f"({error}). Check the model with onnx.checker, and export it with a batch of "
                "one or of any size."
            ) from error
        tensors.update(zip(node.output, results, strict=False))
    missing = [each.name for each in model.graph.output if each.name not in tensors]
    if missing:
        raise tracing.unsupported(f"the output {missing[0]!r}")
    return tracer.finish([tensors[each.name] for each in model.graph.output])


def forward(model: onnx.ModelProto, X: Any) -> Floats:
    """Run ONNX's reference evaluator, a row at a time, since a graph may fix its batch at one."""
    shapes = _input_shapes(model)
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])
    evaluator = ReferenceEvaluator(_in_float64(model))
    results = []
    for row in np.asarray(X, dtype=float):
        parts = zip(shapes, np.split(row, ends[:-1]), strict=True)
        outputs = evaluator.run(None, {name: part.reshape(shapes[name]) for name, part in parts})
        results.append(np.concatenate([np.ravel(output) for output in outputs]))
    return np.array(results)


def _input_shapes(model: onnx.ModelProto) -> dict[str, tuple[int, ...]]:
    """Return each input's shape for one row. The first of several axes is the batch."""
    weights = {each.name for each in model.graph.initializer}
    shapes = {}
    for each in model.graph.input:
        if each.name in weights:
            continue
        sizes = [axis.dim_value for axis in each.type.tensor_type.shape.dim]
        if len(sizes) > 1 or sizes == [0]:
            sizes[0] = 1
        if not sizes or min(sizes) < 1 or each.type.tensor_type.elem_type not in _FLOATS:
            raise UnknownModelError(
                f"The input {each.name!r} is not a float tensor of known shape. Export the "
                "network with float inputs, and with every axis fixed but the batch."
            )
        shapes[each.name] = tuple(sizes)
    if not shapes or not model.graph.output:
        raise UnsupportedModelError("The ONNX model has no inputs or no outputs. Export it again.")
    return shapes


def _in_float64(original: onnx.ModelProto) -> onnx.ModelProto:
    """Copy a model so that it computes in float64, where rounding hides no mismatch."""
    model = onnx.ModelProto()
    model.CopyFrom(original)
    stored = list(model.graph.initializer)
    opset = max((each.version for each in model.opset_import if not each.domain), default=0)
    for node in model.graph.node:
        for attribute in node.attribute:
            if attribute.HasField("t"):
                stored.append(attribute.t)
            if node.op_type == "Cast" and attribute.name == "to" and attribute.i in _FLOATS:
                attribute.i = onnx.TensorProto.DOUBLE
        if node.op_type == "BatchNormalization" and opset < 14:
            # There the reference evaluator mixes in the batch's statistics, unless told otherwise.
            others = [each for each in node.attribute if each.name != "momentum"]
            node.ClearField("attribute")
            node.attribute.extend([*others, helper.make_attribute("momentum", 1.0)])
    for tensor in stored:
        if tensor.data_location == onnx.TensorProto.EXTERNAL:
            raise UnsupportedModelError(
                f"The weights {tensor.name!r} are in another file. Read the model with "
                "onnx.load(path), which brings them in."
            )
        if tensor.data_type in _FLOATS:
            wide = _array(tensor).astype(float)
            tensor.CopyFrom(numpy_helper.from_array(wide, tensor.name))
    return model


def _array(tensor: onnx.TensorProto) -> np.ndarray:
    try:
        return numpy_helper.to_array(tensor)
    except (ValueError, KeyError, TypeError) as error:
        raise UnsupportedModelError(
            f"The weights {tensor.name!r} are damaged ({error}). Export the model again."
        ) from error


def _needed(graph: onnx.GraphProto) -> list[onnx.NodeProto]:
    """List the nodes on which the outputs depend, in order."""
    wanted = {each.name for each in graph.output}
    nodes = []
    for node in reversed(graph.node):
        if wanted.intersection(node.output):
            wanted.update(filter(None, node.input))
            nodes.append(node)
    return nodes[::-1]


def _run(
    tracer: Tracer, node: onnx.NodeProto, inputs: list[Tensor], opsets: dict[str, int]
) -> list[Tensor]:
    """Return a node's outputs."""

    def by_onnx(values: list[Any]) -> list[Any]:
        feed = {name: value for name, value in zip(node.input, values, strict=True) if name}
        names = [helper.make_empty_tensor_value_info(name) for name in (*feed, *node.output)]
        graph = helper.make_graph([node], "node", names[: len(feed)], names[len(feed) :])
        return ReferenceEvaluator(graph, opsets=opsets).run(None, feed)

    operation = node.op_type
    if node.domain not in ("", "ai.onnx") or operation.startswith("Random"):
        raise tracing.unsupported(operation)
    if not tracing.traced(*inputs):
        return by_onnx(inputs)
    x, *others = inputs
    if operation in _MEASURES:
        return by_onnx([x.constant])
    if operation in _MOVES and not tracing.traced(*others):
        positions = np.arange(x.size).reshape(x.shape)
        return [x.take(moved) for moved in by_onnx([positions, *others])]
    if operation not in _OPERATIONS:
        raise tracing.unsupported(operation)
    attributes = {each.name: helper.get_attribute_value(each) for each in node.attribute}
    return [_OPERATIONS[operation](_Node(tracer, attributes), *inputs)]


class _Node:
    """The operations that need a node's attributes."""

    def __init__(self, tracer: Tracer, attributes: dict[str, Any]) -> None:
        self.tracer = tracer
        self.get = attributes.get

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
        _refuse_training(self.get("training_mode"))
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

    def cast(self, x: Tensor) -> Tensor:
        if self.get("to") not in _FLOATS:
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


def _refuse_training(training: Any) -> None:
    if training:
        raise UnsupportedModelError(
            "The network was exported in training mode, where a row has no one prediction. "
            "Export it in evaluation mode."
        )


_OPERATIONS: dict[str, Callable[..., Tensor]] = {
    "Gemm": _Node.gemm,
    "MatMul": lambda node, a, b: tracing.matmul(a, b),
    "Conv": _Node.conv,
    "BatchNormalization": _Node.batch_norm,
    "Dropout": _Node.dropout,
    "MaxPool": lambda node, x: windows.max_pool(node.tracer, x, node.window()),
    "AveragePool": _Node.average_pool,
    "GlobalMaxPool": lambda node, x: windows.max_pool(node.tracer, x, windows.whole(x)),
    "GlobalAveragePool": lambda node, x: windows.average_pool(x, windows.whole(x), False),
    "Relu": lambda node, x: node.tracer.relu(x),
    "LeakyRelu": lambda node, x: node.tracer.leaky_relu(x, node.get("alpha", np.float32(0.01))),
    "PRelu": _Node.prelu,
    "Abs": lambda node, x: node.tracer.maximum(x, -x),
    "Clip": _Node.clip,
    "Max": lambda node, *inputs: functools.reduce(node.tracer.maximum, inputs),
    "Min": lambda node, *inputs: functools.reduce(node.tracer.minimum, inputs),
    "Add": lambda node, a, b: a + b,
    "Sum": lambda node, *inputs: sum(inputs),
    "Sub": lambda node, a, b: a - b,
    "Neg": lambda node, x: -x,
    "Mul": lambda node, a, b: tracing.multiply(a, b),
    "Div": lambda node, a, b: tracing.divide(a, b),
    "ReduceSum": functools.partial(_Node.reduce, by=tracing.total),
    "ReduceMean": functools.partial(_Node.reduce, by=tracing.mean),
    "Concat": lambda node, *inputs: tracing.concatenate(inputs, node.get("axis")),
    "Pad": _Node.pad,
    "Cast": _Node.cast,
}

register_converter(onnx.ModelProto, convert_network, predict=forward)
