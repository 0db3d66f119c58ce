"""Branch and bound on the renewables that are used, for many boxes at once.

Using all that fit is nearly always best. Curtailing more can pay where it makes the largest plant's
outage smaller, or where a higher estimate is what makes a pattern feasible.
"""

from __future__ import annotations

from itertools import count as count_from
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.solving.deadline import checkpoint
from fcuc_case.solving.patterns.boxes import Boxes, BoxPricer, Relaxed
from fcuc_case.solving.patterns.shifts import Shift

# Boxes that are dispatched at once, which keeps their arrays in the processor's cache.
_BATCH = 4096
# Costs that differ by less are equal.
_SLACK_EUR = 1e-6
# A cut nearer than this share to an end of a range would gain too little.
_INSIDE = 0.02
# Otherwise the cut is made this share below the top, where the best point mostly lies.
_TOP_SHARE = 0.25
# More splits make a dispatch better in few boxes.
_QUICK_ROUNDS = 2
# The shares of its range by which a dispatch curtails in turn, where bounds are rough.
_ROUGH_SHARES = (0.0, 0.25)
_PARTS = 4
# So few boxes take no longer to split than a round takes to start, so they get more rounds.
_FEW = 200
_MOST_ROUNDS = 7


class PricedBoxes(NamedTuple):
    """A bound on each box's cost; and for a battery at a point, the best dispatch that is known."""

    lower_eur: Floats
    upper_eur: Floats
    outputs_mw: Floats


def price(
    pricer: BoxPricer, boxes: Boxes, rounds: int, energy_eur_mwh: Floats | None = None
) -> PricedBoxes:
    """Price boxes, splitting each one's range of renewables some times, or more if few are left.

    ``rounds`` is that number of times. ``energy_eur_mwh`` is as in `BoxPricer.relax`.
    """
    starts = range(0, max(len(boxes.case), 1), _BATCH)
    batches = (boxes.take(slice(start, start + _BATCH)) for start in starts)
    parts = [_price(pricer, batch, rounds, energy_eur_mwh) for batch in batches]
    return PricedBoxes._make(np.concatenate(column) for column in zip(*parts, strict=True))


def price_points(pricer: BoxPricer, boxes: Boxes, energy_eur_mwh: Floats | None = None) -> Floats:
    """Quickly find the cost of a good dispatch, where the battery stands at a point."""
    if not pricer.is_rough:
        return price(pricer, boxes, _QUICK_ROUNDS, energy_eur_mwh).upper_eur
    # Rough bounds are slow and guide badly, so curtail more only while there is no dispatch.
    costs_eur = np.full(len(boxes.case), np.inf)
    range_mw = boxes.width_mw[:, Shift.RENEWABLES]
    for share in _ROUGH_SHARES:
        chosen = np.flatnonzero(np.isinf(costs_eur) & ((range_mw > 0) | (share == 0)))
        pinned = boxes.take(chosen)
        used_mw = pinned.most_mw[:, Shift.RENEWABLES]
        used_mw -= share * range_mw[chosen]
        least_mw = pinned.least_mw[:, Shift.RENEWABLES]
        np.maximum(least_mw, used_mw, out=least_mw)
        costs_eur[chosen] = price(pricer, pinned, 0, energy_eur_mwh).upper_eur
    return costs_eur


def _price(
    pricer: BoxPricer, boxes: Boxes, rounds: int, energy_eur_mwh: Floats | None
) -> PricedBoxes:
    """Price one batch. The arguments are those of `price`."""
    count = len(boxes.case)
    best_eur = np.full(count, np.inf)
    outputs_mw = np.zeros((count, pricer.problem.shape[1] + 1))
    owners = np.arange(count)
    bound_eur = np.full(count, -np.inf)
    for done in count_from(0):
        checkpoint()
        found = pricer.relax(boxes, energy_eur_mwh)
        # The cheapest of each owner is written last.
        better = np.flatnonzero(found.settled & (found.cost_eur < best_eur[owners]))
        better = better[np.argsort(-found.cost_eur[better], kind="stable")]
        best_eur[owners[better]] = found.cost_eur[better]
        outputs_mw[owners[better]] = found.outputs_mw[better]
        bound_eur = np.maximum(bound_eur, found.cost_eur)
        unsettled = np.flatnonzero(~found.settled & (bound_eur < best_eur[owners] - _SLACK_EUR))
        owners = owners[unsettled]
        bound_eur = bound_eur[unsettled]
        is_cheap = len(unsettled) <= _FEW and done < _MOST_ROUNDS and rounds > 0
        if not len(unsettled) or (done >= rounds and not is_cheap):
            break
        boxes = _split(boxes.take(unsettled), Relaxed._make(part[unsettled] for part in found))
        owners = np.tile(owners, _PARTS)
        bound_eur = np.tile(bound_eur, _PARTS)
    lower_eur = best_eur.copy()
    np.minimum.at(lower_eur, owners, bound_eur)
    return PricedBoxes(lower_eur, best_eur, outputs_mw)


def _split(boxes: Boxes, found: Relaxed) -> Boxes:
    """Cut each range in four: a top as narrow as the battery's range, and three parts below."""
    low_mw = boxes.least_mw[:, Shift.RENEWABLES]
    high_mw = boxes.most_mw[:, Shift.RENEWABLES]
    top_mw = high_mw - boxes.width_mw[:, Shift.OUTPUT]
    range_mw = top_mw - low_mw
    place = (found.renewables_mw - low_mw) / range_mw
    inside = (place > _INSIDE) & (place < 1 - _INSIDE)
    cut_mw = np.where(inside, found.renewables_mw, top_mw - _TOP_SHARE * range_mw)
    # The bound's own dispatch often just fails to be feasible, and one a little lower is.
    under_mw = cut_mw - np.minimum(top_mw - cut_mw, cut_mw - low_mw) / 2
    parts = boxes.take(np.tile(np.arange(len(low_mw)), _PARTS))
    parts.least_mw[:, Shift.RENEWABLES] = np.concatenate([top_mw, cut_mw, under_mw, low_mw])
    parts.most_mw[:, Shift.RENEWABLES] = np.concatenate([high_mw, top_mw, cut_mw, under_mw])
    return parts
