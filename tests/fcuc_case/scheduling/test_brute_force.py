"""The dispatch and the search, each against trying everything."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from fcuc_case.model.problem import Problem
from fcuc_case.solving.patterns.dispatch import Costs, Estimates, dispatch
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.search import PathSearch
from tests.fcuc_case.islands import day, random_island

STEP_MW = 0.5


def jagged(rng):
    """An estimate with jumps, whose breaks and need all fall on the grid of outputs."""
    edges = np.sort(rng.choice(np.arange(1, 8.5, STEP_MW), rng.integers(2, 7), replace=False))
    slope = rng.choice([-1.0, 0.0, 1.0], len(edges) - 1)
    intercept = rng.integers(0, 9, len(slope)) * STEP_MW - slope * edges[:-1]
    return edges[:-1], edges[1:], slope, intercept, rng.choice([-9, -9, 1.0, 2.0])


def cost_by_output(estimate, knots, values, price):
    *pieces, need = estimate
    table = {}
    for start, end, slope, intercept in zip(*pieces, strict=True):
        for mw in np.arange(start, end + STEP_MW / 2, STEP_MW):
            if intercept + slope * mw >= need:
                cost = np.interp(mw, knots, values) + price * (intercept + slope * mw)
                table[mw] = min(cost, table.get(mw, np.inf))
    return table


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_branch_and_bound_finds_the_cheapest_dispatch(first):
    feasible = 0
    for seed in range(first, first + 100):
        rng = np.random.default_rng(seed)
        counts = np.array([rng.integers(1, 4), rng.integers(1, 3)])
        each = [jagged(rng) for _ in counts]
        knots = np.tile([0.0, 3.0, 6.0, 9.0], (2, 1))
        values = np.cumsum(np.sort(rng.uniform(10, 90, (2, 4))), axis=1)
        costs = Costs(knots, values, rng.uniform(0, 40, 2))
        least = STEP_MW * rng.integers(5, 12) * counts.sum()
        most = least + rng.choice([0, 3])

        tables = [cost_by_output(each[g], *(part[g] for part in costs)) for g in range(2)]
        online = [tables[g] for g in range(2) for _ in range(counts[g])]
        tried = (
            sum(table[mw] for table, mw in zip(online, outputs, strict=True))
            for outputs in itertools.product(*online)
            if least <= sum(outputs) <= most
        )
        expected = min(tried, default=np.inf)

        offsets = np.cumsum([0, *(len(estimate[0]) for estimate in each)])
        columns = (np.hstack(column).astype(float) for column in zip(*each, strict=True))
        limits = np.array([least], dtype=float), np.array([most], dtype=float)
        found = dispatch(counts[None], Estimates(offsets, *columns), costs, *limits, counts.sum())
        assert found.cost_eur[0] == pytest.approx(expected), seed
        if np.isfinite(expected):
            feasible += 1
            assert least - 1e-9 <= found.outputs_mw.sum() <= most + 1e-9
    assert feasible > 40


def switching_eur(unit, state, history, step_h):
    on, hours, cost = state.on, state.hours, 0.0
    for now in history:
        if now != on:
            if hours < (unit.min_up_h if on else unit.min_down_h):
                return np.inf
            limits = [unit.start_hot_eur, unit.start_cold_eur]
            cost += now * np.interp(hours, [1, unit.cold_after_h], limits)
            on, hours = now, 0.0
        hours += step_h
    return cost


@pytest.mark.parametrize("seed", range(30))
def test_dominance_never_drops_the_cheapest_path(seed):
    island = random_island(seed, times=True)
    names = island.names[:3]
    states = {name: s for name, s in island.settings.initial_state.items() if name in names}
    series = day(np.ones(6), step_h=island.days[0].step_h)
    settings = replace(island.settings, initial_state=states)
    problem = Problem(replace(island, units=island.units[:3], settings=settings), series)
    grid = whole_grid(problem)
    costs = np.random.default_rng(seed).uniform(0, 400, (6, grid.size))

    histories = np.array(list(itertools.product([0, 1], repeat=6)))
    total, patterns = np.zeros((64, 64, 64)), np.zeros((64, 64, 64, 6), dtype=int)
    for group, stride in zip(grid.groups, grid.strides, strict=True):
        for k in group:
            shape = [64 if axis == k else 1 for axis in range(3)]
            own = [
                switching_eur(island.units[k], problem.initial[k], history, series.step_h)
                for history in histories
            ]
            total += np.reshape(own, shape)
            patterns += stride * histories.reshape(*shape, 6)
    expected = (total + costs[np.arange(6), patterns].sum(axis=-1)).min()

    search = PathSearch(problem, grid)
    relaxed = search.relax(costs)
    wide, narrow = (search.best(costs, relaxed, width) for width in (512, 2))
    assert (wide.cost_eur, wide.bound_eur) == pytest.approx((expected, expected))
    assert narrow.bound_eur - 1e-9 <= expected <= narrow.cost_eur + 1e-9
    assert relaxed.through_eur.min(axis=1).max() <= expected + 1e-9
