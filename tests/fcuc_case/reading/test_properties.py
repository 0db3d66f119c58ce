"""Whatever is written in any style reads back the same, and damage never gives a traceback."""

import csv
import io
import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcuc_case.errors import InputError
from fcuc_case.reading.description import describe_island
from fcuc_case.system import rules
from fcuc_case.system.island import Day, RelayStage, Settings
from tests.fcuc_case.reading.samples import (
    CLEAN,
    HEADER,
    ROWS,
    load,
    moments,
    seeded,
    series,
    unit,
    workbook,
)
from tests.fcuc_case.reading.test_pglib import INSTANCE

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")

rngs = st.integers(0, 2**32).map(random.Random)
names = st.lists(
    st.text("aZñ€09#=,;\"'<>[]$ .|", min_size=1, max_size=8).map(str.strip).filter(bool),
    min_size=1,
    max_size=5,
    unique_by=str.casefold,
)


def figure(rng, low, high):
    return round(rng.uniform(low, high), rng.randrange(6))


def load_styled(folder, rng, table, records):
    """Write the records in a random style, and load them."""
    keys = [*records[0], "owner"]
    rng.shuffle(keys)
    mark = rng.choice(".,")
    titles = [rng.choice([key, key.upper(), f" {key.replace('_', ' ').title()} "]) for key in keys]
    rows = [["Exported table"], [], titles][rng.randrange(3) :]
    for record in records:
        rows += [[record.get(key, "us") for key in keys], []][: rng.choice([1, 1, 2])]
    if rng.random() < 0.15:
        return load(folder, **{table: workbook(folder / "table.xlsx", data=rows)})
    stream = io.StringIO()
    csv.writer(
        stream,
        delimiter=rng.choice(",;\t"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(
        [str(c).replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows
    )
    data = stream.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return load(folder, **{table: data}, decimal=mark)


@seeded
@given(rngs, names)
def test_units(tmp_path, rng, names):
    records = []
    for name in names:
        record = {key: figure(rng, 2, 2000) for key in rules.UNIT_RANGES}
        records.append(
            record | {"name": name, "p_min_mw": figure(rng, 0, 2), "start_cold_eur": 2000.5}
        )
    assert load_styled(tmp_path, rng, "units", records).units == tuple(unit(**r) for r in records)


@seeded
@given(rngs, st.integers(1, 8))
def test_schemes(tmp_path, rng, count):
    records = [
        {
            "name": f"S{n}",
            "frequency_hz": figure(rng, 47, 49),
            "delay_s": figure(rng, 0, 3),
            "load_percent": figure(rng, 1, 12),
        }
        for n in range(count)
    ]
    relays = load_styled(tmp_path, rng, "scheme", records).relays
    assert relays == tuple(RelayStage(**record) for record in records)


@seeded
@given(rngs, st.sampled_from([30, 60, 120, 360]), st.dates(), st.booleans())
def test_profiles_in_any_row_order(tmp_path, rng, step_min, date, stamped):
    first = f"{2000 + date.year % 40}-{date.month:02}-{min(date.day, 26):02}"
    records, days = [], {}
    for time in moments(first, 2, step_min)[:-1]:
        name = str(time.date()) if stamped else f"d{time.day:02}"
        when = (
            {"timestamp": f"{time:%F %R}"}
            if stamped
            else {"day": name, "hour": time.hour + time.minute / 60}
        )
        records.append(when | {"demand_mw": figure(rng, 1, 3000), "wind_mw": figure(rng, 0, 9)})
        days.setdefault(name, []).append(records[-1])
    rng.shuffle(records)
    expected = set()
    for name, rows in days.items():
        demand, wind = ([row[key] for row in rows] for key in ("demand_mw", "wind_mw"))
        expected.add(Day(name, demand, wind, step_min / 60, wind_mw=wind))
    assert set(load_styled(tmp_path, rng, "profiles", records).days) == expected


@seeded
@given(rngs)
def test_settings(tmp_path, rng):
    keys = sorted(rules.SETTINGS_RANGES.keys() - {"floor_hz", "threshold_hz", "ceiling_hz"})
    values = {key: figure(rng, 1, 59) for key in rng.sample(keys, rng.randrange(1, len(keys)))}
    config = "\r\n".join(f"{key} = {json.dumps(value)}" for key, value in values.items())
    assert load(tmp_path, config=config).settings == Settings(**values)


SAMPLES = {
    "units": CLEAN,
    "scheme": "stage,frequency_hz,delay_s,load_percent,rocof_hz_s\n1,49,0.1,5,\n2,48,0.2,6,\n",
    "profiles, numbered": series(
        [f"a;{d};{h}" for d in (1, 2) for h in (1, 2, 3)], "season;day;hour"
    ),
    "profiles, periods": series([f"2025-03-30;{h}" for h in range(24)], "date;period"),
    "profiles, dated": series([f"30/03/2025;{h}:00" for h in (0, 6, 12, 18)], "date;time"),
    "profiles, stamped": series(moments("2025-10-26", 2, 360)[:-1]),
    "profiles, repaired": series(moments("2025-10-25", 3, 60, "Europe/Madrid")),
    "storage": "name,power_mw,energy_mwh,efficiency,reserve_only\nB,4,8,85%,no\n",
    "availability": "unit,status,p_max_mw,start,end\nG7,derated,8,2025-01-13 06:00,2025-01-14\n",
    "pglib": INSTANCE,
    "config, columns": '[columns.profiles]\ndemand_mw = { column = [2], times = 2, unit = "kW" }\n',
    "config": "nominal_hz = 60\n[files]\nstep_h = 1\n[initial_state]\nG1 = { on = true }\n",
}
JUNK = [
    b"",
    b'"',
    b"\n",
    b";",
    b",",
    b"-",
    b"0",
    b"9",
    b"99999",
    b"1e9",
    b"#",
    b"\xff",
    b".",
    b":",
    b"inf",
    b"[",
    b" ",
    b"\xc2\xb2",
]


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 2, 20])] = rng.choice(JUNK)
    return bytes(data)


@pytest.mark.parametrize("sample", [*SAMPLES, "units, workbook"])
def test_damage_gives_an_island_or_a_message(tmp_path, sample):
    rng, key, refused = random.Random(0), sample.split(",")[0], 0
    data = (
        SAMPLES[sample].encode()
        if sample in SAMPLES
        else workbook(tmp_path / "a.xlsx", s=[HEADER, *ROWS]).read_bytes()
    )
    small = {
        "pglib": {},
        "availability": {"profiles": series(moments("2025-01-13", 1, 360)[:-1])},
    }.get(key, {"profiles": "hour,load_mw\n1,5"})
    if "repaired" in sample:
        small["gaps"] = "fill"
    load(tmp_path, **small | {key: data})
    for _ in range(100):
        try:
            describe_island(load(tmp_path, **small | {key: damaged(rng, data)}))
        except InputError:
            refused += 1
    assert refused > 30
