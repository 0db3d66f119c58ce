"""Economic dispatch in merit order, over convex piecewise-linear costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import helper

# Far under the audit's tolerance, and far over rounding.
SLACK_MW = 1e-8
# Less than this is not worth loading.
_NOTHING_MW = 1e-12
# Of edges whose slopes differ by less, the first is loaded first, whatever rounding says.
_TIE_EUR_MW = 1e-9


class Curves(NamedTuple):
    """Each asset's convex cost as its corners, and how far the merit order has loaded it."""

    mw: Floats  # (assets, corners)
    eur: Floats
    corners: Ints  # how many each asset has: none if it is offline
    reached: Ints  # the corner that it has been brought to
    next_eur_mw: Floats  # the slope beyond that

    @classmethod
    def room_for(cls, assets: int, corners: int) -> Curves:
        """Make room in Python, because compiled code cannot."""
        mw, eur = np.empty((2, assets, corners))
        counts, reached = np.zeros((2, assets), dtype=np.int64)
        return cls(mw, eur, counts, reached, np.empty(assets))


@helper
def load(
    curves: Curves, assets: int, least_mw: float, most_mw: float
) -> tuple[float, int, float, float]:
    """Load the cheapest edge first, which is optimal because the costs are convex.

    Parameters
    ----------
    assets
        How many of the curves, from the first on, take part.
    least_mw, most_mw
        The limits on their total output.

    Returns
    -------
    cost_eur
        Infinite if no total is within the limits.
    marginal, beyond_mw
        The asset that stops between two corners, or -1; and how far past ``curves.reached``.
    eur_mw
        The slope of the last edge that was loaded, or NaN if none was.
    """
    total_mw = cost_eur = 0.0
    for k in range(assets):
        _reach(curves, k, np.int64(0))
        if curves.corners[k]:
            total_mw += curves.mw[k, 0]
            cost_eur += curves.eur[k, 0]
    last_eur_mw = np.nan
    while True:
        cheapest = -1
        eur_mw = np.inf
        for k in range(assets):
            if curves.next_eur_mw[k] < eur_mw - _TIE_EUR_MW:
                cheapest = k
                eur_mw = curves.next_eur_mw[k]
        # An edge that lowers the cost is worth taking beyond the least total.
        wanted_mw = (most_mw if eur_mw < 0 else least_mw) - total_mw
        if cheapest < 0 or wanted_mw <= _NOTHING_MW:
            within = least_mw - SLACK_MW <= total_mw <= most_mw + SLACK_MW
            return cost_eur if within else np.inf, -1, 0.0, last_eur_mw
        corner = curves.reached[cheapest]
        width_mw = curves.mw[cheapest, corner + 1] - curves.mw[cheapest, corner]
        if wanted_mw < width_mw:
            return cost_eur + wanted_mw * eur_mw, cheapest, wanted_mw, eur_mw
        total_mw += width_mw
        cost_eur += width_mw * eur_mw
        last_eur_mw = eur_mw
        _reach(curves, cheapest, corner + 1)


@helper
def _reach(curves: Curves, k: int, corner: int) -> None:
    """Bring an asset to a corner of its curve."""
    curves.reached[k] = corner
    curves.next_eur_mw[k] = np.inf
    if corner + 1 < curves.corners[k]:
        run_mw = curves.mw[k, corner + 1] - curves.mw[k, corner]
        curves.next_eur_mw[k] = (curves.eur[k, corner + 1] - curves.eur[k, corner]) / run_mw


class Blocks(NamedTuple):
    """The blocks of some running costs, cheapest first: the merit order with no estimate in it."""

    curve: Ints
    from_mw: Floats
    to_mw: Floats
    eur_mw: Floats


def merit_blocks(knots_mw: Floats, values_eur: Floats) -> Blocks:
    """Sort the blocks of cost curves, which are given a row each."""
    slopes = np.diff(values_eur) / np.diff(knots_mw)
    order = np.argsort(slopes, axis=None, kind="stable")
    return Blocks(
        curve=order // slopes.shape[1],
        from_mw=knots_mw[:, :-1].ravel()[order],
        to_mw=knots_mw[:, 1:].ravel()[order],
        eur_mw=slopes.ravel()[order],
    )
