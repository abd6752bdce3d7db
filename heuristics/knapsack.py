"""The 0/1 knapsack with any weights, by branch and bound."""

from .compiled import Floats, Ints, Ints2, subkernel

MOST_NODES = 20_000  # of one search; then the fractional knapsack gives the bound


@subkernel
def by_ratio(profit: Floats, weight: Floats, heaviest: float, order: Ints) -> int:
    """List the profitable items up to a weight, best profit per weight first; return how many.

    Items heavier than `heaviest` are left out, and the others' numbers are written into `order`.
    """
    count = 0
    for k in range(len(profit)):
        if profit[k] > 0 and weight[k] <= heaviest:
            at = count
            while at > 0 and profit[order[at - 1]] * weight[k] < profit[k] * weight[order[at - 1]]:
                order[at] = order[at - 1]
                at = at - 1
            order[at] = k
            count = count + 1
    return count


@subkernel
def _fractional(profit: Floats, weight: Floats, order: Ints, residual: float) -> float:
    total = 0.0
    for k in order:
        if weight[k] > residual:
            return float(total + profit[k] * residual / weight[k])
        total = total + profit[k]
        residual = residual - weight[k]
    return total


@subkernel
def pack(profit: Floats, weight: Floats, residual: float, chosen: Floats, work: Ints2) -> float:
    """Mark the most profitable items that fit in `chosen`, and return a bound on their profit.

    Their `weight` must add up to at most `residual`. `work` is workspace.
    """
    order = work[0]
    taken = work[1]
    count = by_ratio(profit, weight, residual, order)
    chosen[:] = 0.0
    best = 0.0
    gained = 0.0
    left = residual
    depth = 0
    position = 0
    for _ in range(MOST_NODES):
        if gained + _fractional(profit, weight, order[position:count], left) > best * (1 + 1e-13):
            for at in range(position, count):
                if weight[order[at]] > left:
                    position = at + 1
                    break
                gained = gained + profit[order[at]]
                left = left - weight[order[at]]
                taken[depth] = at
                depth = depth + 1
                position = at + 1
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
        position = taken[depth] + 1
        k = order[taken[depth]]
        gained = gained - profit[k]
        left = left + weight[k]
    return _fractional(profit, weight, order[:count], residual)
