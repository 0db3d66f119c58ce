"""Maximise ensembles and ReLU networks in Pyomo on HiGHS, beside OMLT. Times include building.

OMLT reads trees from ONNX. That graph and its network definitions are made outside its time,
while our conversion counts in ours. Both use big-M formulations.
"""

import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
import toolkit_problem as problem
from omlt import OmltBlock
from omlt.gbt import GBTBigMFormulation, GradientBoostedTreeModel
from omlt.neuralnet import NetworkDefinition, ReluBigMFormulation
from omlt.neuralnet.layer import DenseLayer, InputLayer
from onnx import helper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from results import publish
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from toolkit_problem import BUDGET, FEATURES, OUR_LIMIT_S, Run, friedman

import cl_toolkit as cl

BOX = dict.fromkeys(range(FEATURES), (0.0, 1.0))
PEER_LIMIT_S = 6.0  # five instances of each case then take about two minutes
CASES = {
    "50 boosted trees, depth 4": GradientBoostingRegressor(n_estimators=50, max_depth=4),
    "Forest of 20, depth 5": RandomForestRegressor(n_estimators=20, max_depth=5),
    "Network 64": MLPRegressor(hidden_layer_sizes=(64,)),
    "Network 32 x 32 x 32": MLPRegressor(hidden_layer_sizes=(32, 32, 32)),
}


def omlt_trees(fitted: Any) -> tuple[Callable[[], Any], float]:
    """Return a maker of OMLT's formulation, and the constant that it leaves out."""
    boosted = hasattr(fitted, "init_")
    members = [member.tree_ for member in np.ravel(fitted.estimators_)]
    weight = fitted.learning_rate if boosted else 1 / len(members)
    tree = np.concatenate([np.full(each.node_count, at) for at, each in enumerate(members)])
    node = np.concatenate([np.arange(each.node_count) for each in members])
    left, right, feature, threshold, value = (
        np.concatenate([np.ravel(getattr(each, name)) for each in members])
        for name in ("children_left", "children_right", "feature", "threshold", "value")
    )
    leaf = left < 0
    ensemble = helper.make_node(
        "TreeEnsembleRegressor",
        ["x"],
        ["y"],
        domain="ai.onnx.ml",
        nodes_treeids=tree.tolist(),
        nodes_nodeids=node.tolist(),
        nodes_featureids=np.where(leaf, 0, feature).tolist(),
        nodes_values=np.where(leaf, 0.0, threshold).tolist(),
        nodes_modes=np.where(leaf, "LEAF", "BRANCH_LEQ").tolist(),
        nodes_truenodeids=np.where(leaf, 0, left).tolist(),
        nodes_falsenodeids=np.where(leaf, 0, right).tolist(),
        target_treeids=tree[leaf].tolist(),
        target_nodeids=node[leaf].tolist(),
        target_ids=[0] * int(leaf.sum()),
        target_weights=(weight * value[leaf]).tolist(),
    )
    x = helper.make_tensor_value_info("x", 1, [None, FEATURES])
    y = helper.make_tensor_value_info("y", 1, [None, 1])
    graph = helper.make_model(helper.make_graph([ensemble], "trees", [x], [y]))
    definition = GradientBoostedTreeModel(graph, scaled_input_bounds=BOX)
    return partial(GBTBigMFormulation, definition), fitted.init_.constant_.item() if boosted else 0


def omlt_network(fitted: Any) -> tuple[Callable[[], Any], float]:
    definition, before = NetworkDefinition(scaled_input_bounds=BOX), InputLayer([FEATURES])
    definition.add_layer(before)
    for coef, bias in zip(fitted.coefs_, fitted.intercepts_, strict=True):
        activation = "linear" if coef is fitted.coefs_[-1] else "relu"
        layer = DenseLayer([len(coef)], [len(bias)], coef, bias, activation=activation)
        definition.add_layer(layer)
        definition.add_edge(before, layer)
        before = layer
    return partial(ReluBigMFormulation, definition), 0.0


def with_omlt(formulation: Callable[[], Any], constant: float, model: Any) -> tuple[list, Any]:
    model.learned = OmltBlock()
    model.learned.build_formulation(formulation())
    return [model.learned.inputs[at] for at in range(FEATURES)], model.learned.outputs[0] + constant


def with_ours(fitted: Any, model: Any) -> tuple[list, Any]:
    model.x = pyo.Var(range(FEATURES), bounds=(0, 1))
    return list(model.x.values()), cl.embed(model, fitted, model.x).output[0, 0]


def maximise(build: Callable[..., Any], fitted: Any, limit_s: float) -> Run:
    start = perf_counter()
    model = pyo.ConcreteModel()
    x, y = build(model)
    model.budget = pyo.Constraint(expr=sum(x) <= BUDGET)
    model.goal = pyo.Objective(expr=y, sense=pyo.maximize)
    result = SolverFactory("highs").solve(
        model, time_limit=limit_s, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    seconds = perf_counter() - start
    if result.incumbent_objective is None:
        return Run(seconds, finished=False, gap=np.inf)
    result.solution_loader.load_vars()
    return Run(
        seconds,
        finished=result.termination_condition == TerminationCondition.convergenceCriteriaSatisfied,
        gap=problem.relative_gap(result.incumbent_objective, result.objective_bound),
        error=abs(model.goal() - fitted.predict([[each.value for each in x]])[0]),
    )


def main() -> None:
    settings = problem.settings(__doc__, PEER_LIMIT_S)
    warnings.simplefilter("ignore", ConvergenceWarning)
    small = MLPRegressor(hidden_layer_sizes=(2, 2), max_iter=1, random_state=0).fit(*friedman(0))
    for build in (partial(with_ours, small), partial(with_omlt, *omlt_network(small))):
        maximise(build, small, settings.time_limit)  # so that neither is timed on its imports
    table = []
    for name, estimator in CASES.items():
        ours, peer = [], []
        for seed in settings.seeds:
            fitted = estimator.set_params(random_state=seed).fit(*friedman(seed))
            definition = (omlt_network if hasattr(fitted, "coefs_") else omlt_trees)(fitted)
            ours.append(maximise(partial(with_ours, fitted), fitted, OUR_LIMIT_S))
            peer.append(maximise(partial(with_omlt, *definition), fitted, settings.time_limit))
        table.append(problem.solve_row(name, ours, peer))
    header = problem.solve_header("OMLT", settings.time_limit)
    publish(__file__, header, table, ["highspy", "pyomo", "omlt"])


if __name__ == "__main__":
    main()
