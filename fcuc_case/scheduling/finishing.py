"""Turn a solution into a schedule: audit it, and estimate and simulate its outages."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fcuc_case.arrays import Bools, Floats
from fcuc_case.dynamics.labels import simulated_shedding
from fcuc_case.dynamics.runs import Shedding
from fcuc_case.errors import SolverError
from fcuc_case.learning.estimator import doubts
from fcuc_case.learning.features import FEATURES, feature_table
from fcuc_case.scheduling.audit import Audit, audit
from fcuc_case.scheduling.result import Schedule
from fcuc_case.scheduling.task import PLAIN, SIMULATOR, Task
from fcuc_case.solving.outcome import Plan, Solution, relative_gap
from fcuc_case.solving.points import points_of
from fcuc_case.system.rules import listing

# Finite stand-ins, since neither an estimator nor a stored file takes infinity.
_NO_INERTIA_HZ_S = 1e3
_NO_BOUND_EUR = -1e15


@dataclass(frozen=True)
class Solved:
    """A solution with a plan, how it was found, and its status unless its gap is proven."""

    found: Solution
    method: str
    seconds: float
    unproven: str = "time limit"
    max_ufls_mw: float | None = None
    is_part: bool = False  # of a longer horizon, whose cost has been checked already


def finish(task: Task, solved: Solved) -> tuple[Schedule, str]:
    """Return the schedule, and where the relays fail the criterion in it, if they do."""
    if task.horizon:
        return _finish_first_day(task, solved)
    found = solved.found
    assert found.plan is not None
    island = task.island
    problem = task.problem
    online = found.plan.online
    dispatch_mw = np.clip(found.plan.dispatch_mw, *problem.output_mw) * online
    points = points_of(island, problem.day, online, dispatch_mw)
    outages = feature_table(island, points)
    shedding = Shedding(np.zeros(problem.shape), np.ones(problem.shape, dtype=bool))
    if island.settings.frequency_data:
        shedding = simulated_shedding(island, points)
    checked = _audit(task, solved, outages, shedding.shed_mw[online])
    objective_eur = checked.operation_cost_eur + checked.ufls_cost_eur + found.plan.extension_eur
    proven = relative_gap(objective_eur, found.bound_eur) <= task.options.gap + 1e-8
    learned = None if task.simulate else problem.estimator
    warnings = doubts(learned, island, outages) if learned else []
    failures = failed_outages(task, shedding.holds)
    by_relays = island.settings.shedding == "relays"
    # The caller can repair a learned schedule that the relays fail, but not the search's own.
    is_final = not by_relays or solved.method == SIMULATOR
    if failures and is_final:
        warnings.append(_insecurity(task, failures))
    schedule = Schedule(
        island=island,
        case=task.case,
        estimator=task.estimator_name,
        ufls_cost_eur_mw=task.price_eur_mw,
        curtail=problem.may_curtail,
        operation_cost_eur=checked.operation_cost_eur,
        ufls_cost_eur=checked.ufls_cost_eur,
        extension_cost_eur=found.plan.extension_eur,
        max_ufls_mw=solved.max_ufls_mw,
        bound_eur=float(np.clip(found.bound_eur, _NO_BOUND_EUR, objective_eur)),
        status="optimal" if proven else solved.unproven,
        method=solved.method,
        solver="none" if solved.method in ("patterns", SIMULATOR) else task.options.solver,
        solve_seconds=solved.seconds,
        warnings=tuple(warnings),
        _points=points,
        _estimated_mw=shedding.shed_mw if task.simulate else _estimates_mw(task, online, outages),
        _simulated_mw=shedding.shed_mw,
    )
    return schedule, "" if is_final else failures


def _finish_first_day(task: Task, solved: Solved) -> tuple[Schedule, str]:
    """Audit a whole horizon, and keep its first day, which takes the horizon's status and gap."""
    assert task.horizon is not None
    plan = solved.found.plan
    assert plan is not None
    whole, _ = finish(replace(task, island=task.horizon.island, horizon=None), solved)
    kept = slice(len(task.island.days[0].demand_mw))
    found = Solution.found(Plan(plan.online[kept], plan.dispatch_mw[kept]), whole.objective_eur)
    day, failures = finish(replace(task, horizon=None), replace(solved, found=found, is_part=True))
    return replace(
        day, status=whole.status, bound_eur=day.objective_eur * (1 - whole.gap)
    ), failures


def _insecurity(task: Task, failures: str) -> str:
    cure = "For a schedule that holds, use --estimator simulator in Case III."
    if task.simulate and task.counts_shedding:
        cure = "The search found none that holds. Add inertia or downward room, or shed sooner."
    return (
        f"The Case {task.case} schedule of {task.problem.day.name} is not secure: the frequency "
        f"breaks its criterion after {failures}, and no shedding helps. {cure}"
    )


def failed_outages(task: Task, holds: Bools) -> str:
    """Name the outages that fail the criterion; nothing if all hold."""
    names = task.problem.names
    failed = [f"{names[k]} in period {t + 1}" for t, k in np.argwhere(~holds)]
    return f"the loss of {listing(failed, most=6)}" if failed else ""


def _estimates_mw(task: Task, online: Bools, outages: pd.DataFrame) -> Floats:
    estimated_mw = np.zeros(online.shape)
    if task.estimator and len(outages) and not task.estimator.preventive:
        # Only the plain case can leave an outage no inertia, and so no finite RoCoF.
        estimated_mw[online] = task.estimator.predict(outages.replace(np.inf, _NO_INERTIA_HZ_S))
    return estimated_mw


def _audit(task: Task, solved: Solved, outages: pd.DataFrame, simulated_mw: Floats) -> Audit:
    found = solved.found
    assert found.plan is not None
    problem = task.problem
    searched = task.simulate and task.counts_shedding
    checked = audit(
        problem.island,
        problem.day,
        found.plan.online.tolist(),
        found.plan.dispatch_mw.tolist(),
        None if searched else problem.estimator,
        problem.ufls_cost_eur_mw if solved.max_ufls_mw is None else 0.0,
        problem.curtail,
        plain=task.case == PLAIN,
        charge_room=task.charge_room,
        given_features={name: outages[name].to_numpy() for name in FEATURES},
        simulated_mw=simulated_mw.tolist() if searched else None,
    )
    violations = list(checked.violations)
    cost_eur = checked.operation_cost_eur + checked.ufls_cost_eur
    claimed_eur = found.objective_eur - found.plan.extension_eur
    if not solved.is_part and abs(cost_eur - claimed_eur) > 1e-6 * cost_eur + 1e-4:
        violations.append(f"it costs {cost_eur:.4f} EUR, and the model says {claimed_eur:.4f}")
    if solved.max_ufls_mw is not None and simulated_mw.sum() > solved.max_ufls_mw + 1e-6:
        violations.append(f"it sheds {simulated_mw.sum():.6f} MW, which is over the cap")
    if violations:
        cure = "Try another --method, and please report this."
        if task.extend:
            cure = "An extension may add rows and costs, but may not lift the island's own."
        raise SolverError(
            f"The schedule of {problem.day.name} failed its audit and is withheld: "
            f"{'; '.join(violations[:5])}. {cure}"
        )
    return checked
