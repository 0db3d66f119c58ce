"""Searches that are given up part way. Time is counted in looks at the clock, not in seconds."""

import itertools
import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import fcuc_case as fc
from fcuc_case.model.problem import Problem
from fcuc_case.solving import outcome
from fcuc_case.solving.deadline import checkpoint, in_time
from fcuc_case.solving.methods import choose_method, solve
from fcuc_case.solving.outcome import Effort, Status
from fcuc_case.solving.watch import Watch
from tests.fcuc_case.islands import hours, tobit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")

BATTERY = fc.Battery(name="B", power_mw=4, energy_mwh=8)


@pytest.fixture
def lasting(monkeypatch):
    """Make efforts on a clock that moves a second each time that it is read."""
    ticks = itertools.count()
    monkeypatch.setattr(outcome, "now_s", lambda: float(next(ticks)))
    return lambda looks: Effort(time_limit_s=looks, started=next(ticks))


@pytest.fixture
def all_grids_large(monkeypatch):
    monkeypatch.setattr("fcuc_case.solving.patterns.grid._QUICK_CELLS", 0)


def problem_of(island):
    return Problem(island, island.days[0], tobit(1.66), 1e5)


def test_only_the_innermost_step_is_given_up():
    def inner():
        checkpoint()
        return "finished"

    def outer():
        return in_time(Effort(time_limit_s=-1), inner), inner()

    assert in_time(Effort(), outer) == (None, "finished")
    assert in_time(None, inner) == inner() == "finished"


def test_a_large_search_has_a_schedule_wherever_it_is_stopped(island, all_grids_large, lasting):
    problem = problem_of(hours(island, 4, 12))
    best, _ = solve(problem, "patterns", Effort(gap=0.0))
    stopped = [solve(problem, "patterns", lasting(looks))[0] for looks in range(0, 130, 6)]
    for found in stopped:
        assert found.bound_eur - 1e-6 <= best.objective_eur <= found.objective_eur + 1e-6
        assert found.status is Status.FOUND
    assert stopped[0].gap == 1
    assert any(0 < found.gap < 0.05 for found in stopped)


def test_ctrl_c_ends_a_large_search_with_the_schedule_shown(island, all_grids_large, monkeypatch):
    effort = Effort(gap=0.0, watch=Watch())
    note = effort.watch.note

    def press_at_first_schedule(cost_eur, bound_eur):
        note(cost_eur, bound_eur)
        effort.watch.interrupted = math.isfinite(cost_eur)

    monkeypatch.setattr(effort.watch, "note", press_at_first_schedule)
    found, _ = solve(problem_of(hours(island, 0, 24)), "patterns", effort)
    assert effort.interrupted
    assert 0 < effort.watch.bound_eur <= found.objective_eur == pytest.approx(effort.watch.cost_eur)


def test_the_storage_search_has_a_schedule_wherever_it_is_stopped(island, lasting):
    problem = problem_of(replace(hours(island, 4, 12), batteries=(BATTERY,)))
    best, _ = solve(problem, "patterns", Effort())
    stopped = [
        solve(problem, "patterns", lasting(looks))[0] for looks in (0, 20, 60, 200, 600, 5000)
    ]
    for found in stopped:
        assert found.bound_eur - 1e-6 <= best.objective_eur
        assert best.bound_eur - 1e-6 <= found.objective_eur < 1.1 * best.objective_eur
    assert not stopped[0].plan.dispatch_mw[:, -1].any()
    assert stopped[0].gap == 1
    assert stopped[-1].gap < stopped[-2].gap < 1


def test_a_search_under_a_cap_may_run_out_of_time(island, all_grids_large):
    def cap(model):
        model.cap = pyo.Constraint(expr=sum(model.output_mw[t, "G1"] for t in model.periods) <= 5)

    problem = replace(problem_of(hours(island, 4, 12)), extend=cap)
    found, _ = solve(problem, "patterns", Effort(time_limit_s=-10.0))
    assert found.status is Status.UNKNOWN


def test_auto_leaves_a_large_search_that_cannot_finish(island):
    distinct = [
        replace(unit, name=f"U{k}", cost_eur_h=k) for k, unit in enumerate(island.units * 2)
    ]
    large = problem_of(fc.Island(distinct[:18], island.days[:1]))
    assert choose_method(large, "auto", seconds=300) == "patterns"
    assert choose_method(large, "auto", seconds=1) == "milp"
    assert choose_method(problem_of(island), "auto", seconds=1e-9) == "patterns"


def test_a_model_too_slow_to_build_counts_as_the_time_limit(island, monkeypatch):
    monkeypatch.setattr("fcuc_case.solving.milp.model.Milp.can_build", lambda *_: False)
    two = replace(hours(island, 4, 12), batteries=(BATTERY, replace(BATTERY, name="C")))
    fine = fc.Options(gap=1e-6)  # so that no stage may end the solve early
    assert fc.schedule(two, estimator=tobit(1.66), options=fine).status == "time limit"
