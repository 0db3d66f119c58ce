"""Section 4.4: how the schedule answers to the price of shedding.

Each schedule's objective is a line in the price, and the optimum is the least of those lines, so
it is concave. The chord between two solved prices therefore bounds every price between them. A
price is solved only if no known schedule is within the gap of that bound.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fcuc_case.dynamics.sfr import require_frequency_data
from fcuc_case.errors import InputError
from fcuc_case.runner import Runner, progress_bar
from fcuc_case.scheduling.day import Options, Task
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.searching import search_prices
from fcuc_case.scheduling.task import SIMULATOR
from fcuc_case.solving.outcome import relative_gap
from fcuc_case.studies.batch import on_day, required, solve_all, solved, warn_of
from fcuc_case.studies.starts import estimating
from fcuc_case.system.costs import outage_chance
from fcuc_case.system.island import Day, Island, Settings

MOST_PRICES = 100_000

# Multiples of the island's price, from where shedding is free to where little of it is left.
_CURVE = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0)
# The simulator's bound is too loose to spare it a price, so a sweep searches so many and no more.
_SEARCHED_PRICES = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep:
    """The result of `sweep`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row a price: the costs, the estimated and simulated shedding, the proven ``gap``, and
        ``solved_at_eur_mw``, the key of its schedule.
    schedules : dict of float to Schedule
        The schedules by the price at which each was solved.
    case_i : Schedule or None
        The day with full reserve, if that is feasible.
    options : Options
        How they were solved.
    """

    table: pd.DataFrame = field(repr=False)
    schedules: dict[float, Schedule] = field(repr=False)
    case_i: Schedule | None
    options: Options

    @property
    def island(self) -> Island:
        """The island, with the swept day alone."""
        return next(iter(self.schedules.values())).island

    @property
    def recommended(self) -> Schedule | None:
        """The schedule of least operation cost that needs no more simulated UFLS than Case I."""
        if self.case_i is None:
            return None
        most = self.case_i.simulated_ufls_mw + 1e-9
        fitting = (s for s in self.schedules.values() if s.simulated_ufls_mw <= most)
        return min(fitting, key=lambda s: round(s.operation_cost_eur, 4), default=None)


def sweep(
    island: Island,
    day: str | Day | None = None,
    estimator: Any = None,
    *,
    prices_eur_mw: Iterable[float] = range(0, 1_000_001, 10_000),
    options: Options | None = None,
    runner: Runner | None = None,
) -> Sweep:
    """Solve Case III of one day at many prices of shedding, each within the gap.

    With ``simulator``, up to 12 of the prices are searched, and each price takes the best of those
    schedules. The table's gaps are then to the bounds of the search.

    Parameters
    ----------
    island, day, estimator, options
        As for `schedule`.
    prices_eur_mw : iterable of float
        The prices.
    runner : Runner, optional
        Where the prices are solved, and where they are kept for resuming.

    Returns
    -------
    Sweep

    Raises
    ------
    InfeasibleError
        If the day has no corrective schedule, which does not depend on the price.
    """
    options = options or Options()
    runner = runner or Runner()
    require_frequency_data(island)
    alone = on_day(island, island.day(day))
    given = [float(price) for price, _ in zip(prices_eur_mw, range(MOST_PRICES + 1), strict=False)]
    if not 1 <= len(given) <= MOST_PRICES or not all(0 <= price <= 1e12 for price in given):
        raise InputError(f"Give 1 to {MOST_PRICES:,} prices, each from 0 to 1e12 EUR/MW.")
    prices = sorted(set(given))
    if options.max_ufls is not None:
        raise InputError("A sweep varies the price of shedding, and has no cap. Drop max_ufls.")
    how = estimating(island, alone.days, ["III"], estimator, options, runner)
    if how.simulate:
        return _searched_sweep(how.task(alone, "III", options), prices, runner)
    estimator = how.estimator
    known: dict[float, Schedule] = {}
    todo = sorted({prices[0], prices[-1]})
    with progress_bar(runner, "Sweeping the UFLS cost", len(prices)) as advance:
        case_i = solved(solve_all([Task(alone, "I", estimator, options)], runner, None))
        settled = 0
        while todo:
            priced = (replace(options, ufls_cost_eur_mw=price) for price in todo)
            outcomes = solve_all([Task(alone, "III", estimator, o) for o in priced], runner, None)
            known = dict(sorted([*known.items(), *zip(todo, map(required, outcomes), strict=True)]))
            table = _best_known(prices, known)
            gaps = table["gap"][(table["gap"] > options.gap) & ~table.index.isin(list(known))]
            between = (gaps.loc[low:high] for low, high in pairwise(known))
            todo = [float(part.idxmax()) for part in between if len(part)]
            advance(len(prices) - len(gaps) - settled)
            settled = len(prices) - len(gaps)
    warn_of([*case_i, *known.values()])
    return Sweep(table=table, schedules=known, case_i=next(iter(case_i), None), options=options)


def shedding_curve(
    island: Island,
    day: str | Day | None = None,
    start: Any = None,
    *,
    options: Options | None = None,
    runner: Runner | None = None,
) -> list[Schedule]:
    """Trace operation cost against simulated shedding, with a quick search at several prices.

    ``start`` is as for `schedule`. The schedules come cheapest first, each with less shedding than
    the one before, and each with the price that it was found at.
    """
    options = replace(options or Options(), max_ufls=None)
    alone = on_day(island, island.day(day))
    how = estimating(island, alone.days, ["III"], SIMULATOR, options, runner or Runner(), start)
    task = how.task(alone, "III", options)
    usual_eur_mw = min(task.price_eur_mw or Settings().ufls_cost_eur_mw, 1e12 / max(_CURVE))
    return unbeaten(search_prices(task, [factor * usual_eur_mw for factor in _CURVE]))


def unbeaten(schedules: Iterable[Schedule]) -> list[Schedule]:
    """Keep those that no other beats on both cost and shedding, cheapest first."""
    front: list[Schedule] = []
    for one in sorted(schedules, key=lambda s: (s.operation_cost_eur, s.simulated_ufls_mw)):
        if not front or one.simulated_ufls_mw < front[-1].simulated_ufls_mw:
            front.append(one)
    return front


def _searched_sweep(task: Task, prices: list[float], runner: Runner) -> Sweep:
    """Search some of the prices, more of them low, where the schedule changes most."""
    places = np.linspace(0, 1, _SEARCHED_PRICES) ** 2 * (len(prices) - 1)
    searched = [prices[k] for k in np.unique(places.round().astype(int))]
    if len(prices) <= _SEARCHED_PRICES:
        searched = prices
    with progress_bar(runner, "Sweeping the UFLS cost"):
        case_i = solved(solve_all([replace(task, case="I")], runner, None))
        known = dict(zip(searched, search_prices(task, searched), strict=True))
    warn_of(case_i)
    return Sweep(
        table=_best_known(prices, known),
        schedules=known,
        case_i=next(iter(case_i), None),
        options=task.options,
    )


def _best_known(prices: list[float], known: dict[float, Schedule]) -> pd.DataFrame:
    """Give each price its best known schedule, and the gap to the chord of the bounds."""
    columns = ["operation_cost_eur", "estimated_ufls_mw", "simulated_ufls_mw"]
    lines = pd.DataFrame([schedule.summary() for schedule in known.values()])[columns]
    slopes = np.array([_expected_mw(schedule) for schedule in known.values()])
    objectives = lines["operation_cost_eur"].to_numpy() + np.outer(prices, slopes)
    best = objectives.round(6).argmin(axis=1)
    bounds = np.interp(prices, list(known), [schedule.bound_eur for schedule in known.values()])
    table = lines.iloc[best].set_axis(pd.Index(prices, name="ufls_cost_eur_mw"))
    table.insert(0, "objective_eur", objectives[np.arange(len(prices)), best])
    table.insert(2, "ufls_cost_eur", np.multiply(prices, slopes[best]))
    return table.assign(
        gap=list(map(relative_gap, table["objective_eur"], bounds)),
        solved_at_eur_mw=np.array(list(known))[best],
    )


def _expected_mw(schedule: Schedule) -> float:
    """Weigh each estimate by the chance of its outage."""
    chance = outage_chance(schedule.island, schedule.day.step_h)
    units = np.nonzero(schedule.points.online)[1]
    return float(chance[units] @ schedule.outages["estimated_ufls_mw"])
