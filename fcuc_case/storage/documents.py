"""Stored results: strict JSON that names its kind and its version."""

from __future__ import annotations

import json
import math
import os
import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, overload

from pydantic import TypeAdapter, ValidationError

from fcuc_case.errors import InputError
from fcuc_case.storage import files, limits
from fcuc_case.storage.files import PathLike

T = TypeVar("T")

# The newest layout of each kind that has had more than one. Version 2 only adds keys.
VERSIONS = {"schedule": 2, "dataset": 2}

_HEAD = re.compile(rb'\s*\{\s*"format"\s*:\s*"([\w.-]+)"\s*,\s*"version"\s*:\s*(\d{1,9})\s*[,}]')
_CURE = "Restore it from a copy, or run the command that made it again."
_CONTAINER_WEIGHT = 4  # an empty list or object takes the memory of several numbers


def encode_document(kind: str, payload: Mapping[str, Any], version: int | None = None) -> str:
    """Return the text of a document.

    Parameters
    ----------
    kind : str
        What it holds, such as ``"schedule"``.
    payload : dict
        JSON data; NumPy arrays and numbers are converted. No key is ``format`` or ``version``.
    version : int, optional
        The version of this kind's layout; by default the one in `VERSIONS`.

    Returns
    -------
    str
        ``{"format": "fcuc-<kind>", "version": <version>, ...}``.

    Raises
    ------
    InputError
        If the payload holds NaN or infinity, or is too large to be read back.
    """
    if "format" in payload or "version" in payload:
        raise InputError("A payload cannot hold the keys 'format' or 'version'. Rename them.")
    version = version or VERSIONS.get(kind, 1)
    document = {"format": f"fcuc-{kind}", "version": version, **payload}
    try:
        text = json.dumps(document, allow_nan=False, default=_plain) + "\n"
        _check_size(text)
        _check_values(document)
    except (ValueError, RecursionError) as error:
        cure = "Keep it smaller, and use null for a figure that does not exist."
        raise InputError(f"The {kind} cannot be stored: {error}. {cure}") from error
    return text


def write_document(
    path: PathLike, kind: str, payload: Mapping[str, Any], version: int | None = None
) -> None:
    """Write a document atomically, never over a file of another kind.

    Parameters
    ----------
    path : path-like
        The file. Missing folders are created.
    kind, payload, version
        As for `encode_document`.

    Raises
    ------
    InputError
        If `check_writable` or `encode_document` refuses, or the write fails.
    """
    check_writable(path, kind, version)
    files.write_atomic(path, encode_document(kind, payload, version))


def check_writable(path: PathLike, kind: str, version: int | None = None) -> None:
    """Refuse now what `write_document` would refuse later. Nothing is created.

    Parameters
    ----------
    path : path-like
        The file to be written.
    kind : str
        The kind of document.
    version : int, optional
        The version to be written.

    Raises
    ------
    InputError
        If the folder cannot be written, or the path holds anything but an empty file or a
        document of this kind and of no newer version.
    """
    version = version or VERSIONS.get(kind, 1)
    with files.writing(path):
        target = Path(os.path.realpath(path))
        files.require_file_or_nothing(target)
        files.probe_folder(target.parent)
        if not target.exists() or target.stat().st_size == 0:
            return
        try:
            if not _check_head(path, kind, version):
                _load(path, kind, version)
        except InputError as error:
            raise InputError(
                f"{path} exists and is not a {kind} file of this version, so it is left as it is. "
                "Choose another name, or remove it."
            ) from error


@overload
def read_document(path: PathLike, kind: str, model: type[T], version: int | None = None) -> T: ...
@overload
def read_document(path: PathLike, kind: str, model: Any, version: int | None = None) -> Any: ...
def read_document(path: PathLike, kind: str, model: Any, version: int | None = None) -> Any:
    """Read and validate a document.

    Parameters
    ----------
    path : path-like
        The file.
    kind : str
        The kind that it must be.
    model : type
        A pydantic model, or any type for ``pydantic.TypeAdapter``. It is given the payload,
        without ``format`` and ``version``.
    version : int, optional
        The newest version that ``model`` describes.

    Returns
    -------
    object
        The validated payload.

    Raises
    ------
    InputError
        If the file is missing, truncated, malformed, of another kind, newer, or past a limit.
    """
    payload = _load(path, kind, version or VERSIONS.get(kind, 1))
    try:
        return TypeAdapter(model).validate_python(payload)
    except ValidationError as error:
        raise InputError(f"{path} is not a valid {kind} file: {_summary(error)}. {_CURE}") from None


def _load(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    _check_head(path, kind, version)
    data = files.read_bounded(path, limits.MAX_DOCUMENT_BYTES)
    try:
        text = data.decode(json.detect_encoding(data))
        del data
        if not re.match(r"\s*\{", text):
            raise ValueError("it is not a JSON object" if text else "it is empty")
        if not text[-4096:].rstrip().endswith("}") and text[-4096:].strip():
            raise ValueError("it is truncated")
        _check_size(text)
        document = json.loads(text, parse_constant=_no_constant, object_pairs_hook=_no_repeats)
        _check_values(document)
    except (ValueError, RecursionError) as error:
        cause = str(error)
        if isinstance(error, RecursionError):
            cause = f"it is nested more than {limits.MAX_NESTING} deep"
        elif isinstance(error, json.JSONDecodeError | UnicodeError):
            cause = f"it is truncated or not JSON ({error})"
        raise InputError(f"{path} cannot be read as a {kind} file: {cause}. {_CURE}") from None
    _check_label(path, document.pop("format", None), document.pop("version", None), kind, version)
    return document


def _check_head(path: PathLike, kind: str, version: int) -> bool:
    """Check the label from the first bytes alone; return whether it stands there."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as stream:
            head = _HEAD.match(stream.read(1024))
    except OSError:
        return False  # the full read reports it
    if head:
        _check_label(path, head[1].decode(), int(head[2]), kind, version)
    return bool(head)


def _check_label(path: PathLike, label: object, found: object, kind: str, version: int) -> None:
    if label != f"fcuc-{kind}":
        holds = "it names no format" if label is None else f"its format is {reprlib.repr(label)}"
        raise InputError(f"{path} is not a {kind} file: {holds}. Give a 'fcuc-{kind}' file.")
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format version: {reprlib.repr(found)}. {_CURE}")
    if found > version:
        raise InputError(
            f"{path} has format version {reprlib.repr(found)}, newer than the version {version} "
            "that this program reads. Upgrade cl-toolkit."
        )


def _check_size(text: str) -> None:
    """Bound the memory that parsing will take, without parsing."""
    if len(text) > limits.MAX_DOCUMENT_BYTES:
        raise ValueError(f"it is over the limit of {limits.MAX_DOCUMENT_BYTES:,} bytes")
    values = text.count(",") + _CONTAINER_WEIGHT * (text.count("[") + text.count("{"))
    if values > limits.MAX_DOCUMENT_VALUES:
        raise ValueError(f"it is over the limit of {limits.MAX_DOCUMENT_VALUES:,} values")


def _check_values(container: Any, depth: int = 1) -> None:
    if depth > limits.MAX_NESTING:
        raise RecursionError(f"it is nested more than {limits.MAX_NESTING} deep")
    items = container.values() if isinstance(container, dict) else container
    kinds = set(map(type, items))
    if not kinds.isdisjoint((dict, list, tuple)):
        for item in items:
            if isinstance(item, dict | list | tuple):
                _check_values(item, depth + 1)
    # A literal such as 1e999 parses as infinity.
    if float in kinds:
        floats = items if len(kinds) == 1 else [item for item in items if type(item) is float]
        if any(map(math.isinf, floats)):
            raise ValueError("it holds a number too large for a float")


def _no_constant(name: str) -> None:
    raise ValueError(f"it holds {name}, which is not JSON")


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        raise ValueError("an object repeats a key")
    return result


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be stored as JSON.")


def _summary(error: ValidationError) -> str:
    count = error.error_count()
    if count > 100_000:  # listing them would take longer than reading the file
        return f"{count:,} values are of the wrong kind"
    found = error.errors(include_url=False, include_input=False, include_context=False)[:5]
    parts = [f"{'.'.join(map(str, e['loc'])) or 'content'}: {e['msg'].rstrip('.')}" for e in found]
    return "; ".join(parts) + (f"; and {count - 5:,} more" if count > 5 else "")
