"""Datasets and estimators for islands with storage, a plant, maintenance and relays."""

from dataclasses import replace

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.dynamics.labels import with_shedding
from fcuc_case.learning.catalogue import FITTED, fixed_estimator
from fcuc_case.learning.dataset import labelled_for
from fcuc_case.learning.estimator import doubts, fleet_fingerprint
from fcuc_case.system.assets import Battery
from fcuc_case.system.days import Availability
from tests.fcuc_case.islands import day, unit

STORE = Battery(name="store", power_mw=3, energy_mwh=6)


@pytest.fixture(scope="module")
def busy():
    units = [unit("A", 10, must_run=True), unit("B", 10), unit("C", 8), unit("D", 8), unit("E", 6)]
    plan = [Availability("B", "out", 0, 1), Availability("C", "derated", 1, 2, p_max_mw=5)]
    days = [replace(day([16, 20, 24, 18], 6.0), availability=plan)]
    settings = fc.Settings(largest_plant_share=0.8, min_units_online=3)
    island = fc.Island(units, days, settings=settings, batteries=[STORE])
    return fc.build_dataset(island, points=1500, step_mw=1.0, cluster=False)


def test_points_cover_every_state_of_the_assets(busy):
    online, output_mw = busy.points.online, busy.points.dispatch_mw
    ceiling_mw = busy.points.ceiling_mw
    states = {
        "B out": ~online[:, 1],
        "C derated": online[:, 2] & (ceiling_mw[:, 2] == 5),
        "C whole": ceiling_mw[:, 2] == 8,
        "charging": output_mw[:, 5] < -1,
        "idle": online[:, 5] & (output_mw[:, 5] == 0),
        "discharging": output_mw[:, 5] > 1,
        "low": online[:, 5] & (ceiling_mw[:, 5] < 2),
        "store out": ~online[:, 5],
        "whole plant": np.isclose(output_mw[:, 6], 4.8),
        "curtailed plant": output_mw[:, 6] < 4,
    }
    assert [name for name, rows in states.items() if not rows.any()] == []
    assert online[:, 0].all()
    assert online[:, :5].sum(axis=1).min() == 3
    assert busy.points.demand_mw == pytest.approx(output_mw.sum(axis=1) + 1.2)


def test_every_point_keeps_the_rules(busy):
    stored_mws = np.array([u.inertia_s * u.base_mva for u in busy.island.units] + [0, 0])
    points = busy.points
    assert (points.dispatch_mw <= points.ceiling_mw).all()
    for row, lost in np.argwhere(points.online):
        rest = points.online[row] & (np.arange(7) != lost)
        lost_mw = points.dispatch_mw[row, lost]
        assert 50 * lost_mw <= 5 * stored_mws[rest].sum() + 1e-6
        assert (points.ceiling_mw - points.dispatch_mw)[row, rest].sum() >= 0.75 * lost_mw - 1e-6


def test_one_asset_never_forms_the_grid_alone():
    units = [unit("A", 10, p_min_mw=0), unit("B", 10, p_min_mw=0, cost_eur_h=500)]
    units += [unit(name, 10, p_min_mw=0, inertia_s=0, cost_eur_mwh=1) for name in "CD"]
    data = fc.build_dataset(fc.Island(units, [day([3, 4])]), points=400, step_mw=1, cluster=False)
    assert data.points.online[:, :2].all()


def test_ceilings_survive_a_file(busy, tmp_path):
    fc.save_dataset(busy, tmp_path / "d.json")
    loaded = fc.load_dataset(tmp_path / "d.json")
    assert np.array_equal(loaded.points.ceiling_mw, busy.points.ceiling_mw)
    assert loaded.outages.equals(busy.outages)


def test_fingerprints_tell_storage_valves_and_relays(island):
    by_relays = with_shedding(island, "relays")
    variants = [
        replace(island, batteries=[STORE]),
        replace(island, batteries=[replace(STORE, deadband_hz=0.1)]),
        replace(island, units=[replace(u, governor_limit="valve") for u in island.units]),
        by_relays,
        replace(by_relays, relays=island.relays[1:]),
    ]
    released = "182379d90b31483d"
    assert fleet_fingerprint(island) == fleet_fingerprint(replace(island, relays=())) == released
    assert len({released, *map(fleet_fingerprint, variants)}) == 6


@pytest.mark.parametrize("name", ["paper", "analytical"])
def test_an_estimator_that_knows_no_storage_says_so(island, small_dataset, name):
    estimator, outages = fixed_estimator(name), small_dataset.outages
    assert doubts(estimator, island, outages) == []
    assert "storage" in doubts(estimator, replace(island, batteries=[STORE]), outages)[0]
    assert "relays" in doubts(estimator, with_shedding(island, "relays"), outages)[0]


@pytest.fixture(scope="module")
def by_relays(small_dataset):
    island = with_shedding(small_dataset.island, "relays")
    with pytest.warns(fc.FcucWarning, match="labelled with shedding = optimal"):
        return labelled_for(island, small_dataset, fc.Runner())


@pytest.mark.parametrize("name", FITTED)
def test_each_estimator_learns_what_the_relays_shed(by_relays, small_dataset, name):
    assert by_relays.ufls_mw.sum() > small_dataset.ufls_mw.sum()
    estimator = fc.fit_estimator(by_relays, name, refine=False)
    test = by_relays.outages.query("held_out")
    answers = estimator.predict(test)
    assert estimator.fleet == fleet_fingerprint(by_relays.island)
    if estimator.preventive:
        assert ((answers >= 0) == (test.ufls_mw == 0)).mean() > 0.9
    else:
        assert np.mean((answers - test.ufls_mw) ** 2) < 0.4 * test.ufls_mw.var()
