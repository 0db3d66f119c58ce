"""Compiled: the lower bound of one node of a period's branch and bound.

The balance and each sum get a multiplier of their own, here called ``duals`` to tell them from the
multipliers on the units. Every asset then chooses its own state and output. The ellipsoid method
with deep cuts (Bland, Goldfarb and Todd, 1981) finds good duals. The result is a lower bound
whatever they are, so how well they are found only affects speed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper
from fcuc_case.solving.lagrangian.costing import LEAST, MOST
from fcuc_case.solving.lagrangian.periods import CEILING, OFF, ON, Periods
from fcuc_case.solving.merit_order import Curves

# The first ellipsoid reaches this share of the mean cost of capacity from its centre.
_REACH = 0.3
# The volume halves about once for every two steps times rows, so this is many digits.
_STEPS_A_ROW = 40
# Stop once the bound can gain no more than this share of what it lacks.
_CLOSE_ENOUGH = 0.1
# With no good pattern known, the bound is taken to lack this share of itself.
_FAR_SHARE = 0.01
# The weight of each step in the running mean of the units' states.
_MEMORY = 0.15


class Ellipsoid(NamedTuple):
    """Room for the ellipsoid method, and what it leaves for branching."""

    centre: Floats
    shape: Floats
    gradient: Floats
    stretched: Floats
    reduced_eur: Floats  # what each asset adds to the bound by being online
    share: Floats  # roughly, how far the relaxation has each online


def new_ellipsoid(periods: Periods) -> Ellipsoid:
    """Make room for one thread."""
    rows = 1 + len(periods.dualised_sums)
    assets = len(periods.kind)
    return Ellipsoid(
        centre=np.empty(rows),
        shape=np.empty((rows, rows)),
        gradient=np.empty(rows),
        stretched=np.empty(rows),
        reduced_eur=np.empty(assets),
        share=np.empty(assets),
    )


@helper
def relaxed_eur(curves: Curves, k: int, eur_mw: float) -> tuple[float, float]:
    """Return an online asset's least cost net of its energy's worth, and its output at that."""
    least_eur = np.inf
    at_mw = 0.0
    for corner in range(curves.corners[k]):
        net_eur = curves.eur[k, corner] - eur_mw * curves.mw[k, corner]
        if net_eur < least_eur:
            least_eur = net_eur
            at_mw = curves.mw[k, corner]
    return least_eur, at_mw


@helper
def raise_bound(
    periods: Periods,
    t: int,
    status: Ints,
    box: Floats,
    total_mw: float,
    curves: Curves,
    multipliers_eur: Floats,
    cutoff_eur: float,
    duals: Floats,
    ellipsoid: Ellipsoid,
) -> float:
    """Improve ``duals`` in place, until the bound reaches ``cutoff_eur`` or clearly cannot."""
    rows = len(duals)
    _first_ellipsoid(periods, t, duals, ellipsoid)
    best_eur = -np.inf
    done = False
    for step in range(_STEPS_A_ROW * rows + 1):
        # The last pass goes back to the best duals, for their reduced costs.
        done = done or step == _STEPS_A_ROW * rows
        at = duals if done else ellipsoid.centre
        value_eur = _evaluate(
            periods, t, status, box, total_mw, curves, multipliers_eur, at, ellipsoid
        )
        if done or value_eur >= cutoff_eur:
            return value_eur
        memory = max(_MEMORY, 1 / (step + 1))
        for k in range(len(status)):
            is_on = status[k] == ON or (status[k] != OFF and ellipsoid.reduced_eur[k] < 0)
            ellipsoid.share[k] = (
                is_on if step == 0 else ellipsoid.share[k] + memory * (is_on - ellipsoid.share[k])
            )
        if value_eur > best_eur:
            best_eur = value_eur
            for i in range(rows):
                duals[i] = ellipsoid.centre[i]
        lacking_eur = min(cutoff_eur - best_eur, _FAR_SHARE * abs(best_eur))
        done = _cut(ellipsoid, best_eur - value_eur) <= _CLOSE_ENOUGH * lacking_eur
    return best_eur


@helper
def _first_ellipsoid(periods: Periods, t: int, duals: Floats, ellipsoid: Ellipsoid) -> None:
    """Centre on ``duals``, each scaled by what the whole fleet costs for a unit of its row."""
    fleet_eur = 1.0
    for k in range(len(periods.kind)):
        fleet_eur += periods.values_eur[k, -1]
    for i in range(len(duals)):
        j = periods.dualised_sums[i - 1] if i else CEILING
        size = 0.0
        for k in range(len(periods.kind)):
            size += abs(periods.weights[t, j, k])
        ellipsoid.centre[i] = duals[i]
        for other in range(len(duals)):
            ellipsoid.shape[i, other] = 0.0
        ellipsoid.shape[i, i] = (_REACH * fleet_eur / size) ** 2 if size else 0.0


@helper
def _evaluate(
    periods: Periods,
    t: int,
    status: Ints,
    box: Floats,
    total_mw: float,
    curves: Curves,
    multipliers_eur: Floats,
    duals: Floats,
    ellipsoid: Ellipsoid,
) -> float:
    """Return the bound at some ``duals``. Write its subgradient and the reduced costs."""
    gradient = ellipsoid.gradient
    gradient[0] = total_mw if duals[0] >= 0 else periods.most_mw[t]
    value_eur = duals[0] * gradient[0]
    for i in range(1, len(duals)):
        gradient[i] = box[LEAST if duals[i] >= 0 else MOST, periods.dualised_sums[i - 1]]
        value_eur += duals[i] * gradient[i]
    for k in range(len(status)):
        if status[k] == OFF:
            continue
        reduced_eur, output_mw = relaxed_eur(curves, k, duals[0])
        reduced_eur -= multipliers_eur[k]
        for i in range(1, len(duals)):
            reduced_eur -= duals[i] * periods.weights[t, periods.dualised_sums[i - 1], k]
        ellipsoid.reduced_eur[k] = reduced_eur
        if status[k] == ON or reduced_eur < 0:
            value_eur += reduced_eur
            gradient[0] -= output_mw
            for i in range(1, len(duals)):
                gradient[i] -= periods.weights[t, periods.dualised_sums[i - 1], k]
    return value_eur


@helper
def _cut(ellipsoid: Ellipsoid, below_eur: float) -> float:
    """Keep the part of the ellipsoid that may beat the best bound; return by how much it may."""
    rows = len(ellipsoid.centre)
    square = 0.0
    for i in range(rows):
        ellipsoid.stretched[i] = 0.0
        for other in range(rows):
            ellipsoid.stretched[i] += ellipsoid.shape[i, other] * ellipsoid.gradient[other]
        square += ellipsoid.stretched[i] * ellipsoid.gradient[i]
    rise_eur = np.sqrt(max(square, 0.0))
    if not rise_eur > below_eur:
        return -np.inf
    depth = below_eur / rise_eur
    move = (1 + rows * depth) / (rows + 1)
    shrink = 2 * move / (1 + depth) / square
    grow = rows**2 * (1 - depth**2) / (rows**2 - 1)
    for i in range(rows):
        ellipsoid.centre[i] += move * ellipsoid.stretched[i] / rise_eur
        for other in range(rows):
            along = shrink * ellipsoid.stretched[i] * ellipsoid.stretched[other]
            ellipsoid.shape[i, other] = grow * (ellipsoid.shape[i, other] - along)
    return rise_eur - below_eur
