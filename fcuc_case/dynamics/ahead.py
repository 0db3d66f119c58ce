"""Compile the labeler on a second core, while a first command loads its data and searches.

The other process leaves its work in Numba's cache. If it fails, this one compiles as usual.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from fcuc_case.compiling import cache_folder, is_cached
from fcuc_case.compiling.notice import announce
from fcuc_case.dynamics.kernels import least_shedding
from fcuc_case.dynamics.sfr import RESPONDER, Responders, Sfr
from fcuc_case.dynamics.swing import States

# It needs some seconds. After this long it is taken to be stuck.
_LONGEST_WAIT_S = 30.0

# The command may be waiting, so the program neither collects garbage nor tidies up at its end.
_PROGRAM = f"""
import gc, os
gc.disable()
from {__name__} import label_nothing
label_nothing()
os._exit(0)
"""

_running: list[subprocess.Popen[bytes]] = []


@contextlib.contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start the other process if it has work to do, and end it on leaving."""
    if cache_folder(least_shedding) and not is_cached(least_shedding):
        with contextlib.suppress(OSError):
            _running.append(_start())
    try:
        yield
    finally:
        while _running:
            process = _running.pop()
            process.kill()
            process.wait()


def wait_for_labeler() -> None:
    """Let the other process finish, rather than do its work again."""
    if all(process.poll() is not None for process in _running):
        return
    announce()
    # The lock stops the clock of a solve, and lets one thread wait for all.
    with global_compiler_lock:
        for process in _running:
            try:
                process.wait(_LONGEST_WAIT_S)
            except subprocess.TimeoutExpired:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    # -P and the path make it import this very package, and nothing from the working folder.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def label_nothing() -> None:
    """Call the labeler with no outage, but with the types that it always gets."""
    nobody = np.empty(0, dtype=RESPONDER)
    flags = np.empty((0, 0), dtype=bool)
    table = np.empty((0, 0))
    column = np.empty(0)
    sfr = Sfr._make(False if name == "swings_decay" else 1.0 for name in Sfr._fields)
    states = States(flags, table, table, table, table, column, column, column, column, plant=0)
    least_shedding(sfr, Responders(nobody, nobody, nobody), states, table, flags)
