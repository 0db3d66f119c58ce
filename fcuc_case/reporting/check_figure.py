"""The picture of ``fcuc check --plot``: the profiles as understood, with their repairs."""

from __future__ import annotations

import datetime as dt
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fcuc_case.arrays import Floats
from fcuc_case.reading.loading import read_island
from fcuc_case.reading.report import Mark, Report
from fcuc_case.reading.timing.repairs import FILLED, LEFT_OUT, MERGED, ZEROED
from fcuc_case.reporting import style
from fcuc_case.storage.folder import OutputFolder
from fcuc_case.system.island import Island

_MARKERS = {FILLED: ("o", style.RED), MERGED: ("s", style.ORANGE), ZEROED: ("v", style.GREY)}
# Past this many days, one day's shape is lost in the whole, so a week is drawn too.
_LONG_DAYS = 21
_WEEK_DAYS = 7


def plot_profiles(folder: str | Path, **files: Any) -> tuple[Island, Path]:
    """Read an island, and draw its demand and renewables as understood, with each repair marked.

    Parameters
    ----------
    folder : path-like
        Where ``profiles.png`` goes; it is created if need be.
    **files
        The arguments of `load_island`. Only the reading shows where the repairs are.

    Returns
    -------
    island : Island
        What `load_island` returns.
    picture : pathlib.Path
        The file.

    Raises
    ------
    InputError
        If a file has a fault, or the folder cannot be written.
    """
    report = Report()
    island = read_island(report, **files)
    report.warn()
    picture = style.render(lambda: profiles_figure(island, report.marks))
    return island, OutputFolder(folder).publish({"profiles.png": picture})["profiles.png"]


def profiles_figure(island: Island, marks: Sequence[Mark]) -> Figure:
    """Draw the whole record and, if it is long, the week around its first repair or its peak."""
    names = _names(island, marks)
    is_long = len(names) > _LONG_DAYS
    figure, axes = style.panels(6.4 if is_long else 3.8, 2 if is_long else 1)
    _draw(axes[0], island, marks, names)
    source = island.sources.get("profiles", "profiles")
    axes[0].set_title(textwrap.fill(f"As understood: {source}", 90), loc="left")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    if is_long:
        inside = [mark.day for mark in marks if mark.day not in (names[0], names[-1])]
        peak = max(island.days, key=lambda day: max(day.demand_mw)).name
        centre = min(map(names.index, set(inside) or {peak}))
        first = min(max(centre - _WEEK_DAYS // 2, 0), len(names) - _WEEK_DAYS)
        _draw(axes[1], island, marks, names[first : first + _WEEK_DAYS])
        what = "the first repair" if inside else "the highest demand"
        axes[1].set_title(f"The week of {what}", loc="left")
    return figure


def _names(island: Island, marks: Sequence[Mark]) -> list[str]:
    """List the days, with those left out: by date if they have one."""
    names = list(dict.fromkeys([*(day.name for day in island.days), *(m.day for m in marks)]))
    try:
        return sorted(names, key=dt.date.fromisoformat)
    except ValueError:
        return names


def _draw(axis: Any, island: Island, marks: Sequence[Mark], names: list[str]) -> None:
    """Draw some days, each one unit wide."""
    places = {name: place for place, name in enumerate(names)}
    days = {day.name: day for day in island.days if day.name in places}

    def joined(key: str) -> tuple[Floats, Floats]:
        """Return a series as steps, broken at each day that is left out."""
        across: list[Floats] = []
        up: list[Floats] = []
        for name, place in places.items():
            values = np.array(getattr(days[name], key) if name in days else [np.nan])
            across.append(place + np.linspace(0, 1, len(values) + 1))
            up.append(np.append(values, values[-1]))
        return np.concatenate(across), np.concatenate(up)

    width = 0.4 if len(names) > 10 * _WEEK_DAYS else 1.0
    for key, colour in (("demand_mw", style.BLUE), ("renewables_mw", style.GREEN)):
        label = key.removesuffix("_mw")
        axis.step(*joined(key), where="post", color=colour, linewidth=width, label=label)
    for kind, (marker, colour) in _MARKERS.items():
        points = []
        for mark in marks:
            if mark.kind == kind and (day := days.get(mark.day)):
                series = day.renewables_mw if kind == ZEROED else day.demand_mw
                period = min(int(mark.hour / day.step_h + 1e-9), len(series) - 1)
                points.append((places[mark.day] + (period + 0.5) / len(series), series[period]))
        if points:
            axis.scatter(*np.transpose(points), s=14, marker=marker, c=colour, label=kind, zorder=3)
    if lost := [(place, 1) for name, place in places.items() if name not in days]:
        whole_height = axis.get_xaxis_transform()
        axis.broken_barh(
            lost, (0, 1), transform=whole_height, color=style.RED, alpha=0.2, label=LEFT_OUT
        )
    style.label_ticks(axis.xaxis, names, most=_WEEK_DAYS, ha="left", fontsize=8)
    axis.set(xlim=(0, len(names)), ylim=(0, None), ylabel="MW")
    axis.grid(axis="x")
