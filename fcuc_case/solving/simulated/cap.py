"""The least operation cost within a cap on the shedding.

A price on each MW shed stands in for the cap. The search looks for the price at which the best
schedule just keeps it, and then mixes the periods of the schedules on either side.
"""

from __future__ import annotations

import math

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.simulated.method import QUICK, THOROUGH, Judged, Loop
from fcuc_case.solving.simulated.periods import Dispatches, join
from fcuc_case.solving.simulated.planner import Planner
from fcuc_case.solving.simulated.polish import COARSE, cheapest_of_each

# The prices that are searched lie within this factor of the fleet's cost of a MW for a period.
_PRICE_RANGE = 1e3
# Enough to find the price within 1%. Where ramps bind, each step takes seconds: within 25%.
_HALVINGS = 11
_HALVINGS_WITH_RAMPS = 6
# The likeliest commitments are dispatched at these multiples of that price, and then mixed.
_MIXED_COMMITMENTS = 3
_MIXED_PRICES = (0.6, 1.0, 1.7)
# The mix keeps the cheapest partial day in each of so many equal parts of the cap.
_BINS = 2000
# Over the rounding of a sum.
_SLACK_MW = 1e-9


def within(loop: Loop, cap_mw: float) -> Judged | None:
    """Return the plan of least operation cost that keeps the cap, if one is known."""
    fitting = [judged for judged in loop.offered if judged.total_mw <= cap_mw]
    return loop.best(np.zeros(loop.problem.shape[1]), fitting)


def search_within(loop: Loop, cap_mw: float, effort: Effort) -> float:
    """Search for plans that keep a cap, and return the price of a MW that stands in for it."""
    knots_mw, values_eur = loop.problem.curves
    units = slice(loop.problem.unit_count)
    usual_eur_mw = max(values_eur[units, -1].sum() / knots_mw[units, -1].sum(), 1e-6)
    each = np.ones(loop.problem.shape[1])
    price_eur_mw = usual_eur_mw
    # Each pass simulates more at the last price, which moves the price less and less.
    for passes_left, depth in ((3, QUICK), (2, QUICK), (1, THOROUGH)):
        stage = effort.part(1 / passes_left)
        loop.search(price_eur_mw * each, depth, stage.part(0.7))
        prices = [_price_of_cap(loop, p, cap_mw, usual_eur_mw, stage) for p in loop.planners]
        price_eur_mw = min(prices)
    for planner in loop.planners:
        if not planner.has_ramps and effort.left_s() > 0:
            _mix(loop, planner, cap_mw, price_eur_mw * each, effort)
    return price_eur_mw


def _price_of_cap(
    loop: Loop, planner: Planner, cap_mw: float, usual_eur_mw: float, effort: Effort
) -> float:
    """Bisect for the lowest price at which the best known day keeps the cap."""
    low_eur_mw = usual_eur_mw / _PRICE_RANGE
    high_eur_mw = usual_eur_mw * _PRICE_RANGE
    for _ in range(_HALVINGS_WITH_RAMPS if planner.has_ramps else _HALVINGS):
        if effort.left_s() <= 0:
            break
        price_eur_mw = math.sqrt(low_eur_mw * high_eur_mw)
        rows = planner.best(np.full(loop.problem.shape[1], price_eur_mw), effort)
        if loop.judge(planner.day.as_plan(rows)).total_mw <= cap_mw:
            high_eur_mw = price_eur_mw
        else:
            low_eur_mw = price_eur_mw
    return high_eur_mw


def _mix(loop: Loop, planner: Planner, cap_mw: float, shed_eur_mw: Floats, effort: Effort) -> None:
    """Spend what is left of the cap: no price reaches the schedules between two of its optima."""
    by_cost = sorted(planner.known, key=lambda rows: planner.cost_eur(rows, shed_eur_mw))
    commitments: dict[bytes, Dispatches] = {}
    for rows in by_cost:
        commitments.setdefault(rows.online.tobytes(), rows)
    for rows in list(commitments.values())[:_MIXED_COMMITMENTS]:
        ways = [planner.polished(rows, k * shed_eur_mw, COARSE, effort) for k in _MIXED_PRICES]
        shed_mw = [loop.judge(planner.day.as_plan(way)).shed_mw.sum(axis=1) for way in ways]
        cost_eur = [way.running_eur + way.failure_eur for way in ways]
        picks = cheapest_mix(np.transpose(cost_eur), np.transpose(shed_mw), cap_mw - _SLACK_MW)
        if picks is not None:
            loop.judge(planner.day.as_plan(join(*ways)[picks * len(rows) + rows.periods]))


def cheapest_mix(cost_eur: Floats, shed_mw: Floats, cap_mw: float) -> Ints | None:
    """Pick a column in each row, at the least total cost within the cap: a knapsack."""
    picks = np.zeros((1, 0), dtype=np.int64)
    spent_eur = np.zeros(1)
    used_mw = np.zeros(1)
    for row_eur, row_mw in zip(cost_eur, shed_mw, strict=True):
        spent_eur = np.add.outer(spent_eur, row_eur).ravel()
        used_mw = np.add.outer(used_mw, row_mw).ravel()
        fitting = np.flatnonzero(used_mw <= cap_mw)
        if not len(fitting):
            return None
        bins = np.floor(used_mw[fitting] / max(cap_mw, _SLACK_MW) * _BINS).astype(np.int64)
        kept = fitting[cheapest_of_each(bins, spent_eur[fitting])]
        earlier, column = np.divmod(kept, len(row_eur))
        picks = np.column_stack([picks[earlier], column])
        spent_eur = spent_eur[kept]
        used_mw = used_mw[kept]
    return picks[np.argmin(spent_eur)]
