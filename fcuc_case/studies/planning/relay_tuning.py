"""Propose relay settings that shed less, and judge them on days that the search did not see."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fcuc_case.arrays import Floats
from fcuc_case.dynamics.points import OperatingPoints, join_points
from fcuc_case.dynamics.sfr import relay_stages, require_frequency_data
from fcuc_case.errors import FcucWarning, InputError
from fcuc_case.reading.tables.dispatch import Dispatch
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import Options
from fcuc_case.storage.files import PathLike
from fcuc_case.studies.batch import pick_days
from fcuc_case.studies.days import seasons
from fcuc_case.studies.planning.record import record_of
from fcuc_case.studies.planning.relay_outages import Bench, double_outages, single_outages
from fcuc_case.studies.planning.relay_search import search_scheme
from fcuc_case.studies.planning.relay_settings import STEPS, Scheme, settings_of
from fcuc_case.system.costs import HOURS_A_YEAR, outage_chance
from fcuc_case.system.island import Day, Island, RelayStage, asset_names
from fcuc_case.system.rules import listing

TRIALS = 10_000
SINGLE = "single"
WITH_MARGIN = "single, with the margin"
DOUBLE = "two largest units"

# Four shares no factor with seven, so the days that are kept back fall on every weekday.
_EVERY = 4
# A smaller gain is within what the choice of days can do.
_LEAST_GAIN = 0.02
_WIDEST_MARGIN = 5


class _Run(NamedTuple):
    """How one day is run: a case's schedule, or the record."""

    day: str
    case: str
    step_h: float
    points: OperatingPoints


@dataclass(frozen=True, eq=False, kw_only=True)
class RelayTuning:
    """The result of `tune_relays`.

    Attributes
    ----------
    island : Island
        The island, with today's scheme.
    relays : tuple of RelayStage
        The scheme to use: today's, unless a safely better one was found.
    reason : str
        Why today's scheme is kept. It is empty if a new one is proposed.
    outages : pandas.DataFrame
        The outages of the unseen days, by ``event``, ``day``, ``case``, ``period`` and ``unit``,
        each with its ``chance`` in a year. ``shed_mw``, ``nadir_hz``, ``peak_hz`` and ``holds``
        come after ``old_``, and after ``new_`` for the best scheme found, proposed or not.
    points : OperatingPoints
        The states of the unseen days. An outage's ``point`` is its row here.
    tuning_days, unseen_days : tuple of str
        The days that the search saw, and those that judge it.
    margin, ufls_cost_eur_mw : float
        The margin, and the price of shedding.
    """

    island: Island = field(repr=False)
    relays: tuple[RelayStage, ...] = field(repr=False)
    reason: str
    outages: pd.DataFrame = field(repr=False)
    points: OperatingPoints = field(repr=False)
    tuning_days: tuple[str, ...] = field(repr=False)
    unseen_days: tuple[str, ...]
    margin: float
    ufls_cost_eur_mw: float

    @property
    def improved(self) -> bool:
        """Whether a new scheme is proposed."""
        return not self.reason

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each ``stage`` and ``setting`` that changes, with its ``old`` and ``new``."""
        rows = [
            (old.name, name, getattr(old, name), getattr(new, name))
            for old, new in zip(self.island.relays, self.relays, strict=True)
            for name in STEPS
            if getattr(old, name) != getattr(new, name)
        ]
        return pd.DataFrame(rows, columns=["stage", "setting", "old", "new"])

    @property
    def table(self) -> pd.DataFrame:
        """Old against new on the unseen days, a row for each ``event`` and ``case``."""
        return _totals(self.outages, ["event", "case"])

    def summary(self) -> dict[str, Any]:
        """Return the figures of the single outages of the unseen days.

        Returns
        -------
        dict
            Plain values by name. ``reduction`` is the share by which the expected shedding falls.
            ``newly_failing`` also counts the losses of the two largest units.
        """
        return {"improved": self.improved, "reason": self.reason} | _figures(self.outages)


def tune_relays(
    island: Island,
    dispatch: Dispatch | PathLike | None = None,
    *,
    days: Iterable[str | Day] | None = None,
    estimator: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    freeze: Iterable[str] = (),
    steps: Mapping[str, float] | None = None,
    margin: float = 1.0,
    trials: int = TRIALS,
    seed: int = 0,
    options: Options | None = None,
    runner: Runner | None = None,
) -> RelayTuning:
    """Search for levels, delays and RoCoF settings under which the relays shed less.

    Each stage keeps its load, but may trip sooner or later among the others. Every outage, and
    every loss of the two largest units, that today's scheme survives must still be survived. Every
    fourth day is kept back to judge the result. A protection study must confirm any proposal.

    Parameters
    ----------
    island : Island
        The fleet, its days and today's scheme.
    dispatch : path-like or Dispatch, optional
        A record to tune on, as for `simulate_dispatch`. By default each day's schedules of Cases I,
        II and III.
    days : iterable of str or Day, optional
        The days to use, of which there must be two. All by default.
    estimator, options
        How the days are scheduled, as for `schedule`.
    bounds : mapping of str to (float, float), optional
        The least and greatest value of a setting, named as ``"delay_s"`` for every stage, or as
        ``"3.delay_s"`` for the stage named 3.
    freeze : iterable of str
        Settings, named in the same way, or whole stages, that must stay as they are.
    steps : mapping of str to float, optional
        The steps that a relay takes. By default 0.05 Hz, 0.05 s and 0.1 Hz/s.
    margin : float
        At 1, single outages must also hold with levels 0.1 Hz lower, delays 0.15 s longer, RoCoF
        settings 10% higher and a fleet 5% weaker, wherever today's scheme does. 2 doubles each.
    trials, seed : int
        The number of random changes to try, and their seed.
    runner : Runner, optional
        Where the days are solved and the searches run. It does not change the result.

    Returns
    -------
    RelayTuning

    Raises
    ------
    InputError
        If a setting is unknown or its bounds leave it no value, or if there are too few days.
    """
    options = options or Options()
    runner = runner or Runner()
    require_frequency_data(island)
    if not island.relays:
        raise InputError("The island has no relay stages to tune. Give them with --scheme.")
    if not 0 <= margin <= _WIDEST_MARGIN:
        raise InputError(f"The margin is {margin}. Give 0 to {_WIDEST_MARGIN}; the usual one is 1.")
    if trials < 1 or seed < 0:
        raise InputError("Give 1 or more trials, and a seed from 0 up.")
    freeze = [freeze] if isinstance(freeze, str) else freeze
    settings = settings_of(island, bounds or {}, freeze, steps or {})
    if dispatch is None:
        runs = _scheduled(island, days, estimator, options, runner)
    else:
        island, runs = _recorded(island, dispatch, days)
    names = list(dict.fromkeys(run.day for run in runs))
    _require_two(names)
    unseen = names[_EVERY - 1 :: _EVERY] or names[-1:]

    fleet = replace(island, days=island.days[:1])  # one day tells whether there is a plant
    seen = [run for run in runs if run.day not in unseen]
    found = search_scheme(fleet, *_joined(fleet, seen), settings, margin, trials, seed, runner)
    kept_back = [run for run in runs if run.day in unseen]
    outages = _compare(fleet, found or island.relays, kept_back, margin, runner)
    reason = _objection(island.relays, found, _figures(outages))
    price_eur_mw = options.ufls_cost_eur_mw
    return RelayTuning(
        island=island,
        relays=found if found and not reason else island.relays,
        reason=reason,
        outages=outages,
        points=_joined(fleet, kept_back)[0],
        tuning_days=tuple(name for name in names if name not in unseen),
        unseen_days=tuple(unseen),
        margin=margin,
        ufls_cost_eur_mw=island.settings.ufls_cost_eur_mw if price_eur_mw is None else price_eur_mw,
    )


def _require_two(names: list[str]) -> None:
    if len(names) < 2:
        raise InputError(
            f"Tuning needs two days or more, since some are kept back to judge it, and there "
            f"{'is one' if names else 'are none'}. Give more days, of every season if you can."
        )


def _scheduled(
    island: Island,
    days: Iterable[str | Day] | None,
    estimator: Any,
    options: Options,
    runner: Runner,
) -> list[_Run]:
    """Schedule every case, since a scheme that is tuned on one fails the outages of the others."""
    chosen = pick_days(island, days)
    _require_two([day.name for day in chosen])
    solved = seasons(island, estimator, days=chosen, options=options, runner=runner)
    failed = solved.table[solved.table["reason"] != ""]
    if len(failed):
        missing = listing((failed["day"] + " in Case " + failed["case"]).tolist(), 3)
        message = f"There is no schedule to tune on for {missing}. {failed['reason'].iloc[0]}"
        warnings.warn(message, FcucWarning, stacklevel=3)
    return [_Run(*key, one.day.step_h, one.points) for key, one in solved.schedules.items()]


def _recorded(
    island: Island, dispatch: Dispatch | PathLike, days: Iterable[str | Day] | None
) -> tuple[Island, list[_Run]]:
    island, recorded, _ = record_of(island, dispatch)
    runs = {
        one.day.name: _Run(one.day.name, "record", one.day.step_h, one.points) for one in recorded
    }
    if days is None:
        return island, list(runs.values())
    wanted = [days] if isinstance(days, str | Day) else days
    names = list(dict.fromkeys(day if isinstance(day, str) else day.name for day in wanted))
    if unknown := [name for name in names if name not in runs]:
        raise InputError(f"The record has no day {unknown[0]!r}. Choose among: {listing(runs)}.")
    return island, [runs[name] for name in names]


def _joined(island: Island, runs: list[_Run]) -> tuple[OperatingPoints, Floats]:
    """Return the points of some days, and how long each lasts."""
    step_h = np.concatenate([np.full(len(run.points), run.step_h) for run in runs])
    return join_points(island, [run.points for run in runs]), step_h


def _compare(
    island: Island, new: Scheme, runs: list[_Run], margin: float, runner: Runner
) -> pd.DataFrame:
    """Simulate each event of some days under today's scheme and a new one."""
    points, step_h = _joined(island, runs)
    labels = [(run.day, run.case, t + 1) for run in runs for t in range(len(run.points))]
    periods = pd.DataFrame(labels, columns=["day", "case", "period"]).rename_axis("point")
    singles = single_outages(points)
    events = {
        SINGLE: (singles, 0.0),
        WITH_MARGIN: (singles, margin),
        DOUBLE: (double_outages(island, points), 0.0),
    }
    schemes = {"old": relay_stages(island), "new": relay_stages(replace(island, relays=new))}
    benches = [Bench(island, *event) for event in events.values()]
    tasks = [(bench, stages) for bench in benches for stages in schemes.values()]
    outcomes = iter(runner.map(Bench.run, tasks, "Judging on unseen days", threads=True))
    tables = []
    for event, (outages, _) in events.items():
        table = periods.iloc[outages.origin].reset_index()
        table.insert(0, "event", event)
        table["unit"] = np.array(asset_names(island), dtype=object)[outages.asset]
        # All the schedules together stand for one year. The chance of a double loss is not known.
        chance = outage_chance(island, HOURS_A_YEAR)[outages.asset] * step_h[outages.origin]
        table["chance"] = np.nan if event == DOUBLE else chance / step_h.sum()
        for scheme in schemes:
            found = next(outcomes)
            for name in ("shed_mw", "nadir_hz", "peak_hz", "holds"):
                table[f"{scheme}_{name}"] = getattr(found, name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _totals(outages: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    marked = outages.assign(
        outages=1,
        old_violations=~outages["old_holds"],
        new_violations=~outages["new_holds"],
        newly_failing=outages["old_holds"] & ~outages["new_holds"],
    )
    sums = "outages old_shed_mw new_shed_mw old_violations new_violations newly_failing"
    return marked.groupby(keys, sort=False)[sums.split()].sum().reset_index()


def _figures(outages: pd.DataFrame) -> dict[str, Any]:
    singles = outages[outages["event"] == SINGLE]
    unstressed = outages[outages["event"] != WITH_MARGIN]
    old_mw = float(singles["chance"] @ singles["old_shed_mw"])
    new_mw = float(singles["chance"] @ singles["new_shed_mw"])
    return {
        "old_shed_mw": float(singles["old_shed_mw"].sum()),
        "new_shed_mw": float(singles["new_shed_mw"].sum()),
        "old_expected_mw_a_year": old_mw,
        "new_expected_mw_a_year": new_mw,
        "reduction": 1 - new_mw / old_mw if old_mw else 0.0,
        "old_violations": int((~singles["old_holds"]).sum()),
        "new_violations": int((~singles["new_holds"]).sum()),
        "newly_failing": int((unstressed["old_holds"] & ~unstressed["new_holds"]).sum()),
    }


def _objection(today: Scheme, found: Scheme | None, figures: dict[str, Any]) -> str:
    """Say why a scheme is not proposed; nothing if it is."""
    if not figures["old_expected_mw_a_year"]:
        return "Today's relays shed nothing on the unseen days."
    if found is None or found == today:
        return "No settings within the bounds shed less and survive all that today's survive."
    if count := figures["newly_failing"]:
        return (
            f"The best scheme found fails {count:,} of the unseen days' events that today's "
            "survives. More days, or a wider --margin, may give one that holds."
        )
    if figures["reduction"] < _LEAST_GAIN:
        return (
            f"The best scheme found does not shed even {_LEAST_GAIN:.0%} less on the unseen days."
        )
    return ""
