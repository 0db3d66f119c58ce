"""An operator's record of what each unit and battery supplied."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reading.loading import _open_settings
from fcuc_case.reading.report import Report
from fcuc_case.reading.timing.series import Powers, read_powers
from fcuc_case.storage.files import PathLike
from fcuc_case.system.island import Island
from fcuc_case.system.rules import listing

# What a record may give beside its assets, in place of the profiles.
DEMAND = "demand"
RENEWABLES = "renewables"
SOURCES = ("wind", "solar")


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A record of outputs, from `load_dispatch`.

    Attributes
    ----------
    days : dict
        By the day's name: its ``step_h``, and ``mw``, which maps each column's name to its values.
    source : str
        The file's name.
    notes, doubts : tuple of str
        What the reader assumed or repaired, and those of the assumptions that may be wrong.
    """

    days: dict[str, Powers] = field(repr=False)
    source: str
    notes: tuple[str, ...] = field(default=(), repr=False)
    doubts: tuple[str, ...] = field(default=(), repr=False)


def load_dispatch(
    path: PathLike,
    island: Island,
    config: PathLike | None = None,
    *,
    gaps: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Dispatch:
    """Read a record of outputs, in the way that profiles are read.

    Parameters
    ----------
    path : path-like
        A table with time columns as in the profiles, then a column of MW for each unit and battery.
        A charge is negative. It may also have ``demand``, and ``renewables`` or ``wind`` and
        ``solar``.
    island : Island
        The island whose assets name the columns.
    config, gaps, decimal, date_order
        As for `load_island`. The settings file's options for the profiles apply, such as the zone.

    Returns
    -------
    Dispatch

    Raises
    ------
    InputError
        With every fault of the file: its row, its column and its cure.

    Warns
    -----
    FcucWarning
        If an asset has no column, or a column no asset.
    """
    report = Report()
    file = _open_settings(config, report, gaps=gaps, decimal=decimal, date_order=date_order)
    report.refuse()
    assets = [*island.names, *(battery.name for battery in island.batteries)]
    # A unit that is named "Wind" keeps its name.
    taken = {name.casefold() for name in assets}
    series = [name for name in (DEMAND, RENEWABLES, *SOURCES) if name not in taken]
    days = read_powers(path, "dispatch", [*assets, *series], file.options("profiles"), report)
    report.refuse()
    source = Path(path).name
    given = {name for day in days.values() for name in day.mw}
    if given.isdisjoint(island.names):
        raise InputError(
            f"{source} has no whole day with a column for any unit. After the time, give a column "
            f"of MW for each of {listing(island.names)}. For another fleet, give --config."
        )
    if missing := [name for name in assets if name not in given]:
        report.doubt(
            source,
            f"there is no column for {listing(missing)}. A unit with none is taken to be off, "
            "and a battery to stand by.",
        )
    report.warn()
    return Dispatch(days, source, tuple(report.notes), tuple(report.doubts))
