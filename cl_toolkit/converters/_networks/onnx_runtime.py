"""Run an ONNX model as its users do, with none of the converter's reading of it.

onnxruntime comes first. ONNX's reference evaluator serves where that is not installed or lacks an
operation, except for the padded pooling that the evaluator gets wrong.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from cl_toolkit.converters._networks import signature
from cl_toolkit.errors import UnsupportedModelError
from cl_toolkit.formulation.affine import Floats

FLOATS = (onnx.TensorProto.FLOAT16, onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE)
ML = "ai.onnx.ml"
# onnx writes newer version numbers than onnxruntime admits. Every supported release takes these.
_IR_VERSION = 10
_OPSET = 13
_ONLY_FATAL_LOGS = 4

Run = Callable[[dict[str, Any]], list[Any]]


class Runtime:
    """Runs a model on tables of flat rows.

    Attributes
    ----------
    shapes : dict
        The shape that each input declares, with 0 for an axis of any size.
    """

    def __init__(self, model: onnx.ModelProto, widen: bool = True) -> None:
        self.shapes = declared_shapes(model)
        # In float64 rounding hides no mismatch. But which way a tree goes depends on its rounding.
        has_trees = any(node.op_type.startswith("Tree") for node in model.graph.node)
        versions = [model]
        if widen and not has_trees:
            narrowest = _in_type(model, np.float32) if _has_float16(model) else model
            versions = [_in_type(model, np.float64), narrowest]
        self._run, loaded = _load(versions)
        self._types = {
            each.name: helper.tensor_dtype_to_np_dtype(each.type.tensor_type.elem_type)
            for each in loaded.graph.input
        }

    def batch(self, table: Floats) -> list[Any]:
        """Run the rows together, along the first axis of each input."""
        shapes = {name: shape[1:] for name, shape in self.shapes.items()}
        return self._numbers(signature.split(table, shapes))

    def predict(self, table: Floats) -> Floats:
        """Return the flat outputs of each row. Its width tells whether a row fills the inputs."""
        whole = {name: fixed(shape) for name, shape in self.shapes.items()}
        first_axes = {shape[:1] for shape in self.shapes.values()}
        if first_axes == {(0,)}:
            with contextlib.suppress(Exception):  # a graph may still fix its batch inside
                return signature.side_by_side(self.batch(table), len(table))
        if table.shape[1] == sum(map(math.prod, whole.values())):
            inputs = signature.split(table, whole)
            rows = [{name: inputs[name][row] for name in inputs} for row in range(len(table))]
            return np.vstack([signature.side_by_side(self._numbers(row), 1) for row in rows])
        ((size,),) = first_axes
        batches = np.resize(table, (math.ceil(len(table) / size), size, table.shape[1]))
        outputs = [signature.side_by_side(self.batch(batch), size) for batch in batches]
        return np.vstack(outputs)[: len(table)]

    def _numbers(self, inputs: dict[str, Any]) -> list[Any]:
        """Run the model, and leave out a classifier's labels."""
        feed = {name: np.array(value, self._types[name]) for name, value in inputs.items()}
        outputs = [np.asarray(output) for output in self._run(feed)]
        return [output for output in outputs if output.dtype.kind == "f"] or outputs


def fixed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Give an axis of any size one entry."""
    return tuple(size or 1 for size in shape)


def declared_shapes(model: onnx.ModelProto) -> dict[str, tuple[int, ...]]:
    """Return the shape of each input, with 0 for an axis of any size."""
    return {
        each.name: tuple(max(axis.dim_value, 0) for axis in each.type.tensor_type.shape.dim)
        for each in model.graph.input
    }


def opsets(model: onnx.ModelProto) -> dict[str, int]:
    """Return the version of each set of operations. ONNX's own is named by empty text."""
    return {
        "" if each.domain == "ai.onnx" else each.domain: each.version for each in model.opset_import
    }


def nested(nodes: Iterable[onnx.NodeProto]) -> Iterator[onnx.NodeProto]:
    """Yield nodes, and those in their branches and bodies."""
    for node in nodes:
        yield node
        for attribute in node.attribute:
            yield from nested(attribute.g.node)


def up_to(model: onnx.ModelProto, outputs: Sequence[str]) -> onnx.ModelProto:
    """Copy the part of a model on which some tensors depend, with those as its outputs."""
    wanted = set(outputs)
    nodes = []
    for node in reversed(model.graph.node):
        if wanted.intersection(node.output):
            wanted.update(name for each in nested([node]) for name in each.input if name)
            nodes.append(node)
    weights = {each.name: each for each in model.graph.initializer}
    graph = helper.make_graph(
        nodes[::-1],
        "network",
        [each for each in model.graph.input if each.name not in weights],
        [helper.make_empty_tensor_value_info(name) for name in outputs],
        [each for name, each in weights.items() if name in wanted],
    )
    for node in graph.node:
        node.domain = "" if node.domain == "ai.onnx" else node.domain
        if node.op_type == "ZipMap":  # it only pairs each column with its class
            node.CopyFrom(helper.make_node("Identity", node.input, node.output))
    return _model_of(graph, opsets(model))


def run_node(node: onnx.NodeProto, inputs: list[Any], versions: dict[str, int]) -> list[Any]:
    """Run one node on arrays."""
    feed = {name: np.asarray(each) for name, each in zip(node.input, inputs, strict=True) if name}
    weights = [numpy_helper.from_array(value, name) for name, value in feed.items()]
    outputs = [helper.make_empty_tensor_value_info(name) for name in node.output]
    graph = helper.make_graph([node], "node", [], outputs, weights)
    run, _ = _load([_model_of(graph, versions)])
    return run({})


def _model_of(graph: onnx.GraphProto, versions: dict[str, int]) -> onnx.ModelProto:
    """Wrap a graph, under the oldest opset since 13 in which its nodes mean what they did."""
    own = versions.get("", _OPSET)
    names = {node.op_type for node in nested(graph.node) if not node.domain}
    needed = [_since(name, own) for name in names]
    versions = versions | {"": max([min(own, _OPSET), *needed])}
    imports = [helper.make_opsetid(*pair) for pair in versions.items()]
    return helper.make_model(graph, opset_imports=imports, ir_version=_IR_VERSION)


def _since(operation: str, opset: int) -> int:
    try:
        return onnx.defs.get_schema(operation, opset).since_version
    except onnx.defs.SchemaError:
        return opset


def _load(versions: list[onnx.ModelProto]) -> tuple[Run, onnx.ModelProto]:
    """Load the first version of a model that onnxruntime takes, or else use the reference."""
    for model in versions:
        try:
            return _session(model), model
        except Exception as error:  # its errors share no narrower class
            failure = error
    model = versions[0]
    if any(map(_is_padded_pooling, model.graph.node)):
        raise UnsupportedModelError(
            f"onnxruntime is not installed or cannot run the model ({failure}), and ONNX's own "
            "evaluator is wrong for padded pooling."
        )
    evaluator = ReferenceEvaluator(model)
    return lambda feed: evaluator.run(None, feed), model


def _session(model: onnx.ModelProto) -> Run:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = _ONLY_FATAL_LOGS
    options.intra_op_num_threads = 1  # starting a pool takes longer than these few rows
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(
        model.SerializeToString(), options, ["CPUExecutionProvider"], enable_fallback=False
    )
    return lambda feed: session.run(None, feed)


def _is_padded_pooling(node: onnx.NodeProto) -> bool:
    return node.op_type.endswith("Pool") and any(
        (each.name == "pads" and any(each.ints))
        or (each.name == "auto_pad" and each.s.startswith(b"SAME"))
        or (each.name == "ceil_mode" and each.i)
        for each in node.attribute
    )


def _has_float16(model: onnx.ModelProto) -> bool:
    types = [each.type.tensor_type.elem_type for each in model.graph.input]
    types += [each.data_type for each in model.graph.initializer]
    return onnx.TensorProto.FLOAT16 in types


def _in_type(original: onnx.ModelProto, dtype: type) -> onnx.ModelProto:
    """Copy a model so that it computes in another type of float."""
    code = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    model = onnx.ModelProto()
    model.CopyFrom(original)
    for each in model.graph.input:
        each.type.tensor_type.elem_type = code
    stored = list(model.graph.initializer)
    for node in model.graph.node:
        for attribute in node.attribute:
            if node.op_type == "Constant" and attribute.name.startswith("value_float"):
                value: np.ndarray = np.array(helper.get_attribute_value(attribute), dtype=dtype)
                attribute.CopyFrom(helper.make_attribute("value", numpy_helper.from_array(value)))
            if attribute.HasField("t"):
                stored.append(attribute.t)
            if node.op_type == "Cast" and attribute.name == "to" and attribute.i in FLOATS:
                attribute.i = code
        if node.op_type == "BatchNormalization" and opsets(model)[""] < 14:
            # There the reference evaluator mixes in the batch's statistics, unless told otherwise.
            others = [each for each in node.attribute if each.name != "momentum"]
            node.ClearField("attribute")
            node.attribute.extend([*others, helper.make_attribute("momentum", 1.0)])
    for tensor in stored:
        if tensor.data_type in FLOATS:
            wide = numpy_helper.to_array(tensor).astype(dtype)
            tensor.CopyFrom(numpy_helper.from_array(wide, tensor.name))
    return model
