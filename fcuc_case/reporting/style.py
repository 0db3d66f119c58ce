"""The look that all figures share."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
GREY = "#6b7280"
CASE_COLOURS = {"I": GREY, "II": ORANGE, "III": BLUE, "plain": GREEN}
WIDTH_IN = 8.0

_STYLE: dict[Any, Any] = {
    # Names are the user's text, so a dollar sign starts no formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "font.size": 10,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
}


def render(draw: Callable[[], Figure]) -> bytes:
    """Draw a figure in the shared style, and return it as a PNG."""
    with mpl.rc_context(_STYLE):
        buffer = io.BytesIO()
        draw().savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()


def panels(height_in: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, Any]:
    """Return a new figure and a flat array of its axes."""
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def unit_colours(count: int) -> Any:
    """Return a colour for each unit."""
    if count <= 20:
        return mpl.colormaps["tab20"](np.r_[0:20:2, 1:20:2][:count])
    return mpl.colormaps["turbo"](np.linspace(0.05, 0.95, count))


def label_ticks(axis: Any, names: Sequence[str], most: int = 40, **text: Any) -> None:
    """Name the positions 0, 1, ..., leaving some out if they would not fit."""
    places = range(0, len(names), -(-len(names) // most) or 1)
    axis.set_ticks(places, [names[k] for k in places], **text)
