"""Apply the rules to objects built in Python."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Set
from itertools import chain, islice
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.system import limits, rules
from fcuc_case.system.rules import Problem

# The default of a field that follows from another. Compared by identity: a user's NaN is a fault.
DERIVED = float("nan")


class Following(float):
    """A default that follows another field, and does so again when ``replace`` changes that."""


def is_given(value: object) -> bool:
    """Tell a value that the user gave from a default that follows from another field."""
    return value is not DERIVED and not isinstance(value, Following)


def refuse(subject: str, *problems: Iterable[Problem]) -> None:
    """Raise one error that lists the problems, if there are any."""
    lines = [f"{key}: {text}" for key, text in islice(chain(*problems), limits.MAX_FAULTS)]
    if len(lines) == 1:
        raise InputError(f"{subject}, {lines[0]}")
    if lines:
        raise InputError("\n  ".join([f"{subject} cannot be used:", *lines]))


def as_tuple(key: str, items: Any, kind: type = object) -> tuple[Any, ...]:
    """Return an ordered collection of one kind of object as a tuple."""
    ordered = isinstance(items, Iterable) and not isinstance(items, str | bytes | Mapping | Set)
    if not ordered or getattr(items, "ndim", 1) != 1:
        raise InputError(f"{key} is {reprlib.repr(items)}. Give a flat list or tuple.")
    result = tuple(items)
    for found in set(map(type, result)):
        if not issubclass(found, kind):
            raise InputError(f"{key} holds a {found.__name__}. Give {kind.__name__} objects.")
    return result


def as_dict(key: str, items: Any) -> dict[str, Any]:
    """Return a copy of a mapping, so that later changes to the original do not reach it."""
    if not hasattr(items, "items"):
        raise InputError(f"{key} is {reprlib.repr(items)}. Give a dict.")
    return dict(items.items())


def as_pairs(key: str, items: Any) -> tuple[tuple[float, float], ...]:
    """Return a list of pairs of numbers, none negative, as tuples of floats."""
    pairs = []
    for item in as_tuple(key, items.tolist() if hasattr(items, "tolist") else items):
        pair = as_tuple(key, item)
        if len(pair) != 2 or any(rules.AMOUNT.problem(number) for number in pair):
            raise InputError(f"{key} holds {reprlib.repr(item)}. Give pairs of numbers, 0 or more.")
        pairs.append((float(pair[0]), float(pair[1])))
    return tuple(pairs)


def store_floats(record: object, keys: Iterable[str]) -> None:
    """Turn the checked fields of a frozen record into plain floats."""
    values = vars(record)
    given = [key for key in keys if values[key] is not None and is_given(values[key])]
    values.update({key: float(values[key]) for key in given})
