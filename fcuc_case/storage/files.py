"""Whole-file reads and writes: bounded on the way in, all or nothing on the way out."""

from __future__ import annotations

import contextlib
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path

from fcuc_case.errors import InputError

PathLike = str | os.PathLike[str]

SCRATCH_PATTERN = ".fcuc-" + "[0-9a-f]" * 32 + ".part"


def write_atomic(path: PathLike, data: bytes | str) -> None:
    """Write a file so that it holds its old content or the new, whatever happens meanwhile.

    Parameters
    ----------
    path : path-like
        The file. Missing folders are created, and a symbolic link is followed.
    data : bytes or str
        The content. Text is written as UTF-8, with its line ends as they are.

    Raises
    ------
    InputError
        If the file cannot be written.
    """
    with writing(path):
        target = Path(os.path.realpath(path))
        require_file_or_nothing(target)
        scratch = stage(target, as_bytes(data))
        try:
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def read_bounded(path: PathLike, limit: int) -> bytes:
    """Read a whole file of a bounded size.

    Parameters
    ----------
    path : path-like
        The file.
    limit : int
        The greatest size, in bytes.

    Returns
    -------
    bytes
        The content.

    Raises
    ------
    InputError
        If the file is missing, unreadable, not a plain file, or too large.
    """
    try:
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            with open(path, "rb") as stream:
                return stream.read(status.st_size)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read ({cause}). Check the path.") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a folder, a pipe or a device. Name a file.")
    raise InputError(
        f"{path} has {status.st_size:,} bytes, over the limit of {limit:,}. "
        "Check that it is the right file, or use a smaller one."
    )


def as_bytes(data: bytes | str) -> bytes:
    """Encode text as UTF-8. A file name that the system could not decode shows as escapes."""
    return data.encode("utf-8", "backslashreplace") if isinstance(data, str) else data


def scratch_beside(target: Path) -> Path:
    """Name a new hidden file on the target's file system, where a rename is atomic."""
    return target.with_name(f".fcuc-{uuid.uuid4().hex}.part")


def stage(target: Path, data: bytes) -> Path:
    """Put the data on disk beside the target, with the target's permissions, and say where."""
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_beside(target)
    try:
        with scratch.open("xb") as stream:
            # Some file systems keep no permissions, and a new target has none.
            with contextlib.suppress(OSError):
                shutil.copymode(target, scratch)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
    except BaseException:
        scratch.unlink(missing_ok=True)
        raise
    return scratch


def require_file_or_nothing(target: Path) -> None:
    """Refuse to put a file in place of a folder or a device."""
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is a folder, a pipe or a device. Name a file.")


def probe_folder(folder: Path) -> None:
    """Raise OSError unless a file can be made in the folder, or its nearest existing parent."""
    existing = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
    # Not by `tempfile`, which on Windows takes a refusal for a clash of names and tries for hours.
    scratch = scratch_beside(existing / "probe")
    scratch.touch(exist_ok=False)
    scratch.unlink()


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write into an error that names the path and the cure."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). Choose another place, or "
            "check the permissions, the free space and that no other program holds it open."
        ) from error
