"""The planner's studies on La Palma: tuned relays, battery sizes, and a year's record.

Name the parts to run, among relays, storage and record; by default all. ``--tiny`` is a dry run.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from measuring import PACKAGES, real_island, timed
from results import publish

import fcuc_case as fc

TINY = "--tiny" in sys.argv
# Invented, and of the order of a grid battery's yearly cost.
EUR_KW_YEAR = 40
EUR_KWH_YEAR = 30


def relays(island: fc.Island) -> tuple[list[str], list[list[object]]]:
    """Tune today's scheme with each timer. The time includes scheduling the days."""
    header = ["Timer", "MW shed, old to new", "Less", "Less in Cases I, II, III"]
    header += ["Single outages that fail", "Double outages that fail", "Newly fail", "Seconds"]
    rows: list[list[object]] = []
    for timer in ("falling", "definite"):
        own = replace(island, relays=[replace(stage, timer=timer) for stage in island.relays])
        effort = {"trials": 50} if TINY else {}
        result, seconds = timed(lambda own=own, effort=effort: fc.tune_relays(own, **effort))
        figures = result.summary()
        cases = result.table.query("event == 'single'")
        less = 1 - cases["new_shed_mw"] / cases["old_shed_mw"]
        totals = result.table.groupby("event").sum(numeric_only=True).astype(int)
        failing = [
            "{old_violations} to {new_violations} of {outages:,}".format(**totals.loc[event])
            for event in ("single", "two largest units")
        ]
        row = [
            f"`{timer}`",
            f"{figures['old_shed_mw']:,.0f} to {figures['new_shed_mw']:,.0f}",
            f"{figures['reduction']:.1%}" + ("" if result.improved else ", not proposed"),
            ", ".join(f"{share:.0%}" for share in less),
            *failing,
            figures["newly_failing"],
            f"{seconds:.0f}",
        ]
        rows.append(row)
    return header, rows


def storage(island: fc.Island) -> tuple[list[str], list[list[object]]]:
    """Weigh the twelve usual sizes, against the time of one of them."""
    rows: list[list[object]] = []
    for grid in ({}, {"powers_mw": [4], "energies_mwh": [8]}):
        sized, seconds = timed(
            lambda g=grid: fc.size_storage(island, EUR_KW_YEAR, EUR_KWH_YEAR, **g)
        )
        best = sized.best
        row = [
            len(sized.table) - 1,
            f"{len(sized.solves):,}",
            f"{best['power_mw']:g} MW, {best['energy_mwh']:g} MWh",
            *(f"{best[key]:,.0f}" for key in ("net_saving_eur", "gap_eur")),
            f"{best['reserve_saving_eur'] / best['saving_eur']:.0%}",
            f"{seconds:.0f}",
        ]
        rows.append(row)
    header = ["Sizes", "Solves", "Best", "Net EUR a year", "Gap (EUR)", "From reserve", "Seconds"]
    return header, rows


def record(island: fc.Island) -> tuple[list[str], list[list[object]]]:
    """Judge a year of hours, which repeats the days' Case I schedules, against `simulate`."""
    schedules = list(fc.seasons(island, cases=["I"]).schedules.values())
    days = [schedules[k % len(schedules)] for k in range(7 if TINY else 365)]
    year = pd.concat(
        one.dispatch_mw.assign(demand=one.day.demand_mw, renewables=one.day.renewables_mw)
        for one in days
    )
    year.index = pd.date_range("2025-01-01", periods=len(year), freq="h", name="timestamp")
    with tempfile.TemporaryDirectory() as folder:
        year.to_csv(Path(folder, "year.csv"))

        def judge() -> fc.DispatchReview:
            review = fc.simulate_dispatch(island, Path(folder, "year.csv"))
            fc.write_report(review, folder)
            return review

        review, seconds = timed(judge)
    simulations, base_s = timed(lambda: [fc.simulate(one) for one in schedules])
    by_day_mw = [one.table.loc["relays", "shed_mw"] for one in simulations]
    expected_mw = sum(by_day_mw[k % len(schedules)] for k in range(len(days)))
    figures = review.summary()
    row = [
        f"{figures['hours']:,.0f}",
        f"{figures['outages']:,}",
        f"{figures['shed_mw']:,.1f}",
        f"{expected_mw:,.1f}",
        f"{seconds:.0f}",
        f"{base_s / len(schedules) / (seconds / len(days)):.1f} x",
    ]
    header = ["Hours", "Outages", "MW shed", "By `simulate`", "Seconds", "Speed against `simulate`"]
    return header, [row]


if __name__ == "__main__":
    la_palma = real_island()
    if TINY:
        la_palma = replace(la_palma, days=la_palma.days[:2])
    fc.simulate(fc.schedule(la_palma))  # compiles
    for part in (relays, storage, record):
        if part.__name__ in sys.argv or set(sys.argv[1:]) <= {"--tiny"}:
            if TINY:
                print(*part(la_palma), sep="\n")
            else:
                publish(__file__, *part(la_palma), PACKAGES, part.__name__)
