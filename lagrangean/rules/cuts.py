"""Rows that follow from the user's switches, and that make the relaxation stronger.

A switch is a binary variable z of the user's with a row sum(a x) <= M z over binaries x of ours,
where each a is positive. With z at 0, each of those x is 0. The cuts are those of the strong
formulation of plant location (Cornuéjols, Sridharan and Thizy, 1991).
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...models.solver.matrix import Matrix
from ..loop import Vector


def switch_cuts(matrix: Matrix, own: int, weights: Any, capacity: Vector) -> Any:
    """Return sparse rows that are at most 0 in every solution.

    Each x is at most z. What z switches off in a knapsack of the problem is at most its capacity
    times z.

    Args:
        matrix: The user's rows, each of which is at most its upper side.
        own: The first column of the user's own variables.
        weights: A sparse row over our columns for each knapsack that every plan meets.
        capacity: Of each knapsack.
    """
    entries = sparse.csr_array(matrix.entries)
    width = len(matrix.cost)
    binary = matrix.integer & (matrix.lower >= 0) & (matrix.upper <= 1)
    is_ours = np.arange(width) < own
    switched = sparse.csr_array((entries > 0).multiply(binary & is_ours))
    switches = sparse.csr_array((entries < 0).multiply(binary & ~is_ours))
    counts = switched.sum(axis=1)
    has_that_form = (switches.sum(axis=1) == 1) & (counts + 1 == np.diff(entries.indptr))
    rows = np.flatnonzero(has_that_form & (matrix.row_upper <= 0) & (counts > 0))

    def pairs(some_rows: Any) -> Any:
        """Return 1 at [x, z] where one of these rows lets z switch x."""
        found = switched[some_rows].T.astype(float) @ switches[some_rows]
        return sparse.csc_array(found > 0, dtype=np.float64)

    every_pair = pairs(rows)
    already_written = pairs(rows[counts[rows] == 1])
    identity = sparse.eye_array(width, format="csr")
    x, z = (every_pair - already_written).nonzero()
    single_cuts = identity[x] - identity[z]

    weights = sparse.csr_array(weights, shape=(len(capacity), width))
    load = sparse.coo_array(weights @ every_pair)
    overfills = load.data > capacity[load.row]
    knapsack = load.row[overfills]
    switch = load.col[overfills]
    switched_weights = weights[knapsack] * sparse.csr_array(every_pair.T)[switch]
    knapsack_cuts = switched_weights - sparse.diags_array(capacity[knapsack]) @ identity[switch]
    return sparse.vstack([single_cuts, knapsack_cuts], format="csr")
