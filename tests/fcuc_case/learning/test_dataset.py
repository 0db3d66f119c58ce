import itertools

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.learning.sampling import cheapest_points
from tests.fcuc_case.islands import day, unit


def cost(units, outputs):
    total = 0.0
    for u, p in zip(units, outputs, strict=True):
        knots = np.linspace(0, u.p_max_mw, 4)
        curve = u.cost_eur_h + u.cost_eur_mwh * knots + u.cost_eur_mw2h * knots**2
        total += np.interp(p, knots, curve) if p else 0.0
    return total


def feasible(units, outputs, shortfall):
    running = [(u, p) for u, p in zip(units, outputs, strict=True) if p]
    for lost, p in running:
        inertia = sum(u.inertia_s * u.base_mva for u, _ in running if u is not lost)
        headroom = sum(u.p_max_mw - q for u, q in running if u is not lost)
        if 50 * p > 5 * inertia + 1e-9 or headroom < (1 - shortfall) * p - 1e-9:
            return False
    return True


@pytest.mark.parametrize("shortfall", [0.0, 0.25])
def test_each_level_keeps_the_cheapest_points_of_the_full_product(shortfall):
    figures = [(8, 70, 90), (6, 85, 40), (6, 85, 40), (5, 100, 20), (9, 60, 200)]
    units = [
        unit(f"U{k}", p, p_min_mw=2, cost_eur_mwh=c, cost_eur_h=h, cost_eur_mw2h=0.7, inertia_s=3)
        for k, (p, c, h) in enumerate(figures)
    ]
    points = cheapest_points(fc.Island(units, [day([14, 18])]), 1.0, 100, shortfall, fc.Runner())
    grid = itertools.product(*([0, *range(2, int(u.p_max_mw) + 1)] for u in units))
    every = [
        p for p in grid if 13 <= sum(p) <= 19 and p[1] >= p[2] and feasible(units, p, shortfall)
    ]
    assert len(points) >= 100
    for level in range(13, 20):
        kept = sorted(cost(units, p) for p in points.dispatch_mw if sum(p) == level)
        assert len(kept) >= 14
        expected = sorted(cost(units, p) for p in every if sum(p) == level)
        assert kept == pytest.approx(expected[: len(kept)])


def test_the_default_dataset(whole_dataset):
    data, units = whole_dataset, whole_dataset.island.units
    assert data.generated > 100_000
    assert all(feasible(units, p, 0.25) for p in data.points.dispatch_mw)
    outputs = data.points.dispatch_mw
    assert (outputs >= data.points.online * data.island.column("p_min_mw")).all()
    assert len(np.unique(outputs, axis=0)) == len(outputs)
    train = data.outages.query("not held_out")
    assert 0 < (train.lost_mw > train.headroom_mw).mean() < 0.5
    errors = data.clustering_error
    gains = 1 - (errors / errors.shift()) ** (1 / errors.index.to_series().diff())
    assert gains.iloc[-1] < 1e-3 <= gains.iloc[1:-1].min()
    assert 0.95 * errors.index[-2] <= (~data.held_out).sum() <= errors.index[-2]


def test_the_seed_decides_the_dataset(island):
    first, again, other = (fc.build_dataset(island, points=300, seed=s) for s in (1, 1, 2))
    assert first.outages.equals(again.outages)
    assert not first.outages.equals(other.outages)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"points": 10**9}, "Ask for 1 to 3,000,000"),
        ({"step_mw": 1e-6}, "The step is"),
        ({"step_mw": float("nan")}, "The step is"),
        ({"shortfall": 2}, "share from 0 to 1"),
        ({"seed": -1}, "The seed is"),
    ],
)
def test_settings_past_their_limits_are_refused(island, given, message):
    with pytest.raises(fc.InputError, match=message):
        fc.build_dataset(island, **given)


def test_a_fleet_with_no_feasible_point_is_refused():
    island = fc.Island([unit(name, 10, inertia_s=0.1) for name in "AB"], [day([8, 9])])
    with pytest.raises(fc.InputError, match="No operating point"):
        fc.build_dataset(island)


def test_demand_beyond_the_fleet_is_named_first():
    island = fc.Island([unit(name, 10) for name in "ABC"], [day([9000, 12000])])
    with pytest.raises(fc.InputError, match=r"fleet has 30.00 MW.*in kW"):
        fc.build_dataset(island)


def test_a_surplus_all_day_still_has_a_dataset_and_a_schedule():
    island = fc.Island([unit(name, 10, inertia_s=9) for name in "ABC"], [day([12, 14], 20.0)])
    estimator = fc.fit_estimator(fc.build_dataset(island, points=300), "linear")
    found = fc.schedule(island, estimator=estimator, options=fc.Options(curtail=True))
    assert found.online.sum(axis=1).tolist() == [2, 2]
