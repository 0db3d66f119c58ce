"""Days of La Palma with one, two and three stores that cycle, and the tutorial's windy week."""

import warnings
from dataclasses import replace
from pathlib import Path

from island_batteries import DAYS, against, timings
from measuring import PACKAGES, in_process, real_island
from results import publish

import fcuc_case as fc

TUTORIAL = Path(__file__).parents[1] / "examples" / "island" / "pumped_storage.py"
OPTIONS = fc.Options(gap=0.015, time_limit_s=30)
# Invented, and unlike each other, since equal stores would merge with no loss.
STORES = (
    fc.Battery(name="Battery", power_mw=4, energy_mwh=8),
    fc.Battery(name="Lake", power_mw=3, energy_mwh=18, efficiency=0.72),
    fc.Battery(name="Small", power_mw=2, energy_mwh=2, efficiency=0.92),
)


def solve_days(stores: int, case: str) -> list[fc.Schedule]:
    island = replace(real_island(), batteries=STORES[:stores])
    return [fc.schedule(island, day, case, options=OPTIONS) for day in DAYS]


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    solve_days(1, "III")  # compiles
    rows: list[list[object]] = []
    for case in ("I", "III"):
        solved = {stores: solve_days(stores, case) for stores in (1, 2, 3)}
        for stores, found in solved.items():
            rows.append([stores, case, *timings(found), against(found, solved[1])])
    _, week_s, _ = in_process(TUTORIAL, MPLBACKEND="Agg")
    rows.append(["The tutorial", "I", 14, "", f"{week_s:.0f} in all", "", ""])
    header = ["Stores", "Case", "Days", "Median s", "Slowest s", "Worst gap", "Against one store"]
    publish(__file__, header, rows, PACKAGES)
