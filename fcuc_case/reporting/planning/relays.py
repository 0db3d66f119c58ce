"""The page of `tune_relays`."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.runs import follow_outages
from fcuc_case.dynamics.sfr import RELAY_STEP_S, discretise
from fcuc_case.reading.report import counted
from fcuc_case.reporting import style
from fcuc_case.reporting.page import Page
from fcuc_case.reporting.tables import under_headings
from fcuc_case.reporting.words import Findings, governor_limits, scale_of, whose_relays
from fcuc_case.storage.tables import table_to_csv
from fcuc_case.studies.planning import relay_outages
from fcuc_case.studies.planning.relay_tuning import DOUBLE, SINGLE, WITH_MARGIN, RelayTuning
from fcuc_case.system.island import asset_names
from fcuc_case.system.rules import listing

SCHEME_FILE = "scheme.csv"
_TIMES_S = np.linspace(0, 20, 401)
_SETTINGS = {
    "frequency_hz": "Level (Hz)",
    "delay_s": "Delay (s)",
    "rocof_frequency_hz": "RoCoF level (Hz)",
    "rocof_hz_s": "RoCoF (Hz/s)",
    "rocof_delay_s": "RoCoF delay (s)",
}
_TOTALS = {
    "event": ("Event", ""),
    "case": ("Case", ""),
    "outages": ("Events", ",d"),
    "old_shed_mw": ("Old: shed (MW)", ",.1f"),
    "new_shed_mw": ("New: shed (MW)", ",.1f"),
    "old_violations": ("Old: fail", ",d"),
    "new_violations": ("New: fail", ",d"),
    "newly_failing": ("Newly fail", ",d"),
}


def findings(result: RelayTuning) -> Findings:
    """Say what is proposed, what it saves and how safe it is."""
    island = result.island
    whose = whose_relays(island)
    if not result.improved:
        return [
            ("Keep today's settings", f"Nothing is safely better than {whose}. {result.reason}")
        ]
    figures = result.summary()
    power = scale_of(island).power
    old_mw = figures["old_expected_mw_a_year"]
    new_mw = figures["new_expected_mw_a_year"]
    settings = counted(len(result.changes), "setting")
    stages = counted(result.changes["stage"].nunique(), "stage")
    days = counted(len(result.unseen_days), "day")
    price_eur_mw = result.ufls_cost_eur_mw
    proposal = (
        f"Change {settings} on {stages} of {whose}. On {days} that the search did not see, they "
        f"then shed {figures['reduction']:.0%} less: an expected {power(new_mw)} a year, against "
        f"{power(old_mw)} today. That is worth {(old_mw - new_mw) * price_eur_mw:,.0f} EUR a year, "
        f"at {price_eur_mw:,.0f} EUR/MW. Each stage keeps its load, but their order may change."
    )
    caution = (
        "A protection study must confirm these settings before any relay is changed. They come "
        "from a model with one frequency and no network, and fit the dispatches that it was given."
    )
    return [("Proposal", proposal), ("Safety", _safety(result)), ("Before use", caution)]


def _safety(result: RelayTuning) -> str:
    totals = result.table.groupby("event").sum(numeric_only=True)

    def failing(event: str) -> str:
        row = totals.loc[event]
        return f"{row.new_violations:,.0f} of {row.outages:,.0f} (today {row.old_violations:,.0f})"

    text = (
        "On those days, the new scheme survives every event that today's survives. Single outages "
        f"that break the frequency criterion: {failing(SINGLE)}."
    )
    if result.margin:
        text += f" With the margin: {failing(WITH_MARGIN)}."
    if DOUBLE in totals.index:
        text += f" Losses of the two largest units: {failing(DOUBLE)}."
    singles = result.outages.query("event == @SINGLE")
    old, new = (
        f"{singles[f'{scheme}_nadir_hz'].min():.2f} to {singles[f'{scheme}_peak_hz'].max():.2f} Hz"
        for scheme in ("old", "new")
    )
    return f"{text} After a single outage, the frequency ranges from {new} (today {old})."


def tables(result: RelayTuning) -> list[pd.DataFrame]:
    """Return the scheme, old beside new, and the totals of the unseen days."""
    rows = []
    for old, new in zip(result.island.relays, result.relays, strict=True):
        row = {"Stage": old.name, "Load (%)": f"{old.load_percent:g}"}
        for name, heading in _SETTINGS.items():
            before, after = getattr(old, name), getattr(new, name)
            if before is not None:
                row[heading] = f"{before:g}" if before == after else f"{before:g} to {after:g}"
        rows.append(row)
    totals = under_headings(result.table, _TOTALS, scale_of(result.island))
    return [pd.DataFrame(rows).fillna("-"), totals]


def page(result: RelayTuning) -> Page:
    """Lay out the proposal, with the file that ``--scheme`` reads."""
    page = Page("Relay settings", result.island, findings(result))
    scheme, totals = tables(result)
    page.heading("Old and new settings" if result.improved else "Today's settings")
    page.table(scheme)
    page.text(f"{SCHEME_FILE}, beside this page, holds this scheme for --scheme.")
    stages = pd.DataFrame(map(asdict, result.relays)).rename(columns={"name": "stage"})
    page.files[SCHEME_FILE] = table_to_csv(stages)

    page.heading("The unseen days")
    page.text(
        f"The search saw {counted(len(result.tuning_days), 'day')}, and is judged on "
        f"{listing(result.unseen_days)}. Shedding is summed over all events."
        + ("" if result.improved else " New is the best scheme found, or else today's.")
    )
    page.table(totals)
    margin = result.margin
    page.text(
        f"The margin takes levels {margin * relay_outages.LOWER_HZ:g} Hz lower, delays "
        f"{margin * relay_outages.LATER_S:g} s longer, RoCoF settings "
        f"{margin * relay_outages.STEEPER:.0%} higher, and inertia and governors "
        f"{margin * relay_outages.WEAKER:.0%} weaker, all at once."
    )
    page.text(f"{_overshoots(result)} {governor_limits(result.island)}")
    if result.improved:
        caption = "The frequency after three outages of the unseen days, under each scheme."
        page.figure("relay_traces", caption, lambda: _traces(result))
        caption = "Each single outage of the unseen days. Those under the line shed less."
        page.figure("relay_shedding", caption, lambda: _shedding(result))
    page.csv("relay_outages", result.outages)
    return page


def _overshoots(result: RelayTuning) -> str:
    ceiling_hz = result.island.settings.ceiling_hz
    events = result.outages[result.outages["event"] != WITH_MARGIN]
    old, new = ((events[f"{scheme}_peak_hz"] > ceiling_hz).sum() for scheme in ("old", "new"))
    return (
        f"The overshoot after load is shed is no part of the criterion. It passes {ceiling_hz:g} "
        f"Hz in {new:,} single and double outages (today {old:,})."
    )


def _traces(result: RelayTuning) -> Figure:
    singles = result.outages.query("event == @SINGLE")
    saved_mw = singles["old_shed_mw"] - singles["new_shed_mw"]
    shedding = saved_mw[singles["old_shed_mw"] > 0].sort_values()
    chosen = {
        "The median saving": shedding.index[len(shedding) // 2],
        "The greatest saving": saved_mw.idxmax(),
        "The new scheme's lowest nadir": singles["new_nadir_hz"].idxmin(),
    }
    settings = result.island.settings
    power = scale_of(result.island).power
    figure, grid = style.panels(3.6, 1, len(chosen), sharey=True)
    for axes, (title, label) in zip(grid, chosen.items(), strict=True):
        row = singles.loc[label]
        point = result.points[row["point"] : row["point"] + 1]
        for scheme, colour in (("old", style.GREY), ("new", style.BLUE)):
            trace_hz = _trace_hz(result, scheme, point, row["unit"])
            shed = power(row[f"{scheme}_shed_mw"])
            axes.plot(_TIMES_S, trace_hz, color=colour, label=f"{scheme}: sheds {shed}")
        axes.axhline(settings.threshold_hz, color=style.GREY, ls="--", lw=0.8)
        axes.axhline(settings.floor_hz, color="black", ls="--", lw=0.8)
        unit = style.short_names(asset_names(result.island))[row["unit"]]
        axes.set_title(f"{title}\n{unit}, {row['day']}, period {row['period']}", fontsize=9)
        axes.set_xlabel("Time after the outage (s)")
        axes.legend(loc="lower right", fontsize=8, frameon=True, framealpha=0.9, edgecolor="none")
    grid[0].set_ylabel("Frequency (Hz)")
    return figure


def _trace_hz(result: RelayTuning, scheme: str, point: OperatingPoints, unit: str) -> np.ndarray:
    island = replace(result.island, relays=result.relays) if scheme == "new" else result.island
    trips = np.array([[name == unit for name in asset_names(island)]])
    sfr = discretise(island, RELAY_STEP_S)
    log = follow_outages(island, sfr, point, times_s=_TIMES_S, trips=trips)
    return island.settings.nominal_hz - log.falls_hz[0]


def _shedding(result: RelayTuning) -> Figure:
    singles = result.outages.query("event == @SINGLE")
    figure, (axes,) = style.panels(3.6)
    axes.axline((0, 0), slope=1, color=style.GREY, lw=0.8)
    axes.scatter(singles["old_shed_mw"], singles["new_shed_mw"], s=8, c=style.BLUE, alpha=0.3)
    axes.set(xlabel="Shed by today's scheme (MW)", ylabel="Shed by the new scheme (MW)")
    return figure
