import json
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fcuc_case.errors import InputError
from fcuc_case.storage.documents import encode_document, read_document
from fcuc_case.system.island import Day, Island, RelayStage, Settings, UnitState
from fcuc_case.system.serialization import island_from_dict, island_to_dict
from tests.fcuc_case.reading.samples import UNITS, seeded

ISLAND = Island(
    UNITS,
    [Day("d", [5, 6.5], [0, 1], 0.5, True)],
    [RelayStage(name="1", frequency_hz=59, delay_s=0.1, load_percent=5)],
    Settings(
        nominal_hz=60, unit_outages_per_year={"B": 3}, initial_state={"B": UnitState(True, 2, 4)}
    ),
    {"units": "fleet.csv"},
)


def test_an_island_survives_strict_json():
    data = json.loads(encode_document("island", {"island": island_to_dict(ISLAND)}))["island"]
    assert data["units"][0]["ramp_up_mw_h"] is None
    back = island_from_dict(data)
    assert (back, back.sources) == (ISLAND, ISLAND.sources)
    assert back.units[0].ramp_up_mw_h == math.inf


def test_a_version_1_island_still_reads():
    path = Path(__file__).parent / "data" / "island_v1.json"
    assert island_from_dict(read_document(path, "island", dict)) == ISLAND


@pytest.mark.parametrize("data", [None, [], "x", {}, {"settings": {}}])
def test_what_is_no_island_is_refused(data):
    with pytest.raises(InputError):
        island_from_dict(data)


@seeded
@given(st.randoms(use_true_random=False), st.sampled_from([[None], {"a": []}, -1e99, [[1]]]))
def test_damage_anywhere_is_refused(rng, junk):
    data = node = island_to_dict(ISLAND)
    while True:
        key = rng.choice(
            [k for k in node if k != "synthetic"] if isinstance(node, dict) else range(len(node))
        )
        if not (isinstance(node[key], dict | list) and node[key]) or rng.random() < 0.2:
            break
        node = node[key]
    node[key] = junk
    with pytest.raises(InputError):
        island_from_dict(data)
