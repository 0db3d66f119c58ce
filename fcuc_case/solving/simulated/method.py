"""The search as a whole: its starts, and the judgement of what it finds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.labels import simulated_shedding
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort, Plan
from fcuc_case.solving.points import points_of, valued_plan
from fcuc_case.solving.simulated.periods import Dispatches, SimulatedDay, running_eur, wear_eur
from fcuc_case.solving.simulated.planner import Planner
from fcuc_case.solving.simulated.polish import COARSE, FINE
from fcuc_case.solving.simulated.ramps import nearest_within_ramps
from fcuc_case.solving.simulated.table import Depth
from fcuc_case.solving.switching import starts_eur

# Chosen on the built-in days: twice as deep gains under 0.02% there.
THOROUGH = Depth(rounds=3, patterns=2)
QUICK = Depth(rounds=1, patterns=1)
# What relays shed jumps, so an optimum sits on the edge of a trip. The search takes the mean of the
# fleet as given and one with 5% less inertia and gain. Each is a little weaker still, which keeps
# the edge of the search's coarse step on the safe side of the result's fine one.
RELAY_STRENGTHS = (0.995, 0.945)
# The rest of the time is for the finest steps, on the one day that is chosen.
_EXPLORING_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Judged:
    """A plan with its operation cost, and its outages as the result will report them."""

    plan: Plan
    operation_eur: float
    shed_mw: Floats  # (periods, assets)
    holds: Bools  # whether each outage keeps the frequency criterion

    @property
    def charges(self) -> Bools:
        """Which outages are the trip of a charge."""
        return self.plan.dispatch_mw < 0

    @property
    def total_mw(self) -> float:
        """The shedding, summed over all outages of all periods."""
        return float(self.shed_mw.sum())

    def cost_eur(self, shed_eur_mw: Floats) -> float:
        """Return the operation cost, plus the shedding at a price for each asset's outage."""
        shedding_eur = float(self.shed_mw.sum(axis=0) @ shed_eur_mw)
        return self.operation_eur + shedding_eur + self.plan.extension_eur


class Loop:
    """The simulator in the loop. It keeps every plan that it judges, so it may stop at any time."""

    def __init__(self, problem: Problem, on_judged: Callable[[], object]) -> None:
        self.problem = problem
        self.on_judged = on_judged
        self.by_relays = problem.island.settings.shedding == "relays"
        self.judged: list[Judged] = []
        self.planners: list[Planner] = []
        self.has_searched = False
        self.cut_short = False  # by the time limit

    @property
    def offered(self) -> list[Judged]:
        """The plans that may be returned: those in which every outage keeps the criterion.

        If a search finds none, those that fail least are, and say so. But where the relays count,
        they must hold each loss of supply.
        """
        fit = [one for one in self.judged if not self.by_relays or one.holds[~one.charges].all()]
        failures = [int((~one.holds).sum()) for one in fit]
        allowed = min(failures, default=0) if self.has_searched else 0
        return [one for one, count in zip(fit, failures, strict=True) if count == allowed]

    @property
    def charge_runs_away(self) -> bool:
        """Whether the trip of a charge breaks the criterion in the last plan that was judged."""
        last = self.judged[-1]
        return not last.holds[last.charges].all()

    def judge(self, plan: Plan) -> Judged:
        """Simulate a plan that keeps every rule, on the island itself, and keep it."""
        problem = self.problem
        dispatch_mw = np.clip(plan.dispatch_mw, *problem.output_mw) * plan.online
        points = points_of(problem.island, problem.day, plan.online, dispatch_mw)
        shedding = simulated_shedding(problem.island, points)
        operation_eur = running_eur(problem, plan.online, dispatch_mw).sum()
        operation_eur += wear_eur(problem, dispatch_mw)
        judged = Judged(
            plan=valued_plan(problem, plan.online, dispatch_mw),
            operation_eur=float(operation_eur + starts_eur(problem, plan.online)),
            shed_mw=shedding.shed_mw,
            holds=shedding.holds,
        )
        self.judged.append(judged)
        self.on_judged()
        return judged

    def start_from(self, plan: Plan, *, as_given: bool = False) -> None:
        """Take in a plan, which may break the ramps but no other rule."""
        strengths = RELAY_STRENGTHS if self.by_relays and not as_given else (1.0,)
        day = SimulatedDay(self.problem, plan, strengths)
        given = day.of_plan(plan)
        rows = nearest_within_ramps(day, given) if Rule.RAMPS in self.problem.rules else given
        if rows is None or not self._judge_rows(day, rows):
            return
        for planner in self.planners:
            if np.array_equal(planner.day.battery_mw, day.battery_mw):
                planner.add(rows)
                return
        self.planners.append(Planner(day, rows))

    def search(self, shed_eur_mw: Floats, depth: Depth, effort: Effort) -> None:
        """Search at one price, under each schedule of the batteries."""
        for done, planner in enumerate(self.planners):
            share = effort.part(1 / (len(self.planners) - done))
            self._search_with(planner, shed_eur_mw, depth, share)
        self.has_searched = True
        if not self.offered and self.judged and effort.left_s() > 0:
            # What fails on the weaker fleet in every dispatch may still hold on the real one.
            self.planners.clear()
            self.start_from(self.judged[-1].plan, as_given=True)
            self._search_with(self.planners[0], shed_eur_mw, depth, effort)

    def best(self, shed_eur_mw: Floats, among: Sequence[Judged] | None = None) -> Judged | None:
        """Return the cheapest plan that may be offered, if there is one."""
        among = self.offered if among is None else among
        return min(among, key=lambda judged: judged.cost_eur(shed_eur_mw), default=None)

    def _judge_rows(self, day: SimulatedDay, rows: Dispatches) -> Judged | None:
        """Judge a row for each period, unless one breaks a rule."""
        if day.lacks_room(rows.periods, rows.online, rows.outputs_mw).any():
            return None
        return self.judge(day.as_plan(rows))

    def _search_with(
        self, planner: Planner, shed_eur_mw: Floats, depth: Depth, effort: Effort
    ) -> None:
        """Explore one ``planner``'s table to a ``depth``, and polish the best day that it gives."""
        exploring = effort.part(_EXPLORING_SHARE)
        rows = None
        for rows in planner.explore(shed_eur_mw, depth, exploring):
            self._judge_rows(planner.day, rows)
        self.cut_short |= exploring.left_s() <= 0
        if rows is None or depth == QUICK:
            return
        for steps in (FINE,) if self.by_relays else (COARSE, FINE):
            if effort.left_s() > 0:
                rows = planner.polished(rows, shed_eur_mw, steps, effort)
                self._judge_rows(planner.day, rows)
        self.cut_short |= effort.left_s() <= 0
