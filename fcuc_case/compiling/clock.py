"""The clock of all solves. It stands still while Numba compiles, or loads what it has compiled."""

from __future__ import annotations

import threading
import time
from typing import Any

from numba.core import event


class _Clock(event.Listener):  # type: ignore[misc]
    """Counts the time in which no thread holds, or waits for, the compiler's lock."""

    def __init__(self) -> None:
        self.paused_s = 0.0
        self.stopped_at_s = 0.0
        self.holders = 0
        # The handler of Ctrl-C reads the clock, and may interrupt a reading.
        self.lock = threading.RLock()

    def on_start(self, _: Any) -> None:
        with self.lock:
            self.stopped_at_s = self.now_s()
            self.holders += 1

    def on_end(self, _: Any) -> None:
        with self.lock:
            if self.holders == 1:
                self.paused_s = time.perf_counter() - self.stopped_at_s
            # The compiler's lock may have been taken before this listened.
            self.holders = max(self.holders - 1, 0)

    def now_s(self) -> float:
        with self.lock:
            return self.stopped_at_s if self.holders else time.perf_counter() - self.paused_s


_CLOCK = _Clock()
event.register("numba:compiler_lock", _CLOCK)


def now_s() -> float:
    """Read the clock. Only differences mean anything."""
    return _CLOCK.now_s()
