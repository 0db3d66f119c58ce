import pytest

import fcuc_case as fc
from fcuc_case.learning.catalogue import fixed_estimator
from fcuc_case.model.problem import Problem
from fcuc_case.solving.methods import solve
from fcuc_case.solving.outcome import Effort


def estimates_of_equal_cost(found):
    """Case II leaves ties between units of equal cost open. A tiny price settles them each way."""
    totals = []
    for price in (1.0, -1.0):
        problem = Problem(found.island, found.day, fixed_estimator("paper"), price)
        saved = solve(problem, "patterns", Effort())[0].objective_eur - found.objective_eur
        totals.append(saved / problem.shed_eur_mw[0])
    return totals


@pytest.mark.parametrize(
    ("case", "operation", "ufls_cost", "estimated", "simulated"),
    [
        ("I", 70_200.57, 0, None, None),
        ("II", 68_905.11, 0, 109.55, 89),
        ("III", 69_771.11, 738.74, 32.36, 19),
    ],
)
def test_the_sample_day(real_island, case, operation, ufls_cost, estimated, simulated):
    found = fc.schedule(real_island, "summer-4", case, "paper")
    assert found.operation_cost_eur == pytest.approx(operation, abs=0.01)
    assert found.ufls_cost_eur == pytest.approx(ufls_cost, abs=0.01)
    assert (found.status, found.method) == ("optimal", "patterns")
    assert found.gap <= 1e-4
    if estimated:
        low, high = (
            estimates_of_equal_cost(found) if case == "II" else [found.estimated_ufls_mw] * 2
        )
        assert low - 0.01 <= estimated <= high + 0.01
        assert found.estimated_ufls_mw == pytest.approx(estimated, rel=0.005)
        assert found.simulated_ufls_mw == pytest.approx(simulated, abs=1)


def test_curtailment_lowers_case_i(real_island):
    found = fc.schedule(real_island, "summer-4", "I", options=fc.Options(curtail=True))
    assert found.objective_eur == pytest.approx(69_616.76, abs=0.01)


def test_milp_brackets_the_optimum_within_one_percent(real_island):
    options = fc.Options(method="milp", gap=0.01, time_limit_s=900)
    found = fc.schedule(real_island, "summer-4", "III", "paper", options=options)
    assert found.status == "optimal"
    assert 0.99 * found.objective_eur <= found.bound_eur <= 70_509.86 <= found.objective_eur + 0.01


@pytest.mark.parametrize(
    ("name", "objectives"),
    [
        ("summer-4", [68_375.98, 66_327.52, 67_791.01]),
        ("winter-7", [63_134.73, 61_146.05, 62_168.90]),
    ],
)
def test_the_built_in_days(island, name, objectives):
    """Pinned, so that a change of the model or of a method shows with no outside data."""
    found = [fc.schedule(island, name, case, "paper") for case in ("I", "II", "III")]
    assert [schedule.objective_eur for schedule in found] == pytest.approx(objectives, abs=0.01)
