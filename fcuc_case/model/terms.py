"""Outages in the model's variables, with the rows that make their quantities linear."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.outage import OfPattern, withstood_mw
from fcuc_case.errors import InputError
from fcuc_case.model.bounds import Interval, OutageBounds
from fcuc_case.model.parts import AssetTerms, Expression, dot
from fcuc_case.model.problem import Problem
from fcuc_case.system import fleet
from fcuc_case.system.assets import kind_of
from fcuc_case.system.island import Island

# Patterns times periods that a lookup may list. Each is a binary, and La Palma's day has 12,000.
MOST_LOOKED_UP = 600_000


class Terms:
    """The assets' terms, as ``assets[period][asset]`` counted from 0, and their outages."""

    def __init__(self, model: Any, bounds: OutageBounds, assets: list[list[AssetTerms]]) -> None:
        self.model = model
        self.problem: Problem = bounds.problem
        self.bounds = bounds
        self.assets = assets
        island = self.problem.island
        self.machines_withstand_mw = withstood_mw(island) * ~fleet.is_converter(island)
        self._sums: dict[bytes, Interval] = {}
        self._patterns: dict[int, _Patterns] = {}

    def outage(self, period: int, asset: int) -> OutageTerms:
        """Return the loss of one asset in one period."""
        return OutageTerms(self, period, asset)

    def sum_bounds(self, per_asset: Floats) -> Interval:
        """Bound a sum over the survivors, once for all outages."""
        key = per_asset.tobytes()
        if key not in self._sums:
            self._sums[key] = self.bounds.surviving(per_asset)
        return self._sums[key]

    def block(self, family: str, *index: Any) -> Any:
        """Return a new block for auxiliary rows, named ``family[index]``."""
        name = family
        # Two features may need the same family for one outage.
        while self.model.component(name) is not None and index in self.model.component(name):
            name += "_again"
        if self.model.component(name) is None:
            self.model.add_component(name, pyo.Block(pyo.Any))
        return self.model.component(name)[index]

    def patterns(self, period: int) -> _Patterns:
        """Return the binaries that tell which pattern a period has."""
        if period not in self._patterns:
            self._patterns[period] = _Patterns(self, period)
        return self._patterns[period]


@dataclass(frozen=True)
class OutageTerms:
    """One outage as an `Outage` of linear expressions."""

    terms: Terms
    period: int
    asset: int

    @property
    def island(self) -> Island:
        """The island."""
        return self.terms.problem.island

    @property
    def demand_mw(self) -> float:
        """The load."""
        return self.terms.problem.day.demand_mw[self.period]

    @property
    def tripped(self) -> AssetTerms:
        """The terms of the asset that trips."""
        return self.terms.assets[self.period][self.asset]

    @property
    def lost_mw(self) -> Expression:
        """What the asset supplied."""
        return self.tripped.lost_mw

    @property
    def headroom_mw(self) -> Expression:
        """The survivors' ceilings less their supply, which the balance gives."""
        all_supply_mw = self.demand_mw - self.terms.model.renewables_mw[self.period + 1]
        tripped_mw = self.tripped.supply_mw / float(self.terms.problem.machines[self.asset])
        return self.total("ceiling_mw") - (all_supply_mw - tripped_mw)

    @property
    def storage_headroom_mw(self) -> Expression:
        """The surviving batteries' ceilings less their supply."""
        shares = self._shares * fleet.by_asset(self.island, batteries=1.0)
        assets = self.terms.assets[self.period]
        return dot(shares.tolist(), (asset.ceiling_mw - asset.supply_mw for asset in assets))

    def total(self, term: str) -> Expression:
        """Sum one of the `AssetTerms` over the survivors."""
        assets = self.terms.assets[self.period]
        return dot(self._shares.tolist(), (getattr(asset, term) for asset in assets))

    def own(self, per_asset: Floats) -> float:
        """Pick the constant of the asset that trips."""
        return float(per_asset[self.asset])

    def surviving(self, per_asset: Floats) -> Expression:
        """Sum over the survivors."""
        assets = self.terms.assets[self.period]
        return dot((self._shares * per_asset).tolist(), (asset.online for asset in assets))

    def lost_over(self, per_asset: Floats, most: float) -> Expression:
        """Equations (8)-(9): a variable with ``value * sum = lost``.

        Each ``product`` is the value times a survivor's binary, by three rows.
        """
        cell = self.period, self.asset
        sums = self.terms.sum_bounds(per_asset)
        light = float(sums.least[cell])
        heavy = float(sums.most[cell])
        largest_mw = float(self.terms.bounds.lost_mw.most[cell])
        top = min(largest_mw / light, most) if light else most
        names = self.terms.problem.names
        left = self._shares * per_asset
        weights = {names[k]: float(left[k]) for k in np.flatnonzero(left)}
        online = {names[k]: asset.online for k, asset in enumerate(self.terms.assets[self.period])}

        block = self.terms.block("quotient", self.period + 1, names[self.asset])
        block.ratio = ratio = pyo.Var(bounds=(0, top))
        block.product = product = pyo.Var(list(weights), bounds=(0, top))
        lost = self.lost_mw
        block.definition = pyo.Constraint(expr=dot(weights.values(), product.values()) == lost)
        block.only_online = pyo.Constraint(expr=ratio <= top * self.tripped.online)
        block.products = pyo.ConstraintList()
        for name in weights:
            block.products.add(product[name] <= top * online[name])
            block.products.add(product[name] <= ratio)
            block.products.add(product[name] >= ratio - top * (1 - online[name]))
        # McCormick's envelope of the whole product, which the single products do not imply.
        total = self.surviving(per_asset)
        block.envelope = pyo.ConstraintList()
        block.envelope.add(lost >= light * ratio)
        block.envelope.add(lost <= heavy * ratio)
        block.envelope.add(lost >= heavy * ratio + top * (total - heavy))
        block.envelope.add(lost <= light * ratio + top * (total - light))
        return ratio

    def by_pattern(self, function: OfPattern, most: Expression) -> Expression:
        """Look the value up for the period's pattern."""
        return self.terms.patterns(self.period).lookup(function, self.asset)

    @property
    def _shares(self) -> Floats:
        """The share of each asset that survives."""
        machines = self.terms.problem.machines
        shares = np.ones(len(machines))
        shares[self.asset] -= 1 / machines[self.asset]
        return shares


class _Patterns:
    """A binary for each count of like units online that can carry one period's load."""

    def __init__(self, terms: Terms, period: int) -> None:
        problem = self.problem = terms.problem
        self.period = period
        self.groups = like_units(problem)
        sizes = [len(group) + 1 for group in self.groups]
        counts = np.indices(sizes, dtype=np.int16).reshape(len(sizes), -1).T
        online = np.tile(problem.timetable.available[period], (len(counts), 1))
        for column, group in zip(counts.T, self.groups, strict=True):
            online[:, group] = np.arange(len(group)) < column[:, None]

        units = slice(problem.unit_count)
        batteries = period, fleet.battery_columns(problem.island)
        least_mw = online[:, units] @ problem.island.column("p_min_mw")
        least_mw += problem.output_mw.least[batteries].sum()
        most_mw = online[:, units] @ problem.island.column("p_max_mw")
        most_mw += problem.output_mw.most[batteries].sum()
        fits = least_mw <= problem.supply_mw.most[period] + 1e-6
        fits &= most_mw >= problem.supply_mw.least[period] - 1e-6
        # With no pattern at all, any one stands in, and the balance shows the infeasibility.
        fits[0] |= not fits.any()
        self.online = online[fits]
        self.values: dict[OfPattern, Floats] = {}

        block = terms.block("pattern", period + 1)
        block.pick = pyo.Var(range(len(self.online)), domain=pyo.Binary)
        self.picks = list(block.pick.values())
        block.one = pyo.Constraint(expr=pyo.quicksum(self.picks) == 1)
        block.counts = pyo.ConstraintList()
        for column, group in zip(counts[fits].T, self.groups, strict=True):
            running = pyo.quicksum(terms.assets[period][k].online for k in group)
            block.counts.add(dot(column, self.picks) == running)

    def lookup(self, function: OfPattern, asset: int) -> Expression:
        """Return a function's value for an asset's outage, if that asset is online."""
        if function not in self.values:
            demand_mw = np.full(len(self.online), self.problem.demand_mw[self.period])
            self.values[function] = function(self.problem.island, self.online, demand_mw)
        # The first of like units is online whenever any is, and stands for each of them.
        leader = next((group[0] for group in self.groups if asset in group), asset)
        return dot(self.values[function][:, leader], self.picks)


def like_units(problem: Problem) -> list[list[int]]:
    """Group the units that differ in name alone. Refuse a fleet with too many patterns to list."""
    groups: dict[object, list[int]] = {}
    for k, unit in enumerate(problem.island.units):
        groups.setdefault(kind_of(unit), []).append(k)
    count = math.prod(len(group) + 1 for group in groups.values())
    if count * problem.shape[0] > MOST_LOOKED_UP:
        raise InputError(
            f"A MILP can only look critical_mw up by pattern, and this fleet's {count:,} patterns "
            "are too many. Use an estimator without that feature, such as tobit-state."
        )
    return list(groups.values())
