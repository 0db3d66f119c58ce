"""A trust-region local search over the embeddings' inputs, run on the user's own solver.

Each step solves the user's model a few times, with small rows in place of each embedding's:

1. *Propose.* A `surrogate` mixes moves of single inputs, within a radius of the centre.
2. *Hold.* The forward pass gives the proposal's binaries. With these held, the true rows describe
   one linear region of the model, and the best point in it solves the whole problem.
3. *Choose.* If that is no better, the solver picks one of many true points for each row, and its
   choice is held in the same way.

A better solution becomes the next centre. Otherwise the radius halves. Once it is small, the search
descends again, in turn from the best solution and from random inputs.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from numbers import Real
from time import perf_counter

import numpy as np

from cl_toolkit.backends.base import BROKEN, Scratch
from cl_toolkit.errors import InputError
from cl_toolkit.formulation.affine import Floats
from cl_toolkit.formulation.program import Program
from cl_toolkit.starts.block import Block
from cl_toolkit.starts.surrogate import Candidates, axis_moves, random_centre, row_moves, surrogate

# A descent ends below this radius, as a share of each input's range. Finer steps are the solver's.
_LEAST_RADIUS = 2.0**-7
# From this radius up, rows try to jump even where no move along the axes promises a gain.
_JUMP_RADIUS = 0.25
# The search ends early after this many descents in a row that find nothing better.
_PATIENCE = 4
# An improvement of less than this share of the objective is no progress.
_PROGRESS = 1e-4
# Progress is printed to six digits.
_PRINTED = 1e-6
# A proposal that proves infeasible is corrected this many times, as in Newton's method.
_CORRECTIONS = 4
# Where the surrogate reaches no feasible output, its changes are multiplied by these in turn.
_GAINS = (1.0, 2.0, 8.0, 64.0)
# Once there is a solution, one solve may take this share of the time limit.
_SHARE_OF_A_SOLVE = 0.2
# A solver may take a limit of 0 for none.
_LEAST_SECONDS = 0.01

Centres = list[Floats]  # for each block, its inputs as (rows, inputs)


class Clock:
    """Counts the seconds of a time limit."""

    def __init__(self, limit: float) -> None:
        if not (isinstance(limit, Real) and 0 < limit < np.inf):
            raise InputError(f"time_limit must be a positive number of seconds, not {limit!r}.")
        self.limit: float = float(limit)
        self._began: float = perf_counter()

    @property
    def used(self) -> float:
        """Seconds so far."""
        return perf_counter() - self._began

    @property
    def left(self) -> float:
        """Seconds until the limit."""
        return self.limit - self.used


class _Finished(Exception):
    """Ends the search from wherever it is."""


@dataclass(frozen=True, eq=False)
class Incumbent:
    """What a solve gave: values for each block's columns, and for the user's own variables."""

    objective: float
    points: list[Floats]
    own: Floats


class LocalSearch:
    """One run of the search, on a scratch model that lacks the rows of the `blocks`."""

    def __init__(
        self,
        scratch: Scratch,
        blocks: list[Block],
        clock: Clock,
        rng: np.random.Generator,
        progress: bool,
    ) -> None:
        self.scratch = scratch
        self.blocks = blocks
        self.clock = clock
        self.rng = rng
        self.progress = progress
        self.best: Incumbent | None = None
        self.own = [scratch.own(variable) for variable in scratch.variables]
        self.shared = []  # for each block, its given variables and outputs in the scratch model
        for block in blocks:
            outputs = block.promise.backend.columns()[: block.program.n_outputs]
            self.shared.append([scratch.own(each) for each in (*block.given, *outputs)])

    def run(self) -> Incumbent | None:
        """Return the best solution that it finds, if any."""
        fruitless = 0
        with suppress(_Finished):
            while self.best is None or fruitless < _PATIENCE:
                before = self.best
                self._descend(before if fruitless % 2 == 0 else None)
                fruitless = 0 if before is None or self._beats(self.best, before) else fruitless + 1
        return self.best

    def _descend(self, current: Incumbent | None) -> None:
        """Improve on a solution, or on random inputs, until small steps no longer do."""
        if current is None:
            centres = [random_centre(block, self.rng) for block in self.blocks]
        else:
            centres = self._inputs(current)
        radius = 1.0
        while radius >= _LEAST_RADIUS:
            found, last_proposed = self._step(centres, radius, current)
            if found is not None and self._beats(found, current):
                current = found
                centres = self._inputs(found)
                continue
            radius /= 2
            if current is None:
                centres = last_proposed  # likely nearer to feasible

    def _step(
        self, origin: Centres, radius: float, current: Incumbent | None
    ) -> tuple[Incumbent | None, Centres]:
        """Look for a solution near some inputs. Also return the last inputs that were proposed."""
        centres = origin
        for _ in range(_CORRECTIONS):
            proposal = self._propose(centres, radius, _GAINS if current is None else _GAINS[:1])
            if proposal is None or not self._beats(proposal, current):
                break
            centres = self._inputs(proposal)
            found = self._hold(proposal)
            if not self._beats(found, current):
                found = self._choose(origin, centres, radius, current) or found
            if found is not None:
                return found, centres
            radius /= 2
        if current is not None and radius >= _JUMP_RADIUS:
            return self._choose(origin, origin, radius, current), centres
        return None, centres

    def _propose(self, centres: Centres, radius: float, gains: Sequence[float]) -> Incumbent | None:
        """Solve with a mixture of moves along the axes, at the first gain that has a solution."""
        pairs = zip(self.blocks, centres, strict=True)
        moves = [axis_moves(block, centre, radius, self.rng) for block, centre in pairs]
        for gain in gains:
            if (proposal := self._solve_among(moves, gain)) is not None:
                return proposal
        return None

    def _choose(
        self, origin: Centres, proposed: Centres, radius: float, current: Incumbent | None
    ) -> Incumbent | None:
        """Solve with a choice among true points for each row, and hold it if it is better."""
        triples = zip(self.blocks, origin, proposed, strict=True)
        choice = self._solve_among([row_moves(*each, radius, self.rng) for each in triples])
        if choice is None:
            return None
        return self._hold(choice) if self._beats(choice, current) else current

    def _hold(self, proposal: Incumbent) -> Incumbent | None:
        """Solve the true problem, with the binaries held that the proposed inputs give."""
        points = [
            block.point_at(values[: len(block.given)])
            for block, values in zip(self.blocks, proposal.points, strict=True)
        ]
        found = self._solve(list(map(Block.region, self.blocks, points)))
        if found is None:
            return None
        for block, point, values in zip(self.blocks, points, found.points, strict=True):
            point[block.open_in_region(point)] = values
        solution = Incumbent(found.objective, points, found.own)
        self._record(solution)
        return solution

    def _solve_among(self, moves: list[Candidates], gain: float = 1.0) -> Incumbent | None:
        programs = [
            surrogate(block, each, gain) if block.is_hard else block.whole
            for block, each in zip(self.blocks, moves, strict=True)
        ]
        return self._solve(programs)

    def _solve(self, programs: Sequence[Program | None]) -> Incumbent | None:
        """Solve the scratch model with a program for each block, and take these out again."""
        if self.clock.left <= 0:
            raise _Finished
        scratch = self.scratch
        with ExitStack() as written:
            columns = []
            for block, program, shared in zip(self.blocks, programs, self.shared, strict=True):
                if program is None:
                    return None
                writer = type(block.promise.backend)(scratch.model)
                writer.write(program, shared, None)
                written.callback(writer.remove)
                columns.append([*shared, *writer.columns()])
            share = 1.0 if self.best is None else _SHARE_OF_A_SOLVE
            seconds = min(self.clock.left, share * self.clock.limit)
            objective = scratch.solve(max(seconds, _LEAST_SECONDS))
            if objective is None:
                return None
            points = [np.array(scratch.values(each), dtype=float) for each in columns]
            own = np.array(scratch.values(self.own), dtype=float)
        for block, program, point in zip(self.blocks, programs, points, strict=True):
            block.fill_unused(point)
            if program is None or not _satisfies(program, point):
                return None  # a solver that was stopped early can return any values
        return Incumbent(float(objective), points, own)

    def _inputs(self, solution: Incumbent) -> Centres:
        return list(map(Block.codes_of, self.blocks, solution.points))

    def _beats(self, new: Incumbent | None, old: Incumbent | None, by: float = _PROGRESS) -> bool:
        """Tell whether a solution is better than another, by a share of its objective."""
        if new is None or old is None:
            return new is not None
        return self.scratch.sense * (new.objective - old.objective) > by * abs(old.objective)

    def _record(self, solution: Incumbent) -> None:
        if not self._beats(solution, self.best, by=0.0):
            return
        if self.progress and self._beats(solution, self.best, by=_PRINTED):
            line = f"find_start: objective {solution.objective:.6g} after {self.clock.used:.1f} s"
            print(line, file=sys.stderr)
        self.best = solution
        if not self.scratch.sense:
            raise _Finished  # with no objective, any solution is as good as another


def _satisfies(program: Program, point: Floats) -> bool:
    excess = program.matrix @ point - program.rhs
    miss = np.select([program.senses == "<", program.senses == ">"], [excess, -excess], abs(excess))
    return bool((miss <= BROKEN * (1 + abs(program.matrix) @ np.abs(point))).all())
