"""Rows that follow from the user's switches, and that make the relaxation stronger.

The cuts are those of the strong formulation of plant location (Cornuéjols, Sridharan and Thizy,
1991). docs/switches.md has the arguments.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...heuristics.compiled import Ints
from ...models.rules.switches import Switches
from ...models.solver.matrix import Matrix
from ..loop import Vector

LEAST_RATE = 1e-6  # of the highest; a lower rate may pass a link that is off as a rounding error


def switch_cuts(
    matrix: Matrix, switches: Switches, weights: Any, capacity: Vector
) -> tuple[Any, Vector]:
    """Return sparse rows, and the limits that they keep in every solution.

    Each binary that a switch closes is at most its state. What it closes in a knapsack of the
    problem is at most that knapsack's capacity times the state.

    Args:
        matrix: The user's rows, each of which is at most its upper side.
        switches: Those that the rows have.
        weights: A sparse row over our columns for each knapsack that every plan meets.
        capacity: Of each knapsack.
    """
    width = len(matrix.cost)
    binary = matrix.integer & (matrix.upper <= 1)
    closed = sparse.csr_array(switches.closes.multiply(binary))
    single_switch, column = (closed > _already_written(matrix, switches)).nonzero()
    singles = sparse.eye_array(width, format="csr")[column]

    weights = sparse.csr_array(weights, shape=(len(capacity), width))
    load = sparse.coo_array(weights @ closed.T)
    overfills = load.data > capacity[load.row]
    knapsack = load.row[overfills]
    knapsack_switch = load.col[overfills]
    loads = weights[knapsack] * closed[knapsack_switch]

    switch = np.append(single_switch, knapsack_switch)
    most = np.append(np.ones(len(column)), capacity[knapsack])  # of each left side
    left_sides = sparse.vstack([singles, loads], format="csr")
    cuts = left_sides - sparse.diags_array(most) @ switches.terms[switch]
    return cuts, most * switches.constant[switch]


def _already_written(matrix: Matrix, switches: Switches) -> Any:
    """Return sparse [switch, column], with 1 where a row says just `column <= state`."""
    entries = sparse.csr_array(matrix.entries)
    sizes = np.diff(entries.indptr)
    is_closed = switches.closes.sum(axis=0) > 0
    closed = sparse.csr_array((entries == 1).multiply(is_closed), dtype=np.float64)
    same_terms = (entries == -1).astype(float) @ (switches.terms > 0).T
    same_terms += (entries == 1).astype(float) @ (switches.terms < 0).T
    shared = sparse.coo_array(same_terms)
    is_that_row = (
        (shared.data == np.diff(switches.terms.indptr)[shared.col])
        & (shared.data + 1 == sizes[shared.row])
        & (matrix.row_upper[shared.row] <= switches.constant[shared.col])
    )
    by_switch = sparse.csr_array(
        (is_that_row.astype(float), (shared.col, shared.row)), shared.shape[::-1]
    )
    return by_switch @ closed


def link_groups(closed: Any, tail: Ints, head: Ints) -> tuple[Ints, Any]:
    """Split each switch's links into few groups, of which a simple path crosses at most one link.

    The links of a group enter one node, leave one node, or join the same two nodes.

    Args:
        closed: Sparse [switch, link], with an entry where the switch closes the link.
        tail: The node that each link leaves.
        head: The node that it enters.

    Returns:
        The switch of each group, and sparse [group, link] with 1 at its links.
    """
    closed = sparse.csr_array(closed)
    nodes = max(tail.max(initial=0), head.max(initial=0)) + 1
    ends = np.minimum(tail, head) * nodes + np.maximum(tail, head)
    labels = np.array([head, nodes + tail, 2 * nodes + ends])  # of a link's three groups
    switches = []
    groups = []
    for switch, left in enumerate(np.split(closed.indices, closed.indptr[1:-1])):
        while len(left):
            offered, sizes = np.unique(labels[:, left], return_counts=True)
            in_largest = (labels[:, left] == offered[sizes.argmax()]).any(axis=0)
            switches.append(switch)
            groups.append(left[in_largest].tolist())
            left = left[~in_largest]
    members = sparse.lil_array((len(groups), len(tail)))
    for group, links in enumerate(groups):
        members[group, links] = 1.0
    return np.array(switches, np.int64), sparse.csr_array(members)
