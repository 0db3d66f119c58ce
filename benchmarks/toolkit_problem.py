"""What the toolkit's benchmarks share: their instances, and how a set of runs is summed up."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.datasets import make_friedman1

FEATURES = 8
BUDGET = 3.0  # the features lie in [0, 1] and add up to at most this
FIRST_SEED = 1  # the formulations were tuned on seed 0
OUR_LIMIT_S = 30.0


def friedman(seed: int) -> tuple[np.ndarray, np.ndarray]:
    return make_friedman1(n_samples=2000, n_features=FEATURES, noise=0.1, random_state=seed)


def settings(description: str | None, peer_limit_s: float | None = None) -> argparse.Namespace:
    """Read the command line. Each of the `seeds` draws its own data and fits its own model."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--instances", type=int, default=5, help="seeds for each model")
    if peer_limit_s is not None:
        parser.add_argument(
            "--time-limit", type=float, default=peer_limit_s, help="seconds for the peer's solves"
        )
    given = parser.parse_args()
    given.seeds = range(FIRST_SEED, FIRST_SEED + given.instances)
    return given


@dataclass(frozen=True)
class Run:
    """One library on one instance."""

    seconds: float
    finished: bool = True
    gap: float = 0.0  # relative, and infinite without a solution
    error: float = 0.0  # from the objective to `predict` at the solution


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / max(abs(value), 1e-9)


def seconds(runs: Sequence[Run]) -> str:
    """Give the median and the longest time."""
    times = [run.seconds for run in runs]
    return f"{np.median(times):.2f} / {max(times):.2f}"


def times_faster(ours: Sequence[Run], peer: Sequence[Run]) -> str:
    """Give the median and the least of the peer's time over ours, instance by instance.

    A run that hit its limit would have taken longer, so it gives only a bound on its ratio.
    """
    ratio = np.array([run.seconds for run in peer]) / [run.seconds for run in ours]
    at_least = np.where([run.finished for run in ours], ratio, 0.0)
    at_most = np.where([run.finished for run in peer], ratio, np.inf)

    def describe(statistic: Callable[[np.ndarray], float]) -> str:
        low, high = statistic(at_least), statistic(at_most)
        if low == high:
            return f"{low:.1f}"
        if low > 0:
            return f"over {low:.1f}"
        return f"under {high:.1f}" if high < np.inf else "unknown"

    return f"{describe(np.median)} / {describe(np.min)}"


def solved(runs: Sequence[Run]) -> str:
    """Count the proven optima, and give the worst gap of the rest."""
    gaps = [run.gap for run in runs if not run.finished]
    count = f"{len(runs) - len(gaps)} of {len(runs)}"
    if not gaps:
        return count
    if max(gaps) == np.inf:
        return f"{count}, some without a solution or a bound"
    return f"{count}, gap up to {max(gaps):.1%}"


def solve_header(peer: str, limit_s: float) -> list[str]:
    return [
        "Model",
        "Times faster: median / worst",
        "Ours (s): median / worst",
        f"{peer} (s): median / worst",
        f"We proved, in {OUR_LIMIT_S:g} s",
        f"It proved, in {limit_s:g} s",
        "Worst error: ours / its",
    ]


def solve_row(name: str, ours: Sequence[Run], peer: Sequence[Run]) -> list[str]:
    errors = " / ".join(f"{max(run.error for run in runs):.0e}" for runs in (ours, peer))
    times = [times_faster(ours, peer), seconds(ours), seconds(peer)]
    return [name, *times, solved(ours), solved(peer), errors]
