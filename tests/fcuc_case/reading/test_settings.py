import pytest

from fcuc_case.errors import FcucWarning
from fcuc_case.system import limits
from fcuc_case.system.island import Settings, UnitState
from tests.fcuc_case.reading.samples import CLEAN, UNITS, load, refusal, save

pytestmark = pytest.mark.filterwarnings("error")

FULL = """
nominal_hz = 60
threshold_hz =\xa058.5
[unit_outages_per_year]
"Peñón" = 4
[initial_state]
B = { on = true, hours = 3 }
[files]
units = 'tables\\fleet.csv'
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_whole_file(tmp_path, encoding):
    (tmp_path / "tables").mkdir()
    save(tmp_path / "tables", "fleet.csv", CLEAN)
    island = load(tmp_path, config=FULL.encode(encoding))
    assert island.units == UNITS
    assert island.settings == Settings(
        nominal_hz=60,
        floor_hz=56.4,
        threshold_hz=58.5,
        unit_outages_per_year={"Peñón": 4},
        initial_state={"B": UnitState(True, 3, 1.5)},
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "# nominal = 1\n\nnominal = 60",
            "row 3, key nominal: there is no such setting here. Did you mean nominal_hz?",
        ),
        ("damping_pu = 1,5", "line 1"),
        ('damping_pu = "1.5"', "no quotes"),
        ("damping_pu = nan", "not a number"),
        ("damping_pu = true", "not a number"),
        ("damping_pu = " + "9" * 5000, "not valid TOML"),
        ("floor_hz = 49", "above threshold_hz"),
        ("nominal_hz = 60\nfloor_hz = 47", "row 2, key floor_hz: 47 Hz suits a 50 Hz system"),
        ('decimal = ","', "under the line [files]"),
        ("[files]\nnominal_hz = 60", "Move it above"),
        ("[initial_state]\nnominal_hz = 60", "Move it above"),
        ("files = 3", "not a table"),
        ("[files]\nunits = 3", "not a path"),
        ('[files]\nunits = "a\\new.csv"', "/ between folders"),
        ('[files]\ntime_zone = "Canary"', "Atlantic/Canary"),
        ('[files]\ntime_zone = "../x"', "Atlantic/Canary"),
        ('[files]\nencoding = "hex"', "cp1250"),
        ('[files]\nuneven_days = "yes"', "true or false"),
        ("[files]\nprofiles_step_h = 0", "too small"),
        ("[unit_outages_per_year]\nG1 = -1", "row 2, key unit_outages_per_year.G1"),
        ("[initial_state]\nG1 = true", "not a table"),
        ("[initial_state.G1]\nhours = 1\n[initial_state.G2]\nhours = -1", "row 4"),
        ("[initial_state.G1]\non = true\noutput_mw = 9", "Give 2.35 to 3.82"),
        ("[initial_state.G1]\noutput_mw = 3", "off has no output"),
        ("a = " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a = " + "[" * 9000, "nested more than 32"),
        ("a" + ".a" * 100_000 + " = 1", "nested more than 32"),
        ("#" * (limits.MAX_SETTINGS_BYTES + 1), "over the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_faults(tmp_path, content, words):
    assert words in refusal(tmp_path, config=content)


def test_a_bad_nominal_frequency_is_one_fault(tmp_path):
    scheme = "frequency_hz,delay_s,load_percent\n59,0.1,5"
    message = refusal(tmp_path, config='nominal_hz = "60"\nfloor_hz = 57', scheme=scheme)
    assert message.startswith("config.toml, row 1, key nominal_hz")


def test_an_empty_file_gets_a_warning(tmp_path):
    with pytest.warns(FcucWarning, match="sets nothing"):
        assert load(tmp_path, config="").settings == Settings()
