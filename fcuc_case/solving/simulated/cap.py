"""The least operation cost within a cap on the shedding, by Lagrangian relaxation of the cap.

Its multiplier is a price on each MW shed. Bisection finds it, and it tells which dispatches are
worth simulating. The day itself is then taken from their Pareto front of cost against shedding.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.simulated.front import front
from fcuc_case.solving.simulated.method import QUICK, Judged, Loop
from fcuc_case.solving.simulated.periods import Dispatches
from fcuc_case.solving.simulated.planner import Planner
from fcuc_case.solving.simulated.polish import COARSE, FINE
from fcuc_case.solving.simulated.ramps import nearest_within_ramps
from fcuc_case.solving.simulated.table import Depth

# The prices that are searched lie within this factor of the fleet's cost of a MW for a period.
_PRICE_RANGE = 1e3
# Enough to find the price within 12%, which is all that choosing dispatches needs.
_HALVINGS = 7
# Each pass simulates more at the last price, which moves the price less and less.
_PRICE_PASSES = 2
# The front draws on the likeliest patterns at these multiples of that price, and its best day is
# dispatched again at each of them. The high ones let a cheap commitment get under the cap.
_MULTIPLES = (0.4, 1.0, 2.5, 16.0)
_LISTED_A_PRICE = 6
_FRONT_DEPTH = Depth(rounds=1, patterns=3)
_FRONT_PASSES = 3
_BLENDS = (0.2, 0.4, 0.6, 0.8)
# The weaker fleet on which relays are searched sheds more than the real one, but not this much.
_WEAKER_FLEET_MARGIN = 1.5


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
    for done in range(_PRICE_PASSES):
        stage = effort.part(1 / (_PRICE_PASSES + 1 - done))
        loop.search(price_eur_mw * each, QUICK, stage.part(2 / 3))
        prices = [_price_of_cap(loop, p, cap_mw, usual_eur_mw, stage) for p in loop.planners]
        price_eur_mw = min(prices)
    for done, planner in enumerate(loop.planners):
        stage = effort.part(1 / (len(loop.planners) - done))
        _search_front(loop, planner, cap_mw, price_eur_mw * each, stage)
        loop.cut_short |= stage.left_s() <= 0
    return price_eur_mw


def _price_of_cap(
    loop: Loop, planner: Planner, cap_mw: float, usual_eur_mw: float, effort: Effort
) -> float:
    """Bisect for the lowest price at which the best known day keeps the cap.

    The range that is searched lies around ``usual_eur_mw``.
    """
    low_eur_mw = usual_eur_mw / _PRICE_RANGE
    high_eur_mw = usual_eur_mw * _PRICE_RANGE
    for _ in range(_HALVINGS):
        if effort.left_s() <= 0:
            break
        price_eur_mw = math.sqrt(low_eur_mw * high_eur_mw)
        rows = planner.best(np.full(loop.problem.shape[1], price_eur_mw), effort)
        if loop.judge(planner.day.as_plan(rows)).total_mw <= cap_mw:
            high_eur_mw = price_eur_mw
        else:
            low_eur_mw = price_eur_mw
    return high_eur_mw


def _search_front(
    loop: Loop, planner: Planner, cap_mw: float, shed_eur_mw: Floats, effort: Effort
) -> None:
    """Take the front's best day, simulate more dispatches of it, and take the best again.

    ``shed_eur_mw`` is the multiplier on ``cap_mw``, for each asset's outage.
    """
    prices = [multiple * shed_eur_mw for multiple in _MULTIPLES]
    exploring = effort.part(1 / 2)
    for price in prices:
        planner.table.explore(price, _FRONT_DEPTH, exploring)
    for passes_left in reversed(range(_FRONT_PASSES)):
        rows = _best_of_front(loop, planner, cap_mw, prices, effort)
        if rows is None or not passes_left:
            return
        steps = COARSE if passes_left > 1 else FINE
        ways = [planner.polished(rows, price, steps, effort) for price in prices]
        for one, other in pairwise(ways):
            _add_blends(planner, one, other)


def _add_blends(planner: Planner, one: Dispatches, other: Dispatches) -> None:
    """Simulate what lies between two dispatches of a commitment. It keeps the rules as they do."""
    for share in _BLENDS:
        outputs_mw = share * one.outputs_mw + (1 - share) * other.outputs_mw
        planner.add(planner.day.simulate(one.periods, one.online, outputs_mw))


def _best_of_front(
    loop: Loop, planner: Planner, cap_mw: float, prices: list[Floats], effort: Effort
) -> Dispatches | None:
    """Bisect the front for its cheapest day that keeps the cap, as the result will count it.

    The front draws on the likeliest patterns at each of the ``prices``.
    """
    if effort.left_s() <= 0:
        return None
    table = planner.table
    listed = np.any([table.likeliest(price, _LISTED_A_PRICE) for price in prices], axis=0)
    days = front(table, listed, cap_mw * (_WEAKER_FLEET_MARGIN if loop.by_relays else 1.0))
    best = None
    low = 0
    high = len(days)
    place = high - 1  # which keeps the cap, unless ramps or relays move its shedding
    while low < high and effort.left_s() > 0:
        patterns = table.cells[days[place]] % table.grid.size
        named = table.named(table.kept[days[place]], patterns)
        rows = nearest_within_ramps(planner.day, named) if planner.has_ramps else named
        if rows is not None and loop.judge(planner.day.as_plan(rows)).total_mw <= cap_mw:
            best = rows
            low = place + 1
        else:
            high = place
        place = (low + high) // 2
    return best
