"""Several stores merged into one, so that the search for one store serves them too.

This is a surrogate relaxation (Glover, 1975): the stores' rows of energy are added up. The
*generous* merger can do whatever the stores can do together, so its optimum is a lower bound. The
*cautious* one can do about what they do in proportion, so its commitment is a warm start.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.problem import CHARGE_RULES, Problem, Rule, WaterValue
from fcuc_case.solving.patterns.shifts import cycling_batteries
from fcuc_case.system.island import Battery

# The trip of one of so many machines loses far less than any tolerance.
_COUNTLESS = 1e12


@dataclass(frozen=True, eq=False)
class _WithoutItsOutage(Problem):
    """A problem whose cycling store never trips."""

    @cached_property
    def machines(self) -> Floats:
        machines = super().machines.copy()
        machines[cycling_batteries(self)] = _COUNTLESS
        return machines


def is_relaxation(problem: Problem) -> bool:
    """Tell whether the generous merger's optimum bounds the problem's.

    The units' estimates must stay as they are, since a larger one counts as more reserve. So the
    estimator may not read the headroom, nor inertia that is out for part of the day.
    """
    if problem.estimator is None:
        return True
    named = {span.unit for span in problem.day.availability}
    inertia_varies = any(one.inertia_mws and one.name in named for one in _stores(problem))
    reads_headroom = bool(problem.estimator_reads & {"headroom_mw", "storage_headroom_mw"})
    return problem.corrective and not inertia_varies and not reads_headroom


def generous(problem: Problem) -> Problem:
    """Merge the stores with the best of their traits, and leave out their own outages."""
    stores = _stores(problem)
    step_h = problem.day.step_h
    summed = _summed(stores)
    merged = replace(
        summed,
        # It loses less than they do, and must have room for what it keeps beyond them.
        energy_mwh=summed.energy_mwh + _most_extra_loss_mw(stores) * step_h * problem.shape[0],
        efficiency=max(one.efficiency for one in stores),
        # Within one period, no store can gain reserve by charging another.
        sustain_s=min(*(one.sustain_s for one in stores), 3600 * step_h),
        synchronous=any(one.synchronous for one in stores),
        wear_eur_mwh=min(one.wear_eur_mwh for one in stores),
    )
    one = _with_store(problem, merged, outages_per_year=0.0)
    fields = {name: getattr(one, name) for name in Problem.__dataclass_fields__}
    return _WithoutItsOutage(**fields).without(*CHARGE_RULES, Rule.SPINNING_DOWN)


def cautious(problem: Problem) -> Problem:
    """Merge the stores with the worst of their traits, in machines as large as their largest."""
    stores = _stores(problem)
    summed = _summed(stores)
    largest_mw = max(one.power_mw / one.machines for one in stores)
    merged = replace(
        summed,
        efficiency=min(one.efficiency for one in stores),
        sustain_s=max(one.sustain_s for one in stores),
        synchronous=all(one.synchronous for one in stores),
        wear_eur_mwh=max(one.wear_eur_mwh for one in stores),
        machines=math.floor(summed.power_mw / largest_mw + 1e-9),
    )
    return _with_store(problem, merged, problem.island.settings.outages_per_year)


def commitment_of(problem: Problem, merged_online: Bools) -> Bools:
    """Turn a merger's commitment into one of the problem itself."""
    online = problem.timetable.available.copy()
    online[:, : problem.unit_count] = merged_online[:, : problem.unit_count]
    return online


def _stores(problem: Problem) -> list[Battery]:
    return [one for one in problem.island.batteries if not one.reserve_only]


def _summed(stores: list[Battery]) -> Battery:
    """Add up what adds up. A store whose relay drops its charge counts as one with a gain."""
    extensive = "power_mw peak_mw charge_mw energy_mwh min_mwh initial_mwh inertia_mws"
    sums: dict[str, Any] = {
        name: sum(getattr(one, name) for one in stores) for name in extensive.split()
    }
    answers = any(one.gain_mw_hz or one.shed_hz for one in stores)
    final_mwh = sum(one.least_final_mwh for one in stores)
    return Battery(name=stores[0].name, gain_mw_hz=float(answers), final_mwh=final_mwh, **sums)


def _most_extra_loss_mw(stores: list[Battery]) -> float:
    """Bound what the stores can lose beyond a merger that has the best of their efficiencies."""
    best = max(one.one_way_efficiency for one in stores)
    by_efficiency_mw = sum(
        max(
            one.charge_mw * (best - one.one_way_efficiency),
            one.power_mw * (1 / one.one_way_efficiency - 1 / best),
        )
        for one in stores
    )
    # What passes from some stores to others misses the largest on one side.
    flows_mw = [max(one.power_mw, one.charge_mw) for one in stores]
    passed_mw = min(sum(flows_mw) - max(flows_mw), sum(flows_mw) / 2)
    return by_efficiency_mw + passed_mw * (1 / best - best)


def _with_store(problem: Problem, merged: Battery, outages_per_year: float) -> Problem:
    """Put one store, which is always available, in the place of those that cycle."""
    island = problem.island
    names = {one.name for one in _stores(problem)}
    spans = tuple(span for span in problem.day.availability if span.unit not in names)
    day = replace(problem.day, availability=spans)
    rates = {k: v for k, v in island.settings.unit_outages_per_year.items() if k not in names}
    settings = replace(
        island.settings, unit_outages_per_year=rates | {merged.name: outages_per_year}
    )
    batteries = (merged, *(one for one in island.batteries if one.reserve_only))
    island = replace(island, days=(day,), batteries=batteries, settings=settings)
    value = problem.water_value
    if value is not None:
        # The least value on the sum charges no more than each store's own on its part.
        cycles = np.array([not one.reserve_only for one in problem.island.batteries])
        first = np.arange(len(batteries)) == 0
        value = WaterValue(
            first * value.eur_mwh[cycles].min(), first * value.full_mwh[cycles].sum()
        )
    return replace(problem, island=island, day=day, extend=None, water_value=value)
