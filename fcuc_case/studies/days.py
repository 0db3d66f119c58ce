"""Sections 4.2 and 4.3: one day, and every day, in the three cases."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fcuc_case.errors import InputError
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import CASES, PLAIN, Options, Task, check_case, solve_day
from fcuc_case.scheduling.diagnosis import check_capacity
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import BASELINES
from fcuc_case.solving.methods import PYOMO_LOCK, choose_method
from fcuc_case.solving.watch import watching
from fcuc_case.storage.files import PathLike
from fcuc_case.studies.batch import (
    on_day,
    pick_days,
    solve_all,
    solved,
    summary_table,
    warn_of,
)
from fcuc_case.studies.chains import check_look_ahead, solve_in_chains
from fcuc_case.studies.fitting import reference_name
from fcuc_case.studies.starts import Estimating, estimating, names_simulator
from fcuc_case.system.island import Day, Island


def schedule(
    island: Island,
    day: str | Day | None = None,
    case: str = "III",
    estimator: Any = None,
    *,
    options: Options | None = None,
    runner: Runner | None = None,
    extend: Callable[[Any], object] | None = None,
    write_model: PathLike | None = None,
    start: Any = None,
) -> Schedule:
    """Schedule one day, audit the result and simulate each outage.

    Parameters
    ----------
    island : Island
        The fleet, its days and its settings.
    day : str or Day, optional
        By default ``summer-4``, or else the day of the highest demand.
    case : {"I", "II", "III", "plain"}
        I holds full reserve. II counts the estimated shedding as reserve. III also prices it.
        ``plain`` holds only the spinning reserve that is asked for, and no rule for outages.
    estimator : str, path, Estimator or fitted model, optional
        A name of `fit_estimator`, which is then fitted for the island, a saved file, or a user's
        own regressor. By default ``paper`` for La Palma's fleet and ``tobit`` for any other.
        ``simulator`` searches against the simulation itself, and needs no estimate.
    options : Options, optional
        The price of shedding or a cap on it, curtailment, the method and its limits.
    runner : Runner, optional
        Where a named estimator is fitted, and whether a long solve shows how it stands.
    extend : callable, optional
        ``extend(model)`` adds linear rows and variables of your own to the model that
        `build_model` returns, and costs to ``model.cost.expr``. The audit still runs.
    write_model : path-like, optional
        Also write that model to this ``.lp`` or ``.mps`` file, before solving it.
    start : str, path, Estimator or fitted model, optional
        With ``simulator``, the estimator whose schedule the search starts from, and never costs
        more than. By default ``tobit-state``, unless the search weighs every commitment anyway.

    Returns
    -------
    Schedule
        After Ctrl-C in a solve of more than 2 s, the best so far, with the status ``interrupted``.

    Raises
    ------
    InfeasibleError
        If no schedule exists. The message names the hours, the reasons and the cures.
    SolverError
        If the solver refuses the model, or finds nothing within the time limit; or if the search
        finds nothing within ``max_ufls``, or in which the relays keep the criterion.
    InputError
        If an argument is unknown or does not suit the method.

    Warns
    -----
    FcucWarning
        If the estimator was fitted for another fleet, or is used outside its training range;
        or if the relays, where they count, fail the criterion in the schedule that was asked for.
    """
    if write_model is not None:
        from fcuc_case.model import export

        export.check_format(write_model)
    options = options or Options()
    check_case(case, island)
    check_capacity(Task(on_day(island, island.day(day)), case, None, options).problem)
    if write_model is not None or extend is not None:
        _require_model(estimator, options)
    task = _task(island, day, case, estimator, options, runner, extend, start)
    if write_model is not None:
        export.write_model(_model_of(task), write_model)
    progress = bool(runner and runner.progress)
    with watching(options.time_limit_s, progress=progress, verbose=options.verbose):
        result = solve_day(task)
    warn_of([result])
    return result


def build_model(
    island: Island,
    day: str | Day | None = None,
    case: str = "III",
    estimator: Any = None,
    *,
    options: Options | None = None,
    runner: Runner | None = None,
) -> Any:
    """State one day's unit commitment as a Pyomo model, to read, change or solve yourself.

    Parameters
    ----------
    island, day, case, estimator, options, runner
        As for `schedule`. With the method ``printed``, the outages are stated as in the paper.

    Returns
    -------
    pyomo.environ.ConcreteModel
        With the sets ``periods`` (from 1), ``units`` and ``assets``; variables such as
        ``online[t, unit]``, ``output_mw[t, unit]`` and ``ufls_mw[t, asset]``; rows such as
        ``balance[t]``; and the objective ``cost``, whose optimum is that of `schedule`.

    Raises
    ------
    InputError
        If an argument is unknown.
    """
    options = options or Options()
    _require_model(estimator, options)
    return _model_of(_task(island, day, case, estimator, options, runner))


def _require_model(estimator: Any, options: Options) -> None:
    if names_simulator(estimator) or options.max_ufls is not None:
        raise InputError(
            "The simulator's search has no model to build, write or extend. Name a learned "
            "estimator, such as tobit-state, and leave --max-ufls out."
        )


def _task(
    island: Island,
    day: str | Day | None,
    case: str,
    estimator: Any,
    options: Options,
    runner: Runner | None,
    extend: Callable[[Any], object] | None = None,
    start: Any = None,
) -> Task:
    chosen = island.day(day)
    check_case(case, island)
    how = Estimating(None)
    # Nothing is fitted unasked for a case that does not use it.
    if case not in BASELINES or _is_asked(estimator, start, options) or _is_free(island):
        how = estimating(island, [chosen], [case], estimator, options, runner or Runner(), start)
    return how.task(on_day(island, chosen), case, options, extend)


def _is_asked(estimator: Any, start: Any, options: Options) -> bool:
    return any(given is not None for given in (estimator, start, options.max_ufls))


def _is_free(island: Island) -> bool:
    """Tell whether the default estimator needs no fit."""
    return reference_name(island) == "paper"


def _model_of(task: Task) -> Any:
    # Imported here because Pyomo is slow to load, and most days never need it.
    from fcuc_case.model.definition import define
    from fcuc_case.model.printed import add_printed_security

    with PYOMO_LOCK:
        if task.options.method == "printed":
            choose_method(task.problem, "printed")
            return define(task.problem, security=add_printed_security).model
        return define(task.problem).model


@dataclass(frozen=True, eq=False, kw_only=True)
class Seasons:
    """The result of `seasons`.

    Attributes
    ----------
    island : Island
        The island.
    table : pandas.DataFrame
        A row for each day and case: the figures of `Schedule.summary`, and the ``reason`` of a
        day that has no schedule.
    schedules : dict of (day, case) to Schedule
        Those that exist.
    chained : bool
        Whether each day started from the end of the one before.
    options : Options
        How they were solved.
    look_ahead_h : float
        How far each day looked ahead. Its status and gap are those of that longer horizon.
    """

    island: Island = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    schedules: dict[tuple[str, str], Schedule] = field(repr=False)
    chained: bool
    options: Options
    look_ahead_h: float = 0.0


def seasons(
    island: Island,
    estimator: Any = None,
    *,
    days: Iterable[str | Day] | None = None,
    cases: Sequence[str] = CASES,
    chained: bool = False,
    look_ahead_h: float = 0.0,
    options: Options | None = None,
    runner: Runner | None = None,
    start: Any = None,
) -> Seasons:
    """Schedule many days in each case. A day with no schedule is recorded, and the rest go on.

    Parameters
    ----------
    island, estimator, options, start
        As for `schedule`. A cap on the shedding holds for each day, in Cases II and III.
    days : iterable of str or Day, optional
        All the island's days by default.
    cases : sequence of str
        The cases to solve.
    chained : bool
        Carry the commitment, outputs, hours on or off and stored energy over midnight, in order.
        After a day with no schedule, the chain starts again from the island's initial state.
    look_ahead_h : float
        Solve each chained day together with so many of the hours that follow it, and keep the
        day. Only the whole run must then end with its initial energy, or with ``final_mwh``.
    runner : Runner, optional
        Where the days are solved, and where they are kept for resuming.

    Returns
    -------
    Seasons
    """
    options = options or Options()
    runner = runner or Runner()
    check_look_ahead(look_ahead_h, chained, options)
    chosen = pick_days(island, days)
    cases = [cases] if isinstance(cases, str) else list(dict.fromkeys(cases))
    if not cases:
        raise InputError(f"No case was chosen. Choose among: {', '.join(CASES)}.")
    for case in cases:
        check_case(case, island)
    how = Estimating(None)
    if cases != [PLAIN] or _is_asked(estimator, start, options) or _is_free(island):
        how = estimating(island, chosen, cases, estimator, options, runner, start)
    tasks = [[how.task(on_day(island, day), case, options) for case in cases] for day in chosen]
    if chained:
        outcomes = solve_in_chains(tasks, look_ahead_h, runner)
    else:
        outcomes = solve_all([task for row in tasks for task in row], runner, "Scheduling days")
    warn_of(outcomes)
    return Seasons(
        island=island,
        table=summary_table(outcomes),
        schedules={(s.day.name, s.case): s for s in solved(outcomes)},
        chained=chained,
        look_ahead_h=float(look_ahead_h),
        options=options,
    )
