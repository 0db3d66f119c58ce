"""The files of a worked example: an invented island with much wind, a battery and maintenance."""

from __future__ import annotations

from fcuc_case.reading.samples.builtin import texts_in
from fcuc_case.system.synthetic import windy_week


def example_files() -> dict[str, str]:
    """Return the content of each file, by name."""
    files = texts_in("example")
    for day in windy_week():
        series = (day.demand_mw, day.wind_mw, day.solar_mw, day.largest_plant_mw)
        for hour, powers in enumerate(zip(*filter(None, series), strict=True)):
            figures = ",".join(f"{mw:.2f}" for mw in powers)
            files["profiles.csv"] += f"{day.name} {hour:02}:00,{figures},yes\n"
    return files
