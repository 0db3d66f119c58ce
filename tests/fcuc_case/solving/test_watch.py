"""Progress, Ctrl-C and the time limit. No test reads a clock."""

import signal
import threading

import highspy
import pytest

import cl_toolkit as cl
import fcuc_case as fc
from fcuc_case.model.bounds import outage_bounds
from fcuc_case.model.definition import define
from fcuc_case.scheduling.day import Task, solve_day
from fcuc_case.solving import watch as watch_module
from fcuc_case.solving.methods import solve
from fcuc_case.solving.milp.model import Milp
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.milp.solvers import Run, run_solver
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.watch import Watch, watching
from tests.fcuc_case.islands import hours, random_island, tobit


def test_ctrl_c_keeps_the_best_schedule(island, long_at_once, monkeypatch):
    task = Task(hours(island, 0, 24), "III", tobit(1.66), fc.Options(method="milp", gap=0.0))
    optimum, _ = solve(task.problem, "patterns", Effort())
    with watching(300.0, progress=False) as watch:
        note = watch.note

        def press_at_first_bound(cost_eur, bound_eur):
            note(cost_eur, bound_eur)
            if bound_eur > 0 and not watch.interrupted:
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(watch, "note", press_at_first_bound)
        found = solve_day(task)
    assert watch.interrupted
    assert found.objective_eur == pytest.approx(watch.cost_eur)
    assert 0 < found.bound_eur < optimum.objective_eur <= found.objective_eur + 1e-6
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_does_not_wait(long_at_once):
    with watching(300.0, progress=False):
        signal.raise_signal(signal.SIGINT)
        assert Effort(time_limit_s=300.0).left_s() <= 0
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_breaks_a_short_solve(long_at_once, monkeypatch):
    monkeypatch.setattr(watch_module, "QUIET_S", 1e6)
    with pytest.raises(KeyboardInterrupt), watching(300.0, progress=False):
        signal.raise_signal(signal.SIGINT)


def test_ctrl_c_with_no_schedule_is_an_interrupt(long_at_once):
    task = Task(random_island(0), "I", None, fc.Options(method="printed"))

    def press_and_solve():
        signal.raise_signal(signal.SIGINT)
        solve_day(task)

    with pytest.raises(KeyboardInterrupt), watching(300.0, progress=False):
        press_and_solve()


def test_progress_goes_to_standard_error(long_at_once, monkeypatch, capsys):
    monkeypatch.setattr(watch_module, "_LINE_S", 0.001)
    shown = threading.Event()
    with watching(1e6, progress=True) as watch:
        watch.note(2000.0, 1900.0)
        watch.note(2500.0, 1990.0)
        describe = watch.describe
        monkeypatch.setattr(watch, "describe", lambda: shown.set() or describe())
        assert shown.wait(60)
    output = capsys.readouterr()
    assert "best 2,000 EUR, gap 0.50%" in output.err
    assert "s left. Ctrl-C keeps the best." in output.err
    assert not output.out


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_each_solver_reports_its_schedules(island, solver):
    pytest.importorskip({"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}[solver])
    problem = Task(hours(island, 5, 7), "I", None, fc.Options()).problem
    watch = Watch()
    found = Program(define(problem)).solve(Effort(solver, watch=watch))
    assert watch.bound_eur - 1e-4 <= found.objective_eur <= watch.cost_eur + 1e-4 < 1e6


def test_highs_is_left_behind_if_it_does_not_stop(monkeypatch):
    matrix = Program(define(Task(random_island(0), "I", None, fc.Options()).problem)).matrix
    expected = run_solver("highs", matrix, Run(0.0, 60.0))
    watch = Watch()
    released = threading.Event()
    run = highspy.Highs.run

    def hang_at_the_end(model):
        run(model)
        watch.interrupted = True
        released.wait(60)

    monkeypatch.setattr(highspy.Highs, "run", hang_at_the_end)
    answer = run_solver("highs", matrix, Run(0.0, 60.0, watch=watch))
    released.set()
    assert matrix.cost @ answer.point == pytest.approx(matrix.cost @ expected.point)
    assert answer.bound <= expected.bound + 1e-6


def test_no_model_is_built_that_the_limit_cannot_hold(island):
    milp = Milp(outage_bounds(Task(hours(island, 0, 24), "I", None, fc.Options()).problem))
    assert milp.solve([], Effort(time_limit_s=-10.0), 0.0).plan is None
    assert milp._definition is None


@pytest.mark.parametrize("upper", [None, 2.0])
def test_a_limit_that_is_long_past_still_gives_a_schedule(island, upper):
    line = cl.TobitConstraint([2.5], -3.0, upper=upper, feature_names=["rocof_hz_s"])
    task = Task(hours(island, 0, 24), "III", fc.Estimator.from_model(line), fc.Options())
    found, _ = solve(task.problem, "milp", Effort(time_limit_s=-10.0))
    optimum, _ = solve(task.problem, "patterns", Effort())
    assert optimum.objective_eur < found.objective_eur < 1.15 * optimum.objective_eur


def test_a_model_past_the_size_limit_keeps_the_schedule_of_the_relaxation(island, monkeypatch):
    monkeypatch.setattr("fcuc_case.model.definition.MOST_TERMS", 10)
    problem = Task(hours(island, 3, 9), "III", tobit(1.66), fc.Options()).problem
    found, _ = solve(problem, "milp", Effort(gap=0.0))
    assert 0 < found.gap < 0.05


def test_a_stage_never_outlasts_the_whole(monkeypatch):
    monkeypatch.setattr("fcuc_case.solving.outcome.now_s", lambda: 30.0)
    whole = Effort(time_limit_s=100.0, started=0.0)
    assert whole.part(0.1).lasting(1e3).time_limit_s == 70
    assert whole.part(0.1).overtime().time_limit_s == 74
