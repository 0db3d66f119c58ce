"""Each unit's subproblem: its cheapest run at the multipliers, by dynamic programming."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Floats, Ints
from fcuc_case.compiling import kernel
from fcuc_case.solving.lagrangian.periods import FREE
from fcuc_case.solving.switching import Transitions


class Runs(NamedTuple):
    """The assets' cheapest runs, and their costs from each period and state on."""

    online: Floats  # (periods, assets)
    ahead_eur: Floats  # (assets, periods + 1, states)

    @property
    def cost_eur(self) -> float:
        """What all the runs cost, in starts and multipliers."""
        return float(self.ahead_eur[:, 0, 0].sum())


def cheapest_runs(transitions: Transitions, status: Ints, multipliers_eur: Floats) -> Runs:
    """Find each asset's cheapest run that keeps the states that are decided."""
    periods, assets = status.shape
    ahead_eur = np.zeros((assets, periods + 1, transitions.cost_eur.shape[1]))
    runs = Runs(np.empty(status.shape), ahead_eur)
    _fill_runs(transitions, status, multipliers_eur, runs)
    return runs


@kernel
def _fill_runs(transitions: Transitions, status: Ints, multipliers_eur: Floats, runs: Runs) -> None:
    """Work backward through each asset's states, and then follow its cheapest run forward."""
    periods, assets = status.shape
    for k in range(assets):
        ahead_eur = runs.ahead_eur[k]
        following = transitions.following[k]
        cost_eur = transitions.cost_eur[k]
        for t in range(periods - 1, -1, -1):
            if_off_eur = 0.0 if status[t, k] in (0, FREE) else np.inf
            if_on_eur = multipliers_eur[t, k] if status[t, k] else np.inf
            for state in range(transitions.states[k]):
                off_eur = if_off_eur + cost_eur[state, 0] + ahead_eur[t + 1, following[state, 0]]
                on_eur = if_on_eur + cost_eur[state, 1] + ahead_eur[t + 1, following[state, 1]]
                ahead_eur[t, state] = min(off_eur, on_eur)
        state = 0
        for t in range(periods):
            off_eur = cost_eur[state, 0] + ahead_eur[t + 1, following[state, 0]]
            on = status[t, k] if status[t, k] != FREE else int(ahead_eur[t, state] < off_eur)
            runs.online[t, k] = on
            state = following[state, on]
