"""The loop that runs a table of stages, and logs what each of them did."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.outcome import Effort, Solution, Status
from fcuc_case.solving.rules import name_rules

_LOGGER = logging.getLogger("fcuc_case.solving")


class Solving(Protocol):
    """A solve under way: its problem, its clock, and its incumbent and lower bound."""

    problem: Problem
    effort: Effort

    @property
    def best(self) -> Solution:
        """The incumbent, if there is one, and the lower bound."""


State = TypeVar("State", bound=Solving)


@dataclass(frozen=True)
class Condition(Generic[State]):
    """A test of a solve's state, and what the log says of it."""

    holds: Callable[[State], object]
    says: str


@dataclass(frozen=True)
class Stage(Generic[State]):
    """One algorithm, and when it runs.

    Attributes
    ----------
    name : str
        What the log and the manual call it.
    run : callable
        Takes the state and the stage's own effort, and records in the state what it finds. It may
        return a remark for the log.
    rules : frozenset of Rule
        The rules that it holds, or knowingly relaxes. A problem with any other skips it.
    unless : sequence of Condition
        It is skipped if any of these holds.
    share : float or callable
        Its share of the time that is left.
    ends_if : Condition, optional
        If this holds after it, the solve ends although the gap is open.
    """

    name: str
    run: Callable[[State, Effort], str | None]
    rules: frozenset[Rule]
    unless: Sequence[Condition[State]] = ()
    share: float | Callable[[State], float] = 1.0
    ends_if: Condition[State] | None = None

    def why_skipped(self, state: State) -> str | None:
        """Say why the stage does not apply now, if it does not."""
        for condition in self.unless:
            if condition.holds(state):
                return condition.says
        if unknown := state.problem.rules - self.rules:
            return f"it does not support {name_rules(unknown)}"
        return None


def run_stages(stages: Sequence[Stage[State]], state: State) -> bool:
    """Run each stage that applies, until the gap is closed or the time is up.

    With no incumbent the loop goes on past the time limit, since some stages give one at once.
    Returns whether a stage's ``ends_if`` ended the solve.
    """
    effort = state.effort

    def say(message: str) -> None:
        log(state.problem, effort, message)

    for stage in stages:
        if reason := stage.why_skipped(state):
            say(f"{stage.name}: skipped, as {reason}.")
            continue
        share = stage.share(state) if callable(stage.share) else stage.share
        own = effort.part(share)
        say(f"{stage.name}: begins, with {max(own.time_limit_s, 0.0):.0f} s.")
        remark = stage.run(state, own)
        seconds = own.spent_s()
        best = effort.report(state.best)
        say(f"{stage.name}: {seconds:.2f} s, {_standing(best)}. {remark or ''}".rstrip())

        if best.settles(effort):
            say("Done: nothing is left to prove.")
            return False
        if best.plan and effort.left_s() <= 0:
            say("Stopped by Ctrl-C." if effort.interrupted else "Stopped at the time limit.")
            return False
        if stage.ends_if and stage.ends_if.holds(state):
            say(f"Stopped early, as {stage.ends_if.says}.")
            return True
    say("Stopped with the gap open: no stage is left.")
    return False


def log(problem: Problem, effort: Effort, message: str) -> None:
    """Log a line at the level INFO, and show it if the user asked to see the stages.

    Days may be solved side by side, so each line names its own. A subproblem's are indented.
    """
    line = f"[{problem.day.name}] {'    ' * effort.depth}{message}"
    _LOGGER.info(line)
    if effort.verbose:
        print(line, file=sys.stderr, flush=True)


def log_problem(problem: Problem, effort: Effort, title: str) -> None:
    """Log what is to be solved, and what is asked of the solve."""
    periods, assets = problem.shape
    estimator = problem.estimator.name if problem.estimator else "none"
    log(
        problem,
        effort,
        f"{title}: {periods} periods, {assets} assets, estimator {estimator}, "
        f"to a gap of {100 * effort.gap:g}% in {max(effort.left_s(), 0.0):.0f} s.",
    )
    log(problem, effort, f"Rules: {name_rules(problem.rules)}.")


def _standing(best: Solution) -> str:
    if best.status is Status.INFEASIBLE:
        return "proven infeasible"
    has_bound = math.isfinite(best.bound_eur)
    bound = f"lower bound {best.bound_eur:,.2f} EUR" if has_bound else "no lower bound"
    if best.plan is None:
        return f"no incumbent, {bound}"
    gap = f", gap {best.gap:.3%}" if has_bound else ""
    return f"incumbent {best.objective_eur:,.2f} EUR, {bound}{gap}"
