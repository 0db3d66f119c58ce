"""Section 4.5: every outage of a schedule, under optimal shedding and under the relays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from fcuc_case.dynamics.response import simulate_outages
from fcuc_case.scheduling.result import Schedule
from fcuc_case.system.island import Island, RelayStage


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation:
    """The result of `simulate`.

    Attributes
    ----------
    schedule : Schedule
        What was simulated.
    island : Island
        Its island, with the relay scheme that was used.
    outages : pandas.DataFrame
        A row for each ``shedding`` (``optimal`` or ``relays``), ``period`` and ``unit``, with
        ``lost_mw``, ``rocof_hz_s``, ``nadir_hz``, ``time_under_threshold_s``, ``shed_mw``, the
        names of the ``stages_tripped``, and ``violation``: which of ``floor``, ``time``,
        ``steady state`` and ``ceiling`` the frequency breaks, or nothing. The trip of a charge has
        a ``lost_charge_mw``. ``peak_hz`` is judged after that alone, and not after load is shed.
    traces_hz : pandas.DataFrame
        The frequency over the first 30 s, a column for each row of ``outages``. A trace ends
        where the system collapses.
    """

    schedule: Schedule
    island: Island = field(repr=False)
    outages: pd.DataFrame = field(repr=False)
    traces_hz: pd.DataFrame = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """The totals, a row for each way of shedding."""
        marked = self.outages.assign(
            under=self.outages["time_under_threshold_s"] > 0,
            sheds=self.outages["shed_mw"] > 0,
            violates=self.outages["violation"] != "",
        )
        return marked.groupby("shedding").agg(
            outages=("unit", "size"),
            with_shedding=("sheds", "sum"),
            shed_mw=("shed_mw", "sum"),
            lowest_nadir_hz=("nadir_hz", "min"),
            under_threshold=("under", "sum"),
            longest_under_s=("time_under_threshold_s", "max"),
            violations=("violates", "sum"),
            highest_peak_hz=("peak_hz", "max"),
        )


def simulate(schedule: Schedule, relays: Sequence[RelayStage] | None = None) -> Simulation:
    """Simulate the loss of each online unit, store and largest plant in each period of a schedule.

    Parameters
    ----------
    schedule : Schedule
        The schedule, which carries its island.
    relays : sequence of RelayStage, optional
        Another scheme than the island's.

    Returns
    -------
    Simulation
    """
    island = schedule.island
    if relays is not None:
        sources = {**island.sources, "scheme": "given for this simulation"}
        island = replace(island, relays=tuple(relays), sources=sources)
    tables = []
    traces = []
    for shedding in ("optimal", "relays"):
        table, trace = simulate_outages(island, schedule.points, relays=shedding == "relays")
        table.insert(0, "period", table.pop("point") + 1)
        table.insert(0, "shedding", shedding)
        tables.append(table)
        traces.append(trace)
    outages = pd.concat(tables, ignore_index=True)
    keys = pd.MultiIndex.from_frame(outages[["shedding", "period", "unit"]])
    traces_hz = pd.concat(traces, axis=1).set_axis(keys, axis=1)
    return Simulation(schedule=schedule, island=island, outages=outages, traces_hz=traces_hz)
