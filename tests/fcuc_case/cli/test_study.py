import csv
import html
import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

import fcuc_case as fc
from fcuc_case.learning import catalogue
from fcuc_case.reporting import schedule_figures, style
from tests.fcuc_case.cli.conftest import NAMES


def test_a_60_hz_island_at_half_hours_goes_through_the_whole_study(own_study):
    out, done = own_study
    assert "Simulated" in done.stdout
    assert "Clustering" in done.stderr
    table = pd.read_csv(out / "tables" / "cases-2.csv").iloc[:3].set_index("case")
    assert table["status"].tolist() == ["optimal"] * 3
    assert table.loc["II", "objective_eur"] <= table.loc["I", "objective_eur"]
    third = fc.load_schedule(out / "schedules" / "case-III.json")
    assert third.dispatch_mw.shape == (48, 5)
    assert third.ufls_cost_eur == pytest.approx(third.estimated_ufls_mw * 1e5 * 2 / 8760 / 2)
    assert third.simulated_ufls_mw > 0
    responses = pd.read_csv(out / "tables" / "case-III-responses.csv")
    assert responses.query("shedding == 'optimal'")["nadir_hz"].between(56.4, 60).all()
    assert fc.load_estimator(out / "estimator.json").name == "tobit"
    # These units share their constants, so the speed adds nothing to the inertia.
    state = fc.load_estimator(out / "estimators" / "tobit-state.json")
    assert state.features == ("lost_mw", "inertia_mws", "headroom_mw")
    compared = set(pd.read_csv(out / "tables" / "comparison.csv")["estimator"])
    assert compared == set(catalogue.NAMES) - {"paper"}


def test_another_file_in_the_folder_is_kept(own_study):
    out, done = own_study
    assert (out / "tables" / "cases.csv").read_text() == "mine"
    assert "cases-2.csv" in done.stderr


def test_the_report_is_whole_and_self_contained(own_study):
    out, _ = own_study
    page = (out / "report.html").read_text(encoding="utf-8")
    captions = re.findall(r"<figure>.*?<figcaption>(.*?)</figcaption>", page, re.DOTALL)
    assert [c[7] for c in captions if c.startswith("Figure")] == list("1234567")
    assert len(captions) == len(list((out / "figures").glob("*.png")))
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    order = ["Recommended.", "Saving.", "<figure>", "<table>", "<h2>The cases", "Figure 1."]
    assert sorted(order, key=page.index) == order
    for fact in ("load.csv", "nominal_hz = 60", "seed = 0", "highspy", "optimal", "57.6 Hz"):
        assert fact in page
    assert "synthetic" not in page


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_fits_a_browser(own_study, tmp_path, width):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    page = (own_study[0] / "report.html").read_text(encoding="utf-8")
    # A frame, because a headless window cannot be as narrow as a phone.
    (tmp_path / "frame.html").write_text(
        f'<iframe width={width} srcdoc="{html.escape(page)}" onload="d = this.contentDocument;'
        "document.title = JSON.stringify([d.documentElement.scrollWidth,"
        '[...d.images].map(i => i.naturalWidth)]); this.remove()"></iframe>',
        encoding="utf-8",
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", tmp_path / "frame.html"]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    used, images = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert used <= width
    assert len(images) >= 8
    assert min(images) > 0


def test_users_text_stays_text(own_study, fcuc, own_island):
    out, _ = own_study
    for path in (out / "tables").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    _, printed, _ = fcuc("schedule", "--config", own_island, "--case", "I")
    assert all(word in printed for name in NAMES for word in name.split())

    schedule = fc.load_schedule(out / "schedules" / "case-I.json")
    figures = []
    style.render(lambda: figures.append(schedule_figures.dispatch({"I": schedule})) or figures[0])
    labels = figures[0].legends[0].get_texts()
    assert [label.get_text() for label in labels][:5] == NAMES
    assert not any(label.get_parse_math() for label in labels)

    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(f"<td>{html.escape(name)}</td>" in page for name in NAMES)
