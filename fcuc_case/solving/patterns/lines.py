"""Outages under fixed patterns, where every quantity is a line in the output that is lost."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.outage import Arithmetic, OfPattern
from fcuc_case.model.problem import Problem, Rule, Span
from fcuc_case.system import fleet
from fcuc_case.system.island import Island, has_plant


@dataclass(frozen=True, eq=False)
class Line(Arithmetic):
    """``origin + per_lost * lost + per_total * total``, where the total is all assets' output."""

    origin: Any = 0.0
    per_lost: Any = 0.0
    per_total: Any = 0.0

    def __add__(self, other: Any) -> Line:
        other = other if isinstance(other, Line) else Line(other)
        return Line(
            self.origin + other.origin,
            self.per_lost + other.per_lost,
            self.per_total + other.per_total,
        )

    def __mul__(self, factor: Any) -> Line:
        return Line(self.origin * factor, self.per_lost * factor, self.per_total * factor)


@dataclass(frozen=True, eq=False)
class PatternOutages:
    """Each asset's outage in each pattern, as an `Outage` of lines of shape (patterns, assets)."""

    problem: Problem
    periods: Ints
    online: Bools
    lost_mw = Line(per_lost=1.0)

    @property
    def island(self) -> Island:
        """The island."""
        return self.problem.island

    @property
    def demand_mw(self) -> Floats:
        """The load, as a column."""
        return self.problem.demand_mw[self.periods, None]

    @cached_property
    def headroom_mw(self) -> Line:
        """The survivors' ceilings, less the total but for what is lost."""
        ceilings_mw = self.surviving(self.problem.swing_mw.most[self.periods]).origin
        return Line(ceilings_mw, per_lost=1.0, per_total=-1.0)

    @property
    def storage_headroom_mw(self) -> Line:
        """The ceilings of the surviving batteries, which stand idle."""
        is_battery = fleet.by_asset(self.island, batteries=1.0)
        return self.surviving(self.problem.swing_mw.most[self.periods] * is_battery)

    def own(self, per_asset: Floats) -> Floats:
        """Each asset's outage has its own column already."""
        return per_asset

    def surviving(self, per_asset: Floats) -> Line:
        """Sum over the survivors."""
        return Line(self.problem.surviving(self.online, per_asset))

    def lost_over(self, per_asset: Floats, most: float) -> Line:
        """Divide the loss by such a sum. Where that is 0, the rule allows no loss."""
        total = self.surviving(per_asset).origin
        return Line(per_lost=1 / np.where(total > 0, total, np.inf))

    def by_pattern(self, function: OfPattern, most: Line) -> Line:
        """Evaluate a function of the commitment."""
        return Line(function(self.island, self.online, self.problem.demand_mw[self.periods]))

    def output_range(self, reach_mw: Floats) -> Span:
        """Return each asset's least and most output, within its reach and the RoCoF limit."""
        least_mw = self.problem.output_mw.least[self.periods]
        most_mw = reach_mw[self.periods]
        if Rule.ROCOF in self.problem.rules:
            withstood_mw = self.surviving(self.problem.withstood_mw[self.periods]).origin
            most_mw = np.minimum(most_mw, withstood_mw)
        # Crossed limits are rounding: the screen has refused the patterns where they are not.
        return Span(least_mw, np.maximum(least_mw, most_mw))

    @cached_property
    def total_range(self) -> Span:
        """The least and the most total output that the load and the spinning reserves allow."""
        problem = self.problem
        allowed = total_mw(problem)
        up_mw, down_mw = spinning_mw(problem)

        def online_sum(per_asset: Floats) -> Floats:
            return np.einsum("pa,pa->p", self.online, per_asset[self.periods])

        minimum_mw = online_sum(problem.output_mw.least)
        lowest_mw = online_sum(problem.swing_mw.least) + down_mw[self.periods]
        highest_mw = online_sum(problem.swing_mw.most) - up_mw[self.periods]
        return Span(
            least=np.max([allowed.least[self.periods], minimum_mw, lowest_mw], axis=0),
            most=np.minimum(allowed.most[self.periods], highest_mw),
        )


def total_mw(problem: Problem) -> Span:
    """Return what all assets supply together in each period, the largest plant included."""
    plant_mw = problem.output_mw.most[:, -1] * has_plant(problem.island)
    return Span(problem.supply_mw.least + plant_mw, problem.supply_mw.most + plant_mw)


def spinning_mw(problem: Problem) -> tuple[Floats, Floats]:
    """Return the upward and the downward spinning reserve that are in force."""
    return (
        problem.timetable.reserve_up_mw * (Rule.SPINNING_UP in problem.rules),
        problem.timetable.reserve_down_mw * (Rule.SPINNING_DOWN in problem.rules),
    )
