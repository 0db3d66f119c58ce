"""Extensions that a solver cannot take as they are."""

import pyomo.environ as pyo
import pytest

import fcuc_case as fc

NIGHT = fc.Day("night", demand_mw=[22, 20], renewables_mw=[2, 2])


def selling(most_online):
    def extend(model):
        model.sold = pyo.Var(domain=pyo.NonNegativeReals)
        model.cost.expr += -5 * model.sold
        model.few = pyo.Constraint(expr=sum(model.online[1, u] for u in model.units) <= most_online)

    return extend


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_unbounded_is_told_from_infeasible(island, solver):
    pytest.importorskip({"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}[solver])
    options = fc.Options(solver=solver)
    with pytest.raises(fc.InputError, match="unbounded"):
        fc.schedule(island, NIGHT, "I", extend=selling(11), options=options)
    with pytest.raises(fc.InfeasibleError):
        fc.schedule(island, NIGHT, "I", extend=selling(1), options=options)


def test_a_cap_holds_in_any_unit_that_a_solver_takes(island):
    def capped(scale):
        def extend(model):
            energy = sum(model.output_mw[t, "G5"] for t in model.periods)
            model.cap = pyo.Constraint(expr=scale * energy <= scale * 7)

        return fc.schedule(island, NIGHT, "I", extend=extend)

    assert capped(3.6e9).objective_eur == pytest.approx(capped(1).objective_eur, rel=1e-4)
    assert capped(1).objective_eur > fc.schedule(island, NIGHT, "I").objective_eur + 1
    with pytest.raises(fc.InputError, match=r"coefficient of 3.6e\+15"):
        capped(3.6e15)
