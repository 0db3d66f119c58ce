"""Dates and times as people write them. The order of day and month is settled once a column."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from fcuc_case.errors import InputError
from fcuc_case.reading.columns.measures import fold
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import quoted
from fcuc_case.reading.settings.options import setting
from fcuc_case.system import limits

HOUR_S = 3600
DAY_S = 24 * HOUR_S

Cells = Sequence[str | None]

_CLOCK = (
    r"(?P<h>\d{1,2})(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d{1,9})?))?| ?h)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
)
_OFFSET = r" ?\(?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<oh>\d\d?):?(?P<om>[0-5]\d)?)?\)?"
_TIME = re.compile(_CLOCK + _OFFSET, re.ASCII)
_DATE = (
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}"
    r"|\d{1,4}(?:st|nd|rd|th)?[-/. ]*(?:de )?[^\W\d]{3,10}[-/., ]*(?:de )?(?:\d{4}|\d{1,2})"
    r"|[^\W\d]{3,10}[-/. ]+\d{1,2}(?:st|nd|rd|th)?[-/., ]+(?:\d{4}|\d\d)"
)
_STAMP = re.compile(rf"(?:[^\W\d]{{2,10}}\.?,? )??({_DATE})(?:(?:t|_|,? (?:at )?)(.+))?")
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[ T]\d", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d)?:?(\d\d)?(.*))?")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's days since 1900
_EPOCH = re.compile(r"[12]\d{9}(?:\d{3})?")  # seconds or milliseconds since 1970
_ZONES_H = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}
# How the months start in English, Spanish, French, German, Italian and Portuguese.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz", "apr abr avr", "may mai mag", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dic dez",
)  # fmt: skip


class Stamp(NamedTuple):
    """A time on a wall clock, in seconds from the calendar's start, and its offset from UTC."""

    wall_s: int
    offset_s: int | None = None
    opens_interval: bool = False  # written as the first half of 14:00 - 15:00


def date_of(wall_s: int) -> dt.date:
    """Return the date of a wall-clock time."""
    return dt.date.fromordinal(wall_s // DAY_S)


def clock(seconds: int) -> str:
    """Write a time of day."""
    text = f"{seconds // HOUR_S:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return text.removesuffix(":00")


@lru_cache(maxsize=4096)
def parse_time(text: str) -> Stamp | None:
    """Parse a time of day, up to 24:00. An interval gives its start."""
    text = " ".join(text.lower().split())
    start, _, end = text.partition(" - ")
    # Red Electrica writes the two passes of a repeated hour as 2A:00 and 2B:00.
    match = _TIME.fullmatch(re.sub(r"^(\d\d?)[ab]:", r"\1:", start))
    if not match or (match["zone"] and match["zone"] not in _ZONES_H):
        return None
    hours = int(match["h"])
    minutes = int(match["m"] or 0)
    seconds = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * (match["half"] == "p")
    total = _snap(hours * HOUR_S + minutes * 60 + seconds)
    offset = _ZONES_H[match["zone"]] * HOUR_S if match["zone"] else None
    if match["sign"]:
        offset = int(match["sign"] + "1") * (int(match["oh"]) * HOUR_S + int(match["om"] or 0) * 60)
    if minutes > 59 or seconds >= 60 or total > DAY_S or abs(offset or 0) > 14 * HOUR_S:
        return None
    return Stamp(total, offset, bool(end))


def read_stamps(table: Table, key: str, cells: Cells) -> list[Stamp | None] | None:
    """Parse dates, each with or without a time; ``None`` if the order of their parts stays open."""
    columns = read_stamp_columns(table, {key: cells})
    return columns[key] if columns else None


def read_stamp_columns(
    table: Table, columns: Mapping[str, Cells]
) -> dict[str, list[Stamp | None]] | None:
    """Parse several columns of dates, which share the order of their parts."""
    pieces = {
        key: [_split(cell) if cell else None for cell in cells] for key, cells in columns.items()
    }
    first_places: dict[str, tuple[int, str]] = {}
    for key, column in pieces.items():
        for index, piece in enumerate(column):
            if piece and piece[0] not in first_places:
                first_places[piece[0]] = (index, key)
    days = _settle_order(table, first_places)
    if days is None:
        return None
    midnights_s = {text: day.toordinal() * DAY_S for text, day in days.items() if day}
    stamps: dict[str, list[Stamp | None]] = {key: [] for key in columns}
    for key, cells in columns.items():
        for index, (cell, piece) in enumerate(zip(cells, pieces[key], strict=True)):
            if piece and piece[0] in midnights_s:
                date, time = piece
                wall_s = midnights_s[date] + time.wall_s
                stamps[key].append(Stamp(wall_s, time.offset_s, time.opens_interval))
                continue
            stamps[key].append(None)
            if cell is not None:
                unlike = f"{quoted(cell)} is not a date or time like the others"
                cure = "Write it as 2025-03-30, or 2025-03-30 14:00."
                table.fault(index, key, f"{unlike if cell else 'the cell is empty'}. {cure}")
    return stamps


def is_bare_date(cell: str) -> bool:
    """Tell whether a cell is a date with no time at all."""
    return ":" not in cell and looks_dated(cell) and not has_time(cell)


def looks_dated(cell: str) -> bool:
    """Tell whether a cell is written as a date, and not as a bare number or a label."""
    piece = None if cell.isdigit() and len(cell) != 8 else _split(cell)
    return bool(piece and any(_parse_date(piece[0], order) for order in ("dmy", "mdy")))


def has_time(cell: str) -> bool:
    """Tell whether a cell is a date with a time other than midnight."""
    piece = _split(cell)
    return bool(piece and piece[1].wall_s)


def _snap(seconds: float) -> int:
    """Round away the drift of a spreadsheet's filled series, as in 00:59:59.999."""
    minute = round(seconds / 60) * 60
    return minute if abs(seconds - minute) <= 1 else round(seconds)


def _split(cell: str) -> tuple[str, Stamp] | None:
    """Return a cell's date, still as text, and its time of day."""
    if _ISO_START.match(cell) and (of_day := parse_time(cell[11:100])):  # most long records
        return cell[:10], of_day
    text = " ".join(cell[:100].lower().split())
    if match := _STAMP.fullmatch(text):
        date = match[1]
        time = match[2] or "0"
    elif match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = match.groups("")
        date = f"{year}-{month}-{day}"
        time = f"{hour or 0}:{minute or '00'}:{second or '00'}{zone}"
    elif _SERIAL.fullmatch(text):
        # Five decimals of a day are often all that is kept, which is good to a second.
        days, seconds = divmod(_snap(float(text.replace(",", ".")) * DAY_S), DAY_S)
        return str(dt.date(1899, 12, 30) + dt.timedelta(days)), Stamp(seconds)
    elif _EPOCH.fullmatch(text):
        days, seconds = divmod(int(text[:10]), DAY_S)
        return str(dt.date(1970, 1, 1) + dt.timedelta(days)), Stamp(seconds, 0)
    else:
        return None
    of_day = parse_time(time)
    return (date, of_day) if of_day else None


def _parse_date(text: str, order: str) -> dt.date | None:
    parts = re.findall(r"\d+", text)
    words = [fold(word) for word in re.findall(r"[^\W\d]{3,}", text)]
    if words:
        named = [
            n for n, starts in enumerate(_MONTHS, 1) if words[0].startswith(tuple(starts.split()))
        ]
        parts.insert(1, str(named[0] if named else 0))
        order = "ymd" if order == "ymd" else "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    elif len(parts[-1]) == 4 and order == "ymd":
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        valid = len(year) in (2, 4) and 1900 < number < 3000
        return dt.date(number, int(month), int(day)) if valid else None
    except ValueError:
        return None


def _likely_orders(texts: Iterable[str], option: str | None) -> list[str]:
    orders = ["dmy", "mdy"]
    if all("." in text for text in texts):  # no country writes the month first with dots
        orders.remove("mdy")
    if any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in texts):
        orders.append("ymd")
    return [option, *orders] if option else orders


def _settle_order(
    table: Table, texts: Mapping[str, tuple[int, str]]
) -> dict[str, dt.date | None] | None:
    """Read each date in the order that fits the most; between equals, the option decides.

    ``texts`` gives the record and the column in which each date first stands.
    """
    if len(texts) > limits.MAX_DAYS + 1:  # the last period may end on the next date
        raise InputError(f"{table.source} is over the limit of {limits.MAX_DAYS:,} days. Split it.")
    option = table.options.date_order
    readings = {
        order: {text: _parse_date(text, order) for text in texts}
        for order in _likely_orders(texts, option)
    }
    fits = {order: sum(map(bool, days.values())) for order, days in readings.items()}
    order, *rivals = (order for order in fits if fits[order] == max(fits.values()))
    for rival in rivals if order != option else ():
        for text in texts:
            one = readings[order][text]
            other = readings[rival][text]
            if one and other and one != other:
                table.fault(
                    *texts[text],
                    f"{quoted(text)} may be {one} or {other}, and no other date shows which. Give "
                    f"--date-order {order} or --date-order {rival} (or {setting('date_order')}).",
                )
                return None
    return readings[order]
