"""What the rules of one period leave open under a pattern, once one battery's output is bounded.

These are the rules of ``model.security``, solved for one output at a time. Where the battery's
output is a range, each limit is the loosest within it. Where it is a point, each is exact.
"""

from __future__ import annotations

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.dynamics.outage import inertial_fall_mw, withstood_mw
from fcuc_case.model.problem import Rule, Span
from fcuc_case.solving.patterns.lines import spinning_mw
from fcuc_case.solving.patterns.shifts import OpenOutages, cycling_batteries
from fcuc_case.system import fleet

# Far under the audit's tolerance, and far over rounding.
_SLACK_MW = 1e-8


class Ranges:
    """The limits of some cases, each a period and a pattern.

    Parameters
    ----------
    outages : OpenOutages
        The cases' outages.
    periods : ndarray, shape (cases,)
        Their periods.
    reach_mw : ndarray, shape (periods, assets)
        The most that each asset can have ramped to.
    assets : ndarray, shape (columns,)
        An asset of each group. The last column stands for the renewables.
    counts : ndarray, shape (cases, columns)
        How many of each column are online.
    """

    def __init__(
        self, outages: OpenOutages, periods: Ints, reach_mw: Floats, assets: Ints, counts: Ints
    ) -> None:
        problem = self.problem = outages.problem
        self.demand_mw = problem.demand_mw[periods]
        self.plant_share = problem.plant_share[periods]
        self.low_mw = problem.output_mw.least[periods][:, assets]
        self.low_mw[:, -1] = problem.renewables_mw.least[periods]
        self.reach_mw = reach_mw[periods][:, assets]
        self.reach_mw[:, -1] = problem.renewables_mw.most[periods]
        self.known_counts = counts * outages.is_known[assets]
        self.known_counts[:, -1] = 0.0

        def known_sum(per_asset: Floats) -> Floats:
            return (outages.online * per_asset[periods]) @ outages.is_known

        up_mw, down_mw = spinning_mw(problem)
        self.units_least_mw = known_sum(problem.output_mw.least)
        self.floor_mw = known_sum(problem.swing_mw.least)
        # What the units and the battery may supply, but for the battery's own floor and ceiling.
        self.spinning_mw = Span(
            least=self.floor_mw + down_mw[periods],
            most=known_sum(problem.swing_mw.most) - up_mw[periods],
        )
        self._weigh_inertia(outages, periods, assets)
        everything = np.arange(len(periods))
        high_mw = self.high_mw(everything, self.own_mw.least)
        self.possible = ((self.low_mw <= high_mw + _SLACK_MW) | (counts == 0)).all(axis=1)

    def _weigh_inertia(self, outages: OpenOutages, periods: Ints, assets: Ints) -> None:
        """Find what inertia withstands, and keep that of the cycling battery's converter apart."""
        problem = self.problem
        island = problem.island
        cycles = np.zeros(problem.shape[1], dtype=bool)
        cycles[cycling_batteries(problem)] = True
        moves = cycles & fleet.is_converter(island)
        peak_mw = problem.peak_mw[periods]
        rise_mw = outages.surviving(problem.withstood_mw[periods] * ~moves).origin
        self.virtual_mw = outages.online @ (withstood_mw(island) * moves)
        self.peak_mw = peak_mw @ cycles
        self.withstood_mw = rise_mw[:, assets]
        if Rule.ROCOF not in problem.rules:
            self.withstood_mw[:] = np.inf

        self.surviving_share = 0.0
        least_mw, most_mw = (limit_mw[periods] @ cycles for limit_mw in problem.output_mw)
        for battery in cycling_batteries(problem):
            self.surviving_share = 1 - 1 / problem.machines[battery]
            if Rule.ROCOF in problem.rules:
                most_mw = np.minimum(most_mw, self._own_limit_mw(rise_mw[:, battery], self.peak_mw))
            if Rule.CHARGE_ROCOF in problem.rules:
                fall_mw = outages.surviving(inertial_fall_mw(island, 0.0, peak_mw) * ~moves).origin
                intake_mw = self.peak_mw * fleet.intake_ratio(island)[battery]
                least_mw = np.maximum(least_mw, -self._own_limit_mw(fall_mw[:, battery], intake_mw))
        self.own_mw = Span(least_mw, most_mw)

    def _own_limit_mw(self, others_mw: Floats, peak_mw: Floats) -> Floats:
        """Solve ``(1 - left) * flow <= others + left * min(virtual, peak - flow)`` for the flow.

        ``left`` is the share of the battery that survives the trip of one of its machines.
        """
        left = self.surviving_share
        by_inertia_mw = (others_mw + left * self.virtual_mw) / (1 - left)
        return np.minimum(by_inertia_mw, others_mw + left * peak_mw)

    def battery_mw(self, cases: Ints, output_mw: Span) -> Span:
        """Narrow the battery's output to what the RoCoF limit allows for its own trip."""
        return Span(
            least=np.maximum(output_mw.least, self.own_mw.least[cases]),
            most=np.minimum(output_mw.most, self.own_mw.most[cases]),
        )

    def high_mw(self, cases: Ints, battery_mw: Floats) -> Floats:
        """Return each other column's greatest output, given the battery's least."""
        converter_mw = np.minimum(self.virtual_mw[cases], self.peak_mw[cases] - battery_mw)
        bearable_mw = self.withstood_mw[cases] + converter_mw.clip(min=0.0)[:, None]
        share = self.plant_share[cases]
        bearable_mw[:, -1] /= np.where(share > 0, share, np.nan)
        return np.fmin(self.reach_mw[cases], bearable_mw)

    def renewables_mw(self, cases: Ints, output_mw: Span, swing_mw: Span) -> Span:
        """Bound the renewables that are used, given the battery's output, floor and ceiling.

        The range is empty where no dispatch keeps the rules.
        """
        demand_mw = self.demand_mw[cases]
        low_mw = self.low_mw[cases]
        high_mw = self.high_mw(cases, output_mw.least)
        counts = self.known_counts[cases]
        least_supply_mw = np.maximum(
            self.units_least_mw[cases] + output_mw.least,
            self.spinning_mw.least[cases] + swing_mw.least,
        )
        most_supply_mw = np.minimum(
            np.einsum("bc,bc->b", counts, high_mw) + output_mw.most,
            self.spinning_mw.most[cases] + swing_mw.most,
        )
        least_mw = np.maximum(low_mw[:, -1], demand_mw - most_supply_mw)
        most_mw = np.minimum(high_mw[:, -1], demand_mw - least_supply_mw)
        is_barred = ((low_mw > high_mw + _SLACK_MW) & (counts > 0)).any(axis=1)
        if Rule.CHARGE_ROOM in self.problem.rules:
            # Once a charge has tripped, the survivors' floors and the renewables must fit under
            # the load. A battery that does not charge keeps this by the balance alone.
            room_mw = demand_mw - self.floor_mw[cases] - self.surviving_share * swing_mw.least
            most_mw = np.minimum(
                most_mw, room_mw + fleet.renewables_backoff_mw(self.problem.island)
            )
            is_barred |= room_mw < -_SLACK_MW
        return Span(least_mw, np.where(is_barred, least_mw - 1.0, most_mw))
