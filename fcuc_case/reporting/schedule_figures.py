"""Figures of schedules and of their outages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from fcuc_case.reporting import style
from fcuc_case.reporting.style import (
    BLUE,
    CASE_COLOURS,
    GREEN,
    GREY,
    ORANGE,
    RED,
    label_ticks,
    panels,
)
from fcuc_case.scheduling.result import Schedule
from fcuc_case.studies.advice import Advice
from fcuc_case.studies.days import Seasons
from fcuc_case.studies.outages import Simulation
from fcuc_case.studies.prices import Sweep
from fcuc_case.system.island import asset_names

Schedules = Mapping[str, Schedule]

# The width of an average letter in a label.
_LETTER_IN = 0.08


def commitment(schedules: Schedules) -> Figure:
    """Figure 3: which units run, in each case."""
    first = next(iter(schedules.values()))
    names = _labels(first, first.island.names)
    height = 0.5 + len(schedules) * (0.45 + 0.16 * min(len(names), 40))
    figure, grid = panels(height, len(schedules), sharex=True)
    for axes, (label, schedule) in zip(grid, schedules.items(), strict=True):
        colours = ListedColormap(["#f3f4f6", CASE_COLOURS[schedule.case]])
        cells = _edges_h(schedule), np.arange(len(names) + 1) - 0.5, schedule.online.T
        border = 0.5 if len(schedule.points) <= 96 else 0.0
        axes.pcolormesh(*cells, cmap=colours, vmin=0, vmax=1, edgecolors="white", lw=border)
        label_ticks(axes.yaxis, names, fontsize=8)
        axes.invert_yaxis()
        axes.set_title(f"Case {label}", loc="left")
    grid[-1].set_xlabel("Time (h)")
    return figure


def dispatch(schedules: Schedules) -> Figure:
    """Stack the outputs under the demand, in each case. Charging stands below zero."""
    figure, grid = panels(1.2 + 1.9 * len(schedules), len(schedules), sharex=True, sharey=True)
    first = next(iter(schedules.values()))
    used = np.any([schedule.online.any() for schedule in schedules.values()], axis=0)
    names = [*first.online.columns[used], *first.storage_mw.columns]
    colours = [*style.unit_colours(len(names)), "#e5e7eb"]
    for axes, (label, schedule) in zip(grid, schedules.items(), strict=True):
        outputs_mw = np.hstack([schedule.dispatch_mw.loc[:, used], schedule.storage_mw])
        demand_mw = schedule.points.demand_mw
        layers_mw = np.column_stack([outputs_mw, demand_mw - outputs_mw.sum(axis=1)])
        steps_mw = np.vstack([layers_mw, layers_mw[-1]]).T
        edges = _edges_h(schedule)
        areas = axes.stackplot(edges, steps_mw.clip(min=0), step="post", colors=colours)
        if first.island.batteries:
            axes.stackplot(edges, steps_mw.clip(max=0), step="post", colors=colours)
        line = axes.stairs(demand_mw, edges, baseline=None, color="black")
        axes.set(ylabel="Power (MW)", xlim=(0, edges[-1]))
        axes.set_title(f"Case {label}" if label == schedule.case else label, loc="left")
    grid[-1].set_xlabel("Time (h)")
    labels = [*_labels(first, names), "Renewables", "Demand"]
    columns = int(np.clip(80 // (max(map(len, labels)) + 4), 1, 7))
    figure.set_figheight(figure.get_figheight() + 0.2 * len(labels) / columns)
    figure.legend([*areas, line], labels, loc="outside lower center", ncols=columns, fontsize=9)
    return figure


def cost_against_shedding(advice: Advice, others: Schedules) -> Figure:
    """What less shedding costs, with the recommended schedule and the cases marked."""
    figure, (axes,) = panels(3.8)
    shed_mw = [schedule.simulated_ufls_mw for schedule in advice.curve]
    cost_eur = [schedule.operation_cost_eur for schedule in advice.curve]
    axes.plot(shed_mw, cost_eur, ".-", color=GREEN, label="Searched at several prices")
    for label, one in others.items():
        point = one.simulated_ufls_mw, one.operation_cost_eur
        axes.plot(*point, "s", color=CASE_COLOURS[one.case], ms=8, label=f"Case {label}")
    # It may have been searched for the relays, and all marks must count the same shedding.
    shedding = advice.curve[0].island.settings.shedding
    point = advice.simulation.table.loc[shedding, "shed_mw"], advice.schedule.operation_cost_eur
    axes.plot(*point, "*", color=RED, ms=14, label="Recommended")
    axes.set(xlabel="Simulated UFLS over all outages (MW)", ylabel="Operation cost (EUR)")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.grid()
    figure.legend(loc="outside upper center", ncols=5, fontsize=9, columnspacing=1.0)
    return figure


def reserve(schedules: Schedules, period: int) -> Figure:
    """Figure 4: each outage of one period against the reserve and the shedding."""
    figure, grid = panels(0.8 + 1.8 * len(schedules), len(schedules), sharey=True)
    for axes, (label, schedule) in zip(grid, schedules.items(), strict=True):
        rows = schedule.outages.query(f"period == {period}")
        x = np.arange(len(rows))
        headroom = rows["headroom_mw"]
        axes.bar(x - 0.27, rows["lost_mw"], 0.25, color=GREY, label="Power lost")
        axes.bar(x, headroom, 0.25, color=BLUE, label="Reserve left")
        axes.bar(x, rows["estimated_ufls_mw"], 0.25, headroom, color=ORANGE, label="Estimated UFLS")
        axes.bar(x + 0.27, rows["simulated_ufls_mw"], 0.25, color=RED, label="Simulated UFLS")
        labels = _labels(schedule, rows["unit"])
        longest = max(map(len, labels), default=0)
        is_crowded = longest * len(labels) > 70
        label_ticks(axes.xaxis, labels, rotation=90 if is_crowded else 0)
        figure.set_figheight(figure.get_figheight() + is_crowded * _LETTER_IN * longest)
        axes.set_ylabel("Power (MW)")
        axes.set_title(f"Case {label}", loc="left")
        axes.use_sticky_edges = False
    grid[0].set_ylim(bottom=0)
    grid[-1].set_xlabel("Unit that trips")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def daily_costs(seasons: Seasons) -> Figure:
    """Figure 5: each day's operation cost, and the saving on Case I."""
    days = list(dict.fromkeys(seasons.table["day"]))
    costs = seasons.table.pivot(index="day", columns="case", values="operation_cost_eur").loc[days]
    savings = "I" in costs and len(costs.columns) > 1
    figure, grid = panels(5.2 if savings else 3.6, 1 + savings, sharex=True)
    for case in costs:
        line = {"color": CASE_COLOURS[case], "marker": "o", "ms": 3 if len(days) < 60 else 1}
        grid[0].plot(costs[case].to_numpy(float), label=f"Case {case}", **line)
        if savings and case != "I":
            grid[1].plot(100 * (1 - costs[case] / costs["I"]).to_numpy(float), **line)
    for axes, label in zip(grid, ["Operation cost (EUR)", "Saving on Case I (%)"], strict=False):
        axes.set_ylabel(label)
        axes.grid()
    grid[0].yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    label_ticks(grid[-1].xaxis, days, 28, rotation=90, fontsize=8)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def trade_off(sweep: Sweep) -> Figure:
    """Figure 6: the operation cost and the shedding as the price rises."""
    figure, (top, bottom) = panels(5.2, 2, sharex=True)
    table = sweep.table
    thousands = sweep.table.index / 1000
    line = {"drawstyle": "steps-mid", "marker": "."}
    top.plot(thousands, table["operation_cost_eur"], color=BLUE, **line)
    bottom.plot(thousands, table["estimated_ufls_mw"], color=BLUE, label="Estimated", **line)
    bottom.plot(thousands, table["simulated_ufls_mw"], color=RED, label="Simulated", **line)
    if sweep.case_i:
        top.axhline(sweep.case_i.operation_cost_eur, ls="--", color=GREY, label="Case I")
        bottom.axhline(
            sweep.case_i.simulated_ufls_mw, ls="--", color=GREY, label="Case I, simulated"
        )
        top.legend(loc="lower right")
    top.set_ylabel("Operation cost (EUR)")
    top.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    bottom.set(xlabel="UFLS cost (thousand EUR/MW)", ylabel="UFLS over all outages (MW)")
    bottom.legend(loc="upper right")
    top.grid()
    bottom.grid()
    return figure


def frequency(simulations: Mapping[str, Simulation]) -> Figure:
    """Figure 7: the frequency after every outage, under each way of shedding."""
    rows = len(simulations)
    figure, grid = panels(0.7 + 2.1 * rows, rows, 2, sharex=True, sharey=True)
    for pair, (label, simulation) in zip(grid.reshape(-1, 2), simulations.items(), strict=True):
        settings = simulation.schedule.island.settings
        outages = simulation.outages
        times = simulation.traces_hz.index
        broken = outages["violation"] != ""
        for axes, shedding in zip(pair, ("optimal", "relays"), strict=True):
            for colour, alpha, chosen in ((BLUE, 0.25, ~broken), (RED, 0.8, broken)):
                columns = (chosen & (outages["shedding"] == shedding)).to_numpy()
                traces = simulation.traces_hz.to_numpy()[:, columns]
                axes.plot(times, traces, color=colour, alpha=alpha, lw=0.6)
            axes.axhline(settings.threshold_hz, color=GREY, ls="--", lw=0.8)
            axes.axhline(settings.floor_hz, color="black", ls="--", lw=0.8)
            axes.axhline(settings.ceiling_hz, color="black", ls=":", lw=0.8)
            how = "optimal shedding" if shedding == "optimal" else shedding
            axes.set_title(f"Case {label}: {how}", loc="left")
            axes.set_xlim(0, times[-1])
        pair[0].set_ylabel("Frequency (Hz)")
    for axes in grid[-2:]:
        axes.set_xlabel("Time after the outage (s)")
    return figure


def _labels(schedule: Schedule, names: Iterable[str]) -> list[str]:
    """Label some assets as every figure of the island does."""
    labels = style.short_names(asset_names(schedule.island))
    return [labels[name] for name in names]


def _edges_h(schedule: Schedule) -> np.ndarray:
    return np.arange(len(schedule.points) + 1) * schedule.day.step_h
