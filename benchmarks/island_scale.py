"""Growth with the fleet and the horizon: Case III by the method `auto`, in fresh processes.

Each fleet is solved in several seasons, and the table has the worst of them. Without --full,
every limit is 30 s.
"""

import argparse
import json
import warnings
from typing import Any

from fleets import generated_island
from measuring import PACKAGES, in_process
from results import publish

import fcuc_case as fc

SIZES = (11, 16, 24, 40)
SEASONS = ("summer", "winter", "autumn")
GAPS = {1: 0.005, 7: 0.015}  # by the number of days
QUICK_LIMIT_S = 30
FULL_LIMIT_S = 120


def solve(size: int, days: int, limit_s: int, seasons: list[str]) -> None:
    warnings.simplefilter("ignore", fc.FcucWarning)
    # Compiling is not what is measured.
    warm_up = fc.Options(method="milp", gap=0.05, time_limit_s=5)
    fc.schedule(fc.load_island(), options=warm_up)
    fc.schedule(fc.load_island())
    options = fc.Options(gap=GAPS[days], time_limit_s=limit_s)
    for season in seasons:
        island = generated_island(size, days, season)
        print(json.dumps(fc.schedule(island, estimator="paper", options=options).summary()))


def row(size: int, days: int, limit_s: int, seasons: tuple[str, ...]) -> list[Any]:
    output, _, memory_mb = in_process(__file__, "--solve", size, days, limit_s, *seasons)
    found = [json.loads(line) for line in output.strip().splitlines()]
    return [
        size,
        24 * days,
        ", ".join(sorted({one["method"] for one in found})),
        f"{GAPS[days]:.1%} in {limit_s} s",
        f"{sum(one['status'] == 'optimal' for one in found)} of {len(found)}",
        f"{max(one['gap'] for one in found):.2%}",
        f"{max(one['solve_seconds'] for one in found):.1f}",
        f"{memory_mb:,.0f}",
    ]


def report(full: bool) -> None:
    limit_s = FULL_LIMIT_S if full else QUICK_LIMIT_S
    rows = []
    for days in GAPS:
        for size in SIZES:
            rows.append(row(size, days, limit_s, SEASONS if full or days == 1 else SEASONS[:2]))
            print(rows[-1], flush=True)
    header = "Units|Hours|Method|Asked for|Proven|Worst gap|Worst seconds|Peak MB"
    publish(__file__, header.split("|"), rows, PACKAGES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="limits of 120 s, and every season")
    parser.add_argument("--solve", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.solve:
        size, days, limit_s = map(int, given.solve[:3])
        solve(size, days, limit_s, given.solve[3:])
    else:
        report(given.full)
