"""Each period alone, as arrays for compiled code.

A pattern reaches an outage only through a few sums over the assets online: their ceilings, their
mass, and their weights in the estimator's line. That holds for any Tobit or linear estimator.
Of any other, only the most that it can shed is used, so costs are then bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import cl_toolkit as cl
from fcuc_case.arrays import Floats, Ints
from fcuc_case.dynamics.outage import withstood_mw
from fcuc_case.model.bounds import OutageBounds
from fcuc_case.model.duties import duties
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.patterns.lines import spinning_mw, total_mw
from fcuc_case.solving.patterns.ramps import reach_mw
from fcuc_case.system import fleet

# What is decided of an asset.
OFF = 0
ON = 1
FREE = 2

# The sums. The duties follow these.
CEILING = 0
MASS = 1
LINE = 2
FLOOR = 3

_LINEAR_FEATURES = {
    "lost_mw",
    "rocof_hz_s",
    "inertia_mws",
    "speed_mw_hz_s",
    "headroom_mw",
    "storage_headroom_mw",
}
# More than any outage, and small enough to be added to one without rounding it away.
_ANY_MW = 1e6


class Estimate(NamedTuple):
    """The line that is clipped at 0, but for the survivors' weights, which are a sum."""

    intercept_mw: float
    per_lost: float
    per_total: float
    per_rocof: float
    doubt_mw: float  # how far the true estimate may be from the line


class Periods(NamedTuple):
    """Arrays are by period, then by sum, then by asset, wherever they have those axes."""

    status: Ints
    low_mw: Floats
    high_mw: Floats
    allowance_mw: Floats  # the most that may be shed for an outage
    weights: Floats
    least_sums: Floats
    dualised_sums: Ints  # those that are worth a multiplier
    least_mw: Floats
    most_mw: Floats
    up_mw: Floats
    down_mw: Floats
    knots_mw: Floats
    values_eur: Floats
    slopes_eur_mw: Floats
    shed_eur_mw: Floats
    kind: Ints  # identical units have the same
    estimate: Estimate
    rocof_limit_hz_s: float  # infinite if it is waived
    withheld_mw: Floats  # what the converters' ratings take from their inertia at that limit
    covers_deficit: bool


def holds_estimator(problem: Problem) -> bool:
    """Tell whether the estimator, if any, is held exactly."""
    estimator = problem.estimator
    if estimator is None:
        return True
    if Rule.MACHINES in problem.rules:  # the sums would leave out the whole of a store that trips
        return False
    rule = estimator.rule
    is_tobit = isinstance(rule, cl.TobitConstraint) and rule.lower == 0 and rule.upper is None
    if estimator.preventive or not is_tobit or not set(estimator.features) <= _LINEAR_FEATURES:
        return False
    estimate, _ = _line(problem)
    rises_with_loss = estimate.per_lost >= 0 and estimate.per_rocof >= 0
    # Then curtailing more than is needed neither lowers an estimate nor covers a deficit.
    least_total_is_best = 0 <= estimate.per_total <= 1 or not problem.may_curtail
    return rises_with_loss and least_total_is_best and Rule.ROCOF in problem.rules


def periods_of(bounds: OutageBounds) -> Periods:
    """State the periods of a problem whose rules are among `rules.BY_PATTERNS`."""
    problem = bounds.problem
    island = problem.island
    timetable = problem.timetable
    estimate, line = _estimate(problem)
    listed = duties(problem)
    sums = [problem.swing_mw.most, fleet.mass_mws_hz(island), line, problem.swing_mw.least]
    sums += [duty.weights for duty in listed]
    least_sums = np.full((problem.shape[0], len(sums)), -np.inf)
    up_mw, down_mw = spinning_mw(problem)
    dualised = [CEILING, MASS, *[LINE] * bool(line.any()), *[FLOOR] * bool(down_mw.any())]
    for j, duty in enumerate(listed, start=FLOOR + 1):
        least_sums[:, j] = duty.least
        # The reserve nearly always brings the two assets that form the grid.
        if duty.name != "grid_forming":
            dualised.append(j)

    is_free = np.arange(problem.shape[1]) < problem.unit_count
    status = np.where(is_free & ~timetable.must_run, FREE, ON)
    grid = whole_grid(problem)
    kind = np.empty(problem.shape[1], dtype=np.int64)
    for g, group in enumerate(grid.groups):
        kind[group] = g
    total = total_mw(problem)
    knots_mw, values_eur = problem.curves
    has_limit = Rule.ROCOF in problem.rules
    withheld_mw = withstood_mw(island) - problem.withstood_mw
    return Periods(
        status=np.where(timetable.available, status, OFF).astype(np.int64, order="C"),
        low_mw=_plain(problem.output_mw.least),
        high_mw=_plain(reach_mw(problem, grid)),
        allowance_mw=_plain(bounds.ufls_mw),
        weights=_plain(np.stack([np.broadcast_to(w, problem.shape) for w in sums], axis=1)),
        least_sums=least_sums,
        dualised_sums=np.array(dualised, dtype=np.int64),
        least_mw=_plain(total.least),
        most_mw=_plain(total.most),
        up_mw=_plain(up_mw),
        down_mw=_plain(down_mw),
        knots_mw=_plain(knots_mw),
        values_eur=_plain(values_eur),
        slopes_eur_mw=_plain(np.diff(values_eur) / np.diff(knots_mw)),
        shed_eur_mw=_plain(problem.shed_eur_mw),
        kind=kind,
        estimate=estimate,
        rocof_limit_hz_s=float(island.settings.rocof_limit_hz_s) if has_limit else np.inf,
        withheld_mw=(withheld_mw * timetable.available).sum(axis=1),
        covers_deficit=Rule.OUTAGE_RESERVE in problem.rules,
    )


def _estimate(problem: Problem) -> tuple[Estimate, Floats]:
    """Return what is known of the estimate, and each survivor's weight in it by period."""
    if problem.estimator and holds_estimator(problem):
        return _line(problem)
    doubt_mw = _ANY_MW if problem.corrective else 0.0
    return Estimate(0.0, 0.0, 0.0, 0.0, doubt_mw), np.zeros(problem.shape)


def _line(problem: Problem) -> tuple[Estimate, Floats]:
    estimator = problem.estimator
    assert estimator is not None
    rule = estimator.rule
    assert isinstance(rule, cl.TobitConstraint)
    slope = dict.fromkeys(_LINEAR_FEATURES, 0.0)
    for name, coefficient in zip(estimator.features, np.ravel(rule.coef).tolist(), strict=True):
        slope[name] += coefficient
    island = problem.island
    ceiling_mw = problem.swing_mw.most
    weights = slope["inertia_mws"] * fleet.inertia_mws(island)
    weights = weights + slope["speed_mw_hz_s"] * fleet.speed_mw_hz_s(island)
    weights = weights + slope["headroom_mw"] * ceiling_mw
    weights += slope["storage_headroom_mw"] * ceiling_mw * fleet.by_asset(island, batteries=1.0)
    # The headroom is the survivors' ceilings, less the total but for what is lost.
    estimate = Estimate(
        intercept_mw=float(np.ravel(rule.intercept)[0]),
        per_lost=slope["lost_mw"] + slope["headroom_mw"],
        per_total=-slope["headroom_mw"],
        per_rocof=slope["rocof_hz_s"],
        doubt_mw=0.0,
    )
    return estimate, weights


def _plain(values: Floats) -> Floats:
    """Copy to the one layout that the kernels are compiled for."""
    return np.array(values, dtype=float, order="C")
