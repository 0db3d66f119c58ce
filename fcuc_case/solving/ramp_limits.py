"""The ramps of a given commitment, as limits on its outputs: equations (7h)-(7i)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.model.problem import Problem

# Over a solver's rounding, and well inside the audit's tolerance.
SLACK_MW = 1e-6


class RampLimits(NamedTuple):
    """What the periods on either side allow each unit, as (periods, units)."""

    least_mw: Floats
    most_mw: Floats
    reach_mw: Floats  # what it can rise to from the period before, which is its spinning reserve

    def allow(self, output_mw: Floats) -> bool:
        """Tell whether the units' outputs are within the limits."""
        within = (output_mw >= self.least_mw - SLACK_MW) & (output_mw <= self.most_mw + SLACK_MW)
        return bool(within.all())


def ramp_limits(problem: Problem, online: Bools, output_mw: Floats) -> RampLimits:
    """Limit each output by those of its neighbours. One that is NaN is unknown, and binds none."""
    ramps = problem.ramps
    free = problem.free_start
    first_online = np.where(free, online[0], [state.on for state in problem.initial])
    first_mw = np.where(free, np.nan, [state.output_mw for state in problem.initial])
    was_online = np.vstack([first_online, online[:-1]])
    was_mw = np.vstack([first_mw, output_mw[:-1]])
    stays = np.vstack([online[1:], online[-1:]])
    next_mw = np.where(stays, np.vstack([output_mw[1:], np.full(len(free), np.nan)]), np.nan)

    reach_mw = np.where(was_online, was_mw + ramps.up_mw, ramps.start_mw)
    reach_mw = np.fmin(reach_mw, np.where(stays, np.inf, ramps.stop_mw))
    reach_mw = np.fmin(reach_mw, problem.output_mw.most[:, : problem.unit_count]) * online
    least_mw = np.fmax(np.fmax(was_mw - ramps.down_mw, next_mw - ramps.up_mw), 0.0) * online
    # A unit that ran too high to stop in the first period must still give something in it.
    least_mw[0] += np.fmax(first_mw - ramps.stop_mw, 0.0) * ~online[0]
    return RampLimits(least_mw, np.fmin(reach_mw, next_mw + ramps.down_mw), reach_mw)
