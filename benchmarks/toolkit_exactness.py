"""Count the solves in which a solver's tolerances spoil an embedded tree."""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest import mock

from results import publish

from cl_toolkit.formulation.builder import Formulation

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.cl_toolkit import solvers, stress

# The tests take their seeds from 0 on.
FIRST_SEED = 10_000
LIMIT_S = 30.0
BASELINE = "gauges left continuous"
SETTINGS = ["default", "`margin=1e-5`", BASELINE]
GROUPS = {
    "One prediction": stress.KINDS[:5],
    "Two linked predictions": stress.KINDS[5:],
    "Twelve periods with ramps": ["schedule"],
    "LightGBM, 95% zeros": ["mostly zero"],
}
# For each row of the second table: where the inputs are, and the least and greatest range.
PINS = {
    "Before `embed`, next to a threshold": ("beside, before", 0, 1e7),
    "After, 2e-5 from a threshold": ("clear, after", 0, 1e7),
    "After, on a threshold, range up to 100": ("on, after", 0, 100),
    "After, on a threshold, range 1,000 or 1e5": ("on, after", 1e3, 1e7),
}


def limited(engine: type, setter: str, option: str) -> Callable[[], Any]:
    def start() -> Any:
        solver = engine()
        getattr(solver.model, setter)(option, LIMIT_S)
        return solver

    return start


ENGINES = {
    "HiGHS": limited(solvers.Highs, "setOptionValue", "time_limit"),
    "Gurobi": limited(solvers.Gurobi, "setParam", "TimeLimit"),
    "SCIP": limited(solvers.Scip, "setParam", "limits/time"),
}


def solve(
    engine: Callable[[], Any], seed: int, kind: str, setting: str
) -> tuple[float | None, bool, float]:
    """Return the optimum, whether it verifies, and the seconds taken."""
    options = {"margin": 1e-5} if "margin" in setting else {}
    gauges = Formulation.variables if setting == BASELINE else Formulation.gauges
    start = perf_counter()
    with mock.patch.object(Formulation, "gauges", gauges):
        best, made = stress.free(engine, seed, kind, **options)
    return best, best is None or all(each.verify() for each in made), perf_counter() - start


def free(seed: int) -> Counter:
    """Solve one seed's problems. An optimum is missed if another solver verifies a better one."""
    stress.case(seed)
    counts: Counter = Counter()
    for group, kinds in GROUPS.items():
        for kind, setting in ((kind, setting) for kind in kinds for setting in SETTINGS):
            results = {name: solve(engine, seed, kind, setting) for name, engine in ENGINES.items()}
            verified = [best for best, passed, _ in results.values() if passed and best is not None]
            for name, (best, passed, seconds) in results.items():
                missed = any(best is None or best > each + 1e-3 for each in verified)
                outcome = "failed" if not passed else "missed" if missed else "right"
                counts[group, setting, name, outcome] += 1
                counts[group, setting, name, "seconds"] += seconds
                if outcome != "right" and setting != BASELINE:
                    print(
                        f"seed {seed}, {kind}, {setting}, {name}: {outcome}, at {best}", flush=True
                    )
    return counts


def pinned(seed: int) -> Counter:
    scale = stress.case(seed).scale
    return Counter(
        (row, name, stress.pinned(engine, seed, where))
        for row, (where, least, most) in PINS.items()
        for name, engine in ENGINES.items()
        if least <= scale <= most
    )


def total(task: Callable[[int], Counter], seeds: int) -> Counter:
    # Some bounds are so much wider than the data that `embed` warns.
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return sum(pool.map(task, range(FIRST_SEED, FIRST_SEED + seeds)), Counter())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=126, help="pinned inputs take 5 times as many")
    seeds, packages = parser.parse_args().seeds, ["highspy", "gurobipy", "pyscipopt"]

    counts, table = total(free, seeds), []
    for group, kinds in GROUPS.items():
        for setting in SETTINGS:
            row = [f"{group}: {seeds * len(kinds)}" if setting == SETTINGS[0] else "", setting]
            for name in ENGINES:
                key = group, setting, name
                ratio = counts[*key, "seconds"] / counts[group, BASELINE, name, "seconds"]
                row.append(f"{counts[*key, 'failed']} / {counts[*key, 'missed']} ({ratio:.1f}x)")
            table.append(row)
    publish(__file__, ["Problems", "Setting", *ENGINES], table, packages)

    counts, table = total(pinned, 5 * seeds), []
    for row in PINS:
        size = sum(count for key, count in counts.items() if key[:2] == (row, "HiGHS"))
        cells = [f"{counts[row, n, 'wrong']} / {counts[row, n, 'infeasible']}" for n in ENGINES]
        table.append([f"{row}: {size}", *cells])
    publish(__file__, ["Inputs held by rows", *ENGINES], table, packages, part="pinned")


if __name__ == "__main__":
    main()
