"""The exact cost of a period under a pattern."""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np

import cl_toolkit as cl
from fcuc_case.arrays import Floats, Ints
from fcuc_case.dynamics.outage import deficit_mw
from fcuc_case.learning.features import FEATURES
from fcuc_case.model.problem import Problem, Rule, Span
from fcuc_case.solving.patterns.boxes import BoxPricer
from fcuc_case.solving.patterns.curtailing import price
from fcuc_case.solving.patterns.dispatch import Costs, Dispatched, Estimates, dispatch
from fcuc_case.solving.patterns.envelopes import traced
from fcuc_case.solving.patterns.grid import Grid, online_of
from fcuc_case.solving.patterns.lines import Line, PatternOutages
from fcuc_case.solving.patterns.ramps import reach_mw

# Splits of the renewables' range. Those patterns that they leave open go to a MILP each.
_ROUNDS = 3
# A range of totals under this is rounding.
_SLACK_MW = 1e-8


class Priced(NamedTuple):
    """A bound on each pattern's cost, its cost at the least total, and the outputs at that.

    The two costs differ only where curtailing more than needed might pay.
    """

    lower_eur: Floats
    upper_eur: Floats
    outputs_mw: Floats


def price_on_lines(problem: Problem, grid: Grid, periods: Ints, counts: Ints) -> Priced:
    """Price patterns through the estimator's restriction to each asset's own output."""
    outages = PatternOutages(problem, periods, online_of(grid.groups, counts))
    total = outages.total_range
    estimates = estimates_of(outages, grid, counts)
    costs = costs_of(problem, grid)

    def up_to(most_mw: Floats) -> Dispatched:
        return dispatch(counts, estimates, costs, total.least, most_mw, problem.shape[1])

    upper_eur, outputs_mw = up_to(total.least)
    upper_eur[total.least > total.most + _SLACK_MW] = np.inf
    may_rise = total.most > total.least + _SLACK_MW
    if problem.estimator is None or not may_rise.any():
        lower_eur = upper_eur
    elif "headroom_mw" in problem.estimator_reads:
        # The estimate moves with the total, so these lines say nothing of a larger one.
        lower_eur = upper_eur.copy()
        lower_eur[may_rise] = _curtailing_eur(problem, grid, periods[may_rise], counts[may_rise])
    else:
        # A larger total only raises the need, so keeping the need is a relaxation.
        lower_eur = np.where(may_rise, up_to(np.maximum(*total)).cost_eur, upper_eur)
    return Priced(lower_eur, upper_eur, outputs_mw)


def _curtailing_eur(problem: Problem, grid: Grid, periods: Ints, counts: Ints) -> Floats:
    """Bound each pattern's cost over all that may be curtailed."""
    pricer = BoxPricer(problem, grid, periods, counts)
    idle_mw = np.zeros(len(periods))
    idle = Span(idle_mw, idle_mw)
    boxes = pricer.boxes(np.arange(len(periods)), idle, idle, idle_mw)
    return price(pricer, boxes, _ROUNDS).lower_eur


def costs_of(problem: Problem, grid: Grid) -> Costs:
    """Return each group's cost curve, and the price of its estimate."""
    return Costs(
        knots_mw=problem.curves.knots_mw[grid.leaders],
        values_eur=problem.curves.values_eur[grid.leaders],
        shed_eur_mw=problem.shed_eur_mw[grid.leaders],
    )


def estimates_of(outages: PatternOutages, grid: Grid, counts: Ints) -> Estimates:
    """Restrict the estimator to the outage of each online group, at the least total."""
    problem = outages.problem
    rows, groups = np.nonzero(counts)
    cells = rows, np.array(grid.leaders, dtype=int)[groups]
    total_mw = outages.total_range.least[:, None]

    def picked(values: Any) -> Floats:
        return np.broadcast_to(values, outages.online.shape)[cells]

    def at_no_loss(line: Line) -> Floats:
        return picked(line.origin + line.per_total * total_mw)

    outputs = outages.output_range(reach_mw(problem, grid))
    low_mw = picked(outputs.least)
    high_mw = picked(outputs.most)
    zeros = np.zeros(len(rows))
    estimator = problem.estimator
    if estimator is None:
        return Estimates(np.arange(len(rows) + 1), low_mw, high_mw, zeros, zeros, zeros)
    lines = [FEATURES[name](outages) for name in estimator.features]
    origin = np.column_stack([at_no_loss(line) for line in lines])
    direction = np.column_stack([picked(line.per_lost) for line in lines])
    pieces = cl.restrict(estimator.rule, origin, direction, low_mw, high_mw)
    # A preventive score must reach 0, which any estimate does.
    covers_deficit = problem.corrective and Rule.OUTAGE_RESERVE in problem.rules
    return traced(pieces, at_no_loss(deficit_mw(outages)) if covers_deficit else zeros)


def price_by_milp(problem: Problem, grid: Grid, period: int, counts: Ints) -> tuple[float, Floats]:
    """Price one pattern with the total free; return the cost and the outputs, group by group."""
    estimator = problem.estimator
    assert estimator is not None
    outages = PatternOutages(problem, np.array([period]), online_of(grid.groups, counts[None]))
    assets = [k for group in grid.groups for k in group if outages.online[0, k]]
    ranges = outages.output_range(reach_mw(problem, grid))

    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    total = model.addVariable(outages.total_range.least[0], outages.total_range.most[0])
    outputs = {k: model.addVariable(ranges.least[0, k], ranges.most[0, k]) for k in assets}
    model.addConstr(sum(outputs.values()) == total)

    def expression(line: Line, k: int) -> Any:
        origin, per_lost, per_total = (
            float(np.broadcast_to(part, outages.online.shape)[0, k]) for part in vars(line).values()
        )
        return per_lost * outputs[k] + per_total * total + origin

    lines = [FEATURES[name](outages) for name in estimator.features]
    inputs = [[expression(line, k) for line in lines] for k in assets]
    estimates = cl.embed(model, estimator.rule, inputs).output[:, 0]
    for k, estimate in zip(assets, estimates, strict=True):
        knots_mw = problem.curves.knots_mw[k]
        values_eur = problem.curves.values_eur[k]
        slopes = np.diff(values_eur) / np.diff(knots_mw)
        cost = model.addVariable(obj=1.0)
        for knot_mw, value_eur, slope in zip(knots_mw, values_eur, slopes, strict=False):
            running = slope * (outputs[k] - knot_mw) + value_eur
            model.addConstr(cost >= running + problem.shed_eur_mw[k] * estimate)
        if not problem.corrective:
            model.addConstr(estimate >= 0)
        if Rule.OUTAGE_RESERVE in problem.rules:
            shed = estimate if problem.corrective else 0.0
            model.addConstr(expression(deficit_mw(outages), k) <= shed)
    model.run()
    outputs_mw = np.zeros(problem.shape[1])
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return np.inf, outputs_mw
    outputs_mw[: len(assets)] = model.vals(list(outputs.values()))
    return model.getObjectiveValue(), outputs_mw
