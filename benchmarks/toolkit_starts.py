"""Good solutions for large embeddings: 10 s of find_start, and then 10 s of HiGHS.

Beside them stand a plain local search on ``predict``, and the best that HiGHS alone, OMLT on HiGHS
and PySCIPOpt-ML on SCIP find in 20 s. Building is not timed. Two runs go on at a time, each in a
process of its own on one thread.

Name some cases to run only those. Runs are kept in ``--runs``, and the table is written once that
folder holds them all.
"""

import argparse
import json
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import mkdtemp
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from results import publish
from sklearn.base import clone
from sklearn.datasets import load_digits, make_friedman1
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor

import cl_toolkit as cl

SEEDS = range(1, 6)  # the search's constants were chosen on seed 0
RIVAL_SEEDS = SEEDS[:1]  # the rivals use all their time, and some build for longer still
RIVALS = ("alone", "omlt", "scip")
LIMIT_S = 20.0
KILLED_AFTER_S = 50.0  # with building
FEATURES = 10
BUDGET = 3  # for the sum of a row's inputs, on average
PRICES = np.linspace(1, 2, FEATURES)
NETWORK = MLPRegressor(hidden_layer_sizes=(32, 32), max_iter=500)
BOOSTING = GradientBoostingRegressor(n_estimators=50, max_depth=4)
CASES = {  # title, estimator, rows
    "network": ("Network 3 x 100", MLPRegressor(hidden_layer_sizes=(100,) * 3), 1),
    "forest": ("Default random forest", RandomForestRegressor(), 1),
    "networks": ("Network 32 x 32, 24 rows", NETWORK, 24),
    "boosting": ("50 boosted trees, 24 rows", BOOSTING, 24),
    "cost": ("Least cost for given outputs", BOOSTING, 24),
    "binaries": ("Three inputs a row, by binaries", NETWORK, 24),
    "image": ("Adversarial digit", MLPClassifier(hidden_layer_sizes=(256, 256)), 1),
}
WITH_PEERS = ("network", "forest", "networks", "boosting")
DEMAND = 15 + 5 * np.sin(np.arange(24) / 24 * 2 * np.pi)  # the least output of each row, for "cost"
REACH = 0.15  # by which each pixel of a digit may change


def fit(case: str, seed: int, folder: Path) -> Any:
    path = folder / f"{case}-{seed}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    estimator = clone(CASES[case][1]).set_params(random_state=seed)
    if case == "image":
        images, digits = load_digits(return_X_y=True)
        fitted = estimator.fit(images[100:] / 16, digits[100:])
    else:
        fitted = estimator.fit(*make_friedman1(2000, FEATURES, noise=1, random_state=seed))
    path.write_bytes(pickle.dumps(fitted))
    return fitted


def local_search(case: str, fitted: Any, seed: int) -> float:
    """Try 40 random changes to each row, 400 times over with ever smaller steps."""
    rng = np.random.default_rng(seed)
    rows = CASES[case][2]
    every_row = np.arange(rows)
    x = np.full((rows, FEATURES), 1.0 if case == "cost" else BUDGET / FEATURES)
    if case == "cost":
        x[:, :2] = 0.7  # where the function is greatest, so that every row starts feasible
    for step in np.geomspace(0.5, 0.005, 400):
        shape = (rows, 40, FEATURES)
        changes = step * rng.normal(size=shape) * (rng.uniform(size=shape) < 0.3)
        changes[:, 0] = 0.0
        trials = np.clip(x[:, None] + changes, 0, 1)
        if case == "binaries":
            np.put_along_axis(trials, np.argsort(trials)[..., :-BUDGET], 0.0, axis=2)
        trials /= 1.0 if case == "cost" else np.maximum(trials.sum(2, keepdims=True) / BUDGET, 1)
        merit = fitted.predict(trials.reshape(-1, FEATURES)).reshape(rows, -1)
        if case == "cost":
            merit = np.where(merit >= DEMAND[:, None], -trials @ PRICES, -np.inf)
        x = trials[every_row, merit.argmax(axis=1)]
    return float(abs(merit.max(axis=1).sum()))


def attackable_image(fitted: Any, seed: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the box round an unseen digit, and a wrong class that gradient steps reach in it."""
    for image in load_digits().data[10 * seed : 100] / 16:
        lower, upper = np.clip([image - REACH, image + REACH], 0, 1)
        label = np.argsort(fitted.predict_proba([image])[0])[-2]
        for _ in range(40):
            chance = fitted.predict_log_proba(np.vstack([image, image + 1e-5 * np.eye(64)]))[
                :, label
            ]
            image = np.clip(image + REACH / 8 * np.sign(chance[1:] - chance[0]), lower, upper)
        if fitted.predict([image])[0] == label:
            return lower, upper, label
    raise SystemExit("No digit can be attacked.")


def on_highs(case: str, fitted: Any, seed: int, search_s: float) -> dict[str, Any]:
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 1)
    if case == "image":
        lower, upper, label = attackable_image(fitted, seed)
        pixels = model.addVariables(64, lb=lower.tolist(), ub=upper.tolist())
        embedding = cl.embed(model, fitted, pixels, label=label, tighten=False)
    else:
        x = np.array(model.addVariables(CASES[case][2], FEATURES, ub=1))
        embedding = cl.embed(model, fitted, x)
        y = embedding.output[:, 0]
        if case == "cost":
            model.addConstrs(output >= least for output, least in zip(y, DEMAND, strict=True))
            model.setObjective((x * PRICES).sum())
        else:
            model.addConstr(x.sum() <= BUDGET * len(x))
            model.setObjective(y.sum(), highspy.ObjSense.kMaximize)
        if case == "binaries":
            used = model.addBinaries(*x.shape)
            model.addConstrs(x[at] <= used[at] for at in np.ndindex(x.shape))
            model.addConstrs(row.sum() <= BUDGET for row in used)

    began = perf_counter()
    start = cl.find_start(model, embedding, time_limit=search_s) if search_s else None
    searched = perf_counter() - began
    model.setOptionValue("time_limit", LIMIT_S - search_s)
    model.run()
    run = {"searched": searched, "seconds": perf_counter() - began}
    if model.getSolution().value_valid and np.isfinite(model.getObjectiveValue()):
        run |= {"objective": model.getObjectiveValue(), "verified": embedding.verify().passed}
    return run | {"start": start and start.objective}


def on_omlt(fitted: Any, rows: int) -> np.ndarray | None:
    import pyomo.environ as pyo
    import toolkit_omlt as omlt

    omlt.FEATURES = FEATURES
    omlt.BOX = dict.fromkeys(range(FEATURES), (0.0, 1.0))
    definition = (omlt.omlt_network if hasattr(fitted, "coefs_") else omlt.omlt_trees)(fitted)
    model = pyo.ConcreteModel()
    model.row = pyo.Block(range(rows))
    x, y = zip(*(omlt.with_omlt(*definition, row) for row in model.row.values()), strict=True)
    model.budget = pyo.Constraint(expr=sum(map(sum, x)) <= BUDGET * rows)
    model.goal = pyo.Objective(expr=sum(y), sense=pyo.maximize)
    result = omlt.SolverFactory("highs").solve(
        model,
        time_limit=LIMIT_S,
        threads=1,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if result.incumbent_objective is None:
        return None
    result.solution_loader.load_vars()
    return np.array([[each.value for each in row] for row in x])


def on_scip(fitted: Any, rows: int) -> np.ndarray | None:
    import pyscipopt
    from pyscipopt_ml import add_predictor_constr

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", LIMIT_S)
    x = np.array([[model.addVar(ub=1.0) for _ in range(FEATURES)] for _ in range(rows)])
    model.addCons(pyscipopt.quicksum(x.flat) <= BUDGET * rows)
    y = add_predictor_constr(model, fitted, x).output
    model.setObjective(pyscipopt.quicksum(y.flat), "maximize")
    model.optimize()
    return np.vectorize(model.getVal)(x) if model.getNSols() else None


def one_run(case: str, method: str, seed: int, folder: Path) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    fitted = fit(case, seed, folder)
    if method == "local":
        return {"objective": local_search(case, fitted, seed)}
    if method in ("ours", "alone"):
        return on_highs(case, fitted, seed, LIMIT_S / 2 if method == "ours" else 0.0)
    x = (on_omlt if method == "omlt" else on_scip)(fitted, CASES[case][2])
    return {} if x is None else {"objective": fitted.predict(x).sum()}


def runs_of(case: str) -> list[tuple[str, str, int]]:
    if case == "image":
        return [(case, method, seed) for method in ("ours", "alone") for seed in SEEDS]
    rivals = RIVALS if case in WITH_PEERS else RIVALS[:1]
    own = [(case, method, seed) for method in ("local", "ours") for seed in SEEDS]
    return own + [(case, method, seed) for method in rivals for seed in RIVAL_SEEDS]


def path_of(folder: Path, run: tuple[str, str, int]) -> Path:
    return folder / "{}-{}-{}.json".format(*run)


def in_process(folder: Path, run: tuple[str, str, int]) -> None:
    command = [sys.executable, __file__, "--runs", str(folder), "--one", *map(str, run)]
    try:
        subprocess.run(command, check=True, timeout=KILLED_AFTER_S)
    except subprocess.TimeoutExpired:
        path_of(folder, run).write_text(json.dumps({"killed": True}))
    print(*run, path_of(folder, run).read_text(), flush=True)


def spell(run: dict[str, Any] | None) -> str:
    if run is None:
        return "not run"
    if "objective" in run:
        return f"{run['objective']:.1f}"
    return f"stopped at {KILLED_AFTER_S:.0f} s" if "killed" in run else "none"


def report(runs: dict[tuple[str, str, int], dict[str, Any]]) -> None:
    packages = ["highspy", "omlt", "pyscipopt", "pyscipopt-ml"]
    table = []
    for case in [each for each in CASES if each != "image"]:
        ours = [runs[case, "ours", seed] for seed in SEEDS]
        local = [runs[case, "local", seed]["objective"] for seed in SEEDS]
        sign = -1 if case == "cost" else 1
        lead = [sign * (run["objective"] / best - 1) for run, best in zip(ours, local, strict=True)]
        table.append(
            [
                CASES[case][0],
                f"{sum(run['verified'] for run in ours)} of {len(ours)}",
                f"{median(lead):+.1%} / {min(lead):+.1%}",
                f"{max(run['searched'] for run in ours):.1f} / "
                f"{max(run['seconds'] for run in ours):.1f}",
                *(spell(runs.get((case, method, SEEDS[0]))) for method in ("ours", *RIVALS)),
            ]
        )
    header = ["Case", "Verified", "Lead over the local search: median / worst"]
    header += ["Longest search / with the solver (s)", f"Seed {SEEDS[0]}: ours", "HiGHS alone"]
    publish(__file__, [*header, "OMLT", "PySCIPOpt-ML"], table, packages)

    table = []
    for seed in SEEDS:
        ours, alone = (runs["image", method, seed] for method in ("ours", "alone"))
        over = "" if "objective" in alone else "over "
        times = [f"{ours['seconds']:.2f}", f"{over}{alone['seconds']:.1f}"]
        ratio = f"{over}{alone['seconds'] / ours['seconds']:.0f}"
        table.append([seed, "yes" if ours["verified"] else "no", *times, ratio])
    header = ["Seed", "Verified", "With find_start (s)", "HiGHS alone (s)", "Times faster"]
    publish(__file__, header, table, packages[:1], "image")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--runs", type=Path, help="a folder that keeps finished runs")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    folder = options.runs or Path(mkdtemp())
    folder.mkdir(exist_ok=True)
    if options.one:
        run = (*options.one[:2], int(options.one[2]))
        path_of(folder, run).write_text(json.dumps(one_run(*run, folder)))
        return
    wanted = [run for case in options.cases for run in runs_of(case)]
    with ThreadPoolExecutor(2) as pool:
        missing = [run for run in wanted if not path_of(folder, run).exists()]
        list(pool.map(lambda run: in_process(folder, run), missing))
    paths = {run: path_of(folder, run) for case in CASES for run in runs_of(case)}
    if all(path.exists() for path in paths.values()):
        report({run: json.loads(path.read_text()) for run, path in paths.items()})


if __name__ == "__main__":
    main()
