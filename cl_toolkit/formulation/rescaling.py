"""Keep coefficients out of the range that solvers drop.

HiGHS and SCIP take a coefficient ``a`` of 1e-9 or less for zero. A term ``a * x`` that small is

- replaced by its value at the middle of the range of ``x``, if it varies by less than a solver
  can see, or else
- written as ``a * origin + (a * unit) * u``, with a new variable ``u = (x - origin) / unit``.

Multiplying the row up is no cure: HiGHS then keeps the coefficient, and still misses optima.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cl_toolkit.formulation.affine import Floats, Indices

DROPPED = 1e-9
# HiGHS misses optima from about 3e-9 down, so rescaling starts above what it drops.
SMALL = 1e-8
# A variable's coefficients up to this size all move to its stand-in, if one of them must.
_MOVED = 1e-7
# A tenth of the tightest default feasibility tolerance.
_UNSEEN = 1e-8
# The row that defines a stand-in holds the square root of its unit, and the inverse of that.
_GREATEST_UNIT = 1e14
# A variable with a narrower range than this is constant to a solver.
_UNRESOLVED = 1e-6
# The error in a row that `verify` would report.
_VISIBLE = 1e-5


@dataclass(frozen=True, eq=False)
class Rescaled:
    """Rows without small coefficients, over the old columns and then the stand-ins.

    Attributes
    ----------
    matrix, rhs
        The old rows, and then one equality for each stand-in.
    lower, upper : numpy.ndarray
        Bounds of the stand-ins.
    hopeless : numpy.ndarray
        Columns whose terms matter and cannot be brought into range.
    """

    matrix: sparse.csr_array
    rhs: Floats
    lower: Floats
    upper: Floats
    hopeless: Indices


def rescale(matrix: sparse.csr_array, rhs: Floats, lower: Floats, upper: Floats) -> Rescaled:
    """Rewrite the small terms of rows over variables with the given bounds."""
    entries = matrix.tocoo(copy=True)
    entries.eliminate_zeros()
    row = entries.row
    column = entries.col
    coef = entries.data
    size = np.abs(coef)
    width = upper - lower
    bounded = np.isfinite(width)
    origin = np.clip(0.0, lower, upper)
    middle = origin.copy()
    middle[bounded] = lower[bounded] + width[bounded] / 2

    swing = size * np.where(bounded, width, _GREATEST_UNIT)[column]
    folded = (size <= DROPPED) & (swing <= _UNSEEN)
    replaced = np.unique(column[(size <= SMALL) & (swing > _UNSEEN)])
    moved = np.isin(column, replaced) & (size <= _MOVED) & ~folded
    stand_in = np.searchsorted(replaced, column[moved])
    unit = _units(size[moved], stand_in, width[replaced])
    moved_coef = coef[moved] * unit[stand_in]

    constants = np.where(folded, middle[column], np.where(moved, origin[column], 0.0))
    rhs = rhs - np.bincount(row, coef * constants, minlength=len(rhs))
    kept = ~folded & ~moved
    root = np.sqrt(unit)
    link_rows = matrix.shape[0] + np.arange(len(replaced))
    new_columns = matrix.shape[1] + np.arange(len(replaced))
    coefs = np.concatenate([coef[kept], moved_coef, 1 / root, -root])
    rows = np.concatenate([row[kept], row[moved], link_rows, link_rows])
    columns = np.concatenate([column[kept], new_columns[stand_in], replaced, new_columns])
    shape = (matrix.shape[0] + len(replaced), matrix.shape[1] + len(replaced))

    # What was folded is unseen, unless it defined a tiny variable that another row magnifies.
    beside_folded = np.isin(column, column[np.isin(row, row[folded & (swing > 0)])])
    magnified = beside_folded & (width[column] < _UNRESOLVED) & (swing > _VISIBLE)
    still_small = column[moved][np.abs(moved_coef) <= DROPPED]
    return Rescaled(
        matrix=sparse.csr_array((coefs, (rows, columns)), shape=shape),
        rhs=np.concatenate([rhs, origin[replaced] / root]),
        lower=(lower - origin)[replaced] / unit,
        upper=(upper - origin)[replaced] / unit,
        hopeless=np.union1d(still_small, column[magnified]),
    )


def _units(sizes: Floats, owner: Indices, width: Floats) -> Floats:
    """Choose for each variable the unit that brings its small coefficients nearest to 1."""
    greatest = np.zeros(len(width))
    least = np.full(len(width), np.inf)
    np.maximum.at(greatest, owner, sizes)
    np.minimum.at(least, owner, sizes)
    wanted = np.maximum(1 / greatest, _MOVED / least)
    # A unit beyond the range would leave the stand-in a range that a solver takes for a point.
    return np.minimum(np.minimum(wanted, width), _GREATEST_UNIT)
