"""The subproblem of a disk or link that holds few programs: a 0/1 knapsack."""

import numpy as np

from ...heuristics.compiled import Floats, Floats2, Ints, Ints2, kernel

MOST_NODES = 20_000  # of one search; then the fractional knapsack gives the bound


@kernel
def _fractional(profit: Floats, weight: Floats, order: Ints, residual: float) -> float:
    total = 0.0
    for k in order:
        if weight[k] > residual:
            return float(total + profit[k] * residual / weight[k])
        total, residual = total + profit[k], residual - weight[k]
    return total


@kernel
def _pack(profit: Floats, weight: Floats, residual: float, chosen: Floats, work: Ints2) -> float:
    """Mark the most profitable items that fit in `chosen`, and return a bound on their profit."""
    order, taken, count = work[0], work[1], 0
    for k in range(len(profit)):
        chosen[k] = 0.0
        if profit[k] > 0 and weight[k] <= residual:
            at = count
            while at > 0 and profit[order[at - 1]] * weight[k] < profit[k] * weight[order[at - 1]]:
                order[at], at = order[at - 1], at - 1
            order[at], count = k, count + 1
    best, gained, left, depth, position = 0.0, 0.0, residual, 0, 0
    for _ in range(MOST_NODES):
        if gained + _fractional(profit, weight, order[position:count], left) > best * (1 + 1e-13):
            for at in range(position, count):
                if weight[order[at]] > left:
                    position = at + 1
                    break
                gained, left = gained + profit[order[at]], left - weight[order[at]]
                taken[depth], depth, position = at, depth + 1, at + 1
            if gained > best:
                best = gained
                chosen[:] = 0.0
                for at in taken[:depth]:
                    chosen[order[at]] = 1.0
            if position < count:
                continue
        if depth == 0:
            return best
        depth -= 1
        position, k = taken[depth] + 1, order[taken[depth]]
        gained, left = gained - profit[k], left + weight[k]
    return _fractional(profit, weight, order[:count], residual)


@kernel
def pack_all(
    profit: Floats2, weight: Floats2, capacity: Floats, used: Floats2, earned: Floats, work: Ints2
) -> None:
    """Solve a knapsack for each row into `earned`, and subtract its choice from `used`.

    Items of no profit that are in use fill what is left, so a resource that fits has no slope.
    """
    chosen = work[2].view(np.float64)
    for t in range(len(profit)):
        earned[t], residual = _pack(profit[t], weight[t], capacity[t], chosen, work), capacity[t]
        for k in range(len(chosen)):
            residual -= chosen[k] * weight[t, k]
        for k in range(len(chosen)):
            if used[t, k] > chosen[k] and weight[t, k] <= residual:
                chosen[k], residual = 1.0, residual - weight[t, k]
            used[t, k] -= chosen[k]
