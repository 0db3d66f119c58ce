"""The search with ramps, and the prices on caps, against the bare model."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import fcuc_case as fc
from benchmarks.fleets import in_quarters, slow
from fcuc_case.model.bounds import outage_bounds
from fcuc_case.model.definition import define
from fcuc_case.model.problem import Problem
from fcuc_case.solving.caps.multipliers import CapSearch
from fcuc_case.solving.caps.tallies import Recorder, added_cost, caps_in
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.method import PatternTable
from fcuc_case.solving.patterns.ramps import follows_the_load
from fcuc_case.solving.ramping.cautious import cautious_commitments
from fcuc_case.solving.ramping.search import RampSearch
from tests.fcuc_case.islands import day, hours, random_island, real_world, tobit, unit

pytestmark = pytest.mark.filterwarnings("ignore::fcuc_case.errors.FcucWarning")

EXACT = Effort(gap=1e-7)


def slow_problem(seed):
    if seed % 2:
        island = real_world(seed, ramps=True)
        island = replace(island, settings=replace(island.settings, largest_plant_share=0.0))
    else:
        island = random_island(seed, ramps=True, times=seed % 4 == 0)
    return Problem(island, island.days[0], tobit() if seed % 3 else None, 1e5, seed % 5 == 0)


def table_of(problem):
    return PatternTable(problem, whole_grid(problem), outage_bounds(problem).ufls_mw)


def check(problem):
    """Return what the ramps add to the search's bound, once that is known to hold."""
    best = Program(define(problem)).solve(EXACT)
    if best.plan is None:
        return 0.0
    table = table_of(problem)
    plain_eur = table.solve(EXACT).bound_eur
    search = RampSearch(problem, table.grid, table.through_eur())
    for width in (2, 500):
        bound_eur = search.paths(width, math.inf, 0.0, EXACT).bound_eur
        assert bound_eur <= best.objective_eur + 1e-3

    # The list that reaches up to the optimum holds the optimum's patterns.
    paths = search.paths(5000, math.inf, best.objective_eur - bound_eur + 0.01, EXACT)
    assert paths.beyond_eur > best.objective_eur
    taken = table.grid.patterns_of(best.plan.online)
    assert any(
        (table.grid.patterns_of(search.online(rows)) == taken).all() for rows in paths.targets
    )
    return bound_eur - plain_eur


def test_the_paths_bound_the_optimum_and_hold_it():
    added_eur = [check(slow_problem(seed)) for seed in range(16)]
    assert sum(eur > 1 for eur in added_eur) >= 3


def test_a_slow_day_is_proven(island):
    running = replace(island, settings=replace(island.settings, running_start=True))
    found = fc.schedule(slow(island))
    assert found.status == "optimal"
    assert found.objective_eur > fc.schedule(running).objective_eur + 0.1


@pytest.mark.parametrize(
    ("rise_mw", "stays", "starts"), [(0.9, True, False), (2.1, False, True), (4.1, False, False)]
)
def test_a_start_must_fit_the_rise_of_the_load(rise_mw, stays, starts):
    """A moves by 1 MW either way, and B starts at exactly 3 MW."""
    units = [
        unit(name, 10 + k, p_min_mw=3, ramp_up_mw_h=1, ramp_down_mw_h=1)
        for k, name in enumerate("AB")
    ]
    island = fc.Island(units, [day([6, 6 + rise_mw])])
    problem = Problem(island, island.days[0], None, 0.0)
    alone = np.array([[True, False]])
    after = np.array([[True, False], [True, True]])
    assert follows_the_load(problem, whole_grid(problem), 1, alone, after).tolist() == [
        [stays, starts]
    ]


def test_a_cautious_commitment_has_a_dispatch_where_the_cheapest_has_none(island):
    quarters = slow(in_quarters(hours(island, 4, 9, "spring-1")))
    problem = Problem(quarters, quarters.days[0], tobit(1.66), 1e5)
    table = table_of(problem)
    search = RampSearch(problem, table.grid, table.through_eur())
    paths = search.paths(200, math.inf, 0.0, EXACT)
    program = Program(define(problem))
    assert program.complete(search.online(paths.best), EXACT) is None
    point = program.complete(next(cautious_commitments(problem, table, EXACT)), EXACT)
    assert paths.bound_eur < program.cost_eur(point) < 1.02 * paths.bound_eur


@pytest.mark.parametrize("seed", [0, 3, 4, 7])
def test_priced_caps_bound_the_extended_model(seed):
    island = random_island(seed)
    rates = dict(zip(island.names, np.random.default_rng(seed).uniform(0.2, 1, 5), strict=False))
    free = fc.schedule(island, None, "III", tobit())
    most = 0.97 * sum(rate * free.dispatch_mw[name].sum() for name, rate in rates.items())

    def extend(model):
        used = sum(rates[unit] * output for (_, unit), output in model.output_mw.items())
        model.cap = pyo.Constraint(expr=used <= most)
        model.no_cap = pyo.Constraint(expr=model.output_mw[1, "U0"] <= 5)
        if seed % 2:
            model.cost.expr += 7 * sum(model.online[t, "U1"] for t in model.periods) - 30

    problem = Problem(island, island.days[0], tobit(), 1e5, extend=Recorder(extend, []))
    definition = define(problem)
    found = caps_in(definition.model, problem.extend.rows)
    assert len(found) == 1
    cost = added_cost(definition.model)
    search = CapSearch(outage_bounds(problem), cost, found, Effort())
    optimum = Program(definition).solve(EXACT).objective_eur
    assert free.objective_eur + cost.constant < search.root.bound_eur <= optimum + 1e-3
    # With no schedule to end it, the branching goes as far as it can.
    branched = search.branch(Solution.unknown(), lambda _: Solution.unknown(), Effort())
    assert branched.bound_eur <= optimum + 1e-3
    capped = fc.schedule(island, None, "III", tobit(), extend=extend)
    assert capped.objective_eur == pytest.approx(optimum, rel=1e-4)
