"""Compiled: what a pattern costs in one period, and a local search for a cheap one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.solving.lagrangian.periods import CEILING, FLOOR, FREE, LINE, MASS, Periods
from fcuc_case.solving.merit_order import SLACK_MW, Curves, load

# A pattern that breaks a rule costs this, and as much again for each MW that it is off by.
# So the search walks towards those that break none.
BROKEN_EUR = 1e13
_SLACK_EUR = 1e-6
_TINY = 1e-12
# Five sweeps of 40 units. It keeps one search of hundreds of units under a second.
_MOST_SWAPS = 2000

# The rows of a box, which holds the range of each sum.
LEAST = 0
MOST = 1


class Work(NamedTuple):
    """Room for costing one pattern. It is made in Python: allocations are slow to compile."""

    curves: Curves
    box: Floats
    marginal_eur_mw: Floats  # one value: that of the last pattern
    alone_eur: Floats


def new_curves(periods: Periods) -> Curves:
    """Make room for the knots, and for the output at which shedding begins."""
    assets, knots = periods.knots_mw.shape
    return Curves.room_for(assets, knots + 3)


def new_work(periods: Periods) -> Work:
    """Make room for one thread."""
    _, sums, assets = periods.weights.shape
    return Work(
        curves=new_curves(periods),
        box=np.empty((2, sums)),
        marginal_eur_mw=np.zeros(1),
        alone_eur=np.empty(assets),
    )


@helper
def fill_curve(
    periods: Periods, t: int, k: int, box: Floats, total_mw: float, curves: Curves
) -> float:
    """Write a curve that is under online asset ``k``'s cost wherever the sums are in a box.

    For a box of one point it is the cost. Returns the MW by which the asset cannot run at all.
    """
    estimate = periods.estimate
    own = periods.weights[t, :, k]
    light = max(box[LEAST, MASS] - own[MASS], _TINY)
    heavy = max(box[MOST, MASS] - own[MASS], _TINY)
    low_mw = periods.low_mw[t, k]
    withstood_mw = max(periods.rocof_limit_hz_s * heavy - periods.withheld_mw[t], 0.0)
    high_mw = min(periods.high_mw[t, k], withstood_mw)
    short_mw = max(low_mw - high_mw, 0.0)
    high_mw = max(high_mw, low_mw)
    origin_mw = estimate.intercept_mw + estimate.per_total * total_mw - own[LINE]

    need_mw = total_mw - (box[MOST, CEILING] - own[CEILING]) if periods.covers_deficit else 0.0
    if need_mw > SLACK_MW:
        # The estimate must cover the deficit, which takes a large enough loss.
        highest_mw = origin_mw + box[MOST, LINE] + estimate.doubt_mw
        steepest = estimate.per_lost + estimate.per_rocof / light
        most_shed_mw = min(highest_mw + steepest * high_mw, periods.allowance_mw[t, k])
        short_mw += max(need_mw - max(most_shed_mw, 0.0), 0.0)
        if steepest > 0:
            low_mw = min(max(low_mw, (need_mw - highest_mw) / steepest), high_mw)
    else:
        need_mw = 0.0

    lowest_mw = origin_mw + box[LEAST, LINE] - estimate.doubt_mw
    slope = estimate.per_lost + estimate.per_rocof / heavy
    kink_mw = (need_mw - lowest_mw) / slope if slope > 0 else np.inf
    last_block = periods.slopes_eur_mw.shape[1] - 1
    block = corners = 0
    mw = low_mw
    while True:
        while block < last_block and periods.knots_mw[k, block + 1] <= mw:
            block += 1
        above_mw = mw - periods.knots_mw[k, block]
        running_eur = periods.values_eur[k, block] + periods.slopes_eur_mw[k, block] * above_mw
        shed_mw = max(lowest_mw + slope * mw, need_mw)
        curves.mw[k, corners] = mw
        curves.eur[k, corners] = running_eur + periods.shed_eur_mw[k] * shed_mw
        corners += 1
        if mw >= high_mw:
            break
        end_mw = high_mw if block == last_block else min(periods.knots_mw[k, block + 1], high_mw)
        mw = kink_mw if mw < kink_mw < end_mw else end_mw
    curves.corners[k] = corners
    return short_mw


@helper
def pattern_eur(periods: Periods, t: int, online: Ints, work: Work) -> float:
    """Dispatch a pattern at the least total that it may have."""
    box = work.box
    short_mw = 0.0
    for j in range(box.shape[1]):
        given = 0.0
        for k in range(len(online)):
            given += online[k] * periods.weights[t, j, k]
        box[LEAST, j] = given
        box[MOST, j] = given
        short_mw += max(periods.least_sums[t, j] - given, 0.0)
    low_mw = 0.0
    for k in range(len(online)):
        low_mw += online[k] * periods.low_mw[t, k]
    total_mw = max(periods.least_mw[t], low_mw, box[LEAST, FLOOR] + periods.down_mw[t])
    most_mw = min(periods.most_mw[t], box[MOST, CEILING] - periods.up_mw[t])

    curves = work.curves
    low_mw = high_mw = 0.0
    for k in range(len(online)):
        curves.corners[k] = 0
        if online[k]:
            short_mw += fill_curve(periods, t, k, box, total_mw, curves)
            low_mw += curves.mw[k, 0]
            high_mw += curves.mw[k, curves.corners[k] - 1]
    short_mw += max(max(total_mw, low_mw) - most_mw, 0.0) + max(total_mw - high_mw, 0.0)
    if short_mw > SLACK_MW:
        return BROKEN_EUR * (1 + short_mw)

    total_mw = min(max(total_mw, low_mw), high_mw)
    cost_eur, _, _, eur_mw = load(curves, len(online), total_mw, total_mw)
    if not np.isnan(eur_mw):
        work.marginal_eur_mw[0] = eur_mw
    return cost_eur


@kernel
def pattern_costs(
    periods: Periods, times: Ints, online: Ints, costs_eur: Floats, work: Work
) -> None:
    """Write into ``costs_eur`` the cost of each row's pattern, in its period of ``times``."""
    for row in range(len(times)):
        costs_eur[row] = pattern_eur(periods, times[row], online[row], work)


@kernel
def descend_all(
    periods: Periods,
    times: Ints,
    status: Ints,
    multipliers_eur: Floats,
    online: Ints,
    costs_eur: Floats,
    work: Work,
) -> None:
    """Improve each row's pattern in place by its net cost. Rows are as in `pattern_costs`."""
    for row in range(len(times)):
        costs_eur[row] = _descend(
            periods, times[row], status[row], multipliers_eur[row], online[row], work
        )


@helper
def _descend(
    periods: Periods, t: int, status: Ints, multipliers_eur: Floats, online: Ints, work: Work
) -> float:
    """Flip a free unit, or else swap two, while the net cost falls. Return the gross cost."""
    assets = len(online)
    for k in range(assets):
        if status[k] != FREE:
            online[k] = status[k]
    cost_eur = pattern_eur(periods, t, online, work)
    swapping = False
    tried = np.int64(0)
    while True:
        # At any marginal cost, what the assets cost alone bounds a pattern. That spares most.
        bound_eur = _fill_alone(periods, t, online, work)
        gain_eur = _SLACK_EUR
        first = second = -1
        for a in range(assets):
            if status[a] != FREE:
                continue
            sign = 1 - 2 * online[a]
            online[a] += sign
            for b in range(a, assets if swapping and tried < _MOST_SWAPS else a + 1):
                # With b = a this is the flip of a alone.
                if b > a and (status[b] != FREE or online[b] != online[a]):
                    continue
                is_swap = np.int64(b > a)
                credit_eur = sign * (multipliers_eur[a] - is_swap * multipliers_eur[b])
                least_eur = bound_eur + sign * (work.alone_eur[a] - is_swap * work.alone_eur[b])
                if cost_eur - least_eur + credit_eur <= gain_eur:
                    continue
                tried += is_swap
                online[b] -= is_swap * sign
                new_eur = pattern_eur(periods, t, online, work)
                online[b] += is_swap * sign
                if new_eur >= BROKEN_EUR:
                    credit_eur = 0.0  # it would drown in rounding, and the search could cycle
                if cost_eur - new_eur + credit_eur > gain_eur:
                    gain_eur = cost_eur - new_eur + credit_eur
                    first = a
                    second = b
            online[a] -= sign
        if first < 0 and swapping:
            return cost_eur
        swapping = first < 0
        if swapping:
            continue
        online[first] = 1 - online[first]
        if second != first:
            online[second] = 1 - online[second]
        cost_eur = pattern_eur(periods, t, online, work)


@helper
def _fill_alone(periods: Periods, t: int, online: Ints, work: Work) -> float:
    """Write each asset's least cost net of its energy's worth; return the pattern's bound."""
    eur_mw = max(work.marginal_eur_mw[0], 0.0)
    bound_eur = eur_mw * periods.least_mw[t]
    for k in range(len(online)):
        low_mw = periods.low_mw[t, k]
        high_mw = periods.high_mw[t, k]
        alone_eur = periods.values_eur[k, 0] - eur_mw * periods.knots_mw[k, 0]
        for block in range(periods.slopes_eur_mw.shape[1]):
            net_eur_mw = periods.slopes_eur_mw[k, block] - eur_mw
            top_mw = min(periods.knots_mw[k, block + 1], high_mw if net_eur_mw < 0 else low_mw)
            alone_eur += net_eur_mw * max(top_mw - periods.knots_mw[k, block], 0.0)
        work.alone_eur[k] = alone_eur
        bound_eur += online[k] * alone_eur
    return bound_eur
