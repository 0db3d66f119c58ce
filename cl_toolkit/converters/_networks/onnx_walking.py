"""Follow traced tensors through an ONNX graph, node by node. A sequence of tensors is a list."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper

from cl_toolkit.converters._networks import endings, onnx_ml, onnx_runtime, tracing
from cl_toolkit.converters._networks.endings import Label
from cl_toolkit.converters._networks.onnx_operations import OPERATIONS, Node, after_the_end
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.converters.common import first_line
from cl_toolkit.errors import ToolkitError, UnsupportedModelError

# These only move the elements of their first input, or read its shape, so ONNX itself runs them.
_MOVES = {"Reshape", "Flatten", "Transpose", "Squeeze", "Unsqueeze", "Slice", "Gather", "Split"}
_MOVES |= {"Expand", "Tile", "Identity", "DepthToSpace", "SpaceToDepth", "GatherElements"}
_MOVES |= {"GatherND", "ArrayFeatureExtractor", "SplitToSequence"}
_MEASURES = {"Shape", "Size"}
_RANDOM = ("Random", "Bernoulli", "Multinomial")
_OPERATIONS = {"": OPERATIONS, onnx_runtime.ML: onnx_ml.OPERATIONS}


@contextmanager
def as_damage(what: str) -> Iterator[None]:
    """Report as our own error whatever a model that breaks ONNX's rules may raise."""
    try:
        yield
    except ToolkitError:
        raise
    except Exception as error:
        raise UnsupportedModelError(
            f"{what} ({first_line(error)}). Check the model with onnx.checker, and export it again."
        ) from error


def check_nodes(model: onnx.ModelProto) -> None:
    """Refuse weights and nodes that no trace could follow, before a runtime sees them."""
    for tensor in model.graph.initializer:
        _array(tensor)
    context = onnx.checker.C.CheckerContext()
    context.ir_version = model.ir_version
    context.opset_imports = onnx_runtime.opsets(model)
    for node in onnx_runtime.nested(model.graph.node):
        has_graphs = any(each.HasField("g") for each in node.attribute)
        is_loop = has_graphs and node.op_type not in ("If", "SequenceMap")
        if node.domain not in _OPERATIONS or node.op_type.startswith(_RANDOM) or is_loop:
            raise tracing.unsupported(node.op_type)
        if not has_graphs:  # the checker would miss the names that a branch takes from outside
            onnx.checker.check_node(node, context)


def follow(
    tracer: Tracer, model: onnx.ModelProto, graph: onnx.GraphProto, known: dict[str, Tensor]
) -> list[Tensor]:
    """Return the outputs of a model's graph or of a branch, given the tensors known so far."""
    tensors = known | {each.name: _array(each) for each in graph.initializer}
    used = {name for proto in onnx_runtime.nested(graph.node) for name in proto.input if name}
    used |= {each.name for each in graph.output}
    for proto in graph.node:
        node = Node(tracer, model, proto)
        inputs = [_look_up(name, tensors) if name else None for name in proto.input]
        node.refuse_old_meaning(inputs)
        described = f"The {proto.op_type} node {proto.name or proto.output[0]!r}"
        with as_damage(f"{described} does not run on the shapes that the inputs declare"):
            results = _run(node, inputs, tensors)
        if used.intersection(proto.output[len(results) :]):  # such as the indices of a maximum
            raise tracing.unsupported(f"the second output of {proto.op_type}")
        tensors.update(zip(proto.output, results, strict=False))
    return [_look_up(each.name, tensors) for each in graph.output]


def _look_up(name: str, tensors: dict[str, Tensor]) -> Tensor:
    if name not in tensors:
        raise UnsupportedModelError(
            f"The ONNX model is damaged: no earlier node or weight gives {name!r}. Export it again."
        )
    return tensors[name]


def _array(tensor: onnx.TensorProto) -> np.ndarray:
    if tensor.data_location == onnx.TensorProto.EXTERNAL:
        raise UnsupportedModelError(
            f"The weights {tensor.name!r} are in another file. Read the model with "
            "onnx.load(path), which brings them in."
        )
    with as_damage(f"The weights {tensor.name!r} are damaged"):
        return numpy_helper.to_array(tensor)


def _run(node: Node, inputs: list[Tensor], tensors: dict[str, Tensor]) -> list[Tensor]:
    """Return a node's outputs."""

    def by_onnx(*values: Any) -> list[Any]:
        return onnx_runtime.run_node(node.proto, list(values), onnx_runtime.opsets(node.model))

    operation = node.proto.op_type
    if operation == "Constant" and node.get("value"):
        return [_array(node.get("value"))]
    if operation == "If":  # on constants, since no comparison of traced tensors gets this far
        branch = node.get("then_branch" if inputs[0].item() else "else_branch")
        return follow(node.tracer, node.model, branch, tensors)
    if operation == "SequenceConstruct":
        return [inputs]
    if any(isinstance(each, list) for each in inputs):
        return [_on_sequence(node, inputs, tensors)]
    if not _depend(*inputs):
        return by_onnx(*inputs)
    x, *others = inputs
    if operation in _MEASURES:
        return by_onnx(np.zeros(x.shape))
    if operation in _MOVES and not isinstance(x, Label) and not _depend(*others):
        positions = np.arange(x.size, dtype=float).reshape(x.shape)
        moved = by_onnx(positions, *others)
        return [list(map(x.take, at)) if isinstance(at, list) else x.take(at) for at in moved]
    if endings.ended(*inputs):
        return [after_the_end(node, inputs)]
    if operation not in _OPERATIONS[node.proto.domain]:
        raise tracing.unsupported(operation)
    result = _OPERATIONS[node.proto.domain][operation](node, *map(_in_float64, inputs))
    return result if isinstance(result, list) else [result]


def _on_sequence(node: Node, inputs: list[Tensor], tensors: dict[str, Tensor]) -> Tensor:
    """Follow the operations in which PyTorch exports a list of tensors."""
    operation = node.proto.op_type
    sequence, *others = inputs
    if operation == "Identity":
        return sequence
    if operation == "SequenceAt":
        return sequence[others[0].item()]
    if operation == "ConcatFromSequence" and not endings.ended(sequence):
        join: Any = np.stack if node.get("new_axis") else np.concatenate
        return tracing.rearrange(lambda *parts: join(parts, node.get("axis")), *sequence)
    if operation == "SequenceMap" and not others:
        body = node.get("body")
        scopes = [tensors | {body.input[0].name: item} for item in sequence]
        return [follow(node.tracer, node.model, body, scope)[0] for scope in scopes]
    raise tracing.unsupported(operation)


def _depend(*tensors: Tensor) -> bool:
    return tracing.traced(*tensors) or endings.ended(*tensors)


def _in_float64(tensor: Tensor) -> Tensor:
    is_float = isinstance(tensor, np.ndarray) and tensor.dtype.kind == "f"
    return tensor.astype(float) if is_float else tensor
