"""A problem's Pyomo model, built once if the time allows, and the ways to solve it."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.definition import Definition, define, is_too_large
from fcuc_case.solving.caps.tallies import Recorder, Tally
from fcuc_case.solving.lagrangian.ascent import DualBound
from fcuc_case.solving.milp.aids import choose_among, lagrangian_cuts
from fcuc_case.solving.milp.program import Aid, Program
from fcuc_case.solving.milp.repair import repaired
from fcuc_case.solving.outcome import Effort, Solution
from fcuc_case.solving.patterns.grid import Candidates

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
        self.extension_rows: list[Any] = []  # filled in when the model is defined
        self._definition: Definition | None = None
        self._program: Program | None = None
        self._defining_s = 0.0
        self._dispatched: set[bytes] = set()

    @property
    def definition(self) -> Definition:
        """The model."""
        if self._definition is None:
            self._definition = self._define()
        return self._definition

    @property
    def program(self) -> Program:
        """The model's matrix."""
        if self._program is None:
            self._program = Program(self.definition)
        return self._program

    def _define(self) -> Definition:
        bounds = self.bounds
        if callable(self.problem.extend):  # `define` refuses anything else
            recorder = Recorder(self.problem.extend, self.extension_rows)
            bounds = replace(bounds, problem=replace(self.problem, extend=recorder))
        with PauseGC():  # its scans would add a third to the time
            started_s = time.perf_counter()
            definition = define(bounds.problem, bounds)
            self._defining_s = time.perf_counter() - started_s
        return definition

    def can_build(self, seconds: float) -> bool:
        """Tell whether a program can be made in so long, and if it seems so, define the model.

        Neither defining nor compiling can be stopped. The time of the first foretells the second
        better than a sample does, as a machine's speed varies.
        """
        if self._needs_no_timing(seconds):
            return True
        if self._definition is None:
            if not self.may_fit(seconds):
                return False
            self._definition = self._define()
            seconds -= self._defining_s
        multiple = _COMPILING_MULTIPLE if self._program is None else _AIDING_MULTIPLE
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

    def dispatch(self, online: Bools, effort: Effort) -> Solution:
        """Find the outputs of a commitment under every rule, unless it was tried before."""
        if online.tobytes() in self._dispatched or not self.can_build(effort.overtime().left_s()):
            return Solution.unknown()
        self._dispatched.add(online.tobytes())
        return self._read(self.program.complete(online, effort), effort)

    def repair(self, online: Bools, effort: Effort) -> Solution:
        """Find a schedule near a commitment that may have no dispatch of its own."""
        return self._read(repaired(self.program, online, effort), effort)

    def solve(
        self, starts: list[Bools], effort: Effort, bound_eur: float, cuts: DualBound | None = None
    ) -> Solution:
        """Solve the whole model.

        Parameters
        ----------
        starts
            Commitments. The first that has a dispatch is the solver's warm start.
        bound_eur
            A known lower bound, which lets the solver stop before its own reaches the gap.
        cuts
            The Lagrangian relaxation's bound on each period, to add as rows.
        """
        aids = [partial(lagrangian_cuts, dual=cuts)] if cuts else []
        return self._solve(starts, effort, bound_eur, *aids)

    def solve_among(
        self,
        listed: Candidates,
        starts: list[Bools],
        effort: Effort,
        bound_eur: float,
        surcharge: Tally | None = None,
    ) -> Solution:
        """Solve with each period held to its listed patterns. The bound holds for the whole model.

        Parameters
        ----------
        listed
            The patterns, and a lower bound on any schedule that has another.
        starts, bound_eur
            As in `solve`.
        surcharge
            What the costs of the listed patterns include beyond the island's own.
        """
        found = Solution.infeasible()
        if all(map(len, listed.counts)):
            aid = partial(choose_among, candidates=listed, surcharge=surcharge)
            found = self._solve(starts, effort.subproblem(), bound_eur, aid)
        bound_eur = min(found.bound_eur, listed.beyond_eur)
        if found.plan is None:
            return Solution.bounded(bound_eur)
        return Solution.found(found.plan, found.objective_eur, bound_eur)

    def _solve(self, starts: list[Bools], effort: Effort, bound_eur: float, *aids: Aid) -> Solution:
        if not self.can_build(effort.overtime().left_s()):
            return Solution.unknown(bound_eur)
        program = self.program.aided(self.definition, *aids)
        points = (program.complete(online, effort) for online in starts)
        start = next((point for point in points if point is not None), None)
        return program.solve(effort, start, bound_eur)

    def _read(self, point: Floats | None, effort: Effort) -> Solution:
        if point is None:
            return Solution.unknown()
        return self.program.read(point, self.program.least_eur, effort)
