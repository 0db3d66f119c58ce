from dataclasses import replace

import pytest

import fcuc_case as fc
from fcuc_case.dynamics.labels import with_shedding
from tests.fcuc_case.islands import hours


def test_the_state_tobit_beats_the_papers_on_the_real_days(real_island, whole_dataset):
    found = fc.compare(
        real_island, ["paper", "tobit-state"], dataset=whole_dataset, simulator=False
    )
    ours = found.table.loc["tobit-state"]
    assert (ours.days_solved, found.best) == (28, "tobit-state")
    assert abs(ours.total_error) < 0.05
    assert ours.realised_vs_reference <= -0.005


@pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")
def test_days_that_refined_an_estimator_are_not_scored(small_dataset, tmp_path):
    island = replace(small_dataset.island, days=small_dataset.island.days[15:19])
    data = replace(small_dataset, island=island)
    fc.save_estimator(fc.fit_estimator(data, "tobit-state"), path := tmp_path / "e.json")
    found = fc.compare(island, ["paper", path, "paper"], dataset=data, simulator=False)
    assert set(found.days["day"]) == {"summer-3", "summer-4"}
    assert list(found.table.index) == ["paper", "tobit-state", "paper-2"]
    own = [fc.schedule(island, day, estimator="paper") for day in ("summer-3", "summer-4")]
    row = found.table.loc["paper"]
    assert row.realised_cost_eur == pytest.approx(sum(s.realised_cost_eur for s in own) / 2)
    assert row.worst_under_mw == pytest.approx(
        max((s.outages.simulated_ufls_mw - s.outages.estimated_ufls_mw).max() for s in own)
    )
    assert row.binaries == 1
    with pytest.raises(fc.InputError, match="none can be scored"):
        fc.compare(island, [path], dataset=data, days=["summer-2"])


def test_the_saving_is_a_share_of_the_simulators(island, small_dataset, one_core):
    short = hours(island, 9, 12)
    names = ["paper", "best", "simulator"]
    found = fc.compare(short, names, dataset=small_dataset, refine=False, runner=one_core)
    case_i_eur = fc.schedule(short, case="I").realised_cost_eur
    searched = found.yardsticks.set_index("estimator").loc["simulator"]
    assert searched.estimated_ufls_mw == pytest.approx(searched.simulated_ufls_mw)
    expected = (case_i_eur - found.table.realised_cost_eur) / (
        case_i_eur - searched.realised_cost_eur
    )
    assert found.table.saving_share.to_dict() == pytest.approx(expected.to_dict())
    assert found.table.saving_share["paper"] < found.table.saving_share["best"] <= 1


def test_a_dataset_of_other_shedding_is_labelled_again(island, small_dataset):
    short = with_shedding(hours(island, 3, 4), "relays")
    with pytest.warns(fc.FcucWarning, match="labelled again"):
        found = fc.compare(short, "tobit", dataset=small_dataset, simulator=False)
    assert (found.dataset.ufls_mw == fc.simulated_ufls(short, small_dataset.points)).all()
    assert found.table.saving_share.isna().all()
