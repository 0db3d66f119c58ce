import datetime as dt

import pytest

from fcuc_case import Availability, Battery, describe_island
from fcuc_case.errors import FcucWarning
from fcuc_case.system.timetable import timetable
from tests.fcuc_case.reading.samples import CLEAN, load, moments, refusal, series

pytestmark = pytest.mark.filterwarnings("error")

STORAGE = "name,power_mw,energy_mwh,efficiency,reserve_only\nBESS,4,8,0.85,\nCap,4,0.01,,Yes\n"
DATED = series(f"{time:%F %R}" for time in moments("2025-01-13", 2)[:-1])


def test_storage(tmp_path):
    rates = "[unit_outages_per_year]\nCap = 1"
    island = load(tmp_path, storage=STORAGE, config=rates)
    assert island.batteries == (
        Battery(name="BESS", power_mw=4, energy_mwh=8, efficiency=0.85),
        Battery(name="Cap", power_mw=4, energy_mwh=0.01, reserve_only=True),
    )
    assert island.sources["storage"] == "storage.csv"
    assert "Cap  4 MW, 0.01 MWh, reserve only" in describe_island(island)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.85", "85", "row 2, column efficiency: 85.0 is too large"),
        ("Yes", "maybe", "row 3, column reserve_only: 'maybe' is unknown. Give yes or no"),
        ("Cap", "G1", "row 3, column name: 'G1' also names a unit"),
    ],
)
def test_faults_of_storage(tmp_path, old, new, words):
    assert words in refusal(tmp_path, storage=STORAGE.replace(old, new))


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("Atlantic/Canary", "2025-03-29"),
        ("Europe/Madrid", "2025-10-25"),
        ("Atlantic/Azores", "2025-03-29"),
        ("Atlantic/Azores", "2025-10-25"),
    ],
)
@pytest.mark.parametrize("profile_form", ["%F %R", "%F %R%z"])
@pytest.mark.parametrize("in_utc", [False, True])
def test_a_span_covers_its_own_periods_across_a_clock_change(
    tmp_path, zone, first, profile_form, in_utc
):
    times = moments(first, 3, 30, zone)
    profiles = series(time.strftime(profile_form) for time in times[:-1])
    for start, end in [(40, 60), (58, 110), (0, 44)]:
        written = [
            f"{time.astimezone(dt.UTC):%FT%RZ}" if in_utc else f"{time:%F %R}"
            for time in (times[start], times[end])
        ]
        plan = f"unit,status,start,end\nG1,out,{','.join(written)}"
        island = load(tmp_path, f'time_zone = "{zone}"', profiles=profiles, availability=plan)
        available = [on for day in island.days for on in timetable(island, day).available[:, 0]]
        assert [k for k, on in enumerate(available) if not on] == list(range(start, end))


def test_spans_by_day(tmp_path):
    plan = (
        "unit,status,p_max_mw,day,from_hour,to_hour\n"
        "G1,Out,,Winter-2,,\nG7,derated,8,winter-2,6,12\nG8,must run,,,18,\n"
    )
    island = load(tmp_path, availability=plan)
    evenings = Availability("G8", "must_run", 18)
    assert island.day("winter-1").availability == (evenings,)
    assert island.day("winter-2").availability == (
        Availability("G1", "out"),
        Availability("G7", "derated", 6, 12, 8),
        evenings,
    )
    assert "G7  derated for 6 h on 1 day: winter-2" in describe_island(island)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("G99,out,,,,", "row 2, column unit: no unit is named 'G99'"),
        ("G1,broken,,,,", "row 2, column status: 'broken' is unknown"),
        ("G1,derated,,,,", "row 2, column p_max_mw: a derated unit needs it"),
        ("G1,derated,99,,,", "row 2, column p_max_mw: 99 is above its rating"),
        ("G1,out,,2025-01-14 00:00,2025-01-13 00:00,", "row 2, column end: the span does not end"),
        ("G1,out,,2025-01-13 00:00Z,,", "time_zone"),
        ("G1,out,,soon,,", "row 2, column start: 'soon' is not a date"),
        ("G1,out,,,,monday", "row 2, column day: no day is named 'monday'"),
        ("G1,out,,2025-01-13 00:00,,2025-01-13", "the row also has start"),
    ],
)
def test_faults_of_a_plan(tmp_path, row, words):
    plan = f"unit,status,p_max_mw,start,end,day\n{row}"
    assert words in refusal(tmp_path, profiles=DATED, availability=plan)


def test_a_plan_is_never_misplaced_in_silence(tmp_path):
    head = "unit,status,start,end\n"
    assert "have no dates" in refusal(tmp_path, availability=head + "G1,out,2025-01-13,")
    assert "no column tells the time" in refusal(tmp_path, availability="unit,status\nG1,out")
    with pytest.warns(FcucWarning, match="meet no day"):
        load(tmp_path, profiles=DATED, availability=head + "G1,out,2026-01-13,")
    with pytest.warns(FcucWarning, match="Add 24:00"):
        island = load(tmp_path, profiles=DATED, availability=head + "G1,out,,2025-01-14")
    assert [len(day.availability) for day in island.days] == [1, 0]


def test_the_options_of_a_unit(tmp_path):
    header, first, second = CLEAN.splitlines()
    units = (
        f"{header},must_run,governor_limit,cost_curve,start_steps,start_limit_mw\n"
        f"{first},TRUE,Valve,2:100 10.5:900,1:5; 8:20,3\n{second},,,,,\n"
    )
    island = load(tmp_path, units=units)
    one, other = island.units
    assert (one.must_run, one.governor_limit, one.start_limit_mw) == (True, "valve", 3)
    assert (one.cost_curve, one.start_steps) == (((2, 100), (10.5, 900)), ((1, 5), (8, 20)))
    assert (other.must_run, other.governor_limit) == (False, "output")
    assert "at the valve, as in TGOV1: Peñón" in describe_island(island)
    assert "La Palma's relays, not this island's" in describe_island(island)
    assert "column cost_curve: it must span" in refusal(tmp_path, units=units.replace("2:", "3:"))


def test_the_settings_of_operation(tmp_path):
    config = 'running_start = true\nshedding = "relays"\nmin_units_online = 3'
    settings = load(tmp_path, config=config).settings
    assert (settings.running_start, settings.min_units_online) == (True, 3)
    assert settings.shedding == "relays"
    assert load(tmp_path, config=config, shedding="optimal").settings.shedding == "optimal"
    assert "--shedding: 'all' is unknown" in refusal(tmp_path, shedding="all")
    assert "row 1, key largest_plant_share" in refusal(tmp_path, config="largest_plant_share = 30")


def test_a_plan_stays_local_beside_profiles_in_utc(tmp_path):
    files = 'time_zone = "America/Puerto_Rico"\nstamps_zone = "UTC"\ngaps = "skip"\n'
    plan = "unit,status,start,end\nG1,out,2025-01-13 08:00,2025-01-13 10:00"
    for more, first_hour in (("", 8), ('availability_stamps_zone = "UTC"', 4)):
        (day,) = load(tmp_path, files + more, profiles=DATED, availability=plan).days
        assert day.availability == (Availability("G1", "out", first_hour, first_hour + 2),)
