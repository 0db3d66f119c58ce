"""Compiled best-first branch and bound, for the least net cost of one period.

A node decides some units and holds each sum in a range. Each asset then has a cost curve of its
own, and only the balance and the sums tie the assets together. `relaxation` bounds the node. It is
split on a unit, or on a range whose width hides much of the cost. The node of the least bound goes
first, so the search can stop at any time with a valid lower bound.
"""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper, kernel
from fcuc_case.solving.lagrangian.costing import (
    BROKEN_EUR,
    LEAST,
    MOST,
    fill_curve,
    pattern_eur,
)
from fcuc_case.solving.lagrangian.nodes import Branching, copy_node, pop, push
from fcuc_case.solving.lagrangian.periods import CEILING, FLOOR, FREE, LINE, OFF, ON, Periods
from fcuc_case.solving.lagrangian.relaxation import Ellipsoid, raise_bound, relaxed_eur
from fcuc_case.solving.merit_order import SLACK_MW, Curves

# Under this share of what the bound still lacks, a range is narrow enough.
_HIDDEN_SHARE = 0.5
# A narrower range is not split, so that every search ends.
_NARROWEST = 1e-4
# A unit of this share of the largest moves the sums so far that it is decided before any range.
_LARGE_SHARE = 0.7
# A share under this is noise of the running mean.
_FAINT = 0.01


@kernel
def bound_period(
    periods: Periods,
    t: int,
    status: Ints,
    multipliers_eur: Floats,
    spare_eur: float,
    best: Ints,
    search: Branching,
) -> tuple[float, float]:
    """Bound a period's net cost from below. The package's docstring has the shared arguments.

    Parameters
    ----------
    spare_eur
        The search stops once the bound is this close to the net cost of ``best``.
    best
        The best pattern that is known. A better one replaces it.
    search
        Its size limits the number of nodes.

    Returns
    -------
    tuple
        The lower bound, and the cost of ``best`` with no multipliers.
    """
    tree = search.tree
    cost_eur = pattern_eur(periods, t, best, search.work)
    net_eur = _net_eur(cost_eur, multipliers_eur, best)
    root = tree.order[0]
    tree.bound_eur[root] = -np.inf
    for k in range(len(status)):
        tree.status[root, k] = status[k]
    for j in range(tree.box.shape[2]):
        tree.box[root, LEAST, j] = periods.least_sums[t, j]
        tree.box[root, MOST, j] = np.inf
    for i in range(tree.duals.shape[1]):
        tree.duals[root, i] = 0.0
    tree.duals[root, 0] = search.work.marginal_eur_mw[0]

    size = np.int64(1)
    nodes = 0
    dropped_eur = np.inf  # the least bound of what was cut off
    while size and nodes + 2 < len(tree.order):
        node = tree.order[0]
        if tree.bound_eur[node] >= net_eur - spare_eur:
            break
        size = pop(tree, size)
        nodes += 1
        total_mw = _tighten(periods, t, tree.status[node], tree.box[node], search.curves)
        if np.isnan(total_mw):
            continue
        cutoff_eur = net_eur - spare_eur
        bound_eur = raise_bound(
            periods,
            t,
            tree.status[node],
            tree.box[node],
            total_mw,
            search.curves,
            multipliers_eur,
            cutoff_eur,
            tree.duals[node],
            search.ellipsoid,
        )
        tree.bound_eur[node] = max(tree.bound_eur[node], bound_eur)
        if bound_eur >= cutoff_eur:
            dropped_eur = min(dropped_eur, bound_eur)
            continue
        fixed_eur = _fix_by_reduced_cost(tree.status[node], search.ellipsoid, bound_eur, cutoff_eur)
        dropped_eur = min(dropped_eur, fixed_eur)

        unit = _round(periods, t, tree.status[node], search.ellipsoid, search.trial)
        trial_eur = pattern_eur(periods, t, search.trial, search.work)
        if _net_eur(trial_eur, multipliers_eur, search.trial) < net_eur:
            cost_eur = trial_eur
            net_eur = _net_eur(trial_eur, multipliers_eur, search.trial)
            for k in range(len(best)):
                best[k] = search.trial[k]
        if unit >= 0:  # or else the node held that pattern alone
            lacking_eur = cutoff_eur - bound_eur
            _split(periods, t, node, size, unit, total_mw, lacking_eur, multipliers_eur, search)
            size = push(tree, push(tree, size))
    open_eur = tree.bound_eur[tree.order[0]] if size else np.inf
    return min(net_eur, dropped_eur, open_eur), cost_eur


@helper
def _net_eur(cost_eur: float, multipliers_eur: Floats, online: Ints) -> float:
    if cost_eur >= BROKEN_EUR:
        return np.inf
    for k in range(len(online)):
        cost_eur -= online[k] * multipliers_eur[k]
    return cost_eur


@helper
def _tighten(periods: Periods, t: int, status: Ints, box: Floats, curves: Curves) -> float:
    """Narrow a node's box and write its curves. Return its least total, or NaN if it is empty."""
    for j in range(box.shape[1]):
        least = most = 0.0
        for k in range(len(status)):
            weight = periods.weights[t, j, k]
            if status[k] != OFF:
                least += weight if status[k] == ON else min(weight, 0.0)
                most += weight if status[k] == ON else max(weight, 0.0)
        box[LEAST, j] = max(box[LEAST, j], least)
        box[MOST, j] = min(box[MOST, j], most)
    total_mw = max(periods.least_mw[t], box[LEAST, FLOOR] + periods.down_mw[t])
    box[MOST, FLOOR] = min(box[MOST, FLOOR], periods.most_mw[t] - periods.down_mw[t])
    needed_mw = total_mw + periods.up_mw[t]
    for k in range(len(status)):
        if status[k] == ON and periods.covers_deficit:
            uncovered_mw = periods.weights[t, CEILING, k] - periods.allowance_mw[t, k]
            needed_mw = max(needed_mw, total_mw + uncovered_mw)
    box[LEAST, CEILING] = max(box[LEAST, CEILING], needed_mw)
    for j in range(box.shape[1]):
        if box[LEAST, j] > box[MOST, j] + SLACK_MW:
            return np.nan
        box[LEAST, j] = min(box[LEAST, j], box[MOST, j])

    low_mw = high_mw = 0.0
    for k in range(len(status)):
        if status[k] != OFF and fill_curve(periods, t, k, box, total_mw, curves) > SLACK_MW:
            if status[k] == ON:
                return np.nan
            status[k] = OFF
        if status[k] != OFF:
            low_mw += curves.mw[k, 0] if status[k] == ON else 0.0
            high_mw += curves.mw[k, curves.corners[k] - 1]
    fits = low_mw <= periods.most_mw[t] + SLACK_MW and high_mw >= total_mw - SLACK_MW
    return total_mw if fits else np.nan


@helper
def _fix_by_reduced_cost(
    status: Ints, ellipsoid: Ellipsoid, bound_eur: float, cutoff_eur: float
) -> float:
    """Decide the units whose other state would lift ``bound_eur`` past ``cutoff_eur``.

    Returns the least bound of what that cuts off.
    """
    dropped_eur = np.inf
    for k in range(len(status)):
        other_eur = bound_eur + abs(ellipsoid.reduced_eur[k])
        if status[k] == FREE and other_eur >= cutoff_eur:
            status[k] = ON if ellipsoid.reduced_eur[k] < 0 else OFF
            dropped_eur = min(dropped_eur, other_eur)
    return dropped_eur


@helper
def _round(periods: Periods, t: int, status: Ints, ellipsoid: Ellipsoid, pattern: Ints) -> int:
    """Round the relaxation into ``pattern``. Return the free unit to branch on, or -1."""
    largest_mw = _largest_mw(periods, t, status)
    unit = -1
    most_mw = -1.0
    for k in range(len(status)):
        pattern[k] = status[k]
        if status[k] == FREE:
            pattern[k] = ellipsoid.share[k] > 0.5
            size_mw = periods.weights[t, CEILING, k]
            # A unit that would be the largest online sets the reserve.
            doubt = (
                1.0
                if size_mw > largest_mw
                else min(ellipsoid.share[k], 1 - ellipsoid.share[k]) + _FAINT
            )
            if doubt * size_mw > most_mw:
                unit = k
                most_mw = doubt * size_mw
    return unit


@helper
def _largest_mw(periods: Periods, t: int, status: Ints) -> float:
    """Return the largest ceiling of the assets that are sure to be online."""
    largest_mw = 0.0
    for k in range(len(status)):
        if status[k] == ON:
            largest_mw = max(largest_mw, periods.weights[t, CEILING, k])
    return largest_mw


@helper
def _split(
    periods: Periods,
    t: int,
    node: int,
    size: int,
    unit: int,
    total_mw: float,
    lacking_eur: float,
    multipliers_eur: Floats,
    search: Branching,
) -> None:
    """Turn a node, whose slot follows the heap, and the next slot into its two halves.

    ``size`` is that of the heap, and ``unit`` the one to branch on if no range is. ``lacking_eur``
    is how far the node's bound is under the cutoff.
    """
    tree = search.tree
    other = tree.order[size + 1]
    copy_node(tree, node, other)

    j = _widest(periods, t, node, unit, total_mw, lacking_eur, search)
    if j >= 0:
        middle = (tree.box[node, LEAST, j] + tree.box[node, MOST, j]) / 2
        tree.box[node, MOST, j] = middle
        tree.box[other, LEAST, j] = middle
        return
    # Some best pattern runs identical units in the order of their multipliers.
    for k in range(tree.status.shape[1]):
        if periods.kind[k] == periods.kind[unit] and tree.status[node, k] == FREE:
            lead_eur = multipliers_eur[k] - multipliers_eur[unit]
            if lead_eur > 0 or (lead_eur == 0 and k <= unit):
                tree.status[other, k] = ON
            if lead_eur < 0 or (lead_eur == 0 and k >= unit):
                tree.status[node, k] = OFF


@helper
def _widest(
    periods: Periods,
    t: int,
    node: int,
    unit: int,
    total_mw: float,
    lacking_eur: float,
    search: Branching,
) -> int:
    """Return the sum whose range hides the most cost, or -1 if the unit matters more.

    The arguments are those of `_split`.
    """
    status = search.tree.status[node]
    box = search.tree.box[node]
    if periods.weights[t, CEILING, unit] > _LARGE_SHARE * _largest_mw(periods, t, status):
        return -1
    eur_mw = search.tree.duals[node, 0]
    widest = -1
    most_eur = _HIDDEN_SHARE * lacking_eur
    for j in range(LINE + 1):
        least = box[LEAST, j]
        most = box[MOST, j]
        if most - least < _NARROWEST:
            continue
        # Set the sum to where the relaxation has it.
        at = 0.0
        for k in range(len(status)):
            at += search.ellipsoid.share[k] * periods.weights[t, j, k]
        box[LEAST, j] = box[MOST, j] = min(max(at, least), most)
        hidden_eur = 0.0
        for k in range(len(status)):
            if status[k] != OFF and search.ellipsoid.share[k] > _FAINT:
                curves = search.work.curves
                short_mw = fill_curve(periods, t, k, box, total_mw, curves)
                true_eur = relaxed_eur(curves, k, eur_mw)[0] + abs(eur_mw) * short_mw
                seen_eur = relaxed_eur(search.curves, k, eur_mw)[0]
                hidden_eur += search.ellipsoid.share[k] * (true_eur - seen_eur)
        box[LEAST, j] = least
        box[MOST, j] = most
        if hidden_eur > most_eur:
            widest = j
            most_eur = hidden_eur
    return widest
