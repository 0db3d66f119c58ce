"""Commented files to start from, which hold the built-in island."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading.samples import builtin
from fcuc_case.reading.samples.example import example_files
from fcuc_case.storage.files import PathLike, write_atomic
from fcuc_case.system.synthetic import synthetic_profiles


def write_templates(folder: PathLike, *, example: bool = False) -> list[Path]:
    """Write an island's files, to be edited. They load as they are.

    Parameters
    ----------
    folder : path-like
        Where to write. It is created if need be.
    example : bool, default False
        Write an invented island with much wind, a battery and a maintenance plan, and not La Palma.

    Returns
    -------
    list of pathlib.Path
        ``units.csv``, ``profiles.csv``, ``scheme.csv`` and, last, ``settings.toml``. The example
        also has ``storage.csv`` and ``availability.csv``.

    Raises
    ------
    InputError
        If any of them exists, in which case none is written, or a write fails.
    """
    files = example_files() if example else _la_palma_files()
    contents = {Path(folder, name): content for name, content in files.items()}
    if taken := [path.name for path in contents if os.path.lexists(path)]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, so nothing was written. "
            "Choose another folder, or move those files away."
        )
    with contextlib.ExitStack() as undo:
        for path, content in contents.items():
            write_atomic(path, content)
            undo.callback(path.unlink)
        undo.pop_all()
    return list(contents)


def _la_palma_files() -> dict[str, str]:
    files = builtin.texts_in("template")
    files["units.csv"] += builtin.UNITS_FILE.read_text(encoding="utf-8")
    stages = builtin.SCHEME_FILE.read_text(encoding="utf-8")
    files["scheme.csv"] += stages.replace(",falling", ",definite")
    for day in synthetic_profiles():
        for hour, powers in enumerate(zip(day.demand_mw, day.renewables_mw, strict=True), 1):
            cells = [*day.name.split("-"), hour, *powers, "yes"]
            files["profiles.csv"] += ",".join(map(str, cells)) + "\n"
    return files
