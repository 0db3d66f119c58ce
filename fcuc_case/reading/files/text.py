"""From bytes to text, and from text to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

from fcuc_case.errors import InputError
from fcuc_case.reading.settings.options import setting
from fcuc_case.system import limits

Row = tuple[int, list[str]]

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
FALLBACK_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNSEEN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u202a\u202c")) | {0xA0: " "}
_END = "\uffff"  # a last line of our own: it comes back alone unless a quote is still open


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, bool]:
    """Return a file's text with plain line ends, and whether its encoding is a guess."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and (zeros := data[:400].count(0)) > len(data[:400]) / 4:
        marked = "utf-16-le" if data[1:400:2].count(0) > zeros / 2 else "utf-16-be"
    # Western letters in UTF-8 show that a byte which fails is damage, and not another code page.
    if not marked and not encoding and re.search(rb"\xc3[\x80-\xbf]", data):
        marked = "utf-8"
    for attempt in [marked] if marked else ["utf-8", encoding or FALLBACK_ENCODING]:
        try:
            text = data.decode(attempt)
            break
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    else:
        raise InputError(
            f"{source}, row {line}: this is not {attempt} text. Save it as UTF-8 or, if it is a "
            f"table in another code page, name that with {setting('encoding')}."
        )
    text = text.rstrip("\x1a\0")  # old programs pad a file, or end it with Ctrl-Z
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save it as text in UTF-8.")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n"), attempt == FALLBACK_ENCODING and encoding is None


def visible(text: str) -> str:
    """Drop the marks that have no width, and make every space a plain one."""
    return text if text.isascii() else text.translate(_UNSEEN)


def check_counts(rows: int, cells: int, source: str) -> None:
    """Refuse a table past the limits."""
    for count, most, what in ((rows, limits.MAX_ROWS, "rows"), (cells, limits.MAX_CELLS, "cells")):
        if count > most:
            cure = "Remove what is not needed, empty rows and columns too, or split the table."
            raise InputError(f"{source} is over the limit of {most:,} {what}. {cure}")


def split_rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """Yield each row's first line number and its cells, without their outer spaces."""
    lines = itertools.chain(io.StringIO(text), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > number and _swallows_rows(cells, separator):
                break
            yield number, list(map(str.strip, cells))
            number = reader.line_num + 1
    except csv.Error:
        pass  # the only error left is a cell past the reader's length limit
    raise InputError(
        f'{source}, row {number}: a quote (") is not closed, or a cell is far too long. '
        "Close the quote, or shorten the cell."
    )


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Tell a stray quote, which takes in the rows after it, from a cell of several lines."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    least = max(len(cells) - 1, 2)
    return cells[-1].endswith(_END) or any(line.count(separator) >= least for line in later_lines)
