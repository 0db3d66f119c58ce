"""Bounds on linear functions over a polytope, by linear programs on HiGHS."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cl_toolkit.formulation.affine import Floats

# Unless the caller decides, a layer that needs more linear programs than this goes without.
LP_BUDGET = 5000
_PRIMAL_SIMPLEX = 4  # it starts from the last basis, since only the objective changes

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class Polytope:
    """The points with ``matrix @ x <= rhs`` in the finite box ``[lower, upper]``.

    The rows that are `equal` hold with equality.
    """

    matrix: sparse.csr_array
    rhs: Floats
    equal: np.ndarray
    lower: Floats
    upper: Floats

    def extremes(self, costs: Floats | sparse.csr_array) -> Bounds:
        """Bound ``cost @ x`` from below and from above, for each row of `costs`."""
        # The first run in a thread fixes how many threads HiGHS uses there, and a later run that
        # asks for another number fails. So these runs stay out of the user's thread.
        with ThreadPoolExecutor(max_workers=1) as own_thread:
            return own_thread.submit(self._solve, sparse.csr_array(costs)).result()

    def _solve(self, costs: sparse.csr_array) -> Bounds:
        import highspy

        lp = highspy.Highs()
        lp.silent()
        lp.setOptionValue("threads", 1)
        lp.setOptionValue("presolve", "off")
        lp.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        lp.addVars(len(self.lower), self.lower, self.upper)
        rows = self.matrix
        floor = np.where(self.equal, self.rhs, -np.inf)
        lp.addRows(len(floor), floor, self.rhs, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        columns = np.arange(len(self.lower), dtype=np.int32)
        transposed = rows.T

        def least(row: int, sign: float) -> float:
            entries = slice(costs.indptr[row], costs.indptr[row + 1])
            cost = np.zeros(len(columns))
            cost[costs.indices[entries]] = sign * costs.data[entries]
            lp.changeColsCost(len(cost), columns, cost)
            lp.run()
            # Any duals of the right sign give a valid bound, whatever the solver's tolerances.
            duals = np.nan_to_num(lp.getSolution().row_dual)
            if len(duals) != len(floor):  # HiGHS refused numbers this large
                duals = np.zeros(len(floor))
            duals = np.where(self.equal, duals, np.minimum(duals, 0.0))
            reduced = cost - transposed @ duals
            return duals @ self.rhs + reduced @ np.where(reduced > 0, self.lower, self.upper)

        lowest = [least(row, 1.0) for row in range(costs.shape[0])]
        highest = [-least(row, -1.0) for row in range(costs.shape[0])]
        return np.array(lowest), np.array(highest)
