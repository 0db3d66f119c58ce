"""Dates and times as people write them, which are more spellings than pandas knows.

A column of them becomes a frame with one row for each record that has a time:

- ``date``: its midnight, on the clock that the file is written in;
- ``seconds``: its time of day, up to 24:00;
- ``offset_s``: that clock's offset from UTC, or NaN;
- ``length_s``: the length of an interval such as ``14:00 - 15:00``, or NaN.
"""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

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
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1}
_ZONES_H |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
# How the months start in English, Spanish, French, German, Italian and Portuguese.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz", "apr abr avr", "may mai mag", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dic dez",
)  # fmt: skip


class _Time(NamedTuple):
    seconds: float = math.nan
    offset_s: float = math.nan
    length_s: float = math.nan


def seconds(numbers: pd.Series) -> pd.Series:
    """Turn whole seconds into durations."""
    return numbers.astype("int64").astype("timedelta64[s]")


def wall_times(stamps: pd.DataFrame) -> pd.Series:
    """Return what the clock shows at each stamp."""
    return stamps.date + seconds(stamps.seconds)


def clock(seconds: int) -> str:
    """Write a time of day."""
    text = f"{seconds // HOUR_S:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return text.removesuffix(":00")


def read_clocks(table: Table, key: str, cells: Cells) -> pd.DataFrame:
    """Parse times of day. The frame has no ``date``."""
    # In a column of times, 00:00-01:00 is an interval and not an offset.
    spaced = {c: re.sub(r"^(\d\d?:\d\d)-", r"\1 - ", c[:100]) for c in set(cells) if c}
    times = _times([spaced[cell] if cell else "" for cell in cells])
    for index in times.index[times.seconds.isna()]:
        if cells[index] is not None:
            cause = f"{quoted(cells[index])} is not a time of day"
            table.fault(index, key, f"{cause}. Write it as 14:30.")
    return times.dropna(subset="seconds")


def read_stamps(table: Table, columns: Mapping[str, Cells]) -> dict[str, pd.DataFrame]:
    """Parse columns of dates, with or without times, which share the order of their parts."""
    frames = {}
    for key, cells in columns.items():
        pieces = [_split(cell or "") for cell in cells]
        frames[key] = _times([time for _, time in pieces]).assign(date=[date for date, _ in pieces])
    first_places: dict[str, tuple[int, str]] = {}
    for key, frame in frames.items():
        for index, text in frame.date[frame.seconds.notna()].drop_duplicates().items():
            first_places.setdefault(text, (index, key))
    days = _settle_order(table, first_places)
    midnights = pd.Series(np.array([*(days or {}).values()], "datetime64[s]"), [*(days or {})])
    for key, frame in frames.items():
        frame["date"] = midnights.reindex(frame.date).to_numpy()
        unread = frame.date.isna() | frame.seconds.isna()
        for index in frame.index[unread]:
            if days is None:
                table.faulty.add(index)
            elif (cell := columns[key][index]) is not None:
                table.fault(index, key, _cause(cell, table.options.date_order))
        frames[key] = frame[~unread]
    return frames


def looks_dated(cell: str) -> bool:
    """Tell whether a cell is written as a date, and not as a bare number or a label."""
    date, time = _split("" if cell.isdigit() and len(cell) != 8 else cell)
    return not math.isnan(_parse_time(time).seconds) and any(_date(date, o) for o in ("dmy", "mdy"))


def has_time(cell: str) -> bool:
    """Tell whether a cell is a date with a time other than midnight."""
    return _parse_time(_split(cell)[1]).seconds > 0


def _cause(cell: str, order: str | None) -> str:
    if order and looks_dated(cell):
        cure = "Correct it, or give this table its own date_order under its [columns.TABLE]."
        return f'{quoted(cell)} does not fit date_order = "{order}". {cure}'
    cause = f"{quoted(cell)} is not a date or time like the others" if cell else "the cell is empty"
    return f"{cause}. Write it as 2025-03-30, or 2025-03-30 14:00."


def _times(texts: list[str]) -> pd.DataFrame:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    parsed = np.array([_parse_time(text) for text in distinct])
    return pd.DataFrame(parsed[codes], columns=_Time._fields)


@lru_cache(maxsize=4096)
def _parse_time(text: str) -> _Time:
    """Parse a time of day, up to 24:00, or an interval between two."""
    start, _, end = " ".join(text.lower().split()).partition(" - ")
    if end:
        # A zone in brackets at the end is left to `zones`, which reads it as it reads a title.
        first = _parse_time(start)
        last = _parse_time(re.sub(r" ?\(.*\)$", "", end))
        if math.isnan(last.seconds):
            return _Time()
        offset_s = last.offset_s if math.isnan(first.offset_s) else first.offset_s
        return _Time(first.seconds, offset_s, (last.seconds - first.seconds) % DAY_S or DAY_S)
    # Red Electrica writes the two passes of a repeated hour as 2A:00 and 2B:00.
    match = _TIME.fullmatch(re.sub(r"^(\d\d?)[ab]:", r"\1:", start))
    if not match or (match["zone"] and match["zone"] not in _ZONES_H):
        return _Time()
    hours = int(match["h"])
    minutes = int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hours <= 12:
            return _Time()
        hours = hours % 12 + 12 * (match["half"] == "p")
    total = _snap(hours * HOUR_S + minutes * 60 + second)
    offset = _ZONES_H.get(match["zone"], math.nan) * HOUR_S
    if match["sign"]:
        offset = int(match["sign"] + "1") * (int(match["oh"]) * HOUR_S + int(match["om"] or 0) * 60)
    if minutes > 59 or second >= 60 or total > DAY_S or abs(offset) > 14 * HOUR_S:
        return _Time()
    return _Time(total, offset)


def _snap(seconds: float) -> int:
    """Round away the drift of a spreadsheet's filled series, as in 00:59:59.999."""
    minute = round(seconds / 60) * 60
    return minute if abs(seconds - minute) <= 1 else round(seconds)


def _split(cell: str) -> tuple[str, str]:
    """Return the texts of a cell's date and of its time of day; empty ones if it is no date."""
    if _ISO_START.match(cell) and " - " not in cell:  # most long records
        return cell[:10], cell[11:100]
    text = " ".join(cell[:100].lower().split())
    if match := _STAMP.fullmatch(text):
        start, dash, end = (match[2] or "0").partition(" - ")
        if dated_end := _STAMP.fullmatch(end):
            end = dated_end[2] or "0"
        return match[1], start + dash + end
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = match.groups("")
        return f"{year}-{month}-{day}", f"{hour or 0}:{minute or '00'}:{second or '00'}{zone}"
    if _SERIAL.fullmatch(text):
        # Five decimals of a day are often all that is kept, which is good to a second.
        days, time_s = divmod(_snap(float(text.replace(",", ".")) * DAY_S), DAY_S)
        return str(dt.date(1899, 12, 30) + dt.timedelta(days)), clock(time_s)
    if _EPOCH.fullmatch(text):
        days, time_s = divmod(int(text[:10]), DAY_S)
        return str(dt.date(1970, 1, 1) + dt.timedelta(days)), f"{clock(time_s)}z"
    return "", ""


def _date(text: str, order: str) -> dt.date | None:
    """Read a date's parts in an order, unless a month's name or a whole year in front shows it."""
    parts = re.findall(r"\d+", text)
    words = [fold(word) for word in re.findall(r"[^\W\d]{3,}", text)]
    if words:
        named = [
            n for n, starts in enumerate(_MONTHS, 1) if words[0].startswith(tuple(starts.split()))
        ]
        parts.insert(1, str(named[0] if named else 0))
        order = "ymd" if order == "ymd" and len(parts[-1]) != 4 else "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        valid = len(year) in (2, 4) and len(day) < 4 and 1900 < number < 3000
        return dt.date(number, int(month), int(day)) if valid else None
    except ValueError:
        return None


def _likely_orders(texts: Iterable[str]) -> list[str]:
    orders = ["dmy", "mdy"]
    if all("." in text for text in texts):  # no country writes the month first with dots
        orders.remove("mdy")
    if any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in texts):
        orders.append("ymd")
    return orders


def _settle_order(
    table: Table, texts: Mapping[str, tuple[int, str]]
) -> dict[str, dt.date | None] | None:
    """Read each date in the order given, or else in the one that fits the most; ``None`` if open.

    ``texts`` gives the record and the column in which each date first stands.
    """
    if len(texts) > limits.MAX_DAYS + 1:  # the last period may end on the next date
        raise InputError(f"{table.source} is over the limit of {limits.MAX_DAYS:,} days. Split it.")
    option = table.options.date_order
    orders = [option] if option else _likely_orders(texts)
    readings = {order: {text: _date(text, order) for text in texts} for order in orders}
    fits = {order: sum(map(bool, days.values())) for order, days in readings.items()}
    order, *rivals = sorted(orders, key=lambda order: -fits[order])
    days = readings[order]
    numbers = [day.toordinal() for day in days.values() if day]
    for rival in rivals:
        others = readings[rival]
        text = next((t for t in texts if days[t] and others[t] and days[t] != others[t]), None)
        if text is None:
            continue
        cause = f"{quoted(text)} may be {days[text]} or {others[text]}"
        cure = f"Give --date-order {order} or --date-order {rival} (or {setting('date_order')})."
        if fits[rival] == fits[order]:
            table.fault(*texts[text], f"{cause}, and no other date shows which. {cure}")
            return None
        # One date may be a slip, unless it makes the days follow each other.
        if fits[rival] == fits[order] - 1 and max(numbers) - min(numbers) >= len(numbers):
            table.doubt(f"{cause}. It is read as the first, which a single date shows. {cure}")
    return days
