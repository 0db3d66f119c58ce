"""Repair a commitment, by letting a solver move its starts and stops a little.

This is fix-and-optimise: the MILP with most of its binaries fixed at a warm start's values.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.problem import Problem
from fcuc_case.solving.milp.program import Program
from fcuc_case.solving.milp.solvers import Run, run_solver
from fcuc_case.solving.outcome import Effort


def repaired(program: Program, online: Bools, effort: Effort) -> Floats | None:
    """Free each unit near its switches. If that is not enough, let any unit start too."""
    problem = program.problem
    committed = online[:, : problem.unit_count]
    near = _near_switches(problem, committed)
    for free in (near, near | ~committed):
        lower = program.matrix.lower.copy()
        upper = program.matrix.upper.copy()
        lower[program.online[~free]] = committed[~free]
        upper[program.online[~free]] = committed[~free]
        run = Run(effort.gap, effort.left_s(), log=effort.log, watch=effort.watch)
        answer = run_solver(effort.solver, replace(program.matrix, lower=lower, upper=upper), run)
        if answer.point is not None:
            return answer.point
    return None


def _near_switches(problem: Problem, committed: Bools) -> Bools:
    """Mark the periods within which a unit could ramp from a start, or down to a stop."""
    ramps = problem.ramps
    p_max_mw = problem.island.column("p_max_mw")
    slowest_mw = np.minimum(ramps.up_mw, ramps.down_mw)
    climb_mw = p_max_mw - np.minimum(ramps.start_mw, ramps.stop_mw)
    reach = np.maximum(np.ceil(climb_mw / slowest_mw), 1)
    first = np.where(problem.free_start, committed[0], [state.on for state in problem.initial])
    switches = committed != np.vstack([first, committed[:-1]])
    near = np.zeros(committed.shape, dtype=bool)
    for t, k in np.argwhere(switches):
        near[max(t - int(reach[k]), 0) : t + int(reach[k]), k] = True
    return near
