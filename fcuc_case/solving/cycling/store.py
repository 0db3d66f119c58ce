"""The one battery that cycles, and a grid of levels for its energy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.model.problem import Problem, Span
from fcuc_case.solving.patterns.boxes import Boxes, BoxPricer
from fcuc_case.solving.patterns.shifts import cycling_batteries
from fcuc_case.system.island import Battery

# Levels are multiples of a step, so they can fall just short of a limit that they meet.
_SLACK_MWH = 1e-9
# Bands of the energy that is too low to sustain full power. Each has costs of its own.
_MOST_BANDS = 12
# A battery's range is a few hours of its power. Beyond this, a solver's continuous variables
# follow the energy better than a grid does.
_RESERVOIR_H = 10


class Store:
    """A problem's battery. A problem without one has a battery of no power."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.step_h = problem.day.step_h
        self.asset: int | None = None
        self.battery = Battery(name="none", power_mw=1.0, energy_mwh=1.0)
        self.power_mw = self.charge_mw = np.zeros(problem.shape[0])
        for asset in cycling_batteries(problem).tolist():
            self.asset = asset
            self.battery = problem.island.batteries[asset - problem.unit_count]
            self.power_mw = problem.output_mw.most[:, asset]
            self.charge_mw = -problem.output_mw.least[:, asset]
        self.efficiency = self.battery.one_way_efficiency
        self.sustain_h = self.battery.sustain_s / 3600
        self.final_mwh = self.battery.least_final_mwh
        # No more than the day can move, which a large reservoir is far beyond.
        moved_mwh = float(self.charge_mw.sum()) * self.step_h * self.efficiency
        drawn_mwh = float(self.power_mw.sum()) * self.step_h / self.efficiency
        initial_mwh = self.battery.initial_mwh
        least_mwh = max(self.final_mwh - moved_mwh, initial_mwh - drawn_mwh, self.battery.min_mwh)
        self.least_mwh = min(least_mwh, initial_mwh)
        self.most_mwh = min(initial_mwh + moved_mwh, self.battery.energy_mwh)

    @property
    def is_reservoir(self) -> bool:
        """Whether its energy has so wide a range that a fine grid over it is too slow."""
        return bool(self.most_mwh - self.least_mwh > _RESERVOIR_H * self.power_mw.max() > 0)

    def ending_eur(self, final_mwh: Floats) -> Floats:
        """Return what the problem's water value charges for ending with each of some energies."""
        if self.problem.water_value is None:
            return np.zeros(final_mwh.shape)
        batteries = self.problem.island.batteries
        finals_mwh = [final_mwh if one is self.battery else one.initial_mwh for one in batteries]
        return np.zeros(final_mwh.shape) + self.problem.water_value.cost_eur(finals_mwh)

    def output_mw(self, gained_mwh: Floats) -> Floats:
        """Return the output that changes the energy by so much in a period."""
        gained_mw = gained_mwh / self.step_h
        return -np.maximum(gained_mw / self.efficiency, gained_mw * self.efficiency)

    def boxes(
        self, pricer: BoxPricer, cases: Ints, gained_mwh: Span, lowest_mwh: Span, room_mwh: Floats
    ) -> Boxes:
        """Box the battery, from what it gains, and its least energy and room during a period.

        Each of ``cases``, a row of the ``pricer``, gets one box. The other arguments have a value,
        or a range, for each.
        """
        power_mw = self.power_mw[pricer.periods[cases]]
        charge_mw = self.charge_mw[pricer.periods[cases]]
        output_mw = Span(
            least=np.maximum(self.output_mw(gained_mwh.most), -charge_mw),
            most=np.minimum(self.output_mw(gained_mwh.least), power_mw),
        )
        discharge_mw = Span._make(mw.clip(min=0.0) for mw in output_mw)
        if not self.battery.gain_mw_hz:
            ceiling_mw = output_mw if self.battery.shed_hz is None else discharge_mw
            return pricer.boxes(cases, output_mw, ceiling_mw, output_mw.least)
        mw_per_mwh = self.efficiency / self.sustain_h
        ceiling_mw = Span._make(
            np.minimum(power_mw, mw + (mwh - self.battery.min_mwh) * mw_per_mwh)
            for mw, mwh in zip(discharge_mw, lowest_mwh, strict=True)
        )
        absorbed_mw = room_mwh / self.efficiency / self.sustain_h
        floor_mw = np.maximum(-charge_mw, output_mw.least.clip(max=0.0) - absorbed_mw)
        return pricer.boxes(cases, output_mw, ceiling_mw, floor_mw)

    def exactly(self, pricer: BoxPricer, cases: Ints, from_mwh: Floats, to_mwh: Floats) -> Boxes:
        """Pin the battery to one move in each case.

        Its energy goes from ``from_mwh`` to ``to_mwh``. ``cases`` are as in `boxes`.
        """
        gained_mwh = to_mwh - from_mwh
        lowest_mwh = np.minimum(from_mwh, to_mwh)
        room_mwh = self.battery.energy_mwh - np.maximum(from_mwh, to_mwh)
        return self.boxes(
            pricer, cases, Span(gained_mwh, gained_mwh), Span(lowest_mwh, lowest_mwh), room_mwh
        )


@dataclass(frozen=True, eq=False)
class EnergyGrid:
    """Equal steps of energy through the initial one. Node ``n`` holds from its level to the next.

    A *rise* is a number of steps that a period gains. Rises are counted from ``-most_fall``.
    """

    store: Store
    step_mwh: float

    @classmethod
    def coarsest(cls, store: Store) -> EnergyGrid:
        """Take two steps over all that a period can change."""
        swing_mwh = (store.power_mw + store.charge_mw).max() * store.step_h / store.efficiency
        return cls(store, min(store.most_mwh - store.least_mwh, swing_mwh) / 2 or 1.0)

    @cached_property
    def start(self) -> int:
        """The node of the initial energy."""
        below_mwh = self.store.battery.initial_mwh - self.store.least_mwh
        return math.ceil(below_mwh / self.step_mwh - _SLACK_MWH)

    @cached_property
    def level_mwh(self) -> Floats:
        """Each node's level. The first may lie under the least energy."""
        initial_mwh = self.store.battery.initial_mwh
        above = math.floor((self.store.most_mwh - initial_mwh) / self.step_mwh + _SLACK_MWH)
        return initial_mwh + self.step_mwh * np.arange(-self.start, above + 1)

    @cached_property
    def held_mwh(self) -> Span:
        """The least and the most energy of each node."""
        limits_mwh = self.store.least_mwh, self.store.most_mwh
        tops_mwh = self.level_mwh + self.step_mwh
        return Span(self.level_mwh.clip(*limits_mwh), tops_mwh.clip(*limits_mwh))

    @cached_property
    def most_fall(self) -> int:
        """More steps than a period can lose."""
        return self._steps(self.store.power_mw / self.store.efficiency)

    @cached_property
    def rises(self) -> Ints:
        """Every number of steps that a period may gain."""
        most_rise = self._steps(self.store.charge_mw * self.store.efficiency)
        return np.arange(-self.most_fall, most_rise + 1)

    @property
    def gained_mwh(self) -> Floats:
        """The energy of each rise."""
        return self.rises.astype(np.float64) * self.step_mwh

    def _steps(self, flow_mw: Floats) -> int:
        moved_mwh = flow_mw.max() * self.store.step_h
        return min(math.ceil(moved_mwh / self.step_mwh), len(self.level_mwh)) + 1

    @cached_property
    def band(self) -> Ints:
        """Each node's band. The last holds all the nodes that sustain full power."""
        store = self.store
        needed_mwh = store.power_mw.max() * store.sustain_h / store.efficiency
        needed_mwh += store.battery.min_mwh
        short = int((self.level_mwh < needed_mwh).sum()) * (store.battery.gain_mw_hz > 0)
        # A power of 2, so that each band lies within one of a coarser grid.
        span_mwh = min(needed_mwh, store.most_mwh) - store.least_mwh
        stride = 2 ** math.ceil(math.log2(max(span_mwh / self.step_mwh / _MOST_BANDS, 1)))
        strides = (np.arange(len(self.level_mwh)) - self.start) // stride
        last = strides[short - 1] + 1 if short else strides[0]
        return np.minimum(strides, last) - strides[0]

    @cached_property
    def band_mwh(self) -> Span:
        """The least and the most energy of each band."""
        bands = np.arange(self.band[-1] + 1)
        first = np.searchsorted(self.band, bands)
        last = np.searchsorted(self.band, bands, side="right") - 1
        return Span(self.held_mwh.least[first], self.held_mwh.most[last])
