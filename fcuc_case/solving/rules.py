"""The sets of rules that the stages declare.

Each is listed in full, so a new `Rule` is unknown to every algorithm but the MILP of the model
until someone adds it here.
"""

from __future__ import annotations

from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.patterns import support

# The Pyomo model states every rule.
ALL = frozenset(Rule)

# The searches leave these out. Their cost is then a lower bound, and their schedule a warm start.
RELAXED = frozenset(support._RELAXED)
EXTENSION = frozenset({Rule.EXTENSION})
BY_PATTERNS = frozenset(support._EXACT) | RELAXED
WITH_STORAGE = BY_PATTERNS | support._ON_LADDER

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


def search_refusal(problem: Problem) -> str | None:
    """Say why the method ``patterns`` cannot solve a problem, if it cannot."""
    if support.needs_ladder(problem):
        return support.ladder_refusal(problem)
    return support.refusal(problem)
