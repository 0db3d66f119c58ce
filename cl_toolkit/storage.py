"""Learned constraints in versioned JSON files. Reading one never runs code from it."""

from __future__ import annotations

import importlib
import json
import math
import os
import pkgutil
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cl_toolkit import constraints
from cl_toolkit.constraints.base import FAMILIES, LearnedConstraint
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import StorageError

FORMAT = "cl-toolkit constraint"
VERSION = 2  # version 1 lacks some kinds, and the classes of a classifier, which have a default
MAX_BYTES = 128 * 2**20
MAX_NESTING = 64
MAX_CONTAINERS = 2_000_000  # JSON lists and objects, which cost far more memory than their text
MAX_VALUES = 16_000_000
MAX_PARTS = 10_000


def save(
    model: Any, path: str | os.PathLike[str], metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a learned constraint to a file, atomically.

    Parameters
    ----------
    model : fitted model or LearnedConstraint
        Anything that `convert` accepts.
    path : path-like
        Where to write. Only an earlier saved constraint is replaced.
    metadata : dict, optional
        Anything that JSON can hold. `load_metadata` returns it.

    Raises
    ------
    StorageError
        If another kind of file is in the way, the metadata is not JSON, the family is not
        registered, or the file would exceed the limits of `load`.
    OSError
        If the file cannot be written.
    """
    target = Path(os.path.realpath(path))
    document = {"format": FORMAT, "version": VERSION, "metadata": _metadata(metadata)}
    document["constraint"] = _encode(convert(model))
    try:
        data = json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n"
        _check_limits(data)
        _decode(document["constraint"], [])
    except (TypeError, ValueError, RecursionError) as error:
        raise StorageError(f"Cannot save {path}: {error}") from None
    if target.exists() and not (target.is_file() and target.stat().st_size == 0):
        try:
            _read(target)
        except StorageError as error:
            raise StorageError(f"Not overwritten; delete it or save elsewhere. {error}") from None
    elif not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: create its folder first.")

    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> LearnedConstraint:
    """Read a learned constraint that `save` wrote.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    LearnedConstraint
        With exactly the numbers that were saved.

    Raises
    ------
    StorageError
        If the file is truncated, malformed, over a limit or from a newer version.
    OSError
        If the file cannot be opened.
    """
    stored = _read(Path(path)).get("constraint")
    try:
        if not (isinstance(stored, dict) and "kind" in stored):
            raise StorageError("it holds no constraint.")
        return _decode(stored, [])
    except (TypeError, ValueError, LookupError, ArithmeticError, AttributeError) as error:
        raise StorageError(f"{path} is not a valid saved constraint: {error}") from error


def load_metadata(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the metadata of a saved constraint.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    dict
        What was passed to `save`; empty if nothing was.

    Raises
    ------
    StorageError
        If the file is not a saved constraint that this version can read.
    OSError
        If the file cannot be opened.
    """
    return _read(Path(path))["metadata"]


def _metadata(metadata: Mapping[str, Any] | None) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"it holds a {type(value).__name__}")

    try:
        return json.loads(json.dumps({**(metadata or {})}, allow_nan=False, default=plain))
    except (TypeError, ValueError, RecursionError) as error:
        raise StorageError(f"metadata must be a dict that JSON can hold: {error}.") from None


def _encode(value: Any) -> Any:
    if isinstance(value, LearnedConstraint):
        kinds = [kind for kind, family in FAMILIES.items() if family is type(value)]
        if not kinds:
            raise StorageError(f"{type(value).__name__} has no stored form. Use register_family().")
        return {"kind": kinds[0], "fields": _encode(value.to_dict())}
    if isinstance(value, np.ndarray | np.generic):
        plain = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if plain else _encode(value.tolist())
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return str(value)  # JSON has no infinity; NumPy and float() read this spelling back
    return value


def _decode(value: Any, parts: list[str]) -> Any:
    """Rebuild the constraints in a stored value, listing their kinds in `parts`."""
    first = value
    while isinstance(first, list) and first:
        first = first[0]
    if isinstance(value, list) and isinstance(first, dict):  # arrays of numbers need no walk
        return [_decode(item, parts) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() != {"kind", "fields"}:
        if not parts:
            raise StorageError("a constraint must have just a kind and fields.")
        return {key: _decode(item, parts) for key, item in value.items()}
    kind = value["kind"]
    parts.append(kind)
    if len(parts) > MAX_PARTS:
        raise StorageError(f"it has more than the limit of {MAX_PARTS:,} parts.")
    if kind not in FAMILIES:
        _register_own_families()
    if kind not in FAMILIES:
        raise StorageError(
            f"the family {str(kind)[:80]!r} is unknown. Import the module that registers it, or "
            "upgrade cl-toolkit."
        )
    fields = {key: _decode(item, parts) for key, item in value["fields"].items()}
    return FAMILIES[kind].from_dict(fields)


def _register_own_families() -> None:
    """Import each module in which the toolkit may define a family. A file never names a module."""
    for module in pkgutil.walk_packages(constraints.__path__, f"{constraints.__name__}."):
        importlib.import_module(module.name)
    importlib.import_module("cl_toolkit.reliability.trust_region")


def _check_limits(data: bytes) -> None:
    """Refuse, before parsing, a text that is too large or too deeply nested."""
    if len(data) > MAX_BYTES:
        raise StorageError(f"it is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    if data.count(b",") > MAX_VALUES:
        raise StorageError(f"it has more than the limit of {MAX_VALUES:,} values.")
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, bytes(set(range(256)) - set(b'[]{}"')))
    if len(marks) > 2 * MAX_CONTAINERS:
        raise StorageError(f"it has more than the limit of {MAX_CONTAINERS:,} lists and strings.")
    codes = np.frombuffer(b"".join(marks.split(b'"')[::2]), dtype=np.uint8)
    if np.cumsum(np.where(np.isin(codes, list(b"[{")), 1, -1)).max(initial=0) > MAX_NESTING:
        raise StorageError(f"it is nested deeper than the limit of {MAX_NESTING} levels.")


def _read(path: Path) -> dict[str, Any]:
    """Parse a file, and check its limits, format and version."""
    try:
        if path.exists() and not path.is_file():
            raise StorageError("it is not a regular file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        _check_limits(data)
        if FORMAT.encode() not in data:
            raise StorageError("it is empty, truncated or another kind of file.")
        try:
            document = json.loads(data.decode("utf-8-sig"))
        except ValueError as error:
            raise StorageError(f"it is truncated or is not JSON ({error}).") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise StorageError("it is another kind of file.")
        version = document.get("version")
        if type(version) is not int or version < 1 or type(document.get("metadata")) is not dict:
            raise StorageError("its version or its metadata is missing or malformed.")
        if version > VERSION:
            raise StorageError(
                f"it has the newer format version {version}, and this cl-toolkit reads up to "
                f"{VERSION}. Upgrade cl-toolkit."
            )
    except StorageError as error:
        raise StorageError(f"Cannot read {path} as a saved constraint: {error}") from None
    return document
