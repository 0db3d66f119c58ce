"""A digest of everything that Numba may compile into a kernel.

Numba tells that its cache is stale by the kernel's own file alone. It misses an edit to a helper,
a constant or a named tuple that the kernel imports, and then runs the old code.
"""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator
from enum import EnumMeta
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

# The names of the modules that define a kernel or a helper.
_COMPILED_MODULES: set[str] = set()


def register(function: Callable[..., Any]) -> None:
    """Note that a function is compiled, so that its module counts in the digests of its users."""
    _COMPILED_MODULES.add(function.__module__)


def fingerprint(function: Callable[..., Any], compiler: object) -> str:
    """Digest a function's module, what that has imported, and a description of the compiler."""
    parts = [repr(compiler), *_describe_module(function.__globals__, seen=set())]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]


def _describe_module(namespace: dict[str, Any], seen: set[str]) -> Iterator[str]:
    """Yield a module's source, its constants, and the same of the compiled modules that it uses."""
    if namespace["__name__"] in seen:
        return
    seen.add(namespace["__name__"])
    source = Path(namespace.get("__file__", ""))
    if source.is_file():
        yield source.read_text(encoding="utf-8")
    for name, value in list(namespace.items()):
        if not name.startswith("__"):
            yield from _describe_value(value, namespace["__name__"], seen)


def _describe_value(value: Any, user: str, seen: set[str]) -> Iterator[str]:
    """Describe a global of the module ``user``, if compiled code can read its kind."""
    value = getattr(value, "py_func", value) if callable(value) else value
    if isinstance(value, Number | str | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.tolist()))
    elif isinstance(value, tuple):
        for item in value:
            yield from _describe_value(item, user, seen)
    elif isinstance(value, EnumMeta):
        yield repr(list(value))
    elif inspect.isclass(value) and issubclass(value, tuple):
        yield repr((getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})))
    elif inspect.isfunction(value) and value.__module__ in _COMPILED_MODULES:
        yield from _describe_module(value.__globals__, seen)
    elif inspect.ismodule(value) and _package(value.__name__) == _package(user):
        yield from _describe_module(vars(value), seen)


def _package(module: str) -> str:
    return module.partition(".")[0]
