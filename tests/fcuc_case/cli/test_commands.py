import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest

import fcuc_case as fc


def test_schedule_prints_one_json_object(fcuc, real_profiles):
    words = ["--day", "summer-4", "--estimator", "paper", "--case", "III", "--json"]
    code, printed, _ = fcuc("schedule", "--profiles", real_profiles, *words)
    found = json.loads(printed)
    assert code == 0
    assert found["objective_eur"] == pytest.approx(69_771.11 + 738.74, abs=0.02)
    assert found["operation_cost_eur"] + found["ufls_cost_eur"] == found["objective_eur"]
    assert {"estimated_ufls_mw", "simulated_ufls_mw", "gap", "solve_seconds"} < set(found)
    assert {name: len(mw) for name, mw in found["dispatch_mw"].items()} == {
        f"G{k + 1}": 24 for k in range(11)
    }


def test_each_stage_runs_alone_on_the_files_of_the_last(fcuc, own_island, tmp_path):
    island = "--config", own_island
    assert fcuc("dataset", *island, "--points", 400, "--out", "d.json")[0] == 0
    assert fcuc("fit", "--dataset", "d.json", "--estimator", "tree", "--out", "e.json")[0] == 0
    code, printed, warned = fcuc("schedule", *island, "--estimator", "e.json", "--out", "s.json")
    assert (code, "another fleet" in warned, "tree" in printed) == (0, False, True)
    (tmp_path / "one.csv").write_text("stage,frequency_hz,delay_s,load_percent\nall,59.5,0.1,50")
    found = json.loads(fcuc("simulate", "s.json", "--scheme", "one.csv", "--json")[1])
    optimal, relays = found["totals"]
    assert optimal["shed_mw"] == pytest.approx(fc.load_schedule("s.json").simulated_ufls_mw)
    assert relays["shed_mw"] > optimal["shed_mw"]
    assert {row["stages_tripped"] for row in found["outages"]} == {"", "all"}
    more = *island, "--estimator", "e.json", "--json"
    assert len(json.loads(fcuc("sweep", *more, "--stop", 50_000)[1])["prices"]) == 6
    scores = json.loads(fcuc("compare", *more, "--dataset", "d.json")[1])["estimators"]
    assert [(row["estimator"], row["days_solved"]) for row in scores] == [("tree", 4)]
    pages = {path.name for path in (tmp_path / "results").glob("*.html")}
    assert pages == {"simulation.html", "sweep.html", "comparison.html"}


def test_the_templates_check_and_schedule_like_the_built_in_island(fcuc, island):
    assert fcuc("init", "mine")[0] == 0
    code, printed, _ = fcuc("check", "mine")
    assert (code, "G11" in printed, "synthetic" in printed) == (0, True, True)
    found = json.loads(fcuc("schedule", "--config", "mine/settings.toml", "--json")[1])
    assert found["synthetic_profiles"]
    running = replace(island, settings=fc.Settings(running_start=True))
    expected = fc.schedule(running, found["day"]).objective_eur
    assert found["objective_eur"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("schedule --day monday", "No day is named 'monday'"),
        ("schedule --case IV", "No case is named"),
        ("schedule --method fast", "No method is named"),
        ("schedule --solver cplex", "No solver is named"),
        ("schedule --gap 2", "The gap is"),
        ("schedule --time-limit 0", "The time limit is"),
        ("schedule --ufls-cost nan", "The UFLS cost is"),
        ("schedule --units nothing.csv", "nothing.csv"),
        ("schedule --estimator mine.txt", "mine.txt"),
        ("schedule --out mine.txt", "left as it is"),
        ("dataset --out mine.txt", "left as it is"),
        ("fit --out mine.txt", "left as it is"),
        ("fit --estimator forest", "No estimator is named"),
        ("study --out mine.txt", "is a file"),
        ("study --estimator forest", "neither a file nor"),
        ("simulate mine.txt", "cannot be read as a schedule"),
        ("sweep --step 0", "The prices must rise"),
        ("seasons --jobs 0", "jobs is 0"),
    ],
)
def test_bad_input_gets_a_message_and_loses_nothing(fcuc, tmp_path, words, message):
    (tmp_path / "mine.txt").write_text("my notes")
    code, printed, errors = fcuc(*words.split())
    assert (code, printed) == (2, "")
    assert message in errors
    assert (tmp_path / "mine.txt").read_text() == "my notes"


def test_an_infeasible_day_has_its_own_exit_code(fcuc, tmp_path):
    (tmp_path / "p.csv").write_text("day,hour,demand_mw\na,1,25\na,2,500\nb,1,25\nb,2,26")
    code, _, errors = fcuc("schedule", "--profiles", "p.csv", "--day", "a")
    assert (code, "hour 2" in errors) == (3, True)
    code, printed, _ = fcuc("seasons", "--profiles", "p.csv")
    assert (code, "capacity" in printed) == (0, True)
    assert fcuc("seasons", "--profiles", "p.csv", "--day", "a")[0] == 3


# The run waits after its third checkpoint, so that it cannot finish before the signal comes.
STALLING = """
import itertools, time
from fcuc_case.cli import main
from fcuc_case.studies import batch

def write_and_wait(*given, write=batch.write_atomic, written=itertools.count(1)):
    write(*given)
    while next(written) >= 3:
        time.sleep(0.1)

batch.write_atomic = write_and_wait
main()
"""


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes_to_the_same_results(tmp_path, island, one_core, how):
    command = [sys.executable, "-m", "fcuc_case", "seasons", "--case=II", "--case=III", "--json"]
    command += ["--out", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    stalling = [sys.executable, "-c", STALLING, *command[3:]]
    with subprocess.Popen(stalling, preexec_fn=hear_ctrl_c, **pipes) as first:
        while first.poll() is None and len(list(tmp_path.glob(".fcuc-checkpoints/*.json"))) < 3:
            time.sleep(0.01)
        first.send_signal(getattr(signal, how))
        # The pipes close only when the workers have gone too.
        errors = first.communicate(timeout=60)[1]
    assert first.returncode == (130 if how == "SIGINT" else -9)
    assert "Traceback" not in errors
    kept = [fc.load_schedule(path) for path in tmp_path.glob(".fcuc-checkpoints/*.json")]
    days = json.loads(subprocess.run(command, check=True, **pipes).stdout)["days"]
    assert 3 <= len(kept) < len(days) == 56
    assert all(schedule.summary() | {"reason": ""} in days for schedule in kept)
    again = fc.seasons(island, days=island.days[::9], cases=["II", "III"], runner=one_core)
    costs = {(row["day"], row["case"]): row["objective_eur"] for row in days}
    assert all(costs[key] == schedule.objective_eur for key, schedule in again.schedules.items())


def test_help_loads_no_heavy_library():
    code = "import sys, fcuc_case.cli.commands, cl_toolkit; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
