"""The Pareto front of the days that a table makes up: operation cost against shedding.

No single price reaches the days that lie between two of its optima, and a start that costs a
thousand euros leaves wide gaps there. So this is a dynamic program over undominated partial days
(Nemhauser and Ullmann, 1969). For each pattern and amount of shedding it keeps only the cheapest,
whatever its units' states, so it is a heuristic.
"""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.solving.patterns.labels import Labels
from fcuc_case.solving.simulated.table import DispatchTable

# Amounts of shedding that are told apart. On La Palma one is worth about 3 EUR.
_BINS = 400


def front(table: DispatchTable, listed: Bools, most_mw: float) -> Ints:
    """Return days as places among the table's dispatches, by rising shedding and falling cost.

    They use the patterns that are ``listed`` by period, and shed no more than ``most_mw``.
    """
    search = table.search
    kept = table.kept
    usable = listed.flat[table.cells] & (kept.failure_eur == 0)
    group_of_unit = np.repeat(np.arange(len(search.groups)), np.diff(search.rules.edges))
    units = np.arange(len(group_of_unit))
    labels = Labels.room_for(1, len(units))
    days = np.zeros((1, 0), dtype=np.int64)
    so_far_mw = np.zeros(1)
    for t in table.periods:
        rows = np.flatnonzero(usable & (kept.periods == t))
        cells, pattern = np.unique(table.cells[rows], return_inverse=True)
        counts = table.grid.counts(cells % table.grid.size)[:, search.axes]
        shed_mw = kept.shed_mw[rows].sum(axis=1)
        useful = _undominated(pattern, kept.running_eur[rows], shed_mw, most_mw)

        # Choose how to reach each pattern, and then how to dispatch it.
        moves = search.moves(int(t), labels)
        arrived_eur = moves.into_eur(counts)
        parent, target = np.nonzero(np.isfinite(arrived_eur))
        best = _undominated(target, arrived_eur[parent, target], so_far_mw[parent], most_mw)
        arrival, choice = np.nonzero(target[best, None] == pattern[useful])
        parent = parent[best[arrival]]
        row = useful[choice]
        spent_eur = arrived_eur[parent, pattern[row]] + kept.running_eur[rows[row]]
        total_mw = so_far_mw[parent] + shed_mw[row]
        best = _undominated(pattern[row], spent_eur, total_mw, most_mw)

        parent = parent[best]
        target = pattern[row[best]]
        states = moves.states[parent[:, None], counts[target][:, group_of_unit], units]
        labels = Labels(np.ascontiguousarray(states), spent_eur[best], parent, target)
        days = np.column_stack([days[parent], rows[row[best]]])
        so_far_mw = total_mw[best]
    alike = np.zeros(len(days), dtype=np.int64)
    return days[_undominated(alike, labels.spent_eur, so_far_mw, most_mw)]


def _undominated(keys: Ints, cost_eur: Floats, shed_mw: Floats, most_mw: float) -> Ints:
    """Keep, for each key, what is cheaper than all that sheds less or about the same.

    Returns places in ``keys``. Nothing that sheds over ``most_mw`` is kept.
    """
    fitting = np.flatnonzero(shed_mw <= most_mw)
    if not len(fitting):
        return fitting
    bins = np.ceil(shed_mw[fitting] * (_BINS / most_mw if most_mw else 0.0))
    order = fitting[np.lexsort((cost_eur[fitting], bins, keys[fitting]))]
    # Each key is set wholly under the one before, so that one running minimum serves them all.
    shifted_eur = cost_eur[order] - keys[order] * (np.ptp(cost_eur[order]) + 1)
    before_eur = np.minimum.accumulate(np.r_[np.inf, shifted_eur[:-1]])
    return order[shifted_eur < before_eur]
