"""Small made-up islands and files for the tests of the readers."""

import contextlib
import datetime as dt
import warnings
import zoneinfo

import openpyxl
import pytest
from hypothesis import HealthCheck, settings

from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.reading.loading import load_island
from fcuc_case.reading.settings.options import TABLES
from fcuc_case.system.island import Unit

seeded = settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

HEADER = [
    "unit",
    "p_max_mw",
    "p_min_mw",
    "base_mva",
    "inertia_s",
    "gain_pu",
    "cost_eur_mwh",
    "governor_a1_s",
]
ROWS = [["Peñón", 10.5, 2, 12, 3.25, 20, 80.125, 8], ["B", 6, 1.5, 7.5, 0, 0, 95, 5]]


def unit(**changes):
    return Unit(**dict(zip(["name", *HEADER[1:]], ROWS[0], strict=True)) | changes)


UNITS = tuple(unit(**dict(zip(["name", *HEADER[1:]], row, strict=True))) for row in ROWS)


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


CLEAN = text([HEADER, *ROWS])


def save(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(path, formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, style in dict(formats).items():
            sheet[cell].number_format = style
    book.save(path)
    return path


def load(folder, files="", **given):
    """Load from texts, bytes or paths. The warning of built-in profiles is dropped."""
    if files:
        given["config"] = f"[files]\n{files}"
    for key in given.keys() & {*TABLES, "pglib", "config"}:
        if isinstance(given[key], str | bytes):
            given[key] = save(folder, f"{key}.{'toml' if key == 'config' else 'csv'}", given[key])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*built-in synthetic profiles")
        return load_island(**given)


@contextlib.contextmanager
def warned(*words):
    """Expect one warning for each of the words that are given, and no other."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FcucWarning)
        yield
    told = [str(warning.message) for warning in caught]
    expected = list(filter(None, words))
    assert len(told) == len(expected), told
    assert all(any(word in message for message in told) for word in expected), told


def refusal(folder, files="", **given):
    with pytest.raises(InputError) as caught:
        load(folder, files, **given)
    return str(caught.value)


def moments(first, days, step_min=60, zone="UTC"):
    """Return the local start of each period of some whole days, and the end of the last."""
    start = dt.datetime.fromisoformat(first).replace(tzinfo=zoneinfo.ZoneInfo(zone))
    end = start + dt.timedelta(days=days)
    seconds = range(int(start.timestamp()), int(end.timestamp()) + 1, step_min * 60)
    return [dt.datetime.fromtimestamp(second, start.tzinfo) for second in seconds]


def series(times, header="timestamp"):
    """Return a table whose demand counts its rows, so that any reordering shows."""
    return f"{header};demand_mw\n" + text(((t, n) for n, t in enumerate(times)), ";")


def shape(island):
    """Return each day's length by name, if the rows of `series` kept their order."""
    demand = [value for day in island.days for value in day.demand_mw]
    assert demand == list(range(len(demand)))
    return {day.name: len(day.demand_mw) for day in island.days}
