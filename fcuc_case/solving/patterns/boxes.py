"""The cost of a period under a pattern, with the renewables free and one battery in a box.

The renewables and the battery take part in the dispatch as two more assets. The estimates and the
reserve of the other assets depend on them, so a box gives a bound, and a point gives the cost.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.outage import deficit_mw
from fcuc_case.learning.features import FEATURES
from fcuc_case.model.duties import duties
from fcuc_case.model.problem import Problem, Rule, Span
from fcuc_case.solving.patterns.dispatch import Costs, Estimates, dispatch
from fcuc_case.solving.patterns.envelopes import Outages, envelopes, is_monotone
from fcuc_case.solving.patterns.grid import Grid, online_of
from fcuc_case.solving.patterns.ramps import reach_mw
from fcuc_case.solving.patterns.ranges import Ranges
from fcuc_case.solving.patterns.shifts import OpenOutages, Plane, Shift, cycling_batteries
from fcuc_case.solving.patterns.slopes import slopes
from fcuc_case.system.island import has_plant

# Far under the audit's tolerance, and far over rounding.
_SLACK_MW = 1e-8
# Stands for no need at all: every estimate, and the score of an absent asset, is above it.
_NO_NEED_MW = -1e6


class Boxes(NamedTuple):
    """Limits on the shifts, one box a row. The battery's output does not change sign in a box."""

    case: Ints  # the period and pattern, as a row of the pricer
    least_mw: Floats  # (boxes, shifts)
    most_mw: Floats
    floor_mw: Floats  # the least that the battery can fall to

    @property
    def width_mw(self) -> Floats:
        """How far each shift can move, if that is more than rounding."""
        width_mw = self.most_mw - self.least_mw
        return np.where(width_mw > _SLACK_MW / 10, width_mw, 0.0)

    def take(self, chosen: Ints | Bools | slice) -> Boxes:
        """Keep some boxes."""
        return Boxes._make(column[chosen] for column in self)


class Relaxed(NamedTuple):
    """A bound on each box's cost, and the dispatch that has it.

    Where it is ``settled``, pinning the renewables near their most would give the same bound.
    """

    cost_eur: Floats
    outputs_mw: Floats  # the online assets group by group, with the renewables in the last place
    renewables_mw: Floats
    settled: Bools


class BoxPricer:
    """Some patterns in some periods. Its columns are the groups, and last the renewables."""

    def __init__(self, problem: Problem, grid: Grid, periods: Ints, counts: Ints) -> None:
        self.problem = problem
        self.periods = periods
        self.has_plant = has_plant(problem.island)
        # The renewables stand in for the plant. With no plant, their column has no outage.
        groups = len(grid.groups) - self.has_plant
        self.assets = np.array([*grid.leaders[:groups], problem.shape[1] - 1])
        self.counts = np.column_stack([counts[:, :groups], np.ones(len(counts), dtype=np.int64)])
        self.battery = np.flatnonzero(np.isin(self.assets[:-1], cycling_batteries(problem)))
        self.open_columns = dict.fromkeys(self.battery.tolist(), Shift.OUTPUT)
        self.open_columns[groups] = Shift.RENEWABLES
        online = online_of(grid.groups, counts)
        self.trips = self.counts > 0
        self.trips[:, -1] = online[:, -1] & self.has_plant

        outages = OpenOutages(problem, periods, online)
        features = problem.estimator.features if problem.estimator else ()
        self.features = self._stacked([FEATURES[name](outages) for name in features])
        self.deficit = self._stacked([deficit_mw(outages)])
        self.rates = self._rates()
        # Then a box's bound takes many times the work, and is looser.
        self.is_rough = not is_monotone(self.rates)
        self.ranges = Ranges(outages, periods, reach_mw(problem, grid), self.assets, self.counts)
        self.possible = _keeps_duties(problem, grid, periods, counts) & self.ranges.possible

    def _stacked(self, planes: list[Plane]) -> Plane:
        """Join planes into one of shape (cases, columns, planes)."""
        shape = len(self.periods), self.problem.shape[1]

        def joined(name: str, *tail: int) -> Floats:
            whole = np.empty((len(self.periods), len(self.assets), len(planes), *tail))
            for place, plane in enumerate(planes):
                part = np.broadcast_to(getattr(plane, name), (*shape, *tail))
                whole[:, :, place] = part[:, self.assets]
            return whole

        return Plane(joined("origin"), joined("per_lost"), joined("per_shift", len(Shift)))

    def _rates(self) -> Span:
        """Bound the slope of each column's estimate in each shift."""
        shape = len(self.assets), len(Shift)
        per_shift = self.features.per_shift
        estimator = self.problem.estimator
        if estimator is None or not per_shift.any():
            return Span(np.zeros(shape), np.zeros(shape))
        if (per_shift != per_shift[0]).any():
            return Span(np.full(shape, -np.inf), np.full(shape, np.inf))
        directions = per_shift[0].transpose(0, 2, 1).copy()
        for column, shift in self.open_columns.items():
            directions[column, shift] = 0.0
        least, most = slopes(estimator.rule, directions.reshape(-1, len(estimator.features)))
        return Span(least.clip(max=0.0).reshape(shape), most.clip(min=0.0).reshape(shape))

    def boxes(self, cases: Ints, output_mw: Span, ceiling_mw: Span, floor_mw: Floats) -> Boxes:
        """Leave the renewables as free as the load, the RoCoF limit and the reserves do.

        Each of ``cases``, a row of this pricer, gets one box. The other arguments limit the battery
        in it.
        """
        output_mw = self.ranges.battery_mw(cases, output_mw)
        used_mw = self.ranges.renewables_mw(cases, output_mw, Span(floor_mw, ceiling_mw.most))
        return Boxes(
            case=cases,
            least_mw=np.column_stack([used_mw.least, output_mw.least, ceiling_mw.least]),
            most_mw=np.column_stack([used_mw.most, output_mw.most, ceiling_mw.most]),
            floor_mw=floor_mw,
        )

    def relax(self, boxes: Boxes, energy_eur_mwh: Floats | None = None) -> Relaxed:
        """Bound each box's cost. By period, a multiplier may credit the energy that is stored."""
        count = len(boxes.case)
        result = Relaxed(
            cost_eur=np.full(count, np.inf),
            outputs_mw=np.zeros((count, self.problem.shape[1] + 1)),
            renewables_mw=np.zeros(count),
            settled=np.ones(count, dtype=bool),
        )
        empty = (boxes.least_mw > boxes.most_mw + _SLACK_MW).any(axis=1)
        wanted = self.possible[boxes.case] & ~empty
        multipliers = np.zeros(count)
        if energy_eur_mwh is not None:
            multipliers = energy_eur_mwh[self.periods[boxes.case]]
        # Points are dispatched apart, because one wide box makes all estimates bounds.
        is_point = (boxes.width_mw == 0).all(axis=1)
        for multiplier in np.unique(multipliers[wanted]):
            for kind in (is_point, ~is_point):
                chosen = np.flatnonzero(wanted & kind & (multipliers == multiplier))
                if len(chosen):
                    part = self._dispatch(boxes.take(chosen), multiplier)
                    for column, values in zip(result, part, strict=True):
                        column[chosen] = values
        return result

    def _dispatch(self, boxes: Boxes, energy_eur_mwh: float) -> Relaxed:
        problem = self.problem
        counts = self.counts[boxes.case]
        width_mw = boxes.width_mw
        rows, columns = np.nonzero(counts)
        outages, deficit_mw = self._outages(boxes, width_mw, rows, columns)
        settled = np.ones(len(counts), dtype=bool)
        if problem.estimator is None:
            zeros = np.zeros(len(rows))
            estimates = Estimates(np.arange(len(rows) + 1), *outages.output_mw, zeros, zeros, zeros)
        else:
            estimates, at_most_renewables = envelopes(problem.estimator, outages)
            settled[rows[~at_most_renewables]] = False
            # Renewables with no plant online have no outage, whatever the estimator says of one.
            trips = np.repeat(self.trips[boxes.case[rows], columns], np.diff(estimates.offsets))
            estimates = estimates._replace(
                slope=estimates.slope * trips, intercept_mw=estimates.intercept_mw * trips
            )
        demand_mw = self.ranges.demand_mw[boxes.case]
        costs = self._costs(energy_eur_mwh)
        found = dispatch(counts, estimates, costs, demand_mw, demand_mw, problem.shape[1] + 1)
        if Rule.OUTAGE_RESERVE in problem.rules and not problem.corrective:
            found.cost_eur[rows[deficit_mw > _SLACK_MW]] = np.inf

        used_mw = found.outputs_mw[np.arange(len(counts)), counts.sum(axis=1) - 1]
        # Within the battery's own range, the renewables merely make room for it.
        near_mw = boxes.most_mw[:, Shift.RENEWABLES] - width_mw[:, Shift.OUTPUT] - _SLACK_MW
        settled &= used_mw >= near_mw
        settled |= width_mw[:, Shift.RENEWABLES] <= width_mw[:, Shift.OUTPUT] * (1 + 1e-6)
        return Relaxed(found.cost_eur, found.outputs_mw, used_mw, settled)

    def _outages(
        self, boxes: Boxes, width_mw: Floats, rows: Ints, columns: Ints
    ) -> tuple[Outages, Floats]:
        """List the outage of each online column; also return its least deficit in the box.

        ``rows`` and ``columns`` pair each of the ``boxes`` with its online columns.
        """
        cells = boxes.case[rows], columns
        corner_mw = boxes.least_mw[rows]
        width_mw = width_mw[rows]
        trips = self.trips[cells]
        low_mw = self.ranges.low_mw[cells]
        high_mw = self.ranges.high_mw(boxes.case, boxes.least_mw[:, Shift.OUTPUT])[rows, columns]
        high_mw = np.maximum(low_mw, high_mw)
        deficit = _picked(self.deficit, cells)
        features = _picked(self.features, cells)
        need_per_shift = deficit.per_shift[:, 0]
        for column, shift in self.open_columns.items():
            own = np.flatnonzero(columns == column)
            low_mw[own] = corner_mw[own, shift]
            high_mw[own] = low_mw[own] + width_mw[own, shift]
            # What is lost for each MW of the column's output.
            if shift is Shift.RENEWABLES:
                loses = self.ranges.plant_share[cells[0][own]]
            else:
                loses = (low_mw[own] >= 0) / self.problem.machines[self.assets[column]]
            need_per_shift[own, shift] += deficit.per_lost[own, 0] * loses
            # The column's output is that shift, so its own estimate follows it exactly.
            features.per_lost[own] *= loses[:, None]
            features.per_lost[own] += features.per_shift[own, :, shift]
            features.per_shift[own, :, shift] = 0.0

        need_mw = deficit.origin[:, 0] + np.einsum("os,os->o", need_per_shift, corner_mw)
        need_mw[~trips] = _NO_NEED_MW
        least_deficit_mw = need_mw + np.einsum("os,os->o", need_per_shift.clip(max=0.0), width_mw)
        if not (self.problem.corrective and Rule.OUTAGE_RESERVE in self.problem.rules):
            # A preventive score must reach 0, which any estimate does.
            need_mw = np.where(trips, 0.0, _NO_NEED_MW)
            need_per_shift = np.zeros(need_per_shift.shape)
        outages = Outages(
            output_mw=Span(low_mw, high_mw),
            origin=features.origin + np.einsum("ofs,os->of", features.per_shift, corner_mw),
            direction=features.per_lost,
            per_shift=features.per_shift,
            width_mw=width_mw,
            need_mw=need_mw,
            need_per_shift=need_per_shift,
            rates=Span(self.rates.least[columns], self.rates.most[columns]),
        )
        return outages, least_deficit_mw

    def _costs(self, energy_eur_mwh: float) -> Costs:
        """Return each column's curve. One more knot lets the battery's bend at 0."""
        problem = self.problem
        knots_mw, values_eur = (curve[self.assets] for curve in problem.curves)
        knots_mw = np.column_stack([knots_mw, 2 * knots_mw[:, -1] - knots_mw[:, -2]])
        values_eur = np.column_stack([values_eur, 2 * values_eur[:, -1] - values_eur[:, -2]])
        spread = np.linspace(0, 1, knots_mw.shape[1])
        knots_mw[-1] = spread * (problem.renewables_mw.most.max() + 1.0)
        values_eur[-1] = 0.0
        for column in self.battery:
            battery = problem.island.batteries[self.assets[column] - problem.unit_count]
            knots_mw[column] = np.r_[-battery.charge_mw - 1.0, knots_mw[column, :-1]]
            efficiency = battery.one_way_efficiency
            drawn_mw = np.maximum(knots_mw[column] / efficiency, knots_mw[column] * efficiency)
            wear_eur_h = battery.wear_eur_mwh * knots_mw[column].clip(min=0.0)
            values_eur[column] = (energy_eur_mwh * drawn_mw + wear_eur_h) * problem.day.step_h
        return Costs(knots_mw, values_eur, problem.shed_eur_mw[self.assets])


def _picked(plane: Plane, cells: Any) -> Plane:
    return Plane(plane.origin[cells], plane.per_lost[cells], plane.per_shift[cells])


def _keeps_duties(problem: Problem, grid: Grid, periods: Ints, counts: Ints) -> Bools:
    """Tell which patterns keep the maintenance plan and the rules on the commitment alone."""
    sizes = np.array([len(group) for group in grid.groups])
    least = problem.timetable.must_run[:, grid.leaders] * sizes
    most = problem.timetable.available[:, grid.leaders] * sizes
    keeps = ((least[periods] <= counts) & (counts <= most[periods])).all(axis=1)
    for duty in duties(problem):
        keeps &= counts @ duty.weights[grid.leaders] >= duty.least[periods] - _SLACK_MW
    return np.asarray(keeps)
