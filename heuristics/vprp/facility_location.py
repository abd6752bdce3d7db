"""One program's uncapacitated facility location problem (UFL), and its local search."""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints, subkernel

GAIN = 1e-11  # a smaller relative gain is rounding


class Facilities(NamedTuple):
    """Facility i opens at fixed[i] and serves node j at cost[i, j]. Workspace follows `stores`."""

    fixed: Floats
    cost: Floats2
    stores: Flags
    nearest: Floats
    second: Floats
    owner: Ints
    loss: Floats


def new_facilities(n: int) -> Facilities:
    """Return the workspace of one thread."""
    nearest, second, loss = np.zeros((3, n))
    stores = np.zeros(n, np.bool_)
    owner = np.zeros(n, np.int64)
    return Facilities(np.zeros(n), np.zeros((n, n)), stores, nearest, second, owner, loss)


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
        best = -GAIN * total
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
            if change - dearest >= best:
                continue
            for r in range(n):
                loss[r] = change - fixed[r]
            for j in range(n):
                loss[owner[j]] += min(row[j], second[j]) - min(row[j], nearest[j])
            for r in range(n):
                if stores[r] and loss[r] < best:
                    best = loss[r]
                    opened = i
                    closed = r
        if opened < 0 and closed < 0:
            return total
        if opened >= 0:
            stores[opened] = True
        if closed >= 0:
            stores[closed] = False
        if not assign(ufl) < total:  # the gain was rounding
            return assign(ufl)
