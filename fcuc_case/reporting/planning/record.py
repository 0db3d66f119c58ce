"""The page of `simulate_dispatch`."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fcuc_case.reading.report import counted
from fcuc_case.reporting import style
from fcuc_case.reporting.findings import of_solves
from fcuc_case.reporting.page import Page
from fcuc_case.reporting.tables import under_headings
from fcuc_case.reporting.words import Findings, against, governor_limits, scale_of, whose_relays
from fcuc_case.studies.planning.record import BALANCE, IMBALANCE
from fcuc_case.studies.planning.record_review import DispatchReview
from fcuc_case.system.rules import listing

_SHOWN = 10
_RISKS = {
    "outages": ("Outages", ",d"),
    "violations": ("Violations", ",d"),
    "expected_shed_mw": ("Expected shed (MW)", ",.4f"),
    "most_shed_mw": ("Most shed (MW)", ",.2f"),
    "lowest_nadir_hz": ("Lowest nadir (Hz)", ".2f"),
}
_FLAWS = {
    "unit": ("Unit", ""),
    "count": ("Flaws", ",d"),
    "day": ("First on", ""),
    "period": ("Period", "d"),
    "flaw": ("Flaw", ""),
}


def findings(result: DispatchReview) -> Findings:
    """Say how safe the record was, what it cost, and where it is flawed."""
    found = [("Risk", _risk(result)), ("Shedding and cost", _cost(result))]
    if result.schedules is not None:
        found += [("Saving", _saving(result, result.schedules)), *of_solves(result.schedules)]
    return [*found, ("The record", _flaws(result))]


def _clock(hour: float) -> str:
    minutes = round(60 * hour)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _risk(result: DispatchReview) -> str:
    figures = result.summary()
    if not figures["outages"]:
        return "No unit runs in the record, so there is no outage to judge."
    periods = result.periods
    text = f"Under {whose_relays(result.island)}, "
    if figures["violations"]:
        text += (
            f"{figures['violations']:,} of {figures['outages']:,} outages would have broken the "
            f"frequency criterion or the RoCoF limit, in "
            f"{counted((periods['violations'] > 0).sum(), 'period')}."
        )
    else:
        text += f"the frequency would have survived all {figures['outages']:,} outages."
    if figures["violations"] or figures["shed_mw"]:
        worst = periods.iloc[0]
        text += (
            f" The period most at risk began at {_clock(worst['hour'])} on {worst['day']}. "
            f"The loss of {result.units['unit'][0]} was the greatest risk."
        )
    return text


def _cost(result: DispatchReview) -> str:
    figures = result.summary()
    unit, per_mw = scale_of(result.island)
    by_relays, optimal = (
        f"{figures[name] * per_mw:,.{1 if figures[name] * per_mw > 10 else 3}f} {unit}"
        for name in ("expected_shed_mw", "expected_optimal_shed_mw")
    )
    priced = "the relays'" if result.island.settings.shedding == "relays" else "optimal"
    return (
        f"Over {figures['hours']:,g} hours, at the island's outage rates, the relays were expected "
        f"to shed {by_relays}, where optimal shedding needs {optimal}. Fuel and starts cost "
        f"{figures['operation_cost_eur']:,.0f} EUR. With {priced} shedding at "
        f"{result.ufls_cost_eur_mw:,.0f} EUR/MW, the realised cost is "
        f"{figures['realised_cost_eur']:,.0f} EUR."
    )


def _saving(result: DispatchReview, schedules: pd.DataFrame) -> str:
    is_solved = schedules["saving_eur"].notna()
    if not is_solved.any():
        return "No day of the record has a schedule to compare it with."
    ours_eur = schedules.loc[is_solved, "realised_cost_eur"].sum()
    theirs_eur = result.days.loc[is_solved, "realised_cost_eur"].sum()
    return (
        f"On {is_solved.sum():,} of {counted(len(schedules), 'day')}, Case {schedules['case'][0]} "
        f"schedules have a realised cost of {ours_eur:,.0f} EUR, which is "
        f"{against(ours_eur, theirs_eur)} the record's. They know the day in hindsight, and keep "
        "only the rules that the island's files state."
    )


def _flaws(result: DispatchReview) -> str:
    flaws = result.flaws
    if flaws.empty:
        return "It keeps every limit, and no imbalance was found."
    is_balance = flaws["unit"] == BALANCE
    parts = []
    if not is_balance.all():
        units = listing(flaws.loc[~is_balance, "unit"].unique(), 5)
        breaches = counted((~is_balance).sum(), "flaw")
        parts.append(f"It has {breaches} against the limits of {units}.")
    if is_balance.any():
        periods = counted(is_balance.sum(), "period")
        parts.append(f"Supply and demand differ by more than {IMBALANCE:.0%} in {periods}.")
    return " ".join([*parts, "It is judged as it stands."])


def tables(result: DispatchReview) -> list[pd.DataFrame]:
    """Return the periods and the units that are most at risk."""
    scale = scale_of(result.island)
    periods = result.periods.head(_SHOWN)
    periods = periods.assign(time=periods["hour"].map(_clock))
    return [
        under_headings(periods, {"day": ("Day", ""), "time": ("From", "")} | _RISKS, scale),
        under_headings(result.units.head(_SHOWN), {"unit": ("Loss of", "")} | _RISKS, scale),
    ]


def page(result: DispatchReview) -> Page:
    """Lay out the risks of a record, and its flaws."""
    source = result.island.sources["dispatch"]
    page = Page(f"Outages of {source}", result.island, findings(result))
    page.record["Dispatch"] = source
    page.warnings += result.doubts
    periods, units = tables(result)
    page.heading("The periods most at risk")
    if len(result.outages):
        caption = "The most that the relays shed after one outage. A cross marks a violation."
        page.figure("dispatch_risk", caption, lambda: _risk_figure(result))
    page.table(periods)
    page.heading("The units most at risk")
    page.table(units)
    page.text(
        f"Expected shedding weighs each outage by its chance. {governor_limits(result.island)}"
    )
    if len(result.flaws):
        page.heading("Flaws of the record")
        by_unit = result.flaws.groupby("unit", sort=False)
        firsts = by_unit.first().assign(count=by_unit.size()).reset_index()
        page.table(under_headings(firsts, _FLAWS))
        page.text("tables/dispatch_flaws.csv lists them all.")
    page.csv("dispatch_outages", result.outages)
    page.csv("dispatch_periods", result.periods)
    page.csv("dispatch_days", result.days)
    page.csv("dispatch_flaws", result.flaws)
    if result.schedules is not None:
        page.csv("dispatch_schedules", result.schedules)
    return page


def _risk_figure(result: DispatchReview) -> Figure:
    """Draw one day as a line, and more as a map of days and hours."""
    periods = result.periods
    days = result.days["day"].tolist()
    hours = np.unique(periods["hour"])
    edges_h = np.append(hours, result.days["hours"].max())
    shed_mw = periods.pivot_table("most_shed_mw", "hour", "day").reindex(columns=days)
    failed = periods[periods["violations"] > 0]
    middle_h = (edges_h[:-1] + np.diff(edges_h) / 2)[np.searchsorted(hours, failed["hour"])]
    cross = {"marker": "x", "c": style.RED, "zorder": 3}
    figure, (axes,) = style.panels(3.6)
    if len(days) == 1:
        axes.stairs(shed_mw[days[0]], edges_h, color=style.BLUE, fill=True)
        axes.scatter(middle_h, failed["most_shed_mw"], **cross)
        axes.set(xlabel="Time (h)", ylabel="Most shed (MW)")
        return figure
    mesh = axes.pcolormesh(np.arange(len(days) + 1) - 0.5, edges_h, shed_mw, cmap="Blues", vmin=0)
    figure.colorbar(mesh, label="Most shed (MW)")
    size = np.clip(1000 / len(days), 3, 25)
    axes.scatter(pd.Index(days).get_indexer(failed["day"]), middle_h, s=size, lw=0.8, **cross)
    style.label_ticks(axes.xaxis, days, most=7, fontsize=8)
    axes.set_ylabel("Time (h)")
    return figure
