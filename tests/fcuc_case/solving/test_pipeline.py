"""The route that a day takes through the stages, and what the log says of it."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import pytest

import fcuc_case as fc
from fcuc_case.model.problem import Problem
from fcuc_case.solving.stages import STAGES
from tests.fcuc_case.islands import hours, random_island, tobit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


def stages_run(text):
    """List the stages of the user's own problem that a log shows to have run."""
    return re.findall(r"\] (\w[\w ]*): [\d.]+ s,", text)


def test_verbose_shows_each_stage_with_its_time_cost_and_bound(island, capsys):
    found = fc.schedule(hours(island, 4, 8), options=fc.Options(verbose=True))
    shown = capsys.readouterr()
    cost = f"{found.objective_eur:,.2f} EUR"
    assert stages_run(shown.err) == ["pattern search"]
    assert f"incumbent {cost}, lower bound {cost}, gap 0.000%" in shown.err
    assert not shown.out


def test_the_log_says_why_a_day_took_its_route(caplog, capsys):
    store = fc.Battery(name="B", power_mw=1, energy_mwh=2)
    two = replace(random_island(0), batteries=(store, replace(store, name="C", energy_mwh=1)))
    with caplog.at_level(logging.INFO, "fcuc_case"):
        fc.schedule(two, case="I", options=fc.Options(gap=1e-6))
    route = stages_run(caplog.text)
    assert (route[0], route[-1]) == ("merged storage", "whole MILP")
    assert "auto takes milp, as the method patterns supports only one store" in caplog.text
    assert "pattern search: skipped, as the method is milp" in caplog.text
    assert "]     storage search: " in caplog.text
    assert not capsys.readouterr().err


def test_the_simulators_search_refuses_a_rule_that_it_does_not_know(island, monkeypatch):
    class NewRule:
        value = "a new rule"

    usual = Problem.rules.func
    monkeypatch.setattr(Problem, "rules", property(lambda self: usual(self) | {NewRule}))
    with pytest.raises(fc.InputError, match="simulator's search does not support a new rule"):
        fc.schedule(hours(island, 4, 6), estimator="simulator", start=tobit())


def test_the_manual_lists_the_stages_in_their_order():
    page = Path(__file__).parents[3] / "docs" / "island" / "methods.md"
    listed = re.findall(r"^\| \*\*([\w ]+)\*\* \|", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert listed == [stage.name for stage in STAGES]
