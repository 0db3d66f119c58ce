"""Solve the model with a MILP solver, after finding it a start and a bound if possible."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

from fcuc_case.arrays import Bools
from fcuc_case.model.bounds import OutageBounds, outage_bounds
from fcuc_case.model.definition import Definition, define
from fcuc_case.model.printed import add_printed_security
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.model.terms import like_units
from fcuc_case.solving.milp.aids import in_order, usual_aids
from fcuc_case.solving.milp.cuts import lagrangian_cuts
from fcuc_case.solving.milp.program import GRACE_S, Aid, Program
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.patterns.improve import improve
from fcuc_case.solving.patterns.support import keeps_relaxed_rules, pricing_refusal

# A seed only has to be feasible: the local search does the rest far sooner.
_SEED_GAP = 0.1
_SEED_SHARE = 1 / 3
_IMPROVING_SHARE = 1 / 4
# The cuts give most of the bound. The whole model seldom adds to it within minutes.
_CUTS_SHARE = 0.9
# About the time that the whole model needs to get started, for each pair of units and period.
_SECONDS_A_TERM = 2e-3


class Milp:
    """A problem whose model is defined once, when it is first needed."""

    def __init__(self, bounds: OutageBounds) -> None:
        self.bounds = bounds
        self.problem = bounds.problem

    @cached_property
    def definition(self) -> Definition:
        """The model."""
        return define(self.problem, self.bounds)

    @property
    def own_objective(self) -> bool:
        """Whether bounds on the island's own cost hold for the model."""
        return Rule.EXTENSION not in self.problem.rules or self.definition.own_objective

    def program(self, *aids: Aid) -> Program:
        """Compile the model with the usual aids, and any others."""
        return Program(self.definition, *usual_aids(self.problem), *aids)

    def solve(self, starts: list[Bools], effort: Effort, bound_eur: float, *aids: Aid) -> Solution:
        """Solve from the first commitment that can be dispatched."""
        program = self.program(*aids)
        points = (program.complete(in_order(self.problem, online), effort) for online in starts)
        start = next((point for point in points if point is not None), None)
        return program.solve(effort, start, bound_eur)


def solve_printed(problem: Problem, effort: Effort) -> Solution:
    """Solve the paper's model, with no help."""
    return Program(define(problem, security=add_printed_security)).solve(effort)


def solve_general(problem: Problem, effort: Effort) -> Solution:
    """Solve any problem, with each accelerator that supports it."""
    if "by_pattern" in problem.estimator_reads:
        like_units(problem)  # refuses a fleet with too many patterns before the long work
    milp = Milp(outage_bounds(problem))
    if problem.estimator is None and pricing_refusal(problem):
        return milp.solve([], effort, -math.inf)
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
    if not known.settles(effort) and starts and not pricing_refusal(problem):
        best = improve(milp.bounds, starts[0], effort.part(_IMPROVING_SHARE))
        if best.plan:
            starts = [best.plan.online, *starts]
            known = known.joined(best) if keeps_relaxed_rules(problem, best) else known
            if cuts := lagrangian_cuts(milp.bounds, best, effort.part(_CUTS_SHARE)):
                aids.append(cuts.add_to)
                known = known.joined(Solution.unknown(cuts.bound_eur))
    if not milp.own_objective:
        known = Solution.unknown(-math.inf)
    # Building the whole model pays only if there is time left to solve it.
    periods, assets = problem.shape
    late = known.plan is not None and effort.left_s() < _SECONDS_A_TERM * periods * assets**2
    if known.settles(effort) or late:
        return known
    return known.joined(milp.solve(starts, effort, known.bound_eur, *aids))


def _seed(problem: Problem, effort: Effort) -> Solution:
    """Find a rough Case I schedule. With full reserve, it suits any corrective estimator."""
    full_reserve = replace(problem, estimator=None, extend=None)
    rough = effort.lasting(max(_SEED_SHARE * effort.left_s(), GRACE_S))
    rough = replace(rough, gap=max(effort.gap, _SEED_GAP))
    return Milp(outage_bounds(full_reserve)).program().solve(rough)
