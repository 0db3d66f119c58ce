"""Numba's decorators, set to compile no more than is used: the first run waits for it."""

from __future__ import annotations

import contextlib
import inspect
import warnings
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import config, njit
from numba.core import event
from numba.extending import register_jitable

from fcuc_case.compiling.fingerprint import fingerprint, register
from fcuc_case.compiling.notice import Compilations
from fcuc_case.errors import FcucWarning

event.register("numba:compile", Compilations())


def _lean_options() -> dict[str, Any]:
    """Return the options that make Numba compile least.

    Without its runtime no references are counted, which is most of a small function's code. So
    compiled code can neither make nor return an array: Python makes them, and passes them in.
    That option is private. Should Numba drop it, the same code only takes longer to compile.
    """
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            options["_nrt"] = False
    return options


_LEAN = _lean_options()


def helper(function: Callable[..., Any]) -> Any:
    """Mark a function that is compiled into the kernels that call it, and is else plain Python."""
    register(function)
    return register_jitable(**_LEAN)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it in Numba's cache.

    The constants that it reads must stand above it, as imports do, to count in its fingerprint.
    """
    if config.DISABLE_JIT:
        return function
    register(function)
    # Numba names its files by this, so code from other sources is never found.
    digest = fingerprint(function, compiler=(numba.__version__, _LEAN))
    function.__qualname__ = f"{function.__name__}__{digest}"
    compiled = njit(nogil=True, **_LEAN)(function)
    try:
        compiled.enable_caching()
    except (RuntimeError, OSError):
        # A shared temporary folder is no way out: Numba runs whatever it finds in its cache.
        _warn_of_no_cache()
    _remove_stale_files(compiled)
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
    """Tell whether Numba has stored a kernel as it now is. A wrong answer costs only time."""
    return any(compiled.py_func.__qualname__ in path.name for path in _cache_files(compiled))


def _cache_files(compiled: Any) -> list[Path]:
    """List Numba's files of a kernel, of any fingerprint."""
    folder = cache_folder(compiled)
    if folder is None:
        return []
    source = Path(inspect.getfile(compiled.py_func))
    return list(folder.glob(f"{source.stem}.{compiled.__name__}__*.nb[ic]"))


def _remove_stale_files(compiled: Any) -> None:
    for path in _cache_files(compiled):
        if compiled.py_func.__qualname__ not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "No folder can be written to keep compiled code in, so each run compiles it again, which "
        "takes some seconds. Set the environment variable NUMBA_CACHE_DIR to a folder of yours.",
        FcucWarning,
        stacklevel=2,
    )
