"""Whole commands in fresh processes, against importing scikit-learn's linear models.

With --release, the code in that folder makes the same schedules, in turn with this code.
"""

import argparse
import os
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from measuring import PACKAGES, in_process, real_profiles
from results import publish

import fcuc_case as fc

# -P keeps the working folder from hiding the code that is meant.
FCUC = "-P", "-m", "fcuc_case"
DAYS = ("summer-4", "winter-1", "spring-3", "autumn-6", "winter-5")

# Seconds and peak MB, by the title of a row.
Runs = dict[str, list[tuple[float, float]]]


def imports() -> Runs:
    quick = {
        "`import sklearn.linear_model`": ("-c", "import sklearn.linear_model"),
        "`import cl_toolkit`": ("-c", "import cl_toolkit"),
        "The same, with `embed` loaded": ("-c", "from cl_toolkit import embed"),
        "`fcuc --help`": (*FCUC, "--help"),
    }
    return {name: [in_process(*words)[1:] for _ in range(5)] for name, words in quick.items()}


def schedules(release: Path | None) -> Runs:
    """Schedule each day with an empty cache, and once more with what that left in it."""
    codes = {"`fcuc schedule`": {}}
    if release:
        codes["The release's"] = {"PYTHONPATH": str(release.resolve())}
    profiles = real_profiles()
    runs: Runs = defaultdict(list)
    for day in DAYS:
        words = "schedule", "--profiles", profiles, "--day", day, "--json"
        for name, where in codes.items():
            with tempfile.TemporaryDirectory() as cache:
                for state in ("cold", "warm"):
                    found = in_process(*FCUC, *words, NUMBA_CACHE_DIR=cache, **where)
                    runs[f"{name}, {state}"].append(found[1:])
    return runs


def studies(folder: Path) -> Runs:
    """Run the studies on one cache, which the first begins."""
    fc.write_templates(folder / "example", example=True)
    islands = {
        ", cold": (),
        ", warm": (),
        " on the worked example": ("--config", folder / "example"),
    }
    cyprus = Path(os.environ["FCUC_REFERENCE_DATA"]).parent / "cyprus"
    if cyprus.is_dir():
        files = "--units", cyprus / "units.csv", "--profiles", cyprus / "profiles.csv"
        islands[" on Cyprus"] = files
    runs = {}
    for number, (name, island) in enumerate(islands.items()):
        words = "study", *island, "--out", folder / str(number), "--quiet"
        found = in_process(*FCUC, *words, NUMBA_CACHE_DIR=str(folder / "cache"))
        runs[f"`fcuc study`{name}"] = [found[1:]]
    return runs


def report(runs: Runs) -> None:
    medians_s = {name: statistics.median(s for s, _ in some) for name, some in runs.items()}
    base_s = next(iter(medians_s.values()))
    rows = []
    for name, some in runs.items():
        seconds, memory_mb = zip(*some, strict=True)
        times = f"{medians_s[name]:.2f}", f"{max(seconds):.2f}"
        rows.append(
            [name, len(some), *times, f"{max(memory_mb):,.0f}", f"{medians_s[name] / base_s:.2f}"]
        )
    header = "Command|Runs|Median s|Slowest s|Peak MB of its largest process|Against the first"
    publish(__file__, header.split("|"), rows, PACKAGES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of the code to compare with")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        report(imports() | schedules(given.release) | studies(Path(folder)))
