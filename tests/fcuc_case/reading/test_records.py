"""Measured records as operators publish them: other zones, other titles, other units, holes."""

import datetime as dt
import random

import numpy as np
import pandas as pd
import pytest

from fcuc_case import load_island
from fcuc_case.errors import FcucWarning
from tests.fcuc_case.reading.samples import (
    CLEAN,
    UNITS,
    load,
    moments,
    refusal,
    save,
    series,
    shape,
    text,
)

pytestmark = pytest.mark.filterwarnings("error")

TIMES = moments("2025-01-13", 3)[:-1]
ROWS = [[f"{time:%F %R}", 20 + n % 24, 3] for n, time in enumerate(TIMES)]
HEADER = ["timestamp", "demand_mw", "solar_mw"]
DAY = tuple(range(20, 44))


def repairs(island):
    return " ".join(note for note in island.notes if note.startswith("Repaired:"))


@pytest.mark.parametrize("zone", ["Europe/Malta", "Atlantic/Cape_Verde", "Asia/Nicosia"])
@pytest.mark.parametrize(
    ("title", "spell", "option"),
    [
        ("Time (UTC)", lambda t: f"{t:%d.%m.%Y %R} - {t + dt.timedelta(hours=1):%d.%m.%Y %R}", ""),
        ("period start", lambda t: f"{t:%FT%RZ}", ""),
        ("Period end (UTC)", lambda t: f"{t + dt.timedelta(hours=1):%F %R}", ""),
        ("period start", lambda t: f"{t:%F %R}", 'stamps_zone = "UTC"'),
        (
            "period start",
            lambda t: f"{t - dt.timedelta(hours=4):%F %R}",
            'stamps_zone = "Etc/GMT+4"',
        ),
    ],
)
def test_time_is_not_shifted(tmp_path, zone, title, spell, option):
    files = f'time_zone = "{zone}"\n{option}'
    island = load(tmp_path, files, profiles=series(map(spell, TIMES), title), gaps="skip")
    for day in island.days:
        assert TIMES[int(day.demand_mw[0])] == pd.Timestamp(day.name, tz=zone)


def test_stamps_that_look_like_ends_only_after_a_move_stay_starts(tmp_path):
    table = series(f"{time:%FT%RZ}" for time in TIMES)
    with pytest.warns(FcucWarning, match="read as the starts"):
        island = load(tmp_path, 'time_zone = "Europe/Malta"', profiles=table, gaps="skip")
    assert island.day("2025-01-14").demand_mw[0] == 23


def test_the_marks_of_a_clock_change(tmp_path):
    hours = ["00", "1A", "1B", *(f"{hour:02}" for hour in range(2, 24))]
    autumn = series(f"2024-10-27 {hour}:00" for hour in hours)
    assert shape(load(tmp_path, 'time_zone = "Atlantic/Canary"', profiles=autumn)) == {
        "2024-10-27": 25
    }
    for title, stamp in (("timestamp", "2025-03-30 {:02}:00"), ("date;hour", "2025-03-30;{}")):
        rows = [[stamp.format(h), *(["", ""] if h == 2 else [h, 0])] for h in range(24)]
        spring = text([[title, "demand_mw", "wind_mw"], *rows], ";")
        with pytest.warns(FcucWarning, match="taken as a clock change"):
            assert load(tmp_path, profiles=spring).days[0].demand_mw == (0, 1, *range(3, 24))
        assert "empty" in refusal(tmp_path, profiles=spring.replace("03-30", "03-20"))


FLAWS = {
    "a lost row": lambda rows: rows[:30] + rows[31:],
    "an empty cell": lambda rows: [*rows[:30], [rows[30][0], "", 3], *rows[31:]],
    "an empty row": lambda rows: [*rows[:30], [rows[30][0], "", ""], *rows[31:]],
    "no value": lambda rows: [*rows[:30], [rows[30][0], "N/A", 3], *rows[31:]],
    "a code": lambda rows: [*rows[:30], [rows[30][0], 26, -999], *rows[31:]],
    "a repeat that differs": lambda rows: [*rows[:30], [rows[30][0], 99, 3], *rows[30:]],
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_is_refused_skipped_or_filled(tmp_path, flaw):
    table = text([HEADER, *FLAWS[flaw](ROWS)])
    assert "--gaps" in refusal(tmp_path, profiles=table)
    skipped = load(tmp_path, profiles=table, gaps="skip")
    assert [day.name for day in skipped.days] == ["2025-01-13", "2025-01-15"]
    assert "1 day left out for flaws: 2025-01-14" in repairs(skipped)
    filled = load(tmp_path, 'gaps = "fill"', profiles=table)
    assert filled.days == load(tmp_path, profiles=text([HEADER, *ROWS])).days
    assert "1 period interpolated" in repairs(filled)


def test_what_both_options_mend(tmp_path):
    rows = [list(row) for row in ROWS[3:-2]]
    rows[25][0] = "2025-01-14 03:59:48"
    rows[26][2] = -0.01
    table = text([HEADER, *rows, *rows[30:32]])
    island = load(tmp_path, 'stamps = "start"', profiles=table, gaps="skip")
    (day,) = island.days
    assert (day.demand_mw, day.renewables_mw[5]) == (DAY, 0)
    for count in ("1 stamp moved", "2 rows dropped", "1 period of slightly", "2 days left out as"):
        assert count in repairs(island)


@pytest.mark.parametrize("seed", range(5))
def test_holes_are_filled_on_a_straight_line_or_their_days_left_out(tmp_path, seed):
    rng = random.Random(seed)
    times = moments("2025-03-27", 8, 30, "Europe/Madrid")[:-1]
    values = np.array([round(rng.uniform(20, 40), 2) for _ in times])
    lost, hopeless = set(), set()
    for start in range(rng.randrange(30, 48), len(times) - 12, 47):
        hole = range(start, start + rng.choice([1, 2, 4, 4, 5]))
        lost.update(hole)
        hopeless.update(str(times[k].date()) for k in hole if len(hole) > 4)
    kept = [k for k in range(len(times)) if k not in lost]
    table = text([HEADER[:2], *([times[k].isoformat(), values[k]] for k in kept)])
    island = load(tmp_path, profiles=table, gaps="fill")
    line = np.interp(range(len(times)), kept, values[kept])
    expected = [mw for mw, t in zip(line, times, strict=True) if str(t.date()) not in hopeless]
    assert [mw for day in island.days for mw in day.demand_mw] == pytest.approx(expected)


@pytest.mark.parametrize("ending", [False, True])
def test_a_change_of_step(tmp_path, ending):
    times = moments("2025-01-13", 5)[:-1] + moments("2025-01-18", 1, 15)
    table = series(f"{time:%F %R}" for time in (times[1:] if ending else times[:-1]))
    files = f'stamps = "{"end" if ending else "start"}"'
    assert "from 1 h to 0.25 h on 2025-01-18" in refusal(tmp_path, files, profiles=table)
    last = load(tmp_path, files, profiles=table, gaps="skip").days[-1]
    assert last.demand_mw == tuple(121.5 + 4 * hour for hour in range(24))


def test_ten_minutes_to_hours(tmp_path):
    table = series(f"{time:%F %R}" for time in moments("2025-01-13", 1, 10)[:-1])
    (day,) = load(tmp_path, "resample_h = 1", profiles=table).days
    assert (day.step_h, day.demand_mw) == (1, tuple(2.5 + 6 * hour for hour in range(24)))
    assert "do not make whole ones" in refusal(tmp_path, "resample_h = 0.25", profiles=table)


IN_KW = [[time, mw * 1000, 1000, 2000] for time, mw, _ in ROWS[:24]]
FORMS = {
    "titles": ([["Time", "Load (kW)", "wind_kw", "PV kW"], *IN_KW], ""),
    "row of units": ([["Time", "Load", "Wind", "PV"], ["", "kW", "[kW]", "kW"], *IN_KW], ""),
    "a sum": (
        [["Fecha", "Demanda [kW]", "Eólica", "FV"], *IN_KW],
        'timestamp = "fecha"\ndemand_mw = "Demanda [kW]"\n'
        'renewables_mw = { column = ["Eólica", "FV"], unit = "kW" }',
    ),
    "no header": (
        IN_KW,
        'header = false\ntimestamp = 1\ndemand_mw = { column = 2, unit = "kW" }\n'
        "renewables_mw = { column = 3, times = 0.003 }\nignore = [4]",
    ),
    "one column an hour": (
        [["date", *range(1, 26)], ["2025-01-13", *DAY, ""]],
        'demand_mw = { across = ["1", "25"] }\nrenewables_mw = { value = 3 }',
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_day(tmp_path, form):
    rows, columns = FORMS[form]
    (day,) = load(tmp_path, profiles=text(rows), config=f"[columns.profiles]\n{columns}").days
    assert (day.name, day.demand_mw, day.renewables_mw) == ("2025-01-13", DAY, (3,) * 24)


def test_energy_a_period_becomes_power(tmp_path):
    table = text([["day", "period", "Load (kWh)"], *(["a", n + 1, 4000] for n in range(48))])
    assert load(tmp_path, profiles=table).days[0].demand_mw == (8,) * 48


def test_a_fleet_in_other_titles_and_units(tmp_path):
    table = (
        "Grupo,p_max_kw,Least,base_kva,inertia_s,Droop (%),Cost €/kWh,governor_a1_ms,Ramp MW/Min\n"
        "A,10000,0.25,12000,3,4,0.08,8000,0.5\nWind,1,0,1,0,1,0,1,1\n"
    )
    config = (
        '[columns.units]\nunit = "Grupo"\nleave_out = ["Wind"]\nramp_up_mw_h = "Ramp MW/Min"\n'
        'p_min_mw = { column = "Least", times = "p_max_kw", unit = "kW" }'
    )
    (unit,) = load(tmp_path, units=table, config=config).units
    assert (unit.p_max_mw, unit.p_min_mw, unit.base_mva, unit.gain_pu) == (10, 2.5, 12, 25)
    assert (unit.cost_eur_mwh, unit.governor_a1_s, unit.ramp_up_mw_h) == (80, 8, 30)


def test_the_lines_that_an_error_prints_mend_it(tmp_path):
    table = CLEAN.replace("p_max_mw", "P max")
    message = refusal(tmp_path, units=table)
    assert "The titles found are 'unit', 'P max'" in message
    assert load(tmp_path, units=table, config=message.partition("\n")[2]).units == UNITS


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ('demand = "x"', "row 2, key columns.profiles.demand: a profiles table has no such column"),
        ('demand_mw = "Carga"', "has no column 'Carga'"),
        ('demand_mw = { column = 2, unit = "hp" }', "'hp' is no unit of demand_mw"),
        ("demand_mw = 0", "names no column"),
        ("demand_mw = { times = 2 }", "it needs one source"),
        ("timestamp = [1, 2]", "takes one column"),
        ("timestamp = 1\ndemand_mw = 2", "header = false"),
    ],
)
def test_faults_of_a_mapping(tmp_path, columns, words):
    assert words in refusal(tmp_path, profiles=text(ROWS), config=f"[columns.profiles]\n{columns}")


def test_two_files(tmp_path):
    config = "".join(f'[[columns.profiles]]\nfile = "{name}.csv"\n' for name in ("load", "sun"))
    save(tmp_path, "load.csv", text(row[:2] for row in [HEADER, *ROWS]))
    save(tmp_path, "sun.csv", text(row[::2] for row in [HEADER, *ROWS[24:]]))
    assert "sun.csv lacks 1 day that another file has" in refusal(tmp_path, config=config)
    whole = load(tmp_path, profiles=text([HEADER, *ROWS[24:]]))
    assert load(tmp_path, config=config, gaps="skip").days == whole.days
    save(tmp_path, "sun.csv", text([HEADER[::2], *([f"{row[0]}Z", 3] for row in ROWS)]))
    assert "time_zone" in refusal(tmp_path, config=config)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"profiles": "hour,load_mw,Wind\n1,5,2"}, "no unit, and are taken as MW: 'Wind'"),
        ({"profiles": "hour,load_mw,Hybrid,Temp\n1,5,2,9"}, "may be generation: 'Hybrid'\\."),
        ({"profiles": "hour,load_mw\n1,25000"}, "Is it in kW"),
        ({"units": CLEAN.replace(",12,", ",12000,")}, "kVA"),
        ({"units": CLEAN.replace(",20,", ",0.05,")}, "may be a droop"),
        ({"units": CLEAN.replace(",20,", ",5,")}, "may be a droop"),
        ({"units": CLEAN.replace("80.125", "0.08").replace("95", "0.09")}, "by the kWh"),
        ({"scheme": "frequency_hz,delay_s,load_percent,timer\n49,200,5,definite"}, "may be in ms"),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, given, words):
    with pytest.warns(FcucWarning, match=words):
        load(tmp_path, **given)


CYPRUS = """
[files]
units = '{folder}/../units.csv'
time_zone = "Asia/Nicosia"
stamps = "start"
gaps = "skip"

[[columns.profiles]]
file = '{folder}/load_2015.csv'
header = false
timestamp = 1
demand_mw = 2

[[columns.profiles]]
file = '{folder}/availability_2015.csv'
timestamp = 1
wind_mw = {{ column = "WTON", times = 147 }}
solar_mw = {{ column = "PHOT", times = 61 }}
"""


def test_cyprus_loads_untouched_and_as_pandas_reads_it(tmp_path, reference_data):
    folder = reference_data.parent / "cyprus" / "source"
    if not folder.is_dir():
        pytest.skip("there is no folder cyprus beside FCUC_REFERENCE_DATA")
    island = load_island(config=save(tmp_path, "a.toml", CYPRUS.format(folder=folder)))
    demand = pd.read_csv(folder / "load_2015.csv", header=None, index_col=0, parse_dates=True)
    shares = pd.read_csv(folder / "availability_2015.csv", index_col=0, parse_dates=True)
    frame = demand.join(shares).tz_convert("Asia/Nicosia").loc["2015-01-02":"2015-12-31"]
    for day, (date, rows) in zip(island.days, frame.groupby(frame.index.date), strict=True):
        assert (day.name, day.demand_mw) == (str(date), tuple(rows[1]))
        assert day.renewables_mw == pytest.approx((147 * rows.WTON + 61 * rows.PHOT).tolist())
