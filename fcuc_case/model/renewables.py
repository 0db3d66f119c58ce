"""The renewables that are used, and the largest plant among them."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from fcuc_case.model.parts import AssetTerms, Contribution, by_period
from fcuc_case.model.problem import Problem
from fcuc_case.system.island import PLANT, has_plant


def add_renewables(model: Any, problem: Problem) -> Contribution:
    """Add ``renewables_mw``, which is all that is available unless it may be curtailed."""
    least_mw = by_period(problem.renewables_mw.least)
    most_mw = by_period(problem.renewables_mw.most)
    model.renewables_mw = pyo.Var(model.periods, bounds=lambda _, t: (least_mw[t], most_mw[t]))
    return _add_largest_plant(model, problem) if has_plant(problem.island) else Contribution()


def _add_largest_plant(model: Any, problem: Problem) -> Contribution:
    """``plant = share * renewables``: all plants are curtailed alike, so it stays the largest."""
    share = by_period(problem.plant_share)
    most_mw = by_period(problem.output_mw.most[:, -1])
    model.plant_mw = pyo.Var(model.periods, bounds=lambda _, t: (0, most_mw[t]))
    model.plant_online = pyo.Var(model.periods, bounds=lambda _, t: (int(share[t] > 0),) * 2)

    @model.Constraint(model.periods)
    def largest_plant(model: Any, t: int) -> Any:
        return model.plant_mw[t] == share[t] * model.renewables_mw[t]

    # Its supply is part of `renewables_mw`, and it has no headroom.
    assets = {
        (t, PLANT): AssetTerms(online=model.plant_online[t], output_mw=output, lost_mw=output)
        for t, output in model.plant_mw.items()
    }
    return Contribution(assets)
