"""The study's recommendation, and the words and the table that carry it."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.reporting import findings
from fcuc_case.reporting.operator import operator_table
from fcuc_case.reporting.verdict import of_advice
from fcuc_case.studies.advice import advise
from tests.fcuc_case.islands import day, hours, tobit, unit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")


def advice_for(island):
    return advise(island, fc.schedule(island, case="I"), tobit(), fc.Options(), fc.Runner(jobs=1))


@pytest.fixture(scope="module")
def evening(island):
    return hours(island, 19, 22)


@pytest.fixture(scope="module")
def advice(evening):
    return advice_for(evening)


def test_the_conditions_agree_with_the_schedules_own_simulation(advice):
    table = advice.conditions
    ideal, relays = (table.loc[way, "As modelled"] for way in ("optimal", "relays"))
    assert ideal["realised_cost_eur"] == pytest.approx(advice.schedule.realised_cost_eur)
    assert ideal["case_i_realised_cost_eur"] == pytest.approx(advice.case_i.realised_cost_eur)
    assert ideal["saving"] > 0
    assert relays["shed_mw"] == pytest.approx(advice.simulation.table.loc["relays", "shed_mw"])
    # Two trips a year of each unit, spread over the three hours.
    assert ideal["expected_mw_a_year"] == pytest.approx(2 * advice.schedule.simulated_ufls_mw / 3)
    shed = table.loc["optimal", "shed_mw"]
    assert shed["Inertia and gain 5% higher"] < shed["As modelled"]
    assert shed["As modelled"] < shed[["Inertia and gain 5% lower", "Shedding 0.2 s late"]].min()


def test_the_curve_trades_cost_for_shedding(advice):
    assert len(advice.curve) > 2
    assert (np.diff([one.operation_cost_eur for one in advice.curve]) >= 0).all()
    assert (np.diff([one.simulated_ufls_mw for one in advice.curve]) < 0).all()


def test_the_conditions_show_the_other_kind_of_timer(advice):
    shed = advice.conditions.loc["relays", "shed_mw"]
    assert shed["Definite timers"] >= shed["As modelled"]
    assert "Timers that reset at the nadir" not in shed


FEEBLE = [fc.RelayStage(name="1", frequency_hz=47.5, delay_s=1, load_percent=0.1)]


def test_a_schedule_that_the_relays_hold_leads(evening):
    found = advice_for(replace(evening, relays=FEEBLE))
    assert fc.simulate(found.passed_over).table.loc["relays", "violations"] > 0
    assert not found.simulation.table["violations"].any()
    assert "some outages break the criterion" in dict(of_advice(found))["Recommended"]


def test_borrowed_relays_that_cannot_hold_the_schedule_get_a_warning(evening):
    borrowing = replace(evening, relays=FEEBLE, sources={**evening.sources, "units": "mine.csv"})
    warning = dict(of_advice(advice_for(borrowing)))["Warning"]
    assert "does not have" in warning
    assert "--shedding relays" in warning


@pytest.mark.parametrize(("saving", "words"), [(-0.01, "All of"), (0.001, "Most of"), (1.0, None)])
def test_a_saving_that_the_relays_undo_gets_a_warning(advice, saving, words):
    table = advice.conditions.assign(violations=0)
    table.loc["relays", "saving"] = saving
    warning = dict(of_advice(replace(advice, conditions=table))).get("Warning")
    assert warning is None if words is None else warning.startswith(words)


def test_storage_is_valued_against_the_same_day_without_it(evening, advice):
    battery = fc.Battery(name="S", power_mw=4, energy_mwh=2, reserve_only=True)
    stored = advice_for(replace(evening, batteries=[battery]))
    bare_eur = stored.without_storage.realised_cost_eur
    assert bare_eur == pytest.approx(advice.schedule.realised_cost_eur, rel=1e-3)
    assert stored.schedule.realised_cost_eur < bare_eur
    assert "less than without it" in dict(of_advice(stored))["Storage"]


def test_the_verdict_owns_up_to_borrowed_relays_and_names_the_limit(island):
    units = [unit(name, 10, inertia_s=20, governor_limit="valve") for name in "ABC"]
    sources = {**island.sources, "units": "mine.csv"}
    mine = replace(island, units=units, days=[day([12])], sources=sources)
    ((_, text),) = findings.of_simulations({"I": fc.simulate(fc.schedule(mine, case="I"))})
    assert text.startswith("Secure with borrowed relays")
    assert "La Palma's relays, which are not this island's" in text
    assert "limited at its valve" in text


def test_the_operators_table():
    units = [unit(name, 10, inertia_s=20, cost_eur_h=eur) for name, eur in (("A", 1), ("B", 50))]
    settings = fc.Settings(initial_state={"A": fc.UnitState(True, 5, 4)})
    island = fc.Island(units, [day([8, 15, 8], [9, 0, 0], step_h=1.5)], settings=settings)
    table = operator_table(fc.schedule(island, case="plain", options=fc.Options(curtail=True)))
    assert table["time"].tolist() == ["00:00", "01:30", "03:00"]
    assert table["curtailed_mw"].tolist() == [4, 0, 0]
    assert table["start"].tolist() == ["", "B", ""]
    assert table["stop"].tolist() == ["", "", "B"]
    assert table["B (MW)"].isna().tolist() == [True, False, True]
    assert table.loc[3, ["worst_outage", "its_shedding_mw"]].tolist() == ["A", 8]
