"""One program's uncapacitated facility location problem (UFL), and its local search.

A site is a node that may store the program. The search takes the best of all openings, closings and
swaps. Each node's two cheapest open sites give the gains of all swaps with one site in a single
pass, as in the fast interchange of Whitaker (1983).
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints, subkernel

LEAST_GAIN = 1e-11  # a smaller relative gain is rounding
SPACING = 64  # numbers: more than one pass of a vectorised loop takes


class Facilities(NamedTuple):
    """A location problem, and a solution of it.

    Attributes:
        fixed: By site, the cost of opening it.
        cost: By site and node, the cost of serving the node from there.
        stores: By site, whether it is open.
        nearest: By node, the cost from its cheapest open site.
        second: By node, the cost from its second cheapest.
        owner: By node, its cheapest open site.
        loss: Workspace: by site, what closing it would add.
    """

    fixed: Floats
    cost: Floats2
    stores: Flags
    nearest: Floats
    second: Floats
    owner: Ints
    loss: Floats


def spaced_zeros(rows: int, length: int) -> Floats2:
    """Return so many `rows` of zeros of this `length`, in one block that is far from others.

    A compiled loop over two arrays is vectorised only if they lie far enough apart, and it then
    sums in another order. Without the space, a bound's last bit would hang on where they landed.
    """
    return np.zeros(rows * length + 2 * SPACING)[SPACING:-SPACING].reshape(rows, length)


def new_facilities(nodes: int) -> Facilities:
    """Return one thread's workspace for so many `nodes`."""
    (fixed,) = spaced_zeros(1, nodes)
    nearest, second, loss = spaced_zeros(3, nodes)
    return Facilities(
        fixed=fixed,
        cost=spaced_zeros(nodes, nodes),
        stores=np.zeros(nodes, np.bool_),
        nearest=nearest,
        second=second,
        owner=np.zeros(nodes, np.int64),
        loss=loss,
    )


@subkernel
def assign(ufl: Facilities) -> float:
    """Give each node its cheapest open site as `owner`, and return the total cost."""
    nearest = ufl.nearest
    second = ufl.second
    owner = ufl.owner
    total = 0.0
    nearest[:] = np.inf
    second[:] = np.inf
    for i in range(len(owner)):
        if ufl.stores[i]:
            total += ufl.fixed[i]
            row = ufl.cost[i]
            for j in range(len(owner)):
                owner[j] = i if row[j] < nearest[j] else owner[j]
                second[j] = min(second[j], max(row[j], nearest[j]))
                nearest[j] = min(nearest[j], row[j])
            owner[i] = i
    for j in range(len(owner)):
        total += nearest[j]
    return total


@subkernel
def descend(ufl: Facilities) -> float:
    """Open, close or swap sites while that pays. Return the cost, with the owners set."""
    fixed, cost, stores, nearest, second, owner, loss = ufl
    n = len(owner)
    while True:
        total = assign(ufl)
        best = -LEAST_GAIN * total
        opened = -1
        closed = -1
        dearest = 0.0
        for i in range(n):
            loss[i] = -fixed[i]
        for j in range(n):
            loss[owner[j]] += second[j] - nearest[j]
        for i in range(n):
            if stores[i]:
                dearest = max(dearest, fixed[i])
                if loss[i] < best:
                    best = loss[i]
                    closed = i
        for i in range(n):
            if stores[i]:
                continue
            row = cost[i]
            change = fixed[i]
            for j in range(n):
                change += min(row[j] - nearest[j], 0.0)
            if change < best:
                best = change
                opened = i
                closed = -1
            if change - dearest >= best:  # no swap with site i can be better
                continue
            for other in range(n):
                loss[other] = change - fixed[other]
            for j in range(n):
                loss[owner[j]] += min(row[j], second[j]) - min(row[j], nearest[j])
            for other in range(n):
                if stores[other] and loss[other] < best:
                    best = loss[other]
                    opened = i
                    closed = other
        if opened < 0 and closed < 0:
            return total
        if opened >= 0:
            stores[opened] = True
        if closed >= 0:
            stores[closed] = False
        if not assign(ufl) < total:  # the gain was rounding
            return assign(ufl)
