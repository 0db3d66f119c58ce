"""A path, as a `pathlib.Path` or as text, stands for the ONNX network in that file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.converters.registry import register_converter
from cl_toolkit.errors import UnsupportedModelError
from cl_toolkit.formulation.affine import Floats


def _read(path: Path | str) -> Any:
    if Path(path).suffix.lower() != ".onnx":
        raise UnsupportedModelError(
            f"{path} does not end in .onnx. Read a saved constraint with load(), and any other "
            "model with its own library, and pass the result."
        )
    try:
        import onnx
    except ImportError:
        raise UnsupportedModelError(f'Reading {path} needs onnx: pip install ".[onnx]".') from None
    try:
        return onnx.load(path, format="protobuf")
    except OSError as error:
        raise UnsupportedModelError(
            f"{path} cannot be read ({error.strerror or error}). Check the path."
        ) from None
    except Exception as error:  # damage shows in the errors of protobuf, onnx and Python alike
        raise UnsupportedModelError(
            f"{path} is not a whole ONNX model ({error}). Export it again, and keep any file of "
            "weights beside it."
        ) from None


def _convert(path: Path | str, outputs: Sequence[str] | None = None) -> LearnedConstraint:
    model = _read(path)
    from cl_toolkit.converters.onnx import convert_network

    return convert_network(model, outputs)


def _predict(path: Path | str, X: Any, outputs: Sequence[str] | None = None) -> Floats:
    from cl_toolkit.converters.onnx import forward

    return forward(_read(path), X, outputs)


register_converter(Path, _convert, predict=_predict)
register_converter(str, _convert, predict=_predict)
