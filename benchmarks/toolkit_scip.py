"""Maximise 50 boosted trees of depth 4 on SCIP, beside PySCIPOpt-ML. Times include building."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import pyscipopt
import toolkit_problem as problem
from pyscipopt_ml import add_predictor_constr
from results import publish
from sklearn.ensemble import GradientBoostingRegressor
from toolkit_problem import BUDGET, FEATURES, OUR_LIMIT_S, Run, friedman

import cl_toolkit as cl

PEER_LIMIT_S = 20.0  # five instances then take about two minutes


def maximise(add: Callable[..., Any], trees: Any, limit_s: float) -> Run:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", limit_s)
    x = np.array([[model.addVar(ub=1.0) for _ in range(FEATURES)]])
    model.addCons(pyscipopt.quicksum(x[0]) <= BUDGET)
    start = perf_counter()
    model.setObjective(add(model, trees, x).output[0, 0], "maximize")
    model.optimize()
    seconds = perf_counter() - start
    if not model.getNSols():
        return Run(seconds, finished=False, gap=np.inf)
    value = model.getObjVal()
    bound = model.getDualbound()
    predicted = trees.predict([[model.getVal(each) for each in x[0]]])[0]
    return Run(
        seconds,
        finished=model.getStatus() == "optimal",
        gap=np.inf if model.isInfinity(bound) else problem.relative_gap(value, bound),
        error=abs(value - predicted),
    )


def main() -> None:
    settings = problem.settings(__doc__, PEER_LIMIT_S)
    small = GradientBoostingRegressor(n_estimators=2).fit(*friedman(0))
    for add in (cl.embed, add_predictor_constr):  # so that neither is timed on its imports
        maximise(add, small, settings.time_limit)
    ours, peer = [], []
    for seed in settings.seeds:
        trees = GradientBoostingRegressor(n_estimators=50, max_depth=4, random_state=seed)
        trees.fit(*friedman(seed))
        ours.append(maximise(cl.embed, trees, OUR_LIMIT_S))
        peer.append(maximise(add_predictor_constr, trees, settings.time_limit))
    header = problem.solve_header("PySCIPOpt-ML", settings.time_limit)
    table = [problem.solve_row("50 boosted trees, depth 4", ours, peer)]
    publish(__file__, header, table, ["pyscipopt", "pyscipopt-ml"])


if __name__ == "__main__":
    main()
