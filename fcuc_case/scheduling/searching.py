"""Schedule a day with the simulator in the loop: at a price, within a cap, or along a curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.labels import simulated_shedding
from fcuc_case.errors import InfeasibleError, InputError, SolverError
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.scheduling.diagnosis import explain
from fcuc_case.scheduling.finishing import Solved, failed_outages, finish
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import CASE_I_CAP, SIMULATOR, Task, effort_of
from fcuc_case.solving.methods import solve
from fcuc_case.solving.outcome import Effort, Plan, Solution, Status
from fcuc_case.solving.pipeline import Condition, Stage, log_problem, run_stages
from fcuc_case.solving.points import points_of
from fcuc_case.solving.rules import ALL, BY_SIMULATOR, name_rules
from fcuc_case.solving.simulated.cap import search_within, within
from fcuc_case.solving.simulated.method import QUICK, THOROUGH, Loop
from fcuc_case.solving.simulated.planner import tries_every_commitment
from fcuc_case.solving.simulated.relaxation import relaxed, solve_relaxed
from fcuc_case.system.costs import outage_chance

# Shares of the time that is left. Each of these solves mostly needs far less.
_START_SHARE = 0.4
_BOUND_SHARE = 0.25
# A cap's last bound needs its multiplier, so the search leaves it this much.
_LAST_BOUND_SHARE = 0.15
# Shares of the charging power to try in turn. With none at all, no charge can trip.
_CHARGE_SHARES = (1 / 2, 1 / 4, 0.0)


def search_day(task: Task, effort: Effort, start: Plan | None = None) -> Schedule:
    """Return the best schedule that the search finds. ``start`` is the estimator's, if known."""
    run = _Run(task, effort, start)
    run_stages(_STAGES, run)
    return run.schedule()


def search_prices(task: Task, prices_eur_mw: Sequence[float]) -> list[Schedule]:
    """Return a Case III schedule for each price, in rising order, from one table of dispatches."""
    prices = sorted(prices_eur_mw)
    effort = effort_of(task.options)
    run = _Run(task, effort)
    run.start_from_estimator(effort.part(_START_SHARE))
    # The relaxation's optimum is concave in the price, so the chord of two bounds is a bound.
    is_quick = tries_every_commitment(run.problem) and not run.problem.may_curtail
    bounded = prices if is_quick else sorted({prices[0], prices[-1]})
    bounds_eur = np.interp(prices, bounded, [run.deficit_bound(p, effort) for p in bounded])
    run.start_with_less_charge(effort.part(_START_SHARE))
    for done, price in enumerate(prices):
        run.loop.search(price * run.chance, QUICK, effort.part(1 / (len(prices) - done)))
    schedules = []
    for price, bound_eur in zip(prices, bounds_eur, strict=True):
        run.task = replace(task, options=replace(task.options, ufls_cost_eur_mw=price))
        run.bound_eur = float(bound_eur)
        schedules.append(run.schedule())
    return schedules


class _Run:
    """One task's search, and what it has so far."""

    def __init__(self, task: Task, effort: Effort, start: Plan | None = None) -> None:
        self.task = task
        self.effort = effort
        self.start = start
        self.problem = replace(task.problem, estimator=None)
        # No MILP can take this search's place, so a rule that it does not know is refused.
        if unknown := self.problem.rules - BY_SIMULATOR:
            raise InputError(
                f"The simulator's search does not support {name_rules(unknown)}. Name a learned "
                "estimator, such as tobit-state, and leave max_ufls out."
            )
        log_problem(self.problem, effort, "The simulator in the loop")
        self.chance = outage_chance(task.island, self.problem.day.step_h)
        self.loop = Loop(self.problem, on_judged=lambda: effort.report(self.best))
        self.bound_eur = 0.0
        cap = task.options.max_ufls
        self.has_cap = cap is not None
        self.cap_mw = None if cap is None or cap == CASE_I_CAP else float(cap)
        self.cap_eur_mw = 0.0  # the Lagrange multiplier on the cap

    @property
    def shed_eur_mw(self) -> Floats:
        """What the objective charges for a MW shed after each asset's outage."""
        return self.price_eur_mw * self.chance

    @property
    def price_eur_mw(self) -> float:
        """The price of shedding. Under a cap, the objective is the operation cost alone."""
        return 0.0 if self.has_cap else self.task.problem.ufls_cost_eur_mw

    @property
    def best(self) -> Solution:
        """The best plan so far that may be offered, and the lower bound."""
        if not self.has_cap:
            judged = self.loop.best(self.shed_eur_mw)
        else:
            judged = None if self.cap_mw is None else within(self.loop, self.cap_mw)
        if judged is None:
            return Solution.unknown(self.bound_eur)
        return Solution.found(judged.plan, judged.cost_eur(self.shed_eur_mw), self.bound_eur)

    def cap_from_case_i(self, effort: Effort) -> str:
        """Solve Case I, start from it, and take what it sheds as the cap."""
        problem = replace(self.problem, ufls_cost_eur_mw=0.0)
        found, _ = solve(problem, self.task.options.method, effort.subproblem())
        cure = "Give --max-ufls in MW."
        if found.status is Status.INFEASIBLE:
            why = explain(problem, effort.solver)
            raise InfeasibleError(f"Case I, which sets the cap, has no schedule. {cure}\n{why}")
        if found.plan is None:
            raise SolverError(f"Case I, which sets the cap, needs a longer --time-limit. {cure}")
        self.cap_mw = self.loop.judge(found.plan).total_mw
        self._heed(found)
        return f"The cap is {self.cap_mw:.2f} MW."

    def start_from_estimator(self, effort: Effort) -> None:
        """Take in the learned schedule. That it has none proves nothing: equation (10) may err."""
        if self.start is not None:
            self.loop.start_from(self.start)
        elif self.task.estimator is not None:
            self._heed(solve(self.task.problem, self.task.options.method, effort.subproblem())[0])

    def bound_by_deficit(self, effort: Effort) -> None:
        """Bound the objective, with each outage's deficit in place of its shedding."""
        # With no price and no cap, the relaxation is the answer, so it is worth solving in full.
        in_full = not self.has_cap and not self.price_eur_mw
        self.bound_eur = self.deficit_bound(self.price_eur_mw, effort, with_ramps=in_full)

    def start_with_less_charge(self, effort: Effort) -> None:
        """Take in schedules that charge ever more slowly, until the trip of a charge holds.

        The search keeps each start's storage as it is, so it could only answer with more units.
        """
        island = self.problem.island
        for share in _CHARGE_SHARES:
            if not self.loop.charge_runs_away:
                return
            gentler = [replace(one, charge_mw=share * one.charge_mw) for one in island.batteries]
            problem = replace(self.problem, island=replace(island, batteries=tuple(gentler)))
            stage = effort.part(1 / 2).subproblem()
            self._heed(solve_relaxed(problem.without(Rule.RAMPS), self.price_eur_mw, stage))

    def search_at_price(self, effort: Effort) -> None:
        """Minimise the operation cost plus the priced shedding."""
        self.loop.search(self.shed_eur_mw, THOROUGH, effort)

    def search_within_cap(self, effort: Effort) -> None:
        """Minimise the operation cost within the cap."""
        assert self.cap_mw is not None
        self.cap_eur_mw = search_within(self.loop, self.cap_mw, effort)

    def bound_within_cap(self, effort: Effort) -> None:
        """Raise the bound by Lagrangian relaxation of the cap, at the search's multiplier."""
        assert self.cap_mw is not None
        # No outage's MW costs more than the multiplier there, so the cap is worth no more.
        price_eur_mw = self.cap_eur_mw / self.chance.max()
        found = solve_relaxed(self.problem.without(Rule.RAMPS), price_eur_mw, effort.subproblem())
        self._heed(found)
        self.bound_eur = max(self.bound_eur, found.bound_eur - self.cap_eur_mw * self.cap_mw)

    def deficit_bound(
        self, price_eur_mw: float, effort: Effort, *, with_ramps: bool = False
    ) -> float:
        """Take in the schedule that prices the deficit, and return its bound."""
        if self.loop.planners and effort.left_s() <= 0:
            return 0.0
        # Ramps make that solve slow, and the search can repair them.
        loose = self.problem if with_ramps else self.problem.without(Rule.RAMPS)
        found = self._relax(loose, price_eur_mw, effort.part(_BOUND_SHARE))
        if not self.loop.planners and not effort.interrupted:
            found = self._relax(self.problem, price_eur_mw, effort.part(1 - _BOUND_SHARE))
        if not self.loop.planners:
            raise SolverError(
                f"The simulator's search found no schedule to start from for "
                f"{self.problem.day.name} in {self.effort.spent_s():.0f} s. Raise --time-limit."
            )
        return max(found.bound_eur, 0.0)

    def schedule(self) -> Schedule:
        """Audit the best plan, or say why there is none."""
        best = self.best
        if best.plan is None:
            raise SolverError(self._why_none())
        is_cut_short = self.loop.cut_short or self.effort.left_s() <= 0
        unproven = "time limit" if is_cut_short else "search ended"
        solved = Solved(
            found=best,
            method=SIMULATOR,
            seconds=self.effort.spent_s(),
            unproven="interrupted" if self.effort.interrupted else unproven,
            max_ufls_mw=self.cap_mw,
        )
        return finish(self.task, solved)[0]

    def _relax(self, problem: Problem, price_eur_mw: float, effort: Effort) -> Solution:
        found = solve_relaxed(problem, price_eur_mw, effort.subproblem())
        if found.status is Status.INFEASIBLE:
            raise InfeasibleError(explain(relaxed(self.problem, 0.0), effort.solver))
        self._heed(found)
        return found

    def _heed(self, found: Solution) -> None:
        """Start from a solution's plan, if it has one."""
        if found.plan:
            self.loop.start_from(found.plan)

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
        points = points_of(self.problem.island, self.problem.day, plan.online, plan.dispatch_mw)
        failures = failed_outages(self.task, simulated_shedding(self.problem.island, points).holds)
        return (
            f"The search found no schedule for {name} in which the relays keep the frequency "
            f"criterion. In the best, they fail after {failures}. Give the stages more load, "
            f"higher levels or shorter delays, or add inertia or storage{more_time}."
        )


_NO_CAP = Condition[_Run](lambda run: not run.has_cap, "there is no cap")
_HAS_CAP = Condition[_Run](lambda run: run.has_cap, "there is a cap")
_CAP_IS_GIVEN = Condition[_Run](lambda run: run.cap_mw is not None, "the cap is given in MW")
_NO_START = Condition[_Run](lambda run: not run.task.estimator, "no estimator gives a start")
_NO_INCUMBENT = Condition[_Run](lambda run: not run.best.plan, "no schedule keeps the cap")
_NO_OUTAGES = Condition[_Run](lambda run: not run.chance.any(), "no outage has a chance")
_CHARGE_HOLDS = Condition[_Run](lambda run: not run.loop.charge_runs_away, "no charge runs away")

_STAGES = (
    Stage("Case I", _Run.cap_from_case_i, ALL, [_NO_CAP, _CAP_IS_GIVEN], _START_SHARE),
    Stage("learned start", _Run.start_from_estimator, ALL, [_NO_START], _START_SHARE),
    Stage("deficit bound", _Run.bound_by_deficit, ALL),
    Stage("slower charging", _Run.start_with_less_charge, ALL, [_CHARGE_HOLDS], _START_SHARE),
    Stage("simulator search", _Run.search_at_price, BY_SIMULATOR, [_HAS_CAP]),
    Stage("capped search", _Run.search_within_cap, BY_SIMULATOR, [_NO_CAP], 1 - _LAST_BOUND_SHARE),
    Stage("capped bound", _Run.bound_within_cap, ALL, [_NO_CAP, _NO_INCUMBENT, _NO_OUTAGES], 1 / 2),
)
