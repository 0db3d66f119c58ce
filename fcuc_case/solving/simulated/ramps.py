"""Bring a day of dispatches within the ramps, and improve it there."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.problem import Span
from fcuc_case.solving.ramp_limits import RampLimits, ramp_limits
from fcuc_case.solving.simulated.periods import SLACK_MW, Dispatches, SimulatedDay
from fcuc_case.solving.simulated.polish import Polisher, Steps


def _around(day: SimulatedDay, rows: Dispatches) -> RampLimits:
    return ramp_limits(day.problem, rows.online[:, day.units], rows.outputs_mw[:, day.units])


def _narrowed(day: SimulatedDay, rows: Dispatches, around: RampLimits) -> Span:
    least_mw, most_mw = day.limits(rows.periods, rows.online)
    least_mw[:, day.units] = np.maximum(least_mw[:, day.units], around.least_mw)
    most_mw[:, day.units] = np.minimum(most_mw[:, day.units], around.most_mw)
    return Span(least_mw, most_mw)


def _lacks_reserve(day: SimulatedDay, rows: Dispatches) -> Bools:
    output_mw = rows.outputs_mw[:, day.units]
    reach_mw = _around(day, rows).reach_mw
    return (reach_mw - output_mw) @ day.answers < day.up_mw - SLACK_MW


def nearest_within_ramps(day: SimulatedDay, wanted: Dispatches) -> Dispatches | None:
    """Move the outputs of a commitment as little as the ramps need, if any outputs keep them."""
    keeps_ramps = _around(day, wanted).allow(wanted.outputs_mw[:, day.units])
    if keeps_ramps and not _lacks_reserve(day, wanted).any():
        return wanted
    online = wanted.online[:, day.units]
    around = ramp_limits(day.problem, online, np.full(online.shape, np.nan))
    limits = _narrowed(day, wanted, around)
    if (limits.least > limits.most + SLACK_MW).any():
        return None
    outputs_mw = _nearest(day, wanted, limits, around.reach_mw)
    if outputs_mw is None:
        return None
    return day.simulate(wanted.periods, wanted.online, outputs_mw)


def _nearest(
    day: SimulatedDay, wanted: Dispatches, limits: Span, reach_mw: Floats
) -> Floats | None:
    """Solve the linear program. Its columns: the outputs, their distances, and their reach.

    The outputs stay near ``wanted`` and within ``limits``, and their reach under ``reach_mw``.
    """
    periods, columns = wanted.outputs_mw.shape
    size = periods * columns
    ramps = day.problem.ramps
    output = sparse.eye(size, 3 * size, format="csr")
    distance = sparse.eye(size, 3 * size, k=size, format="csr")
    reach = sparse.eye(size, 3 * size, k=2 * size, format="csr")
    by_period = sparse.kron(sparse.eye(periods), np.ones((1, columns)))
    of_units = sparse.kron(sparse.eye(periods), np.r_[day.answers, 0.0][None])

    online = wanted.online[:, day.units]
    period, unit = np.nonzero(online[:-1] & online[1:])
    before = period * columns + unit
    after = before + columns
    at_most = [
        (output - distance, wanted.outputs_mw.ravel()),
        (-output - distance, -wanted.outputs_mw.ravel()),
        (output - reach, np.zeros(size)),
        (reach[after] - output[before], ramps.up_mw[unit]),
        (output[before] - output[after], ramps.down_mw[unit]),
        (of_units @ (output - reach), -day.up_mw),
    ]
    reach_mw = np.column_stack([reach_mw, np.full(periods, np.inf)])
    least = np.r_[np.minimum(*limits).ravel(), np.zeros(2 * size)]
    most = np.r_[limits.most.ravel(), np.full(size, np.inf), reach_mw.ravel()]
    # Of moves that are equally long, take the cheapest to run.
    knots_mw, values_eur = (table[day.units] for table in day.problem.curves)
    eur_mw = np.r_[np.ptp(values_eur, axis=1) / np.ptp(knots_mw, axis=1), 0.0]
    cost = np.r_[np.tile(eur_mw, periods), np.full(size, eur_mw.max() + 1), np.zeros(size)]
    from scipy.optimize import linprog  # slow to load, and most days never need it

    answer = linprog(
        cost,
        A_ub=sparse.vstack([rows for rows, _ in at_most]),
        b_ub=np.concatenate([limit for _, limit in at_most]),
        A_eq=by_period @ output,
        b_eq=day.total_mw,
        bounds=np.column_stack([least, most]),
    )
    return answer.x[:size].reshape(periods, columns) if answer.success else None


def polish_within_ramps(polisher: Polisher, rows: Dispatches, steps: Steps) -> Dispatches:
    """Polish every other period while its neighbours stand still, and then the rest."""
    day = polisher.day
    for moving in (rows.periods[::2], rows.periods[1::2]):
        least_mw, most_mw = _narrowed(day, rows, _around(day, rows))
        polished = polisher.polish(rows[moving], steps, Span(least_mw[moving], most_mw[moving]))
        # A move may cost its own period, or the next, some of its spinning reserve.
        short = np.append(_lacks_reserve(day, rows.with_rows(moving, polished)), False)
        harmless = ~short[moving] & ~short[moving + 1]
        rows = rows.with_rows(moving[harmless], polished[harmless])
    return rows
