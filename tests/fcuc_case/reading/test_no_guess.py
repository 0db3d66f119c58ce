"""What a file or its user says is understood or queried, and a guess is told."""

import datetime as dt
import re
import zipfile

import openpyxl
import pytest

from fcuc_case.reading.files import workbook as workbooks
from fcuc_case.system import limits
from tests.fcuc_case.reading import samples
from tests.fcuc_case.reading.samples import (
    CLEAN,
    load,
    moments,
    refusal,
    save,
    series,
    shape,
    warned,
)

pytestmark = pytest.mark.filterwarnings("error")

TIMES = moments("2025-01-13", 3, 360)
DATED = series(f"{time:%F %R}" for time in TIMES[:-1])
HEAD = "unit,p_max_mw,p_min_mw,base_mva,inertia_s,gain_pu,governor_a1_s"
SMALL = "hour,demand_mw\n1,5"


def mapped(key, title, cell, more=""):
    units = f"{HEAD},cost_eur_mwh,{title}\nA,10,2,12,3,20,5,90,{cell}"
    config = f'[columns.units]\n{key} = {{ column = "{title}"{more} }}'
    return {"units": units, "config": config, "profiles": SMALL}


def spans(island):
    return [
        (day.name[-2:], span.unit, span.from_hour, min(span.to_hour, 24))
        for day in island.days
        for span in day.availability
    ]


@pytest.mark.parametrize(
    ("key", "title", "cell", "more", "value"),
    [
        ("min_up_h", "Min up (minutes)", 30, "", 0.5),
        ("min_up_h", "Min up (minutes)", 30, ", times = 0.0166666666667", 0.5),
        ("min_down_h", "Arrêt \u3010jours\u3011", 2, "", 48),
        ("ramp_up_mw_h", "Ramp in MW per minute", 0.1, "", 6),
        ("start_limit_mw", "StartkW", 3000, "", 3),
        ("start_hot_eur", "Start (k$)", 2, "", 2000),
        ("cost_eur_h", "No load [USD/hr]", 70, "", 70),
        ("start_limit_mw", "Start (%)", 30, ", times = 0.1", 3),
    ],
)
def test_a_titles_unit_is_converted(tmp_path, key, title, cell, more, value):
    (unit,) = load(tmp_path, **mapped(key, title, cell, more)).units
    assert getattr(unit, key) == pytest.approx(value)


@pytest.mark.parametrize(
    "title", ["Start (%)", "Start (MWh)", "Start hp", "起動(万kW)", "Start (1000 kW)", "起動(馬力)"]
)
def test_a_unit_that_is_not_known_is_never_taken_as_ours(tmp_path, title):
    assert "is no unit of start_limit_mw" in refusal(tmp_path, **mapped("start_limit_mw", title, 3))
    confirmed = mapped("start_limit_mw", title, 3, ', unit = "MW"')
    assert load(tmp_path, **confirmed).units[0].start_limit_mw == 3


def test_other_words_in_brackets_are_queried(tmp_path):
    with warned("'net' in the title"):
        load(tmp_path, **mapped("start_limit_mw", "Start (net)", 3))


@pytest.mark.parametrize(
    ("titles", "cells", "curve"),
    [
        ("cost_curve", "2:310,5 10:1500", ((2, 310.5), (10, 1500))),
        (
            "cost_curve",
            "2:463.4 4.67:1081.3 7.33:1699.1 10:2317.0",
            ((2, 463.4), (4.67, 1081.3), (10, 2317)),
        ),
        ("heat_rate_curve (kJ/kWh);fuel_eur_gj", "2:12000 10:9000;10", ((2, 240), (10, 900))),
    ],
)
def test_curves(tmp_path, titles, cells, curve):
    units = f"{HEAD.replace(',', ';')};{titles}\nA;10;2;12;3,5;20;5;{cells}"
    assert load(tmp_path, units=units, profiles=SMALL).units[0].cost_curve == curve


@pytest.mark.parametrize(
    ("titles", "cells", "words"),
    [
        ("cost_curve", "2:1.500 10:4.500", "1.500 may be 1.5 or 1500"),
        ("cost_curve", "2:200 6:605 10:1000", "not convex at the point at 6 MW"),
        ("heat_rate_curve;fuel_eur_gj", "2:11500 10:9200;15", "11500 GJ/MWh, at 2 MW"),
        ("heat_rate_curve;fuel_eur_gj", "2:0.3 10:0.4;15", "0.3 GJ/MWh, at 2 MW"),
    ],
)
def test_an_impossible_point_is_named(tmp_path, titles, cells, words):
    units = f"{HEAD.replace(',', ';')};{titles}\nA;10;2;12;3,5;20;5;{cells}"
    assert words in refusal(tmp_path, units=units, profiles=SMALL)


def test_an_efficiency_of_under_one_percent_is_queried(tmp_path):
    storage = "name,power_mw,energy_mwh,Efficiency (%),reserve_only\nS,3,6,0.85,oui\nT,3,6,85,non"
    with warned("efficiency is 0.0085 for S"):
        island = load(tmp_path, storage=storage)
    assert [battery.reserve_only for battery in island.batteries] == [True, False]


def test_the_users_date_order_wins(tmp_path):
    plan = "unit,status,start,end\nG1,out,01/02/2025 08:00,01/14/2025 18:00"
    message = refusal(tmp_path, profiles=DATED, availability=plan, date_order="dmy")
    assert "row 2, column end: '01/14/2025 18:00' does not fit date_order" in message
    with warned("which a single date shows"):
        load(tmp_path, profiles=DATED, availability=plan)


@pytest.mark.parametrize("day", ["Jan {}", "2025-01-1{}"])
@pytest.mark.parametrize(("title", "time"), [("time", "{}:00"), ("hour", "{}")])
def test_stamps_hold_for_every_layout(tmp_path, day, title, time):
    rows = [f"{day.format(1 + k // 24)};{time.format(k % 24)}" for k in range(1, 49)]
    island = load(tmp_path, 'stamps = "end"', profiles=series(rows, f"day;{title}"))
    assert shape(island) == {day.format(1): 24, day.format(2): 24}


@pytest.mark.parametrize(
    ("side", "table", "words"),
    [
        ("start", series(range(1, 25), "hour"), "row 2, column hour: no day has a row before"),
        ("end", series(range(24), "hour"), "cannot be ends"),
        ("end", series(["2025-01-13 00:00 - 12:00", "2025-01-13 12:00 - 24:00"]), "whole interval"),
        ("start", series(["2025-01-13 00:00 - 01:00", "2025-01-13 12:00 - 13:00"]), "not as long"),
    ],
)
def test_a_clash_over_the_side_of_stamps_is_a_fault(tmp_path, side, table, words):
    assert words in refusal(tmp_path, f'stamps = "{side}"', profiles=table)


@pytest.mark.parametrize(
    ("header", "spelling"), [("time", "%F %R"), ("date;hour", "%F;%H"), ("date;period", "%F;%H")]
)
def test_a_record_that_runs_through_a_skipped_hour_is_not_in_that_zone(tmp_path, header, spelling):
    zone = 'time_zone = "Europe/Amsterdam"'
    spring, autumn = (
        series((time.strftime(spelling) for time in moments(first, 1)[:-1]), header)
        for first in ("2025-03-30", "2025-10-26")
    )
    assert re.search("row 4, .* stamps_zone", refusal(tmp_path, zone, profiles=spring))
    with warned("lacks the hour that clocks repeat"):
        assert shape(load(tmp_path, zone, profiles=autumn)) == {"2025-10-26": 24}


def test_a_zone_that_the_file_mentions_is_queried(tmp_path):
    with warned("it mentions UTC"):
        load(tmp_path, profiles="# All times in UTC\n" + DATED)
    config = '[files]\ntime_zone = "Atlantic/Canary"\n[columns.profiles]\ntimestamp = "Time (CET)"'
    with warned("it mentions CET"):
        load(tmp_path, profiles=DATED.replace("timestamp", "Time (CET)"), config=config)


def test_a_fault_in_one_of_many_files_names_that_file(tmp_path):
    header, *rows = DATED.splitlines()
    for number, row in enumerate(rows):
        save(tmp_path, f"part{number:02}.csv", f"{header}\n{row}")
    assert list(shape(load(tmp_path, 'profiles = "part*.csv"')).values()) == [4, 4, 4]
    save(tmp_path, "part99.csv", f"{header}\n{rows[2]}")
    message = refusal(tmp_path, 'profiles = "part*.csv"')
    assert message.startswith("part99.csv, row 2")
    assert "row 2 of part02.csv" in message


@pytest.mark.parametrize(
    ("table", "words"),
    [("demand_mw\n1\n\n2", "row 3 has no value"), (DATED, "'timestamp' tells the time")],
)
def test_a_bare_column_is_never_shifted(tmp_path, table, words):
    assert words in refusal(tmp_path, "start = 2025-01-13\nstep_h = 12", profiles=table)


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ("day,from_hour,to_hour\nB,out,2025-01-13,22,30", [("13", "B", 22, 24), ("14", "B", 0, 6)]),
        ("date,from,to\nB,out,2025-01-14,08:00,18:30", [("14", "B", 8, 18.5)]),
        ("date,from,to\nB,out,2025-01-14,6 pm,00:00", [("14", "B", 18, 24)]),
        ("start,start time,end time\nB,out,2025-01-14,08:00,09:00", [("14", "B", 8, 9)]),
        ("day\n#B,out,2025-01-13\n#A,out,2025-01-14", [("14", "#A", 0, 24)]),
    ],
)
def test_forms_of_a_plan(tmp_path, plan, expected):
    with warned("it is the unit '#A'"):
        units = CLEAN.replace("Peñón", "#A")
        island = load(tmp_path, units=units, profiles=DATED, availability=f"unit,status,{plan}")
    assert spans(island) == expected


@pytest.mark.parametrize(
    "plan", ["start,end\nG1,out,2025-01-13 08:00 - 18:00,", "day\nG1,out,2025-01-13 08:00"]
)
def test_no_part_of_a_plans_cell_is_dropped(tmp_path, plan):
    assert "says more than" in refusal(tmp_path, profiles=DATED, availability=f"unit,status,{plan}")


def test_a_plan_that_may_not_mean_what_is_read_is_queried(tmp_path):
    with warned("to_hour in row 2 is past the end"):
        load(tmp_path, availability="unit,status,day,from_hour,to_hour\nG1,out,winter-1,22,30")
    with warned("leaves G1 its whole rating"):
        load(tmp_path, availability="unit,p_max_mw,day\nG1,3.82,winter-1")


def test_the_limit_on_spans_is_checked_before_any_is_built(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPANS", 50)
    monkeypatch.delattr("fcuc_case.reading.tables.availability._Calendar.place")
    assert "limit of 50 spans" in refusal(
        tmp_path, availability="unit,status,day" + "\nG1,out," * 2
    )


@pytest.mark.parametrize("long_bytes", [0, limits.MIB])
def test_merged_cells_hold_in_each_of_their_rows(tmp_path, monkeypatch, long_bytes):
    monkeypatch.setattr(workbooks, "_LONG_SHEET_BYTES", long_bytes)
    book = openpyxl.Workbook()
    sheet = book.create_sheet("plan")
    times = [dt.datetime(2025, 1, 14, hour) for hour in (6, 18)]
    for row in (["Plan"], ["unit", "status", "start", "end"], ["G1", "out", *times], ["G2", "out"]):
        sheet.append(row)
    for cells in ("A1:D1", "C3:C5", "D3:D5"):
        sheet.merge_cells(cells)
    book.save(tmp_path / "plan.xlsx")
    island = load(tmp_path, profiles=DATED, availability=tmp_path / "plan.xlsx")
    assert spans(island) == [("14", "G1", 6, 18), ("14", "G2", 6, 18)]


def test_a_long_sheet_without_addresses_takes_the_quick_reader(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "_LONG_SHEET_BYTES", 0)
    monkeypatch.delattr(workbooks, "_full_sheets")
    usual = samples.workbook(tmp_path / "a.xlsx", s=[samples.HEADER, *samples.ROWS])
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb' r="\w+"', b"", source.read(name)))
    assert load(tmp_path, units=tmp_path / "b.xlsx").units == samples.UNITS
