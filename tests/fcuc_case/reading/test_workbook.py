import datetime as dt
import zipfile

import openpyxl
import pytest

from fcuc_case.system import limits
from tests.fcuc_case.reading.samples import (
    HEADER,
    ROWS,
    UNITS,
    load,
    moments,
    refusal,
    shape,
    workbook,
)

pytestmark = pytest.mark.filterwarnings("error")

TABLE = [HEADER, *ROWS]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(params=["short", "long"])
def either_reader(request, monkeypatch):
    """Long workbooks are read by another library."""
    if request.param == "long":
        monkeypatch.setattr("fcuc_case.reading.files.workbook._LONG_SHEET_BYTES", 0)


def edited(folder, old, new, part=SHEET):
    path = folder / "edited.xlsx"
    with (
        zipfile.ZipFile(workbook(folder / "plain.xlsx", fleet=TABLE)) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        assert old in source.read(part)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new, int(name == part)))
    return path


@pytest.mark.usefixtures("either_reader")
def test_one_workbook_holds_all_three_tables(tmp_path):
    path = workbook(
        tmp_path / "island.xlsx",
        about=[["Our island"]],
        empty=[],
        fleet=[["Fleet"], [], *([None, *row] for row in TABLE)],
        load=[["hour", "demand_mw"], [1, 1.234], [2, "2,5"]],
        relays=[["frequency_hz", "delay_s", "load_percent", "timer"], [49, 0.1, 5, "definite"]],
    )
    island = load(tmp_path, units=path, profiles=path, scheme=path)
    assert island.units == UNITS
    assert island.days[0].demand_mw == (1.234, 2.5)
    assert island.relays[0].frequency_hz == 49


def test_rival_sheets_need_the_option(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=TABLE[:2], new=TABLE)
    assert "'old', 'new' with units_sheet" in refusal(tmp_path, units=path)
    assert "no sheet is named 'x'" in refusal(tmp_path, 'sheet = "x"', units=path)
    assert load(tmp_path, 'units_sheet = "New"', units=path).units == UNITS
    assert load(tmp_path, units=workbook(path, old=TABLE[:2], Units=TABLE)).units == UNITS


@pytest.mark.usefixtures("either_reader")
def test_cells_are_read_as_their_user_sees_them(tmp_path):
    rows = [
        ["stage", "frequency_hz", "delay_s", "load_percent", "timer"],
        [7, 49, 0.1, 0.07, "definite"],
        ["=1+1", 48, 0.1, 5, "falling"],
    ]
    path = workbook(tmp_path / "a.xlsx", {"A2": "000", "D2": "0%", "D3": '0"%"'}, s=rows)
    relays = load(tmp_path, scheme=path).relays
    assert [(stage.name, stage.load_percent) for stage in relays] == [("007", 7), ("=1+1", 5)]


@pytest.mark.usefixtures("either_reader")
def test_a_formula_gives_its_stored_value_and_never_a_default(tmp_path):
    assert (
        load(tmp_path, units=edited(tmp_path, b"<v>10.5</v>", b"<f>21/2</f><v>10.5</v>")).units
        == UNITS
    )
    path = workbook(tmp_path / "a.xlsx", s=[[*HEADER, "min_up_h"], [*ROWS[0], "=2*2"]])
    assert "row 2, column min_up_h: '=2*2' is a formula" in refusal(tmp_path, units=path)


@pytest.mark.usefixtures("either_reader")
def test_true_dates_and_times(tmp_path):
    times = [t.replace(tzinfo=None) for t in moments("2025-04-03", 2)[:-1]]
    drift, midnight = dt.timedelta(milliseconds=3), dt.datetime(1900, 1, 1)
    for rows in (
        [["timestamp", "load_mw"], *([t - drift * (n % 24 > 0), n] for n, t in enumerate(times))],
        [["date", "time", "load_mw"], *([t.date(), t.time(), n] for n, t in enumerate(times))],
        [
            ["date", "time", "load_mw"],
            *([t.date(), dt.timedelta(hours=t.hour + 1), n] for n, t in enumerate(times)),
        ],
        [
            ["date", "time", "load_mw"],
            *(
                [t.date(), dt.time(t.hour + 1) if t.hour < 23 else midnight, n]
                for n, t in enumerate(times)
            ),
        ],
    ):
        island = load(tmp_path, profiles=workbook(tmp_path / "a.xlsx", s=rows))
        assert shape(island) == {"2025-04-03": 24, "2025-04-04": 24}


@pytest.mark.usefixtures("either_reader")
def test_a_wrongly_stated_size_loses_no_row(tmp_path):
    assert load(tmp_path, units=edited(tmp_path, b'ref="A1:H3"', b'ref="A1:B2"')).units == UNITS


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"</sheetData>", b"", "damaged"),
        (b"<v>10.5</v>", b"<v>x</v>", "damaged"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "XML entities"),
        (b'<row r="3"', b'<row r="99999999999"', "limit of 1,000 rows"),
        (b"</sheetData>", b"<row/>" * 1001 + b"</sheetData>", "limit of 1,000 rows"),
        (b"</sheetData>", b" " * 200_000 + b"</sheetData>", "bytes unpacked"),
        (b"</row>", b"<c/>" * 10_000 + b"</row>", "bytes in one row"),
    ],
    ids=range(7),
)
def test_damaged_and_oversized_workbooks(tmp_path, monkeypatch, old, new, words):
    monkeypatch.setattr(limits, "MAX_SHEET_ROW_BYTES", 20_000)
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    assert words in refusal(tmp_path, units=edited(tmp_path, old, new))


def test_a_truncated_workbook(tmp_path):
    data = workbook(tmp_path / "a.xlsx", s=TABLE).read_bytes()
    assert "damaged" in refusal(tmp_path, units=data[:-100])


@pytest.mark.usefixtures("either_reader")
def test_midnight_in_a_workbook_dated_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.active.append(["date", "time", "demand_mw"])
    for hour in range(24):
        book.active.append([dt.date(2025, 1, 5), (hour + 1) / 24, hour])
        book.active.cell(hour + 2, 2).number_format = "hh:mm"
    book.save(tmp_path / "a.xlsx")
    assert shape(load(tmp_path, profiles=tmp_path / "a.xlsx")) == {"2025-01-05": 24}


@pytest.mark.usefixtures("either_reader")
def test_a_far_cell_or_an_error_is_never_lost(tmp_path):
    far = b'<row r="900000"><c r="XFD900000"><v>1</v></c></row></sheetData>'
    assert "row 900000" in refusal(tmp_path, units=edited(tmp_path, b"</sheetData>", far))
    path = workbook(tmp_path / "a.xlsx", s=[[*HEADER, "min_up_h"], [*ROWS[0], "#REF!"]])
    assert "'#REF!' is not a number" in refusal(tmp_path, units=path)
