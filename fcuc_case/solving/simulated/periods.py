"""Dispatches of single periods: their limits, their running cost and their simulated outages.

The search holds the batteries to a given schedule. What it moves is a row of *outputs*: a column
for each unit, and a last one for the renewables that are used. A row sums to a known total.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.labels import simulated_shedding, stressed_island
from fcuc_case.dynamics.outage import inertial_fall_mw, inertial_rise_mw
from fcuc_case.dynamics.points import OperatingPoints, ceilings_mw, floors_mw
from fcuc_case.model.problem import Problem, Rule, Span
from fcuc_case.solving.outcome import Effort, Plan
from fcuc_case.solving.points import points_of
from fcuc_case.system import fleet
from fcuc_case.system.island import has_plant

# Over a solver's rounding, and well inside the audit's tolerance.
SLACK_MW = 1e-6
# A relay's delay is some tenths of a second. This step ranks dispatches as the fine one does.
_RELAY_STEP_S = 0.03
# A dispatch takes time as its assets squared. So many are simulated in about a tenth of a second.
_PAIRS_A_BATCH = 60_000


@dataclass(frozen=True, eq=False)
class Dispatches:
    """Simulated dispatches, one a row."""

    periods: Ints
    online: Bools  # (rows, assets)
    outputs_mw: Floats  # (rows, units + 1)
    running_eur: Floats
    shed_mw: Floats  # (rows, assets)
    failure_eur: Floats  # a penalty for each outage that breaks the criterion

    def __len__(self) -> int:
        return len(self.periods)

    def __getitem__(self, rows: Any) -> Dispatches:
        return Dispatches(*(column[rows] for column in vars(self).values()))

    def cost_eur(self, shed_eur_mw: Floats) -> Floats:
        """Return the running cost, plus the shedding at a price for each asset's outage."""
        return self.running_eur + self.shed_mw @ shed_eur_mw + self.failure_eur

    def with_rows(self, rows: Ints, new: Dispatches) -> Dispatches:
        """Return a copy in which some rows are replaced."""
        order = np.arange(len(self))
        order[rows] = len(self) + np.arange(len(new))
        return join(self, new)[order]


def join(*parts: Dispatches) -> Dispatches:
    """Stack sets of dispatches."""
    names = [field.name for field in fields(Dispatches)]
    return Dispatches(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class SimulatedDay:
    """A day whose batteries follow a plan, simulated on fleets of some ``strengths``."""

    def __init__(self, problem: Problem, plan: Plan, strengths: Sequence[float]) -> None:
        island = problem.island
        self.problem = problem
        self.units = slice(problem.unit_count)
        self.batteries = fleet.battery_columns(island)
        self.by_relays = island.settings.shedding == "relays"
        self.fleets = [stressed_island(island, strength=strength) for strength in strengths]
        self.battery_mw = plan.dispatch_mw[:, self.batteries]
        self.total_mw = problem.demand_mw - self.battery_mw.sum(axis=1)
        points = points_of(island, problem.day, plan.online, plan.dispatch_mw)
        self.ceiling_mw = ceilings_mw(island, points)
        self.floor_mw = floors_mw(island, points)
        self.rise_mw = inertial_rise_mw(island, plan.dispatch_mw, problem.peak_mw)
        self.fall_mw = inertial_fall_mw(island, plan.dispatch_mw, problem.peak_mw)
        self.answers = ~fleet.is_ungoverned(island)[self.units]

        connected = problem.timetable.available[:, self.batteries]
        up_mw = (self.ceiling_mw[:, self.batteries] - self.battery_mw) * connected
        down_mw = (self.battery_mw - self.floor_mw[:, self.batteries]) * connected
        # The spinning reserves that are left to the units.
        self.up_mw = problem.timetable.reserve_up_mw - up_mw.sum(axis=1)
        self.down_mw = problem.timetable.reserve_down_mw - down_mw.sum(axis=1)
        # The largest trip of a charge that is left to the units and the renewables.
        machines = problem.machines[self.batteries]
        self.tripped_mw = self.battery_mw / machines
        surplus_mw = -self.tripped_mw - fleet.surviving(connected, down_mw, machines)
        self.surplus_mw = surplus_mw.max(axis=1, initial=0.0) * (Rule.CHARGE_ROOM in problem.rules)
        self.backoff_mw = fleet.renewables_backoff_mw(island)

        # Far more than a period can cost to run, or to start for.
        starts_eur = island.column("start_cold_eur").sum()
        self.failure_eur = 1e4 * (problem.curves.values_eur.max(axis=1).sum() + starts_eur + 1)

    def batches(self, count: int, effort: Effort, dispatches_each: int = 1) -> Iterator[slice]:
        """Cut work into parts, each quick to simulate, and yield them while there is time."""
        size = max(_PAIRS_A_BATCH // (self.problem.shape[1] ** 2 * dispatches_each), 1)
        for start in range(0, count, size):
            if effort.left_s() <= 0:
                return
            yield slice(start, start + size)

    def bearable_mw(self, periods: Ints, online: Bools) -> Floats:
        """Return the loss of each asset that keeps the RoCoF within its limit."""
        return self.problem.surviving(online, self.rise_mw[periods])

    def limits(self, periods: Ints, online: Bools) -> Span:
        """Return the limits of the outputs under every rule of a single period."""
        problem = self.problem
        running = online[:, self.units]
        bearable_mw = self.bearable_mw(periods, online)
        least_mw = problem.output_mw.least[periods, self.units] * running
        rated_mw = problem.output_mw.most[periods, self.units] * running
        most_mw = np.minimum(rated_mw, bearable_mw[:, self.units])

        # The reserves bound the units' sum, and so the renewables.
        total_mw = self.total_mw[periods]
        fewest_mw = total_mw - (rated_mw.sum(axis=1) - self.up_mw[periods])
        fewest_mw = np.maximum(fewest_mw, problem.renewables_mw.least[periods])
        fullest_mw = total_mw - (least_mw.sum(axis=1) + self.down_mw[periods])
        fullest_mw = np.minimum(fullest_mw, problem.renewables_mw.most[periods])
        after_trip_mw = total_mw - least_mw.sum(axis=1) - self.surplus_mw[periods]
        by_surplus_mw = np.where(after_trip_mw < -SLACK_MW, -1.0, after_trip_mw + self.backoff_mw)
        fullest_mw = np.minimum(fullest_mw, by_surplus_mw)
        share = problem.plant_share[periods]
        by_plant_mw = bearable_mw[:, -1] / np.where(share > 0, share, 1.0)
        fullest_mw = np.minimum(fullest_mw, np.where(share > 0, by_plant_mw, np.inf))
        return Span(np.column_stack([least_mw, fewest_mw]), np.column_stack([most_mw, fullest_mw]))

    def can_serve(self, periods: Ints, online: Bools) -> Bools:
        """Tell which commitments have a dispatch."""
        least_mw, most_mw = self.limits(periods, online)
        total_mw = self.total_mw[periods]
        rise_mw = self.bearable_mw(periods, online)[:, self.batteries]
        fall_mw = self.problem.surviving(online, self.fall_mw[periods])[:, self.batteries]
        return (
            (least_mw <= most_mw + SLACK_MW).all(axis=1)
            & (least_mw.sum(axis=1) <= total_mw + SLACK_MW)
            & (most_mw.sum(axis=1) >= total_mw - SLACK_MW)
            & (self.tripped_mw[periods] <= rise_mw + SLACK_MW).all(axis=1)
            & (-self.tripped_mw[periods] <= fall_mw + SLACK_MW).all(axis=1)
        )

    def lacks_room(self, periods: Ints, online: Bools, outputs_mw: Floats) -> Bools:
        """Tell which dispatches keep the `limits` only by the room of units with no governor."""
        if Rule.UNGOVERNED not in self.problem.rules:
            return np.zeros(len(periods), dtype=bool)
        least_mw, most_mw = (mw[periods, self.units] for mw in self.problem.output_mw)
        answering = online[:, self.units] & self.answers
        up_mw = (answering * (most_mw - outputs_mw[:, self.units])).sum(axis=1)
        down_mw = (answering * (outputs_mw[:, self.units] - least_mw)).sum(axis=1)
        surplus_mw = self.surplus_mw[periods] - np.minimum(self.backoff_mw, outputs_mw[:, -1])
        wanted_down_mw = np.maximum(self.down_mw[periods], surplus_mw)
        return (up_mw < self.up_mw[periods] - SLACK_MW) | (down_mw < wanted_down_mw - SLACK_MW)

    def running_eur(self, online: Bools, outputs_mw: Floats) -> Floats:
        """Return what each dispatch costs to run."""
        return running_eur(self.problem, online, outputs_mw)

    def by_asset_mw(self, periods: Ints, outputs_mw: Floats) -> Floats:
        """Turn outputs into a column for each asset."""
        columns = [outputs_mw[:, self.units], self.battery_mw[periods]]
        if has_plant(self.problem.island):
            columns.append(self.problem.plant_share[periods] * outputs_mw[:, -1])
        return np.column_stack(columns)

    def simulate(self, periods: Ints, online: Bools, outputs_mw: Floats) -> Dispatches:
        """Cost dispatches, and simulate each of their outages. The fleets' shedding is averaged."""
        dispatch_mw = self.by_asset_mw(periods, outputs_mw)
        ceiling_mw = self.ceiling_mw[periods]
        if has_plant(self.problem.island):
            ceiling_mw[:, -1] = dispatch_mw[:, -1]
        limits_mw = ceiling_mw, self.floor_mw[periods], self.problem.peak_mw[periods]
        points = OperatingPoints(online, dispatch_mw, self.problem.demand_mw[periods], *limits_mw)
        runs = [simulated_shedding(one, points, relay_step_s=_RELAY_STEP_S) for one in self.fleets]
        failures = sum((~run.holds).sum(axis=1) for run in runs)
        # A broken rule is worse than the failure of every outage.
        failures += self.lacks_room(periods, online, outputs_mw) * len(runs) * online.shape[1]
        return Dispatches(
            periods=periods,
            online=online,
            outputs_mw=outputs_mw,
            running_eur=self.running_eur(online, outputs_mw),
            shed_mw=np.mean([run.shed_mw for run in runs], axis=0),
            failure_eur=failures * self.failure_eur,
        )

    def of_plan(self, plan: Plan) -> Dispatches:
        """Simulate a whole day, a row a period."""
        units_mw = plan.dispatch_mw[:, self.units]
        outputs_mw = np.column_stack([units_mw, self.total_mw - units_mw.sum(axis=1)])
        return self.simulate(np.arange(len(units_mw)), plan.online, outputs_mw)

    def as_plan(self, day: Dispatches) -> Plan:
        """Turn a row for each period back into a plan."""
        return Plan(day.online, self.by_asset_mw(day.periods, day.outputs_mw))


def running_eur(problem: Problem, online: Bools, outputs_mw: Floats) -> Floats:
    """Return the running cost of each row of outputs, whose first columns are the units."""
    knots_mw, values_eur = problem.curves
    cost_eur = np.zeros(len(online))
    for k in range(problem.unit_count):
        cost_eur += online[:, k] * np.interp(outputs_mw[:, k], knots_mw[k], values_eur[k])
    return cost_eur


def wear_eur(problem: Problem, dispatch_mw: Floats) -> float:
    """Return what a day's discharges cost in wear."""
    discharge_mw = dispatch_mw[:, fleet.battery_columns(problem.island)].clip(min=0.0)
    eur_mwh = fleet.of_batteries(problem.island, "wear_eur_mwh")
    return float(discharge_mw.sum(axis=0) @ eur_mwh) * problem.day.step_h
