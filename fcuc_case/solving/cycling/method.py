"""Dynamic programming over patterns and stored energy, on finer and finer grids of energy.

Each grid gives two networks. In the relaxed one a node stands for a whole step of energy, so its
cheapest path is a lower bound. In the restricted one a node is one exact level, so its cheapest
path leads to a schedule. Arcs that cannot beat the incumbent are left out of the next grid.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.cycling.polish import polish, schedule_of
from fcuc_case.solving.cycling.store import EnergyGrid, Store
from fcuc_case.solving.cycling.table import ArcTable
from fcuc_case.solving.deadline import in_time
from fcuc_case.solving.outcome import Effort, Plan, Solution
from fcuc_case.solving.patterns.boxes import BoxPricer
from fcuc_case.solving.patterns.grid import Grid, whole_grid
from fcuc_case.solving.patterns.labels import cheapest
from fcuc_case.solving.patterns.search import PathSearch
from fcuc_case.solving.rules import keeps_relaxed_rules
from fcuc_case.system.island import has_plant

# Each grid has this many steps for each of the last one's, and leaves about as much less gap.
_FACTOR = 4
# The last has 512 steps. An estimator whose bounds are rough gains nothing past the second.
_GRIDS = 4
_ROUGH_GRIDS = 2
# A grid that leaves more than this share of the gap is the last: the gap has another cause.
_STALLED = 0.75
# Finer grids over a reservoir take seconds each, and only close a gap that is this narrow already.
_RESERVOIR_GAP = 0.01
# Patterns a period. On La Palma, under 30 can win once the first schedule is known.
_MOST_ROWS = 200
# Rows times nodes times rises in a period: about 10 ms of a sweep through the network.
_MOST_STEPS = 6_000_000
# Entries a period that are priced at once for their promise alone, and how often.
_BATCH = 400
_ROUGH_BATCH = 100
_BATCHES = 4
# These narrow the corridor 250-fold, which leaves cents.
_POLISHING_ROUNDS = 6
# While the schedule breaks a rule that this search leaves out, the MILP keeps the rest of the time.
_RELAXED_SHARE = 1 / 2
# A first schedule may take this share of the limit's margin. One with an idle store takes less.
_OVERTIME_SHARE = 1 / 2
# Powers that differ by less are equal.
_ROUNDING_MW = 1e-3


class _Tightened(NamedTuple):
    """A table, the rows that its cheapest paths have taken, and a bound on any schedule."""

    table: ArcTable
    taken: Bools
    bound_eur: float


def solve_cycling(problem: Problem, effort: Effort) -> Solution:
    """Find a schedule and a lower bound, as good as the time allows.

    The problem has at most one store that cycles. Ramps and an extension are relaxed, so the bound
    holds with them, and the caller checks whether the schedule keeps them.
    """
    while_relaxed = effort.part(_RELAXED_SHARE)
    steps = _refinements(problem, effort)
    known = Solution.unknown()
    while True:
        if known.plan is None:
            deadline = effort.overtime(_OVERTIME_SHARE)
        elif keeps_relaxed_rules(problem, known):
            effort.report(known)
            deadline = effort
        else:
            deadline = while_relaxed
        better = in_time(deadline, lambda: next(steps, None))
        if better is None:
            return known
        known = better


def _refinements(problem: Problem, effort: Effort) -> Iterator[Solution]:
    """Yield all that is known, each time that grows."""
    table = _first_table(problem)
    known = Solution.bounded(table.bound_eur)
    yield known
    for number in range(_GRIDS):
        is_last = table.pricer.is_rough and number >= _ROUGH_GRIDS
        is_last |= table.energy.store.is_reservoir and known.gap > _RESERVOIR_GAP
        if known.settles(effort) or (known.plan and (is_last or effort.left_s() <= 0)):
            break
        gap = known.gap
        cutoff_eur = known.cutoff_eur(effort)
        table, taken, bound_eur = _tightened(_finer(table, cutoff_eur), cutoff_eur)
        known = known.joined(Solution.bounded(bound_eur))
        yield known
        if not known.settles(effort):
            for room_mwh in _rooms_mwh(problem, table.energy.store):
                known = known.joined(_schedule(table, taken, room_mwh, known.objective_eur))
                yield known
        if known.gap > _STALLED * gap:
            break
        if known.plan:
            table = table.at_multipliers(_energy_multipliers(table, known.plan))


def _finer(table: ArcTable, cutoff_eur: float) -> ArcTable:
    """Go to the next grid, with as many of the rows that can win as it has time for."""
    energy = table.energy
    steps_a_row = len(energy.rises) * len(energy.level_mwh) * _FACTOR**2
    rows_a_period = max(_MOST_STEPS // steps_a_row, 2)
    return table.pruned(cutoff_eur, rows_a_period * len(table.energy_eur_mwh)).finer(_FACTOR)


def _first_table(problem: Problem) -> ArcTable:
    """Bound every pattern on the coarsest grid, and keep the likeliest of each period."""
    grid = whole_grid(problem)
    search = PathSearch(problem, grid)
    energy = EnergyGrid.coarsest(Store(problem))
    periods, patterns = np.indices((problem.shape[0], grid.size)).reshape(2, -1)
    counts = grid.all_counts(periods, patterns)
    fits = _fit_the_load(problem, grid, periods, counts)
    pricer = BoxPricer(problem, grid, periods[fits], counts[fits])
    cases = np.flatnonzero(pricer.possible)
    cells = periods[fits][cases], patterns[fits][cases]
    shape = len(cases), energy.band[-1] + 1, len(energy.rises) - 1
    multipliers = np.full(problem.shape[0], _usual_eur_mwh(problem))
    table = ArcTable(search, energy, pricer, cases, multipliers, np.full(shape, -np.inf))
    # A span at a time, which bounds the memory of a large fleet's dispatches.
    for span in range(shape[2]):
        table = table.priced(np.broadcast_to(np.arange(shape[2]) == span, shape))

    # At one multiplier, and with no limit on the energy, the periods are bounded one by one.
    costs_eur = np.full((problem.shape[0], grid.size), np.inf)
    costs_eur[cells] = table.lower_eur.min(axis=(1, 2))
    through_eur = search.relax(costs_eur).through_eur
    beyond_eur = min(cheapest(row, _MOST_ROWS)[1] for row in through_eur)
    return table.keeping(through_eur[cells] < beyond_eur, beyond_eur)


def _fit_the_load(problem: Problem, grid: Grid, periods: Ints, counts: Ints) -> Bools:
    """Tell which patterns have a range that meets the load. Most do not, and take no memory.

    Each row of ``counts`` is a pattern, in the same row's period of ``periods``.
    """
    suppliers = len(grid.groups) - has_plant(problem.island)
    least_mw, most_mw = (
        np.einsum("pg,pg->p", counts[:, :suppliers], mw[:, grid.leaders[:suppliers]][periods])
        for mw in problem.output_mw
    )
    fits = least_mw <= problem.supply_mw.most[periods] + _ROUNDING_MW
    return np.asarray(fits & (most_mw >= problem.supply_mw.least[periods] - _ROUNDING_MW))


def _usual_eur_mwh(problem: Problem) -> float:
    """Return what one more MWh usually costs the units."""
    knots_mw, values_eur = (curve[: problem.unit_count] for curve in problem.curves)
    return float(np.median(np.diff(values_eur) / np.diff(knots_mw))) / problem.day.step_h


def _energy_multipliers(table: ArcTable, plan: Plan) -> Floats:
    """Value energy at nothing where a schedule curtails, and else at the units' usual cost."""
    problem = table.search.problem
    suppliers = problem.shape[1] - table.pricer.has_plant
    used_mw = problem.demand_mw - plan.dispatch_mw[:, :suppliers].sum(axis=1)
    curtails = used_mw < problem.renewables_mw.most - _ROUNDING_MW
    return np.where(curtails, 0.0, _usual_eur_mwh(problem))


def _likeliest(table: ArcTable, through_eur: Floats) -> Bools:
    """Choose a batch of each period's finite entries, those of the least bounds."""
    count = _ROUGH_BATCH if table.pricer.is_rough else _BATCH
    chosen = np.zeros(through_eur.shape, dtype=bool)
    edges: Ints = np.flatnonzero(np.diff(table.periods, prepend=-1, append=-1))
    for start, stop in pairwise(edges):
        period_eur = through_eur[start:stop].ravel()
        finite = np.flatnonzero(np.isfinite(period_eur))
        best, _ = cheapest(period_eur[finite], count)
        chosen[start:stop].flat[finite[best]] = True
    return chosen


def _tightened(table: ArcTable, cutoff_eur: float) -> _Tightened:
    """Price the rows of the cheapest path, and the likeliest other entries, until it stays."""
    unpriced = np.ones(table.lower_eur.shape, dtype=bool)
    taken = np.zeros(len(table.cases), dtype=bool)
    bound_eur = table.bound_eur
    for _ in range(_BATCHES):
        path = table.relaxed.cheapest(cutoff_eur)
        bound_eur = max(bound_eur, min(path.bound_eur, table.beyond_eur))
        if path.best is None:
            break
        rows, _ = table.relaxed.rows_and_nodes(path.best)
        if taken[rows].all():
            break
        taken[rows] = True
        wanted = unpriced & (table.through_eur < cutoff_eur)
        chosen = wanted & taken[:, None, None]
        chosen |= _likeliest(table, np.where(wanted & ~chosen, table.through_eur, np.inf))
        table = table.priced(chosen)
        unpriced &= ~chosen
    return _Tightened(table, taken, bound_eur)


def _rooms_mwh(problem: Problem, store: Store) -> list[float]:
    """List how much room a schedule may keep all day, to hold downward reserve in."""
    battery = store.battery
    backs_itself = Rule.CHARGE_ROOM in problem.rules and battery.machines > 1
    needs_room = backs_itself or Rule.SPINNING_DOWN in problem.rules
    if not needs_room or store.asset is None or not battery.gain_mw_hz:
        return [0.0]
    for_full_power_mwh = battery.charge_mw * store.sustain_h * store.efficiency
    fullest_mwh = max(battery.initial_mwh, store.final_mwh)
    return [0.0, min(for_full_power_mwh, battery.energy_mwh - fullest_mwh)]


def _schedule(table: ArcTable, taken: Bools, room_mwh: float, cutoff_eur: float) -> Solution:
    """Find a schedule among the arcs of some rows, and the likeliest of the others.

    ``taken`` marks those rows, whose arcs count if they may beat ``cutoff_eur``. The store keeps
    ``room_mwh`` free all day.
    """
    through_eur = table.relaxed.arcs_eur + table.relaxed.around_eur
    chosen = _likeliest(table, through_eur)
    chosen |= taken[:, None, None] & (through_eur < cutoff_eur)
    network = table.restricted(chosen, room_mwh)
    path = network.cheapest(np.inf).best
    if path is None:
        return Solution.unknown()
    rows, nodes = network.rows_and_nodes(path)
    energy = table.energy
    cases = table.cases[chosen.any(axis=(1, 2))][rows]
    stored_mwh = energy.held_mwh.least[nodes]
    step_mwh = energy.step_mwh / 2
    stored_mwh = polish(energy.store, table.pricer, cases, stored_mwh, step_mwh, _POLISHING_ROUNDS)
    return schedule_of(table.search, energy.store, table.pricer, cases, stored_mwh)
