import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest

from fcuc_case.errors import InputError
from fcuc_case.system import limits, rules
from fcuc_case.system.island import Day, Island, RelayStage, Settings, UnitState
from tests.fcuc_case.reading.samples import UNITS, unit

DAY = Day("d", [5, 6], [0, 1])


def stage(**changes):
    return RelayStage(
        **{"name": "1", "frequency_hz": 49, "delay_s": 0.1, "load_percent": 60} | changes
    )


def island(**settings):
    return Island(UNITS, (DAY,), (stage(),), Settings(**settings))


@pytest.mark.parametrize("key", rules.UNIT_RANGES)
@pytest.mark.parametrize("value", [math.nan, -math.inf, "3", None, True])
def test_every_figure_of_a_unit_must_be_a_number(key, value):
    with pytest.raises(InputError, match=key):
        unit(**{key: value})


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: unit(p_min_mw=11), "above p_max_mw"),
        (lambda: unit(p_max_mw=10**400), "too large"),
        (lambda: unit(governor_a2_s2=-1), "unstable"),
        (lambda: unit(governor_a1_s=0), "unstable"),
        (lambda: unit(cost_eur_mw2h=-0.1), "concave"),
        (lambda: unit(start_hot_eur=5, start_cold_eur=4), "under start_hot_eur"),
        (lambda: unit(start_cold_eur=4, cold_after_h=1), "cold_after_h"),
        (lambda: unit(ramp_up_mw_h=0), "freeze"),
        (lambda: unit(name=" "), "not a name"),
        (lambda: unit(name="a\x1b[1m"), "control character"),
        (lambda: unit(inertia_s=-1, gain_pu=-1), "(?s)inertia_s.*gain_pu"),
        (lambda: Day("d", [], []), "no periods"),
        (lambda: Day("d", [1, 2], [0]), "one value for each"),
        (lambda: Day("d", [1, math.nan], [0, 0]), "period 2"),
        (lambda: Day("d", [1], [-1]), "renewables_mw"),
        (lambda: Day("d", "12", [0, 0]), "flat list"),
        (lambda: Day("d", np.ones((2, 2)), [0, 0]), "flat list"),
        (lambda: Day("d", [1], [0], 0), "step_h"),
        (lambda: Day("d", *[[1] * (limits.MAX_PERIODS + 1)] * 2), "at most 10,000"),
        (lambda: stage(rocof_hz_s=1), "or none"),
        (lambda: stage(load_percent=101), "at most 100"),
        (lambda: UnitState(False, 3, 2.0), "off has no output"),
        (lambda: UnitState("yes"), "neither true nor false"),
        (lambda: Settings(floor_hz=49), "above threshold_hz"),
        (lambda: Settings(threshold_hz=50), "no under-frequency"),
        (lambda: Settings(floor_hz=math.nan), "floor_hz"),
        (lambda: Settings(nominal_hz="60"), "nominal_hz"),
        (lambda: Settings(unit_outages_per_year={"B": -1}), "unit_outages_per_year.B"),
        (lambda: Settings(initial_state={"B": True}), "UnitState"),
        (lambda: dataclasses.replace(Settings(), nominal_hz=60), "suits a 50 Hz system"),
        (lambda: island(nominal_hz=60), "stage '1'.*suits a 50 Hz system"),
        (lambda: island(unit_outages_per_year={"C": 1}), "no unit is named 'C'"),
        (lambda: island(initial_state={"B": UnitState(True, 1, 7)}), "1.5 to 6"),
        (lambda: Island((), (DAY,)), "no units"),
        (lambda: Island(UNITS * 2, (DAY,)), "'B' is repeated"),
        (lambda: Island(UNITS, (DAY, DAY)), "'d' is repeated"),
        (lambda: Island(UNITS[1:], (DAY,)), "no unit has inertia"),
        (lambda: Island(UNITS, (DAY,), (stage(), stage(name="2"))), "120%"),
        (lambda: Island(UNITS, ()).day(), "no days"),
        (lambda: island().day("e"), "Choose one of: d"),
    ],
)
def test_objects_built_in_python_are_checked(build, words):
    with pytest.raises(InputError, match=words):
        build()


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, iter])
def test_a_day_stores_any_sequence_as_floats(kind):
    day = Day("d", kind([5, 6]), kind([0, 1]))
    assert day.demand_mw == (5.0, 6.0)
    assert {type(value) for value in day.demand_mw + day.renewables_mw} == {float}


def test_defaults_that_follow_another_field():
    assert (Settings().floor_hz, Settings().threshold_hz) == (47.0, 48.0)
    assert (Settings(nominal_hz=60).floor_hz, Settings(nominal_hz=60).threshold_hz) == (56.4, 57.6)
    assert Settings(nominal_hz=60, floor_hz=57).floor_hz == 57.0
    assert unit(start_hot_eur=30).start_cold_eur == 30.0


def test_an_island_can_be_pickled_copied_and_taken_apart():
    whole = island(initial_state={"B": UnitState(np.True_, 2, 1.5 - 1e-7)})
    assert pickle.loads(pickle.dumps(whole)) == whole
    assert dataclasses.asdict(whole)["settings"]["initial_state"]["B"]["on"] is True
    assert dataclasses.replace(DAY, name="e") == Day("e", [5, 6], [0, 1])


def test_replacing_a_field_does_not_check_the_periods_again(monkeypatch):
    whole = island()
    monkeypatch.setattr(rules, "POWER", None)
    assert dataclasses.replace(whole, relays=()).days[0] is DAY


def test_settings_keep_their_own_copy_of_a_mapping():
    rates = {"B": 1}
    settings = Settings(unit_outages_per_year=rates)
    rates["B"] = -1
    assert settings.unit_outages_per_year == {"B": 1.0}


def test_the_default_day_is_the_sample_day_or_the_highest():
    high, sample = Day("high", [9], [0]), Day("summer-4", [1], [0])
    assert Island(UNITS, [DAY, high]).day() == high
    assert Island(UNITS, [high, sample]).day() == sample
