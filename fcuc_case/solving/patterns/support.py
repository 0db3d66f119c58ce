"""Which problems the pattern search can take."""

from __future__ import annotations

import numpy as np

import cl_toolkit as cl
from fcuc_case.dynamics.points import ceilings_mw
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort, Plan, Solution
from fcuc_case.solving.patterns.grid import MOST_CELLS, whole_grid
from fcuc_case.solving.patterns.shifts import cycling_batteries
from fcuc_case.solving.points import points_of

# It holds these exactly.
_EXACT = {
    Rule.ROCOF,
    Rule.OUTAGE_RESERVE,
    Rule.GRID,
    Rule.GRID_AFTER_OUTAGE,
    Rule.SPINNING_UP,
    Rule.SPINNING_DOWN,
    Rule.START_STEPS,
    Rule.MACHINES,
}
# It leaves these out, so its cost is a bound, and a MILP finishes where they bind.
_RELAXED = {Rule.RAMPS, Rule.EXTENSION}
_ENERGY = {Rule.INITIAL_ENERGY, Rule.FINAL_ENERGY}
_ON_LADDER = {Rule.CYCLING, Rule.CHARGE_TRIP, Rule.CURTAILED_PLANT, *_ENERGY}
# Patterns times periods. Each is priced about ten times at first, and takes 2 kB meanwhile.
_MOST_LADDER_CELLS = 2**13 * 25
# Periods times assets that a solver proves in seconds.
_SMALL_CELLS = 50
# Well inside the audit's tolerance.
_SLACK_MW = 1e-7


def needs_ladder(problem: Problem) -> bool:
    """Tell whether a problem has what only the search in ``solving.cycling`` holds."""
    return bool(problem.rules & _ON_LADDER)


def ladder_refusal(problem: Problem) -> str | None:
    """Say why that search cannot solve a problem, if it cannot."""
    if len(cycling_batteries(problem)) > 1:
        return "supports only one store that charges and discharges"
    if Rule.CYCLING in problem.rules and not problem.rules >= _ENERGY:
        return "needs the initial and the final energy of its storage"
    return _size_refusal(problem, _MOST_LADDER_CELLS) or pricing_refusal(
        problem.without(*_ON_LADDER)
    )


def refusal(problem: Problem) -> str | None:
    """Say why the search cannot solve a whole problem, if it cannot."""
    return _size_refusal(problem, MOST_CELLS) or pricing_refusal(problem)


def _size_refusal(problem: Problem, most_cells: int) -> str | None:
    size = whole_grid(problem).size
    periods = problem.shape[0]
    if size * periods > most_cells:
        return (
            f"holds {most_cells // periods:,} patterns over {periods} periods, "
            f"and this fleet has {size:,} on/off patterns"
        )
    return None


def pricing_refusal(problem: Problem) -> str | None:
    """Say why not even a few patterns of a problem can be priced and searched, if they cannot."""
    for rule in Rule:
        if rule in problem.rules - _EXACT - _RELAXED:
            return f"does not support {rule.value}"
    if estimator := problem.estimator:
        origin = np.zeros((1, len(estimator.features)))
        try:
            cl.restrict(estimator.rule, origin, origin + 1.0, 0.0, 1.0)
        except cl.UnsupportedModelError:
            return f"needs an estimator that defines trace(), which {estimator.name} does not"
    return None


def insists(problem: Problem, effort: Effort) -> bool:
    """Tell whether to give the whole model the rest of the time, for a gap that a search left.

    On a day of any size that seldom gains anything, so it takes a gap finer than the default.
    """
    periods, assets = problem.shape
    return effort.gap < Effort.gap or periods * assets <= _SMALL_CELLS


def relaxes_rules(problem: Problem) -> bool:
    """Tell whether a problem has a rule that the search leaves out."""
    return bool(problem.rules & _RELAXED)


def keeps_relaxed_rules(problem: Problem, found: Solution) -> bool:
    """Tell whether there is a plan that is known to keep the rules that the search relaxes."""
    if found.plan is None or Rule.EXTENSION in problem.rules:
        return False
    return Rule.RAMPS not in problem.rules or _keeps_ramps(problem, found.plan)


def _keeps_ramps(problem: Problem, plan: Plan) -> bool:
    """Check equations (7h)-(7i), and the spinning reserve that slow units can reach."""
    units = slice(problem.unit_count)
    online = plan.online[:, units]
    output_mw = plan.dispatch_mw[:, units]
    free = problem.free_start
    first_online = np.where(free, online[0], [state.on for state in problem.initial])
    first_mw = np.where(free, output_mw[0], [state.output_mw for state in problem.initial])
    was_online = np.vstack([first_online, online[:-1]])
    was_mw = np.vstack([first_mw, output_mw[:-1]])
    stops_next = online & ~np.vstack([online[1:], online[-1:]])

    ramps = problem.ramps
    highest_mw = np.where(was_online, was_mw + ramps.up_mw, ramps.start_mw)
    highest_mw[0, free] = np.inf
    highest_mw = np.minimum(highest_mw, np.where(stops_next, ramps.stop_mw, np.inf))
    lowest_mw = was_mw - np.where(online, ramps.down_mw, ramps.stop_mw)
    if np.any((output_mw > highest_mw + _SLACK_MW) | (output_mw < lowest_mw - _SLACK_MW)):
        return False
    points = points_of(problem.island, problem.day, plan.online, plan.dispatch_mw)
    reach_mw = ceilings_mw(problem.island, points).copy()
    reach_mw[:, units] = np.minimum(reach_mw[:, units], highest_mw)
    spinning_mw = (plan.online * (reach_mw - plan.dispatch_mw)).sum(axis=1)
    wanted_mw = problem.timetable.reserve_up_mw * (Rule.SPINNING_UP in problem.rules)
    return bool(np.all(spinning_mw >= wanted_mw - _SLACK_MW * problem.shape[1]))
