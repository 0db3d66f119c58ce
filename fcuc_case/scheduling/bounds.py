"""Bounds on the features and on the estimate of every outage, derived from the fleet and load."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fcuc_case.arrays import Floats
from fcuc_case.scheduling.problem import Problem
from fcuc_case.system.fleet import gain_mw_hz, inertia_mws, speed_mw_hz_s

# Each round feeds the largest estimate back into the least capacity that must survive.
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class OutageBounds:
    """Arrays of shape (periods, units) that hold whether the unit is online or not."""

    lower: dict[str, Floats]
    upper: dict[str, Floats]
    ufls_mw: Floats

    def at(self, period: int) -> OutageBounds:
        """Keep one period."""
        lower, upper = ({k: v[[period]] for k, v in s.items()} for s in (self.lower, self.upper))
        return OutageBounds(lower, upper, self.ufls_mw[[period]])

    def box(self, features: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Return the lower and upper corners, with the features on the last axis."""
        return (
            np.stack([self.lower[name] for name in features], axis=-1),
            np.stack([self.upper[name] for name in features], axis=-1),
        )


def outage_bounds(problem: Problem) -> OutageBounds:
    """Bound each outage, using that the survivors must fit under the load and also carry it."""
    estimator = problem.estimator
    if estimator is None or estimator.preventive:
        return _given_shedding(problem, np.full(problem.shape, 0.0 if problem.reserve else np.inf))
    bounds = _given_shedding(problem, np.full(problem.shape, np.inf))
    for _ in range(_ROUNDS):
        lower, upper = (c.reshape(-1, c.shape[-1]) for c in bounds.box(estimator.features))
        most = estimator.rule.output_bounds(lower, upper)[1].reshape(problem.shape)
        bounds = _given_shedding(problem, np.minimum(most, bounds.ufls_mw))
    return bounds


def _given_shedding(problem: Problem, ufls_mw: Floats) -> OutageBounds:
    island, settings = problem.island, problem.island.settings
    p_min, p_max = island.column("p_min_mw"), island.column("p_max_mw")
    least, most = problem.thermal_mw
    carried = np.maximum(least[:, None] - np.minimum(ufls_mw, p_max), 0.0)

    def span(per_unit: Floats) -> tuple[Floats, Floats]:
        low, high = -_knapsack(-per_unit, p_max, carried), _knapsack(per_unit, p_min, most[:, None])
        # Crossed bounds mean an infeasible period, which the model's own rows will show.
        return np.clip(low, 0.0, high.clip(0.0)), high.clip(0.0)

    zero = np.zeros(problem.shape)
    inertia, speed = span(inertia_mws(island)), span(speed_mw_hz_s(island))
    to_rocof = settings.nominal_hz / 2
    lost = np.minimum(p_max, settings.rocof_limit_hz_s * inertia[1] / to_rocof)
    rocof = np.minimum(to_rocof * lost / np.maximum(inertia[0], 1e-9), settings.rocof_limit_hz_s)
    headroom = span(p_max)[1] - least[:, None] + lost
    headroom = np.clip(headroom, 0.0, span(p_max - p_min)[1])
    # The nadir is no shallower than the steady state.
    stiffness = span(gain_mw_hz(island))[1]
    stiffness += settings.damping_pu / settings.nominal_hz * np.c_[list(problem.day.demand_mw)]
    spans = {
        "lost_mw": (zero, lost),
        "rocof_hz_s": (zero, rocof),
        "inertia_mws": inertia,
        "speed_mw_hz_s": speed,
        "headroom_mw": (zero, headroom),
        "critical_mw": (zero, stiffness * (settings.nominal_hz - settings.floor_hz)),
    }
    return OutageBounds(
        {name: pair[0] for name, pair in spans.items()},
        {name: pair[1] for name, pair in spans.items()},
        ufls_mw,
    )


def _knapsack(value: Floats, weight: Floats, room: Floats) -> Floats:
    """Fill rooms with fractions of items, most value per weight first; column k lacks item k."""
    weight = np.maximum(weight, 1e-12)
    order = np.argsort(-value / weight)
    filled, worth = (np.append(0.0, np.cumsum(array[order])) for array in (weight, value))
    room = room + 1e-12 * len(weight)
    # Once the filling reaches the missing item, pass over it and take its value off.
    reached = room > filled[np.argsort(order)]
    return np.interp(room + reached * weight, filled, worth) - reached * value
