import json

import matplotlib.image
import pytest
import typer

import fcuc_case as fc
from fcuc_case.cli.commands import app


@pytest.fixture
def calls(monkeypatch):
    """Stop each command at the function that it calls, and keep the arguments."""
    seen = {}

    def stop(*positional, **named):
        seen.update(named, positional=positional[1:])
        raise fc.InfeasibleError("stopped")

    for name in ("schedule", "seasons"):
        monkeypatch.setattr(fc, name, stop)
    return seen


def test_the_run_table_gives_defaults_and_a_flag_wins(fcuc, tmp_path, calls):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "settings.toml").write_text(
        '[run]\ncase = "II"\nestimator = "tree"\ncurtail = true\ngap = 0.01\ntime_limit = 7\n'
        '[run.seasons]\ncase = ["I", "III"]\nout = "year"\n'
    )
    fcuc("schedule", "--config", "mine/settings.toml")
    assert calls["positional"] == (None, "II", "tree")
    assert calls["options"] == fc.Options(curtail=True, gap=0.01, time_limit_s=7)
    fcuc("schedule", "--case", "I", "--no-curtail", "--gap=0.2", "--config=mine")
    assert calls["positional"] == (None, "I", "tree")
    assert calls["options"] == fc.Options(gap=0.2, time_limit_s=7)
    fcuc("seasons", "--config", "mine")
    assert calls["cases"] == ["I", "III"]
    assert (tmp_path / "mine" / "year").is_dir()


@pytest.mark.parametrize("command", ["check", "schedule"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("timelimit = 5", "Did you mean time_limit?"),
        ('gap = "small"', "--gap"),
        ('curtail = "no"', "neither true nor false"),
        ('gaps = "skip"', "under the line [files]"),
        ("[run.shedule]", "Did you mean schedule?"),
    ],
)
def test_faults_of_the_run_table(fcuc, tmp_path, command, line, words):
    (tmp_path / "s.toml").write_text(f"[run]\n{line}")
    code, _, errors = fcuc(command, "--config", "s.toml")
    assert (code, "s.toml, row 2, key run." in errors, words in errors) == (2, True, True)


def test_no_switch_shows_a_type(fcuc):
    for words in [[], *([name] for name in typer.main.get_command(app).commands)]:
        printed = fcuc(*words, "--help")[1]
        assert "--help" in printed
        assert "bool" not in printed.lower()


def test_check_draws_the_profiles(fcuc, tmp_path):
    fcuc("init", "mine", "--example")
    table = tmp_path / "mine" / "profiles.csv"
    lines = table.read_text().splitlines(True)
    table.write_text("".join(lines[:30] + lines[31:80] + lines[90:]))
    code, printed, _ = fcuc("check", "mine", "--gaps", "fill", "--plot")
    assert (code, printed.count("Repaired:")) == (0, 2)
    assert matplotlib.image.imread(tmp_path / "results" / "profiles.png").std() > 0


def test_the_example_runs_as_written_and_keeps_its_maintenance_plan(fcuc):
    fcuc("init", "mine", "--example")
    words = ["--config", "mine", "--day", "2025-06-03", "--case", "I", "--json"]
    code, printed, warned = fcuc("schedule", *words)
    found = json.loads(printed)
    assert (code, "Warning" in warned, found["synthetic_profiles"]) == (0, False, True)
    assert not any(found["online"]["Diesel 1"][8:])
