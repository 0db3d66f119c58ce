"""Compare this code with an earlier commit: the same optima, and the time to the same gap.

Usage: python benchmarks/island_baseline.py [--commit COMMIT] [FAMILY ...]

The commit is exported from git into build/. Each family is solved by both codes in turn, in fresh
processes, after a first solve that compiles. The table is printed, and is no part of the manual.
It fails if one code's lower bound is above the other's schedule, but for a battery, whose rules
have been corrected since the default commit.
"""

import argparse
import io
import json
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from fleets import generated_island, slow
from measuring import in_process, pglib_folder, real_island

import fcuc_case as fc

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "973fd3a"
LIMIT_S = 60
SEASONS = ("summer", "winter", "autumn", "spring")


class Instance(NamedTuple):
    """A day to solve, and the gap to prove."""

    island: fc.Island
    day: str | None = None
    case: str = "III"
    gap: float = 1e-4


def la_palma() -> Iterator[Instance]:
    island = real_island()
    for day in island.days:
        for case in ("I", "II", "III"):
            yield Instance(island, day.name, case)


def battery() -> Iterator[Instance]:
    island = replace(real_island(), batteries=(fc.Battery(name="B", power_mw=4, energy_mwh=8),))
    for season in SEASONS:
        for case in ("I", "III"):
            yield Instance(island, f"{season}-4", case)


def slow_ramps() -> Iterator[Instance]:
    island = slow(real_island())
    for season in SEASONS:
        for number in (1, 4, 7):
            yield Instance(island, f"{season}-{number}")


def forty_units() -> Iterator[Instance]:
    # A day's time turns on the luck of its local searches, so one fleet says little.
    for size in (39, 40, 41):
        for season in SEASONS:
            yield Instance(generated_island(size, 1, season), gap=0.005)


def pglib() -> Iterator[Instance]:
    for day in ("2020-07-06", "2020-12-23"):
        yield Instance(fc.load_island(pglib=pglib_folder() / f"{day}.json"), None, "plain", 0.001)


FAMILIES: dict[str, Callable[[], Iterator[Instance]]] = {
    "la-palma": la_palma,
    "battery": battery,
    "slow-ramps": slow_ramps,
    "40-units": forty_units,
    "pglib-uc": pglib,
}


def solve(instance: Instance, limit_s: float) -> list[float]:
    estimator = None if instance.case == "plain" else "paper"
    options = fc.Options(gap=instance.gap, time_limit_s=limit_s)
    found = fc.schedule(instance.island, instance.day, instance.case, estimator, options=options)
    return [found.solve_seconds, found.objective_eur, found.bound_eur, found.gap]


def solve_family(name: str) -> None:
    warnings.simplefilter("ignore", fc.FcucWarning)
    instances = list(FAMILIES[name]())
    if name != "pglib-uc":  # which needs no compiled code
        solve(instances[-1], limit_s=2)
    print(json.dumps([solve(instance, LIMIT_S) for instance in instances]))


def exported(commit: str) -> Path:
    """Return a folder with the packages of a commit. It is kept, with what it has compiled."""

    def git(*words: str) -> bytes:
        return subprocess.run(["git", *words], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout

    name = git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    folder = ROOT / "build" / "baselines" / name
    if not folder.exists():
        archive = git("archive", "--format=zip", name, "cl_toolkit", "fcuc_case")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def compare(name: str, baseline: Path) -> bool:
    """Print a family's row, and tell whether the two codes agree."""
    outputs = [
        in_process(__file__, "--solve", name, PYTHONPATH=str(folder))[0]
        for folder in (baseline, ROOT)
    ]
    (old_s, old_eur, old_bound_eur, old_gap), (seconds, eur, bound_eur, gap) = (
        np.array(json.loads(output)).T for output in outputs
    )
    cells = [
        name,
        len(seconds),
        f"{np.abs(eur - old_eur).max():,.4f}",
        f"{old_gap.max():.3%}, {gap.max():.3%}",
        f"{old_s.sum():.1f}, {seconds.sum():.1f}",
        f"{seconds.sum() / old_s.sum():.2f}",
        f"{np.median(seconds / old_s):.2f}, {np.max(seconds / old_s):.2f}",
    ]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
    enclosed = np.maximum(bound_eur, old_bound_eur) <= np.minimum(eur, old_eur) * (1 + 1e-7)
    return bool(enclosed.all()) or name == "battery"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", help=f"some of {', '.join(FAMILIES)}; all if none")
    parser.add_argument("--commit", default=RELEASE, help="the baseline; by default %(default)s")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.solve:
        solve_family(given.solve)
        sys.exit()
    if unknown := set(given.families) - set(FAMILIES):
        parser.error(f"No family is named {', '.join(unknown)}. Choose: {', '.join(FAMILIES)}.")
    print(
        "| Family | Days | Costs apart, EUR | Worst gap: then, now | Seconds: then, now "
        "| Ratio | A day's ratio: median, worst |"
    )
    baseline = exported(given.commit)
    differing = [name for name in given.families or FAMILIES if not compare(name, baseline)]
    if differing:
        sys.exit(f"A lower bound is above the other code's schedule in: {', '.join(differing)}.")
