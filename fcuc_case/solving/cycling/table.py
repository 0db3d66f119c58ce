"""Lower bounds on the cost of each pattern, for each step of energy that a period may gain.

In the relaxed network a path may gain up to one step of energy for nothing, in each period. A
Lagrange multiplier on each period's energy balance takes most of that error away. An arc is
credited with the multiplier times the energy that it truly stores, and the nodes are charged the
same for the energy that they show. For a real schedule the two cancel, so the bound is valid at any
multipliers. It is tight where they are near the marginal cost of energy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.model.problem import Span
from fcuc_case.solving.cycling.network import Network
from fcuc_case.solving.cycling.store import EnergyGrid
from fcuc_case.solving.patterns.boxes import BoxPricer
from fcuc_case.solving.patterns.curtailing import price, price_points
from fcuc_case.solving.patterns.labels import cheapest
from fcuc_case.solving.patterns.search import PathSearch

# Splits of the renewables' range. More make a bound better in few boxes.
_ROUNDS = 2
# Levels are multiples of a step, so they can fall just short of a limit that they meet.
_SLACK_MWH = 1e-9


@dataclass(frozen=True, eq=False)
class ArcTable:
    """Rows, each a period and a pattern, with a bound for each band and each span of a gain.

    Span ``k`` reaches from rise ``k`` to the next. No schedule that uses a row or a span that was
    left out costs less than ``beyond_eur``.
    """

    search: PathSearch
    energy: EnergyGrid
    pricer: BoxPricer
    cases: Ints  # each row's place in the pricer
    energy_eur_mwh: Floats  # the multipliers, by period
    lower_eur: Floats  # (rows, bands, spans)
    beyond_eur: float = np.inf

    @cached_property
    def periods(self) -> Ints:
        """Each row's period."""
        return self.pricer.periods[self.cases]

    @cached_property
    def relaxed(self) -> Network:
        """A network in which every schedule has a path that costs no more than it."""
        padded_eur = np.pad(self.lower_eur, ((0, 0), (0, 0), (1, 1)), constant_values=np.inf)
        arcs_eur = np.minimum(padded_eur[:, :, :-1], padded_eur[:, :, 1:])
        ends_eur = [self._node_eur(held_mwh) for held_mwh in self.energy.held_mwh]
        return self._network(arcs_eur, np.minimum(*ends_eur))

    @cached_property
    def through_eur(self) -> Floats:
        """For each entry, a bound on the cost of any schedule that uses it."""
        around_eur = self.relaxed.around_eur
        return self.lower_eur + np.minimum(around_eur[:, :, :-1], around_eur[:, :, 1:])

    @property
    def bound_eur(self) -> float:
        """A bound on the cost of any schedule, with every start counted as hot."""
        return min(float(self.through_eur.min(initial=np.inf)), self.beyond_eur)

    def priced(self, chosen: Bools) -> ArcTable:
        """Work out the bounds of some entries."""
        rows, bands, spans = np.nonzero(chosen)
        energy = self.energy
        gained_mwh = energy.gained_mwh
        lowest_mwh = Span(energy.band_mwh.least[bands], energy.band_mwh.most[bands])
        boxes = energy.store.boxes(
            self.pricer,
            self.cases[rows],
            gained_mwh=Span(gained_mwh[spans], gained_mwh[spans + 1]),
            lowest_mwh=lowest_mwh,
            room_mwh=energy.store.battery.energy_mwh - lowest_mwh.least,
        )
        rounds = 0 if self.pricer.is_rough else _ROUNDS
        found = price(self.pricer, boxes, rounds, self.energy_eur_mwh)
        lower_eur = self.lower_eur.copy()
        lower_eur[chosen] = np.maximum(lower_eur[chosen], found.lower_eur)
        return replace(self, lower_eur=lower_eur)

    def restricted(self, chosen: Bools, room_mwh: float) -> Network:
        """Price some arcs from level to level, so that a path is close to a real schedule.

        Each takes the least energy of its band, and the path leaves so much room throughout.
        """
        used = chosen.any(axis=(1, 2))
        rows, bands, rises = np.nonzero(chosen)
        energy = self.energy
        gained_mwh = energy.gained_mwh[rises]
        lowest_mwh = energy.band_mwh.least[bands]
        boxes = energy.store.boxes(
            self.pricer,
            self.cases[rows],
            gained_mwh=Span(gained_mwh, gained_mwh),
            lowest_mwh=Span(lowest_mwh, lowest_mwh),
            room_mwh=np.full(len(rows), room_mwh),
        )
        arcs_eur = np.full(chosen.shape, np.inf)
        arcs_eur[chosen] = price_points(self.pricer, boxes, self.energy_eur_mwh)
        node_eur = self._node_eur(energy.level_mwh)
        node_eur[:, energy.level_mwh < energy.store.least_mwh - _SLACK_MWH] = np.inf
        # A final energy above the last level is left to the polish.
        final_mwh = min(energy.store.final_mwh, energy.level_mwh[-1])
        node_eur[-1, energy.level_mwh < final_mwh - _SLACK_MWH] = np.inf
        most_mwh = energy.store.battery.energy_mwh - room_mwh
        node_eur[:, energy.level_mwh > most_mwh + _SLACK_MWH] = np.inf
        network = self._network(arcs_eur[used], node_eur)
        return replace(network, periods=network.periods[used], counts=network.counts[used])

    def pruned(self, cutoff_eur: float, most_rows: int) -> ArcTable:
        """Keep what can beat a cutoff, in at most so many rows."""
        by_row_eur = self.through_eur.min(axis=(1, 2))
        _, beyond_eur = cheapest(by_row_eur, most_rows)
        cutoff_eur = min(cutoff_eur, beyond_eur)
        return self.keeping(by_row_eur < cutoff_eur, cutoff_eur, self.through_eur < cutoff_eur)

    def keeping(self, rows: Bools, beyond_eur: float, entries: Bools | bool = True) -> ArcTable:
        """Keep some rows and entries, given a bound on any schedule that uses another."""
        return replace(
            self,
            cases=self.cases[rows],
            lower_eur=np.where(entries, self.lower_eur, np.inf)[rows],
            beyond_eur=min(self.beyond_eur, beyond_eur),
        )

    def finer(self, factor: int) -> ArcTable:
        """Cut each step into so many, a power of 2. Each entry inherits its parent's bound."""
        old = self.energy
        new = EnergyGrid(old.store, old.step_mwh / factor)
        # By its last node, because the last band may reach further down than its parent.
        last_nodes = np.searchsorted(new.band, np.arange(new.band[-1] + 1), side="right") - 1
        bands = old.band[(last_nodes - new.start) // factor + old.start]
        spans = new.rises[:-1] // factor + old.most_fall
        spans = spans.clip(0, len(old.rises) - 2)
        return replace(self, energy=new, lower_eur=self.lower_eur[:, bands][:, :, spans])

    def at_multipliers(self, energy_eur_mwh: Floats) -> ArcTable:
        """Change the multipliers on energy, and lower each bound by the most that this can."""
        change_eur_mwh = (self.energy_eur_mwh - energy_eur_mwh)[self.periods]
        at_rises_eur = np.outer(change_eur_mwh, self.energy.gained_mwh)
        change_eur = np.minimum(at_rises_eur[:, :-1], at_rises_eur[:, 1:])
        lower_eur = self.lower_eur + change_eur[:, None]
        return replace(self, energy_eur_mwh=energy_eur_mwh, lower_eur=lower_eur)

    def _node_eur(self, held_mwh: Floats) -> Floats:
        """Charge the nodes, by ``sum of m * gain = sum of (m - next m) * (energy - initial)``."""
        falls_eur_mwh = -np.diff(self.energy_eur_mwh, append=0.0)
        store = self.energy.store
        node_eur = np.outer(falls_eur_mwh, held_mwh - store.battery.initial_mwh)
        node_eur[-1] += store.ending_eur(held_mwh)
        tops_mwh = self.energy.level_mwh + self.energy.step_mwh
        node_eur[-1, tops_mwh <= store.final_mwh + _SLACK_MWH] = np.inf
        return node_eur

    def _network(self, arcs_eur: Floats, node_eur: Floats) -> Network:
        counts = np.ascontiguousarray(self.pricer.counts[self.cases][:, self.search.axes])
        arcs_eur = np.ascontiguousarray(arcs_eur)
        return Network(self.search, self.energy, self.periods, counts, arcs_eur, node_eur)
