"""The ``fcuc`` command. Heavy libraries load only once a command runs."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from typing import Any

from fcuc_case.errors import FcucError, InfeasibleError, InputError

# New objects between collections. At Python's own 700, scans take a quarter of the imports' time.
_YOUNG_OBJECTS = 100_000


def main() -> None:
    """Run the command line, and turn what is foreseen into a message and an exit code."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # the last scans would take half a second
    from fcuc_case.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show
    try:
        app(prog_name="fcuc")
    except FcucError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit({InputError: 2, InfeasibleError: 3}.get(type(error), 1))
