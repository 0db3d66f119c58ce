"""Plain unit commitment, by first deciding how many units of each size run.

Real fleets have many units of one size, whose costs differ a little. Branching on one of them only
moves a fraction to the next. So here the counts alone must be whole. That is a relaxation, with a
small tree and strong cuts, and its bound holds. Naming the units afterwards is quick.

Knueven, Ostrowski and Watson (2018) aggregate identical units. Here units that are only alike in
size share their integer variables too.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from fcuc_case.arrays import Floats, Ints
from fcuc_case.model.definition import Definition
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.model.thermal import reach_limits_mw
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.milp.solvers import Matrix, Run, run_solver
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.system.assets import kind_of

# The counts are proven to this share of the gap. Naming the units may then lose the rest.
_COUNTING_GAP_SHARE = 0.8
_COUNTING_TIME_SHARE = 0.85
# The first schedule only has to be good enough to show and to keep.
_ROUNDING_GAP = 1e-3
_ROUNDING_TIME_SHARE = 0.25
# Where the rounded counts suit no units, the whole model gives a first schedule. Any will do.
_FALLBACK_GAP = 0.1
_FALLBACK_TIME_SHARE = 0.75
_WHOLE = 1e-6


def solve_by_counts(definition: Definition, effort: Effort) -> Solution:
    """Solve for the counts, name the units, and go on with the whole model if a gap is left."""
    program = Program(definition, count_sizes)
    is_count = program.matrix.integer.copy()
    is_count[program.online] = False
    counts = np.flatnonzero(is_count)
    places = _shared_places(definition, program)
    relaxed = _folded(replace(program.matrix, integer=is_count), places)

    def named(point: Floats | None) -> Floats | None:
        if point is None:
            return None
        return program.with_fixed(counts, point[places[counts]].round(), effort, effort.gap / 10)

    start, bound_eur = _rounded(relaxed, effort)
    best = named(start)
    if best is None:
        # Proving a fine gap may take all the time, so an incumbent comes first.
        seconds = _FALLBACK_TIME_SHARE * effort.left_s()
        run = Run(_FALLBACK_GAP, seconds, log=effort.log, watch=effort.watch)
        best = run_solver(effort.solver, program.matrix, run).point
    effort.note(program.cost_eur(best), bound_eur)
    run = Run(
        gap=_COUNTING_GAP_SHARE * effort.gap,
        seconds=_COUNTING_TIME_SHARE * effort.left_s(),
        start=start,
        log=effort.log,
        note=lambda _, bound_eur: effort.note(math.inf, bound_eur),
        watch=effort.watch,
    )
    answer = run_solver(effort.solver, relaxed, run)
    if answer.bound == math.inf and best is None:
        return Solution.infeasible()
    if math.isfinite(answer.bound):
        bound_eur = max(bound_eur, answer.bound)
    if answer.point is not None and (start is None or (answer.point != start).any()):
        best = min(best, named(answer.point), key=program.cost_eur)
    effort.note(program.cost_eur(best), bound_eur)
    return program.solve(effort, best, bound_eur)


def count_sizes(block: Any, definition: Definition) -> None:
    """Count the units of each size, and state that ``what they can reach >= load + reserve``.

    The model implies that row. Written in the counts, it is a small knapsack that cuts well.
    """
    model = definition.model
    problem = definition.problem
    sizes = {problem.names[group[0]]: group for group in _alike_in_size(problem)}
    block.periods = pyo.RangeSet(len(model.periods))
    block.rows = pyo.ConstraintList()
    for family in ("online", "start", "stop"):
        count = pyo.Var(
            model.periods,
            list(sizes),
            domain=pyo.Integers,
            bounds=lambda _, t, first: (0, len(sizes[first])),
        )
        block.add_component(family, count)
        each = model.component(family)
        for t, first in count:
            block.rows.add(count[t, first] == sum(each[t, problem.names[k]] for k in sizes[first]))

    has_reserve = Rule.SPINNING_UP in problem.rules
    reserve_mw = problem.timetable.reserve_up_mw * has_reserve
    needed_mw = problem.demand_mw - problem.renewables_mw.most + reserve_mw
    for t, assets in enumerate(definition.terms.assets, start=1):
        reach_mw = sum(reach_limits_mw(block, problem, t, group[0])[0] for group in sizes.values())
        for other in assets[problem.unit_count :]:
            reach_mw += other.supply_mw + (other.spinning_up_mw if has_reserve else 0.0)
        block.rows.add(reach_mw >= float(needed_mw[t - 1]))


def _alike_in_size(problem: Problem) -> list[list[int]]:
    """Group the units that can reach the same output, however near a start or a stop."""
    groups: dict[object, list[int]] = {}
    for k, unit in enumerate(problem.island.units):
        ramps = tuple(limits[k] for limits in problem.ramps)
        key = problem.output_mw.most[:, k].tobytes(), unit.p_min_mw, unit.min_up_h, ramps
        groups.setdefault(key, []).append(k)
    return list(groups.values())


def _shared_places(definition: Definition, program: Program) -> Ints:
    """Number the columns so that those of identical units, in the same state, share a number."""
    problem = definition.problem
    timetable = problem.timetable
    firsts: dict[object, str] = {}
    first_alike = {}
    for k, unit in enumerate(problem.island.units):
        plan = timetable.available[:, k], timetable.must_run[:, k], timetable.p_max_mw[:, k]
        state = problem.initial[k], problem.free_start[k]
        key = kind_of(unit), state, np.concatenate(plan).tobytes()
        first_alike[unit.name] = firsts.setdefault(key, unit.name)
    columns = np.arange(len(program.matrix.cost))
    for family in definition.model.component_objects(pyo.Var, descend_into=False):
        for index, variable in family.items():
            if isinstance(index, tuple) and id(variable) in program.column_by_id:
                of_first = family[tuple(first_alike.get(part, part) for part in index)]
                columns[program.column_by_id[id(variable)]] = program.column_by_id[id(of_first)]
    return np.unique(columns, return_inverse=True)[1]


def _folded(matrix: Matrix, places: Ints) -> Matrix:
    """Put one column, their sum, for those that share a place, and add up the rows that repeat.

    Identical units can swap, so giving each the mean of their values keeps every row and the cost.
    """
    columns = np.arange(len(places))
    mean = sparse.csr_array((1 / np.bincount(places)[places], (columns, places)))
    rows = (matrix.rows @ mean).tocsr().sorted_indices()
    # Should two unlike rows get one fingerprint, one is lost, and this is still a relaxation.
    fingerprint = rows @ np.random.default_rng(0).random(rows.shape[1])
    keys = np.column_stack([fingerprint, matrix.row_lower, matrix.row_upper])
    _, kept, repeats = np.unique(keys, axis=0, return_index=True, return_counts=True)
    repeats = repeats[np.argsort(kept)].astype(float)
    kept = np.sort(kept)
    return Matrix(
        cost=matrix.cost @ mean,
        lower=np.bincount(places, matrix.lower).astype(float),
        upper=np.bincount(places, matrix.upper).astype(float),
        integer=np.bincount(places, matrix.integer) > 0,
        rows=(sparse.diags_array(repeats) @ rows[kept]).tocsr(),
        row_lower=matrix.row_lower[kept] * repeats,
        row_upper=matrix.row_upper[kept] * repeats,
        offset=matrix.offset,
    )


def _rounded(matrix: Matrix, effort: Effort) -> tuple[Floats | None, float]:
    """Round the linear program's counts up or down, as is best. Also return its bound."""
    linear = replace(matrix, integer=np.zeros_like(matrix.integer))
    point, bound_eur = run_solver(
        effort.solver, linear, Run(0, effort.left_s(), watch=effort.watch)
    )
    if point is None:
        return None, -math.inf
    lower = np.where(matrix.integer, np.floor(point + _WHOLE), matrix.lower)
    upper = np.where(matrix.integer, np.ceil(point - _WHOLE), matrix.upper)
    run = Run(_ROUNDING_GAP, _ROUNDING_TIME_SHARE * effort.left_s(), watch=effort.watch)
    return run_solver(
        effort.solver, replace(matrix, lower=lower, upper=upper), run
    ).point, bound_eur
