"""Solve many days at once, keeping each as it finishes."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import cl_toolkit
from fcuc_case.errors import FcucWarning, InfeasibleError, InputError, SolverError
from fcuc_case.learning.estimator import digest, estimator_record
from fcuc_case.model.problem import Rule
from fcuc_case.runner import Runner
from fcuc_case.scheduling.day import Task, solve_day
from fcuc_case.scheduling.result import KIND, SUMMARY, Schedule, load_schedule, schedule_payload
from fcuc_case.solving.patterns.grid import whole_grid
from fcuc_case.solving.rules import needs_storage_search, search_refusal
from fcuc_case.storage.documents import encode_document
from fcuc_case.storage.files import write_atomic
from fcuc_case.system.island import Day, Island
from fcuc_case.system.serialization import island_to_dict

# Patterns times periods that are solved sooner than worker processes start.
_QUICK_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class Failure:
    """A task that gave no schedule, and why."""

    task: Task
    error: InfeasibleError | SolverError

    def summary(self) -> dict[str, Any]:
        """Return the part of a schedule's summary that applies."""
        day = self.task.island.days[0]
        return {
            "day": day.name,
            "synthetic_profiles": day.synthetic,
            "case": self.task.case,
            "estimator": self.task.estimator_name,
            "status": "infeasible" if isinstance(self.error, InfeasibleError) else "failed",
            "reason": str(self.error),
        }


Outcome = Schedule | Failure


def on_day(island: Island, day: Day) -> Island:
    """Keep one day, which is all that a task needs and a schedule stores."""
    return replace(island, days=(day,))


def pick_days(island: Island, days: Iterable[str | Day] | None) -> list[Day]:
    """Look days up by name; all by default."""
    if isinstance(days, str | Day):
        days = [days]
    picked = island.days if days is None else [island.day(day) for day in days]
    if not picked:
        raise InputError("No day was chosen. Name at least one, or leave days out for all.")
    return list({day.name: day for day in picked}.values())


def solve_all(tasks: Sequence[Task], runner: Runner, title: str | None) -> list[Outcome]:
    """Solve tasks in parallel. One that fails is recorded, and the rest go on."""
    folder = runner.checkpoints
    paths = [Path(folder, f"{_key(task)}.json") if folder else None for task in tasks]
    outcomes: dict[int, Outcome] = {}
    for k, path in enumerate(paths):
        # A damaged checkpoint is only work to do again.
        with contextlib.suppress(InputError):
            if path and path.exists():
                # The task's island is the same, and still has the notes of its repairs.
                outcomes[k] = replace(load_schedule(path), island=tasks[k].island)
    todo = [k for k in range(len(tasks)) if k not in outcomes]

    def keep(position: int, outcome: Outcome) -> None:
        outcomes[todo[position]] = outcome
        if (path := paths[todo[position]]) and isinstance(outcome, Schedule):
            write_atomic(path, encode_document(KIND, schedule_payload(outcome)))

    if title and outcomes:
        title += f" ({len(outcomes)} reused)"
    quick = _is_quick([tasks[k] for k in todo])
    runner.map(_attempt, [(tasks[k],) for k in todo], title, threads=quick, done=keep)
    return [outcomes[k] for k in range(len(tasks))]


def solved(outcomes: Iterable[Outcome]) -> list[Schedule]:
    """Keep the schedules."""
    return [outcome for outcome in outcomes if isinstance(outcome, Schedule)]


def required(outcome: Outcome) -> Schedule:
    """Return the schedule, or raise why there is none."""
    if isinstance(outcome, Failure):
        raise outcome.error
    return outcome


def summary_table(outcomes: Iterable[Outcome]) -> pd.DataFrame:
    """List outcomes, one a row. The figures of a failure are missing."""
    rows = [{"reason": ""} | outcome.summary() for outcome in outcomes]
    co2 = ["co2_t"] if any("co2_t" in row for row in rows) else []
    return pd.DataFrame(rows, columns=["day", "synthetic_profiles", *SUMMARY, *co2, "reason"])


def warn_of(outcomes: Iterable[Outcome]) -> None:
    """Raise each of the schedules' warnings once."""
    for message in dict.fromkeys(m for s in solved(outcomes) for m in s.warnings):
        warnings.warn(message, FcucWarning, stacklevel=3)


def _attempt(task: Task) -> Outcome:
    try:
        return solve_day(task)
    except (InfeasibleError, SolverError) as error:
        return Failure(task, error)


def _is_quick(tasks: list[Task]) -> bool:
    cells = 0
    for task in tasks:
        problem = task.problem
        cells += whole_grid(problem).size * problem.shape[0]
        slow = (
            (task.simulate and task.counts_shedding)
            or Rule.RAMPS in problem.rules
            or needs_storage_search(problem)
            or search_refusal(problem)
            or task.options.method in ("milp", "printed")
        )
        if slow or cells > _QUICK_CELLS:
            return False
    return True


def _key(task: Task) -> str:
    """Name a checkpoint by everything that decides its content, this code included."""
    estimator = task.estimator and [task.estimator.constraint, estimator_record(task.estimator)]
    asked = task.case, estimator, task.options, task.simulate, task.repair
    horizon = task.horizon and [island_to_dict(task.horizon.island), task.horizon.water_value]
    return digest(_code(), island_to_dict(task.island), horizon, *asked)[:32]


@functools.cache
def _code() -> str:
    roots = Path(__file__).parents[1], Path(cl_toolkit.__file__).parent
    sources = (path.read_bytes() for root in roots for path in sorted(root.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()
