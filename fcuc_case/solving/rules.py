"""Which problems each algorithm can take.

Each set of rules is listed in full. So a new `Rule` is unknown to every algorithm but the MILP of
the model, until someone teaches one to hold it and adds it here.
"""

from __future__ import annotations

import numpy as np

import cl_toolkit as cl
from fcuc_case.dynamics.points import ceilings_mw
from fcuc_case.model.problem import CHARGE_RULES, Problem, Rule
from fcuc_case.solving.outcome import Plan, Solution
from fcuc_case.solving.patterns.grid import MOST_CELLS, whole_grid
from fcuc_case.solving.patterns.lines import spinning_mw
from fcuc_case.solving.patterns.shifts import cycling_batteries
from fcuc_case.solving.points import points_of
from fcuc_case.solving.ramp_limits import SLACK_MW, ramp_limits

# The Pyomo model states every rule.
ALL = frozenset(Rule)

# The searches leave these out. Their cost is then a lower bound, and their schedule a warm start.
EXTENSION = frozenset({Rule.EXTENSION})
RELAXED = EXTENSION | {Rule.RAMPS}

# The pattern search and the Lagrangian relaxation hold the others of these exactly.
BY_PATTERNS = RELAXED | {
    Rule.ROCOF,
    Rule.OUTAGE_RESERVE,
    Rule.GRID,
    Rule.GRID_AFTER_OUTAGE,
    Rule.SPINNING_UP,
    Rule.SPINNING_DOWN,
    Rule.START_STEPS,
    Rule.MACHINES,
}

# The storage search also holds these.
_ENERGY = frozenset({Rule.INITIAL_ENERGY, Rule.FINAL_ENERGY})
_STORAGE = _ENERGY | {Rule.CYCLING, Rule.CURTAILED_PLANT, Rule.WATER_VALUE, *CHARGE_RULES}
WITH_STORAGE = BY_PATTERNS | _STORAGE

# No row of these singles a unit out, as the rows of its outage or a user's own do.
BY_COUNTS = frozenset(
    {
        Rule.GRID,
        Rule.RAMPS,
        Rule.SPINNING_UP,
        Rule.SPINNING_DOWN,
        Rule.START_STEPS,
        Rule.CURTAILED_PLANT,
        Rule.CYCLING,
        Rule.INITIAL_ENERGY,
        Rule.FINAL_ENERGY,
        Rule.MACHINES,
        Rule.UNGOVERNED,
    }
)

# The simulator's search moves outputs under these, and keeps the storage's schedule as it is.
BY_SIMULATOR = WITH_STORAGE - EXTENSION | {Rule.UNGOVERNED}

# Patterns times periods in the storage search. Each is priced about ten times at first, and takes
# 2 kB meanwhile.
_MOST_STORAGE_CELLS = 2**13 * 25


def needs_storage_search(problem: Problem) -> bool:
    """Tell whether storage cycles, or the largest plant may be curtailed."""
    return bool(problem.rules & _STORAGE)


def search_refusal(problem: Problem) -> str | None:
    """Say why the method ``patterns`` cannot solve a problem, if it cannot."""
    if len(cycling_batteries(problem)) > 1:
        return "supports only one store that charges and discharges"
    if Rule.CYCLING in problem.rules and not problem.rules >= _ENERGY:
        return "needs the initial and the final energy of its storage"
    most_cells = _MOST_STORAGE_CELLS if needs_storage_search(problem) else MOST_CELLS
    grid = whole_grid(problem)
    if grid.cells > most_cells:
        periods = problem.shape[0]
        return (
            f"holds {most_cells // periods:,} patterns over {periods} periods, "
            f"and this fleet has {grid.size:,} on/off patterns"
        )
    if unknown := problem.rules - WITH_STORAGE:
        return f"does not support {name_rules(unknown)}"
    if problem.estimator and not can_trace(problem):
        return f"needs an estimator that defines trace(), which {problem.estimator.name} does not"
    return None


def can_trace(problem: Problem) -> bool:
    """Tell whether the estimator, if any, can be restricted to a line, as pricing needs."""
    if estimator := problem.estimator:
        origin = np.zeros((1, len(estimator.features)))
        try:
            cl.restrict(estimator.rule, origin, origin + 1.0, 0.0, 1.0)
        except cl.UnsupportedModelError:
            return False
    return True


def name_rules(rules: frozenset[Rule]) -> str:
    """List some rules in words."""
    return "; ".join(sorted(rule.value for rule in rules)) or "none"


def keeps_relaxed_rules(problem: Problem, found: Solution) -> bool:
    """Tell whether there is a plan that is known to keep the rules that the searches relax."""
    if found.plan is None or Rule.EXTENSION in problem.rules:
        return False
    return Rule.RAMPS not in problem.rules or _keeps_ramps(problem, found.plan)


def _keeps_ramps(problem: Problem, plan: Plan) -> bool:
    """Check the ramps, and the spinning reserve that slow units can reach."""
    units = slice(problem.unit_count)
    limits = ramp_limits(problem, plan.online[:, units], plan.dispatch_mw[:, units])
    if not limits.allow(plan.dispatch_mw[:, units]):
        return False
    points = points_of(problem.island, problem.day, plan.online, plan.dispatch_mw)
    reach_mw = ceilings_mw(problem.island, points).copy()
    reach_mw[:, units] = np.minimum(reach_mw[:, units], limits.reach_mw)
    reserve_mw = (plan.online * (reach_mw - plan.dispatch_mw)).sum(axis=1)
    wanted_mw, _ = spinning_mw(problem)
    return bool(np.all(reserve_mw >= wanted_mw - SLACK_MW))
