from dataclasses import replace

import pandas as pd
import pytest

from fcuc_case import describe_island, load_island, write_templates
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.system.island import Day, Island, Settings
from tests.fcuc_case.reading.samples import CLEAN, UNITS, load, refusal, save, series

pytestmark = pytest.mark.filterwarnings("error")


def test_the_built_in_island():
    island = load_island()
    assert (len(island.units), len(island.days), len(island.relays)) == (11, 28, 11)
    assert island.units[0].cost_eur_h == 52.956
    assert island.relays[4].rocof_hz_s is None
    assert list(island.sources) == ["units", "profiles", "scheme", "settings"]
    assert "synthetic" in island.sources["profiles"]


def test_the_reference_files_read_as_pandas_reads_them(reference_data):
    paths = [reference_data / name for name in ("units.csv", "profiles.csv", "ufls_scheme.csv")]
    if not all(path.exists() for path in paths):
        pytest.skip("FCUC_REFERENCE_DATA holds no converted tables")
    with pytest.warns(FcucWarning, match="no timer"):
        island, built_in = load_island(*paths), load_island()
    assert (island.units, island.relays) == (built_in.units, built_in.relays)
    for key, column in pd.read_csv(paths[0], index_col="unit").items():
        assert island.column(key) == pytest.approx(column.to_numpy())
    sample = pd.read_csv(paths[1]).query("season == 'summer' and day == 4")
    assert island.day().demand_mw == pytest.approx(sample.demand_mw.tolist())
    assert not island.day().synthetic


def test_the_built_in_relays_follow_the_nominal_frequency(tmp_path):
    island = load(tmp_path, config="nominal_hz = 60")
    first = island.relays[0]
    assert (first.frequency_hz, first.rocof_frequency_hz, first.delay_s) == (58.572, 59.4, 0.3)
    assert "scaled to 60 Hz" in island.sources["scheme"]


def test_a_fleet_without_profiles_gets_a_warning(tmp_path):
    with pytest.warns(FcucWarning, match="synthetic profiles"):
        island = load_island(save(tmp_path, "fleet.csv", CLEAN))
    assert island.sources["units"] == "fleet.csv"


def test_the_faults_of_all_files_come_at_once(tmp_path):
    message = refusal(
        tmp_path,
        units=CLEAN.replace("10.5,2", "1.5,2") + "B,6,1,7,NaN,0,95,-5\n",
        profiles=series([*range(1, 7), *range(8, 25)], "hour"),
        scheme=tmp_path / "absent.csv",
        config="damping_pu = -1\n[initial_state]\nC = { on = true }",
        decimal=";",
    )
    for fault in [
        "9 faults",
        "--decimal: ';' is unknown",
        "units.csv, row 2, column p_min_mw: the minimum, 2, is above p_max_mw, 1.5. Lower it.",
        "units.csv, row 4, column inertia_s: 'NaN' is not a number",
        "units.csv, row 4, column governor_a1_s: -5.0 makes the governor unstable",
        "units.csv, row 4, column unit: 'B' is repeated from row 3",
        "profiles.csv, row 8, column hour: day 1 lacks hour 7",
        "absent.csv cannot be read",
        "config.toml, row 1, key damping_pu",
        "config.toml, row 3, key initial_state.C: no unit is named 'C'",
    ]:
        assert fault in message


def test_templates_load_as_the_built_in_island(tmp_path):
    paths = write_templates(tmp_path / "new" / "island")
    island = load_island(config=paths[-1])
    assert island == load_island(*paths)
    built_in = load_island()
    definite = [replace(stage, timer="definite") for stage in built_in.relays]
    assert island == replace(built_in, relays=definite, settings=Settings(running_start=True))
    assert island.sources["profiles"] == "profiles.csv (synthetic)"


def test_the_examples_in_the_settings_template_are_valid(tmp_path):
    config = write_templates(tmp_path)[-1]
    lines = config.read_text().replace("step_h = 0.5", "step_h = 1").splitlines()
    config.write_text(
        "\n".join(line.removeprefix("# ") if " = " in line else line for line in lines)
    )
    save(tmp_path, "storage.csv", "name,power_mw,energy_mwh\nB,1,2")
    save(tmp_path, "availability.csv", "unit,status,day\nB,out,2025-01-13")
    # Only dated profiles can take every option of time at once.
    rows = [f"13/01/2025 {hour:02}:00,{20 + hour}" for hour in range(1, 25)]
    save(tmp_path, "profiles.csv", "\n".join(["timestamp,demand_mw", *rows]))
    island = load_island(config=config)
    settings = island.settings
    assert island.day("2025-01-13").demand_mw == tuple(range(21, 45))
    assert settings.initial_state["G7"].output_mw == 8
    assert settings.unit_outages_per_year == {"G11": 4}


def test_templates_overwrite_nothing(tmp_path):
    mine = save(tmp_path, "scheme.csv", "mine")
    with pytest.raises(InputError, match=r"already holds scheme\.csv"):
        write_templates(tmp_path)
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"


def test_an_argument_wins_over_the_settings_file(tmp_path):
    config = write_templates(tmp_path / "island")[-1]
    island = load(tmp_path, units=CLEAN, config=config)
    assert island.units == UNITS
    assert island.sources["scheme"] == "scheme.csv"


def test_the_description_says_what_was_understood(tmp_path):
    units = CLEAN.replace("B,", "[red],").replace("\n", ",owner\n")
    description = describe_island(load(tmp_path, units=units, profiles=series(range(24), "hour")))
    for words in [
        "2 units, capacity 16.5 MW",
        "[red]",
        "1 day of 24 periods, step 1 h",
        "demand 0 to 23 MW",
        "ufls_cost_eur_mw = 100000",
        "above the capacity, 16.5 MW, in 7 periods",
        "1 period 18 (17 MW)",
        "under the least minimum output, 1.5 MW, in 2 periods",
        "columns ignored: 'owner'",
        "cold_after_h = 8",
        "renewables are 0",
    ]:
        assert words in description


@pytest.mark.parametrize("days", [(), [Day("d", [5], [0])]])
def test_an_island_built_in_python_is_described(days):
    description = describe_island(Island(UNITS, days, settings=Settings(nominal_hz=60)))
    assert "floor_hz = 56.4" in description
    assert "cannot be served" not in description
