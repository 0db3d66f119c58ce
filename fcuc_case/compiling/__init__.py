"""Numba's decorators, set to compile no more than is used: the first run waits for it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numpy as np
from numba import config, njit
from numba.core import event
from numba.extending import register_jitable

from fcuc_case.compiling.notice import Compilations
from fcuc_case.errors import FcucWarning

# Without Numba's runtime no references are counted, which is most of a small function's code.
# So compiled code can neither make nor return an array: Python makes them, and passes them in.
_LEAN = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

event.register("numba:compile", Compilations())

helper = register_jitable(**_LEAN)
"""For a function that is compiled into the kernels that call it, and is else plain Python."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it in Numba's cache."""
    if config.DISABLE_JIT:
        return function
    compiled = njit(nogil=True, **_LEAN)(function)
    try:
        compiled.enable_caching()
    except (RuntimeError, OSError):
        # A shared temporary folder is no way out: Numba runs whatever it finds in its cache.
        _warn_of_no_cache()
    return compiled


def patient_kernel(size: Callable[..., int], most: int) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel that runs as plain Python until its calls' sizes add up to ``most``.

    One day of a small island asks less of some kernels than it takes to compile them.
    """
    return lambda function: _Patient(function, size, most)


class _Patient:
    def __init__(self, function: Callable[..., Any], size: Callable[..., int], most: int) -> None:
        update_wrapper(self, function)
        self.plain = function
        self.compiled = kernel(function)
        self.size = size
        self.allowance = 0 if is_cached(self.compiled) else most

    def __call__(self, *arguments: Any) -> Any:
        if self.allowance > 0:
            self.allowance -= self.size(*arguments)
        if self.allowance <= 0:
            return self.compiled(*arguments)
        with np.errstate(all="ignore"):  # as compiled code does
            return self.plain(*arguments)


def cache_folder(compiled: Any) -> Path | None:
    """Return where a kernel's compiled code is kept, if it is kept at all."""
    folder = None if config.DISABLE_JIT else compiled.stats.cache_path
    return Path(folder) if folder else None


def is_cached(compiled: Any) -> bool:
    """Tell whether Numba has stored a kernel since its file was written. A miss costs only time."""
    folder = cache_folder(compiled)
    if folder is None:
        return False
    source = Path(inspect.getfile(compiled.py_func))
    indexes = folder.glob(f"{source.stem}.{compiled.__name__}-*.nbi")
    try:
        return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)
    except OSError:
        return False


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "No folder can be written to keep compiled code in, so each run compiles it again, which "
        "takes some seconds. Set the environment variable NUMBA_CACHE_DIR to a folder of yours.",
        FcucWarning,
        stacklevel=2,
    )
