"""Say once why the first run waits."""

from __future__ import annotations

import gc
import logging
import multiprocessing
from functools import cache
from typing import Any

from numba.core import event

_PACKAGE = "fcuc_case"


@cache
def announce() -> None:
    """Tell the user that code is being compiled. A worker's parent speaks for it."""
    if multiprocessing.current_process().name == "MainProcess":
        logging.getLogger(_PACKAGE).warning(
            "Compiling the simulator and the search: some seconds, on first use only."
        )


class Compilations(event.Listener):  # type: ignore[misc]
    """Announce the compiling of our kernels, and hold off garbage collection meanwhile.

    The compiler makes millions of objects, and scanning them takes a tenth of its time. Numba's
    own lock lets only one thread in here.
    """

    def __init__(self) -> None:
        self.depth = 0
        self.was_collecting = False

    def on_start(self, compilation: Any) -> None:
        """Hear that a function's compiling begins."""
        if not _is_ours(compilation):
            return
        announce()
        if not self.depth:
            self.was_collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, compilation: Any) -> None:
        """Hear that it has ended."""
        if not _is_ours(compilation):
            return
        self.depth -= 1
        if not self.depth and self.was_collecting:
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.startswith(f"{_PACKAGE}.")
