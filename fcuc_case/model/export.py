"""Write a model as an LP or MPS file, with the units' names in it."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.storage.files import PathLike, write_atomic

FORMATS = (".lp", ".mps")

# Readers take names of 255 characters, and the writers add a few of their own.
_LONGEST_NAME = 230


def check_format(path: PathLike) -> None:
    """Refuse a file whose ending names no format."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"The model cannot be written as {path}. End the name in .lp or .mps.")


def write_model(model: Any, path: PathLike) -> None:
    """Write the file whole, or not at all."""
    check_format(path)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model" + Path(path).suffix.lower())
        options: dict[str, Any] = {"labeler": _Names()}
        if draft.suffix == ".mps":
            # Some readers know no such section, and a minimum is the default.
            options["skip_objective_sense"] = True
        model.write(str(draft), io_options=options)
        write_atomic(path, draft.read_text(encoding="utf-8"))


class _Names:
    """Spell each name in the characters that every reader takes, and keep the names distinct."""

    def __init__(self) -> None:
        self.taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        plain = unicodedata.normalize("NFKD", component.getname(fully_qualified=True))
        plain = "".join(c for c in plain if not unicodedata.combining(c) and c not in "'\"")
        plain = plain.replace("[", "(").replace("]", ")")
        name = stem = re.sub(r"[^A-Za-z0-9()]", "_", plain)[:_LONGEST_NAME]
        repeats = 1
        while name in self.taken:
            repeats += 1
            name = f"{stem}_{repeats}"
        self.taken.add(name)
        return name
