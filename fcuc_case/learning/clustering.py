"""Thin operating points out with k-means, by the paper's 0.1% rule."""

from __future__ import annotations

import math

import numpy as np
from threadpoolctl import threadpool_limits

from fcuc_case.arrays import Floats, Ints
from fcuc_case.runner import Runner, progress_bar

LEAST_GAIN = 1e-3

_GROWTH = 1.25
_SAMPLE = 20_000
# Points on a grid are often equally far from two centres, and each processor's rounding would
# settle that in its own way. So the sample is moved by a watt or so.
_JITTER_MW = 1e-6


def representatives(
    dispatch_mw: Floats, seed: int, runner: Runner
) -> tuple[Ints, dict[int, float]]:
    """Pick the real point nearest to each centroid; also return the error by cluster count.

    The count grows until one more cluster lowers the error by under 0.1%. That gain is averaged
    over a quarter more clusters, because from one count to the next it is lost in noise.
    Centroids are fitted on a sample, and the error is measured on all points.
    """
    from sklearn.cluster import KMeans
    from sklearn.metrics import pairwise_distances_argmin

    rng = np.random.default_rng(seed)
    sample = np.unique(dispatch_mw[rng.permutation(len(dispatch_mw))[:_SAMPLE]], axis=0)
    sample = sample + rng.spawn(1)[0].normal(0, _JITTER_MW, sample.shape)
    centres = sample.mean(axis=0, keepdims=True)
    errors = {1: float(np.square(dispatch_mw - centres).sum())}
    # Sums over more than two threads depend on their order, and the result must repeat.
    with progress_bar(runner, "Clustering") as advance, threadpool_limits(1):
        while len(centres) < len(sample):
            count = min(math.ceil(len(centres) * _GROWTH), len(sample))
            start = _seeded(sample, centres, count, rng)
            fit = KMeans(count, init=start, n_init=1, max_iter=20, tol=1e-3).fit(sample)
            errors[count] = -float(fit.score(dispatch_mw))
            gain = 1 - (errors[count] / errors[len(centres)]) ** (1 / (count - len(centres)))
            advance(1)
            if gain < LEAST_GAIN:
                break
            centres = fit.cluster_centers_
        # A centroid has half-committed units, so it is no operating point itself.
        nearest = np.unique(pairwise_distances_argmin(centres, dispatch_mw))
    return nearest, errors


def _seeded(sample: Floats, centres: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Add centres one at a time, each drawn by its squared distance to those so far."""
    from sklearn.metrics import pairwise_distances_argmin_min

    squared = pairwise_distances_argmin_min(sample, centres)[1] ** 2 + 1e-300
    added = []
    for _ in range(count - len(centres)):
        added.append(sample[rng.choice(len(sample), p=squared / squared.sum())])
        squared = np.minimum(squared, np.square(sample - added[-1]).sum(axis=1) + 1e-300)
    return np.vstack([centres, *added])
