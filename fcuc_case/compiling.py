"""Numba's decorators, set to compile no more than is used: the first run waits for it."""

from __future__ import annotations

import gc
import logging
import multiprocessing
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit
from numba.core import event

from fcuc_case.errors import FcucWarning

# Without Numba's runtime no references are counted, which is most of a small function's code.
# So compiled code can neither make nor return an array: Python makes them, and passes them in.
_LEAN = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

helper = njit(no_cpython_wrapper=True, **_LEAN)
"""For a function that only compiled code calls."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it in Numba's cache."""
    compiled = njit(nogil=True, **_LEAN)(function)
    try:
        compiled.enable_caching()
    except (RuntimeError, OSError):
        # A shared temporary folder is no way out: Numba runs whatever it finds in its cache.
        _warn_of_no_cache()
    return compiled


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "No folder can be written to keep compiled code in, so each run compiles it again, which "
        "takes some seconds. Set the environment variable NUMBA_CACHE_DIR to a folder of yours.",
        FcucWarning,
        stacklevel=2,
    )


class _Compilations(event.Listener):  # type: ignore[misc]
    """Say once why the first run waits, and hold off garbage collection meanwhile.

    The compiler makes millions of objects, and scanning them takes a tenth of its time. Numba's
    own lock lets only one thread in here.
    """

    def __init__(self) -> None:
        self.depth = 0
        self.was_collecting = False
        # A worker's parent speaks for it.
        self.has_spoken = multiprocessing.current_process().name != "MainProcess"

    def on_start(self, compilation: Any) -> None:
        if not _is_ours(compilation):
            return
        if not self.has_spoken:
            self.has_spoken = True
            logging.getLogger(__package__).warning(
                "Compiling the simulator and the search: some seconds, on first use only."
            )
        if not self.depth:
            self.was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, compilation: Any) -> None:
        if not _is_ours(compilation):
            return
        self.depth -= 1
        if not self.depth and self.was_collecting:
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.startswith(f"{__package__}.")


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def is_compiling() -> bool:
    """Tell whether some thread is compiling a kernel just now."""
    return _COMPILATIONS.depth > 0
