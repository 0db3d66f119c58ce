"""PyTorch modules. By default each argument of `forward` is a table (rows, features)."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters._networks import endings, signature, torch_widths
from cl_toolkit.converters._networks.signature import Shapes
from cl_toolkit.converters._networks.torch_watching import CarriedRefusalError, KeepFloat64, Watcher
from cl_toolkit.converters.common import first_line, refuse
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import InputError, ToolkitError, UnsupportedModelError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.tables.tensors import JOINER, entry_names

Outputs = Sequence[str] | None


def convert_network(
    model: nn.Module, input_shapes: Any = None, outputs: Outputs = None
) -> LearnedConstraint:
    """Follow one row through `forward`."""
    if any(isinstance(part, torch.jit.ScriptModule) for part in model.modules()):
        raise refuse(model, "holds TorchScript", "Pass the plain module, or export it to ONNX")
    # Inference mode would hide the changes in place that the watcher looks for.
    with torch.inference_mode(False), torch.no_grad():
        network = _in_float64(model)
        shapes, names = _inputs(network, input_shapes, outputs)
        constraint = _trace(network, shapes, names, outputs)
    signature.refuse_mixed_rows(
        lambda table: _run(network, table, shapes, outputs), constraint.n_inputs
    )
    return constraint


def forward(model: nn.Module, X: Any, input_shapes: Any = None, outputs: Outputs = None) -> Floats:
    """Run the module on a table. A single argument takes it as it comes."""
    network = _in_float64(model)
    table = np.asarray(X, dtype=float)
    arguments = _arguments(network)
    shapes: Shapes = {arguments[0]: table.shape[1:]}
    if input_shapes is not None or len(arguments) > 1:
        shapes, _ = _inputs(network, input_shapes, outputs)
    return signature.side_by_side(_run(network, table, shapes, outputs), len(table))


def _in_float64(model: nn.Module) -> nn.Module:
    """Copy a module so that it computes in float64, where rounding hides no mismatch."""
    # Pruning leaves a computed weight on its layer, and PyTorch copies no computed tensor.
    computed = {
        id(value): value.detach().clone()
        for part in model.modules()
        for value in vars(part).values()
        if isinstance(value, torch.Tensor) and not value.is_leaf
    }
    try:
        return _uncompiled(copy.deepcopy(model, computed)).cpu().double()
    except (RuntimeError, TypeError) as error:
        raise refuse(model, f"cannot be copied ({error})", "Export it to ONNX") from error


def _uncompiled(module: nn.Module) -> nn.Module:
    """Take off the wrappers of ``torch.compile``, which would try to compile the watcher too."""
    module = getattr(module, "_orig_mod", module)
    for name, child in module.named_children():
        setattr(module, name, _uncompiled(child))
    return module


def _arguments(network: nn.Module) -> list[str]:
    """Name the arguments that `forward` needs."""
    needed = [
        each.name
        for each in inspect.signature(network.forward).parameters.values()
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    return needed or ["input"]


def _call(network: nn.Module, inputs: dict[str, torch.Tensor], wanted: Outputs) -> list[Any]:
    """Return the tensors that the module gives, or those that are wanted by name."""
    with KeepFloat64():
        result = network(**inputs) if len(inputs) > 1 else network(*inputs.values())
    if hasattr(result, "_asdict"):
        result = result._asdict()
    if not isinstance(result, Mapping):
        result = dict(enumerate(result if isinstance(result, list | tuple) else [result]))
    parts = signature.chosen(result, wanted)
    for part in parts or [None]:
        if not isinstance(part, torch.Tensor):
            raise UnsupportedModelError(
                f"forward() returns a {type(part).__name__}. Wrap the module in one that returns "
                "a tensor, or a tuple or a dict of tensors."
            )
    return parts


def _run(network: nn.Module, table: Floats, shapes: Shapes, wanted: Outputs) -> list[Floats]:
    inputs = {name: torch.tensor(part) for name, part in signature.split(table, shapes).items()}
    with torch.no_grad():
        return [output.detach().numpy() for output in _call(network, inputs, wanted)]


def _trace(network: nn.Module, shapes: Shapes, names: Any, wanted: Outputs) -> LearnedConstraint:
    inputs = {name: torch.zeros(1, *shape, dtype=torch.float64) for name, shape in shapes.items()}
    watcher = Watcher(inputs.values())
    try:
        with watcher:
            results = _call(network, inputs, wanted)
    except CarriedRefusalError as carrier:
        raise carrier.args[0] from None
    except ToolkitError:
        raise
    except Exception as error:
        cause = f"does not run on one row of the shapes {dict(shapes)} ({first_line(error)})"
        raise refuse(network, cause, "Check those, and that it takes a batch of one") from error
    return endings.finish(watcher.tracer, watcher.read(results), names)


def _inputs(network: nn.Module, stated: Any, wanted: Outputs) -> tuple[Shapes, list[str] | None]:
    """Return the shape of one row of each argument, and the names of the features."""
    arguments = _arguments(network)
    if stated is not None:
        shapes = _stated_shapes(arguments, stated)
        return shapes, signature.feature_names(shapes)

    def shapes_of(widths: Sequence[int]) -> Shapes:
        return {name: (width,) for name, width in zip(arguments, widths, strict=True)}

    def run(table: Floats, widths: Sequence[int]) -> Floats:
        results = _run(network, table, shapes_of(widths), wanted)
        if any(result.shape[:1] != (len(table),) or not result.size for result in results):
            raise ValueError("its output does not have a row for each row of inputs")
        return signature.side_by_side(results, len(table))

    found, failure = torch_widths.running_widths(network, len(arguments), run)
    example = dict.fromkeys(arguments, 3)
    cure = f"State the shape of one row, as in convert(network, input_shapes={example})"
    if len(arguments) == 1:
        cure += " or nn.Sequential(nn.Unflatten(1, (1, 28, 28)), network)"
    if not found:
        cause = f"runs on no table whose width its weights suggest ({failure})"
        raise refuse(network, cause, cure)
    if widths := torch_widths.only_reading(found, run):
        return shapes_of(widths), signature.feature_names(shapes_of(widths))
    if len(arguments) > 1 and torch_widths.only_joins(found, run):
        return shapes_of(found[0]), entry_names({JOINER.join(arguments): sum(found[0])})
    with torch.inference_mode(False), torch.no_grad():  # a deeper cause comes first
        _trace(network, shapes_of(found[-1]), None, wanted)
    first, second = (" and ".join(map(str, widths)) for widths in found[:2])
    cause = f"does not tell the width of its input: it runs on {first} columns, and on {second}"
    raise refuse(network, cause, cure)


def _stated_shapes(arguments: list[str], stated: Any) -> Shapes:
    """Check ``input_shapes``. The arguments keep the order that `forward` gives them."""
    if not isinstance(stated, Mapping):
        stated = {arguments[0]: stated}
    shapes = {}
    for name in dict.fromkeys([*arguments, *stated]):
        shape = np.atleast_1d(stated.get(name, 0))
        if shape.size and (shape.ndim > 1 or shape.dtype.kind not in "iu" or shape.min() < 1):
            raise InputError(
                f"input_shapes must give each of {arguments} the width or the shape of one row, "
                f"not {stated}."
            )
        shapes[name] = tuple(shape.tolist())
    return shapes


register_converter(nn.Module, convert_network, predict=forward)
