import json

import numpy as np
import pytest

from fcuc_case import UnitState, load_island
from tests.fcuc_case.reading.samples import CLEAN, load, refusal, save

THERMAL = {
    "must_run": 1,
    "power_output_minimum": 10,
    "power_output_maximum": 50,
    "ramp_up_limit": 15,
    "ramp_down_limit": 20,
    "ramp_startup_limit": 40,
    "ramp_shutdown_limit": 12,
    "time_up_minimum": 3,
    "time_down_minimum": 2,
    "power_output_t0": 30,
    "unit_on_t0": 1,
    "time_up_t0": 5,
    "time_down_t0": 0,
    "startup": [{"lag": 2, "cost": 100}, {"lag": 6, "cost": 250}],
    "piecewise_production": [{"mw": 10, "cost": 400}, {"mw": 50, "cost": 1600}],
}
INSTANCE = json.dumps(
    {
        "time_periods": 2,
        "demand": [40, 45],
        "reserves": [3, 4],
        "thermal_generators": {"A": THERMAL},
        "renewable_generators": {
            "hydro": {"power_output_minimum": [2, 3], "power_output_maximum": [2, 3]},
            "wind": {"power_output_minimum": [0, 0], "power_output_maximum": [7, 9]},
        },
    }
)


def test_an_instance(tmp_path):
    island = load_island(pglib=save(tmp_path, "small.json", INSTANCE))
    (unit,), (day,) = island.units, island.days
    assert (unit.start_limit_mw, unit.stop_limit_mw, unit.must_run) == (25, 12, True)
    assert (unit.cost_curve, unit.start_steps) == (((10, 400), (50, 1600)), ((2, 100), (6, 250)))
    assert (day.must_take_mw, day.renewables_mw, day.reserve_up_mw) == ((2, 3), (9, 12), (3, 4))
    assert island.settings.initial_state == {"A": UnitState(True, 5, 30)}
    assert not island.settings.frequency_data
    assert not island.relays
    assert load(tmp_path, 'pglib = "small.json"') == island
    assert "Leave out the units" in refusal(tmp_path, 'pglib = "small.json"', units=CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("}}}", "}", "not valid JSON"),
        ('"wind"', '"hydro"', "'hydro' is repeated"),
        ('"reserves"', '"reserve"', "it lacks reserves"),
        ("[40, 45]", "[40]", "not a list of 2 numbers"),
        ("[40, 45]", "[40, NaN]", "demand, period 2: nan is not a number"),
        ('"must_run": 1', '"must_run": 2', "thermal_generators.A: must_run is 2"),
        ('"must_run": 1', '"must_run": 1, "fuel": 3', "'fuel' is not part of the format"),
        ('"ramp_up_limit": 15', '"ramp_up_limit": "15"', "ramp_up_limit: '15' is text"),
        ('"mw": 50', '"mw": 45', "it must span the unit's range"),
        ('"power_output_t0": 30', '"power_output_t0": 70', "outside the limits"),
        ("[0, 0]", "[8, 0]", "renewable_generators.wind: in period 1"),
    ],
)
def test_a_damaged_instance(tmp_path, old, new, words):
    assert words in refusal(tmp_path, pglib=save(tmp_path, "a.json", INSTANCE.replace(old, new)))


def test_the_published_instances(reference_data):
    paths = sorted((reference_data.parent / "pglib_uc").glob("*.json"))
    if not paths:
        pytest.skip("there is no folder pglib_uc beside FCUC_REFERENCE_DATA")
    for path in paths:
        raw = json.loads(path.read_text())
        island = load_island(pglib=path)
        plants = [plant["power_output_maximum"] for plant in raw["renewable_generators"].values()]
        assert island.names == list(raw["thermal_generators"])
        assert island.day().renewables_mw == pytest.approx(np.sum(plants, axis=0))
