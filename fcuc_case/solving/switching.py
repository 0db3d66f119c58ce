"""Start costs and minimum up and down times, stated once for every search.

A unit's *state* is ``1 + hours`` when it is on, and ``-1 - hours`` when it is off. Within a group
of identical units the states are kept in falling order, so the units that have run longest come
first, and the coldest last. `switch` takes a group from one period's states to the next.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.compiling import helper
from fcuc_case.model.problem import Problem
from fcuc_case.system.costs import rested_h, warming_eur_h

# Hours are sums of steps, so they can fall just short of a threshold that they meet.
SLACK_H = 1e-9


class Switching(NamedTuple):
    """How each group switches. The states of group ``g`` stand from ``edges[g]`` on."""

    edges: Ints
    min_up_h: Floats
    remembered_h: Floats  # how far a state counts the hours on: the minimum time, or more
    min_down_h: Floats
    hot_eur: Floats
    warming_eur_h: Floats
    # (groups, steps): from so many hours off, a start costs so much. The last step is cold.
    off_h: Floats
    off_eur: Floats
    step_h: float


def switching_of(problem: Problem, groups: list[list[int]], remembered_steps: int = 0) -> Switching:
    """State how some groups of identical units switch.

    A unit with no minimum up time still counts ``remembered_steps`` periods from its start.
    """
    units = [problem.island.units[group[0]] for group in groups]
    step_h = float(problem.day.step_h)
    min_up_h = np.array([unit.min_up_h for unit in units], dtype=float)
    is_brief = min_up_h <= step_h * (1 + 1e-6)
    rows = [unit.start_steps or ((unit.cold_after_h, unit.start_cold_eur),) for unit in units]
    longest = max(map(len, rows))
    # A unit with fewer steps repeats its last.
    steps = np.array([row + row[-1:] * (longest - len(row)) for row in rows], dtype=float)
    hot_eur = [unit.start_steps[0][1] if unit.start_steps else unit.start_hot_eur for unit in units]
    return Switching(
        edges=np.cumsum([0, *map(len, groups)]),
        min_up_h=min_up_h,
        remembered_h=np.maximum(min_up_h, remembered_steps * step_h * is_brief),
        min_down_h=np.array([unit.min_down_h for unit in units], dtype=float),
        hot_eur=np.array(hot_eur, dtype=float),
        warming_eur_h=np.array([0.0 if u.start_steps else warming_eur_h(u) for u in units]),
        off_h=steps[:, :, 0].copy(),
        off_eur=steps[:, :, 1].copy(),
        step_h=step_h,
    )


def states_before(problem: Problem, group: list[int], first_count: int) -> Floats:
    """Return a group's initial states. A free start suits the count of the first period."""
    if problem.free_start[group[0]]:
        on = np.arange(len(group)) < first_count
        hours = np.full(len(group), rested_h(problem.island.units[group[0]]))
    else:
        on = np.array([problem.initial[k].on for k in group])
        hours = np.array([problem.initial[k].hours for k in group])
    return np.where(on, 1.0 + hours, -1.0 - hours)


@helper
def start_eur(rules: Switching, g: int, off_h: float) -> float:
    """Return what a unit of group ``g`` costs to start after some hours off."""
    cost_eur = rules.hot_eur[g]
    if rules.warming_eur_h[g]:  # a unit may have been off for ever, and 0 times that is NaN
        cost_eur += rules.warming_eur_h[g] * max(off_h - 1.0, 0.0)
    for step in range(rules.off_h.shape[1]):
        if off_h >= rules.off_h[g, step] - SLACK_H:
            cost_eur = rules.off_eur[g, step]
    return cost_eur


@helper
def switch(rules: Switching, g: int, old: Floats, wanted: int, new: Floats) -> float:
    """Bring a group to a count of online units. The first units that may switch do so.

    Parameters
    ----------
    g
        The group.
    old, new
        Its states in one period, and room for those of the next, in the same places.
    wanted
        How many of its units are to be online.

    Returns
    -------
    float
        The cost of the starts, or infinity if a minimum time forbids the move.
    """
    change = wanted
    for state in old:
        change -= state > 0
    cost_eur = 0.0
    for k in range(len(old)):
        on = old[k] > 0
        hours = abs(old[k]) - 1.0
        if on and change < 0 and hours >= rules.min_up_h[g] - SLACK_H:
            on = False
            hours = 0.0
            change += 1
        elif not on and change > 0 and hours >= rules.min_down_h[g] - SLACK_H:
            cost_eur += start_eur(rules, g, hours)
            on = True
            hours = 0.0
            change -= 1
        # Hours past the last that matters are cut off, so that more states are equal.
        hours += rules.step_h
        if on:
            new[k] = 1.0 + min(hours, rules.remembered_h[g])
        else:
            new[k] = -1.0 - min(hours, max(rules.min_down_h[g], rules.off_h[g, -1]))
    return cost_eur if change == 0 else np.inf


class Transitions(NamedTuple):
    """`switch` as a table for each asset alone, by asset, state and being online next.

    States are numbered here, and each asset begins in its state 0. Any but a unit switches freely.
    """

    following: Ints
    cost_eur: Floats
    states: Ints  # how many each asset has


@lru_cache(maxsize=4)  # a search costs many commitments of one problem
def transitions_of(problem: Problem) -> Transitions:
    """Tabulate the states that each unit can reach within the day."""
    rules = switching_of(problem, [[k] for k in range(problem.unit_count)])
    tables = [np.array(_unit_transitions(problem, rules, k)) for k in range(problem.unit_count)]
    shape = problem.shape[1], max(map(len, tables)), 2
    found = Transitions(np.zeros(shape, np.int64), np.zeros(shape), np.ones(shape[0], np.int64))
    for k, table in enumerate(tables):
        found.states[k] = len(table)
        found.following[k, : len(table)] = table[:, :, 0]
        found.cost_eur[k, : len(table)] = table[:, :, 1]
    return found


def _unit_transitions(problem: Problem, rules: Switching, k: int) -> list[list[tuple[int, float]]]:
    """List, for each state of a unit and for off and on, the next state's number and the cost."""
    # Each entry has a state as it is before a period off and before one on, and when it is first
    # reached. The two differ only for a free start.
    queue = [([states_before(problem, [k], on) for on in (0, 1)], 0)]
    numbers: dict[float, int] = {}
    table = []
    for number, (old, period) in enumerate(queue):  # which grows meanwhile
        row = []
        for on in (0, 1):
            new = np.empty(1)
            cost_eur = switch(rules, k, old[on], on, new)
            if new[0] not in numbers and cost_eur < np.inf and period < problem.shape[0]:
                numbers[new[0]] = len(queue)
                queue.append(([new, new], period + 1))
            row.append((numbers.get(new[0], number), cost_eur))
        table.append(row)
    return table


def starts_eur(problem: Problem, online: Bools) -> float:
    """Return what a commitment's starts cost, or infinity if it breaks a minimum time."""
    transitions = transitions_of(problem)
    assets = np.arange(online.shape[1])
    states = np.zeros_like(assets)
    cost_eur = 0.0
    for on in online.astype(np.int64):
        cost_eur += transitions.cost_eur[assets, states, on].sum()
        states = transitions.following[assets, states, on]
    return float(cost_eur)
