"""Days in a chain: each starts where the one before ended, and may look ahead to the next."""

from __future__ import annotations

import datetime as dt
import math
import warnings
from dataclasses import replace
from itertools import pairwise, takewhile
from numbers import Real

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.model.problem import WaterValue
from fcuc_case.runner import Runner, progress_bar
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import Horizon, Options, Task
from fcuc_case.studies.batch import Outcome, solve_all
from fcuc_case.system.costs import cost_knots
from fcuc_case.system.days import joined_days, part_of_day
from fcuc_case.system.fleet import of_batteries
from fcuc_case.system.island import Day, Island
from fcuc_case.system.rules import listing

# Energy that is left at a horizon's end is worth this share of the cheapest fuel that it could
# save. Anything between 0 and 1 stores spare wind, spends it before fuel, and burns none to store.
_WATER_VALUE_SHARE = 0.5


def check_look_ahead(look_ahead_h: float, chained: bool, options: Options) -> None:
    """Refuse a look-ahead that cannot be used."""
    if not (isinstance(look_ahead_h, Real) and look_ahead_h >= 0):
        raise InputError(f"The look-ahead is {look_ahead_h!r}. Give hours, from 0 up.")
    if look_ahead_h and not chained:
        raise InputError("A look-ahead carries each day's state to the next. Add --chained.")
    if look_ahead_h and options.max_ufls is not None:
        raise InputError(
            "--max-ufls caps one day, and a look-ahead solves more. Leave one of the two out."
        )


def solve_in_chains(tasks: list[list[Task]], look_ahead_h: float, runner: Runner) -> list[Outcome]:
    """Solve the days in order, the cases of each in parallel. ``tasks`` has a row a day."""
    days = [row[0].island.days[0] for row in tasks]
    _warn_of_breaks(days)
    final_mwh = of_batteries(tasks[0][0].island, "least_final_mwh")
    outcomes: list[Outcome] = []
    with progress_bar(runner, "Scheduling chained days", len(tasks)) as advance:
        for number, row in enumerate(tasks):
            if outcomes:
                row = [_after(*pair) for pair in zip(row, outcomes[-len(row) :], strict=True)]
            if look_ahead_h:
                row = [_looking_ahead(task, days[number:], look_ahead_h, final_mwh) for task in row]
            outcomes += solve_all(row, runner, None)
            advance(1)
    return outcomes


def _warn_of_breaks(days: list[Day]) -> None:
    """Say where a chain joins dates that do not follow each other, as after ``--gaps skip``."""
    try:
        dates = [dt.date.fromisoformat(day.name) for day in days]
    except ValueError:
        return
    breaks = [f"{one} to {then}" for one, then in pairwise(dates) if (then - one).days != 1]
    if breaks:
        warnings.warn(
            "The chain carries the state of units and storage between dates that do not follow "
            f"each other: {listing(breaks, 5)}. Fill the days between, or run each stretch alone.",
            FcucWarning,
            stacklevel=4,
        )


def _after(task: Task, before: Outcome) -> Task:
    if not isinstance(before, Schedule):
        return task
    settings = replace(task.island.settings, initial_state=before.final_state)
    final_mwh = before.stored_mwh.iloc[-1]
    batteries = tuple(replace(b, initial_mwh=final_mwh[b.name]) for b in task.island.batteries)
    return replace(task, island=replace(task.island, settings=settings, batteries=batteries))


def _looking_ahead(task: Task, days: list[Day], look_ahead_h: float, final_mwh: Floats) -> Task:
    """Give the task of the first of some days its horizon. The last must end with ``final_mwh``."""
    today = days[0]
    island = task.island
    # A horizon has one step, so it ends where the step changes.
    alike = list(takewhile(lambda day: day.step_h == today.step_h, days))
    ends = np.cumsum([len(day.demand_mw) for day in alike])
    ahead = min(look_ahead_h / today.step_h, ends[-1] - ends[0])
    periods = ends[0] + math.ceil(ahead - 1e-9)
    horizon = part_of_day(joined_days(alike[: np.searchsorted(ends, periods) + 1]), 0, periods)

    later_mwh = np.concatenate([_storable_mwh(island, day) for day in days])[periods:]
    least_mwh = of_batteries(island, "min_mwh")
    # It may be drawn down as far as the spare wind and sun of the later hours can fill it again.
    owed_mwh = np.maximum(final_mwh - later_mwh.sum(axis=0), least_mwh)
    water_value = _water_value(island, horizon) if len(later_mwh) else None
    return replace(
        task,
        island=_ending_with(island, least_mwh),
        horizon=Horizon(replace(_ending_with(island, owed_mwh), days=(horizon,)), water_value),
    )


def _charge_mw(island: Island) -> Floats:
    return of_batteries(island, "charge_mw") * (1 - of_batteries(island, "reserve_only"))


def _storable_mwh(island: Island, day: Day) -> Floats:
    """Return what the renewables beyond the load could add to each store, by period."""
    charge_mw = _charge_mw(island)
    spare_mw = np.clip(np.subtract(day.renewables_mw, day.demand_mw), 0.0, charge_mw.sum())
    shares = charge_mw / (charge_mw.sum() or 1.0)
    return np.outer(spare_mw * day.step_h, shares * of_batteries(island, "one_way_efficiency"))


def _water_value(island: Island, horizon: Day) -> WaterValue | None:
    """Value the energy that a horizon leaves, or it would spill what later days need."""
    charge_mw = _charge_mw(island)
    if not charge_mw.any():
        return None
    knots_mw, costs_eur_h = cost_knots(island)
    fuel_eur_mwh = (np.diff(costs_eur_h) / np.diff(knots_mw)).min()
    saved_eur_mwh = np.maximum(fuel_eur_mwh - of_batteries(island, "wear_eur_mwh"), 0.0)
    efficiency = of_batteries(island, "one_way_efficiency")
    # Counted from the most that it can reach, the cost is never negative, and adds the least.
    hours = len(horizon.demand_mw) * horizon.step_h
    reached_mwh = of_batteries(island, "initial_mwh") + charge_mw * efficiency * hours
    return WaterValue(
        eur_mwh=_WATER_VALUE_SHARE * saved_eur_mwh * efficiency,
        full_mwh=np.minimum(reached_mwh, of_batteries(island, "energy_mwh")),
    )


def _ending_with(island: Island, final_mwh: Floats) -> Island:
    batteries = [
        one if one.reserve_only else replace(one, final_mwh=mwh)
        for one, mwh in zip(island.batteries, final_mwh.tolist(), strict=True)
    ]
    return replace(island, batteries=tuple(batteries))
