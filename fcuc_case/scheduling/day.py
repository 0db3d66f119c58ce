"""Solve one day, audit the answer and simulate its outages."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fcuc_case.dynamics.labels import simulated_ufls
from fcuc_case.errors import InfeasibleError, InputError, SolverError
from fcuc_case.learning.estimator import Estimator, doubts
from fcuc_case.learning.features import FEATURES, feature_table
from fcuc_case.model.problem import FREQUENCY_RULES, Problem
from fcuc_case.scheduling.audit import Audit, audit
from fcuc_case.scheduling.diagnosis import explain
from fcuc_case.scheduling.points import points_of
from fcuc_case.scheduling.result import Schedule
from fcuc_case.solving.methods import METHODS, choose_method, solve
from fcuc_case.solving.milp.solvers import require_solver
from fcuc_case.solving.outcome import Effort, Solution, Status, relative_gap
from fcuc_case.system.island import Island

CASES = ("I", "II", "III")
PLAIN = "plain"

# Finite stand-ins, since neither an estimator nor a stored file takes infinity.
_NO_INERTIA_HZ_S = 1e3
_NO_BOUND_EUR = -1e15


@dataclass(frozen=True, kw_only=True)
class Options:
    """How days are scheduled.

    Attributes
    ----------
    ufls_cost_eur_mw : float, optional
        The price of shedding after an outage; by default the one in the island's settings.
    curtail : bool
        Allow renewables to be curtailed.
    method : {"auto", "patterns", "milp", "printed"}
        ``auto`` takes ``patterns`` if they support the problem, and else ``milp``.
    solver : {"highs", "gurobi", "scip"}
        The solver of the day's MILP, where the method needs one.
    gap : float
        The relative gap to prove.
    time_limit_s : float
        When to stop a day's solve and return the best schedule, with its gap. May be infinite.
    solver_log : bool
        Show the log of the MILP solver on standard error.
    """

    ufls_cost_eur_mw: float | None = None
    curtail: bool = False
    method: str = "auto"
    solver: str = "highs"
    gap: float = 1e-4
    time_limit_s: float = 300.0
    solver_log: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"No method is named {self.method!r}. Choose: {', '.join(METHODS)}.")
        require_solver(self.solver)
        if not 0 <= self.gap < 1:
            raise InputError(f"The gap is {self.gap}. Give a share from 0 to under 1, as in 1e-4.")
        if not self.time_limit_s > 0:
            raise InputError(f"The time limit is {self.time_limit_s}. Give seconds above 0.")
        if self.ufls_cost_eur_mw is not None and not 0 <= self.ufls_cost_eur_mw <= 1e12:
            raise InputError(f"The UFLS cost is {self.ufls_cost_eur_mw}. Give 0 to 1e12 EUR/MW.")


@dataclass(frozen=True, eq=False)
class Task:
    """All that decides a schedule. The island holds the one day."""

    island: Island
    case: str
    estimator: Estimator | None
    options: Options
    extend: Callable[[Any], object] | None = None

    def __post_init__(self) -> None:
        check_case(self.case, self.island)

    @property
    def price_eur_mw(self) -> float:
        """The price of shedding."""
        given = self.options.ufls_cost_eur_mw
        return self.island.settings.ufls_cost_eur_mw if given is None else float(given)

    @cached_property
    def problem(self) -> Problem:
        """The problem that the case poses."""
        return Problem(
            island=self.island,
            day=self.island.days[0],
            estimator=None if self.case in ("I", PLAIN) else self.estimator,
            ufls_cost_eur_mw=self.price_eur_mw if self.case == "III" else 0.0,
            curtail=self.options.curtail,
            waived=FREQUENCY_RULES if self.case == PLAIN else frozenset(),
            extend=self.extend,
        )


def check_case(case: str, island: Island) -> None:
    """Refuse an unknown case, or one that the island lacks the data for."""
    if case not in (*CASES, PLAIN):
        raise InputError(f"No case is named {case!r}. Choose one of: {', '.join(CASES)}, plain.")
    if case != PLAIN and not island.settings.frequency_data:
        raise InputError(
            f"Case {case} needs each unit's inertia and governor, which this fleet does not "
            "give. Use --case plain."
        )


def solve_day(task: Task) -> Schedule:
    """Return the task's schedule, or raise why there is none."""
    options = task.options
    problem = task.problem
    method = choose_method(problem, options.method)
    effort = Effort(options.solver, options.gap, options.time_limit_s, options.solver_log)
    found, method = solve(problem, method, effort)
    seconds = time.perf_counter() - effort.started
    if options.solver_log and method == "patterns":
        print("The pattern search needed no solver. For a log, use --method milp.", file=sys.stderr)
    if found.status is Status.INFEASIBLE:
        raise InfeasibleError(explain(problem, options.solver))
    if found.plan is None:
        raise SolverError(
            f"The method {method} found no schedule for {problem.day.name}, Case {task.case}, in "
            f"{seconds:.0f} s. Raise --time-limit, or use --method auto."
        )
    return _schedule(task, found, method, seconds)


def _schedule(task: Task, found: Solution, method: str, seconds: float) -> Schedule:
    """Audit a solution, and estimate and simulate its outages."""
    assert found.plan is not None
    island = task.island
    problem = task.problem
    online = found.plan.online
    dispatch_mw = np.clip(found.plan.dispatch_mw, *problem.output_mw) * online
    points = points_of(island, problem.day, online, dispatch_mw)
    outages = feature_table(island, points)
    checked = _audit(task, found, outages)
    estimated_mw = np.zeros(problem.shape)
    if task.estimator and len(outages) and not task.estimator.preventive:
        # Only the plain case can leave an outage no inertia, and so no finite RoCoF.
        estimated_mw[online] = task.estimator.predict(outages.replace(np.inf, _NO_INERTIA_HZ_S))
    simulated_mw = np.zeros(problem.shape)
    if island.settings.frequency_data:
        simulated_mw = simulated_ufls(island, points)
    objective_eur = checked.operation_cost_eur + checked.ufls_cost_eur + found.plan.extension_eur
    proven = relative_gap(objective_eur, found.bound_eur) <= task.options.gap + 1e-8
    return Schedule(
        island=island,
        case=task.case,
        estimator=task.estimator.name if task.estimator else "none",
        ufls_cost_eur_mw=task.price_eur_mw,
        curtail=problem.may_curtail,
        operation_cost_eur=checked.operation_cost_eur,
        ufls_cost_eur=checked.ufls_cost_eur,
        extension_cost_eur=found.plan.extension_eur,
        bound_eur=float(np.clip(found.bound_eur, _NO_BOUND_EUR, objective_eur)),
        status="optimal" if proven else "time limit",
        method=method,
        solver="none" if method == "patterns" else task.options.solver,
        solve_seconds=seconds,
        warnings=tuple(doubts(problem.estimator, island, outages)) if problem.estimator else (),
        _points=points,
        _estimated_mw=estimated_mw,
        _simulated_mw=simulated_mw,
    )


def _audit(task: Task, found: Solution, outages: pd.DataFrame) -> Audit:
    assert found.plan is not None
    problem = task.problem
    checked = audit(
        problem.island,
        problem.day,
        found.plan.online.tolist(),
        found.plan.dispatch_mw.tolist(),
        problem.estimator,
        problem.ufls_cost_eur_mw,
        problem.curtail,
        plain=task.case == PLAIN,
        given_features={name: outages[name].to_numpy() for name in FEATURES},
    )
    violations = list(checked.violations)
    cost_eur = checked.operation_cost_eur + checked.ufls_cost_eur
    claimed_eur = found.objective_eur - found.plan.extension_eur
    if abs(cost_eur - claimed_eur) > 1e-6 * cost_eur + 1e-4:
        violations.append(f"it costs {cost_eur:.4f} EUR, and the model says {claimed_eur:.4f}")
    if violations:
        cure = "Try another --method, and please report this."
        if task.extend:
            cure = "An extension may add rows and costs, but may not lift the island's own."
        raise SolverError(
            f"The schedule of {problem.day.name} failed its audit and is withheld: "
            f"{'; '.join(violations[:5])}. {cure}"
        )
    return checked
