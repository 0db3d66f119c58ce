"""A folder of results that never overwrites what it did not write."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import shutil
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath

from pydantic import BaseModel

from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.storage import documents
from fcuc_case.storage.files import (
    SCRATCH_PATTERN,
    PathLike,
    as_bytes,
    probe_folder,
    scratch_beside,
    stage,
    writing,
)

MANIFEST = ".fcuc-manifest.json"
_ABANDONED_AFTER_S = 3600


class _Entry(BaseModel):
    name: str  # what was asked for, which is not the file's own name if that was taken
    sha256: list[str]  # the old and the new content while files move, and one otherwise


class _Manifest(BaseModel):
    files: dict[str, _Entry]


class OutputFolder:
    """A folder that results are published to.

    A hidden manifest holds the hash of each file written. A file is replaced only if it is in the
    manifest and unchanged since.

    Parameters
    ----------
    path : path-like
        The folder. It is created if need be.

    Attributes
    ----------
    path : pathlib.Path
        The folder.

    Raises
    ------
    InputError
        If the folder cannot be written, or its manifest is damaged or newer.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        with writing(path):
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{path} is a file. Name a folder for the results.")
            self.path.mkdir(parents=True, exist_ok=True)
            probe_folder(self.path)
        self._read_manifest()

    def publish(self, files: Mapping[str, bytes | str]) -> dict[str, Path]:
        """Write a set of files: all are staged on disk before any is moved into place.

        A failure leaves the earlier files as they were. After a kill, each file is whole, old or
        new, and the next call replaces both kinds.

        Parameters
        ----------
        files : mapping of str to bytes or str
            Content by relative name, with ``/`` between subfolders. Text is written as UTF-8.

        Returns
        -------
        dict of str to pathlib.Path
            Where each went.

        Raises
        ------
        InputError
            If a name leaves the folder, or a write fails.

        Warns
        -----
        FcucWarning
            If another file has a name, so that the result goes beside it (``report-2.html``).
        """
        _check_names(list(files))
        with writing(self.path), contextlib.ExitStack() as cleanup:
            entries = self._read_manifest()
            places: dict[str, str] = {}
            taken = {name.casefold() for name in files}
            for name in files:
                places[name], held = self._place(name, entries, taken)
                taken.add(places[name].casefold())
                entries[places[name]] = _Entry(name=name, sha256=held)
            for folder in {(self.path / place).parent for place in places.values()}:
                _sweep(folder)
            moves = {}
            for name, place in places.items():
                data = as_bytes(files[name])
                target = self.path / place
                moves[target] = stage(target, data)
                cleanup.callback(moves[target].unlink, missing_ok=True)
                entries[place].sha256.append(hashlib.sha256(data).hexdigest())
            self._write_manifest(entries)
            _move_all(moves, cleanup)
            for place in places.values():
                del entries[place].sha256[:-1]
            self._write_manifest(entries)
        for name, place in places.items():
            if place != name:
                warnings.warn(
                    f"{self.path / name} is taken by a file that fcuc did not write, or that was "
                    f"changed since. It is left as it is, and the new result is {place}.",
                    FcucWarning,
                    stacklevel=2,
                )
        return {name: self.path / place for name, place in places.items()}

    def _place(
        self, name: str, entries: Mapping[str, _Entry], taken: set[str]
    ) -> tuple[str, list[str]]:
        """Return the first place that is free or ours, and the hash of what it holds."""
        *folders, leaf = name.split("/")
        parent = PurePosixPath()
        for folder in folders:
            parent = next(
                candidate
                for candidate in _numbered(parent / folder)
                if (self.path / candidate).is_dir() or not os.path.lexists(self.path / candidate)
            )
        candidates = map(str, _numbered(parent / leaf))
        while True:
            place = next(candidates)
            if place != name and place.casefold() in taken:
                continue
            target = self.path / place
            entry = entries.get(place)
            if not os.path.lexists(target):
                return place, []
            if entry and entry.name == name and target.is_file() and not target.is_symlink():
                with target.open("rb") as stream:
                    held = hashlib.file_digest(stream, "sha256").hexdigest()
                if held in entry.sha256:
                    return place, [held]

    def _read_manifest(self) -> dict[str, _Entry]:
        path = self.path / MANIFEST
        if not os.path.lexists(path):
            return {}
        try:
            return documents.read_document(path, "manifest", _Manifest).files
        except InputError as error:
            cure = (
                "Or remove it: the files in the folder are then kept, and new ones go beside them."
            )
            raise InputError(f"{error} {cure}") from error

    def _write_manifest(self, entries: dict[str, _Entry]) -> None:
        payload = _Manifest(files=entries).model_dump()
        documents.write_document(self.path / MANIFEST, "manifest", payload)


def _check_names(names: list[str]) -> None:
    folded = [name.casefold() for name in names]  # as Windows and macOS compare them
    folders = {str(parent) for name in folded for parent in PurePosixPath(name).parents}
    for name in names:
        parts = name.split("/")
        if (
            any(part in ("", ".", "..") or part.lower().startswith(".fcuc-") for part in parts)
            or "\\" in name
            or "\0" in name
            or PureWindowsPath(name).drive
        ):
            raise InputError(
                f"{name!r} cannot name a result. Give a relative name such as a/b.csv."
            )
        if name.casefold() in folders or folded.count(name.casefold()) > 1:
            raise InputError(f"{name!r} clashes with another result's name. Rename one of them.")


def _numbered(path: PurePosixPath) -> Iterator[PurePosixPath]:
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem}-{number}{path.suffix}")


def _move_all(moves: Mapping[Path, Path], cleanup: contextlib.ExitStack) -> None:
    """Move staged files onto their targets, and undo the moves if one fails."""
    backups = {target: scratch_beside(target) for target in moves if target.exists()}
    for target, backup in backups.items():
        cleanup.callback(backup.unlink, missing_ok=True)
        try:
            os.link(target, backup)
        except OSError:  # a file system without hard links
            shutil.copy(target, backup)
    try:
        for target, staged in moves.items():
            os.replace(staged, target)
    except BaseException:
        for target, staged in moves.items():
            if staged.exists():
                continue
            if target in backups:
                os.replace(backups[target], target)
            else:
                target.unlink()
        raise


def _sweep(folder: Path) -> None:
    """Remove what a killed run staged. A recent file may belong to a run that is still going."""
    for path in folder.glob(SCRATCH_PATTERN):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_ctime > _ABANDONED_AFTER_S:
                path.unlink()
