"""What is asked for: a day, a case, an estimator and the options."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

from fcuc_case.errors import InputError
from fcuc_case.learning.estimator import Estimator
from fcuc_case.model.problem import FREQUENCY_RULES, Problem, Rule, WaterValue
from fcuc_case.solving.methods import METHODS
from fcuc_case.solving.milp.solvers import require_solver
from fcuc_case.solving.outcome import Effort
from fcuc_case.system.island import Island

CASES = ("I", "II", "III")
PLAIN = "plain"
BASELINES = ("I", PLAIN)
SIMULATOR = "simulator"
CASE_I_CAP = "case-I"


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
    max_ufls : float or "case-I", optional
        A cap in MW on ``simulated_ufls_mw``, or that of the day's Case I. Cases II and III then
        give the least operation cost that the simulator's search finds within it.
    verbose : bool
        Show each stage of a solve on standard error, with its time, incumbent and lower bound.
        The same lines always go to the logger ``fcuc_case.solving``, at the level ``INFO``.
    """

    ufls_cost_eur_mw: float | None = None
    curtail: bool = False
    method: str = "auto"
    solver: str = "highs"
    gap: float = 1e-4
    time_limit_s: float = 300.0
    solver_log: bool = False
    max_ufls: float | str | None = None
    # It changes no result, so it is no part of what names a checkpoint.
    verbose: bool = field(default=False, repr=False)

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
        in_mw = isinstance(self.max_ufls, Real) and not isinstance(self.max_ufls, bool)
        if not (0 <= self.max_ufls < math.inf if in_mw else self.max_ufls in (None, CASE_I_CAP)):  # type: ignore[operator]
            raise InputError(f"max_ufls is {self.max_ufls!r}. Give MW from 0 up, or {CASE_I_CAP}.")


class Horizon(NamedTuple):
    """A day with the hours that follow it, and what the energy at their end is worth."""

    island: Island
    water_value: WaterValue | None


@dataclass(frozen=True, eq=False)
class Task:
    """All that decides a schedule. The island holds the one day.

    With ``simulate``, the simulator takes the estimator's place, and the estimator, if there is
    one, only gives the search a start. Only such a task heeds ``options.max_ufls``.

    A learned schedule in which the relays fail the criterion is replaced by the search's. Without
    ``repair`` it is kept with a warning, for those who study the estimator itself.

    ``charge_room`` is false on the second try at a day that cannot hold the downward room for the
    trip of a charge. With a ``horizon``, that is solved, and the day is kept.
    """

    island: Island
    case: str
    estimator: Estimator | None
    options: Options
    extend: Callable[[Any], object] | None = None
    simulate: bool = False
    repair: bool = True
    charge_room: bool = True
    horizon: Horizon | None = None

    def __post_init__(self) -> None:
        check_case(self.case, self.island)
        if self.simulate and self.extend:
            raise InputError(
                "The simulator's search has no model for extend to add to. Name a learned "
                "estimator, such as tobit-state, and leave max_ufls out."
            )

    @property
    def counts_shedding(self) -> bool:
        """Whether the case lets shedding stand in for reserve."""
        return self.case not in BASELINES

    @property
    def estimator_name(self) -> str:
        """What results call the estimator."""
        if self.simulate:
            return SIMULATOR
        return self.estimator.name if self.estimator else "none"

    @property
    def price_eur_mw(self) -> float:
        """The price of shedding."""
        given = self.options.ufls_cost_eur_mw
        return self.island.settings.ufls_cost_eur_mw if given is None else float(given)

    @cached_property
    def problem(self) -> Problem:
        """The problem that the case poses."""
        island, water_value = self.horizon or (self.island, None)
        waived = frozenset() if self.charge_room else frozenset({Rule.CHARGE_ROOM})
        return Problem(
            island=island,
            day=island.days[0],
            estimator=self.estimator if self.counts_shedding else None,
            ufls_cost_eur_mw=self.price_eur_mw if self.case == "III" else 0.0,
            curtail=self.options.curtail,
            waived=FREQUENCY_RULES if self.case == PLAIN else waived,
            extend=self.extend,
            water_value=water_value,
        )


def effort_of(options: Options) -> Effort:
    """Start the clock of one solve."""
    return Effort(
        options.solver, options.gap, options.time_limit_s, options.solver_log, options.verbose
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
