"""Blocks of binary variables under one row of whole weights, by dynamic programming.

The recursion is Bellman's (1957). With weights of either sign and a range for their sum, it takes
in the knapsack, covering, and picking one or k of several. Each variable starts at its lighter end,
so that moving it adds the size of its weight.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import Floats, Ints, Ints2, kernel, subkernel

# A box is an array of bounds, [LOWER or UPPER, column].
LOWER = 0
UPPER = 1


class Knapsacks(NamedTuple):
    """Block b has the items start[b] to start[b + 1], which weigh least[b] to most[b] in all."""

    start: Ints
    column: Ints
    weight: Ints
    least: Ints
    most: Ints
    table: Floats  # workspace: the least cost of [items considered, weight added], flattened
    items: Ints  # workspace: the items that may move


@subkernel
def _add_item(before: Floats, after: Floats, weight: int, change: float) -> None:
    """Both hold the least cost of each total weight."""
    for c in range(weight):
        after[c] = before[c]
    without = before[weight:]
    lighter = before[: len(before) - weight]
    target = after[weight:]
    for c in range(len(target)):
        taken = lighter[c] + change
        target[c] = taken if taken < without[c] else without[c]


@subkernel
def _tabulate(
    blocks: Knapsacks, b: int, cost: Floats, box: Ints2, x: Floats, every: bool
) -> tuple[int, int, int]:
    """Put each variable at its lighter end, and fill a row of the table for each that may move.

    Unless `every` is set, those that cannot pay are left out. Return the count of the others, the
    least weight that they must add, and the table's width, which is 0 if nothing fits.
    """
    column = blocks.column
    weight = blocks.weight
    table = blocks.table
    least = blocks.least[b]
    most = blocks.most[b]
    for k in range(blocks.start[b], blocks.start[b + 1]):
        lighter_end = box[LOWER if weight[k] > 0 else UPPER, column[k]]
        x[column[k]] = lighter_end
        least -= lighter_end * weight[k]
        most -= lighter_end * weight[k]
    count = 0
    total = 0
    for k in range(blocks.start[b], blocks.start[b + 1]):
        j = column[k]
        wanted = every or least > 0 or cost[j] * weight[k] < 0
        if wanted and box[LOWER, j] < box[UPPER, j] and abs(weight[k]) <= most:
            blocks.items[count] = k
            count += 1
            total += abs(weight[k])
    width = min(most, total) + 1
    if width <= max(least, 0):
        return 0, 0, 0
    table[:width] = np.inf
    table[0] = 0.0
    for i in range(count):
        k = blocks.items[i]
        before = table[i * width : (i + 1) * width]
        after = table[(i + 1) * width : (i + 2) * width]
        _add_item(before, after, abs(weight[k]), cost[column[k]] * np.sign(weight[k]))
    return count, max(least, 0), width


@kernel
def solve_knapsacks(blocks: Knapsacks, cost: Floats, box: Ints2, x: Floats, value: Floats) -> None:
    """Write the cheapest choice at `cost` within `box` into `x`, and its cost into `value`.

    That is by block, and is infinite for a block in which nothing fits.
    """
    column = blocks.column
    table = blocks.table
    for b in range(len(blocks.least)):
        count, least, width = _tabulate(blocks, b, cost, box, x, False)
        last = table[count * width : (count + 1) * width]
        added = least
        for c in range(least, width):
            if last[c] < last[added]:
                added = c
        if width == 0 or last[added] == np.inf:
            value[b] = np.inf
            continue
        for i in range(count - 1, -1, -1):
            if table[(i + 1) * width + added] < table[i * width + added]:
                k = blocks.items[i]
                x[column[k]] = 1.0 - x[column[k]]
                added -= abs(blocks.weight[k])
        value[b] = 0.0
        for k in range(blocks.start[b], blocks.start[b + 1]):
            value[b] += cost[column[k]] * x[column[k]]


@kernel
def knapsack_flip_costs(
    blocks: Knapsacks, cost: Floats, box: Ints2, x: Floats, flip_cost: Floats
) -> None:
    """Write into `flip_cost` what it adds to its block's cost to force a variable the other way.

    `cost` and `box` are as in `solve_knapsacks`, and `x` is workspace. Each choice joins the table
    of the items before it to that of those after.
    """
    column = blocks.column
    weight = blocks.weight
    table = blocks.table
    for b in range(len(blocks.least)):
        for k in range(blocks.start[b], blocks.start[b + 1]):
            flip_cost[column[k]] = np.inf
        count, least, width = _tabulate(blocks, b, cost, box, x, True)
        rest = table[count * width : (count + 1) * width]  # by the weight taken so far
        rest[:least] = np.inf
        rest[least:] = 0.0
        for i in range(count - 1, -1, -1):
            k = blocks.items[i]
            before = table[i * width : (i + 1) * width]
            size = abs(weight[k])
            change = cost[column[k]] * np.sign(weight[k])
            if_left = np.inf
            if_moved = np.inf
            for c in range(width):
                moved = rest[c + size] + change if c + size < width else np.inf
                if_left = min(if_left, before[c] + rest[c])
                if_moved = min(if_moved, before[c] + moved)
                rest[c] = min(rest[c], moved)
            flip_cost[column[k]] = abs(if_moved - if_left)
