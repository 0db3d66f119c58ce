"""Numba's decorators, set to compile no more than is used: the first run waits for it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit

from fcuc_case.errors import FcucWarning

_LEAN = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Without Numba's runtime no references are counted, which is most of a small function's code.
_BARE = {**_LEAN, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _cached(function, _LEAN)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that makes and returns no array. It compiles and runs faster."""
    return _cached(function, _BARE)


helper = njit(no_cpython_wrapper=True, **_LEAN)
"""For a function that only compiled code calls."""

bare_helper = njit(no_cpython_wrapper=True, **_BARE)
"""For a helper that makes and returns no array."""


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = njit(nogil=True, **options)(function)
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
