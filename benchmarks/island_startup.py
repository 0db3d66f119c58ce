"""Whole commands in fresh processes, against importing scikit-learn's linear models."""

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


def schedules() -> Runs:
    """Schedule each day with an empty cache, and once more with what that left in it."""
    profiles = real_profiles()
    runs: Runs = defaultdict(list)
    for day in DAYS:
        words = "schedule", "--profiles", profiles, "--day", day, "--json"
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                found = in_process(*FCUC, *words, NUMBA_CACHE_DIR=cache)
                runs[f"`fcuc schedule`, {state}"].append(found[1:])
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
    with tempfile.TemporaryDirectory() as folder:
        report(imports() | schedules() | studies(Path(folder)))
