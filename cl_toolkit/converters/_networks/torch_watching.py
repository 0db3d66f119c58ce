"""Read a PyTorch module by watching the functions that `forward` calls on one row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import torch
from torch.overrides import TorchFunctionMode

from cl_toolkit.converters._networks import endings, tracing
from cl_toolkit.converters._networks.torch_functions import ALIASES, FUNCTIONS
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.errors import UnknownModelError, UnsupportedModelError

# These only move the elements of their first argument, so PyTorch itself runs them.
_MOVES = {"view", "reshape", "flatten", "unflatten", "squeeze", "unsqueeze", "permute", "transpose"}
_MOVES |= {"t", "getitem", "split", "chunk", "unbind", "narrow", "select", "flip", "roll", "expand"}
_MOVES |= {"repeat", "contiguous", "clone", "detach", "data", "pixel_shuffle", "T", "mT", "ravel"}
_MOVES |= {"swapaxes", "movedim", "moveaxis", "tile", "repeat_interleave", "index_select", "gather"}
_MOVES |= {"tensor_split", "hsplit", "split_with_sizes", "broadcast_to", "take", "unfold", "pos"}
_CASTS = {"to", "type", "type_as", "float", "double", "half", "bfloat16", "cpu", "as_tensor"}
# These read only the shape or the type of their second argument.
_LIKE_ANOTHER = {"view_as", "reshape_as", "expand_as", "to", "type_as"}
# And these of their first.
_MEASURES = {"size", "shape", "dim", "ndim", "numel", "len", "dtype", "device", "is_floating_point"}
_MEASURES |= {"zeros_like", "ones_like", "full_like", "new_zeros", "new_ones", "new_full"}
_MEASURES |= {"empty_like", "new_empty", "is_cuda", "requires_grad", "is_contiguous"}
_COMPARISONS = {"gt", "ge", "lt", "le", "eq", "ne", "bool", "item", "tolist", "numpy"}
# These refuse to mix float32 with float64, where others take the wider.
_PRODUCTS = {"matmul", "rmatmul", "addmm", "linear", "conv1d", "conv2d", "conv3d"}
_NUMPY_SPELLING = {"axis": "dim", "keepdims": "keepdim"}
_INDEX = "the index of a maximum or a minimum"


def _name(func: Any) -> str:
    # An attribute such as x.shape arrives as the __get__ of its descriptor.
    name = (func.__self__ if func.__name__ == "__get__" else func).__name__.strip("_")
    return ALIASES.get(name, name)


def _is_float32(value: Any) -> bool:
    return isinstance(value, torch.Tensor) and value.dtype == torch.float32


def _as_list(result: Any) -> list[Any]:
    return list(result) if isinstance(result, list | tuple) else [result]


class KeepFloat64(TorchFunctionMode):
    """Passes over casts to float32, and widens the weights that a module keeps as plain tensors."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = _name(func)
        if name in _PRODUCTS:
            args = [each.double() if _is_float32(each) else each for each in args]
        result = func(*args, **(kwargs or {}))
        if name in _CASTS and _is_float32(result) and args and torch.is_tensor(args[0]):
            return args[0].double()
        return result


class CarriedRefusalError(Exception):
    """Carries a refusal out of an operator such as ``*``, which swallows every TypeError."""


class _Seen(NamedTuple):
    tensor: torch.Tensor  # held, so that no other tensor gets its id
    version: int  # counts changes in place, also those made through a view
    expressions: Tensor  # None for an index


class Watcher(TorchFunctionMode):
    """Mirrors each function of a tensor that depends on the inputs."""

    def __init__(self, inputs: Iterable[torch.Tensor]) -> None:
        super().__init__()
        self.tracer = Tracer()
        self._seen: dict[int, _Seen] = {}
        for tensor in inputs:
            self._note(tensor, self.tracer.input(tensor.shape))

    def _note(self, tensor: torch.Tensor, expressions: Tensor) -> None:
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
        seen = self._seen.get(id(value))
        if seen is None and not self._shares_memory(value):
            return value.detach().numpy().copy()
        if seen is None or seen.version != value._version:
            raise UnsupportedModelError(
                "forward() changes a tensor in place through a view of it. Build a new tensor "
                "instead, with torch.cat() or inplace=False."
            )
        if seen.expressions is None:
            raise tracing.unsupported(_INDEX)
        return seen.expressions

    def _shares_memory(self, constant: torch.Tensor) -> bool:
        """Tell whether the inputs were written into a constant, through a view of it."""
        if not constant._version or not constant.numel():
            return False
        start = constant.untyped_storage().data_ptr()
        return any(
            start == each.tensor.untyped_storage().data_ptr() for each in self._seen.values()
        )

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        try:
            return self._call(func, list(args), dict(kwargs or {}))
        except UnsupportedModelError as refusal:
            raise CarriedRefusalError(refusal) from None

    def _call(self, func: Any, args: list[Any], kwargs: dict[str, Any]) -> Any:
        name = _name(func)
        for keyword in ("input", "other"):
            if keyword in kwargs:
                args.append(kwargs.pop(keyword))
        others = [] if name in _LIKE_ANOTHER else [*args[1:], *kwargs.values()]
        if name in _MEASURES or not self._depends([*args[:1], *others]):
            return func(*args, **kwargs)
        if name in _CASTS:
            return self._cast(func(*args, **kwargs), args[0])
        if name in _MOVES | _LIKE_ANOTHER and not self._depends(others):
            x = self.read(args[0])
            positions = torch.arange(x.size, dtype=torch.float64).reshape(x.shape)
            moved = _as_list(func(positions, *args[1:], **kwargs))
            mirrored = [x.take(part.numpy()) for part in moved]
        else:
            mirrored = _as_list(self._mirror(name, args, kwargs))
        result = func(*args, **kwargs)
        for tensor, expressions in zip(_as_list(result), mirrored, strict=True):
            self._note(tensor, expressions)
        return result

    def _cast(self, result: Any, x: torch.Tensor) -> Any:
        if isinstance(result, torch.Tensor):  # x.type() without an argument gives a name
            if result.dtype not in (torch.float32, torch.float64):
                raise tracing.unsupported(f"a cast to {result.dtype} that rounds")
            self._note(result, self.read(x))
        return result

    def _mirror(self, name: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        inputs = self.read(args)
        # Whether it works in place shows in the tensor that the real function returns.
        options = {
            _NUMPY_SPELLING.get(key, key): self.read(value)
            for key, value in kwargs.items()
            if key != "inplace"
        }
        if endings.ended(*inputs, *options.values()) and name != "dropout":
            if name == "cat":
                axis = inputs[1] if len(inputs) > 1 else options.get("dim", 0)
                return endings.concatenate(inputs[0], axis, name)
            if name == "rsub":
                return endings.subtract(inputs[1], inputs[0], "sub")
            raise endings.not_last(name, *inputs, *options.values())
        if name in _COMPARISONS:
            raise UnknownModelError(
                f"The network uses {name} to look at its input's values, as a branch or a mask "
                "does. Write that step with torch.maximum or clamp."
            )
        if name not in FUNCTIONS:
            raise tracing.unsupported("assignment to a slice" if name == "setitem" else name)
        try:
            return FUNCTIONS[name](self.tracer, *inputs, **options)
        except UnsupportedModelError:
            raise
        except TypeError as error:
            raise tracing.unsupported(f"{name} with these arguments") from error
