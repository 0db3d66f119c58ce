"""Turn a path into a schedule, and move its energy off the grid to where it costs least."""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.solving.cycling.store import Store
from fcuc_case.solving.outcome import Solution
from fcuc_case.solving.patterns.boxes import BoxPricer
from fcuc_case.solving.patterns.curtailing import price, price_points
from fcuc_case.solving.patterns.search import PathSearch
from fcuc_case.solving.points import valued_plan

# Each round tries these multiples of a step around each period's energy. No move comes first.
_OFFSETS = np.array([0.0, -1.0, 1.0, -2.0, 2.0])
# A step shrinks by this each round. At under 1/3, the offsets would leave holes.
_SHRINK = 0.4
# Splits of the renewables' range. They cost little for one box a period.
_FINE_ROUNDS = 5


def polish(
    store: Store, pricer: BoxPricer, cases: Ints, stored_mwh: Floats, step_mwh: float, rounds: int
) -> Floats:
    """Improve the stored energy, by dynamic programming in a narrowing corridor around it.

    Parameters
    ----------
    cases
        Each period's pattern, as a row of the ``pricer``. These stay as they are.
    stored_mwh
        The energy at each period's end. The result has the same form, and costs no more.
    step_mwh, rounds
        The first spacing of the corridor's levels, and how often it is searched.
    """
    initial_mwh = store.battery.initial_mwh
    size = len(_OFFSETS)
    for _ in range(rounds):
        corridor_mwh = (stored_mwh[:, None] + step_mwh * _OFFSETS).clip(
            store.least_mwh, store.most_mwh
        )
        corridor_mwh[-1] = corridor_mwh[-1].clip(min=store.final_mwh)
        earlier_mwh = np.vstack([np.full(size, initial_mwh), corridor_mwh[:-1]])
        from_mwh, to_mwh = np.broadcast_arrays(earlier_mwh[:, :, None], corridor_mwh[:, None])
        boxes = store.exactly(pricer, np.repeat(cases, size**2), from_mwh.ravel(), to_mwh.ravel())
        arcs_eur = price_points(pricer, boxes).reshape(from_mwh.shape)
        arcs_eur[-1] += store.ending_eur(corridor_mwh[-1])
        stored_mwh = corridor_mwh[np.arange(len(cases)), _cheapest_path(arcs_eur)]
        step_mwh *= _SHRINK
    return stored_mwh


def _cheapest_path(arcs_eur: Floats) -> Ints:
    """Return the node at each period's end, for costs by period, first node and last node."""
    spent_eur = np.zeros(arcs_eur.shape[1])
    parents = []
    for period_eur in arcs_eur:
        totals_eur = spent_eur[:, None] + period_eur
        parents.append(totals_eur.argmin(axis=0))
        spent_eur = totals_eur.min(axis=0)
    nodes = [spent_eur.argmin()]
    for parent in reversed(parents[1:]):
        nodes.append(parent[nodes[-1]])
    return np.array(nodes[::-1])


def schedule_of(
    search: PathSearch, store: Store, pricer: BoxPricer, cases: Ints, stored_mwh: Floats
) -> Solution:
    """Dispatch each period exactly, for given patterns and energies.

    ``cases`` and ``stored_mwh`` are as in `polish`. The ``search`` names the units and adds the
    starts.
    """
    from_mwh = np.r_[store.battery.initial_mwh, stored_mwh[:-1]]
    found = price(pricer, store.exactly(pricer, cases, from_mwh, stored_mwh), _FINE_ROUNDS)
    grid = search.grid
    counts = grid.settled.copy()
    counts[:, search.axes] = pricer.counts[cases][:, search.axes]
    cost_eur = float(found.upper_eur.sum()) + search.starts_eur(counts)
    if np.isinf(cost_eur):
        return Solution.unknown()
    online = search.name_units(counts)
    dispatch_mw = np.zeros(online.shape)
    order = np.concatenate(grid.groups)
    for t, outputs_mw in enumerate(found.outputs_mw):
        assets = order[online[t, order]]
        dispatch_mw[t, assets] = outputs_mw[: len(assets)]
    if pricer.has_plant:
        dispatch_mw[:, -1] *= search.problem.plant_share
    plan = valued_plan(search.problem, online, dispatch_mw)
    return Solution.found(plan, cost_eur + plan.extension_eur)
