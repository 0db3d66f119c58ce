"""The Lagrangian heuristic: a commitment by beam search (Ow and Morton, 1988).

What each unit alone would still pay at the multipliers stands for the future. For one partial
schedule, the next period is then the same problem as for the bound, at other multipliers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats, Ints
from fcuc_case.solving.lagrangian.periods import FREE, OFF, ON
from fcuc_case.solving.lagrangian.pool import Pool
from fcuc_case.solving.lagrangian.units import Runs
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.switching import Transitions


class Commitment(NamedTuple):
    """Who is online in each period, and the cost with ramps left out."""

    online: Bools
    cost_eur: float


class _Beam(NamedTuple):
    """Partial schedules, the most promising first."""

    online: Ints  # in their last period
    states: Ints
    spent_eur: Floats
    parent: Ints


def beam_search(
    pool: Pool, transitions: Transitions, runs: Runs, width: int, searched: int, effort: Effort
) -> Commitment | None:
    """Commit period by period. There is no result at a dead end, or if the time runs out.

    Parameters
    ----------
    pool
        The known patterns of each period.
    transitions, runs
        How the units switch, and their cheapest runs at the multipliers.
    width, searched
        How many partial schedules are kept, and for how many of them new patterns are sought.
    """
    assets = runs.online.shape[1]
    # From everything online, a search seldom gets stuck among patterns that break a rule.
    first = np.ones((1, assets), dtype=np.int64)
    beam = _Beam(first, np.zeros((1, assets), np.int64), np.zeros(1), np.zeros(1, np.int64))
    beams = []
    for t in range(len(runs.online)):
        beam = _step(pool, transitions, runs, t, beam, width, searched)
        if not len(beam.parent) or effort.left_s() <= 0:
            return None
        beams.append(beam)
    online = np.empty(runs.online.shape, dtype=bool)
    place = int(beam.spent_eur.argmin())
    for t in reversed(pool.times):
        online[t] = beams[t].online[place]
        place = beams[t].parent[place]
    return Commitment(online, float(beam.spent_eur.min()))


def _step(
    pool: Pool, transitions: Transitions, runs: Runs, t: int, beam: _Beam, width: int, searched: int
) -> _Beam:
    """Give each known or new pattern of a period its best parent, and keep the best.

    ``beam`` ends in the period before ``t``. The other arguments are those of `beam_search`.
    """
    assets = np.arange(beam.states.shape[1])
    move_eur = transitions.cost_eur[assets, beam.states]
    following = transitions.following[assets, beam.states]
    onward_eur = move_eur + runs.ahead_eur[assets[:, None], t + 1, following]
    barred = np.isinf(onward_eur)
    onward_eur[barred] = 0.0
    multipliers_eur = onward_eur[:, :, OFF] - onward_eur[:, :, ON]
    status = np.where(barred[:, :, ON], OFF, np.where(barred[:, :, OFF], ON, FREE))
    status = np.where(pool.periods.status[t] == FREE, status, pool.periods.status[t])

    seeking = slice(searched)
    times = np.full(len(status[seeking]), t)
    new, new_eur = pool.descend(
        times, status[seeking], multipliers_eur[seeking], beam.online[seeking]
    )
    # Carrying on as it is may be a partial schedule's best move, though no search would end there.
    kept_eur = pool.costs_eur(np.full(len(status), t), beam.online)
    patterns = np.vstack([new, beam.online, pool.online[t].astype(np.int64)])
    costs_eur = np.concatenate([new_eur, kept_eur, pool.cost_eur[t]])
    possible = np.isfinite(costs_eur) & _keeps(pool.periods.status[[t]], patterns)[0]
    patterns = patterns[possible]
    costs_eur = costs_eur[possible]
    distinct = list({pattern.tobytes(): row for row, pattern in enumerate(patterns)}.values())
    patterns = patterns[distinct]
    costs_eur = costs_eur[distinct]

    all_off_eur = beam.spent_eur + onward_eur[:, :, OFF].sum(axis=1)
    promise_eur = all_off_eur[:, None] - multipliers_eur @ patterns.T + costs_eur
    promise_eur[~_keeps(status, patterns)] = np.inf
    best_eur = promise_eur.min(axis=0)
    chosen = np.argsort(best_eur, kind="stable")[: min(width, np.isfinite(best_eur).sum())]
    parent = promise_eur.argmin(axis=0)[chosen]
    move = parent[:, None], assets, patterns[chosen]
    spent_eur = beam.spent_eur[parent] + costs_eur[chosen] + move_eur[move].sum(axis=1)
    return _Beam(patterns[chosen], following[move], spent_eur, parent)


def _keeps(status: Ints, patterns: Ints) -> Bools:
    """Tell, by row of ``status`` and pattern, whether the pattern keeps what is decided."""
    online = patterns.T.astype(float)
    return (status == OFF) @ online + (status == ON) @ (1 - online) == 0
