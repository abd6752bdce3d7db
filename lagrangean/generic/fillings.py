"""Blocks of items that share at most one capacity, of any weights, whole or in part."""

from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import Flags, Floats, Floats2, Ints, Ints2, kernel, subkernel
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
    amounts: Floats2  # workspace, as are the orders
    orders: Ints2


@subkernel
def _fill(profit: Floats, weight: Floats, room: float, share: Floats, order: Ints) -> float:
    """Solve the continuous knapsack into `share`, and return its profit."""
    share[:] = 0.0
    earned = 0.0
    for k in order[: by_ratio(profit, weight, np.inf, order)]:
        share[k] = 1.0 if weight[k] <= room else room / weight[k]
        earned = earned + share[k] * profit[k]
        room = max(room - weight[k], 0.0)
    return earned


@kernel
def solve_fillings(blocks: Fillings, cost: Floats, x: Floats, value: Floats) -> None:
    """Write the items' cheapest values, and a bound on each block's cost."""
    start, column, weight, most, capacity, whole, amounts, orders = blocks
    for b in range(len(whole)):
        first = start[b]
        count = start[b + 1] - start[b]
        profit = amounts[0, :count]
        share = amounts[1, :count]
        weights = weight[first:][:count]
        for k in range(count):
            profit[k] = -cost[column[first + k]] * most[first + k]
        if whole[b]:
            value[b] = -pack(profit, weights, capacity[b], share, orders)
        else:
            value[b] = -_fill(profit, weights, capacity[b], share, orders[0])
        for k in range(count):
            x[column[first + k]] = share[k] * most[first + k]
