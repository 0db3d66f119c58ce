"""Bounds on the features and on the estimate of every outage, derived from the fleet and load."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.outage import Arithmetic, OfPattern, withstood_mw
from fcuc_case.learning.features import FEATURES
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.system import fleet

# Each round feeds the largest estimate back into the least capacity that must survive.
# On La Palma a fourth changes next to nothing.
_ROUNDS = 3
# Stands for a weight of 0, which could not be divided by.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Interval(Arithmetic):
    """Bounds of shape (periods, assets), with the arithmetic that features may use."""

    least: Floats
    most: Floats

    def __add__(self, other: Any) -> Interval:
        if isinstance(other, Interval):
            return Interval(self.least + other.least, self.most + other.most)
        return Interval(self.least + other, self.most + other)

    def __mul__(self, factor: Any) -> Interval:
        ends = self.least * factor, self.most * factor
        return Interval(np.minimum(*ends), np.maximum(*ends))


@dataclass(frozen=True, eq=False)
class OutageBounds:
    """Every outage as an `Outage` of intervals, which hold whether its asset is online or not.

    The survivors must fit under the load, and must carry it but for ``ufls_mw``, the most that
    can be shed. With ``idle``, the asset is offline and nothing is lost.
    """

    problem: Problem
    ufls_mw: Floats
    idle: bool = False

    @property
    def island(self) -> Any:
        """The island."""
        return self.problem.island

    @property
    def demand_mw(self) -> Floats:
        """The load, as a column."""
        return self.problem.demand_mw[:, None]

    @cached_property
    def lost_mw(self) -> Interval:
        """Up to the asset's own limit, and to what the survivors' inertia withstands."""
        most_mw = self.problem.output_mw.most * self.problem.timetable.available * (not self.idle)
        most_mw = most_mw / self.problem.machines
        if Rule.ROCOF in self.problem.rules:
            most_mw = np.minimum(most_mw, self.surviving(withstood_mw(self.island)).most)
        return _from_zero(most_mw)

    @cached_property
    def storage_headroom_mw(self) -> Interval:
        """Known for a device that stands by; up to its whole range for one that cycles."""
        problem = self.problem
        stands_by = fleet.by_asset(self.island, 0, fleet.of_batteries(self.island, "reserve_only"))
        cycles = fleet.by_asset(self.island, batteries=1.0) - stands_by
        available = problem.timetable.available
        known_mw = problem.surviving(available, stands_by * problem.swing_mw.most)
        open_mw = problem.surviving(
            available, cycles * (problem.output_mw.most - problem.output_mw.least)
        )
        return Interval(known_mw, known_mw + open_mw)

    @cached_property
    def headroom_mw(self) -> Interval:
        """At most the survivors' capacity less their load, and the sum of their ranges."""
        p_max_mw = self.island.column("p_max_mw")
        range_mw = p_max_mw - self.island.column("p_min_mw")
        capacity_mw = self.surviving(fleet.by_asset(self.island, p_max_mw)).most + self._storage_mw
        by_load_mw = capacity_mw - self.problem.supply_mw.least[:, None] + self.lost_mw.most
        by_range_mw = self.surviving(fleet.by_asset(self.island, range_mw)).most
        storage = self.storage_headroom_mw
        most_mw = np.minimum(by_load_mw, by_range_mw + storage.most)
        return Interval(storage.least, np.maximum(most_mw, storage.least))

    def own(self, per_asset: Floats) -> Floats:
        """Each asset's outage has its own column already."""
        return per_asset

    def surviving(self, per_asset: Floats) -> Interval:
        """Bound the units' part by two knapsacks. The other assets' part is known."""
        problem = self.problem
        is_unit = fleet.by_asset(self.island, units=1.0)
        p_min_mw = problem.output_mw.least[0] * is_unit
        shed_mw = np.minimum(self.ufls_mw, problem.output_mw.most) * is_unit
        carried_mw = np.maximum(problem.supply_mw.least[:, None] - self._storage_mw - shed_mw, 0.0)
        charge_mw = -problem.output_mw.least.clip(max=0.0).sum(axis=1, keepdims=True)
        room_mw = np.broadcast_to(problem.supply_mw.most[:, None] + charge_mw, problem.shape)
        least = np.empty(problem.shape)
        most = np.empty(problem.shape)
        for periods, p_max_mw in self._fleets:
            value = per_asset * (p_max_mw > 0)
            least[periods] = -_knapsack(-value, p_max_mw, carried_mw[periods])
            most[periods] = _knapsack(value, p_min_mw * (p_max_mw > 0), room_mw[periods])
        # Crossed bounds mean an infeasible period, which the model's own rows will show.
        most = most.clip(0.0)
        known = problem.surviving(problem.timetable.available, per_asset * (1 - is_unit))
        return Interval(np.clip(least, 0.0, most) + known, most + known)

    def lost_over(self, per_asset: Floats, most: float) -> Interval:
        """Divide the largest loss by the least sum."""
        quotient = self.lost_mw.most / np.maximum(self.surviving(per_asset).least, _TINY)
        return _from_zero(np.minimum(quotient, most))

    def by_pattern(self, function: OfPattern, most: Interval) -> Interval:
        """Take the feature's own word."""
        return _from_zero(most.most)

    def box(self, features: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Return the features' lower and upper corners, a row for each period and asset."""
        intervals = [FEATURES[name](self) for name in features]
        return (
            np.column_stack([interval.least.ravel() for interval in intervals]),
            np.column_stack([interval.most.ravel() for interval in intervals]),
        )

    @cached_property
    def _storage_mw(self) -> Floats:
        """The power of the available batteries in each period, as a column."""
        timetable = self.problem.timetable
        power_mw = timetable.p_max_mw * timetable.available
        return power_mw[:, fleet.battery_columns(self.island)].sum(axis=1, keepdims=True)

    @cached_property
    def _fleets(self) -> list[tuple[list[int], Floats]]:
        """Group the periods by their units' capacities, which are 0 for a unit that is out."""
        timetable = self.problem.timetable
        p_max_mw = timetable.p_max_mw * timetable.available * fleet.by_asset(self.island, 1.0)
        alike: dict[bytes, list[int]] = {}
        for t, row in enumerate(p_max_mw):
            alike.setdefault(row.tobytes(), []).append(t)
        return [(periods, p_max_mw[periods[0]]) for periods in alike.values()]


def outage_bounds(problem: Problem) -> OutageBounds:
    """Bound each outage, and with it the estimate of its shedding."""
    estimator = problem.estimator
    unlimited = OutageBounds(problem, np.full(problem.shape, np.inf))
    if estimator is None or estimator.preventive:
        full_reserve = Rule.OUTAGE_RESERVE in problem.rules
        return OutageBounds(problem, np.zeros(problem.shape)) if full_reserve else unlimited
    bounds = unlimited
    for _ in range(_ROUNDS):
        _, most_mw = estimator.rule.output_bounds(*bounds.box(estimator.features))
        bounds = OutageBounds(problem, np.minimum(most_mw.reshape(problem.shape), bounds.ufls_mw))
    return bounds


def _from_zero(most: Floats) -> Interval:
    return Interval(np.zeros(most.shape), most)


def _knapsack(value: Floats, weight: Floats, room: Floats) -> Floats:
    """Fill rooms with fractions of items, most value per weight first; column k lacks item k."""
    weight = np.maximum(weight, _TINY)
    order = np.argsort(-value / weight)
    filled = np.append(0.0, np.cumsum(weight[order]))
    worth = np.append(0.0, np.cumsum(value[order]))
    room = room + _TINY * len(weight)
    # Once the filling reaches the missing item, pass over it and take its value off.
    reached = room > filled[np.argsort(order)]
    return np.interp(room + reached * weight, filled, worth) - reached * value
