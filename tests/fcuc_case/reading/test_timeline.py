import datetime as dt

import pytest

from fcuc_case.errors import FcucWarning
from tests.fcuc_case.reading.samples import load, moments, refusal, series, shape, warned

pytestmark = pytest.mark.filterwarnings("error")

TIMES = moments("2025-03-12", 2)
TWO_DAYS = {"2025-03-12": 24, "2025-03-13": 24}
CHANGES = [
    ("Atlantic/Canary", "2025-03-29", 23),
    ("Europe/Madrid", "2025-10-25", 25),
    ("America/New_York", "2025-03-08", 23),
    ("America/New_York", "2025-11-01", 25),
    ("Atlantic/Azores", "2025-03-29", 23),
    ("Atlantic/Azores", "2025-10-25", 25),
    ("America/Santiago", "2025-04-04", 25),
]


def spelled(times, spelling="%Y-%m-%d %H:%M", header="timestamp"):
    return series([time.strftime(spelling) for time in times], header)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M:%S-04:00",
        "%Y-%m-%d %H:%M UTC",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%d-%m-%Y %Hh%M",
        "%d.%m.%Y %H.%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y, %I %p",
        "%d-%b-%Y %H:%M",
        "%d%b%Y %H:%M",
        "%a, %d %B %Y %H:%M",
        "%A, %B %d, %Y %H:%M",
        "%B %d, %Y %H:%M",
        "%d de marzo de %Y %H:%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
    ],
)
def test_spellings(tmp_path, spelling):
    with warned(spelling.endswith(("Z", "UTC")) and "cut at midnight UTC"):
        assert shape(load(tmp_path, profiles=spelled(TIMES[:-1], spelling))) == TWO_DAYS


@pytest.mark.parametrize(
    "write",
    [
        lambda t: int(t.timestamp()),
        lambda t: f"{t.timestamp() / 86400 + 25569:.5f}",
        lambda t: f"{t:%F %R}".removesuffix(" 00:00"),
        lambda t: f"{t:%F} {t.hour + 1}:00",
    ],
    ids=["seconds since 1970", "spreadsheet serial", "bare midnight", "24:00"],
)
def test_other_ways_to_write_a_time(tmp_path, write):
    table = series(map(write, TIMES[:-1]))
    assert shape(load(tmp_path, 'time_zone = "UTC"', profiles=table)) == TWO_DAYS


@pytest.mark.parametrize("header", ["Date/Time", "date", "Time", "hour ending"])
def test_titles_of_a_column_of_stamps(tmp_path, header):
    times = TIMES[1:] if header == "hour ending" else TIMES[:-1]
    assert shape(load(tmp_path, profiles=spelled(times, header=header))) == TWO_DAYS


def test_an_open_date_order_needs_the_option(tmp_path):
    table = spelled(moments("2025-04-03", 1)[:-1], "%d/%m/%Y %H:%M")
    message = refusal(tmp_path, profiles=table)
    assert "row 2, column timestamp: '03/04/2025' may be 2025-04-03 or 2025-03-04" in message
    assert "--date-order" in message
    assert shape(load(tmp_path, profiles=table, date_order="dmy")) == {"2025-04-03": 24}
    assert shape(load(tmp_path, 'date_order = "mdy"', profiles=table)) == {"2025-03-04": 24}
    short = spelled(TIMES[:-1], "%y-%m-%d %H:%M")
    assert "--date-order ymd" in refusal(tmp_path, profiles=short)
    assert shape(load(tmp_path, profiles=short, date_order="ymd")) == TWO_DAYS


@pytest.mark.parametrize(("zone", "first", "hours"), CHANGES)
@pytest.mark.parametrize("step_min", [60, 15])
@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("form", ["wall", "wall with zone", "offset", "utc"])
def test_clock_changes(tmp_path, zone, first, hours, step_min, ending, form):
    times = moments(first, 3, step_min, zone)
    times = times[1:] if ending else times[:-1]
    if form == "utc":
        times = [time.astimezone(dt.UTC) for time in times]
    files = f'time_zone = "{zone}"' if form in ("utc", "wall with zone") else ""
    if form == "utc":  # in another zone, the first and last stamps do not show start or end
        files += f'\nstamps = "{"end" if ending else "start"}"'
    table = spelled(times, "%F %R" if "wall" in form else "%F %R%z")
    with warned(ending and form != "utc" and 'stamps = "end"', form == "wall" and "time_zone"):
        island = load(tmp_path, files, profiles=table)
    assert [n * step_min / 60 for n in shape(island).values()] == [24, hours, 24]
    assert {day.step_h for day in island.days} == {step_min / 60}


def test_newest_first(tmp_path):
    header, *rows = spelled(moments("2025-10-26", 1, 30, "Europe/Madrid")[:-1]).splitlines(True)
    with warned("taken as a clock change on 2025-10-26 (25 h)"):
        assert shape(load(tmp_path, profiles="".join([header, *rows[::-1]]))) == {"2025-10-26": 50}


@pytest.mark.parametrize(
    ("times", "files", "words"),
    [
        (TIMES[:2] + TIMES[3:-1], "", "row 4, column timestamp: day 2025-03-12 lacks 02:00."),
        (TIMES[:3] + TIMES[2:-1], "", "row 5, column timestamp: day 2025-03-12 has 02:00 in row 4"),
        (TIMES[:-4], "", "lacks 21:00 to 23:00"),
        (TIMES, "", "day 2025-03-14 lacks 01:00 to 23:00"),
        (TIMES[1:-1], "", 'stamps = "end"'),
        ([*TIMES[:-1], TIMES[5].replace(minute=7)], "", "05:07 is off the regular step"),
        (TIMES[:-1], "step_h = 0.5", "1 h apart, but step_h is 0.5"),
        (moments("2025-03-30", 1, 60, "Europe/Madrid")[:-1], 'time_zone = "UTC"', "lacks 02:00"),
        ([t for t in moments("2025-03-30", 1)[:-1] if t.hour != 14], "", "lacks 14:00"),
        (moments("2025-01-01", 21, 7 * 24 * 60), "", "one row for each day"),
    ],
)
def test_faults_of_a_timeline(tmp_path, times, files, words):
    assert words in refusal(tmp_path, files, profiles=spelled(times))


def test_a_gap_on_the_day_of_a_clock_change_is_the_only_fault(tmp_path):
    times = [t for t in moments("2025-10-26", 1, 60, "Europe/Madrid")[:-1] if t.hour != 14]
    for spelling in ("%F %R", "%F %R%z"):
        message = refusal(tmp_path, profiles=spelled(times, spelling))
        assert "lacks 14:00" in message
        assert "faults" not in message


@pytest.mark.parametrize(
    "bad", ["2025-02-30 05:00", "2025-03-12 25:00", "soon", "", "2025-03-12 05:00Z"]
)
def test_a_bad_stamp_is_one_fault(tmp_path, bad):
    table = spelled(TIMES[:-1]).replace("2025-03-12 05:00", bad)
    assert refusal(tmp_path, profiles=table).startswith("profiles.csv, row 7, column timestamp")


def test_options_keep_part_days(tmp_path):
    table = spelled(TIMES[20:27])
    with warned('stamps = "start"'):
        starting = load(tmp_path, "uneven_days = true", profiles=table)
    assert shape(starting) == {"2025-03-12": 4, "2025-03-13": 3}
    ending = load(tmp_path, 'uneven_days = true\nstamps = "end"', profiles=table)
    assert shape(ending) == {"2025-03-12": 5, "2025-03-13": 2}


def test_a_lost_day_gets_a_warning_and_typical_days_do_not(tmp_path):
    times = moments("2025-01-01", 9)
    with pytest.warns(FcucWarning, match="2025-01-02"):
        load(tmp_path, profiles=spelled(times[:24] + times[48:-1]))
    assert len(load(tmp_path, profiles=spelled(times[:24] + times[-25:-1])).days) == 2
