"""The model behind ``best``: the greatest of a few planes, and a charge for crowding.

    estimate = max(0, lost - headroom, plane_1(state), ..., plane_k(state))
               + rate * max(0, crowding)

No label is under the deficit, and the loss that survivors withstand is concave in their inertia,
speed and headroom. So the shedding is close to convex, which is what a maximum of planes can be.

Headroom in total does not tell whether it is well spread. A unit that runs too near its limit
answers less, and the *other* outages of that period shed more. The second line charges that to the
unit that causes it, which keeps each estimate a function of one output. So the model is fitted to
the totals of whole operating points, as well as to single outages.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

import cl_toolkit as cl
from fcuc_case.arrays import Floats

CROWDING = "crowding_mw"

# On the built-in synthetic days, more planes gained nothing.
PLANES = 3
# The weight of one outage's error against that of its point's total, which is what is priced.
OUTAGE_WEIGHT = 0.3
# Least squares on a maximum has local minima, so it starts from several tilts of the planes.
_STARTS = 3
_TILT = 0.15
_MOST_STEPS = 30
# Keeps a plane that no outage touches from drifting.
_RIDGE = 1e-2
# A standardised slope under this has stopped just short of its limit of 0. A solver would drop it.
_NEGLIGIBLE = 1e-4


class Planes(NamedTuple):
    """A fitted model. A row of ``planes`` has a slope for each of ``state``, then an intercept."""

    state: tuple[str, ...]
    planes: Floats
    rate: float

    def constraint(self) -> cl.LearnedConstraint:
        """Write it as one maximum with two outputs, the shedding and the charge, and their sum."""
        names = (*self.state, CROWDING)

        def pair(plane: Floats, rate: float = 0.0) -> cl.LinearConstraint:
            coef = [[*plane[:-1], 0.0], [*np.zeros(len(self.state)), rate]]
            return cl.LinearConstraint(coef, [plane[-1], 0.0], feature_names=names)

        signs = {"lost_mw": 1.0, "headroom_mw": -1.0}
        deficit = np.array([*(signs.get(name, 0.0) for name in self.state), 0.0])
        greatest = cl.maximum(0.0, pair(deficit, self.rate), *map(pair, self.planes))
        return cl.ChainConstraint([greatest, cl.LinearConstraint([1.0, 1.0], 0.0)], names)


def fit_planes(
    outages: pd.DataFrame, state: tuple[str, ...], seed: int, start: Planes | None = None
) -> Planes:
    """Fit to outages with their ``point``, features, ``ufls_mw`` and ``weight``.

    The estimates of the rows that are marked ``pinned`` are made to add up to their labels.
    """
    if not outages["ufls_mw"].any():
        return Planes(state, np.empty((0, len(state) + 1)), 0.0)
    from scipy.optimize import least_squares  # slow to load, and scheduling never needs it

    errors = _Errors(outages, state)
    rng = np.random.default_rng(seed)
    guesses = [errors.guess(rng) for _ in range(_STARTS)]
    if start is not None and len(start.planes):
        guesses[0] = errors.to_vector(start)
    limits = errors.limits()
    fits = [
        least_squares(
            errors.residuals,
            np.clip(guess, *limits),
            errors.jacobian,
            bounds=limits,
            ftol=1e-4,
            max_nfev=_MOST_STEPS,
        )
        for guess in guesses
    ]
    return errors.to_planes(min(fits, key=lambda fit: fit.cost).x)


class _Errors:
    """The least-squares problem, in standardised features and labels.

    Its vector holds each plane's slopes and intercept, and then the rate.
    """

    def __init__(self, outages: pd.DataFrame, state: tuple[str, ...]) -> None:
        self.state = state
        features = outages[list(state)].to_numpy()
        self.mean = features.mean(axis=0)
        self.spread = np.where(np.ptp(features, axis=0) > 1e-9, features.std(axis=0), 1.0)
        self.unit_mw = float(outages["lost_mw"].mean())
        self.design = np.c_[(features - self.mean) / self.spread, np.ones(len(features))]
        self.labels = outages["ufls_mw"].to_numpy() / self.unit_mw
        deficit_mw = outages["lost_mw"] - outages["headroom_mw"]
        self.floor = deficit_mw.clip(lower=0).to_numpy() / self.unit_mw
        self.crowding = outages[CROWDING].clip(lower=0).to_numpy() / self.unit_mw

        root = np.sqrt(outages["weight"].to_numpy())
        self.each = OUTAGE_WEIGHT * root
        points = pd.factorize(outages["point"])[0]
        by_point = sparse.csr_array((root, (points, np.arange(len(root)))))
        pinned = sparse.csr_array(np.atleast_2d(root * outages["pinned"].to_numpy()))
        self.totals = sparse.vstack([by_point, pinned], format="csr")

    def guess(self, rng: np.random.Generator) -> Floats:
        """Tilt the one plane that fits the outages that shed, about their centre."""
        sheds = self.labels > 0
        plane = np.linalg.lstsq(self.design[sheds], self.labels[sheds])[0]
        tilts = _TILT * self.labels[sheds].mean() * rng.normal(size=(PLANES, len(plane)))
        # With ample headroom, more of it changes nothing.
        headroom = self.state.index("headroom_mw")
        tilts[0, headroom] = -plane[headroom]
        tilts[:, -1] -= tilts @ self.design[sheds].mean(axis=0)
        return np.append(plane + tilts, 0.0)

    def limits(self) -> tuple[Floats, Floats]:
        """Shedding rises with the loss and falls with all else, wherever an optimiser goes."""
        rises = np.array([name == "lost_mw" for name in self.state])
        low = np.append(np.where(rises, 0.0, -np.inf), -np.inf)
        high = np.append(np.where(rises, np.inf, 0.0), np.inf)
        return np.append(np.tile(low, PLANES), 0.0), np.append(np.tile(high, PLANES), np.inf)

    def residuals(self, vector: Floats) -> Floats:
        """List the weighted errors of the outages and of the totals, and the ridge."""
        miss = np.maximum(self._heights(vector).max(axis=1), self.floor) - self.labels
        totals = self.totals @ (miss + vector[-1] * self.crowding)
        return np.concatenate([self.each * miss, totals, _RIDGE * vector])

    def jacobian(self, vector: Floats) -> Floats:
        """Differentiate the residuals. An outage moves with the plane that is highest there."""
        heights = self._heights(vector)
        decides = np.arange(PLANES) == heights.argmax(axis=1)[:, None]
        decides &= heights > self.floor[:, None]
        slopes = (decides[:, :, None] * self.design[:, None, :]).reshape(len(heights), -1)
        each = np.c_[self.each[:, None] * slopes, np.zeros(len(slopes))]
        totals = self.totals @ np.c_[slopes, self.crowding]
        return np.vstack([each, totals, _RIDGE * np.eye(len(vector))])

    def to_planes(self, vector: Floats) -> Planes:
        """Go back to the features' own units."""
        vector = np.where(np.abs(vector) > _NEGLIGIBLE, vector, 0.0)
        planes = vector[:-1].reshape(PLANES, -1) * self.unit_mw
        slopes = planes[:, :-1] / self.spread
        intercepts = planes[:, -1] - slopes @ self.mean
        return Planes(self.state, np.c_[slopes, intercepts], float(vector[-1]))

    def to_vector(self, model: Planes) -> Floats:
        """Standardise a fitted model."""
        slopes = model.planes[:, :-1]
        planes = np.c_[slopes * self.spread, model.planes[:, -1] + slopes @ self.mean]
        return np.append(planes / self.unit_mw, model.rate)

    def _heights(self, vector: Floats) -> Floats:
        return self.design @ vector[:-1].reshape(PLANES, -1).T
