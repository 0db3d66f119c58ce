"""Whole commands in fresh processes, against importing scikit-learn's linear models."""

import os
import tempfile
from pathlib import Path

from measuring import PACKAGES, in_process, real_profiles
from results import publish

import fcuc_case as fc

FCUC = "-m", "fcuc_case"

if __name__ == "__main__":
    quick = {
        "`import sklearn.linear_model`": ("-c", "import sklearn.linear_model"),
        "`import cl_toolkit`": ("-c", "import cl_toolkit"),
        "The same, with `embed` loaded": ("-c", "from cl_toolkit import embed"),
        "`fcuc --help`": (*FCUC, "--help"),
    }
    runs = {name: sorted(in_process(*w)[1:] for _ in range(5))[2] for name, w in quick.items()}
    # "Cold" has an empty cache, so Numba compiles the simulator and the search first.
    with tempfile.TemporaryDirectory() as folder:
        for state in ("cold", "warm"):
            words = "schedule", "--profiles", real_profiles(), "--json"
            found = in_process(*FCUC, *words, NUMBA_CACHE_DIR=f"{folder}/a")
            runs[f"`fcuc schedule`, {state}"] = found[1:]
            words = "study", "--out", f"{folder}/{state}", "--quiet"
            found = in_process(*FCUC, *words, NUMBA_CACHE_DIR=f"{folder}/b")
            runs[f"`fcuc study`, {state}"] = found[1:]
        cyprus = Path(os.environ["FCUC_REFERENCE_DATA"]).parent / "cyprus"
        files = "--units", cyprus / "units.csv", "--profiles", cyprus / "profiles.csv"
        fc.write_templates(f"{folder}/example", example=True)
        others = {"the worked example": ("--config", f"{folder}/example")}
        others |= {"Cyprus": files} if cyprus.is_dir() else {}
        for name, words in others.items():
            words = "study", *words, "--out", f"{folder}/{name}", "--quiet"
            found = in_process(*FCUC, *words, NUMBA_CACHE_DIR=f"{folder}/b")
            runs[f"`fcuc study` on {name}"] = found[1:]
    base = next(iter(runs.values()))[0]
    rows = [[name, f"{s:.2f}", f"{mb:,.0f}", f"{s / base:.2f}"] for name, (s, mb) in runs.items()]
    header = ["Command", "Seconds", "Peak MB of its largest process", "Time against the first"]
    publish(__file__, header, rows, PACKAGES)
