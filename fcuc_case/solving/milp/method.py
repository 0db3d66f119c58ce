"""Solve the model with a MILP solver, after finding it a start and a bound if possible."""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import replace
from functools import cached_property

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from fcuc_case.arrays import Bools
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.definition import Definition, define, is_too_large
from fcuc_case.model.printed import add_printed_security
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.model.terms import like_units
from fcuc_case.solving.lagrangian.method import first_schedule, solve_by_prices
from fcuc_case.solving.lagrangian.periods import holds_estimator, supports
from fcuc_case.solving.milp.counts import can_count, solve_by_counts
from fcuc_case.solving.milp.cuts import Cuts, lagrangian_cuts
from fcuc_case.solving.milp.mending import mended
from fcuc_case.solving.milp.program import Aid, Program
from fcuc_case.solving.milp.twins import TwinOrder
from fcuc_case.solving.outcome import Effort, Solution, Status, relative_gap
from fcuc_case.solving.patterns.improve import dispatched, improve
from fcuc_case.solving.patterns.support import keeps_relaxed_rules, pricing_refusal

# A seed only has to be feasible: the local search does the rest far sooner.
_SEED_GAP = 0.1
_SEED_SHARE = 1 / 3
_LEAST_SEED_S = 10.0
# Together about a quarter of the time. Both mostly end sooner.
_ROUGH_PRICES_SHARE = 1 / 6
_IMPROVING_SHARE = 1 / 8
# The cuts give most of the bound. The whole model seldom adds to it within minutes.
_CUTS_SHARE = 0.9
# Where a relaxed rule may bind, only the whole model gives schedules.
_RELAXED_SHARE = 1 / 3
_MENDING_SHARE = 2 / 3
# A solver needs about this many times as long as the building to get through its root node.
_BUILDS_TO_START = 8
_BUILDS_TO_DISPATCH = 2
# Building takes well under this for each pair of assets and period, even on a busy machine.
_MOST_SECONDS_A_TERM = 2e-3
# Times the defining. Compiling takes up to 1.6, and adding aids and loading a solver under 0.4.
_COMPILING_MULTIPLE = 1.6
_AIDING_MULTIPLE = 0.4


class Milp:
    """A problem whose model is defined once, when it is first needed."""

    def __init__(self, bounds: OutageBounds) -> None:
        self.bounds = bounds
        self.problem = bounds.problem
        self._defining_s = 0.0

    @cached_property
    def definition(self) -> Definition:
        """The model."""
        with PauseGC():  # its scans would add a third to the time
            started_s = time.perf_counter()
            definition = define(self.problem, self.bounds)
            self._defining_s = time.perf_counter() - started_s
        return definition

    @property
    def own_objective(self) -> bool:
        """Whether bounds on the island's own cost hold for the model."""
        return Rule.EXTENSION not in self.problem.rules or self.definition.own_objective

    def can_build(self, seconds: float) -> bool:
        """Tell whether a program can be made in so long, and if it seems so, define the model.

        Neither defining nor compiling can be stopped. The time of the first foretells the second
        better than a sample does, as a machine's speed varies.
        """
        if self._needs_no_timing(seconds):
            return True
        if "definition" not in vars(self):
            if not self.may_fit(seconds):
                return False
            _ = self.definition
            seconds -= self._defining_s
        multiple = _AIDING_MULTIPLE if "program" in vars(self) else _COMPILING_MULTIPLE
        return seconds > multiple * self._defining_s

    def may_fit(self, seconds: float) -> bool:
        """Judge by one period whether a program can be made in so long."""
        return self._needs_no_timing(seconds) or (seconds > 0 and seconds > self._building_s)

    def _needs_no_timing(self, seconds: float) -> bool:
        periods, assets = self.problem.shape
        # A refusal comes at once, and says more than a time limit does.
        return is_too_large(self.problem) or seconds > _MOST_SECONDS_A_TERM * periods * assets**2

    @cached_property
    def _building_s(self) -> float:
        """Time the building of the period of the median load, and scale that to all."""
        t = int(self.problem.demand_mw.argsort()[self.problem.shape[0] // 2])
        one = replace(self.problem.part(t, t + 1), extend=None)
        started_s = time.perf_counter()
        # Its initial state is not its own. A garbage collection would count once for each period.
        with contextlib.suppress(InfeasibleConstraintException), PauseGC():
            Program(define(one, OutageBounds(one, self.bounds.ufls_mw[[t]])))
        return (time.perf_counter() - started_s) * self.problem.shape[0]

    @cached_property
    def program(self) -> Program:
        """The model's matrix."""
        return Program(self.definition)

    def solve(
        self, starts: list[Bools], effort: Effort, bound_eur: float, *aids: Aid, shown: bool = False
    ) -> Solution:
        """Solve from the first commitment that can be dispatched, if there is time to build."""
        if not self.can_build(effort.overtime().left_s()):
            return Solution.unknown(bound_eur)
        if starts:
            order = TwinOrder.like(self.problem, starts[0])
            aids = (*aids, order.add_to)
            starts = [order.renamed(online) for online in starts]
        program = self.program.aided(self.definition, *aids)
        points = (program.complete(online, effort) for online in starts)
        start = next((point for point in points if point is not None), None)
        return program.solve(effort, start, bound_eur, shown=shown)


def solve_printed(problem: Problem, effort: Effort) -> Solution:
    """Solve the paper's model, with no help."""
    if not Milp(outage_bounds(problem)).may_fit(effort.left_s()):
        return Solution.unknown()
    return Program(define(problem, security=add_printed_security)).solve(effort, shown=True)


def solve_general(problem: Problem, effort: Effort) -> Solution:
    """Solve any problem, with each accelerator that supports it."""
    if "by_pattern" in problem.estimator_reads:
        like_units(problem)  # refuses a fleet with too many patterns before the long work
    milp = Milp(outage_bounds(problem))
    if can_count(problem) and (Rule.RAMPS in problem.rules or not supports(problem)):
        can_build = milp.can_build(effort.left_s())
        return solve_by_counts(milp.definition, effort) if can_build else Solution.unknown()
    if problem.estimator is None and pricing_refusal(problem):
        return milp.solve([], effort, -math.inf, shown=True)
    if supports(problem) and Rule.EXTENSION not in problem.rules and not pricing_refusal(problem):
        first = first_schedule(milp.bounds)
        if first.plan and (kept := _kept(milp, first.plan.online, effort)).plan:
            return solve_from(milp, kept, [first.plan.online], effort)
    seed = _seed(problem, effort)
    if seed.status is Status.INFEASIBLE and not problem.corrective:
        return seed
    known = seed
    if problem.estimator or Rule.EXTENSION in problem.rules:
        # Case I's commitment is a start, but not at its cost. Its bound holds only if the rest
        # can do nothing but forbid.
        known = Solution.unknown(0.0 if problem.corrective else seed.bound_eur)
    return solve_from(milp, known, [seed.plan.online] if seed.plan else [], effort)


def solve_from(milp: Milp, known: Solution, starts: list[Bools], effort: Effort) -> Solution:
    """Improve a start, find a cut for each period, and then solve the whole model."""
    problem = milp.problem
    aids: list[Aid] = []
    undispatched = False
    if not known.settles(effort) and starts and not pricing_refusal(problem):
        if milp.own_objective:
            known = known if known.plan else known.joined(_kept(milp, starts[0], effort))
            effort.report(known)
        may_bind = problem.rules & {Rule.RAMPS, Rule.EXTENSION}
        stage = effort.part(_RELAXED_SHARE) if may_bind else effort
        best, cuts = _improve_and_cut(milp.bounds, starts[0], stage)
        if best.plan:
            starts = [best.plan.online, *starts]
            undispatched = not keeps_relaxed_rules(problem, best)
            known = known if undispatched else known.joined(best)
        for one in cuts:
            aids.append(one.add_to)
            known = known.joined(Solution.unknown(one.bound_eur))
    if not milp.own_objective:
        known = Solution.unknown(-math.inf)
        effort.watch.bound_eur = -math.inf
    effort.report(known)
    # With a schedule in hand, the whole model pays only if there is time left to use it.
    builds = _BUILDS_TO_DISPATCH if undispatched else _BUILDS_TO_START
    if known.settles(effort) or (known.plan and is_too_large(problem)):
        return known
    if known.plan and not milp.can_build(effort.left_s() / builds):
        return known
    if undispatched and Rule.RAMPS in problem.rules and milp.can_build(effort.left_s()):
        program = milp.program
        if (point := mended(program, starts[0], effort.part(_MENDING_SHARE))) is not None:
            known = effort.report(known.joined(program.read(point, known.bound_eur, effort)))
        if known.settles(effort):
            return known
        starts = [known.plan.online] if known.plan else starts
    return known.joined(milp.solve(starts, effort, known.bound_eur, *aids, shown=True))


def _kept(milp: Milp, start: Bools, effort: Effort) -> Solution:
    """Dispatch a start now, so that the time limit or Ctrl-C finds a schedule."""
    quick = dispatched(milp.bounds, start)
    if quick.plan is None or keeps_relaxed_rules(milp.problem, quick):
        return quick
    if not milp.can_build(effort.overtime().left_s()):
        return Solution.unknown()
    program = milp.program
    point = program.complete(start, effort)
    if point is None and Rule.RAMPS in milp.problem.rules:
        point = mended(program, start, replace(effort.part(_MENDING_SHARE), gap=_SEED_GAP))
    return Solution.unknown() if point is None else program.read(point, 0.0, effort)


def _improve_and_cut(
    bounds: OutageBounds, start: Bools, effort: Effort
) -> tuple[Solution, list[Cuts]]:
    """Work period by period: in compiled code, and by small MILPs for what that leaves out."""
    problem = bounds.problem
    is_exact = supports(problem) and holds_estimator(problem)
    best = Solution.unknown()
    cuts = []
    if supports(problem):
        stage = effort if is_exact else effort.part(_ROUGH_PRICES_SHARE)
        best, floors = solve_by_prices(bounds, start, stage)
        cuts += [Cuts.of(floors)] if floors else []
    if is_exact:
        return best, cuts

    # Those prices see only the deficit, so a local search under the estimator still gains.
    bound_eur = max((one.bound_eur for one in cuts), default=0.0)
    start = best.plan.online if best.plan else start
    best = improve(bounds, start, effort.part(_IMPROVING_SHARE), bound_eur / (1 - effort.gap))
    if keeps_relaxed_rules(problem, best):
        effort.report(best)
    if best.plan and relative_gap(best.objective_eur, bound_eur) > effort.gap:
        finer = lagrangian_cuts(bounds, best, effort.part(_CUTS_SHARE))
        cuts += [finer] if finer else []
    return best, cuts


def _seed(problem: Problem, effort: Effort) -> Solution:
    """Find a rough Case I schedule. With full reserve, it suits any corrective estimator."""
    full_reserve = replace(problem, estimator=None, extend=None)
    milp = Milp(outage_bounds(full_reserve))
    if supports(full_reserve):
        first = first_schedule(milp.bounds)
        if keeps_relaxed_rules(full_reserve, first):
            return first
    rough = effort.lasting(max(_SEED_SHARE * effort.left_s(), _LEAST_SEED_S))
    return milp.solve([], replace(rough, gap=max(effort.gap, _SEED_GAP)), 0.0)
