"""What a researcher does with the model: read it, write it out, add to it."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import cl_toolkit as cl
import fcuc_case as fc
from fcuc_case.dynamics.outage import deficit_mw
from fcuc_case.learning.features import FEATURES
from fcuc_case.system.fleet import gain_mw_hz
from tests.fcuc_case.islands import day, real_world, tobit, unit

EXACT = fc.Options(gap=1e-7)
METHODS = ["auto", "milp", "printed"]


def small(names=("coal", "gas", "twin")):
    prices = dict(zip(names, (50, 80, 80), strict=True))
    units = [unit(name, 10, p_min_mw=1, inertia_s=9, cost_eur_mwh=p) for name, p in prices.items()]
    return fc.Island(units, [day([9, 12])])


def test_the_model_has_names_and_the_schedules_optimum():
    model = fc.build_model(small(), None, "III", tobit())
    assert str(model.balance[2].expr).startswith("output_mw[2,coal] + output_mw[2,gas]")
    assert list(model.online) == [(t, name) for t in (1, 2) for name in small().names]
    pyo.SolverFactory("highs").solve(model)
    found = fc.schedule(small(), None, "III", tobit())
    assert pyo.value(model.cost) == pytest.approx(found.objective_eur, rel=1e-4)


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize(
    "island",
    [small(("Güímar 1", "a b", "a,b")), real_world(5, cycling=True), real_world(2, ramps=True)],
    ids=["names", "battery", "ramps"],
)
def test_a_written_model_has_the_same_optimum(island, ending, tmp_path):
    path = tmp_path / f"day.{ending}"
    options = replace(EXACT, curtail=True)
    found = fc.schedule(island, None, "III", tobit(), options=options, write_model=path)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.setOptionValue("mip_rel_gap", 1e-7)
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(found.objective_eur, rel=1e-6)
    assert {"online(1_Guimar_1)", "online(1_U0)"} & set(solver.getLp().col_names_)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(fc.InputError, match=r"\.lp or \.mps"):
        fc.schedule(small(), case="I", write_model=tmp_path / "day.txt")


def extended(extend, method="auto"):
    return fc.schedule(small(), case="I", options=replace(EXACT, method=method), extend=extend)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_binds_and_the_function_runs_once(method):
    calls = []

    def cap(model):
        calls.append(model)
        model.cap = pyo.Constraint(expr=sum(model.output_mw[:, "coal"]) <= 10)

    found = extended(cap, method)
    assert (found.status, len(calls)) == ("optimal", 1)
    assert found.objective_eur == pytest.approx(10 * 50 + 11 * 80)


@pytest.mark.parametrize("method", METHODS)
def test_twins_can_be_told_apart(method):
    def favour(model):
        model.online[1, "gas"].fix(0)
        model.busy = pyo.Constraint(expr=model.output_mw[2, "twin"] >= 5)

    found = extended(favour, method)
    assert found.dispatch_mw.to_numpy() == pytest.approx(np.array([[8, 0, 1], [6, 1, 5]]))


@pytest.mark.parametrize("method", METHODS)
def test_costs_and_integers_of_ones_own(method):
    def trade(model):
        model.permits = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.cover = pyo.Constraint(expr=sum(model.output_mw[:, "coal"]) <= 7 * model.permits)
        model.cost.expr += 150 * model.permits - 5000

    found = extended(trade, method)
    assert found.operation_cost_eur == pytest.approx(14 * 50 + 7 * 80)
    assert found.extension_cost_eur == pytest.approx(2 * 150 - 5000)
    assert (found.status, found.bound_eur) == ("optimal", pytest.approx(found.objective_eur))


def test_the_audit_still_runs():
    with pytest.raises(fc.SolverError, match=r"failed its audit.*off the demand"):
        extended(lambda model: model.balance.deactivate(), "printed")


@pytest.mark.parametrize(
    ("row", "error", "message"),
    [
        (lambda m: m.output_mw[1, "coal"] >= 11, fc.InfeasibleError, "rows that extend adds"),
        (lambda m: m.output_mw[1, "coal"] ** 2 <= 9, fc.InputError, "only linear rows"),
    ],
)
def test_a_bad_extension_is_blamed(row, error, message):
    with pytest.raises(error, match=message):
        extended(lambda model: model.add_component("mine", pyo.Constraint(expr=row(model))))


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_the_solvers_log_goes_to_standard_error(solver, capfd):
    pytest.importorskip({"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}[solver])
    options = fc.Options(method="printed", solver=solver, solver_log=True)
    fc.schedule(small(), case="I", options=options)
    printed = capfd.readouterr()
    assert "presol" in printed.err.lower()
    assert printed.out == ""


@dataclass(frozen=True)
class Untraceable(cl.LearnedConstraint):
    n_inputs = 1
    n_outputs = 1
    feature_names = ("rocof_hz_s",)

    def evaluate(self, x):
        return 2.5 * x - 0.5

    def formulate(self, formulation, inputs, sense):
        return inputs * 2.5 - 0.5


def test_a_family_without_trace_schedules():
    island = replace(small(), days=[day([19, 21])])
    found = fc.schedule(island, None, "III", Untraceable(), options=EXACT)
    assert found.method == "milp"
    assert found.objective_eur == pytest.approx(
        fc.schedule(island, None, "III", tobit(0.2, 2.5)).objective_eur
    )
    with pytest.raises(fc.InputError, match=r"trace\(\).*auto or milp"):
        fc.schedule(island, None, "III", Untraceable(), options=fc.Options(method="patterns"))


def test_a_new_feature_is_one_function(monkeypatch):
    def strain_mw(outage):
        return deficit_mw(outage) * 0.5 + 4 - 0.3 * outage.surviving(gain_mw_hz(outage.island))

    monkeypatch.setitem(FEATURES, "strain_mw", strain_mw)
    estimator = cl.TobitConstraint([2.0], 0.0, feature_names=["strain_mw"])
    island = replace(small(), days=[day([19, 21])])
    costs = [
        fc.schedule(island, None, "III", estimator, options=replace(EXACT, method=method))
        for method in ("patterns", "milp")
    ]
    assert costs[0].ufls_cost_eur > 0
    assert costs[0].objective_eur == pytest.approx(costs[1].objective_eur)
