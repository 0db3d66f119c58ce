from dataclasses import replace

import pytest

import cl_toolkit as cl
import fcuc_case as fc
from fcuc_case.scheduling import day as solving
from fcuc_case.scheduling.audit import audit
from tests.fcuc_case.islands import day, tobit, unit

GOOD = [[4, 4, 4], [4, 4, 4], [4, 4, 4]]


def check(dispatch, estimator=None, *, demand=None, online=None, curtail=False, **changes):
    units = [unit(name, 10, **{"inertia_s": 6} | changes) for name in "ABC"]
    series = day(demand or [sum(row) for row in dispatch], 1.0 if demand else 0.0)
    online = online or [[p > 0 for p in row] for row in dispatch]
    return audit(fc.Island(units, [series]), series, online, dispatch, estimator, 8760.0, curtail)


def test_costs_of_a_good_schedule():
    found = check(GOOD, tobit(0.5, 2), cost_eur_h=10, cost_eur_mw2h=9, start_cold_eur=7)
    chord = 9 * (100 / 9 + 10 * (4 - 10 / 3))
    assert found.violations == []
    assert found.operation_cost_eur == pytest.approx(9 * (10 + 320 + chord) + 3 * 7)
    assert found.ufls_cost_eur == pytest.approx(9 * 2 * 2 * (50 * 4 / (2 * 156) - 0.5))


@pytest.mark.parametrize(
    ("dispatch", "changes", "fault"),
    [
        ([[2, 4, 4]], {}, "outside its limits"),
        ([[10.5, 4, 4]], {}, "outside its limits"),
        ([[4, 4, 1]], {"online": [[True, True, False]]}, "outside its limits"),
        ([[4, 4, 4]], {"demand": [12.5]}, r"+0.500000 MW off the demand"),
        ([[4, 4, 4]], {"demand": [11.5], "curtail": True}, "off the demand"),
        ([[3, 3, 3], [7, 3, 3]], {"ramp_up_mw_h": 3.5}, "ramps by +4"),
        ([[7, 3, 3], [3, 3, 3]], {"ramp_down_mw_h": 3.5}, "ramps by -4"),
        ([[3, 3, 3], [0, 3, 3]], {"min_up_h": 2}, "minimum time"),
        ([[3, 3, 3], [0, 3, 3], [3, 3, 3]], {"min_down_h": 2}, "minimum time"),
        ([[4, 4, 4]], {"inertia_s": 1}, "the RoCoF is"),
        ([[7, 7, 7]], {}, "reserve is 1.000000 MW short"),
    ],
)
def test_each_constraint_is_checked(dispatch, changes, fault):
    assert any(fault in violation for violation in check(dispatch, **changes).violations)


def test_the_estimate_counts_as_reserve_and_a_classifier_does_not():
    one = cl.LinearConstraint([0.0], 1.0, feature_names=["lost_mw"])
    estimator = fc.Estimator.from_model(one)
    assert not check([[7, 7, 7]], estimator).violations
    assert "short" in check([[7, 7, 7]], replace(estimator, preventive=True)).violations[0]
    forbidding = replace(estimator, preventive=True, constraint=cl.LinearConstraint([-1.0], 0.0))
    assert "forbids" in check(GOOD, forbidding).violations[0]


@pytest.mark.parametrize("field", ["dispatch_mw", "objective_eur"])
def test_a_wrong_schedule_is_withheld(island, monkeypatch, field):
    def faulty(*given, solve=solving.solve):
        found, method = solve(*given)
        if field == "objective_eur":
            return replace(found, objective_eur=found.objective_eur * 0.999), method
        plan = replace(found.plan, dispatch_mw=found.plan.dispatch_mw * 0.999)
        return replace(found, plan=plan), method

    monkeypatch.setattr(solving, "solve", faulty)
    with pytest.raises(fc.SolverError, match="failed its audit"):
        fc.schedule(island)
