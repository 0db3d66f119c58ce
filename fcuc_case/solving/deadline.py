"""Give up a long step of a search when its time is over.

The inner loops call `checkpoint`, so none of them needs a clock passed down, or a result that
means "unfinished". What a step stores must be whole at each checkpoint.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from fcuc_case.solving.outcome import Effort

Result = TypeVar("Result")

_DEADLINE: ContextVar[Effort | None] = ContextVar("deadline", default=None)


class _OutOfTimeError(Exception):
    """Leaves the step. It never passes `in_time`."""


def in_time(effort: Effort | None, step: Callable[[], Result]) -> Result | None:
    """Return what a step returns, or None if the effort ran out first. No effort never does."""
    token = _DEADLINE.set(effort)
    try:
        return step()
    except _OutOfTimeError:
        return None
    finally:
        _DEADLINE.reset(token)


def checkpoint() -> None:
    """Leave the step of the enclosing `in_time`, if there is one and its time is over."""
    effort = _DEADLINE.get()
    if effort is not None and effort.left_s() <= 0:
        raise _OutOfTimeError
