"""What the stages of one solve know, and hand on to each other."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from fcuc_case.arrays import Bools
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.rules import keeps_relaxed_rules

if TYPE_CHECKING:
    from fcuc_case.solving.caps.tallies import Tally
    from fcuc_case.solving.lagrangian.ascent import DualBound
    from fcuc_case.solving.milp.model import Milp
    from fcuc_case.solving.patterns.method import PatternTable

# Pyomo keeps global state while it builds and compiles.
PYOMO_LOCK = threading.RLock()


class Progress:
    """The state of one solve.

    Attributes
    ----------
    method : {"patterns", "milp", "printed"}
        The method, with ``auto`` resolved.
    solve : callable
        Runs the whole pipeline, for a stage that starts from the solution of an easier problem.
    best : Solution
        The incumbent, which keeps every rule, and the lower bound.
    warm_starts : list of arrays
        Commitments that the MILP is yet to dispatch under every rule, the likeliest first.
    has_own_objective : bool
        False if an extension changes the objective. The searches' bounds then do not hold.
    table : PatternTable, optional
        The costs of the patterns, once a search has made them.
    table_surcharge : Tally, optional
        What the multipliers on an extension's caps add to the costs in that table.
    cuts : DualBound, optional
        The Lagrangian relaxation's bound on each period, which the MILP takes as rows.
    """

    def __init__(
        self,
        problem: Problem,
        method: str,
        effort: Effort,
        solve: Callable[[Problem, str, Effort], tuple[Solution, str]],
    ) -> None:
        self.problem = problem
        self.method = method
        self.effort = effort
        self.solve = solve
        self.has_own_objective = Rule.EXTENSION not in problem.rules
        # None of the island's own costs is negative, but an extension's may be.
        self.best = Solution.unknown(0.0 if self.has_own_objective else -math.inf)
        self.warm_starts: list[Bools] = []
        self.table: PatternTable | None = None
        self.table_surcharge: Tally | None = None
        self.cuts: DualBound | None = None
        self.used_model = False

    @functools.cached_property
    def bounds(self) -> OutageBounds:
        """The ranges of each outage's quantities."""
        return outage_bounds(self.problem)

    @functools.cached_property
    def milp(self) -> Milp:
        """The Pyomo model, for stages that are marked `uses_model`."""
        # Imported here because Pyomo is slow to load, and most days never need it.
        from fcuc_case.solving.milp.model import Milp

        return Milp(self.bounds)

    @property
    def commitments(self) -> list[Bools]:
        """The incumbent's commitment, if there is one, and then the warm starts."""
        incumbent = [self.best.plan.online] if self.best.plan else []
        return incumbent + self.warm_starts

    def record(self, found: Solution) -> None:
        """Take in a schedule that keeps every rule, or a valid lower bound, or both."""
        self.best = self.effort.report(self.best.joined(found))

    def record_relaxed(self, found: Solution) -> None:
        """Take in a solution of the problem without its ramps and its extension.

        Its schedule may be the incumbent if it happens to keep them. Otherwise it is a warm start.
        """
        if self.has_own_objective or found.status is Status.INFEASIBLE:
            self.record(Solution.bounded(found.bound_eur))
        if keeps_relaxed_rules(self.problem, found):
            self.record(found)
        elif found.plan:
            self.warm_starts.insert(0, found.plan.online)


StageFunction = Callable[[Progress, Effort], str | None]


def uses_model(run: StageFunction) -> StageFunction:
    """Mark a stage that builds or solves the Pyomo model."""

    @functools.wraps(run)
    def guarded(progress: Progress, effort: Effort) -> str | None:
        from pyomo.common.errors import InfeasibleConstraintException

        progress.used_model = True
        with PYOMO_LOCK:
            try:
                return run(progress, effort)
            except InfeasibleConstraintException:
                progress.record(Solution.infeasible())
                return "A row with no variable left does not hold."

    return guarded
