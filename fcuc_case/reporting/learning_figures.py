"""Figures of the dataset and of the estimators."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from fcuc_case.learning.dataset import Dataset
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import ROCOF
from fcuc_case.reporting.style import BLUE, GREY, ORANGE, RED, label_ticks, panels
from fcuc_case.studies.comparison import Comparison

_MOST_DOTS = 10_000


def clustering(dataset: Dataset) -> Figure:
    """Figure 1: the clustering error against the number of clusters."""
    figure, (axes,) = panels(3.0)
    axes.plot(dataset.clustering_error, ".-", color=BLUE)
    axes.set(xlabel="Clusters", ylabel="Clustering error (MW²)", ylim=(0, None))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid()
    return figure


def fit(dataset: Dataset, estimator: Estimator, paper: Estimator | None) -> Figure:
    """Figure 2: the simulated shedding against the RoCoF, and the estimate."""
    figure, (axes,) = panels(3.8)
    outages = dataset.outages.query("not held_out")
    outages = outages.iloc[:: len(outages) // _MOST_DOTS + 1]
    rocof = outages["rocof_hz_s"]
    axes.scatter(rocof, outages["ufls_mw"], s=7, color=GREY, alpha=0.4, lw=0, label="Simulated")
    line = pd.DataFrame({"rocof_hz_s": np.linspace(0, rocof.max(), 400)})
    label = f"Estimate: {estimator.name}"
    if estimator.features == ROCOF:
        axes.plot(line, estimator.predict(line), color=BLUE, lw=2, label=label)
    elif not estimator.preventive:
        axes.scatter(rocof, estimator.predict(outages), s=5, color=BLUE, lw=0, label=label)
    if paper is not None:
        axes.plot(line, paper.predict(line), "--", color=RED, label="The paper's coefficients")
    axes.set(xlabel="Initial RoCoF (Hz/s)", ylabel="Simulated UFLS (MW)")
    axes.legend(loc="upper left")
    axes.grid()
    return figure


def scores(comparison: Comparison) -> Figure:
    """Each estimator's total shedding, and its realised cost against the reference."""
    table = comparison.table
    figure, (left, right) = panels(1.4 + 0.38 * len(table), 1, 2, sharey=True)
    places = np.arange(len(table))
    left.barh(places - 0.2, table["estimated_ufls_mw"], 0.4, color=BLUE, label="Estimated")
    left.barh(places + 0.2, table["simulated_ufls_mw"], 0.4, color=GREY, label="Simulated")
    left.set_xlabel("UFLS (MW a day)")
    change = 100 * table["realised_vs_reference"]
    bars = right.barh(places, change, 0.6, color=np.where(change > 0, ORANGE, BLUE))
    right.bar_label(bars, fmt="%+.2f", padding=3)
    right.axvline(0, color="black", lw=0.8)
    right.set_xlabel(f"Realised cost against {comparison.reference} (%)")
    right.margins(x=0.25)
    names = [
        f"{name} ({row.days_solved:.0f} of {row.days_solved + row.days_failed:.0f} days)"
        if row.days_failed
        else str(name)
        for name, row in table.iterrows()
    ]
    label_ticks(left.yaxis, names, shorten=False)
    left.set_ylim(len(table) - 0.4, -0.6)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def errors(comparison: Comparison) -> Figure:
    """Each estimator's estimate against the simulator, on its own schedules."""
    groups = list(comparison.outages.groupby("estimator", sort=False))
    columns = min(len(groups), 3)
    rows = -(-len(groups) // columns)
    figure, grid = panels(0.6 + 2.4 * rows, rows, columns, sharex=True, sharey=True)
    for axes, (name, outages) in zip(grid, groups, strict=False):
        shown = outages.iloc[:: len(outages) // _MOST_DOTS + 1]
        x = shown["simulated_ufls_mw"]
        y = shown["estimated_ufls_mw"]
        axes.scatter(x, y, s=6, color=BLUE, alpha=0.35, lw=0)
        axes.axline((0, 0), slope=1, color=GREY, lw=0.8)
        axes.set_title(str(name))
    for axes in grid[len(groups) :]:
        axes.set_visible(False)
    for axes in grid[::columns]:
        axes.set_ylabel("Estimated UFLS (MW)")
    for axes in grid[len(groups) - columns : len(groups)]:
        axes.set_xlabel("Simulated UFLS (MW)")
        axes.tick_params(labelbottom=True)
    return figure
