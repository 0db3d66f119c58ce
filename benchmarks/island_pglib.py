"""pglib-uc's RTS-GMLC days to a gap of 0.1%, against Egret's tight model on the same HiGHS.

The instances are in a folder pglib_uc beside FCUC_REFERENCE_DATA. Egret runs if the package
gridx-egret is installed. Each solve has a fresh process, and its time counts from the file.
"""

import argparse
import importlib.util
import json
import sys
import time

from measuring import PACKAGES, in_process, pglib_folder
from results import publish

import fcuc_case as fc

GAP = 1e-3
LIMIT_S = 600
USUAL_DAYS = ("2020-07-06", "2020-12-23")


def ours(path: str) -> tuple[float, float]:
    options = fc.Options(gap=GAP, time_limit_s=LIMIT_S)
    found = fc.schedule(fc.load_island(pglib=path), case="plain", options=options)
    return found.objective_eur, found.bound_eur


def egret(path: str) -> tuple[float, float]:
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData
    from pyomo.contrib.appsi.solvers import Highs

    model = create_tight_unit_commitment_model(
        create_ModelData(path), network_constraints="copperplate_power_flow"
    )
    solver = Highs()
    solver.config.mip_gap = GAP
    solver.config.time_limit = LIMIT_S
    result = solver.solve(model)
    return result.best_feasible_objective, result.best_objective_bound


TOOLS = {"fcuc": ours, "Egret": egret}


def solve(tool: str, path: str) -> None:
    started_s = time.perf_counter()
    cpu_s = time.process_time()
    objective, bound = TOOLS[tool](path)
    seconds = time.perf_counter() - started_s
    print(json.dumps([objective, bound, seconds, time.process_time() - cpu_s]))


def report(every_day: bool) -> None:
    folder = pglib_folder()
    paths = [path for path in sorted(folder.glob("*.json")) if every_day or path.stem in USUAL_DAYS]
    if not paths:
        sys.exit("Put pglib-uc's rts_gmlc files in a folder pglib_uc beside FCUC_REFERENCE_DATA.")
    has_egret = importlib.util.find_spec("egret") is not None
    rows = []
    for path in paths:
        objectives, bounds = [], []
        for tool in TOOLS if has_egret else ["fcuc"]:
            output, _, _ = in_process(__file__, "--solve", tool, path)
            objective, bound, seconds, cpu_s = json.loads(output.strip().splitlines()[-1])
            objectives.append(objective)
            bounds.append(bound)
            costs = f"{objective:,.2f}", f"{bound:,.2f}", f"{1 - bound / objective:.3%}"
            rows.append([path.stem, tool, *costs, f"{seconds:.0f}", f"{cpu_s:.0f}"])
            print(rows[-1], flush=True)
        if max(bounds) > min(objectives) * (1 + 1e-7):
            sys.exit(f"On {path.stem} a bound is above a schedule, so the two models differ.")
    header = "Day|Tool|Objective|Bound|Gap|Seconds|CPU seconds"
    publish(__file__, header.split("|"), rows, (*PACKAGES, *["gridx-egret"] * has_egret))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="every instance in the folder")
    parser.add_argument("--solve", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    solve(*given.solve) if given.solve else report(given.full)
