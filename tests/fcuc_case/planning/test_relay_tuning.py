"""Tuned relays, judged by integrators that share no code with the search."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.dynamics.sfr import relay_stages
from fcuc_case.studies.planning import relay_tuning
from fcuc_case.studies.planning.relay_outages import Bench, double_outages, single_outages
from fcuc_case.studies.planning.relay_settings import settings_of
from tests.fcuc_case.dynamics import strict
from tests.fcuc_case.scheduling.relays import relay_outcome

LIMITS = {
    "bounds": {"frequency_hz": (47.8, 48.9), "2.delay_s": (0.3, 0.4)},
    "freeze": ["8", "9", "10", "11", "rocof_delay_s"],
    "steps": {"frequency_hz": 0.1},
}


def with_timer(island, timer):
    return replace(island, relays=[replace(stage, timer=timer) for stage in island.relays])


@pytest.fixture(scope="module")
def tuned(short, one_core):
    return fc.tune_relays(with_timer(short, "definite"), trials=300, runner=one_core, **LIMITS)


def test_the_proposal_sheds_less_and_holds_by_an_independent_simulation(tuned):
    assert tuned.improved
    assert set(tuned.unseen_days).isdisjoint(tuned.tuning_days)
    singles = tuned.outages.query("event == 'single' and case != 'II'").iloc[::2]
    assert set(singles["day"]) == set(tuned.unseen_days)
    totals_mw = {}
    for scheme, relays in (("old", tuned.island.relays), ("new", tuned.relays)):
        island = replace(tuned.island, relays=relays)
        totals_mw[scheme] = 0
        for row in singles.itertuples():
            point = tuned.points[row.point : row.point + 1]
            state = point.online[0], point.dispatch_mw[0], point.demand_mw[0]
            run = strict.run(island, *state, island.names.index(row.unit))
            assert strict.faults(island, run, 1.0) == []
            totals_mw[scheme] += run.shed_mw
        assert totals_mw[scheme] == pytest.approx(singles[f"{scheme}_shed_mw"].sum(), rel=0.05)
    assert totals_mw["new"] < 0.85 * totals_mw["old"]


def test_bounds_steps_and_loads_are_kept(tuned):
    old, new = tuned.island.relays, tuned.relays
    assert new[7:] == old[7:]
    assert 0.3 <= new[1].delay_s <= 0.4  # today's 0.6 is outside
    for before, after in zip(old[:7], new[:7], strict=True):
        kept = "name", "load_percent", "breaker_s", "timer", "rocof_delay_s"
        assert all(getattr(before, key) == getattr(after, key) for key in kept)
        assert after.frequency_hz in (before.frequency_hz, *(k / 10 for k in range(478, 490)))
        assert after.delay_s == round(20 * after.delay_s) / 20


def test_what_today_survives_on_the_tuning_days_still_holds(tuned, schedules):
    new = replace(tuned.island, relays=tuned.relays)
    checked = 0
    for (day, _), schedule in schedules.items():
        doubles = double_outages(new, schedule.points)
        events = (doubles, 0), (single_outages(schedule.points), 0)
        for outages, margin in events if day in tuned.tuning_days else ():
            bench = Bench(new, outages, margin)
            before, after = (bench.run(relay_stages(one)).holds for one in (tuned.island, new))
            assert after[before].all()
            checked += before.sum() * (outages is doubles)
    assert checked


def test_a_double_outage_is_that_of_one_unit_as_large_as_both(short, schedules):
    points = schedules["summer-1", "I"].points
    doubles = double_outages(short, points)
    found = Bench(short, doubles).run(relay_stages(short))
    for t in range(len(points)):
        second, first = np.argsort(points.dispatch_mw[t] - 1e-9 * np.arange(11))[-2:]
        online, output_mw = points.online[t].copy(), points.dispatch_mw[t].copy()
        online[second] = False
        output_mw[first] += output_mw[second]
        shed_mw, holds = relay_outcome(short, online, output_mw, points.demand_mw[t], first)
        assert holds == found.holds[t]
        assert shed_mw == pytest.approx(found.shed_mw[t]) or not holds


def test_the_margin_is_the_one_that_is_stated(short, schedules):
    units = [
        replace(u, inertia_s=0.95 * u.inertia_s, gain_pu=0.95 * u.gain_pu) for u in short.units
    ]
    relays = []
    for stage in short.relays:
        stage = replace(stage, frequency_hz=stage.frequency_hz - 0.1, delay_s=stage.delay_s + 0.15)
        if stage.rocof_hz_s:
            level_hz = stage.rocof_frequency_hz - 0.1
            stage = replace(stage, rocof_frequency_hz=level_hz, rocof_hz_s=1.98, rocof_delay_s=0.25)
        relays.append(stage)
    blunt = replace(short, units=units, relays=relays)
    outages = single_outages(schedules["winter-1", "II"].points)
    found = Bench(short, outages, 1.0).run(relay_stages(short))
    assert found.nadir_hz == pytest.approx(Bench(blunt, outages).run(relay_stages(blunt)).nadir_hz)


def test_the_written_scheme_is_read_back(tuned, tmp_path):
    page = fc.write_report(tuned, tmp_path).read_text(encoding="utf-8")
    assert "A protection study must confirm" in page
    assert fc.load_island(scheme=tmp_path / "scheme.csv").relays == tuned.relays


def test_a_scheme_that_fails_an_unseen_outage_is_not_proposed(short, monkeypatch, one_core):
    too_late = tuple(replace(stage, delay_s=9.0) for stage in short.relays)
    monkeypatch.setattr(relay_tuning, "search_scheme", lambda *_: too_late)
    result = fc.tune_relays(short, runner=one_core)
    assert result.relays == short.relays
    assert not result.improved
    assert result.summary()["newly_failing"] > 0
    assert "today's survives" in result.reason


def test_a_record_is_tuned_on_and_frozen_settings_give_nothing(short, schedules, write_record):
    record = write_record({day.name: schedules[day.name, "I"].dispatch_mw for day in short.days})
    result = fc.tune_relays(short, record, freeze=[stage.name for stage in short.relays])
    assert result.changes.empty
    assert "No settings within the bounds" in result.reason
    relays = fc.simulate(schedules[result.unseen_days[0], "I"]).table.loc["relays"]
    assert result.summary()["old_shed_mw"] == pytest.approx(relays["shed_mw"])


def test_what_is_said_of_one_stage_wins(short):
    settings = settings_of(short, {"1.delay_s": (1, 1.1), "delay_s": (0.2, 0.2)}, [], {})
    delays = [one.values.tolist() for one in settings if one.field == "delay_s"]
    assert delays[:2] == [[1, 1.05, 1.1], [0.2]]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"freeze": "12"}, "no setting '12'"),
        ({"bounds": {"5.rocof_hz_s": (1, 2)}}, "no setting"),
        ({"bounds": {"delay_s": (2, 1)}}, "lower one first"),
        ({"bounds": {"frequency_hz": (58, 59)}}, "No relay takes"),
        ({"bounds": {"delay_s": (0.11, 0.12)}}, "no multiple of 0.05"),
        ({"steps": {"delay_s": 0}}, "above 0"),
        ({"margin": -1}, "margin"),
        ({"days": ["summer-1"]}, "two days"),
    ],
)
def test_bad_input_is_named(short, given, words):
    with pytest.raises(fc.InputError, match=words):
        fc.tune_relays(short, **given)
