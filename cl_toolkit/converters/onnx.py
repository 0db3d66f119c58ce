"""Models in ONNX. The inputs and the outputs are flattened, in the graph's order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import onnx
from onnx import inliner

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters._networks import endings, onnx_runtime, onnx_walking, signature, tracing
from cl_toolkit.converters._networks.endings import Label
from cl_toolkit.converters._networks.onnx_runtime import FLOATS, Runtime
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats


def convert_network(
    model: onnx.ModelProto, outputs: Sequence[str] | None = None
) -> LearnedConstraint:
    """Follow one row through the graph."""
    with onnx_walking.as_damage("The ONNX model is damaged"):
        model = _needed_part(model, outputs)
        _check_inputs(model)
        onnx_walking.check_nodes(model)
        declared = onnx_runtime.declared_shapes(model)
        rows = _fixed_batch(model)
        tracer = Tracer()
        tensors = {}
        shapes = {}
        for name, shape in declared.items():
            shapes[name] = (1, *shape[1:]) if rows > 1 else onnx_runtime.fixed(shape)
            tensors[name] = tracer.input(shapes[name])
            if rows > 1:  # the graph may count on its other rows, though the first needs none
                filler = np.zeros((rows - 1, *shape[1:]))
                tensors[name] = tracing.concatenate([tensors[name], filler], axis=0)

        results = onnx_walking.follow(tracer, model, model.graph, tensors)
        if any(isinstance(each, list) for each in results):
            raise tracing.unsupported("a sequence as an output")
        results = [_first_row(each, rows) for each in results]
        constraint = endings.finish(tracer, results, signature.feature_names(shapes))
    if {shape[:1] for shape in declared.values()} == {(0,)}:
        runtime = cache(lambda: Runtime(model))  # loaded within the trial, since that may fail
        signature.refuse_mixed_rows(lambda table: runtime().batch(table), tracer.n_inputs)
    return constraint


def forward(model: onnx.ModelProto, X: Any, outputs: Sequence[str] | None = None) -> Floats:
    """Run the model on a table."""
    return Runtime(_needed_part(model, outputs)).predict(np.asarray(X, dtype=float))


def _needed_part(model: onnx.ModelProto, outputs: Sequence[str] | None) -> onnx.ModelProto:
    if not model.graph.input or not model.graph.output:
        raise UnsupportedModelError("The ONNX model has no inputs or no outputs. Export it again.")
    if model.functions:
        model = inliner.inline_local_functions(model)
    names = {each.name: each.name for each in model.graph.output}
    return onnx_runtime.up_to(model, signature.chosen(names, outputs))


def _check_inputs(model: onnx.ModelProto) -> None:
    for each in model.graph.input:
        tensor = each.type.tensor_type
        if tensor.elem_type not in FLOATS:
            raise UnknownModelError(
                f"The input {each.name!r} is not a tensor of floats. Export the model with float "
                "inputs. If it holds categories, embed the fitted pipeline itself."
            )
        if not tensor.HasField("shape") or any(axis.dim_value < 1 for axis in tensor.shape.dim[1:]):
            raise UnknownModelError(
                f"The input {each.name!r} has no known shape. Export the model with every axis "
                "fixed but the batch."
            )


def _fixed_batch(model: onnx.ModelProto) -> int:
    """Return the size of a fixed first axis if it proves to be a batch, and otherwise 1."""
    shapes = onnx_runtime.declared_shapes(model).values()
    first_axes = {shape[0] if shape else 1 for shape in shapes}
    rows = max(first_axes)
    if len(first_axes) > 1 or rows < 2 or max(map(len, shapes)) < 2:
        return 1
    width = sum(math.prod(shape[1:]) for shape in shapes)
    try:
        return rows if signature.keeps_rows_apart(Runtime(model).batch, rows, width) else 1
    except Exception:  # to take the whole tensor for one row is never wrong
        return 1


def _first_row(tensor: Tensor, rows: int) -> Tensor:
    if isinstance(tensor, Label):
        return replace(tensor, scores=_first_row(tensor.scores, rows))
    return tensor.take(np.arange(tensor.size // rows))


register_converter(onnx.ModelProto, convert_network, predict=forward)
