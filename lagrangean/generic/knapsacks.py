"""Blocks of binary variables under one row of whole weights, by dynamic programming.

With weights of either sign and a range for their sum, that takes in the knapsack, covering, and
picking one or k of several.
"""

from typing import NamedTuple

import numpy as np

from ...heuristics.compiled import Floats, Ints, Ints2, kernel, subkernel


class Knapsacks(NamedTuple):
    """Block b has the items start[b] to start[b + 1], whose weights sum within sides[b]."""

    start: Ints
    column: Ints
    weight: Ints
    sides: Ints2
    table: Floats  # workspace, as are the items
    items: Ints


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
    start, column, weight, sides, table, items = blocks
    least = sides[b, 0]
    most = sides[b, 1]
    for k in range(start[b], start[b + 1]):
        end = box[0 if weight[k] > 0 else 1, column[k]]
        x[column[k]] = end
        least = least - end * weight[k]
        most = most - end * weight[k]
    count = 0
    total = 0
    for k in range(start[b], start[b + 1]):
        j = column[k]
        wanted = every or least > 0 or cost[j] * weight[k] < 0
        if wanted and box[0, j] < box[1, j] and abs(weight[k]) <= most:
            items[count] = k
            count = count + 1
            total = total + abs(weight[k])
    width = min(most, total) + 1
    if width <= max(least, 0):
        return 0, 0, 0
    table[:width] = np.inf
    table[0] = 0.0
    for i in range(count):
        k = items[i]
        before = table[i * width : (i + 1) * width]
        after = table[(i + 1) * width : (i + 2) * width]
        _add_item(before, after, abs(weight[k]), cost[column[k]] * np.sign(weight[k]))
    return count, max(least, 0), width


@kernel
def solve_knapsacks(blocks: Knapsacks, cost: Floats, box: Ints2, x: Floats, value: Floats) -> None:
    """Write the cheapest choice within box[lower or upper, column], and each block's cost."""
    start, column, weight, _, table, items = blocks
    for b in range(len(start) - 1):
        count, least, width = _tabulate(blocks, b, cost, box, x, False)
        last = table[count * width : (count + 1) * width]
        at = least
        for c in range(least, width):
            at = c if last[c] < last[at] else at
        value[b] = np.inf if width == 0 or last[at] == np.inf else 0.0
        if value[b]:
            continue
        for i in range(count - 1, -1, -1):
            if table[(i + 1) * width + at] < table[i * width + at]:
                k = items[i]
                x[column[k]] = 1.0 - x[column[k]]
                at = at - abs(weight[k])
        for k in range(start[b], start[b + 1]):
            value[b] += cost[column[k]] * x[column[k]]


@kernel
def flip_penalties(blocks: Knapsacks, cost: Floats, box: Ints2, x: Floats, penalty: Floats) -> None:
    """Write what it adds to its block's cost to force each variable to its other value.

    `x` is overwritten. Each choice joins the table of the items before it to that of those after.
    """
    start, column, weight, _, table, items = blocks
    for b in range(len(start) - 1):
        for k in range(start[b], start[b + 1]):
            penalty[column[k]] = np.inf
        count, least, width = _tabulate(blocks, b, cost, box, x, True)
        rest = table[count * width : (count + 1) * width]  # by the weight taken so far
        rest[:least] = np.inf
        rest[least:] = 0.0
        for i in range(count - 1, -1, -1):
            k = items[i]
            before = table[i * width : (i + 1) * width]
            size = abs(weight[k])
            change = cost[column[k]] * np.sign(weight[k])
            off = np.inf
            on = np.inf
            for c in range(width):
                taken = rest[c + size] + change if c + size < width else np.inf
                off = min(off, before[c] + rest[c])
                on = min(on, before[c] + taken)
                rest[c] = min(rest[c], taken)
            penalty[column[k]] = abs(on - off)
