"""The days that a table makes up, from the least shedding to the least operation cost.

No single price reaches the days that lie between two of its optima, and a start that costs a
thousand euros leaves wide gaps there. So partial days are carried on period by period, and for each
pattern and amount of shedding the cheapest is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Problem
from fcuc_case.solving.patterns.grid import Groups
from fcuc_case.solving.simulated.table import Table
from fcuc_case.system.costs import rested_h, warming_eur_h

# Amounts of shedding that are told apart. On La Palma one is worth about 3 EUR.
_BINS = 400
# Hours are sums of steps, so they can fall just short of a threshold that they meet.
_SLACK_H = 1e-9


class _Partials(NamedTuple):
    """Days up to some period, one a row, with each unit's state at the end."""

    rows: Ints  # (partials, periods): places among the table's dispatches
    spent_eur: Floats
    shed_mw: Floats
    online: Bools
    hours: Floats


def front(table: Table, listed: Bools, most_mw: float) -> Ints:
    """Return days as places among the table's dispatches, by rising shedding and falling cost.

    They use the patterns that are ``listed`` by period, and shed no more than ``most_mw``.
    """
    problem = table.screen
    kept = table.kept
    usable = listed.flat[table.cells] & (kept.failure_eur == 0)
    partials = _before_the_day(problem, table.grid.groups)
    for t in table.periods:
        rows = np.flatnonzero(usable & (kept.periods == t))
        _, first, pattern = np.unique(table.cells[rows], return_index=True, return_inverse=True)
        online = kept.online[rows[first], : problem.unit_count]
        shed_mw = kept.shed_mw[rows].sum(axis=1)
        useful = _undominated(pattern, kept.running_eur[rows], shed_mw, most_mw)

        # Choose how to reach each pattern, and then how to dispatch it.
        unknown = problem.free_start & (t == 0)
        arrived_eur = partials.spent_eur[:, None] + _switching_eur(
            problem, partials, online, unknown
        )
        parent, target = np.nonzero(np.isfinite(arrived_eur))
        best = _undominated(target, arrived_eur[parent, target], partials.shed_mw[parent], most_mw)
        arrival, choice = np.nonzero(target[best, None] == pattern[useful])
        parent = parent[best[arrival]]
        row = useful[choice]
        spent_eur = arrived_eur[parent, pattern[row]] + kept.running_eur[rows[row]]
        total_mw = partials.shed_mw[parent] + shed_mw[row]
        best = _undominated(pattern[row], spent_eur, total_mw, most_mw)

        parent = parent[best]
        now_online = online[pattern[row[best]]]
        unchanged = (now_online == partials.online[parent]) | unknown
        partials = _Partials(
            rows=np.column_stack([partials.rows[parent], rows[row[best]]]),
            spent_eur=spent_eur[best],
            shed_mw=total_mw[best],
            online=now_online,
            hours=partials.hours[parent] * unchanged + problem.day.step_h,
        )
    alike = np.zeros(len(partials.rows), dtype=np.int64)
    return partials.rows[_undominated(alike, partials.spent_eur, partials.shed_mw, most_mw)]


def _before_the_day(problem: Problem, groups: Groups) -> _Partials:
    """Take the initial state, with the running units of each group first, as the table has them."""
    units = problem.unit_count
    online = np.array([state.on for state in problem.initial])
    hours = np.array([state.hours for state in problem.initial], dtype=float)
    hours = np.where(problem.free_start, [rested_h(unit) for unit in problem.island.units], hours)
    for group in groups:
        if group[0] < units:
            order = sorted(group, key=lambda k: (not online[k], hours[k]))
            online[group] = online[order]
            hours[group] = hours[order]
    no_rows = np.zeros((1, 0), dtype=np.int64)
    return _Partials(no_rows, np.zeros(1), np.zeros(1), online[None], hours[None])


def _switching_eur(problem: Problem, partials: _Partials, online: Bools, unknown: Bools) -> Floats:
    """Return the cost of the starts from each partial day to each pattern; infinite if held."""
    column = problem.island.column
    hours = partials.hours + _SLACK_H
    warming = np.array([warming_eur_h(unit) for unit in problem.island.units])
    start_eur = column("start_hot_eur") + warming * np.maximum(hours - 1, 0.0)
    start_eur = np.where(hours >= column("cold_after_h"), column("start_cold_eur"), start_eur)
    was_on = partials.online & ~unknown
    was_off = ~partials.online & ~unknown
    held_on = was_on & (hours < column("min_up_h"))
    held_off = was_off & (hours < column("min_down_h"))
    forbidden = held_on @ ~online.T | held_off @ online.T
    return np.where(forbidden, np.inf, (start_eur * was_off) @ online.T)


def _undominated(keys: Ints, cost_eur: Floats, shed_mw: Floats, most_mw: float) -> Ints:
    """Keep, for each key, what is cheaper than all that sheds less or about the same."""
    fitting = np.flatnonzero(shed_mw <= most_mw)
    if not len(fitting):
        return fitting
    bins = np.ceil(shed_mw[fitting] * (_BINS / most_mw if most_mw else 0.0))
    order = fitting[np.lexsort((cost_eur[fitting], bins, keys[fitting]))]
    # Each key is set wholly under the one before, so that one running minimum serves them all.
    shifted_eur = cost_eur[order] - keys[order] * (np.ptp(cost_eur[order]) + 1)
    before_eur = np.minimum.accumulate(np.r_[np.inf, shifted_eur[:-1]])
    return order[shifted_eur < before_eur]
