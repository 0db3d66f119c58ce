"""Which battery pays: a grid of powers and energies, and none, against their yearly cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fcuc_case.errors import InputError
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import Options, Task, check_case
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import BASELINES
from fcuc_case.studies.batch import (
    Failure,
    Outcome,
    on_day,
    pick_days,
    solve_all,
    solved,
    summary_table,
    warn_of,
)
from fcuc_case.studies.starts import Estimating, estimating
from fcuc_case.system.costs import HOURS_A_YEAR
from fcuc_case.system.island import Battery, Day, Island, Unit, asset_names

# From a battery that helps the reserve to one that can replace a large unit's.
_SHARES_OF_PEAK = (0.05, 0.1, 0.2, 0.3)
# From reserve alone to shifting the evening peak.
_DURATIONS_H = (0.5, 2.0, 4.0)
_KILO = 1e3


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageSizing:
    """The result of `size_storage`.

    Attributes
    ----------
    island : Island
        The island, with no new battery.
    table : pandas.DataFrame
        A row for each ``power_mw`` and ``energy_mwh``; the first, 0 and 0, is no battery. Money and
        ``co2_t`` are for a year. ``total_eur`` adds ``operation_eur`` (fuel and starts),
        ``shedding_eur``, ``co2_eur`` and ``battery_eur``. ``saving_eur`` is what the first three
        fall by: ``reserve_saving_eur`` if the battery only stands by, and ``shifting_saving_eur``
        more if it also moves energy. It pays for itself up to ``break_even_eur_kw_year`` and
        ``break_even_eur_kwh_year`` together. Better schedules might save ``gap_eur`` more, and a
        size is ``equal_to_best`` if that would do.
    solves : pandas.DataFrame
        A row for each size, ``reserve_only`` or not, and day, as in `Seasons`.
    days : tuple of str
        The days that are compared: those on which every size has a schedule.
    case : str
        The case of the schedules.
    eur_kw_year, eur_kwh_year, co2_eur_t : float
        The prices.
    """

    island: Island = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    solves: pd.DataFrame = field(repr=False)
    days: tuple[str, ...] = field(repr=False)
    case: str
    eur_kw_year: float
    eur_kwh_year: float
    co2_eur_t: float

    @property
    def best(self) -> dict[str, Any]:
        """The row of the least total cost. Its ``power_mw`` is 0 if no battery pays."""
        return dict(self.table.to_dict("records")[int(self.table["total_eur"].argmin())])


def size_storage(
    island: Island,
    eur_kw_year: float,
    eur_kwh_year: float,
    *,
    powers_mw: Iterable[float] | None = None,
    energies_mwh: Iterable[float] | None = None,
    efficiency: float = 0.9,
    inertia_s: float = 0.0,
    co2_eur_t: float = 0.0,
    days: Iterable[str | Day] | None = None,
    case: str = "I",
    estimator: Any = None,
    options: Options | None = None,
    runner: Runner | None = None,
) -> StorageSizing:
    """Schedule the island's days with each size of one new battery, and with none.

    Each size is scheduled twice: standing by as reserve, and free to move energy too. The cheaper
    counts. Any storage that the island has already stays.

    Parameters
    ----------
    island : Island
        The island. Its days stand for the year, each by its length.
    eur_kw_year, eur_kwh_year : float
        What a kW of power and a kWh of energy cost a year, with capital and upkeep.
    powers_mw : iterable of float, optional
        By default 5, 10, 20 and 30% of the peak demand.
    energies_mwh : iterable of float, optional
        Each is tried with each power. By default 0.5, 2 and 4 hours of the power.
    efficiency : float
        Of a round trip.
    inertia_s : float
        Virtual inertia, in MWs for each MW of power. With any, the battery can form the grid.
    co2_eur_t : float
        The price of a tonne of CO2, which the schedules heed. Every unit then needs ``co2_t_mwh``.
    days : iterable of str or Day, optional
        All the island's days by default.
    case, estimator, options
        As for `schedule`. Case I needs no estimator. In the others, a named one is fitted anew for
        each size, which takes much longer.
    runner : Runner, optional
        Where the days are solved, and where they are kept for resuming.

    Returns
    -------
    StorageSizing

    Raises
    ------
    InputError
        If a price or a size is out of range.
    InfeasibleError, SolverError
        If on no day every size has a schedule.
    """
    options = options or Options()
    runner = runner or Runner()
    check_case(case, island)
    chosen = pick_days(island, days)
    _check_amounts(
        eur_kw_year=eur_kw_year, eur_kwh_year=eur_kwh_year, co2_eur_t=co2_eur_t, inertia_s=inertia_s
    )
    priced = replace(island, units=tuple(_with_co2(unit, co2_eur_t) for unit in island.units))
    variants: dict[tuple[float, float, bool], Island] = {(0.0, 0.0, False): priced}
    for power_mw, energy_mwh in _sizes(chosen, powers_mw, energies_mwh):
        for reserve_only in (True, False):
            battery = Battery(
                name=_free_name(island),
                power_mw=power_mw,
                energy_mwh=energy_mwh,
                efficiency=efficiency,
                inertia_mws=inertia_s * power_mw,
                reserve_only=reserve_only,
            )
            batteries = *island.batteries, battery
            variants[power_mw, energy_mwh, reserve_only] = replace(priced, batteries=batteries)

    tasks = [
        task
        for variant in variants.values()
        for task in _tasks(variant, chosen, case, estimator, options, runner)
    ]
    outcomes = solve_all(tasks, runner, "Scheduling each size")
    compared = _common_days(outcomes, chosen)
    starts = range(0, len(tasks), len(chosen))
    schedules = {
        key: [s for s in solved(outcomes[start : start + len(chosen)]) if s.day.name in compared]
        for key, start in zip(variants, starts, strict=True)
    }
    keys = [key for key in variants for _ in chosen]
    solves = pd.DataFrame(keys, columns=["power_mw", "energy_mwh", "reserve_only"])
    years = {key: _year(some, co2_eur_t) for key, some in schedules.items()}
    result = StorageSizing(
        island=island,
        table=_table(years, eur_kw_year, eur_kwh_year),
        solves=solves.join(summary_table(outcomes)),
        days=compared,
        case=case,
        eur_kw_year=eur_kw_year,
        eur_kwh_year=eur_kwh_year,
        co2_eur_t=co2_eur_t,
    )
    best = result.best
    warn_of(schedules[best["power_mw"], best["energy_mwh"], best["reserve_only"]])
    return result


def _check_amounts(**amounts: float) -> None:
    for name, amount in amounts.items():
        if not 0 <= amount < math.inf:
            raise InputError(f"{name} is {amount}. Give a finite number from 0 up.")


def _free_name(island: Island) -> str:
    name = "New battery"
    while name in asset_names(island):
        name += "+"
    return name


def _sizes(
    days: Sequence[Day], powers_mw: Iterable[float] | None, energies_mwh: Iterable[float] | None
) -> list[tuple[float, float]]:
    """List the grid. No battery is always tried, so a size of nothing is left out."""
    if powers_mw is None:
        peak_mw = max(max(day.demand_mw) for day in days)
        powers_mw = [float(f"{share * peak_mw:.2g}") for share in _SHARES_OF_PEAK]
    energies = None if energies_mwh is None else list(energies_mwh)
    sizes = {
        (float(power), float(energy))
        for power in powers_mw
        for energy in ([power * h for h in _DURATIONS_H] if energies is None else energies)
        if power and energy
    }
    if not sizes:
        raise InputError("No size was chosen. Give a power and an energy above 0, or neither.")
    return sorted(sizes)


def _with_co2(unit: Unit, co2_eur_t: float) -> Unit:
    """Add the price of a unit's emissions to its running cost."""
    if not co2_eur_t:
        return unit
    if unit.co2_t_mwh is None:
        raise InputError(
            f"CO2 has a price, but {unit.name} has no co2_t_mwh. Give that column for every unit, "
            "or leave out --co2-eur-t."
        )
    extra_eur_mwh = co2_eur_t * unit.co2_t_mwh
    curve = tuple((mw, eur_h + extra_eur_mwh * mw) for mw, eur_h in unit.cost_curve)
    if curve:
        return replace(unit, cost_curve=curve)
    return replace(unit, cost_eur_mwh=unit.cost_eur_mwh + extra_eur_mwh)


def _tasks(
    island: Island, days: list[Day], case: str, estimator: Any, options: Options, runner: Runner
) -> list[Task]:
    how = Estimating(None)
    if case not in BASELINES or options.max_ufls is not None:
        how = estimating(island, days, [case], estimator, options, runner)
    return [how.task(on_day(island, day), case, options) for day in days]


def _common_days(outcomes: Sequence[Outcome], days: Sequence[Day]) -> tuple[str, ...]:
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    failed = {failure.task.island.days[0].name for failure in failures}
    if len(failed) == len(days):
        error = failures[0].error
        raise type(error)(f"On no day does every size, and no battery, have a schedule. {error}")
    return tuple(day.name for day in days if day.name not in failed)


def _year(schedules: Sequence[Schedule], co2_eur_t: float) -> dict[str, float]:
    """Add up some days, and scale them to a year."""
    hours = sum(len(one.points) * one.day.step_h for one in schedules)
    operation_eur = sum(one.operation_cost_eur for one in schedules)
    realised_eur = sum(one.realised_cost_eur for one in schedules)
    if math.isnan(realised_eur):  # a fleet with no frequency data has no simulated shedding
        realised_eur = operation_eur
    co2_t = sum(math.nan if one.co2_t is None else one.co2_t for one in schedules)
    co2_eur = co2_eur_t * co2_t if co2_eur_t else 0.0
    totals = {
        "operation_eur": operation_eur - co2_eur,
        "shedding_eur": realised_eur - operation_eur,
        "co2_t": co2_t,
        "co2_eur": co2_eur,
        "running_eur": realised_eur,
        "gap_eur": sum(one.objective_eur - one.bound_eur for one in schedules),
    }
    return {name: total * HOURS_A_YEAR / hours for name, total in totals.items()}


def _table(
    years: dict[tuple[float, float, bool], dict[str, float]], eur_kw: float, eur_kwh: float
) -> pd.DataFrame:
    """Weigh each size, in the cheaper of its two ways of running."""
    without_eur = years[0.0, 0.0, False]["running_eur"]
    rows = []
    for power_mw, energy_mwh in dict.fromkeys(key[:2] for key in years):
        cycling = years[power_mw, energy_mwh, False]
        standing = years.get((power_mw, energy_mwh, True), cycling)
        reserve_only = standing["running_eur"] < cycling["running_eur"]
        year = dict(standing if reserve_only else cycling)
        running_eur = year.pop("running_eur")
        least_eur = min(one["running_eur"] - one["gap_eur"] for one in (cycling, standing))
        battery_eur = _KILO * (eur_kw * power_mw + eur_kwh * energy_mwh)
        row = {
            "power_mw": power_mw,
            "energy_mwh": energy_mwh,
            "reserve_only": reserve_only,
            **year,
            "gap_eur": running_eur - least_eur,
            "battery_eur": battery_eur,
            "total_eur": running_eur + battery_eur,
            "saving_eur": without_eur - running_eur,
            "reserve_saving_eur": without_eur - standing["running_eur"],
            "shifting_saving_eur": standing["running_eur"] - running_eur,
            "net_saving_eur": without_eur - running_eur - battery_eur,
        }
        rows.append(row)
    table = pd.DataFrame(rows)
    # Both prices are scaled alike. Where neither is given, the power bears the whole saving.
    if not (eur_kw or eur_kwh):
        eur_kw = 1.0
    asked_eur = _KILO * (eur_kw * table["power_mw"] + eur_kwh * table["energy_mwh"])
    factor = table["saving_eur"].clip(lower=0) / asked_eur
    return table.assign(
        break_even_eur_kw_year=factor * eur_kw,
        break_even_eur_kwh_year=factor * eur_kwh,
        equal_to_best=table["total_eur"] - table["gap_eur"] <= table["total_eur"].min(),
    )
