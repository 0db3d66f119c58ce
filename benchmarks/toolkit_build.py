"""Time to build 60 trees of depth 6 over 12 rows in gurobipy, beside gurobi-machinelearning."""

import gc
from collections.abc import Callable
from time import process_time
from typing import Any

import gurobipy as gp
import numpy as np
from gurobi_ml import add_predictor_constr
from results import publish
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from toolkit_problem import FEATURES, Run, friedman, seconds, settings, times_faster

import cl_toolkit as cl

ROWS = 12
CASES = {
    "Random forest": RandomForestRegressor(n_estimators=60, max_depth=6),
    "Gradient boosting": GradientBoostingRegressor(n_estimators=60, max_depth=6),
}


def build(add: Callable[..., Any], trees: Any, rows: int) -> tuple[Run, tuple[int, int]]:
    """Return the CPU time, and the numbers of variables and of constraints."""
    gc.collect()  # so that neither pays for the other's last model
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        x = model.addMVar((rows, FEATURES), ub=1.0)
        start = process_time()
        add(model, trees, x)
        model.update()
        run = Run(process_time() - start)
        return run, (model.NumVars, model.NumConstrs + model.NumGenConstrs)


def median_size(sizes: tuple[tuple[int, int], ...]) -> str:
    return " / ".join(f"{count:,.0f}" for count in np.median(sizes, axis=0))


def main() -> None:
    seeds = settings(__doc__).seeds
    small = GradientBoostingRegressor(n_estimators=2).fit(*friedman(0))
    for add in (cl.embed, add_predictor_constr):  # so that neither is timed on its imports
        build(add, small, 1)
    table = []
    for name, estimator in CASES.items():
        our_builds, peer_builds = [], []
        for seed in seeds:
            trees = estimator.set_params(random_state=seed).fit(*friedman(seed))
            our_builds.append(build(cl.embed, trees, ROWS))
            peer_builds.append(build(add_predictor_constr, trees, ROWS))
        ours, our_sizes = zip(*our_builds, strict=True)
        peer, peer_sizes = zip(*peer_builds, strict=True)
        times = [times_faster(ours, peer), seconds(ours), seconds(peer)]
        sizes = [median_size(our_sizes), median_size(peer_sizes)]
        table.append([f"{name}, {len(seeds)} instances", *times, *sizes])
    header = [
        "Model",
        "Times faster: median / worst",
        "Ours (CPU s): median / worst",
        "gurobi-machinelearning (CPU s): median / worst",
        "Our variables / constraints",
        "Its variables / constraints",
    ]
    publish(__file__, header, table, ["gurobipy", "gurobi-machinelearning"])


if __name__ == "__main__":
    main()
