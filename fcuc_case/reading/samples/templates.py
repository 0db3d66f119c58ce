"""Commented files to start from, which hold the built-in island."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading.samples import builtin
from fcuc_case.reading.samples.example import example_files
from fcuc_case.storage.files import PathLike, write_atomic
from fcuc_case.system.synthetic import synthetic_profiles

# Remarks in a table hold no comma or semicolon, so that a spreadsheet keeps each in one cell.
_UNITS = """\
# One row for each generator. Replace La Palma's rows with your own.
# Required columns
#   unit: any name
#   p_max_mw and p_min_mw: the greatest and the least output while on
#   base_mva: the rating that inertia and gain refer to
#   inertia_s: the inertia constant H
#   gain_pu: the governor's gain (a droop of 5% is a gain of 20)
#   cost_eur_mwh: the cost of energy
#   governor_a1_s: the governor's time constant
# Optional columns: delete one or leave a cell empty to take the [default]
#   cost_eur_h [0] and cost_eur_mw2h [0]: the fixed and the quadratic cost of an hour
#   start_hot_eur [0]: the cost of a start after 1 h off
#   start_cold_eur [the hot cost]: the cost of a start after cold_after_h [8] or more
#   min_up_h [1] and min_down_h [1]: the least time on and off
#   ramp_up_mw_h and ramp_down_mw_h [no limit]: in MW per hour
#   governor_b1_s [0] and governor_a2_s2 [0]: the governor is (1 + b1 s) / (1 + a1 s + a2 s^2)
# Columns that you may add
#   must_run [no]: yes if it runs whenever it is not out
#   governor_limit [output]: or valve as in TGOV1
#   droop_percent: in place of gain_pu
#   cost_curve: MW:EUR an hour such as 2:310 6:640 10:1050 in place of the three costs
#   heat_rate_curve and fuel_eur_gj: MW:GJ for each MWh such as 2:11.5 6:9.4 in place of cost_curve
#   co2_t_mwh: tonnes of CO2 for each MWh
#   start_steps: hours off:EUR such as 1:200 8:450 in place of the hot and cold costs
#   start_limit_mw and stop_limit_mw [one ramp]: the most after a start and before a stop
#
"""
_SCHEME = """\
# One row for each stage of under-frequency relays. Replace La Palma's rows with your own.
# Required columns
#   frequency_hz and delay_s: it trips after this long under this level
#   load_percent: the share of the demand that it drops (6 is 6%)
# Optional columns: delete one or leave a cell empty to take the [default]
#   stage [its number]: any name
#   rocof_frequency_hz and rocof_hz_s and rocof_delay_s [none]: give all three and it also
#     trips after this long under this level and falling faster than this rate
#   breaker_s [0]: the time from the trip to the drop
#   timer [falling]: definite counts while the frequency is under the level as most real relays do
#     and falling also resets when it stops falling as in the built-in scheme
#
"""
_PROFILES = """\
# One row for each period. THESE FIGURES ARE SYNTHETIC: replace them with your own
# and delete the last column.
# The time is told by one of
#   season and day and hour (as here: the days are winter-1 and so on)
#   day and hour (1 to 24 or at half hours 0.5 to 24)
#   day and period (1 to 48 for half hours)
#   timestamp (such as 2025-03-30 14:00 at any regular step)
# demand_mw is required. renewables_mw [0] may be split into wind_mw and solar_mw.
# You may add largest_plant_mw and must_take_mw (parts of the renewables)
# and reserve_up_mw and reserve_down_mw.
#
season,day,hour,demand_mw,renewables_mw,synthetic
"""
_SETTINGS = """\
# Every key is optional, and the numbers that are in force here are the defaults.

nominal_hz = 50.0          # if you change it, change the frequencies in scheme.csv too
rocof_limit_hz_s = 2.5     # the greatest rate of change of frequency after an outage

# The frequency must stay above the floor, and be under the threshold for this long at most.
# floor_hz = 47.0          # 94% of nominal_hz unless given
# threshold_hz = 48.0      # 96% of nominal_hz unless given
threshold_time_s = 2.0

# After the trip of a store that is charging, it must stay under the ceiling.
# ceiling_hz = 52.0        # 104% of nominal_hz unless given
# renewables_gain_mw_hz = 1.0  # how far wind and sun back off for each Hz above nominal

damping_pu = 0.0           # per-unit change of load for a per-unit change of frequency
shed_delay_s = 0.0         # the time from an outage to optimal shedding
ufls_cost_eur_mw = 100000  # the cost of a megawatt shed
outages_per_year = 2.0     # how often each unit trips

running_start = true       # the schedule chooses which units run as a day begins
# shedding = "relays"      # count what the relays drop, and not the least that would do

# Operating rules. A reserve is a share of load, wind or solar, and goes up or down.
# reserve_up_load_share = 0.05
# reserve_down_load_share = 0.03
# largest_plant_share = 0.4  # of the renewables, in one plant that may trip
# min_inertia_mws = 100
# min_units_online = 3

[files]
# Paths start at this file's folder. A table may be CSV or XLSX.
units = "units.csv"
profiles = "profiles.csv"
scheme = "scheme.csv"
# 'fcuc init DIR --example' writes these two, with their columns explained.
# storage = "storage.csv"
# availability = "availability.csv"

# These settle what a table leaves open; 'fcuc check' says when one is needed.
# To set one for one table, put the table's name in front, as in profiles_sheet.
# decimal = ","                  # or "."
# date_order = "dmy"             # or "mdy", "ymd"
# encoding = "cp1250"            # of a file that is not UTF-8 or UTF-16
# sheet = "2025"
# time_zone = "Atlantic/Canary"  # where the days start, and when the clocks change
# stamps_zone = "UTC"            # of stamps that have no offset and are not local
# stamps = "end"                 # or "start": the end of its period that a timestamp gives
# step_h = 0.5                   # the length of a numbered period
# uneven_days = true             # keep days that are shorter or longer than the others
# gaps = "fill"                  # or "skip": get round holes and repeats, and count each repair
# fill_h = 2                     # the longest hole that is interpolated
# resample_h = 1                 # take means over this step

[columns.profiles]
# Which of your columns is which, if their titles are not ours. The other tables take this too.
# demand_mw = { column = "demand_mw", unit = "MW" }
# ignore = ["Temperature"]

[run]
# The default of any flag of a command. A flag on the command line wins.
# curtail = true
# time_limit = 60

[unit_outages_per_year]
# The units whose rate is not outages_per_year.
# "G11" = 4.0

[initial_state]
# Without running_start any unit not named here has been off for 24 h when a day starts.
# "G7" = { on = true, hours = 12, output_mw = 8.0 }
"""


def write_templates(folder: PathLike, *, example: bool = False) -> list[Path]:
    """Write an island's files, to be edited. They load as they are.

    Parameters
    ----------
    folder : path-like
        Where to write. It is created if need be.
    example : bool, default False
        Write an invented island with much wind, a battery and a maintenance plan, and not La Palma.

    Returns
    -------
    list of pathlib.Path
        ``units.csv``, ``profiles.csv``, ``scheme.csv`` and, last, ``settings.toml``. The example
        also has ``storage.csv`` and ``availability.csv``.

    Raises
    ------
    InputError
        If any of them exists, in which case none is written, or a write fails.
    """
    files = example_files() if example else _la_palma_files()
    contents = {Path(folder, name): content for name, content in files.items()}
    if taken := [path.name for path in contents if os.path.lexists(path)]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, so nothing was written. "
            "Choose another folder, or move those files away."
        )
    with contextlib.ExitStack() as undo:
        for path, content in contents.items():
            write_atomic(path, content)
            undo.callback(path.unlink)
        undo.pop_all()
    return list(contents)


def _la_palma_files() -> dict[str, str]:
    rows = [
        f"{day.name.replace('-', ',')},{hour},{demand},{renewables},yes\n"
        for day in synthetic_profiles()
        for hour, (demand, renewables) in enumerate(
            zip(day.demand_mw, day.renewables_mw, strict=True), 1
        )
    ]
    stages = builtin.SCHEME_FILE.read_text(encoding="utf-8")
    return {
        "units.csv": _UNITS + builtin.UNITS_FILE.read_text(encoding="utf-8"),
        "profiles.csv": _PROFILES + "".join(rows),
        "scheme.csv": _SCHEME + stages.replace(",falling", ",definite"),
        "settings.toml": _SETTINGS,
    }
