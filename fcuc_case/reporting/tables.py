"""Results as tables of text, for the page and the terminal alike."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from fcuc_case.reporting.operator import operator_table
from fcuc_case.reporting.words import IN_MW, USELESS_GAP, Scale, scale_of
from fcuc_case.scheduling.result import Schedule
from fcuc_case.studies.advice import Advice
from fcuc_case.studies.comparison import Comparison
from fcuc_case.studies.days import Seasons
from fcuc_case.studies.outages import Simulation
from fcuc_case.studies.prices import Sweep

# Column name: heading and format.
_COLUMNS = {
    "day": ("Day", ""),
    "case": ("Case", ""),
    "estimator": ("Estimator", ""),
    "prices": ("UFLS cost (EUR/MW)", ""),
    "operation_cost_eur": ("Operation cost (EUR)", ",.2f"),
    "ufls_cost_eur": ("UFLS cost (EUR)", ",.2f"),
    "estimated_ufls_mw": ("Estimated UFLS (MW)", ",.2f"),
    "simulated_ufls_mw": ("Simulated UFLS (MW)", ",.2f"),
    "realised_cost_eur": ("Realised cost (EUR)", ",.2f"),
    "realised_vs_reference": ("Against the first", "+.2%"),
    "co2_t": ("CO2 (t)", ",.1f"),
    "spilled_mwh": ("Spilled (MWh)", ",.1f"),
    "renewable_share": ("Renewable share", ".1%"),
    "fuel_free_h": ("With no fuel (h)", ".4g"),
    "status": ("Status", ""),
    "gap": ("Gap", ".3%"),
    "proof": ("Gap", ""),
    "method": ("Method", ""),
    "solver": ("Solver", ""),
    "solve_seconds": ("Solve (s)", ".2f"),
    "days_solved": ("Days solved", ".0f"),
    "days_failed": ("Days failed", ".0f"),
    "worst_gap": ("Worst gap", ".3%"),
    "test_mae_mw": ("Test error (MW)", ".3f"),
    "test_misclassified": ("Test: wrong class", ".1%"),
    "own_mae_mw": ("Own-schedule error (MW)", ".3f"),
    "total_error": ("Error of the total", "+.1%"),
    "worst_over_mw": ("Worst over (MW)", "z.2f"),
    "worst_under_mw": ("Worst under (MW)", "z.2f"),
    "binaries": ("Binaries an outage", ".0f"),
    "constraints": ("Rows an outage", ".0f"),
    "median_solve_seconds": ("Median solve (s)", ".2f"),
    "worst_solve_seconds": ("Worst solve (s)", ".2f"),
    "shedding": ("Shedding", ""),
    "outages": ("Outages", "d"),
    "shed_mw": ("Load shed (MW)", ",.2f"),
    "lowest_nadir_hz": ("Lowest nadir (Hz)", ".2f"),
    "highest_peak_hz": ("Highest peak (Hz)", ".2f"),
    "under_threshold": ("Drops under threshold", "d"),
    "longest_under_s": ("Longest under (s)", ".2f"),
    "violations": ("Violations", "d"),
    "saving_share": ("Share of the simulator's saving", ".0%"),
    "condition": ("Condition", ""),
    "expected_mw_a_year": ("Expected shed (MW a year)", ",.1f"),
    "saving": ("Saving on Case I", ".2%"),
    "case_i_expected_mw_a_year": ("Case I: expected shed", ",.1f"),
    "case_i_violations": ("Case I: violations", "d"),
    "time": ("From", ""),
    "demand_mw": ("Demand (MW)", ""),
    "renewables_mw": ("Renewables (MW)", ""),
    "curtailed_mw": ("Curtailed (MW)", ""),
    "start": ("Start", ""),
    "stop": ("Stop", ""),
}

ENERGY = "spilled_mwh renewable_share fuel_free_h"


def shown(table: pd.DataFrame, columns: str, scale: Scale = IN_MW) -> pd.DataFrame:
    """Format some of the usual columns, which are named with spaces between."""
    return under_headings(table, {name: _COLUMNS[name] for name in columns.split()}, scale)


def under_headings(
    table: pd.DataFrame, columns: Mapping[str, tuple[str, str]], scale: Scale = IN_MW
) -> pd.DataFrame:
    """Give columns their headings and formats, with a dash where there is no value."""
    cells = {}
    for name, (heading, form) in columns.items():
        values = table[name] if scale.label(heading) == heading else table[name] * scale.per_mw
        cells[scale.label(heading)] = ["-" if pd.isna(v) else format(v, form) for v in values]
    return pd.DataFrame(cells)


def _quantities(table: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """Format a table whose numbers are all powers or energies, under headings that say which."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return value
        return "-" if pd.isna(value) else f"{value * scale.per_mw:z.2f}"

    return table.map(cell).rename(columns=scale.label)


def cases(table: pd.DataFrame, scale: Scale = IN_MW) -> pd.DataFrame:
    """Table 3."""
    proof = [
        f"{gap:.2%}" + f", {status}" * (status != "optimal") if gap < USELESS_GAP else status
        for status, gap in zip(table["status"], table["gap"], strict=True)
    ]
    table = _blank_estimates(table).assign(proof=proof)
    return shown(table, f"case estimator {_figures(table)} proof", scale)


def _figures(table: pd.DataFrame) -> str:
    """Name the columns that sum a day up."""
    names = "operation_cost_eur ufls_cost_eur estimated_ufls_mw simulated_ufls_mw realised_cost_eur"
    return f"{names} co2_t" if "co2_t" in table else names


def _blank_estimates(table: pd.DataFrame) -> pd.DataFrame:
    """Show no figure where nothing estimated the shedding, since 0 would read as a promise."""
    estimated_mw = table["estimated_ufls_mw"].where(table["estimator"] != "none")
    return table.assign(estimated_ufls_mw=estimated_mw)


def dispatch(schedule: Schedule) -> pd.DataFrame:
    """The output in MW of each unit that runs at all."""
    used = schedule.dispatch_mw.where(schedule.online).dropna(axis=1, how="all")
    outputs = [used.add_suffix(" (MW)"), schedule.storage_mw.add_suffix(" (MW)")]
    figures = pd.concat([*outputs, schedule.stored_mwh.add_suffix(" (MWh)")], axis=1)
    cells = _quantities(figures, scale_of(schedule.island))
    return cells.set_axis(cells.index.map(str).rename("Period")).reset_index()


def set_points(schedule: Schedule) -> pd.DataFrame:
    """The operator's table, less the units that never run and what the page shows elsewhere."""
    table = operator_table(schedule).drop(columns=["worst_outage", "its_shedding_mw"])
    if not schedule.curtail:
        table = table.drop(columns="curtailed_mw")
    table = table.dropna(axis=1, how="all")
    table = table.rename(columns=lambda name: _COLUMNS.get(name, (name,))[0])
    return _quantities(table, scale_of(schedule.island))


def conditions(advice: Advice) -> pd.DataFrame:
    """The recommended schedule under each way of shedding and each condition."""
    columns = "shedding condition expected_mw_a_year violations realised_cost_eur"
    if advice.case_i:
        columns += " saving case_i_expected_mw_a_year case_i_violations"
    return shown(advice.conditions.reset_index(), columns, scale_of(advice.schedule.island))


def units(schedules: Mapping[str, Schedule]) -> pd.DataFrame:
    """Each unit's range, and the energy that it gives in each case."""
    island = next(iter(schedules.values())).island
    scale = scale_of(island)
    least, most = (scale.per_mw * island.column(name) for name in ("p_min_mw", "p_max_mw"))
    ranges = [f"{low:g} to {high:g}" for low, high in zip(least, most, strict=True)]
    columns = {"Unit": island.names, "Range (MW)": ranges}
    for label, schedule in schedules.items():
        energy = schedule.dispatch_mw.sum() * schedule.day.step_h
        columns[f"Case {label} (MWh)"] = [f"{mwh * scale.per_mw:,.1f}" for mwh in energy]
    return pd.DataFrame(columns).rename(columns=scale.label)


def solves(table: pd.DataFrame) -> pd.DataFrame:
    """How each schedule was found."""
    return shown(table, "case estimator method solver status gap solve_seconds")


def seasons(result: Seasons) -> pd.DataFrame:
    """The mean day of each case."""
    groups = _blank_estimates(result.table).groupby("case", sort=False)
    means = groups[_figures(result.table).split()].mean()
    solved = groups["objective_eur"].count()
    means = means.assign(
        days_solved=solved, days_failed=groups.size() - solved, worst_gap=groups["gap"].max()
    )
    columns = f"case {_figures(result.table)} days_solved days_failed worst_gap"
    return shown(means.reset_index(), columns, scale_of(result.island))


def energy(result: Seasons) -> pd.DataFrame:
    """The mean day's use of wind and sun, in each case."""
    means = result.table.groupby("case", sort=False)[ENERGY.split()].mean()
    return shown(means.reset_index(), f"case {ENERGY}", scale_of(result.island))


def sweep(result: Sweep) -> pd.DataFrame:
    """Each distinct schedule, and the prices at which it is chosen."""
    groups = result.table.reset_index().groupby("solved_at_eur_mw", sort=False)
    ends = zip(groups["ufls_cost_eur_mw"].min(), groups["ufls_cost_eur_mw"].max(), strict=True)
    prices = [" to ".join(dict.fromkeys(f"{price:,.0f}" for price in pair)) for pair in ends]
    table = groups.first().assign(prices=prices, worst_gap=groups["gap"].max())
    columns = "prices operation_cost_eur estimated_ufls_mw simulated_ufls_mw worst_gap"
    return shown(table, columns, scale_of(result.island))


def security(simulations: Mapping[str, Simulation]) -> pd.DataFrame:
    """The outages of each schedule, under each way of shedding."""
    table = pd.concat({label: s.table for label, s in simulations.items()}, names=["case"])
    columns = "outages shed_mw lowest_nadir_hz highest_peak_hz under_threshold longest_under_s"
    scale = scale_of(next(iter(simulations.values())).island)
    return shown(table.reset_index(), f"case shedding {columns} violations", scale)


def accuracy(result: Comparison) -> pd.DataFrame:
    """How far each estimator is from the simulator."""
    columns = "test_mae_mw test_misclassified own_mae_mw total_error worst_over_mw worst_under_mw"
    return shown(result.table.reset_index(), f"estimator {columns}", scale_of(result.island))


def economy(result: Comparison) -> pd.DataFrame:
    """What each estimator's schedules cost."""
    columns = "operation_cost_eur simulated_ufls_mw realised_cost_eur realised_vs_reference"
    if result.table["saving_share"].notna().any():
        columns += " saving_share"
    columns = f"estimator {columns} days_solved days_failed"
    return shown(result.table.reset_index(), columns, scale_of(result.island))


def effort(result: Comparison) -> pd.DataFrame:
    """What each estimator costs the solver."""
    columns = "binaries constraints median_solve_seconds worst_solve_seconds worst_gap"
    return shown(result.table.reset_index(), f"estimator {columns}")
