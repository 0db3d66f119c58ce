"""Say why a day is infeasible, by solving its periods alone with rules taken away."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fcuc_case.errors import InfeasibleError
from fcuc_case.model.problem import CHARGE_RULES, FREQUENCY_RULES, Problem, Rule
from fcuc_case.solving.methods import choose_method, solve
from fcuc_case.solving.outcome import Effort, Status
from fcuc_case.system import fleet
from fcuc_case.system.rules import listing

_ANY_SCHEDULE = 0.9  # as a gap
# One period takes far less. A probe that runs out of time counts as feasible.
_PROBE_S = 20.0
# No load is this many times its fleet, unless their units differ.
_WRONG_UNIT = 10.0

_ENERGY = (
    "stored energy. Each period can be served alone, but the storage would run empty or full, or "
    "end with too little. Add energy or capacity, or change initial_mwh or final_mwh."
)
_COUPLING = (
    "ramps, minimum up and down times or the initial state. Each period can be served alone, but "
    "not after those before it. Give an initial state with units online, set running_start, or "
    "relax those limits."
)
_PLAN = " The availability may clash with a minimum time: see {}."


def check_capacity(problem: Problem) -> None:
    """Refuse at once a day whose demand is beyond the fleet, before anything is fitted for it."""
    by_reason: dict[str, list[int]] = {}
    for t in range(problem.shape[0]):
        if reason := _capacity_reason(problem, t):
            by_reason.setdefault(reason, []).append(t)
    if by_reason:
        raise InfeasibleError(_message(problem, by_reason))


def explain(problem: Problem, solver: str) -> str:
    """Name the infeasible periods, each with its reason and what would mend it."""
    own = replace(problem, extend=None)
    if problem.extend and _feasible(own, solver):
        return (
            f"No schedule can serve {problem.day.name} under the rows that extend adds. "
            "Without them there is one, so loosen them."
        )
    by_reason: dict[str, list[int]] = {}
    for t, alone in enumerate(own.each_period()):
        if reason := _capacity_reason(own, t):
            by_reason.setdefault(reason, []).append(t)
        elif reason := _reason(alone, solver):
            if held_back := _held_back(own, t):
                reason += f" It has {held_back} out or derated, so moving that work may help."
            by_reason.setdefault(reason, []).append(t)
    if not by_reason:
        by_reason[_coupling_reason(own, solver)] = [_first_unreachable(own, solver)]
    return _message(problem, by_reason)


def _message(problem: Problem, by_reason: dict[str, list[int]]) -> str:
    day = problem.day
    word = "hour" if day.step_h == 1 else "period"
    lines = [f"No schedule can serve {day.name}."]
    for reason, periods in by_reason.items():
        net_mw = [day.demand_mw[t] - day.renewables_mw[t] for t in periods]
        load = " to ".join(dict.fromkeys(f"{mw:.2f}" for mw in (min(net_mw), max(net_mw))))
        where = f"{word}{'s' * (len(periods) > 1)} {_runs([t + 1 for t in periods])}"
        lines.append(f"- {where} (net demand {load} MW): {reason}")
    return "\n".join(lines)


def _capacity_mw(problem: Problem, t: int) -> float:
    suppliers = fleet.by_asset(problem.island, units=1.0, batteries=1.0)
    return float((problem.output_mw.most[t] * problem.timetable.available[t]) @ suppliers)


def _capacity_reason(problem: Problem, t: int) -> str | None:
    capacity_mw = _capacity_mw(problem, t)
    if problem.supply_mw.least[t] <= capacity_mw + 1e-6:
        return None
    reason = f"capacity. The fleet has {capacity_mw:.2f} MW"
    if problem.demand_mw.max() > _WRONG_UNIT * problem.island.column("p_max_mw").sum():
        return f"{reason}, and the demand is far above that. Is it in kW? Give it in MW."
    if held_back := _held_back(problem, t):
        return f"{reason}, with {held_back} out or derated. Move that work, or add capacity."
    return f"{reason}. Add capacity, or lower the demand."


def _held_back(problem: Problem, t: int) -> str:
    """Name the units that are out or derated in a period."""
    units = slice(problem.unit_count)
    derated = problem.timetable.p_max_mw[t, units] < problem.island.column("p_max_mw")
    return _named(problem, derated | ~problem.timetable.available[t, units])


def _reason(problem: Problem, solver: str) -> str | None:
    """Put the rules of one period back one by one, and blame the first that breaks it."""
    if _feasible(problem, solver):
        return None
    stages = list(_stages(problem))
    for relaxed, reason in stages[:-1]:
        if not _feasible(relaxed, solver):
            return reason
    return stages[-1][1]


def _stages(problem: Problem) -> Iterator[tuple[Problem, str]]:
    """Yield ever stricter forms of a period, each with what its infeasibility means."""
    settings = problem.island.settings
    lower = "Lower a minimum output" + ("" if problem.may_curtail else ", or allow --curtail")
    no_estimate = replace(problem, estimator=None)
    spinning = Rule.SPINNING_UP, Rule.SPINNING_DOWN

    def with_duties(**least: float) -> Problem:
        changed = replace(settings, **{"min_inertia_mws": 0, "min_units_online": 0} | least)  # type: ignore[arg-type]
        island = replace(problem.island, settings=changed)
        return replace(no_estimate, island=island).without(*FREQUENCY_RULES, *spinning)

    forced = _named(problem, problem.timetable.must_run[0, : problem.unit_count])
    must_run = f", with {forced} that must run" if forced else ""
    yield (
        with_duties().without(Rule.GRID),
        f"minimum output. No set of units can run this low{must_run}. {lower}.",
    )
    no_grid = (
        "grid forming. While there is load, something with inertia must be online{}, and none can "
        f"be. {lower}; or give a battery inertia_mws."
    )
    yield with_duties(), no_grid.format("")
    if count := settings.min_units_online:
        reason = f"min_units_online. {count} units cannot run together. {lower}, or ask for fewer."
        yield with_duties(min_units_online=count), reason
    if least_mws := settings.min_inertia_mws:
        reason = f"min_inertia_mws. No set that can run has so much. {lower}, or ask for less."
        yield with_duties(min_units_online=count, min_inertia_mws=least_mws), reason
    if problem.rules & set(spinning):
        reason = "{}ward spinning reserve. No set of units holds it. {}, or ask for less."
        plain = no_estimate.without(*FREQUENCY_RULES)
        yield plain.without(Rule.SPINNING_DOWN), reason.format("up", "Add capacity")
        yield plain, reason.format("down", lower)
    if Rule.ROCOF in problem.rules:
        yield from _outage_stages(problem, lower, no_grid.format(", also after any one outage"))


def _outage_stages(problem: Problem, lower: str, no_grid: str) -> Iterator[tuple[Problem, str]]:
    no_estimate = replace(problem, estimator=None)
    limit_hz_s = problem.island.settings.rocof_limit_hz_s
    is_virtual = fleet.is_converter(problem.island) & fleet.forms_grid(problem.island)
    of_converter = " or a converter's peak_mw" if is_virtual.any() else ""
    yield (
        no_estimate.without(Rule.OUTAGE_RESERVE, *CHARGE_RULES, Rule.GRID_AFTER_OUTAGE),
        f"RoCoF. Every set of units that can carry the load falls faster than {limit_hz_s:g} Hz/s "
        f"when one trips. {lower}; or add inertia{of_converter}, or raise rocof_limit_hz_s.",
    )
    yield no_estimate.without(Rule.OUTAGE_RESERVE, *CHARGE_RULES), no_grid
    if problem.rules & CHARGE_RULES:
        yield (
            no_estimate.without(Rule.OUTAGE_RESERVE),
            "the trip of a charge. The storage must charge, and what is left when it trips has "
            f"too little inertia or downward room. {lower}; or add inertia.",
        )
    largest_mw = (problem.output_mw.most * problem.timetable.available).max()
    enough = problem.supply_mw.least[0] <= _capacity_mw(problem, 0) - largest_mw
    cure = lower if enough else "Add capacity"
    if not problem.corrective:
        cure += ", or count shedding as reserve (Case II or III with a corrective estimator)"
    reserve = (
        f"reserve. No set of units that can carry the load covers each of its outages. {cure}."
    )
    if problem.estimator is None or problem.corrective:
        yield problem, reserve
        return
    yield no_estimate, reserve
    yield (
        problem,
        "UFLS. The classifier finds no dispatch in which every outage needs no shedding. "
        "Use a corrective estimator, which allows it.",
    )


def _coupling_reason(problem: Problem, solver: str) -> str:
    if Rule.CYCLING in problem.rules:
        # With energy to spare, only the units could still be at fault.
        endless = [
            replace(
                b,
                energy_mwh=4e3 * b.power_mw,
                initial_mwh=2e3 * b.power_mw,
                min_mwh=0.0,
                final_mwh=None,
            )
            for b in problem.island.batteries
        ]
        island = replace(problem.island, batteries=tuple(endless))
        if _feasible(replace(problem, island=island).without(Rule.FINAL_ENERGY), solver):
            return _ENERGY
    planned = ~problem.timetable.available | problem.timetable.must_run
    names = _named(problem, planned[:, : problem.unit_count].any(axis=0))
    return _COUPLING + (_PLAN.format(names) if names else "")


def _first_unreachable(problem: Problem, solver: str) -> int:
    reached = 0
    failed = problem.shape[0]
    while failed - reached > 1:
        middle = (reached + failed) // 2
        if _feasible(problem.part(0, middle).without(Rule.FINAL_ENERGY), solver):
            reached = middle
        else:
            failed = middle
    return reached


def _feasible(problem: Problem, solver: str) -> bool:
    """Tell whether a problem may be feasible: only a proof counts against it."""
    effort = Effort(solver, _ANY_SCHEDULE, _PROBE_S)
    found, _ = solve(problem, choose_method(problem, "auto"), effort)
    return found.status is not Status.INFEASIBLE


def _named(problem: Problem, chosen: ArrayLike) -> str:
    return listing((problem.names[k] for k in np.flatnonzero(chosen)), most=8)


def _runs(numbers: list[int]) -> str:
    """Write 1, 2, 3, 7 as "1-3, 7"."""
    starts = [n for n in numbers if n - 1 not in numbers]
    ends = [n for n in numbers if n + 1 not in numbers]
    return ", ".join(f"{a}-{b}" if b > a else str(a) for a, b in zip(starts, ends, strict=True))
