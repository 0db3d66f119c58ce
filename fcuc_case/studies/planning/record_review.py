"""How safe an operator's own record was, what it cost, and what a schedule would have saved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fcuc_case.dynamics.runs import follow_outages, optimal_shedding, violations
from fcuc_case.dynamics.sfr import RELAY_STEP_S, discretise, require_frequency_data
from fcuc_case.reading.tables.dispatch import Dispatch
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import Options, check_case
from fcuc_case.storage.files import PathLike
from fcuc_case.studies.batch import solve_all, summary_table, warn_of
from fcuc_case.studies.planning.record import RecordedDay, as_served, cost_and_flaws, record_of
from fcuc_case.studies.starts import estimating
from fcuc_case.system.costs import outage_chance
from fcuc_case.system.island import Island, asset_names

# An optimised dispatch sits right on the RoCoF limit, and a record of it is rounded.
_ROCOF_SLACK = 1.001


@dataclass(frozen=True, eq=False, kw_only=True)
class DispatchReview:
    """The result of `simulate_dispatch`.

    Attributes
    ----------
    island : Island
        The island, with the record's source and notes.
    outages : pandas.DataFrame
        A row for each ``day``, ``period`` and online ``unit``, with the ``hour`` at which the
        period starts, the ``chance`` of that outage in it, ``lost_mw`` (negative for a charge) and
        ``rocof_hz_s``. Under the relays it has ``nadir_hz``, ``shed_mw`` and ``violation``, as in
        `Simulation`, to which ``RoCoF`` is added. ``optimal_shed_mw`` is the least that would do.
    days : pandas.DataFrame
        A row a day: its ``hours``, ``operation_cost_eur`` and ``realised_cost_eur``, which prices
        the shedding that the island's settings count, as `Schedule` does.
    flaws : pandas.DataFrame
        Each broken limit and each imbalance, by ``day``, ``period`` and ``unit``.
    schedules : pandas.DataFrame, optional
        With ``savings``, a row a day as in `Seasons`, with its ``saving_eur`` on the record.
    doubts : tuple of str
        What was assumed for want of a column.
    ufls_cost_eur_mw : float
        The price of shedding.
    """

    island: Island = field(repr=False)
    outages: pd.DataFrame = field(repr=False)
    days: pd.DataFrame = field(repr=False)
    flaws: pd.DataFrame = field(repr=False)
    schedules: pd.DataFrame | None = field(repr=False)
    doubts: tuple[str, ...] = field(repr=False)
    ufls_cost_eur_mw: float

    @property
    def periods(self) -> pd.DataFrame:
        """Each period, the most at risk first: by violations, then by expected shedding."""
        return self._risks(["day", "period", "hour"])

    @property
    def units(self) -> pd.DataFrame:
        """Each asset that ran, ordered like `periods`."""
        return self._risks(["unit"])

    def summary(self) -> dict[str, Any]:
        """Return the figures of the whole record.

        Returns
        -------
        dict
            Plain values by name. ``saving_eur`` is there only if it was asked for.
        """
        outages = self.outages
        figures = {
            "days": len(self.days),
            "hours": float(self.days["hours"].sum()),
            "outages": len(outages),
            "violations": int((outages["violation"] != "").sum()),
            "shed_mw": float(outages["shed_mw"].sum()),
            "optimal_shed_mw": float(outages["optimal_shed_mw"].sum()),
            "expected_shed_mw": float(outages["chance"] @ outages["shed_mw"]),
            "expected_optimal_shed_mw": float(outages["chance"] @ outages["optimal_shed_mw"]),
            "operation_cost_eur": float(self.days["operation_cost_eur"].sum()),
            "realised_cost_eur": float(self.days["realised_cost_eur"].sum()),
            "flaws": len(self.flaws),
        }
        if self.schedules is not None:
            figures["saving_eur"] = float(self.schedules["saving_eur"].sum(min_count=1))
        return figures

    def _risks(self, keys: list[str]) -> pd.DataFrame:
        marked = self.outages.assign(
            violates=self.outages["violation"] != "",
            expected_mw=self.outages["chance"] * self.outages["shed_mw"],
        )
        risks = marked.groupby(keys, sort=False).agg(
            outages=("violates", "size"),
            violations=("violates", "sum"),
            expected_shed_mw=("expected_mw", "sum"),
            most_shed_mw=("shed_mw", "max"),
            lowest_nadir_hz=("nadir_hz", "min"),
        )
        order = ["violations", "expected_shed_mw", "lowest_nadir_hz"]
        return risks.sort_values(order, ascending=[False, False, True]).reset_index()


def simulate_dispatch(
    island: Island,
    dispatch: Dispatch | PathLike,
    *,
    savings: bool = False,
    case: str = "III",
    estimator: Any = None,
    options: Options | None = None,
    runner: Runner | None = None,
) -> DispatchReview:
    """Simulate every outage of an operator's record, and cost it.

    A record that breaks limits or does not balance is judged as it stands. Its flaws are listed.

    Parameters
    ----------
    island : Island
        The fleet and its relays. Its days give the demand and the renewables, by name, unless the
        record has those columns.
    dispatch : path-like or Dispatch
        The record: time columns as in the profiles, then a column of MW for each unit and battery.
        For options such as ``gaps``, read it with `load_dispatch`.
    savings : bool
        Also schedule each day, from the record's own state and for the load that it served.
    case, estimator
        Those of the schedules, as for `schedule`.
    options : Options, optional
        The price of shedding, and how those days are solved.
    runner : Runner, optional
        Where the days are simulated and solved.

    Returns
    -------
    DispatchReview

    Raises
    ------
    InputError
        If the record cannot be read, or the fleet has no frequency data.
    """
    options = options or Options()
    runner = runner or Runner()
    require_frequency_data(island)
    check_case(case, island)
    noted, days, doubts = record_of(island, dispatch)
    judged = runner.map(_judge, [(day,) for day in days], "Simulating the record", threads=True)

    price_eur_mw = options.ufls_cost_eur_mw
    price_eur_mw = island.settings.ufls_cost_eur_mw if price_eur_mw is None else price_eur_mw
    counted = "shed_mw" if island.settings.shedding == "relays" else "optimal_shed_mw"
    rows = []
    flaws = []
    for recorded, outages in zip(days, judged, strict=True):
        cost_eur, found = cost_and_flaws(recorded)
        flaws += [(recorded.day.name, *flaw) for flaw in found]
        row = {
            "day": recorded.day.name,
            "hours": len(recorded.points) * recorded.day.step_h,
            "operation_cost_eur": cost_eur,
            "realised_cost_eur": cost_eur + price_eur_mw * (outages["chance"] @ outages[counted]),
        }
        rows.append(row)
    table = pd.DataFrame(rows)

    schedules = None
    if savings:
        served = [as_served(day, curtail=options.curtail) for day in days]
        how = estimating(
            island, [one.days[0] for one in served], [case], estimator, options, runner
        )
        tasks = [how.task(one, case, options) for one in served]
        outcomes = solve_all(tasks, runner, "Scheduling the same days")
        warn_of(outcomes)
        schedules = summary_table(outcomes)
        schedules["saving_eur"] = table["realised_cost_eur"] - schedules["realised_cost_eur"]
    return DispatchReview(
        island=noted,
        outages=pd.concat(judged, ignore_index=True),
        days=table,
        flaws=pd.DataFrame(flaws, columns=["day", "period", "unit", "flaw"]),
        schedules=schedules,
        doubts=tuple(doubts),
        ufls_cost_eur_mw=price_eur_mw,
    )


def _judge(recorded: RecordedDay) -> pd.DataFrame:
    """Simulate each outage of one day, under the relays and under optimal shedding."""
    island = recorded.island
    points = recorded.points
    sfr = discretise(island, RELAY_STEP_S)
    outcomes = follow_outages(island, sfr, points).outcomes
    too_steep = outcomes["rocof_hz_s"] > _ROCOF_SLACK * island.settings.rocof_limit_hz_s
    faults = violations(sfr, outcomes) | {"RoCoF": too_steep}
    names = np.array(list(faults))
    period, asset = np.nonzero(points.online)
    columns = {
        "day": recorded.day.name,
        "period": period + 1,
        "hour": period * recorded.day.step_h,
        "unit": np.array(asset_names(island), dtype=object)[asset],
        "chance": outage_chance(island, recorded.day.step_h)[asset],
        "lost_mw": outcomes["lost_mw"],
        "rocof_hz_s": outcomes["rocof_hz_s"],
        "nadir_hz": island.settings.nominal_hz - outcomes["deepest_hz"],
        "shed_mw": outcomes["shed_mw"],
        "violation": [", ".join(names[broken]) for broken in np.transpose([*faults.values()])],
        "optimal_shed_mw": optimal_shedding(island, discretise(island), points).shed_mw[
            period, asset
        ],
    }
    return pd.DataFrame(columns)
