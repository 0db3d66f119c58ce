"""What a search for relay settings lowers, and the outages that it must keep safe."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.dynamics.points import OperatingPoints
from fcuc_case.dynamics.sfr import RELAY_STEP_S, Records, relay_stages
from fcuc_case.runner import Runner
from fcuc_case.studies.planning.relay_outages import Bench, Outages, double_outages, single_outages
from fcuc_case.system.costs import outage_chance
from fcuc_case.system.island import Island

# Ten times quicker than the usual step. On La Palma it changes the total shedding by 0.2%.
_COARSE_STEP_S = 0.05
# The frequency can hover just under the threshold without reaching the next stage. Few outages do,
# so a search would miss them. It sees those that come within this share of the time allowed.
_SHORTER = 0.1
# Few double outages are survived, too few to stand for those of other days. So those that today's
# scheme would survive with this much of the margin in its favour count too...
_NEARLY = -0.5
# ...and a new scheme is asked to survive them with this much of it.
_DOUBLE_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Guard:
    """Outages that a new scheme is to survive under some conditions.

    Those that are not `required`, because today's scheme fails them too, are only wished for.
    """

    island: Island
    outages: Outages
    margin: float
    step_s: float
    required: Bools

    def __getitem__(self, rows: Ints) -> Guard:
        return replace(self, outages=self.outages[rows], required=self.required[rows])

    @cached_property
    def bench(self) -> Bench:
        """The outages, ready to run."""
        return Bench(self.island, self.outages, self.margin, self.step_s)

    def failures(self, stages: Records) -> Ints:
        """Return the rows that a scheme fails."""
        if not len(self.outages):
            return np.empty(0, dtype=int)
        return np.flatnonzero(~self.bench.run(stages).holds)


@dataclass(frozen=True, eq=False)
class Shedding:
    """Outages whose shedding counts, in order of their size, each with its chance."""

    island: Island
    outages: Outages
    chance: Floats

    def sample(self, size: int, rng: np.random.Generator) -> Shedding:
        """Draw outages from all over the range of sizes, which errs less than a plain sample."""
        spacing = max(len(self.outages) / size, 1.0)
        rows = np.arange(rng.uniform(0, spacing), len(self.outages), spacing).astype(int)
        return Shedding(self.island, self.outages[rows], self.chance[rows])

    @cached_property
    def bench(self) -> Bench:
        """The outages, ready to run."""
        return Bench(self.island, self.outages, step_s=_COARSE_STEP_S)

    @cached_property
    def today_mw(self) -> float:
        """The expected shedding of today's scheme."""
        return self._expected_mw(relay_stages(self.island))

    def share(self, stages: Records) -> float:
        """Return the expected shedding of a scheme, as a share of today's."""
        # A small sample may hold no outage that sheds today.
        return self._expected_mw(stages) / self.today_mw if self.today_mw else 1.0

    def _expected_mw(self, stages: Records) -> float:
        """Count a failure as the loss of all the load, so that giving up never pays."""
        found = self.bench.run(stages)
        lost_mw = np.where(found.holds, found.shed_mw, self.outages.points.demand_mw)
        return float(self.chance @ lost_mw)


def goal_of(
    island: Island,
    points: OperatingPoints,
    step_h: Floats,
    highest_hz: float,
    margin: float,
    runner: Runner,
) -> tuple[Shedding, Sequence[Guard]]:
    """Try today's scheme on all outages. Return the shedding to lower, and the guards.

    ``step_h`` is how long each point lasts, and ``highest_hz`` the highest level that a stage may
    take. The guards come with the quickest first.
    """
    singles = single_outages(points)
    doubles = double_outages(island, points)
    shorter_s = island.settings.threshold_time_s * (1 - margin * _SHORTER)
    strict = replace(island, settings=replace(island.settings, threshold_time_s=shorter_s))
    benches = [
        Bench(island, singles),
        Bench(island, singles, margin, _COARSE_STEP_S),
        Bench(strict, singles, 0.0, _COARSE_STEP_S),
        Bench(island, doubles),
        Bench(island, doubles, margin * _NEARLY, _COARSE_STEP_S),
    ]
    tasks = [(bench, relay_stages(island)) for bench in benches]
    today = runner.map(Bench.run, tasks, "Trying today's relays", threads=True)
    single, stressed, hurried, double, eased = today

    held = np.flatnonzero(single.holds)
    survived = np.flatnonzero(double.holds)
    nearly = np.flatnonzero(double.holds | eased.holds)
    wished = np.zeros(len(nearly), dtype=bool)
    guards = [
        Guard(island, singles[held], margin, _COARSE_STEP_S, stressed.holds[held]),
        Guard(strict, singles[held], 0.0, _COARSE_STEP_S, hurried.holds[held]),
        Guard(island, doubles[nearly], margin * _DOUBLE_MARGIN, _COARSE_STEP_S, wished),
        Guard(island, doubles[survived], 0.0, RELAY_STEP_S, double.holds[survived]),
        Guard(island, singles[held], 0.0, RELAY_STEP_S, single.holds[held]),
    ]

    # An outage that stays above every level would only dilute the samples.
    near = np.flatnonzero((single.shed_mw > 0) | (single.nadir_hz < highest_hz))
    by_size = singles[near[np.argsort(single.rocof_hz_s[near], kind="stable")]]
    chance = outage_chance(island, 1.0)[by_size.asset] * step_h[by_size.origin]
    return Shedding(island, by_size, chance), guards
