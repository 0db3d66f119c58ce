"""Re-check a schedule against every constraint, and work out what it costs.

This package shares no code with the models, on purpose: it reads the island's raw figures and the
estimator's own `predict`, so that a fault in a model cannot hide in its check.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fcuc_case.learning.estimator import Estimator
from fcuc_case.scheduling.audit.assets import TOLERANCE, Running, follow_battery, follow_unit
from fcuc_case.scheduling.audit.outages import features
from fcuc_case.system.island import PLANT, Day, Island, Settings

# The deficit that a simulation takes as covered.
_SIMULATED_MW = 1e-3


@dataclass(frozen=True)
class Audit:
    """The broken constraints, and the costs."""

    violations: list[str]
    operation_cost_eur: float
    ufls_cost_eur: float


class _Outage(NamedTuple):
    period: int
    name: str
    features: dict[str, float]
    machines: int
    faults: list[str]  # those that no estimate changes


def audit(
    island: Island,
    day: Day,
    online: Sequence[Sequence[bool]],
    dispatch_mw: Sequence[Sequence[float]],
    estimator: Estimator | None,
    ufls_cost_eur_mw: float,
    curtail: bool,
    *,
    plain: bool = False,
    charge_room: bool = True,
    given_features: Mapping[str, Sequence[float]] | None = None,
    simulated_mw: Sequence[float] | None = None,
) -> Audit:
    """Check a schedule, given with a row a period and a column a unit, then a battery.

    Case I has no estimator, and the plain case no rule for outages. A feature that the audit does
    not work out itself is taken from ``given_features``, which has a value for each outage.
    So has ``simulated_mw``, which takes the estimator's place. Without ``charge_room``, the trip
    of a charge needs no downward room.
    """
    violations = []
    operation_eur = 0.0
    running: list[list[Running]] = [[] for _ in day.demand_mw]
    names = [unit.name for unit in island.units] + [battery.name for battery in island.batteries]
    for k, name in enumerate(names):
        states = [bool(row[k]) for row in online]
        outputs_mw = [float(row[k]) for row in dispatch_mw]
        if k < len(island.units):
            steps = follow_unit(island.units[k], island.settings, day, states, outputs_mw)
        else:
            battery = island.batteries[k - len(island.units)]
            steps = follow_battery(battery, day, states, outputs_mw)
        for t, step in enumerate(steps):
            operation_eur += step.cost_eur
            violations += [f"period {t + 1}, {name}: {fault}" for fault in step.faults]
            running[t] += [step.running] if step.running else []

    outages = []
    for t, assets in enumerate(running):
        faults = [
            *_balance_faults(day, t, assets, curtail),
            *_grid_faults(island.settings, day, t, assets, plain),
            *_reserve_faults(island.settings, day, t, assets),
        ]
        violations += [f"period {t + 1}: {fault}" for fault in faults]
        if not plain:
            outages += _outages(island.settings, day, t, assets, charge_room)

    expected_mw = 0.0
    answers = simulated_mw
    if answers is None:
        answers = _answers(estimator, outages, given_features or {})
    for outage, answer in zip(outages, answers, strict=True):
        preventive = estimator is not None and estimator.preventive
        ufls_mw = 0.0 if preventive else max(answer, 0.0)
        covered_mw = ufls_mw
        if simulated_mw is not None:
            covered_mw += _relief_mw(island.settings, day.demand_mw[outage.period - 1])
        faults = list(outage.faults)
        short_mw = outage.features["lost_mw"] - outage.features["headroom_mw"] - covered_mw
        if short_mw > TOLERANCE:
            faults.append(f"the reserve is {short_mw:.6f} MW short")
        if preventive and answer < -TOLERANCE:
            faults.insert(0, "the classifier forbids it")
        violations += [f"period {outage.period}, loss of {outage.name}: {f}" for f in faults]
        usual_rate = island.settings.outages_per_year
        rate = island.settings.unit_outages_per_year.get(outage.name, usual_rate)
        expected_mw += outage.machines * rate / 8760 * day.step_h * ufls_mw
    return Audit(violations, operation_eur, ufls_cost_eur_mw * expected_mw)


def _balance_faults(day: Day, t: int, assets: list[Running], curtail: bool) -> Iterator[str]:
    available_mw = day.renewables_mw[t]
    spilled_mw = sum(asset.output_mw for asset in assets) + available_mw - day.demand_mw[t]
    may_spill_mw = available_mw if curtail else 0.0
    if day.must_take_mw:
        may_spill_mw = available_mw - day.must_take_mw[t]
    if not -TOLERANCE <= spilled_mw <= may_spill_mw + TOLERANCE:
        yield f"supply is {spilled_mw:+.6f} MW off the demand"


def _grid_faults(
    settings: Settings, day: Day, t: int, assets: list[Running], plain: bool
) -> Iterator[str]:
    forming = [a for a in assets if (a.inertia_mws > 0 if settings.frequency_data else a.is_unit)]
    if day.demand_mw[t] > 0 and not forming:
        yield "nothing forms the grid"
    if day.demand_mw[t] > 0 and sum(a.machines for a in forming) == 1 and not plain:
        yield f"nothing forms the grid after the loss of {forming[0].name}"
    inertia_mws = sum(asset.inertia_mws for asset in assets)
    if inertia_mws < settings.min_inertia_mws - TOLERANCE:
        yield f"the inertia is {inertia_mws:.6f} MWs, under min_inertia_mws"
    units = sum(asset.is_unit for asset in assets)
    if units < settings.min_units_online:
        yield f"{units} units run, under min_units_online"


def _reserve_faults(settings: Settings, day: Day, t: int, assets: list[Running]) -> Iterator[str]:
    bases = {"load": day.demand_mw, "wind": day.wind_mw, "solar": day.solar_mw}
    for way, series_mw in (("up", day.reserve_up_mw), ("down", day.reserve_down_mw)):
        wanted_mw = series_mw[t] if series_mw else 0.0
        for source, base_mw in bases.items():
            share = getattr(settings, f"reserve_{way}_{source}_share")
            wanted_mw += share * base_mw[t] if base_mw else 0.0
        short_mw = wanted_mw - sum(getattr(asset, f"spinning_{way}_mw") for asset in assets)
        if wanted_mw and short_mw > TOLERANCE:
            yield f"the {way}ward spinning reserve is {short_mw:.6f} MW short"


def _outages(
    settings: Settings, day: Day, t: int, assets: list[Running], charge_room: bool
) -> list[_Outage]:
    """List the loss of each online asset, and then that of the largest plant."""
    demand_mw = day.demand_mw[t]
    available_mw = day.renewables_mw[t]
    plant_mw = settings.largest_plant_share * available_mw
    if day.largest_plant_mw:
        plant_mw = min(day.largest_plant_mw[t], available_mw)
    used_mw = demand_mw - sum(asset.output_mw for asset in assets)
    if plant_mw > 0:
        assets = [*assets, Running(PLANT, plant_mw * used_mw / available_mw)]
    outages = []
    for lost in assets:
        survivors = [asset for asset in assets if asset is not lost]
        if lost.machines > 1:
            survivors.append(lost.less_one_machine())
        lost_mw = lost.output_mw / lost.machines
        seen = features(settings, survivors, max(lost_mw, 0.0), demand_mw)
        faults = list(_rocof_faults(settings, survivors, lost_mw))
        if charge_room:
            faults += _room_faults(settings, survivors, -lost_mw, used_mw)
        outages.append(_Outage(t + 1, lost.name, seen, lost.machines, faults))
    return outages


def _answers(
    estimator: Estimator | None, outages: list[_Outage], given: Mapping[str, Sequence[float]]
) -> list[float]:
    if estimator is None or not outages:
        return [0.0] * len(outages)
    rows = [
        [seen[name] if name in seen else given[name][k] for name in estimator.features]
        for k, seen in enumerate(outage.features for outage in outages)
    ]
    return estimator.constraint.predict(rows).tolist()


def _relief_mw(settings: Settings, demand_mw: float) -> float:
    """Return what a simulation counts beside reserve and shedding: the load's own damping."""
    fall_pu = (settings.nominal_hz - settings.threshold_hz) / settings.nominal_hz
    return settings.damping_pu * fall_pu * demand_mw + _SIMULATED_MW


def _rocof_faults(settings: Settings, survivors: list[Running], lost_mw: float) -> Iterator[str]:
    """Check the RoCoF after a loss, which is negative for the trip of a charge."""
    # The tolerance holds both for the rate and for a converter's rating.
    mw_per_mws = 2 * (settings.rocof_limit_hz_s + TOLERANCE) / settings.nominal_hz
    withstood_mw = 0.0
    for asset in survivors:
        room_mw = asset.brief_up_mw if lost_mw > 0 else asset.brief_down_mw
        withstood_mw += min(mw_per_mws * asset.inertia_mws, room_mw)
    if (beyond_mw := abs(lost_mw) - withstood_mw) > TOLERANCE:
        yield f"the RoCoF is over its limit, for want of {beyond_mw:.6f} MW of inertial power"


def _room_faults(
    settings: Settings, survivors: list[Running], charge_mw: float, renewables_mw: float
) -> Iterator[str]:
    rise_hz = settings.ceiling_hz - settings.nominal_hz
    room_mw = min(settings.renewables_gain_mw_hz * rise_hz, renewables_mw)
    room_mw += sum(asset.spinning_down_mw for asset in survivors)
    if charge_mw > TOLERANCE and charge_mw - room_mw > TOLERANCE:
        yield f"the downward room for its charge is {charge_mw - room_mw:.6f} MW short"
