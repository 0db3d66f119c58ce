"""An operator's record, against the schedule that it copies and against independent integrators."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fcuc_case as fc
from tests.fcuc_case.islands import day, unit
from tests.fcuc_case.scheduling.relays import relay_outcome

pytestmark = pytest.mark.filterwarnings("error::fcuc_case.FcucWarning")


@pytest.fixture
def small(island):
    units = [unit(name, 6, start_hot_eur=50, min_down_h=20) for name in "ABC"]
    return fc.Island(units, [day([9, 9], 1, "one")], island.relays)


def table(**columns):
    return pd.DataFrame(columns).rename(index=lambda row: row + 1)


def test_a_record_of_a_schedule_gives_its_figures(short, write_record, tmp_path):
    battery = fc.Battery(name="Store", power_mw=2, energy_mwh=4, initial_mwh=4, final_mwh=2)
    settings = replace(short.settings, largest_plant_share=0.5)
    island = replace(short, batteries=[battery], settings=settings)
    schedule = fc.schedule(island, "summer-1", "I")
    assert schedule.storage_mw.abs().max().item() > 0.1
    record = write_record({"summer-1": schedule.dispatch_mw.join(schedule.storage_mw)})
    review = fc.simulate_dispatch(island, record)
    simulated = fc.simulate(schedule).outages.query("shedding == 'relays'")
    assert review.outages["unit"].tolist() == simulated["unit"].tolist()
    assert review.outages["nadir_hz"].tolist() == pytest.approx(simulated["nadir_hz"].tolist())
    figures = review.summary()
    assert figures["shed_mw"] == pytest.approx(simulated["shed_mw"].sum())
    assert figures["operation_cost_eur"] == pytest.approx(schedule.operation_cost_eur)
    assert figures["realised_cost_eur"] == pytest.approx(schedule.realised_cost_eur)
    assert figures["flaws"] == 0
    assert "It keeps every limit" in fc.write_report(review, tmp_path).read_text(encoding="utf-8")


def test_a_flawed_record_is_judged_as_it_stands(small, write_record):
    outputs = table(A=[3, 7.5], B=[3, 1.0], C=[2, 0.05])
    review = fc.simulate_dispatch(small, write_record({"one": outputs}))
    assert review.flaws[["period", "unit"]].to_numpy().tolist() == [
        [2, "(balance)"],
        [2, "A"],
        [2, "B"],
    ]
    assert len(review.outages) == 5  # the last of C is a meter's noise
    for row in review.outages.itertuples():
        mw = outputs.loc[row.period].to_numpy()
        # A unit beyond a limit can only move back from it.
        units = [
            replace(u, p_max_mw=max(6, p), p_min_mw=min(1.8, p))
            for u, p in zip(small.units, mw, strict=True)
        ]
        shed_mw, holds = relay_outcome(
            replace(small, units=units), mw > 0.1, mw, 9, "ABC".index(row.unit)
        )
        assert holds == (row.violation in ("", "RoCoF"))
        assert shed_mw == pytest.approx(row.shed_mw) or not holds
    assert review.periods["period"][0] == 2
    assert review.units["unit"][0] == "A"
    assert review.summary()["expected_shed_mw"] == pytest.approx(
        review.outages["shed_mw"].sum() * 2 / 8760
    )


def test_the_imbalance_of_a_village_does_not_round_to_nothing(island, write_record):
    units = [unit(name, 0.006) for name in "ABC"]
    village = fc.Island(units, [day([0.009, 0.009], 0.001, "one")], island.relays)
    outputs = table(A=[0.003, 0.003], B=[0.003, 0.003], C=[0.002, 0.0024])
    flaws = fc.simulate_dispatch(village, write_record({"one": outputs})).flaws
    assert flaws["flaw"].item().startswith("supply is +0.000400 MW off the demand")


def test_starts_and_minimum_times_run_over_midnight(small, tmp_path):
    rows = ["01 00:00,4,4,1.8", "01 12:00,5,4.8,0", "02 00:00,4,4,1.8", "02 12:00,4,4,1.8"]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["time,A,B,C,demand_mw", *(f"2025-01-{row},9.8" for row in rows)]))
    review = fc.simulate_dispatch(small, path)
    assert review.days["operation_cost_eur"].tolist() == pytest.approx(
        80 * 9.8 * 24 + np.array([0, 50])
    )
    assert review.flaws.to_numpy().tolist() == [
        ["2025-01-02", 1, "C", "it switches after 12 h, under its minimum time"]
    ]


def test_finer_periods_take_the_demand_of_the_profiles(small, tmp_path):
    island = replace(small, days=[day([9, 12], 1, "2025-01-01", step_h=12)])
    rows = [f"2025-01-01 {6 * k:02}:00,3,3,{mw}" for k, mw in enumerate([2, 2, 5, 2])]
    (tmp_path / "log.csv").write_text("\n".join(["time,A,B,C", *rows]))
    flaws = fc.simulate_dispatch(island, tmp_path / "log.csv").flaws
    assert flaws["period"].tolist() == [4]
    assert "-3.0" in flaws["flaw"][0]


def test_an_imbalance_is_no_saving(short, schedules, write_record):
    schedule = schedules["spring-1", "I"]
    wasteful = schedule.dispatch_mw * 1.15
    review = fc.simulate_dispatch(
        short, write_record({"spring-1": wasteful}), savings=True, case="I"
    )
    states = {
        one.name: fc.UnitState(mw > 0, 24, min(mw, one.p_max_mw))
        for one, mw in zip(short.units, wasteful.loc[1], strict=True)
    }
    island = replace(short, settings=replace(short.settings, initial_state=states))
    ours = fc.schedule(island, day(wasteful.sum(axis=1)), "I")
    assert review.schedules["operation_cost_eur"][0] == pytest.approx(ours.operation_cost_eur)
    saved_eur = review.summary()["realised_cost_eur"] - review.schedules["realised_cost_eur"][0]
    assert review.summary()["saving_eur"] == pytest.approx(saved_eur)


def test_a_battery_beyond_its_limits_is_a_flaw(small, write_record):
    island = replace(small, batteries=[fc.Battery(name="S", power_mw=1, energy_mwh=2)])
    record = write_record({"one": table(A=[3, 3], B=[2, 2], C=[2, 1.8], S=[1, 1.2])})
    flaws = fc.simulate_dispatch(island, record).flaws
    assert [text[:8] for text in flaws["flaw"]] == ["1.200000", "its ener"]


def test_what_is_missing_is_said(small, write_record):
    with pytest.warns(fc.FcucWarning) as caught:
        review = fc.simulate_dispatch(small, write_record({"other": table(A=[4, 4], B=[4, 4])}))
    assert [str(one.message) for one in caught] == list(review.doubts)
    assert "no column for C" in review.doubts[0]
    assert "give the demand of other" in review.doubts[1]
    with pytest.raises(fc.InputError, match="a column for any unit"):
        fc.simulate_dispatch(small, write_record({"one": table(X=[4, 4])}))
