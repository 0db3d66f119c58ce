"""What a method is given to spend, and what it returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import Enum

from fcuc_case.arrays import Bools, Floats
from fcuc_case.compiling.clock import now_s
from fcuc_case.solving.watch import Watch, current_watch

# Differences under this are rounding.
_NO_GAP_EUR = 1e-6
# A limit is promised to within 5% or 1 s. The rest of that is for a solver to stop in.
_OVERTIME_SHARE = 0.04
_OVERTIME_S = 0.7
# Enough to dispatch the best commitment of a large day. A second Ctrl-C does not wait.
_AFTER_INTERRUPT_S = 10.0
# No allowance that is added to it, such as overtime, makes time again.
_LONG_PAST_S = -1e6


@dataclass(frozen=True)
class Effort:
    """Which solver to use, when to stop, and whether to show its log and that of the stages."""

    solver: str = "highs"
    gap: float = 1e-4
    time_limit_s: float = math.inf
    log: bool = False
    verbose: bool = False
    started: float = field(default_factory=now_s)
    watch: Watch = field(default_factory=current_watch, compare=False, repr=False)
    whole: Effort | None = None  # of which this is a stage
    depth: int = 0  # 0 for the user's own problem, and one more for each subproblem

    @property
    def interrupted(self) -> bool:
        """Whether the user has ended the solve with Ctrl-C."""
        return self.watch.interrupted

    def left_s(self) -> float:
        """Return the time that remains. After Ctrl-C it is long past."""
        if self.interrupted:
            return _LONG_PAST_S
        return self.time_limit_s - self.spent_s()

    def spent_s(self) -> float:
        """Return the time that has been used."""
        return now_s() - self.started

    def share_used(self) -> float:
        """Return how much of the time has passed, from 0 to 1."""
        left_s = self.left_s()
        if left_s <= 0 or self.time_limit_s <= 0:
            return 1.0
        return 1 - left_s / self.time_limit_s if left_s < self.time_limit_s else 0.0

    def overtime(self, share: float = 1.0) -> Effort:
        """Give work that saves a schedule until a little past the whole limit, or past Ctrl-C.

        With a ``share`` of that margin, the rest is left for a last resort.
        """
        whole = replace(self.whole or self, watch=Watch())
        margin_s = max(_OVERTIME_SHARE * whole.time_limit_s, _OVERTIME_S)
        seconds = whole.left_s() + share * margin_s
        saving = replace(self, time_limit_s=seconds, started=now_s(), whole=whole)
        if self.interrupted:
            return replace(saving, time_limit_s=min(seconds, _AFTER_INTERRUPT_S), watch=whole.watch)
        return saving

    def part(self, share: float) -> Effort:
        """Give a stage a share of the time that remains."""
        return self.lasting(share * self.left_s())

    def lasting(self, seconds: float) -> Effort:
        """Give a stage so many seconds from now, if the whole limit leaves that many."""
        whole = self.whole or self
        seconds = min(seconds, whole.left_s())
        return replace(self, time_limit_s=seconds, started=now_s(), whole=whole)

    def to_gap(self, gap: float) -> Effort:
        """Ask for no finer a gap than this."""
        return replace(self, gap=max(self.gap, gap))

    def subproblem(self) -> Effort:
        """Spend this effort on another problem, whose costs and bounds are not the user's."""
        return replace(self, depth=self.depth + 1)

    def note(self, cost_eur: float, bound_eur: float) -> None:
        """Show a watching user a schedule's cost and a lower bound, unless of a subproblem."""
        if self.depth == 0:
            self.watch.note(cost_eur, bound_eur)

    def report(self, known: Solution) -> Solution:
        """Note a solution, and pass it on."""
        self.note(known.objective_eur, known.bound_eur)
        return known


class Status(Enum):
    """What is known of a problem."""

    UNKNOWN = "no schedule yet"
    FOUND = "a schedule"
    INFEASIBLE = "proof that there is none"


@dataclass(frozen=True, eq=False)
class Plan:
    """A commitment and its outputs, of shape (periods, assets).

    ``extension_eur`` is what a user's extension, or a water value, adds to the island's own cost.
    """

    online: Bools
    dispatch_mw: Floats
    extension_eur: float = 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    """The incumbent plan, its objective, and a lower bound on that of any plan."""

    status: Status
    bound_eur: float
    objective_eur: float = math.inf
    plan: Plan | None = None
    ended_early: bool = False  # by choice, with the gap open and time left

    @classmethod
    def unknown(cls, bound_eur: float = -math.inf) -> Solution:
        """Say that nothing is found yet."""
        return cls(Status.UNKNOWN, bound_eur)

    @classmethod
    def infeasible(cls) -> Solution:
        """Say that no schedule exists."""
        return cls(Status.INFEASIBLE, math.inf)

    @classmethod
    def found(cls, plan: Plan, objective_eur: float, bound_eur: float = -math.inf) -> Solution:
        """Give a schedule."""
        return cls(Status.FOUND, min(bound_eur, objective_eur), objective_eur, plan)

    @classmethod
    def bounded(cls, bound_eur: float) -> Solution:
        """Give only a bound. That of an empty search is infinite, which proves infeasibility."""
        return cls.infeasible() if bound_eur == math.inf else cls.unknown(bound_eur)

    @property
    def gap(self) -> float:
        """The share of the objective that a better schedule might save."""
        return relative_gap(self.objective_eur, self.bound_eur)

    def settles(self, effort: Effort) -> bool:
        """Tell whether there is nothing left to prove."""
        return self.status is Status.INFEASIBLE or self.gap <= effort.gap

    def cutoff_eur(self, effort: Effort) -> float:
        """Return the cost that a schedule must be under to matter, with a margin for rounding."""
        return self.objective_eur * (1 - 0.999 * effort.gap)

    def joined(self, other: Solution) -> Solution:
        """Keep the better plan and the better bound of two solutions of one problem."""
        best = min(self, other, key=lambda solution: solution.objective_eur)
        bound_eur = max(self.bound_eur, other.bound_eur)
        if best.plan is None:
            return Solution.bounded(bound_eur)
        return Solution.found(best.plan, best.objective_eur, bound_eur)


def relative_gap(objective: float, bound: float) -> float:
    """Return the gap as solvers define it."""
    if math.isinf(objective):
        return math.inf
    excess = objective - bound
    return excess / max(abs(objective), _NO_GAP_EUR) if excess > _NO_GAP_EUR else 0.0
