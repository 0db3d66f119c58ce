"""PyTorch modules, read by watching the functions that `forward` calls on one row.

A module takes a table (rows, features). One that takes images goes behind an ``nn.Unflatten``.
"""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn
from torch.overrides import TorchFunctionMode

from cl_toolkit.constraints.graph import GraphConstraint
from cl_toolkit.converters._networks import tracing
from cl_toolkit.converters._networks.torch_functions import FUNCTIONS
from cl_toolkit.converters._networks.tracing import Tracer
from cl_toolkit.converters.common import refuse
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import UnsupportedModelError
from cl_toolkit.formulation.affine import Affine, Floats

# These only move the elements of their first argument, so PyTorch itself runs them.
_MOVES = {"view", "reshape", "flatten", "unflatten", "squeeze", "unsqueeze", "permute", "transpose"}
_MOVES |= {"t", "getitem", "split", "chunk", "unbind", "narrow", "select", "flip", "roll", "expand"}
_MOVES |= {"repeat", "contiguous", "clone", "detach", "cpu", "double", "pixel_shuffle"}
_MEASURES = {"size", "shape", "dim", "ndim", "numel", "len", "dtype", "device", "is_floating_point"}


def convert_network(model: nn.Module) -> GraphConstraint:
    """Follow one row through `forward`."""
    if any(isinstance(part, torch.jit.ScriptModule) for part in model.modules()):
        raise refuse(model, "holds TorchScript", "Pass the plain module, or export it to ONNX")
    network = _in_float64(model)
    # Inference mode would hide the changes in place that the watcher looks for.
    with torch.inference_mode(False), torch.no_grad():
        row = torch.zeros(1, _width(network), dtype=torch.float64)
        watcher = _Watcher(row)
        try:
            with watcher, _KeepFloat64():
                outputs = _tensors(network(row))
        except _Refusal as carrier:
            raise carrier.args[0] from None
        return watcher.tracer.finish([watcher.read(output) for output in outputs])


def forward(model: nn.Module, X: Any) -> Floats:
    """Run the module on a table."""
    table = torch.tensor(np.asarray(X, dtype=float))
    with torch.no_grad(), _KeepFloat64():
        outputs = _tensors(_in_float64(model)(table))
    return np.hstack([output.reshape(len(table), -1).numpy() for output in outputs])


def _in_float64(model: nn.Module) -> nn.Module:
    """Copy a module so that it computes in float64, where rounding hides no mismatch."""
    try:
        return copy.deepcopy(model).cpu().double()
    except (RuntimeError, TypeError) as error:
        raise refuse(model, f"cannot be copied ({error})", "Export it to ONNX") from error


def _tensors(result: Any) -> list[torch.Tensor]:
    parts = list(result) if isinstance(result, list | tuple) else [result]
    if not parts or not all(isinstance(part, torch.Tensor) for part in parts):
        raise UnsupportedModelError(
            f"forward() returns a {type(result).__name__}. Wrap the module in one that returns a "
            "tensor or a tuple of tensors."
        )
    return parts


def _width(network: nn.Module) -> int:
    """Find the number of features, which a module does not state, among those of its parts."""
    widths = []
    for part in network.modules():
        if isinstance(part, nn.Unflatten):
            widths.append(int(np.prod(part.unflattened_size)))
        elif isinstance(part, nn.Linear):
            widths.append(part.in_features)
    failure = "it has no Linear layer"
    for width in dict.fromkeys(widths):
        try:
            with _KeepFloat64():
                outputs = _tensors(network(torch.zeros(2, width, dtype=torch.float64)))
        except UnsupportedModelError:
            raise
        except (RuntimeError, ValueError, IndexError, TypeError, AssertionError) as error:
            failure = str(error).partition("\n")[0]
        else:
            if all(output.shape[:1] == (2,) for output in outputs):
                return width
            failure = "its output does not have a row for each row of inputs"
    raise refuse(
        network,
        f"does not tell the shape of its input, or does not run on a table ({failure})",
        "State one input's shape in front of it, as in "
        "nn.Sequential(nn.Unflatten(1, (1, 28, 28)), network)",
    )


class _KeepFloat64(TorchFunctionMode):
    """Passes over the ``x.float()`` with which many a `forward` begins."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.Tensor.float:
            return args[0].double()
        return func(*args, **(kwargs or {}))


class _Refusal(Exception):
    """Carries a refusal out of an operator such as ``*``, which swallows every TypeError."""


class _Seen(NamedTuple):
    tensor: torch.Tensor  # held, so that no other tensor gets its id
    version: int  # counts changes in place, also those made through a view
    expressions: Affine


class _Watcher(TorchFunctionMode):
    """Mirrors each function of a tensor that depends on the input."""

    def __init__(self, row: torch.Tensor) -> None:
        super().__init__()
        self.tracer = Tracer()
        self._seen: dict[int, _Seen] = {}
        self._note(row, self.tracer.input(row.shape))

    def _note(self, tensor: torch.Tensor, expressions: Affine) -> None:
        self._seen[id(tensor)] = _Seen(tensor, tensor._version, expressions)

    def _depends(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(map(self._depends, value))
        return id(value) in self._seen

    def read(self, value: Any) -> Any:
        """Replace the tensors in an argument by expressions or arrays."""
        if isinstance(value, list | tuple):
            return [self.read(item) for item in value]
        if not isinstance(value, torch.Tensor):
            return value
        if id(value) not in self._seen:
            return value.detach().numpy().copy()
        if self._seen[id(value)].version != value._version:
            raise UnsupportedModelError(
                "forward() changes a tensor in place through a view of it. Build a new tensor "
                "instead, with torch.cat() or inplace=False."
            )
        return self._seen[id(value)].expressions

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        try:
            return self._call(func, args, kwargs or {})
        except UnsupportedModelError as refusal:
            raise _Refusal(refusal) from None

    def _call(self, func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        # An attribute such as x.shape arrives as the __get__ of its descriptor.
        name = (func.__self__ if func.__name__ == "__get__" else func).__name__.strip("_")
        if name in _MEASURES or not self._depends([*args, *kwargs.values()]):
            return func(*args, **kwargs)
        if name in _MOVES and args and not self._depends([*args[1:], *kwargs.values()]):
            x = self.read(args[0])
            positions = torch.arange(x.size, dtype=torch.float64).reshape(x.shape)
            moved = _tensors(func(positions, *args[1:], **kwargs))
            mirrored = [x.take(part.numpy()) for part in moved]
        else:
            mirrored = [self._mirror(name, args, kwargs)]
        result = func(*args, **kwargs)
        for tensor, expressions in zip(_tensors(result), mirrored, strict=True):
            self._note(tensor, expressions)
        return result

    def _mirror(self, name: str, args: Any, kwargs: dict[str, Any]) -> Affine:
        if name not in FUNCTIONS:
            raise tracing.unsupported(name)
        # Whether it works in place shows in the tensor that the real function returns.
        options = {key: self.read(value) for key, value in kwargs.items() if key != "inplace"}
        try:
            return FUNCTIONS[name](self.tracer, *self.read(args), **options)
        except UnsupportedModelError:
            raise
        except TypeError as error:
            raise tracing.unsupported(f"{name} with these arguments") from error


register_converter(nn.Module, convert_network, predict=forward)
