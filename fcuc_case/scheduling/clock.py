"""A clock for solves that stands still while Numba compiles, or loads what it has compiled."""

from __future__ import annotations

import math
import threading
import time
from typing import Any

from numba.core import event

from fcuc_case.scheduling.task import Options
from fcuc_case.solving.outcome import Effort


class _Pauses(event.Listener):  # type: ignore[misc]
    """The spans in which some thread held, or waited for, the compiler's lock."""

    def __init__(self) -> None:
        self.spans: list[list[float]] = []
        self.holders = 0
        self.lock = threading.Lock()

    def on_start(self, _: Any) -> None:
        with self.lock:
            if not self.holders:
                self.spans.append([time.perf_counter(), math.inf])
            self.holders += 1

    def on_end(self, _: Any) -> None:
        with self.lock:
            # The lock may have been taken before this listened.
            if self.holders == 1:
                self.spans[-1][1] = time.perf_counter()
            self.holders = max(self.holders - 1, 0)

    def since_s(self, started: float) -> float:
        """Return the time that has gone to compiling since a moment."""
        now = time.perf_counter()
        return sum(
            min(end, now) - max(start, started) for start, end in self.spans if end > started
        )


_PAUSES = _Pauses()
event.register("numba:compiler_lock", _PAUSES)


class Clocked(Effort):
    """An effort whose time does not run during compilation. Its parts are such efforts too."""

    @classmethod
    def of(cls, options: Options) -> Clocked:
        """Start the clock of one solve."""
        return cls(options.solver, options.gap, options.time_limit_s, options.solver_log)

    def left_s(self) -> float:
        """Return the time that remains."""
        return super().left_s() + _PAUSES.since_s(self.started)

    def spent_s(self) -> float:
        """Return the time that has been used."""
        return time.perf_counter() - self.started - _PAUSES.since_s(self.started)
