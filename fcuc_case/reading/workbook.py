"""From an XLSX workbook to rows of cells."""

from __future__ import annotations

import contextlib
import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fcuc_case.errors import InputError
from fcuc_case.reading.text import Row, check_counts
from fcuc_case.system import limits

_CURE = "Open it in a spreadsheet, and save it as XLSX or CSV."
_UNCOMPUTED = re.compile(rb"(?:f>|<f [^>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")
_LITERAL = re.compile(r'"[^"]*"|\\.')
# These parts are loaded whole, at many times their size. Sheets and their text are streamed.
_STREAMED = re.compile(r"worksheets/[^/]+$|sharedStrings|calcChain|pivotCache|drawings/|comments")


class Exact(str):
    """The text of a cell that holds a true number, so that its decimal mark is a point."""

    __slots__ = ()


@contextlib.contextmanager
def open_sheets(data: bytes, source: str) -> Iterator[dict[str, Callable[[], Iterator[Row]]]]:
    """Give, for each sheet by name, a function that yields its rows."""
    import openpyxl  # slow to import, and most tables are CSV

    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        # It warns of the features that it would drop on saving, and nothing is saved.
        warnings.filterwarnings("ignore", module="openpyxl")
        with _damage(source):
            books = []
            for values in (True, False) if _inspect(data, source) else (True,):
                book = openpyxl.load_workbook(
                    io.BytesIO(data), read_only=True, data_only=values, keep_links=False
                )
                books.append(stack.enter_context(contextlib.closing(book)))
            sheets: dict[str, Callable[[], Iterator[Row]]] = {
                sheet.title: partial(_rows, [book[sheet.title] for book in books], source)
                for sheet in books[0].worksheets
            }
        yield sheets


@contextlib.contextmanager
def _damage(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl share no base class
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"{source} is damaged or not XLSX ({cause}). {_CURE}") from error


def _inspect(data: bytes, source: str) -> bool:
    """Hold the archive to the limits before parsing; return whether a formula lacks its value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        parts = [member for member in members if member.filename.endswith((".xml", ".rels"))]
        sheets = [part for part in parts if re.search(r"worksheets/[^/]+$", part.filename)]
        layout = [part for part in parts if not _STREAMED.search(part.filename)]
        for size, most, what in (
            (sum(m.file_size for m in members), limits.MAX_UNPACKED_BYTES, "bytes unpacked"),
            (sum(m.file_size for m in layout), limits.MAX_LAYOUT_BYTES, "bytes of styles"),
            (len(sheets), limits.MAX_SHEETS, "sheets"),
        ):
            if size > most:
                cure = "Copy the table to a workbook of its own, or save it as CSV."
                raise InputError(f"{source} is over the limit of {most:,} {what}. {cure}")
        uncomputed = False
        for part in parts:
            with archive.open(part) as stream:
                xml = stream.read(part.file_size)
            if b"<!DOCTYPE" in xml:
                raise InputError(f"{source} declares XML entities, as no workbook does. {_CURE}")
            check_counts(xml.count(b"<row") + xml.count(b"<si>"), xml.count(b"<c"), source)
            if part in sheets and not _has_short_rows(xml):
                limit = f"{limits.MAX_SHEET_ROW_BYTES:,} bytes"
                raise InputError(f"{source} is over the limit of {limit} in one row. {_CURE}")
            uncomputed = uncomputed or (b"<f" in xml and bool(_UNCOMPUTED.search(xml)))
    return uncomputed


def _has_short_rows(xml: bytes) -> bool:
    """Tell whether a sheet can be streamed: all that lies between two rows is held at once."""
    position = 0
    while len(xml) - position > limits.MAX_SHEET_ROW_BYTES:
        position = xml.rfind(b"row", position + 1, position + limits.MAX_SHEET_ROW_BYTES)
        if position < 0:
            return False
    return True


def _rows(views: list[Any], source: str) -> Iterator[Row]:
    """Yield a sheet's rows from its values and, if there is a second view, its formulas."""
    with _damage(source):
        for view in views:
            view.reset_dimensions()  # some programs state a wrong size
        formulas = views[1].iter_rows(values_only=True) if views[1:] else itertools.repeat(())
        count = 0
        for number, (row, typed) in enumerate(zip(views[0].iter_rows(), formulas, strict=False), 1):
            count += len(row)
            check_counts(number, count, source)
            cells = [_text(cell) for cell in row]
            for index, formula in enumerate(typed):
                if formula and row[index].value is None and row[index].data_type == "n":
                    cells[index] = formula if isinstance(formula, str) else "=..."
            yield number, cells


def _text(cell: Any) -> str:
    """Return a cell as its user sees it, but with every digit."""
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        style = cell.number_format
        if "%" in style and "%" in _LITERAL.sub("", style):
            return Exact(f"{value * 100:.15g}%")
        if value % 1 == 0:
            return Exact(str(int(value)).zfill(0 if style.strip("0") else len(style)))
        return Exact(value)
    if isinstance(value, dt.datetime) and value.year <= 1900:  # 24:00 in a column of times
        value = value - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).removesuffix(" 00:00:00") if isinstance(value, dt.date) else str(value)
