"""Days with a battery that cycles: La Palma with 4 MW and 8 MWh, and the worked example."""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc
from fcuc_case.reading.samples.example import example_files

DAYS = ("winter-1", "spring-3", "summer-4", "autumn-6")
HEADER = [
    "Island",
    "Estimator",
    "Case",
    "Days",
    "Median s",
    "Slowest s",
    "Worst gap",
    "Against Case I with no battery",
]


def timings(schedules: list[fc.Schedule]) -> list[object]:
    """Return the count of some solves, their median and greatest time, and their worst gap."""
    seconds = [found.solve_seconds for found in schedules]
    gap = max(found.gap for found in schedules)
    return [len(schedules), f"{np.median(seconds):.2f}", f"{max(seconds):.2f}", f"{gap:.3%}"]


def against(schedules: list[fc.Schedule], baseline: list[fc.Schedule]) -> str:
    """Return the ratio of two median times."""
    own_s, base_s = (np.median([s.solve_seconds for s in some]) for some in (schedules, baseline))
    return f"{own_s / base_s:.1f} x"


def rows(title: str, island: fc.Island, days: list[str], options: fc.Options) -> list[list[object]]:
    """Solve some days in each case, with estimators that are fitted for the island."""
    dataset = fc.build_dataset(island, points=2000, cluster=False)
    without = replace(island, batteries=(), days=[replace(d, availability=()) for d in island.days])
    bare = [fc.schedule(without, day, "I", options=options) for day in days]
    table: list[list[object]] = []
    for name, cases in {"tobit": "I II III", "tobit-state": "III", "best": "III"}.items():
        estimator = fc.fit_estimator(dataset, name, refine=False)
        for case in cases.split():
            found = [fc.schedule(island, day, case, estimator, options=options) for day in days]
            table.append([title, f"`{name}`", case, *timings(found), against(found, bare)])
    return table


def example() -> fc.Island:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in example_files().items():
            Path(folder, name).write_text(text, encoding="utf-8")
        return fc.load_island(config=Path(folder, "settings.toml"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else len(DAYS)
    battery = fc.Battery(name="Battery", power_mw=4, energy_mwh=8)
    la_palma = replace(real_island(), batteries=(battery,))
    table = rows("La Palma", la_palma, list(DAYS[:count]), fc.Options())
    windy = example()
    names = [day.name for day in windy.days[-count:]]
    table += rows("The example, curtailed", windy, names, fc.Options(curtail=True))
    publish(__file__, HEADER, table, PACKAGES)
