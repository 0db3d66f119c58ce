"""The look that all figures share."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
GREY = "#6b7280"
CASE_COLOURS = {"I": GREY, "II": ORANGE, "III": BLUE, "plain": GREEN}
WIDTH_IN = 8.0

# Matplotlib's own font, then those that Linux, Windows and macOS have for East Asian scripts.
_FONTS = (
    *("DejaVu Sans", "Noto Sans CJK JP", "IPAexGothic", "IPAGothic", "WenQuanYi Zen Hei"),
    *("Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Arial Unicode MS"),
)
# A longer label, turned upright, takes over half of a panel's height.
_LONGEST_NAME = 18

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
    with mpl.rc_context(_STYLE | {"font.family": _fonts()}):
        figure = draw()
        for text in figure.findobj(Text):
            text.set_text("".join(c if can_draw(c) else "?" for c in text.get_text()))
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _FONTS if name in installed]


@cache
def _letters() -> frozenset[int]:
    paths = (font_manager.findfont(font_manager.FontProperties(family=[f])) for f in _fonts())
    return frozenset(code for path in paths for code in font_manager.get_font(path).get_charmap())


def can_draw(text: str) -> bool:
    """Tell whether the installed fonts have every letter of a text."""
    return all(letter == "\n" or ord(letter) in _letters() for letter in text)


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Give each name a label that fits a figure: itself, its two ends, or else its number."""
    half = _LONGEST_NAME // 2
    cut = [n if len(n) <= _LONGEST_NAME else f"{n[: half - 1]}…{n[-half:]}" for n in names]
    uses = Counter(cut)
    return {
        name: label if can_draw(label) and uses[label] == 1 else f"No. {number}"
        for number, (name, label) in enumerate(zip(names, cut, strict=True), 1)
    }


def panels(height_in: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, Any]:
    """Return a new figure and a flat array of its axes."""
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def unit_colours(count: int) -> Any:
    """Return a colour for each unit."""
    if count <= 20:
        return mpl.colormaps["tab20"](np.r_[0:20:2, 1:20:2][:count])
    return mpl.colormaps["turbo"](np.linspace(0.05, 0.95, count))


def label_ticks(
    axis: Any, names: Sequence[str], most: int = 40, *, shorten: bool = True, **text: Any
) -> None:
    """Name the positions 0, 1, ..., leaving some out if they would not fit."""
    places = range(0, len(names), -(-len(names) // most) or 1)
    labels = short_names(names) if shorten else dict(zip(names, names, strict=True))
    axis.set_ticks(places, [labels[names[k]] for k in places], **text)
