"""Each unit alone: its cheapest run through the periods, at a price on being online."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import kernel
from fcuc_case.model.problem import Problem
from fcuc_case.solving.lagrangian.periods import FREE
from fcuc_case.system.costs import coldest_after_h, rested_h, start_cost_eur

# Whether a unit is on, and for how many hours as far as that matters. None is a free start.
_State = tuple[bool, float] | None


class Moves(NamedTuple):
    """By asset, state and being online next: the state that follows, and what the move costs.

    Each asset begins in its state 0. A move that a minimum time bars costs infinity.
    """

    following: Ints
    cost_eur: Floats
    states: Ints  # how many each asset has


class Runs(NamedTuple):
    """The assets' cheapest runs, and their costs from each period and state on."""

    online: Floats  # (periods, assets)
    ahead_eur: Floats  # (assets, periods + 1, states)

    @property
    def cost_eur(self) -> float:
        """What all the runs cost, in starts and prices."""
        return float(self.ahead_eur[:, 0, 0].sum())


def moves_of(problem: Problem) -> Moves:
    """List the moves of every asset. Any but a unit switches freely."""
    tables = [_unit_moves(problem, k) for k in range(problem.unit_count)]
    shape = problem.shape[1], max(map(len, tables)), 2
    moves = Moves(np.zeros(shape, np.int64), np.zeros(shape), np.ones(shape[0], np.int64))
    for k, table in enumerate(tables):
        moves.states[k] = len(table)
        moves.following[k, : len(table)] = np.array(table)[:, :, 0]
        moves.cost_eur[k, : len(table)] = np.array(table)[:, :, 1]
    return moves


def _unit_moves(problem: Problem, k: int) -> list[list[tuple[int, float]]]:
    unit = problem.island.units[k]
    step_h = problem.day.step_h
    held_h = {True: unit.min_up_h, False: unit.min_down_h}
    counted_h = {True: unit.min_up_h, False: max(unit.min_down_h, coldest_after_h(unit))}

    def move(state: _State, on: bool) -> tuple[_State, float]:
        was_on, hours = state or (on, rested_h(unit))
        if on == was_on:
            return (on, min(hours + step_h, counted_h[on])), 0.0
        if problem.periods(held_h[was_on] - hours):
            return state, np.inf
        return (on, min(step_h, counted_h[on])), start_cost_eur(unit, hours) if on else 0.0

    before = problem.initial[k]
    states: list[_State] = [None if problem.free_start[k] else (before.on, before.hours)]
    place = {states[0]: 0}
    first_reached = [0]
    table = []
    for number, state in enumerate(states):  # which grows meanwhile
        row = []
        for on in (False, True):
            following, cost_eur = move(state, on)
            if following not in place and first_reached[number] < problem.shape[0]:
                place[following] = len(states)
                states.append(following)
                first_reached.append(first_reached[number] + 1)
            row.append((place.get(following, number), cost_eur))
        table.append(row)
    return table


def cheapest_runs(moves: Moves, status: Ints, prices_eur: Floats) -> Runs:
    """Find each asset's cheapest run that keeps the states that are decided."""
    periods, assets = status.shape
    ahead_eur = np.zeros((assets, periods + 1, moves.cost_eur.shape[1]))
    runs = Runs(np.empty(status.shape), ahead_eur)
    _fill_runs(moves, status, prices_eur, runs)
    return runs


@kernel
def _fill_runs(moves: Moves, status: Ints, prices_eur: Floats, runs: Runs) -> None:
    periods, assets = status.shape
    for k in range(assets):
        ahead_eur = runs.ahead_eur[k]
        following = moves.following[k]
        cost_eur = moves.cost_eur[k]
        for t in range(periods - 1, -1, -1):
            if_off_eur = 0.0 if status[t, k] in (0, FREE) else np.inf
            if_on_eur = prices_eur[t, k] if status[t, k] else np.inf
            for state in range(moves.states[k]):
                off_eur = if_off_eur + cost_eur[state, 0] + ahead_eur[t + 1, following[state, 0]]
                on_eur = if_on_eur + cost_eur[state, 1] + ahead_eur[t + 1, following[state, 1]]
                ahead_eur[t, state] = min(off_eur, on_eur)
        state = 0
        for t in range(periods):
            off_eur = cost_eur[state, 0] + ahead_eur[t + 1, following[state, 0]]
            on = status[t, k] if status[t, k] != FREE else int(ahead_eur[t, state] < off_eur)
            runs.online[t, k] = on
            state = following[state, on]
