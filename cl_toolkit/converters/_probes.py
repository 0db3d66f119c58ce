"""Points at which to compare a conversion with the model that it came from."""

from __future__ import annotations

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import Categories
from cl_toolkit.constraints.chain import Composition
from cl_toolkit.constraints.curve import CurveConstraint
from cl_toolkit.constraints.encoding import EncodingConstraint
from cl_toolkit.constraints.extreme import ExtremeConstraint
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.link import LinkConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.scaling import ScalingConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.formulation.affine import Floats

# Enough to go both ways at the upper splits of every tree; a library's overhead costs more.
ROWS = 32
# Solving for the inputs of a larger matrix would take longer than the rest of a conversion.
_MAX_WEIGHTS = 10_000


def probe_points(constraint: LearnedConstraint) -> Floats:
    """Choose points on the model's own scale, the same ones on every call."""
    rng = np.random.default_rng(0)
    points = _fill(_telling(constraint, None, rng), rng)
    # Libraries treat zero apart: as missing, or as absent from a sparse matrix.
    points[-4:] *= rng.uniform(size=points[-4:].shape) < 0.5
    for feature, known in constraint._categories.items():
        points[:, feature] = _among(known, rng)
    return points[constraint.violation(points) == 0]


def _fill(points: Floats, rng: np.random.Generator) -> Floats:
    """Replace NaN by small and large numbers: a probability shows an error only near a half."""
    sizes = np.geomspace(0.01, 10.0, ROWS)[:, None]
    return np.where(np.isfinite(points), points, sizes * rng.normal(size=points.shape))


def _telling(part: LearnedConstraint, wanted: Floats | None, rng: np.random.Generator) -> Floats:
    """Find inputs that exercise a part, or lead to the `wanted` outputs. NaN stands for any."""
    points = np.full((ROWS, part.n_inputs), np.nan)
    if isinstance(part, Composition):
        for step in reversed(part.steps):
            points = wanted = _telling(step, wanted, rng)
    elif isinstance(part, ParallelConstraint | ExtremeConstraint):
        first = 0
        for member in part.parts:
            share = None
            if wanted is not None and isinstance(part, ParallelConstraint):
                share = wanted[:, first : first + member.n_outputs]
            first += member.n_outputs
            proposed = _telling(member, share, rng)
            takes_over = np.isfinite(proposed) & (rng.uniform(size=(ROWS, 1)) < 0.5)
            points = np.where(np.isnan(points) | takes_over, proposed, points)
    elif isinstance(part, TreeConstraint):
        splits = (part.left >= 0) & (np.abs(part.threshold) < 1e30)  # not those for NaN alone
        features = part.feature[splits]
        thresholds = part.threshold[splits]
        for feature in np.unique(features):
            points[:, feature] = _between(np.unique(thresholds[features == feature]), rng)
    elif isinstance(part, CurveConstraint):
        points[:, 0] = _between(part.knots, rng)
        if part.closed:
            points = points.clip(part.knots[0], part.knots[-1])
    elif isinstance(part, EncodingConstraint):
        if wanted is not None:
            points[:, list(part.passed.values())] = wanted[:, list(part.passed)]
        for lookup in part.lookups:
            points[:, lookup.column] = _among(lookup.categories, rng)
    elif isinstance(part, LinkConstraint):
        # Scores on which every link is defined, and neither flat nor huge.
        points = rng.uniform(0.2 if part.function == "power" else -2.0, 2.0, points.shape)
    elif isinstance(part, ScalingConstraint):
        scaled = _fill(np.full((ROWS, part.n_outputs), np.nan) if wanted is None else wanted, rng)
        points[:, part.columns] = (scaled - part.add) / part.multiply * part.divide + part.subtract
    elif isinstance(part, LinearConstraint) and part.weights.size <= _MAX_WEIGHTS:
        outputs = _fill(np.full((ROWS, part.n_outputs), np.nan) if wanted is None else wanted, rng)
        start = _fill(points, rng)
        missed = outputs - part.evaluate(start)
        # Half of the rows stay small, where an error in the intercept shows best.
        start[::2] += (missed @ np.linalg.pinv(part.weights, rcond=1e-6).T)[::2]
        points = start
    return points


def _among(known: Categories, rng: np.random.Generator) -> Floats:
    """Draw as many different categories as fit, and once an unseen one if the model takes it."""
    codes = rng.permutation(np.resize(rng.permutation(known.codes), ROWS))
    if known.takes_others:
        codes[rng.integers(ROWS)] = known.unseen_code
    return codes


def _between(marks: Floats, rng: np.random.Generator) -> Floats:
    """Draw values from the cells between sorted marks and beside them, clear of the marks."""
    beyond = np.ptp(marks) / len(marks) or abs(marks[0]) or 1.0
    edges = np.concatenate([[marks[0] - beyond], marks, [marks[-1] + beyond]])
    cell = rng.integers(len(edges) - 1, size=ROWS)
    return edges[cell] + rng.uniform(0.25, 0.75, ROWS) * np.diff(edges)[cell]
