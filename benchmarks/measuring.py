"""What the island's benchmarks share: clocks, memory and the authors' series."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import fcuc_case as fc

Result = TypeVar("Result")
PACKAGES = ("numpy", "numba", "highspy", "pyomo")

# A child's peak memory starts at its parent's, so a small process stands between them.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print("", time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def in_process(*words: object, **environment: str) -> tuple[str, float, float]:
    """Run Python afresh; return its output, its seconds and its peak memory in MB (on Linux)."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, words)]
    done = subprocess.run(command, stdout=subprocess.PIPE, env=os.environ | environment, check=True)
    output, seconds, kilobytes = done.stdout.decode().rsplit(" ", 2)
    return output, float(seconds), int(kilobytes) / 1024


def published_island(folder: Path) -> fc.Island:
    """Return La Palma with the authors' series: their .inc files, or else a profiles.csv."""
    if (folder / "profiles.csv").exists() and not any(folder.rglob("d_seasons.inc")):
        return fc.load_island(profiles=folder / "profiles.csv")
    island = fc.load_island()
    sources = {**island.sources, "profiles": "the authors' series"}
    # The known answers were worked out on the series to four decimals, a tenth of a kilowatt.
    days = [
        fc.Day(day.name, _rounded(day.demand_mw), _rounded(day.renewables_mw))
        for day in fc.read_published_series(folder)
    ]
    return replace(island, days=tuple(days), sources=sources)


def _rounded(series_mw: tuple[float, ...]) -> list[float]:
    return [round(mw, 4) for mw in series_mw]


def write_profiles(island: fc.Island, folder: Path) -> Path:
    """Write an island's hourly days as a table, for the command line."""
    lines = ["day,hour,demand_mw,renewables_mw"]
    for day in island.days:
        periods = enumerate(zip(day.demand_mw, day.renewables_mw, strict=True), 1)
        lines += [f"{day.name},{hour},{demand},{supply}" for hour, (demand, supply) in periods]
    path = folder / "profiles.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def real_island() -> fc.Island:
    if not (folder := os.environ.get("FCUC_REFERENCE_DATA")):
        sys.exit("Set FCUC_REFERENCE_DATA to the folder with the authors' .inc files.")
    return published_island(Path(folder))


def pglib_folder() -> Path:
    return Path(os.environ.get("FCUC_REFERENCE_DATA", ".")).parent / "pglib_uc"


def real_profiles() -> Path:
    """Return the authors' series as a table that lasts as long as this process."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    return write_profiles(real_island(), Path(folder))
