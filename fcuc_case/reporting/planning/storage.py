"""The page of `size_storage`."""

from __future__ import annotations

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from fcuc_case.reading.report import counted
from fcuc_case.reporting import style
from fcuc_case.reporting.findings import of_solves
from fcuc_case.reporting.page import Page
from fcuc_case.reporting.tables import under_headings
from fcuc_case.reporting.words import Findings, scale_of
from fcuc_case.studies.planning.storage_sizes import StorageSizing
from fcuc_case.system.rules import listing

_NONE = "no battery"
_SAVINGS = {
    "size": ("Size", ""),
    "reserve_saving_eur": ("From reserve (EUR)", "z,.0f"),
    "shifting_saving_eur": ("From moving energy (EUR)", "z,.0f"),
    "battery_eur": ("Battery (EUR)", ",.0f"),
    "net_saving_eur": ("Net saving (EUR)", "z,.0f"),
    "gap_eur": ("Gap (EUR)", ",.0f"),
    "verdict": ("Verdict", ""),
}
_COSTS = {
    "size": ("Size", ""),
    "operation_eur": ("Fuel and starts (EUR)", ",.0f"),
    "shedding_eur": ("Shedding (EUR)", "z,.0f"),
    "co2_t": ("CO2 (t)", ",.0f"),
    "co2_eur": ("CO2 (EUR)", ",.0f"),
    "total_eur": ("Total with the battery (EUR)", ",.0f"),
    "break_even_eur_kw_year": ("Breaks even at (EUR/kW)", ",.1f"),
    "break_even_eur_kwh_year": ("and (EUR/kWh)", ",.1f"),
}


def findings(result: StorageSizing) -> Findings:
    """Name the best size, where its saving comes from, and the price at which it breaks even."""
    rows = result.table.to_dict("records")
    best = result.best
    prices = _prices(result.eur_kw_year, result.eur_kwh_year)
    if best["power_mw"]:
        battery = best
        net_eur = best["net_saving_eur"]
        text = (
            f"{_size(result, best)} pays best at {prices}. It saves {best['saving_eur']:,.0f} EUR "
            f"a year and costs {best['battery_eur']:,.0f} EUR, which leaves {net_eur:,.0f} EUR: "
            f"{net_eur / rows[0]['total_eur']:.1%} of the island's running cost."
        )
    else:
        battery = max(rows[1:], key=itemgetter("break_even_eur_kw_year", "break_even_eur_kwh_year"))
        text = (
            f"No battery pays at {prices}. The first to pay as prices fall is "
            f"{_size(result, battery)}. It saves {battery['saving_eur']:z,.0f} EUR a year and "
            f"costs {battery['battery_eur']:,.0f} EUR."
        )
    labelled = _labelled(result)
    if others := labelled.loc[labelled["verdict"] == "equal", "size"].tolist():
        text += f" Equal to the best, within the solves' gaps: {'; '.join(others)}."
    found = [("Best size", text + _edge(result))]
    if battery["saving_eur"] > 0:
        even = _prices(battery["break_even_eur_kw_year"], battery["break_even_eur_kwh_year"])
        found.append(("Break-even", f"{_size(result, battery)} pays for itself up to {even}."))
        found.append(("Why", _why(result, battery)))
    else:
        found = [("Best size", "No battery pays at any price: no size lowers the running cost.")]
    return [*found, ("Basis", _basis(result)), *of_solves(result.solves)]


def _prices(eur_kw: float, eur_kwh: float) -> str:
    return f"{round(eur_kw, 1):,g} EUR/kW and {round(eur_kwh, 1):,g} EUR/kWh a year"


def _size(result: StorageSizing, row: Mapping[Any, Any]) -> str:
    if not row["power_mw"]:
        return _NONE
    unit, per_mw = scale_of(result.island)
    return f"{row['power_mw'] * per_mw:,g} {unit}, {row['energy_mwh'] * per_mw:,g} {unit}h"


def _edge(result: StorageSizing) -> str:
    """Own up to a best size on the edge of the grid."""
    best = result.best
    sizes = result.table.iloc[1:]
    same_power = sizes[sizes["power_mw"] == best["power_mw"]]
    edges = [
        f"the {word} {noun}"
        for noun, value, tried in (
            ("power", best["power_mw"], sizes["power_mw"]),
            ("energy", best["energy_mwh"], same_power["energy_mwh"]),
        )
        for word, end in (("least", tried.min()), ("most", tried.max()))
        if value == end and tried.nunique() > 1
    ]
    return f" It has {' and '.join(edges)} tried, so look beyond it too." if edges else ""


def _why(result: StorageSizing, row: Mapping[Any, Any]) -> str:
    text = f"Standing by as reserve, it saves {row['reserve_saving_eur']:z,.0f} EUR a year. "
    if row["shifting_saving_eur"] > 0:
        text += f"Moving energy as well saves {row['shifting_saving_eur']:,.0f} EUR more."
    else:
        text += "Moving energy adds nothing, so it is best kept full."
    if pd.notna(avoided_t := result.table["co2_t"][0] - row["co2_t"]):
        text += (
            f" It {'avoids' if avoided_t >= 0 else 'adds'} {abs(avoided_t):,.0f} t of CO2 a year."
        )
    return text


def _basis(result: StorageSizing) -> str:
    text = f"{counted(len(result.days), 'day')} in Case {result.case}, scaled to a year."
    if result.island.batteries:
        text += " The island's own storage stays, and the battery is added to it."
    if left_out := [day for day in result.solves["day"].unique() if day not in result.days]:
        failed = result.solves[result.solves["reason"] != ""].to_dict("records")
        sizes = dict.fromkeys(_size(result, row) for row in failed)
        text += (
            f" Left out: {listing(left_out, 5)}, for want of a schedule with {'; '.join(sizes)}."
        )
    return text


def _labelled(result: StorageSizing) -> pd.DataFrame:
    table = result.table
    verdict = table["equal_to_best"].map({True: "equal", False: ""})
    verdict[table["total_eur"].idxmin()] = "best"
    sizes = [_size(result, row) for row in table.to_dict("records")]
    return table.assign(size=sizes, verdict=verdict)


def tables(result: StorageSizing) -> list[pd.DataFrame]:
    """Return what each size saves in a year."""
    return [under_headings(_labelled(result), _SAVINGS)]


def page(result: StorageSizing) -> Page:
    """Lay out each size's saving and costs."""
    page = Page("Which battery pays", result.island, findings(result))
    page.heading("The saving of each size in a year")
    caption = "What each size saves and costs in a year. It pays where the bar passes the mark."
    page.figure("storage_savings", caption, lambda: _savings(result))
    page.table(*tables(result))
    page.text(
        "Each size is scheduled twice: standing by, and free to move energy too. The gap is what "
        "better schedules might save besides. A size is equal if that would make it the best."
    )
    page.heading("The costs of a year")
    table = _labelled(result)
    unknown = ["co2_t"] * bool(table["co2_t"].isna().all()) + ["co2_eur"] * (not result.co2_eur_t)
    page.table(under_headings(table, {k: v for k, v in _COSTS.items() if k not in unknown}))
    page.text(
        "The break-even prices are yearly, and keep the ratio of those that were given. Each day "
        "is scheduled alone, from the island's initial state and with its demand and renewables "
        "known. The battery does not age, and is always available."
    )
    page.csv("storage_sizes", result.table)
    page.csv("storage_solves", result.solves)
    return page


def _savings(result: StorageSizing) -> Figure:
    sizes = _labelled(result).iloc[1:]
    figure, (axes,) = style.panels(1.3 + 0.28 * len(sizes))
    names = [
        f"{row.size} ({row.verdict})" if row.verdict else row.size for row in sizes.itertuples()
    ]
    reserve_eur = sizes["reserve_saving_eur"]
    axes.barh(names, reserve_eur, color=style.BLUE, label="saving from reserve")
    shifting = {"color": style.ORANGE, "label": "saving from moving energy"}
    axes.barh(names, sizes["shifting_saving_eur"], left=reserve_eur, **shifting)
    axes.scatter(sizes["battery_eur"], names, marker="|", s=200, c="black", label="battery's cost")
    axes.invert_yaxis()
    axes.set_xlabel("EUR a year")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="x")
    figure.legend(loc="outside lower center", ncols=3)
    return figure
