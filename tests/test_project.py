"""What the repository says of itself, and the script that checks the paper."""

import functools
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import cl_toolkit as cl
import fcuc_case as fc

ROOT = Path(__file__).parents[1]


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    command = [sys.executable, "-m", "fcuc_case", "--version"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert cl.__version__ == fc.__version__ == project["version"]
    assert f"\nversion: {cl.__version__}\n" in citation
    assert printed == f"fcuc {cl.__version__}\n"


@pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")
def test_the_script_of_the_paper_judges_each_claim(tmp_path, monkeypatch):
    """Two synthetic hours stand in for the authors' days, so their costs must not reproduce."""
    island = fc.load_island()
    whole = island.day("summer-4")
    day = fc.Day(whole.name, whole.demand_mw[5:7], whole.renewables_mw[5:7])
    dataset = fc.build_dataset(island, points=300, step_mw=1.0, cluster=False)
    monkeypatch.setattr(fc, "read_published_series", lambda folder: (day,))
    monkeypatch.setattr(fc, "study", functools.partial(fc.study, dataset=dataset))
    monkeypatch.setattr(fc, "Runner", functools.partial(fc.Runner, jobs=1))
    monkeypatch.setattr(sys, "argv", ["reproduce_paper.py", "series", "--out", str(tmp_path)])
    runpy.run_path(str(ROOT / "case_study" / "reproduce_paper.py"), run_name="__main__")

    claims = (tmp_path / "claims.md").read_text(encoding="utf-8")
    cost_eur = fc.schedule(island, day, "I").operation_cost_eur
    assert f"Case I: operation cost (EUR) | 70,207.20 | {cost_eur:,.2f} | **no** |" in claims
    assert re.search(r"Case II is cheaper to run than III.* of 1 days", claims)
    assert len((tmp_path / "valve.md").read_text(encoding="utf-8").splitlines()) == 5
    assert (tmp_path / "report.html").stat().st_size
