import pytest

from fcuc_case.errors import FcucWarning
from fcuc_case.system import limits
from tests.fcuc_case.reading.samples import load, moments, refusal, series, shape, warned

pytestmark = pytest.mark.filterwarnings("error")

HOURS = list(range(1, 25))
DATES = ["2025-03-12", "2025-03-13"]


def labelled(header, **days):
    return series([f"{name};{time}" for name, times in days.items() for time in times], header)


@pytest.mark.parametrize(
    ("header", "labels", "times", "names", "step_h"),
    [
        ("season;day;hour", ["summer;4", "summer;5.0"], HOURS, ["summer-4", "summer-5"], 1),
        ("day;hour", ["peak", "007"], range(24), ["peak", "007"], 1),
        ("season;hour", ["wet", "dry"], HOURS, ["wet", "dry"], 1),
        ("day;hour", "ab", [h / 2 for h in range(1, 49)], "ab", 0.5),
        ("day;hour", "ab", [f"{h / 3:.2f}" for h in range(72)], "ab", 1 / 3),
        ("day;hour", "ab", range(1, 169), "ab", 1),
        ("day;hour", "ab", [f"{h}:{m}0" for h in range(24) for m in (0, 3)], "ab", 0.5),
        ("day;time", "ab", [f"{h % 24}:00" for h in HOURS], "ab", 1),
        ("day;period", "ab", range(1, 49), "ab", 0.5),
        ("day;period", "ab", range(96), "ab", 0.25),
        ("date;hour", ["12/03/2025", "13/03/2025"], HOURS, DATES, 1),
        ("day;period", ["12.03.2025", "13.03.2025"], range(1, 49), DATES, 0.5),
        ("year;month;day;hour", ["2025;3;12", "2025;3;13"], HOURS, DATES, 1),
        ("date;time", DATES, [f"{h % 24}:00" for h in HOURS], DATES, 1),
        ("date;hour", DATES, [f"{h - 1:02}:00-{h:02}:00" for h in HOURS], DATES, 1),
        ("date;day;hour", [f"{DATES[0]};Wed", f"{DATES[1]};Thu"], HOURS, DATES, 1),
    ],
)
def test_layouts(tmp_path, header, labels, times, names, step_h):
    island = load(tmp_path, profiles=labelled(header, **dict.fromkeys(labels, times)))
    assert shape(island) == dict.fromkeys(names, len(times))
    assert {day.step_h for day in island.days} == {step_h}


def test_hours_that_run_on(tmp_path):
    assert shape(load(tmp_path, profiles=series(range(1, 49), "hour"))) == {"1": 24, "2": 24}
    table = labelled("day;hour", a=HOURS, b=range(25, 49))
    assert shape(load(tmp_path, profiles=table)) == {"a": 24, "b": 24}


@pytest.mark.parametrize(("first", "hours"), [("2025-03-29", 23), ("2025-10-25", 25)])
@pytest.mark.parametrize("counted", [False, True])
def test_dated_hours_on_a_clock_change(tmp_path, first, hours, counted):
    days = {}
    for time in moments(first, 3, 60, "Europe/Madrid")[:-1]:
        day = days.setdefault(str(time.date()), [])
        day.append(len(day) + 1 if counted else time.hour)
    table = labelled("date;hour", **days)
    with warned("time_zone"):
        guessed = load(tmp_path, profiles=table)
    assert list(shape(guessed).values()) == [24, hours, 24]
    assert load(tmp_path, 'time_zone = "Europe/Madrid"', profiles=table).days == guessed.days


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (HOURS[1:], "day b lacks hour 1."),
        (HOURS[:-1], "day b lacks hour 24."),
        (HOURS[:5] + HOURS[8:], "row 31, column hour: day b lacks hour 6 to hour 8."),
        ([*HOURS, 7], "row 50, column hour: day b has hour 7 in row 32 too"),
        ([*HOURS, 25], "hour 25 is past the end"),
        ([*HOURS, 7.5], "hour 7.5 is off the regular step"),
        ([0, *HOURS[1:]], "lacks"),
        (["x", *HOURS[1:]], "row 26, column hour: 'x' is not a number"),
        ([-1, *HOURS[1:]], "row 26, column hour: -1.0 is too small"),
    ],
)
def test_faults_of_numbered_hours(tmp_path, times, words):
    assert words in refusal(tmp_path, profiles=labelled("day;hour", a=HOURS, b=times))


def test_a_short_day_needs_a_clock_change_or_the_option(tmp_path):
    table = labelled("date;hour", **{DATES[0]: HOURS, DATES[1]: HOURS[:-1]})
    assert "uneven_days = true" in refusal(tmp_path, profiles=table)
    assert list(shape(load(tmp_path, "uneven_days = true", profiles=table)).values()) == [24, 23]


def test_a_lone_day_that_lacks_its_last_hour_gets_a_warning(tmp_path):
    with pytest.warns(FcucWarning, match="23 h"):
        load(tmp_path, profiles=labelled("day;hour", a=HOURS[:-1]))


def test_periods_of_unknown_length_need_the_option(tmp_path):
    table = labelled("day;period", week=range(1, 169))
    assert "step_h" in refusal(tmp_path, profiles=table)
    assert load(tmp_path, "step_h = 1", profiles=table).days[0].step_h == 1


def test_a_lost_period_is_named_and_does_not_hide_the_step(tmp_path):
    table = labelled("day;period", a=[p for p in range(1, 49) if p != 9])
    assert "lacks period 9" in refusal(tmp_path, profiles=table)


@pytest.mark.parametrize(
    ("header", "cells", "total"),
    [
        ("notes", "x", 0),
        ("Wind (MW),PV [MW]", "0.1,0.2", 0.3),
        ("solar_mw", "2", 2),
        ("renewables_mw,wind_mw", "3,1", 3),
    ],
)
def test_renewables(tmp_path, header, cells, total):
    island = load(tmp_path, profiles=f"hour,demand_mw,{header}\n1,5,{cells}")
    assert island.days[0].renewables_mw == (total,)


def test_renewables_are_never_lost_in_silence(tmp_path):
    assert "only its parts" in refusal(tmp_path, profiles="hour,load_mw,renewables,wind\n1,5,1,3")
    assert "the cell is empty" in refusal(tmp_path, profiles="hour,load_mw,wind\n1,5,")
    with pytest.warns(FcucWarning, match="wind_farm"):
        load(tmp_path, profiles="hour,load_mw,wind_farm\n1,5,300")
    with pytest.warns(FcucWarning, match="Wind 2"):
        load(tmp_path, profiles="hour,load_mw,wind_mw,Wind 2\n1,5,1,2")


def test_a_table_needs_its_time(tmp_path):
    assert "no column tells the time" in refusal(tmp_path, profiles="demand_mw\n5\n")


def test_limits_on_periods_and_days(tmp_path, monkeypatch):
    table = labelled("day;hour", a=range(limits.MAX_PERIODS + 1))
    assert "at most 10,000" in refusal(tmp_path, profiles=table)
    monkeypatch.setattr(limits, "MAX_DAYS", 2)
    assert "3 days" in refusal(tmp_path, profiles=labelled("day;hour", a=[1], b=[1], c=[1]))
    assert "limit of 2 days" in refusal(tmp_path, profiles=series(moments("2025-01-01", 5)))
