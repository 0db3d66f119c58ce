"""One island, written in random layouts, units and zones, comes back whole or with a message."""

import datetime as dt
import random
import warnings

import pytest

from fcuc_case import load_island
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.system.timetable import timetable
from tests.fcuc_case.reading.samples import moments, save, text

STARTS = [
    ("Atlantic/Canary", "2025-03-29"),
    ("Europe/Athens", "2025-10-25"),
    ("America/New_York", "2025-11-01"),
    ("Atlantic/Azores", "2025-03-29"),
    ("Europe/Malta", "2025-01-30"),
    ("Asia/Kolkata", "2025-06-02"),
]
BRACKETS = ["()", "[]", "\uff08\uff09", "\u3014\u3015", "\u3010\u3011"]
# Each unit with its worth in ours. The last of each list is one that the readers do not know.
POWER = [("MW", 1), ("kW", 1e-3), ("kilowatts", 1e-3), ("\u043a\u0412\u0442", 1e-3), ("hp", 746e-6)]
TIME = [("h", 1), ("min", 1 / 60), ("minutes", 1 / 60), ("days", 24), ("weeks", 168)]


def titled(rng, name, unit):
    left, right = rng.choice(BRACKETS)
    return rng.choice([f"{name} {left}{unit}{right}", f"{name} in {unit}", f"{name}_{unit}"])


def pick(rng, units):
    return units[-1] if rng.random() < 0.05 else rng.choice(units[:-1])


def write_units(rng, folder):
    (power, mw), (time, hours) = pick(rng, POWER), pick(rng, TIME)
    titles = [titled(rng, "Rating", power), titled(rng, "Least run", time)]
    rows = [[name, 2, 100, f"{60 / mw:.4f}", f"{6 / hours:.9f}"] for name in ("A", "#3 GT")]
    save(folder, "units.csv", text([["unit", "p_min_mw", "cost_eur_mwh", *titles], *rows]))
    return f'[columns.units]\np_max_mw = "{titles[0]}"\nmin_up_h = "{titles[1]}"\n'


def time_columns(rng, times, spelling):
    """Return the titles, each period's cells, and the options that a careful user would give."""
    side = rng.choice(["start", "end"])
    stamps = times[1:] if side == "end" else times[:-1]
    in_utc = [stamp.astimezone(dt.UTC) for stamp in stamps]
    step = f"step_h = {(times[1] - times[0]).seconds / 3600}"
    said = [f'stamps = "{side}"']
    layouts = ["local", "offset", "utc", "utc title", "apart", "first row", "periods", "bare"]
    match rng.choice(layouts):
        case "local":
            return ["timestamp"], [[f"{s:{spelling} %R}"] for s in stamps], said
        case "offset":
            return ["timestamp"], [[s.isoformat()] for s in stamps], said
        case "utc":
            cells = [[f"{s:{spelling} %R}"] for s in in_utc]
            return ["timestamp"], cells, [*said, 'stamps_zone = "UTC"']
        case "utc title":
            return [f"Period {side} (UTC)"], [[f"{s:{spelling} %R}"] for s in in_utc], []
        case "apart":
            return ["date", "time"], [[f"{s:{spelling}}", f"{s:%R}"] for s in stamps], said
        case "first row":
            dates = [f"{s:{spelling}}" for s in stamps]
            cells = [[d * (dates.index(d) == n), f"{stamps[n]:%R}"] for n, d in enumerate(dates)]
            return ["date", "time"], cells, said
        case "periods":
            dates = [f"{s:{spelling}}" for s in times[:-1]]
            cells = [[d, n + 1 - dates.index(d)] for n, d in enumerate(dates)]
            return ["date", "period"], cells, [step]
    return [], [[] for _ in stamps], [f'start = "{times[0]:%F %R}"', step]


def write_profiles(rng, folder, times, demand_mw, spelling):
    titles, cells, options = time_columns(rng, times, spelling)
    step_h = (times[1] - times[0]).seconds / 3600
    unit, mw = pick(rng, [("MWh", 1 / step_h), ("kWh", 1e-3 / step_h), *POWER])
    title = titled(rng, "Load", unit)
    mark = rng.choice(".,")
    figures = [f"{value / mw:.5f}".replace(".", mark) for value in demand_mw]
    rows = [[*when, figure] for when, figure in zip(cells, figures, strict=True)]
    dated = [number for number, row in enumerate(rows) if row[0]]
    cut = rng.choice(dated) if titles and rng.random() < 0.3 else 0
    for number, part in enumerate(filter(None, (rows[:cut], rows[cut:]))):
        save(folder, f"load-{number}.csv", text([[*titles, title], *part], ";"))
    return options, f'[columns.profiles]\ndemand_mw = "{title}"\n'


def write_plan(rng, folder, start, end, spelling):
    header, cells = rng.choice(
        [
            ("status,start,end", f"out,{start:{spelling} %R},{end:{spelling} %R}"),
            ("Available (MW),from,to", f"0,{start.isoformat()},{end.isoformat()}"),
            (
                "status,Start date,Start time,End date,End time",
                f"out,{start:{spelling},%R},{end:{spelling},%R}",
            ),
            (
                "status,day,from_hour,to_hour",
                f"out,{start:{spelling},%R},{24 * (end.date() - start.date()).days + end.hour}",
            ),
        ]
    )
    save(folder, "plan.csv", f"unit,{header}\n#3 GT,{cells}\n")


def write_island(rng, folder):
    """Return the settings file, what must come back, and whether the settings say all."""
    zone, first = rng.choice(STARTS)
    times = moments(first, 3, rng.choice([60, 30]), zone)
    demand_mw = [round(rng.uniform(20, 40), 2) for _ in times[1:]]
    order, spelling = rng.choice([("dmy", "%d/%m/%Y"), ("mdy", "%m/%d/%Y"), ("ymd", "%F")])
    on_the_hour = [n for n, time in enumerate(times) if time.minute == 0 and time.hour > 4]
    out = range(*sorted(rng.sample(on_the_hour, 2)))
    options, profiles = write_profiles(rng, folder, times, demand_mw, spelling)
    write_plan(rng, folder, times[out.start], times[out.stop], spelling)
    options += [f'time_zone = "{zone}"', f'date_order = "{order}"']
    kept = [option for option in options if rng.random() < 0.85]
    files = ['units = "units.csv"', 'profiles = "load-*.csv"', 'availability = "plan.csv"', *kept]
    lines = ["frequency_data = false", "[files]", *files, profiles, write_units(rng, folder)]
    dates = [str(time.date()) for time in times[:-1]]
    truth = (dates, pytest.approx(demand_mw, abs=1e-4), list(out), pytest.approx([60, 6]))
    settings = "\n".join(lines)
    is_told = kept == options and "hp" not in settings and "weeks" not in settings
    return save(folder, "settings.toml", settings), truth, is_told


def understood(island):
    available = [on for day in island.days for on in timetable(island, day).available[:, 1]]
    return (
        [day.name for day in island.days for _ in day.demand_mw],
        [mw for day in island.days for mw in day.demand_mw],
        [period for period, on in enumerate(available) if not on],
        [island.units[1].p_max_mw, island.units[1].min_up_h],
    )


@pytest.mark.parametrize("seed", range(80))
def test_an_island_comes_back_or_gets_a_message(tmp_path, seed):
    config, truth, is_told = write_island(random.Random(seed), tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FcucWarning)
        try:
            found = understood(load_island(config=config))
        except InputError:
            if is_told:
                raise
            return
    if is_told:
        assert not [str(warning.message) for warning in caught]
    if not caught:
        assert found == truth
