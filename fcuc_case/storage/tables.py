"""CSV that a spreadsheet opens without running any of it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet set to another separator starts a new cell after a semicolon, tab or line break.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NEGATIVE_NUMBER = re.compile(r"-([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def table_to_csv(frame: pd.DataFrame, index: bool = False) -> str:
    """Write a table as CSV in which no text is a formula.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe in front, in the cells,
    the index and the headers. Negative numbers stay numbers.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. It is not changed.
    index : bool, default False
        Whether to write the index.

    Returns
    -------
    str
        Comma-separated text with a decimal point.
    """
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text).array)
    safe.index = _labels(frame.index)
    safe.columns = _labels(frame.columns)
    # With CRLF as the terminator, the writer quotes a cell that holds either character.
    pieces = safe.to_csv(index=index, lineterminator="\r\n").split('"')
    pieces[::2] = [unquoted.replace("\r\n", "\n") for unquoted in pieces[::2]]
    return '"'.join(pieces)


def _labels(labels: pd.Index) -> pd.Index:
    names = [_as_text(name) for name in labels.names]
    if labels.nlevels == 1:
        return labels.map(_as_text).set_names(names)
    levels = [labels.get_level_values(level).map(_as_text) for level in range(labels.nlevels)]
    return type(labels).from_arrays(levels, names=names)


def _as_text(value: Any) -> Any:
    text = str(value)
    if _NEGATIVE_NUMBER.fullmatch(text) or not _FORMULA.search(text):
        return value
    return _FORMULA.sub(r"\1'", text)
