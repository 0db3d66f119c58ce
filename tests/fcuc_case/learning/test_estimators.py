import warnings
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import cl_toolkit as cl
import fcuc_case as fc
from fcuc_case.learning.catalogue import NAMES
from tests.fcuc_case.islands import day, hours, unit


@pytest.mark.parametrize("name", NAMES)
def test_each_estimator_learns_and_survives_a_file(small_dataset, tmp_path, name):
    estimator = fc.fit_estimator(small_dataset, name, refine=False)
    test = small_dataset.outages.query("held_out")
    answers = estimator.predict(test)
    if estimator.preventive:
        assert ((answers >= 0) == (test.ufls_mw == 0)).mean() > 0.9
    else:
        assert answers.min() >= 0
        assert np.mean((answers - test.ufls_mw) ** 2) < 0.6 * test.ufls_mw.var()
    fc.save_estimator(estimator, tmp_path / "e.json")
    loaded = fc.load_estimator(tmp_path / "e.json")
    assert np.array_equal(loaded.predict(test), answers)
    assert (loaded.name, loaded.fleet, loaded.ranges) == (name, estimator.fleet, estimator.ranges)


def test_a_users_own_model_is_matched_by_column_name(small_dataset, tmp_path):
    rows, columns = small_dataset.outages, ["headroom_mw", "lost_mw"]
    model = LinearRegression().fit(rows[columns], rows.ufls_mw)
    cl.save(model, tmp_path / "mine.json")
    short = hours(small_dataset.island, 18, 21)
    direct, saved = (fc.schedule(short, estimator=e) for e in (model, tmp_path / "mine.json"))
    expected = model.predict(direct.outages[columns]).clip(0)
    assert direct.outages.estimated_ufls_mw.to_numpy() == pytest.approx(expected)
    assert (saved.estimator, saved.objective_eur) == ("mine", direct.objective_eur)


def test_models_that_cannot_be_used_are_refused(small_dataset):
    rows = small_dataset.outages
    with pytest.raises(fc.InputError, match="columns are among lost_mw, rocof_hz_s"):
        fc.Estimator.from_model(LinearRegression().fit(rows[["point"]], rows.ufls_mw))
    with pytest.raises(fc.InputError, match="is a classifier"):
        fc.Estimator.from_model(LogisticRegression().fit(rows[["lost_mw"]], rows.ufls_mw > 0))
    with pytest.raises(fc.InputError, match="neither a file nor"):
        fc.schedule(small_dataset.island, estimator="tobbit")


def test_another_fleet_or_range_gets_a_warning(island):
    short = hours(island, 18, 20)
    renamed = [replace(u, name=f"x{u.name}", cost_eur_h=1) for u in reversed(island.units)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fc.schedule(replace(short, units=renamed), estimator="paper")
    heavier = [replace(u, inertia_s=u.inertia_s + 0.1) for u in island.units]
    with pytest.warns(fc.FcucWarning, match="fitted for another fleet"):
        fc.schedule(replace(short, units=heavier), estimator="paper")
    looser = replace(short, settings=fc.Settings(rocof_limit_hz_s=4))
    with pytest.warns(fc.FcucWarning, match="outside its training range of rocof_hz_s"):
        fc.schedule(looser, case="II", estimator="paper")


@pytest.mark.parametrize("name", ["tobit", "tobit-state", "preventive", "best"])
def test_a_fleet_that_never_sheds_still_gets_an_estimator(name):
    units = [unit(n, 10, inertia_s=60, governor_a1_s=0.5) for n in "ABC"]
    island = fc.Island(units, [day([9, 12])])
    estimator = fc.fit_estimator(fc.build_dataset(island, points=200, shortfall=0), name)
    assert fc.schedule(island, estimator=estimator).objective_eur == pytest.approx(21 * 80)


def test_a_model_with_a_link_is_refused_before_any_solve():
    from sklearn.linear_model import PoissonRegressor

    counts = PoissonRegressor().fit([[0.0], [1.0], [2.0]], [0, 1, 4])
    with pytest.raises(fc.InputError, match="identity link"):
        fc.Estimator.from_model(counts, ["rocof_hz_s"])
