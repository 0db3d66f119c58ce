"""Growth with the fleet and the horizon: Case III by the method `auto`, in fresh processes.

Each fleet is solved in several seasons, and the table has the worst of them. With --release, the
code in that folder solves the same problems. Without --full, every limit is 30 s, and the release
gets only the two large fleets' summer day.
"""

import argparse
import json
import warnings
from pathlib import Path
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


def row(size: int, days: int, limit_s: int, seasons: tuple[str, ...], **where: str) -> list[Any]:
    output, _, memory_mb = in_process(__file__, "--solve", size, days, limit_s, *seasons, **where)
    found = [json.loads(line) for line in output.strip().splitlines()]
    return [
        size,
        24 * days,
        "release" if where else "this",
        ", ".join(sorted({one["method"] for one in found})),
        f"{GAPS[days]:.1%} in {limit_s} s",
        f"{sum(one['status'] == 'optimal' for one in found)} of {len(found)}",
        f"{max(one['gap'] for one in found):.2%}",
        f"{max(one['solve_seconds'] for one in found):.1f}",
        f"{memory_mb:,.0f}",
    ]


def report(full: bool, release: Path | None) -> None:
    limit_s = FULL_LIMIT_S if full else QUICK_LIMIT_S
    rows = []
    for days in GAPS:
        for size in SIZES:
            rows.append(row(size, days, limit_s, SEASONS if full or days == 1 else SEASONS[:2]))
            print(rows[-1], flush=True)
            if release and (full or (days == 1 and size in SIZES[2:])):
                seasons = SEASONS if full else SEASONS[:1]
                rows.append(row(size, days, limit_s, seasons, PYTHONPATH=str(release.resolve())))
                print(rows[-1], flush=True)
    header = "Units|Hours|Code|Method|Asked for|Proven|Worst gap|Worst seconds|Peak MB"
    publish(__file__, header.split("|"), rows, PACKAGES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="limits of 120 s, and every season")
    parser.add_argument("--release", type=Path, help="a checkout of the code to compare with")
    parser.add_argument("--solve", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.solve:
        size, days, limit_s = map(int, given.solve[:3])
        solve(size, days, limit_s, given.solve[3:])
    elif given.release and not (given.release / "fcuc_case").is_dir():
        parser.error(f"{given.release} holds no fcuc_case. Give the top folder of a checkout.")
    else:
        report(given.full, given.release)
