"""Blocks of items that share at most one capacity, of any weights, whole or in part.

Parts are taken greedily by profit for their weight (Dantzig, 1957). Whole items go to a search.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import Flags, Floats, Ints, Ints2, kernel, subkernel
from ...heuristics.knapsack import by_ratio, pack


class Fillings(NamedTuple):
    """Block b has the items start[b] to start[b + 1].

    Item k lies between 0 and most[k], and has weight[k] at the most. If a block is `whole`, each
    of its items is at one of those ends.
    """

    start: Ints
    column: Ints
    weight: Floats
    most: Floats
    capacity: Floats
    whole: Flags
    profit: Floats  # workspace for one block, as are the next two
    share: Floats
    orders: Ints2


@subkernel
def _fill(profit: Floats, weight: Floats, room: float, share: Floats, order: Ints) -> float:
    """Solve the continuous knapsack into `share`, and return its profit."""
    share[:] = 0.0
    earned = 0.0
    paying = by_ratio(profit, weight, np.inf, order)
    for k in order[:paying]:
        share[k] = 1.0 if weight[k] <= room else room / weight[k]
        earned += share[k] * profit[k]
        room = max(room - weight[k], 0.0)
    return earned


@kernel
def solve_fillings(blocks: Fillings, cost: Floats, x: Floats, value: Floats) -> None:
    """Write the items' cheapest values at `cost` into `x`, and each block's bound into `value`."""
    for b in range(len(blocks.whole)):
        first = blocks.start[b]
        end = blocks.start[b + 1]
        column = blocks.column[first:end]
        weight = blocks.weight[first:end]
        most = blocks.most[first:end]
        profit = blocks.profit[: end - first]
        share = blocks.share[: end - first]
        for k in range(len(column)):
            profit[k] = -cost[column[k]] * most[k]
        if blocks.whole[b]:
            value[b] = -pack(profit, weight, blocks.capacity[b], share, blocks.orders)
        else:
            value[b] = -_fill(profit, weight, blocks.capacity[b], share, blocks.orders[0])
        for k in range(len(column)):
            x[column[k]] = share[k] * most[k]
