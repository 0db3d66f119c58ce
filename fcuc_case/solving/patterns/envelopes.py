"""Lines under an estimate, for outages whose shifts are only known to lie in a box.

Where the box is a point, or the estimator reads no shift, the lines are the estimate itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import cl_toolkit as cl
from fcuc_case.arrays import Bools, Floats
from fcuc_case.learning.estimator import Estimator
from fcuc_case.model.problem import Span
from fcuc_case.solving.patterns.dispatch import Estimates
from fcuc_case.solving.patterns.shifts import Shift

# Steps over an asset's range, for an estimator of unknown shape. Each is a branch of the dispatch.
_STEPS = 4
# An estimate that meets no need, however low, so that the dispatch avoids its step.
_BARRED_MW = -1e9
# Keeps an output off a jump of the estimate, where rounding could pick the other side.
_NUDGE_MW = 1e-9
# Far under the audit's tolerance, and far over rounding.
_SLACK_MW = 1e-8


class Outages(NamedTuple):
    """Outages, one a row. Their features are ``origin + direction * output + per_shift @ shifts``.

    The estimate must reach ``need_mw + need_per_shift @ shifts``. The shifts are counted from the
    box's lower corner, and reach up to ``width_mw``. ``rates`` bound the estimate's slope in each.
    """

    output_mw: Span
    origin: Floats  # (outages, features)
    direction: Floats
    per_shift: Floats  # (outages, features, shifts)
    width_mw: Floats  # (outages, shifts)
    need_mw: Floats
    need_per_shift: Floats
    rates: Span


class Envelopes(NamedTuple):
    """The lines, and where they are the same as if all the renewables of the box were used."""

    estimates: Estimates
    at_most_renewables: Bools


def envelopes(estimator: Estimator, outages: Outages) -> Envelopes:
    """Bound each estimate from below, and allow each output that any shift in the box allows."""
    rates = Span._make(np.where(outages.width_mw > 0, rate, 0.0) for rate in outages.rates)
    if is_monotone(rates):
        return _at_least_corner(estimator, outages, rates.least + rates.most)
    return _in_steps(estimator, outages)


def is_monotone(rates: Span) -> bool:
    """Tell whether each slope is known to keep its sign."""
    return bool(np.all((rates.least == 0) | (rates.most == 0)))


def traced(pieces: cl.Pieces, need_mw: Floats) -> Estimates:
    """Turn an estimator's pieces into what the dispatch takes."""
    from_mw = pieces.start.copy()
    to_mw = pieces.end.copy()
    jump = from_mw[1:] > to_mw[:-1]
    nudge_mw = np.minimum(_NUDGE_MW, (to_mw - from_mw) / 4)
    from_mw[1:] += jump * nudge_mw[1:]
    to_mw[:-1] -= jump * nudge_mw[:-1]
    return Estimates(
        offsets=pieces.offsets.astype(np.int64),
        from_mw=from_mw,
        to_mw=to_mw,
        slope=np.array(pieces.slope),
        intercept_mw=np.array(pieces.intercept),
        need_mw=need_mw,
    )


def _at_least_corner(estimator: Estimator, outages: Outages, steepest: Floats) -> Envelopes:
    """Trace a monotone estimate at the corner of the box where it is least.

    A preventive score costs nothing, so it is traced where it is greatest.
    """
    if estimator.preventive:
        steepest = -steepest
    # Where the estimate does not care, take the corner of the least need.
    at_top = np.where(steepest == 0, outages.need_per_shift <= 0, steepest < 0)
    corner_mw = at_top * outages.width_mw
    origin = outages.origin + np.einsum("ofs,os->of", outages.per_shift, corner_mw)
    need_mw = outages.need_mw + np.einsum("os,os->o", outages.need_per_shift, corner_mw)
    # Away from that corner the estimate may gain on the need, but no faster than it can rise.
    gains = np.abs(steepest) - np.where(at_top, -1.0, 1.0) * outages.need_per_shift
    relief_mw = np.maximum(gains, 0.0) * outages.width_mw * (not estimator.preventive)
    pieces = cl.restrict(estimator.rule, origin, outages.direction, *outages.output_mw)
    estimates = traced(pieces, need_mw - relief_mw.sum(axis=1))
    at_most_renewables = relief_mw[:, Shift.RENEWABLES] == 0
    if not at_most_renewables.all():
        # Relief changes nothing for an estimate that meets its need at any output.
        ends_mw = pieces.intercept + pieces.slope * np.array([pieces.start, pieces.end])
        least_mw = np.minimum.reduceat(ends_mw.min(axis=0), pieces.offsets[:-1])
        at_most_renewables |= least_mw >= need_mw - _SLACK_MW
    at_most_renewables &= steepest[:, Shift.RENEWABLES] <= 0
    return Envelopes(estimates, at_most_renewables)


def _in_steps(estimator: Estimator, outages: Outages) -> Envelopes:
    """Cut each range of output into steps, and bound the estimate over each step's whole box."""
    edges_mw = np.linspace(*outages.output_mw, _STEPS + 1, axis=1)
    at_edges = outages.origin[:, None] + outages.direction[:, None] * edges_mw[:, :, None]
    moves = outages.per_shift * outages.width_mw[:, None]
    lower = np.minimum(at_edges[:, :-1], at_edges[:, 1:]) + moves.clip(max=0.0).sum(axis=2)[:, None]
    upper = np.maximum(at_edges[:, :-1], at_edges[:, 1:]) + moves.clip(min=0.0).sum(axis=2)[:, None]
    features = len(estimator.features)
    least_mw, most_mw = estimator.rule.output_bounds(
        lower.reshape(-1, features), upper.reshape(-1, features)
    )
    eased_mw = (outages.need_per_shift * outages.width_mw).clip(max=0.0).sum(axis=1)
    need_mw = outages.need_mw + eased_mw
    step_need_mw = np.repeat(need_mw, _STEPS)
    allowed = most_mw.ravel() >= step_need_mw - _SLACK_MW
    estimates = Estimates(
        offsets=np.arange(len(need_mw) + 1) * _STEPS,
        from_mw=edges_mw[:, :-1].ravel(),
        to_mw=edges_mw[:, 1:].ravel(),
        slope=np.zeros(len(allowed)),
        intercept_mw=np.where(allowed, np.maximum(least_mw.ravel(), step_need_mw), _BARRED_MW),
        need_mw=need_mw,
    )
    return Envelopes(estimates, np.asarray(~moves[:, :, Shift.RENEWABLES].any(axis=1)))
