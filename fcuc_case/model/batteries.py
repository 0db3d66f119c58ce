"""Batteries, flywheels and pumped plants: their energy, and the reserve that it sustains."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from fcuc_case.dynamics.outage import withstood_mw
from fcuc_case.model.parts import AssetTerms, Cell, Contribution, add_rows, by_cell
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.system import fleet
from fcuc_case.system.island import Battery

_Ranges = dict[Cell, list[float]]


def add_batteries(model: Any, problem: Problem) -> Contribution:
    """Add the storage."""
    batteries = {battery.name: battery for battery in problem.island.batteries}
    if not batteries:
        return Contribution()
    model.batteries = pyo.Set(initialize=list(batteries))
    cells = model.periods, model.batteries
    available = by_cell(problem.timetable.available.astype(int), problem.names)
    range_mw = _ranges_mw(problem)
    model.connected = pyo.Var(*cells, bounds=lambda _, *cell: (available[cell],) * 2)
    _add_flows(model, problem)
    _add_energy(model, problem, batteries)
    _add_ceiling(model, problem, batteries, range_mw)
    has_floor = bool(problem.rules & {Rule.SPINNING_DOWN, Rule.CHARGE_ROOM})
    if has_floor:
        _add_floor(model, problem, batteries, range_mw)
    rise_mw, fall_mw = _add_virtual_inertia(model, problem)

    assets = {}
    wear_eur = dict.fromkeys(model.periods, 0.0)
    for cell, output in model.storage_mw.items():
        battery = batteries[cell[1]]
        assets[cell] = AssetTerms(
            online=model.connected[cell],
            output_mw=output,
            lost_mw=model.discharge_mw[cell] / battery.machines,
            supply_mw=output,
            ceiling_mw=model.storage_ceiling_mw[cell],
            spinning_up_mw=model.storage_ceiling_mw[cell] - output,
            spinning_down_mw=output - model.storage_floor_mw[cell] if has_floor else 0.0,
            lost_charge_mw=model.charge_mw[cell] / battery.machines,
            virtual_rise_mw=rise_mw.get(cell, 0.0),
            virtual_fall_mw=fall_mw.get(cell, 0.0),
        )
        if battery.wear_eur_mwh:
            wear_eur[cell[0]] += (
                battery.wear_eur_mwh * problem.day.step_h * model.discharge_mw[cell]
            )
    return Contribution(assets, wear_eur)


def _ranges_mw(problem: Problem) -> _Ranges:
    """Return the most that each battery takes, as a negative output, and the most that it gives."""
    columns = fleet.battery_columns(problem.island)
    power_mw = (problem.timetable.p_max_mw * problem.timetable.available)[:, columns]
    charge_mw = fleet.derated_mw(problem.island, "charge_mw", power_mw)
    return by_cell(np.stack([-charge_mw, power_mw], axis=-1), problem.names[columns])


def _add_virtual_inertia(model: Any, problem: Problem) -> tuple[Any, Any]:
    """``rise <= min(RoCoF limit * virtual mass, peak - output)``, and its mirror, ``fall``.

    These are what a converter's inertia gives, and takes, when the frequency changes at the limit.
    More is always better, so ``<=`` is enough.
    """
    island = problem.island
    virtual_mw = withstood_mw(island) * fleet.is_converter(island) * problem.timetable.available
    most_mw = {cell: mw for cell, mw in by_cell(virtual_mw, problem.names).items() if mw > 0}
    if not most_mw or Rule.ROCOF not in problem.rules:
        return {}, {}
    peak_mw = by_cell(problem.peak_mw, problem.names)
    intake_mw = by_cell(problem.peak_mw * fleet.intake_ratio(island), problem.names)
    model.virtual_rise_mw = pyo.Var(list(most_mw), bounds=lambda _, *cell: (0, most_mw[cell]))
    model.virtual_fall_mw = pyo.Var(list(most_mw), bounds=lambda _, *cell: (0, most_mw[cell]))

    @model.Constraint(list(most_mw))
    def converter_peak(model: Any, *cell: Any) -> Any:
        return model.storage_mw[cell] + model.virtual_rise_mw[cell] <= peak_mw[cell]

    @model.Constraint(list(most_mw))
    def converter_intake(model: Any, *cell: Any) -> Any:
        return model.virtual_fall_mw[cell] - model.storage_mw[cell] <= intake_mw[cell]

    return dict(model.virtual_rise_mw.items()), dict(model.virtual_fall_mw.items())


def _add_flows(model: Any, problem: Problem) -> None:
    """``storage = discharge - charge``, and never both at once."""
    cells = model.periods, model.batteries
    most_mw = by_cell(problem.output_mw.most, problem.names)
    intake_mw = by_cell(-problem.output_mw.least, problem.names)
    model.charge_mw = pyo.Var(*cells, bounds=lambda _, *cell: (0, intake_mw[cell]))
    model.discharge_mw = pyo.Var(*cells, bounds=lambda _, *cell: (0, most_mw[cell]))
    model.storage_mw = pyo.Var(*cells, bounds=lambda _, *cell: (-intake_mw[cell], most_mw[cell]))
    model.charging = pyo.Var(*cells, domain=pyo.Binary)

    @model.Constraint(*cells)
    def storage_flow(model: Any, *cell: Any) -> Any:
        return model.storage_mw[cell] == model.discharge_mw[cell] - model.charge_mw[cell]

    @model.Constraint(*cells)
    def charge_limit(model: Any, *cell: Any) -> Any:
        return model.charge_mw[cell] <= intake_mw[cell] * model.charging[cell]

    @model.Constraint(*cells)
    def discharge_limit(model: Any, *cell: Any) -> Any:
        return model.discharge_mw[cell] <= most_mw[cell] * (1 - model.charging[cell])


def _add_energy(model: Any, problem: Problem, batteries: dict[str, Battery]) -> None:
    """``stored[t] = stored[t-1] + (charge * efficiency - discharge / efficiency) * step``.

    ``stored[0]`` is the initial energy, and the last period ends with at least the final one.
    """
    last = len(model.periods)
    step_h = problem.day.step_h
    limits_mwh = {name: (one.min_mwh, one.energy_mwh) for name, one in batteries.items()}
    model.stored_mwh = pyo.Var(
        range(last + 1), model.batteries, bounds=lambda _, t, name: limits_mwh[name]
    )

    @model.Constraint(model.periods, model.batteries)
    def energy_balance(model: Any, t: int, name: str) -> Any:
        efficiency = batteries[name].one_way_efficiency
        gained_mw = model.charge_mw[t, name] * efficiency - model.discharge_mw[t, name] / efficiency
        return model.stored_mwh[t, name] == model.stored_mwh[t - 1, name] + gained_mw * step_h

    @model.Constraint(model.batteries)
    def initial_energy(model: Any, name: str) -> Any:
        if Rule.INITIAL_ENERGY in problem.rules or batteries[name].reserve_only:
            return model.stored_mwh[0, name] == batteries[name].initial_mwh
        return pyo.Constraint.Skip

    if Rule.FINAL_ENERGY in problem.rules:
        rows = {
            name: model.stored_mwh[last, name] >= battery.least_final_mwh
            for name, battery in batteries.items()
        }
        add_rows(model, "final_energy", rows)


def _add_ceiling(
    model: Any, problem: Problem, batteries: dict[str, Battery], range_mw: _Ranges
) -> None:
    """``ceiling = min(power, discharge + least usable in the period * efficiency / sustain)``.

    A store with no gain stays where it is, or at 0 MW if a relay drops its charge.

    More is always better for the reserve, so ``<=`` is enough. An estimator that reads the
    headroom might gain from less, and then a binary holds the ceiling at the minimum.
    """
    model.storage_ceiling_mw = pyo.Var(
        model.periods, model.batteries, bounds=lambda _, *cell: tuple(range_mw[cell])
    )
    exact = bool(problem.estimator_reads & {"headroom_mw", "storage_headroom_mw"})
    answering = [cell for cell in model.storage_mw if batteries[cell[1]].gain_mw_hz > 0]
    model.short_of_energy = pyo.Var(answering if exact else [], domain=pyo.Binary)
    sustained = {}
    at_power = {}
    at_energy = {}
    for (t, name), ceiling in model.storage_ceiling_mw.items():
        battery = batteries[name]
        if not battery.gain_mw_hz:
            held = model.storage_mw if battery.shed_hz is None else model.discharge_mw
            sustained[t, name] = ceiling == held[t, name]
            continue
        efficiency = battery.one_way_efficiency
        discharge = model.discharge_mw[t, name]
        least_mwh = model.stored_mwh[t - 1, name] - discharge * problem.day.step_h / efficiency
        mw_per_mwh = efficiency * 3600 / battery.sustain_s
        lasting_mw = discharge + mw_per_mwh * (least_mwh - battery.min_mwh)
        sustained[t, name] = ceiling <= lasting_mw
        if exact:
            short = model.short_of_energy[t, name]
            at_power[t, name] = ceiling >= range_mw[t, name][1] * (1 - short)
            # The most by which `lasting_mw` can exceed the power.
            beyond_mw = mw_per_mwh * battery.energy_mwh
            at_energy[t, name] = ceiling >= lasting_mw - beyond_mw * (1 - short)
    add_rows(model, "sustained_ceiling", sustained)
    add_rows(model, "ceiling_at_power", at_power)
    add_rows(model, "ceiling_at_energy", at_energy)


def _add_floor(
    model: Any, problem: Problem, batteries: dict[str, Battery], range_mw: _Ranges
) -> None:
    """``floor >= max(-charge_mw, -charge - least room in the period / efficiency / sustain)``."""
    cells = model.periods, model.batteries
    model.storage_floor_mw = pyo.Var(*cells, bounds=lambda _, *cell: tuple(range_mw[cell]))

    @model.Constraint(*cells)
    def sustained_floor(model: Any, t: int, name: str) -> Any:
        battery = batteries[name]
        floor = model.storage_floor_mw[t, name]
        if not battery.gain_mw_hz:
            return floor == model.storage_mw[t, name]
        efficiency = battery.one_way_efficiency
        charge = model.charge_mw[t, name]
        most_mwh = model.stored_mwh[t - 1, name] + charge * problem.day.step_h * efficiency
        mw_per_mwh = 3600 / battery.sustain_s / efficiency
        return floor >= -charge - mw_per_mwh * (battery.energy_mwh - most_mwh)
