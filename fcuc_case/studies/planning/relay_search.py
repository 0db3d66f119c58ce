"""Search for relay settings that shed less: a random local search, with constraint generation.

Simulating every outage for every trial would take hours. So a round tries settings on a sample of
the outages, and on a short list of those that must hold. Its result is then checked on all of them,
and some of those that fail join the list. The best result that passes the check is returned.

Scores are shares of today's expected shedding.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.sfr import Records, relay_stages
from fcuc_case.runner import Runner, progress_bar
from fcuc_case.studies.planning.relay_goal import Guard, Shedding, goal_of
from fcuc_case.studies.planning.relay_settings import Scheme, Setting, scheme_with
from fcuc_case.system.island import Island

# Two searches run side by side, whatever the cores, so that those change no result. They meet this
# many times to share their lists, and after the first few both go on from the best so far.
_MEETINGS = 8
_APART = 3
_TRIALS_A_ROUND = 150
# A small sample turns most trials down, if they are clearly worse. A larger one judges the rest.
_ROUGH_SAMPLE = 40
_CLEARLY_WORSE = 0.04
_SAMPLE = 200
# Failures come in families, and a few of each round's stand for the rest.
_LISTED_A_ROUND = 6
# The first price of a failure. At a high one, the first cure would be taken, however much it shed.
_FAILURE = 0.01
# The penalty for a failure that today's scheme has too.
_WISH = 0.001
# A change that gains less is not worth a visit to the relay.
_A_CHANGE = 0.0005
# The simulator holds these levels as falls from the nominal frequency.
_FALLS = {"frequency_hz": "fall_hz", "rocof_frequency_hz": "rocof_fall_hz"}


@dataclass(frozen=True, eq=False)
class _Problem:
    island: Island
    settings: Sequence[Setting]
    shedding: Shedding
    guards: Sequence[Guard]

    @cached_property
    def today(self) -> Records:
        """Today's scheme, as the simulator takes it."""
        return relay_stages(self.island)

    def stages(self, values: Floats) -> Records:
        """Return that scheme with other settings. Building an island would cost more than a run."""
        stages = self.today.copy()
        nominal_hz = self.island.settings.nominal_hz
        for setting, value in zip(self.settings, values.tolist(), strict=True):
            if setting.field in _FALLS:
                stages[_FALLS[setting.field]][setting.stage] = nominal_hz - value
            else:
                stages[setting.field][setting.stage] = value
        return stages

    def score(self, values: Floats, price: float, cutoff: float = math.inf) -> float:
        """Add the penalties to the shedding, with a price for each required outage that fails.

        The sum is left unfinished once it has reached the cutoff.
        """
        stages = self.stages(values)
        changes = int((values != [setting.today for setting in self.settings]).sum())
        score = self.shedding.share(stages) + _A_CHANGE * changes
        for guard in self.guards:
            if score < cutoff:
                score += np.where(guard.required[guard.failures(stages)], price, _WISH).sum()
        return score

    def broken(self, values: Floats) -> list[Guard]:
        """Return the required outages that fail, as guards of their own."""
        stages = self.stages(values)
        required = [guard[np.flatnonzero(guard.required)] for guard in self.guards]
        return [guard[rows] for guard in required if len(rows := guard.failures(stages))]


class _Best(NamedTuple):
    """The best settings that passed the check on all outages."""

    score: float = math.inf
    values: Floats | None = None


class _Search(NamedTuple):
    values: Floats
    listed: list[Ints]  # for each guard, the rows that trials are checked on
    best: _Best


def search_scheme(
    island: Island,
    points: OperatingPoints,
    step_h: Floats,
    settings: Sequence[Setting],
    margin: float,
    trials: int,
    seed: int,
    runner: Runner,
) -> Scheme | None:
    """Return the best scheme found that keeps every requirement at these points, if any does.

    Parameters
    ----------
    island : Island
        The fleet and today's scheme.
    points, step_h
        The states before the outages, and how long each lasts.
    settings : sequence of Setting
        What may change.
    margin, trials, seed, runner
        As for `tune_relays`.
    """
    if all(setting.values.tolist() == [setting.today] for setting in settings):
        return None
    highest_hz = max(one.values[-1] for one in settings if one.field == "frequency_hz")
    shedding, guards = goal_of(island, points, step_h, highest_hz, margin, runner)
    if not shedding.today_mw:
        return None
    problem = _Problem(island, settings, shedding, guards)
    places = [np.array([one.nearest(one.today) for one in settings]), _cascade(island, settings)]
    listed: list[Ints] = [np.empty(0, dtype=int) for _ in guards]
    best = _Best()
    each = math.ceil(trials / len(places) / _MEETINGS)
    with progress_bar(runner, "Tuning the relays", _MEETINGS) as advance:
        for meeting in range(_MEETINGS):
            if meeting >= _APART and best.values is not None:
                places = [best.values for _ in places]
            tasks = [
                (problem, _Search(values, listed, best), each, (seed, meeting, k))
                for k, values in enumerate(places)
            ]
            searches = runner.map(_go_on, tasks)
            places = [search.values for search in searches]
            lists = zip(*(search.listed for search in searches), strict=True)
            listed = [np.unique(np.concatenate(rows)) for rows in lists]
            best = min((search.best for search in searches), key=lambda found: found.score)
            advance(1)
    return None if best.values is None else scheme_with(island.relays, settings, best.values)


def _cascade(island: Island, settings: Sequence[Setting]) -> Floats:
    """Return a second start: quick stages at evenly spaced levels, the smallest load first."""
    rank = np.argsort(np.argsort([stage.load_percent for stage in island.relays], kind="stable"))
    values = []
    for setting in settings:
        wanted = setting.today
        if setting.field == "frequency_hz":
            wanted = setting.values[-1] - np.ptp(setting.values) * rank[setting.stage] / len(rank)
        elif setting.field == "delay_s":
            wanted = setting.values[0]
        values.append(setting.nearest(wanted))
    return np.array(values)


def _go_on(problem: _Problem, search: _Search, trials: int, seed: tuple[int, ...]) -> _Search:
    """Run rounds of one search. A round mends the listed failures, or else lowers the shedding."""
    rng = np.random.default_rng(seed)
    price = _FAILURE
    while trials > 0:
        reduced = replace(
            problem,
            shedding=problem.shedding.sample(_SAMPLE, rng),
            guards=[one[rows] for one, rows in zip(problem.guards, search.listed, strict=True)],
        )
        if broken := reduced.broken(search.values):
            values = _mend(reduced, search.values, broken, price, rng)
            price *= 2 if reduced.broken(values) else 1
            trials -= _TRIALS_A_ROUND // 2
        else:
            values = _descend(reduced, search.values, min(trials, _TRIALS_A_ROUND), rng)
            price = _FAILURE
            trials -= _TRIALS_A_ROUND
        search = _checked(problem, search._replace(values=values), rng)
    return search


def _descend(problem: _Problem, values: Floats, trials: int, rng: np.random.Generator) -> Floats:
    """Take each random change that scores better, and fails no required outage."""
    rough = problem.shedding.sample(_ROUGH_SAMPLE, rng)
    rough_share = rough.share(problem.stages(values))
    score = problem.score(values, 1.0)
    for _ in range(trials):
        trial = _changed(problem.settings, values, rng)
        new_share = rough.share(problem.stages(trial))
        if new_share > rough_share + _CLEARLY_WORSE:
            continue
        if (new_score := problem.score(trial, 1.0, score)) < score:
            values, score, rough_share = trial, new_score, new_share
    return values


def _mend(
    problem: _Problem, values: Floats, broken: list[Guard], price: float, rng: np.random.Generator
) -> Floats:
    """Take each random change that saves a failing outage for less than a price, until all hold.

    Changes that save none are not taken, since any change may cause failures that are not listed.
    """
    score = problem.score(values, price)
    for _ in range(_TRIALS_A_ROUND):
        trial = _changed(problem.settings, values, rng)
        stages = problem.stages(trial)
        if all(len(guard.failures(stages)) == len(guard.outages) for guard in broken):
            continue
        if (new_score := problem.score(trial, price, score)) < score:
            values, score = trial, new_score
            if not (broken := problem.broken(values)):
                break
    return values


def _changed(settings: Sequence[Setting], values: Floats, rng: np.random.Generator) -> Floats:
    """Move one to three settings: a little, far, or back to today's value."""
    free = [k for k, setting in enumerate(settings) if len(setting.values) > 1]
    values = values.copy()
    for k in rng.permutation(free)[: rng.integers(1, 4)]:
        setting = settings[k]
        spread = np.ptp(setting.values) * rng.choice([0.1, 0.5])
        wanted = setting.today if rng.random() < 0.1 else values[k] + rng.normal(0, spread)
        moved = [k]
        # Stages that trip together hide each other's changes, so they must also move together.
        if rng.random() < 0.25:
            moved = [
                j for j in free if settings[j].field == setting.field and values[j] == values[k]
            ]
        for j in moved:
            values[j] = settings[j].nearest(wanted)
    return values


def _checked(problem: _Problem, search: _Search, rng: np.random.Generator) -> _Search:
    """Check a round's result on all outages, until a guard fails or it cannot be the best."""
    stages = problem.stages(search.values)
    score = replace(problem, guards=()).score(search.values, 0.0)
    listed = list(search.listed)
    for k, guard in enumerate(problem.guards):
        failures = guard.failures(stages)
        score += _WISH * len(failures)
        new = rng.permutation(np.setdiff1d(failures, listed[k]))
        required_first = new[np.argsort(~guard.required[new], kind="stable")]
        listed[k] = np.union1d(listed[k], required_first[:_LISTED_A_ROUND])
        if guard.required[failures].any() or score >= search.best.score:
            return search._replace(listed=listed)
    return _Search(search.values, listed, _Best(score, search.values))
