"""Put arrays of expressions end to end."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cl_toolkit.formulation.affine import Affine, widen


def end_to_end(parts: Sequence[Affine]) -> Affine:
    """Flatten each array, and join them into one vector."""
    columns = max(part.matrix.shape[1] for part in parts)
    return Affine(
        matrix=sparse.vstack([widen(part.matrix, columns) for part in parts], format="csr"),
        constant=np.concatenate([part.constant.ravel() for part in parts]),
        lower=np.concatenate([part.lower.ravel() for part in parts]),
        upper=np.concatenate([part.upper.ravel() for part in parts]),
    )
