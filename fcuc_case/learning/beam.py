"""The cheapest outputs of the units, on a grid, for one situation and one thermal total.

A dynamic program bounds the cost of completing any partial point. A beam search guided by that
bound then builds the cheapest points unit by unit, and never walks the full product.

The rules of `fcuc_case.dynamics.outage` need whole points. To prune partial ones, each is put as
a need: the sum over all online assets must cover the largest of an asset's own part plus its loss.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.outage import inertial_rise_mw, withstood_mw
from fcuc_case.learning.situations import Situation
from fcuc_case.system.assets import kind_of
from fcuc_case.system.costs import cost_knots
from fcuc_case.system.fleet import by_asset, inertia_mws, machines
from fcuc_case.system.island import Island

CELLS_A_STEP = 10
HEADROOM_CELLS = 40

_MOST_BEAM_CELLS = 1_500_000
_ROUNDING = 1e-9


class _Tally(NamedTuple):
    """What some assets cost, hold and need: a value for each option or partial point."""

    cost_eur: Floats
    units: Floats
    headroom_mw: Floats
    headroom_needed_mw: Floats
    withstood_mw: Floats
    withstood_needed_mw: Floats

    def take(self, rows: Ints) -> _Tally:
        return _Tally(*(values[rows] for values in self))

    def join(self, other: _Tally) -> _Tally:
        return _Tally(
            cost_eur=self.cost_eur + other.cost_eur,
            units=self.units + other.units,
            headroom_mw=self.headroom_mw + other.headroom_mw,
            headroom_needed_mw=np.maximum(self.headroom_needed_mw, other.headroom_needed_mw),
            withstood_mw=self.withstood_mw + other.withstood_mw,
            withstood_needed_mw=np.maximum(self.withstood_needed_mw, other.withstood_needed_mw),
        )


@dataclass(frozen=True, eq=False)
class _Stage:
    """One unit's options, and what the units after it can still bring."""

    unit: int
    twin: bool  # identical to the unit before, so it never runs higher
    online: Bools
    output_mw: Floats
    cells: Ints
    tally: _Tally
    units_after: int
    withstood_after_mw: float
    rest_eur: Floats  # the least cost, by cells left to fill and headroom still needed


@dataclass(frozen=True, eq=False)
class Search:
    """The stages of a situation, and the tally of its batteries and plant."""

    stages: list[_Stage]
    start: _Tally
    headroom_cell_mw: float
    least_units: int
    assets: int


def prepare(
    island: Island, situation: Situation, step_mw: float, shortfall: float, top_level: int
) -> Search:
    """List each available unit's options, and bound the cost of all those after it."""
    cells = (top_level + 1) * CELLS_A_STEP
    cell_mw = float(island.column("p_max_mw").max()) / HEADROOM_CELLS
    withstood = withstood_mw(island)
    knots, costs = cost_knots(island)
    kinds = [
        (kind_of(unit), situation.ceiling_mw[k], situation.must_run[k])
        for k, unit in enumerate(island.units)
    ]
    order = [k for k in range(len(kinds)) if situation.available[k]]
    order.sort(key=lambda k: (-island.units[k].p_max_mw, kinds.index(kinds[k])))
    rest_eur = np.full((cells, HEADROOM_CELLS + 1), np.inf)
    rest_eur[:CELLS_A_STEP, 0] = 0.0
    stages = []
    for place, k in reversed(list(enumerate(order))):
        top_mw = situation.ceiling_mw[k]
        end_mw = min(top_mw - _ROUNDING, cells * step_mw)
        grid_mw = np.arange(island.units[k].p_min_mw, end_mw, step_mw)[: top_level + 1]
        off = [] if situation.must_run[k] else [0.0]
        output_mw = np.r_[off, grid_mw, top_mw]
        online = np.arange(len(output_mw)) >= len(off)
        room_mw = online * (top_mw - output_mw) * (island.units[k].gain_pu > 0)
        stage = _Stage(
            unit=k,
            twin=place > 0 and kinds[order[place - 1]] == kinds[k],
            online=online,
            output_mw=output_mw,
            cells=np.rint(output_mw / step_mw * CELLS_A_STEP).astype(np.int64),
            tally=_Tally(
                cost_eur=online * np.interp(output_mw, knots[k], costs[k]),
                units=online.astype(float),
                headroom_mw=room_mw,
                headroom_needed_mw=room_mw + (1 - shortfall) * output_mw,
                withstood_mw=online * withstood[k],
                withstood_needed_mw=online * (withstood[k] + output_mw),
            ),
            units_after=len(order) - place - 1,
            withstood_after_mw=float(withstood[order[place + 1 :]].sum()),
            rest_eur=rest_eur,
        )
        stages.append(stage)
        rest_eur = _rest_before(stage, cell_mw)
    return Search(
        stages=stages[::-1],
        start=_without_units(island, situation, shortfall),
        headroom_cell_mw=cell_mw,
        least_units=island.settings.min_units_online,
        assets=len(withstood),
    )


def cheapest(search: Search, level: int, count: int) -> tuple[Bools, Floats]:
    """Return the units' commitment and output at a level's cheapest points, as (points, assets).

    The beam widens until nothing that it dropped could be among them.
    """
    most_options = max((len(stage.cells) for stage in search.stages), default=1)
    widest = max(_MOST_BEAM_CELLS // most_options, 6 * count)
    width = 2 * count
    while True:
        choices, costs_eur, dropped_eur = _beam(search, level, width)
        if (costs_eur <= dropped_eur).sum() >= count or np.isinf(dropped_eur) or width >= widest:
            break
        width = min(3 * width, widest)
    choices = choices[np.argsort(costs_eur, kind="stable")[:count]]
    online = np.zeros((len(choices), search.assets), dtype=bool)
    dispatch_mw = np.zeros(online.shape)
    for stage, choice in zip(search.stages, choices.T, strict=True):
        online[:, stage.unit] = stage.online[choice]
        dispatch_mw[:, stage.unit] = stage.output_mw[choice]
    return online, dispatch_mw


def _without_units(island: Island, situation: Situation, shortfall: float) -> _Tally:
    runs = situation.available * by_asset(island, batteries=1.0, plant=1.0)
    lost_mw = np.maximum(situation.output_mw, 0.0)
    room_mw = runs * (situation.ceiling_mw - situation.output_mw)
    withstood = runs * inertial_rise_mw(island, situation.output_mw, situation.peak_mw)
    parts = machines(island)
    mw_per_mws = withstood_mw(island).sum() / inertia_mws(island).sum()
    # Virtual inertia counts in full towards the least inertia, whatever its converter can give.
    withheld_mw = (runs * withstood_mw(island) - withstood).sum()
    least_mw = island.settings.min_inertia_mws * mw_per_mws - withheld_mw
    return _Tally(
        cost_eur=np.zeros(1),
        units=np.zeros(1),
        headroom_mw=room_mw.sum(keepdims=True),
        headroom_needed_mw=((room_mw + (1 - shortfall) * lost_mw) / parts).max(keepdims=True),
        withstood_mw=withstood.sum(keepdims=True),
        withstood_needed_mw=((withstood + lost_mw) / parts).max(keepdims=True, initial=least_mw),
    )


def _rest_before(stage: _Stage, cell_mw: float) -> Floats:
    """Add one unit to the bound of those after it."""
    rest_eur = np.full(stage.rest_eur.shape, np.inf)
    needs = np.arange(HEADROOM_CELLS + 1)
    for option, width in enumerate(stage.cells):
        # Rounding the headroom up keeps the bound valid.
        room = int(np.ceil(stage.tally.headroom_mw[option] / cell_mw))
        after_eur = stage.rest_eur[: max(len(rest_eur) - width, 0), np.maximum(needs - room, 0)]
        np.minimum(rest_eur[width:], stage.tally.cost_eur[option] + after_eur, out=rest_eur[width:])
    return rest_eur


def _beam(search: Search, level: int, width: int) -> tuple[Ints, Floats, float]:
    """Return the options of the feasible points found, their costs and the least bound dropped."""
    choices = np.zeros((1, 0), dtype=np.int16)
    left = np.array([level * CELLS_A_STEP + CELLS_A_STEP // 2 - 1])
    tally = search.start
    dropped_eur = np.inf
    for stage in search.stages:
        allowed = left[:, None] >= stage.cells
        if stage.twin:
            allowed &= choices[:, -1:] >= np.arange(len(stage.cells))
        row, option = np.nonzero(allowed)
        left = left[row] - stage.cells[option]
        tally = tally.take(row).join(stage.tally.take(option))

        lacking_mw = tally.headroom_needed_mw - tally.headroom_mw - _ROUNDING
        lacking = np.ceil(lacking_mw / search.headroom_cell_mw).clip(0, HEADROOM_CELLS)
        bound_eur = tally.cost_eur + stage.rest_eur[left, lacking.astype(np.int64)]
        most_mw = tally.withstood_mw + stage.withstood_after_mw
        can_hold = most_mw >= tally.withstood_needed_mw - _ROUNDING
        can_hold &= tally.units + stage.units_after >= search.least_units
        keep = np.flatnonzero(np.isfinite(bound_eur) & can_hold)
        if len(keep) > width:
            order = keep[np.argpartition(bound_eur[keep], width)]
            dropped_eur = min(dropped_eur, bound_eur[order[width]])
            keep = np.sort(order[:width])
        choices = np.column_stack([choices[row[keep]], option[keep].astype(np.int16)])
        left = left[keep]
        tally = tally.take(keep)
    return choices, tally.cost_eur, dropped_eur
