"""One day's unit commitment, as the numbers that the model and every method read.

Arrays have a row a period, and a column an asset: the units, the batteries, the largest plant.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.outage import inertial_rise_mw
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import FEATURES
from fcuc_case.system import fleet
from fcuc_case.system.costs import cost_knots, outage_chance
from fcuc_case.system.days import part_of_day
from fcuc_case.system.island import Day, Island, UnitState, asset_names, has_plant
from fcuc_case.system.timetable import Timetable, timetable


class Rule(Enum):
    """A part of the model that only some problems have. Its value names it in messages.

    A fast method lists the rules that it knows, and is not used for a problem with another.
    """

    ROCOF = "the RoCoF limit"
    OUTAGE_RESERVE = "reserve for each outage"
    CHARGE_ROCOF = "the RoCoF limit for the trip of a charge"
    CHARGE_ROOM = "downward room for the trip of a charge"
    GRID = "something that forms the grid"
    GRID_AFTER_OUTAGE = "something that forms the grid after an outage"
    RAMPS = "ramps that can bind"
    SPINNING_UP = "upward spinning reserve"
    SPINNING_DOWN = "downward spinning reserve"
    START_STEPS = "start costs in steps"
    CURTAILED_PLANT = "a largest plant that may be curtailed"
    CYCLING = "storage that charges and discharges"
    INITIAL_ENERGY = "the initial energy of that storage"
    FINAL_ENERGY = "the final energy of that storage"
    WATER_VALUE = "a value on the energy that it ends with"
    MACHINES = "storage of several machines"
    UNGOVERNED = "units that do not answer the frequency"
    EXTENSION = "rows of your own"


CHARGE_RULES = frozenset({Rule.CHARGE_ROCOF, Rule.CHARGE_ROOM})
FREQUENCY_RULES = frozenset(
    {Rule.ROCOF, Rule.OUTAGE_RESERVE, *CHARGE_RULES, Rule.GRID_AFTER_OUTAGE}
)


class Span(NamedTuple):
    """The least and the most of something."""

    least: Floats
    most: Floats


class Ramps(NamedTuple):
    """For each unit, in MW a period: how far it moves, and its output at a start and a stop."""

    up_mw: Floats
    down_mw: Floats
    start_mw: Floats
    stop_mw: Floats


class CostCurves(NamedTuple):
    """For each asset, its knots and what one period costs at them."""

    knots_mw: Floats
    values_eur: Floats


class WaterValue(NamedTuple):
    """What each battery pays for each MWh by which its final energy falls short of a full one."""

    eur_mwh: Floats
    full_mwh: Floats

    def cost_eur(self, final_mwh: Any) -> Any:
        """Return the payment for the batteries' final energies: numbers, or a model's variables."""
        terms = zip(self.eur_mwh.tolist(), self.full_mwh.tolist(), final_mwh, strict=True)
        return sum(eur_mwh * (full_mwh - mwh) for eur_mwh, full_mwh, mwh in terms)


class _Probe:
    """An outage that only notes what it is asked."""

    def __init__(self, island: Island) -> None:
        self.island = island
        self.asked: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        self.asked.add(name)
        return 1.0 if name.endswith("_mw") else lambda *_, **__: 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """A day to schedule. Case I has no estimator, Case II no price, and plain waives rules."""

    island: Island
    day: Day
    estimator: Estimator | None = None
    ufls_cost_eur_mw: float = 0.0
    curtail: bool = False
    waived: frozenset[Rule] = frozenset()
    extend: Callable[[Any], object] | None = None
    water_value: WaterValue | None = None

    @cached_property
    def rules(self) -> frozenset[Rule]:
        """The rules that are in force."""
        cycling = any(not battery.reserve_only for battery in self.island.batteries)
        slowest_mw = np.min(self.ramps, axis=0)
        applies = {
            Rule.RAMPS: (slowest_mw < self.island.column("p_max_mw")).any(),
            Rule.SPINNING_UP: self.timetable.reserve_up_mw.any(),
            Rule.SPINNING_DOWN: self.timetable.reserve_down_mw.any(),
            Rule.START_STEPS: any(unit.start_steps for unit in self.island.units),
            Rule.CURTAILED_PLANT: has_plant(self.island) and self.may_curtail,
            Rule.CYCLING: cycling,
            Rule.INITIAL_ENERGY: cycling,
            Rule.FINAL_ENERGY: cycling,
            Rule.WATER_VALUE: self.water_value is not None,
            Rule.CHARGE_ROCOF: cycling,
            Rule.CHARGE_ROOM: cycling,
            Rule.MACHINES: (self.machines > 1).any(),
            Rule.UNGOVERNED: self._has_unusable_room(),
            Rule.EXTENSION: self.extend is not None,
        }
        return frozenset(rule for rule in Rule if applies.get(rule, True)) - self.waived

    def _has_unusable_room(self) -> bool:
        """Tell whether a unit with no gain has a range, and anything counts the units' room."""
        has_range = self.output_mw.most > self.output_mw.least
        spinning = self.timetable.reserve_up_mw.any() or self.timetable.reserve_down_mw.any()
        is_counted = spinning or not self.waived >= FREQUENCY_RULES
        return bool(is_counted and (has_range & fleet.is_ungoverned(self.island)).any())

    def without(self, *rules: Rule) -> Problem:
        """Waive some rules."""
        return replace(self, waived=self.waived | set(rules))

    @cached_property
    def names(self) -> list[str]:
        """The assets' names."""
        return asset_names(self.island)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of periods and of assets."""
        return len(self.day.demand_mw), len(self.names)

    @property
    def unit_count(self) -> int:
        """The number of units, which are the first assets."""
        return len(self.island.units)

    @cached_property
    def machines(self) -> Floats:
        """The number of equal parts of each asset. An outage takes one."""
        return fleet.machines(self.island)

    def surviving(self, online: Bools, per_asset: Floats) -> Floats:
        """Sum a quantity over what survives each asset's outage."""
        return fleet.surviving(online, per_asset, self.machines)

    @property
    def corrective(self) -> bool:
        """Whether estimated shedding counts as reserve."""
        return self.estimator is not None and not self.estimator.preventive

    @cached_property
    def estimator_reads(self) -> set[str]:
        """Name the quantities of an outage that the estimator's features are made of."""
        probe = _Probe(self.island)
        for name in self.estimator.features if self.estimator else ():
            FEATURES[name](probe)
        return probe.asked

    @property
    def may_curtail(self) -> bool:
        """Whether less than all of the renewables may be used."""
        return self.curtail or self.day.must_take_mw is not None

    @cached_property
    def timetable(self) -> Timetable:
        """What is available in each period, and the reserves to hold."""
        return timetable(self.island, self.day)

    @cached_property
    def demand_mw(self) -> Floats:
        """The load of each period."""
        return np.array(self.day.demand_mw)

    @cached_property
    def renewables_mw(self) -> Span:
        """How much of the renewables may be used in each period."""
        available_mw = np.array(self.day.renewables_mw)
        if not self.may_curtail:
            return Span(available_mw, available_mw)
        return Span(np.minimum(self.day.must_take_mw or 0.0, available_mw), available_mw)

    @cached_property
    def supply_mw(self) -> Span:
        """What the units and the batteries supply together in each period."""
        least_mw = self.demand_mw - self.renewables_mw.most
        most_mw = self.demand_mw - self.renewables_mw.least
        charging_mw = self.output_mw.least[:, fleet.battery_columns(self.island)].sum(axis=1)
        return Span(np.minimum(np.maximum(least_mw, charging_mw), most_mw), most_mw)

    @cached_property
    def plant_share(self) -> Floats:
        """The largest plant's share of the renewables. All plants are curtailed alike."""
        plant_mw = self.timetable.p_max_mw[:, -1] * has_plant(self.island)
        return plant_mw / np.where(plant_mw > 0, self.renewables_mw.most, 1.0)

    @cached_property
    def output_mw(self) -> Span:
        """The output of each asset while it is online."""
        island = self.island
        batteries = fleet.battery_columns(island)
        most_mw = self.timetable.p_max_mw.copy()
        most_mw[:, batteries] *= 1 - fleet.of_batteries(island, "reserve_only")
        most_mw[:, batteries] *= self.timetable.available[:, batteries]
        least_mw = np.tile(fleet.by_asset(island, island.column("p_min_mw")), (len(most_mw), 1))
        least_mw[:, batteries] -= fleet.derated_mw(island, "charge_mw", most_mw[:, batteries])
        if has_plant(island):
            least_mw[:, -1] = np.minimum(
                self.plant_share * self.renewables_mw.least, most_mw[:, -1]
            )
        return Span(least_mw, most_mw)

    @cached_property
    def swing_mw(self) -> Span:
        """What each online asset can fall and rise to, if its energy stays as it began.

        That is exact for all but storage that cycles, a plant that is curtailed, and a unit that
        does not answer the frequency.
        """
        island = self.island
        batteries = fleet.battery_columns(island)
        power_mw = self.timetable.p_max_mw[:, batteries]
        idle_mw = np.zeros(power_mw.shape)
        stored_mwh = fleet.of_batteries(island, "initial_mwh")
        floor_mw = self.output_mw.least.copy()
        floor_mw[:, batteries] = fleet.battery_floor_mw(island, power_mw, idle_mw, stored_mwh)
        ceiling_mw = self.output_mw.most.copy()
        ceiling_mw[:, batteries] = fleet.battery_ceiling_mw(island, power_mw, idle_mw, stored_mwh)
        return Span(floor_mw, ceiling_mw)

    @cached_property
    def peak_mw(self) -> Floats:
        """What each battery can give for a few seconds; 0 for any other asset."""
        batteries = fleet.battery_columns(self.island)
        power_mw = self.timetable.p_max_mw[:, batteries]
        peak_mw = np.zeros(self.shape)
        peak_mw[:, batteries] = fleet.derated_mw(self.island, "peak_mw", power_mw)
        return peak_mw

    @cached_property
    def withstood_mw(self) -> Floats:
        """What each online asset's inertia gives at the RoCoF limit, with the batteries idle."""
        return inertial_rise_mw(self.island, 0.0, self.peak_mw)

    @cached_property
    def curves(self) -> CostCurves:
        """The running costs. A battery pays for its wear, and the plant runs for nothing."""
        knots_mw, hourly_eur = cost_knots(self.island)
        # Any rising knots will do for those, if they span the output.
        reach_mw = self.timetable.p_max_mw[:, self.unit_count :].max(axis=0) + 1.0
        other_knots_mw = np.outer(reach_mw, np.linspace(0, 1, knots_mw.shape[1]))
        wear_eur_mwh = fleet.by_asset(
            self.island, 0, fleet.of_batteries(self.island, "wear_eur_mwh")
        )
        wear_eur = wear_eur_mwh[self.unit_count :, None] * other_knots_mw
        return CostCurves(
            knots_mw=np.vstack([knots_mw, other_knots_mw]),
            values_eur=np.vstack([hourly_eur, wear_eur]) * self.day.step_h,
        )

    @cached_property
    def shed_eur_mw(self) -> Floats:
        """What a MW estimated for each asset's outage costs in one period: equation (12)."""
        price_eur_mw = self.ufls_cost_eur_mw if self.corrective else 0.0
        return price_eur_mw * outage_chance(self.island, self.day.step_h)

    @cached_property
    def ramps(self) -> Ramps:
        """Each unit's ramps, none larger than the unit."""
        limits_mw = []
        for unit in self.island.units:
            up_mw = unit.ramp_up_mw_h * self.day.step_h
            down_mw = unit.ramp_down_mw_h * self.day.step_h
            # By default a unit may start to, and stop from, its minimum, however slow it is.
            start_mw = up_mw if unit.start_limit_mw is None else unit.start_limit_mw
            stop_mw = down_mw if unit.stop_limit_mw is None else unit.stop_limit_mw
            row = [up_mw, down_mw, max(start_mw, unit.p_min_mw), max(stop_mw, unit.p_min_mw)]
            limits_mw.append(np.minimum(row, unit.p_max_mw))
        return Ramps(*np.array(limits_mw).T)

    @cached_property
    def free_start(self) -> Bools:
        """Which units begin the day in a state of the schedule's choosing."""
        settings = self.island.settings
        unstated = np.array([name not in settings.initial_state for name in self.island.names])
        return unstated & settings.running_start

    @cached_property
    def initial(self) -> list[UnitState]:
        """Each unit's state before the first period. That of a free start is not used."""
        given = self.island.settings.initial_state
        states = [given.get(name, UnitState()) for name in self.island.names]
        return [self._ready_for_plan(k, state) for k, state in enumerate(states)]

    def _ready_for_plan(self, k: int, state: UnitState) -> UnitState:
        """Let an outage or a derating win over what is left of a minimum time or a ramp.

        The day before did not know of it, and a unit that is taken out does stop.
        """
        if not state.on:
            return UnitState(False, state.hours) if state.output_mw else state
        unit = self.island.units[k]
        steps = np.arange(self.shape[0])
        down_mw = self.ramps.down_mw[k]
        out = ~self.timetable.available[:, k]
        first_fall_mw = np.where(
            out, self.ramps.stop_mw[k], self.timetable.p_max_mw[:, k] + down_mw
        )
        highest_mw = min((first_fall_mw + down_mw * steps).min(), unit.p_max_mw)
        until_out_h = steps[out][0] * self.day.step_h if out.any() else math.inf
        return UnitState(
            on=True,
            hours=max(state.hours, unit.min_up_h - until_out_h),
            output_mw=float(np.clip(state.output_mw, unit.p_min_mw, highest_mw)),
        )

    def periods(self, hours: float) -> int:
        """Count the periods that it takes to fill some hours."""
        return max(math.ceil(hours / self.day.step_h - 1e-9), 0)

    def held_periods(self, k: int) -> int:
        """Count the first periods in which a unit's minimum time keeps it as it was."""
        if self.free_start[k]:
            return 0
        unit = self.island.units[k]
        before = self.initial[k]
        return self.periods((unit.min_up_h if before.on else unit.min_down_h) - before.hours)

    def part(self, start: int, stop: int) -> Problem:
        """Keep only some periods."""
        return replace(self, day=part_of_day(self.day, start, stop))

    def each_period(self) -> list[Problem]:
        """State each period alone: no start costs, minimum times, ramps or initial state."""
        unbound: dict[str, Any] = {
            "ramp_up_mw_h": math.inf,
            "ramp_down_mw_h": math.inf,
            "start_limit_mw": None,
            "stop_limit_mw": None,
            "min_up_h": 0.0,
            "min_down_h": 0.0,
            "start_hot_eur": 0.0,
            "start_cold_eur": 0.0,
            "start_steps": (),
        }
        units = tuple(replace(unit, **unbound) for unit in self.island.units)
        settings = replace(self.island.settings, initial_state={})
        island = replace(self.island, units=units, settings=settings)
        loose = replace(self, island=island, extend=None, water_value=None)
        loose = loose.without(Rule.INITIAL_ENERGY, Rule.FINAL_ENERGY)
        return [loose.part(t, t + 1) for t in range(self.shape[0])]
