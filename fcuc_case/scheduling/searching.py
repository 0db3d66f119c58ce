"""Schedule a day with the simulator in the loop: at a price, within a cap, or along a curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.labels import simulated_shedding
from fcuc_case.errors import InfeasibleError, SolverError
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.scheduling.diagnosis import explain
from fcuc_case.scheduling.finishing import Solved, finish, relay_failures
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import CASE_I_CAP, SIMULATOR, Task, effort_of
from fcuc_case.solving.methods import choose_method, solve
from fcuc_case.solving.outcome import Effort, Plan, Solution, Status, relative_gap
from fcuc_case.solving.points import points_of
from fcuc_case.solving.simulated.cap import search_within, within
from fcuc_case.solving.simulated.method import QUICK, THOROUGH, Judged, Loop
from fcuc_case.solving.simulated.planner import tries_every_commitment
from fcuc_case.solving.simulated.relaxation import relaxed, solve_relaxed
from fcuc_case.solving.watch import Watch
from fcuc_case.system.costs import outage_chance

# Shares of the time that is left. Each of these solves mostly needs far less.
_START_SHARE = 0.4
_BOUND_SHARE = 0.25
# A cap's last bound needs its price, so the search leaves it this much.
_LAST_BOUND_SHARE = 0.15


def search_day(task: Task, effort: Effort, start: Plan | None = None) -> Schedule:
    """Return the best schedule that the search finds. ``start`` is the estimator's, if known."""
    run = _Run(task, effort)
    if task.options.max_ufls is None:
        run.at_price(start)
    else:
        run.within_cap(start)
    return run.schedule()


def search_prices(task: Task, prices_eur_mw: Sequence[float]) -> list[Schedule]:
    """Return a Case III schedule for each price, in rising order, from one table of dispatches."""
    prices = sorted(prices_eur_mw)
    effort = effort_of(task.options)
    run = _Run(task, effort)
    run.start_from_estimator(None)
    # The relaxation's optimum is concave in the price, so the chord of two bounds is a bound.
    is_quick = tries_every_commitment(run.problem) and not run.problem.may_curtail
    bounded = prices if is_quick else sorted({prices[0], prices[-1]})
    bounds_eur = np.interp(prices, bounded, [run.start_from_relaxation(p) for p in bounded])
    for done, price in enumerate(prices):
        run.loop.search(price * run.chance, QUICK, effort.part(1 / (len(prices) - done)))
    schedules = []
    for price, bound_eur in zip(prices, bounds_eur, strict=True):
        run.task = replace(task, options=replace(task.options, ufls_cost_eur_mw=price))
        run.bound_eur = float(bound_eur)
        schedules.append(run.schedule())
    return schedules


class _Muted(Watch):
    """Passes Ctrl-C on to a solve of another problem, whose costs are not for the user to see."""

    def __init__(self, outer: Watch) -> None:
        self.outer = outer

    def __getattr__(self, name: str) -> Any:
        return getattr(self.outer, name)

    def note(self, cost_eur: float, bound_eur: float) -> None:
        """Keep nothing."""


class _Run:
    """One task's search, and what it has so far."""

    def __init__(self, task: Task, effort: Effort) -> None:
        self.task = task
        self.watch = effort.watch
        self.effort = replace(effort, watch=_Muted(effort.watch))
        self.problem = replace(task.problem, estimator=None)
        self.chance = outage_chance(task.island, self.problem.day.step_h)
        self.loop = Loop(self.problem, on_judged=self._show)
        self.bound_eur = 0.0
        self.cap_mw: float | None = None

    @property
    def shed_eur_mw(self) -> Floats:
        """What the objective charges for a MW shed after each asset's outage."""
        priced = self.task.options.max_ufls is None
        return self.task.problem.ufls_cost_eur_mw * priced * self.chance

    def best(self) -> Judged | None:
        """Return the best plan so far that may be offered."""
        if self.task.options.max_ufls is None:
            return self.loop.best(self.shed_eur_mw)
        return None if self.cap_mw is None else within(self.loop, self.cap_mw)

    def at_price(self, start: Plan | None) -> None:
        """Minimise the operation cost plus the priced shedding."""
        self.start_from_estimator(start)
        price_eur_mw = self.task.problem.ufls_cost_eur_mw
        # With no price, the relaxation is the answer, so it is worth solving in full.
        self.bound_eur = self.start_from_relaxation(price_eur_mw, with_ramps=not price_eur_mw)
        self._show()
        if not self._is_proven():
            self.loop.search(self.shed_eur_mw, THOROUGH, self.effort)

    def within_cap(self, start: Plan | None) -> None:
        """Minimise the operation cost within the cap."""
        given = self.task.options.max_ufls
        assert given is not None
        self.cap_mw = self._case_i_mw() if given == CASE_I_CAP else float(given)
        self.start_from_estimator(start)
        self.bound_eur = self.start_from_relaxation(0.0)
        if self._is_proven():
            return
        eur_mw = search_within(self.loop, self.cap_mw, self.effort.part(1 - _LAST_BOUND_SHARE))
        if self.best() and self.chance.any() and self.effort.left_s() > 0:
            # No outage's MW costs more than `eur_mw` there, so the cap is worth no more than this.
            loose = self.problem.without(Rule.RAMPS)
            found = solve_relaxed(loose, eur_mw / self.chance.max(), self.effort.part(1 / 2))
            self._heed(found)
            self.bound_eur = max(self.bound_eur, found.bound_eur - eur_mw * self.cap_mw)

    def start_from_estimator(self, start: Plan | None) -> None:
        """Take in the learned schedule. That it has none proves nothing: equation (10) may err."""
        if start is not None:
            self.loop.start_from(start)
        elif self.task.estimator is not None:
            self._heed(self._solve(self.task.problem))

    def start_from_relaxation(self, price_eur_mw: float, *, with_ramps: bool = False) -> float:
        """Take in the schedule that prices the deficit, and return its bound."""
        if self.loop.planners and self.effort.left_s() <= 0:
            return 0.0
        # Ramps make that solve slow, and the search can mend them.
        loose = self.problem if with_ramps else self.problem.without(Rule.RAMPS)
        found = self._relax(loose, price_eur_mw, self.effort.part(_BOUND_SHARE))
        if not self.loop.planners and not self.effort.interrupted:
            found = self._relax(self.problem, price_eur_mw, self.effort.part(1 - _BOUND_SHARE))
        if not self.loop.planners:
            raise SolverError(
                f"The simulator's search found no schedule to start from for "
                f"{self.problem.day.name} in {self.effort.spent_s():.0f} s. Raise --time-limit."
            )
        return max(found.bound_eur, 0.0)

    def schedule(self) -> Schedule:
        """Audit the best plan, or say why there is none."""
        best = self.best()
        if best is None:
            raise SolverError(self._why_none())
        unproven = "time limit" if self.loop.cut_short else "search ended"
        solved = Solved(
            found=Solution.found(best.plan, best.cost_eur(self.shed_eur_mw), self.bound_eur),
            method=SIMULATOR,
            seconds=self.effort.spent_s(),
            unproven="interrupted" if self.effort.interrupted else unproven,
            max_ufls_mw=self.cap_mw,
        )
        return finish(self.task, solved)[0]

    def _show(self) -> None:
        if best := self.best():
            self.watch.note(best.cost_eur(self.shed_eur_mw), self.bound_eur)

    def _is_proven(self) -> bool:
        best = self.best()
        cost_eur = best.cost_eur(self.shed_eur_mw) if best else np.inf
        return relative_gap(cost_eur, self.bound_eur) <= self.effort.gap

    def _solve(self, problem: Problem) -> Solution:
        stage = self.effort.part(_START_SHARE)
        method = choose_method(problem, self.task.options.method, stage.left_s())
        return solve(problem, method, stage)[0]

    def _relax(self, problem: Problem, price_eur_mw: float, effort: Effort) -> Solution:
        found = solve_relaxed(problem, price_eur_mw, effort)
        if found.status is Status.INFEASIBLE:
            raise InfeasibleError(explain(relaxed(self.problem, 0.0), effort.solver))
        self._heed(found)
        return found

    def _heed(self, found: Solution) -> None:
        """Start from a solution's plan, if it has one."""
        if found.plan:
            self.loop.start_from(found.plan)

    def _case_i_mw(self) -> float:
        """Solve Case I, start from it, and return what it sheds."""
        problem = replace(self.problem, ufls_cost_eur_mw=0.0)
        found = self._solve(problem)
        cure = "Give --max-ufls in MW."
        if found.status is Status.INFEASIBLE:
            why = explain(problem, self.effort.solver)
            raise InfeasibleError(f"Case I, which sets the cap, has no schedule. {cure}\n{why}")
        if found.plan is None:
            raise SolverError(f"Case I, which sets the cap, needs a longer --time-limit. {cure}")
        self.cap_mw = self.loop.judge(found.plan).total_mw
        self._heed(found)
        return self.cap_mw

    def _why_none(self) -> str:
        name = self.problem.day.name
        more_time = ", or raise --time-limit" if self.loop.cut_short else ""
        if self.loop.offered:
            least_mw = min(judged.total_mw for judged in self.loop.offered)
            return (
                f"The search found no schedule for {name} that sheds at most {self.cap_mw:g} MW. "
                f"The least that it found is {np.ceil(100 * least_mw) / 100:.2f} MW. "
                f"Raise --max-ufls to that, or add inertia or storage{more_time}."
            )
        plan = self.loop.judged[-1].plan
        points = points_of(self.task.island, self.problem.day, plan.online, plan.dispatch_mw)
        failures = relay_failures(self.task, simulated_shedding(self.task.island, points).holds)
        return (
            f"The search found no schedule for {name} in which the relays keep the frequency "
            f"criterion. In the best, they fail after {failures}. Give the stages more load, "
            f"higher levels or shorter delays, or add inertia or storage{more_time}."
        )
