"""The files of a worked example: an invented island with much wind, a battery and maintenance."""

from __future__ import annotations

from fcuc_case.system.synthetic import windy_week

# Remarks in a table hold no comma or semicolon, so that a spreadsheet keeps each in one cell.
_UNITS = """\
# INVENTED figures: three medium diesels and two small ones and a gas turbine.
unit,p_max_mw,p_min_mw,base_mva,inertia_s,gain_pu,cost_eur_mwh,cost_eur_h,start_hot_eur,min_up_h,\
governor_a1_s
Diesel 1,3.0,1.0,3.75,3.0,20,170,70,90,2,5
Diesel 2,3.0,1.0,3.75,3.0,20,170,70,90,2,5
Diesel 3,3.0,1.0,3.75,3.0,20,170,70,90,2,5
Diesel 4,1.8,0.5,2.25,2.5,20,195,45,50,1,4
Diesel 5,1.8,0.5,2.25,2.5,20,195,45,50,1,4
Turbine,4.0,0.8,5.0,5.0,25,260,160,200,1,3
"""
_STORAGE = """\
# One row for each battery or flywheel or pumped plant. INVENTED figures.
# Required columns: name and power_mw and energy_mwh
# Optional columns: delete one or leave a cell empty to take the [default]
#   efficiency [0.9]: of a round trip
#   gain_mw_hz [full power at a fall of 0.5 Hz] and response_s [0.1] and deadband_hz [0]
#   inertia_mws [0]: virtual inertia or with synchronous [no] that of a spinning machine
#   peak_mw [power_mw]: the converter's rating for a few seconds
#   sustain_s [900]: how long its reserve must last
#   initial_mwh [half full]: it ends a day with at least as much
#   reserve_only [no]: yes if it only stands by
#   charge_mw [power_mw]: the most that it takes
#   min_mwh [0]: the energy that always stays in it
#   wear_eur_mwh [0]: the cost of each MWh discharged
#   machines [1]: equal parts that share the load and trip one at a time
#   shed_hz [none]: a relay drops its charge at this frequency
#
name,power_mw,energy_mwh,efficiency,gain_mw_hz,response_s,deadband_hz,inertia_mws
Battery,3.0,6.0,0.88,6.0,0.2,0.05,30
"""
_AVAILABILITY = """\
# One row for each span of a maintenance plan. INVENTED.
#   unit: a unit or a battery
#   status: out or derated (to p_max_mw) or must_run
#   start and end: the end is not included. For days with no date give day instead
#     and if need be from_hour and to_hour
#
unit,status,p_max_mw,start,end
Diesel 1,out,,2025-06-03 08:00,2025-06-05 18:00
Diesel 2,derated,2.0,2025-06-06 00:00,2025-06-07 00:00
Diesel 1,must_run,,2025-06-06 09:00,2025-06-06 13:00
Battery,out,,2025-06-08 09:00,2025-06-08 12:00
"""
_SCHEME = """\
# INVENTED stages of under-frequency relays.
stage,frequency_hz,delay_s,load_percent,breaker_s,timer
1,48.8,0.1,8,0.1,definite
2,48.6,0.1,8,0.1,definite
3,48.4,0.1,10,0.1,definite
4,48.2,0.1,12,0.1,definite
5,48.0,0.1,12,0.1,definite
"""
_PROFILES = """\
# THESE FIGURES ARE SYNTHETIC. largest_plant_mw is the larger of two wind farms: it may trip.
timestamp,demand_mw,wind_mw,solar_mw,largest_plant_mw,synthetic
"""
_SETTINGS = """\
# An invented island of 8 MW, with 7 MW of wind and 3 MW of solar. It describes no real grid.

running_start = true  # the schedule chooses which units run as a day begins

[files]
units = "units.csv"
profiles = "profiles.csv"
scheme = "scheme.csv"
storage = "storage.csv"
availability = "availability.csv"

[unit_outages_per_year]
"largest plant" = 6

[run]
# The default of any flag of a command.
curtail = true  # on windy nights there is more wind than the island can take
gap = 0.005     # with a battery, the last fraction of a percent takes minutes to prove
time_limit = 30
"""


def example_files() -> dict[str, str]:
    """Return the content of each file, by name."""
    rows = []
    for day in windy_week():
        series = (day.demand_mw, day.wind_mw, day.solar_mw, day.largest_plant_mw)
        for hour, powers in enumerate(zip(*filter(None, series), strict=True)):
            rows.append(f"{day.name} {hour:02}:00,{','.join(f'{mw:.2f}' for mw in powers)},yes\n")
    return {
        "units.csv": _UNITS,
        "profiles.csv": _PROFILES + "".join(rows),
        "scheme.csv": _SCHEME,
        "storage.csv": _STORAGE,
        "availability.csv": _AVAILABILITY,
        "settings.toml": _SETTINGS,
    }
