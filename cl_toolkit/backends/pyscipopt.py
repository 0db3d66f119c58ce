"""The PySCIPOpt backend. Outputs are an object array of variables."""

# ruff: noqa: D102  # overrides inherit their docstrings

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from cl_toolkit.backends import base
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program, Size, Switches

# A variable that is this many times its range from zero is measured from its bound.
_FAR = 1e3


@dataclass
class _StartSoFar:
    """A model's start, by variable. SCIP cannot add to a solution that it has stored."""

    values: dict[int, float] = field(default_factory=dict)
    derived: dict[int, tuple[dict[int, float], float]] = field(default_factory=dict)


_STARTS: WeakKeyDictionary[Any, _StartSoFar] = WeakKeyDictionary()


class ScipBackend(base.Backend):
    """Writes a program row by row, with indicators where SCIP's tolerance would blur a split."""

    precise = True

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._own: set[int] | None = None

    def terms(self, expression: Any) -> base.LinearTerms:
        if not isinstance(expression, Expr) or expression.degree() > 1:
            raise base.not_affine(expression, "PySCIPOpt")
        linear = {term: coef for term, coef in expression.terms.items() if len(term)}
        return [term[0] for term in linear], linear.values(), expression.terms.get(Term(), 0.0)

    def key(self, variable: Any) -> Hashable:
        if self._own is None:
            self._own = {own.ptr() for own in self.model.getVars()}
        if variable.ptr() not in self._own:
            raise base.foreign(variable)
        return variable.ptr()

    def domain(self, variable: Any) -> tuple[float, float, bool]:
        integer = variable.vtype() in ("BINARY", "INTEGER")
        return variable.getLbOriginal(), variable.getUbOriginal(), integer

    def pinned(self, variables: Sequence[Any]) -> Floats:
        model = self.model
        values = {}
        for row in model.getConss(transformed=False):
            if row.isLinear() and model.getConsNVars(row) == 1:
                (coef,) = model.getConsVals(row)
                (variable,) = model.getConsVars(row)
                if coef and model.getLhs(row) == model.getRhs(row):
                    values[variable.ptr()] = model.getRhs(row) / coef
        return np.array([values.get(variable.ptr(), np.nan) for variable in variables])

    def write(self, program: Program, variables: Sequence[Any], name: str | None) -> Any:
        model = self._editable()
        name = name or f"learned{model.getNVars()}"
        ends = zip(program.kinds, program.lower.tolist(), program.upper.tolist(), strict=True)
        self._new = [
            model.addVar(
                f"{name}_{index}", kind, base.finite_or_none(lower), base.finite_or_none(upper)
            )
            for index, (kind, lower, upper) in enumerate(ends)
        ]
        self._columns = list(self._new)
        columns = [*variables, *self._new]
        self._rows = []
        program = self._recentre(program, columns, len(variables), name)
        terms = [Term(variable) for variable in columns]
        first = len(variables) + program.first_gauge
        gauges = set(range(first, first + program.n_gauges))
        for gauge in gauges:
            model.chgVarBranchPriority(columns[gauge], -1)  # a branch on it moves only one step
        for index, (at, coefs, sense, rhs) in enumerate(program.rows()):
            body = Expr(dict(zip(map(terms.__getitem__, at), coefs, strict=True)))
            row = ExprCons(body, None if sense == "<" else rhs, None if sense == ">" else rhs)
            # Presolve leaves a modifiable row alone. It would round a gauge's rows until an input
            # that is held on a threshold became infeasible.
            kept = not gauges.isdisjoint(at)
            self._rows.append(model.addCons(row, f"{name}_row{index}", modifiable=kept))
        if program.switches is not None:
            self._restate(program.switches, columns, name)
        self._outputs = self._new[: program.n_outputs]
        return base.object_table(self._outputs, program.output_shape)

    def _recentre(self, program: Program, columns: list[Any], count: int, name: str) -> Program:
        """Replace each of the first `count` columns that is far from zero by its offset.

        Tolerances are relative, so a row on a variable near 1e6 may miss by 1. Presolve removes
        that variable exactly, as long as the offset is the one that it has to keep.
        """
        model = self.model
        origin = np.zeros(len(columns))
        for index, variable in enumerate(columns[:count]):
            lower, upper, integer = self.domain(variable)
            if not integer and 0 < _FAR * (upper - lower) < min(abs(lower), abs(upper)):
                offset = model.addVar(f"{name}_offset{index}", "C", 0.0, upper - lower)
                model.markDoNotAggrVar(offset)
                model.markDoNotMultaggrVar(offset)
                self._new.append(offset)
                self._derive(offset, variable - lower)
                self._rows.append(model.addCons(variable - offset == lower, f"{name}_from{index}"))
                columns[index] = offset
                origin[index] = lower
        switches = program.switches
        if switches is not None:
            switches = switches._replace(rhs=switches.rhs - switches.matrix @ origin)
        return replace(program, rhs=program.rhs - program.matrix @ origin, switches=switches)

    def _restate(self, switches: Switches, columns: list[Any], name: str) -> None:
        """Add indicators where a row's tolerance, which SCIP scales by its size, hides the gap."""
        model = self.model
        blur = model.feastol() * np.maximum(switches.span, np.abs(switches.rhs))
        for index, (on, value, at, coefs, rhs) in enumerate(switches.rows(2 * blur > switches.gap)):
            pairs = zip(at, coefs, strict=True)
            body = pyscipopt.quicksum(coef * columns[column] for column, coef in pairs)
            indicator = model.addConsIndicator(
                body <= rhs,
                columns[on],
                activeone=value,
                name=f"{name}_side{index}",
                # Its row stays in the LP, since the check of a row outside it is relative too.
                separate=False,  # the rows already give the relaxation
                propagate=False,  # on wide ranges this cuts off optima
            )
            self._rows += [indicator, model.getLinearConsIndicator(indicator)]
            self._new.append(model.getSlackVarIndicator(indicator))
            self._derive(self._new[-1], body - rhs)

    def size(self, program: Program) -> Size:
        return Size(len(self._new), program.n_binaries, len(self._rows))

    def solution(self, variables: Sequence[Any]) -> tuple[Floats, Floats]:
        if self.model.getStage() == pyscipopt.SCIP_STAGE.PROBLEM or not self.model.getNSols():
            raise base.unsolved()
        best = self.model.getBestSol()
        return np.array([best[v] for v in variables]), np.array([best[v] for v in self._outputs])

    def value(self, expression: Any) -> float:
        return self.model.getSolVal(self.model.getBestSol(), expression)

    def remove(self) -> None:
        model = self._editable()
        start = _STARTS.get(model, _StartSoFar())
        for row in self._rows:
            model.delCons(row)
        for variable in self._new:
            start.values.pop(variable.ptr(), None)
            start.derived.pop(variable.ptr(), None)
            model.delVar(variable)

    def columns(self) -> Sequence[Any]:
        return self._columns

    def start(self, variables: Sequence[Any], values: Floats) -> None:
        model = self._editable()
        start = _STARTS.setdefault(model, _StartSoFar())
        known = start.values
        known.update(zip((each.ptr() for each in variables), values.tolist(), strict=True))
        for variable, (terms, constant) in start.derived.items():
            if all(each in known for each in terms):
                total = sum(coef * known[each] for each, coef in terms.items())
                known[variable] = max(total + constant, 0.0)
        every = model.getVars()
        valued = [each for each in every if each.ptr() in known]
        solution = model.createSol() if len(valued) == len(every) else model.createPartialSol()
        for variable in valued:
            model.setSolVal(solution, variable, known[variable.ptr()])
        # SCIP stores ten starts by default, and each embedding may add one.
        model.setParam("limits/maxorigsol", model.getParam("limits/maxorigsol") + 1)
        model.addSol(solution)

    def _derive(self, variable: Any, expression: Any) -> None:
        """Note that a variable beyond the program's is ``max(0, expression)`` in a start."""
        used, coefs, constant = self.terms(expression)
        terms = dict(zip((each.ptr() for each in used), coefs, strict=True))
        _STARTS.setdefault(self.model, _StartSoFar()).derived[variable.ptr()] = terms, constant

    def scratch(self, left_out: Sequence[Any], solve: base.Solve | None) -> base.Scratch:
        return _ScipScratch(self._editable(), left_out, solve)

    def _editable(self) -> Any:
        """Discard the last solve, as SCIP requires before any change."""
        if self.model.getStage() != pyscipopt.SCIP_STAGE.PROBLEM:
            self.model.freeTransform()
        return self.model


class _ScipScratch(base.Scratch):
    def __init__(self, model: Any, left_out: Sequence[ScipBackend], solve: Any) -> None:
        self._solve = solve or (lambda copy, seconds: copy.optimize())
        self.model = copy = pyscipopt.Model(sourceModel=model, origcopy=True)
        copy.hideOutput()
        copy.setParam("misc/catchctrlc", False)
        copy.setParam("limits/maxorigsol", 0)  # solutions do not outlast the rows of their solve
        # A copy lists variables and rows in the order of its source.
        self._copies = {
            source.ptr(): own for source, own in zip(model.getVars(), copy.getVars(), strict=True)
        }
        rows = {row.ptr() for block in left_out for row in block._rows}
        inner = {each.ptr() for block in left_out for each in block._new[len(block._outputs) :]}
        for source, own in zip(model.getConss(False), copy.getConss(False), strict=True):
            if source.ptr() in rows:
                copy.delCons(own)
        self.variables = [each for each in model.getVars() if each.ptr() not in inner]
        for variable in inner:
            copy.delVar(self._copies[variable])
        self.sense = base.sense(
            copy.getObjective().degree(), copy.getObjectiveSense() == "maximize"
        )

    def own(self, variable: Any) -> Any:
        return self._copies[variable.ptr()]

    def solve(self, seconds: float) -> float | None:
        self.model.setParam("limits/time", seconds)
        self._solve(self.model, seconds)
        solved = self.model.getNSols() and self.model.getStatus() != "unbounded"
        return self.model.getObjVal() if solved else None

    def values(self, variables: Sequence[Any]) -> list[float]:
        best = self.model.getBestSol()
        return [best[variable] for variable in variables]


base.register_backend(pyscipopt.Model, ScipBackend)
