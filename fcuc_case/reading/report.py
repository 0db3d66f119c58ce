"""What the readers found: faults, doubts and notes, gathered so that all are told at once."""

from __future__ import annotations

import contextlib
import difflib
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.system import limits, rules


class Mark(NamedTuple):
    """Where a record was repaired: the kind of repair, the day, and the hours since it began."""

    kind: str
    day: str
    hour: float = 0.0


@dataclass
class Report:
    """The findings over all the files of one island."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    _advice: dict[str, None] = field(default_factory=dict)
    _faults: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    _counts: Counter[tuple[str, str]] = field(default_factory=Counter)

    @property
    def count(self) -> int:
        """How many faults there are."""
        return self._counts.total()

    def fault(self, source: str, text: str, row: int = 0, column: str = "") -> None:
        """Record what stops the load. A flood in one column is counted, and hides no other."""
        self._counts[source, column] += 1
        if self._counts[source, column] <= limits.MAX_FAULTS:
            place = ", ".join(filter(None, [source, f"row {row}" if row else "", column]))
            self._faults.setdefault(source, []).append((row, f"{place}: {text}" if place else text))

    def advise(self, text: str) -> None:
        """Record a cure for many faults, which is told once, after them."""
        self._advice[text] = None

    def repair(self, source: str, text: str) -> None:
        """Record the count of one kind of repair. The report finds it by its first word."""
        self.notes.append(f"Repaired: in {source}, {text}")

    def note(self, source: str, text: str) -> None:
        """Record an assumption, for ``fcuc check``."""
        self.notes.append(f"{source}: {text}")

    def doubt(self, source: str, text: str) -> None:
        """Record an assumption that may be wrong, which is also given as a warning."""
        self.note(source, text)
        self.doubts.append(self.notes[-1])

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """Record a fault that ends the reading of one file, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.fault("", str(error))

    def conclude(self) -> None:
        """Raise the faults as one error; if there are none, warn of the doubts."""
        self.refuse()
        self.warn()

    def warn(self) -> None:
        """Give each doubt as a warning."""
        for doubt in self.doubts:
            warnings.warn(doubt, FcucWarning, stacklevel=3)

    def refuse(self) -> None:
        """Raise the faults as one error, if there are any."""
        lines = [
            line
            for faults in self._faults.values()
            for _, line in sorted(faults, key=lambda fault: fault[0])
        ]
        for place, count in self._counts.items():
            if count > limits.MAX_FAULTS:
                more = count - limits.MAX_FAULTS
                lines.append(f"{', '.join(filter(None, place))}: {more:,} more faults.")
        if len(lines) == 1:
            raise InputError(" ".join([*lines, *self._advice]))
        if lines:
            raise InputError(
                "\n  ".join([f"The input has {self.count:,} faults:", *lines, *self._advice])
            )


def check_count(place: str, what: str, count: int, most: int) -> None:
    """Refuse too many units, stages, files, days or periods, before each is checked."""
    for _, problem in rules.count_problems(what, count, 0, most):
        raise InputError(f"{place}: {problem}")


def counted(number: int, noun: str) -> str:
    """Word a count, such as ``1 day`` or ``1,200 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(text: object) -> str:
    """Show a user's value on one line, with its control characters escaped."""
    shown = repr(text[:100] if isinstance(text, str) else text)
    return shown if len(shown) <= 60 else f"{shown[:56]}...'"


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Return the choice that the word is probably a slip for."""
    return next(iter(difflib.get_close_matches(word[:100].lower(), list(choices), 1, cutoff)), None)
