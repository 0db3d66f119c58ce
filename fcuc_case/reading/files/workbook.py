"""From an XLSX workbook to rows of cells.

calamine is many times faster than openpyxl, but gives only values. So it reads the long workbooks
that have nothing else to tell, and openpyxl reads the rest.
"""

from __future__ import annotations

import contextlib
import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from fcuc_case.errors import InputError
from fcuc_case.reading.files.text import Row, check_counts, visible
from fcuc_case.system import limits

_CURE = "Open it in a spreadsheet, and save it as XLSX or CSV."
_UNCOMPUTED = re.compile(rb"(?:f>|<f [^>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")
_LITERAL = re.compile(r'"[^"]*"|\\.')
# These parts are loaded whole, at many times their size. Sheets and their text are streamed.
_STREAMED = re.compile(r"worksheets/[^/]+$|sharedStrings|calcChain|pivotCache|drawings/|comments")
# A workbook counts its days from one of these.
_EPOCH = dt.datetime(1899, 12, 31)
_MAC_EPOCH = dt.datetime(1904, 1, 1)
# Under this size openpyxl, which sees formats, errors and formulas, takes less than a second.
_LONG_SHEET_BYTES = limits.MIB
# The formats that change what a number reads as: percentages, and zeros in front.
_TELLING_FORMAT = re.compile(rb'numFmtId="(?:9|10)"|formatCode="(?:[^"]*%|00+")')
# Some programs list a style of percentages here that no cell has.
_NAMED_STYLES = re.compile(rb"<cellStyleXfs.*</cellStyleXfs>", re.DOTALL)
_ERROR_CELL = b' t="e"'
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')


class Exact(str):
    """The text of a cell that holds a true number, so that its decimal mark is a point."""

    __slots__ = ()


class _Survey(NamedTuple):
    """What a look at the archive shows."""

    uncomputed: bool  # some formula lacks its value
    long_and_plain: bool
    merged: dict[str, list[bytes]]  # ranges such as C2:C3, by the sheet's part of the archive


class Sheet(NamedTuple):
    """What yields a sheet's rows, and its merged ranges as (left, top, right, bottom)."""

    rows: Callable[[], Iterator[Row]]
    merged: list[tuple[int, int, int, int]]


@contextlib.contextmanager
def open_sheets(data: bytes, source: str) -> Iterator[dict[str, Sheet]]:
    """Give each sheet by its name."""
    with contextlib.ExitStack() as stack:
        # openpyxl warns of the features that it would drop on saving, and nothing is saved.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")
        with _damage(source):
            survey = _inspect(data, source)
            merged = _merged_ranges(data, survey.merged) if survey.merged else {}
            if survey.long_and_plain:
                readers = _plain_sheets(data, source)
            else:
                readers = _full_sheets(data, source, survey.uncomputed, stack)
        yield {name: Sheet(rows, merged.get(name, [])) for name, rows in readers.items()}


def unmerged(sheet: Sheet, header_row: int, width: int) -> Iterator[Row]:
    """Yield a sheet's rows, with the value of each range under the header in all of its cells."""
    starting = defaultdict(list)
    for left, top, right, bottom in sheet.merged:
        if top > header_row and left <= width:
            starting[top].append((left - 1, min(right, width), bottom))
    held: dict[int, tuple[str, int]] = {}  # by position: a value, and the last row that has it
    for number, cells in sheet.rows():
        if starting and any(cells):
            cells += [""] * (width - len(cells))
            for first, stop, bottom in starting.get(number, ()):
                held |= dict.fromkeys(range(first, stop), (cells[first], bottom))
            for position, (value, bottom) in held.items():
                if number <= bottom:
                    cells[position] = value
        yield number, cells


def _merged_ranges(data: bytes, by_part: dict[str, list[bytes]]) -> dict[str, list[Any]]:
    """Return the bounds of the merged ranges, by the name of their sheet."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    reader = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    return {
        sheet.name: [range_boundaries(cells.decode()) for cells in by_part.get(part.target, ())]
        for sheet, part in reader.parser.find_sheets()
    }


def _full_sheets(
    data: bytes, source: str, with_formulas: bool, stack: contextlib.ExitStack
) -> dict[str, Callable[[], Iterator[Row]]]:
    import openpyxl  # slow to import, and most tables are CSV

    books = []
    for values in (True, False) if with_formulas else (True,):
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=values, keep_links=False
        )
        books.append(stack.enter_context(contextlib.closing(book)))
    return {
        sheet.title: partial(_rows, [book[sheet.title] for book in books], source)
        for sheet in books[0].worksheets
    }


def _plain_sheets(data: bytes, source: str) -> dict[str, Callable[[], Iterator[Row]]]:
    from python_calamine import CalamineWorkbook

    # A long record has far fewer distinct numbers than cells.
    text_of = lru_cache(maxsize=2**16)(_plain_text)

    def rows(values: list[list[Any]]) -> Iterator[Row]:
        for number, row in enumerate(values, 1):
            yield number, [text_of(v) if type(v) is float else _plain_text(v) for v in row]

    sheets: dict[str, Callable[[], Iterator[Row]]] = {}
    cells = 0
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for name in book.sheet_names:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells += sum(map(len, values))
            check_counts(len(values), cells, source)
            sheets[name] = partial(rows, values)
    return sheets


@contextlib.contextmanager
def _damage(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl share no base class
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"{source} is damaged or not XLSX ({cause}). {_CURE}") from error


def _inspect(data: bytes, source: str) -> _Survey:
    """Hold the archive to the limits before parsing, and see what reading it takes."""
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
        merged = {}
        plain = any(sheet.file_size > _LONG_SHEET_BYTES for sheet in sheets)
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
            if ranges := _MERGED.findall(xml):
                merged[part.filename] = ranges
            if plain and part in sheets:
                plain = _ERROR_CELL not in xml and _is_compact(xml)
            elif plain and part.filename.endswith("styles.xml"):
                plain = not _TELLING_FORMAT.search(_NAMED_STYLES.sub(b"", xml, count=1))
    return _Survey(uncomputed, plain and not uncomputed, merged)


def _is_compact(xml: bytes) -> bool:
    """Tell whether a sheet is within the limits as a full rectangle, which calamine builds."""
    # A cell with no address follows the one before it, and so does a row.
    lengths = [row.count(b"<c") + row.count(b":c") for row in re.split(rb"row[ >]", xml)[1:]]
    # A search for one cell outside a rectangle is far quicker than a list of every address.
    for letters, columns in (("[A-J]", 10), ("[A-Z]", 26), ("A?[A-Z]", 52), ("[A-Z]{1,2}", 702)):
        rows = min(limits.MAX_ROWS, limits.MAX_CELLS // columns)
        fits = max(lengths, default=0) <= columns and len(lengths) <= 2 * rows  # two tags a row
        if fits and not re.search(_outside(letters, rows), xml):
            return True
    return False


def _outside(letters: str, rows: int) -> bytes:
    """Return the pattern of an address past some columns, or the first digit of some rows."""
    digits = len(str(rows))
    number = rf"\d{{1,{digits - 1}}}|[0-{int(str(rows)[0]) - 1}]\d{{{digits - 1}}}"
    return rf'r(?<=\sr)\s*=(?!"(?:{letters})?(?:{number})")'.encode()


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
    return _plain_text(value)


def _plain_text(value: Any) -> str:
    """Return the text of a value that has no format of its own."""
    if type(value) in (int, float):
        return Exact(int(value) if value % 1 == 0 else value)
    if isinstance(value, dt.date) and value.year <= _MAC_EPOCH.year:  # 24:00 in a column of times
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        value = moment - (_MAC_EPOCH if value.year == _MAC_EPOCH.year else _EPOCH)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.date):
        return str(value).removesuffix(" 00:00:00")
    return visible(str(value)).strip()
