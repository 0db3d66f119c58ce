"""Spare a solver the schedules that differ only in the names of identical units."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.definition import Definition
from fcuc_case.model.parts import dot
from fcuc_case.model.problem import Problem, Rule
from fcuc_case.solving.patterns.grid import Groups, identical_groups

# Each doubles the largest weight, and large weights make weak rows.
_MOST_KEY_PERIODS = 4


class _Ranked(NamedTuple):
    """Twins, and the periods whose states make up the binary number that ranks them."""

    units: list[int]
    periods: Ints

    @property
    def weights(self) -> Floats:
        return np.exp2(np.arange(len(self.periods), dtype=float))[::-1]


@dataclass(frozen=True, eq=False)
class TwinOrder:
    """Ranks twins by whether they run in a few periods.

    Twins that begin the day alike can trade whole days, so any schedule can be put in this order.
    Ramps and minimum times may forbid an order in every period.
    """

    groups: list[_Ranked]

    @classmethod
    def like(cls, problem: Problem, online: Bools) -> TwinOrder:
        """Choose the periods that tell twins apart in a likely commitment."""
        groups = []
        for units in _interchangeable(problem):
            counts, firsts = np.unique(online[:, units].sum(axis=1), return_index=True)
            telling = firsts[(counts > 0) & (counts < len(units))]
            if len(telling):
                groups.append(_Ranked(units, telling[:_MOST_KEY_PERIODS]))
        return cls(groups)

    def add_to(self, block: Any, definition: Definition) -> None:
        """Add ``rank of a twin >= rank of the next``."""
        assets = definition.terms.assets
        block.rows = pyo.ConstraintList()
        for group in self.groups:
            ranks = [
                dot(group.weights, [assets[t][k].online for t in group.periods])
                for k in group.units
            ]
            for higher, lower in pairwise(ranks):
                block.rows.add(higher >= lower)

    def renamed(self, online: Bools) -> Bools:
        """Trade the days of twins so that a commitment keeps the order."""
        renamed = online.copy()
        for group in self.groups:
            days = online[:, group.units]
            ranks = group.weights @ days[group.periods]
            renamed[:, group.units] = days[:, np.argsort(-ranks, kind="stable")]
        return renamed


def _interchangeable(problem: Problem) -> Groups:
    if Rule.EXTENSION in problem.rules:  # a user's row may name one of them
        return []
    alike: dict[object, list[int]] = {}
    for g, group in enumerate(identical_groups(problem)):
        for k in group:
            if k < problem.unit_count:
                alike.setdefault((g, problem.initial[k]), []).append(k)
    return [units for units in alike.values() if len(units) > 1]
