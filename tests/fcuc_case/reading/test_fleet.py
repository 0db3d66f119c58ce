import math

import pytest

from fcuc_case.errors import FcucWarning
from fcuc_case.system.island import RelayStage
from tests.fcuc_case.reading.samples import CLEAN, HEADER, ROWS, load, refusal, text

pytestmark = pytest.mark.filterwarnings("error")

SCHEME = "frequency_hz,delay_s,load_percent,rocof_frequency_hz,rocof_hz_s,rocof_delay_s\n"


def test_empty_optional_cells_take_the_defaults(tmp_path):
    header = [*HEADER, "start_hot_eur", "start_cold_eur", "ramp_up_mw_h", "min_up_h"]
    rows = [header, [*ROWS[0], "30 €", "", "inf", ""], [*ROWS[1], 1, 2, 3, 4]]
    island = load(tmp_path, units=text(rows))
    assert island.column("start_cold_eur").tolist() == [30, 2]
    assert island.column("ramp_up_mw_h").tolist() == [math.inf, 3]
    assert "min_up_h = 1 (rows 2)" in " ".join(island.notes)


def test_a_fleet_needs_some_inertia(tmp_path):
    assert "column inertia_s: no unit has inertia" in refusal(
        tmp_path, units=CLEAN.replace("3.25", "0")
    )


def test_a_scheme_with_the_least_that_it_needs(tmp_path):
    rows = "49,0.1,6%,49.5,1.5,0.2\n48,0.3,10,-,NA,\n"
    with pytest.warns(FcucWarning, match="definite or falling in a column timer"):
        relays = load(tmp_path, scheme=SCHEME + rows).relays
    assert relays == (
        RelayStage(
            name="1",
            frequency_hz=49,
            delay_s=0.1,
            load_percent=6,
            rocof_frequency_hz=49.5,
            rocof_hz_s=1.5,
            rocof_delay_s=0.2,
        ),
        RelayStage(name="2", frequency_hz=48, delay_s=0.3, load_percent=10),
    )


@pytest.mark.parametrize(
    ("rows", "nominal", "words"),
    [
        ("59,0.1,6,,,", 50, "row 2, column frequency_hz: 59 Hz is no under-frequency"),
        ("49,0.1,6,,,", 60, "row 2, column frequency_hz: 49 Hz suits a 50 Hz system"),
        ("49,0.1,6,49.5,,0.1", 50, "row 2, column rocof_hz_s: it has no value"),
        ("49,0.1,6,49.5,-1,0.1", 50, "leave out the sign"),
        ("49,0.1,60,,,\n48,0.1,70,,,", 50, "running total"),
    ],
)
def test_faults_of_a_scheme(tmp_path, rows, nominal, words):
    assert words in refusal(tmp_path, scheme=SCHEME + rows, config=f"nominal_hz = {nominal}")


def test_shares_that_look_like_fractions_get_a_warning(tmp_path):
    with pytest.warns(FcucWarning, match="multiply them by 100"):
        load(tmp_path, scheme="frequency_hz,delay_s,load_percent,timer\n49,0.1,0.06,definite")


def test_a_unit_that_spins_for_nothing_gets_a_warning(tmp_path):
    header = "unit,p_max_mw,p_min_mw,base_mva,inertia_s,gain_pu,governor_a1_s,cost_eur_mwh"
    units = f"{header},cost_eur_h\nA,40,0,50,4,20,2,100,300\nPeaker,60,0,70,5,20,1,500,0"
    with pytest.warns(FcucWarning, match="p_min_mw is 0 for Peaker. .* spins for nothing"):
        load(tmp_path, units=units, profiles="hour,demand_mw\n1,30\n2,30")
