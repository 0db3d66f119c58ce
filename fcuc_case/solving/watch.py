"""Follow one long solve: show how it stands, and let Ctrl-C end it with its best schedule."""

from __future__ import annotations

import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from fcuc_case.compiling.clock import now_s
from fcuc_case.errors import SolverError

# A shorter solve shows nothing, and Ctrl-C stops it like any other code. So a loop over quick
# days can still be broken.
QUIET_S = 2.0
_REDRAW_S = 0.5
# A log file gets whole lines, and fewer.
_LINE_S = 10.0


class Watch:
    """The best cost and bound of a solve so far, and whether the user has ended it."""

    def __init__(self, time_limit_s: float = math.inf, *, listening: bool = False) -> None:
        self.time_limit_s = time_limit_s
        self.listening = listening
        self.started = now_s()
        self.cost_eur = math.inf
        self.bound_eur = -math.inf
        self.interrupted = False

    def note(self, cost_eur: float, bound_eur: float) -> None:
        """Keep the cost of a schedule and a bound on any, if they are better."""
        self.cost_eur = min(self.cost_eur, cost_eur)
        self.bound_eur = max(self.bound_eur, bound_eur)

    def is_long(self) -> bool:
        """Tell whether the solve has outlasted a quick one."""
        return now_s() - self.started >= QUIET_S

    def interrupt(self) -> None:
        """Answer Ctrl-C: the first in a long solve ends it in good order, and any other at once."""
        if self.interrupted or not (self.listening and self.is_long()):
            raise KeyboardInterrupt
        self.interrupted = True

    def describe(self) -> str:
        """Say in one line how the solve stands."""
        parts = ["no schedule yet"]
        if math.isfinite(self.cost_eur):
            parts = [f"best {self.cost_eur:,.0f} EUR"]
            if self.bound_eur > 0:
                parts.append(f"gap {max(1 - self.bound_eur / self.cost_eur, 0.0):.2%}")
        left_s = self.time_limit_s - (now_s() - self.started)
        if math.isfinite(left_s):
            parts.append(f"{max(left_s, 0.0):.0f} s left")
        line = f"Solving: {', '.join(parts)}."
        if self.interrupted:
            return f"{line} Stopping."
        can_keep = self.listening and math.isfinite(self.cost_eur)
        return f"{line} Ctrl-C keeps the best." if can_keep else line


_CURRENT: ContextVar[Watch | None] = ContextVar("watch", default=None)


def current_watch() -> Watch:
    """Return the watch of the enclosing `watching`, or else one that nobody reads."""
    return _CURRENT.get() or Watch()


@contextmanager
def watching(time_limit_s: float, *, progress: bool, verbose: bool = False) -> Iterator[Watch]:
    """Watch the one solve inside. Outside this, Ctrl-C raises ``KeyboardInterrupt`` as usual."""
    # Only the main thread hears signals, and a program's own handler is left alone.
    in_main = threading.current_thread() is threading.main_thread()
    listening = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    watch = Watch(time_limit_s, listening=listening)
    with ExitStack() as stack:
        stack.callback(_CURRENT.reset, _CURRENT.set(watch))
        if listening:
            usual = signal.signal(signal.SIGINT, lambda *_: watch.interrupt())
            stack.callback(signal.signal, signal.SIGINT, usual)
        if progress:
            stack.enter_context(_shown(watch, verbose))
        try:
            yield watch
        except SolverError:
            if watch.interrupted:  # there was no schedule to keep
                raise KeyboardInterrupt from None
            raise


@contextmanager
def _shown(watch: Watch, verbose: bool) -> Iterator[None]:
    done = threading.Event()
    # A line that is drawn over and over would run into those of the stages.
    show = _redraw if sys.stderr.isatty() and not verbose else _print_lines
    thread = threading.Thread(target=show, args=(watch, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _wait_until_long(watch: Watch, done: threading.Event) -> None:
    while not (done.is_set() or watch.is_long()):
        done.wait(_REDRAW_S)


def _redraw(watch: Watch, done: threading.Event) -> None:
    width = 0
    _wait_until_long(watch, done)
    while not done.is_set():
        line = watch.describe()
        width = max(width, len(line))
        print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
        done.wait(_REDRAW_S)
    if width:
        # Two more, for the ^C that a terminal echoes.
        print(f"\r{'':<{width + 2}}\r", end="", file=sys.stderr, flush=True)


def _print_lines(watch: Watch, done: threading.Event) -> None:
    _wait_until_long(watch, done)
    while not done.is_set():
        print(watch.describe(), file=sys.stderr, flush=True)
        done.wait(_LINE_S)
