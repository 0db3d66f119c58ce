"""La Palma's units and relay scheme. The files under ``data`` carry their credit."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path

from fcuc_case.reading.report import Report
from fcuc_case.reading.settings.options import TABLES, Source
from fcuc_case.reading.tables.fleet import read_scheme, read_units
from fcuc_case.system.island import RelayStage, Unit

NOMINAL_HZ = 50.0
UNITS_FILE = Path(__file__).parent / "data" / "la_palma_units.csv"
SCHEME_FILE = UNITS_FILE.with_name("la_palma_scheme.csv")


@cache
def la_palma_units() -> tuple[Unit, ...]:
    """Return the eleven units."""
    report = Report()
    units = read_units(Source(UNITS_FILE), report)
    report.conclude()
    return tuple(filter(None, units.values()))


@cache
def la_palma_relays(nominal_hz: float = NOMINAL_HZ) -> tuple[RelayStage, ...]:
    """Return the eleven stages, with their frequency levels in proportion to the nominal."""
    report = Report()
    stages = read_scheme(Source(SCHEME_FILE), report, NOMINAL_HZ)
    report.conclude()

    def scaled(hz: float) -> float:
        return round(hz * nominal_hz / NOMINAL_HZ, 9)

    return tuple(
        replace(
            stage,
            frequency_hz=scaled(stage.frequency_hz),
            rocof_frequency_hz=stage.rocof_frequency_hz and scaled(stage.rocof_frequency_hz),
        )
        for stage in stages
    )


def texts_in(folder: str) -> dict[str, str]:
    """Return the files of a folder under ``data``, by name, with the settings last.

    Their remarks hold no comma or semicolon, so that a spreadsheet keeps each in one cell.
    """
    names = (*(f"{table}.csv" for table in TABLES), "settings.toml")
    paths = (UNITS_FILE.with_name(folder) / name for name in names)
    return {path.name: path.read_text(encoding="utf-8") for path in paths if path.exists()}
