"""Rows that follow from the user's switches, and that make the relaxation stronger.

A switch is a binary variable z of the user's with a row sum(a x) <= M z over binaries x of ours,
where each a is positive. With z at 0, each of those x is 0.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...models.solver.matrix import Matrix
from ..loop import Vector


def switch_cuts(matrix: Matrix, own: int, weights: Any, capacity: Vector) -> Any:
    """Return rows that are at most 0, given a matrix of rows that are at most their upper sides.

    Each x is at most z. What z switches off in a knapsack of the problem is at most its capacity
    times z.
    """
    entries = sparse.csr_array(matrix.entries)
    width = len(matrix.cost)
    binary = matrix.integer & (matrix.lower >= 0) & (matrix.upper <= 1)
    ours = binary & (np.arange(width) < own)
    users = binary & (np.arange(width) >= own)
    switched = (entries > 0) * ours
    switches = (entries < 0) * users
    counts = switched.sum(axis=1)
    fitting = (switches.sum(axis=1) == 1) & (counts + 1 == np.diff(entries.indptr))
    rows = np.flatnonzero(fitting & (matrix.row_upper <= 0) & (counts > 0))

    def pairs(some: Any) -> Any:
        """Return whether each x is switched by each z."""
        found = sparse.csr_array(switched)[some].T.astype(float) @ sparse.csr_array(switches)[some]
        return sparse.csc_array(found > 0, dtype=np.float64)

    every = pairs(rows)
    same = sparse.eye_array(width, format="csr")
    x, z = (every - pairs(rows[counts[rows] == 1])).nonzero()
    weights = sparse.csr_array(weights, shape=(len(capacity), width))
    load = sparse.coo_array(weights @ every)
    knapsack, switch = (axis[load.data > capacity[load.row]] for axis in (load.row, load.col))
    lifted = weights[knapsack] * sparse.csr_array(every.T)[switch]
    lifted = lifted - sparse.diags_array(capacity[knapsack]) @ same[switch]
    return sparse.vstack([same[x] - same[z], lifted], format="csr")
