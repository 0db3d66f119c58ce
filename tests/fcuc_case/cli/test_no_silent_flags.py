"""What is asked for is heeded, or else refused or named; and the words fit the result."""

import json

import pytest

import fcuc_case as fc
from fcuc_case.reporting import findings

UNITS = """\
unit,p_max_mw,p_min_mw,base_mva,inertia_s,gain_pu,cost_eur_mwh,cost_eur_h,governor_a1_s
A,5,1.0,6,5.0,20,150,170,5
B,5,1.0,6,4.0,20,160,170,5
C,4,0.5,5,4.5,20,195,145,4
D,4,0.8,5,5.0,25,260,160,3
"""
LOAD = [
    f"2025-06-0{day} {hour:02}:00,{5 + hour / 6 + day / 4}"
    for day in (1, 2, 3)
    for hour in (0, 6, 12, 18)
]
SETTINGS = '[files]\nunits = "units.csv"\nprofiles = "load.csv"\n[run]\njobs = 1\nquiet = true\n'
SMALL = ("--config", "small.toml")


@pytest.fixture(autouse=True)
def small_files(tmp_path):
    (tmp_path / "units.csv").write_text(UNITS)
    (tmp_path / "load.csv").write_text("\n".join(["timestamp,demand_mw", *LOAD]))
    (tmp_path / "holed.csv").write_text("\n".join(["timestamp,demand_mw", *LOAD[:5], *LOAD[6:]]))
    (tmp_path / "small.toml").write_text(SETTINGS)


@pytest.fixture
def small(tmp_path):
    return fc.load_island(config=tmp_path / "small.toml")


@pytest.mark.parametrize("command", ["fit", "compare", "sweep"])
def test_a_command_that_cannot_keep_a_cap_takes_none(fcuc, command):
    code, _, errors = fcuc(command, *SMALL, "--max-ufls", 1)
    assert code == 2
    assert "No such option" in errors


def test_a_cap_in_the_settings_holds_where_it_can_and_stops_no_other_command(fcuc, tmp_path):
    (tmp_path / "small.toml").write_text(SETTINGS + "max_ufls = 2\n")
    found = json.loads(fcuc("schedule", *SMALL, "--json")[1])
    assert found["simulated_ufls_mw"] <= found["max_ufls_mw"] == 2
    assert fcuc("sweep", *SMALL, "--estimator", "analytical", "--stop", 0)[0] == 0
    assert fcuc("schedule", *SMALL, "--case", "I")[0] == 0
    assert "no use for --max-ufls" in fcuc("schedule", *SMALL, "--case", "I", "--max-ufls", 2)[2]


def test_functions_that_cannot_keep_a_cap_say_so(small):
    options = fc.Options(max_ufls=1)
    with pytest.raises(fc.InputError, match="Leave max_ufls out"):
        fc.compare(small, options=options)
    with pytest.warns(fc.FcucWarning, match="does not use max_ufls"):
        fc.fit_estimator(fc.build_dataset(small, points=200), options=options)


@pytest.mark.filterwarnings("always::fcuc_case.FcucWarning")
def test_typed_flags_that_do_nothing_are_named_and_defaults_are_not(fcuc, tmp_path):
    (tmp_path / "small.toml").write_text(SETTINGS + "curtail = true\n")
    fcuc("schedule", *SMALL, "--case", "I", "--out", "s.json")
    code, _, errors = fcuc("simulate", "s.json", *SMALL, "--day", "2025-06-01", "--max-ufls", 0)
    assert code == 0
    assert "Not used: --day, --max-ufls." in errors
    more = "--estimator", "analytical", "--stop", 0, "--ufls-cost", 5
    assert "Not used: --ufls-cost." in fcuc("sweep", *SMALL, *more)[2]


@pytest.mark.filterwarnings("always::fcuc_case.FcucWarning")
def test_a_skipped_day_is_told_of_and_so_is_a_chain_across_it(fcuc):
    holed = *SMALL, "--profiles", "holed.csv", "--gaps", "skip", "--case", "plain"
    assert "Repaired: in holed.csv" in fcuc("schedule", *holed)[1]
    _, printed, errors = fcuc("seasons", *holed, "--chained", "--json")
    assert len(json.loads(printed)["days"]) == 2
    assert "Repaired: in holed.csv" in errors
    assert "2025-06-01 to 2025-06-03" in errors
    assert "chain carries" not in fcuc("seasons", *SMALL, "--case", "plain", "--chained")[2]


def test_a_resumed_run_still_tells_of_repairs(fcuc):
    words = "--profiles", "holed.csv", "--gaps", "skip", "--estimator", "analytical", "--stop", 0
    first = fcuc("sweep", *SMALL, *words)[1]
    assert "Repaired: in holed.csv" in first
    assert fcuc("sweep", *SMALL, *words)[1] == first


@pytest.mark.parametrize(
    "words", ["study", "sweep", "simulate --case plain", "schedule --case plain --estimator paper"]
)
def test_a_fleet_with_no_frequency_data_is_sent_to_what_works(fcuc, tmp_path, words):
    (tmp_path / "small.toml").write_text("frequency_data = false\n" + SETTINGS)
    code, _, errors = fcuc(*words.split(), *SMALL)
    assert code == 2
    assert "only `fcuc schedule` and `fcuc seasons`" in errors


def test_no_estimate_is_not_shown_as_no_shedding(fcuc):
    printed = fcuc("schedule", *SMALL, "--case", "plain")[1]
    row = next(line.split() for line in printed.splitlines() if line.startswith("plain"))
    assert (row[1], row[4]) == ("none", "-")


def test_a_plain_schedule_past_the_rocof_limit_is_not_called_secure(small):
    simulation = fc.simulate(fc.schedule(small, case="plain"))
    steep = simulation.outages.query("shedding == 'optimal' and rocof_hz_s > 2.51")
    ((_, text),) = findings.of_simulations({"plain": simulation})
    assert not simulation.table["violations"]["optimal"]
    assert text.startswith("Not secure")
    assert f"over its limit of 2.5 Hz/s in {len(steep)}." in text


def test_a_comparison_gives_its_yardsticks_and_says_how_to_read_best(small, one_core):
    data = fc.build_dataset(small, points=300)
    result = fc.compare(small, ["tobit", "best"], dataset=data, refine=False, runner=one_core)
    said = dict(findings.of_comparison(result))
    searched_eur = result.yardsticks.query("case == 'III'")["realised_cost_eur"].mean()
    assert f"{searched_eur:,.0f} EUR a day" in said["The simulator"]
    assert said["Read by the period"].startswith("The estimates of best are")


def test_the_picture_of_check_has_a_function(tmp_path, small):
    island, picture = fc.plot_profiles(tmp_path / "out", config=tmp_path / "small.toml")
    assert island == small
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_day_that_maintenance_breaks_names_it_and_capacity_comes_first(fcuc, tmp_path):
    spans = ["A,out,2025-06-01", "C,out,2025-06-01", "A,out,2025-06-03", "B,out,2025-06-03"]
    (tmp_path / "plan.csv").write_text("\n".join(["unit,status,day", *spans]))
    words = "--availability", "plan.csv", "--estimator", "analytical", "--json"
    days = json.loads(fcuc("seasons", *SMALL, *words, "--case", "II")[1])["days"]
    assert "It has A, C out or derated" in days[0]["reason"]
    assert "capacity" in days[2]["reason"].splitlines()[1]


@pytest.mark.filterwarnings("ignore::fcuc_case.FcucWarning")
def test_a_case_i_that_the_relays_cannot_hold_is_not_just_called_cheaper(tmp_path, one_core):
    (tmp_path / "weak.csv").write_text("frequency_hz,delay_s,load_percent\n47.5,0.5,3")
    island = fc.load_island(scheme=tmp_path / "weak.csv", config=tmp_path / "small.toml")
    data = fc.build_dataset(island, points=200)
    study = fc.study(island, dataset=data, rivals=False, runner=one_core)
    failures = study.simulations["I"].table["violations"]["relays"]
    assert f"{failures} of Case I's outages break" in dict(findings.of_study(study))["Saving"]


def test_money_is_labelled_in_the_islands_currency(fcuc, tmp_path, monkeypatch):
    (tmp_path / "small.toml").write_text('currency = "US$"\n' + SETTINGS)
    labels = []

    def read_labels(draw):
        labels.extend(f"{axes.get_xlabel()} {axes.get_ylabel()}" for axes in draw().axes)
        return b""

    monkeypatch.setattr("fcuc_case.reporting.page.render", read_labels)
    printed = fcuc("sweep", *SMALL, "--estimator", "analytical", "--stop", 20_000)[1]
    page = (tmp_path / "results" / "sweep.html").read_text(encoding="utf-8")
    for text in (printed, page, " ".join(labels), fcuc("check", *SMALL)[1]):
        assert "US$" in text
        assert "EUR" not in text
    (tmp_path / "small.toml").write_text("currency = 3\n" + SETTINGS)
    assert "3 is no label" in fcuc("check", *SMALL)[2]
